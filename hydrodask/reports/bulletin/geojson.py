"""A layer's polygons as GeoJSON, with their main figures and the source file's own attributes."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import STANDING_CHANGES
from hydrodask.core.arrays import Array, Arrays

_COORDINATE_DECIMALS = 6
_CLASH_PREFIX = "source_"
_NOW_PROPERTIES = ("basin", "status", "month", "scale", "spi", "rain", "area_drought")
_ORIGIN_PROPERTIES = ("region", "issue", "model")
# The GeoJSON's properties on the forecast, each with the column of the CSV file that it comes from.
AHEAD_PROPERTIES = {
    "forecast_status": "status",
    "forecast_month": "month",
    "forecast_spi": "spi",
    "p_drought": "p_drought",
    "track_record": "track_record",
    "alert": "alert",
}


@dataclass(frozen=True)
class FeaturePart:
    """What some areas' features need besides their rows. It is small enough to send to a worker."""

    outlines: Array
    """The polygons as WKB, which is much quicker to send than Shapely's objects are."""
    scale: int
    lead: int
    more_columns: Sequence[str]
    """The columns for the other indices, the parents and the user's table."""
    standing_changes: Array
    attributes: Arrays

    def text(self, rows: pd.DataFrame) -> str:
        """Return the features, one a line. `rows` are these areas' rows of the layer's CSV file."""
        figures = self._figures(rows)
        names = attribute_names(self.attributes, our_names=figures.columns)
        # By way of JSON text, which turns NaN into null and NumPy's numbers into Python's.
        by_area = json.loads(figures.to_json(orient="records"))
        for name, values in zip(names, self.attributes.values(), strict=True):
            for properties, value in zip(by_area, values, strict=True):
                properties[name] = _without_nan(value)
        return ",\n".join(
            f'{{"type":"Feature","properties":{json.dumps(properties, ensure_ascii=False)},'
            f'"geometry":{geometry}}}'
            for properties, geometry in zip(by_area, self._geometries(), strict=True)
        )

    def _figures(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each area, with its figures for now and for the headline window."""
        rows = rows[rows["scale"] == self.scale].set_index("basin_id")
        now = rows[rows["lead"] == 0]
        ahead = rows[rows["lead"] == self.lead]
        figures = {
            **{name: now[name] for name in _NOW_PROPERTIES},
            **{name: ahead[column] for name, column in AHEAD_PROPERTIES.items()},
            "standing_alert": now["standing_alert"],
            **{name: now[name] for name in self.more_columns},
            "standing_change": np.take(STANDING_CHANGES, self.standing_changes),
            **{name: now[name] for name in _ORIGIN_PROPERTIES},
        }
        return pd.DataFrame(figures).reset_index()

    def _geometries(self) -> Array:
        shapes = shapely.orient_polygons(shapely.from_wkb(self.outlines))
        shapes = shapely.transform(shapes, lambda xy: xy.round(_COORDINATE_DECIMALS))
        texts = np.full(len(shapes), "null", dtype=object)
        has_place = ~shapely.is_empty(shapes)
        texts[has_place] = shapely.to_geojson(shapes[has_place])
        return texts


def feature_parts(
    layer: Layer, area_columns: Iterable[str], parts: Iterable[slice]
) -> Iterator[FeaturePart]:
    """Cut a layer into these parts. `area_columns` name the parents' and the user's."""
    more_columns = [*(index.name for index in layer.indices), *area_columns]
    standing_changes = layer.standing_change
    attributes = layer.areas.details.attributes
    for areas in parts:
        yield FeaturePart(
            outlines=shapely.to_wkb(layer.areas.geometries[areas]),
            scale=layer.scale,
            lead=layer.lead,
            more_columns=more_columns,
            standing_changes=standing_changes[areas],
            attributes={name: values[areas] for name, values in attributes.items()},
        )


def feature_collection(parts: Iterable[str]) -> str:
    """Return the GeoJSON file that holds the texts of all a layer's parts."""
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(parts) + "\n]}\n"


def attribute_names(names: Iterable[str], our_names: Iterable[str]) -> list[str]:
    """Return the name under which each attribute is written. One that is ours gets a prefix."""
    names = list(names)
    # A GIS does not tell capitals from small letters.
    ours = {name.casefold() for name in our_names}
    taken = ours | {name.casefold() for name in names}
    written = []
    for name in names:
        if name.casefold() in ours:
            while name.casefold() in taken:
                name = _CLASH_PREFIX + name
            taken.add(name.casefold())
        written.append(name)
    return written


def _without_nan(value: object) -> object:
    """Return a value with null for NaN and infinity, which would make the whole file invalid."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    return value
