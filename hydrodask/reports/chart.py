"""Small SVG charts.

A bulletin draws hundreds of charts in a second or two, which a plotting library cannot; and text
that is written straight into SVG stays text. Styles are attributes, so that print keeps them.
"""

import copy
import math
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from hydrodask.core.arrays import Array
from hydrodask.reports.escaping import escaped

INK = "#1d2733"
MUTED = "#566270"
GRID = "#e3e7eb"
BLUE = "#1f66a8"
PALE_BLUE = "#c9dcee"
BROWN = "#a8500f"
# Okabe and Ito's colours, which stay apart without colour vision.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

# In pixels: the whole chart, and the edges of the plot within it.
_WIDTH = 360
_WIDE_WIDTH = 1080
_HEIGHT = 190
_LEFT = 42
_RIGHT_MARGIN = 10
_TOP = 8
_BOTTOM = _HEIGHT - 22
_Position = TypeVar("_Position", float, Array)


def axis_limits(*values: ArrayLike, zero: bool = False) -> tuple[float, float]:
    """A range that holds all the finite values, with a margin of 5% at each end.

    With `zero` the range holds 0 too, and starts exactly there if no value is negative.
    """
    if zero:
        values = (*values, 0)
    flat = np.concatenate(values, axis=None, dtype=float, casting="unsafe")
    finite = flat[np.isfinite(flat)]
    low = float(finite.min()) if len(finite) else 0.0
    high = float(finite.max()) if len(finite) else 1.0
    margin = 0.05 * (high - low) or 0.5
    if zero and low == 0:
        return low, high + margin
    return low - margin, high + margin


def round_ticks(low: float, high: float, about: int = 4) -> Array:
    """Ticks that cut a range into `about` steps, each 1, 2 or 5 times a power of ten."""
    rough_step = (high - low) / about
    power = 10.0 ** math.floor(math.log10(rough_step))
    factor = min((1, 2, 5, 10), key=lambda factor: abs(math.log(factor * power / rough_step)))
    step = power * factor
    first = math.ceil(low / step)
    last = math.floor(high / step + 1e-9)
    ticks: Array = (np.arange(first, last + 1) * step).round(10)
    return ticks + 0.0  # This turns -0.0 into 0.0.


class Chart:
    """A chart to which marks are added in data units. A template draws it as `{{ chart }}`.

    NaN breaks a line or a band, and leaves out a bar or a dot. A single number stands for every
    point. A mark that is given a `name` gets an entry in the key. A `wide` chart takes a whole row
    of a report. One with a `right_axis` has room for a second scale.
    """

    def __init__(
        self,
        title: str,
        x_limits: tuple[float, float],
        y_limits: tuple[float, float],
        wide: bool = False,
        right_axis: bool = False,
    ) -> None:
        self.title = title
        self._width = _WIDE_WIDTH if wide else _WIDTH
        self._right = self._width - (_LEFT if right_axis else _RIGHT_MARGIN)
        # Python's own numbers are several times quicker, one at a time, than NumPy's.
        self.x_limits = (float(x_limits[0]), float(x_limits[1]))
        self.y_limits = (float(y_limits[0]), float(y_limits[1]))
        self._key: list[tuple[str, str]] = []
        self._marks: list[str] = []

    def copy(self) -> Self:
        """Return a chart with the same marks, so that many charts can start from one's axes."""
        chart = copy.copy(self)
        chart._key = self._key.copy()
        chart._marks = self._marks.copy()
        return chart

    def axes(
        self,
        x_labels: Iterable[tuple[float, str]] | None = None,
        y_labels: Iterable[tuple[float, str]] | None = None,
        number: Callable[[float], str] = "{:g}".format,
    ) -> None:
        """Add the grid and the labels, each a position and a text.

        An axis that is given no labels gets round ticks, which `number` writes.
        """
        if not x_labels:
            x_labels = [(x, number(x)) for x in round_ticks(*self.x_limits, about=5).tolist()]
        if not y_labels:
            y_labels = [(y, number(y)) for y in round_ticks(*self.y_limits).tolist()]
        rows = [(self._y_pixel(y), text) for y, text in y_labels]
        grid = "".join(f"M{_LEFT} {y:.0f}H{self._right}" for y, _ in rows)
        self._marks.append(f'<path d="{grid}" stroke="{GRID}"/><g text-anchor="end">')
        self._marks += [_text(_LEFT - 4, y + 4, text) for y, text in rows]
        self._marks.append('</g><g text-anchor="middle">')
        self._marks += [_text(self._x_pixel(x), _BOTTOM + 15, text) for x, text in x_labels]
        self._marks.append("</g>")

    def right_labels(self, labels: Iterable[tuple[float, str]]) -> None:
        """Write a second scale to the right of the plot, as pairs of a y and a text."""
        self._marks += [_text(self._right + 4, self._y_pixel(y) + 4, text) for y, text in labels]

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        name: str = "",
        *,
        dashed: bool | str = False,
        width: float = 1.8,
    ) -> None:
        """Add a line. `dashed` may give the lengths of its dashes and gaps, such as "6 2"."""
        (xs, ys), runs = _finite_runs(x, y)
        coordinates = self._write_points(xs, ys)
        path = "".join("M" + " ".join(coordinates[2 * start : 2 * stop]) for start, stop in runs)
        self._add_line(path, colour, name, dashed, width)

    def rule(self, y: float, colour: str = MUTED, name: str = "") -> None:
        """Add a dashed horizontal line across the plot."""
        path = ""
        if math.isfinite(y):
            low, high = self.y_limits
            tenths = round(10 * self._y_pixel(min(max(float(y), low), high)))
            height = _tenths_as_text(self._width)[tenths]
            path = f"M{_LEFT} {height} {self._right} {height}"
        self._add_line(path, colour, name, dashed=True, width=1)

    def diagonal(self) -> None:
        """Add the dashed line on which y equals x."""
        self.line(self.x_limits, self.x_limits, MUTED, dashed=True, width=1)

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, name: str = ""
    ) -> None:
        """Fill the space between two lines."""
        (xs, lows, highs), runs = _finite_runs(x, low, high)
        # Each piece goes out along the low edge, and comes back along the high one.
        coordinates = self._write_points(
            np.concatenate([xs, xs[::-1]]), np.concatenate([lows, highs[::-1]])
        )
        end = len(coordinates)
        path = ""
        for start, stop in runs:
            outward = coordinates[2 * start : 2 * stop]
            backward = coordinates[end - 2 * stop : end - 2 * start]
            path += f"M{' '.join(outward + backward)}Z"
        self._add_filled(path, colour, name)

    def bars(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        name: str = "",
        *,
        base: ArrayLike = 0,
        width: float = 0.8,
    ) -> None:
        """Add bars from `base` to `y`. Their `width` is in the units of x."""
        pixels_wide = abs(self._x_pixel(width) - self._x_pixel(0))
        across = f"h{pixels_wide:.1f}"
        path = ""
        for centre, top, foot in _broadcast(x, y, base).T.tolist():
            if math.isfinite(top - foot) and top != foot:
                left = self._x_pixel(centre) - pixels_wide / 2
                foot_pixel = round(self._y_pixel(foot))
                top_pixel = round(self._y_pixel(top))
                path += f"M{left:.1f} {foot_pixel}V{top_pixel}{across}V{foot_pixel}Z"
        self._add_filled(path, colour, name)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, name: str = "", *, size: float = 5
    ) -> None:
        # A dot is a very short line with round ends, so that all the dots make one path.
        path = "".join(
            f"M{self._x_pixel(dot_x):.1f} {self._y_pixel(dot_y):.1f}h.1"
            for dot_x, dot_y in _broadcast(x, y).T.tolist()
            if math.isfinite(dot_x + dot_y)
        )
        style = f'stroke="{colour}" stroke-width="{size}" stroke-linecap="round"'
        self._add(f'<path d="{path}" {style}/>', name, f'<path d="M8 6h.1" {style}/>')

    def whiskers(
        self, x: ArrayLike, low: ArrayLike, middle: ArrayLike, high: ArrayLike, name: str = ""
    ) -> None:
        """Add upright lines from `low` to `high`, each crossed at its `middle`."""
        path = ""
        for centre, *heights in _broadcast(x, low, middle, high).T.tolist():
            if math.isfinite(sum(heights)):
                across = self._x_pixel(centre)
                foot, cross, top = map(self._y_pixel, heights)
                path += f"M{across:.1f} {foot:.1f}V{top:.1f}M{across - 3:.1f} {cross:.1f}h6"
        style = f'stroke="{MUTED}" stroke-width="1"'
        self._add(f'<path d="{path}" {style}/>', name, f'<path d="M8 0V12M5 6h6" {style}/>')

    def __html__(self) -> str:
        figure = "<figure>" if self._width == _WIDTH else '<figure class="wide">'
        title = escaped(self.title)
        return (
            f'{figure}<figcaption>{title}</figcaption><svg class="chart" role="img" '
            f'aria-label="{title}" viewBox="0 0 {self._width} {_HEIGHT}" '
            f'font-size="11" fill="{MUTED}">{"".join(self._marks)}</svg>'
            f"{legend(self._key)}</figure>"
        )

    def _add_line(
        self, path: str, colour: str, name: str, dashed: bool | str, width: float
    ) -> None:
        style = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round"'
        if dashed:
            dashes = dashed if isinstance(dashed, str) else "4 3"
            style += f' stroke-dasharray="{dashes}"'
        self._add(f'<path d="{path}" {style}/>', name, f'<path d="M0 6H16" {style}/>')

    def _add_filled(self, path: str, colour: str, name: str) -> None:
        self._add(f'<path d="{path}" fill="{colour}"/>', name, colour_swatch(colour))

    def _add(self, mark: str, name: str, mark_in_key: str) -> None:
        self._marks.append(mark)
        if name:
            self._key.append((name, mark_in_key))

    def _x_pixel(self, x: _Position) -> _Position:
        low, high = self.x_limits
        return _LEFT + (x - low) / (high - low) * (self._right - _LEFT)

    def _y_pixel(self, y: _Position) -> _Position:
        low, high = self.y_limits
        return _BOTTOM - (y - low) / (high - low) * (_BOTTOM - _TOP)

    def _write_points(self, x: Array, y: Array) -> list[str]:
        """The finite points' pixels as text, to a tenth of a pixel: x0, y0, x1, y1 and so on.

        A point above or below the plot, or beyond the side of the chart, is drawn on that edge.
        """
        low, high = self.y_limits
        pixels = np.empty((len(x), 2))
        pixels[:, 0] = self._x_pixel(x)
        pixels[:, 1] = self._y_pixel(np.minimum(np.maximum(y, low), high))
        tenths = np.rint(10 * pixels).astype(int).ravel()
        texts: list[str] = _tenths_as_text(self._width).take(tenths, mode="clip").tolist()
        return texts


def colour_swatch(fill: str) -> str:
    """The SVG of a small filled rectangle, for a key."""
    return f'<rect x=".5" y=".5" width="15" height="11" fill="{fill}" stroke="#0004"/>'


def legend(key: Iterable[tuple[str, str]]) -> Markup:
    """The HTML of a key, from pairs of a name and the SVG of its mark."""
    return _legend(tuple(key))


# A bulletin's charts repeat their keys, labels and coordinates, so each is written once.
@lru_cache(maxsize=256)
def _legend(key: tuple[tuple[str, str], ...]) -> Markup:
    item = Markup('<span><svg width="16" height="12" aria-hidden="true">{}</svg> {}</span> ')
    items = Markup().join(item.format(Markup(mark), name) for name, mark in key)
    return Markup('<div class="key">{}</div>').format(items)


@lru_cache(maxsize=4096, typed=True)
def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}">{escaped(text)}</text>'


@cache
def _tenths_as_text(width: int) -> Array:
    """The texts "0", "0.1", "0.2" and so on, for every coordinate within a chart."""
    tenths = range(10 * max(width, _HEIGHT) + 1)
    return np.array([f"{count / 10:.1f}".removesuffix(".0") for count in tenths], dtype=object)


def _broadcast(*columns: ArrayLike) -> Array:
    """Stack the columns as floats on (column, point), repeating any that is a single number."""
    table = np.empty((len(columns), np.broadcast(*columns).size))
    for number, column in enumerate(columns):
        table[number] = column
    return table


def _finite_runs(*columns: ArrayLike) -> tuple[Array, Iterable[tuple[int, int]]]:
    """The finite points on (column, point), and the start and stop of each unbroken run of them."""
    table = _broadcast(*columns)
    (kept,) = np.isfinite(table.sum(axis=0)).nonzero()
    if not len(kept):
        return table[:, :0], []
    if len(kept) == table.shape[1]:
        return table, [(0, len(kept))]
    (before_gaps,) = (kept[1:] - kept[:-1] > 1).nonzero()
    return table[:, kept], pairwise([0, *(before_gaps + 1).tolist(), len(kept)])
