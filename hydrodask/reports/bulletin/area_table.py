"""A table on the page with a row for each area, and the cells that several sections show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrodask.analysis.indices.spi_fit import CLASSES, classes_of
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import BEGUN, COURSES, EASING
from hydrodask.analysis.verification.alerts import LEVELS
from hydrodask.core.status import Status
from hydrodask.reports.bulletin.words import Words

MOST_ROWS = 2000
"""A browser is slow to lay out a longer table. The regions' pages have every row."""


class Cell(NamedTuple):
    text: str
    order: float
    """What the column is sorted by; the worst is the least."""
    style: str = ""
    notes: tuple[str, ...] = ()
    """Lines of small print under the text."""


@dataclass(frozen=True)
class Column:
    key: str
    heading: str
    cell: Callable[[int], Cell]
    """From an area's place."""
    order_format: str = "%.4g"


@dataclass(frozen=True)
class AreaTable:
    id: str
    layer: Layer
    columns: Sequence[Column]
    places: Sequence[int]
    is_cut: bool = False
    """Whether it stops at MOST_ROWS."""

    @classmethod
    def worst_first(
        cls, name: str, layer: Layer, columns: Sequence[Column], printing: bool
    ) -> "AreaTable":
        places = layer.worst_first if printing else layer.worst_first[:MOST_ROWS]
        return cls(f"{layer.key}-{name}", layer, columns, places, len(places) < len(layer.areas))


def alert_cell(say: Words, layer: Layer, place: int) -> Cell:
    level = int(layer.standing[place])
    return Cell(say(f"alerts.{LEVELS[level]}"), -level, LEVELS[level])


def spi_cell(say: Words, layer: Layer, place: int) -> Cell:
    spi = layer.spi_now[place]
    return Cell(say.index(spi), spi)


def state_cell(say: Words, layer: Layer, place: int) -> Cell:
    """Today's class, with the drought's course. One that is not over is never "near normal"."""
    spi = layer.spi_now[place]
    status = layer.arrays["row_status"][place, 0]
    course = layer.arrays["course"][place]
    if status == Status.OK:
        spi_class = say(f"classes.{CLASSES[classes_of(np.array(spi))]}")
    else:
        spi_class = say(
            "alerts.normally_dry" if status == Status.NORMALLY_DRY else "alerts.no_data"
        )
    if course < BEGUN:
        return Cell(spi_class, spi)
    return Cell(say(f"state.{course_key(layer, place)}", spi_class=spi_class), spi)


def course_key(layer: Layer, place: int) -> str:
    """In a normally dry season the SPI rises with no rain, so that is not worded as easing."""
    course = layer.arrays["course"][place]
    if course == EASING and layer.arrays["normally_dry_ahead"][place, 0]:
        return "paused"
    return str(COURSES[course].replace(" ", "_"))


def peak_chance(say: Words, layer: AreaFigures, place: int, thresholds: Sequence[float]) -> str:
    """With a decimal where rounding would carry it over a level's threshold."""
    lead = layer.peak_lead[place]
    chance = round(float(layer.arrays["p_drought"][place, lead]), 6)
    text = say.chance(chance)
    for threshold in (layer.arrays["alert_chance"][place, lead], *thresholds):
        if chance < threshold and text == say.chance(threshold):
            return say.percent_sign(say.number(100 * chance, 1))
    return text
