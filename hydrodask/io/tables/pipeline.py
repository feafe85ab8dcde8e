"""The table reader, from the bytes of some files to one array on (time, station).

The stages, in order:

1. Cells (`cells.py`, `formats/`). A file becomes `Sheet`s, which are grids of text.
2. Roles (`roles/`). The tables in a sheet are found, and each column of a `Table` gets a role,
   such as date, station or value. A table has a date on every row, or else it is a *form*, in which
   time also runs across the top: years down the side and months across, for example.
3. Entries (`layouts/`). A table becomes `Entries`: its value cells, each with a station and a date.
4. Timing (`timing.py`). The dates of all tables give the period and one time axis.
5. Values (`values.py`). The text of each cell becomes a number in `parse_values`, which is then
   converted to millimetres and checked.
6. Merging (`merging.py`). The numbers go into one array, and repeated dates are settled.

`read_entries` takes one file through stages 1 to 3. `assemble` takes the entries of all files
through stages 4 to 6. Until stage 5 a value is still text: earlier stages look at numbers only to
tell what a column holds.
"""

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.sites import name_key
from hydrodask.io import limits
from hydrodask.io.request import Request
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.cells import read_sheets, select_sheets
from hydrodask.io.tables.entries import Entries
from hydrodask.io.tables.layouts.table_entries import find_entries
from hydrodask.io.tables.merging import PlacedValues, merge_tables
from hydrodask.io.tables.roles.advice import advice_without_dates
from hydrodask.io.tables.sheet import Positions
from hydrodask.io.tables.stations import with_positions
from hydrodask.io.tables.timing import find_timing
from hydrodask.io.tables.values import (
    parse_values,
    require_some_value,
    screen_impossible,
    to_millimetres,
)
from hydrodask.io.tables.words import WEATHER
from hydrodask.io.units import flow_units


def read_tables(places: list[Location], request: Request) -> xr.DataArray:
    """Read every table in some files into one array on (time, station)."""
    tables = []
    for place in places:
        tables += read_entries(place, request)
    return assemble(tables, request)


def read_entries(place: Location, request: Request) -> list[Entries]:
    """Return the entries of each table in one file. A file that has no table is refused."""
    sheets = read_sheets(place, request.options, request.findings)
    tables = []
    undated_sheets = []
    for sheet in select_sheets(sheets, request):
        if sheet.hints.format and request.kind in WEATHER:
            raise HydrodaskError(
                f"{place}: of the format {sheet.hints.format}, only the rain can be read. Give "
                f"the {request.kind} as a plain table."
            )
        if not sheet.codes.any():
            continue
        found = find_entries(sheet, request)
        if found:
            tables += found
        else:
            undated_sheets.append(sheet)

    if not tables:
        advice = advice_without_dates(undated_sheets[0]) if undated_sheets else "It is empty."
        raise HydrodaskError(f"{place}: no table with dates was found. {advice}")
    if undated_sheets:
        names = [sheet.name for sheet in undated_sheets]
        request.findings.warn(
            f"{place}: sheets with no table of dates: {listed(names)}.",
            Caveat("sheets_left_out", {"files": [str(place)], "names": names}),
        )
    return tables


def assemble(tables: list[Entries], request: Request) -> xr.DataArray:
    """Turn the cells of some tables into numbers, and join them on (time, station)."""
    where = tables[0].sheet.file
    timing = find_timing(tables, request)
    names = _station_names(tables)
    station_numbers = {name_key(name): number for number, name in enumerate(names)}
    limits.require_within(
        timing.length * len(names), limits.TABLE_CELLS, "values", where, "Split it."
    )

    placed = []
    for entries, time_index in zip(tables, timing.indices, strict=True):
        request.findings.fact("layout", entries.sheet.hints.format or entries.layout)
        values = parse_values(entries, request)
        if request.is_depth:
            values = to_millimetres(values, entries, timing.coverage, request)
        values = screen_impossible(values, entries, timing.coverage.period, request)
        numbers = np.array([station_numbers[name_key(name)] for name in entries.names])
        placed.append(PlacedValues(entries, values, time_index, numbers[entries.station]))
    require_some_value(tables, request.kind)

    merged = merge_tables(placed, (timing.length, len(names)), request)
    units = _units_attribute(tables, request)
    data = xr.DataArray(
        timing.join_parts(merged, where, request),
        coords={"time": timing.axis.times, "station": np.array(names, dtype=object)},
        attrs={"period": timing.axis.period, "units": units},
    )
    return with_positions(data, _stated_positions(tables), request.findings)


def _station_names(tables: list[Entries]) -> list[str]:
    """Return each station once, in the order and the spelling in which it first appears."""
    names: dict[str, str] = {}
    for entries in tables:
        for name in entries.names:
            names.setdefault(name_key(name), name)
    return list(names.values())


def _units_attribute(tables: list[Entries], request: Request) -> str:
    """Return the units of a variable that is not converted here, such as flow.

    For rain and evaporation, which are converted, the caller replaces them with "mm".
    """
    first = tables[0]
    stated = first.units or first.sheet.hints.units
    units = flow_units(request.options.units or stated)
    if request.kind != "flow":
        return units
    distinct = {flow_units(entries.units) for entries in tables if entries.units}
    if len(distinct) > 1 and not request.options.units:
        raise HydrodaskError(
            f"{first.sheet.file}: the tables are in different units, {listed(sorted(distinct))}. "
            f"Convert them to one; or if those mean the same, set {option('units')}."
        )
    if stated:
        request.findings.fact("units", units)
    return units


def _stated_positions(tables: list[Entries]) -> Positions:
    """Collect the stations' coordinates. Where they are given twice, the later ones count."""
    positions: Positions = {}
    for entries in tables:
        positions.update(entries.positions)
        positions.update(entries.sheet.hints.positions)
    return positions
