"""Opens NetCDF, Zarr and GeoTIFF lazily, as they are."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any
from weakref import WeakValueDictionary

import xarray as xr
from xarray.backends import NetCDF4DataStore

from hydrodask.core.errors import HydrodaskError
from hydrodask.io import limits
from hydrodask.io.grids.geotiff import open_geotiff
from hydrodask.io.grids.times import has_odd_times, with_dates
from hydrodask.io.storage import web
from hydrodask.io.storage.locations import Location, is_zarr
from hydrodask.io.storage.store import open_input_store, time_decoder
from hydrodask.io.storage.windows import netcdf_engine
from hydrodask.io.tables.layouts.entries import Request

_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".tif", ".tiff")
_HDF5 = b"\x89HDF"
_ZIP = b"PK\x03\x04"
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5)
_TIFF_MARKS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")


def holds_arrays(place: Location) -> bool:
    if is_zarr(place) or place.suffix in _SUFFIXES:
        return True
    mark = place.head(4)
    if mark == _ZIP and place.suffix in (".zip", ""):
        with place.access():
            return bool(_netcdf_names(zipfile.ZipFile(io.BytesIO(place.read()))))
    return mark in NETCDF_MARKS + _TIFF_MARKS


def open_members(
    place: Location, request: Request, together: Sequence[Location]
) -> dict[str, xr.Dataset]:
    """A file by its name; or the NetCDF files in a zip, which ECMWF's store may name .nc too."""
    if is_zarr(place) or place.head(4) != _ZIP:
        return {place.name: open_arrays(place, request, together=together)}
    request.findings.fact("layout", "NetCDF")
    with place.access():
        archive = zipfile.ZipFile(io.BytesIO(place.read()))
        names = _netcdf_names(archive)
        if not names:
            raise HydrodaskError(f"{place} is a zip with no NetCDF file in it. Unpack it.")
        size = sum(archive.getinfo(name).file_size for name in names)
        limits.require_within(size, limits.UNPACKED_BYTES, "bytes", str(place), "Unpack it.")
        return {name: _open_netcdf(*_in_memory(archive.read(name)), True) for name in names}


def open_arrays(
    place: Location, request: Request, indexed: bool = True, together: Sequence[Location] = ()
) -> xr.Dataset:
    """Indexes take a third of the time in which a small NetCDF file opens."""
    if is_zarr(place):
        request.findings.fact("layout", "Zarr")
        return open_input_store(place)
    mark = place.head(4)
    if mark in _TIFF_MARKS or place.suffix in (".tif", ".tiff"):
        request.findings.fact("layout", "GeoTIFF")
        return open_geotiff(place, request, together)
    request.findings.fact("layout", "NetCDF")
    with place.access():
        return _open_netcdf(*_netcdf_source(place, mark), indexed)


class _SharedFile(NetCDF4DataStore):
    """Unlike its base, it can be referred to weakly."""


_OPEN_FILES: WeakValueDictionary[tuple[object, ...], _SharedFile] = WeakValueDictionary()


def _dataset(source: Any, engine: str, **options: Any) -> xr.Dataset:
    """A file that is open already is shared. The netCDF library can crash the process if a file
    with text in it is open twice, one is closed, and it is opened again."""
    if engine != "netcdf4":
        return xr.open_dataset(source, engine=engine, cache=False, **options)
    state = (path := Path(source).resolve()).stat()
    key = (path, state.st_ino, state.st_size, state.st_mtime_ns)
    if (file := _OPEN_FILES.get(key)) is None:
        file = _OPEN_FILES[key] = _SharedFile.open(source)  # type: ignore[no-untyped-call]
    return xr.open_dataset(file, engine="store", cache=False, **options)


def _open_netcdf(source: Any, engine: str, indexed: bool) -> xr.Dataset:
    def opened(**options: Any) -> xr.Dataset:
        options["create_default_indexes"] = indexed
        if (dataset := _dataset(source, engine, **options)).data_vars:
            return dataset
        # IMERG's own HDF5 files keep everything in one group.
        return xr.open_dataset(source, engine=engine, cache=False, group="Grid", **options)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        # Times that the decoder does not know either raise, or are left as numbers.
        with suppress(ValueError):
            dataset = opened(decode_times=time_decoder())
            if not has_odd_times(dataset):
                return dataset
        return with_dates(opened(decode_times=False, decode_timedelta=False))


def _netcdf_names(archive: zipfile.ZipFile) -> list[str]:
    names = (name for name in archive.namelist() if name.lower().endswith((".nc", ".nc4")))
    return sorted(name for name in names if not PurePath(name).name.startswith("."))


def open_undated(place: Location) -> xr.Dataset:
    """NetCDF with its times left as numbers, for calendars that no decoder knows."""
    with place.access(), warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        source, engine = _netcdf_source(place, place.head(4))
        return _dataset(source, engine, decode_times=False, decode_timedelta=False)


def _netcdf_source(place: Location, mark: bytes) -> tuple[Any, str]:
    if place.is_local and not place.name.endswith(".gz"):
        return place.address, netcdf_engine(place.path, mark)
    if place.is_web:
        remote = web.in_parts(place.address) if mark == _HDF5 else None
        return (remote, "h5netcdf") if remote else _in_memory(place.read())
    size = place.fs.size(place.address) or 0
    if mark == _HDF5 and size > web.SMALL_BYTES and _serves_ranges(place):
        return place.fs.open(
            place.address, "rb", block_size=1 << 20, cache_type="blockcache"
        ), "h5netcdf"
    return _in_memory(place.read())


def _in_memory(content: bytes) -> tuple[bytes, str]:
    return content, "h5netcdf" if content[:4] == _HDF5 else "scipy"


def _serves_ranges(place: Location) -> bool:
    """Whether a part of the file can be had without the rest."""
    with place.fs.open(place.address, "rb", block_size=1024, cache_type="none") as file:
        try:
            file.seek(4)
            return len(file.read(4)) == 4
        except ValueError:
            return False
