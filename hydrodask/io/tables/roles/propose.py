"""The one step that finds a sheet's tables and gives each column its role.

What the user states comes first. Time is settled next, then the stations, then the values.
"""

from collections.abc import Iterator

import numpy as np

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed
from hydrodask.io.tables.layouts import rows as down
from hydrodask.io.tables.layouts.dated_rows import date_rows
from hydrodask.io.tables.layouts.entries import HEAD_ROWS, Request
from hydrodask.io.tables.layouts.forms import date_cells
from hydrodask.io.tables.roles.across import across_at
from hydrodask.io.tables.roles.amounts import propose_values
from hydrodask.io.tables.roles.gauges import (
    keep_the_best_checked,
    keep_the_variable,
    propose_station,
)
from hydrodask.io.tables.roles.labels import propose_labels
from hydrodask.io.tables.roles.stated import headings_at, stated_names, stated_roles
from hydrodask.io.tables.roles.table import TIME_ROLES, Across, Table
from hydrodask.io.tables.roles.times import find_header, is_units_row
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import (
    WEATHER,
    is_summary,
    meaning_of,
    mentioned,
    month_of,
    role_of,
    weather_in,
)


def wanted_sheets(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """A workbook may have a sheet for each variable; those of other weather are no gauges."""
    if request.options.sheet or request.kind == "index":
        return sheets
    if request.kind in WEATHER:
        if own := [sheet for sheet in sheets if weather_in(sheet.name) == request.kind]:
            request.findings.fact("variable", request.kind)
        return own or [sheet for sheet in sheets if meaning_of(sheet.name) != "rain"] or sheets
    named = any(request.kind in mentioned(sheet.name) for sheet in sheets)
    aside = [
        sheet.name
        for sheet in sheets
        if meaning_of(sheet.name) == "weather" or (named and "weather" in mentioned(sheet.name))
    ]
    if len(aside) == len(sheets) > 0:
        raise sheets[0].error(
            f"its name says that this is not {request.kind}. If it is, set "
            f'sheet="{aside[0]}" (--sheet "{aside[0]}").'
        )
    if aside:
        request.findings.note(
            f"Sheets of other weather were set aside: {listed(aside)}.",
            Caveat("other_measurements", {"files": [sheets[0].file], "names": aside}),
        )
    return [sheet for sheet in sheets if sheet.name not in aside]


def tables_in(sheet: Sheet, request: Request) -> list[Table]:
    """Empty if nothing in the sheet can be dated."""
    layout = request.options.layout
    forms = [] if layout in ("wide", "long") else list(_forms(sheet, request))
    if forms or layout not in (None, "wide", "long"):
        return forms
    table = _dated_rows(sheet, request)
    return [table] if table else []


def _dated_rows(sheet: Sheet, request: Request) -> Table | None:
    found = find_header(sheet, request.options)
    if found is None:
        if any(role in TIME_ROLES for role, _ in stated_names(request.options)):
            # A misspelt heading is the likeliest cause, and this names it.
            widest = np.count_nonzero(sheet.codes[:HEAD_ROWS], axis=1).argmax()
            stated_roles(sheet, int(widest), request.options)
        return None
    header, parts = found
    table = _table(sheet, request, header, range(max(header, 0)), len(sheet.codes), None)
    table.roles = {c: role for c, role in table.roles.items() if role not in TIME_ROLES}
    table.roles |= {column: part for part, column in parts.items()}
    undated = date_rows(table)
    if not len(table.rows):
        return None
    _drop_notes(table)
    _tell_rows_apart(table)
    wide = propose_values(table)
    values = table.columns("value")
    table.layout = "wide" if wide else f"long, values in {table.name(values[0])}"
    down.set_aside(sheet, request, undated, list(parts.values()), np.array(values), max(header, 0))
    return table


def _forms(sheet: Sheet, request: Request) -> Iterator[Table]:
    """A sheet may hold several forms, one below another, each under its own labels."""
    stated, height = request.options.header_row, len(sheet.codes)
    rows = [*range(min(HEAD_ROWS, height)), -1] if stated is None else [stated - 1]
    found = ((row, across_at(sheet, row, request)) for row in rows if row < height)
    first, across = next((pair for pair in found if pair[1]), (0, None))
    if across is None:
        return
    headers, top = [first], 0
    if first >= 0:
        codes = sheet.codes[first:]
        repeats = (codes[:, across.columns] == codes[0, across.columns]).all(1)
        if across.kind == "months":
            named = np.array([month_of(text) is not None for text in sheet.texts])
            repeats |= named[codes].sum(1) >= 10
        headers = (np.flatnonzero(repeats) + first).tolist()
    for header, stop in zip(headers, [*headers[1:], height], strict=True):
        across = across_at(sheet, header, request) or across
        table = _table(sheet, request, header, range(top, header), stop, across)
        _fill_form(table, across)
        if len(table.rows):
            yield table
        top = int(table.rows[-1]) + 1 if len(table.rows) else header + 1


def _fill_form(table: Table, across: Across) -> None:
    sheet, request = table.sheet, table.request
    if table.header > table.above.start:
        # A heading such as "Tahun" is often merged over two rows.
        upper = sheet.row(table.header - 1)
        table.headings = {c: text or upper[c] for c, text in table.headings.items()}
    table.roles = {c: role for c, role in table.roles.items() if role != "value"}
    table.roles |= dict.fromkeys(across.columns, "value")
    propose_labels(table, across)
    undated = date_cells(table, across)
    if len(table.rows):
        _tell_rows_apart(table)
    labels = table.columns(*TIME_ROLES)[-1:] or table.columns("station")
    if across.kind == "dates" and labels:
        names = sheet.codes[table.rows, labels[0]]
        totals = np.array([role_of(text) == "summary" for text in sheet.texts])
        named = (names > 0) & ~totals[names]
        undated = np.union1d(undated, table.rows[~named])
        table.keep(named & sheet.codes[table.rows][:, across.columns].any(1))
    if labels:
        columns = np.array(across.columns)
        down.set_aside(sheet, request, undated, labels, columns, max(table.header, 0))
    if aside := [text for text in table.free().values() if is_summary(text)]:
        request.findings.note(
            f"Columns of totals were set aside: {listed(aside)}.", Caveat("totals_left_out")
        )


def _table(
    sheet: Sheet, request: Request, header: int, above: range, stop: int, across: Across | None
) -> Table:
    headings = dict(enumerate(headings_at(sheet, header)))
    table = Table(sheet, request, header, above, np.arange(header + 1, stop), headings, across)
    table.roles, table.edge = stated_roles(sheet, header, request.options), len(headings)
    if 0 <= header < stop - 1 and is_units_row(sheet, header + 1):
        cells = (cell.strip("()[] -") for cell in sheet.row(header + 1))
        table.units = {column: cell for column, cell in enumerate(cells) if cell}
        table.body = table.body[1:]
    return table


def _tell_rows_apart(table: Table) -> None:
    keep_the_variable(table)
    propose_station(table)
    keep_the_best_checked(table)


def _drop_notes(table: Table) -> None:
    """Leave out the columns of notes that stand beside the table."""
    sheet, labels = table.sheet, table.columns(*TIME_ROLES)
    for column, text in table.free().items():
        if text and column <= table.edge:
            continue
        share = down.numeric_share(sheet, table.rows, column)
        filled = np.mean(sheet.codes[table.rows, column] > 0)
        if np.isnan(share) and not text and column > max(labels):
            table.edge = min(table.edge, column)
        if share == 0 and filled == 1 and column < table.edge:
            continue  # It may name the stations.
        if not share >= 0.8 or (column < min(labels) and table.header >= 0):
            del table.headings[column]
        elif not text and table.header >= 0 and filled < 0.5:
            place = sheet.at(table.header, column)
            table.request.findings.warn(
                f"{place}: unnamed numbers were set aside.",
                Caveat("columns_unnamed", {"files": [sheet.file], "names": [str(column + 1)]}),
            )
            del table.headings[column]
