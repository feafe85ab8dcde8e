"""A reservoir's files, as the record, the schedules and the table that its balance takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hydrodask.analysis.reservoirs.levels import LevelTable, stored_volumes
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.analysis.reservoirs.storage_record import StorageRecord
from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.sites import SiteSeries
from hydrodask.core.units import length_in_metres
from hydrodask.io.applicability import TABLE_OPTIONS
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.request import Request
from hydrodask.io.reservoirs.columns import (
    LEVEL,
    RECORD,
    VOLUME,
    Column,
    Quantity,
    likely_column,
    mentions,
    named_column,
    numeric_columns,
)
from hydrodask.io.reservoirs.dated import DatedColumn, Readings, read_dated, several_sheets_error
from hydrodask.io.reservoirs.storages import (
    Moment,
    moment_in_heading,
    storage_days,
    without_repeats,
)
from hydrodask.io.reservoirs.through_year import YearTable, find_year_table
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.cells import read_sheets
from hydrodask.io.tables.entries import Entries
from hydrodask.io.tables.numbers import is_number, parse_numbers
from hydrodask.io.tables.pipeline import assemble
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import reservoir_topics
from hydrodask.io.units import same_units


@dataclass(frozen=True)
class ReservoirFile:
    """One of a reservoir's files, and how to read it."""

    place: Location
    options: ReadOptions
    findings: Findings
    reservoir: str
    """The reservoir's name, which may pick its sheet, its column or its rows."""
    has_dead_storage: bool = False

    def storage_record(self, at: Moment | None, table: LevelTable | None) -> StorageRecord:
        """Read the measured storage, or the level that `table` turns into one."""
        tables = read_dated(self._sheets(RECORD), self._request, RECORD, self.reservoir)
        days, volumes, _ = self._dated_storages(tables, at, partial(_volumes, table))
        return StorageRecord(days, volumes, tables[0].column.where)

    def schedule(self, quantity: Quantity, at: Moment | None) -> Schedule:
        """Read values by date or through the year. `at` is for storages only."""
        sheets = self._sheets(quantity)
        if year_table := self._year_table(sheets):
            return self._through_year(year_table, quantity, at)
        tables = read_dated(sheets, self._request, quantity, self.reservoir)
        units = _common_units(tables)
        where = tables[0].column.where
        if quantity.is_storage:
            days, values, axis = self._dated_storages(tables, at, DatedColumn.readings)
            by_step = np.full(axis.length, np.nan)
            by_step[to_steps(days, axis.period) - axis.start] = values
            return Schedule.dated(by_step, axis, units, where)
        request = replace(self._request, options=self.options.model_copy(update={"units": units}))
        series = SiteSeries.from_array(assemble(list(map(_as_one_station, tables)), request))
        return Schedule.dated(series.data.values[:, 0], series.axis, series.attrs["units"], where)

    def level_table(
        self, columns: tuple[str | None, str | None], units: tuple[str | None, str | None]
    ) -> LevelTable:
        """Read the table. `columns` and `units` are the user's, for the level and the volume."""
        sheets = self._sheets(LEVEL, VOLUME)
        sheet = self._only_sheet([sheet for sheet in sheets if _rows_of_numbers(sheet)])
        rows = _rows_of_numbers(sheet)
        candidates = numeric_columns(sheet, rows)
        values = []
        found_units = []
        for quantity, name, chosen_units in zip((LEVEL, VOLUME), columns, units, strict=True):
            key = f"{quantity.name}_column"
            if name:
                column = named_column(candidates, name, key)
            else:
                column = likely_column(candidates, quantity, self.reservoir, key)
            self._require_whole_storage(column)
            values.append(self._numbers(column, rows))
            found_units.append(column.units(quantity, chosen_units, f"{quantity.name}_units"))
        volumes = stored_volumes(values[1], found_units[1], None, f"{sheet.where}: the volume")
        return LevelTable.from_rows(values[0], volumes, found_units[0], sheet.where)

    @property
    def _request(self) -> Request:
        # As for a climate index, the reader assumes nothing of what the numbers measure.
        return Request("index", self.options, self.findings)

    def _sheets(self, *quantities: Quantity) -> list[Sheet]:
        """Return the sheets that name the reservoir or the quantities, or else all of them."""
        sheets = read_sheets(self.place, self.options, self.findings)
        sheets = [sheet for sheet in sheets if sheet.codes.any()]
        if not sheets:
            raise HydrodaskError(f"{self.place} is empty. Fill it in.")
        if self.options.sheet or self.options.column:
            return sheets
        naming = {sheet.name for sheet in sheets if _names_all(sheet, quantities)}
        own = {sheet.name for sheet in sheets if mentions(sheet.name, self.reservoir)}
        return [sheet for sheet in sheets if sheet.name in naming | own] if naming else sheets

    def _only_sheet(self, sheets: list[Sheet]) -> Sheet:
        """Return the one sheet that has the table, or the one with the reservoir's name."""
        sheets = [sheet for sheet in sheets if mentions(sheet.name, self.reservoir)] or sheets
        if not sheets:
            raise HydrodaskError(
                f"{self.place} has no rows with a level and a volume. Give it a column of each."
            )
        if len(sheets) > 1:
            raise several_sheets_error(sheets)
        return sheets[0]

    def _year_table(self, sheets: list[Sheet]) -> YearTable | None:
        if self.options.year:
            return None
        with_table = [sheet for sheet in sheets if find_year_table(sheet)]
        return find_year_table(self._only_sheet(with_table)) if with_table else None

    def _through_year(self, table: YearTable, quantity: Quantity, at: Moment | None) -> Schedule:
        if self.options.column:
            column = named_column(table.columns, self.options.column[0])
        else:
            column = likely_column(table.columns, quantity, self.reservoir)
        self.findings.applied |= {"column", "decimal"}
        values = self._numbers(column, table.rows)
        if quantity.is_storage:
            self._require_whole_storage(column)
            values = ends_of_periods(values, at or moment_in_heading(column))
        return Schedule.through_year(
            values, column.units(quantity, self.options.units), column.where
        )

    def _numbers(self, column: Column, rows: list[int]) -> Array:
        """Return a column's number on each of some rows, all of which must have one."""
        sheet = column.sheet
        texts = list(sheet.texts[sheet.codes[rows, column.index]])
        numbers, _ = parse_numbers(texts, self.options.decimal, sheet.separator, sheet.where)
        for row, number in zip(rows, numbers, strict=True):
            if not np.isfinite(number):
                text = sheet.cell(row, column.index)
                problem = f"'{text}' is not a number" if text else "a value is missing"
                raise sheet.error(f"{problem}. Give every row a number.", row, column.index)
            _refuse_split_number(column, row)
        return numbers

    def _dated_storages(
        self, tables: list[DatedColumn], at: Moment | None, read: Callable[[DatedColumn], Readings]
    ) -> tuple[Array, Array, TimeAxis]:
        """Return the days at whose ends the storages stood, their values, and their periods."""
        all_days = []
        all_values = []
        places = []
        periods = set()
        for table in tables:
            self._require_whole_storage(table.column)
            dates, values, rows = read(table)
            if len(dates):
                days, period = storage_days(table, dates, at)
                all_days.append(days)
                all_values.append(values)
                places += [(table, int(row)) for row in rows]
                periods.add(period)
        if not places:
            raise HydrodaskError(f"{tables[0].column.where} has no value. Fill the column in.")
        self.findings.applied |= TABLE_OPTIONS
        days, values = without_repeats(np.concatenate(all_days), np.concatenate(all_values), places)
        period = periods.pop() if len(periods) == 1 else "day"
        first, last = to_steps(days[[0, -1]], period).tolist()
        return days, values, TimeAxis(period, first, last - first + 1)

    def _require_whole_storage(self, column: Column) -> None:
        if self.has_dead_storage and "live" in reservoir_topics(column.heading):
            raise HydrodaskError(
                f"{column.where} seems to leave out the dead storage, which every storage here "
                "includes. Choose the column of the whole volume or of the level; or if every "
                "volume leaves it out, remove 'dead_storage'."
            )


def ends_of_periods(storages: Array, at: Moment | None) -> Array:
    """Return a year's storages at the end of each period, given those `at` its start or end."""
    return np.roll(storages, -1) if at == "start" else storages


def _names_all(sheet: Sheet, quantities: tuple[Quantity, ...]) -> bool:
    """Whether a sheet's name and first rows have a word for each of some quantities."""
    texts = [sheet.name, *(cell for row in sheet.head_rows for cell in sheet.row(row))]
    return all(any(map(quantity.is_named_in, texts)) for quantity in quantities)


def _common_units(tables: list[DatedColumn]) -> str:
    first = tables[0]
    for table in tables:
        if not same_units(table.units, first.units):
            raise HydrodaskError(
                f"{first.column.where} is in {first.units}, and {table.column.where} in "
                f"{table.units}. Choose one with 'sheet' or 'column', or convert them."
            )
    return first.units


def _as_one_station(table: DatedColumn) -> Entries:
    entries = table.entries
    station = entries.stations[0]._replace(name="reservoir", code="", position=None)
    return replace(entries, stations=[station], station=np.zeros((1, 1), dtype=int), caption=None)


def _volumes(level_volume: LevelTable | None, table: DatedColumn) -> Readings:
    """Return a record's readings in hm3. A level outside its table is refused, with its row."""
    dates, values, rows = table.readings()
    column = table.column
    if level_volume is None or length_in_metres(table.units) is None:
        return Readings(dates, stored_volumes(values, table.units, None, column.where), rows)
    is_inside = ~level_volume.is_outside(values, table.units)
    if table.request.options.impossible == "missing":
        table.request.findings.counts["impossible values read as missing"] += int(sum(~is_inside))
        dates, values, rows = dates[is_inside], values[is_inside], rows[is_inside]
        where = column.where
    else:
        where = f"{column.sheet.locate(rows[np.argmin(is_inside)])}: the level" if len(rows) else ""
    try:
        return Readings(dates, level_volume.volume(values, table.units, where), rows)
    except HydrodaskError as error:
        raise HydrodaskError(f'{error} To leave such out, set impossible = "missing".') from None


def _rows_of_numbers(sheet: Sheet) -> list[int]:
    """Return the rows from the first to the last that have two numbers, without empty ones."""
    numeric = [row for row in range(sheet.height) if sum(map(is_number, sheet.row(row))) > 1]
    if len(numeric) < 2:
        return []
    return [row for row in range(numeric[0], numeric[-1] + 1) if sheet.codes[row].any()]


def _refuse_split_number(column: Column, row: int) -> None:
    """Refuse "86,5" where commas part the columns, which gives a row a cell too many."""
    sheet = column.sheet
    if sheet.separator != "," or sheet.is_turned or not column.heading:
        return
    last = Column(sheet, sheet.width - 1, column.first_row)
    if not last.heading and is_number(sheet.cell(row, last.index)):
        raise sheet.error(
            "this row has more cells than there are headings. Write its decimals with a point.", row
        )
