"""A grid is cropped to a box, which is given as (west, south, east, north)."""

from collections.abc import Mapping

import numpy as np
import shapely

from hydrodask.core.basins import Basins, join_across_date_line
from hydrodask.core.sites import Sites


def box_around_polygons(polygons: Mapping[str, Basins]) -> tuple[float, ...] | None:
    """Return the box that holds the polygons of every layer, or None if there are none."""
    shapes: list[shapely.Geometry] = []
    for layer in polygons.values():
        shapes.extend(layer.geometries)
    if not shapes:
        return None
    return tuple(shapely.total_bounds(join_across_date_line(shapes)).tolist())


def box_around_sites(sites: Sites) -> tuple[float, ...] | None:
    """Return the box that holds the sites.

    It is None if they have no positions, or may lie on both sides of the date line.
    """
    positions = sites.positions()
    positions = positions[~np.isnan(positions).any(axis=1)]
    if not len(positions):
        return None
    south, west = positions.min(axis=0).tolist()
    north, east = positions.max(axis=0).tolist()
    if east > 180 or east - west >= 180:
        return None
    return west, south, east, north
