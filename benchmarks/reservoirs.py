"""How well storage is forecast: at Folsom Lake, and at made-up reservoirs on real rivers."""

import common
import numpy as np
import pandas as pd
import xarray as xr

import hydrodask as hd

FOLSOM_CAPACITY = 1203
FOLSOM_LEADS = 5
YEARS_TESTED = 20
LEADS = 6


def read(name, **options):
    return hd.read(common.data(name), variable="flow", **options).flow


def forecast_and_usual(known, leads):
    """The members from the end of a record, and the mean inflows of its years."""
    members = hd.forecast(hd.fit(known, "river-blend"), leads)
    usual = known.groupby("time.month").mean(keep_attrs=True).sel(month=members["time"].dt.month)
    return members, usual.drop_vars("month")


def last_storage(inflow, **reservoir):
    return hd.reservoir_outlook(inflow, **reservoir)["storage"].isel(time=-1)


def scores(ranges, by_usual, outcomes):
    """How much less error the median has than the usual inflows give, and the range's coverage."""
    low, median, high = np.transpose(ranges)
    gain = 1 - np.abs(median - outcomes).sum() / np.abs(np.subtract(by_usual, outcomes)).sum()
    return gain, np.mean((low - 1e-9 <= outcomes) & (outcomes <= high + 1e-9))


def folsom():
    """Issue at the end of March to June, given the releases and the evaporation that followed."""
    name = "reservoir/folsom_monthly.csv"
    inflow = read(name, column="inflow_hm3", units="hm3").squeeze("station", drop=True)
    record = pd.read_csv(common.data(name), index_col="date", parse_dates=True).dropna()
    cases = {}
    for issue in record.index[record.index.month.isin([3, 4, 5, 6])]:
        ahead = pd.date_range(issue, periods=FOLSOM_LEADS + 1, freq="MS")[1:]
        if not ahead.isin(record.index).all():
            continue
        reservoir = {
            "storage": min(record["storage_hm3"][issue], FOLSOM_CAPACITY),
            "capacity": FOLSOM_CAPACITY,
            "demand": record["outflow_hm3"][ahead],
            "evaporation": record["evaporation_hm3"][ahead],
        }
        members, usual = forecast_and_usual(inflow.sel(time=slice(issue)), FOLSOM_LEADS)
        cases[issue] = (
            last_storage(members, **reservoir).sel(quantile=[0.05, 0.5, 0.95]).values,
            last_storage(usual, **reservoir).sel(quantile=0.5).item(),
            record["storage_hm3"][ahead[-1]],
        )
    for first_year in (1956, 1997):
        chosen = [case for issue, case in cases.items() if issue.year >= first_year]
        gain, coverage = scores(*map(np.array, zip(*chosen, strict=True)))
        print(f"Folsom, {len(chosen)} issues from {first_year}")
        common.target("  less error than the usual inflows", gain, low=0.2)
        common.target("  the 90% range holds", coverage, low=0.8)


def made_up(label, inflow):
    """Each reservoir holds a year's mean inflow, starts half full, and is asked for 90% of it."""
    inflow = inflow.assign_attrs(units="hm3")
    issues = inflow["time"].values[-12 * YEARS_TESTED - LEADS : -LEADS : 5]
    mean = inflow.sel(time=slice(issues[0])).mean("time").assign_attrs(units="hm3")
    reservoir = {"storage": 6 * mean, "capacity": 12 * mean, "demand": 0.9 * mean}
    cases = []
    for issue in issues:
        members, usual = forecast_and_usual(inflow.sel(time=slice(issue)), LEADS)
        came = inflow.sel(time=members["time"])
        outlooks = [hd.reservoir_outlook(flow, **reservoir) for flow in (members, usual, came)]
        cases.append(xr.concat(outlooks, "run"))
    cases = xr.concat([case.isel(time=-1, drop=True) for case in cases], "issue")
    cases = cases.stack(case=("issue", "station")).dropna("case", subset=["storage"])
    storage = (cases["storage"] / cases["capacity"]).sel(quantile=[0.05, 0.5, 0.95])
    forecast, by_usual, outcomes = storage.transpose("run", "case", "quantile").values
    gain, coverage = scores(forecast, by_usual[:, 1], outcomes[:, 1])
    held = (cases["safe_share"].isel(run=0) <= cases["safe_share"].isel(run=2)).mean("case")
    print(
        f"{label}, {cases.sizes['case']} cases: {gain:.0%} less error; the 90% range holds "
        f"{coverage:.0%}; the safe releases at 80 and 90% held in {held.values.round(2)}",
        flush=True,
    )


folsom()
made_up("Australia", read("australia/flow.csv", units="mm").sel(time=slice("1970", None)))
made_up("Colorado", read("flow/colorado_monthly.csv", units="acre-feet"))
made_up("Java", read("published/java_rivers_monthly.csv", units="m3/s").sel(time=slice("1991")))
common.finish()
