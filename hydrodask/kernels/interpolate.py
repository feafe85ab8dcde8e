"""Linear interpolation in a different table for every site and season."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


@kernel
def look_up(tables: Array, seasons: Array, places: Array) -> Array:
    """Values at fractional `places` (site, time, member) in (site, season, knot) tables.

    Beyond either end a table continues along its outermost piece.
    """
    out = np.empty(places.shape)
    last = tables.shape[2] - 2
    for site in range(places.shape[0]):
        for step in range(places.shape[1]):
            table = tables[site, seasons[step]]
            for member in range(places.shape[2]):
                place = places[site, step, member]
                knot = int(min(place, last)) if place > 0 else 0
                slope = table[knot + 1] - table[knot]
                out[site, step, member] = table[knot] + (place - knot) * slope
    return out


@kernel
def locate(tables: Array, seasons: Array, values: Array) -> Array:
    """The fractional places of (site, time) values in rising tables, held within their ends."""
    out = np.empty(values.shape)
    knots = tables.shape[2]
    for site in range(values.shape[0]):
        for step in range(values.shape[1]):
            table, value = tables[site, seasons[step]], values[site, step]
            below = 0
            for knot in range(knots):
                below += table[knot] < value
            if np.isnan(value) or np.isnan(table[0]):
                out[site, step] = np.nan
            elif below == 0 or below == knots:
                out[site, step] = max(below - 1, 0)
            else:
                low, high = table[below - 1], table[below]
                out[site, step] = below - 1 + (value - low) / (high - low)
    return out
