"""Each layer's table of alerts; in print, the brief has the largest few."""

from collections.abc import Callable, Sequence
from functools import partial

from hydrodask.analysis.outlook.changes import CHANGES, NEW
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.verification.alerts import NORMALLY_DRY
from hydrodask.reports.bulletin.area_table import (
    AreaTable,
    Cell,
    Column,
    alert_cell,
    class_cell,
    spi_cell,
)
from hydrodask.reports.bulletin.record import record_words
from hydrodask.reports.bulletin.regions import split_into_regions
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.words import MISSING, Words

_ROWS_IN_BRIEF = 8


class AreaTables(Section):
    template = "area_tables.html"

    def links(self) -> dict[str, str]:
        return {layer.key: self.contents.heading(layer) for layer in self.contents.layers}

    def table(self, layer: Layer) -> AreaTable:
        return AreaTable.worst_first("cells", layer, self._columns(layer), self.page.printing)

    def table_in_brief(self) -> AreaTable:
        layer = self.first
        largest = layer.largest_first[:_ROWS_IN_BRIEF]
        places = [place for place in layer.worst_first if place in largest]
        return AreaTable(f"{layer.key}-main", layer, self._columns(layer), places)

    def directory(self, layer: Layer) -> list[list[tuple[str, str]]]:
        """Each region's names and links, for a table that does not have them all."""
        return [
            sorted((layer.areas.names[place], self.page.link(layer, place)) for place in places)
            for places in split_into_regions(layer).values()
        ]

    def _columns(self, layer: Layer) -> list[Column]:
        """Not those that would say the same in every row."""

        def column(key: str, cell: Callable[[Words, Layer, int], Cell]) -> Column:
            heading = self.say(f"table.{key}", scale=layer.scale)
            return Column(key, heading, partial(cell, self.say, layer))

        columns = [column("share", _share_cell)] if layer.has_area else []
        columns.append(column("alert", alert_cell))
        if layer.previous is not None:
            columns.append(column("change", _change_cell))
        columns += [
            column("chance", partial(_chance_cell, self.outlook.alerting.alert_thresholds)),
            column("spi", spi_cell),
            column("class", class_cell),
            *(more for section in self.page.sections for more in section.page_columns(layer)),
            column("area", _area_cell),
            column("rain", _rain_cell),
            column("record", _record_cell),
        ]
        return columns


def _share_cell(say: Words, layer: Layer, place: int) -> Cell:
    return Cell(say.share(layer.shares[place]), -layer.shares[place])


def _change_cell(say: Words, layer: Layer, place: int) -> Cell:
    change = int(layer.ahead("alert_change")[place])
    return Cell(say(f"change.{CHANGES[change]}") if change >= NEW else MISSING, -change)


def _chance_cell(thresholds: Sequence[float], say: Words, layer: Layer, place: int) -> Cell:
    """With a decimal where rounding would carry it over a level's threshold."""
    chance = round(float(layer.ahead("p_drought")[place]), 6)
    if layer.ahead("alert_level")[place] == NORMALLY_DRY:
        return Cell(MISSING, -chance)
    text = say.chance(chance)
    for threshold in (layer.ahead("alert_chance")[place], *thresholds):
        if chance < threshold and text == say.chance(threshold):
            return Cell(f"{say.number(100 * chance, 1)}%", -chance)
    return Cell(text, -chance)


def _area_cell(say: Words, layer: Layer, place: int) -> Cell:
    part = layer.parts_in_drought[place, 0]
    return Cell(say.percent(part), -part)


def _rain_cell(say: Words, layer: Layer, place: int) -> Cell:
    percent = layer.arrays["percent_of_normal"][place, 0]
    return Cell(say.percent(percent / 100), percent)


def _record_cell(say: Words, layer: Layer, place: int) -> Cell:
    return Cell(record_words(say, layer, place), -layer.ahead("droughts_missed")[place])
