"""The table reader, from the bytes of some files to one array on (time, station).

The stages, in order:

1. Cells (`cells.py`, `formats/`). A file becomes `Sheet`s, which are grids of text.
2. Roles (`roles/`). The tables in a sheet are found, side by side or one below another, and each
   column of a `Table` gets a role, such as date, station or value. A table has a date on every row,
   or else it is a *form*, in which time also runs across the top: years down the side and months
   across, for example.
3. Entries (`layouts/`). A table becomes `Entries`: its value cells, each with a station, a date and
   the units that the file states. Summaries and other weather are set aside (`selection.py`), and
   the numbers that are left over are accounted for (`reconciling.py`).
4. Timing (`month_parts.py`, `timing.py`). The dates of all tables give the period and one time
   axis.
5. Values (`values.py`). The text of each cell becomes a number in `parse_values`, which is then
   converted to common units and checked.
6. Merging (`identities.py`, `merging.py`). The numbers go into one array, with a column for each
   station, and repeated dates are settled.

`read_entries` takes one file through stages 1 to 3. `assemble` takes the entries of all files
through stages 4 to 6. Until stage 5 a value is still text: earlier stages look at numbers only to
tell what a column holds.
"""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io import limits
from hydrodask.io.applicability import TABLE_OPTIONS, TRACE_OPTIONS, year_options_that_hold
from hydrodask.io.findings import NotHeldError
from hydrodask.io.request import Request
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.cells import read_sheets, select_sheets
from hydrodask.io.tables.common_units import common_units, to_common_units
from hydrodask.io.tables.entries import Entries
from hydrodask.io.tables.identities import identify_stations, named_by_captions
from hydrodask.io.tables.layouts.table_entries import find_entries
from hydrodask.io.tables.layouts.titles import Titles
from hydrodask.io.tables.merging import PlacedValues, merge_tables
from hydrodask.io.tables.month_parts import date_month_parts
from hydrodask.io.tables.reconciling import Leftover, find_leftovers, reconcile
from hydrodask.io.tables.roles.advice import advice_without_dates, record_reading
from hydrodask.io.tables.roles.find_tables import find_tables
from hydrodask.io.tables.roles.panels import split_into_panels
from hydrodask.io.tables.roles.stated import require_stated_values
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.selection import without_other_variables, without_summaries
from hydrodask.io.tables.sheet import NoTableError, Sheet
from hydrodask.io.tables.stations import listed_positions, with_positions
from hydrodask.io.tables.timing import find_timing
from hydrodask.io.tables.values import parse_values, require_some_value, screen_impossible
from hydrodask.io.tables.words import WEATHER


@dataclass
class _SheetContents:
    """What one sheet has been found to hold."""

    sheet: Sheet
    tables: list[Table] = field(default_factory=list)
    """In the order of reading."""
    notes: Titles = field(default_factory=lambda: Titles([]))
    """The lines of the panels that hold no table."""
    leftovers: list[Leftover] = field(default_factory=list)
    refusals: list[HydrodaskError] = field(default_factory=list)
    """Why some panels are no record. The first is raised if the file has no record at all."""


def read_tables(places: list[Location], request: Request) -> xr.DataArray:
    """Read every table in some files into one array on (time, station)."""
    tables = []
    for place in places:
        tables += read_entries(place, request)
    return assemble(tables, request)


def read_entries(place: Location, request: Request) -> list[Entries]:
    """Return the entries of each table in one file. A file that has no table is refused."""
    sheets = select_sheets(read_sheets(place, request.options, request.findings), request)
    for sheet in sheets:
        if sheet.hints.format and request.kind in WEATHER:
            raise HydrodaskError(
                f"{place}: of the format {sheet.hints.format}, only the rain can be read. Give "
                f"the {request.kind} as a plain table."
            )
    sheets = [sheet for sheet in sheets if sheet.codes.any()]
    if not sheets:
        raise HydrodaskError(f"{place}: no table with dates was found. It is empty.")
    return sheet_entries(sheets, request)


def sheet_entries(sheets: list[Sheet], request: Request) -> list[Entries]:
    """Return the entries of the tables in one file's sheets, and account for all else in them."""
    contents = [_search_sheet(sheet, request) for sheet in sheets]
    without_tables = [found for found in contents if not found.tables]
    if len(without_tables) == len(contents):
        raise _no_table_error(contents)
    cover = sum((found.notes for found in without_tables), start=Titles([]))

    tables = []
    leftovers = []
    for found in contents:
        tables += find_entries(found.tables, found.notes, cover)
        leftovers += found.leftovers
    tables = without_summaries(tables, request)
    if request.kind != "index":
        tables = named_by_captions(tables, request)
    _record_readings(contents, tables)
    used_count = sum(len(entries.rows) * len(entries.columns) for entries in tables)
    reconcile(leftovers, used_count, request)
    return _use_other_sheets(tables, [found.sheet for found in without_tables], request)


def _search_sheet(sheet: Sheet, request: Request) -> _SheetContents:
    """Find a sheet's tables, the notes beside them, and the numbers that they leave over."""
    found = _SheetContents(sheet)
    panels = split_into_panels(sheet, request.options)
    for panel in panels:
        tables = []
        try:
            tables = find_tables(panel, request)
        except NoTableError as refusal:
            found.refusals.append(refusal)
        except NotHeldError as refusal:
            if len(panels) == 1:
                raise
            found.refusals.append(refusal)
        found.tables += tables
        found.leftovers += find_leftovers(panel, tables, request)
        if not tables:
            found.notes += Titles.from_rows(panel, panel.head_rows)

    require_stated_values(found.tables, request.options)
    if not found.tables:
        found.leftovers = find_leftovers(sheet, [], request)
    found.tables = without_other_variables(found.tables, request)
    found.tables.sort(key=lambda table: table.header)
    return found


def _record_readings(contents: list[_SheetContents], used: list[Entries]) -> None:
    """Record how each table was read, unless it was then set aside."""
    starts = {(id(entries.sheet), entries.first_row) for entries in used}
    for found in contents:
        for table in found.tables:
            if (id(table.sheet), table.rows[0]) in starts:
                record_reading(table)


def _no_table_error(contents: list[_SheetContents]) -> HydrodaskError:
    for found in contents:
        if found.refusals:
            return found.refusals[0]
    sheet = contents[0].sheet
    advice = advice_without_dates(sheet)
    return HydrodaskError(f"{sheet.file}: no table with dates was found. {advice}")


def _use_other_sheets(
    tables: list[Entries], sheets: list[Sheet], request: Request
) -> list[Entries]:
    """Take the gauges' positions from a sheet that lists them, and warn of each other sheet."""
    left_out = []
    for sheet in sheets:
        names = list(chain.from_iterable(entries.names for entries in tables))
        if positions := listed_positions(sheet, names):
            request.findings.note(f"{sheet.where} gave the coordinates of the gauges.", None)
            tables = [entries.with_positions(positions) for entries in tables]
        else:
            left_out.append(sheet.name)
    if left_out:
        file = sheets[0].file
        request.findings.warn(
            f"{file}: sheets with no table of dates: {listed(left_out)}.",
            Caveat("sheets_left_out", {"files": [file], "names": left_out}),
        )
    return tables


def assemble(tables: list[Entries], request: Request) -> xr.DataArray:
    """Turn the cells of some tables into numbers, and join them on (time, station)."""
    where = tables[0].sheet.file
    request.findings.applied |= TABLE_OPTIONS
    if request.kind == "rain":
        request.findings.applied |= TRACE_OPTIONS
    tables = [date_month_parts(entries, request) for entries in tables]
    timing = find_timing(tables, request)
    request.findings.applied |= year_options_that_hold(request.options, timing.axis)
    network = identify_stations(tables, request)
    shape = (timing.length, len(network.names))
    limits.require_within(shape[0] * shape[1], limits.TABLE_CELLS, "values", where, "Split it.")
    units = common_units(tables, request)

    placed = []
    for entries, time_index, numbers in zip(tables, timing.indices, network.numbers, strict=True):
        request.findings.fact("layout", entries.sheet.hints.format or entries.layout)
        values = parse_values(entries, request)
        # A code such as 9999 is known by its number, so flow is checked before it is converted.
        if not request.is_depth:
            values = screen_impossible(values, entries, timing.coverage.period, request)
        values = to_common_units(values, entries, units, timing.coverage, request)
        if request.is_depth:
            values = screen_impossible(values, entries, timing.coverage.period, request)
        placed.append(PlacedValues(entries, values, time_index, numbers[entries.station]))
    require_some_value(tables, request.kind)

    merged = merge_tables(placed, shape, request)
    if not request.is_depth:
        units = timing.coverage.units_of_means(units)
    data = xr.DataArray(
        timing.join_parts(merged, where, request),
        coords={"time": timing.axis.times, "station": np.array(network.names, dtype=object)},
        attrs={"period": timing.axis.period, "units": units},
    )
    return with_positions(data, network.positions, request.findings)
