"""Showing the roles to the user: in the findings, and in a refusal with the options to try."""

import json
import shlex
from itertools import groupby
from typing import get_args

import numpy as np

from hydrodask.core.errors import HydrodaskError, option
from hydrodask.io.options import Layout, Role
from hydrodask.io.tables.layouts.titles import sheet_month, year_in
from hydrodask.io.tables.roles.stated import headings_at, single_options_applied
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.sheet import Sheet

_SEARCHED_ROWS = 200
_SHOWN_TABLES = 2
_SHOWN_ROWS = 3
_SHOWN_COLUMNS = 24
_SHOWN_VALUES = 6
_CELL_WIDTH = 18
_LONE_CELL_WIDTH = 80
_MOST_NAMES_IN_A_RUN = 4
_LAYOUT_OPTIONS = {layout: layout for layout in get_args(Layout)}


def role_option(table: Table, role: str, column: int) -> str:
    """Spell the option that gives a column a role, keeping what `columns` already says."""
    roles = {str(stated): name for stated, name in (table.options.columns or {}).items()}
    roles[role] = _column_key(table, column)
    return _columns_option(roles)


def refusal(table: Table, message: str) -> HydrodaskError:
    """Return an error that shows the table's first rows below the message."""
    return table.sheet.error(f"{message}\n{show_first_rows(table)}")


def show_first_rows(table: Table, without_role: str = "?") -> str:
    """Draw a table's headings and first rows, with the role of each column."""
    data_rows = table.rows if len(table.rows) else table.body
    rows = data_rows[:_SHOWN_ROWS].tolist()
    if table.has_header:
        rows.insert(0, table.header)
    return _draw_rows(table.sheet, rows, table.roles, without_role)


def advice_without_dates(sheet: Sheet) -> str:
    """Return what to say of a sheet in which no dates were found."""
    widths = np.count_nonzero(sheet.codes[:_SEARCHED_ROWS], axis=1)
    full_rows = np.flatnonzero(widths >= 0.6 * widths.max())
    drawing = _draw_rows(sheet, full_rows[: _SHOWN_ROWS + 1].tolist(), roles={})
    example = _columns_option({"year": 1, "month": 2, "value": 3})
    return (
        "Say which columns hold the date (or year, month, day, day_of_year) and the value, by "
        f"heading or position, in the form {example}. "
        "Give the row of headings as header_row=N (--header-row N), or 0 if there is none. If the "
        f"cells below are split wrongly, set {option('separator')}.\n{drawing}"
    )


def record_reading(table: Table) -> None:
    """Record how a table was read, for a user to check: its roles and its first rows."""
    findings = table.findings
    findings.fact("columns", _describe_roles(table))
    findings.table_count += 1
    if len(findings.first_rows) < _SHOWN_TABLES:
        drawing = show_first_rows(table, without_role="-")
        findings.first_rows.append(f"{table.sheet.where}:\n{drawing}")
    findings.chose(_reading_options(table))
    findings.applied |= single_options_applied(table)
    if _has_stated_layout(table):
        findings.applied.add("layout")


def _has_stated_layout(table: Table) -> bool:
    """Whether a table was read as `layout` says, or is a form of a kind that it has no word for."""
    layout = _LAYOUT_OPTIONS.get(table.layout.partition(",")[0])
    # A table with one column of values is both wide and long.
    has_one_column = not table.across and len(table.columns("value")) == 1
    if has_one_column and table.column("station") is None:
        return True
    return layout in (None, table.options.layout)


def _reading_options(table: Table) -> dict[str, object]:
    """Return the options that state a table's shape and roles."""
    sheet = table.sheet
    if sheet.hints.format:
        return {}
    options: dict[str, object] = {"layout": _LAYOUT_OPTIONS.get(table.layout.partition(",")[0])}
    options["header_row"] = table.header + 1
    options["separator"] = "tab" if sheet.separator == "\t" else sheet.separator or None
    # A sheet for a year or a month will be followed by others, which the option would hide.
    is_for_a_time = year_in(sheet.name) or sheet_month(sheet)
    options["sheet"] = (sheet.name,) if sheet.name and not is_for_a_time else None
    roles = {}
    for column, role in table.roles.items():
        is_one_of_many = role == "value" and (table.across or table.layout == "wide")
        if role in get_args(Role) and not is_one_of_many:
            roles[role] = _column_key(table, column)
    options["columns"] = roles or None
    return options


def _column_key(table: Table, column: int) -> str | int:
    """Name a column for an option: by its heading, or by its position if that would be unclear."""
    heading = table.headings.get(column, "")
    all_headings = [text.casefold() for text in headings_at(table.sheet, table.header)]
    is_unique = all_headings.count(heading.casefold()) == 1
    return heading if heading and is_unique else table.sheet.column_number(column)


def _describe_roles(table: Table) -> str:
    """Give the roles in one line, such as "Year: year; Jan to Dec: value; Total: not used"."""
    headings = headings_at(table.sheet, table.header)
    runs = groupby(range(len(headings)), key=lambda column: table.roles.get(column, "not used"))
    phrases = []
    for role, run in runs:
        columns = [column for column in run if headings[column] or column in table.roles]
        if not columns:
            continue
        names = [headings[column] or table.name(column) for column in columns]
        if len(names) > _MOST_NAMES_IN_A_RUN:
            names = [f"{names[0]} to {names[-1]}"]
        phrases.append(f"{', '.join(names)}: {role.replace('_', ' ')}")
    return "; ".join(phrases)


def _columns_option(roles: dict[str, str | int]) -> str:
    """Spell `columns` as a keyword of Python, and as a flag whose value also suits a job file."""
    texts = {role: json.dumps(name, ensure_ascii=False) for role, name in roles.items()}
    python_items = ", ".join(f'"{role}": {text}' for role, text in texts.items())
    toml_items = ", ".join(f"{role}={text}" for role, text in texts.items())
    flag_value = shlex.quote("{" + toml_items + "}")
    return f"columns={{{python_items}}} (--columns {flag_value})"


def _draw_rows(
    sheet: Sheet, rows: list[int], roles: dict[int, str], without_role: str = "?"
) -> str:
    """Draw some rows in aligned columns, under each column's number and role."""
    # The middle of a long run of values is left out, so that the lines fit a terminal.
    values = sorted(column for column, role in roles.items() if role == "value")
    hidden = set(values[_SHOWN_VALUES - 1 : -1])
    columns = [column for column in range(sheet.width) if column not in hidden][:_SHOWN_COLUMNS]
    cell_width = _CELL_WIDTH if len(columns) > 1 else _LONE_CELL_WIDTH
    grid = [
        ["column", *(str(sheet.column_number(column)) for column in columns)],
        ["role", *(roles.get(column, without_role) for column in columns)],
    ]
    for row in rows:
        cells = [_printable(sheet.cell(row, column))[:cell_width] for column in columns]
        grid.append([f"row {row + 1}", *cells])

    widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
    lines = []
    for cells in grid:
        padded = [cell.ljust(width) for cell, width in zip(cells, widths, strict=True)]
        lines.append("  " + "  ".join(padded).rstrip())
    return "\n".join(lines)


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
