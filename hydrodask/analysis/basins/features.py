"""Shapes and their fields become Basins here, whether they are from a file or a GeoDataFrame."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.basins import Basins, join_across_date_line
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, did_you_mean, listed, warn
from hydrodask.core.text import plain_letters

# The fields that usually name basins, in their plain form and the most preferred first.
_NAME_FIELDS = (
    "name",
    "nama",
    "namadas",
    "basin",
    "basinname",
    "das",
    "namobj",
    "mainbas",
    "hybasid",
    "id",
)
# A step in longitude of more than this goes the other way round the globe.
_JUMP_DEGREES = 270
_POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


class HasGeometry(Protocol):
    """A GeoDataFrame, a GeoSeries, a Shapely polygon, or the like from another library."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


BasinsLike = Basins | HasGeometry


def as_basins(basins: object) -> Basins:
    """Return the argument `basins` of a public function as Basins, or say what is wrong with it."""
    if isinstance(basins, Basins):
        return basins
    if isinstance(basins, str | os.PathLike):
        raise HydrodaskError(
            "basins takes polygons, and not the name of their file. Read them first, with "
            "hydrodask.read_basins(path)."
        )
    return Features.from_object(basins).to_basins()


@dataclass(frozen=True)
class Features:
    """A shape for each feature, and each field's value for each."""

    shapes: Array
    fields: Arrays
    crs: Any
    """The projection, in any form that pyproj takes, or None if it is not stated."""
    source: str
    """The file or the object, as a message names it."""
    is_file: bool = True
    index_field: str | None = None
    """The field that was a GeoDataFrame's index."""
    attributes: Arrays = dataclass_field(default_factory=dict)
    """A file's fields once more, with exactly the values that it holds, as JSON has them."""

    @classmethod
    def from_object(cls, polygons: Any) -> "Features":
        """Take the features of an object with `__geo_interface__`, or of GeoJSON in a dict."""
        source = f"The {type(polygons).__name__}"
        content = getattr(polygons, "__geo_interface__", polygons)
        if not isinstance(content, Mapping) or not isinstance(content.get("type"), str):
            raise HydrodaskError(
                f"{source} that was given as basins has no geometry. Give a GeoDataFrame, a "
                "GeoSeries, one polygon, or what hydrodask.read_basins(path) returns."
            )
        try:
            features = _feature_list(content)
            shapes = [shape(item["geometry"]) if item["geometry"] else None for item in features]
            table = pd.DataFrame([item.get("properties") or {} for item in features])
            crs = getattr(polygons, "crs", None) or _stated_crs(content)
        except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
            raise HydrodaskError(
                f"{source} that was given as basins is not laid out as GeoJSON. Give a "
                "GeoDataFrame, or what hydrodask.read_basins(path) returns."
            ) from None

        fields = {str(name): column.to_numpy() for name, column in table.items()}
        index = getattr(polygons, "index", None)
        index_field = None
        if isinstance(index, pd.MultiIndex):
            for level in filter(None, index.names):
                fields.setdefault(str(level), index.get_level_values(level).to_numpy())
        # An index of plain row numbers names nothing.
        elif isinstance(index, pd.Index) and (index.name or index.dtype.kind not in "iuf"):
            index_field = str(index.name or "index")
            fields.setdefault(index_field, index.to_numpy())
        flat_shapes = shapely.force_2d(np.array(shapes, dtype=object))
        return cls(flat_shapes, fields, crs, source, is_file=False, index_field=index_field)

    def to_basins(
        self, name: str | None = None, id: str | None = None, crs: str | None = None
    ) -> Basins:
        """Return the basins, with the arguments of `read_basins`."""
        return self.to_basins_with_rows(name, id, crs)[0]

    def to_basins_with_rows(
        self, name: str | None, id: str | None, crs: str | None
    ) -> tuple[Basins, list[list[int]]]:
        """Return the basins, and the indices of the features that make up each of them."""
        remedy = "name the projection with " + self._setting("crs", "EPSG:...")
        shapes = polygons_in_degrees(self.shapes, crs or self.crs, self.source, remedy)
        names = self._labels(name or id or self.name_field())
        has_area = ~shapely.is_empty(shapes)
        _check_areas(has_area, names, self.source)

        shapes = np.array(join_across_date_line(shapes), dtype=object)
        ids = self._labels(id) if id else _unique_ids(names, shapes, has_area)
        rows_by_id: dict[str, list[int]] = {}
        for index in np.flatnonzero(has_area):
            rows_by_id.setdefault(ids[index], []).append(int(index))
        rows = list(rows_by_id.values())
        basin_names = tuple(names[indices[0]] for indices in rows)
        outlines = [_union(shapes[indices]) for indices in rows]
        return Basins(tuple(rows_by_id), basin_names, join_across_date_line(outlines)), rows

    def name_field(self) -> str | None:
        """Choose the index, or a field with a usual name, or the only text, or the only field."""
        # After dissolve("province"), the column "name" still holds that of a district.
        if self.index_field:
            return self.index_field
        by_plain_name = {plain_letters(field): field for field in self.fields}
        for usual in _NAME_FIELDS:
            if usual in by_plain_name:
                return by_plain_name[usual]
        text_fields = [field for field, values in self.fields.items() if values.dtype == object]
        if len(text_fields) == 1:
            return text_fields[0]
        if len(self.fields) > 1:
            raise HydrodaskError(
                f"{self.source}: it is not clear which of {listed(self.fields, most=20)} names the "
                f"basins. Choose with {self._setting('name', '...')}."
            )
        return next(iter(self.fields), None)

    def find_field(self, field: str) -> str | None:
        """Return a field's own spelling, looked up by its exact name or else in any case."""
        if field in self.fields:
            return field
        return {name.casefold(): name for name in self.fields}.get(field.casefold())

    def values(self, field: str) -> Array:
        """Return each feature's value of a field, or raise an error if there is no such field."""
        found = self.find_field(field)
        if found is None:
            raise HydrodaskError(
                f"{self.source} has no field '{field}'. {did_you_mean(field, self.fields)}"
            )
        return self.fields[found]

    def texts(self, field: str) -> list[str]:
        """Return each feature's value of a field as text, which is empty where it has none."""
        texts = []
        for value in self.values(field).tolist():
            text = f"{value:.15g}" if isinstance(value, float) else str(value).strip()
            texts.append("" if text in ("None", "nan") else text)
        return texts

    def _labels(self, field: str | None) -> list[str]:
        """Return a field's texts, with "Basin 3" where the third feature has none."""
        texts = [""] * len(self.shapes) if field is None else self.texts(field)
        return [text or f"Basin {number}" for number, text in enumerate(texts, start=1)]

    def _setting(self, key: str, value: str) -> str:
        """Write how to give an argument of `read_basins`, for a message."""
        if self.is_file:
            return f'{key}="{value}" (--basin-{key})'
        return f'hydrodask.read_basins(polygons, {key}="{value}")'


def _feature_list(content: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the features of GeoJSON that is a collection, one feature or a bare geometry."""
    if content["type"] == "FeatureCollection":
        return list(content["features"])
    if content["type"] == "Feature":
        return [content]
    return [{"geometry": content}]


def _stated_crs(content: Mapping[str, Any]) -> str | None:
    """Return the projection that older GeoJSON names in its member "crs"."""
    return str(content["crs"]["properties"]["name"]) if content.get("crs") else None


def _check_areas(has_area: Array, names: list[str], source: str) -> None:
    """Refuse a file in which no feature has an area, and warn if some have none."""
    if not has_area.any():
        raise HydrodaskError(
            f"{source} holds no polygons. Basins must be areas, not points or lines."
        )
    if not has_area.all():
        left_out = np.array(names)[~has_area].tolist()
        warning = f"{source}: set aside for having no area: {listed(left_out)}."
        Caveat("outlines_without_area", {"file": source, "names": left_out}, warning).report()


def _union(shapes: Array) -> shapely.Geometry:
    """Join shapes. A lone one keeps its vertices exactly as they are."""
    return shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)


def _valid_polygons(shapes: Array) -> Array:
    """Repair shapes, and keep only their areas. A point, a line or no shape becomes empty."""
    shapes = np.where(shapely.is_missing(shapes), shapely.Polygon(), shapes)
    is_polygon = np.isin(shapely.get_type_id(shapes), _POLYGON_TYPES)
    for index in np.flatnonzero(~shapely.is_valid(shapes) | ~is_polygon):
        parts = shapely.get_parts(shapely.make_valid(shapes[index], method="structure"))
        shapes[index] = shapely.union_all(parts[shapely.area(parts) > 0])
    return shapes


def polygons_in_degrees(
    shapes: Array,
    crs: Any,
    source: str,
    remedy: str,
) -> Array:
    """Return valid polygons in longitude and latitude. `remedy` is the advice if they are not."""
    # Imported here, so that a worker that only averages rain does not load it.
    import pyproj

    was_projected = False
    try:
        if crs and not pyproj.CRS(crs).equals("OGC:CRS84", ignore_axis_order=True):
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
            shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
            was_projected = pyproj.CRS(crs).is_projected
    except pyproj.exceptions.ProjError as error:
        raise HydrodaskError(
            f"{source} cannot be read in its projection: {error}. To mend this, {remedy}."
        ) from None
    lon, lat = np.abs(shapely.get_coordinates(shapes)).T
    if not ((lon <= 360) & (lat <= 90)).all():
        raise HydrodaskError(
            f"{source}: the coordinates are not longitude and latitude. If they are projected, "
            f"{remedy}; otherwise check their order."
        )

    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero(east - west > _JUMP_DEGREES):
        parts = shapely.get_parts(shapes[index])
        crosses = [_crosses_date_line(part) for part in parts]
        if not any(crosses):
            continue
        parts[crosses] = [shapely.transform(part, _unwrap_longitudes) for part in parts[crosses]]
        shapes[index] = shapely.union_all(_valid_polygons(parts))
        if not was_projected:
            warn(
                f"{source}: the longitudes of outline {index + 1} jump by nearly a whole turn. "
                "It is taken to go the short way round the globe."
            )
    return _valid_polygons(shapes)


def _crosses_date_line(part: shapely.Geometry) -> bool:
    """Whether an outline steps over the end of the longitudes, as from 179 to -179, and back."""
    lon = shapely.get_coordinates(shapely.get_exterior_ring(part))[:, 0]
    if not (np.abs(np.diff(lon)) > _JUMP_DEGREES).any():
        return False
    # A cap around a pole does not come back, and a band around the globe would have no width.
    unwrapped = np.unwrap(lon, period=360)
    comes_back = abs(unwrapped[-1] - unwrapped[0]) < 180
    return bool(comes_back and np.ptp(unwrapped) > 0)


def _unwrap_longitudes(points: Array) -> Array:
    lon, lat = points.T
    return np.column_stack([np.unwrap(lon, period=360), lat])


def _unique_ids(names: list[str], shapes: Array, has_area: Array) -> list[str]:
    """Number the features that share a name from west to east: "Upper #1", "Upper #2".

    The ids then do not depend on the order of the features.
    """
    indices = np.flatnonzero(has_area)
    name_counts = Counter(names[index] for index in indices)
    sharing = [index for index in indices if name_counts[names[index]] > 1]
    sharing.sort(key=lambda index: shapely.bounds(shapes[index]).tolist())

    ids = list(names)
    taken = set(names)
    serials = Counter[str]()
    for index in sharing:
        name = names[index]
        while ids[index] in taken:
            serials[name] += 1
            ids[index] = f"{name} #{serials[name]}"
        taken.add(ids[index])
    return ids
