"""What makes a map fit to print: names, coordinates and a scale bar. Sizes are in map pixels."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from markupsafe import escape

from hydrodask.core.arrays import Array

FONT_SIZE = 54
_MOST_NAMES = 10
_MOST_ISLANDS = 100
# Only this many of the largest areas are tried for a name.
_MOST_CANDIDATES = 40
_LONGEST_NAME = 26
# The radius around a gauge's dot that no name may cover, and how far off its own name starts.
_DOT_CLEARANCE = 22
_NAME_OFFSET = 24
_DEGREE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90)
# The WGS84 ellipsoid.
_EQUATORIAL_RADIUS_KM = 6378.137
_ECCENTRICITY_SQUARED = 0.00669437999014


@dataclass(frozen=True)
class Lettering:
    """How a language writes numbers and coordinates."""

    number: Callable[[float], str] = "{:.10g}".format
    compass: Sequence[str] = ("N", "S", "E", "W")
    """The letters for north, south, east and west."""

    def latitude(self, degrees: float) -> str:
        return self._angle(degrees, *self.compass[:2])

    def longitude(self, degrees: float) -> str:
        return self._angle((degrees + 180) % 360 - 180, *self.compass[2:])

    def _angle(self, degrees: float, positive: str, negative: str) -> str:
        size = round(abs(degrees), 6)
        text = f"{self.number(size)}\N{DEGREE SIGN}"
        if size in (0, 180):
            return text
        return text + (positive if degrees > 0 else negative)


def round_degrees(low: float, high: float, pixels_per_degree: float) -> list[float]:
    """The round coordinates within a range that are far enough apart to be labelled."""
    for step in _DEGREE_STEPS:
        label_width = 5 * FONT_SIZE if step >= 1 else 7 * FONT_SIZE  # Decimals need more room.
        if step * pixels_per_degree >= label_width:
            break
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def km_per_degree(latitude: float) -> float:
    """The length of one degree of longitude at a latitude.

    It is (pi / 180) a cos(lat) / sqrt(1 - e^2 sin(lat)^2), where a is the ellipsoid's equatorial
    radius and e its eccentricity.
    """
    angle = math.radians(latitude)
    radius = math.cos(angle) / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(angle) ** 2)
    return math.radians(_EQUATORIAL_RADIUS_KM * radius)


def round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    for digit in (5, 2):
        if power * digit <= most:
            return power * digit
    return power


def text_width(text: str) -> float:
    """Estimate a text's width. It errs on the wide side, since the reader's font is not known."""
    return FONT_SIZE * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    """A letter's width as a share of the font's size."""
    if letter in "MWmw@%" or unicodedata.east_asian_width(letter) in "WF":
        return 1.05
    if letter in " .,'Iijlt":
        return 0.42
    return 0.8 if letter.isupper() else 0.68


def text_at(x: float, y: float, text: str) -> str:
    """The SVG of a text that is centred on a point."""
    return f'<text x="{x:.0f}" y="{y + 0.35 * FONT_SIZE:.0f}">{escape(text)}</text>'


def place_names(
    names: Sequence[str], shapes: Array, frame: shapely.Polygon, taken: shapely.Polygon
) -> str:
    """The SVG of the largest areas' names, each where it fits the frame and covers no other.

    `taken` is a part of the frame that is already in use, such as the scale bar.
    """
    points = shapes[shapely.get_type_id(shapes) == shapely.GeometryType.POINT]
    if len(points) > _MOST_CANDIDATES:
        # No gauge is larger than another, so among many none is named.
        return ""
    obstacles = [taken, *shapely.buffer(points, _DOT_CLEARANCE)]
    texts = []
    largest_first = np.argsort(-shapely.area(shapes), kind="stable")
    for index in largest_first[:_MOST_CANDIDATES]:
        name = names[index]
        if len(name) > _LONGEST_NAME:
            name = name[: _LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"
        half_width = text_width(name) / 2
        half_height = 0.65 * FONT_SIZE
        for x, y in _name_positions(shapes[index], half_width, half_height):
            box = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
            if frame.contains(box) and not shapely.intersects(box, obstacles).any():
                obstacles.append(box)
                texts.append(text_at(x, y, name))
                break
        if len(texts) == _MOST_NAMES and not len(points):
            break
    return "".join(texts)


def _name_positions(
    shape: shapely.Geometry, half_width: float, half_height: float
) -> list[tuple[float, float]]:
    """Where the middle of a shape's name may go, the best position first."""
    if shape.is_empty:
        return []
    if isinstance(shape, shapely.Point):
        return [
            (shape.x, shape.y - half_height - _NAME_OFFSET),
            (shape.x, shape.y + half_height + _NAME_OFFSET),
            (shape.x + half_width + _NAME_OFFSET, shape.y),
            (shape.x - half_width - _NAME_OFFSET, shape.y),
        ]
    # A name much larger than its area would seem to belong to the neighbours.
    if shape.area < 2.5 * half_width * half_height:
        return []
    outline = _largest_parts(shape).simplify(tolerance=3)
    x, y = shapely.maximum_inscribed_circle(outline, tolerance=5).coords[0]
    positions = [
        (x, y),
        (x, y - half_height),
        (x, y + half_height),
        (x - half_width / 2, y),
        (x + half_width / 2, y),
    ]
    return [position for position in positions if shapely.contains_xy(shape, *position)]


def _largest_parts(shape: shapely.Geometry) -> shapely.Geometry:
    """Drop a shape's islets: no name goes on one, and thousands take minutes to simplify."""
    parts = shapely.get_parts(shape)
    if len(parts) <= _MOST_ISLANDS:
        return shape
    largest = np.argsort(-shapely.area(parts), kind="stable")[:_MOST_ISLANDS]
    return shapely.MultiPolygon(list(parts[largest]))
