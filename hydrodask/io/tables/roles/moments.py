"""Which rows of a table are of the same moment: the same date, and the same time of day."""

import re

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.io.tables.roles.contents import count_distinct, row_keys
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.words import heading_role

# With more distinct dates than this share of its rows, a table has one row for each date.
UNREPEATED_SHARE = 0.75
# "7:00", "07:00"
TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_SEARCHED_COLUMNS = 40


def searched_columns(table: Table) -> list[int]:
    """Return the first columns with no role, among which one may tell a date's rows apart."""
    return list(table.unassigned())[:_SEARCHED_COLUMNS]


def day_keys(table: Table) -> Array:
    """Return each row's date as a number. In a form, that is the row's latest date."""
    return np.asarray(table.dates.astype(np.int64).max(axis=1))


def clock_keys(table: Table) -> Array | None:
    """Number each row's time of day, from a column of its own or from the date's.

    Of several such columns, the one that varies most counts. With none, return None.
    """
    sheet = table.sheet
    clocks = []
    for column in (*table.columns("date"), *searched_columns(table)):
        is_headed_as_hour = heading_role(table.headings[column]) == "hour"
        if is_headed_as_hour or TIME_OF_DAY.search(sheet.cell(table.rows[-1], column)):
            text_index, texts = sheet.distinct_as_text(table.codes(column))
            if not is_headed_as_hour:
                texts = ["".join(TIME_OF_DAY.findall(text)) for text in texts]
            clocks.append(row_keys(np.array(texts, dtype=object))[text_index])
    if not clocks:
        return None
    return np.asarray(sorted(clocks, key=count_distinct)[-1])


def moment_keys(table: Table) -> Array:
    """Number the rows, so that those of one date and time of day have the same number."""
    days = day_keys(table)
    clock = clock_keys(table)
    return row_keys(days) if clock is None else row_keys(days, clock)
