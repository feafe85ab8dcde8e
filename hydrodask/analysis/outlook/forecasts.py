"""The rain forecast: intervals, chances and forecast SPI for every site and every area."""

import json
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History, history_fields
from hydrodask.analysis.basins.basin_mean import basin_sites, history_plan
from hydrodask.analysis.forecast.basin_summary import basin_summary
from hydrodask.analysis.forecast.held_powers import power_variables, report_held_powers
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import (
    OutlookDesign,
    area_shares,
    basin_members,
    outlook_plan,
)
from hydrodask.core.arrays import Array
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.execution import Executor, Finish
from hydrodask.core.periods import TimeAxis, end_label, label, to_steps
from hydrodask.core.sites import Sites

SITES_STEP = "forecast"
"""The name under which the executor runs the sites' forecast."""
_RECORD_PREFIX = "record_"
_ONLY_IN_HISTORY = ["expected", "unscaled"]


@dataclass(frozen=True)
class BasinForecasts:
    """The forecast of each area's mean rain, and the record that it is scored against."""

    areas: Areas
    history: History
    summary: xr.Dataset
    """The members, and the quantiles, chances and SPI that follow from them."""
    explained_variance: xr.DataArray | None = None
    """The fit's output of that name on (basin, signal, ahead), if the model blends signals."""

    @cached_property
    def members(self) -> xr.DataArray:
        """The rain of the periods ahead, on (basin, time, member)."""
        by_lead = self.summary["members"].transpose("basin", "lead", "member").values
        ahead = by_lead[:, 1:].copy(order="C")
        future = self.history.series.axis.following(ahead.shape[1])
        dims = ("basin", "time", "member")
        return xr.DataArray(ahead, {"time": future.times}, dims, "rain", {"period": future.period})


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
    areas' weighted sums, of both the record and the members.
    """
    setup.report_unused_and_stale()
    plan = outlook_plan(setup, design, None if areas is None else areas.weights, keep_members)
    if areas is not None:
        record_plan = history_plan(setup.series, areas.weights, setup.series)
        plan = plan.with_sums_from(record_plan, _RECORD_PREFIX)
    carried = setup.stored_data().drop_vars("observed")
    outputs = executor.run(SITES_STEP, plan, carried.data_vars, with_sums=False)
    sum_names = [name for name in plan.sums if name in outputs]
    sites = executor.readable(SITES_STEP, outputs.drop_vars(sum_names))

    # The sums and the status are computed together, or lazy rain would be forecast twice.
    small_outputs = {name: outputs[name].variable for name in sum_names}
    small_outputs["status"] = sites["status"].variable
    computed = xr.Dataset(small_outputs | power_variables(sites)).compute()
    report_held_powers(computed, setup.series.sites)

    basins = None
    if areas is not None:
        basins = _basin_forecasts(setup, design, areas, plan, computed, executor)
    return Forecasts(setup, design, sites, computed["status"], basins)


def _basin_forecasts(
    setup: ModelSetup,
    design: OutlookDesign,
    areas: Areas,
    plan: BlockPlan,
    outputs: xr.Dataset,
    executor: Executor,
) -> BasinForecasts:
    """Turn the plan's weighted sums over the sites into each area's record and summary."""
    axis = setup.series.axis
    required_share = areas.weights.required_share()

    def summarise(indices: Array) -> Finish:
        return partial(_summarise_basins, design, axis, required_share[indices], areas.min_coverage)

    summary = executor.finish_sums(SITES_STEP, plan, outputs, summarise).rename(group="basin")
    basins = basin_sites(areas.basins)
    fields = summary[["observed", "coverage", *_ONLY_IN_HISTORY]].drop_vars("time")
    history = History.from_fields(fields, axis, basins, like=setup.series.data).load_nonempty()
    summary = summary.drop_vars(_ONLY_IN_HISTORY)

    explained_variance = None
    if "explained_sum" in summary:
        explained_variance = summary["explained_sum"].assign_coords(signal=plan.coords["signal"])
        summary = summary.drop_vars("explained_sum")
    summary = summary.assign_coords(basins.coords)
    if "push" in summary:
        summary = summary.assign_coords(driver=plan.coords["driver"])
    summary = summary.assign(setup.predictors.figures(axis))
    summary.attrs = {name: value for name, value in plan.attrs.items() if name != "trained"}
    return BasinForecasts(areas, history, summary, explained_variance)


def _summarise_basins(
    design: OutlookDesign,
    axis: TimeAxis,
    required_share: Array,
    min_coverage: float,
    sums: xr.Dataset,
) -> xr.Dataset:
    """Return the summary of some areas, with their record and what their forecasts rest on."""
    record_sums = {
        str(name).removeprefix(_RECORD_PREFIX): sums.variables[name]
        for name in sums
        if str(name).startswith(_RECORD_PREFIX)
    }
    fields = history_fields(required_share, min_coverage, xr.Dataset(record_sums))
    fields = fields.rename(group="basin")
    unlabelled = Sites(("basin",), (len(required_share),), xr.Coordinates())
    history = History.from_fields(fields, axis, unlabelled)

    sums = sums.rename(group="basin")
    members = basin_members(sums, history.expected, min_coverage)
    shares = area_shares(sums, history.expected.values, min_coverage)
    summary = basin_summary(history, design, members.values, shares)
    if "push_sum" in sums:
        summary["push"] = _mean_push(sums)
    if "explained_sum" in sums:
        summary["explained_sum"] = sums["explained_sum"]
    return summary.assign(fields[_ONLY_IN_HISTORY]).rename(basin="group")


def _mean_push(sums: xr.Dataset) -> xr.Variable:
    """Return each driver's mean `push` on (driver, lead, basin)."""
    weight_present = sums["member_present"]
    mean_push = sums["push_sum"] / weight_present.where(weight_present > 0)
    # Lead 0 is observed, so it gets NaN.
    by_lead = mean_push.transpose("driver", "ahead", "basin").pad(ahead=(1, 0))
    attrs = {"long_name": "each driver's part of the month's expected score", "units": "1"}
    return xr.Variable(("driver", "lead", "basin"), by_lead.values.astype(np.float32), attrs)


def describe_forecast(sites: xr.Dataset, members: int) -> str:
    """Return a line for a job's closing summary: the span, the model and its predictors."""
    period = sites.attrs["period"]
    future_steps = to_steps(sites["valid_time"].values[1:], period)
    span = f"{label(future_steps[0], period)} to {end_label(future_steps[-1], period)}"
    model = json.loads(sites.attrs["model"])["name"]
    predictors = f" from {sites.attrs['predictors']}" if "predictors" in sites.attrs else ""
    return f"Forecast for {span}: {members} members of {model}{predictors}."
