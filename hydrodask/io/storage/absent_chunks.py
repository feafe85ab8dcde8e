"""Finds which chunks another program's Zarr array lacks."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from hydrodask.io.storage.locations import Location

# A server lists no files, so each is asked for; but no more than these.
_MOST_REQUESTS = 1000
_REQUESTS_AT_ONCE = 16
# A shard's index has an offset and a length for each chunk. All their bits are set if it is absent.
_ABSENT_OFFSET = 2**64 - 1
_INDEX_ENTRY_BYTES = 16
_CHECKSUM_BYTES = 4


def count_chunks(array: Any) -> int:
    return math.prod(_grid_shape(array.shape, array.chunks))


def find_absent_chunks(store: Location, array: Any) -> list[str] | None:
    """Return the file of each absent chunk; or None if a web server has too many to ask for.

    A shard is a file of several chunks, and is named once for each that it lacks.
    """
    grid = _grid_shape(array.shape, array.shards or array.chunks)
    if store.is_web and math.prod(grid) > _MOST_REQUESTS:
        return None
    files = {array.metadata.encode_chunk_key(index): index for index in np.ndindex(grid)}
    present = _present_files(store / array.path, list(files))
    absent = []
    for file, index in files.items():
        path = f"{array.path}/{file}"
        if array.shards:
            absent += [path] * _count_absent_in_shard(array, path, index, file in present)
        elif file not in present:
            absent.append(path)
    return absent


def find_holes(store: Location, array: Any, time_axis: int) -> list[str]:
    """Return the absent files of places that have a file at another time, and so are not sea."""
    grid = _grid_shape(array.shape, array.shards or array.chunks)
    if store.is_web or grid[time_axis] < 2:
        return []
    files = np.array([array.metadata.encode_chunk_key(index) for index in np.ndindex(grid)])
    is_present = np.isin(files, list((store / array.path).sizes())).reshape(grid)
    is_hole = ~is_present & is_present.any(axis=time_axis, keepdims=True)
    return [f"{array.path}/{file}" for file in files[is_hole.ravel()]]


def _grid_shape(shape: tuple[int, ...], chunk: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(math.ceil(size / side) for size, side in zip(shape, chunk, strict=True))


def _present_files(folder: Location, files: list[str]) -> set[str]:
    if not folder.is_web:
        return set(folder.sizes())
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        found = pool.map(Location.exists, [folder / file for file in files])
        return {file for file, exists in zip(files, found, strict=True) if exists}


def _count_absent_in_shard(array: Any, path: str, index: tuple[int, ...], exists: bool) -> int:
    """Count by the shard's index, without the chunks that lie beyond the array's edge."""
    covered = np.minimum(array.shards, np.subtract(array.shape, np.multiply(index, array.shards)))
    within = _grid_shape(tuple(covered), array.chunks)
    if not exists:
        return math.prod(within)

    grid = _grid_shape(array.shards, array.chunks)
    codec = array.metadata.codecs[0]
    entries_size = _INDEX_ENTRY_BYTES * math.prod(grid)
    size = entries_size + _CHECKSUM_BYTES * ("crc32c" in str(codec.index_codecs).lower())
    is_first = "start" in str(codec.index_location)
    # Zarr is slow to import.
    from zarr.abc.store import RangeByteRequest, SuffixByteRequest
    from zarr.core.buffer import default_buffer_prototype
    from zarr.core.sync import sync

    part = RangeByteRequest(0, size) if is_first else SuffixByteRequest(size)
    content = sync(array.store.get(path, default_buffer_prototype(), part)).to_bytes()
    offsets = np.frombuffer(content[:entries_size], "<u8")[::2].reshape(grid)
    return int(np.count_nonzero(offsets[tuple(map(slice, within))] == _ABSENT_OFFSET))
