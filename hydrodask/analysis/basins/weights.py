"""A basin as a row of a sparse matrix: the share of its area that each site stands for."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from hydrodask.analysis.basins.cell_areas import cell_areas
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, listed, option, warn
from hydrodask.core.geometry import EDGE_DEGREES, cell_edges, unbroken
from hydrodask.core.options import BasinMethod, require_choice
from hydrodask.core.sites import Sites

GAUGE_REACH_KM = 50.0
_BASINS_AT_ONCE = 128


@dataclass(frozen=True)
class Weights:
    """(basin, site) shares of area. A row sums to under 1 where the sites do not reach.

    `excused` holds the shares that do not count as missing if the site never has data: cells on a
    basin's edge, which are sea along a coast, and gauges that never reported.
    """

    shares: sparse.csr_array
    excused: sparse.csr_array

    @classmethod
    def uniform(cls, sites: Sites) -> "Weights":
        """The mean of all sites, as one basin."""
        row = sparse.csr_array(np.full((1, sites.size), 1 / sites.size))
        return cls(row, row)

    @classmethod
    def stacked(cls, *layers: "Weights") -> "Weights":
        return cls(
            sparse.vstack([layer.shares for layer in layers], format="csr"),
            sparse.vstack([layer.excused for layer in layers], format="csr"),
        )


def basin_weights(
    sites: Sites, basins: Basins, method: BasinMethod = "thiessen", reach: float = GAUGE_REACH_KM
) -> Weights:
    require_choice("method", method, BasinMethod)
    positions = sites.positions()
    if np.isnan(positions).any(1).all():
        raise HydrodaskError(
            "Basin rain needs to know where the sites are, and the data have no lat and lon. "
            f"Give a table of station, lat and lon with {option('stations', 'stations.csv')}."
        )
    weights = _overlaps(sites, basins) if sites.is_grid else _gauges(sites, basins, method, reach)
    if not weights.shares.nnz:
        west, south, east, north = basins.bounds
        low, high = np.nanmin(positions, 0), np.nanmax(positions, 0)
        raise HydrodaskError(
            f"No basin touches the data. The basins span latitude {south:.2f} to {north:.2f} and "
            f"longitude {west:.2f} to {east:.2f}; the data span {low[0]:.2f} to {high[0]:.2f} and "
            f"{low[1]:.2f} to {high[1]:.2f}. Check that both files are of the same region, and "
            "that latitude and longitude are not swapped."
        )
    return weights


def _overlaps(sites: Sites, basins: Basins) -> Weights:
    """Exact overlap, in longitude and the sine of latitude, where areas are true."""
    names = sites.coordinate_names or ()
    lat, lon = (sites.coords[name].values.astype(float) for name in names)
    lon = unbroken(lon)
    lat_order, lon_order = np.argsort(lat), np.argsort(lon)
    width = max(np.ptp(lat) / max(len(lat) - 1, 1), np.ptp(lon) / max(len(lon) - 1, 1)) or 1.0
    ys = np.sin(np.radians(np.clip(cell_edges(lat[lat_order], width), -90, 90)))
    xs = cell_edges(lon[lon_order], width)
    # A global grid may repeat its first column at the end.
    xs = np.minimum(xs, xs[0] + 360)
    numbers = np.arange(sites.size).reshape(sites.shape)
    numbers = (numbers if sites.dims == names else numbers.T)[np.ix_(lat_order, lon_order)]
    entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, bool))]
    for first in range(0, len(basins), _BASINS_AT_ONCE):
        shapes = _equal_area(np.array(basins.geometries[first : first + _BASINS_AT_ONCE]))
        sizes, (west, _, east, _) = shapely.area(shapes), shapely.bounds(shapes).T
        for turn in (-360, 0, 360):
            near = np.flatnonzero((east > xs[0] + turn) & (west < xs[-1] + turn) & (sizes > 0))
            if len(near):
                shape, row, column, area, inner = cell_areas(shapes[near], xs + turn, ys)
                place = near[shape]
                entries.append((first + place, numbers[row, column], area / sizes[place], inner))
    basin, site, share, inner = (np.concatenate(part) for part in zip(*entries, strict=True))
    size = (len(basins), sites.size)
    on_edge = np.where(inner, 0, share)
    return Weights(
        _share_matrix(share, basin, site, size), _share_matrix(on_edge, basin, site, size)
    )


def _equal_area(outlines: Array) -> Array:
    shapes = shapely.transform(
        shapely.segmentize(outlines, EDGE_DEGREES),
        lambda xy: np.column_stack([xy[:, 0], np.sin(np.radians(xy[:, 1]))]),
    )
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken])
    return np.asarray(shapes)


def _gauges(sites: Sites, basins: Basins, method: BasinMethod, reach: float) -> Weights:
    # It brings in pyproj and scipy.spatial, which a grid has no use for.
    from hydrodask.analysis.basins.gauge_shares import GAUGE_METHODS, Network

    positions = sites.positions()
    placed = ~np.isnan(positions).any(1)
    if not placed.all():
        names = np.array(sites.names())[~placed]
        warn(f"Left out of basin rain for want of coordinates: {listed(names)}.")
    lat, lon = positions[placed].T
    lonlat = np.column_stack([np.where(lon >= 180, np.round(lon - 360, 10), lon), lat])
    # Gauges at one spot share its area. Sorting also frees the result from their order.
    spots, spot_of, crowd = np.unique(lonlat, axis=0, return_inverse=True, return_counts=True)
    network = Network(spots, reach)
    rows = [GAUGE_METHODS[method](network, shape) for shape in basins.geometries]
    spot, share = (np.concatenate(part) for part in zip(*rows, strict=True))
    basin = np.repeat(np.arange(len(basins)), [len(numbers) for numbers, _ in rows])
    by_spot = _share_matrix(share, basin, spot, (len(basins), len(spots)))
    spread = _share_matrix(
        1 / crowd[spot_of], spot_of, np.flatnonzero(placed), (len(spots), sites.size)
    )
    shares = sparse.csr_array(by_spot @ spread)
    return Weights(shares, shares)


def _share_matrix(
    shares: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> sparse.csr_array:
    real = shares > 1e-12
    return sparse.csr_array((shares[real], (rows[real], columns[real])), shape=shape)
