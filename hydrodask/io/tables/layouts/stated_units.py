"""The units that a file states for a table's values, wherever it states them.

The nearer a statement is to the values, the more it counts. The order is: a column of units, the
column's heading, a row of units, the rows above the heading, a line that defines the heading, the
titles, the notes below or beside the table, and last the names of the sheet and of the file.
"""

import re
from pathlib import Path

import numpy as np

from hydrodask.core.errors import listed, option
from hydrodask.core.units import METRE_IN_MM, rain_units
from hydrodask.io.tables.layouts.titles import DEFINITION, Titles
from hydrodask.io.tables.numbers import is_number
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.words import (
    bare_units,
    heading_role,
    mentions_summary,
    split_units,
    variables_in,
)
from hydrodask.io.units import (
    INCH_IN_MM,
    flow_rate_in,
    flow_units,
    flow_units_closing,
    is_known_units,
    looks_like_units,
    states_precision,
    units_in,
)

_HEADING_ROWS = 3

# Brackets, unless they belong to the label of a number, as in "Height of the gauge (cm): 120".
_BRACKETS = re.compile(r"[(\[【]([^()\[\]【】]+)[)\]】](?! *[:=,]?[ ,]*[-+]?\d+([.,]\d+)? *(,|$))")
# What follows "in" in "Rainfall in tenths of a millimetre" or "Curah hujan dalam mm".
_AFTER_PREPOSITION = re.compile(r"(?i)\b(?:in|en|em|dalam|satuan|units?) +(?=(.*))")
# What follows the sign in "Precipitation, inches" or "Rain - cm"; but not "Muncie, IN".
_AFTER_SIGN = re.compile(r"(?:[,:]| -) *(?!IN\b *$)(?=([^\W\d].*))")
# Between the parts of "Temperature (C), rain (in); snow in cm".
_BETWEEN_CLAUSES = re.compile(r"(?<=[)\]]),|;|\. |, (?=\S+ (?:\S+ )?(?:in |\())| and (?=\S+ in )")
# Units that cannot be another word in a file's name, as "in" and "cm" can.
_UNITS_IN_NAME = re.compile(r"(?i)(?<![a-z])(mm|inch(?:es)?|cfs|lps|cumecs|m3s)(?![a-z])")
# A name that starts so is that of a place or an office: "Inch Abbey", "CFS_forecast".
_STARTS_LIKE_UNITS = re.compile(r"(?i)^(inch|cfs|lps)(?![a-z])")
# "Converted from inches to mm". The group is what the values are in now.
_CONVERTED_TO = re.compile(r"(?i)\b(?:converted|dikonversi)\b.*?\b(?:to|into|ke|menjadi) +(.*)")
# Units that the values once had, or could be given, and those of lengths that are no rain.
_OTHER_UNITS = re.compile(
    r"(?i)\b(originally (\w+ )?in|converted from|to (get|obtain|convert)"
    r"|(multipl\w+|divided?) (\w+ ){0,3}by \d|(before|until|prior to) \d{4} (was|were))[^)]*"
    r"|\b((rim|gauge) height|height above( the)? ground|diameter|elevation|altitude|elevasi"
    r"|ketinggian|water level|muka air) *(\([^)]*\)|(in|dalam) \w+)"
)
# What may be a country, a state or a bank of a river: "Kayes (ML)", "Muncie (IN)", "Rio (L)".
_INITIALS = re.compile(r"(?!MM)[A-Z]{1,2}")
_SPEAKS_OF_VALUES = re.compile(
    r"(?i)\b(values?|data|amounts?|totals|figures|units?|nilai|satuan|angka|valores|valeurs)\b"
)
_SYMBOL_OF_FLOW = re.compile(r"(?i)(q|outflow|volume)[_ ]")
_CODE_IN_HEADING = re.compile(r"\d{4,}")


def column_units(table: Table, titles: Titles) -> list[str | None]:
    """Return the units that are stated for each value column alone, or None where none are."""
    columns = table.columns("value")
    if table.across:
        return [table.units.get(columns[0])] * len(columns)
    if table.layout != "wide":
        return [_long_column_units(table, columns[0], titles)]
    above = _units_above_headings(table)
    found = []
    for column, (_, in_heading) in zip(columns, split_gauge_headings(table), strict=True):
        found.append(in_heading or table.units.get(column) or above.get(column))
    if len(columns) == 1 and not found[0]:
        return [_described_units(table, columns[0], titles)]
    pairs = zip(found, columns, strict=True)
    return [units or _closing_flow_units(table, column) for units, column in pairs]


def _closing_flow_units(table: Table, column: int) -> str | None:
    """Return the units at the end of a heading such as "inflow_hm3", which stays its name."""
    if table.request.kind != "flow":
        return None
    heading = table.headings[column]
    names_flow = "flow" in variables_in(heading) or bool(_SYMBOL_OF_FLOW.match(heading))
    return flow_units_closing(heading, names_flow)


def find_units_columns(table: Table) -> list[int | None]:
    """Return, for each value column, the column that gives its units row by row, if any does."""
    columns = table.columns("units")
    return [_own_units_column(table, value, columns) for value in table.columns("value")]


def _own_units_column(table: Table, value_column: int, columns: list[int]) -> int | None:
    if value_column + 1 in columns:
        return value_column + 1
    if table.layout == "wide" and len(columns) > 1:
        return None
    for column in columns:
        # "snow unit" is not that of the rain, and nor is the "unit" after "elevation".
        headings = [table.headings[column]]
        if column != value_column - 1:
            headings.append(table.headings.get(column - 1, ""))
        if not any(_names_another_variable(heading, table.request.kind) for heading in headings):
            return column
    return None


def _names_another_variable(heading: str, kind: str) -> bool:
    words = re.split(r"[\s_]+", heading)
    is_other = variables_in(heading) or "weather" in map(heading_role, words)
    return bool(is_other) and kind not in variables_in(heading)


def split_gauge_headings(table: Table) -> list[tuple[str, str | None]]:
    """Split the heading of each gauge in a wide table into its name and its units."""
    headings = [table.headings[column] for column in table.columns("value")]
    splits = [_split_name(heading, table.request.kind) for heading in headings]
    # Beside "Bakel (SN)", "Kayes (ML)" is in Mali, and not in megalitres.
    in_names = [split_units(name)[1] for name, units in splits if not units]
    if any(_INITIALS.fullmatch(text or "") for text in in_names):
        for index, (_, units) in enumerate(splits):
            if _INITIALS.fullmatch(units or ""):
                splits[index] = (headings[index], None)
    return splits


def _split_name(heading: str, kind: str) -> tuple[str, str | None]:
    """Split the name of a gauge or a sheet from its units.

    Brackets that hold no units are part of the name, as in "Bogor (old)".
    """
    name, units = split_units(heading)
    if units and looks_like_units(units, kind):
        return name, units
    return heading, None


def titled_units(table: Table, titles: Titles, *, must_name_variable: bool = False) -> str | None:
    """Return the units that some titles or notes state for all of a table's values.

    Lines that stand far from the table count only if they speak of its variable or its values.
    """
    kind = table.request.kind
    lines = [line for line in titles.lines if not _defines_another_column(line, table)]
    labelled = titles.labelled("units")
    if labelled and looks_like_units(labelled, kind):
        return labelled
    if must_name_variable:
        lines = [
            line for line in lines if kind in variables_in(line) or _SPEAKS_OF_VALUES.search(line)
        ]
        labelled = None
    if kind == "flow":
        return _flow_units_in(list(map(_without_other_units, lines)), table) or labelled

    clauses: list[str] = []
    for line in lines:
        clauses += map(_without_other_units, _BETWEEN_CLAUSES.split(line))
    about_variable = [clause for clause in clauses if kind in variables_in(clause)]
    about_nothing_else = [clause for clause in clauses if not variables_in(clause)]
    for clause in about_variable:
        if units := _units_in_title(clause, kind, names_variable=True):
            return units
    for clause in about_nothing_else:
        if units := _units_in_title(clause, kind, names_variable=False):
            return units
    return labelled or _units_of_statistic(about_variable)


def _without_other_units(text: str) -> str:
    """Leave out what a text says of other units: "in mm (divide by 25.4 to get inches)"."""
    converted = _CONVERTED_TO.search(text)
    if converted and (units_in(converted[1]) or flow_rate_in(converted[1])):
        subjects = [word for word in text[: converted.start()].split() if variables_in(word)]
        return " ".join([*subjects, "in", converted[1]])
    return _OTHER_UNITS.sub("", text)


def _units_of_statistic(clauses: list[str]) -> str | None:
    """Return the units in a label such as "Mean annual rainfall (in): 17.1"."""
    for clause in clauses:
        _, units = split_units(re.split(r"[:=]|(?<=\))", clause)[0])
        depth = rain_units(units or "")
        if depth and depth.millimetres in (1, INCH_IN_MM) and mentions_summary(clause):
            return None if depth.period or depth.per_day else units
    return None


def named_units(table: Table) -> str | None:
    """Return the units in the name of the table's sheet, or else of its file."""
    kind = table.request.kind
    sheet = table.sheet
    if units := _split_name(sheet.name, kind)[1]:
        return units
    for name in (sheet.name, Path(sheet.file).stem):
        words = set(_UNITS_IN_NAME.findall(_STARTS_LIKE_UNITS.sub("", name)))
        # "inches_to_mm" says nothing certain.
        if len(words) == 1 and is_known_units(word := words.pop(), kind):
            return str(word)
    return None


def column_headings(table: Table, column: int) -> list[str]:
    """Return a column's heading, and its cells in the rows just above that are as full."""
    sheet = table.sheet
    headings = [table.headings[column]]
    cell_count = np.count_nonzero(sheet.codes[table.top_row])
    for row in reversed(table.above[1 - _HEADING_ROWS :]):
        text = sheet.cell(row, column)
        if not text or is_number(text) or np.count_nonzero(sheet.codes[row]) < cell_count:
            break
        headings.append(text)
    return headings


def _long_column_units(table: Table, column: int, titles: Titles) -> str | None:
    """Return the units of a long table's one column of values."""
    kind = table.request.kind
    _, in_brackets = split_units(table.headings[column])
    if in_brackets and looks_like_units(in_brackets, kind):
        return in_brackets  # Unknown ones are refused later: "mm x 10" must not pass for mm.
    stated = table.units.get(column) or _described_units(table, column, titles)
    if stated or not in_brackets:
        return stated
    # Brackets such as "(daily mean)" give way to the titles, and are otherwise taken for units.
    return titled_units(table, titles) or in_brackets


def _described_units(table: Table, column: int, titles: Titles) -> str | None:
    """Return the units within the words of a column's headings, or of a line that defines one."""
    headings = column_headings(table, column)
    for text in (*headings, *titles.definitions(headings)):
        if table.request.is_depth and (units := units_in(text)):
            return units
        if table.request.kind == "flow" and (units := flow_rate_in(text)):
            return units
    return _closing_flow_units(table, column)


def _units_above_headings(table: Table) -> dict[int, str]:
    """Return each gauge's units from the row above the headings, unless that row is one title.

    A cell such as "Flow (l/s)" heads all the columns up to the next cell. Bare units head one.
    """
    if not table.above:
        return {}
    kind = table.request.kind
    cells = table.sheet.row(table.above[-1])
    found = {}
    group_units = None
    stating_cells = 0
    for column, text in enumerate(cells):
        if bare := _lone_units(text, kind):
            found[column] = bare
            group_units = None
        elif text:
            _, group_units = _split_name(text, kind)
        if group_units:
            found[column] = group_units
        if text and column in found:
            stating_cells += 1
    return found if stating_cells > 1 else {}


def _lone_units(text: str, kind: str) -> str | None:
    bare = bare_units(text)
    return bare if bare and is_known_units(bare, kind) else None


def _defines_another_column(line: str, table: Table) -> bool:
    definition = DEFINITION.match(line)
    if not definition:
        return False
    defined = definition[1].casefold()
    return any(
        heading.lstrip("# ").casefold() == defined and table.roles.get(column) != "value"
        for column, heading in table.headings.items()
    )


def _units_in_title(title: str, kind: str, *, names_variable: bool) -> str | None:
    """Return the units of a depth or a temperature that a title puts in brackets or after "in"."""
    is_depth = kind in ("rain", "evaporation")
    for text, _, _ in _BRACKETS.findall(title):
        units = rain_units(text)
        if not is_depth:
            if is_known_units(text, kind):
                return str(text)
        elif text in ("CM", "IN") and not names_variable:
            continue  # It is a country or a state, as in "Yaounde (CM)".
        elif units:
            # Metres in a title are an elevation far more often than rain.
            if units.millimetres < METRE_IN_MM and not states_precision(title, units):
                return str(text)
        elif names_variable and _is_scaled_depth(text):
            return str(text)
    if not is_depth:
        return None

    endings = _AFTER_PREPOSITION.findall(title)
    if names_variable:
        endings += _AFTER_SIGN.findall(title)
    for ending in endings:
        phrase = units_in(ending)
        depth = rain_units(phrase) if phrase and ending.startswith(phrase) else None
        if depth and not states_precision(title, depth):
            return phrase
    return None


def _is_scaled_depth(text: str) -> bool:
    """Whether a text is like "mm x 10" or "10*mm", which could mean either scaling."""
    parts = re.split(r"\s*[x*\u00d7]\s*", text)
    return len(parts) == 2 and any(map(rain_units, parts)) and any(map(is_number, parts))


def _flow_units_in(lines: list[str], table: Table) -> str | None:
    """Return the one unit of flow that some lines state, or else the one said of this column."""
    by_line = {}
    for line in lines:
        if units := flow_rate_in(line) or _flow_amount_in(line):
            by_line[line] = units
    heading = table.headings[table.columns("value")[0]]
    codes = _CODE_IN_HEADING.findall(heading)
    about_column = [line for line in by_line if codes and all(code in line for code in codes)]
    about_flow = [line for line in by_line if "flow" in variables_in(line)]
    stated = [by_line[line] for line in about_column or about_flow or by_line]
    distinct = list(dict.fromkeys(map(flow_units, stated)))
    if len(distinct) > 1 and not table.options.units:
        raise table.sheet.error(
            f"the lines around the table speak of {listed(distinct)}. Say which the values are "
            f"in, as with {option('units', distinct[0])}.",
            table.top_row,
        )
    return stated[0] if stated else None


def _flow_amount_in(line: str) -> str | None:
    """Return units such as hm3 or mm, which count only in the brackets of a title about flow."""
    if variables_in(line) != {"flow"}:
        return None
    for text, _, _ in _BRACKETS.findall(line):
        if is_known_units(text, "flow"):
            return str(text)
    return None
