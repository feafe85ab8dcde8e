"""Forecasts from past issue dates, each made from earlier data only: as cases, or as members.

A record with few blocks of sites would leave most workers idle. So the issue dates are cut into
*batches*, and each batch of each block is a task. A date's position in its batch is its *slot*.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from scipy import sparse

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.forecast.summary import MEMBER_TERMS, basin_members, member_terms
from hydrodask.analysis.verification.design import CASE_DIMS, HindcastDesign
from hydrodask.analysis.verification.scoring import CaseScorer
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block, simulate_block, update_block
from hydrodask.models.protocol import FutureSteps, Record
from hydrodask.models.shocks import Shocks

ResultKind = Literal["cases", "members", "basin terms"]
"""What a block returns for each issue date. Basin terms are summed to give the areas' members."""

_RESULT_DIMS: dict[ResultKind, dict[str, tuple[str, ...]]] = {
    "cases": {"case": CASE_DIMS[1:]},
    "members": {"members": ("ahead", "member"), "fell_back": ()},
    "basin terms": {name: term.dims for name, term in MEMBER_TERMS.items()} | {"fell_back": ()},
}
"""The arrays of each kind of result, with their dimensions after the site and the slot."""

_MAX_GATHERED_SITES = 10_000
"""Up to this many cells that carry weight in the areas are copied into blocks of their own."""
_ENOUGH_TASKS = 16
_BASINS_PER_TASK = 48
_MAX_SLOTS = 4
"""With the members of more dates than this, each call of the work could take only a few sites."""


@dataclass(frozen=True)
class PastForecasts:
    """A model's forecasts at the issue dates of a design.

    The first member is always the point forecast. Where a method takes `input_members`, they are
    the members of the series that drives the model, such as the rain for a flow.
    """

    setup: ModelSetup
    executor: Executor
    step: str
    """The name under which the executor runs the work."""

    def site_cases(
        self, design: HindcastDesign, input_members: xr.DataArray | None = None
    ) -> xr.DataArray:
        """Return each site's cases, on CASE_DIMS and the sites' dimensions."""
        cases = self._run(design, "cases", input_members=input_members)["case"]
        return self._with_labels(cases, design)

    def site_members(self, design: HindcastDesign) -> xr.DataArray:
        """Return each site's members, on (issue, ahead, member) and the sites' dimensions."""
        return self.site_forecasts(design)["members"]

    def site_forecasts(
        self, design: HindcastDesign, input_members: xr.DataArray | None = None
    ) -> xr.Dataset:
        """Return `site_members` as `members`, with whether each site `fell_back` to climatology."""
        return self._run(design, "members", input_members=input_members)

    def basin_members(
        self,
        design: HindcastDesign,
        areas: Areas,
        history: History,
        input_members: xr.DataArray | None = None,
    ) -> xr.Dataset:
        """Return the areas' `members` on (issue, basin, ahead, member).

        With them comes `fell_back`, the share of each area whose forecast came from climatology.
        """
        forecasts = self
        weights = areas.weights.shares
        weighted_sites = np.unique(weights.indices)
        if len(weighted_sites) <= _MAX_GATHERED_SITES and self.setup.can_be_gathered:
            # On a map these sites lie scattered over blocks that mostly hold other cells.
            gathered = self.setup.at_cells(weighted_sites, self.executor, self.step)
            forecasts = replace(self, setup=gathered)
            weights = weights[:, weighted_sites]

        sums = forecasts._run(design, "basin terms", weights, input_members)
        weight_present = sums["member_present"].isel(ahead=0)
        return xr.Dataset(
            {
                "members": basin_members(sums, history.expected, areas.min_coverage),
                "fell_back": sums["fell_back"] / weight_present.where(weight_present > 0),
            }
        )

    def basin_cases(
        self,
        design: HindcastDesign,
        areas: Areas,
        history: History,
        input_members: xr.DataArray | None = None,
    ) -> xr.DataArray:
        """Return each area's cases, on CASE_DIMS and `basin`.

        `history` must have its normals from before the first issue date.
        """
        series = history.series
        forecasts = self.basin_members(design, areas, history, input_members)
        if self.setup.series.data.chunks and not forecasts["members"].chunks:
            # A job's sums come back to its client, which should not score them all alone.
            series = replace(series, data=series.data.chunk(basin=_BASINS_PER_TASK))
        return self.scored_cases(design, series, forecasts)

    def scored_cases(
        self, design: HindcastDesign, series: SiteSeries, forecasts: xr.Dataset
    ) -> xr.DataArray:
        """Score the result of `site_forecasts` or `basin_members` against its record."""
        inputs = {
            "observed": series.data,
            "members": forecasts["members"].transpose(..., "issue", "ahead", "member"),
            "fell_back": forecasts["fell_back"],
        }
        work = partial(_cases_block, design, series.axis, series.variable)
        sites = replace(series.sites, coords=xr.Coordinates())
        plan = BlockPlan(work, inputs, sites, {"case": Output(CASE_DIMS)})
        cases = self.executor.run(self.step, plan)["case"]
        return self._with_labels(cases, design)

    def _with_labels(self, cases: xr.DataArray, design: HindcastDesign) -> xr.DataArray:
        series = self.setup.series
        return cases.assign_coords(design.labels(series.axis, series.variable))

    def _run(
        self,
        design: HindcastDesign,
        kind: ResultKind,
        weights: sparse.csr_array | None = None,
        input_members: xr.DataArray | None = None,
    ) -> xr.Dataset:
        """Forecast from every issue date, and return one kind of result, with `issue` first.

        With (area, site) `weights`, the result is summed over the sites of each area.
        """
        setup = self.setup
        block_setup = setup.for_blocks_at((design.first_length, *design.lengths))
        block_setup.require_horizon(design.horizon)
        issue_count = len(design.lengths)
        slots = self._slots_per_batch(issue_count, is_summed=weights is not None)
        batches = math.ceil(issue_count / slots)

        outputs = {name: Output(("slot", *dims)) for name, dims in _RESULT_DIMS[kind].items()}
        inputs = {}
        if input_members is not None:
            inputs["input_members"] = _split_into_batches(input_members, batches, slots)
        sums = {}
        if weights is not None:
            # Each batch has its own copy of the sites, which is summed into a copy of the areas.
            batch_weights = sparse.block_diag([weights] * batches, format="csr")
            sums = dict.fromkeys(outputs, batch_weights)
            has_weight = np.asarray(weights.sum(axis=0)) > 0
            if not setup.model.network and not has_weight.all():
                # A site with no data is skipped, so blank those that no area needs.
                inputs["observed"] = setup.series.data.where(setup.series.sites.wrap(has_weight))

        work = partial(_hindcast_block, block_setup, design, slots, kind)
        plan = setup.plan(work, outputs, {}, inputs).in_batches(batches)
        result = self.executor.run(self.step, replace(plan, sums=sums))
        return xr.Dataset(
            {name: _join_batches(result[name], batches)[:issue_count] for name in outputs}
        )

    def _slots_per_batch(self, issue_count: int, is_summed: bool) -> int:
        """Return how many issue dates a task takes, so that there are enough tasks to share out."""
        data = self.setup.series.data
        if not data.chunks:
            return issue_count  # Data in memory are computed at once, in one batch.
        is_network = self.setup.model.network
        blocks = 1 if is_network else data.data.npartitions
        batches_wanted = max(_ENOUGH_TASKS // blocks, 1)
        slots: int = math.ceil(issue_count / batches_wanted)
        if is_summed and not is_network:
            slots = min(slots, max(_MAX_SLOTS, issue_count // _ENOUGH_TASKS))
        return slots


def _split_into_batches(members: xr.DataArray, batches: int, slots: int) -> xr.DataArray:
    """Turn `issue` into (batch, slot). The last batch is filled up with copies of the last date."""
    last_issue = members.sizes["issue"] - 1
    issues = np.minimum(np.arange(batches * slots), last_issue)
    padded = members.isel(issue=issues).transpose("issue", ..., "ahead", "member")
    values = padded.data.reshape(batches, slots, *padded.shape[1:])
    return xr.DataArray(values, dims=("batch", "slot", *padded.dims[1:]))


def _join_batches(result: xr.DataArray, batches: int) -> xr.DataArray:
    """Turn (batch, slot) back into `issue`. In a sum, each `group` is one basin of one batch."""
    if "group" in result.dims:
        by_basin = result.data.reshape(batches, -1, *result.shape[1:])
        result = xr.DataArray(by_basin, dims=("batch", "basin", *result.dims[1:]))
    result = result.transpose("batch", "slot", ...)
    by_issue = result.data.reshape(-1, *result.shape[2:])
    return xr.DataArray(by_issue, dims=("issue", *result.dims[2:]))


def _hindcast_block(
    setup: BlockSetup, design: HindcastDesign, slots: int, kind: ResultKind, block: Arrays
) -> Arrays:
    """Return one kind of result on (row, slot, ...), where a row is one site in one batch."""
    block_record = setup.record(block)
    dtype = design.case_type if kind == "cases" else float
    outputs: Arrays = {}
    for batch in np.unique(block["batch"]):
        rows = np.flatnonzero(block["batch"] == batch)
        record = block_record.rows(rows)
        lengths = design.lengths[batch * slots : (batch + 1) * slots]
        if np.isnan(record.values).all():
            lengths = lengths[:1]  # Sites with no data need one round, to show the shapes.
        batch_design = replace(design, lengths=lengths)
        input_members = block["input_members"][rows] if "input_members" in block else None

        forecasts = _forecast_each_date(setup, batch_design, record, input_members)
        for slot, arrays in enumerate(_to_results(forecasts, kind, batch_design, record)):
            for name, values in arrays.items():
                if name not in outputs:
                    shape = (len(block_record), slots, *values.shape[1:])
                    outputs[name] = np.full(shape, np.nan, dtype)
                outputs[name][rows, slot] = values
    return outputs


@dataclass(frozen=True)
class _IssuedForecast:
    """The forecast of some sites from one issue date."""

    length: int
    """The length of the record at the issue date."""
    paths: Array
    """The point forecast followed by the members, on (site, lead, path)."""
    fell_back: Array
    """Whether each site's forecast came from climatology."""


def _forecast_each_date(
    setup: BlockSetup, design: HindcastDesign, record: Record, input_members: Array | None
) -> Iterator[_IssuedForecast]:
    """Fit or update the model at each issue date in turn, and yield its forecast."""
    model = setup.model
    record = replace(record, horizon=design.horizon)
    fitted: Arrays = {}
    if not design.refit:
        record = replace(record, trained=design.first_length)
        fitted = fit_block(model, record.head(record.trained))

    for slot, length in enumerate(design.lengths):
        known = record.head(length)
        if design.keep_delays:
            known = replace(known, values=_with_delays(known.values, record.values))
        fitted = fit_block(model, known) if design.refit else update_block(model, fitted, known)

        point_inputs = None
        member_inputs = None
        if input_members is not None:
            point_inputs = input_members[:, slot, ..., :1]
            member_inputs = input_members[:, slot, ..., 1:]

        future = known.axis.following(design.horizon)
        member_steps = FutureSteps(future, design.shocks, member_inputs)
        members = simulate_block(model, fitted, known, member_steps)
        if design.with_point:
            point_steps = FutureSteps(future, Shocks(), point_inputs)
            point = simulate_block(model, fitted, known, point_steps)
        else:
            point = members[..., :1]
        yield _IssuedForecast(
            length=length,
            paths=np.concatenate([point, members], axis=-1),
            fell_back=fitted["status"] == Status.FELL_BACK,
        )


def _with_delays(known: Array, whole: Array) -> Array:
    """Blank as many last steps of each site's known values as its whole record lacks at its end."""
    delays = np.argmax(~np.isnan(whole[:, ::-1]), axis=1)
    length = known.shape[1]
    is_unreported = np.arange(length) >= length - delays[:, None]
    return np.where(is_unreported, np.nan, known)


def _to_results(
    forecasts: Iterator[_IssuedForecast],
    kind: ResultKind,
    design: HindcastDesign,
    record: Record,
) -> Iterator[Arrays]:
    """Yield the result's arrays for each forecast, so that only one is in memory at a time."""
    if kind == "members":
        for forecast in forecasts:
            yield {"members": forecast.paths, "fell_back": forecast.fell_back}
    elif kind == "cases":
        scorer = CaseScorer.from_record(design, record.values, record.axis, record.variable)
        for forecast in forecasts:
            yield {"case": scorer.case(forecast.length, forecast.paths, forecast.fell_back)}
    else:
        # Use the same normals as the basins' history, or the members would be biased against it.
        normal_values = record.values[:, : design.first_length]
        normal_axis = record.axis.head(design.first_length)
        for forecast in forecasts:
            future = record.axis.head(forecast.length).following(design.horizon)
            terms = member_terms(normal_values, normal_axis, forecast.paths, future)
            yield terms | {"fell_back": forecast.fell_back}


def _cases_block(
    design: HindcastDesign, axis: TimeAxis, variable: Variable, block: Arrays
) -> Arrays:
    """Score a block of sites' or basins' members against their records, at every issue date."""
    scorer = CaseScorer.from_record(design, block["observed"], axis, variable)

    def case(issue: int) -> Array:
        members = block["members"][:, issue]
        return scorer.case(design.lengths[issue], members, block["fell_back"][:, issue])

    issue_count = len(design.lengths)
    if np.isnan(block["observed"]).all():
        cases = [case(0)] * issue_count  # Sites with no data need one round, to show the shapes.
    else:
        cases = [case(issue) for issue in range(issue_count)]
    return {"case": np.stack(cases, axis=1)}
