"""The neighbours with whose past forecasts an area's own are pooled.

One basin has about three droughts in twenty years, which is too few to judge a forecast by.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.basins.areas import Areas
from hydrodask.core.arrays import Array, evenly
from hydrodask.core.geometry import EARTH_KM, unit_vectors

_CELL_DEGREES = 4
_REACH_KM = 1000
_MOST_POOLED = 200


@dataclass(frozen=True)
class Pool:
    served: Array
    """The places of the areas that it is for."""
    pooled: Array
    """The places of those whose cases it holds."""


def pools_by_layer(areas: Areas) -> list[Pool]:
    """Each layer is pooled on its own, so that adding districts changes no basin's alert."""
    centres, pools = areas.basins.centres, []
    for layer in np.split(np.arange(len(areas)), [areas.second_layer or len(areas)]):
        pools += [Pool(layer[p.served], layer[p.pooled]) for p in pools_at(centres[layer])]
    return pools


def pools_at(positions: Array) -> list[Pool]:
    """For (place, 2) latitudes and longitudes. Places with none form one pool."""
    unplaced = np.isnan(positions).any(1)
    nowhere, placed = np.flatnonzero(unplaced), np.flatnonzero(~unplaced)
    pools = [Pool(nowhere, evenly(nowhere, _MOST_POOLED))] if len(nowhere) else []
    if not len(placed):
        return pools
    # In order of position, so that a thinned pool does not depend on the order of the file.
    placed = placed[np.lexsort(positions[placed].T)]
    points = unit_vectors(positions[placed])
    cells, cell_of = np.unique(positions[placed] // _CELL_DEGREES, axis=0, return_inverse=True)
    for number, middle in enumerate(unit_vectors((cells + 0.5) * _CELL_DEGREES)):
        near = placed[2 - 2 * points @ middle <= (_REACH_KM / EARTH_KM) ** 2]
        pools.append(Pool(placed[cell_of.ravel() == number], evenly(near, _MOST_POOLED)))
    return pools
