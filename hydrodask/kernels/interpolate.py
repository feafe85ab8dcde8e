"""Linear interpolation in a different table for every site and season."""

from typing import Any

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel


@kernel
def look_up(tables: Array, seasons: Array, positions: Array) -> Array:
    """Interpolate (site, season, knot) tables at (site, time, member) positions, such as knot 2.5.

    Beyond either end a table continues along its outermost piece.
    """
    out = np.empty(positions.shape)
    for site in range(positions.shape[0]):
        for step in range(positions.shape[1]):
            table = tables[site, seasons[step]]
            for member in range(positions.shape[2]):
                out[site, step, member] = _value_at(table, positions[site, step, member])
    return out


@kernel
def squared_look_up(tables: Array, seasons: Array, scores: Array, lines: Array) -> Array:
    """Turn normal scores into amounts, by tables of their square roots. A negative root gives 0.

    `lines` (site, time, 3) turn a score into a position in the table. They hold the position of a
    score of 0, and the slopes below and above it.
    """
    out = np.empty_like(scores)
    zero = scores.dtype.type(0)
    for site in range(scores.shape[0]):
        for step in range(scores.shape[1]):
            table = tables[site, seasons[step]]
            step_scores = scores[site, step]
            values = out[site, step]
            middle = lines[site, step, 0]
            below = lines[site, step, 1]
            above = lines[site, step, 2]
            for member in range(len(values)):
                values[member] = middle + step_scores[member] * (
                    above if step_scores[member] > zero else below
                )
            for member in range(len(values)):
                values[member] = _value_at(table, values[member])
            for member in range(len(values)):
                root = values[member]
                values[member] = zero if root < zero else root * root
    return out


@inner
def _value_at(table: Array, position: Any) -> Any:
    """Interpolate one table, in the precision of the position."""
    precision = type(position)
    within = position if position > precision(0) else precision(0)
    last = precision(len(table) - 2)
    knot = np.int32(within if within < last else last)
    low = table[np.uint32(knot)]
    return low + (position - precision(knot)) * (table[np.uint32(knot + 1)] - low)


@kernel
def locate(tables: Array, seasons: Array, values: Array) -> Array:
    """Reverse `look_up` for (site, time) values and rising tables. Positions stay in the table."""
    out = np.empty(values.shape)
    knots = tables.shape[2]
    for site in range(values.shape[0]):
        for step in range(values.shape[1]):
            table = tables[site, seasons[step]]
            value = values[site, step]
            below = 0
            for knot in range(knots):
                below += table[knot] < value
            if np.isnan(value) or np.isnan(table[0]):
                out[site, step] = np.nan
            elif below == 0 or below == knots:
                out[site, step] = max(below - 1, 0)
            else:
                low = table[below - 1]
                high = table[below]
                out[site, step] = below - 1 + (value - low) / (high - low)
    return out
