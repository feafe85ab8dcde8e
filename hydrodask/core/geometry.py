"""Who is near whom, where cells end, and longitudes that do not jump."""

from collections.abc import Sequence

import numpy as np
import scipy

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError

EARTH_KM = 6371.0088
EDGE_DEGREES = 0.05
"""Outlines are cut into edges this short before they are projected, since edges bend."""


def unit_vectors(positions: Array) -> Array:
    """(site, 2) latitudes and longitudes as (site, 3) points on a globe of radius 1."""
    lat, lon = np.radians(positions).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def mean_position(positions: Array) -> tuple[float, float]:
    """Of (site, 2) latitudes and longitudes. It holds across the date line too."""
    lat, lon = positions.T
    direction = np.exp(1j * np.radians(lon)).mean()
    return float(lat.mean()), float(np.angle(direction, deg=True))


def nearest_sites(positions: Array, most: int) -> tuple[Array, Array]:
    """(site, neighbour) numbers and kilometres, nearest first; -1 and infinity where there is none.

    `positions` are (site, 2) latitudes and longitudes. A site with NaN has no neighbours.
    """
    numbers, km = np.full((len(positions), most), -1), np.full((len(positions), most), np.inf)
    placed = np.flatnonzero(~np.isnan(positions).any(1))
    # Sorting settles ties between equally near sites, whatever order they come in.
    placed = placed[np.lexsort(positions[placed].T)]
    if (found := min(most, len(placed) - 1)) < 1:
        return numbers, km
    points = unit_vectors(positions[placed])
    chords, near = scipy.spatial.KDTree(points).query(points, np.arange(1, found + 2))
    others = np.argsort(near == np.arange(len(placed))[:, None], axis=1, kind="stable")[:, :found]
    numbers[placed, :found] = placed[np.take_along_axis(near, others, 1)]
    km[placed, :found] = 2 * EARTH_KM * np.arcsin(np.take_along_axis(chords, others, 1) / 2)
    return numbers, km


def cell_edges(centres: Array, lone_width: float = 1.0) -> Array:
    """The n + 1 edges of n ordered cells."""
    if len(centres) == 1:
        return np.asarray(centres[0] + np.array([-0.5, 0.5]) * lone_width)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def turned(lon: Array, middle: float) -> Array:
    """The same meridians, counted within half a turn of `middle`."""
    turns = np.round((lon - middle) / 360)
    return np.where(turns == 0, lon, np.round(lon - 360 * turns, 10))


def middle_of(lon: Array) -> float:
    """The middle of the shortest arc that holds some longitudes; 0 if it is over half a turn.

    The arc starts between -180 and 180, so one across the date line runs on past 180.
    """
    ordered = np.unique((lon[~np.isnan(lon)] + 180) % 360 - 180)
    if not len(ordered):
        return 0.0
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return float(ordered[gaps.argmax()] + (360 - gaps.max()) / 2) if gaps.max() >= 180 else 0.0


def unbroken(lon: Array) -> Array:
    """A grid's longitudes without the jump that they make if it lies across 180 or 0 degrees."""
    ordered = np.sort(lon)
    gaps, around = np.diff(ordered), 360 - np.ptp(lon)
    if not len(gaps) or gaps.max() < min(1.5 * max(around, gaps.min()), 181):
        return lon
    return np.where(lon <= ordered[gaps.argmax()], np.round(lon + 360, 10), lon)


def west_and_east(box: Sequence[float]) -> tuple[float, float]:
    """A box's limits in rising order, so that 177 to -178 is 177 to 182."""
    west, east = box[0], box[2] + 360 * (box[2] < box[0])
    if box[2] < box[0] and not 0 <= east - west <= 180:
        raise HydrodaskError(
            f"The box {tuple(box)} ends west of where it starts. Give west, south, east and north."
        )
    return (west - 360, east - 360) if west > 180 else (west, east)
