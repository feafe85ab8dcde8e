"""Technical reports: a page of sections, each with words, tables and figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from hydrodask.core.periods import TimeAxis, label
from hydrodask.reports.chart import Chart, round_ticks
from hydrodask.reports.render import render

MOST_ROWS = 300
MOST_SITES = 30
"""How many sites get charts of their own."""
MONTH_LETTERS = list(enumerate("JFMAMJJASOND", 1))


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str = ""
    table: Any = None
    """A DataFrame."""
    figures: Sequence[Any] = field(default_factory=tuple)


def report_page(title: str, lead: str, sections: Sequence[Chapter], synthetic: bool = False) -> str:
    return render(
        "report.html",
        title=title,
        lead=lead,
        sections=sections,
        synthetic=synthetic,
        cell=_cell,
        most=MOST_ROWS,
    )


def time_chart(
    title: str,
    axis: TimeAxis,
    y: tuple[float, float],
    number: Callable[[float], str] = "{:g}".format,
) -> Chart:
    """A chart whose x is the number of the period."""
    return Chart(title, (axis.start - 0.5, axis.last + 0.5), y).axes(_dates(axis), number=number)


@lru_cache(maxsize=8)
def _dates(axis: TimeAxis) -> tuple[tuple[float, str], ...]:
    years = axis.years
    if years[-1] - years[0] > 5:
        ticks = round_ticks(years[0] + 1, years[-1], about=5)
        labels = [(axis.steps[np.searchsorted(years, year)], f"{year:.0f}") for year in ticks]
    else:
        steps = axis.steps[axis.length // 8 :: max(axis.length // 4 + 1, 1)]
        labels = [(step, label(step, axis.period)) for step in steps]
    return tuple((float(step), text) for step, text in labels)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    size = abs(value)
    return (
        f"{value:,.0f}"
        if size >= 100_000
        else f"{value:.{1 if size >= 100 else 2 if size >= 1 else 3}f}"
    )
