"""Opens NetCDF, Zarr and GeoTIFF files lazily, with their own names for variables and axes."""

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
from hydrodask.io.grids.times import decode_unusual_times, has_unusual_times
from hydrodask.io.request import Request
from hydrodask.io.storage import web
from hydrodask.io.storage.locations import Location, is_zarr
from hydrodask.io.storage.store import open_input_store, time_decoder
from hydrodask.io.storage.windows import netcdf_engine

_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".tif", ".tiff")
# A signature is the first four bytes of a file.
_HDF5_SIGNATURE = b"\x89HDF"
_ZIP_SIGNATURE = b"PK\x03\x04"
NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5_SIGNATURE)
_TIFF_SIGNATURES = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_OBJECT_BLOCK_BYTES = 2**20


def holds_arrays(place: Location) -> bool:
    """Return whether a file is NetCDF, Zarr, GeoTIFF or a zip of NetCDF, and so not a table."""
    if is_zarr(place) or place.suffix in _SUFFIXES:
        return True
    signature = place.head(4)
    if signature == _ZIP_SIGNATURE and place.suffix in (".zip", ""):
        with place.access():
            archive = zipfile.ZipFile(io.BytesIO(place.read()))
            return bool(_netcdf_names(archive))
    return signature in NETCDF_SIGNATURES + _TIFF_SIGNATURES


def open_datasets(
    place: Location, request: Request, all_places: Sequence[Location]
) -> dict[str, xr.Dataset]:
    """Open a file, or each NetCDF file in a zip, and return the datasets by file name.

    A zip is known by its content, since the Climate Data Store may name one .nc.
    """
    if is_zarr(place) or place.head(4) != _ZIP_SIGNATURE:
        return {place.name: open_arrays(place, request, all_places=all_places)}
    request.findings.fact("layout", "NetCDF")
    with place.access():
        archive = zipfile.ZipFile(io.BytesIO(place.read()))
        names = _netcdf_names(archive)
        if not names:
            raise HydrodaskError(f"{place} is a zip with no NetCDF file in it. Unpack it.")
        size = sum(archive.getinfo(name).file_size for name in names)
        limits.require_within(size, limits.UNPACKED_BYTES, "bytes", str(place), "Unpack it.")
        datasets = {}
        for name in names:
            content = archive.read(name)
            datasets[name] = _open_netcdf(content, _engine_for_bytes(content), indexed=True)
        return datasets


def open_arrays(
    place: Location, request: Request, *, indexed: bool = True, all_places: Sequence[Location] = ()
) -> xr.Dataset:
    """Open one Zarr store, GeoTIFF or NetCDF file, with its times decoded.

    Without `indexed`, a NetCDF file gets no indexes, which take a third of the time in which a
    small one opens. The names of `all_places`, the files read together, help to date a GeoTIFF.
    """
    if is_zarr(place):
        request.findings.fact("layout", "Zarr")
        return open_input_store(place)
    signature = place.head(4)
    if signature in _TIFF_SIGNATURES or place.suffix in (".tif", ".tiff"):
        request.findings.fact("layout", "GeoTIFF")
        return open_geotiff(place, request, all_places)
    request.findings.fact("layout", "NetCDF")
    with place.access():
        source, engine = _source_and_engine(place, signature)
        return _open_netcdf(source, engine, indexed=indexed)


def open_undated(place: Location) -> xr.Dataset:
    """Open NetCDF with its times left as numbers, for calendars that no decoder knows."""
    with place.access(), warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        source, engine = _source_and_engine(place, place.head(4))
        return _open_shared(source, engine, decode_times=False, decode_timedelta=False)


def _netcdf_names(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of the NetCDF files in a zip, without hidden files."""
    names = [name for name in archive.namelist() if name.lower().endswith((".nc", ".nc4"))]
    return sorted(name for name in names if not PurePath(name).name.startswith("."))


def _open_netcdf(source: Any, engine: str, *, indexed: bool) -> xr.Dataset:
    """Open NetCDF, and decode its times by hand where xarray cannot."""

    def open_with(**options: Any) -> xr.Dataset:
        options["create_default_indexes"] = indexed
        dataset = _open_shared(source, engine, **options)
        if dataset.data_vars:
            return dataset
        # IMERG's own HDF5 files keep everything in one group.
        return xr.open_dataset(source, engine=engine, cache=False, group="Grid", **options)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        # Times that the decoder does not know either raise, or are left as numbers.
        with suppress(ValueError):
            dataset = open_with(decode_times=time_decoder())
            if not has_unusual_times(dataset):
                return dataset
        return decode_unusual_times(open_with(decode_times=False, decode_timedelta=False))


class _SharedFile(NetCDF4DataStore):
    """An open NetCDF file. Unlike its base class, it can be referred to weakly."""


_OPEN_FILES: WeakValueDictionary[tuple[object, ...], _SharedFile] = WeakValueDictionary()


def _open_shared(source: Any, engine: str, **options: Any) -> xr.Dataset:
    """Call `xr.open_dataset`, but share the handle of a file that is open already.

    The netCDF library can crash the process if a file with text in it is open twice, one is
    closed, and it is opened again.
    """
    if engine != "netcdf4":
        return xr.open_dataset(source, engine=engine, cache=False, **options)
    path = Path(source).resolve()
    stat = path.stat()
    key = (path, stat.st_ino, stat.st_size, stat.st_mtime_ns)
    file = _OPEN_FILES.get(key)
    if file is None:
        file = _SharedFile.open(source)  # type: ignore[no-untyped-call]
        _OPEN_FILES[key] = file
    return xr.open_dataset(file, engine="store", cache=False, **options)


def _source_and_engine(place: Location, signature: bytes) -> tuple[Any, str]:
    """Return what xarray should open (a path, an open file or bytes), and the engine for it."""
    if place.is_local and not place.name.endswith(".gz"):
        return place.address, netcdf_engine(place.path, signature)
    file = _open_in_ranges(place, signature)
    if file is not None:
        return file, "h5netcdf"
    content = place.read()
    return content, _engine_for_bytes(content)


def _open_in_ranges(place: Location, signature: bytes) -> Any:
    """Open a large remote HDF5 file to be read in parts. Return None for any other file."""
    is_hdf5 = signature == _HDF5_SIGNATURE
    if place.is_web:
        return web.open_if_large(place.address) if is_hdf5 else None
    size = place.fs.size(place.address) or 0
    if is_hdf5 and size > web.SMALL_BYTES and _serves_ranges(place):
        return place.fs.open(
            place.address, "rb", block_size=_OBJECT_BLOCK_BYTES, cache_type="blockcache"
        )
    return None


def _engine_for_bytes(content: bytes) -> str:
    return "h5netcdf" if content.startswith(_HDF5_SIGNATURE) else "scipy"


def _serves_ranges(place: Location) -> bool:
    """Return whether a part of the file can be had without the rest."""
    with place.fs.open(place.address, "rb", block_size=1024, cache_type="none") as file:
        try:
            file.seek(4)
            return len(file.read(4)) == 4
        except ValueError:
            return False
