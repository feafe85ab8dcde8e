"""Basin polygons from GeoJSON, shapefiles and GeoPackages."""

import io
import json
import os
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import shapely

from hydrodask.analysis.basins.features import Features, HasGeometry, polygons_in_degrees
from hydrodask.core.arrays import Arrays
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io import limits, outline_size
from hydrodask.io.attributes import (
    NUMBER_FIELD,
    GdalLayer,
    Properties,
    geojson_attributes,
    number_features,
)
from hydrodask.io.decoding import decode, redecode
from hydrodask.io.storage.locations import SHAPEFILE_SIDE_SUFFIXES, Location, expand

# The first four bytes of each binary format.
_ZIP_SIGNATURE = b"PK\x03\x04"
_GEOPACKAGE_SIGNATURE = b"SQLi"
_SHAPEFILE_SIGNATURE = b"\x00\x00\x27\x0a"
_SHAPEFILE_SUFFIXES = (".shp", *SHAPEFILE_SIDE_SUFFIXES)
_GDAL_DEFAULT_ENCODING = "ISO-8859-1"


def read_basins(
    file: str | Path | HasGeometry,
    name: str | None = None,
    *,
    id: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
) -> Basins:
    """Read the outlines of basins or districts, in any projection. Invalid ones are repaired.

    Parameters
    ----------
    file : str, Path or GeoDataFrame
        Path or URL of GeoJSON, a shapefile (zipped or not) or a GeoPackage. It may also be a
        GeoDataFrame, a GeoSeries or any other object with `__geo_interface__`, whose `crs` is
        honoured. Its columns are the fields, and so is an index that has a name or holds text.
        Such an index names the basins by default.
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
    if isinstance(file, str | os.PathLike):
        features = read_features(expand([file])[0], layer)
    else:
        features = Features.from_object(file)
        if layer is not None:
            raise HydrodaskError(f"{features.source} has no layers. Leave out 'layer'.")
    return features.to_basins(name, id, crs)


def read_features(place: Location, layer: str | None) -> Features:
    """Read the shapes and the fields of a file of areas."""
    features = _read_features(place, layer)
    outline_size.require_few_vertices(features.shapes, place)
    return features


def name_field(place: Location, layer: str | None) -> str | None:
    """Return the field that names a file's basins if the user chooses none."""
    return _read_features(place, layer).name_field()


def read_land(place: Location) -> tuple[shapely.Geometry, ...]:
    """Read the polygons to draw around the basins. They need no names."""
    features = _read_features(place, layer=None, remedy="Save the land as a file of its own.")
    shapes = polygons_in_degrees(
        features.shapes, features.crs, features.source, remedy="save it with its projection"
    )
    shapes = shapes[shapely.area(shapes) > 0]
    if not len(shapes):
        raise HydrodaskError(f"{place} holds no polygons. Give the land as areas, not a coastline.")
    return tuple(shapes)


def _read_features(
    place: Location, layer: str | None, remedy: str = 'Choose one with layer="..." (--basin-layer).'
) -> Features:
    """Read a layer, or the only one with polygons. `remedy` is the advice if that is not clear."""
    source, properties = _gdal_source(place)
    with place.access(), outline_size.without_gdal_limit(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # To list the layers of GeoJSON, GDAL reads it all. Only JSON-FG's types can make several.
        has_one_layer = isinstance(source, bytes) and properties and b'"featureType"' not in source
        if layer is not None or not has_one_layer:
            layer = _choose_layer(source, layer, place, remedy)
        meta, ids, geometry, values = pyogrio.raw.read(
            source, layer=layer, force_2d=True, return_fids=True
        )
        fields = dict(zip(meta["fields"], values, strict=True))
        if properties and NUMBER_FIELD in fields:
            attributes = geojson_attributes(properties, fields.pop(NUMBER_FIELD))
        else:
            types = dict(zip(meta["fields"], meta["dtypes"], strict=True))
            attributes = GdalLayer(source, layer, ids, types).attributes(fields)
    shapes = shapely.from_wkb([] if geometry is None else geometry, on_invalid="fix")
    if isinstance(source, str) or source.startswith(_ZIP_SIGNATURE):
        mended = _true_spellings(fields, meta["encoding"] == _GDAL_DEFAULT_ENCODING, place)
        fields = _respelled(fields, mended)
        attributes = _respelled(attributes, mended)
    return Features(shapes, fields, meta["crs"], str(place), attributes=attributes)


def _choose_layer(
    source: str | bytes, layer: str | None, place: Location, remedy: str
) -> str | None:
    """Return the layer to read, or None for the first."""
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
    if layer:
        return layer
    return polygon_layers[0] if polygon_layers and len(all_layers) > 1 else None


def _true_spellings(fields: Arrays, is_unstated: bool, place: Location) -> dict[str, str]:
    """Decode a shapefile's field names and texts again, if GDAL was wrong to take them for Latin-1.

    It does so where there is no .cpg, whether the table's header names that code page or none.
    """
    texts = dict.fromkeys(fields)
    for values in fields.values():
        if values.dtype == object:
            texts |= dict.fromkeys(value for value in values if isinstance(value, str))
    accented = [text for text in texts if not text.isascii()]
    return dict(zip(accented, redecode(accented, str(place), is_unstated), strict=True))


def _respelled(fields: Arrays, mended: dict[str, str]) -> Arrays:
    if not mended:
        return fields
    result = {}
    for field, values in fields.items():
        if values.dtype == object:
            values = np.array([mended.get(value, value) for value in values], dtype=object)
        result[mended.get(field, field)] = values
    return result


def _gdal_source(place: Location) -> tuple[str | bytes, list[Properties]]:
    """Return what GDAL should open, and each feature's properties if the file is GeoJSON.

    GDAL gets a path for a shapefile and its companions, and else bytes.
    """
    if place.is_local and place.path.is_dir():
        return place.address, []
    if place.head(4) == _SHAPEFILE_SIGNATURE and place.is_local:
        return place.address, []
    outline_size.require_small_file(place)
    content = place.read()
    if content.startswith(_ZIP_SIGNATURE):
        return _flatten_zip(content, place), []
    if content.startswith((_GEOPACKAGE_SIGNATURE, _SHAPEFILE_SIGNATURE)):
        return content, []
    text = decode(content, str(place))
    del content  # A large file is then in memory once less.
    return _checked_json(text, place)


def _checked_json(text: str, place: Location) -> tuple[bytes, list[Properties]]:
    """Return JSON as UTF-8, and its features' properties.

    Other text is refused, since it could make GDAL open more files.
    """
    outline_size.require_few_vertices_in_json(text, place)
    try:
        # Only the syntax is checked here. It is much quicker if no object or float is kept.
        json.loads(text, object_hook=len, parse_float=len)
        return number_features(text)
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
