"""Intervals, chances and forecast SPI for every site, and for every basin."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.forecast.basin_summary import basin_summary
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import (
    OutlookDesign,
    area_shares,
    basin_members,
    outlook_plan,
)
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.execution import Executor
from hydrodask.core.periods import TimeAxis, to_steps

SITES_STEP = "forecast"


@dataclass(frozen=True)
class BasinForecasts:
    areas: Areas
    history: History
    members: xr.DataArray
    """(basin, time, member), for the periods ahead."""
    summary: xr.Dataset


@dataclass(frozen=True)
class Forecasts:
    setup: ModelSetup
    design: OutlookDesign
    sites: xr.Dataset
    """Each site's fit and outlook. It may be too large for memory."""
    status: xr.DataArray
    """That of the sites, in memory."""
    basins: BasinForecasts | None


def make_forecasts(
    setup: ModelSetup,
    design: OutlookDesign,
    areas: Areas | None,
    executor: Executor,
    keep_members: bool = False,
) -> Forecasts:
    setup.report_unused()
    history = None if areas is None else areas.history(setup.series, executor).required()
    plan = outlook_plan(setup, design, None if areas is None else areas.weights, keep_members)
    outputs = executor.run(SITES_STEP, plan, setup.carried().drop_vars("observed").data_vars)
    sites = executor.readable(SITES_STEP, outputs.drop_vars(list(plan.sums)))
    # In one computation, or lazy rain would be forecast twice.
    small = {name: outputs[name].variable for name in plan.sums}
    computed = xr.Dataset(small | {"status": sites["status"].variable}).compute()
    if areas is None or history is None:
        return Forecasts(setup, design, sites, computed["status"], None)

    sums = computed.drop_vars("status").rename(group="basin")
    members = basin_members(sums, history.expected, areas.min_coverage)
    shares = area_shares(sums, history.expected.values, areas.min_coverage)
    summary = basin_summary(history, design, members.values, shares)
    summary = summary.assign(_pushes(plan, sums) | setup.predictors.figures(setup.series.axis))
    summary.attrs = {name: value for name, value in plan.attrs.items() if name != "trained"}
    ahead = setup.series.axis.following(design.horizon)
    members = members.rename(ahead="time").assign_coords(time=ahead.times)
    members = members.rename("rain").assign_attrs(period=ahead.period)
    basins = BasinForecasts(areas, history, members, summary)
    return Forecasts(setup, design, sites, computed["status"], basins)


def describe_forecast(sites: xr.Dataset, members: int) -> str:
    """A line for a job's closing summary."""
    period = sites.attrs["period"]
    ahead = to_steps(sites["valid_time"].values[1:], period)
    model = json.loads(sites.attrs["model"])["name"]
    predictors = f" from {sites.attrs['predictors']}" if "predictors" in sites.attrs else ""
    span = TimeAxis(period, int(ahead[0]), len(ahead)).span
    return f"Forecast for {span}: {members} members of {model}{predictors}."


def _pushes(plan: BlockPlan, sums: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each driver's push on each basin, if the model has drivers."""
    if "push_sum" not in sums:
        return {}
    present = sums["member_present"]
    mean = (sums["push_sum"] / present.where(present > 0)).transpose("driver", "ahead", "basin")
    push = xr.DataArray(
        mean.pad(ahead=(1, 0)).values.astype(np.float32),
        {"driver": plan.coords["driver"]},
        ("driver", "lead", "basin"),
        attrs={"long_name": "each driver's part of the month's expected score", "units": "1"},
    )
    return {"push": push}
