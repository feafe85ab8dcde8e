"""A bulletin's tables: each layer's rows and polygons, and what the sections add."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.area_columns import parent_columns, users_columns, with_area_columns
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.geojson import AHEAD_PROPERTIES
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections import SECTIONS
from hydrodask.reports.bulletin.sections.summary import summary_table
from hydrodask.reports.tables import outlook_table

BASINS_AT_ONCE = 500


@dataclass(frozen=True)
class TablePart:
    """The figures behind some of a layer's rows. It is small enough to send to a worker."""

    figures: xr.Dataset
    section_columns: xr.Dataset
    area_columns: pd.DataFrame

    def rows(self) -> pd.DataFrame:
        table = outlook_table(self.figures, self.section_columns.data_vars)
        return with_area_columns(table, self.area_columns)


def area_columns(contents: Contents, layer: Layer) -> pd.DataFrame:
    """The parents and the user's own columns by area id, headed alike in all the layer's files."""
    parents = parent_columns(layer.areas)
    if not layer.areas.details.columns:
        return parents
    figures, columns = _table_figures(contents, layer)
    first_area = {"basin": slice(0, 1)}
    sample = outlook_table(
        figures.isel(first_area), columns.isel(first_area, missing_dims="ignore").data_vars
    )
    our_headings = [*sample, *summary_table(layer), *AHEAD_PROPERTIES]
    return parents.join(users_columns(layer.areas, map(str, our_headings)))


def layer_table_parts(contents: Contents, layer: Layer) -> Iterator[TablePart]:
    """Cut a layer's figures into parts, so that its CSV file can be written a part at a time."""
    figures, columns = _table_figures(contents, layer)
    by_area = area_columns(contents, layer)
    for first in range(0, len(layer.areas), BASINS_AT_ONCE):
        basins = slice(first, first + BASINS_AT_ONCE)
        yield TablePart(
            figures.isel(basin=basins),
            columns.isel(basin=basins, missing_dims="ignore"),
            by_area.iloc[basins],
        )


def _table_figures(contents: Contents, layer: Layer) -> tuple[xr.Dataset, xr.Dataset]:
    """The figures behind a layer's CSV file, and the columns that the sections add to it."""
    figures = layer.figures.drop_dims(["time", "member", "past_issue"], errors="ignore")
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
    tables = {name: _with_areas(contents, name, table) for name, table in tables.items()}
    prefixes = tuple(f"{layer.key}-" for layer in contents.layers)
    layer_tables = {name: table for name, table in tables.items() if name.startswith(prefixes)}
    return layer_tables | tables


def _with_areas(contents: Contents, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Add the areas' parents to a table of areas, and the user's columns too if it is a summary."""
    if "basin_id" not in table:
        return table
    for layer in contents.layers:
        if name == f"{layer.key}-summary" or (name == "summary" and layer is contents.layers[0]):
            return with_area_columns(table, area_columns(contents, layer))
        if name.startswith(f"{layer.key}-"):
            return with_area_columns(table, parent_columns(layer.areas))
    parents = {layer.key: parent_columns(layer.areas) for layer in contents.layers}
    parents = {key: columns for key, columns in parents.items() if len(columns.columns)}
    if "layer" not in table or not parents:
        return table
    return table.join(pd.concat(parents), on=["layer", "basin_id"])
