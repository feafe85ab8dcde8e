"""A checkpoint carries out a BlockPlan so that each finished block stays finished.

A worker writes its block's chunks and partial sums, and then a mark: a JSON file that lists those
files and their sizes. A rerun skips a block only if all of them are still there, whole.
"""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import Block, BlockPlan, BlockResult, PartialSums
from hydrodask.core.blocks.partial_sums import add_in_batches, add_partial_sums, sums_for_groups
from hydrodask.core.errors import RunError
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import mark_complete, write_layout
from hydrodask.io.storage.stored_array import StoredArray
from hydrodask.workflow.workers.overlap import while_waiting

STORE = "store.zarr"
_SECONDS_KEY = "seconds of computing"


@dataclass(frozen=True)
class Checkpoint:
    """A folder that holds one pass over the sites."""

    folder: Location
    add_up: bool = True
    """Whether to add up the blocks' partial sums. If not, they are left to be read from here."""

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
        finished = self._finished_blocks(len(plan.blocks))
        # The layout is written on resuming too, since no mark vouches for it.
        writer = _BlockWriter(self, self._write_layout(plan, extras))
        block_tasks = plan.tasks(writer) if len(finished) < len(plan.blocks) else []
        sums_tasks = []
        unfinished_tasks = []
        load = dask.delayed(self.load, pure=True)
        for number in range(len(plan.blocks)):
            if number in finished:
                sums_tasks.append(load(number))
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
        """Read a finished block's partial sums."""
        return next(self._read_sums_files([_sums_file(number)]))

    def read_sums(self, groups: Array, block_numbers: Iterable[int]) -> Arrays:
        """Return the sums of some groups, from the finished blocks that touch them."""
        files = [_sums_file(number) for number in block_numbers]
        return sums_for_groups(self._read_sums_files(files), groups)

    def _read_sums_files(self, files: list[str]) -> Iterator[PartialSums]:
        for content in self.folder.read_if_there(files):
            if content is None:
                raise RunError(f"{self.folder} has lost some of its files. Run again to resume.")
            yield _decode_sums(content)

    def load(self, number: int) -> PartialSums:
        """Return what the task of a block returns, for one that is finished and takes no time."""
        partial_sums = self.read_partial_sums(number) if self.add_up else {}
        return partial_sums | _seconds_as_sum(0)

    def is_finished(self, number: int) -> bool:
        """Return whether a block has its mark, and all the files that the mark lists."""
        (mark,) = self.folder.read_if_there([_mark_file(number)])
        return _is_whole(mark, self._file_size)

    def _finished_blocks(self, count: int) -> set[int]:
        """Return the numbers of the blocks that are finished, from one listing of the folder."""
        sizes = self.folder.sizes()
        marked = [number for number in range(count) if sizes.get(_mark_file(number))]
        marks = self.folder.read_if_there([_mark_file(number) for number in marked])
        pairs = zip(marked, marks, strict=True)
        return {number for number, mark in pairs if _is_whole(mark, sizes.get)}

    def _file_size(self, file: str) -> int | None:
        try:
            return int(self.folder.fs.size((self.folder / file).address))
        except FileNotFoundError:
            return None

    def _write_layout(
        self, plan: BlockPlan, extras: Mapping[Any, xr.DataArray]
    ) -> dict[str, StoredArray]:
        """Write the store's metadata, coordinates and extras, and return the arrays to fill in."""
        tile = tuple(sizes[0] for sizes in plan.chunks)
        blanks = {}
        chunks = {}
        for name in plan.site_outputs:
            empty_site = plan.empty_site[name]
            shape_per_site = empty_site.shape[1:]
            # It is never computed. Left to find a name, Dask would pickle a function for each.
            blanks[name] = da.empty(
                shape_per_site + plan.sites.shape, chunks=-1, dtype=empty_site.dtype, name=name
            )
            chunks[name] = tuple(max(size, 1) for size in shape_per_site) + tile
        if not blanks:
            return {}
        return write_layout(plan.label(blanks).assign(extras), self.store, chunks)


@dataclass(frozen=True)
class _BlockWriter:
    """Computes one block on a worker, and writes its chunks, its partial sums and then its mark."""

    checkpoint: Checkpoint
    arrays: Mapping[str, StoredArray]

    def __call__(self, block: Block, work: Callable[[], BlockResult]) -> PartialSums:
        """Return the seconds that the block took, and its partial sums if they are to be added."""
        checkpoint = self.checkpoint
        # Dask runs a task again when the worker that held its partial sums is lost.
        if checkpoint.is_finished(block.number):
            return checkpoint.load(block.number)
        result = work()

        files = dict(self._encode_outputs(block, result))
        files[_sums_file(block.number)] = _encode_sums(result.partial_sums)
        sizes = {file: len(content) for file, content in files.items()}
        with while_waiting(checkpoint.folder):
            checkpoint.folder.write_files(files.items())
            (checkpoint.folder / _mark_file(block.number)).write(json.dumps(sizes))

        partial_sums = result.partial_sums if checkpoint.add_up else {}
        return partial_sums | _seconds_as_sum(result.seconds)

    def _encode_outputs(self, block: Block, result: BlockResult) -> Iterator[tuple[str, bytes]]:
        """Yield the path and content of each chunk, and free each output as it is encoded."""
        while result.arrays:
            name, values = result.arrays.popitem()
            other_sizes = values.shape[: values.ndim - len(block.region)]
            region = (*(slice(0, size) for size in other_sizes), *block.region)
            for file, content in self.arrays[name].encode(region, values):
                yield f"{STORE}/{file}", content


def _is_whole(mark: bytes | None, file_size: Callable[[str], int | None]) -> bool:
    """Return whether there is a mark, and every file in it has the listed size.

    `file_size` gives the size of a file below the checkpoint's folder, or None if it is not there.
    """
    try:
        listed_sizes = json.loads(mark or b"")
    except ValueError:
        return False
    return all(file_size(file) == size for file, size in listed_sizes.items())


def _mark_file(number: int) -> str:
    return f"marks/{number}.json"


def _sums_file(number: int) -> str:
    return f"marks/{number}.sums"


def _encode_sums(partial_sums: PartialSums) -> bytes:
    """Return the names, and then each sum's groups and values in turn, as NumPy saves arrays."""
    buffer = io.BytesIO()
    np.save(buffer, list(partial_sums))
    for groups, values in partial_sums.values():
        np.save(buffer, groups)
        np.save(buffer, values)
    return buffer.getvalue()


def _decode_sums(content: bytes) -> PartialSums:
    buffer = io.BytesIO(content)
    return {str(name): (np.load(buffer), np.load(buffer)) for name in np.load(buffer)}


def _seconds_as_sum(seconds: float) -> PartialSums:
    """Return a block's computing time as one more partial sum, to be added up with the rest."""
    return {_SECONDS_KEY: (np.zeros(1, dtype=int), np.array([seconds], dtype=float))}
