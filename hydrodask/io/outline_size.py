"""How large one outline may be. hydrodask's limit stands in place of GDAL's, which is lower."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import pyogrio
import shapely

from hydrodask.core.arrays import Array
from hydrodask.io import limits
from hydrodask.io.storage.locations import Location

_GDAL_LIMIT = "OGR_GEOJSON_MAX_OBJ_SIZE"
_SIMPLIFY = "Simplify it in a GIS, such as QGIS."
# Where an outline starts in GeoJSON, and in Esri's JSON.
_OUTLINE = re.compile(r'"(?:coordinates|rings)"')
# A bracket that opens a ring or a part, and not a vertex.
_LIST_OF_LISTS = re.compile(r"\[(?=\s*\[)")


def require_small_file(place: Location) -> None:
    """Refuse a file too large to read whole. The general refusal would advise splitting it."""
    if place.is_local:
        with place.access():
            size = place.path.stat().st_size
        remedy = "Save only your region's outlines, or simplify them in a GIS."
        limits.require_within(size, limits.TABLE_BYTES, "bytes", str(place), remedy)


def require_few_vertices(shapes: Array, place: Location) -> None:
    counts = shapely.get_num_coordinates(shapes)
    if len(counts):
        _require_within(int(counts.max()), int(counts.argmax()) + 1, place)


def require_few_vertices_in_json(text: str, place: Location) -> None:
    """Count vertices by their brackets, since parsing too many takes minutes and fills memory."""
    starts = [found.start() for found in _OUTLINE.finditer(text)]
    for number, (start, end) in enumerate(pairwise([*starts, len(text)]), start=1):
        lists = text.count("[", start, end)
        if lists > limits.OUTLINE_VERTICES:
            rings_and_parts = sum(1 for _ in _LIST_OF_LISTS.finditer(text, start, end))
            _require_within(lists - rings_and_parts, number, place)


def _require_within(vertices: int, number: int, place: Location) -> None:
    where = f"{place}, outline {number}"
    limits.require_within(vertices, limits.OUTLINE_VERTICES, "vertices", where, _SIMPLIFY)


@contextmanager
def without_gdal_limit() -> Iterator[None]:
    """Lift GDAL's limit for a while. It is a setting of the whole process, so it is put back."""
    before = pyogrio.get_gdal_config_option(_GDAL_LIMIT)
    pyogrio.set_gdal_config_options({_GDAL_LIMIT: "0"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_GDAL_LIMIT: before})
