"""What each kind of table holds: its key, and the type, unit and meaning of each column.

The descriptions are data, in the TOML files beside this module. `columns.toml` explains their form.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from itertools import product
from typing import Any, NamedTuple

_SHARED_FILE = "columns.toml"
# The most used file comes first, so that a bulletin with no model sheets need not read the other.
_TABLE_FILES = ("bulletin.toml", "studies.toml")
_PLACEHOLDER = re.compile(r"{(\w+)}")


class Column(NamedTuple):
    """The description of a column."""

    type: str
    """A type of Frictionless's Table Schema, such as "integer"."""
    unit: str
    """It is "" for none, and "@NAME" if the table's column NAME holds it."""
    description: str


@dataclass(frozen=True)
class TableKind:
    """One kind of table, such as a layer's summary."""

    description: str
    key: tuple[str, ...]
    """The columns that tell the rows of one file apart."""
    columns: Mapping[str, Column]
    always: tuple[str, ...]
    """The columns that only some jobs can fill. They are written empty by the others."""
    is_of_flow: bool
    """Whether its rows come from the model of the flow."""
    other_columns: Column | None
    """Describes any further column, in a table to which users' models or files can add some."""

    def column(self, heading: str) -> Column | None:
        """Return the description of a column, or None if the catalogue has none."""
        if heading in self.columns:
            return self.columns[heading]
        for name, column in self.columns.items():
            if name.endswith("*") and heading.startswith(name.removesuffix("*")):
                return column
        return None


@cache
def table_kind(name: str) -> TableKind:
    """Return the kind of table that has this name in the catalogue."""
    entry = _entry(name)
    groups = _read(_SHARED_FILE)["groups"]
    columns: dict[str, Column] = {}
    for group in ("every_table", *entry.get("uses", ())):
        columns |= _expand(groups[group])
    columns |= _expand(entry.get("columns", {}))
    other_columns = entry.get("other_columns")
    return TableKind(
        description=entry["description"],
        key=tuple(entry["key"]),
        columns=columns,
        always=tuple(entry.get("always", ())),
        is_of_flow=entry.get("is_of_flow", False),
        other_columns=Column(*other_columns) if other_columns else None,
    )


def _entry(name: str) -> Any:
    for file in _TABLE_FILES:
        if name in _read(file):
            return _read(file)[name]
    raise LookupError(f"The table {name!r} has no description in reports/data_package.")


@cache
def _read(file: str) -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath(file).read_text("utf-8"))


def _expand(entries: Mapping[str, list[str]]) -> Iterator[tuple[str, Column]]:
    """Yield each heading and its column. One with placeholders stands for all their values."""
    placeholders = _read(_SHARED_FILE)["placeholders"]
    for heading, (type_name, unit, description) in entries.items():
        names = _PLACEHOLDER.findall(heading)
        for values in product(*(placeholders[name] for name in names)):
            in_heading = dict(zip(names, values, strict=True))
            in_words = {name: placeholders[name][value] for name, value in in_heading.items()}
            column = Column(type_name, unit, description.format_map(in_words))
            yield heading.format_map(in_heading), column
