"""Basin polygons from GeoJSON, shapefiles and GeoPackages."""

import io
import json
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.basins import Basins, join_across_date_line
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, did_you_mean, listed, warn
from hydrodask.io import limits, outline_size
from hydrodask.io.decoding import decode, redecode
from hydrodask.io.storage.locations import Location, expand
from hydrodask.io.tables.words import plain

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

# The first four bytes of each binary format.
_ZIP_SIGNATURE = b"PK\x03\x04"
_GEOPACKAGE_SIGNATURE = b"SQLi"
_SHAPEFILE_SIGNATURE = b"\x00\x00\x27\x0a"
_SHAPEFILE_SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_GDAL_DEFAULT_ENCODING = "ISO-8859-1"


@dataclass(frozen=True)
class _Features:
    """One layer of a file: a shape for each feature, and each field's value for each."""

    shapes: Array
    fields: Arrays
    crs: str | None


def read_basins(
    file: str | Path,
    name: str | None = None,
    *,
    id: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
) -> Basins:
    """Read the outlines of basins or districts, in any projection. Invalid ones are repaired.

    Parameters
    ----------
    file : str or Path
        Path or URL of GeoJSON, a shapefile (zipped or not) or a GeoPackage.
    name : str, optional
        The field that names the basins. By default `id`, or else a usual one such as "name".
    id : str, optional
        The field that identifies them; features with equal values become one basin. By default
        each feature is a basin, and its id is its name, numbered from west to east where several
        share one.
    layer : str, optional
        The layer to read, in a file that has several.
    crs : str, optional
        The projection, such as "EPSG:32749", for a file that does not state it.

    Returns
    -------
    Basins
        With `ids`, `names` and Shapely `geometries` in longitude and latitude, for `basin_mean`.
        Longitudes run from -180 to 180, and on past 180 in a region across the date line.

    Raises
    ------
    HydrodaskError
        If the file holds no polygons, or its layer, name field or projection is not clear.

    Examples
    --------
    >>> import json
    >>> from pathlib import Path
    >>> import hydrodask as hd
    >>> outline = {"type": "Polygon", "coordinates": [[[110, -8], [111, -8], [111, -7], [110, -8]]]}
    >>> feature = {"type": "Feature", "properties": {"name": "Upper"}, "geometry": outline}
    >>> _ = Path("basins.geojson").write_text(json.dumps(feature))
    >>> basins = hd.read_basins("basins.geojson")
    >>> basins.names, basins.bounds
    (('Upper',), (110.0, -8.0, 111.0, -7.0))
    """
    place = expand([file])[0]
    features = _read_features(place, layer)
    outline_size.require_few_vertices(features.shapes, place)
    shapes = _polygons_in_degrees(features.shapes, crs or features.crs, place)
    names = _field_texts(features, name or id or _choose_name_field(features.fields, place), place)
    has_area = ~shapely.is_empty(shapes)
    _check_areas(has_area, names, place)

    shapes = np.array(join_across_date_line(shapes), dtype=object)
    ids = _field_texts(features, id, place) if id else _unique_ids(names, shapes, has_area)
    members: dict[str, list[int]] = {}
    for index in np.flatnonzero(has_area):
        members.setdefault(ids[index], []).append(int(index))
    basin_names = tuple(names[indices[0]] for indices in members.values())
    outlines = [_union(shapes[indices]) for indices in members.values()]
    return Basins(tuple(members), basin_names, join_across_date_line(outlines))


def name_field(place: Location, layer: str | None) -> str | None:
    """Return the field that names a file's basins if the user chooses none."""
    return _choose_name_field(_read_features(place, layer).fields, place)


def read_land(place: Location) -> tuple[shapely.Geometry, ...]:
    """Read the polygons to draw around the basins. They need no names."""
    features = _read_features(place, layer=None, remedy="Save the land as a file of its own.")
    shapes = _polygons_in_degrees(
        features.shapes, features.crs, place, remedy="save it with its projection"
    )
    shapes = shapes[shapely.area(shapes) > 0]
    if not len(shapes):
        raise HydrodaskError(f"{place} holds no polygons. Give the land as areas, not a coastline.")
    return tuple(shapes)


def _check_areas(has_area: Array, names: list[str], place: Location) -> None:
    """Refuse a file in which no feature has an area, and warn if some have none."""
    if not has_area.any():
        raise HydrodaskError(
            f"{place} holds no polygons. Basins must be areas, not points or lines."
        )
    if not has_area.all():
        left_out = np.array(names)[~has_area].tolist()
        warning = f"{place}: set aside for having no area: {listed(left_out)}."
        Caveat("outlines_without_area", {"file": str(place), "names": left_out}, warning).report()


def _union(shapes: Array) -> shapely.Geometry:
    """Join shapes. A lone one keeps its vertices exactly as they are."""
    return shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)


def _read_features(
    place: Location, layer: str | None, remedy: str = 'Choose one with layer="..." (--basin-layer).'
) -> _Features:
    """Read a layer, or the only one with polygons. `remedy` is the advice if that is not clear."""
    source = _gdal_source(place)
    with place.access(), outline_size.without_gdal_limit(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        all_layers = pyogrio.list_layers(source)
        polygon_layers = [
            str(name) for name, kind in all_layers if "Polygon" in str(kind) or kind == "Unknown"
        ]
        is_clear = len(polygon_layers) <= 1 if layer is None else layer in polygon_layers
        if not is_clear and len(all_layers) == 1:
            raise HydrodaskError(
                f"{place} has a single layer, which is not '{layer}'. Leave out 'layer' "
                "(--basin-layer)."
            )
        if not is_clear:
            raise HydrodaskError(f"{place} has the layers {listed(polygon_layers)}. {remedy}")
        if not layer:
            layer = polygon_layers[0] if polygon_layers and len(all_layers) > 1 else None
        meta, _, geometry, values = pyogrio.raw.read(source, layer=layer, force_2d=True)
    shapes = shapely.from_wkb([] if geometry is None else geometry, on_invalid="fix")
    fields = dict(zip(meta["fields"], values, strict=True))
    if isinstance(source, str) or source.startswith(_ZIP_SIGNATURE):
        fields = _with_true_letters(fields, meta["encoding"] == _GDAL_DEFAULT_ENCODING, place)
    return _Features(shapes, fields, meta["crs"])


def _with_true_letters(fields: Arrays, is_unstated: bool, place: Location) -> Arrays:
    """Decode a shapefile's field names and texts again, if GDAL was wrong to take them for Latin-1.

    It does so where there is no .cpg, whether the table's header names that code page or none.
    """
    texts = dict.fromkeys(fields)
    for values in fields.values():
        if values.dtype == object:
            texts |= dict.fromkeys(value for value in values if isinstance(value, str))
    accented = [text for text in texts if not text.isascii()]
    mended = dict(zip(accented, redecode(accented, str(place), is_unstated), strict=True))

    result = {}
    for field, values in fields.items():
        if values.dtype == object:
            values = np.array([mended.get(value, value) for value in values], dtype=object)
        result[mended.get(field, field)] = values
    return result


def _gdal_source(place: Location) -> str | bytes:
    """Return what GDAL should open: a path for a shapefile and its companions, and else bytes."""
    if place.is_local and place.path.is_dir():
        return place.address
    if place.head(4) == _SHAPEFILE_SIGNATURE and place.is_local:
        return place.address
    outline_size.require_small_file(place)
    content = place.read()
    if content.startswith(_ZIP_SIGNATURE):
        return _flatten_zip(content, place)
    if content.startswith((_GEOPACKAGE_SIGNATURE, _SHAPEFILE_SIGNATURE)):
        return content
    return _checked_json(content, place)


def _checked_json(content: bytes, place: Location) -> bytes:
    """Return JSON as UTF-8. Other text is refused, since it could make GDAL open more files."""
    text = decode(content, str(place))
    outline_size.require_few_vertices_in_json(text, place)
    try:
        return json.dumps(json.loads(text), ensure_ascii=False).encode()
    except RecursionError:
        raise HydrodaskError(
            f"{place} is nested too deeply to be GeoJSON. Export the polygons again."
        ) from None
    except ValueError as error:
        raise HydrodaskError(
            f"{place} is not GeoJSON ({error}). Give GeoJSON, a shapefile or a GeoPackage."
        ) from None


def _flatten_zip(content: bytes, place: Location) -> bytes:
    """Repack a zipped shapefile with its files at the top, where GDAL looks."""
    repacked = io.BytesIO()
    with (
        place.access(),
        zipfile.ZipFile(io.BytesIO(content)) as original,
        zipfile.ZipFile(repacked, "w") as flat,
    ):
        size = sum(member.file_size for member in original.infolist())
        limits.require_within(
            size, limits.UNPACKED_BYTES, "bytes unpacked", str(place), "Simplify it."
        )
        for member in original.infolist():
            name = Path(member.filename).name
            if not name.startswith(".") and name.lower().endswith(_SHAPEFILE_SUFFIXES):
                flat.writestr(name, original.read(member))
        _require_whole_shapefile(flat.namelist(), original.namelist(), place)
    return repacked.getvalue()


def _require_whole_shapefile(kept: list[str], members: list[str], place: Location) -> None:
    """Refuse a zip that GDAL cannot open, since its own message names only a path in memory."""
    suffixes = {Path(name).suffix.lower() for name in kept}
    if ".shp" not in suffixes:
        raise HydrodaskError(
            f"{place} holds no shapefile (it has {listed(members, most=4) or 'no files'}). "
            "Unpack it, and give the GeoJSON, GeoPackage or .shp itself."
        )
    if ".shx" not in suffixes:
        raise HydrodaskError(
            f"{place} holds a .shp without its .shx. Zip it again with its .shx, .dbf and .prj."
        )


def _valid_polygons(shapes: Array) -> Array:
    """Repair shapes, and keep only their areas. A point, a line or no shape becomes empty."""
    shapes = np.where(shapely.is_missing(shapes), shapely.Polygon(), shapes)
    is_polygon = np.isin(shapely.get_type_id(shapes), _POLYGON_TYPES)
    for index in np.flatnonzero(~shapely.is_valid(shapes) | ~is_polygon):
        parts = shapely.get_parts(shapely.make_valid(shapes[index], method="structure"))
        shapes[index] = shapely.union_all(parts[shapely.area(parts) > 0])
    return shapes


def _polygons_in_degrees(
    shapes: Array,
    crs: str | None,
    place: Location,
    remedy: str = 'name the projection with crs="EPSG:..." (--basin-crs)',
) -> Array:
    """Return valid polygons in longitude and latitude. `remedy` is the advice if they are not."""
    was_projected = False
    with place.access():
        if crs and not pyproj.CRS(crs).equals("OGC:CRS84", ignore_axis_order=True):
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
            shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
            was_projected = pyproj.CRS(crs).is_projected
    lon, lat = np.abs(shapely.get_coordinates(shapes)).T
    if not ((lon <= 360) & (lat <= 90)).all():
        raise HydrodaskError(
            f"{place}: the coordinates are not longitude and latitude. If they are projected, "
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
                f"{place}: the longitudes of outline {index + 1} jump by nearly a whole turn. "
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


def _choose_name_field(fields: Arrays, place: Location) -> str | None:
    """Choose a field with a usual name, or else the only field of text, or else the only field."""
    by_plain_name = {plain(field): field for field in fields}
    for usual in _NAME_FIELDS:
        if usual in by_plain_name:
            return by_plain_name[usual]
    text_fields = [field for field, values in fields.items() if values.dtype == object]
    if len(text_fields) == 1:
        return text_fields[0]
    if len(fields) > 1:
        raise HydrodaskError(
            f"{place}: it is not clear which of {listed(fields, most=20)} names the basins. "
            'Choose with name="..." (--basin-name).'
        )
    return next(iter(fields), None)


def _field_texts(features: _Features, field: str | None, place: Location) -> list[str]:
    """Return each feature's value of a field as text, or "Basin 3" where the third has none."""
    if field is None:
        values = [None] * len(features.shapes)
    else:
        values = _field_values(features.fields, field, place).tolist()
    texts = []
    for number, value in enumerate(values, start=1):
        text = f"{value:.15g}" if isinstance(value, float) else str(value).strip()
        texts.append(f"Basin {number}" if text in ("", "None", "nan") else text)
    return texts


def _field_values(fields: Arrays, field: str, place: Location) -> Array:
    """Look a field up by its exact name, or else in any case."""
    if field in fields:
        return fields[field]
    in_any_case = {name.casefold(): values for name, values in fields.items()}
    if field.casefold() not in in_any_case:
        raise HydrodaskError(f"{place} has no field '{field}'. {did_you_mean(field, fields)}")
    return in_any_case[field.casefold()]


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
