"""Which cell of a grid each pixel of a map's picture shows.

A picture's pixels are evenly spaced in latitude and longitude. An even grid therefore has a pixel
for each cell. Any other is painted on finer pixels, so that its cells and gaps keep their places.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.grid_axis import NO_CELL
from hydrodask.core.grids import Grid, LatLonGrid
from hydrodask.core.sites import Sites

_MOST_CELLS_ACROSS = 200
_PIXELS_ACROSS = 600
_STRIP_CELLS = 64_000
"""Reading fewer cells than this is not worth a task of its own."""
# A picture reaches this share of the frame beyond it, since the land may yet move the frame.
_FRAME_MARGIN = 0.1


@dataclass(frozen=True)
class CellPicture:
    """The pixels of a picture, north first, and the cells that they show."""

    lat: Array
    lon: Array
    window: dict[str, slice]
    """The rows and columns of the grid that are shown, thinned to what a map can hold."""
    cells: Array
    """On (lat, lon), the number of each pixel's cell within the window, or NO_CELL."""

    @classmethod
    def from_grid(cls, grid: Grid, bounds: Array, frame: Array) -> "CellPicture":
        """Picture the cells around a map's `bounds`, which its `frame` holds. Both are boxes."""
        if isinstance(grid, LatLonGrid) and grid.is_even:
            return cls._with_pixel_for_each_cell(grid, bounds.tolist())
        west, south, east, north = frame
        pixel = max(east - west, north - south) / _PIXELS_ACROSS
        margin = _FRAME_MARGIN * _PIXELS_ACROSS * pixel
        lat = np.arange(min(north + margin, 90), max(south - margin, -90), -pixel)
        lon = np.arange(west - margin, east + margin, pixel)
        rows, columns = grid.cells_at(*np.meshgrid(lat, lon, indexing="ij"))
        in_grid = rows != NO_CELL
        row_slice, row_in_window = _thinned(rows[in_grid])
        column_slice, column_in_window = _thinned(columns[in_grid])
        width = column_in_window.max(initial=0) + 1
        cells = np.full(rows.shape, NO_CELL)
        cells[in_grid] = row_in_window * width + column_in_window
        return cls(lat, lon, dict(zip(grid.dims, (row_slice, column_slice), strict=True)), cells)

    @classmethod
    def _with_pixel_for_each_cell(cls, grid: LatLonGrid, bounds: Sequence[float]) -> "CellPicture":
        west, south, east, north = bounds
        margin = max(east - west, north - south)
        rows = _cells_in_view(grid.lat, south, north, margin)
        columns = _cells_in_view(grid.lon, west, east, margin)
        lat = grid.lat[rows]
        lon = grid.lon[columns]
        cells = np.arange(len(lat) * len(lon)).reshape(len(lat), len(lon))
        return cls(lat, lon, dict(zip(grid.dims, (rows, columns), strict=True)), cells)

    @property
    def pixels(self) -> Sites:
        """The pixels, as the sites of an even grid."""
        coords = xr.Coordinates({"lat": self.lat, "lon": self.lon})
        return Sites(("lat", "lon"), self.cells.shape, coords)

    def select(self, figures: xr.Dataset) -> xr.Dataset:
        """Return the figures of the cells in the window, with rows and columns last."""
        return figures.isel(self.window).transpose(..., *self.window)

    def strips(self, figures: xr.Dataset) -> Iterator[xr.Dataset]:
        """Yield what `select` returns in runs of rows, of which no two lie in one stored chunk."""
        row_dim, column_dim = self.window
        columns = self.window[column_dim]
        first_figure = next(iter(figures.values()))
        chunk_rows = first_figure.encoding.get("preferred_chunks", {}).get(row_dim, 1)
        cells_per_chunk_row = chunk_rows * (columns.stop - columns.start)
        strip_rows = chunk_rows * math.ceil(_STRIP_CELLS / cells_per_chunk_row)

        strip_numbers = np.arange(figures.sizes[row_dim])[self.window[row_dim]] // strip_rows
        _, starts, counts = np.unique(strip_numbers, return_index=True, return_counts=True)
        selected = self.select(figures)
        for start, count in zip(starts, counts, strict=True):
            yield selected.isel({row_dim: slice(start, start + count)})

    def paint(self, values: Array, blank: int) -> Array:
        """Turn the window's (..., row, column) values into pixels. Those off the grid are blank."""
        by_cell = values.reshape(*values.shape[:-2], -1)
        return np.where(self.cells == NO_CELL, blank, by_cell[..., self.cells])


def _cells_in_view(centres: Array, low: float, high: float, margin: float) -> slice:
    """The cells of one axis within `margin` of a range, thinned to what a map can show."""
    near = np.flatnonzero((centres > low - margin) & (centres < high + margin))
    if len(near) <= 1:
        near = np.arange(len(centres))
    count_inside = np.count_nonzero((centres > low) & (centres < high))
    return slice(near[0], near[-1] + 1, count_inside // _MOST_CELLS_ACROSS + 1)


def _thinned(indices: Array) -> tuple[slice, Array]:
    """Return a slice that spans some indices in few enough steps, and the place of each in it."""
    if not len(indices):
        return slice(0, 1), indices
    first = int(indices.min())
    last = int(indices.max())
    step = (last - first) // (2 * _MOST_CELLS_ACROSS) + 1
    return slice(first, last + 1, step), (indices - first) // step
