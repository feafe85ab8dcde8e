"""GeoTIFFs as lazy arrays, dated by their names."""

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
from hydrodask.io.grids.named_dates import named_date, numbered_period
from hydrodask.io.providers import PROVIDERS, provider_of
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.layouts.entries import Request
from hydrodask.io.units import ASSUMED

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

# As IMERG writes it: Unit=0.1(mm) ScaleFactor=10.
_DESCRIBED_UNITS = re.compile(r"\bUnits?=(\d*\.?\d+)?\(?([^()\s]+)")
# CHIRPS's own files mark the sea so without declaring it.
_UNDECLARED_MISSING = -9999


def open_geotiff(place: Location, request: Request, together: Sequence[Location]) -> xr.Dataset:
    provider = provider_of(place.name)
    with _opened(place) as file:
        if (
            (file.crs and not file.crs.is_geographic)
            or file.transform.b
            or file.transform.is_identity
        ):
            raise HydrodaskError(
                f"{place} is not on latitude and longitude. Reproject it to EPSG:4326."
            )
        names = [place.name] if file.count == 1 else [text or "" for text in file.descriptions]
        lon = file.transform.c + file.transform.a * (np.arange(file.width) + 0.5)
        lat = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
        units, scale = _units(file, request)
        codes = [float(code) for code in provider.missing] if provider else []
        array = _Bands(place, (file.count, file.height, file.width), scale, codes)
    # IMERG's GeoTIFFs are scaled integers, so no unit can be assumed for them.
    if not units and not request.options.units and provider is not PROVIDERS["IMERG"]:
        units = (provider and provider.units) or ASSUMED
    numbered = numbered_period(names, place, together, request)
    dates = [named_date(name, place, numbered) for name in names]
    attrs = {"units": units, "period": dates[0].period, "covered_days": dates[0].days}
    # A name that gives the day is not a month's, unless other dates show it to be.
    if len(together) == len(dates) == 1:
        attrs["named_period"] = "day"
    variable = xr.Variable(("time", "lat", "lon"), indexing.LazilyIndexedArray(array), attrs)
    times = np.array([date.start for date in dates], "datetime64[s]")
    return xr.Dataset(
        {request.kind: variable}, {"time": times, "lat": lat.round(8), "lon": lon.round(8)}
    )


def _units(file: "DatasetReader", request: Request) -> tuple[str, float]:
    """The units in a file's tags, and the scale that only its description gives."""
    tags = {key.lower(): text for key, text in (file.tags() | file.tags(1)).items()}
    described = _DESCRIBED_UNITS.search(tags.get("tifftag_imagedescription", ""))
    if not described or request.options.units:
        return file.units[0] or tags.get("units") or tags.get("unit") or "", 1.0
    scale = float(described[1] or 1) if file.scales[0] == 1 else 1.0
    if scale != 1:
        request.findings.note(
            f"The GeoTIFFs count in {scale:g} {described[2]}, as they say.",
            Caveat("amounts_scaled", {"factor": scale}),
        )
    return described[2], scale


def require_rasterio(where: object) -> ModuleType:
    try:
        import rasterio
    except ImportError:
        raise HydrodaskError(
            f"{where}: GeoTIFFs need hydrodask's 'geotiff' extra. Install it."
        ) from None
    return cast(ModuleType, rasterio)


@contextmanager
def _opened(place: Location) -> Iterator["DatasetReader"]:
    rasterio = require_rasterio(place)
    with ExitStack() as stack:
        with place.access():
            if place.is_local and not place.name.endswith(".gz"):
                file = rasterio.open(place.address, driver="GTiff")
            else:
                # GDAL reads these bytes in place, so they must outlive the open file.
                file = stack.enter_context(rasterio.MemoryFile(place.read())).open(driver="GTiff")
        yield stack.enter_context(file)


class _Bands(BackendArray):
    def __init__(
        self, place: Location, shape: tuple[int, int, int], scale: float, codes: list[float]
    ) -> None:
        self.place, self.shape, self.dtype = place, shape, np.dtype(np.float32)
        self.scale, self.codes = scale, [_UNDECLARED_MISSING, *codes]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._read))

    def _read(self, key: tuple[Any, ...]) -> Array:
        bands, rows, columns = (
            np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)
        )
        window = tuple((int(np.min(each)), int(np.max(each)) + 1) for each in (rows, columns))
        with _opened(self.place) as file:
            raw = (
                file.read((np.ravel(bands) + 1).tolist(), window=window, masked=True)
                .astype(np.float32)
                .filled(np.nan)
            )
            values = np.where(
                np.isin(raw, self.codes),
                np.nan,
                raw * (self.scale * file.scales[0]) + file.offsets[0],
            )
        values = values[:, rows - window[0][0]][..., columns - window[1][0]]
        return np.asarray(values if np.ndim(bands) else values[0], np.float32)
