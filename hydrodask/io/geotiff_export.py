"""Maps as GeoTIFF."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.grid_axis import NO_CELL, cell_width, cells_along
from hydrodask.core.grids import PROJECTION_KEY, CurvedGrid
from hydrodask.core.sites import Sites
from hydrodask.io.grids.geotiff import require_rasterio

# A GeoTIFF may show a cell this share of its width from its place, as with Gaussian latitudes.
_MOST_CELL_SHIFT = 0.25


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


def geotiff(bands: xr.DataArray) -> bytes:
    """Return a GeoTIFF of maps on (band, row, column), whose `band` coordinate describes each."""
    rasterio = require_rasterio("[bulletin] geotiff")
    crs, rows, columns = raster_layout(Sites.from_array(bands, besides=("band",)))
    count = len(bands)
    height = int(rows.indices[-1]) + 1
    width = int(columns.indices[-1]) + 1
    values = np.full((count, height, width), np.nan, np.float32)
    values[:, rows.indices[:, None], columns.indices] = bands.values
    transform = rasterio.Affine(columns.step, 0, columns.first_edge, 0, rows.step, rows.first_edge)
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=count,
            crs=crs,
            transform=transform,
            dtype="float32",
            nodata=np.nan,
            compress="deflate",
        ) as file:
            file.write(values)
            file.descriptions = tuple(bands["band"].values.tolist())
        return bytes(memory.read())
