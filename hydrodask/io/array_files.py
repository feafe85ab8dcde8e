"""Opens NetCDF and Zarr lazily, as they are."""

import warnings

import xarray as xr

from hydrodask.io.layouts.entries import Request
from hydrodask.io.places import Place, is_zarr
from hydrodask.io.store import open_store, time_decoder

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5")
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def holds_arrays(place: Place) -> bool:
    return is_zarr(place) or place.suffix in _NETCDF_SUFFIXES or place.head(4) in _NETCDF_MARKS


def open_arrays(place: Place, request: Request) -> xr.Dataset:
    if is_zarr(place):
        request.findings.fact("layout", "Zarr")
        return open_store(place)
    request.findings.fact("layout", "NetCDF")
    with place.access(), warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        return xr.open_dataset(
            place.address, engine="netcdf4", decode_times=time_decoder(), cache=False
        )
