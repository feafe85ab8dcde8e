"""Synthetic records cut to the real one's length and gaps, to see how its statistics could vary.

If the model is right, the record is one more such piece. It then lies below all of n pieces with
the chance 1 / (n + 1), and above them all with the same. A 90% range therefore needs 19 pieces.
"""

import math

import numpy as np

from hydrodask.analysis.records.annual import by_year
from hydrodask.core.arrays import Array, copy_gaps, count_present, quantiles
from hydrodask.core.periods import TimeAxis

BOUNDS = ("low", "high")
FEWEST_PIECES = 19
_MOST_PIECES = 100
_RANGE_LEVELS = (0.05, 0.95)
# Shorter members are not laid end to end, because their joins would cut too many droughts in two.
_SHORTEST_JOINED_YEARS = 50


def span_in_years(record: Array, axis: TimeAxis) -> int:
    """Count the calendar years from a record's first value to its last."""
    years = axis.years[~np.isnan(record)]
    return int(np.ptp(years)) + 1 if len(years) else 0


def cut_pieces(members: Array, kept: TimeAxis, record: Array, axis: TimeAxis) -> Array:
    """Cut one site's (member, time) records into (piece, time) ones, on the real record's axis."""
    span = span_in_years(record, axis)
    if not span or np.isnan(members).all():
        return np.empty((0, axis.length))
    table = by_year(members, kept)
    years = _usable_years(table.shape[1], span)
    count = min(len(members) * years // span, _MOST_PIECES)
    if not count:
        return np.empty((0, axis.length))
    end_to_end = table[:, :years].reshape(-1, table.shape[-1])
    pieces = end_to_end[: count * span].reshape(count, span, -1)
    first_year = axis.years[~np.isnan(record)][0]
    year_in_piece = np.clip(axis.years - first_year, 0, span - 1)
    return copy_gaps(pieces[:, year_in_piece, axis.calendar_seasons], record)


def middle_range(by_piece: Array) -> Array:
    """Return the (..., bound) 5% and 95% quantiles of (piece, ...) values, or NaN if too few."""
    values = np.moveaxis(by_piece, 0, -1)
    if len(by_piece) < FEWEST_PIECES:
        return np.full((*values.shape[:-1], len(BOUNDS)), np.nan)
    has_enough = count_present(values) >= FEWEST_PIECES
    return np.where(has_enough[..., None], quantiles(values, _RANGE_LEVELS), np.nan)


def settings_for_range(years: int, spans: Array) -> tuple[int, int]:
    """Return the `years` and the fewest `members` that give records of these spans a range."""
    years = max(years, min(int(spans.max()), _SHORTEST_JOINED_YEARS))
    needs = [FEWEST_PIECES * span / _usable_years(years, span) for span in spans.tolist()]
    return years, math.ceil(max(needs))


def _usable_years(years: int, span: int) -> int:
    """Return how many of a member's years go into pieces: all if it may be joined to the next."""
    return years if years >= _SHORTEST_JOINED_YEARS else years - years % span
