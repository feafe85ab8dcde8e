"""A checkpoint carries out a BlockPlan so that each finished block stays finished.

A worker writes its block's chunks and partial sums, and then a mark: a JSON file that lists those
files and their sizes. A rerun skips a block only if all of them are still there, whole.
"""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.blocks import (
    Block,
    BlockPlan,
    BlockResult,
    PartialSums,
    add_in_batches,
    add_partial_sums,
)
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import mark_complete, write_layout, write_tile

STORE = "store.zarr"
_SECONDS_KEY = "seconds of computing"


@dataclass(frozen=True)
class Checkpoint:
    """A folder that holds one pass over the sites."""

    folder: Location
    add_up: bool = True
    """Whether to add up the blocks' partial sums. If not, they are left for `read_partial_sums`."""

    @property
    def store(self) -> Location:
        return self.folder / STORE

    def complete(
        self,
        plan: BlockPlan,
        compute: Callable[[Any, Sequence[Any]], Any],
        extras: Mapping[Any, xr.DataArray],
    ) -> tuple[xr.Dataset, dict[str, float]]:
        """Run the blocks that are not finished, and write their outputs to `store`.

        `compute` takes the delayed result, and the tasks by which to show progress. `extras` are
        stored beside the outputs. Returns the plan's sums, and statistics for the run's log.
        """
        # The layout is written on resuming too, since no mark vouches for it.
        self._write_layout(plan, extras)
        sizes = self.folder.sizes()
        finished = {
            block.number for block in plan.blocks if self.is_finished(block.number, sizes.get)
        }
        writer = _BlockWriter(self.folder, _tile_shape(plan), self.add_up)
        block_tasks = plan.tasks(writer) if len(finished) < len(plan.blocks) else []
        sums_tasks = []
        unfinished_tasks = []
        for number in range(len(plan.blocks)):
            if number in finished:
                sums_tasks.append(dask.delayed(writer.load, pure=True)(number))
            else:
                sums_tasks.append(block_tasks[number])
                unfinished_tasks.append(block_tasks[number])

        partial_sums = compute(add_in_batches(sums_tasks), unfinished_tasks)
        # The last sum is made here, or a worker's memory would grow with all the basins.
        sums = add_partial_sums(partial_sums)
        _, seconds = sums.pop(_SECONDS_KEY)
        if plan.site_outputs:
            mark_complete(self.store)
        statistics = {
            "blocks": len(plan.blocks),
            "reused": len(finished),
            "computing_seconds": round(float(seconds[0]), 3),
        }
        totals = plan.totals(sums) if self.add_up else {}
        return plan.label(totals), statistics

    def read_partial_sums(self, number: int) -> PartialSums:
        """Read a finished block's partial sums, as `_encode_sums` wrote them."""
        content = (self.folder / _sums_file(number)).read()
        partial_sums = {}
        with np.load(io.BytesIO(content)) as saved:
            for index, name in enumerate(saved["names"]):
                groups = saved[f"arr_{2 * index}"]
                values = saved[f"arr_{2 * index + 1}"]
                partial_sums[str(name)] = (groups, values)
        return partial_sums

    def _write_layout(self, plan: BlockPlan, extras: Mapping[Any, xr.DataArray]) -> None:
        """Write the store's metadata, coordinates and extras, for the workers to fill in."""
        blanks = {}
        chunks = {}
        for name in plan.site_outputs:
            empty_site = plan.empty_site[name]
            shape_per_site = empty_site.shape[1:]
            # It is never computed. Left to find a name, Dask would pickle a function for each.
            blanks[name] = da.empty(
                shape_per_site + plan.sites.shape, chunks=-1, dtype=empty_site.dtype, name=name
            )
            chunks[name] = tuple(max(size, 1) for size in shape_per_site) + _tile_shape(plan)
        if blanks:
            write_layout(plan.label(blanks).assign(extras), self.store, chunks)

    def is_finished(self, number: int, file_size: Callable[[str], int | None]) -> bool:
        """Return whether a block has its mark, and every file in the mark has the listed size.

        `file_size` gives the size of a file below the folder, or None if it is not there.
        """
        mark = _mark_file(number)
        if file_size(mark) is None:
            return False
        try:
            listed_sizes = json.loads((self.folder / mark).read())
        except ValueError:
            return False
        return all(file_size(file) == size for file, size in listed_sizes.items())


@dataclass(frozen=True)
class _BlockWriter:
    """Computes one block on a worker, and writes its chunks, its partial sums and then its mark."""

    folder: Location
    tile: tuple[int, ...]
    add_up: bool

    def __call__(self, block: Block, work: Callable[[], BlockResult]) -> PartialSums:
        """Return the seconds that the block took, and its partial sums if they are to be added."""
        # Dask runs a task again when the worker that held its partial sums is lost.
        if Checkpoint(self.folder).is_finished(block.number, self._file_size):
            return self.load(block.number)
        result = work()

        tile_index = tuple(
            part.start // size for part, size in zip(block.region, self.tile, strict=True)
        )
        sizes = {}
        for name, values in result.arrays.items():
            if values.size:
                file, size = write_tile(self.folder / STORE, name, values, self.tile, tile_index)
                sizes[f"{STORE}/{file}"] = size
        sums_file = _sums_file(block.number)
        content = _encode_sums(result.partial_sums)
        (self.folder / sums_file).write(content)
        sizes[sums_file] = len(content)
        (self.folder / _mark_file(block.number)).write(json.dumps(sizes))

        partial_sums = result.partial_sums if self.add_up else {}
        return partial_sums | _seconds_as_sum(result.seconds)

    def load(self, number: int) -> PartialSums:
        """Return the same for a block that is already finished, which takes no time."""
        partial_sums = Checkpoint(self.folder).read_partial_sums(number) if self.add_up else {}
        return partial_sums | _seconds_as_sum(0)

    def _file_size(self, file: str) -> int | None:
        try:
            return int(self.folder.fs.size((self.folder / file).address))
        except FileNotFoundError:
            return None


def _tile_shape(plan: BlockPlan) -> tuple[int, ...]:
    """Return the sites in a full block, along each dimension of sites."""
    return tuple(sizes[0] for sizes in plan.chunks)


def _mark_file(number: int) -> str:
    return f"marks/{number}.json"


def _sums_file(number: int) -> str:
    return f"marks/{number}.npz"


def _encode_sums(partial_sums: PartialSums) -> bytes:
    """Return an .npz file that holds the names, and each sum's groups and values in turn."""
    arrays = []
    for groups, values in partial_sums.values():
        arrays += [groups, values]
    buffer = io.BytesIO()
    np.savez(buffer, *arrays, names=list(partial_sums))
    return buffer.getvalue()


def _seconds_as_sum(seconds: float) -> PartialSums:
    """Return a block's computing time as one more partial sum, to be added up with the rest."""
    return {_SECONDS_KEY: (np.zeros(1, dtype=int), np.array([seconds], dtype=float))}
