"""What the lines above a table say of its values: their units, and the marks that they use."""

import re
from dataclasses import dataclass

import numpy as np

from hydrodask.io.tables.entries import Entries
from hydrodask.io.tables.numbers import is_number
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.units import rain_units, units_in

# How far above a table, and how much of each line, is read.
_LEGEND_LINES = 120
_TITLE_LINES = 15
_HEADING_ROWS = 3
_LINE_CELLS = 30
_LINE_CHARACTERS = 1000

# A heading and what it means: "# RH = Daily precipitation", "24-28 RR : Precipitation amount".
_DEFINITION = re.compile(r"[#\s]*(?:\d+-\d+\s+)?([^:=]{1,40}?)\s*[:=](.*)")
# What follows "in" in "Rainfall in tenths of a millimetre" or "Curah hujan dalam mm".
_RAIN_IN_UNITS = re.compile(
    r"(?i)(?:rain|pr[eé]cip|hujan|lluvia|chuva|pluie|pluvio)[^,;.]*? (?:in|en|em|dalam) (.*)"
)
# The code in "-1 for <0.05 mm" or "-3 = trace".
_TRACE_CODE = re.compile(r"(?i)(-\d+) *(?:for|voor|=|:) *(?:< *0[.,]|trace)")
# "Missing data is marked by ---.", "-- = missing"
_DASHES_ARE_MISSING = re.compile(r"(?i)missing.*\s-{2,}[\s.]*$|^\W*-{2,} *(=|:|means) *missing")


@dataclass(frozen=True)
class Legend:
    """What a file says of the values that are read from it."""

    units: str | None = None
    trace_codes: tuple[str, ...] = ()


def read_legend(entries: Entries) -> Legend:
    """Read the lines above a table. The nearer a statement is to the column, the more it counts.

    `entries.units` are what the layout came upon, in a heading or anywhere above, so they may be
    those of another column.
    """
    sheet = entries.sheet
    units = entries.units
    if len(entries.columns) > 1:
        titles = _lines_above(sheet, min(entries.first_row, _TITLE_LINES))
        return Legend(units or _units_in_titles(titles))

    column = int(entries.columns[0])
    heading_rows = _heading_rows(sheet, entries.first_row, column)
    headings = [sheet.cell(row, column) for row in heading_rows]
    definitions, other_definitions, general_lines = _sort_lines(entries, heading_rows, headings)
    trace_codes: tuple[str, ...] = ()
    for definition in definitions:
        trace_codes += tuple(_TRACE_CODE.findall(definition))

    if units and not rain_units(units):
        return Legend(units, trace_codes)  # They are refused later: "mm x 10" must not pass for mm.
    for text in (*headings, *definitions):
        if column_units := units_in(text):
            return Legend(column_units, trace_codes)
    if (
        units
        and _any_mentions(other_definitions, units)
        and not _any_mentions(general_lines, units)
    ):
        units = None
    return Legend(units or _units_in_titles(general_lines), trace_codes)


def says_dashes_are_missing(entries: Entries) -> bool:
    lines = _lines_above(entries.sheet, entries.first_row)
    return any(_DASHES_ARE_MISSING.search(line) for line in lines)


def _sort_lines(
    entries: Entries, heading_rows: list[int], headings: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """Sort the lines above a table: definitions of `headings`, of other headings, and the rest."""
    our_headings = {text.casefold() for text in headings}
    all_headings: set[str] = set()
    for row in heading_rows:
        all_headings.update(text.lstrip("# ").casefold() for text in entries.sheet.row(row))

    definitions = []
    other_definitions = []
    general_lines = []
    for line in _lines_above(entries.sheet, entries.first_row):
        definition = _DEFINITION.match(line)
        if definition and definition[1].casefold() in our_headings:
            definitions.append(definition[2])
        elif definition and definition[1].casefold() in all_headings:
            other_definitions.append(line)
        else:
            general_lines.append(line)
    return definitions, other_definitions, general_lines


def _heading_rows(sheet: Sheet, first_row: int, column: int) -> list[int]:
    """Return the nearest row of names or units, and those just above it that are as full."""
    rows: list[int] = []
    fewest_cells = 2
    for row in reversed(_rows_above(first_row)):
        text = sheet.cell(row, column)
        cell_count = int(np.count_nonzero(sheet.codes[row]))
        if text and not is_number(text) and cell_count >= fewest_cells:
            rows.append(row)
            fewest_cells = cell_count
        elif rows:
            break
    return rows[:_HEADING_ROWS]


def _any_mentions(lines: list[str], units: str) -> bool:
    return any(re.search(rf"\b{re.escape(units)}\b", line) for line in lines)


def _units_in_titles(lines: list[str]) -> str | None:
    """Return the units of the first line such as "Rainfall in tenths of a millimetre"."""
    for line in lines:
        if match := _RAIN_IN_UNITS.search(line):
            units = units_in(match[1])
            if units and match[1].startswith(units):
                return units
    return None


def _rows_above(first_row: int) -> range:
    return range(max(first_row - _LEGEND_LINES, 0), first_row)


def _lines_above(sheet: Sheet, first_row: int) -> list[str]:
    """Return the rows above `first_row`, each joined into a line of text."""
    lines = []
    for row in _rows_above(first_row):
        line = " ".join(map(sheet.text, sheet.codes[row, :_LINE_CELLS]))
        lines.append(line.strip()[:_LINE_CHARACTERS])
    return lines
