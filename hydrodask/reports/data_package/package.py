"""The one way in which a table gets its region, issue and model, its types and its description."""

import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.io.export import csv_text, spreadsheet_text
from hydrodask.reports.data_package.catalogue import Column, TableKind, table_kind

PACKAGE_FILE = "datapackage.json"
NO_MODEL = "observed"
"""The `model` of a job that forecasts nothing."""
ROW_NUMBER = "row_number"
"""The key of a table whose own columns may be empty or alike in two rows."""
_SITE = "@site"
# The columns that can name a site. A river gauge has a basin too, and a projected cell a latitude.
_SITE_KEYS = (("station",), ("basin_id",), ("basin",), ("y", "x"), ("lat", "lon"))
# Pandas turns these types into floats or objects as soon as a value is missing.
_DTYPES: dict[str, Any] = {"integer": "Int64", "boolean": "boolean"}
_DTYPE_KINDS = {"integer": "iu", "boolean": "b"}
_DIALECT = {
    "delimiter": ",",
    "lineTerminator": "\n",
    "quoteChar": '"',
    "doubleQuote": True,
    "skipInitialSpace": False,
    "header": True,
}
_NOT_IN_A_NAME = re.compile(r"[^a-z0-9_-]")

OwnColumns = Mapping[str, Column]
"""The descriptions of columns that no catalogue can know, such as a user's own, by heading."""


@dataclass(frozen=True)
class Stamp:
    """What sets one run's rows apart from those of other runs."""

    region: str
    issue: str
    model: str = NO_MODEL
    flow_model: str | None = None
    """The model of the rivers, if they have one of their own."""

    def apply(self, kind_name: str, rows: pd.DataFrame, own: OwnColumns) -> pd.DataFrame:
        """Return the rows with the columns and types that this kind of table has in every run.

        What is added comes last, since programs may read the other columns by their position.
        """
        kind = table_kind(kind_name)
        added: dict[str, Any] = dict.fromkeys([*kind.always, *own], np.nan)
        if ROW_NUMBER in kind.key:
            added[ROW_NUMBER] = np.arange(1, len(rows) + 1)
        added |= {"region": self.region, "issue": self.issue, "model": self._model(kind, rows)}

        missing = {heading: values for heading, values in added.items() if heading not in rows}
        rows = rows.reset_index(drop=True)
        table = pd.concat([rows, pd.DataFrame(missing, rows.index)], axis="columns")
        for heading, dtype in table.dtypes.items():
            column = kind.column(str(heading))
            if column and not _has_type(dtype, column):
                # A user's model may give one of our names to another kind of figure.
                with suppress(TypeError, ValueError):
                    table[heading] = pd.array(table[heading].to_numpy(), _DTYPES[column.type])
        return table

    def _model(self, kind: TableKind, rows: pd.DataFrame) -> Any:
        """Return the model that made the table's forecasts, or that of each row."""
        flow_model = self.flow_model or self.model
        if "variable" in kind.columns:
            return np.where(rows["variable"] == "flow", flow_model, self.model)
        return flow_model if kind.is_of_flow else self.model


@dataclass
class DataPackage:
    """The tables of one run, as far as they have been added."""

    stamp: Stamp
    resources: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The description and the schema of each table, by the name of its file."""

    def add(
        self, file: str, kind_name: str, rows: pd.DataFrame, own: OwnColumns | None = None
    ) -> pd.DataFrame:
        """Describe a table, and return it as it is to be written."""
        own = own or {}
        table = self.stamp.apply(kind_name, rows, own)
        self.describe(file, kind_name, table, own)
        return table

    def describe(self, file: str, kind_name: str, table: pd.DataFrame, own: OwnColumns) -> None:
        """Describe a table that has its stamp already, as one that is written in parts has."""
        kind = table_kind(kind_name)
        fields = []
        for heading, dtype in zip(table.columns, table.dtypes, strict=True):
            column = own.get(heading) or kind.column(heading)
            if column is None or not _has_type(dtype, column):
                column = kind.other_columns or _undescribed(file, heading)
            fields.append(_field(heading, column, table))
        self.resources[file] = {
            "description": kind.description,
            "schema": {"fields": fields, "missingValues": [""], "primaryKey": _key(kind, table)},
        }

    def csv(self, name: str, rows: pd.DataFrame, own: OwnColumns | None = None) -> dict[str, str]:
        """Add a table that is named as its kind is, and return its text by its file's name."""
        file = f"{name}.csv"
        return {file: csv_text(self.add(file, name, rows, own))}

    def json(self, paths: Mapping[str, str] | None = None) -> str:
        """Return datapackage.json. `paths` has the name of any file that is written as another."""
        resources = [
            {
                "name": _as_name(file.removesuffix(".csv")),
                "path": (paths or {}).get(file, file),
                "profile": "tabular-data-resource",
                "format": "csv",
                "mediatype": "text/csv",
                "encoding": "utf-8",
                "dialect": _DIALECT,
                **resource,
            }
            for file, resource in self.resources.items()
        ]
        package = {
            "profile": "tabular-data-package",
            "title": f"{self.stamp.region}, {self.stamp.issue}",
            "resources": resources,
        }
        # A line for each table and column reads better than indented JSON, and is much quicker.
        return json.dumps(package, ensure_ascii=False).replace(' {"name"', '\n{"name"') + "\n"


def _has_type(dtype: Any, column: Column) -> bool:
    """Tell whether values would be written as the column's type asks: 3 and not 3.0, say."""
    return column.type not in _DTYPE_KINDS or dtype.kind in _DTYPE_KINDS[column.type]


def _undescribed(file: str, heading: str) -> Column:
    """Warn of a column that the catalogue lacks. That fails a test, but not a user's run."""
    message = f"reports/data_package lacks the column {heading!r} of {file}, or has another type."
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    return Column("any", "", "")


def _field(heading: str, column: Column, table: pd.DataFrame) -> dict[str, str]:
    """Describe one column as a field of a Table Schema."""
    properties = {
        "name": spreadsheet_text(heading),
        "type": column.type,
        "unit": _unit(column, table),
        "description": column.description,
    }
    return {key: text for key, text in properties.items() if text}


def _unit(column: Column, table: pd.DataFrame) -> str:
    """Return a column's unit. If another column holds it, it must be the same in all the rows."""
    if not column.unit.startswith("@"):
        return column.unit
    heading = column.unit.removeprefix("@")
    units = table[heading].dropna().unique() if heading in table else []
    return str(units[0]) if len(units) == 1 else ""


def _key(kind: TableKind, table: pd.DataFrame) -> list[str]:
    """Return the columns that tell a row from every other, in any region and issue."""
    key = ["region", "issue", "model"]
    for heading in kind.key:
        if heading == _SITE:
            key += next((names for names in _SITE_KEYS if names[0] in table), ())
        else:
            key.append(heading)
    return key


def _as_name(text: str) -> str:
    """Return a resource's name, which may have only small ASCII letters, digits, and ._-."""
    return _NOT_IN_A_NAME.sub(lambda letter: f".{ord(letter[0]):x}", text.lower())
