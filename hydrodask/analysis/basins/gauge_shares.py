"""The share of a basin that each gauge stands for.

Each basin is measured on an equal-area map centred on itself, so no other basin has a say.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from hydrodask.core.arrays import Array
from hydrodask.core.geometry import EARTH_KM, EDGE_DEGREES, unit_vectors

_LATTICE_POINTS = 4000
# Gauges are searched for a little further out than is needed, since the map distorts distances.
_SEARCH_MARGIN = 1.1

GaugeShares = tuple[Array, Array]
"""Gauge numbers, and the share of the basin for each."""
_NO_SHARES: GaugeShares = (np.zeros(0, int), np.zeros(0))


class _LocalMap:
    """A map in kilometres, centred on the middle of some (longitude, latitude) points."""

    def __init__(self, projection: str, lonlat: Array) -> None:
        x, y, z = _on_globe(lonlat).mean(axis=0)
        lon = np.degrees(np.arctan2(y, x))
        lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
        self.centre = np.array([[lon, lat]])
        self._transformer = pyproj.Transformer.from_pipeline(
            f"+proj={projection} +lon_0={lon:.6f} +lat_0={lat:.6f} +R={EARTH_KM}"
        )

    def to_km(self, lonlat: Array) -> Array:
        lon, lat = lonlat.T
        return np.column_stack(self._transformer.transform(lon, lat))

    def to_degrees(self, points: Array) -> Array:
        x, y = points.T
        return np.column_stack(self._transformer.transform(x, y, direction="INVERSE"))


@dataclass(frozen=True)
class GaugeNetwork:
    """Gauges at distinct longitudes and latitudes, each standing for land up to `reach` km away."""

    lonlat: Array
    reach: float

    def thiessen(self, basin: shapely.Geometry) -> GaugeShares:
        """Give each gauge the part of the basin that is nearest to it and within its reach."""
        local_map, shape = _project_basin(basin)
        x, y = shapely.get_coordinates(shape).T
        basin_radius = np.hypot(x, y).max()
        centre = _on_globe(local_map.centre)[0]
        centre_to_gauge, _ = self._tree.query(centre)
        # No point of the basin is farther than this from its nearest gauge.
        farthest = centre_to_gauge + basin_radius
        search_radius = _SEARCH_MARGIN * (basin_radius + min(farthest, self.reach))
        gauges = np.array(self._tree.query_ball_point(centre, search_radius), dtype=int)
        if not len(gauges):
            return _NO_SHARES

        points = local_map.to_km(self.lonlat[gauges])
        polygons = _thiessen_polygons(points, shape)
        shapely.prepare(shape)
        touching = shapely.intersects(shape, polygons)
        polygons = polygons[touching]
        if farthest > self.reach:
            discs = shapely.buffer(shapely.points(points[touching]), self.reach, quad_segs=16)
            polygons = shapely.intersection(polygons, discs)
        areas = shapely.area(shapely.intersection(shape, polygons))
        return gauges[touching], areas / shape.area

    def arithmetic_mean(self, basin: shapely.Geometry) -> GaugeShares:
        """Give equal shares to the gauges inside a basin, or Thiessen shares if there are none."""
        lon, lat = self.lonlat.T
        west, _, east, _ = basin.bounds
        # Count the gauges' longitudes in the same turn of the globe as the basin's.
        turns = np.round((lon - (west + east) / 2) / 360)
        inside = np.flatnonzero(shapely.intersects_xy(basin, lon - 360 * turns, lat))
        if not len(inside):
            return self.thiessen(basin)
        return inside, np.full(len(inside), 1 / len(inside))

    def isohyets(self, basin: shapely.Geometry) -> GaugeShares:
        """Give the shares that integrate an interpolated surface of rain over the basin.

        Rain is linear within each triangle of gauges, and is the nearest gauge's outside them all.
        The integral is a mean over a lattice of points in the basin.
        """
        triangles = self._triangles
        if triangles is None:
            return self.thiessen(basin)
        local_map, shape = _project_basin(basin)
        lonlat = local_map.to_degrees(_lattice_points(shape))
        distance, nearest = self._tree.query(_on_globe(lonlat))

        points = self._conformal_map.to_km(lonlat)
        triangle = triangles.find_simplex(points)
        in_triangle = triangle[:, None] >= 0
        # Outside the triangles, the nearest gauge stands at all three corners.
        corners = np.where(in_triangle, triangles.simplices[triangle], nearest[:, None])
        weights = np.where(in_triangle, _barycentric_weights(triangles, triangle, points), 1 / 3)

        in_reach = distance <= self.reach
        totals = np.bincount(corners[in_reach].ravel(), weights=weights[in_reach].ravel())
        gauges = np.flatnonzero(totals)
        return gauges, totals[gauges] / len(points)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(_on_globe(self.lonlat))

    @cached_property
    def _conformal_map(self) -> _LocalMap:
        """A stereographic map. Circles stay circles, so its Delaunay triangles are the globe's."""
        return _LocalMap("stere", self.lonlat)

    @cached_property
    def _triangles(self) -> Delaunay | None:
        """The gauges' triangulation, or None if they are too few or lie on one line."""
        try:
            return Delaunay(self._conformal_map.to_km(self.lonlat))
        except (QhullError, ValueError):
            return None


GAUGE_METHODS = {
    "thiessen": GaugeNetwork.thiessen,
    "mean": GaugeNetwork.arithmetic_mean,
    "isohyets": GaugeNetwork.isohyets,
}


def _on_globe(lonlat: Array) -> Array:
    """Return (point, 3) positions in space, in kilometres from the centre of the Earth."""
    return EARTH_KM * unit_vectors(lonlat[:, ::-1])


def _project_basin(basin: shapely.Geometry) -> tuple[_LocalMap, shapely.Geometry]:
    """Return an equal-area map that is centred on a basin, and the basin's shape on it."""
    outline = shapely.segmentize(basin, EDGE_DEGREES)
    local_map = _LocalMap("laea", shapely.get_coordinates(outline))
    shape = shapely.transform(outline, local_map.to_km)
    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure")
    return local_map, shape


def _thiessen_polygons(points: Array, shape: shapely.Geometry) -> Array:
    """Return a polygon for each point, in their order. Together they cover the shape."""
    if len(points) == 1:
        return np.array([shape.envelope])
    diagram = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=shape, ordered=True)
    return np.asarray(shapely.get_parts(diagram))


def _barycentric_weights(triangles: Delaunay, triangle: Array, points: Array) -> Array:
    """Return the (point, 3) weights that interpolate linearly between a triangle's corners."""
    affine = triangles.transform[triangle]
    first_two = np.einsum("pij,pj->pi", affine[:, :2], points - affine[:, 2])
    return np.column_stack([first_two, 1 - first_two.sum(axis=1)])


def _lattice_points(shape: shapely.Geometry) -> Array:
    """Return evenly spread points in a shape, as (point, 2). There is always at least one."""
    west, south, east, north = shape.bounds
    # A thin shape gets fewer points, so that the lattice over its bounds stays small.
    area = max(shape.area, shape.envelope.area / 100)
    step = np.sqrt(area / _LATTICE_POINTS)
    x, y = np.meshgrid(_midpoints(west, east, step), _midpoints(south, north, step))
    inside = shapely.contains_xy(shape, x, y)
    if not inside.any():
        return np.asarray(shapely.get_coordinates(shape.point_on_surface()))
    return np.column_stack([x[inside], y[inside]])


def _midpoints(low: float, high: float, step: float) -> Array:
    """Return the middles of equal parts of a range, each about a step wide."""
    part_count = max(round((high - low) / step), 1)
    edges = np.linspace(low, high, part_count + 1)
    return np.asarray((edges[1:] + edges[:-1]) / 2)
