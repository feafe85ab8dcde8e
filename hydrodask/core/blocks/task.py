"""The work on one block, a batch of sites at a time."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array, Arrays, as_slice
from hydrodask.core.blocks.partial_sums import PartialSums, accumulate, touched_groups
from hydrodask.core.threads import one_thread


@dataclass(frozen=True)
class Block:
    """The sites of one task."""

    number: int
    region: tuple[slice, ...]
    """Where the block lies along each of the site dimensions."""
    weights: dict[str, tuple[Array, Any]]
    """For each summed output: the groups that the block touches, and their weights on its sites."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region)

    @property
    def groups(self) -> Array:
        """The groups that the block adds to, in any of the summed outputs."""
        by_matrix = {id(matrix): groups for groups, matrix in self.weights.values()}
        return np.unique(np.concatenate(list(by_matrix.values())))


@dataclass(frozen=True)
class BlockResult:
    """A block's outputs with the site dimensions last, its partial sums, and the time it took."""

    arrays: Arrays
    partial_sums: PartialSums
    seconds: float


@dataclass(frozen=True)
class Task:
    """The part of a `BlockPlan` that travels to a worker: the work, with no site's data."""

    work: Callable[[Arrays], Arrays]
    input_names: tuple[str, ...]
    shared: frozenset[str]
    constants: Arrays
    """The shared inputs that are not among `input_names`."""
    empty_site: Arrays
    batch_size: int

    def __call__(self, block: Block, *values: Array) -> BlockResult:
        """Do the work on a block, given its part of each input in the order of `input_names`."""
        started = time.perf_counter()
        inputs = self._flatten_sites(block, values) | self.constants
        first_input = inputs[self.input_names[0]]
        other_axes = tuple(range(1, first_input.ndim))
        has_data = np.asarray(~np.isnan(first_input).all(axis=other_axes))
        by_site, sums = self._allocate(block, has_data)

        sites_with_data = np.flatnonzero(has_data)
        sites_first = {name: np.moveaxis(array, -1, 0) for name, array in by_site.items()}
        with one_thread():
            for start in range(0, len(sites_with_data), self.batch_size):
                rows = sites_with_data[start : start + self.batch_size]
                weights = _batch_weights(block, rows)
                place = as_slice(rows)
                for name, result in self.work(self._batch_inputs(inputs, rows)).items():
                    if name in by_site:
                        # A batch is turned while it is in the processor's cache.
                        sites_first[name][place] = result
                    else:
                        groups, matrix = weights[name]
                        accumulate(sums[name], groups, matrix, result)

        arrays = {
            name: array.reshape(array.shape[:-1] + block.shape) for name, array in by_site.items()
        }
        partial_sums = {name: (block.weights[name][0], total) for name, total in sums.items()}
        return BlockResult(arrays, partial_sums, time.perf_counter() - started)

    def _flatten_sites(self, block: Block, values: tuple[Array, ...]) -> Arrays:
        """Name the inputs, and join their site dimensions into one first axis."""
        inputs = {}
        for name, array in zip(self.input_names, values, strict=True):
            if name not in self.shared:
                other_sizes = array.shape[len(block.shape) :]
                array = array.reshape((math.prod(block.shape), *other_sizes))
            inputs[name] = array
        return inputs

    def _allocate(self, block: Block, has_data: Array) -> tuple[Arrays, Arrays]:
        """Return the (..., site) outputs, filled in where there are no data, and sums of zero."""
        by_site = {}
        sums = {}
        for name, blank in self.empty_site.items():
            if name in block.weights:
                groups, _ = block.weights[name]
                sums[name] = np.zeros((len(groups), *blank.shape[1:]))
            else:
                by_site[name] = np.empty((*blank.shape[1:], len(has_data)), blank.dtype)
                if not has_data.all():
                    by_site[name][...] = np.moveaxis(blank, 0, -1)
        return by_site, sums

    def _batch_inputs(self, inputs: Arrays, rows: Array) -> Arrays:
        # Contiguous rows make a site's sums run in the same order whatever the chunks.
        return {
            name: array if name in self.shared else np.array(array[as_slice(rows)], order="C")
            for name, array in inputs.items()
        }


def _batch_weights(block: Block, rows: Array) -> dict[str, tuple[Array, Any]]:
    """Cut each output's weights to a batch of sites. A matrix that outputs share is cut once."""
    matrices = {id(matrix): matrix for _, matrix in block.weights.values()}
    cut = {key: touched_groups(matrix[:, as_slice(rows)]) for key, matrix in matrices.items()}
    return {name: cut[id(matrix)] for name, (_, matrix) in block.weights.items()}
