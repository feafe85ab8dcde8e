"""A sheet's tables as Entries: each cell with its station, date and units."""

from functools import partial

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.sites import name_key
from hydrodask.io.tables.layouts import rows as down
from hydrodask.io.tables.layouts.entries import (
    HEAD_ROWS,
    Entries,
    Request,
    labelled,
    labelled_position,
    lone_station,
    titled_units,
)
from hydrodask.io.tables.roles.advice import described
from hydrodask.io.tables.roles.gauges import advice_on_repeats
from hydrodask.io.tables.roles.propose import tables_in
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import plain, split_units
from hydrodask.io.units import rain_units


def entries_of(sheet: Sheet, request: Request) -> list[Entries]:
    """Empty if the sheet holds no table that can be dated."""
    found = [_entries(table) for table in tables_in(sheet, request)]
    several = request.kind == "index" and len(found) > 1
    if several and np.isin(found[-1].dates, found[0].dates).all():
        request.findings.warn(
            f"{sheet.where} holds {len(found)} tables; the last, as a rule the standardised one, "
            "is used.",
            Caveat("last_table_used", {"files": [sheet.file]}),
        )
        return found[-1:]
    return found


def _entries(table: Table) -> Entries:
    sheet, values = table.sheet, table.columns("value")
    table.request.findings.fact("columns", described(table))
    beside = range(0 if table.across else min(HEAD_ROWS, len(sheet.codes)))
    units = titled_units(sheet, table.above)
    positions: dict[str, tuple[float, float]] = {}
    if table.layout == "wide":
        names, units = _wide_names(table, values, units)
        station = np.arange(len(names))[None, :]
    else:
        own = None if table.across else split_units(table.headings[values[0]])[1]
        units = own or table.units.get(values[0]) or units
        station, names = _stations(table, beside)
        # The roles stand in for headings that say nothing, but "LS" also says south.
        spots = {c: table.roles[c] for c in table.columns("lat", "lon")}
        spots |= {c: "ls" for c in spots if plain(table.headings[c]) == "ls"}
        positions = down.positions_of(sheet, table.rows, spots, station, names)
        station = station[:, None]
    spot = labelled_position(sheet, table.above) or labelled_position(sheet, beside, table.edge)
    if spot and len(names) == 1:
        positions = {names[0]: spot}
    bmkg = table.layout != "wide" and plain(table.headings[values[0]]) == "rr"
    return Entries(
        sheet,
        table.layout,
        table.rows,
        np.array(values),
        names,
        station,
        table.dates,
        table.period,
        units,
        positions,
        dash_is_missing=bmkg,
        advice_on_repeats=partial(advice_on_repeats, table),
    )


def _stations(table: Table, beside: range) -> tuple[Array, list[str]]:
    sheet = table.sheet
    if (column := table.column("station")) is not None:
        return down.stations_of(sheet, table.rows, column)
    stated = labelled(sheet, table.above, "station")
    stated = stated or labelled(sheet, beside, "station", table.edge)
    return np.zeros(1, np.int32), [lone_station(sheet, table.request, stated)]


def _wide_names(
    table: Table, columns: list[int], units: str | None
) -> tuple[list[str], str | None]:
    sheet, names, stated = table.sheet, [], set()
    for column in columns:
        name, own = split_units(table.headings[column])
        known = own is not None and (rain_units(own) is not None or "m3" in plain(own))
        names.append(name if known else table.headings[column])
        stated.add(own if known else table.units.get(column, units))
    if len(columns) == 1 and (not names[0] or table.request.options.station):
        names = [lone_station(sheet, table.request, None)]
    elif table.header < 0:
        names = [f"column {column + 1}" for column in columns]
    if len({rain_units(text or "mm") for text in stated}) > 1 and not table.request.options.units:
        raise sheet.error("the columns are in different units. Convert them to one.", table.header)
    seen: dict[str, int] = {}
    for column, name in zip(columns, names, strict=True):
        if not name or seen.setdefault(name_key(name), column) != column:
            fault = f"'{name}' heads two columns" if name else "this column has values but no name"
            raise sheet.error(f"{fault}. Give each its own name.", max(table.header, 0), column)
    return names, min(filter(None, stated), default=None)
