"""Carries out a BlockPlan so that each finished block stays finished.

A worker writes its block's chunks and shares, then a mark that lists those files and their sizes.
A rerun skips a block only if all of them are still there, whole.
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

from hydrodask.core.blocks import Block, BlockPlan, BlockResult, Shares, added, fewer
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import mark_complete, write_layout, write_tile

STORE = "store.zarr"
_SECONDS = "seconds of computing"


@dataclass(frozen=True)
class Checkpoint:
    """A folder that holds one pass over the sites."""

    folder: Location
    adds_up: bool = True
    """If not, the blocks' shares stay in the folder, for `shares` to read."""

    @property
    def store(self) -> Location:
        return self.folder / STORE

    def complete(
        self,
        plan: BlockPlan,
        compute: Callable[[Any, Sequence[Any]], Any],
        extras: Mapping[Any, xr.DataArray],
    ) -> tuple[xr.Dataset, dict[str, float]]:
        """The plan's sums, and figures for the run's record. The rest goes to `store`."""
        # Also when it resumes, since no mark vouches for the layout.
        self._write_layout(plan, extras)
        sizes = self.folder.sizes()
        done = {block.number for block in plan.blocks if self.is_finished(block.number, sizes.get)}
        writer = _Writer(self.folder, tuple(each[0] for each in plan.chunks), self.adds_up)
        tasks = plan.tasks(writer) if len(done) < len(plan.blocks) else []
        shares = [
            dask.delayed(writer.load, pure=True)(number) if number in done else tasks[number]
            for number in range(len(plan.blocks))
        ]
        fresh = [share for number, share in enumerate(shares) if number not in done]
        # The last sum is made here, or a worker's memory would grow with all the basins.
        sums = added(compute(fewer(shares), fresh))
        seconds = round(float(sums.pop(_SECONDS)[1][0]), 3)
        if plan.kept:
            mark_complete(self.store)
        figures = {"blocks": len(plan.blocks), "reused": len(done), "computing_seconds": seconds}
        return plan.label(plan.totals(sums) if self.adds_up else {}), figures

    def shares(self, number: int) -> Shares:
        with np.load(io.BytesIO((self.folder / f"marks/{number}.npz").read())) as saved:
            return {
                str(name): (saved[f"arr_{2 * place}"], saved[f"arr_{2 * place + 1}"])
                for place, name in enumerate(saved["names"])
            }

    def _write_layout(self, plan: BlockPlan, extras: Mapping[Any, xr.DataArray]) -> None:
        blanks, chunks = {}, {}
        for name in plan.kept:
            own, dtype = plan.empty_site[name].shape[1:], plan.empty_site[name].dtype
            # It is never computed. Left to find a name, Dask would pickle a function for each.
            blanks[name] = da.empty(own + plan.sites.shape, chunks=-1, dtype=dtype, name=name)
            chunks[name] = tuple(max(size, 1) for size in own) + tuple(c[0] for c in plan.chunks)
        if blanks:
            write_layout(plan.label(blanks).assign(extras), self.store, chunks)

    def is_finished(self, number: int, size_of: Callable[[str], int | None]) -> bool:
        """`size_of` gives the size of a file below the folder, or None if it is not there."""
        mark = f"marks/{number}.json"
        if size_of(mark) is None:
            return False
        try:
            listed = json.loads((self.folder / mark).read())
        except ValueError:
            return False
        return all(size_of(file) == size for file, size in listed.items())


@dataclass(frozen=True)
class _Writer:
    folder: Location
    tile: tuple[int, ...]
    adds_up: bool

    def __call__(self, block: Block, work: Callable[[], BlockResult]) -> Shares:
        # Dask runs a task again when the worker that held its shares is lost.
        if Checkpoint(self.folder).is_finished(block.number, self._size_of):
            return self.load(block.number)
        result = work()
        corner = tuple(
            part.start // size for part, size in zip(block.region, self.tile, strict=True)
        )
        sizes = {}
        for name, values in result.arrays.items():
            if values.size:
                file, size = write_tile(self.folder / STORE, name, values, self.tile, corner)
                sizes[f"{STORE}/{file}"] = size
        content = io.BytesIO()
        np.savez(
            content,
            *(part for pair in result.shares.values() for part in pair),
            names=list(result.shares),
        )
        (self.folder / f"marks/{block.number}.npz").write(content.getvalue())
        sizes[f"marks/{block.number}.npz"] = len(content.getvalue())
        (self.folder / f"marks/{block.number}.json").write(json.dumps(sizes))
        return (result.shares if self.adds_up else {}) | _took(result.seconds)

    def load(self, number: int) -> Shares:
        return (Checkpoint(self.folder).shares(number) if self.adds_up else {}) | _took(0)

    def _size_of(self, file: str) -> int | None:
        try:
            return int(self.folder.fs.size((self.folder / file).address))
        except FileNotFoundError:
            return None


def _took(seconds: float) -> Shares:
    """As one more share, so that it is added up with the rest."""
    return {_SECONDS: (np.zeros(1, int), np.array([seconds], float))}
