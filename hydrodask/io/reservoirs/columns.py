"""Which column of a reservoir's table holds what, and in which units."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.errors import did_you_mean, listed
from hydrodask.core.units import FlowVolume, length_in_metres, volume_in_hm3
from hydrodask.io.tables.layouts.titles import Titles
from hydrodask.io.tables.numbers import is_number
from hydrodask.io.tables.roles.stated import find_column
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import plain, reservoir_topics, variables_in
from hydrodask.io.units import closing_units

# The topics of a heading that say what passes through a reservoir, and not what it holds.
_FLOWS = frozenset(("inflow", "demand", "evaporation", "spill"))
_STORAGES = frozenset(("volume", "capacity", "level", "curve"))
_HEADING_ROWS = 3


@dataclass(frozen=True)
class Quantity:
    """What a column may hold."""

    name: str
    topics: tuple[str, ...]
    """The lists of words.toml that may head it, the most preferred first."""
    is_units: Callable[[str], bool]
    example_units: str
    curve: str = ""
    """The name of the rule curve that it is, if it is one."""
    ruled_out_by: tuple[str, ...] = ()
    """The lists of words.toml that head something like it, which must not pass for it."""

    @property
    def is_storage(self) -> bool:
        return _FLOWS.isdisjoint(self.topics)

    def is_named_in(self, text: str) -> bool:
        if self.curve:
            return mentions(text, self.curve)
        return not reservoir_topics(text).isdisjoint(self.topics)

    def may_be_in(self, heading: str) -> bool:
        """Whether neither the words nor the units of a heading are those of something else."""
        units = closing_units(heading)
        if units and not self.is_units(units) and _is_known(units):
            return False
        if "rain" in variables_in(heading) and not self.is_named_in(heading):
            return False
        topics = reservoir_topics(heading)
        if topics & {*_FLOWS, "area", *self.ruled_out_by} - set(self.topics):
            return False  # "Volume outflow" is no storage.
        # "Volume outflow" is a demand, and a plain "Volume" is none.
        return self.is_storage or not topics & _STORAGES or bool(topics & set(self.topics))


def _is_known(text: str) -> bool:
    return _is_flow(text) or _is_level(text)


def _is_volume(text: str) -> bool:
    return volume_in_hm3(text) is not None


def _is_level(text: str) -> bool:
    return length_in_metres(text) is not None


def _is_volume_or_level(text: str) -> bool:
    return _is_volume(text) or _is_level(text)


def _is_flow(text: str) -> bool:
    return FlowVolume.from_units(text, "month", "month") is not None


LEVEL = Quantity("level", ("level",), _is_level, "m")
VOLUME = Quantity("volume", ("volume", "capacity"), _is_volume, "hm3")
STORAGE = Quantity("storage", ("volume", "level"), _is_volume_or_level, "hm3")
RECORD = replace(STORAGE, ruled_out_by=("capacity", "curve", "unmeasured"))
DEMAND = Quantity("demand", ("demand",), _is_flow, "m3/s")
EVAPORATION = Quantity("evaporation", ("evaporation",), _is_flow, "mm/day")


@dataclass(frozen=True)
class Column:
    """A column of numbers, with the texts that stand above it."""

    sheet: Sheet
    index: int
    first_row: int
    """The first row of the table's body."""

    @property
    def headings(self) -> list[str]:
        """Its cells in the rows of headings, from the top. A title is a row of one cell."""
        sheet = self.sheet
        rows = [row for row in range(self.first_row) if np.count_nonzero(sheet.codes[row]) > 1]
        texts = [sheet.cell(row, self.index) for row in rows[-_HEADING_ROWS:]]
        return [text for text in texts if text]

    @property
    def heading(self) -> str:
        return " ".join(self.headings)

    @property
    def where(self) -> str:
        """The file and the column, as a message names them."""
        headings = [replace(self, index=index).heading for index in range(self.sheet.width)]
        if self.heading and headings.count(self.heading) == 1:
            return f"{self.sheet.where}, column '{self.heading}'"
        return f"{self.sheet.where}, column {self.sheet.column_number(self.index)}"

    def stated_units(self, quantity: Quantity) -> str | None:
        """Return the units that its headings state, or else the lines above the table."""
        for heading in reversed(self.headings):
            if units := closing_units(heading):
                return units
        above = range(self.first_row)
        titles = [row for row in above if np.count_nonzero(self.sheet.codes[row]) == 1]
        stated = [Titles.from_rows(self.sheet, above).labelled("units")]
        for line in Titles.from_rows(self.sheet, titles).lines:
            stated += re.findall(r"\(([^()]+)\)", line)
        fitting = {units for units in stated if units and quantity.is_units(units)}
        return fitting.pop() if len(fitting) == 1 else None

    def units(self, quantity: Quantity, chosen: str | None, key: str = "units") -> str:
        """Return the user's units, or else the file's. They are never assumed."""
        units = chosen or self.stated_units(quantity)
        if units is None:
            raise self.sheet.error(
                f"no unit is stated for the {quantity.name} in column "
                f"{self.sheet.column_number(self.index)}. Write it in the heading, as in "
                f'"({quantity.example_units})", or set {key} = "{quantity.example_units}".'
            )
        return units


def numeric_columns(sheet: Sheet, rows: Sequence[int], besides: Sequence[int] = ()) -> list[Column]:
    """Return the columns that have a number in any of a table's rows."""
    columns = []
    for index in range(sheet.width):
        texts = sheet.texts[np.unique(sheet.codes[list(rows), index])]
        if index not in besides and any(map(is_number, texts)):
            columns.append(Column(sheet, index, rows[0]))
    return columns


def named_column(columns: list[Column], name: str, key: str = "column") -> Column:
    """Return the column that the user names, by any of its headings or by its position."""
    sheet = columns[0].sheet
    matches = []
    for column in columns:
        spellings = [column.heading, *column.headings]
        without_units = [text.removesuffix(f"({closing_units(text)})") for text in spellings]
        if plain(name) in map(plain, spellings + without_units):
            matches.append(column)
    if not matches:
        position = find_column(name, [], sheet)
        matches = [column for column in columns if column.index == position]
    if len(matches) > 1:
        raise sheet.error(
            f"several columns are headed '{name}'. Give '{key}' the position of one, such as "
            f"{sheet.column_number(matches[0].index)}."
        )
    if not matches:
        advice = did_you_mean(name, [column.heading for column in columns if column.heading])
        raise sheet.error(f"there is no column of numbers '{name}'. {advice}")
    return matches[0]


def likely_column(
    columns: list[Column], quantity: Quantity, reservoir: str, key: str = "column"
) -> Column:
    """Return the one column whose heading says that it holds a quantity, or refuse to guess."""
    candidates = [column for column in columns if quantity.may_be_in(column.heading)]
    candidates = _with_name(candidates, reservoir) or candidates
    if quantity.curve:
        # The other curves have the same words and units, so only its own name can tell it.
        candidates = _with_name(candidates, quantity.curve) or candidates
    if not quantity.curve or _with_name(candidates, quantity.curve):
        candidates = _best_headed(candidates, quantity)
    if len(candidates) == 1:
        return candidates[0]
    choices = candidates or columns
    example = "..."  # No column may be suggested whose heading says that it holds something else.
    if candidates:
        first = candidates[0]
        example = first.heading or str(first.sheet.column_number(first.index))
    raise choices[0].sheet.error(
        f"it is not clear which column holds the {quantity.name}, of "
        f"{listed(column.heading or '(no heading)' for column in choices)}. Name it, as with "
        f'{key} = "{example}".'
    )


def _with_name(columns: list[Column], name: str) -> list[Column]:
    return [column for column in columns if mentions(column.heading, name)]


def _best_headed(columns: list[Column], quantity: Quantity) -> list[Column]:
    """Return the columns that have the quantity's most preferred word, and their rivals."""
    # Beside "Kebutuhan irigasi (m3/s)", "Air baku (m3/s)" may be a demand too.
    rivals = [
        column
        for column in columns
        if closing_units(column.heading) and reservoir_topics(column.heading).isdisjoint(_FLOWS)
    ]
    for topic in quantity.topics:
        if named := [column for column in columns if topic in reservoir_topics(column.heading)]:
            return named + rivals if quantity is DEMAND else named
    return columns


def mentions(heading: str, name: str) -> bool:
    """Whether a heading has all the words of a name."""
    words = {plain(word) for word in re.findall(r"[^\W_]+", heading)}
    wanted = {plain(word) for word in re.findall(r"[^\W_]+", name)}
    return bool(wanted) and wanted <= words
