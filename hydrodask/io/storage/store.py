"""The Zarr store: versioned, and whole or not there."""

import json
import pickle
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numcodecs
import numpy as np
import xarray as xr
import zarr
from dask.delayed import Delayed
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from hydrodask.core.arrays import Array
from hydrodask.core.blocks import BLOCK_BYTES, tile_shape
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import Sites
from hydrodask.core.version import FORMAT_KEY, require_known_format
from hydrodask.io.storage.chunk_list import write_chunk_list
from hydrodask.io.storage.conventions import described, without_crs_and_bounds
from hydrodask.io.storage.copying import copy_store
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.zarr_access import for_reading, for_writing

COMPLETE_KEY = "hydrodask_complete"
TILE_SITES = 3600
# What a reader returns is in memory up to this size, and lazy above it.
LOADED_BYTES = 200e6
_FEWEST_TILES = 6
_UNTILED_BYTES = 4e6
_SITE_DIMS = ("lat", "lon", "station", "basin")
_BLOSC = numcodecs.Blosc("lz4", 3, numcodecs.Blosc.SHUFFLE)
Compute = Callable[[Any], Any]


@dataclass(frozen=True)
class Earlier:
    """A store with the same values as the one to be written, except at some steps of time."""

    place: Location
    changed: Array


def write_store(
    dataset: xr.Dataset,
    place: Location,
    compute: Compute = dask.compute,
    earlier: Earlier | None = None,
    across: int = 1,
) -> None:
    """Write a new store. `compute` runs the tasks of lazy variables, wherever it likes."""
    if not (earlier and _write_changes(dataset, place, compute, earlier)):
        dataset = dataset.copy()
        lazy = [name for name, array in dataset.data_vars.items() if array.chunks]
        chunks = {}
        for name, array in dataset.data_vars.items():
            chunks[name], task_chunks = stored_chunks(array, across)
            if name in lazy:
                dataset[name] = array.chunk(task_chunks)
        compute(create_store(dataset, place, chunks))
    mark_complete(place)


def _write_changes(
    dataset: xr.Dataset, place: Location, compute: Compute, earlier: Earlier
) -> bool:
    """Write the changed chunks of one lazy variable and share the rest; False if they differ."""
    ((name, array),) = dataset.data_vars.items()
    chunks = _lasting_chunks(array, open_store(earlier.place))
    if chunks is None:
        return False
    create_store(
        dataset.copy(data={name: da.empty_like(array.data, chunks=-1)}), place, {name: chunks}
    )
    source, target = earlier.place / str(name), place / str(name)
    if _coding(source) != _coding(target):
        return False
    # A shared chunk may be the earlier store's own file, so none is ever written to.
    changed = np.unique(earlier.changed // chunks[0]).tolist()
    files = [file for file in source.sizes() if re.fullmatch(r"c(/\d+)+", file)]
    copy_store(source, target, [file for file in files if int(file.split("/")[1]) not in changed])
    if spans := [slice(row * chunks[0], (row + 1) * chunks[0]) for row in changed]:
        stored: Any = zarr.open_array(for_writing(target), mode="r+", zarr_format=3)
        parts = [array.data[span].rechunk(chunks) for span in spans]
        regions = [(span,) for span in spans]
        compute(da.store(parts, [stored] * len(parts), False, regions, compute=False))
    return True


def _lasting_chunks(array: xr.DataArray, earlier: xr.Dataset) -> tuple[int, ...] | None:
    """The earlier store's chunks, if the array only extends its axes and has not outgrown them."""
    old = earlier.get(array.name)
    if old is None or FORMAT_KEY not in earlier.attrs or old.dims != array.dims:
        return None
    if old.attrs.get("units") != array.attrs.get("units"):
        return None
    for dim, size in old.sizes.items():
        if not np.array_equal(old[dim].values, array[dim].values[:size]):
            return None
    chunks: tuple[int, ...] = old.encoding["chunks"]
    best = stored_chunks(array)[0]
    return chunks if 2 * chunks[0] >= best[0] and 4 * np.prod(chunks) >= np.prod(best) else None


def _coding(array: Location) -> dict[str, Any]:
    """All that decides what the bytes of a chunk mean."""
    metadata = json.loads((array / "zarr.json").read())
    return {key: value for key, value in metadata.items() if key not in ("shape", "attributes")}


def create_store(
    dataset: xr.Dataset, place: Location, chunks: Mapping[Any, tuple[int, ...]]
) -> Delayed:
    """Write the layout and what is in memory; return the delayed write of the rest."""
    dataset = described(dataset).assign_attrs({COMPLETE_KEY: False})
    place.remove()
    with _quiet():
        return dataset.to_zarr(
            for_writing(place),
            mode="w-",
            zarr_format=3,
            consolidated=False,
            encoding=_encoding(dataset, chunks),
            compute=False,
        )


def write_layout(
    dataset: xr.Dataset, place: Location, chunks: Mapping[Any, tuple[int, ...]]
) -> None:
    """As `create_store`, for lazy variables that `write_tile` will fill. Tiles in place stay.

    The files are made in memory and each is written once. On the place itself, Zarr would make
    five requests for each array, and xarray would build a graph that is never run.
    """
    dataset = described(dataset).assign_attrs({COMPLETE_KEY: False})
    files: dict[str, Any] = {}
    with _quiet():
        memory = xr.backends.ZarrStore.open_group(MemoryStore(files), mode="w", zarr_format=3)
        dataset.dump_to_store(memory, encoding=_encoding(dataset, chunks))
    for name, content in files.items():
        (place / name).write(content.to_bytes())


def _encoding(
    dataset: xr.Dataset, chunks: Mapping[Any, tuple[int, ...]]
) -> dict[Any, dict[str, Any]]:
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        encoding[name] = {"chunks": chunks[name]} if chunks.get(name) else {}
        if variable.dtype.kind in "fiub":
            encoding[name]["compressors"] = BloscCodec(cname="lz4", clevel=3, shuffle="shuffle")
        if variable.dtype.kind == "f":
            # A chunk that was never written must read as missing, not as a dry month.
            encoding[name]["fill_value"] = np.nan
            if name in dataset.dims:
                encoding[name]["_FillValue"] = None
    return encoding


def write_tile(
    place: Location, name: str, values: Array, tile: tuple[int, ...], corner: tuple[int, ...]
) -> tuple[str, int]:
    """Write one chunk of an array that is cut along its sites alone, which come last.

    It returns the file below `place`, and its size. Zarr would open the array and pass the chunk
    between threads, which for a block's many small arrays takes longer than the writing.
    """
    own = values.shape[: values.ndim - len(tile)]
    # A chunk at the edge is stored whole, and what lies beyond the edge is never read.
    chunk = np.zeros(own + tile, values.dtype.newbyteorder("<"))
    chunk[tuple(map(slice, values.shape))] = values
    content = _BLOSC.encode(chunk)
    file = "/".join([name, "c", *"0" * len(own), *map(str, corner)])
    (place / file).write(content)
    return file, len(content)


def mark_complete(place: Location) -> None:
    write_chunk_list(place)
    with _quiet():
        zarr.open_group(place.address, mode="r+", use_consolidated=False).attrs[COMPLETE_KEY] = True
        zarr.consolidate_metadata(place.address)


def open_input_store(place: Location) -> xr.Dataset:
    """Lazily, without Dask. Any Zarr store opens; one of ours must have all its chunks."""
    with place.access():
        return _open(for_reading(place), place)


def open_store(place: Location) -> xr.Dataset:
    """The same, unchecked, for a store in the work folder that this run holds."""
    with place.access():
        return _open(place.address, place)


def _open(source: Any, place: Location) -> xr.Dataset:
    with _quiet():
        dataset: xr.Dataset = xr.open_zarr(source, chunks=None, decode_times=time_decoder())
    require_known_format(dataset.attrs, str(place))
    if dataset.attrs.get(COMPLETE_KEY) is False:
        raise HydrodaskError(f"{place} was never finished. Run the command that writes it again.")
    return without_crs_and_bounds(dataset)


def open_lazily(place: Location) -> xr.Dataset:
    """A store with its variables as Dask arrays."""
    dataset = open_store(place)
    variables = dataset.variables
    return dataset.copy(data={name: as_dask(variables[name], place, name) for name in dataset})


def time_decoder() -> xr.coders.CFDatetimeCoder:
    return xr.coders.CFDatetimeCoder(time_unit="s")


def as_dask(variable: xr.Variable, place: Location, stamp: object) -> da.Array:
    """A variable of a file in chunks of bounded size, each read by the worker that needs it."""
    stored = variable.encoding.get("preferred_chunks", {})
    chunks = [min(stored.get(dim, size), size) for dim, size in variable.sizes.items()]
    whole = [
        variable.sizes[d] if d == "time" else c for d, c in zip(variable.dims, chunks, strict=True)
    ]
    # Our own stores are tiled as blocks should be; in other files chunks are joined.
    small_tile = (
        "time" not in variable.dims or np.prod(whole) <= 2 * TILE_SITES * variable.sizes["time"]
    )
    if stored and small_tile and np.prod(whole) * variable.dtype.itemsize <= BLOCK_BYTES:
        chunks = whole
    else:
        if not stored:
            chunks = [1 if dim == "time" else size for dim, size in variable.sizes.items()]
        chunks = da.core.normalize_chunks(
            "auto",
            variable.shape,
            int(BLOCK_BYTES / 2),
            variable.dtype,
            previous_chunks=tuple(chunks),
        )
    lazy: da.Array = da.from_array(
        _Reader(variable, place),
        tuple(chunks),
        name=f"read-{dask.base.tokenize(place.address, stamp, variable.shape, chunks)}",
        meta=np.empty((0,) * variable.ndim, variable.dtype),
        inline_array=True,
        fancy=False,
    )
    return lazy


class _Reader:
    """Names the file when a chunk of it is damaged."""

    def __init__(self, variable: xr.Variable, place: Location) -> None:
        self.variable, self.place = variable, place
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getstate__(self) -> dict[str, object]:
        # Unpickling opens a remote file. That waits for the task, which can report a fault.
        if self.place.is_web and not isinstance(self.variable, bytes):
            return vars(self) | {"variable": pickle.dumps(self.variable)}
        return vars(self)

    def __getitem__(self, key: Any) -> Array:
        with self.place.access():
            if isinstance(sent := self.variable, bytes):
                self.variable = pickle.loads(sent)
            return self.variable[key].values


def stored_chunks(array: xr.DataArray, across: int = 1) -> tuple[tuple[int, ...], dict[Any, int]]:
    """Stored chunks, `across` tiles of sites wide; and task chunks, each a whole number of them."""
    if not array.chunks and "time" not in array.dims and array.nbytes < _UNTILED_BYTES:
        # No pass reads such a result in blocks, and every chunk has its cost.
        return tuple(max(size, 1) for size in array.shape), {}
    sites = Sites.of(array, tuple(str(dim) for dim in array.dims if dim not in _SITE_DIMS))
    steps = array.size // max(sites.size, 1)
    given = {dim: max(sizes) for dim, sizes in array.chunksizes.items()} or dict(array.sizes)
    # A block that gives as much as it takes then needs one tile, and no part of its neighbour.
    fitting = int(BLOCK_BYTES / 2 / (steps * array.dtype.itemsize))
    most = min(TILE_SITES, max(32, min(fitting, sites.size // _FEWEST_TILES)))
    sides = zip(sites.dims, tile_shape(sites.shape, most), strict=True)
    stored: dict[Any, int] = {dim: min(across * side, array.sizes[dim]) for dim, side in sides}
    task = {dim: -(-given[dim] // size) * size for dim, size in stored.items()}
    others = {dim: size for dim, size in given.items() if dim not in (*sites.dims, "time")}
    stored, task = stored | others, task | others
    if "time" in array.dims:
        fitting = int(BLOCK_BYTES / 2 / (np.prod(list(task.values())) * array.dtype.itemsize))
        stored["time"] = task["time"] = min(max(given["time"], fitting), steps)
    return tuple(stored[dim] for dim in array.dims), task


@contextmanager
def _quiet() -> Iterator[None]:
    """Consolidated metadata is not yet in the format 3 text, but plain xarray expects it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*[Cc]onsolidated metadata.*")
        warnings.filterwarnings("ignore", message="Unable to decode time axis.*")
        yield
