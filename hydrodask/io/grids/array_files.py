"""Opens NetCDF, Zarr and GeoTIFF files lazily, with their own names for variables and axes.

Every reader of NetCDF and Zarr opens them here, in these steps:

1. Check that the file is whole (`classic_header.py`, `zarr_groups.py`).
2. Find the group that holds the variable (`groups.py`).
3. Unpack the values, with NaN for the missing ones (`packing.py`).
4. Turn the times into dates (`time_units.py`), and settle what each step covers (`time_steps.py`).
"""

import io
import warnings
import zipfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from hydrodask.core.errors import HydrodaskError
from hydrodask.io import limits
from hydrodask.io.grids.axes import find_axis
from hydrodask.io.grids.classic_header import CLASSIC_SIGNATURES, require_whole_classic
from hydrodask.io.grids.gaps import NO_FILL_KEY, STORED_KEY, StoredNumbers
from hydrodask.io.grids.geotiff import open_geotiff
from hydrodask.io.grids.groups import find_group
from hydrodask.io.grids.packing import unpack_variable
from hydrodask.io.grids.time_steps import bounds_name, find_unlinked_bounds, settle_time_steps
from hydrodask.io.grids.time_units import as_dates, holds_times, with_model_calendar
from hydrodask.io.request import Request
from hydrodask.io.storage import web
from hydrodask.io.storage.locations import Location, is_zarr
from hydrodask.io.storage.windows import netcdf_engine

_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".tif", ".tiff")
# A signature is the first four bytes of a file.
_HDF5_SIGNATURE = b"\x89HDF"
_ZIP_SIGNATURE = b"PK\x03\x04"
NETCDF_SIGNATURES = (*CLASSIC_SIGNATURES, _HDF5_SIGNATURE)
_TIFF_SIGNATURES = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_OBJECT_BLOCK_BYTES = 2**20
# With these options xarray decodes only text, and the list of a variable's coordinates.
_AS_STORED: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_times": False,
    "decode_timedelta": False,
    "create_default_indexes": False,
}
Variables = dict[Hashable, xr.Variable]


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
            where = f"{place} ({name})"
            source, engine = _checked_bytes(archive.read(name), where)
            stored = _open_netcdf(source, engine, where, request)
            datasets[name] = _decode(stored, str(place), request, indexed=True)
        return datasets


def open_arrays(
    place: Location, request: Request, *, indexed: bool = True, all_places: Sequence[Location] = ()
) -> xr.Dataset:
    """Open one Zarr store, GeoTIFF or NetCDF file, with its values unpacked and its times settled.

    Without `indexed`, a NetCDF file gets no indexes, which take a third of the time in which a
    small one opens. The names of `all_places`, the files read together, help to date a GeoTIFF.
    """
    if is_zarr(place):
        request.findings.fact("layout", "Zarr")
        # Zarr is slow to import.
        from zarr.errors import ZarrUserWarning

        from hydrodask.io.grids.zarr_groups import ZarrGroups

        with place.access(), _without_library_warnings():
            warnings.simplefilter("ignore", ZarrUserWarning)  # These are about its own format.
            groups = ZarrGroups(place, request)
            dataset = find_group(
                partial(groups.open, **_AS_STORED), groups.paths, str(place), request
            )
            stored = StoredNumbers(dataset, has_default_fill=False)
            return _decode(stored, str(place), request, indexed=indexed)
    signature = place.head(4)
    if signature in _TIFF_SIGNATURES or place.suffix in (".tif", ".tiff"):
        request.findings.fact("layout", "GeoTIFF")
        return open_geotiff(place, request, all_places)
    request.findings.fact("layout", "NetCDF")
    with place.access():
        source, engine = _source_and_engine(place, signature)
        stored = _open_netcdf(source, engine, str(place), request)
        return _decode(stored, str(place), request, indexed=indexed)


def open_undated(place: Location, request: Request) -> xr.Dataset:
    """Open NetCDF with its values unpacked, but its times left as numbers."""
    with place.access():
        source, engine = _source_and_engine(place, place.head(4))
        stored = _open_netcdf(source, engine, str(place), request)
        dataset = _assemble(stored, _unpack(stored, request), indexed=True)
    _require_whole_axes(dataset, str(place))
    return dataset


def _netcdf_names(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of the NetCDF files in a zip, without hidden files."""
    names = [name for name in archive.namelist() if name.lower().endswith((".nc", ".nc4"))]
    return sorted(name for name in names if not PurePath(name).name.startswith("."))


def _decode(stored: StoredNumbers, where: str, request: Request, *, indexed: bool) -> xr.Dataset:
    """Unpack the values, turn the times into dates, and settle the time steps."""
    with _without_library_warnings():
        variables = _with_dates(_unpack(stored, request), stored.dataset.attrs)
    dataset = _assemble(stored, variables, indexed=indexed)
    settled = settle_time_steps(dataset, where, request)
    if settled is not dataset:
        settled.set_close(dataset.close)
    _require_whole_axes(settled, where)
    return settled


def _unpack(stored: StoredNumbers, request: Request) -> Variables:
    return {
        name: unpack_variable(name, variable, request, has_default_fill=stored.has_default_fill)
        for name, variable in stored.dataset.variables.items()
    }


def _with_dates(variables: Variables, file_attrs: dict[Hashable, Any]) -> Variables:
    """Decode each axis of time, and its bounds. Leave out any map of times, which is no data."""
    decoded = dict(variables)
    for name, variable in variables.items():
        if not holds_times(variable):
            continue
        if variable.ndim > 1:
            if decoded[name] is variable:
                del decoded[name]
            continue
        axis_attrs = with_model_calendar(variable.attrs, file_attrs)
        decoded[name] = as_dates(variable, axis_attrs)
        edges = bounds_name(variable) or find_unlinked_bounds(name, variables)
        if edges in variables and variables[edges].dtype.kind in "fiu":
            bounds = variables[edges]
            # Bounds take the units and the calendar of their axis, unless they have their own.
            attrs = axis_attrs | bounds.attrs if holds_times(bounds) else axis_attrs
            decoded[edges] = as_dates(bounds, attrs)
    return decoded


def _assemble(stored: StoredNumbers, variables: Variables, *, indexed: bool) -> xr.Dataset:
    """Make a dataset of the decoded variables, which remembers what it was made from."""
    source = stored.dataset
    coords = {name: variable for name, variable in variables.items() if name in source.coords}
    arrays = {name: variable for name, variable in variables.items() if name not in coords}
    dataset = xr.Dataset(arrays, xr.Coordinates(coords, None if indexed else {}), source.attrs)
    dataset.encoding[STORED_KEY] = stored
    dataset.set_close(source.close)
    return dataset


def _require_whole_axes(dataset: xr.Dataset, where: str) -> None:
    """Refuse an axis with a missing value, which the CF conventions forbid (2.5.1)."""
    for name in dataset.dims:
        axis = dataset.variables.get(name)
        if axis is None or axis.dtype.kind != "f":
            continue
        missing = np.isnan(axis.values)
        if not missing.any():
            continue
        # An axis that nothing needs, such as that of the bounds, is often declared and left empty.
        if not missing.all() or name in (find_axis(dataset, "lat"), find_axis(dataset, "lon")):
            raise HydrodaskError(
                f"{where}: value {np.argmax(missing) + 1} of its axis '{name}' is missing, as when "
                "a file is not written to its end. Write or download it again."
            )


@contextmanager
def _without_library_warnings() -> Iterator[None]:
    """Hide what xarray says of dates that stay cftime objects."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        yield


def _open_netcdf(source: Any, engine: str, where: str, request: Request) -> StoredNumbers:
    """Open the group of a NetCDF file that holds the wanted variable."""
    with _without_library_warnings():
        dataset = find_group(
            partial(_open_group, source, engine),
            partial(_group_paths, source, engine),
            where,
            request,
        )
    return StoredNumbers(dataset, has_default_fill=True)


def _open_group(source: Any, engine: str, path: str) -> xr.Dataset:
    if isinstance(source, _SharedFile):
        store = source.open_group(path) if path else source
        return xr.open_dataset(store, engine="store", cache=False, **_AS_STORED)
    return xr.open_dataset(source, engine=engine, cache=False, group=path or None, **_AS_STORED)


def _group_paths(source: Any, engine: str) -> list[str]:
    if isinstance(source, _SharedFile):
        return _paths_below(source.ds)
    if engine != "h5netcdf":
        return []
    # It brings in h5py, which is slow to import.
    import h5netcdf  # type: ignore[import-untyped]

    with h5netcdf.File(io.BytesIO(source) if isinstance(source, bytes) else source, "r") as file:
        return _paths_below(file)


def _paths_below(group: Any) -> list[str]:
    paths = []
    for name, child in group.groups.items():
        paths += [name, *(f"{name}/{path}" for path in _paths_below(child))]
    return paths


class _SharedFile(NetCDF4DataStore):
    """An open NetCDF file. Unlike its base class, it can be referred to weakly."""

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name, var)
        is_field = variable.ndim > 1 and variable.dtype.kind in "fiu"
        has_chunks = variable.encoding.get("chunksizes") not in (None, variable.shape)
        if has_chunks and is_field and var.get_fill_value() is None:
            variable.encoding[NO_FILL_KEY] = f"{var.group().path}/{name}".lstrip("/")
        return variable

    def open_group(self, path: str) -> "_SharedFile":
        group = _SharedFile(self._manager, group=path, mode="r")  # type: ignore[no-untyped-call]
        # The file stays among the open ones for as long as one of its groups is in use.
        vars(group)["root"] = self
        return group


_OPEN_FILES: WeakValueDictionary[tuple[object, ...], _SharedFile] = WeakValueDictionary()


def _open_shared(address: str) -> _SharedFile:
    """Open a file, or share its handle if it is open already.

    The netCDF library can crash the process if a file with text in it is open twice, one is
    closed, and it is opened again.
    """
    path = Path(address).resolve()
    stat = path.stat()
    key = (path, stat.st_ino, stat.st_size, stat.st_mtime_ns)
    file = _OPEN_FILES.get(key)
    if file is None:
        file = _SharedFile.open(address)  # type: ignore[no-untyped-call]
        _OPEN_FILES[key] = file
    return file


def _source_and_engine(place: Location, signature: bytes) -> tuple[Any, str]:
    """Return what xarray should open (a path, an open file or bytes), and the engine for it.

    A classic file that is cut short is refused here. The HDF5 library refuses its own.
    """
    if place.is_local and not place.name.endswith(".gz"):
        if signature in CLASSIC_SIGNATURES:
            with place.path.open("rb") as classic:
                require_whole_classic(classic, str(place))
        engine = netcdf_engine(place.path, signature)
        return _open_shared(place.address) if engine == "netcdf4" else place.address, engine
    file = _open_in_ranges(place, signature)
    if file is not None:
        return file, "h5netcdf"
    return _checked_bytes(place.read(), str(place))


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


def _checked_bytes(content: bytes, where: str) -> tuple[bytes, str]:
    """Return a whole file's content, and the engine for it."""
    if content.startswith(_HDF5_SIGNATURE):
        return content, "h5netcdf"
    if content.startswith(CLASSIC_SIGNATURES):
        require_whole_classic(io.BytesIO(content), where)
    # SciPy does not know CDF-5.
    return content, "netcdf4" if content.startswith(CLASSIC_SIGNATURES[-1]) else "scipy"


def _serves_ranges(place: Location) -> bool:
    """Return whether a part of the file can be had without the rest."""
    with place.fs.open(place.address, "rb", block_size=1024, cache_type="none") as file:
        try:
            file.seek(4)
            return len(file.read(4)) == 4
        except ValueError:
            return False
