"""Maps as SVG. Outlines are drawn once, and every map of a page refers to them."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from markupsafe import Markup, escape
from PIL import Image, ImageColor, ImageDraw

from hydrodask.core.arrays import Array
from hydrodask.core.geometry import cell_edges, middle_of, turned
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import INK, MUTED, swatch_of
from hydrodask.reports.map_marks import (
    FONT,
    Lettering,
    km_per_degree,
    placed_names,
    round_degrees,
    round_length,
    text_at,
    text_width,
)

NO_DATA = "#b9bec4"
MOST_SHAPES = 2000
"""More are painted as one picture: a browser is too slow to draw each on every map."""
_PAINTED_PIXEL = 2
_WIDTH = 2000
_TALLEST = 1500
# The least width and height of a frame, which leave room for its marks.
_SMALLEST = (1000, 600)
_MARGIN = 80
_SEA, _LAND, _COAST, _BACKGROUND = "#e0edf6", "#dcdcd7", "#a3adb5", "#e9ecef"
_TEXT = f'font-size="{FONT}" text-anchor="middle" pointer-events="none"'


@dataclass(frozen=True)
class Scale:
    """Classes of a mapped value. A value on a break belongs to the class above."""

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    names: tuple[str, ...] = ()

    def classes(self, values: Array) -> Array:
        return np.where(np.isnan(values), -1, np.digitize(values, self.breaks))

    def fills(self, values: Array) -> list[str]:
        return [(*self.colours, NO_DATA)[place] for place in self.classes(values)]

    @property
    def key(self) -> list[tuple[str, str]]:
        return [
            (name, swatch_of(fill)) for name, fill in zip(self.names, self.colours, strict=True)
        ]


@dataclass(frozen=True)
class Land:
    """Polygons of land, and the west, south, east and north within which the rest is sea."""

    shapes: Sequence[shapely.Geometry]
    known: tuple[float, ...] = (-720, -90, 720, 90)

    @classmethod
    def of_grid(cls, lat: Array, lon: Array, present: Array) -> "Land | None":
        """The cells that have data. None if all have, since such a grid may cover the sea."""
        if present.all() or not present.any() or min(present.shape) < 2:
            return None
        ys, xs = cell_edges(lat), cell_edges(lon)
        rows, columns = np.nonzero(np.diff(present, axis=1, prepend=False, append=False))
        runs = shapely.box(xs[columns[::2]], ys[rows[::2]], xs[columns[1::2]], ys[rows[::2] + 1])
        return cls([shapely.union_all(runs)], (xs.min(), ys.min(), xs.max(), ys.max()))

    def known_near(self, lon: float) -> Array:
        """`known`, as a map around a longitude counts it."""
        west, south, east, north = self.known
        if east - west > 359:
            return np.array([-720, south, 720, north])
        turn = 360 * np.round((lon - (west + east) / 2) / 360)
        return np.array([west + turn, south, east + turn, north])

    def within(self, box: Sequence[float]) -> Array:
        """The parts in a box, whichever way each of the two counts longitude."""
        shapes, parts = np.array(self.shapes, dtype=object), []
        for turn in (-360, 0, 360):
            shift = np.array([turn, 0])
            near = shapely.clip_by_rect(shapes, *(np.asarray(box) - np.tile(shift, 2)))
            parts += shapely.transform(near, shift.__add__).tolist()
        pieces = shapely.get_parts(parts)
        return np.asarray(pieces[shapely.area(pieces) > 0])


@dataclass(frozen=True)
class Atlas:
    """The frame that a page's maps share. `name` keeps its ids apart from another's."""

    name: str
    shapes: tuple[Any, ...]
    positions: Array
    """(site, 2): latitude and longitude of the sites, which set the frame if no shape does."""
    names: Sequence[str] = ()
    """Of the shapes, if the main ones are to be named."""
    lettering: Lettering = field(default_factory=Lettering)
    land: Land | None = None

    @cached_property
    def bounds(self) -> Array:
        points = shapely.get_coordinates(shapely.envelope(np.array(self.shapes, dtype=object)))
        if not len(points):
            points = self.positions[~np.isnan(self.positions).any(1), ::-1]
            points[:, 0] = turned(points[:, 0], middle_of(points[:, 0]))
        if not len(points):
            return np.full(4, np.nan)
        margin = max(0.04 * np.ptp(points, axis=0).max(), 0.02)
        low, high = points.min(0) - margin, points.max(0) + margin
        if self.land:
            known = self.land.known_near(float(low[0] + high[0]) / 2)
            # The margin stops where the land is no longer known, or that would look like a coast.
            low = np.maximum(low, np.minimum(known[:2], points.min(0) - margin / 8))
            high = np.minimum(high, np.maximum(known[2:], points.max(0) + margin / 8))
        return np.concatenate([low, high])

    @property
    def is_blank(self) -> bool:
        return bool(np.isnan(self.bounds).any())

    @property
    def is_crowded(self) -> bool:
        return len(self.shapes) > MOST_SHAPES

    def definitions(self) -> Markup:
        if self.is_blank:
            return Markup()
        shapes = shapely.transform(np.array(self.shapes, dtype=object), self._pixels)
        outlines = [] if self.is_crowded else _paths(shapes)
        paths = [f'<path id="{self.name}{n}" d="{d}"/>' for n, d in enumerate(outlines)]
        uses = "".join(f'<use href="#{self.name}{n}"/>' for n in range(len(paths)))
        bar, taken = self._scale_bar(shapes)
        frame = shapely.box(*self._frame)
        names = placed_names(self.names, shapes, frame, taken) if self.names else ""
        return Markup(
            f'<svg width="0" height="0" class="defs" aria-hidden="true"><defs>{"".join(paths)}'
            f'<g id="{self.name}all">{uses}</g><g id="{self.name}ground">{self._ground()}</g>'
            f'<g id="{self.name}marks" {_TEXT} fill="{MUTED}">{self._coordinates()}{bar}</g>'
            f'<g id="{self.name}names" {_TEXT} fill="{INK}" stroke="#fff" stroke-width="10" '
            f'stroke-linejoin="round" paint-order="stroke">{names}</g></defs></svg>'
        )

    def areas(
        self, title: str, fills: Sequence[str], tips: Sequence[str] = (), links: Sequence[str] = ()
    ) -> Markup:
        marks = [f'<use href="#{self.name}{n}" fill="{fill}"/>' for n, fill in enumerate(fills)]
        if tips:
            marks = [
                f'<a href="{escape(link)}" tabindex="-1"><title>{escape(tip)}</title>{mark}</a>'
                for mark, tip, link in zip(marks, tips, links, strict=True)
            ]
        return self._svg(
            title,
            f'<g stroke="{MUTED}" stroke-width="2" fill-rule="evenodd">{"".join(marks)}</g>'
            f'<use href="#{self.name}names"/>',
        )

    def painted(self, classes: Array, palette: Sequence[str]) -> str:
        """Each shape in the colour of its class, as the address of a picture of the frame."""
        return cell_image(np.append(classes, -1).astype(np.int8)[self._owners], palette)

    def picture(self, title: str, address: str) -> Markup:
        left, top, right, bottom = self._frame
        return self._svg(
            title,
            f'<image x="{left:g}" y="{top:g}" width="{right - left:g}" height="{bottom - top:g}" '
            f'preserveAspectRatio="none" href="{address}"/><use href="#{self.name}names"/>',
        )

    @cached_property
    def _owners(self) -> Array:
        """The shape that each pixel of a picture lies in, or -1."""
        corner, size = self._frame[:2], self._frame[2:] - self._frame[:2]
        width, height = np.ceil(size / _PAINTED_PIXEL).astype(int).tolist()
        shapes = shapely.transform(
            np.array(self.shapes, dtype=object),
            lambda lonlat: (self._pixels(lonlat) - corner) / size * (width, height),
        )
        parts, owners = shapely.get_parts(_dotted(shapes, 3), return_index=True)
        # The larger first, so that a hole does not wipe out the shape that lies in it.
        order = np.argsort(-shapely.area(shapely.envelope(parts)), kind="stable")
        rings, part = shapely.get_rings(parts[order], return_index=True)
        fills = np.where(np.diff(part, prepend=-1) > 0, owners[order][part], -1)
        outlines = np.split(shapely.get_coordinates(rings), shapely.get_num_points(rings).cumsum())
        image = Image.new("I", (width, height), -1)
        pen = ImageDraw.Draw(image)
        for outline, fill in zip(outlines[:-1], fills.tolist(), strict=True):
            pen.polygon(outline.ravel().tolist(), fill=fill)
        return np.asarray(image)

    def sites(self, title: str, sites: Sites, classes: Array, palette: Sequence[str]) -> Markup:
        """Each site in the colour of its class; -1 is no data."""
        if sites.is_grid:
            lat, lon = (sites.coords[name].values for name in ("lat", "lon"))
            return self._cells(title, lat, lon, classes.reshape(sites.shape), palette)
        fills = [(*palette, NO_DATA)[place] for place in classes.ravel()]
        return self._gauges(title, sites.positions(), sites.names(), fills)

    def _gauges(
        self, title: str, positions: Array, names: Sequence[str], fills: Sequence[str]
    ) -> Markup:
        radius = 22 if len(fills) < 60 else 14 if len(fills) < 600 else 7
        lonlat = np.column_stack([turned(positions[:, 1], self._middle), positions[:, 0]])
        dots = "".join(
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius}" fill="{fill}">'
            f"<title>{escape(name)}</title></circle>"
            for (x, y), name, fill in zip(self._pixels(lonlat), names, fills, strict=True)
            if math.isfinite(x + y)
        )
        return self._svg(title, f'{self._outlines}<g stroke="{INK}" stroke-width="2">{dots}</g>')

    def _cells(
        self, title: str, lat: Array, lon: Array, classes: Array, palette: Sequence[str]
    ) -> Markup:
        """`classes` index the palette on (lat, lon), north first; -1 is left clear."""
        corners = np.column_stack([cell_edges(lon)[[0, -1]], cell_edges(lat)[[0, -1]]])
        image, images = cell_image(classes, palette), ""
        # The grid may count longitude another way, and a global one may show at both its ends.
        for turn in (-360, 0, 360):
            (left, top), (right, bottom) = self._pixels(corners + np.array([turn, 0]))
            if left < self._frame[2] and right > self._frame[0]:
                images += (
                    f'<image x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" '
                    f'height="{bottom - top:.1f}" '
                    'preserveAspectRatio="none" image-rendering="optimizeSpeed" '
                    f'style="image-rendering:pixelated" href="{image}"/>'
                )
        return self._svg(title, images + self._outlines)

    @property
    def _middle(self) -> float:
        return float(self.bounds[::2].mean())

    @property
    def _outlines(self) -> str:
        return f'<use href="#{self.name}all" fill="none" stroke="{INK}" stroke-width="1.6"/>'

    @cached_property
    def _scale(self) -> Array:
        west, south, east, north = self.bounds
        squeeze = math.cos(math.radians((south + north) / 2))
        per_degree = min(_WIDTH / ((east - west) * squeeze), _TALLEST / (north - south))
        return np.array([per_degree * squeeze, -per_degree])

    def _pixels(self, lonlat: Array) -> Array:
        return np.asarray((lonlat - self.bounds[[0, 3]]) * self._scale)

    def _degrees(self, pixels: Array) -> Array:
        return np.asarray(pixels / self._scale + self.bounds[[0, 3]])

    @cached_property
    def _frame(self) -> Array:
        """Left, top, right and bottom, in pixels."""
        size = self._pixels(self.bounds[[2, 1]])
        spare = np.maximum(np.array(_SMALLEST) - size, 0) / 2
        return np.round(np.concatenate([-spare, size + spare]))

    @cached_property
    def _view(self) -> Array:
        """The frame's west, south, east and north."""
        return self._degrees(self._frame[[0, 3, 2, 1]].reshape(2, 2)).ravel()

    def _ground(self) -> str:
        land = self.land.within(self._view.tolist()) if self.land else np.array([])
        if not self.land or not len(land):
            return f'<path d="{_path(shapely.box(*self._frame))}" fill="{_BACKGROUND}"/>'
        known = shapely.box(*self.land.known_near(self._middle)) & shapely.box(*self._view)
        land = shapely.transform(land, self._pixels)
        coasts = "".join(_paths(shapely.simplify(land[shapely.area(land) > 30], 2)))
        return (
            f'<path d="{_path(shapely.transform(known, self._pixels))}" fill="{_SEA}"/>'
            f'<path class="land" d="{coasts}" fill="{_LAND}" fill-rule="evenodd" '
            f'stroke="{_COAST}" stroke-width="2"/>'
        )

    def _coordinates(self) -> str:
        left, top, right, bottom = self._frame
        west, south, east, north = self._view
        lines, below, beside = _path(shapely.box(*self._frame)), "", ""
        for lon in round_degrees(west, east, self._scale[0]):
            x, text = self._pixels(np.array([lon, 0]))[0], self.lettering.longitude(lon)
            if left - _MARGIN < x - text_width(text) / 2 and x + text_width(text) / 2 < right:
                lines += f"M{x:.0f} {bottom:.0f}v14"
                below += text_at(x, bottom + 46, text)
        for lat in round_degrees(max(south, -90), min(north, 90), -self._scale[1]):
            y, text = self._pixels(np.array([0, lat]))[1], self.lettering.latitude(lat)
            if top < y - text_width(text) / 2 and y + text_width(text) / 2 < bottom + _MARGIN:
                lines += f"M{left:.0f} {y:.0f}h-14"
                beside += text_at(-y, left - 46, text)
        return (
            f'<path d="{lines}" fill="none" stroke="{MUTED}" stroke-width="3"/>'
            f'{below}<g transform="rotate(-90)">{beside}</g>'
        )

    def _scale_bar(self, shapes: Array) -> tuple[str, shapely.Polygon]:
        """The bar, in the corner where it hides least; and the room that it takes."""
        left, top, right, bottom = self._frame
        south, north = np.clip(self.bounds[[1, 3]], -90, 90)
        middle = (south + north) / 2
        km_per_pixel = km_per_degree(middle) / self._scale[0]
        km = round_length(0.25 * (right - left) * km_per_pixel)
        length, text = km / km_per_pixel, f"{self.lettering.number(km)} km"
        if any(
            abs(km_per_degree(lat) / km_per_degree(middle) - 1) > 0.05 for lat in (south, north)
        ):
            # The scale changes across such a map, so the bar says where it holds.
            text += f" ({self.lettering.latitude(round(middle))})"
        width, height = max(length, text_width(text)) + 30, FONT + 50
        corners = [
            shapely.box(x, y, x + width, y + height)
            for y in (bottom - height - 10, top + 10)
            for x in (left + 10, right - width - 10)
        ]

        def hidden(corner: shapely.Polygon) -> float:
            parts = shapely.clip_by_rect(shapes, *corner.buffer(20).bounds)
            return float(shapely.area(parts).sum() + np.count_nonzero(~shapely.is_empty(parts)))

        room = min(corners, key=hidden)
        x, y = room.centroid.x, room.bounds[1]
        return (
            f'<path d="{_path(room)}" fill="#fff" opacity=".7" pointer-events="none"/>'
            f'<g class="scale" fill="{INK}">{text_at(x, y + 36, text)}'
            f'<path d="M{x - length / 2:.0f} {y + height - 32:.0f}v18h{length:.1f}v-18" '
            f'fill="none" stroke="{INK}" stroke-width="6"/></g>'
        ), room

    def _svg(self, title: str, content: str) -> Markup:
        left, top, right, bottom = self._frame
        width, height = right - left, bottom - top
        # Every map is as wide, so that lettering has one size. The inner <svg> crops to the frame.
        start = (left + right - _WIDTH) / 2 - _MARGIN
        return Markup(
            f'<svg class="map" role="group" aria-label="{escape(title)}" '
            f'viewBox="{start:g} {top - 4:g} {_WIDTH + _MARGIN + 4} {height + _MARGIN + 4:g}">'
            f'<svg x="{left:g}" y="{top:g}" width="{width:g}" height="{height:g}" '
            f'viewBox="{left:g} {top:g} {width:g} {height:g}">'
            f'<use href="#{self.name}ground"/>{content}</svg><use href="#{self.name}marks"/></svg>'
        )


def cell_image(classes: Array, palette: Sequence[str]) -> str:
    """A PNG, as an address."""
    image, file = Image.fromarray((classes + 1).astype(np.uint8)), io.BytesIO()
    image.putpalette([0, 0, 0, *(part for fill in palette for part in ImageColor.getrgb(fill))])
    image.save(file, "PNG", transparency=0)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _dotted(shapes: Array, radius: float) -> Array:
    """With a disc in the place of each point."""
    points, shapes = shapely.get_type_id(shapes) == shapely.GeometryType.POINT, shapes.copy()
    shapes[points] = shapely.buffer(shapes[points], radius, quad_segs=4)
    return shapes


def _path(shape: Any) -> str:
    return _paths(np.array([shape]))[0]


def _paths(shapes: Array) -> list[str]:
    shapes = _dotted(shapes, 20)
    parts, shape_of = shapely.get_parts(shapes, return_index=True)
    # Part by part, or the time would grow with the square of a shape's islands.
    rings, part_of = shapely.get_rings(shapely.simplify(parts, 1.2), return_index=True)
    points = np.round(shapely.get_coordinates(rings)).astype(int)
    steps = list(map(str, np.diff(points, axis=0).ravel().tolist()))
    paths, start = [""] * len(shapes), 0
    for place, count in zip(shape_of[part_of], shapely.get_num_points(rings).tolist(), strict=True):
        # The last step leads back to the start, which "z" does.
        own = " ".join(steps[2 * start : 2 * (start + count - 2)]).replace(" -", "-")
        paths[place] += f"M{points[start, 0]} {points[start, 1]}l{own}z"
        start += count
    return paths
