"""Reads and writes the chunks of hydrodask's own stores, without the Zarr library.

Zarr spends more time on a chunk than its decoder does, and a job passes over its record several
times. A user's store is always read through Zarr, since it may be of any make.
"""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from hydrodask.core.arrays import Array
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

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        """Return the values at an index or a slice along each axis."""
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        spans = [_span(part, size) for part, size in zip(key, self.shape, strict=True)]
        values = self._read(tuple(span for span, _ in spans))
        return values[*(within for _, within in spans), ...]

    def __setitem__(self, region: Region, values: Array) -> None:
        """Write a region that is made of whole chunks."""
        self.store.write_files(self.encode(region, values))

    def encode(self, region: Region, values: Array) -> Iterator[tuple[str, bytes]]:
        """Yield the path and content of the chunks of a region, except those that hold nothing."""
        for file, in_chunk, in_region in self._chunks(region):
            assert all(part.start == 0 for part in in_chunk), "A chunk is written whole."
            part = values[*in_region, ...]
            if not zarr_files.holds_nothing(part):
                yield file, zarr_files.encode_chunk(part, self.chunk_shape)

    def _read(self, region: Region) -> Array:
        chunks = list(self._chunks(region))
        with self.store.access():
            contents = self.store.read_if_there([file for file, _, _ in chunks])
            decoded = (
                self._decode(file, content)[*in_chunk, ...]
                for (file, in_chunk, _), content in zip(chunks, contents, strict=True)
            )
            if len(chunks) == 1:
                return next(decoded)
            values = np.empty([part.stop - part.start for part in region], self.dtype)
            for (_, _, in_region), part in zip(chunks, decoded, strict=True):
                values[in_region] = part
        return values

    def _decode(self, file: str, content: bytes | None) -> Array:
        if content is None:
            return zarr_files.empty_chunk(self.chunk_shape, self.dtype)
        if zarr_files.is_cut_short(content, self.dtype):
            raise RunError(f"{self.store / file} is cut short. Run again to make it anew.")
        return zarr_files.decode_chunk(content, self.chunk_shape, self.dtype)

    def _chunks(self, region: Region) -> Iterator[tuple[str, Region, Region]]:
        """Yield each chunk's file, and where its overlap with the region lies in each of them."""
        by_axis = [_overlaps(*pair) for pair in zip(region, self.chunk_shape, strict=True)]
        for overlaps in itertools.product(*by_axis):
            index = tuple(number for number, _, _ in overlaps)
            in_chunk = tuple(part for _, part, _ in overlaps)
            in_region = tuple(part for _, _, part in overlaps)
            yield zarr_files.chunk_file(self.name, index), in_chunk, in_region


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
        support = indexing.IndexingSupport.BASIC
        read = self.array.__getitem__
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, read))


def _span(part: int | slice, size: int) -> tuple[slice, int | slice]:
    """Return the span of an axis that holds an index or a slice, and what to take from it."""
    chosen = range(size)[part]
    if isinstance(chosen, int):
        return slice(chosen, chosen + 1), 0
    if not chosen:
        return slice(0, 0), slice(None)
    first, last = sorted([chosen[0], chosen[-1]])
    return slice(first, last + 1), slice(None, None, chosen.step)


def _overlaps(span: slice, side: int) -> list[tuple[int, slice, slice]]:
    """Return each chunk that a span of one axis meets, and the overlap's place in each of them."""
    overlaps = []
    for chunk_start in range(span.start - span.start % side, span.stop, side):
        start = max(span.start, chunk_start)
        stop = min(span.stop, chunk_start + side)
        in_chunk = slice(start - chunk_start, stop - chunk_start)
        in_span = slice(start - span.start, stop - span.start)
        overlaps.append((chunk_start // side, in_chunk, in_span))
    return overlaps
