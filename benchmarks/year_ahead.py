"""Forecasts of a whole year by half-month and by dekad: their skill, and their totals' reliability.

Each forecast is of rain, and is made from earlier data only. inflow.py has those of flow.
"""

import common
import numpy as np
import pandas as pd
import regions
import xarray as xr

import hydrodask as hd

# Forecasts are issued every 5 half-months or 7 dekads, so that every season gets its turn.
PERIODS = {"half-month": (24, 5), "dekad": (36, 7)}


def read(name, period, **options):
    return next(iter(hd.read(common.data(name), period=period, **options).data_vars.values()))


def report(label, data, model, period, **given):
    """Print the skill in each quarter of the year ahead, and how its total was forecast."""
    horizon, every = PERIODS[period]
    result = hd.hindcast(data, model, horizon=horizon, every=every, scales=(), **given)
    value, total = result["target"].values[:2]
    by_lead = result["crpss"].sel(target=value).mean("station").values
    year = result.sel(target=total, lead=horizon)
    ranks = year["rank_histogram"].sum("station")
    reached = 1 - (ranks.cumsum("tenth") / ranks.sum()).sel(tenth=[5, 2, 1]).values
    print(
        f"{label}, by {period}, {model}: skill at lead 1 {by_lead[0]:.3f}, "
        f"by quarter {by_lead.reshape(4, -1).mean(axis=1).round(3)}, "
        f"of the year's total {year['crpss'].mean().item():.3f}; "
        f"of {ranks.sum().item():.0f} totals, "
        f"those at 50, 80, 90% were reached in {np.round(100 * reached).tolist()}, "
        f"and the 90% range held {year['coverage_90'].mean().item():.0%}",
        flush=True,
    )


def severn(period):
    """The six gauges' daily mm, summed over the periods that have every day."""
    table = pd.read_csv(common.data("flow/severn_daily.csv"), parse_dates=["time"])
    days = table.pivot(index="time", columns="gauge_id", values="precipitation")
    starts = np.array([1, 16] if period == "half-month" else [1, 11, 21])
    first = starts[np.searchsorted(starts, days.index.day, side="right") - 1]
    periods = days.groupby(days.index - pd.to_timedelta(days.index.day - first, "D"))
    amounts = periods.sum().where(periods.count().eq(periods.size(), axis=0))
    coords = {"time": amounts.index.values, "station": amounts.columns.astype(str).to_numpy(object)}
    return xr.DataArray(amounts.to_numpy(), coords, name="rain")


def rain(period):
    stations = common.data("ceara/stations.csv")
    records = {
        "Ceara": read("ceara/rain_daily.csv", period, stations=stations),
        "Kupang": read("as-saved/bmkg_kupang_daily.csv", period),
        "Nanjung": read("flow/nanjung_daily.csv", period, column="P_Wilayah"),
        "Severn": severn(period),
    }
    for label, record in records.items():
        record = record.sel(time=slice(regions.LAST_MONTH))
        report(f"{label}'s rain", record, "teleconnection", period, sst=regions.ocean())
        report(f"{label}'s rain", record, "climatology", period)


if __name__ == "__main__":
    for period in PERIODS:
        rain(period)
