"""Named polygons in longitude and latitude."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from hydrodask.core.area_details import NO_DETAILS, AreaDetails
from hydrodask.core.arrays import Array
from hydrodask.core.geometry import middle_longitude, wrap_longitudes


@dataclass(frozen=True, repr=False)
class Basins:
    """The polygons that `read_basins` returns. `ids` are unique; `names` need not be."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    geometries: tuple[shapely.Geometry, ...]
    details: AreaDetails = field(default=NO_DETAILS, compare=False)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        more = ", ..." if len(self) > 3 else ""
        return f"<{len(self)} basins: {', '.join(self.names[:3])}{more}>"

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The west, south, east and north limits. Across the date line, east is over 180."""
        west, south, east, north = zip(*(shape.bounds for shape in self.geometries), strict=True)
        return min(west), min(south), max(east), max(north)

    @property
    def centres(self) -> Array:
        """The (basin, 2) latitude and longitude of the middle of each one's bounds, or NaN."""
        west, south, east, north = shapely.bounds(np.array(self.geometries, dtype=object)).T
        return np.column_stack([(south + north) / 2, (west + east) / 2])

    def at(self, indices: Iterable[int]) -> "Basins":
        """Return the basins at some indices, in that order."""
        indices = list(indices)
        return Basins(
            ids=tuple(self.ids[index] for index in indices),
            names=tuple(self.names[index] for index in indices),
            geometries=tuple(self.geometries[index] for index in indices),
            details=self.details.at(indices),
        )


def join_across_date_line(
    shapes: Sequence[shapely.Geometry] | Array,
) -> tuple[shapely.Geometry, ...]:
    """Undo the cut at the date line, so that each shape is whole and neighbours lie together."""
    whole = np.fromiter(shapes, dtype=object)
    west, _, east, _ = shapely.bounds(whole).T
    is_cut = (shapely.get_num_geometries(whole) > 1) & (east - west > 180)
    for index in np.flatnonzero(is_cut):
        whole[index] = shapely.union_all(_side_by_side(shapely.get_parts(whole[index])))
    return tuple(_side_by_side(whole))


def _side_by_side(shapes: Array) -> Array:
    """Move shapes by 360 degrees where that brings them nearer to the rest. Works in place."""
    wests = shapely.bounds(shapes)[:, 0]
    turns = np.round((wrap_longitudes(wests, middle_longitude(wests)) - wests) / 360)
    for index in np.flatnonzero(np.abs(turns) > 0):
        shapes[index] = _moved_east(shapes[index], 360 * turns[index])
    return shapes


def _moved_east(shape: shapely.Geometry, degrees: float) -> shapely.Geometry:
    return shapely.transform(shape, lambda points: points + np.array([degrees, 0]))
