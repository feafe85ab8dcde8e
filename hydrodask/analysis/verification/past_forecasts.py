"""Forecasts from past dates, each made from earlier data only: as cases, or as members."""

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
from hydrodask.analysis.indices.spi_fit import SpiFit
from hydrodask.analysis.verification.design import CASE_DIMS, HindcastDesign
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block, simulate_block, update_block
from hydrodask.models.protocol import FutureSteps, Record
from hydrodask.models.shocks import Shocks

Wanted = Literal["cases", "members", "basin terms"]
_OUTPUTS: dict[Wanted, dict[str, tuple[str, ...]]] = {
    "cases": {"case": CASE_DIMS[1:]},
    "members": {"members": ("ahead", "member")},
    "basin terms": {name: term.dims for name, term in MEMBER_TERMS.items()} | {"fell_back": ()},
}
GATHERED_SITES = 10_000
_ENOUGH_TASKS, _BASINS_A_TASK = 16, 48
# Members for more dates at once would leave room for only a few sites, and each call has a cost.
_MOST_SLOTS = 4


@dataclass(frozen=True)
class PastForecasts:
    """A model's forecasts at the dates of a design. The first member is the point forecast."""

    setup: ModelSetup
    executor: Executor
    step: str

    def site_cases(
        self, design: HindcastDesign, driving: xr.DataArray | None = None
    ) -> xr.DataArray:
        """On CASE_DIMS and the sites. `driving` holds the members of a model's inputs."""
        return self._labelled(self._run(design, "cases", driving=driving)["case"], design)

    def site_members(self, design: HindcastDesign) -> xr.DataArray:
        """On (issue, ahead, member) and the sites."""
        return self._run(design, "members")["members"]

    def basin_members(
        self,
        design: HindcastDesign,
        areas: Areas,
        history: History,
        driving: xr.DataArray | None = None,
    ) -> xr.Dataset:
        """`members` on (issue, basin, ahead, member), and the share of them that `fell_back`."""
        past, shares = self, areas.weights.shares
        weighted = np.unique(shares.indices)
        if len(weighted) <= GATHERED_SITES and self.setup.can_be_gathered:
            # On a map they lie scattered over blocks that mostly hold other cells.
            gathered = self.setup.at_cells(weighted, self.executor, self.step)
            past, shares = replace(self, setup=gathered), shares[:, weighted]
        sums = past._run(design, "basin terms", shares, driving)
        present = sums["member_present"].isel(ahead=0)
        return xr.Dataset(
            {
                "members": basin_members(sums, history.expected, areas.min_coverage),
                "fell_back": sums["fell_back"] / present.where(present > 0),
            }
        )

    def basin_cases(
        self,
        design: HindcastDesign,
        areas: Areas,
        history: History,
        driving: xr.DataArray | None = None,
    ) -> xr.DataArray:
        """On CASE_DIMS and `basin`. `history` has its normals from before the first date."""
        series = history.series
        drawn = self.basin_members(design, areas, history, driving)
        inputs = {
            "observed": series.data,
            "members": drawn["members"].transpose("basin", "issue", "ahead", "member"),
            "fell_back": drawn["fell_back"],
        }
        work = partial(_basin_cases_block, design, series.axis, series.variable)
        sites = replace(series.sites, coords=xr.Coordinates())
        if self.setup.series.data.chunks and not drawn["members"].chunks:
            # A job's sums come back to its client, which should not score them all alone.
            inputs["observed"] = series.data.chunk(basin=_BASINS_A_TASK)
        plan = BlockPlan(work, inputs, sites, {"case": Output(CASE_DIMS)})
        return self._labelled(self.executor.run(self.step, plan)["case"], design)

    def _labelled(self, cases: xr.DataArray, design: HindcastDesign) -> xr.DataArray:
        series = self.setup.series
        return cases.assign_coords(design.labels(series.axis, series.variable))

    def _run(
        self,
        design: HindcastDesign,
        wanted: Wanted,
        shares: sparse.csr_array | None = None,
        driving: xr.DataArray | None = None,
    ) -> xr.Dataset:
        """Where there are few blocks, batches of issue dates run in parallel too."""
        setup, issues = self.setup, len(design.lengths)
        for_blocks = setup.for_blocks_at((design.first_length, *design.lengths))
        for_blocks.require_horizon(design.horizon)
        data, sites = setup.series.data, setup.series.sites
        blocks = _ENOUGH_TASKS
        if data.chunks:
            blocks = 1 if setup.model.network else data.data.npartitions
        slots = -(-issues // max(_ENOUGH_TASKS // blocks, 1))
        if shares is not None and data.chunks and not setup.model.network:
            slots = min(slots, max(_MOST_SLOTS, issues // _ENOUGH_TASKS))
        batches = -(-issues // slots)
        inputs, sums = {}, {}
        if driving is not None:
            inputs["driving"] = _by_batch(driving, batches, slots)
        outputs = {name: Output(("slot", *dims)) for name, dims in _OUTPUTS[wanted].items()}
        if shares is not None:
            sums = dict.fromkeys(outputs, sparse.block_diag([shares] * batches, "csr"))
            weighted = np.asarray(shares.sum(0)) > 0
            if not (setup.model.network or weighted.all()):
                inputs["observed"] = data.where(sites.wrap(weighted))
        work = partial(_past_block, for_blocks, design, slots, wanted)
        plan = replace(setup.plan(work, outputs, {}, inputs).in_batches(batches), sums=sums)
        result = self.executor.run(self.step, plan)
        return xr.Dataset({name: _by_issue(result[name], batches)[:issues] for name in outputs})


def _by_batch(members: xr.DataArray, batches: int, slots: int) -> xr.DataArray:
    """The last batch is filled up with copies of the last date."""
    places = np.minimum(np.arange(batches * slots), members.sizes["issue"] - 1)
    whole = members.isel(issue=places).transpose("issue", ..., "ahead", "member")
    values = whole.data.reshape(batches, slots, *whole.shape[1:])
    return xr.DataArray(values, dims=("batch", "slot", *whole.dims[1:]))


def _by_issue(result: xr.DataArray, batches: int) -> xr.DataArray:
    """Batches and their slots as one `issue` dimension. Summed groups become basins."""
    if "group" in result.dims:
        values = result.data.reshape(batches, -1, *result.shape[1:])
        result = xr.DataArray(values, dims=("batch", "basin", *result.dims[1:]))
    result = result.transpose("batch", "slot", ...)
    return xr.DataArray(
        result.data.reshape(-1, *result.shape[2:]), dims=("issue", *result.dims[2:])
    )


def _past_block(
    setup: BlockSetup, design: HindcastDesign, slots: int, wanted: Wanted, block: Arrays
) -> Arrays:
    whole = setup.record(block)
    out: Arrays = {}
    for batch in np.unique(block["batch"]):
        rows = np.flatnonzero(block["batch"] == batch)
        record = whole.rows(rows)
        lengths = design.lengths[batch * slots : (batch + 1) * slots]
        # A site with no data needs one round, to show the shapes.
        lengths = lengths[:1] if np.isnan(record.values).all() else lengths
        driving = block["driving"][rows] if "driving" in block else None
        made = _forecasts(setup, replace(design, lengths=lengths), record, driving)
        fits = design.trigger_fits(record.values, record.axis) if wanted == "cases" else []
        for slot, (length, (paths, fell_back)) in enumerate(zip(lengths, made, strict=True)):
            parts = _parts(design, wanted, record, length, paths, fell_back, fits)
            for name, part in parts.items():
                if name not in out:
                    out[name] = np.full((len(whole), slots, *part.shape[1:]), np.nan)
                out[name][rows, slot] = part
    return out


def _forecasts(
    setup: BlockSetup, design: HindcastDesign, record: Record, driving: Array | None
) -> Iterator[tuple[Array, Array]]:
    """For each date: the paths, and which sites fell back to climatology."""
    model, fitted, record = setup.model, {}, replace(record, horizon=design.horizon)
    if not design.refit:
        record = replace(record, trained=design.first_length)
        fitted = fit_block(model, record.head(record.trained))
    for slot, length in enumerate(design.lengths):
        known = record.head(length)
        if design.as_late:
            late = np.argmax(~np.isnan(record.values[:, ::-1]), 1)
            unreported = np.arange(length) >= length - late[:, None]
            known = replace(known, values=np.where(unreported, np.nan, known.values))
        fitted = fit_block(model, known) if design.refit else update_block(model, fitted, known)
        ahead = known.axis.following(design.horizon)
        inputs = (None, None) if driving is None else np.split(driving[:, slot], [1], -1)
        paths = simulate_block(model, fitted, known, FutureSteps(ahead, design.shocks, inputs[1]))
        point = paths[..., :1]
        if design.with_point:
            point = simulate_block(model, fitted, known, FutureSteps(ahead, Shocks(), inputs[0]))
        yield np.concatenate([point, paths], -1), fitted["status"] == Status.FELL_BACK


def _parts(
    design: HindcastDesign,
    wanted: Wanted,
    record: Record,
    length: int,
    paths: Array,
    fell_back: Array,
    trigger_fits: list[SpiFit],
) -> Arrays:
    values, axis = record.values, record.axis
    if wanted == "members":
        return {"members": paths}
    if wanted == "cases":
        case = design.case(values, axis, record.variable, length, paths, fell_back, trigger_fits)
        return {"case": case}
    # The same normals as in the basins' history, or the two would stand on different levels.
    first, ahead = design.first_length, axis.head(length).following(design.horizon)
    return member_terms(values[:, :first], axis.head(first), paths, ahead) | {
        "fell_back": fell_back
    }


def _basin_cases_block(
    design: HindcastDesign, axis: TimeAxis, variable: Variable, block: Arrays
) -> Arrays:
    rain, members, fell_back = block["observed"], block["members"], block["fell_back"]
    fits = design.trigger_fits(rain, axis)
    cases = [
        design.case(rain, axis, variable, length, members[:, issue], fell_back[:, issue], fits)
        for issue, length in enumerate(design.lengths)
    ]
    return {"case": np.stack(cases, 1)}
