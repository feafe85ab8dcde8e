"""How a block plan is carried out. The steps of an analysis are the same whichever way it is."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.blocks import Block, BlockPlan, BlockResult, PartialSums, PartialSumsSource
from hydrodask.core.sites import Sites

Result = TypeVar("Result")
Finish = Callable[[xr.Dataset], xr.Dataset]
"""Makes results from a plan's sums. Both lie along `group`, with no labels there."""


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

        Without `with_sums`, the sums may be left out, and serve only `finish_sums`.
        """
        return plan.dataset().assign(extras or {})

    def finish_sums(
        self, step: str, plan: BlockPlan, outputs: xr.Dataset, finish_for: Callable[[Array], Finish]
    ) -> xr.Dataset:
        """Return what follows from the sums of a plan, for which `run` has given these outputs.

        `finish_for` takes the indices of some groups, and returns the work on their sums.
        """
        finish = finish_for(np.arange(outputs.sizes["group"]))
        return finish(outputs[list(plan.sums)].reset_coords(drop=True))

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
