"""The dates of a table that has one on every row, in one column or in parts."""

import re

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.options import SourcePeriod
from hydrodask.core.periods import ONE_DAY, to_steps
from hydrodask.io.tables.dates import dates_from, full_years, parse_dates
from hydrodask.io.tables.layouts.columns import (
    NEXT_JANUARY,
    fill_down,
    month_number,
    read_integers,
    whole_number,
)
from hydrodask.io.tables.roles.table import TIME_ROLES, Table
from hydrodask.io.tables.sheet import Sheet

# Each role that numbers the parts of a month, with its period and its usual length in days.
_MONTH_PARTS: dict[str, tuple[SourcePeriod, int]] = {
    "dekad": ("dekad", 10),
    "half": ("half-month", 15),
    "pentad": ("pentad", 5),
}
_PENTADS_IN_A_MONTH = 6
_DEKADS_IN_A_YEAR = 36
_ROMAN_NUMERALS = {"i": 1, "ii": 2, "iii": 3}
# The end of "d2" or "das ii".
_FINAL_ORDINAL = re.compile(r"(\d+|\bi+)$")


def date_rows(table: Table) -> Array:
    """Set the table's rows, dates and period, and return the rows of its body that have no date."""
    dates, table.period = _read_dates(table)
    is_dated = ~np.isnat(dates)
    table.rows = table.body
    table.dates = dates[:, None]
    table.keep_rows(is_dated)
    return np.asarray(table.body[~is_dated])


def _read_dates(table: Table) -> tuple[Array, SourcePeriod | None]:
    """Return the date of each row of the body, and the period that the columns imply."""
    if not len(table.body):
        return np.array([], dtype="datetime64[D]"), None
    # The body runs to the end of the sheet, so these are views and not copies.
    codes = {
        table.roles[column]: table.sheet.codes[table.body[0] :, column]
        for column in table.columns(*TIME_ROLES)
    }
    if "date" in codes:
        dates, period = _from_date_column(table, codes)
    else:
        codes = _fill_coarser_parts(codes)
        dates, period = _from_year_month_day(table, codes)
    if period in ("month", "year"):
        return _with_month_parts(table.sheet, dates, period, codes)
    return dates, period


def _from_date_column(table: Table, codes: dict[str, Array]) -> tuple[Array, SourcePeriod | None]:
    """Read a column of dates, or one of months that has a column of days beside it."""
    sheet = table.sheet
    text_index, texts = sheet.distinct_as_text(codes["date"])
    dates, period = parse_dates(texts, table.options, table.findings, sheet.where)
    dates = dates[text_index]
    if "day" in codes:
        months = dates.astype("datetime64[M]")
        return _nth_day(months, read_integers(sheet, codes["day"])), "day"
    return dates, period


def _fill_coarser_parts(codes: dict[str, Array]) -> dict[str, Array]:
    """Let a year or month that is written once stand for the rows below it."""
    finest = max(codes, key=TIME_ROLES.index)
    return {role: cells if role == finest else fill_down(cells) for role, cells in codes.items()}


def _from_year_month_day(
    table: Table, codes: dict[str, Array]
) -> tuple[Array, SourcePeriod | None]:
    """Read dates from a column of years, and any of months, days or days of the year."""
    sheet = table.sheet
    year = full_years(read_integers(sheet, codes["year"]), table.options)
    month = np.array(1)
    day = np.array(1)
    period: SourcePeriod = "year"
    if "month" in codes:
        month = read_integers(sheet, codes["month"], month_number)
        period = "month"
    if "day" in codes:
        day = read_integers(sheet, codes["day"])
        period = "day"

    in_next_year = month >= NEXT_JANUARY
    year = np.where(in_next_year, year + 1, year)
    month = np.where(in_next_year, 1, month)
    dates = dates_from(year, month, day)
    if "day_of_year" in codes:
        years = dates.astype("datetime64[Y]")
        return _nth_day(years, read_integers(sheet, codes["day_of_year"])), "day"
    return dates, period


def _with_month_parts(
    sheet: Sheet, dates: Array, period: SourcePeriod, codes: dict[str, Array]
) -> tuple[Array, SourcePeriod]:
    """Move the dates of months or years on to the dekad, half-month or pentad beside them."""
    for role, (part_period, part_days) in _MONTH_PARTS.items():
        if role not in codes:
            continue
        number = read_integers(sheet, codes[role], _parse_ordinal)
        parts_in_a_month = 30 // part_days
        if role == "pentad" and (period == "year" or number.max() > _PENTADS_IN_A_MONTH):
            raise sheet.error(
                "its pentads count through the year, and pentads that run 73 to a year cross "
                "the ends of months. If they are six a month, give each its month and 1 to 6."
            )
        if period == "year":
            # Beside a year alone, they may be its halves, or decades.
            if role == "half" or number.max() > _DEKADS_IN_A_YEAR:
                continue
            months_before, parts_before = np.divmod(number - 1, parts_in_a_month)
            years = to_steps(dates, "year") + 1970
            dates = dates_from(years, month=months_before + 1, day=1)
            number = parts_before + 1
        is_valid = (number >= 1) & (number <= parts_in_a_month)
        first_days = dates + (number - 1) * part_days * ONE_DAY
        dates = np.where(is_valid, first_days, np.datetime64("NaT", "D"))
        return dates, part_period
    return dates, period


def _parse_ordinal(text: str) -> int | None:
    """Read the number of a dekad or the like, in Arabic or Roman numerals."""
    match = _FINAL_ORDINAL.search(text.casefold())
    if not match:
        return None
    return _ROMAN_NUMERALS.get(match[1]) or whole_number(match[1])


def _nth_day(periods: Array, day_numbers: Array) -> Array:
    """Return the numbered day of each month or year, or NaT if it has no such day."""
    days = periods.astype("datetime64[D]") + (day_numbers - 1)
    return np.where(days.astype(periods.dtype) == periods, days, np.datetime64("NaT", "D"))
