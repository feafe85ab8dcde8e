"""A layer's polygons as GeoJSON."""

import json

import pandas as pd
import shapely

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.area_columns import with_area_columns

_COORDINATE_DECIMALS = 6
_NOW_PROPERTIES = ("basin", "status", "month", "scale", "spi", "rain", "area_drought")
# The GeoJSON's properties on the forecast, each with the column of the CSV file that it comes from.
AHEAD_PROPERTIES = {
    "forecast_status": "status",
    "forecast_month": "month",
    "forecast_spi": "spi",
    "p_drought": "p_drought",
    "track_record": "track_record",
    "alert": "alert",
}


def headline_geojson(layer: Layer, table: pd.DataFrame, area_columns: pd.DataFrame) -> str:
    """A layer's polygons as GeoJSON, each with its figures for now and for the headline window.

    `table` is the layer's CSV table. It needs only the rows of those two windows.
    """
    oriented = shapely.orient_polygons(layer.areas.geometries)
    shapes = shapely.transform(oriented, lambda xy: xy.round(_COORDINATE_DECIMALS))
    features = []
    for values, shape in zip(_feature_properties(layer, table, area_columns), shapes, strict=True):
        properties = json.dumps(values, ensure_ascii=False)
        geometry = "null" if shape.is_empty else shapely.to_geojson(shape)
        features.append(f'{{"type":"Feature","properties":{properties},"geometry":{geometry}}}')
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"


def _feature_properties(
    layer: Layer, table: pd.DataFrame, area_columns: pd.DataFrame
) -> list[dict[str, object]]:
    rows = table[table["scale"] == layer.scale].set_index("basin_id")
    rows = rows.rename(columns={"time": "month"})
    now = rows[rows["lead"] == 0]
    ahead = rows[rows["lead"] == layer.lead]
    figures = pd.DataFrame(
        {
            **{name: now[name] for name in _NOW_PROPERTIES},
            **{name: ahead[column] for name, column in AHEAD_PROPERTIES.items()},
            "standing_alert": now["standing_alert"],
            **{index.name: now[index.name] for index in layer.indices},
        }
    )
    figures = with_area_columns(figures.reset_index(), area_columns)
    # By way of JSON text, which turns NaN into null and NumPy's numbers into Python's.
    return list(json.loads(figures.to_json(orient="records")))
