"""Dated storages, each placed on the day at whose end it stood. None is ever averaged."""

from typing import Literal

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.options import Period
from hydrodask.core.periods import ONE_DAY, to_dates, to_steps
from hydrodask.io.reservoirs.columns import Column
from hydrodask.io.reservoirs.dated import DatedColumn
from hydrodask.io.tables.words import reservoir_topics

Moment = Literal["start", "end"]
# A date on the 1st is that of a month before it is that of a dekad.
_LONGER_PERIODS: tuple[Period, ...] = ("month", "half-month", "dekad")


def storage_days(table: DatedColumn, dates: Array, at: Moment | None) -> tuple[Array, Period]:
    """Return the day at whose end each storage stood, and the period of the table's rows.

    The start of a period is the end of the day before it.
    """
    period = _row_period(table, dates)
    steps = to_steps(dates, period)
    at = at or moment_in_heading(table.column)
    if at is None and period != "day":
        table.request.findings.warn(
            f"{table.column.where}: each row was taken for the storage at the end of its {period}. "
            f'Confirm that with at = "end"; or if they are readings on its first day, set '
            'at = "start".',
            Caveat("storage_at_period_end", {"files": [table.column.sheet.file]}),
        )
    return to_dates(steps if at == "start" else steps + 1, period) - ONE_DAY, period


def moment_in_heading(column: Column) -> Moment | None:
    """Return the end of the period that a heading names, as "Tampungan awal" does."""
    topics = reservoir_topics(column.heading) & {"start", "end"}
    if len(topics) != 1:
        return None
    return "start" if "start" in topics else "end"


def _row_period(table: DatedColumn, dates: Array) -> Period:
    """Return the period that a row stands for. Only first days can be the labels of periods."""
    stated = table.period
    if stated == "pentad" or stated == "year":
        raise table.column.sheet.error(
            f"a storage cannot be placed by its {stated}. Give each reading the date of its day."
        )
    if stated is not None:
        return "day" if stated == "hour" else stated
    for period in _LONGER_PERIODS:
        if np.array_equal(to_dates(to_steps(dates, period), period), dates):
            return period
    return "day"


def without_repeats(
    days: Array, values: Array, places: list[tuple[DatedColumn, int]]
) -> tuple[Array, Array]:
    """Return the readings in order, with one for each day. `places` has their tables and rows."""
    distinct_days, first, group = np.unique(days, return_index=True, return_inverse=True)
    last = np.zeros_like(first)
    np.maximum.at(last, group, np.arange(len(days)))
    clashes = np.flatnonzero(values != values[first][group])
    if not len(clashes):
        return distinct_days, values[first]

    table, row = places[clashes[0]]
    rule = table.request.options.duplicates
    if rule is None or rule == "mean":
        raise table.column.sheet.error(
            f"there are two different storages for {days[clashes[0]]}. Remove one; or if a day has "
            'several readings, set duplicates = "last".',
            row,
        )
    clashing_days = np.unique(group[clashes])
    table.request.findings.counts[f"unequal repeats settled by '{rule}'"] += len(clashing_days)
    if rule == "missing":
        return np.delete(distinct_days, clashing_days), np.delete(values[first], clashing_days)
    return distinct_days, values[first if rule == "first" else last]
