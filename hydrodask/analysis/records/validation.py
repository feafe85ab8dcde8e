"""The statistics of synthetic records, set beside those of the real one."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from hydrodask.analysis.indices.events import negative_runs
from hydrodask.analysis.records.annual import annual_values
from hydrodask.analysis.records.worst_droughts import (
    CASES,
    WORST_DROUGHT_OUTPUTS,
    YIELDS,
    worst_droughts,
)
from hydrodask.core.arrays import (
    Array,
    Arrays,
    correlation,
    count_present,
    filled,
    nanmean,
    nanstd,
    quantiles,
    ratio,
    shifted,
    skewness,
)
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.stats.homogeneity import two_samples

SOURCES = ("recorded", "generated")
RUN_YEARS = np.arange(1, 11)
"""The lengths of drought, in years, whose return periods are given."""
BY_SEASON = {
    "mean": "mean",
    "sd": "standard deviation",
    "skewness": "skewness",
    "lag_one": "correlation with the period before",
    "zero_share": "share of zeros",
    "dependable_80": "reached in 80% of years",
    "dependable_90": "reached in 90% of years",
}
"""The statistics that are compared in each season, with their descriptions."""
_OUTPUTS = {
    **{name: Output(("source", "season"), meaning) for name, meaning in BY_SEASON.items()},
    "annual_mean": Output(("source",)),
    "annual_sd": Output(("source",)),
    "annual_lag_one": Output(("source",)),
    "return_period": Output(
        ("source", "run_years"), "return period of a run of years below the recorded mean"
    ),
    "t_p": Output(("season",), "p-value for equal means"),
    "f_p": Output(("season",), "p-value for equal variances"),
    "chi_square": Output((), "chi-square of the seasonal means, each in its standard error"),
    "chi_square_p": Output(),
    **WORST_DROUGHT_OUTPUTS,
}


def validation_plan(series: SiteSeries, generated: xr.DataArray, kept: TimeAxis) -> BlockPlan:
    """Plan to compare a record with the synthetic records on the axis `kept`, site by site."""
    inputs = {"generated": generated.transpose(..., "member", "time"), "observed": series.data}
    coords = {
        "source": np.array(SOURCES, dtype=object),
        "season": np.arange(kept.climate_cycle) + 1,
        "run_years": RUN_YEARS,
        "case": np.array(CASES, dtype=object),
        "yield_share": YIELDS,
    }
    work = partial(_validation_block, series.axis, kept, series.variable)
    return BlockPlan(work, inputs, series.sites, _OUTPUTS, coords)


def site_pair_correlations(values: Array, axis: TimeAxis) -> Array:
    """Return the correlation of each pair of sites, averaged over the seasons.

    `values` are (site, member, time). The pairs are in the order (0, 1), (0, 2) ... (1, 2) ...
    """
    sample = _seasonal_sample(values.astype(float), axis)
    correlations = []
    for site in range(len(sample)):
        with_later_sites = correlation(sample[site], sample[site + 1 :])
        correlations.append(nanmean(with_later_sites))
    return np.concatenate(correlations)


def _validation_block(axis: TimeAxis, kept: TimeAxis, variable: Variable, block: Arrays) -> Arrays:
    """Compute _OUTPUTS for a block of sites."""
    recorded = block["observed"].astype(float)
    generated = block["generated"].astype(float)
    as_one_member = recorded[:, None]
    recorded_mean = nanmean(annual_values(as_one_member, axis, variable))
    of_record = _statistics(as_one_member, axis, variable, recorded_mean)
    of_generated = _statistics(generated, kept, variable, recorded_mean)

    result = {name: np.stack([of_record[name], of_generated[name]], axis=1) for name in of_record}
    sizes = result.pop("size")
    # The test takes the source as its first axis.
    tests = two_samples(
        sizes.swapaxes(0, 1), result["mean"].swapaxes(0, 1), result["sd"].swapaxes(0, 1)
    )
    result |= worst_droughts(recorded, axis, generated, kept, variable)
    result["t_p"] = tests["t_p"]
    result["f_p"] = tests["f_p"]
    return result | _chi_square_test(result["mean"], result["sd"], sizes)


def _chi_square_test(means: Array, spreads: Array, sizes: Array) -> Arrays:
    """Test the generated seasonal means against the recorded ones, from (site, source, season).

    The statistic is the sum over seasons of n ((generated - recorded) / s)^2, where n and s are the
    record's size and standard deviation. Each season has one degree of freedom.
    """
    differences = means[:, 1] - means[:, 0]
    squares = ratio(differences, spreads[:, 0]) ** 2 * sizes[:, 0]
    season_count = count_present(squares)
    chi_square = np.where(season_count > 0, filled(squares).sum(axis=1), np.nan)
    return {"chi_square": chi_square, "chi_square_p": special.chdtrc(season_count, chi_square)}


def _statistics(values: Array, axis: TimeAxis, variable: Variable, drought_level: Array) -> Arrays:
    """Return the seasonal and annual statistics of (site, member, time) values.

    The members are pooled. A drought is a run of years below the (site, 1) `drought_level`.
    """
    sample = _seasonal_sample(values, axis)
    annual = annual_values(values, axis, variable)
    pooled_years = annual.reshape(len(annual), -1)
    years_before = shifted(annual, lag=1).reshape(pooled_years.shape)
    dependable = quantiles(sample, [0.2, 0.1])
    drought_counts = _count_droughts(annual, drought_level)
    return {
        "size": count_present(sample),
        "mean": nanmean(sample),
        "sd": nanstd(sample),
        "skewness": skewness(sample),
        "lag_one": correlation(sample, _seasonal_sample(shifted(values, lag=1), axis)),
        "zero_share": ratio((sample <= 0).sum(axis=-1), count_present(sample)),
        "dependable_80": dependable[..., 0],
        "dependable_90": dependable[..., 1],
        "annual_mean": nanmean(pooled_years),
        "annual_sd": nanstd(pooled_years),
        "annual_lag_one": correlation(pooled_years, years_before),
        "return_period": ratio(count_present(pooled_years)[:, None], drought_counts),
    }


def _count_droughts(annual: Array, drought_level: Array) -> Array:
    """Count each site's runs of at least each of RUN_YEARS, in (site, member, year) values."""
    site_count, member_count, year_count = annual.shape
    departures = annual - drought_level[..., None]
    runs = negative_runs(departures.reshape(-1, year_count))
    site = runs["site"] // member_count
    length = runs["end"] - runs["start"] + 1
    counts = [np.bincount(site[length >= least], minlength=site_count) for least in RUN_YEARS]
    return np.stack(counts, axis=1)


def _seasonal_sample(values: Array, axis: TimeAxis) -> Array:
    """Pool the members and years of (site, member, time) values, as (site, season, value)."""
    table = axis.by_climate_season(values).swapaxes(1, 2)
    return table.reshape(*table.shape[:2], -1)
