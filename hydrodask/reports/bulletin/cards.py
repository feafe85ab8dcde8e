"""The parts that an area's card and a flow gauge's card share.

In this module `arrays` holds the figures of one area or gauge, as `area_arrays` returns them.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.verification.track_record import NOT_VERIFIED, SKILL_VERDICTS
from hydrodask.core.arrays import Arrays
from hydrodask.reports.bulletin import palette
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart, axis_limits
from hydrodask.reports.language.words import MISSING, Words
from hydrodask.reports.time_axes import lead_labels
from hydrodask.stats.intervals import MEDIAN, interval_indices

CardRow = tuple[str, list[str]]
"""A heading, and a cell for each lead. Lead 0 is the last period that was observed."""
_PAST_PERIODS_SHOWN = 6
_MOST_LABELS = 7
# A printed page has room for no more columns than this.
_MOST_COLUMNS = 10


@dataclass(frozen=True)
class Card:
    """What the page says of one area or gauge: text, charts, and a table by lead."""

    title: str
    paragraphs: list[list[str]]
    """Each paragraph is a list of sentences."""
    charts: list[Chart] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    rows: list[CardRow] = field(default_factory=list)

    def tables(self) -> list[tuple[list[str], list[CardRow]]]:
        """The table's headings and rows, cut into parts of even width if it has many leads."""
        if not self.rows:
            return []
        part_count = math.ceil(len(self.headings) / _MOST_COLUMNS)
        width = math.ceil(len(self.headings) / part_count)
        parts = [slice(first, first + width) for first in range(0, len(self.headings), width)]
        return [
            (self.headings[part], [(heading, cells[part]) for heading, cells in self.rows])
            for part in parts
        ]


def area_arrays(layer: AreaFigures, area: int) -> Arrays:
    """One area's part of each of the layer's arrays. Most then have the lead as first axis."""
    return {name: array[area] for name, array in layer.arrays.items()}


def lead_headings(say: Words, layer: AreaFigures) -> list[str]:
    """The headings of a card's table: the month of each lead, with its year if a month recurs."""
    labels = lead_labels(say, layer.axis, range(layer.horizon + 1))
    months = [month for _, month in labels]
    if len(set(months)) < len(months):
        years = [layer.window(1, lead).first_day.year for lead in range(len(months))]
        months = [f"{month} {year}" for month, year in zip(months, years, strict=True)]
    return [say("card.observed_month", month=months[0]), *months[1:]]


def skill_row(say: Words, arrays: Arrays) -> CardRow:
    """The row that says whether past forecasts beat climatology, with their skill score."""
    cells = [MISSING]
    verdicts = arrays["track_record"][1:].tolist()
    for verdict, skill in zip(verdicts, arrays["skill"][1:].tolist(), strict=True):
        key = SKILL_VERDICTS[verdict].replace(" ", "_")
        text = say(f"verdicts.{key}")
        if verdict != NOT_VERIFIED:
            text += f" ({say.number(skill, digits=2)})"
        cells.append(text)
    return say("table.track_record"), cells


def amount_rows(say: Words, arrays: Arrays, heading: str, digits: int) -> list[CardRow]:
    """The rows for the rain or flow itself: its median, its 90% range and its normal."""
    ranges = [MISSING]
    for low, high in arrays["quantiles"][1:, interval_indices(90)].tolist():
        if math.isnan(low):
            ranges.append(MISSING)
        else:
            ranges.append(f"{say.number(low, digits)}\N{EN DASH}{say.number(high, digits)}")
    return [
        (heading, [say.number(value, digits) for value in arrays["quantiles"][:, MEDIAN]]),
        (say("card.range"), ranges),
        (say("card.normal"), [say.number(value, digits) for value in arrays["normal"]]),
    ]


def index_rows(say: Words, arrays: Arrays, heading: str) -> list[CardRow]:
    """The rows for the drought index: its median, the chance of drought, and the usual chance."""
    medians = [say.index(value) for value in arrays["spi_quantiles"][:, MEDIAN]]
    chances = []
    normally_dry = arrays["normally_dry_ahead"][1:]
    for chance, is_normally_dry in zip(arrays["p_drought"][1:], normally_dry, strict=True):
        chances.append(say("alerts.normally_dry") if is_normally_dry else say.chance(chance))
    usual_chances = [say.percent(chance) for chance in arrays["p_drought_usual"][1:]]
    return [
        (heading, medians),
        (say("table.chance"), [MISSING, *chances]),
        (say("table.usual"), [MISSING, *usual_chances]),
    ]


def fan_chart(say: Words, title: str, arrays: Arrays, layer: AreaFigures) -> Chart:
    """A chart of the last few observations, and of the forecast's median and intervals by lead."""
    quantiles = arrays["quantiles"]
    observed = arrays["observed"][-_PAST_PERIODS_SHOWN:]
    leads = np.arange(len(quantiles))
    past_leads = np.arange(1 - len(observed), 1)

    all_leads = range(1 - len(observed), len(quantiles))
    label_step = len(all_leads) // _MOST_LABELS + 1
    labels = lead_labels(say, layer.axis, all_leads[::label_step])

    bands = {
        percent: [quantiles[:, index] for index in interval_indices(percent)]
        for percent in palette.FAN
    }
    x_limits = (all_leads[0] - 0.3, all_leads[-1] + 0.3)
    y_limits = axis_limits(*bands[90], observed, arrays["normal"], zero=True)
    chart = Chart(title, x_limits, y_limits)
    chart.axes(x_labels=labels, number=say.tick)
    for percent, (low, high) in bands.items():
        chart.band(leads, low, high, palette.FAN[percent], say.percent_sign(percent))
    chart.line(leads, arrays["normal"], BROWN, say("card.normal"), dashed=True)
    chart.line(leads, quantiles[:, MEDIAN], BLUE, say("card.median"))
    chart.line(past_leads, observed, INK, say("card.observed"))
    return chart
