"""A basin as a row of a sparse matrix: the share of its area that each site stands for."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from hydrodask.analysis.basins.cell_areas import cell_areas
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, listed, option, warn
from hydrodask.core.geometry import EDGE_DEGREES, cell_edges, unwrap_longitudes
from hydrodask.core.options import BasinMethod, require_choice
from hydrodask.core.sites import Sites

GAUGE_REACH_KM = 50.0
_BASINS_AT_ONCE = 128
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


def basin_weights(
    sites: Sites, basins: Basins, method: BasinMethod = "thiessen", reach: float = GAUGE_REACH_KM
) -> Weights:
    """Weigh a grid's cells by their overlap with each basin, or gauges by `method`.

    A gauge stands for land up to `reach` kilometres away.
    """
    require_choice("method", method, BasinMethod)
    positions = sites.positions()
    if np.isnan(positions).any(axis=1).all():
        raise HydrodaskError(
            "Basin rain needs to know where the sites are, and the data have no lat and lon. "
            f"Give a table of station, lat and lon with {option('stations', 'stations.csv')}."
        )
    if sites.is_grid:
        weights = _grid_weights(sites, basins)
    else:
        weights = _gauge_weights(sites, basins, method, reach)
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


def _grid_weights(sites: Sites, basins: Basins) -> Weights:
    """Weigh cells by their exact overlap, in longitude and the sine of latitude.

    Areas are true in those coordinates.
    """
    x_edges, y_edges, site_numbers = _equal_area_grid(sites)
    # Each list starts with an empty array, in case no basin touches the grid.
    basin_parts = [np.zeros(0, int)]
    site_parts = [np.zeros(0, int)]
    share_parts = [np.zeros(0)]
    inner_parts = [np.zeros(0, bool)]
    for first in range(0, len(basins), _BASINS_AT_ONCE):
        shapes = _equal_area_shapes(np.array(basins.geometries[first : first + _BASINS_AT_ONCE]))
        basin_areas = shapely.area(shapes)
        west, _, east, _ = shapely.bounds(shapes).T
        # The basins and the grid may count their longitudes in different turns of the globe.
        for turn in (-360, 0, 360):
            edges = x_edges + turn
            near = np.flatnonzero((east > edges[0]) & (west < edges[-1]) & (basin_areas > 0))
            if not len(near):
                continue
            shape, row, column, area, is_inner = cell_areas(shapes[near], edges, y_edges)
            basin = near[shape]
            basin_parts.append(first + basin)
            site_parts.append(site_numbers[row, column])
            share_parts.append(area / basin_areas[basin])
            inner_parts.append(is_inner)

    rows = np.concatenate(basin_parts)
    columns = np.concatenate(site_parts)
    shares = np.concatenate(share_parts)
    edge_shares = np.where(np.concatenate(inner_parts), 0, shares)
    size = (len(basins), sites.size)
    return Weights(
        _share_matrix(shares, rows, columns, size), _share_matrix(edge_shares, rows, columns, size)
    )


def _equal_area_grid(sites: Sites) -> tuple[Array, Array, Array]:
    """Return the cells' rising edges in x and in y, and their site numbers as (row, column).

    x is the longitude, and y the sine of the latitude.
    """
    assert sites.coordinate_names is not None
    lat_name, lon_name = sites.coordinate_names
    lat = sites.coords[lat_name].values.astype(float)
    lon = unwrap_longitudes(sites.coords[lon_name].values.astype(float))
    lat_order = np.argsort(lat)
    lon_order = np.argsort(lon)
    # A single row or column is taken to have square cells, and a single cell to be 1 degree wide.
    lone_width = max(_mean_spacing(lat), _mean_spacing(lon)) or 1.0
    lat_edges = np.clip(cell_edges(lat[lat_order], lone_width), -90, 90)
    y_edges = np.sin(np.radians(lat_edges))
    x_edges = cell_edges(lon[lon_order], lone_width)
    # A global grid may repeat its first column at the end.
    x_edges = np.minimum(x_edges, x_edges[0] + 360)

    site_numbers = np.arange(sites.size).reshape(sites.shape)
    if sites.dims != (lat_name, lon_name):
        site_numbers = site_numbers.T
    return x_edges, y_edges, site_numbers[np.ix_(lat_order, lon_order)]


def _mean_spacing(centres: Array) -> float:
    return float(np.ptp(centres) / max(len(centres) - 1, 1))


def _equal_area_shapes(outlines: Array) -> Array:
    """Project outlines to longitude and the sine of latitude, and repair any that are invalid."""

    def project(lonlat: Array) -> Array:
        lon, lat = lonlat.T
        return np.column_stack([lon, np.sin(np.radians(lat))])

    shapes = shapely.transform(shapely.segmentize(outlines, EDGE_DEGREES), project)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    return np.asarray(shapes)


def _gauge_weights(sites: Sites, basins: Basins, method: BasinMethod, reach: float) -> Weights:
    """Weigh the gauges that have coordinates. Gauges at one location split its share equally."""
    # This brings in pyproj and scipy.spatial, which a grid has no use for.
    from hydrodask.analysis.basins.gauge_shares import GAUGE_METHODS, GaugeNetwork

    positions = sites.positions()
    has_position = ~np.isnan(positions).any(axis=1)
    if not has_position.all():
        names = np.array(sites.names())[~has_position]
        warn(f"Left out of basin rain for want of coordinates: {listed(names)}.")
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
