"""Small SVG charts.

A bulletin draws hundreds of charts in a second or two, which a plotting library cannot; and text
that is written straight into SVG stays text. Styles are attributes, so that print keeps them.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from markupsafe import Markup, escape

from hydrodask.core.arrays import Array

INK, MUTED, GRID = "#1d2733", "#566270", "#e3e7eb"
BLUE, BROWN = "#1f66a8", "#a8500f"
# Okabe and Ito's colours, which stay apart without colour vision.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_Position = TypeVar("_Position", float, Array)


def axis_limits(*values: Any, zero: bool = False) -> tuple[float, float]:
    """A range that holds the values, with a margin."""
    if zero:
        values = (*values, 0)
    known = np.concatenate([np.ravel(each).astype(float) for each in values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.5
    starts_at_zero = zero and low == 0
    return (low if starts_at_zero else low - margin), high + margin


def round_ticks(low: float, high: float, about: int = 4) -> Array:
    rough = (high - low) / about
    step = 10.0 ** math.floor(math.log10(rough))
    step *= min((1, 2, 5, 10), key=lambda factor: abs(math.log(factor * step / rough)))
    return (
        np.round(np.arange(math.ceil(low / step), math.floor(high / step + 1e-9) + 1) * step, 10)
        + 0.0
    )


class Chart:
    """Marks are added in data units; NaN breaks a line or leaves out a bar."""

    def __init__(
        self,
        title: str,
        x: tuple[float, float],
        y: tuple[float, float],
        size: tuple[int, int] = (360, 190),
        left: int = 42,
    ) -> None:
        self.title, self.size = title, size
        # Python's own numbers are several times quicker, one at a time, than NumPy's.
        self.x, self.y = (float(x[0]), float(x[1])), (float(y[0]), float(y[1]))
        self.box = (left, 8, size[0] - 10, size[1] - 22)
        self.key: list[tuple[str, str]] = []
        self._marks: list[str] = []

    def axes(
        self,
        x_labels: Iterable[tuple[float, str]] | None = None,
        y_labels: Iterable[tuple[float, str]] | None = None,
        number: Callable[[float], str] = "{:g}".format,
    ) -> "Chart":
        left, _, right, bottom = self.box
        rows = list(y_labels or ((tick, number(tick)) for tick in round_ticks(*self.y).tolist()))
        columns = x_labels or (
            (tick, number(tick)) for tick in round_ticks(*self.x, about=5).tolist()
        )
        grid = "".join(f"M{left} {self._y(y):.0f}H{right}" for y, _ in rows)
        self._marks.append(f'<path d="{grid}" stroke="{GRID}"/><g text-anchor="end">')
        self._marks += [_text(left - 4, self._y(y) + 4, text) for y, text in rows]
        self._marks.append('</g><g text-anchor="middle">')
        self._marks += [_text(self._x(x), bottom + 15, text) for x, text in columns]
        self._marks.append("</g>")
        return self

    def line(
        self, x: Any, y: Any, colour: str, name: str = "", dashed: bool = False, width: float = 1.8
    ) -> "Chart":
        xs, ys = _columns(x, y)
        points = self._points(xs, ys)
        path = "".join("M" + " ".join(points[2 * a : 2 * b]) for a, b in _unbroken(xs + ys))
        dash = ' stroke-dasharray="4 3"' if dashed else ""
        style = (
            f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round"{dash}'
        )
        return self._add(f'<path d="{path}" {style}/>', name, f'<path d="M0 6H16" {style}/>')

    def rule(self, y: float, colour: str = MUTED, name: str = "") -> "Chart":
        return self.line(self.x, (y, y), colour, name, dashed=True, width=1)

    def band(self, x: Any, low: Any, high: Any, colour: str, name: str = "") -> "Chart":
        xs, lows, highs = _columns(x, low, high)
        out, back = self._points(xs, lows), self._points(xs[::-1], highs[::-1])
        end = len(back)
        path = "".join(
            f"M{' '.join(out[2 * a : 2 * b] + back[end - 2 * b : end - 2 * a])}Z"
            for a, b in _unbroken(xs + lows + highs)
        )
        return self._filled(path, colour, name)

    def bars(
        self, x: Any, y: Any, colour: str, name: str = "", base: Any = 0, width: float = 0.8
    ) -> "Chart":
        pixels = abs(self._x(width) - self._x(0))
        path, across = "", f"h{pixels:.1f}V"
        for at, top, foot in _rows(x, y, base):
            if math.isfinite(top - foot) and top != foot:
                left, ground = self._x(at) - pixels / 2, round(self._y(foot))
                path += f"M{left:.1f} {ground}V{round(self._y(top))}{across}{ground}Z"
        return self._filled(path, colour, name)

    def dots(self, x: Any, y: Any, colour: str, name: str = "", size: float = 5) -> "Chart":
        path = "".join(
            f"M{self._x(a):.1f} {self._y(b):.1f}h.1" for a, b in _rows(x, y) if math.isfinite(a + b)
        )
        style = f'stroke="{colour}" stroke-width="{size}" stroke-linecap="round"'
        return self._add(f'<path d="{path}" {style}/>', name, f'<path d="M8 6h.1" {style}/>')

    def __html__(self) -> str:
        width, height = self.size
        return (
            f'<figure><figcaption>{escape(self.title)}</figcaption><svg class="chart" role="img" '
            f'aria-label="{escape(self.title)}" viewBox="0 0 {width} {height}" font-size="11" '
            f'fill="{MUTED}">{"".join(self._marks)}</svg>{legend(self.key)}</figure>'
        )

    def _filled(self, path: str, colour: str, name: str) -> "Chart":
        return self._add(f'<path d="{path}" fill="{colour}"/>', name, swatch_of(colour))

    def _add(self, mark: str, name: str, swatch: str) -> "Chart":
        self._marks.append(mark)
        if name:
            self.key.append((name, swatch))
        return self

    def _x(self, value: _Position) -> _Position:
        return self.box[0] + (value - self.x[0]) / (self.x[1] - self.x[0]) * (
            self.box[2] - self.box[0]
        )

    def _y(self, value: _Position) -> _Position:
        return self.box[3] - (value - self.y[0]) / (self.y[1] - self.y[0]) * (
            self.box[3] - self.box[1]
        )

    def _points(self, x: Array, y: Array) -> list[str]:
        """Across and down for each point in turn, to a tenth of a pixel."""
        pixels = np.empty((len(x), 2))
        pixels[:, 0], pixels[:, 1] = (
            self._x(x),
            self._y(np.minimum(np.maximum(y, self.y[0]), self.y[1])),
        )
        pixels[~np.isfinite(pixels)] = 0
        counts = np.rint(10 * pixels).astype(int).ravel()
        # A point beyond the picture's side is drawn on it.
        written: list[str] = _tenths(max(self.size)).take(counts, mode="clip").tolist()
        return written


def swatch_of(fill: str) -> str:
    return f'<rect x=".5" y=".5" width="15" height="11" fill="{fill}" stroke="#0004"/>'


def legend(key: Iterable[tuple[str, str]]) -> Markup:
    """From names, each with the SVG of its mark."""
    return _legend(tuple(key))


# A bulletin's charts repeat their keys, labels and coordinates, so each is written once.
@lru_cache(maxsize=256)
def _legend(key: tuple[tuple[str, str], ...]) -> Markup:
    item = Markup('<span><svg width="16" height="12" aria-hidden="true">{}</svg> {}</span> ')
    items = Markup().join(item.format(Markup(mark), name) for name, mark in key)
    return Markup('<div class="key">{}</div>').format(items)


@lru_cache(maxsize=4096, typed=True)
def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}">{escape(text)}</text>'


@cache
def _tenths(most: int) -> Array:
    """0, 0.1, 0.2... as text."""
    counts = range(10 * most + 1)
    return np.array([f"{count / 10:.1f}".removesuffix(".0") for count in counts], dtype=object)


def _columns(*columns: Any) -> Array:
    """(column, point). A single number stands for every point."""
    table = np.empty((len(columns), np.broadcast(*columns).size))
    for place, column in enumerate(columns):
        table[place] = column
    return table


def _rows(*columns: Any) -> list[list[float]]:
    return list(_columns(*columns).T.tolist())


def _unbroken(values: Array) -> Iterable[tuple[int, int]]:
    """The start and stop of each run of finite values."""
    known = np.zeros(len(values) + 2, bool)
    known[1:-1] = np.isfinite(values)
    edges = (known[1:] != known[:-1]).nonzero()[0].tolist()
    return zip(edges[::2], edges[1::2], strict=True)
