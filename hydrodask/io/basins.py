"""Basin polygons from GeoJSON, shapefiles and GeoPackages."""

import io
import json
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.basins import Basins, gathered
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, nearest, warn
from hydrodask.io import limits, outline_size
from hydrodask.io.decoding import decode
from hydrodask.io.storage.locations import Location, expand
from hydrodask.io.tables.words import plain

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
_JUMP_DEGREES = 270
_BINARY_MARKS = (b"PK\x03\x04", b"SQLi", b"\x00\x00\x27\x0a")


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
    meta, shapes, fields = _features(place, layer)
    outline_size.require_few_vertices(shapes, place)
    shapes = _in_degrees(shapes, crs or meta["crs"], place)
    names = _labels(fields, name or id or _name_field(fields, place), len(shapes), place)
    real = ~shapely.is_empty(shapes)
    if not real.any():
        raise HydrodaskError(
            f"{place} holds no polygons. Basins must be areas, not points or lines."
        )
    if not real.all():
        flat = np.array(names)[~real].tolist()
        warning = f"{place}: set aside for having no area: {listed(flat)}."
        Caveat("outlines_without_area", {"file": str(place), "names": flat}, warning).report()
    shapes = np.array(gathered(shapes), dtype=object)
    keys = _labels(fields, id, len(shapes), place) if id else _numbered(names, shapes, real)
    parts: dict[str, list[int]] = {}
    for number in np.flatnonzero(real):
        parts.setdefault(keys[number], []).append(int(number))
    return Basins(
        tuple(parts),
        tuple(names[numbers[0]] for numbers in parts.values()),
        gathered(
            [shapes[n[0]] if len(n) == 1 else shapely.union_all(shapes[n]) for n in parts.values()]
        ),
    )


def name_field(place: Location, layer: str | None) -> str | None:
    """The field that names the basins if none is chosen."""
    return _name_field(_features(place, layer)[2], place)


def read_land(place: Location) -> tuple[shapely.Geometry, ...]:
    """Polygons to draw around the basins. They need no names."""
    meta, shapes, _ = _features(place, None, "Save the land as a file of its own.")
    shapes = _in_degrees(shapes, meta["crs"], place, "save it with its projection")
    shapes = shapes[shapely.area(shapes) > 0]
    if not len(shapes):
        raise HydrodaskError(f"{place} holds no polygons. Give the land as areas, not a coastline.")
    return tuple(shapes)


def _features(
    place: Location, layer: str | None, remedy: str = 'Choose one with layer="..." (--basin-layer).'
) -> tuple[dict[str, Any], Array, Arrays]:
    source = _source(place)
    with place.access(), outline_size.without_gdal_limit(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        listing = pyogrio.list_layers(source)
        layers = [
            str(name) for name, kind in listing if "Polygon" in str(kind) or kind == "Unknown"
        ]
        if (layer is None and len(layers) > 1) or (layer is not None and layer not in layers):
            raise HydrodaskError(f"{place} has the layers {listed(layers)}. {remedy}")
        chosen = layer or (layers[0] if layers and len(listing) > 1 else None)
        meta, _, geometry, values = pyogrio.raw.read(source, layer=chosen, force_2d=True)
    shapes = shapely.from_wkb(geometry if geometry is not None else [], on_invalid="fix")
    return meta, shapes, dict(zip(meta["fields"], values, strict=True))


def _source(place: Location) -> str | bytes:
    """What GDAL should open. Text must be GeoJSON, since other text can name more files."""
    if place.is_local and place.path.is_dir():
        return place.address
    if place.head(4) == _BINARY_MARKS[2] and place.is_local:
        return place.address
    outline_size.require_small_file(place)
    content = place.read()
    if content[:4] == _BINARY_MARKS[0]:
        return _flattened(content, place)
    if content[:4] in _BINARY_MARKS:
        return content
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


def _flattened(content: bytes, place: Location) -> bytes:
    """A zipped shapefile with its files at the top, where GDAL looks."""
    out = io.BytesIO()
    with (
        place.access(),
        zipfile.ZipFile(io.BytesIO(content)) as given,
        zipfile.ZipFile(out, "w") as flat,
    ):
        size = sum(member.file_size for member in given.infolist())
        limits.require_within(
            size, limits.UNPACKED_BYTES, "bytes unpacked", str(place), "Simplify it."
        )
        for member in given.infolist():
            name = Path(member.filename).name
            if not name.startswith(".") and name.lower().endswith(
                (".shp", ".shx", ".dbf", ".prj", ".cpg")
            ):
                flat.writestr(name, given.read(member))
    return out.getvalue()


def _polygons(shapes: Array) -> Array:
    shapes = np.where(shapely.is_missing(shapes), shapely.Polygon(), shapes)
    for number in np.flatnonzero(
        ~shapely.is_valid(shapes) | ~np.isin(shapely.get_type_id(shapes), (3, 6))
    ):
        parts = shapely.get_parts(shapely.make_valid(shapes[number], method="structure"))
        shapes[number] = shapely.union_all(parts[shapely.area(parts) > 0])
    return shapes


def _in_degrees(
    shapes: Array,
    crs: str | None,
    place: Location,
    remedy: str = 'name the projection with crs="EPSG:..." (--basin-crs)',
) -> Array:
    projected = False
    with place.access():
        if crs and not pyproj.CRS(crs).equals("OGC:CRS84", ignore_axis_order=True):
            move = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
            shapes = shapely.transform(shapes, move, interleaved=False)
            projected = pyproj.CRS(crs).is_projected
    points = np.abs(shapely.get_coordinates(shapes))
    if not (points <= [360, 90]).all():
        raise HydrodaskError(
            f"{place}: the coordinates are not longitude and latitude. If they are projected, "
            f"{remedy}; otherwise check their order."
        )
    for number in np.flatnonzero(np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) > _JUMP_DEGREES):
        parts = shapely.get_parts(shapes[number])
        if any(jumps := [_jumps(part) for part in parts]):
            parts[jumps] = [shapely.transform(part, _unwrapped) for part in parts[jumps]]
            shapes[number] = shapely.union_all(_polygons(parts))
            if not projected:
                warn(
                    f"{place}: the longitudes of outline {number + 1} jump by nearly a whole turn. "
                    "It is taken to go the short way round the globe."
                )
    return _polygons(shapes)


def _jumps(part: shapely.Geometry) -> bool:
    """Whether an outline steps over the end of the longitudes, as from 179 to -179, and back."""
    lon = shapely.get_coordinates(shapely.get_exterior_ring(part))[:, 0]
    if not (np.abs(np.diff(lon)) > _JUMP_DEGREES).any():
        return False
    # A cap around a pole does not come back, and a band around the globe would have no width.
    smooth = np.unwrap(lon, period=360)
    return bool(abs(smooth[-1] - smooth[0]) < 180 and np.ptp(smooth) > 0)


def _unwrapped(lonlat: Array) -> Array:
    return np.column_stack([np.unwrap(lonlat[:, 0], period=360), lonlat[:, 1]])


def _name_field(fields: Arrays, place: Location) -> str | None:
    known = {plain(field): field for field in fields}
    texts = [field for field, values in fields.items() if values.dtype == object]
    chosen = next((known[word] for word in _NAME_FIELDS if word in known), None)
    if chosen is None and len(fields) > 1 and len(texts) != 1:
        raise HydrodaskError(
            f"{place}: it is not clear which of {listed(fields, 20)} names the basins. "
            'Choose with name="..." (--basin-name).'
        )
    return chosen or next(iter(texts or fields), None)


def _labels(fields: Arrays, field: str | None, size: int, place: Location) -> list[str]:
    by_case = {name.casefold(): values for name, values in fields.items()}
    if field is not None and field.casefold() not in by_case:
        raise HydrodaskError(f"{place} has no field '{field}'. {nearest(field, fields)}")
    values = (
        [None] * size if field is None else fields.get(field, by_case[field.casefold()]).tolist()
    )
    texts = [f"{v:.15g}" if isinstance(v, float) else str(v).strip() for v in values]
    return [t if t not in ("", "None", "nan") else f"Basin {n}" for n, t in enumerate(texts, 1)]


def _numbered(names: list[str], shapes: Array, real: Array) -> list[str]:
    """Unique ids that do not depend on the order of the features."""
    ids, taken = list(names), set(names)
    repeats = Counter(name for name, kept in zip(names, real, strict=True) if kept)
    shared = [n for n in np.flatnonzero(real) if repeats[names[n]] > 1]
    serials = Counter[str]()
    for number in sorted(shared, key=lambda n: shapely.bounds(shapes[n]).tolist()):
        name = names[number]
        while ids[number] in taken:
            serials[name] += 1
            ids[number] = f"{name} #{serials[name]}"
        taken.add(ids[number])
    return ids
