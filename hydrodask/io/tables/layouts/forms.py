"""The dates of a form: a table with months, days of the month, years or dates across the top."""

from typing import NamedTuple

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import option
from hydrodask.core.options import Period
from hydrodask.core.periods import calendar_months, calendar_years
from hydrodask.io.tables.dates import dates_from, full_years, parse_dates
from hydrodask.io.tables.layouts.columns import (
    days_of_any_year,
    fill_down,
    month_number,
    read_integers,
    whole_number,
)
from hydrodask.io.tables.layouts.titled_time import titled_month, titled_year
from hydrodask.io.tables.roles.across import date_in_heading, month_and_part
from hydrodask.io.tables.roles.table import Across, Table
from hydrodask.io.tables.words import plain


class _FormDates(NamedTuple):
    layout: str
    dates: Array
    """On (row of the body, value column)."""
    period: Period | None


def date_cells(form: Table, across: Across) -> None:
    """Set a form's layout, rows, dates and period."""
    readers = {
        "months": _months_across,
        "days": _days_across,
        "years": _years_across,
        "dates": _dates_across,
    }
    form.layout, dates, form.period = readers[across.kind](form, across.columns)
    is_filled = form.sheet.codes[form.body].any(axis=1)
    is_dated = is_filled & ~np.isnat(dates).all(axis=1)
    form.rows = form.body[is_dated]
    form.dates = dates[is_dated]
    form.undated_rows = form.body[~is_dated]


def _months_across(form: Table, columns: list[int]) -> _FormDates:
    """Date a form with months or their parts across, and years or days down."""
    month, part = _read_month_headings(form, columns)
    has_days = form.column("day") is not None
    year = _row_years(form, fill=has_days) + _water_year_shift(form, month)
    if has_days:
        return _FormDates("day-by-month", dates_from(year, month, _row_labels(form, "day")), "day")

    period: Period
    if not part.any():
        period = "month"
    elif part.max() == 3:
        period = "dekad"
    else:
        period = "half-month"
    part_days = 10 if period == "dekad" else 15
    day = 1 + np.maximum(part - 1, 0) * part_days
    return _FormDates("year-by-month", dates_from(year, month, day), period)


def _read_month_headings(form: Table, columns: list[int]) -> tuple[Array, Array]:
    """Return each column's month, and its part of the month (0 for the whole)."""
    sheet = form.sheet
    # Headings that name no month are numbered, or absent, and start with January.
    headings = [
        month_and_part(form.headings[column]) or (number, 0)
        for number, column in enumerate(columns, start=1)
    ]
    if len(set(headings)) < len(headings):
        raise sheet.error("a month heads two columns. Put tables one below another.", form.header)
    if len(form.body):
        first_cells = sheet.row(form.body[0])[columns[0] : columns[0] + 2]
        if set(map(plain, first_cells)) == {"i", "ii"}:
            raise sheet.error("write each month and its part in one cell, as 'Jan I'.", form.header)
    month, part = np.array(headings).T
    return month, part


def _water_year_shift(form: Table, month: Array) -> Array:
    """Return what each column adds to its row's year, where the months run through a new year."""
    starts_year = np.diff(month, prepend=month[0]) < 0
    is_water_year = starts_year.sum() == 1 and month[-1] <= month[0]
    meaning = form.options.water_year
    if not is_water_year or meaning == "calendar":
        return np.zeros(len(month), dtype=int)
    if meaning is None:
        raise form.sheet.error(
            "the months run on through a new year. If a row's year is that of its first month, set "
            f"{option('water_year', 'start')}; if that of its last, {option('water_year', 'end')}; "
            f"if that of all its months, {option('water_year', 'calendar')}.",
            form.header,
        )
    years_from_start = np.cumsum(starts_year)
    return np.asarray(years_from_start - 1 if meaning == "end" else years_from_start)


def _days_across(form: Table, columns: list[int]) -> _FormDates:
    """Date a form with the days of the month across, and a month on each row."""
    date_column = form.column("date")
    if date_column is None:
        year = _row_years(form, fill=True)
        has_months = form.column("month") is not None
        month = _row_labels(form, "month") if has_months else np.array(titled_month(form))
    else:
        text_index, texts = form.sheet.distinct_as_text(form.sheet.codes[form.body, date_column])
        dates, _ = parse_dates(texts, form.options, form.findings, form.sheet.where)
        row_dates = dates[text_index, None]
        steps = row_dates.astype("datetime64[M]").astype(int)
        year = np.where(np.isnat(row_dates), -1, calendar_years(steps, "month"))
        month = calendar_months(steps, "month")
    day = np.arange(1, len(columns) + 1)
    return _FormDates("days across", dates_from(year, month, day), "day")


def _years_across(form: Table, columns: list[int]) -> _FormDates:
    """Date a form with years across, and months or days down."""
    year = np.array([whole_number(form.headings[column]) for column in columns])
    if form.column("date") is not None:
        month, day = days_of_any_year(form.sheet, form.body, form.columns("date")[0])
        if day.max() == 1:
            return _FormDates("month-by-year", dates_from(year, month[:, None], day=1), "month")
        return _FormDates("day-by-year", dates_from(year, month[:, None], day[:, None]), "day")
    if form.column("day") is None:
        month = _row_labels(form, "month")
        return _FormDates("month-by-year", dates_from(year, month, day=1), "month")
    month = _row_labels(form, "month", fill=True)
    return _FormDates("day-by-year", dates_from(year, month, _row_labels(form, "day")), "day")


def _dates_across(form: Table, columns: list[int]) -> _FormDates:
    """Date a form with whole dates across, and a station on each row."""
    headings = [date_in_heading(form.headings[column]) for column in columns]
    dates, period = parse_dates(headings, form.options, form.findings, form.sheet.where)
    return _FormDates("dates-across", np.tile(dates, (len(form.body), 1)), period)


def _row_labels(form: Table, role: str, *, fill: bool = False) -> Array:
    """Return the year, month or day beside each row, on (row, 1). `fill` fills gaps from above."""
    codes = form.sheet.codes[form.body, form.columns(role)[0]]
    if fill:
        codes = fill_down(codes)
    parse = month_number if role == "month" else whole_number
    return read_integers(form.sheet, codes, parse)[:, None]


def _row_years(form: Table, *, fill: bool) -> Array:
    """Return each row's year on (row, 1): from its column, or else one year for the whole form."""
    if form.column("year") is not None:
        return full_years(_row_labels(form, "year", fill=fill), form.options, form.findings)
    return np.full((len(form.body), 1), titled_year(form))
