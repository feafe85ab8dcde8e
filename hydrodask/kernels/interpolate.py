"""Linear interpolation in a different table for every site and season."""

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


def squared_look_up(tables: Array, seasons: Array, scores: Array, lines: Array) -> Array:
    """Turn normal scores into amounts, by tables of their square roots. A negative root gives 0.

    `lines` (site, time, 3) turn a score into a position in the table. They hold the position of a
    score of 0, and the slopes below and above it.
    """
    amounts = np.empty_like(scores)
    knots = np.empty(scores.shape[2], np.uint32)
    ends = np.empty((2, len(knots)), tables.dtype)
    _look_up_squares(tables, seasons, scores, lines, knots, ends, amounts)
    return amounts


@kernel
def _look_up_squares(
    tables: Array,
    seasons: Array,
    scores: Array,
    lines: Array,
    knots: Array,
    ends: Array,
    amounts: Array,
) -> None:
    """Find each member's piece of the table, fetch the `ends` of that piece, and interpolate."""
    zero = scores.dtype.type(0)
    last = scores.dtype.type(tables.shape[2] - 2)
    low = ends[0]
    high = ends[1]
    for site in range(scores.shape[0]):
        for step in range(scores.shape[1]):
            table = tables[site, seasons[step]]
            values = amounts[site, step]
            step_scores = scores[site, step]
            middle = lines[site, step, 0]
            below = lines[site, step, 1]
            above = lines[site, step, 2]
            for member in range(len(values)):
                score = step_scores[member]
                position = middle + score * (above if score > zero else below)
                within = position if position > zero else zero
                knot = np.int32(within if within < last else last)
                knots[member] = knot
                values[member] = position - scores.dtype.type(knot)
            for member in range(len(values)):
                piece = np.uint64(knots[member])
                low[member] = table[piece]
                high[member] = table[piece + np.uint64(1)]
            for member in range(len(values)):
                root = low[member] + values[member] * (high[member] - low[member])
                values[member] = zero if root < zero else root * root


@inner
def _value_at(table: Array, position: float) -> float:
    """Interpolate one table."""
    within = position if position > 0 else 0.0
    knot = int(min(within, len(table) - 2))
    low = table[np.uint32(knot)]
    return float(low + (position - knot) * (table[np.uint32(knot + 1)] - low))


def locate(tables: Array, seasons: Array, values: Array) -> Array:
    """Reverse `look_up` for (site, time) values and rising tables. Positions stay in the table."""
    sites, _, knots = tables.shape
    positions = np.empty(values.shape)
    starts = (seasons[: values.shape[1]] * knots).astype(np.uint32)
    flat_tables = np.ascontiguousarray(tables).reshape(sites, tables.shape[1] * knots)
    _locate(
        flat_tables, starts, knots, np.ascontiguousarray(values), np.empty_like(starts), positions
    )
    return positions


@kernel
def _locate(
    tables: Array, starts: Array, knots: int, values: Array, pieces: Array, out: Array
) -> None:
    """Find the piece of its table on which each value lies, by bisecting for all steps at once."""
    for site in range(len(values)):
        table = tables[site]
        for step in range(len(starts)):
            pieces[step] = starts[step]
        span = knots - 2
        while span:
            half = np.uint32((span + 1) >> 1)
            for step in range(len(starts)):
                middle = np.uint32(pieces[step] + half)
                pieces[step] += half * (table[middle] < values[site, step])
            span >>= 1
        for step in range(len(starts)):
            piece = pieces[step]
            value = values[site, step]
            low = table[piece]
            high = table[np.uint32(piece + 1)]
            share = (value - low) / (high - low)
            share = 0.0 if value <= low else 1.0 if value > high else share
            out[site, step] = np.int32(piece - starts[step]) + share
