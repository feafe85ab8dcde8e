"""How often the 90% range of a flow-duration curve holds the true flow, on synthetic records.

A record's normal scores are the sum of two autoregressions, one within the year and one that lasts
for years. Each season's flow is a known function of its score, so the true curves are known.
"""

import warnings

import common
import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import hydrodask as hd

RECORDS = 400
EXCEEDANCES = [50, 80, 90, 95]
# Each river has a distribution, and the share of its variance that lasts from year to year.
RIVERS = {
    "lognormal": (stats.lognorm(0.6).ppf, 0.0),
    "gamma": (stats.gamma(2).ppf, 0.0),
    "dry 8% of the time": (lambda level: stats.gamma(1).ppf(np.maximum(level - 0.08, 0)), 0.0),
    "lognormal, persistent": (stats.lognorm(0.6).ppf, 0.3),
    "lognormal, very persistent": (stats.lognorm(0.6).ppf, 0.7),
}
MONTH_TO_MONTH = 0.6
YEAR_TO_YEAR = 0.7
SEASONAL_SCALE = np.exp(np.cos(2 * np.pi * np.arange(12) / 12))


def autoregression(rng, steps, correlation):
    shocks = rng.standard_normal((RECORDS, steps))
    shocks[:, 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks)


def records(quantile, lasting, years, per_year):
    rng = np.random.default_rng(years)
    time = pd.date_range("1901", f"{1900 + years}-12-31", freq="MS" if per_year == 12 else "D")
    quick = autoregression(rng, len(time), MONTH_TO_MONTH ** (12 / per_year))
    slow = autoregression(rng, len(time), YEAR_TO_YEAR ** (1 / per_year))
    levels = stats.norm.cdf(np.sqrt(1 - lasting) * quick + np.sqrt(lasting) * slow)
    table = np.linspace(1e-6, 1 - 1e-6, 50_001)
    flows = np.interp(levels, table, quantile(table)) * SEASONAL_SCALE[time.month - 1]
    return xr.DataArray(flows, {"time": time}, ("station", "time"))


def true_flows(quantile):
    """Return the true flows of the year, and those of each month."""
    levels = 1 - np.array(EXCEEDANCES) / 100
    population = np.outer(SEASONAL_SCALE, quantile((np.arange(20_000) + 0.5) / 20_000))
    year = xr.DataArray(np.quantile(population, levels), dims="exceedance")
    months = xr.DataArray(np.outer(SEASONAL_SCALE, quantile(levels)), dims=("season", "exceedance"))
    return {"flow": year, "seasonal_flow": months}


def coverage(low, high, truth):
    holds = ((low <= truth) & (truth <= high)).where(low.notnull())
    return 100 * holds.mean([dim for dim in holds.dims if dim != "exceedance"]).values


def percentile_coverage(flow, truth):
    """Return the same for January by the usual bootstrap: the middle 90% of resampled years'."""
    januaries = flow.values[:, ::12]
    years = januaries.shape[1]
    resamples = januaries[:, np.random.default_rng(0).integers(years, size=(500, years))]
    flows = np.quantile(resamples, 1 - np.array(EXCEEDANCES) / 100, axis=-1, method="weibull")
    low, high = np.quantile(flows, [0.05, 0.95], axis=-1)
    true = truth.values[0][:, None]
    return 100 * ((low <= true) & (true <= high)).mean(axis=1)


warnings.simplefilter("ignore", hd.HydrodaskWarning)
rows = {}
for river, (quantile, lasting) in RIVERS.items():
    truth = true_flows(quantile)
    for per_year, years in ((12, 10), (12, 20), (12, 50), (365, 10), (365, 20)):
        flow = records(quantile, lasting, years, per_year)
        curves = hd.flow_duration(flow).sel(exceedance=EXCEEDANCES)
        rows[river, "monthly" if per_year == 12 else "daily", years] = np.concatenate(
            [coverage(curves[f"{name}_low"], curves[f"{name}_high"], truth[name]) for name in truth]
        )
columns = pd.MultiIndex.from_product([["year", "month"], EXCEEDANCES])
table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), columns)
print(table.round().to_string())

quantile, _ = RIVERS["lognormal"]
usual = percentile_coverage(records(quantile, 0, 20, 12), true_flows(quantile)["seasonal_flow"])
print("The percentile bootstrap, lognormal, a month of 20 years:", usual.round())
for river in RIVERS:
    common.target(f"least coverage, {river}, %", table.loc[river].min(axis=None), 80)
common.finish()
