"""The skill of inflow forecasts, driven by forecast rain and made from earlier data only."""

import common
import numpy as np
import xarray as xr
from scipy import signal

import hydrodask as hd

REGRESSION = hd.models.LaggedRegression
# The slower models are fitted once, on the years before the first issue date.
OTHERS = {
    "transfer-function": "transfer-function",
    "lagged-regression": REGRESSION(),
    "  offset 5% of the mean": REGRESSION(offset=None),
    "  and anomalies, AR(1) errors": REGRESSION(offset=None, anomalies=True, order=(1, 0, 0)),
    "climatology": "climatology",
}
# The Australian skill at each lead of a model that did not follow shifts of level.
SKILL_WITHOUT_SHIFTS = (0.281, 0.157, 0.124, 0.091, 0.054, 0.066)
STEPS_PER_MONTH = {"month": 1, "half-month": 2, "dekad": 3}


def report(label, result, period="month"):
    """Print means over the gauges. Return the skill by month, and the 80% volume's record.

    Ranks of the mean flow say how often a volume over 3, 6 or 12 months was reached.
    """
    steps = STEPS_PER_MONTH[period]
    flow_scores = result.sel(target="flow")
    skill = flow_scores["crpss"].mean("station").values[steps - 1 :: steps]
    cover = flow_scores["coverage_90"].mean("station").values
    leads = [months * steps for months in (3, 6, 12) if months <= len(skill)]
    ranks = result["rank_histogram"].sel(target="mean", lead=leads).sum("station")
    reached = 1 - (ranks.cumsum("tenth") / ranks.sum("tenth")).sel(tenth=[5, 2, 1]).values
    roc = result["roc_area"].sel(target="spi3", lead=3).mean().item()
    print(
        f"{label}: skill by month {skill.round(2).tolist()}; the 90% interval covers "
        f"{cover[0]:.0%} at the first lead and {cover[-1]:.0%} at the last; "
        f"ROC area for low flow {roc:.2f}; "
        f"volumes at 50, 80, 90% reached in {np.round(100 * reached).tolist()}",
        flush=True,
    )
    return skill, reached[0, 1]


def require_dependable(reached):
    common.target("  the 80% volume over 3 months is reached in", reached, 0.75, 0.86)


def read(name, **options):
    return next(iter(hd.read(common.data(name), **options).data_vars.values()))


def synthetic_rivers(shift):
    """Fifty years of 30 rivers whose log flow moves by `shift` deviations after 32 years."""
    time = xr.date_range("1971", periods=600, freq="MS")
    months = np.arange(len(time))[:, None]
    shocks = np.random.default_rng(0).normal(size=(len(time), 30))
    scores = signal.lfilter([0.8], [1, -0.6], shocks, axis=0) + shift * (months >= 384)
    values = np.exp(3 + np.sin(months * np.pi / 6) + 0.6 * scores)
    return xr.DataArray(values, {"time": time, "station": np.arange(30)}, name="flow")


def short_records(flow):
    """Cut each gauge into pieces of 20 years, which are dated alike and have few gaps."""
    time = xr.date_range("2001", periods=240, freq="MS")
    januaries = np.flatnonzero(flow["time"].dt.month == 1)
    starts = [start for start in januaries[::10] if start + len(time) <= len(flow)]
    pieces = np.hstack([flow.values[start : start + len(time)] for start in starts])
    pieces = pieces[:, np.isnan(pieces).mean(axis=0) < 0.1]
    return xr.DataArray(pieces, {"time": time, "station": np.arange(pieces.shape[1])}, name="flow")


all_flow = read("australia/flow.csv", variable="flow", units="mm")
all_rain = read("australia/rain.csv")
flow = all_flow.sel(time=slice("1970", None))
rain = all_rain.sel(time=slice("1970", None))
every = {"horizon": 6, "every": 5}
print("Australia, 41 catchments")
skill, reached = report("river-blend", hd.hindcast(flow, "river-blend", inputs=rain, **every))
require_dependable(reached)
for lead, least in enumerate(SKILL_WITHOUT_SHIFTS, start=1):
    common.target(f"  skill at lead {lead}", skill[lead - 1], low=least)
_, reached = report("river-blend, no rain", hd.hindcast(flow, "river-blend", **every))
require_dependable(reached)
once = {"inputs": rain, "refit": False, **every}
_, reached = report("river-blend, fitted once", hd.hindcast(flow, "river-blend", **once))
require_dependable(reached)
for label, model in OTHERS.items():
    report(label, hd.hindcast(flow, model, **once))

java = read("published/java_rivers_monthly.csv", variable="flow")
print("Java, 3 rivers with no rain")
for model in ("climatology", "river-blend"):
    each = [hd.hindcast(java[:, [n]].dropna("time"), model, horizon=6) for n in range(3)]
    kept = ["crpss", "coverage_90", "rank_histogram", "roc_area"]
    _, reached = report(model, xr.concat([result[kept] for result in each], "station"))
require_dependable(reached)

monthly = {"period": "month"}
flow = read("flow/nanjung_daily.csv", variable="flow", **monthly)
rain = read("flow/nanjung_daily.csv", column="P_Wilayah", **monthly)
print("The Citarum at Nanjung")
for model in ("river-blend", "climatology"):
    report(model, hd.hindcast(flow, model, inputs=rain, horizon=6))

print("A year ahead, by river-blend")
a_year = {"model": "river-blend", "horizon": 12, "every": 5}
flow = all_flow.sel(time=slice("1955", "1996"))
flow = flow.sel(station=flow.sel(time=slice("1979")).count("time") >= 120)
rain = all_rain.sel(station=flow.station, time=slice("1955", "1996"))
early = hd.hindcast(flow, inputs=rain, start="1979-01", **a_year)
report(f"Australia before the long drought, {flow.station.size} catchments", early)
colorado = read("flow/colorado_monthly.csv", variable="flow")
report("Colorado, 29 sites", hd.hindcast(colorado, **a_year))
folsom = read("reservoir/folsom_monthly.csv", variable="flow", column="inflow_hm3")
report("Folsom", hd.hindcast(folsom, start="1935-01", **a_year))
for shift in (0, -0.8, 0.8):
    report(f"Synthetic, shifted by {shift}", hd.hindcast(synthetic_rivers(shift), **a_year))

daily_records = {
    "Severn": ("flow/severn_daily.csv", "discharge_spec", "precipitation"),
    "Nanjung": ("flow/nanjung_daily.csv", "Debit", "P_Wilayah"),
}
for river, (name, flow_column, rain_column) in daily_records.items():
    for period, steps in STEPS_PER_MONTH.items():
        flow = read(name, variable="flow", column=flow_column, period=period)
        rain = read(name, column=rain_column, period=period)
        result = hd.hindcast(flow, "river-blend", inputs=rain, horizon=12 * steps, every=5)
        report(f"{river} by {period}", result, period)

print("With only 10 to 19 years to train on, and no rain")
long_records = {"Australia": all_flow, "Colorado": colorado, "Folsom": folsom, "Java": java}
for river, flow in long_records.items():
    result = hd.hindcast(short_records(flow), "river-blend", start="2011-01", **every)
    report(river, result)
    covered = result["coverage_90"].sel(target="mean", lead=6).mean().item()
    common.target("  the 90% range of the volume over 6 months holds", covered, 0.85, 0.95)
common.finish()
