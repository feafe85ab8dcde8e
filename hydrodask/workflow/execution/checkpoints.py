"""A checkpoint carries out a BlockPlan so that each finished block stays finished.

A worker writes its block's chunks and its shares of the sums, and then a mark that lists those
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
    add_shares: bool = True
    """Whether to add up the blocks' shares. If not, they stay in the folder for `read_shares`."""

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
        writer = _BlockWriter(self.folder, _tile_shape(plan), self.add_shares)
        block_tasks = plan.tasks(writer) if len(finished) < len(plan.blocks) else []
        shares = []
        unfinished_tasks = []
        for number in range(len(plan.blocks)):
            if number in finished:
                shares.append(dask.delayed(writer.load, pure=True)(number))
            else:
                shares.append(block_tasks[number])
                unfinished_tasks.append(block_tasks[number])

        partial_sums = compute(add_in_batches(shares), unfinished_tasks)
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
        totals = plan.totals(sums) if self.add_shares else {}
        return plan.label(totals), statistics

    def read_shares(self, number: int) -> PartialSums:
        """Read a finished block's shares of the sums, as `_encode_shares` wrote them."""
        content = (self.folder / _shares_file(number)).read()
        shares = {}
        with np.load(io.BytesIO(content)) as saved:
            for index, name in enumerate(saved["names"]):
                groups = saved[f"arr_{2 * index}"]
                values = saved[f"arr_{2 * index + 1}"]
                shares[str(name)] = (groups, values)
        return shares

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
    """Runs on a worker: computes one block, and writes its chunks, its shares and last its mark."""

    folder: Location
    tile: tuple[int, ...]
    add_shares: bool

    def __call__(self, block: Block, work: Callable[[], BlockResult]) -> PartialSums:
        """Return the block's shares if they are to be added up, and the seconds that it took."""
        # Dask runs a task again when the worker that held its shares is lost.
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
        shares_file = _shares_file(block.number)
        content = _encode_shares(result.partial_sums)
        (self.folder / shares_file).write(content)
        sizes[shares_file] = len(content)
        (self.folder / _mark_file(block.number)).write(json.dumps(sizes))

        shares = result.partial_sums if self.add_shares else {}
        return shares | _seconds_as_share(result.seconds)

    def load(self, number: int) -> PartialSums:
        """Return the same for a block that is already finished, which takes no time."""
        shares = Checkpoint(self.folder).read_shares(number) if self.add_shares else {}
        return shares | _seconds_as_share(0)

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


def _shares_file(number: int) -> str:
    return f"marks/{number}.npz"


def _encode_shares(shares: PartialSums) -> bytes:
    """Return an .npz file that holds the names, and each share's groups and values in turn."""
    arrays = []
    for groups, values in shares.values():
        arrays += [groups, values]
    buffer = io.BytesIO()
    np.savez(buffer, *arrays, names=list(shares))
    return buffer.getvalue()


def _seconds_as_share(seconds: float) -> PartialSums:
    """Return a block's computing time as one more share, so that it is added up with the rest."""
    return {_SECONDS_KEY: (np.zeros(1, dtype=int), np.array([seconds], dtype=float))}
