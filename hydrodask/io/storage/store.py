"""Writes and opens hydrodask's Zarr stores.

A store states the version of its format. It is marked complete only after all else is written, and
one that lacks that mark does not open.
"""

import json
import math
import pickle
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, cast

import dask
import dask.array as da
import numpy as np
import xarray as xr
from xarray.conventions import encode_dataset_coordinates

from hydrodask.core.arrays import Array
from hydrodask.core.blocks import BLOCK_BYTES, fewest_tiles, tile_shape
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import Sites
from hydrodask.core.version import FORMAT_KEY, require_known_format
from hydrodask.io.storage import zarr_files
from hydrodask.io.storage.chunk_list import GROUP, write_chunk_list
from hydrodask.io.storage.conventions import with_cf_metadata, without_crs_and_bounds
from hydrodask.io.storage.copying import copy_files
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.stored_array import StoredArray, read_layout

COMPLETE_KEY = "hydrodask_complete"
# NetCDF has no booleans, so a finished store has a number there, and xarray can export it. An
# unfinished one has False, which is the only value that earlier releases refuse.
_COMPLETE = 1
# A tile is the sites that are stored in one chunk. A forecast of so many just fits in one block.
TILE_SITES = 3200
# What a reader returns is in memory up to this size, and lazy above it.
LOADED_BYTES = 200e6
_FEWEST_TILE_SITES = 32
_FEWEST_TILES = 6
_MOST_HALVED_TILES = 32
_UNTILED_BYTES = 4e6
_SITE_DIMS = ("lat", "lon", "y", "x", "station", "basin")
Compute = Callable[[Any], Any]


@dataclass(frozen=True)
class EarlierStore:
    """A store with the same values as the one to be written, except at some steps of time."""

    place: Location
    changed: Array
    """The indices of the time steps that differ."""


def write_store(
    dataset: xr.Dataset,
    place: Location,
    compute: Compute = dask.compute,
    earlier: EarlierStore | None = None,
    across: int = 1,
) -> None:
    """Write a new store, and mark it complete.

    `compute` runs the tasks of lazy variables, wherever it likes. With `earlier`, unchanged chunks
    are shared with that store where they can be. A stored chunk is `across` tiles wide.
    """
    is_written = earlier is not None and _write_changed_chunks(dataset, place, compute, earlier)
    if not is_written:
        _write_all_chunks(dataset, place, compute, across)
    mark_complete(place)


def _write_all_chunks(dataset: xr.Dataset, place: Location, compute: Compute, across: int) -> None:
    dataset = dataset.copy()
    chunks = {}
    for name, array in dataset.data_vars.items():
        chunks[name], task_chunks = stored_chunks(array, across)
        if array.chunks:
            dataset[name] = array.chunk(task_chunks)
    place.remove()
    unfilled = write_layout(dataset, place, chunks)
    if unfilled:
        sources = [dataset[name].data for name in unfilled]
        targets: list[Any] = list(unfilled.values())
        compute(da.store(sources, targets, lock=False, compute=False))


def _write_changed_chunks(
    dataset: xr.Dataset, place: Location, compute: Compute, earlier: EarlierStore
) -> bool:
    """Write the changed chunks of a dataset's one lazy variable, and share the rest.

    Return False if the earlier store's chunks cannot be used, so that all must be written.
    """
    (name,) = dataset.data_vars
    array = dataset[name]
    chunks = _reusable_chunks(array, open_input_store(earlier.place))
    if chunks is None:
        return False
    layout_only = dataset.copy(data={name: da.empty_like(array.data, chunks=-1)})
    place.remove()
    stored: Any = write_layout(layout_only, place, {name: chunks})[str(name)]
    source = earlier.place / str(name)
    target = place / str(name)
    is_format_3 = (source / zarr_files.METADATA_FILE).exists()
    if not is_format_3 or _chunk_format(source) != _chunk_format(target):
        return False

    # A shared chunk may be the earlier store's own file, so none is ever written to.
    steps_in_chunk = chunks[0]
    changed_rows = np.unique(earlier.changed // steps_in_chunk).tolist()
    # A chunk's file is named c/ROW/..., where a row is all the chunks of one span of time.
    chunk_files = [file for file in source.sizes() if re.fullmatch(r"c(/\d+)+", file)]
    unchanged = [file for file in chunk_files if int(file.split("/")[1]) not in changed_rows]
    copy_files(source, target, unchanged)

    spans = [slice(row * steps_in_chunk, (row + 1) * steps_in_chunk) for row in changed_rows]
    if spans:
        parts = [array.data[span].rechunk(chunks) for span in spans]
        regions = [(span,) for span in spans]
        compute(da.store(parts, [stored] * len(parts), lock=False, regions=regions, compute=False))
    return True


def _reusable_chunks(array: xr.DataArray, earlier: xr.Dataset) -> tuple[int, ...] | None:
    """Return the earlier store's chunk shape, if the array only extends its axes; else None.

    A record that has outgrown its chunks is chunked afresh, and so gets None too.
    """
    old = earlier.get(array.name)
    if old is None or FORMAT_KEY not in earlier.attrs or old.dims != array.dims:
        return None
    if old.attrs.get("units") != array.attrs.get("units"):
        return None
    for dim, size in old.sizes.items():
        if not np.array_equal(old[dim].values, array[dim].values[:size]):
            return None
    chunks: tuple[int, ...] = old.encoding["chunks"]
    best, _ = stored_chunks(array)
    is_long_enough = 2 * chunks[0] >= best[0]
    is_large_enough = 4 * np.prod(chunks) >= np.prod(best)
    return chunks if is_long_enough and is_large_enough else None


def _chunk_format(array: Location) -> dict[str, Any]:
    """Return the part of a stored array's metadata that decides what a chunk's bytes mean."""
    metadata = json.loads((array / "zarr.json").read())
    return {key: value for key, value in metadata.items() if key not in ("shape", "attributes")}


def write_layout(
    dataset: xr.Dataset, place: Location, chunks: Mapping[Any, tuple[int, ...]]
) -> dict[str, StoredArray]:
    """Write all of a store but the values of its lazy variables, and return those, to be filled.

    A variable that is not in `chunks` is one chunk. Chunks that are in place already stay.
    """
    dataset = with_cf_metadata(dataset).assign_attrs({COMPLETE_KEY: False})
    variables, attrs = encode_dataset_coordinates(dataset)
    (place / zarr_files.METADATA_FILE).write(zarr_files.encode_group(attrs))
    metadata_files = []
    chunk_files = []
    unfilled = {}
    for name, variable in variables.items():
        chunk_shape = chunks.get(name) or tuple(max(size, 1) for size in variable.shape)
        metadata = zarr_files.encode_array(variable, chunk_shape, is_axis=name in dataset.dims)
        metadata_files.append((f"{name}/{zarr_files.METADATA_FILE}", metadata))
        array = StoredArray(place, str(name), variable.shape, chunk_shape, variable.dtype)
        if variable.chunks and chunks.get(name):
            unfilled[array.name] = array
        else:
            whole = tuple(slice(0, size) for size in variable.shape)
            chunk_files.append(array.encode(whole, variable.values))
    place.write_files(chain(metadata_files, *chunk_files))
    return unfilled


def mark_complete(place: Location) -> None:
    """List a store's chunks, mark it complete, and consolidate its metadata."""
    # An array that the listing passed over would be lost to every reader.
    found = place.sizes(strict=True)
    suffix = f"/{zarr_files.METADATA_FILE}"
    sizes = {file: size for file, size in found.items() if file.endswith(suffix)}
    sizes.pop(GROUP + suffix, None)  # An earlier list may be damaged, and is written anew.
    members = {
        file.removesuffix(suffix): json.loads(content)
        for file, content in zip(sizes, place.read_files(sizes), strict=True)
    }
    members[GROUP] = write_chunk_list(place, found)
    members = dict(sorted(members.items()))
    root_file = place / zarr_files.METADATA_FILE
    root = json.loads(root_file.read())
    root["attributes"][COMPLETE_KEY] = _COMPLETE
    root_file.write(zarr_files.encode_consolidated(root, members))


def open_input_store(place: Location) -> xr.Dataset:
    """Open any Zarr store lazily, without Dask. One of ours must have all its chunks."""
    from hydrodask.io.storage.zarr_access import store_for_reading  # Zarr is slow to import.

    with place.access(), _without_zarr_warnings():
        dataset = xr.open_zarr(store_for_reading(place), chunks=None, decode_times=time_decoder())
        return checked_dataset(dataset, place)


def open_store(place: Location) -> xr.Dataset:
    """Open a store that this run wrote in its work folder, lazily and without Dask."""
    with place.access(), _without_zarr_warnings():
        dataset = xr.decode_cf(read_layout(place), decode_times=time_decoder())
    return checked_dataset(dataset, place)


def checked_dataset(dataset: xr.Dataset, place: Location) -> xr.Dataset:
    """Return what a store holds. Refuse one of ours that is unfinished, or of a later format."""
    require_known_format(dataset.attrs, str(place))
    if dataset.attrs.get(COMPLETE_KEY) is False:
        raise HydrodaskError(f"{place} was never finished. Run the command that writes it again.")
    if dataset.attrs.get(COMPLETE_KEY) is True:  # Earlier releases wrote this.
        dataset.attrs[COMPLETE_KEY] = _COMPLETE
    return without_crs_and_bounds(dataset)


def open_lazily(place: Location) -> xr.Dataset:
    """Open a store as `open_store` does, with its variables as Dask arrays."""
    dataset = open_store(place)
    variables = dataset.variables
    return dataset.copy(data={name: as_dask(variables[name], place, name) for name in dataset})


def time_decoder() -> xr.coders.CFDatetimeCoder:
    return xr.coders.CFDatetimeCoder(time_unit="s")


def as_dask(variable: xr.Variable, place: Location, stamp: object) -> da.Array:
    """Return a file's variable as a Dask array, each chunk of which a worker reads for itself.

    `stamp` goes into the tasks' names. It must differ wherever the values may: between variables,
    and between versions of the file.
    """
    chunks = _chunks_for_reading(variable)
    lazy: da.Array = da.from_array(
        _ChunkReader(variable, place),
        tuple(chunks),
        name=f"read-{dask.base.tokenize(place.address, stamp, variable.shape, chunks)}",
        meta=np.empty((0,) * variable.ndim, variable.dtype),
        inline_array=True,
        fancy=False,
    )
    return lazy


def _chunks_for_reading(variable: xr.Variable) -> Any:
    """Choose chunks of bounded size, each a whole number of the file's own where it has any."""
    preferred = variable.encoding.get("preferred_chunks", {})
    if preferred:
        file_chunk = {d: min(preferred.get(d, size), size) for d, size in variable.sizes.items()}
        # Our own stores are tiled as blocks should be: a tile is read with the whole time axis.
        tile = [variable.sizes[d] if d == "time" else size for d, size in file_chunk.items()]
        tile_size = np.prod(tile)
        has_few_sites = (
            "time" not in variable.dims or tile_size <= 2 * TILE_SITES * variable.sizes["time"]
        )
        if has_few_sites and tile_size * variable.dtype.itemsize <= BLOCK_BYTES:
            return tile
    else:
        file_chunk = {dim: 1 if dim == "time" else size for dim, size in variable.sizes.items()}
    # In other files, chunks are joined.
    return da.core.normalize_chunks(
        "auto",
        variable.shape,
        limit=int(BLOCK_BYTES / 2),
        dtype=variable.dtype,
        previous_chunks=tuple(file_chunk.values()),
    )


class _ChunkReader:
    """Reads chunks of a variable for Dask, and names the file if one is damaged."""

    def __init__(self, variable: xr.Variable, place: Location) -> None:
        self.variable: xr.Variable | bytes = variable
        """A variable on the web travels to a worker as pickled bytes, until it is first read."""
        self.place = place
        self.shape = variable.shape
        self.dtype = variable.dtype
        self.ndim = variable.ndim

    def __getstate__(self) -> dict[str, object]:
        # Unpickling opens a remote file. That waits for the task, which can report a fault.
        if self.place.is_web and not isinstance(self.variable, bytes):
            return vars(self) | {"variable": pickle.dumps(self.variable)}
        return vars(self)

    def __getitem__(self, key: Any) -> Array:
        with self.place.access():
            variable = self.variable
            if isinstance(variable, bytes):
                self.variable = pickle.loads(variable)
            return cast(xr.Variable, self.variable)[key].values


def stored_chunks(array: xr.DataArray, across: int = 1) -> tuple[tuple[int, ...], dict[Any, int]]:
    """Choose an array's chunks in the store, and the chunks of the tasks that write them.

    A stored chunk is `across` tiles wide along each axis of sites, and is returned as a shape. A
    task's chunk is a whole number of stored ones, and is returned as sizes by dimension.
    """
    if not array.chunks and "time" not in array.dims and array.nbytes < _UNTILED_BYTES:
        # No pass reads such a result in blocks, and every chunk has its cost.
        return tuple(max(size, 1) for size in array.shape), {}
    sites = Sites.from_array(array, tuple(str(dim) for dim in array.dims if dim not in _SITE_DIMS))
    values_per_site = array.size // max(sites.size, 1)
    itemsize = array.dtype.itemsize
    current = {dim: max(sizes) for dim, sizes in array.chunksizes.items()} or dict(array.sizes)

    # A tile fills half a block. A block that gives as much as it takes then needs one tile, and no
    # part of its neighbour.
    sites_that_fit = int(BLOCK_BYTES / 2 / (values_per_site * itemsize))
    tile_sites = min(sites_that_fit, sites.size // _FEWEST_TILES)
    tile_sites = min(TILE_SITES, max(_FEWEST_TILE_SITES, tile_sites))

    # Halving gives a number of tiles that a few workers share evenly, but up to twice too many.
    divide = tile_shape if sites.size <= _MOST_HALVED_TILES * tile_sites else fewest_tiles

    stored: dict[Any, int] = {}
    task: dict[Any, int] = {}
    for site_dim, side in zip(sites.dims, divide(sites.shape, tile_sites), strict=True):
        stored[site_dim] = min(across * side, array.sizes[site_dim])
        task[site_dim] = math.ceil(current[site_dim] / stored[site_dim]) * stored[site_dim]
    for dim, size in current.items():
        if dim not in sites.dims and dim != "time":
            stored[dim] = size
            task[dim] = size
    if "time" in array.dims:
        steps_that_fit = int(BLOCK_BYTES / 2 / (np.prod(list(task.values())) * itemsize))
        stored["time"] = min(max(current["time"], steps_that_fit), values_per_site)
        task["time"] = stored["time"]
    return tuple(stored[dim] for dim in array.dims), task


@contextmanager
def _without_zarr_warnings() -> Iterator[None]:
    """Hide the warnings about consolidated metadata, and about times that stay cftime objects.

    Consolidated metadata is not yet in the text of Zarr's format 3, but plain xarray expects it.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*[Cc]onsolidated metadata.*")
        warnings.filterwarnings("ignore", message="Unable to decode time axis.*")
        yield
