"""How a block plan is carried out. The steps of an analysis are the same whichever way it is."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import Block, BlockPlan, BlockResult, PartialSums, PartialSumsSource
from hydrodask.core.sites import Sites

Result = TypeVar("Result")


class SumsPart(NamedTuple):
    """The sums of some of a plan's groups."""

    groups: Array
    read: Callable[[], Arrays]
    """Returns each sum with a row for each of those groups, in whichever process it is called."""


class Executor:
    """Carries out plans at once for data in memory, and lazily for data in Dask arrays.

    A job uses a subclass, which adds checkpoints and a cluster. Each method takes the name of its
    `step`, under which that subclass shows progress and keeps the checkpoint.
    """

    def run(
        self,
        step: str,
        plan: BlockPlan,
        extras: Mapping[Any, xr.DataArray] | None = None,
        with_sums: bool = True,
    ) -> xr.Dataset:
        """Return the plan's outputs and sums, with `extras` beside them. They may be lazy.

        Without `with_sums`, the sums may be left out, and are to be had from `sums_in_parts`.
        """
        return plan.dataset().assign(extras or {})

    def sums_in_parts(self, step: str, plan: BlockPlan, outputs: xr.Dataset) -> list[SumsPart]:
        """Return the sums of a plan that `run` made these outputs of, in parts for `run_tasks`."""
        sums = {name: outputs[name].values for name in plan.sums}
        return [SumsPart(np.arange(outputs.sizes["group"]), partial(dict, sums))]

    def readable(self, step: str, outputs: xr.Dataset) -> xr.Dataset:
        """Return what `run` gave, in the form from which this process reads parts fastest."""
        return outputs

    def partial_sums(self, step: str, plan: BlockPlan) -> Sequence[PartialSumsSource]:
        """Return each block's part of the sums, not yet added up, for `BlockPlan.by_group`."""
        return plan.tasks(_only_partial_sums)

    def rows(self, step: str, data: xr.DataArray, sites: Sites, chosen: Array) -> Array:
        """Bring the `chosen` sites of an array into this process, as (site, ...)."""
        if not sites.dims:
            return self.values(step, data.expand_dims("site"))
        indices = np.unravel_index(chosen, sites.shape)
        indexers = {dim: ("site", index) for dim, index in zip(sites.dims, indices, strict=True)}
        return self.values(step, data.isel(indexers).transpose("site", ...))

    def values(self, step: str, data: xr.DataArray) -> Array:
        """Bring a whole array into this process."""
        return data.values

    def run_tasks(self, step: str, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """Run tasks that are no part of a plan, a few at a time. Results come in order."""
        return (task() for task in tasks)


def _only_partial_sums(block: Block, work: Callable[[], BlockResult]) -> PartialSums:
    return work().partial_sums


DIRECT = Executor()
