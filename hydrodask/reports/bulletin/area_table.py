"""A table on the page with a row for each area, and the cells that several sections show."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup, escape

from hydrodask.analysis.indices.spi_fit import CLASSES
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import BEGUN, COURSES, EASING
from hydrodask.analysis.verification.alerts import ALERT_LEVELS
from hydrodask.core.status import Status
from hydrodask.reports.escaping import escaped
from hydrodask.reports.language.words import Words

MOST_ROWS = 2000
"""A browser is slow to lay out a longer table. The regions' pages have every row."""


class Cell(NamedTuple):
    """What one column says of one area."""

    text: str
    order: float
    """The value that the column is sorted by. The worst case has the lowest."""
    style: str = ""
    """If given, the text is drawn as a badge with this CSS class."""
    notes: tuple[str, ...] = ()
    """Lines of small print under the text."""


@dataclass(frozen=True)
class Column:
    key: str
    """The CSS class of its cells."""
    heading: str
    cell: Callable[[int], Cell]
    """Returns the cell for an area's index."""
    order_format: str = "%.4g"
    """How a cell's `order` is written for the page's script."""

    def cell_html(self, area: int) -> str:
        """The HTML of an area's cell. The page's script sorts a column by its cells' data-o."""
        text, order, style, notes = self.cell(area)
        html = escaped(text)
        if style:
            html = f'<span class="badge {escaped(style)}">{html}</span>'
        for note in notes:
            html += f" <small>{escaped(note)}</small>"
        return f'<td class="{escaped(self.key)}" data-o="{self.order_format % order}">{html}</td>'


@dataclass(frozen=True)
class AreaTable:
    id: str
    layer: Layer
    columns: Sequence[Column]
    area_indices: Sequence[int]
    """The area in each row."""
    is_cut: bool = False
    """Whether areas were left out to keep to MOST_ROWS."""

    @classmethod
    def worst_first(
        cls, name: str, layer: Layer, columns: Sequence[Column], printing: bool
    ) -> "AreaTable":
        """A table of the layer's areas, worst first."""
        return cls.in_order(name, layer, columns, layer.worst_first, printing)

    @classmethod
    def in_order(
        cls, name: str, layer: Layer, columns: Sequence[Column], order: list[int], printing: bool
    ) -> "AreaTable":
        """A table of the layer's areas in this order. Only in print may it exceed MOST_ROWS."""
        areas = order if printing else order[:MOST_ROWS]
        is_cut = len(areas) < len(layer.areas)
        return cls(f"{layer.key}-{name}", layer, columns, areas, is_cut)

    def rows(self, card_link: Callable[[Layer, int], str]) -> Iterator[Markup]:
        """Yield the HTML of each row, in which the area's name links to its card."""
        areas = self.layer.areas
        for area in self.area_indices:
            link = escape(card_link(self.layer, area))
            name = f'<td class="name"><a href="{link}">{escape(areas.names[area])}</a></td>'
            cells = "".join([column.cell_html(area) for column in self.columns])
            yield Markup(f'<tr data-id="{escape(areas.ids[area])}">{name}{cells}</tr>')


def alert_cell(say: Words, layer: Layer, area: int) -> Cell:
    """The area's standing alert, as a badge."""
    level = int(layer.standing[area])
    return Cell(say(f"alerts.{ALERT_LEVELS[level]}"), -level, ALERT_LEVELS[level])


def spi_cell(say: Words, layer: Layer, area: int) -> Cell:
    spi = layer.spi_now[area]
    return Cell(say.index(spi), spi)


def state_cell(say: Words, layer: Layer, area: int) -> Cell:
    """The area's SPI class now, with the course of its drought.

    An area whose drought is not over is never called "near normal".
    """
    spi = layer.spi_now[area]
    status = int(layer.arrays["row_status"][area, 0])  # NumPy is slow to compare with an enum.
    course = layer.arrays["course"][area]
    if status == Status.OK:
        spi_class = say(f"classes.{CLASSES[layer.spi_class_now[area]]}")
    elif status == Status.NORMALLY_DRY:
        spi_class = say("alerts.normally_dry")
    else:
        spi_class = say("alerts.no_data")
    if course < BEGUN:
        return Cell(spi_class, spi)
    return Cell(say(f"state.{course_key(layer, area)}", spi_class=spi_class), spi)


def course_key(layer: Layer, area: int) -> str:
    """The key of the text for the course of an area's drought, such as "going_on".

    In a normally dry season the SPI rises with no rain, so that is "paused" and not "easing".
    """
    course = layer.arrays["course"][area]
    if course == EASING and layer.arrays["normally_dry_ahead"][area, 0]:
        return "paused"
    return str(COURSES[course].replace(" ", "_"))


def peak_chance_text(say: Words, layer: AreaFigures, area: int, thresholds: Sequence[float]) -> str:
    """Write the chance of drought on which the area's alert rests.

    It gets a decimal where rounding would carry it up to the threshold of a level.
    """
    lead = layer.peak_lead[area]
    chance = round(float(layer.arrays["p_drought"][area, lead]), 6)
    text = say.chance(chance)
    for threshold in (layer.arrays["alert_chance"][area, lead], *thresholds):
        if chance < threshold and text == say.chance(threshold):
            return say.percent_sign(say.number(100 * chance, digits=1))
    return text
