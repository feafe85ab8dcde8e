"""Checksums of a record's values, which can be added up over its sites in any order.

Each value is mixed with a key of its site into a whole number. The sum of those numbers at a step
changes if a value changes, comes, goes or moves to another site. It is exact, so it does not depend
on the chunks or the workers. It guards against revisions and mistakes, and not against forgery.

A run.json holds what these functions gave when it was written, so they must never change.
"""

import zlib

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.sites import Sites

# A float64 adds whole numbers exactly up to 2**53, so this leaves room for 2**27 sites.
_BITS = 26
# Any large odd numbers spread a change over all the higher bits.
_FIRST_FACTOR = np.uint32(0x9E3779B1)
_SECOND_FACTOR = np.uint32(0x85EBCA6B)
# Positions count to about ten metres, which single precision keeps.
_PARTS_OF_DEGREE = 10_000
_FULL_TURN = 360 * _PARTS_OF_DEGREE
_NO_POSITION = 180


def site_keys(sites: Sites) -> xr.DataArray:
    """Return a number for each site, from its position and from any labels such as its name."""
    position_names = sites.coordinate_names or ()
    keys = xr.Variable((), np.uint32(0))
    for name in position_names:
        keys = _join(keys, _number_keys(sites.coords.variables[name]))
    if not sites.is_grid:
        for dim in sorted(set(sites.dims) - set(position_names)):
            labels = sites.coords[dim].values if dim in sites.coords else None
            keys = _join(keys, _label_keys(dim, sites.shape[sites.dims.index(dim)], labels))
    sizes = dict(zip(sites.dims, sites.shape, strict=True))
    return xr.DataArray(keys.set_dims(sizes))


def value_checksums(values: Array, keys: Array) -> Array:
    """Return a whole number for each of some (site, time) values, and 0 for each gap.

    Values count in single precision, so that a table and a NetCDF file of them agree.
    """
    # Adding zero makes a copy to work in, and turns -0.0 into 0.0.
    single = np.add(values, 0, dtype=np.float32)
    is_present = single == single
    bits = single.view(np.uint32)
    bits ^= _mixed(keys.copy())[:, None]
    _mixed(bits)
    bits >>= 32 - _BITS
    bits *= is_present
    # Signed numbers are the quicker to turn into floats.
    return bits.view(np.int32)


def _mixed(bits: Array) -> Array:
    """Scramble 32-bit numbers in place, and return them. No two give the same result."""
    bits *= _FIRST_FACTOR
    bits ^= bits >> 15
    bits *= _SECOND_FACTOR
    return bits


def _join(keys: xr.Variable, more: xr.Variable) -> xr.Variable:
    """Fold more into the keys, in such a way that swapping the two would change the result."""
    mixed = _mixed(np.array(keys.values, ndmin=1)).reshape(keys.shape)
    return keys.copy(data=mixed) ^ more


def _number_keys(degrees: xr.Variable) -> xr.Variable:
    known = np.nan_to_num(degrees.values.astype(float), nan=_NO_POSITION)
    parts = np.round(known * _PARTS_OF_DEGREE) % _FULL_TURN
    return xr.Variable(degrees.dims, parts.astype(np.uint32))


def _label_keys(dim: str, size: int, labels: Array | None) -> xr.Variable:
    names = range(size) if labels is None else labels
    keys = [zlib.crc32(str(name).encode(errors="replace")) for name in names]
    return xr.Variable(dim, np.array(keys, dtype=np.uint32))
