"""A bulletin's tables: each layer's rows and polygons, and what the sections add."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import shapely
import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections import SECTIONS
from hydrodask.reports.tables import outlook_table

BASINS_AT_ONCE = 500
_COORDINATE_DECIMALS = 6
_NOW_PROPERTIES = ("basin", "status", "month", "scale", "spi", "rain", "area_drought")
# The GeoJSON's properties on the forecast, each with the column of the CSV file that it comes from.
_AHEAD_PROPERTIES = {
    "forecast_status": "status",
    "forecast_month": "month",
    "forecast_spi": "spi",
    "p_drought": "p_drought",
    "track_record": "track_record",
    "alert": "alert",
}


@dataclass(frozen=True)
class TablePart:
    """The figures behind some of a layer's rows. It is small enough to send to a worker."""

    figures: xr.Dataset
    section_columns: xr.Dataset

    def rows(self) -> pd.DataFrame:
        return outlook_table(self.figures, self.section_columns.data_vars)


def layer_table_parts(contents: Contents, layer: Layer) -> Iterator[TablePart]:
    """Cut a layer's figures into parts, so that its CSV file can be written a part at a time."""
    figures = layer.figures.drop_dims(["time", "member", "past_issue"], errors="ignore")
    figures = figures.assign(layer.window_changes.data_vars)
    columns = xr.Dataset()
    for section in Page(contents, SECTIONS).sections:
        for name, values in section.csv_columns(layer).items():
            columns[name] = values.variable
    for first in range(0, len(layer.areas), BASINS_AT_ONCE):
        basins = {"basin": slice(first, first + BASINS_AT_ONCE)}
        yield TablePart(figures.isel(basins), columns.isel(basins, missing_dims="ignore"))


def section_tables(contents: Contents) -> dict[str, pd.DataFrame]:
    """The sections' own tables by name, in the order of the workbook's sheets.

    Tables that are named after a layer, such as "basins-daily", come before the rest.
    """
    tables: dict[str, pd.DataFrame] = {}
    for section in Page(contents, SECTIONS).sections:
        tables |= section.tables()
    layer_keys = tuple(layer.key for layer in contents.layers)
    layer_tables = {name: table for name, table in tables.items() if name.startswith(layer_keys)}
    return layer_tables | tables


def headline_geojson(layer: Layer, table: pd.DataFrame) -> str:
    """A layer's polygons as GeoJSON, each with its figures for now and for the headline window.

    `table` is the layer's CSV table. It needs only the rows of those two windows.
    """
    oriented = shapely.orient_polygons(layer.areas.geometries)
    shapes = shapely.transform(oriented, lambda xy: xy.round(_COORDINATE_DECIMALS))
    features = []
    for values, shape in zip(_feature_properties(layer, table), shapes, strict=True):
        properties = json.dumps(values, ensure_ascii=False)
        geometry = "null" if shape.is_empty else shapely.to_geojson(shape)
        features.append(f'{{"type":"Feature","properties":{properties},"geometry":{geometry}}}')
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"


def _feature_properties(layer: Layer, table: pd.DataFrame) -> list[dict[str, object]]:
    rows = table[table["scale"] == layer.scale].set_index("basin_id")
    rows = rows.rename(columns={"time": "month"})
    now = rows[rows["lead"] == 0]
    ahead = rows[rows["lead"] == layer.lead]
    figures = pd.DataFrame(
        {
            **{name: now[name] for name in _NOW_PROPERTIES},
            **{name: ahead[column] for name, column in _AHEAD_PROPERTIES.items()},
            "standing_alert": now["standing_alert"],
            **{index.name: now[index.name] for index in layer.indices},
        }
    )
    # By way of JSON text, which turns NaN into null and NumPy's numbers into Python's.
    return list(json.loads(figures.reset_index().to_json(orient="records")))
