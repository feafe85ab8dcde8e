"""The bar chart of a drought index, with its droughts marked."""

import math

import numpy as np

from hydrodask.analysis.indices.history import IndexHistory
from hydrodask.analysis.indices.spi_fit import CLASS_BREAKS
from hydrodask.core.arrays import Array
from hydrodask.reports.chart import BROWN, MUTED, Chart
from hydrodask.reports.language.words import Words
from hydrodask.reports.time_axes import time_chart

_INDEX_LIMITS = (-3.3, 3.3)
# More bars than this would be under a pixel wide.
_MOST_BARS = 1000
_WET = "#5aa5c4"
_DRY = "#e8c078"
_NORMALLY_DRY = "#a996cc"
_BEHIND_DROUGHT = "#fbeadb"
_BEHIND_GAP = "#eceef0"


def index_chart(say: Words, title: str, history: IndexHistory, row: int, scale_index: int) -> Chart:
    """Chart one site's index at one scale, with a shaded band behind each drought and each gap."""
    axis = history.series.axis
    scores = history.scores[row, scale_index]
    runs = history.droughts[scale_index]
    is_own = runs["site"] == row
    in_drought = np.zeros(axis.length, bool)
    for start, end in zip(runs["start"][is_own], runs["end"][is_own], strict=True):
        in_drought[start : end + 1] = True
    is_normally_dry = history.normally_dry[row, scale_index] & ~in_drought
    is_ordinary = ~in_drought & ~is_normally_dry

    chart = time_chart(say, title, axis, _INDEX_LIMITS, wide=True)
    _shade(chart, axis.steps, np.isnan(scores), _BEHIND_GAP, say("index_report.key.gap"))
    _shade(chart, axis.steps, in_drought, _BEHIND_DROUGHT, "")
    for is_drawn, colour, key in (
        (is_ordinary & (scores > 0), _WET, "wet"),
        (is_ordinary & (scores < 0), _DRY, "dry"),
        (is_normally_dry & ~np.isnan(scores), _NORMALLY_DRY, "normally_dry"),
        (in_drought, BROWN, "drought"),
    ):
        if is_drawn.any():
            name = say(f"index_report.key.{key}")
            _add_bars(chart, axis.steps, np.where(is_drawn, scores, 0), colour, name)
    for limit in CLASS_BREAKS:
        name = say("index_report.key.breaks") if limit == CLASS_BREAKS[0] else ""
        chart.rule(-limit, MUTED, name)
    return chart


def _shade(chart: Chart, steps: Array, is_shaded: Array, colour: str, name: str) -> None:
    """Shade the whole height of the chart behind each run of periods."""
    if not is_shaded.any():
        return
    edges = np.flatnonzero(np.diff(is_shaded, prepend=False, append=False)) + steps[0] - 0.5
    # Each run gives its two edges, and then a NaN that ends its piece of the band.
    x = np.pad(edges.reshape(-1, 2), ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    chart.band(x, *_INDEX_LIMITS, colour, name)


def _add_bars(chart: Chart, steps: Array, scores: Array, colour: str, name: str) -> None:
    """Add a bar for each period. In a long record, a bar spans the extremes of several."""
    width = math.ceil(len(steps) / _MOST_BARS)
    starts = np.arange(0, len(steps), width)
    highest = np.maximum(np.maximum.reduceat(scores, starts), 0)
    lowest = np.minimum(np.minimum.reduceat(scores, starts), 0)
    chart.bars(steps[starts] + (width - 1) / 2, highest, colour, name, base=lowest, width=width)
