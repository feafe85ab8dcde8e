"""Each layer's table of alerts; in print, the brief has the largest few."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import NEW, STANDING_CHANGES
from hydrodask.analysis.verification.alerts import NORMALLY_DRY
from hydrodask.reports.bulletin.area_table import (
    AreaTable,
    Cell,
    Column,
    alert_cell,
    peak_chance,
    spi_cell,
    state_cell,
)
from hydrodask.reports.bulletin.record import record_words
from hydrodask.reports.bulletin.regions import split_into_regions
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.words import MISSING, Words
from hydrodask.stats.intervals import MEDIAN, interval_places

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
        columns = [column for column in self._columns(layer) if column.key != "record"]
        return AreaTable(f"{layer.key}-main", layer, columns, places)

    def directory(self, layer: Layer) -> list[list[tuple[str, str]]]:
        """Each region's names and links, for a table that does not have them all."""
        return [
            sorted((layer.areas.names[place], self.page.link(layer, place)) for place in places)
            for places in split_into_regions(layer).values()
        ]

    def _columns(self, layer: Layer) -> list[Column]:
        """Not those that would say the same in every row."""

        def column(key: str, cell: Callable[[Words, Layer, int], Cell]) -> Column:
            heading = self.say(
                f"table.{key}",
                scale=layer.scale,
                past=self.say.short_window(layer.observed),
                coming=self.say.short_window(layer.coming),
            )
            return Column(key, heading, partial(cell, self.say, layer))

        columns = [
            column("alert", alert_cell),
            column("chance", partial(_chance_cell, self.outlook.alerting.alert_thresholds)),
        ]
        if layer.previous is not None:
            columns.append(column("change", _change_cell))
        columns += [
            column("class", state_cell),
            column("spi", spi_cell),
            *(more for section in self.page.sections for more in section.page_columns(layer)),
            column("rain", _rain_cell),
            column("expected", _expected_cell),
        ]
        if layer.has_area:
            columns.append(column("share", _share_cell))
        return [*columns, column("record", _record_cell)]


def _share_cell(say: Words, layer: Layer, place: int) -> Cell:
    return Cell(say.share(layer.shares[place]), -layer.shares[place])


def _change_cell(say: Words, layer: Layer, place: int) -> Cell:
    change = int(layer.standing_change[place])
    if change < NEW:
        return Cell(MISSING, math.nan)
    return Cell(say(f"change.{STANDING_CHANGES[change]}"), change)


def _chance_cell(thresholds: Sequence[float], say: Words, layer: Layer, place: int) -> Cell:
    lead = layer.peak_lead[place]
    chance = layer.arrays["p_drought"][place, lead]
    if layer.arrays["alert_level"][place, lead] <= NORMALLY_DRY:
        return Cell(MISSING, -chance)
    usual = say.percent(layer.arrays["p_drought_usual"][place, lead])
    notes = (say.short_window(layer.peak_window(place)), say("table.usually", chance=usual))
    return Cell(peak_chance(say, layer, place, thresholds), -chance, notes=notes)


def _rain_cell(say: Words, layer: Layer, place: int) -> Cell:
    percent = layer.arrays["percent_of_normal"][place, 0]
    return Cell(say.percent(percent / 100), percent)


def _expected_cell(say: Words, layer: Layer, place: int) -> Cell:
    amounts = layer.ahead("total_quantiles")[place]
    median = amounts[MEDIAN]
    if math.isnan(median):
        return Cell(MISSING, median)
    low, high = (say.number(amounts[end]) for end in interval_places(90))
    return Cell(say.number(median), median, notes=(f"({low}\N{EN DASH}{high})",))


def _record_cell(say: Words, layer: Layer, place: int) -> Cell:
    missed = layer.arrays["droughts_missed"][place, layer.peak_lead[place]]
    return Cell(record_words(say, layer, place), -missed)
