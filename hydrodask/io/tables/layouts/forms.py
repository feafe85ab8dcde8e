"""The dates of a table with time across the top: months, days of the month, years or dates."""

import re
from pathlib import Path

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import option
from hydrodask.core.options import Period
from hydrodask.core.periods import calendar_months, calendar_years
from hydrodask.io.tables.dates import dates_from, full_years, parse_dates
from hydrodask.io.tables.layouts import rows as down
from hydrodask.io.tables.layouts.dated_rows import month_number
from hydrodask.io.tables.layouts.entries import labelled, year_in
from hydrodask.io.tables.roles.across import month_part
from hydrodask.io.tables.roles.table import Across, Table
from hydrodask.io.tables.words import plain

_TITLE = re.compile(r"(?i)hujan|rain|debit|lluvia|chuva|pluie|pr[eé]cipita|^(tahun|year) *:? *\d")
Dated = tuple[str, Array, Period | None]


def date_cells(form: Table, across: Across) -> Array:
    """Set the form's layout, rows and dates, and return the rows that have no date."""
    readers = {"months": _months, "days": _days, "years": _years_across, "dates": _dates}
    form.layout, dates, form.period = readers[across.kind](form, across.columns)
    dated = ~np.isnat(dates).all(1) & form.sheet.codes[form.body].any(1)
    form.rows, form.dates = form.body[dated], dates[dated]
    return np.asarray(form.body[~dated])


def _months(form: Table, columns: list[int]) -> Dated:
    sheet, body = form.sheet, form.body
    parts = [month_part(form.headings[c]) or (n, 0) for n, c in enumerate(columns, 1)]
    month, part = np.array(parts).T
    if len(set(parts)) < len(parts):
        raise sheet.error("a month heads two columns. Put tables one below another.", form.header)
    if len(body) and set(map(plain, sheet.row(body[0])[columns[0] :][:2])) == {"i", "ii"}:
        raise sheet.error("write each month and its part in one cell, as 'Jan I'.", form.header)
    later = _water_year_shift(form, month)
    if form.column("day") is not None:
        dates = dates_from(_years(form, True)[:, None] + later, month, _down(form, "day"))
        return "day-by-month", dates, "day"
    period: Period = "month" if not part.any() else "dekad" if part.max() == 3 else "half-month"
    day = 1 + np.maximum(part - 1, 0) * (10 if period == "dekad" else 15)
    return "year-by-month", dates_from(_years(form, False)[:, None] + later, month, day), period


def _water_year_shift(form: Table, month: Array) -> Array:
    """What each column adds to its row's year, where the months run on through a new year."""
    turns, meaning = np.diff(month, prepend=month[0]) < 0, form.request.options.water_year
    if turns.sum() != 1 or month[-1] > month[0] or meaning == "calendar":
        return np.zeros(len(month), int)
    if meaning is None:
        raise form.sheet.error(
            "the months run on through a new year. If a row's year is that of its first month, set "
            f"{option('water_year', 'start')}; if that of its last, {option('water_year', 'end')}; "
            f"if that of all its months, {option('water_year', 'calendar')}.",
            form.header,
        )
    return np.asarray(np.cumsum(turns) - (meaning == "end"))


def _days(form: Table, columns: list[int]) -> Dated:
    sheet, request = form.sheet, form.request
    if (column := form.column("date")) is None:
        year, month = _years(form, True)[:, None], _down(form, "month")
    else:
        places, texts = sheet.words(sheet.codes[form.body, column])
        starts = parse_dates(texts, request.options, request.findings, sheet.where)[0][places, None]
        months = starts.astype("datetime64[M]").astype(int)
        year = np.where(np.isnat(starts), -1, calendar_years(months, "month"))
        month = calendar_months(months, "month")
    return "days across", dates_from(year, month, np.arange(1, len(columns) + 1)), "day"


def _years_across(form: Table, columns: list[int]) -> Dated:
    years = np.array([down.whole_number(form.headings[column]) for column in columns])
    if form.column("day") is None:
        return "month-by-year", dates_from(years, _down(form, "month"), 1), "month"
    return "day-by-year", dates_from(years, _down(form, "month", True), _down(form, "day")), "day"


def _dates(form: Table, columns: list[int]) -> Dated:
    texts, request = [form.headings[column] for column in columns], form.request
    dates, period = parse_dates(texts, request.options, request.findings, form.sheet.where)
    return "dates-across", np.tile(dates, (len(form.body), 1)), period


def _down(form: Table, part: str, carried: bool = False) -> Array:
    codes = form.sheet.codes[form.body, form.columns(part)[0]]
    read = month_number if part == "month" else down.whole_number
    return down.integers(form.sheet, down.carried_down(codes) if carried else codes, read)[:, None]


def _years(form: Table, carried: bool) -> Array:
    sheet, options = form.sheet, form.request.options
    if form.column("year") is not None:
        return full_years(_down(form, "year", carried)[:, 0], options)
    titles = [cell for row in form.above for cell in sheet.row(row)[:40] if cell]
    # The year in which a post was built is often on the form too.
    titles = [cell for cell in titles if _TITLE.search(cell)]
    sources = (
        labelled(sheet, form.above, "year") or "",
        sheet.name,
        " ".join(titles),
        Path(sheet.file).name,
    )
    year = options.year or next(filter(None, map(year_in, sources)), None)
    if year is None:
        raise sheet.error(
            f"the table does not say its year. Set {option('year', '2006')}.", form.header
        )
    return np.full(len(form.body), year)
