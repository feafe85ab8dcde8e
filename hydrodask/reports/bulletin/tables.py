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
_NOW_PROPERTIES = ("basin", "status", "month", "scale", "spi", "rain", "area_drought")
# Each property, and its column in the row of the headline window.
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
    figures = layer.figures.drop_dims(["time", "member", "past_issue"], errors="ignore")
    figures = figures.assign(layer.window_changes.data_vars)
    columns = xr.Dataset()
    for section in Page(contents, SECTIONS).sections:
        for name, values in section.csv_columns(layer).items():
            columns[name] = values.variable
    for first in range(0, len(layer.areas), BASINS_AT_ONCE):
        some = {"basin": slice(first, first + BASINS_AT_ONCE)}
        yield TablePart(figures.isel(some), columns.isel(some, missing_dims="ignore"))


def section_tables(contents: Contents) -> dict[str, pd.DataFrame]:
    """In the order of the workbook's sheets, where those of one layer come before the rest."""
    sections = Page(contents, SECTIONS).sections
    tables = {name: table for section in sections for name, table in section.tables().items()}
    keys = tuple(layer.key for layer in contents.layers)
    return {name: tables[name] for name in sorted(tables, key=lambda n: not n.startswith(keys))}


def headline_geojson(layer: Layer, table: pd.DataFrame) -> str:
    """`table` holds at least the layer's rows for now and for the headline window."""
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
    properties = json.loads(figures.reset_index().to_json(orient="records"))
    oriented = shapely.orient_polygons(layer.areas.geometries)
    shapes = shapely.transform(oriented, lambda xy: xy.round(6))
    features = [
        f'{{"type":"Feature","properties":{json.dumps(values, ensure_ascii=False)},'
        f'"geometry":{"null" if shape.is_empty else shapely.to_geojson(shape)}}}'
        for values, shape in zip(properties, shapes, strict=True)
    ]
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"
