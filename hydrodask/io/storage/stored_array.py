"""Reads and writes the chunks of hydrodask's own stores, without the Zarr library.

Zarr spends more time on a chunk than its decoder does, and a job passes over its record several
times. A user's store is always read through Zarr, since it may be of any make.
"""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from hydrodask.core.arrays import Array, as_slice
from hydrodask.core.errors import RunError
from hydrodask.io.storage import zarr_files
from hydrodask.io.storage.locations import Location

# A part of an array, as a slice with a start and a stop along each axis.
Region = tuple[slice, ...]


@dataclass(frozen=True)
class StoredArray:
    """An array in one of our stores. Any part can be read, and whole chunks can be written."""

    store: Location
    name: str
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[int | slice | Array, ...]) -> Array:
        """Return the values at an index, a slice or a list of indices along each axis.

        The indices must not fall. Only the chunks that hold some of the values are read.
        """
        chosen = self._indices(key)
        chunks = list(self._chunks(chosen))
        with self.store.access():
            contents = self.store.read_if_there([file for file, _, _ in chunks])
            parts = (
                _take(self._decode(file, content), in_chunk)
                for (file, in_chunk, _), content in zip(chunks, contents, strict=True)
            )
            if len(chunks) == 1:
                values = next(parts)
            else:
                values = np.empty([indices.size for indices in chosen], self.dtype)
                for (_, _, in_values), part in zip(chunks, parts, strict=True):
                    values[in_values] = part
        # An axis that had a single index is dropped.
        return values.reshape([indices.size for indices in chosen if indices.ndim])

    def __setitem__(self, region: Region, values: Array) -> None:
        """Write a region that is made of whole chunks."""
        self.store.write_files(self.encode(region, values))

    def encode(self, region: Region, values: Array) -> Iterator[tuple[str, bytes]]:
        """Yield the path and content of the chunks of a region, except those that hold nothing."""
        starts = zip(region, self.chunk_shape, strict=True)
        assert all(span.start % side == 0 for span, side in starts), "A chunk is written whole."
        # A Dask array's chunks need not have the type that it states.
        values = np.asarray(values, self.dtype)
        for file, _, in_values in self._chunks(self._indices(region)):
            part = zarr_files.part(values, in_values)
            if not zarr_files.holds_nothing(part):
                yield file, zarr_files.encode_chunk(part, self.chunk_shape)

    def _decode(self, file: str, content: bytes | None) -> Array:
        if content is None:
            return zarr_files.empty_chunk(self.chunk_shape, self.dtype)
        if zarr_files.is_cut_short(content, self.dtype):
            raise RunError(f"{self.store / file} is cut short. Run again to make it anew.")
        return zarr_files.decode_chunk(content, self.chunk_shape, self.dtype)

    def _indices(self, key: Sequence[int | slice | Array]) -> list[Array]:
        """Return the indices that a key chooses along each axis."""
        return [np.arange(size)[part] for part, size in zip(key, self.shape, strict=True)]

    def _chunks(self, chosen: list[Array]) -> Iterator[tuple[str, list[slice | Array], Region]]:
        """Yield each chunk that holds chosen values, and their place in it and among them all."""
        by_axis = [_overlaps(*pair) for pair in zip(chosen, self.chunk_shape, strict=True)]
        for overlaps in itertools.product(*by_axis):
            index = tuple(number for number, _, _ in overlaps)
            in_chunk = [part for _, part, _ in overlaps]
            in_values = tuple(part for _, _, part in overlaps)
            yield zarr_files.chunk_file(self.name, index), in_chunk, in_values


def read_layout(store: Location) -> xr.Dataset:
    """Return a finished store as a lazy Dataset, in which dates and gaps are not yet decoded."""
    root = json.loads((store / zarr_files.METADATA_FILE).read())
    nodes = root.get("consolidated_metadata", {}).get("metadata", {})
    variables = {}
    for name, node in nodes.items():
        if node["node_type"] != "array":
            continue
        chunk_shape = tuple(node["chunk_grid"]["configuration"]["chunk_shape"])
        dtype = zarr_files.array_dtype(node)
        array = StoredArray(store, name, tuple(node["shape"]), chunk_shape, dtype)
        dims = node.get("dimension_names", ())
        encoding = {
            "dtype": dtype,  # Without it, xarray would load all text and drop the rest of these.
            "chunks": chunk_shape,
            "preferred_chunks": dict(zip(dims, chunk_shape, strict=True)),
        }
        lazy = indexing.LazilyIndexedArray(_ForXarray(array))
        variables[name] = xr.Variable(dims, lazy, zarr_files.array_attrs(node), encoding)
    return xr.Dataset(variables, attrs=root["attributes"])


class _ForXarray(BackendArray):
    """Lets xarray read any part of a stored array."""

    def __init__(self, array: StoredArray) -> None:
        self.array = array
        self.shape = array.shape
        self.dtype = array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        read = self.array.__getitem__
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, read))


def _overlaps(indices: Array, side: int) -> list[tuple[int, slice | Array, slice]]:
    """Return each chunk that holds indices of one axis, and their place in it and among them."""
    numbers, in_chunk = np.divmod(indices.reshape(-1), side)
    chunks, starts, counts = np.unique(numbers, return_index=True, return_counts=True)
    spans = [slice(start, start + count) for start, count in zip(starts, counts, strict=True)]
    pairs = zip(chunks.tolist(), spans, strict=True)
    return [(chunk, as_slice(in_chunk[span]), span) for chunk, span in pairs]


def _take(values: Array, key: list[slice | Array]) -> Array:
    """Select along each axis in turn. Given several lists at once, NumPy would pair them."""
    for axis, part in enumerate(key):
        values = values.swapaxes(0, axis)[part].swapaxes(0, axis)
    return values
