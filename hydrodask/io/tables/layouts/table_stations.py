"""The stations of one table, with the codes and positions that it gives for them."""

import re

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.periods import calendar_months, to_steps
from hydrodask.core.sites import name_key
from hydrodask.io.tables.entries import Station
from hydrodask.io.tables.layouts.columns import read_position, read_stations
from hydrodask.io.tables.layouts.stated_units import split_gauge_headings
from hydrodask.io.tables.layouts.titles import (
    lone_station_name,
    name_in_file,
    naming_part,
    sheet_month,
)
from hydrodask.io.tables.roles.contents import count_distinct, row_keys
from hydrodask.io.tables.roles.moments import moment_keys
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.sheet import Position
from hydrodask.io.tables.words import heading_meaning, heading_role, may_tell_namesakes_apart

# A row of coordinates stands within this many rows of a wide table's headings.
_POSITION_ROWS = 6
# "4101", "USW00024233", "12a"
_CODE = re.compile(r"\S*\d\S*")


def _has_lone_station(table: Table) -> bool:
    """Whether neither a column nor the headings name a table's stations."""
    if table.layout != "wide":
        return table.column("station") is None
    if len(table.columns("value")) > 1:
        return False
    name, _ = split_gauge_headings(table)[0]
    return not name or bool(table.options.station)


def find_stations(table: Table, titled: Station) -> tuple[Array, list[Station]]:
    """Return each cell's index into a list of the table's stations, and that list.

    `titled` is what the titles say of a lone station. Its name is empty if they give none.
    """
    if table.layout == "wide" and not _has_lone_station(table):
        stations = _column_stations(table, titled)
        index = np.arange(len(stations))[None, :]
    else:
        index, stations = _row_stations(table, titled)
        index = index[:, None]
    if titled.position and len(stations) == 1:
        stations = [stations[0]._replace(position=titled.position)]
    return index, stations


def _row_stations(table: Table, titled: Station) -> tuple[Array, list[Station]]:
    """Return each row's index into a list of stations (or one for all rows), and that list.

    A name is listed once for each code and position that it comes with.
    """
    sheet = table.sheet
    column = table.column("station")
    if column is None:
        if titled.name:
            table.findings.also_called.add(naming_part(sheet) or name_in_file(sheet))
        table.findings.applied.add("station")
        name = table.options.station or titled.name or _name_by_sheet(table)
        return np.zeros(1, dtype=np.int32), [Station(name, position=_first_position(table))]
    index, names = read_stations(sheet, table.rows, column)
    code_column = _code_column(table)
    if code_column is None:
        code_column = _column_explaining_repeats(table, index)
    position_columns = _position_columns(table)
    detail_columns = position_columns if code_column is None else [code_column, *position_columns]
    if not detail_columns:
        return index, [Station(name) for name in names]

    details = [_filled_by_station(table.codes(detail), index) for detail in detail_columns]
    first_rows = _first_rows(index)
    name_index = index
    if any((codes != codes[first_rows][index]).any() for codes in details):
        index = row_keys(index, *details)
        first_rows = _first_rows(index)

    stations = []
    for row in first_rows:
        texts = [sheet.text(codes[row]) for codes in details]
        code = "" if code_column is None else texts.pop(0)
        headings = [table.headings[detail] for detail in position_columns]
        position = read_position(texts, headings) if texts else None
        stations.append(Station(names[name_index[row]], code, position))
    return index, stations


def _first_rows(index: Array) -> Array:
    """Return the first row of each group, where `index` numbers the groups from 0."""
    # The last write wins, so writing from the bottom up leaves each group's first row.
    first_rows = np.zeros(index.max() + 1, dtype=int)
    first_rows[index[::-1]] = np.arange(len(index))[::-1]
    return first_rows


def _filled_by_station(codes: Array, index: Array) -> Array:
    """Fill each empty cell with the first that is filled for the same station."""
    if codes.all():
        return codes
    bottom_up = np.flatnonzero(codes)[::-1]
    first_codes = np.zeros(index.max() + 1, dtype=codes.dtype)
    first_codes[index[bottom_up]] = codes[bottom_up]
    return np.where(codes > 0, codes, first_codes[index])


def _code_column(table: Table) -> int | None:
    """Return a second column that is headed as the station, if it holds codes."""
    for column, heading in table.headings.items():
        is_free = table.roles.get(column) in (None, "code")
        is_headed = heading_meaning(heading) == "station"
        if is_free and is_headed and _CODE.fullmatch(table.sheet.cell(table.rows[0], column)):
            return column
    return None


def _column_explaining_repeats(table: Table, index: Array) -> int | None:
    """Return a column of districts or codes, if it accounts for the repeated dates of a name."""
    headings = table.unassigned()
    columns = [column for column, text in headings.items() if may_tell_namesakes_apart(text)]
    if not columns:
        return None
    moments = moment_keys(table)
    distinct_rows = count_distinct(moments, index)
    if distinct_rows == len(table.rows):
        return None
    # A column such as a row's own id accounts for any repeat, and makes a gauge of each row.
    most_gauges = 2 * count_distinct(index)
    counts = {
        column: count_distinct(moments, index, table.codes(column))
        for column in columns
        if count_distinct(index, table.codes(column)) <= most_gauges
    }
    best = max(counts, key=lambda column: counts[column], default=None)
    return best if best is not None and counts[best] > distinct_rows else None


def _position_columns(table: Table) -> list[int]:
    """Return the columns of latitude and longitude, or none unless the table has both."""
    lat = table.column("lat")
    lon = table.column("lon")
    return [] if lat is None or lon is None else [lat, lon]


def _first_position(table: Table) -> Position | None:
    columns = _position_columns(table)
    if not columns:
        return None
    row = table.rows[np.argmax(table.codes(columns[0]) > 0)]
    texts = [table.sheet.cell(row, column) for column in columns]
    return read_position(texts, [table.headings[column] for column in columns])


def _name_by_sheet(table: Table) -> str:
    """Name a lone station after its sheet or file. A sheet for each month is no gauge."""
    month = sheet_month(table.sheet)
    is_that_month = False
    if month:
        days = to_steps(table.dates[~np.isnat(table.dates)], "day")
        is_that_month = bool(np.mean(calendar_months(days, "day") == month) > 0.9)
    return lone_station_name(table.sheet, table.request, sheet_is_a_month=is_that_month)


def _column_stations(table: Table, titled: Station) -> list[Station]:
    """Return the station that each column of a wide table holds."""
    columns = table.columns("value")
    names = [name for name, _ in split_gauge_headings(table)]
    if not table.has_header:
        names = [f"column {table.sheet.column_number(column)}" for column in columns]
    elif len(names) == 1 and titled.name and not _are_alike(names[0], titled.name):
        table.findings.also_called.add(names[0])
        names = [titled.name]  # The heading describes the values, as "Q" or "24-hour total" do.
    _require_distinct_names(table, columns, names)

    rows = _position_rows(table)
    if len(rows) < 2:
        return [Station(name) for name in names]
    stations = []
    for name, column in zip(names, columns, strict=True):
        texts = [table.sheet.cell(row, column) for row in rows]
        stations.append(Station(name, position=read_position(texts, list(rows.values()))))
    return stations


def _are_alike(heading: str, name: str) -> bool:
    """Whether a heading is a station's name, perhaps with some words more or fewer."""
    shorter, longer = sorted((name_key(heading).split(), name_key(name).split()), key=len)
    return set(shorter) <= set(longer)


def _position_rows(table: Table) -> dict[int, str]:
    """Return the rows of latitude and longitude at the head of a wide table, with their labels."""
    sheet = table.sheet
    first_row = int(table.rows[0])
    first_column = min(table.columns("value"))
    found = {}
    for row in range(max(table.top_row - _POSITION_ROWS, 0), first_row)[: 2 * _POSITION_ROWS]:
        for label in sheet.row(row)[:first_column]:
            if heading_role(label) in ("lat", "lon"):
                found[heading_role(label)] = (row, label)
    # With one value only, they are labels in the titles.
    if len(found) < 2 or not sheet.codes[found["lat"][0], table.columns("value")[1:]].any():
        return {}
    return dict([found["lat"], found["lon"]])


def _require_distinct_names(table: Table, columns: list[int], names: list[str]) -> None:
    seen = set()
    for column, name in zip(columns, names, strict=True):
        if not name or name_key(name) in seen:
            fault = f"'{name}' heads two columns" if name else "this column has values but no name"
            raise table.sheet.error(f"{fault}. Give each its own name.", table.top_row, column)
        seen.add(name_key(name))
