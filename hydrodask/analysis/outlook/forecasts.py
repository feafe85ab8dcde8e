"""The rain forecast: intervals, chances and forecast SPI for every site and every area."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.forecast.basin_summary import basin_summary
from hydrodask.analysis.forecast.held_powers import power_variables, report_held_powers
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import (
    OutlookDesign,
    area_shares,
    basin_members,
    outlook_plan,
)
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.execution import Executor
from hydrodask.core.periods import end_label, label, to_steps

SITES_STEP = "forecast"
"""The name under which the executor runs the sites' forecast."""


@dataclass(frozen=True)
class BasinForecasts:
    """The forecast of each area's mean rain, and the record that it is scored against."""

    areas: Areas
    history: History
    members: xr.DataArray
    """The rain of the periods ahead, on (basin, time, member)."""
    summary: xr.Dataset
    """The quantiles, chances and SPI that follow from the members."""
    explained_variance: xr.DataArray | None = None
    """The fit's output of that name on (basin, signal, ahead), if the model blends signals."""


@dataclass(frozen=True)
class Forecasts:
    """The rain forecast of one issue date, with the setup and the design that made it."""

    setup: ModelSetup
    design: OutlookDesign
    sites: xr.Dataset
    """Each site's fit and outlook. It may be too large for memory."""
    status: xr.DataArray
    """Each site's status, in memory."""
    basins: BasinForecasts | None


def make_forecasts(
    setup: ModelSetup,
    design: OutlookDesign,
    areas: Areas | None,
    executor: Executor,
    keep_members: bool = False,
) -> Forecasts:
    """Fit the model and forecast at every site, and average the members over any areas.

    One pass over the sites does both: each block returns its sites' outlook, and its share of the
    areas' weighted sums.
    """
    setup.report_unused_and_stale()
    history = None
    weights = None
    if areas is not None:
        history = areas.history(setup.series, executor).load_nonempty()
        weights = areas.weights

    plan = outlook_plan(setup, design, weights, keep_members)
    carried = setup.stored_data().drop_vars("observed")
    outputs = executor.run(SITES_STEP, plan, carried.data_vars)
    sites = executor.readable(SITES_STEP, outputs.drop_vars(list(plan.sums)))

    # The sums and the status are computed together, or lazy rain would be forecast twice.
    small_outputs = {name: outputs[name].variable for name in plan.sums}
    small_outputs["status"] = sites["status"].variable
    computed = xr.Dataset(small_outputs | power_variables(sites)).compute()
    report_held_powers(computed, setup.series.sites)

    basins = None
    if areas is not None and history is not None:
        sums = computed[list(plan.sums)].rename(group="basin")
        basins = _basin_forecasts(setup, design, areas, history, plan, sums)
    return Forecasts(setup, design, sites, computed["status"], basins)


def _basin_forecasts(
    setup: ModelSetup,
    design: OutlookDesign,
    areas: Areas,
    history: History,
    plan: BlockPlan,
    sums: xr.Dataset,
) -> BasinForecasts:
    """Turn the plan's weighted sums over the sites into each area's members and summary."""
    axis = setup.series.axis
    members = basin_members(sums, history.expected, areas.min_coverage)
    shares = area_shares(sums, history.expected.values, areas.min_coverage)

    summary = basin_summary(history, design, members.values, shares)
    summary = summary.assign(_basin_pushes(plan, sums) | setup.predictors.figures(axis))
    summary.attrs = {name: value for name, value in plan.attrs.items() if name != "trained"}

    future = axis.following(design.horizon)
    members = members.rename(ahead="time").assign_coords(time=future.times)
    members = members.rename("rain").assign_attrs(period=future.period)
    explained_variance = None
    if "explained_sum" in sums:
        explained_variance = sums["explained_sum"].assign_coords(signal=plan.coords["signal"])
    return BasinForecasts(areas, history, members, summary, explained_variance)


def _basin_pushes(plan: BlockPlan, sums: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return each driver's mean `push` on (driver, lead, basin), if the model has drivers."""
    if "push_sum" not in sums:
        return {}
    weight_present = sums["member_present"]
    mean_push = sums["push_sum"] / weight_present.where(weight_present > 0)
    # Lead 0 is observed, so it gets NaN.
    by_lead = mean_push.transpose("driver", "ahead", "basin").pad(ahead=(1, 0))
    push = xr.DataArray(
        by_lead.values.astype(np.float32),
        coords={"driver": plan.coords["driver"]},
        dims=("driver", "lead", "basin"),
        attrs={"long_name": "each driver's part of the month's expected score", "units": "1"},
    )
    return {"push": push}


def describe_forecast(sites: xr.Dataset, members: int) -> str:
    """Return a line for a job's closing summary: the span, the model and its predictors."""
    period = sites.attrs["period"]
    future_steps = to_steps(sites["valid_time"].values[1:], period)
    span = f"{label(future_steps[0], period)} to {end_label(future_steps[-1], period)}"
    model = json.loads(sites.attrs["model"])["name"]
    predictors = f" from {sites.attrs['predictors']}" if "predictors" in sites.attrs else ""
    return f"Forecast for {span}: {members} members of {model}{predictors}."
