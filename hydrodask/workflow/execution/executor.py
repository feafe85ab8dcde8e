"""A job's executor: each plan runs on the cluster, through a checkpoint that the plan names."""

import json
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, cast

import dask
import numpy as np
import xarray as xr
from dask.base import unpack_collections
from dask.highlevelgraph import HighLevelGraph

from hydrodask.core.arrays import Array
from hydrodask.core.blocks import BlockPlan, SharesSource
from hydrodask.core.execution import Executor, Result
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import Earlier, open_lazily, open_store, write_store
from hydrodask.workflow.execution.checkpoints import STORE, Checkpoint
from hydrodask.workflow.execution.digest import code_digest, digest
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.workers.engine import Engine

# Each task's figures, a few megabytes, travel in the graph.
_TASKS_AT_ONCE = 16


@dataclass
class JobExecutor(Executor):
    engine: Engine
    work: Location
    """The folder that holds the checkpoints."""
    log: RunLog
    stores: dict[str, Location] = field(default_factory=dict)
    """Where each step last put its outputs."""
    used: set[str] = field(default_factory=set)
    """The names of this run's folders in `work`."""

    def run(
        self, step: str, plan: BlockPlan, extras: Mapping[Any, xr.DataArray] | None = None
    ) -> xr.Dataset:
        checkpoint, sums = self._complete(step, plan, extras)
        if not plan.kept:
            return sums
        self.stores[step] = checkpoint.store
        return open_lazily(checkpoint.store).assign(
            {name: sums[name].variable for name in plan.sums}
        )

    def readable(self, step: str, outputs: xr.Dataset) -> xr.Dataset:
        """The store itself, since through Dask every part would cost a graph."""
        return open_store(self.stores[step])

    def shares(self, step: str, plan: BlockPlan) -> Sequence[SharesSource]:
        checkpoint, _ = self._complete(step, plan, None, adds_up=False)
        return [partial(checkpoint.shares, block.number) for block in plan.blocks]

    def values(self, step: str, data: xr.DataArray) -> Array:
        return np.asarray(self.compute(step, data.data) if data.chunks else data.values)

    def each(self, step: str, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """On the workers. A lone task is not worth sending."""
        waiting = iter(tasks)
        while some := list(islice(waiting, max(_TASKS_AT_ONCE, self.engine.workers()))):
            if len(some) == 1:
                yield some[0]()
            else:
                parts = [dask.delayed(task)() for task in some]
                yield from cast(list[Result], self.compute(step, parts, parts))

    def compute(self, step: str, result: object, parts: Sequence[object] = ()) -> object:
        start = time.perf_counter()
        with self.log.progress(step, len(parts)) as advance:
            value = self.engine.compute(result, parts, advance)
        graphs = (each.__dask_graph__() for each in unpack_collections(result)[0])
        tasks = len(HighLevelGraph.merge(*graphs))
        self.log.add_tasks(step, tasks, time.perf_counter() - start)
        return value

    def store(
        self,
        step: str,
        dataset: xr.Dataset,
        depends_on: object = None,
        earlier: Earlier | None = None,
        across: int = 1,
    ) -> Location:
        """Write a Dataset into the work folder; with `depends_on`, only if it is not there."""
        if depends_on is None:
            # A frozen worker of an earlier run may wake, and must not write into this run's store.
            depends_on = uuid.uuid4().hex
        folder = self._folder(step, depends_on)
        store = folder / STORE
        mark = folder / "sizes.json"
        with self.log.timed(step):
            if not mark.exists() or mark.read() != _listing(store):
                folder.remove()
                write_store(dataset, store, partial(self.compute, step), earlier, across)
                mark.write(_listing(store))
        self.stores[step] = store
        return store

    def _complete(
        self,
        step: str,
        plan: BlockPlan,
        extras: Mapping[Any, xr.DataArray] | None,
        adds_up: bool = True,
    ) -> tuple[Checkpoint, xr.Dataset]:
        with self.log.timed(step):
            checkpoint = Checkpoint(self._folder(step, [plan, plan.chunks, extras]), adds_up)
            sums, figures = checkpoint.complete(plan, partial(self.compute, step), extras or {})
        self.log.add_blocks(step, figures)
        return checkpoint, sums

    def _folder(self, step: str, depends_on: object) -> Location:
        """Its name changes with anything that would change the result."""
        name = f"{step.replace(' ', '-')}-{digest([code_digest(), depends_on])[:12]}"
        self.used.add(name)
        return self.work / name


def _listing(store: Location) -> bytes:
    return json.dumps(store.sizes()).encode()
