"""A basin as a row of a sparse matrix: the share of its area that each site stands for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from hydrodask.analysis.basins.cell_areas import cell_areas
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, listed, option, warn
from hydrodask.core.geometry import EDGE_DEGREES
from hydrodask.core.grid_axis import NO_CELL
from hydrodask.core.grids import CurvedGrid, Grid, LatLonGrid
from hydrodask.core.options import BasinMethod, require_choice
from hydrodask.core.sites import Sites

GAUGE_REACH_KM = 50.0
_BASINS_AT_ONCE = 128
# The basins and the grid may count their longitudes in different turns of the globe.
_TURNS = (-360, 0, 360)
# A smaller share than this is only rounding.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class Weights:
    """The share of each basin's area that each site stands for, as (basin, site) matrices."""

    shares: sparse.csr_array
    """All the shares. A row sums to under 1 where the sites do not reach the whole basin."""
    optional_shares: sparse.csr_array
    """The optional shares, which do not count as missing if the site never has data. They are
    those of cells on a basin's edge, which are sea along a coast, and those of all gauges."""

    @classmethod
    def uniform(cls, sites: Sites) -> "Weights":
        """Weigh all the sites equally, as one basin."""
        row = sparse.csr_array(np.full((1, sites.size), 1 / sites.size))
        return cls(row, row)

    @classmethod
    def stacked(cls, *layers: "Weights") -> "Weights":
        """Join the basins of several layers, one layer after another."""
        return cls(
            sparse.vstack([layer.shares for layer in layers], format="csr"),
            sparse.vstack([layer.optional_shares for layer in layers], format="csr"),
        )

    def required_share(self) -> Array:
        """Return the share of each basin that ought to have data, whichever sites ever report."""
        return np.asarray(1 - self.optional_shares.sum(axis=1))


WeightsKeeper = Callable[[object, Callable[[], Weights]], Weights]
"""Takes all that some weights depend on, and the way to find them if it has not kept them."""


def keep_nothing(depends_on: object, weigh: Callable[[], Weights]) -> Weights:
    return weigh()


def basin_weights(
    sites: Sites,
    basins: Basins,
    method: BasinMethod = "thiessen",
    reach: float = GAUGE_REACH_KM,
    keeper: WeightsKeeper = keep_nothing,
) -> Weights:
    """Weigh a grid's cells by their overlap with each basin, or gauges by `method`.

    A gauge stands for land up to `reach` kilometres away.
    """
    require_choice("method", method, BasinMethod)
    positions = sites.positions()
    lacks_position = np.isnan(positions.sum(axis=1))
    if lacks_position.all():
        raise HydrodaskError(
            "Basin rain needs to know where the sites are, and the data have no lat and lon. "
            f"Give a table of station, lat and lon with {option('stations', 'stations.csv')}."
        )
    if grid := sites.grid:
        weigh = partial(_grid_weights, sites, grid, basins)
    else:
        weigh = partial(_gauge_weights, sites, basins, method, reach)
        if lacks_position.any():
            names = np.array(sites.names())[lacks_position]
            warn(f"Left out of basin rain for want of coordinates: {listed(names)}.")
    outlines = shapely.to_wkb(basins.geometries).tolist()
    weights = keeper([sites, outlines, method, reach], weigh)
    if not weights.shares.nnz:
        west, south, east, north = basins.bounds
        data_south, data_west = np.nanmin(positions, axis=0)
        data_north, data_east = np.nanmax(positions, axis=0)
        raise HydrodaskError(
            f"No basin touches the data. The basins span latitude {south:.2f} to {north:.2f} and "
            f"longitude {west:.2f} to {east:.2f}; the data span {data_south:.2f} to "
            f"{data_north:.2f} and {data_west:.2f} to {data_east:.2f}. Check that both files are "
            "of the same region, and that latitude and longitude are not swapped."
        )
    return weights


class _Overlaps(NamedTuple):
    """Arrays with one entry for each overlap of a basin with a cell."""

    basin: Array
    site: Array
    share: Array
    """The share of the basin's area that lies in the cell."""
    is_inner: Array
    """Whether the basin's outline keeps clear of the cell."""


def _grid_weights(sites: Sites, grid: Grid, basins: Basins) -> Weights:
    """Weigh cells by their exact overlap, in longitude and the sine of latitude.

    Areas are true in those coordinates.
    """
    # The first part is empty, in case no basin touches the grid.
    parts = [_Overlaps(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, bool))]
    if isinstance(grid, CurvedGrid):
        parts += _curved_overlaps(grid, basins)
    else:
        parts += _lat_lon_overlaps(sites, grid, basins)
    rows, columns, shares, is_inner = (np.concatenate(part) for part in zip(*parts, strict=True))
    edge_shares = np.where(is_inner, 0, shares)
    size = (len(basins), sites.size)
    return Weights(
        _share_matrix(shares, rows, columns, size), _share_matrix(edge_shares, rows, columns, size)
    )


def _lat_lon_overlaps(sites: Sites, grid: LatLonGrid, basins: Basins) -> Iterator[_Overlaps]:
    """Yield the overlaps with cells that are rectangles, which need no clipping."""
    rows, columns = grid.rising_axes()
    y_edges = np.sin(np.radians(np.clip(rows.edges, -90, 90)))
    # A global grid may repeat its first column at the end.
    x_edges = np.minimum(columns.edges, columns.edges[0] + 360)
    site_numbers = np.arange(sites.size).reshape(sites.shape)
    if sites.dims != grid.dims:
        site_numbers = site_numbers.T

    for numbers, shapes in _equal_area_basins(basins):
        basin_areas = shapely.area(shapes)
        west, _, east, _ = shapely.bounds(shapes).T
        for turn in _TURNS:
            edges = x_edges + turn
            near = np.flatnonzero((east > edges[0]) & (west < edges[-1]))
            if not len(near):
                continue
            found = cell_areas(shapes[near], edges, y_edges)
            row = rows.cells[found.row]
            column = columns.cells[found.column]
            in_cell = (row != NO_CELL) & (column != NO_CELL)
            basin = near[found.shape[in_cell]]
            shares = found.area[in_cell] / basin_areas[basin]
            site = site_numbers[row[in_cell], column[in_cell]]
            yield _Overlaps(numbers[basin], site, shares, found.is_inner[in_cell])


def _curved_overlaps(grid: CurvedGrid, basins: Basins) -> Iterator[_Overlaps]:
    """Yield the overlaps with cells of any shape, by clipping those that an outline crosses."""
    cells = np.flatnonzero(grid.near(*shapely.total_bounds(basins.geometries)))
    outlines = _to_equal_area(grid.outlines(cells))
    tree = shapely.STRtree(outlines)
    for numbers, shapes in _equal_area_basins(basins):
        for turn in _TURNS:
            turned = shapely.transform(shapes, partial(np.add, [turn, 0]))
            shapely.prepare(turned)
            basin, cell = tree.query(turned, predicate="intersects")
            is_inner = shapely.contains_properly(turned[basin], outlines[cell])
            pieces = outlines[cell]
            pieces[~is_inner] = shapely.intersection(pieces[~is_inner], turned[basin[~is_inner]])
            shares = shapely.area(pieces) / shapely.area(turned)[basin]
            yield _Overlaps(numbers[basin], cells[cell], shares, is_inner)


def _equal_area_basins(basins: Basins) -> Iterator[tuple[Array, Array]]:
    """Yield the numbers and the projected shapes of the basins that have an area, in batches."""
    for first in range(0, len(basins), _BASINS_AT_ONCE):
        outlines = np.array(basins.geometries[first : first + _BASINS_AT_ONCE])
        shapes = _to_equal_area(shapely.segmentize(outlines, EDGE_DEGREES))
        with_area = np.flatnonzero(shapely.area(shapes) > 0)
        yield first + with_area, shapes[with_area]


def _to_equal_area(outlines: Array) -> Array:
    """Project outlines to longitude and the sine of latitude, and repair any that are invalid."""

    def project(lonlat: Array) -> Array:
        lon, lat = lonlat.T
        return np.column_stack([lon, np.sin(np.radians(lat))])

    shapes = shapely.transform(outlines, project)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    return np.asarray(shapes)


def _gauge_weights(sites: Sites, basins: Basins, method: BasinMethod, reach: float) -> Weights:
    """Weigh the gauges that have coordinates. Gauges at one location split its share equally."""
    # This brings in pyproj and scipy.spatial, which a grid has no use for.
    from hydrodask.analysis.basins.gauge_shares import GAUGE_METHODS, GaugeNetwork

    positions = sites.positions()
    has_position = ~np.isnan(positions).any(axis=1)
    lat, lon = positions[has_position].T
    lon = np.where(lon >= 180, np.round(lon - 360, decimals=10), lon)
    # The locations come back sorted, which frees the result from the order of the gauges.
    locations, location_of_gauge, gauge_counts = np.unique(
        np.column_stack([lon, lat]), axis=0, return_inverse=True, return_counts=True
    )

    network = GaugeNetwork(locations, reach)
    rows = []
    columns = []
    shares = []
    for basin, outline in enumerate(basins.geometries):
        basin_locations, basin_shares = GAUGE_METHODS[method](network, outline)
        rows.append(np.full(len(basin_locations), basin))
        columns.append(basin_locations)
        shares.append(basin_shares)
    by_location = _share_matrix(
        np.concatenate(shares),
        np.concatenate(rows),
        np.concatenate(columns),
        shape=(len(basins), len(locations)),
    )
    location_to_gauge = _share_matrix(
        shares=1 / gauge_counts[location_of_gauge],
        rows=location_of_gauge,
        columns=np.flatnonzero(has_position),
        shape=(len(locations), sites.size),
    )
    by_gauge = sparse.csr_array(by_location @ location_to_gauge)
    return Weights(by_gauge, by_gauge)


def _share_matrix(
    shares: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> sparse.csr_array:
    """Build a sparse matrix from its entries, leaving out those that are only rounding."""
    kept = shares > _LEAST_SHARE
    return sparse.csr_array((shares[kept], (rows[kept], columns[kept])), shape=shape)
