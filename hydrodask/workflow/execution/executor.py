"""A job's executor runs each plan on the cluster, through a checkpoint that the plan names."""

import json
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import xarray as xr
from dask.base import unpack_collections
from dask.highlevelgraph import HighLevelGraph

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, PartialSumsSource
from hydrodask.core.blocks.partial_sums import join_groups
from hydrodask.core.execution import Executor, Finish, Result
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import EarlierStore, open_lazily, open_store, write_store
from hydrodask.workflow.execution.checkpoints import STORE, Checkpoint
from hydrodask.workflow.execution.digest import work_name
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.workers.engine import TaskEngine

_GROUPS_IN_A_TASK = 256


@dataclass
class JobExecutor(Executor):
    """Runs a job's steps on its engine, and keeps their results in the work folder."""

    engine: TaskEngine
    work: Location
    """The folder that holds the checkpoints."""
    log: RunLog
    stores: dict[str, Location] = field(default_factory=dict)
    """Where each step last put its outputs."""
    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)
    """The last checkpoint of each step. Plans may share a step, so `finish_sums` follows `run`."""
    used_folders: set[str] = field(default_factory=set)
    """The names of this run's folders in `work`."""
    under_way: ExitStack = field(default_factory=ExitStack)
    """Closing it ends the tasks and the progress bar of results that were not read to the end."""

    def run(
        self,
        step: str,
        plan: BlockPlan,
        extras: Mapping[Any, xr.DataArray] | None = None,
        with_sums: bool = True,
    ) -> xr.Dataset:
        """Finish the plan's checkpoint, and return its stored outputs, lazily, with its sums."""
        checkpoint, sums = self._run_checkpoint(step, plan, extras, add_up=with_sums)
        if not plan.site_outputs:
            return sums
        self.stores[step] = checkpoint.store
        outputs = open_lazily(checkpoint.store)
        return outputs.assign({name: sums[name].variable for name in sums.data_vars})

    def finish_sums(
        self, step: str, plan: BlockPlan, outputs: xr.Dataset, finish_for: Callable[[Array], Finish]
    ) -> xr.Dataset:
        """Let workers read the sums from the checkpoint, so that only the results come here."""
        checkpoint = self.checkpoints[step]
        dims = {name: ("group", *plan.outputs[name].dims) for name in plan.sums}
        neighbourhoods = plan.neighbourhoods(_GROUPS_IN_A_TASK)
        tasks = (
            partial(
                _finish, finish_for(groups), dims, partial(checkpoint.read_sums, groups, blocks)
            )
            for groups, blocks in neighbourhoods
        )
        step = f"{step} by area"
        with self.log.timed(step):
            parts = self.run_tasks(step, tasks)
            return join_groups(parts, [groups for groups, _ in neighbourhoods])

    def readable(self, step: str, outputs: xr.Dataset) -> xr.Dataset:
        """Return the step's store opened without Dask, in which every part would cost a graph."""
        return open_store(self.stores[step])

    def partial_sums(self, step: str, plan: BlockPlan) -> Sequence[PartialSumsSource]:
        """Finish the plan's checkpoint, and return a reader of each block's partial sums."""
        checkpoint, _ = self._run_checkpoint(step, plan, extras=None, add_up=False)
        return [partial(checkpoint.read_partial_sums, block.number) for block in plan.blocks]

    def values(self, step: str, data: xr.DataArray) -> Array:
        """Return the values of an array, computing them on the engine if it is lazy."""
        return np.asarray(self.compute(step, data.data) if data.chunks else data.values)

    def run_tasks(self, step: str, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """Run the tasks on the workers, and yield their results in order."""
        return self.under_way.enter_context(closing(self._results(step, tasks)))

    def _results(self, step: str, tasks: Iterable[Callable[[], Result]]) -> Generator[Result]:
        waiting = iter(tasks)
        first_tasks = list(islice(waiting, 2))
        if len(first_tasks) < 2:
            # A lone task is not worth sending.
            yield from (task() for task in first_tasks)
            return
        start = time.perf_counter()
        count = 0
        with self.log.progress(step, 0):
            for result in self.engine.in_order(chain(first_tasks, waiting)):
                count += 1
                yield result
        self.log.add_tasks(step, count, time.perf_counter() - start)

    def compute(self, step: str, result: object, parts: Sequence[object] = ()) -> object:
        """Compute a delayed result, show progress as each of `parts` ends, and log the tasks."""
        start = time.perf_counter()
        with self.log.progress(step, len(parts)) as advance:
            value = self.engine.compute(result, parts, advance)
        collections, _ = unpack_collections(result)
        graphs = [collection.__dask_graph__() for collection in collections]
        task_count = len(HighLevelGraph.merge(*graphs))
        self.log.add_tasks(step, task_count, time.perf_counter() - start)
        return value

    def store(
        self,
        step: str,
        dataset: xr.Dataset,
        depends_on: object = None,
        earlier: EarlierStore | None = None,
        across: int = 1,
    ) -> Location:
        """Write a Dataset to a store in the work folder, and return the store.

        With `depends_on`, a complete store that an earlier run made from the same things is used as
        it is. `earlier` and `across` are passed on to `write_store`.
        """
        if depends_on is None:
            # A frozen worker of an earlier run may wake, and must not write into this run's store.
            depends_on = uuid.uuid4().hex
        folder = self._step_folder(step, depends_on)
        store = folder / STORE
        mark = folder / "sizes.json"
        with self.log.timed(step):
            if not mark.exists() or mark.read() != _file_sizes(store):
                folder.remove()
                write_store(dataset, store, partial(self.compute, step), earlier, across)
                mark.write(_file_sizes(store))
        self.stores[step] = store
        return store

    def _run_checkpoint(
        self,
        step: str,
        plan: BlockPlan,
        extras: Mapping[Any, xr.DataArray] | None,
        add_up: bool = True,
    ) -> tuple[Checkpoint, xr.Dataset]:
        """Finish the plan's checkpoint, and return it with the plan's sums."""
        with self.log.timed(step):
            folder = self._step_folder(step, depends_on=[plan, plan.chunks, extras])
            checkpoint = Checkpoint(folder, add_up)
            sums, statistics = checkpoint.complete(plan, partial(self.compute, step), extras or {})
        self.log.add_blocks(step, statistics)
        self.checkpoints[step] = checkpoint
        return checkpoint, sums

    def _step_folder(self, step: str, depends_on: object) -> Location:
        name = work_name(step, depends_on)
        self.used_folders.add(name)
        return self.work / name


def _finish(
    finish: Finish, dims: Mapping[str, tuple[str, ...]], read_sums: Callable[[], Arrays]
) -> xr.Dataset:
    return finish(xr.Dataset({name: (dims[name], sums) for name, sums in read_sums().items()}))


def _file_sizes(store: Location) -> bytes:
    """Return the size of every file of a store as JSON, by which a rerun sees that it is whole."""
    return json.dumps(store.sizes()).encode()
