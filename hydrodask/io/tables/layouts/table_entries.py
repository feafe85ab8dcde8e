"""A sheet's tables as Entries: each cell with its station, date and units."""

from functools import partial

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.sites import name_key
from hydrodask.io.request import Request
from hydrodask.io.tables.entries import Entries
from hydrodask.io.tables.layouts.columns import read_positions, read_stations
from hydrodask.io.tables.layouts.titles import (
    labelled_position,
    labelled_value,
    lone_station_name,
    titled_units,
)
from hydrodask.io.tables.roles.advice import describe_roles
from hydrodask.io.tables.roles.find_tables import find_tables
from hydrodask.io.tables.roles.station_column import advice_on_repeats
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.sheet import HEAD_ROWS, Positions, Sheet
from hydrodask.io.tables.words import plain, split_units
from hydrodask.io.units import rain_units


def find_entries(sheet: Sheet, request: Request) -> list[Entries]:
    """Return the entries of each table in a sheet, or an empty list if none can be dated."""
    tables = [_table_entries(table) for table in find_tables(sheet, request)]
    if request.kind != "index" or len(tables) < 2:
        return tables
    last_repeats_dates = np.isin(tables[-1].dates, tables[0].dates).all()
    if not last_repeats_dates:
        return tables
    request.findings.warn(
        f"{sheet.where} holds {len(tables)} tables; the last, as a rule the standardised one, "
        "is used.",
        Caveat("last_table_used", {"files": [sheet.file]}),
    )
    return tables[-1:]


def _table_entries(table: Table) -> Entries:
    """Add the stations, their coordinates and the units to a table whose roles are settled."""
    table.findings.fact("columns", describe_roles(table))
    columns = table.columns("value")
    units = titled_units(table.sheet, table.above)
    positions: Positions = {}
    dash_is_missing = False

    if table.layout == "wide":
        names, units = _wide_names_and_units(table, columns, units)
        station = np.arange(len(names))[None, :]
    else:
        heading = table.headings[columns[0]]
        heading_units = None if table.across else split_units(heading)[1]
        units = heading_units or table.units.get(columns[0]) or units
        station, names = _row_stations(table)
        positions = _row_positions(table, station, names)
        station = station[:, None]
        dash_is_missing = plain(heading) == "rr"  # As in BMKG's downloads.

    position = labelled_position(table.sheet, table.above)
    position = position or labelled_position(table.sheet, _note_rows(table), table.notes_column)
    if position and len(names) == 1:
        positions = {names[0]: position}
    return Entries(
        sheet=table.sheet,
        layout=table.layout,
        rows=table.rows,
        columns=np.array(columns),
        names=names,
        station=station,
        dates=table.dates,
        period=table.period,
        units=units,
        positions=positions,
        dash_is_missing=dash_is_missing,
        advice_on_repeats=partial(advice_on_repeats, table),
    )


def _note_rows(table: Table) -> range:
    """Return the rows in which notes may stand beside a table. A form has none."""
    return range(0) if table.across else range(min(HEAD_ROWS, table.sheet.height))


def _row_stations(table: Table) -> tuple[Array, list[str]]:
    """Return each row's index into the stations' names (or one for all rows), and those names."""
    sheet = table.sheet
    column = table.column("station")
    if column is not None:
        return read_stations(sheet, table.rows, column)
    labelled = labelled_value(sheet, table.above, "station")
    labelled = labelled or labelled_value(sheet, _note_rows(table), "station", table.notes_column)
    return np.zeros(1, dtype=np.int32), [lone_station_name(sheet, table.request, labelled)]


def _row_positions(table: Table, station: Array, names: list[str]) -> Positions:
    """Return the coordinates that the columns of a table give for its stations."""
    # The roles stand in for headings that say nothing, but "LS" also says south.
    headings = {}
    for column in table.columns("lat", "lon"):
        is_south = plain(table.headings[column]) == "ls"
        headings[column] = "ls" if is_south else table.roles[column]
    return read_positions(table.sheet, table.rows, headings, station, names)


def _wide_names_and_units(
    table: Table, columns: list[int], title_units: str | None
) -> tuple[list[str], str | None]:
    """Return the station that each column of a wide table holds, and the units that all share."""
    names = []
    stated_units: set[str | None] = set()
    for column in columns:
        heading = table.headings[column]
        name, units = split_units(heading)
        if units is not None and (rain_units(units) is not None or "m3" in plain(units)):
            names.append(name)
            stated_units.add(units)
        else:
            names.append(heading)  # Other brackets are part of the name: "Bogor (old)".
            stated_units.add(table.units.get(column, title_units))
    if len(columns) == 1 and (not names[0] or table.options.station):
        names = [lone_station_name(table.sheet, table.request, labelled=None)]
    elif not table.has_header:
        names = [f"column {column + 1}" for column in columns]

    distinct_units = {rain_units(text or "mm") for text in stated_units}
    if len(distinct_units) > 1 and not table.options.units:
        raise table.sheet.error(
            "the columns are in different units. Convert them to one.", table.header
        )
    _require_distinct_names(table, columns, names)
    # Of several spellings, the first in the alphabet is taken, so that every run gives the same.
    return names, min(filter(None, stated_units), default=None)


def _require_distinct_names(table: Table, columns: list[int], names: list[str]) -> None:
    seen = set()
    for column, name in zip(columns, names, strict=True):
        if not name or name_key(name) in seen:
            fault = f"'{name}' heads two columns" if name else "this column has values but no name"
            raise table.sheet.error(f"{fault}. Give each its own name.", table.top_row, column)
        seen.add(name_key(name))
