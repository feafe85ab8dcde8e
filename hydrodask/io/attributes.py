"""A file of areas' own attributes, as the values that JSON has for them, to be written out again.

The arrays that GDAL gives will not do for that. It guesses a type for each property of GeoJSON,
turns whole numbers into floats wherever one is missing, and drops a time's zone.
"""

import base64
import datetime
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyogrio

from hydrodask.core.arrays import Array, Arrays

NUMBER_FIELD = "hydrodask feature number"
"""The property by which a feature that GDAL returns is found in the GeoJSON that it was given."""
# From this size on, a float cannot tell neighbouring whole numbers apart.
_INEXACT_FROM = 2**53
# A list that holds no text or object. It is whole if its object ends, or another key follows.
_VERTICES = re.compile(r'"coordinates"\s*:\s*(\[[^"{}]*\])(?=\s*(?:\}|,\s*"[^"\\]*"\s*:))')
_PLACEHOLDER = re.compile(rb'"hydrodask vertices (\d+)"')

Properties = dict[str, Any]


def number_features(text: str) -> tuple[bytes, list[Properties]]:
    """Return GeoJSON with a NUMBER_FIELD in each feature, and the properties that each one had.

    GDAL may skip or reorder features. Other JSON, such as TopoJSON, gets no numbers. The vertices
    are set aside as text meanwhile, because parsing and writing them would take most of the time.
    """
    vertices: list[bytes] = []

    def set_aside(found: re.Match[str]) -> str:
        vertices.append(found[1].encode())
        return f'"coordinates":"hydrodask vertices {len(vertices) - 1}"'

    def with_vertices(value: object) -> bytes:
        parts = _PLACEHOLDER.split(json.dumps(value, ensure_ascii=False).encode())
        parts[1::2] = [vertices[int(number)] for number in parts[1::2]]
        return b"".join(parts)

    document = json.loads(_VERTICES.sub(set_aside, text))
    if isinstance(document, dict) and "type" in document:
        document = {"type": document["type"], **document}  # GDAL looks for it only near the start.
    properties = _number_in_place(document)
    # A property may be named "coordinates" too.
    return with_vertices(document), json.loads(with_vertices(properties))


def _number_in_place(document: Any) -> list[Properties]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind not in ("Feature", "FeatureCollection"):
        return []
    features = [document] if kind == "Feature" else document.get("features")
    found: list[Properties] = []
    for feature in features if isinstance(features, list) else ():
        if not isinstance(feature, dict):
            continue
        properties = feature.get("properties")
        if not isinstance(properties, dict):
            properties = {}
        feature["properties"] = {**properties, NUMBER_FIELD: len(found)}
        # A GIS shows a feature's own id among its attributes.
        found.append({"id": feature["id"], **properties} if "id" in feature else properties)
    return found


def geojson_attributes(properties: list[Properties], numbers: Array) -> Arrays:
    """Return each property of the features with these numbers. It is None where one lacks it."""
    rows = [properties[number] for number in numbers.tolist()]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: _objects(row.get(name) for row in rows) for name in names}


@dataclass(frozen=True)
class GdalLayer:
    """A layer of a shapefile or a GeoPackage that has been read, and can be read again in part."""

    source: str | bytes
    layer: str | None
    feature_ids: Array
    types: Mapping[str, str]
    """The NumPy type that each field would have if none of its values were missing."""

    def attributes(self, fields: Arrays) -> Arrays:
        """Return the fields' exact values. A primary key that the user has named comes first."""
        columns = {name: self._exact_values(name, values) for name, values in fields.items()}
        key = pyogrio.read_info(self.source, layer=self.layer)["fid_column"]
        if key in ("", "fid"):
            return columns
        return {key: self.feature_ids.astype(object), **columns}

    def _exact_values(self, name: str, values: Array) -> Array:
        is_present = ~pd.isna(values)
        present = values[is_present]
        field_type = np.dtype(self.types[name]) if values.dtype != object else values.dtype
        is_rounded = present.dtype.kind == "f" and (np.abs(present) >= _INEXACT_FROM).any()
        has_times = field_type.kind == "M" and field_type != "datetime64[D]"
        if is_rounded:
            present = self._read_again(name, is_present)
        elif has_times and is_present.any():
            present = _objects(map(_iso_time, self._read_again(name, is_present)))
        else:
            present = present.astype(field_type)
        exact = np.full(len(values), None, dtype=object)
        exact[is_present] = _json_values(present)
        return exact

    def _read_again(self, name: str, wanted: Array) -> Array:
        """Read a field of the features that have a value in it, with times as text."""
        *_, (values,) = pyogrio.raw.read(
            self.source,
            layer=self.layer,
            columns=[name],
            fids=self.feature_ids[wanted],
            read_geometry=False,
            datetime_as_string=True,
            ADJUST_TYPE="YES",  # Otherwise a shapefile's widest whole numbers count as floats.
        )
        return np.asarray(values)


def _iso_time(text: str) -> str:
    """Return a time as ISO 8601 has it. Older versions of pyogrio give 2020/01/31 07:00:00+07."""
    return pd.Timestamp(text).isoformat() if "/" in text else text


def _json_values(values: Array) -> Array:
    if values.dtype == object:
        return _objects(map(_json_value, values))
    if values.dtype.kind == "M":
        values = values.astype(str)
    elif values.dtype == np.float32:
        # By way of text, so that 0.1 does not become 0.10000000149.
        values = values.astype(str).astype(float)
    return values.astype(object)


def _json_value(value: object) -> object:
    if isinstance(value, np.ndarray):
        return _json_values(value).tolist()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, datetime.time):
        return value.isoformat()
    return value


def _objects(values: Iterable[object]) -> Array:
    """Return an array of one dimension, even if its values are lists."""
    return np.fromiter(values, dtype=object)
