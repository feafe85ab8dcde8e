"""One dated column of a reservoir's file, read by the table reader."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import SourcePeriod
from hydrodask.core.sites import name_key
from hydrodask.io.request import Request
from hydrodask.io.reservoirs.columns import (
    Column,
    Quantity,
    likely_column,
    mentions,
    named_column,
    numeric_columns,
)
from hydrodask.io.tables.dates import parse_spelling
from hydrodask.io.tables.entries import Entries
from hydrodask.io.tables.layouts.columns import is_year
from hydrodask.io.tables.numbers import is_number
from hydrodask.io.tables.pipeline import sheet_entries
from hydrodask.io.tables.roles.table import TIME_ROLES
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.values import parse_values, screen_impossible
from hydrodask.io.tables.words import heading_role, named_month, plain

_NO_VALUES = (*TIME_ROLES, "hour", "counter", "station", "lat", "lon")
# A row with this many months' names heads a form, such as one of years down and months across.
_MONTHS_OF_A_FORM = 6
_TITLED_YEAR = re.compile(r"[^\W\d].*\b(19|20)\d\d\b")


class Readings(NamedTuple):
    """The cells of a table that have a value."""

    dates: Array
    values: Array
    rows: Array


@dataclass(frozen=True)
class DatedColumn:
    """The values that one table of a file has, each with its date as written."""

    entries: Entries
    request: Request
    column: Column
    units: str

    @property
    def period(self) -> SourcePeriod | None:
        """The period that the user, the layout or the spelling of the dates states, if any."""
        return self.request.options.source_period or self.entries.period

    def readings(self) -> Readings:
        entries = self.entries
        values = screen_impossible(
            parse_values(entries, self.request), entries, "day", self.request
        )
        dates = np.broadcast_to(entries.dates, values.shape)
        rows = np.broadcast_to(entries.rows[:, None], values.shape)
        is_present = ~np.isnan(values) & ~np.isnat(dates)
        return Readings(dates[is_present], values[is_present], rows[is_present])


def read_dated(
    sheets: list[Sheet], request: Request, quantity: Quantity, reservoir: str
) -> list[DatedColumn]:
    """Return each of a file's dated tables of a quantity, such as one on each year's sheet."""
    sheets = [sheet for sheet in sheets if mentions(sheet.name, reservoir)] or sheets
    sheets = [sheet for sheet in sheets if _has_years(sheet)] or sheets
    if not request.options.sheet:
        _require_one_series(sheets)
    tables = []
    for sheet in sheets:
        own_request = _with_value_column(sheet, request, quantity, reservoir)
        for all_entries in sheet_entries([sheet], own_request):
            entries = _own_rows(all_entries, reservoir)
            column = Column(entries.sheet, int(entries.columns[0]), entries.first_row)
            _require_single_column(entries, column)
            units = column.units(quantity, request.options.units or _row_units(entries, column))
            tables.append(DatedColumn(entries, own_request, column, units))
    return tables


def _require_one_series(sheets: list[Sheet]) -> None:
    """Refuse to join sheets whose names differ by more than a year or a month.

    They may be those of other reservoirs, or a plan beside what was measured.
    """
    subjects = set()
    for sheet in sheets:
        words = re.findall(r"[^\W\d_]+", sheet.name)
        subjects.add(tuple(plain(word) for word in words if not named_month(word)))
    if len(subjects) > 1:
        raise several_sheets_error(sheets)


def several_sheets_error(sheets: list[Sheet]) -> HydrodaskError:
    return HydrodaskError(
        f"{sheets[0].file} has tables on the sheets {listed(sheet.name for sheet in sheets)}. "
        f'Name the right one, as with sheet = "{sheets[0].name}".'
    )


def _has_years(sheet: Sheet) -> bool:
    """Whether a sheet may be dated, as a plan for any year and a level-volume table are not."""
    cells = [cell for row in sheet.head_rows for cell in sheet.row(row)]
    has_times = any(map(_is_time_heading, cells)) or any(map(named_month, cells))
    states_year = any(map(is_year, [sheet.name, *cells])) or any(map(_TITLED_YEAR.search, cells))
    return (has_times and states_year) or any(map(parse_spelling, cells))


def _require_single_column(entries: Entries, column: Column) -> None:
    """Refuse several columns of values for the same dates. A form's columns have their own."""
    if len(entries.columns) > 1 and entries.dates.shape[1] == 1:
        raise column.sheet.error("it is not clear which column to read. Name it in 'column'.")


def _row_units(entries: Entries, column: Column) -> str | None:
    """Return the units on the table's rows, if a column of units follows that of the values."""
    sheet = column.sheet
    beside = replace(column, index=column.index + 1)
    if beside.index == sheet.width or heading_role(beside.heading) != "units":
        return None
    stated = sorted({sheet.cell(row, beside.index) for row in entries.rows} - {""})
    if len(stated) > 1:
        raise HydrodaskError(f"{beside.where} mixes {listed(stated)}. Convert them to one unit.")
    return stated[0] if stated else None


def _with_value_column(
    sheet: Sheet, request: Request, quantity: Quantity, reservoir: str
) -> Request:
    """Return the request with the position of the quantity's column. A form has no such column."""
    options = request.options
    first_row = options.header_row or _first_dated_row(sheet)
    if first_row is None or first_row >= sheet.height or "value" in (options.columns or {}):
        return request
    if any(_heads_a_form(sheet.row(row)) for row in range(first_row)):
        return request
    columns = numeric_columns(sheet, range(first_row, sheet.height))
    if options.column and columns:
        column = named_column(columns, options.column[0])
    else:
        columns = [column for column in columns if _may_hold_values(column)]
        if not columns:
            return request
        column = likely_column(columns, quantity, reservoir)
    position = str(sheet.column_number(column.index))
    # The units are checked here, so the reader need not weigh those of other columns.
    update = {"column": (position,), "units": options.units or column.stated_units(quantity)}
    return replace(request, options=options.model_copy(update=update))


def _may_hold_values(column: Column) -> bool:
    if any(heading_role(heading) in _NO_VALUES for heading in column.headings):
        return False
    return parse_spelling(column.sheet.cell(column.first_row, column.index)) is None


def _heads_a_form(cells: list[str]) -> bool:
    months = {named_month(cell) for cell in cells} - {None}
    return len(months) >= _MONTHS_OF_A_FORM or sum(map(is_number, cells)) >= _MONTHS_OF_A_FORM


def _first_dated_row(sheet: Sheet) -> int | None:
    """Return the first row that has a date, or that has numbers under a heading such as "Bulan"."""
    is_below_headings = False
    for row in sheet.head_rows:
        cells = sheet.row(row)
        dates = [cell for cell in cells if is_year(cell) or parse_spelling(cell)]
        has_number = any(is_number(cell) for cell in cells if cell not in dates[:1])
        # A title such as "Tahun : 2023" has a date too, but no number beside it.
        if (dates and has_number) or (is_below_headings and (dates or has_number)):
            return row
        has_label = sum(map(bool, cells)) > 1 and not dates
        is_below_headings = has_label and any(map(_is_time_heading, cells))
    return None


def _is_time_heading(cell: str) -> bool:
    return heading_role(cell) in TIME_ROLES


def _own_rows(entries: Entries, name: str) -> Entries:
    """Keep one reservoir's rows, of a table that has a column of names."""
    numbers = np.unique(entries.station)
    if len(numbers) == 1:
        return entries
    own = [number for number in numbers if name_key(entries.names[number]) == name_key(name)]
    own = own or [number for number in numbers if mentions(entries.names[number], name)]
    if len(own) != 1 or entries.station.shape[1] > 1:
        raise HydrodaskError(
            f"{entries.sheet.where} holds {listed(entries.names)}, and it is not clear which is "
            f"{name}'s. Give the reservoir one of those names, or set 'column'."
        )
    return entries.take_rows(entries.station[:, 0] == own[0])
