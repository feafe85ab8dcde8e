"""Maps as cloud-optimised GeoTIFF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.grid_axis import NO_CELL, cell_width, cells_along
from hydrodask.core.grids import PROJECTION_KEY, CurvedGrid
from hydrodask.core.sites import Sites
from hydrodask.io.grids.geotiff import require_rasterio
from hydrodask.io.storage.local_file import local_file
from hydrodask.io.storage.locations import Location

# A GeoTIFF may show a cell this share of its width from its place, as with Gaussian latitudes.
_MOST_CELL_SHIFT = 0.25
_TILE_CELLS = 256
_STRIP_VALUES = 2_000_000
# By default GDAL may fill a twentieth of the machine's memory.
_GDAL_CACHE_BYTES = 32_000_000


@dataclass(frozen=True)
class Band:
    """The words that a GIS shows for one map of a file."""

    description: str
    tags: Mapping[str, str]


@dataclass(frozen=True)
class Raster:
    """The maps of one file, and the words that describe them."""

    maps: xr.DataArray
    """The rows and the columns come last. All the dimensions before them make up the bands."""
    bands: Sequence[Band]
    units: str
    tags: Mapping[str, str]


class _RasterAxis(NamedTuple):
    """The even rows or columns of a GeoTIFF, and the one that each of a grid's own falls in."""

    first_edge: float
    step: float
    indices: Array


def raster_layout(sites: Sites) -> tuple[str, _RasterAxis, _RasterAxis]:
    """Return the coordinate system, the rows and the columns of a GeoTIFF that holds a grid.

    It raises an error if no GeoTIFF can hold the cells as they are.
    """
    remedy = "Remove 'geotiff' from [bulletin]; sites.zarr has the same maps."
    grid = sites.grid
    if grid is None:
        raise HydrodaskError(
            "GeoTIFF maps need a grid, and these are gauges. Remove 'geotiff' from [bulletin]."
        )
    rows, columns = (sites.coords[dim] for dim in grid.dims)
    crs = columns.attrs.get(PROJECTION_KEY) if isinstance(grid, CurvedGrid) else "EPSG:4326"
    if crs is None or columns.attrs.get("standard_name") == "grid_longitude":
        raise HydrodaskError(
            f"A GeoTIFF cannot hold the cells of a rotated or curvilinear grid. {remedy}"
        )
    # A single row or column is taken to have square cells.
    lone_width = max(cell_width(rows.values), cell_width(columns.values)) or 1.0
    axes = (_raster_axis(rows.values, -lone_width), _raster_axis(columns.values, lone_width))
    for axis, centres in zip(axes, (rows, columns), strict=True):
        in_cells = (centres.values - axis.first_edge) / axis.step
        if np.abs(in_cells - axis.indices - 0.5).max() > _MOST_CELL_SHIFT:
            raise HydrodaskError(
                f"A GeoTIFF has cells of one size, and this grid's differ along {centres.name}. "
                f"{remedy}"
            )
    return crs, axes[0], axes[1]


def _raster_axis(centres: Array, lone_step: float) -> _RasterAxis:
    """Lay even cells along an axis, with as many in each gap as it has room for."""
    edges, cells = cells_along(centres, lone_step)
    widths = np.diff(edges)
    is_cell = cells != NO_CELL
    counts = np.where(is_cell, 1, np.round(widths / widths[is_cell].mean())).astype(int)
    step = (edges[-1] - edges[0]) / counts.sum()
    return _RasterAxis(edges[0], step, counts.cumsum()[is_cell] - 1)


def write_geotiff(raster: Raster, target: Location) -> None:
    """Write maps as a cloud-optimised GeoTIFF. They are never whole in memory."""
    rasterio = require_rasterio("[bulletin] geotiff")
    from rasterio.shutil import copy

    with local_file(target) as path, rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES):
        # GDAL makes the cloud-optimised layout only as a copy of a finished file.
        draft = path.with_suffix(".draft")
        try:
            _write_draft(raster, draft)
            copy(
                draft,
                path,
                driver="COG",
                blocksize=_TILE_CELLS,
                compress="deflate",
                # Each cell of an overview then has the value of a real cell, never a blend.
                resampling="nearest",
                bigtiff="if_safer",
            )
        finally:
            draft.unlink(missing_ok=True)


def _write_draft(raster: Raster, path: Path) -> None:
    """Write an uncompressed GeoTIFF with all the metadata, a strip of rows at a time."""
    rasterio = require_rasterio("[bulletin] geotiff")
    maps = raster.maps
    band_dims = tuple(map(str, maps.dims[:-2]))
    crs, rows, columns = raster_layout(Sites.from_array(maps, besides=band_dims))
    count = len(raster.bands)
    width = int(columns.indices[-1]) + 1
    transform = rasterio.Affine(columns.step, 0, columns.first_edge, 0, rows.step, rows.first_edge)
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=width,
        height=int(rows.indices[-1]) + 1,
        count=count,
        crs=crs,
        transform=transform,
        dtype="float32",
        nodata=np.nan,
        tiled=True,
        interleave="band",
    ) as file:
        file.update_tags(**raster.tags, units=raster.units)
        file.units = [raster.units] * count
        for number, band in enumerate(raster.bands, start=1):
            file.set_band_description(number, band.description)
            file.update_tags(number, **band.tags, units=raster.units)
        for strip in _strips(maps):
            indices = rows.indices[strip]
            top = int(indices[0])
            bottom = int(indices[-1]) + 1
            values = np.full((count, bottom - top, width), np.nan, np.float32)
            cells = maps.variable[..., strip, :].values.reshape(count, len(indices), -1)
            values[:, indices[:, None] - top, columns.indices] = cells
            file.write(values, window=((top, bottom), (0, width)))


def _strips(maps: xr.DataArray) -> list[slice]:
    """Cut the rows into strips of whole stored chunks, so that no chunk is read twice."""
    height = maps.shape[-2]
    chunk_rows = maps.encoding.get("preferred_chunks", {}).get(maps.dims[-2], 1)
    values_in_row = maps.size // height
    strip_rows = chunk_rows * max(1, _STRIP_VALUES // (chunk_rows * values_in_row))
    return [slice(top, top + strip_rows) for top in range(0, height, strip_rows)]
