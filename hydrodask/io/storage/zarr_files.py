"""The files of a Zarr store of format 3, encoded and decoded just as xarray and Zarr would.

Those pass each array between threads several times. For a bulletin's many small arrays that
takes far longer than the encoding. A test holds these files to the libraries' own.
"""

import base64
import json
import struct
from collections.abc import Mapping
from typing import Any

import numcodecs
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.io.storage.chunk_list import blosc_size

METADATA_FILE = "zarr.json"
BLOSC_SETTINGS: dict[str, Any] = {"cname": "lz4", "clevel": 3, "shuffle": "shuffle"}
_BLOSC = numcodecs.Blosc(BLOSC_SETTINGS["cname"], BLOSC_SETTINGS["clevel"], numcodecs.Blosc.SHUFFLE)
_TEXT = "T"
# What a chunk that was never written reads as, by NumPy's kind of type.
_FILL_VALUES = {"f": np.nan, "i": 0, "u": 0, "b": False, _TEXT: ""}


def encode_group(attrs: Mapping[Any, Any]) -> bytes:
    """Return the metadata of a store that is not yet consolidated."""
    return _encode_json({"attributes": attrs, "zarr_format": 3, "node_type": "group"})


def chunk_file(name: str, index: tuple[int, ...]) -> str:
    """Return the path in a store of an array's chunk."""
    return "/".join([name, "c", *map(str, index)])


def encode_chunk(values: Array, chunk_shape: tuple[int, ...]) -> bytes:
    """Return the content of a chunk's file. A chunk at the array's edge is filled up."""
    if values.shape == chunk_shape:
        chunk = np.asarray(values, order="C")
    else:
        chunk = empty_chunk(chunk_shape, values.dtype)
        chunk[tuple(slice(size) for size in values.shape)] = values
    if chunk.dtype.kind == _TEXT:
        return bytes(numcodecs.Zstd().encode(numcodecs.VLenUTF8().encode(chunk.astype(object))))
    return bytes(_BLOSC.encode(chunk.astype(chunk.dtype.newbyteorder("<"), copy=False)))


def decode_chunk(content: bytes, chunk_shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return the values of a chunk that `encode_chunk` wrote."""
    if dtype.kind == _TEXT:
        texts = numcodecs.VLenUTF8().decode(numcodecs.Zstd().decode(content))
        return np.asarray(texts, dtype).reshape(chunk_shape)
    chunk = np.empty(chunk_shape, dtype.newbyteorder("<"))
    _BLOSC.decode(content, out=chunk.reshape(-1))
    return chunk.astype(dtype, copy=False)


def is_cut_short(content: bytes, dtype: np.dtype[Any]) -> bool:
    """Tell whether a chunk of numbers lacks its end. Blosc would read on, into whatever follows."""
    return dtype.kind != _TEXT and len(content) < blosc_size(content)


def empty_chunk(chunk_shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return what a chunk reads as if it has no file."""
    return np.full(chunk_shape, _FILL_VALUES[dtype.kind], dtype)


def holds_nothing(values: Array) -> bool:
    """Tell whether these values are all what `empty_chunk` has, and so need no file."""
    # As a rule the first value settles it.
    first = values[*[slice(1)] * values.ndim, ...]
    return _is_fill(first) and _is_fill(values)


def _is_fill(values: Array) -> bool:
    kind = values.dtype.kind
    return bool(np.all(np.isnan(values) if kind == "f" else values == _FILL_VALUES[kind]))


def encode_consolidated(root: Mapping[str, Any], members: Mapping[str, Any]) -> bytes:
    """Return a store's own metadata with a copy of its members', so that a reader needs no more."""
    nodes = {
        name: _with_members(member, {}) if member["node_type"] == "group" else member
        for name, member in members.items()
    }
    return _encode_json(_with_members(root, nodes))


def _with_members(group: Mapping[str, Any], members: Mapping[str, Any]) -> dict[str, Any]:
    consolidated = {"kind": "inline", "must_understand": False, "metadata": members}
    return {**group, "consolidated_metadata": consolidated}


def encode_array(variable: xr.Variable, chunk_shape: tuple[int, ...], is_axis: bool) -> bytes:
    """Return the metadata of a variable that holds numbers or text."""
    kind = variable.dtype.kind
    attrs = dict(variable.attrs)
    if kind == "f" and not is_axis:
        attrs.setdefault("_FillValue", np.nan)
    if kind == "f" and "_FillValue" in attrs:
        # JSON has no NaN, so xarray keeps the number's bytes.
        attrs["_FillValue"] = base64.b64encode(struct.pack("<d", attrs["_FillValue"])).decode()
    metadata = {
        "shape": variable.shape,
        "data_type": "string" if kind == _TEXT else variable.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "NaN" if kind == "f" else _FILL_VALUES[kind],
        "codecs": _codecs(variable.dtype),
        "attributes": attrs,
        **({"dimension_names": variable.dims} if variable.dims else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }
    return _encode_json(metadata)


def array_dtype(metadata: Mapping[str, Any]) -> np.dtype[Any]:
    """Return the type of an array's values, from what `encode_array` wrote."""
    name = metadata["data_type"]
    return np.dtypes.StringDType() if name == "string" else np.dtype(name)


def array_attrs(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Return an array's attributes, from what `encode_array` wrote."""
    attrs = dict(metadata["attributes"])
    if array_dtype(metadata).kind == "f" and "_FillValue" in attrs:
        (attrs["_FillValue"],) = struct.unpack("<d", base64.b64decode(attrs["_FillValue"]))
    return attrs


def _codecs(dtype: np.dtype[Any]) -> list[dict[str, Any]]:
    """Describe what `encode_chunk` does to values of this type."""
    if dtype.kind == _TEXT:
        return [
            {"name": "vlen-utf8", "configuration": {}},
            {"name": "zstd", "configuration": {"level": 0, "checksum": False}},
        ]
    byte_order = {"configuration": {"endian": "little"}} if dtype.itemsize > 1 else {}
    blosc = {"typesize": dtype.itemsize, **BLOSC_SETTINGS, "blocksize": 0}
    return [{"name": "bytes", **byte_order}, {"name": "blosc", "configuration": blosc}]


def _encode_json(metadata: Mapping[str, Any]) -> bytes:
    """Return JSON in which NumPy's numbers and arrays are plain ones."""
    return json.dumps(metadata, default=lambda value: value.tolist()).encode()
