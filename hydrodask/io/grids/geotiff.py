"""Opens a GeoTIFF as a lazy array, dated by the name of the file or of each band."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.grids.named_dates import date_in_name, numbered_period
from hydrodask.io.providers import PROVIDERS, find_provider
from hydrodask.io.request import Request
from hydrodask.io.storage.locations import Location
from hydrodask.io.units import ASSUMED_MM

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

# As IMERG writes it: Unit=0.1(mm) ScaleFactor=10.
_DESCRIBED_UNITS = re.compile(r"\bUnits?=(?P<scale>\d*\.?\d+)?\(?(?P<units>[^()\s]+)")
# CHIRPS's own files mark the sea so without declaring it.
_UNDECLARED_MISSING = -9999


def open_geotiff(place: Location, request: Request, all_places: Sequence[Location]) -> xr.Dataset:
    """Return a dataset with one variable on (time, lat, lon), in which each band is a time step."""
    provider = find_provider(place.name)
    with _open_raster(place) as file:
        _require_degrees(file, place)
        names = [place.name] if file.count == 1 else [text or "" for text in file.descriptions]
        lat, lon = cell_centres(file)
        units, scale = _units_and_scale(file, request)
        missing_codes = [float(code) for code in provider.missing] if provider else []
        bands = _LazyBands(place, (file.count, file.height, file.width), scale, missing_codes)
    # IMERG's GeoTIFFs are scaled integers, so no unit can be assumed for them.
    if not units and not request.options.units and provider is not PROVIDERS["IMERG"]:
        units = provider.units if provider and provider.units else ASSUMED_MM

    digit_period = numbered_period(names, place, all_places, request)
    dates = [date_in_name(name, place, digit_period) for name in names]
    attrs = {"units": units, "period": dates[0].period, "covered_days": dates[0].days}
    # A lone file such as rain.2020.01.01.tif is taken for a day. Among others, their dates decide.
    if len(all_places) == 1 and len(dates) == 1:
        attrs["named_period"] = "day"

    variable = xr.Variable(("time", "lat", "lon"), indexing.LazilyIndexedArray(bands), attrs)
    times = np.array([date.start for date in dates], "datetime64[s]")
    coords = {"time": times, "lat": lat.round(8), "lon": lon.round(8)}
    return xr.Dataset({request.kind: variable}, coords)


def cell_centres(file: "DatasetReader") -> tuple[Array, Array]:
    """Return the latitude of each row of a raster, and the longitude of each column."""
    # In an affine transform, (c, f) is the first corner, and a and e are a cell's width and height.
    transform = file.transform
    lat = transform.f + transform.e * (np.arange(file.height) + 0.5)
    lon = transform.c + transform.a * (np.arange(file.width) + 0.5)
    return lat, lon


def require_rasterio(where: object) -> ModuleType:
    """Import rasterio, which is optional, or say how to install it."""
    try:
        import rasterio
    except ImportError:
        raise HydrodaskError(
            f"{where}: GeoTIFFs need hydrodask's 'geotiff' extra. Install it."
        ) from None
    return cast(ModuleType, rasterio)


def _require_degrees(file: "DatasetReader", place: Location) -> None:
    is_projected = file.crs and not file.crs.is_geographic
    is_rotated = file.transform.b != 0
    has_no_position = file.transform.is_identity
    if is_projected or is_rotated or has_no_position:
        raise HydrodaskError(
            f"{place} is not on latitude and longitude. Reproject it to EPSG:4326."
        )


def _units_and_scale(file: "DatasetReader", request: Request) -> tuple[str, float]:
    """Return the units in a file's tags, and any scale that only its description gives."""
    file_and_band_tags = file.tags() | file.tags(1)
    tags = {key.lower(): text for key, text in file_and_band_tags.items()}
    described = _DESCRIBED_UNITS.search(tags.get("tifftag_imagedescription", ""))
    if not described or request.options.units:
        units = file.units[0] or tags.get("units") or tags.get("unit") or ""
        return units, 1.0
    declares_scale = file.scales[0] != 1
    scale = 1.0 if declares_scale else float(described["scale"] or 1)
    if scale != 1:
        request.findings.note(
            f"The GeoTIFFs count in {scale:g} {described['units']}, as they say.",
            Caveat("amounts_scaled", {"factor": scale}),
        )
    return described["units"], scale


@contextmanager
def _open_raster(place: Location) -> Iterator["DatasetReader"]:
    rasterio = require_rasterio(place)
    with ExitStack() as stack:
        with place.access():
            if place.is_local and not place.name.endswith(".gz"):
                file = rasterio.open(place.address, driver="GTiff")
            else:
                # GDAL reads these bytes in place, so they must outlive the open file.
                in_memory = stack.enter_context(rasterio.MemoryFile(place.read()))
                file = in_memory.open(driver="GTiff")
        yield stack.enter_context(file)


class _LazyBands(BackendArray):
    """A raster on (band, row, column). It opens the file for each read, and reads one window."""

    def __init__(
        self, place: Location, shape: tuple[int, int, int], scale: float, missing_codes: list[float]
    ) -> None:
        self.place = place
        self.shape = shape
        self.dtype = np.dtype(np.float32)
        self.scale = scale
        self.missing_codes = [_UNDECLARED_MISSING, *missing_codes]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._read))

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Read the cells that `key` selects. It holds an integer or a slice for each axis."""
        bands = np.arange(self.shape[0])[key[0]]
        rows = np.arange(self.shape[1])[key[1]]
        columns = np.arange(self.shape[2])[key[2]]
        top, bottom = int(np.min(rows)), int(np.max(rows)) + 1
        left, right = int(np.min(columns)), int(np.max(columns)) + 1
        band_numbers = (np.ravel(bands) + 1).tolist()  # GDAL counts from 1
        with _open_raster(self.place) as file:
            masked = file.read(band_numbers, window=((top, bottom), (left, right)), masked=True)
            raw = masked.astype(np.float32).filled(np.nan)
            values = raw * (self.scale * file.scales[0]) + file.offsets[0]
        values = np.where(np.isin(raw, self.missing_codes), np.nan, values)
        values = values[:, rows - top][..., columns - left]
        if np.ndim(bands) == 0:
            values = values[0]
        return np.asarray(values, np.float32)
