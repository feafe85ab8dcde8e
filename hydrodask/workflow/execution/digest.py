"""A name for everything that a result depends on, which is the same in every process."""

import dataclasses
import datetime
import hashlib
from collections.abc import Iterator, Mapping, Set
from functools import cache, partial
from pathlib import Path
from types import FunctionType

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import BaseModel
from scipy import sparse

from hydrodask.core.version import __version__


def digest(value: object) -> str:
    """Dask's own tokens go through pickles, which differ between runs for equal settings."""
    total = hashlib.sha256()
    for part in _parts(value):
        total.update(len(part).to_bytes(8))
        total.update(part)
    return total.hexdigest()


@cache
def code_digest() -> str:
    """Changes with any edit of the package, which its version number does not."""
    root = Path(__file__).parents[2]
    files = sorted(file for file in root.rglob("*") if file.suffix in (".py", ".toml"))
    return digest([__version__, *(file.read_bytes() for file in files)])


def _parts(value: object) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if value is None or isinstance(value, str | bytes | int | float | np.generic | datetime.date):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufM":
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _parts(item)
    else:
        yield from _parts(_contents(value))


def _contents(value: object) -> object:
    """What stands for a value. One of an unknown kind is refused, never passed over."""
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
            return _once_each(value)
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


def _once_each(mapping: Mapping[object, object]) -> list[object]:
    """The items. A plan's large matrices stand under several keys, and each is read once."""
    digests: dict[int, str] = {}
    items = list(mapping.items())
    for _, value in items:
        if id(value) not in digests:
            digests[id(value)] = digest(value)
    return [(key, digests[id(value)]) for key, value in items]
