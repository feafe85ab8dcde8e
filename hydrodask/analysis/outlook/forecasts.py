"""The rain forecast: intervals, chances and forecast SPI for every site and every area."""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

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
from hydrodask.core.arrays import Array, Arrays, as_slice
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.execution import Executor, SumsPart
from hydrodask.core.periods import end_label, label, to_steps
from hydrodask.core.sites import Sites

SITES_STEP = "forecast"
"""The name under which the executor runs the sites' forecast."""
BASINS_STEP = "basin outlook"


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
    outputs = executor.run(SITES_STEP, plan, carried.data_vars, with_sums=False)
    sum_names = [name for name in plan.sums if name in outputs]
    sites = executor.readable(SITES_STEP, outputs.drop_vars(sum_names))

    # The sums and the status are computed together, or lazy rain would be forecast twice.
    small_outputs = {name: outputs[name].variable for name in sum_names}
    small_outputs["status"] = sites["status"].variable
    computed = xr.Dataset(small_outputs | power_variables(sites)).compute()
    report_held_powers(computed, setup.series.sites)

    basins = None
    if areas is not None and history is not None:
        parts = executor.sums_in_parts(SITES_STEP, plan, computed)
        basins = _basin_forecasts(setup, design, areas, history, plan, parts, executor)
    return Forecasts(setup, design, sites, computed["status"], basins)


def _basin_forecasts(
    setup: ModelSetup,
    design: OutlookDesign,
    areas: Areas,
    history: History,
    plan: BlockPlan,
    parts: list[SumsPart],
    executor: Executor,
) -> BasinForecasts:
    """Turn the plan's weighted sums over the sites into each area's members and summary."""
    sum_dims = {name: ("basin", *plan.outputs[name].dims) for name in plan.sums}
    summarise = partial(_summarise_basins, design, areas.min_coverage, sum_dims)
    tasks = (partial(summarise, history.at(part.groups), part.read) for part in parts)
    summaries = executor.run_tasks(BASINS_STEP, tasks)
    summary = _join_basins(summaries, [part.groups for part in parts], history.series.sites)

    explained_variance = None
    if "explained_sum" in summary:
        explained = summary["explained_sum"].variable.transpose(*sum_dims["explained_sum"])
        explained_variance = xr.DataArray(explained, {"signal": plan.coords["signal"]})
        summary = summary.drop_vars("explained_sum")
    if "push" in summary:
        summary = summary.assign_coords(driver=plan.coords["driver"])
    summary = summary.assign(setup.predictors.figures(setup.series.axis))
    summary.attrs = {name: value for name, value in plan.attrs.items() if name != "trained"}
    return BasinForecasts(areas, history, summary, explained_variance)


def _summarise_basins(
    design: OutlookDesign,
    min_coverage: float,
    sum_dims: Mapping[str, tuple[str, ...]],
    history: History,
    read_sums: Callable[[], Arrays],
) -> xr.Dataset:
    """Return the summary of some areas, with what their forecasts rest on."""
    sums = xr.Dataset({name: (sum_dims[name], values) for name, values in read_sums().items()})
    members = basin_members(sums, history.expected, min_coverage)
    shares = area_shares(sums, history.expected.values, min_coverage)
    summary = basin_summary(history, design, members.values, shares)
    if "push_sum" in sums:
        summary["push"] = _mean_push(sums)
    if "explained_sum" in sums:
        summary["explained_sum"] = sums["explained_sum"].transpose(..., "basin")
    return summary


def _join_basins(parts: Iterable[xr.Dataset], indices: list[Array], basins: Sites) -> xr.Dataset:
    """Put each part at its indices along `basin`, which is the last dimension of every variable."""
    variables: dict[Hashable, xr.Variable] = {}
    for part, part_indices in zip(parts, indices, strict=True):
        for name, array in part.data_vars.items():
            if name not in variables:
                blank = np.empty((*array.shape[:-1], basins.size), array.dtype)
                variables[name] = xr.Variable(array.dims, blank, array.attrs)
            variables[name].values[..., as_slice(part_indices)] = array.values
    other_coords = part.drop_dims("basin").coords
    return xr.Dataset(variables, basins.coords.assign(other_coords))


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
