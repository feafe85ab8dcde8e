"""The parts of a card, which an area and a flow gauge share."""

import math
from dataclasses import dataclass, field

import numpy as np

from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.verification.track_record import NOT_VERIFIED, VERDICTS
from hydrodask.core.arrays import Arrays
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.words import MISSING, Words
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart, limits_of
from hydrodask.stats.intervals import MEDIAN, interval_places

CardRow = tuple[str, list[str]]
"""A heading, and a cell for each lead from 0."""
_SHOWN_PERIODS = 6


@dataclass(frozen=True)
class Card:
    title: str
    paragraphs: list[list[str]]
    """Each as its sentences."""
    charts: list[Chart] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    rows: list[CardRow] = field(default_factory=list)


def own_figures(layer: AreaFigures, place: int) -> Arrays:
    return {name: array[place] for name, array in layer.arrays.items()}


def lead_headings(say: Words, layer: AreaFigures) -> list[str]:
    observed, *ahead = (say.short_start(layer.window(1, lead)) for lead in range(layer.horizon + 1))
    return [say("card.observed_month", month=observed), *ahead]


def skill_row(say: Words, own: Arrays) -> CardRow:
    skills = [
        say(f"verdicts.{VERDICTS[verdict].replace(' ', '_')}")
        + ("" if verdict == NOT_VERIFIED else f" ({say.number(skill, 2)})")
        for verdict, skill in zip(own["track_record"].tolist(), own["skill"], strict=True)
    ]
    return say("table.track_record"), [MISSING, *skills[1:]]


def amount_rows(say: Words, own: Arrays, heading: str, digits: int) -> list[CardRow]:
    ends = own["quantiles"][1:, interval_places(90)].tolist()
    ranges = [
        MISSING
        if math.isnan(low)
        else f"{say.number(low, digits)}{MISSING}{say.number(high, digits)}"
        for low, high in ends
    ]
    return [
        (heading, [say.number(value, digits) for value in own["quantiles"][:, MEDIAN]]),
        (say("card.range"), [MISSING, *ranges]),
        (say("card.normal"), [say.number(value, digits) for value in own["normal"]]),
    ]


def index_rows(say: Words, own: Arrays, heading: str) -> list[CardRow]:
    pairs = zip(own["p_drought"][1:], own["normally_dry_ahead"][1:], strict=True)
    return [
        (heading, [say.index(value) for value in own["spi_quantiles"][:, MEDIAN]]),
        (
            say("table.chance"),
            [MISSING, *(say("alerts.normally_dry") if dry else say.chance(p) for p, dry in pairs)],
        ),
        (say("table.usual"), [MISSING, *map(say.percent, own["p_drought_usual"][1:])]),
    ]


def fan_chart(say: Words, title: str, own: Arrays, layer: AreaFigures) -> Chart:
    levels = own["quantiles"]
    past = own["observed"][-_SHOWN_PERIODS:]
    leads = np.arange(len(levels))
    before = np.arange(1 - len(past), 1)
    top = limits_of(levels[:, interval_places(90)], past, own["normal"], zero=True)
    steps = np.r_[before, leads[1:]]
    labels = [
        (step, say.short_start(layer.window(1, step)))
        for step in steps[:: len(steps) // 7 + 1].tolist()
    ]
    chart = Chart(title, (before[0] - 0.3, leads[-1] + 0.3), top).axes(labels, number=say.tick)
    for percent, fill in palette.FAN.items():
        low, high = levels[:, interval_places(percent)].T
        chart.band(leads, low, high, fill, say.percent_sign(percent))
    chart.line(leads, own["normal"], BROWN, say("card.normal"), dashed=True)
    return chart.line(leads, levels[:, MEDIAN], BLUE, say("card.median")).line(
        before, past, INK, say("card.observed")
    )
