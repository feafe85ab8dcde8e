"""A digest names everything that a result depends on, and is the same in every process."""

import dataclasses
import datetime
import hashlib
from collections.abc import Iterator, Mapping, Set
from functools import partial
from types import FunctionType

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import BaseModel
from scipy import sparse

# NumPy's codes for booleans, signed and unsigned integers, floats and dates.
_NUMBER_AND_DATE_KINDS = "biufM"


def digest(value: object) -> str:
    """Return the SHA-256 of a value's type and contents.

    Dask's own tokens will not do: they go through pickles, which differ between runs for equal
    settings.
    """
    hasher = hashlib.sha256()
    for part in _encode(value):
        hasher.update(len(part).to_bytes(8))
        hasher.update(part)
    return hasher.hexdigest()


def _encode(value: object) -> Iterator[bytes]:
    """Yield the bytes that identify a value: the name of its type, and then its contents."""
    yield type(value).__qualname__.encode()
    if value is None or isinstance(value, str | bytes | int | float | np.generic | datetime.date):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in _NUMBER_AND_DATE_KINDS:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _encode(item)
    else:
        yield from _encode(_simplify(value))


def _simplify(value: object) -> object:
    """Return simpler values that stand for this one. An unknown type is refused, never skipped."""
    match value:
        case da.Array():
            # Lazy inputs are read from the work folder, whose names are digests in turn.
            return value.name
        case np.ndarray():
            return [value.shape, repr(value.tolist())]
        case xr.DataArray():
            return [value.variable, value.coords]
        case xr.Variable():
            return [value.dims, value.data, value.attrs]
        case xr.Coordinates():
            return dict(value.variables)
        case Mapping():
            return _digest_items(value)
        case Set():
            return sorted(value)
        case BaseModel():
            return dict(value)
        case partial():
            return [value.func, value.args, value.keywords]
        case FunctionType() if value.__closure__ is None:
            return [value.__module__, value.__qualname__]
    if isinstance(value, sparse.sparray):
        rows = sparse.csr_array(value)
        return [rows.shape, rows.data, rows.indices, rows.indptr]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    raise TypeError(f"A checkpoint cannot be named by a {type(value).__name__}.")


def _digest_items(mapping: Mapping[object, object]) -> list[object]:
    """Return each key with the digest of its value.

    A plan's large matrices stand under several keys, so each object is digested only once.
    """
    digests_by_id: dict[int, str] = {}
    # The list keeps every value alive, so that no id is used twice.
    items = list(mapping.items())
    for _, value in items:
        if id(value) not in digests_by_id:
            digests_by_id[id(value)] = digest(value)
    return [(key, digests_by_id[id(value)]) for key, value in items]
