"""The axes of time that charts share."""

from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.periods import MONTHS_A_YEAR, PARTS_OF_MONTH, TimeAxis, label
from hydrodask.core.windows import Window
from hydrodask.reports.chart import Chart, round_ticks
from hydrodask.reports.language.words import Words

_MOST_YEARS_LABELLED_BY_PERIOD = 5
_DATE_LABELS = 5
_DATE_LABELS_IF_WIDE = 12


def time_chart(
    say: Words, title: str, axis: TimeAxis, y_limits: tuple[float, float], wide: bool = False
) -> Chart:
    """Return an empty chart whose x is the number of the period, labelled with dates."""
    chart = Chart(title, (axis.start - 0.5, axis.last + 0.5), y_limits, wide)
    label_count = _DATE_LABELS_IF_WIDE if wide else _DATE_LABELS
    chart.axes(x_labels=date_labels(axis, label_count), number=say.tick)
    return chart


@lru_cache(maxsize=16)
def lead_labels(say: Words, record: TimeAxis, leads: range) -> tuple[tuple[float, str], ...]:
    """Label some leads after a record's end with their periods, such as "Aug"."""
    return tuple((lead, say.short_start(Window.at_lead(record, 1, lead))) for lead in leads)


def month_names(say: Words) -> list[str]:
    """Return the twelve months' short names, from January."""
    return [say.short_start(Window.single(step, "month")) for step in range(MONTHS_A_YEAR)]


def month_letters(say: Words) -> list[tuple[float, str]]:
    """Return the labels for an axis of calendar months, on which January is 1."""
    return [(number, name[0].upper()) for number, name in enumerate(month_names(say), start=1)]


@lru_cache(maxsize=8)
def date_labels(axis: TimeAxis, about: int = _DATE_LABELS) -> tuple[tuple[float, str], ...]:
    """Label a long axis at round years, and a short one at a few of its periods."""
    years = axis.years
    if years[-1] - years[0] > _MOST_YEARS_LABELLED_BY_PERIOD:
        round_years = round_ticks(years[0] + 1, years[-1], min(about, years[-1] - years[0] - 1))
        steps = axis.steps[np.searchsorted(years, round_years)]
        texts = [f"{year:.0f}" for year in round_years]
    elif axis.period in PARTS_OF_MONTH and 2 * axis.length >= axis.cycle:
        # Over half a year or more, months are easier to read than days, and take less room.
        month_starts = axis.steps[axis.steps % (axis.cycle // MONTHS_A_YEAR) == 0]
        steps = _about_four(month_starts)
        texts = [label(month, "month") for month in axis.starting_months(steps - axis.start)]
    else:
        steps = _about_four(axis.steps)
        texts = [label(step, axis.period) for step in steps]
    return tuple((float(step), text) for step, text in zip(steps, texts, strict=True))


def _about_four(steps: Array) -> Array:
    """Pick about four evenly spaced steps, away from the ends, where a label would be cut off."""
    return steps[len(steps) // 8 :: len(steps) // 4 + 1]
