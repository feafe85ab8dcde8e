"""The box to which a grid is cropped: west, south, east and north."""

from collections.abc import Mapping

import numpy as np
import shapely

from hydrodask.core.basins import Basins, gathered
from hydrodask.core.sites import Sites


def box_over(polygons: Mapping[str, Basins]) -> tuple[float, ...] | None:
    shapes = [shape for layer in polygons.values() for shape in layer.geometries]
    return tuple(shapely.total_bounds(gathered(shapes)).tolist()) if shapes else None


def box_around(sites: Sites) -> tuple[float, ...] | None:
    """None where the sites have no positions, or may lie on both sides of the date line."""
    positions = sites.positions()
    positions = positions[~np.isnan(positions).any(1)]
    if not len(positions):
        return None
    (south, west), (north, east) = positions.min(0).tolist(), positions.max(0).tolist()
    return (west, south, east, north) if east <= 180 and east - west < 180 else None
