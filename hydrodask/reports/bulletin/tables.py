"""A bulletin's tables: each layer's rows, and what the sections add."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.area_columns import (
    PARENT_COLUMNS,
    describe_users_columns,
    parent_columns,
    users_columns,
    with_area_columns,
)
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.geojson import AHEAD_PROPERTIES
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections import SECTIONS
from hydrodask.reports.data_package.catalogue import table_kind
from hydrodask.reports.data_package.package import DataPackage, Stamp
from hydrodask.reports.tables import WINDOW_COLUMNS, outlook_table

BASINS_AT_ONCE = 250
# In the catalogue of tables, this word stands for any layer's name.
_AREAS = "areas"
_SUMMARY = f"{_AREAS}-summary"

ColumnsByLayer = Mapping[str, pd.DataFrame]
"""The `area_columns` of each layer, by the layer's key."""


@dataclass(frozen=True)
class TablePart:
    """The figures behind some of a layer's rows. It is small enough to send to a worker."""

    figures: xr.Dataset
    section_columns: xr.Dataset
    area_columns: pd.DataFrame
    stamp: Stamp

    def rows(self) -> pd.DataFrame:
        table = outlook_table(self.figures, self.section_columns.data_vars)
        # Programs may read the areas' columns by their position, so these newer ones follow them.
        newer = {name: table.pop(name) for name in WINDOW_COLUMNS}
        table = with_area_columns(table, self.area_columns).assign(**newer)
        return self.stamp.apply(_AREAS, table, describe_users_columns(self.area_columns))


def area_columns(layer: Layer) -> pd.DataFrame:
    """The parents and the user's own columns by area id, headed alike in all the layer's files."""
    parents = parent_columns(layer.areas)
    if not layer.areas.details.columns:
        return parents
    our_headings = [*table_kind(_AREAS).columns, *table_kind(_SUMMARY).columns, *AHEAD_PROPERTIES]
    return parents.join(users_columns(layer.areas, our_headings))


def area_parts(layer: Layer) -> list[slice]:
    """Return the areas of each part of a layer's table and of its GeoJSON."""
    firsts = range(0, len(layer.areas), BASINS_AT_ONCE)
    return [slice(first, first + BASINS_AT_ONCE) for first in firsts]


def layer_table_parts(
    contents: Contents, layer: Layer, by_area: pd.DataFrame, stamp: Stamp
) -> Iterator[TablePart]:
    """Cut a layer's figures into parts, so that its CSV file can be written a part at a time.

    `by_area` has the layer's `area_columns`.
    """
    figures, columns = _table_figures(contents, layer)
    for basins in area_parts(layer):
        yield TablePart(
            figures.isel(basin=basins),
            columns.isel(basin=basins, missing_dims="ignore"),
            by_area.iloc[basins],
            stamp,
        )


def describe_layer_table(
    package: DataPackage, layer: Layer, headings: pd.DataFrame, by_area: pd.DataFrame
) -> None:
    """Add a layer's CSV file to the package. `headings` is its table, with any rows or none."""
    package.describe(f"{layer.key}.csv", _AREAS, headings, describe_users_columns(by_area))


def _table_figures(contents: Contents, layer: Layer) -> tuple[xr.Dataset, xr.Dataset]:
    """The figures behind a layer's CSV file, and the columns that the sections add to it."""
    figures = layer.figures.drop_dims(["time", "member", "past_issue"], errors="ignore")
    if "alert_change" not in figures:  # There is no last issue, and the columns must say so.
        figures = figures.assign(layer.window_changes.data_vars)
    columns = xr.Dataset()
    for section in Page(contents, SECTIONS).sections:
        for name, values in section.csv_columns(layer).items():
            columns[name] = values.variable
    return figures, columns


def section_tables(contents: Contents) -> dict[str, pd.DataFrame]:
    """The sections' own tables by name, in the order of the workbook's sheets.

    Tables that are named after a layer, such as "basins-daily", come before the rest.
    """
    tables: dict[str, pd.DataFrame] = {}
    for section in Page(contents, SECTIONS).sections:
        tables |= section.tables()
    prefixes = tuple(f"{layer.key}-" for layer in contents.layers)
    layer_tables = {name: table for name, table in tables.items() if name.startswith(prefixes)}
    return layer_tables | tables


def add_section_tables(
    package: DataPackage, contents: Contents, by_layer: ColumnsByLayer
) -> dict[str, pd.DataFrame]:
    """Add the sections' tables to the package, and return them as they are to be written.

    A table of areas gets their parents, and a summary gets the user's columns too.
    """
    parents = {
        key: by_area[list(PARENT_COLUMNS)]
        for key, by_area in by_layer.items()
        if PARENT_COLUMNS[0] in by_area
    }
    tables = {}
    for name, table in section_tables(contents).items():
        key, kind_name = _layer_and_kind(contents, name)
        own_columns = None
        if key is not None and kind_name == _SUMMARY:
            table = with_area_columns(table, by_layer[key])
            own_columns = describe_users_columns(by_layer[key])
        elif key in parents:
            table = with_area_columns(table, parents[key])
        elif parents and "layer" in table and "basin_id" in table:
            table = table.join(pd.concat(parents), on=["layer", "basin_id"])
        tables[name] = package.add(f"{name}.csv", kind_name, table, own_columns)
    return tables


def _layer_and_kind(contents: Contents, name: str) -> tuple[str | None, str]:
    """Return the key of the one layer that a table is of, if any, and its name in the catalogue."""
    if name == "summary":
        return contents.layers[0].key, _SUMMARY
    for layer in contents.layers:
        if name.startswith(f"{layer.key}-"):
            return layer.key, _AREAS + name.removeprefix(layer.key)
    return None, name
