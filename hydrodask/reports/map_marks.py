"""What makes a map fit to print: names, coordinates and a scale bar. Sizes are in map pixels."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from markupsafe import escape

from hydrodask.core.arrays import Array

FONT = 54
_MOST_NAMES = 10
_MOST_ISLANDS = 100
_CANDIDATES = 40
_LONGEST_NAME = 26
_DEGREE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90)
# The WGS84 ellipsoid.
_EQUATOR_KM, _ECCENTRICITY_SQUARED = 6378.137, 0.00669437999014


@dataclass(frozen=True)
class Lettering:
    """How a language writes numbers and coordinates."""

    number: Callable[[float], str] = "{:.10g}".format
    compass: Sequence[str] = ("N", "S", "E", "W")

    def latitude(self, degrees: float) -> str:
        return self._angle(degrees, *self.compass[:2])

    def longitude(self, degrees: float) -> str:
        return self._angle((degrees + 180) % 360 - 180, *self.compass[2:])

    def _angle(self, degrees: float, positive: str, negative: str) -> str:
        size = round(abs(degrees), 6)
        side = "" if size in (0, 180) else positive if degrees > 0 else negative
        return f"{self.number(size)}\N{DEGREE SIGN}{side}"


def round_degrees(low: float, high: float, pixels_per_degree: float) -> list[float]:
    """Round coordinates in a range, far enough apart for their labels."""
    for step in _DEGREE_STEPS:
        if step * pixels_per_degree >= (5 if step >= 1 else 7) * FONT:
            break
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def km_per_degree(latitude: float) -> float:
    """Along a parallel."""
    angle = math.radians(latitude)
    radius = math.cos(angle) / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(angle) ** 2)
    return math.radians(_EQUATOR_KM * radius)


def round_length(most: float) -> float:
    """The longest of 1, 2, 5, 10, 20... that fits."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(power * digit for digit in (1, 2, 5) if digit == 1 or power * digit <= most)


def text_width(text: str) -> float:
    """On the wide side, since the reader's font is not known."""

    def ems(letter: str) -> float:
        if letter in "MWmw@%" or unicodedata.east_asian_width(letter) in "WF":
            return 1.05
        return 0.42 if letter in " .,'Iijlt" else 0.8 if letter.isupper() else 0.68

    return FONT * sum(map(ems, text))


def text_at(x: float, y: float, text: str) -> str:
    """Centred on a point."""
    return f'<text x="{x:.0f}" y="{y + 0.35 * FONT:.0f}">{escape(text)}</text>'


def placed_names(
    names: Sequence[str], shapes: Array, frame: shapely.Polygon, taken: shapely.Polygon
) -> str:
    """The largest areas' names, where each fits in the frame and covers no other."""
    points = shapes[shapely.get_type_id(shapes) == shapely.GeometryType.POINT]
    if len(points) > _CANDIDATES:
        # No gauge is larger than another, so among many none is named.
        return ""
    obstacles, texts = [taken, *shapely.buffer(points, 22)], list[str]()
    for place in np.argsort(-shapely.area(shapes), kind="stable")[:_CANDIDATES]:
        name = names[place]
        name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}\u2026"
        across, down = text_width(name) / 2, 0.65 * FONT
        for x, y in _spots(shapes[place], across, down):
            box = shapely.box(x - across, y - down, x + across, y + down)
            if frame.contains(box) and not shapely.intersects(box, obstacles).any():
                obstacles.append(box)
                texts.append(text_at(x, y, name))
                break
        if len(texts) == _MOST_NAMES and not len(points):
            break
    return "".join(texts)


def _spots(shape: shapely.Geometry, across: float, down: float) -> list[tuple[float, float]]:
    """Where the middle of a name may go, the best first."""
    if shape.is_empty:
        return []
    if isinstance(shape, shapely.Point):
        x, y = shape.x, shape.y
        return [(x, y - down - 24), (x, y + down + 24), (x + across + 24, y), (x - across - 24, y)]
    # A name much larger than its area would seem to belong to the neighbours.
    if shape.area < 2.5 * across * down:
        return []
    x, y = shapely.maximum_inscribed_circle(_main_parts(shape).simplify(3), 5).coords[0]
    shifts = [(0, 0), (0, -down), (0, down), (-across / 2, 0), (across / 2, 0)]
    return [(x + dx, y + dy) for dx, dy in shifts if shapely.contains_xy(shape, x + dx, y + dy)]


def _main_parts(shape: shapely.Geometry) -> shapely.Geometry:
    """No name goes on an islet, and thousands of them take minutes to simplify together."""
    parts = shapely.get_parts(shape)
    if len(parts) <= _MOST_ISLANDS:
        return shape
    largest = np.argsort(-shapely.area(parts), kind="stable")[:_MOST_ISLANDS]
    return shapely.MultiPolygon(list(parts[largest]))
