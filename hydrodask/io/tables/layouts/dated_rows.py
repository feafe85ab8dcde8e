"""The dates of a table that has one on every row, in one column or in parts."""

import re

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.options import SourcePeriod
from hydrodask.core.periods import ONE_DAY, to_steps
from hydrodask.io.coverage import PART_DAYS
from hydrodask.io.tables.dates import dates_from, full_years, parse_dates
from hydrodask.io.tables.layouts.columns import (
    NEXT_JANUARY,
    fill_down,
    month_number,
    read_integers,
    whole_number,
)
from hydrodask.io.tables.layouts.titled_time import titled_month, titled_year
from hydrodask.io.tables.roles.table import TIME_ROLES, Table
from hydrodask.io.tables.sheet import Sheet

# Each role that numbers the parts of a month, with its period.
_MONTH_PARTS: dict[str, SourcePeriod] = {"dekad": "dekad", "half": "half-month", "pentad": "pentad"}
_PENTADS_IN_A_MONTH = 6
_DEKADS_IN_A_YEAR = 36
_ROMAN_NUMERALS = {"i": 1, "ii": 2, "iii": 3}
# The end of "d2" or "das ii".
_FINAL_ORDINAL = re.compile(r"(\d+|\bi+)$")


def date_rows(tables: list[Table]) -> None:
    """Set the rows, dates and period of a sheet's tables.

    The tables are dated together, since only all their dates may show which number is the day.
    """
    dates, period = _read_dates(tables)
    ends = np.cumsum([len(table.body) for table in tables])
    for table, table_dates in zip(tables, np.split(dates, ends[:-1]), strict=True):
        is_dated = ~np.isnat(table_dates)
        table.period = period
        table.rows = table.body
        table.dates = table_dates[:, None]
        table.keep_rows(is_dated)
        table.undated_rows = table.body[~is_dated]


def _read_dates(tables: list[Table]) -> tuple[Array, SourcePeriod | None]:
    """Return the date of each row of the tables' bodies, and the period that the columns imply."""
    table = tables[0]
    body = table.body if len(tables) == 1 else np.concatenate([each.body for each in tables])
    if not len(body):
        return np.array([], dtype="datetime64[D]"), None
    # One table's body is a run of rows, so its columns are views and not copies.
    rows = slice(body[0], body[-1] + 1) if len(tables) == 1 else body
    codes = {
        table.roles[column]: table.sheet.codes[rows, column]
        for column in table.columns(*TIME_ROLES)
    }
    if "date" in codes:
        dates, period = _from_date_column(table, codes)
    else:
        codes = _fill_coarser_parts(codes)
        dates, period = _from_year_month_day(tables, codes)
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
    tables: list[Table], codes: dict[str, Array]
) -> tuple[Array, SourcePeriod | None]:
    """Read dates from columns of years, months, days or days of the year, and from the titles."""
    sheet = tables[0].sheet
    row_counts = [len(table.body) for table in tables]
    month = np.array(1)
    if "year" in codes:
        year = full_years(
            read_integers(sheet, codes["year"]), tables[0].options, tables[0].findings
        )
    else:
        year = np.repeat([titled_year(table) for table in tables], row_counts)
        if "month" not in codes:
            month = np.repeat([titled_month(table) for table in tables], row_counts)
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
    for role, part_period in _MONTH_PARTS.items():
        if role not in codes:
            continue
        number = read_integers(sheet, codes[role], _parse_ordinal)
        part_days = PART_DAYS[part_period]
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
