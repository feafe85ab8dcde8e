"""The one way from "do this to a block of sites" to a result, in memory or as a Dask graph."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from scipy import sparse

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks.fusion import one_task_for_each
from hydrodask.core.blocks.partial_sums import (
    Layouts,
    PartialSums,
    PartialSumsSource,
    add_lazily,
    finish_groups,
    select_groups,
    to_full_arrays,
    touched_groups,
)
from hydrodask.core.blocks.task import Block, BlockResult, Task
from hydrodask.core.sites import Sites
from hydrodask.core.status import status_attrs

# A block is the sites of one Dask task. It is held to both of these limits.
BLOCK_BYTES = 64e6
BLOCK_SITES = 4096
# A task hands its sites to the work in batches, which keeps the temporary arrays small.
BATCH_SITES = 256
# The forecast spends 10 ms in Python on each batch, so batches grow as far as their bytes allow.
LARGEST_BATCH = 2 * BATCH_SITES
_BATCH_BYTES = 18e6


@dataclass(frozen=True)
class Output:
    """The description of an array that the work returns. `dims` are those after the site."""

    dims: tuple[str, ...] = ()
    long_name: str = ""
    units: str = ""

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes of its variable: those of the name and the units that it has."""
        attrs = {"long_name": self.long_name, "units": self.units}
        return {key: text for key, text in attrs.items() if text}


@dataclass(frozen=True)
class BlockPlan:
    """Work to be done on every site.

    For example, a plan for the SPI has the rain as its one input, and as its work a function from
    `{"rain": (site, time) array}` to `{"spi": (site, time) array}`. The plan cuts the sites into
    blocks, calls the work on each, and labels the results.
    """

    work: Callable[[Arrays], Arrays]
    """It takes and returns (site, ...) arrays by name."""
    inputs: Mapping[str, xr.DataArray]
    """A site where the first input is all NaN is skipped, and gets the values of `empty_site`."""
    sites: Sites
    outputs: Mapping[str, Output]
    coords: Mapping[str, Any] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    sums: Mapping[str, Any] = field(default_factory=dict)
    """The outputs that are not kept by site, each with the (group, site) matrix that sums it.
    The sum is taken inside the task, and a NaN counts as zero."""
    shared: frozenset[str] = frozenset()
    """The inputs that have no site dimension, and go whole to every block."""
    together: bool = False
    """Whether the work must see all the sites at once, as a network model does."""

    def dataset(self) -> xr.Dataset:
        """Return the outputs: computed at once if the inputs are in memory, and lazy otherwise."""
        if any(data.chunks for data in self.inputs.values()):
            return self.label(self._lazy_outputs())
        all_sites = tuple(slice(0, size) for size in self.sites.shape)
        values = [data.values for data in self._varying_inputs.values()]
        result = self._task(self._block(0, all_sites), *values)
        return self.label(result.arrays | self.totals(result.partial_sums))

    def _lazy_outputs(self) -> dict[str, da.Array]:
        results = self._graph(self._task)
        arrays = {name: self._pick_output(results, name) for name in self.site_outputs}
        if self.sums:
            parts = [task.partial_sums for task in results.to_delayed(optimize_graph=False).ravel()]
            expand = dask.delayed(partial(to_full_arrays, self._sum_layouts), pure=True)
            totals = expand(add_lazily(parts))
            for name, (shape, dtype) in self._sum_layouts.items():
                arrays[name] = da.from_delayed(totals[name], shape, dtype)
        return arrays

    def in_batches(self, batches: int) -> "BlockPlan":
        """Repeat every site along a new first dimension, `batch`, so the repeats run in parallel.

        A hindcast spreads its issue dates in this way. The work finds each row's number in the
        input `batch`. An input that already has the dimension gives each batch its own part.
        These batches have nothing to do with the batches of sites in which a `Task` works.
        """
        inputs = {}
        for name, data in self.inputs.items():
            if name not in self.shared:
                if "batch" not in data.dims:
                    data = data.expand_dims(batch=batches)
                if data.chunks:
                    data = data.chunk(batch=1)
            inputs[name] = data
        sites = Sites(("batch", *self.sites.dims), (batches, *self.sites.shape), xr.Coordinates())
        inputs["batch"] = sites.wrap(np.arange(batches).repeat(self.sites.size))
        return replace(self, inputs=inputs, sites=sites)

    def with_sums_from(self, other: "BlockPlan", prefix: str) -> "BlockPlan":
        """Do another plan's work in the same pass, and put `prefix` before the names of its sums.

        That plan must have nothing but sums, and no input that this one lacks.
        """
        return replace(
            self,
            work=partial(_both_works, self.work, other.work, prefix),
            outputs={**self.outputs, **_prefixed(other.outputs, prefix)},
            sums={**self.sums, **_prefixed(other.sums, prefix)},
        )

    def tasks(self, around: Callable[[Block, Callable[[], BlockResult]], Any]) -> list[Delayed]:
        """Return one delayed task for each of `blocks`.

        Each calls `around(block, work)`, where `work()` computes the block. A checkpoint uses this
        to write the result on the worker.
        """
        graph = self._graph(partial(_call_around, around, self._task))
        keys = list(flatten(graph.__dask_keys__()))
        tasks = one_task_for_each(keys, graph.__dask_optimize__(graph.dask, keys))
        layer = HighLevelGraph.from_collections(graph.name, tasks, dependencies=())
        return [Delayed(key, layer, layer=graph.name) for key in keys]

    def by_group(
        self,
        sources: Sequence[PartialSumsSource],
        finish: Callable[[Array, Arrays], Array],
        size: int,
        row_shape: tuple[int, ...],
    ) -> tuple[Array, da.Array]:
        """Add up sums that are too large for one process, `size` neighbouring groups at a time.

        `sources` has the partial sums of each of `blocks`. `finish` takes some groups and their
        totals, and returns a row of `row_shape` for each. The result is the order in which
        the groups come, and their lazy rows in that order.
        """
        _, dtype = next(iter(self._sum_layouts.values()))
        neighbourhoods = self.neighbourhoods(size)
        lazy_select = dask.delayed(select_groups, pure=True)
        lazy_finish = dask.delayed(finish_groups, pure=True)
        chunks = []
        for groups, block_numbers in neighbourhoods:
            parts = [lazy_select(sources[number], groups) for number in block_numbers]
            rows = lazy_finish(finish, groups, add_lazily(parts))
            chunks.append(da.from_delayed(rows, (len(groups), *row_shape), dtype))
        order = np.concatenate([groups for groups, _ in neighbourhoods])
        return order, da.concatenate(chunks)

    def neighbourhoods(self, size: int) -> list[tuple[Array, list[int]]]:
        """Divide the groups into sets of `size` neighbours, each with the blocks that touch it."""
        (group_count, *_), _ = next(iter(self._sum_layouts.values()))
        pairs = [(block.number, block.groups) for block in self.blocks]
        rows = np.concatenate([np.full(len(groups), number) for number, groups in pairs])
        columns = np.concatenate([groups for _, groups in pairs])
        shape = (len(self.blocks), group_count)
        touches = sparse.csc_array((np.ones(len(rows), bool), (rows, columns)), shape)
        order = np.argsort(touches.argmax(axis=0), kind="stable")
        neighbourhoods = []
        for groups in np.split(order, range(size, group_count, size)):
            # Groups that no block touches take their empty sums from the first block.
            block_numbers = np.unique(touches[:, groups].indices).tolist() or [0]
            neighbourhoods.append((np.sort(groups), block_numbers))
        return neighbourhoods

    def totals(self, partial_sums: PartialSums) -> Arrays:
        """Return each summed output with a row for every group."""
        return to_full_arrays(self._sum_layouts, partial_sums)

    def label(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        """Turn the outputs into a Dataset. Sums lie along a first dimension called `group`."""
        variables = {}
        for name, values in arrays.items():
            output = self.outputs.get(name, Output())
            dims = ("group", *output.dims) if name in self.sums else output.dims + self.sites.dims
            flags = status_attrs() if name.endswith("status") else {}
            variables[name] = xr.Variable(dims, values, output.attrs | flags)
        return xr.Dataset(variables, self.sites.coords.assign(self.coords), dict(self.attrs))

    @cached_property
    def empty_site(self) -> Arrays:
        """What the work returns for one site with no data. It also shows the shapes and dtypes."""
        arrays = {}
        for name, data in self._inputs_sites_first.items():
            blank = np.nan if data.dtype.kind == "f" else 0
            if name not in self.shared:
                other_sizes = data.shape[len(self.sites.dims) :]
                arrays[name] = np.full((1, *other_sizes), blank, data.dtype)
            elif data.chunks:
                arrays[name] = np.full(data.shape, blank, data.dtype)
            else:
                arrays[name] = data.values
        return self.work(arrays)

    @property
    def site_outputs(self) -> list[str]:
        """The names of the outputs that are kept by site, and not summed."""
        return [name for name in self.empty_site if name not in self.sums]

    @cached_property
    def site_bytes(self) -> int:
        """The size of one site's inputs and kept outputs."""
        inputs = sum(data.nbytes for name, data in self.inputs.items() if name not in self.shared)
        outputs = sum(self.empty_site[name].nbytes for name in self.site_outputs)
        return inputs // self.sites.size + outputs

    @cached_property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """The blocks' sizes along each site dimension.

        They are the first input's chunks, unless those are too large or too uneven for Zarr.
        """
        if self.together:
            sizes = zip(self.sites.dims, self.sites.shape, strict=True)
            return tuple((1,) * size if dim == "batch" else (size,) for dim, size in sizes)
        first = next(iter(self._inputs_sites_first.values()))
        all_chunks = first.chunks or [(size,) for size in first.shape]
        site_chunks = all_chunks[: len(self.sites.dims)]
        largest = tuple(max(sizes) for sizes in site_chunks)
        most_sites = min(BLOCK_SITES, int(BLOCK_BYTES / self.site_bytes))
        tile = tile_shape(largest, most_sites)
        if tile == largest and all(_is_regular(sizes) for sizes in site_chunks):
            return tuple(tuple(sizes) for sizes in site_chunks)
        return tuple(da.core.normalize_chunks(tile, self.sites.shape))

    @cached_property
    def blocks(self) -> list[Block]:
        regions = da.core.slices_from_chunks(self.chunks)
        return [self._block(number, region) for number, region in enumerate(regions)]

    @cached_property
    def _inputs_sites_first(self) -> dict[str, xr.Variable]:
        inputs = {}
        for name, data in self.inputs.items():
            site_dims = () if name in self.shared else self.sites.dims
            inputs[name] = data.variable.transpose(*site_dims, ...)
        return inputs

    @property
    def _constants(self) -> Arrays:
        """The shared inputs that are in memory. They travel with the work."""
        shared = {name: data for name, data in self.inputs.items() if name in self.shared}
        return {name: data.values for name, data in shared.items() if not data.chunks}

    @property
    def _varying_inputs(self) -> dict[str, xr.Variable]:
        """The other inputs, of which the graph hands each block its part."""
        constants = self._constants
        inputs = self._inputs_sites_first
        return {name: data for name, data in inputs.items() if name not in constants}

    @property
    def _site_axes(self) -> tuple[str, ...]:
        """The labels of the site dimensions in Dask's `blockwise`."""
        return tuple(f"site{axis}" for axis in range(len(self.sites.dims)))

    @cached_property
    def _matrices_by_id(self) -> dict[int, Any]:
        """Each distinct matrix of `sums`, in the form that is quick to cut by site."""
        matrices = {id(matrix): matrix for matrix in self.sums.values()}
        return {key: sparse.csc_array(matrix) for key, matrix in matrices.items()}

    @property
    def _sum_layouts(self) -> Layouts:
        return {
            name: ((matrix.shape[0], *self.empty_site[name].shape[1:]), np.float64)
            for name, matrix in self.sums.items()
        }

    @property
    def _task(self) -> Task:
        if self.together:
            batch_size = self.sites.size
        else:
            summed_bytes = sum(self.empty_site[name].nbytes for name in self.sums)
            sites_that_fit = int(_BATCH_BYTES / (self.site_bytes + summed_bytes))
            batch_size = max(1, min(LARGEST_BATCH, sites_that_fit))
        names = tuple(self._varying_inputs)
        return Task(self.work, names, self.shared, self._constants, self.empty_site, batch_size)

    def _block(self, number: int, region: tuple[slice, ...]) -> Block:
        # The block's sites by their flat index, such as row * columns + column on a grid.
        indices = np.zeros(1, dtype=np.intp)
        for part, size in zip(region, self.sites.shape, strict=True):
            indices = (indices[:, None] * size + np.arange(part.start, part.stop)).ravel()
        cut = {}
        for key, matrix in self._matrices_by_id.items():
            cut[key] = touched_groups(matrix[:, indices])
        weights = {name: cut[id(matrix)] for name, matrix in self.sums.items()}
        return Block(number, region, weights)

    def _graph(self, task: Callable[..., object]) -> da.Array:
        """Return a lazy array with one element for each block: `task(block, *its inputs)`."""
        site_axes = self._site_axes
        # `blockwise` takes each array followed by the labels of its axes.
        arguments: list[Any] = [self._lazy_blocks(), site_axes]
        for number, (name, data) in enumerate(self._varying_inputs.items()):
            site_chunks = () if name in self.shared else self.chunks
            other_count = data.ndim - len(site_chunks)
            other_axes = tuple(f"input{number}_{axis}" for axis in range(other_count))
            chunks = site_chunks + (-1,) * other_count
            array = data.data.rechunk(chunks) if data.chunks else da.from_array(data.values, chunks)
            arguments += [array, (*site_axes[: len(site_chunks)], *other_axes)]
        # As a task of its own, the work travels to a worker once, and not with every block.
        work = dask.delayed(_Opaque(task), pure=True, traverse=False)
        graph: da.Array = da.blockwise(
            _run_block,
            site_axes,
            work,
            None,
            *arguments,
            align_arrays=False,
            concatenate=True,
            adjust_chunks=dict.fromkeys(site_axes, 1),
            meta=np.empty((0,) * len(site_axes), dtype=object),
            token="block",
        )
        return graph

    def _lazy_blocks(self) -> da.Array:
        """Return `blocks` as a lazy array with one `Block` in each chunk."""
        blocks = np.empty([len(sizes) for sizes in self.chunks], dtype=object)
        blocks.flat[:] = self.blocks
        # An `id` differs from run to run, so the name is made from the matrices themselves.
        ids = list(self._matrices_by_id)
        matrix_numbers = {name: ids.index(id(matrix)) for name, matrix in self.sums.items()}
        token = tokenize(self.chunks, matrix_numbers, list(self._matrices_by_id.values()))
        lazy: da.Array = da.from_array(blocks, chunks=1, name=f"places-{token}", inline_array=True)
        return lazy

    def _pick_output(self, results: da.Array, name: str) -> da.Array:
        """Return one output as a lazy array, from the lazy `BlockResult` of each block."""
        site_axes = self._site_axes
        sample = self.empty_site[name]
        other_axes = {f"output{axis}": size for axis, size in enumerate(sample.shape[1:])}
        picked: da.Array = da.blockwise(
            partial(_output_array, name),
            (*other_axes, *site_axes),
            results,
            site_axes,
            new_axes=other_axes,
            adjust_chunks=dict(zip(site_axes, self.chunks, strict=True)),
            meta=np.empty((0,) * (len(other_axes) + len(site_axes)), dtype=sample.dtype),
            token=name,
        )
        return picked


def tile_shape(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Halve the longest side of a shape until it holds at most `most` sites."""
    tile = list(shape)
    while math.prod(tile) > max(most, 1):
        longest = tile.index(max(tile))
        tile[longest] = math.ceil(tile[longest] / 2)
    return tuple(tile)


def fewest_tiles(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Return a tile of at most `most` sites that divides a shape evenly, into as few as it can."""
    counts = [1] * len(shape)
    tile = list(shape)
    while math.prod(tile) > max(most, 1):
        longest = tile.index(max(tile))
        counts[longest] += 1
        tile[longest] = math.ceil(shape[longest] / counts[longest])
    return tuple(tile)


def storable(variable: xr.Variable) -> xr.Variable:
    """Rechunk a variable if Zarr cannot store its chunks, as after a selection from a store."""
    uneven = {
        dim: max(sizes) for dim, sizes in variable.chunksizes.items() if not _is_regular(sizes)
    }
    return variable.chunk(uneven) if uneven else variable


def _is_regular(sizes: Iterable[int]) -> bool:
    """Tell whether Zarr can store these chunks: all of one size, but for a smaller last one."""
    *body, last = sizes
    return len(set(body)) <= 1 and all(last <= size for size in body)


class _Opaque:
    """A function that Dask should pass on, and neither call nor look into."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function


def _run_block(task: _Opaque, chunk_of_blocks: Array, *values: Array) -> object:
    block = np.asarray(chunk_of_blocks).item()
    return task.function(block, *values)


def _call_around(around: Callable[..., object], task: Task, block: Block, *values: Array) -> object:
    return around(block, partial(task, block, *values))


def _both_works(
    first: Callable[[Arrays], Arrays],
    second: Callable[[Arrays], Arrays],
    prefix: str,
    block: Arrays,
) -> Arrays:
    return first(block) | _prefixed(second(block), prefix)


def _prefixed(by_name: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {prefix + name: value for name, value in by_name.items()}


def _output_array(name: str, result: BlockResult) -> Array:
    return result.arrays[name]
