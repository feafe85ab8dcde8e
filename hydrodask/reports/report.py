"""The page of a technical report: chapters, each with a text, a table and figures.

These reports are in English only.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from markupsafe import Markup

from hydrodask.core.periods import TimeAxis, label
from hydrodask.reports.chart import Chart, round_ticks
from hydrodask.reports.render import render

MOST_REPORT_ROWS = 300
MOST_SITES = 30
"""How many sites get charts of their own."""
MONTH_LETTERS = list(enumerate("JFMAMJJASOND", start=1))
"""The labels for an axis of calendar months."""
_MOST_YEARS_LABELLED_BY_PERIOD = 5


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figures: Sequence[Chart | Markup] = ()


def report_page(
    title: str, about: str, chapters: Sequence[Chapter], synthetic: bool = False
) -> str:
    """The report's HTML. `about` is its opening paragraph."""
    return render(
        "plain_report.html",
        title=title,
        about=about,
        chapters=chapters,
        synthetic=synthetic,
        write_cell=_write_cell,
        most_rows=MOST_REPORT_ROWS,
    )


def time_chart(
    title: str,
    axis: TimeAxis,
    y_limits: tuple[float, float],
    number: Callable[[float], str] = "{:g}".format,
) -> Chart:
    """An empty chart whose x is the number of the period, labelled with dates."""
    chart = Chart(title, (axis.start - 0.5, axis.last + 0.5), y_limits)
    chart.axes(x_labels=_date_labels(axis), number=number)
    return chart


@lru_cache(maxsize=8)
def _date_labels(axis: TimeAxis) -> tuple[tuple[float, str], ...]:
    """Label a long axis at round years, and a short one at about four of its periods."""
    years = axis.years
    if years[-1] - years[0] > _MOST_YEARS_LABELLED_BY_PERIOD:
        round_years = round_ticks(years[0] + 1, years[-1], about=5)
        steps = axis.steps[np.searchsorted(years, round_years)]
        texts = [f"{year:.0f}" for year in round_years]
    else:
        steps = axis.steps[axis.length // 8 :: axis.length // 4 + 1]
        texts = [label(step, axis.period) for step in steps]
    return tuple((float(step), text) for step, text in zip(steps, texts, strict=True))


def _write_cell(value: object) -> str:
    """Write a value for a table. The larger a number, the fewer decimals it gets."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    if abs(value) >= 100_000:
        return f"{value:,.0f}"
    if abs(value) >= 100:
        return f"{value:.1f}"
    if abs(value) >= 1:
        return f"{value:.2f}"
    return f"{value:.3f}"
