"""The ocean's temperatures as the forecast saw them, with the patterns that it leaned on most."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup, escape

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.arrays import Array
from hydrodask.core.geometry import cell_edges, mean_position
from hydrodask.models.predictors.ocean import PATTERNS, Box
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.words import Words
from hydrodask.reports.chart import INK, MUTED, legend, swatch_of
from hydrodask.reports.maps import cell_image

# The map is cut through Africa, so that no ocean and no pattern's box is.
_WEST = 20
# One unit is a degree of longitude. Latitude is stretched, or the tropics would be a ribbon.
_STRETCH = 1.5
_OCEAN_LONGITUDES = (75, 200, 335)


def ocean_drawing(layer: Layer, title: str, say: Words, positions: Array) -> tuple[Markup, Markup]:
    """The map, and its key. The sites' positions mark a region that has no outline."""
    field = layer.figures["ocean_anomaly"].sortby("ocean_lat", ascending=False)
    values = field.values[:, np.argsort(_x(field["ocean_lon"].values))]
    north, south = cell_edges(field["ocean_lat"].values)[[0, -1]]
    height = (north - south) * _STRETCH
    classes = np.where(np.isnan(values), -1, np.digitize(values, palette.OCEAN_BREAKS))
    parts = [
        f'<rect width="360" height="{height:g}" fill="{palette.OCEAN_LAND}"/>'
        f'<image width="360" height="{height:g}" preserveAspectRatio="none" '
        'image-rendering="optimizeSpeed" style="image-rendering:pixelated" '
        f'href="{cell_image(classes, palette.OCEAN)}"/>'
        f'<path d="M0 {north * _STRETCH:g}h360" stroke="{MUTED}" stroke-width=".4" '
        'stroke-dasharray="2 2"/>'
    ]
    key = []
    patterns = list(enumerate(layer.drivers.patterns, 1))
    boxes = [(n, _rectangle(box, north)) for n, name in patterns for box in PATTERNS[name]]
    for _, (x, y, across, down) in boxes:
        parts.append(
            f'<rect x="{x:g}" y="{y:g}" width="{across:g}" height="{down:g}" fill="none" '
            f'stroke="{INK}" stroke-width="1.2"/>'
        )
    parts += [_badge(x - 2, y - 3, number) for number, (x, y, _, _) in boxes]
    key += [(say(f"maps.{name}"), _badge(8, 6, n)) for n, name in patterns]
    centres = positions if np.isnan(layer.areas.centres).all() else layer.areas.centres
    centres = centres[np.isfinite(centres).all(1)]
    if len(centres):
        lat, lon = mean_position(centres)
        y = np.clip((north - lat) * _STRETCH, 6, height - 6)
        beyond = int(lat > north) - int(lat < south)
        parts.append(_marker(float(np.clip(_x(lon), 6, 354)), y, beyond))
        key.append((say.entry("maps.region")[beyond + 1], _marker(8, 6, beyond)))
    parts += [
        f'<text x="{lon - _WEST}" y="{height + 11:g}">{escape(name)}</text>'
        for lon, name in zip(_OCEAN_LONGITUDES, say.entry("maps.oceans"), strict=True)
    ]
    parts.append(_colour_bar(height + 17, say))
    key.append((say("maps.land"), swatch_of(palette.OCEAN_LAND)))
    drawing = Markup(
        f'<svg class="chart ocean" role="img" aria-label="{escape(title)}" '
        f'viewBox="0 0 360 {height + 39:g}" style="max-width:640px" font-size="10.5" '
        f'text-anchor="middle" fill="{MUTED}">{"".join(parts)}</svg>'
    )
    return drawing, legend(key)


def _x(lon: Array | float) -> Array:
    return np.asarray((lon - _WEST) % 360)


def _rectangle(box: Box, top: float) -> Sequence[float]:
    south, north, west, east = box
    return (
        float(_x(west)),
        (top - north) * _STRETCH,
        (east - west) % 360,
        (north - south) * _STRETCH,
    )


def _badge(x: float, y: float, number: int) -> str:
    return (
        f'<circle cx="{x:g}" cy="{y:g}" r="6" fill="{INK}"/><text x="{x:g}" y="{y + 3.4:g}" '
        f'font-size="9.5" font-weight="700" text-anchor="middle" fill="#fff">{number}</text>'
    )


def _marker(x: float, y: float, beyond: int) -> str:
    """A diamond; or an arrowhead, for a region north (1) or south (-1) of the map."""
    outline = f"m0 {-5 * beyond}l5 {10 * beyond}h-10z" if beyond else "m0-5l5 5-5 5-5-5z"
    return f'<path d="M{x:.1f} {y:.1f}{outline}" fill="#ffe14d" stroke="#000" stroke-width="1.2"/>'


def _colour_bar(top: float, say: Words) -> str:
    step = 30
    left = 180 - step * len(palette.OCEAN) / 2
    parts = [
        f'<rect x="{left + n * step:g}" y="{top:g}" width="{step}" height="8" fill="{fill}" '
        'stroke="#0004" stroke-width=".5"/>'
        for n, fill in enumerate(palette.OCEAN)
    ]
    parts += [
        f'<text x="{left + n * step:g}" y="{top + 19:g}">{"+" * (edge > 0)}{say.tick(edge)}</text>'
        for n, edge in enumerate(palette.OCEAN_BREAKS, 1)
    ]
    cooler, warmer = map(escape, say.entry("maps.ocean_ends"))
    return "".join(parts) + (
        f'<text x="{left - 4:g}" y="{top + 8:g}" text-anchor="end">{cooler}</text>'
        f'<text x="{364 - left:g}" y="{top + 8:g}" text-anchor="start">{warmer}</text>'
        f'<text x="{360 - left:g}" y="{top + 19:g}">\N{DEGREE SIGN}C</text>'
    )
