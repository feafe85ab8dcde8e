"""How a block plan is carried out. The steps of an analysis are the same whichever way it is."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.blocks import Block, BlockPlan, BlockResult, Shares, SharesSource
from hydrodask.core.sites import Sites

Result = TypeVar("Result")


class Executor:
    """At once for data in memory, and lazily otherwise. A job adds checkpoints and a cluster."""

    def run(
        self, step: str, plan: BlockPlan, extras: Mapping[Any, xr.DataArray] | None = None
    ) -> xr.Dataset:
        """The plan's outputs and sums, with `extras` beside them. They may be lazy."""
        return plan.dataset().assign(extras or {})

    def readable(self, step: str, outputs: xr.Dataset) -> xr.Dataset:
        """What `run` gave for a step, in the form of which this process reads parts fastest."""
        return outputs

    def shares(self, step: str, plan: BlockPlan) -> Sequence[SharesSource]:
        """Each block's shares of the sums, not added up, for `BlockPlan.by_group`."""
        return plan.tasks(_shares)

    def rows(self, step: str, data: xr.DataArray, sites: Sites, chosen: Array) -> Array:
        """Some of the sites of an array, in this process, as (site, ...)."""
        places = zip(sites.dims, np.unravel_index(chosen, sites.shape), strict=True)
        picked = data.isel({dim: ("site", place) for dim, place in places})
        return self.values(
            step, picked.transpose("site", ...) if sites.dims else data.expand_dims("site")
        )

    def values(self, step: str, data: xr.DataArray) -> Array:
        return data.values

    def each(self, step: str, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """The results of tasks that are no part of a plan, in order, and a few at a time."""
        return (task() for task in tasks)


def _shares(block: Block, work: Callable[[], BlockResult]) -> Shares:
    return work().shares


DIRECT = Executor()
