"""The map of the sea temperatures that the forecast saw, with the patterns that it leaned on most.

One unit of the drawing is one degree of longitude.
"""

from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.arrays import Array
from hydrodask.core.geometry import cell_edges, mean_position
from hydrodask.models.predictors.ocean import OCEAN_PATTERNS, OceanBox
from hydrodask.reports.bulletin import palette
from hydrodask.reports.chart import INK, MUTED, colour_swatch, legend
from hydrodask.reports.language.words import Words
from hydrodask.reports.maps import cell_image

_WIDTH = 360
# The map's edge runs through Africa, so that it cuts no ocean and no pattern's box.
_WEST = 20
# Latitude is stretched, or the tropics would be a ribbon.
_STRETCH = 1.5
_OCEAN_NAME_LONGITUDES = (75, 200, 335)
# The region's marker stays this far inside the map.
_MARKER_MARGIN = 6
# In the order of the texts of `maps.region`: an arrowhead down, a diamond, and an arrowhead up.
_SOUTH_OF_MAP, _ON_MAP, _NORTH_OF_MAP = range(3)
_MARKER_OUTLINES = ("m0 5l5 -10h-10z", "m0-5l5 5-5 5-5-5z", "m0 -5l5 10h-10z")
_SWATCH_CENTRE = (8, 6)
_COLOUR_BAR_STEP = 30


class _Rectangle(NamedTuple):
    x: float
    y: float
    width: float
    height: float


def ocean_drawing(layer: Layer, title: str, say: Words, positions: Array) -> tuple[Markup, Markup]:
    """Return the map and its key.

    `positions` holds the sites' latitudes and longitudes. They locate a region with no outline.
    """
    anomaly = layer.figures["ocean_anomaly"].sortby("ocean_lat", ascending=False)
    west_to_east = np.argsort(_to_x(anomaly["ocean_lon"].values))
    north, south = cell_edges(anomaly["ocean_lat"].values)[[0, -1]]
    height = (north - south) * _STRETCH

    parts = [_draw_field(anomaly.values[:, west_to_east], north, height)]
    parts += _draw_pattern_boxes(layer, north)
    key = [
        (say(f"maps.{name}"), _draw_badge(*_SWATCH_CENTRE, number))
        for number, name in enumerate(layer.drivers.patterns, start=1)
    ]

    centres = positions if np.isnan(layer.areas.centres).all() else layer.areas.centres
    centres = centres[np.isfinite(centres).all(axis=1)]
    if len(centres):
        lat, lon = mean_position(centres)
        x = float(np.clip(_to_x(lon), _MARKER_MARGIN, _WIDTH - _MARKER_MARGIN))
        y = np.clip((north - lat) * _STRETCH, _MARKER_MARGIN, height - _MARKER_MARGIN)
        side = _side_of_map(lat, south, north)
        parts.append(_draw_marker(x, y, side))
        key.append((say.labels("maps.region")[side], _draw_marker(*_SWATCH_CENTRE, side)))

    for name_lon, name in zip(_OCEAN_NAME_LONGITUDES, say.labels("maps.oceans"), strict=True):
        parts.append(f'<text x="{name_lon - _WEST}" y="{height + 11:g}">{escape(name)}</text>')
    parts.append(_draw_colour_bar(height + 17, say))
    key.append((say("maps.land"), colour_swatch(palette.OCEAN_LAND)))
    drawing = Markup(
        f'<svg class="chart ocean" role="img" aria-label="{escape(title)}" '
        f'viewBox="0 0 {_WIDTH} {height + 39:g}" style="max-width:640px" font-size="10.5" '
        f'text-anchor="middle" fill="{MUTED}">{"".join(parts)}</svg>'
    )
    return drawing, legend(key)


def _to_x(lon: Array | float) -> Array:
    return np.asarray((lon - _WEST) % 360)


def _side_of_map(lat: float, south: float, north: float) -> int:
    if lat > north:
        return _NORTH_OF_MAP
    if lat < south:
        return _SOUTH_OF_MAP
    return _ON_MAP


def _draw_field(anomaly: Array, north: float, height: float) -> str:
    """Draw the (lat, lon) anomalies over the colour of land, and dash the equator."""
    classes = np.where(np.isnan(anomaly), -1, np.digitize(anomaly, palette.OCEAN_BREAKS))
    return (
        f'<rect width="{_WIDTH}" height="{height:g}" fill="{palette.OCEAN_LAND}"/>'
        f'<image width="{_WIDTH}" height="{height:g}" preserveAspectRatio="none" '
        'image-rendering="optimizeSpeed" style="image-rendering:pixelated" '
        f'href="{cell_image(classes, palette.OCEAN)}"/>'
        f'<path d="M0 {north * _STRETCH:g}h{_WIDTH}" stroke="{MUTED}" stroke-width=".4" '
        'stroke-dasharray="2 2"/>'
    )


def _draw_pattern_boxes(layer: Layer, north: float) -> list[str]:
    """Outline each pattern's boxes. The numbered badges come last, so that no line crosses one."""
    outlines = []
    badges = []
    for number, name in enumerate(layer.drivers.patterns, start=1):
        for box in OCEAN_PATTERNS[name]:
            x, y, width, height = _to_rectangle(box, north)
            outlines.append(
                f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" fill="none" '
                f'stroke="{INK}" stroke-width="1.2"/>'
            )
            badges.append(_draw_badge(x - 2, y - 3, number))
    return outlines + badges


def _to_rectangle(box: OceanBox, map_north: float) -> _Rectangle:
    south, north, west, east = box
    return _Rectangle(
        x=float(_to_x(west)),
        y=(map_north - north) * _STRETCH,
        width=(east - west) % 360,
        height=(north - south) * _STRETCH,
    )


def _draw_badge(x: float, y: float, number: int) -> str:
    return (
        f'<circle cx="{x:g}" cy="{y:g}" r="6" fill="{INK}"/><text x="{x:g}" y="{y + 3.4:g}" '
        f'font-size="9.5" font-weight="700" text-anchor="middle" fill="#fff">{number}</text>'
    )


def _draw_marker(x: float, y: float, side: int) -> str:
    """Mark the region by a diamond, or by an arrowhead if it lies north or south of the map."""
    outline = _MARKER_OUTLINES[side]
    return f'<path d="M{x:.1f} {y:.1f}{outline}" fill="#ffe14d" stroke="#000" stroke-width="1.2"/>'


def _draw_colour_bar(top: float, say: Words) -> str:
    step = _COLOUR_BAR_STEP
    left = (_WIDTH - step * len(palette.OCEAN)) / 2
    right = _WIDTH - left
    parts = [
        f'<rect x="{left + n * step:g}" y="{top:g}" width="{step}" height="8" fill="{fill}" '
        'stroke="#0004" stroke-width=".5"/>'
        for n, fill in enumerate(palette.OCEAN)
    ]
    for n, edge in enumerate(palette.OCEAN_BREAKS, start=1):
        sign = "+" if edge > 0 else ""
        parts.append(
            f'<text x="{left + n * step:g}" y="{top + 19:g}">{sign}{say.tick(edge)}</text>'
        )
    cooler, warmer = say.labels("maps.ocean_ends")
    parts += [
        f'<text x="{left - 4:g}" y="{top + 8:g}" text-anchor="end">{escape(cooler)}</text>',
        f'<text x="{right + 4:g}" y="{top + 8:g}" text-anchor="start">{escape(warmer)}</text>',
        f'<text x="{right:g}" y="{top + 19:g}">\N{DEGREE SIGN}C</text>',
    ]
    return "".join(parts)
