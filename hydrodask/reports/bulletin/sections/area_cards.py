"""A card for each area, with its story in sentences, its charts and its figures by lead."""

import numpy as np

from hydrodask.analysis.indices.events import droughts
from hydrodask.analysis.indices.spi_fit import CLASSES, DROUGHT
from hydrodask.analysis.outlook.changes import CHANGES, NEW
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.verification.alerts import NO_DATA
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.status import Status
from hydrodask.reports.bulletin import cards, palette
from hydrodask.reports.bulletin.area_table import Cell, alert_cell, class_cell
from hydrodask.reports.bulletin.cards import Card
from hydrodask.reports.bulletin.record import record_sentence, record_strip
from hydrodask.reports.bulletin.regions import fits_one_page
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.chart import BROWN, INK, MUTED, Chart
from hydrodask.reports.report import time_chart

_RAIN_CLASSES = (100, 300, 500)


class AreaCards(Section):
    template = "area_cards.html"

    def links(self) -> dict[str, str]:
        if not fits_one_page(self.first):
            return {}
        return {"details": self.say("card.title", noun=self.contents.noun(self.first))}

    def layers(self) -> list[Layer]:
        """The others have their cards on the regions' pages."""
        return [layer for layer in self.contents.layers if fits_one_page(layer)]

    def summary(self, layer: Layer, place: int) -> str:
        now = class_cell(self.say, layer, place).text
        return self.say("card.summary", now=now, months=layer.headline)

    def alert(self, layer: Layer, place: int) -> Cell:
        return alert_cell(self.say, layer, place)

    def card(self, layer: Layer, place: int) -> Card:
        say = self.say
        name = layer.areas.names[place]
        own = cards.own_figures(layer, place)
        if own["status"] != Status.OK:
            return Card(name, [say(f"status.{Status(int(own['status'])).label}")])
        lines = [
            *self._last_period(layer, own),
            *self._drought(layer, own),
            *self._alert(layer, place),
        ]
        charts = [
            self._history_chart(layer, own["spi"]),
            cards.fan_chart(say, say("card.fan"), own, layer),
            self._class_chart(layer, own["p_class"]),
        ]
        if strip := record_strip(say, layer, place):
            charts.insert(0, strip)
        rows = [
            *cards.amount_rows(say, own, say("card.rain"), 0),
            *cards.index_rows(say, own, f"SPI-{layer.scale}"),
            *(row for section in self.page.sections for row in section.card_rows(layer, place)),
            (say("card.area"), [say.percent(part) for part in layer.parts_in_drought[place]]),
            cards.skill_row(say, own),
        ]
        return Card(name, lines, charts, cards.lead_headings(say, layer), rows)

    def _last_period(self, layer: Layer, own: Arrays) -> list[str]:
        say = self.say
        status = Status(own["row_status"][0])
        lines = [] if status == Status.OK else [say(f"status.{status.label}")]
        fallen = own["observed"][-1]
        if np.isnan(fallen):
            return lines
        fell = say(
            "card.fell",
            month=layer.window(1, 0),
            rain=say.number(fallen),
            level=say.entry("card.rain_classes")[np.searchsorted(_RAIN_CLASSES, fallen)],
            normal=say.number(own["normal"][0]),
        )
        return [*lines, fell]

    def _drought(self, layer: Layer, own: Arrays) -> list[str]:
        say = self.say
        length = int(own["drought_length"])
        if not length:
            return []
        since = say("card.since", month=layer.window(1, 1 - length))
        lead = min(layer.lead, layer.scale)
        if np.isnan(own["p_end"][lead]):
            return [since]
        to_end = say(
            "card.to_end",
            rain=say.number(own["rain_to_end"][lead]),
            months=layer.window(lead, lead),
            normal=say.number(own["normal"][1 : lead + 1].sum()),
            chance=say.chance(own["p_end"][lead]),
        )
        return [since, to_end]

    def _alert(self, layer: Layer, place: int) -> list[str]:
        say = self.say
        if layer.ahead("alert_level")[place] == NO_DATA:
            return []
        lines = [say("card.alert", months=layer.headline, level=self.alert(layer, place).text)]
        if layer.previous is not None and (change := layer.ahead("alert_change")[place]) >= NEW:
            lines.append(say(f"card.{CHANGES[change]}"))
        return [*lines, say("card.record", record=record_sentence(say, layer, place))]

    def _history_chart(self, layer: Layer, spi: Array) -> Chart:
        say = self.say
        axis = layer.axis
        runs = droughts(spi[None])
        in_drought = np.full(len(spi), np.nan)
        for start, end in zip(runs["start"].tolist(), runs["end"].tolist(), strict=True):
            in_drought[start : end + 1] = spi[start : end + 1]
        chart = time_chart(say("card.history", scale=layer.scale), axis, (-3.2, 3.2), say.tick)
        chart.line(axis.steps, spi, MUTED, width=0.5)
        chart.band(axis.steps, in_drought, 0, BROWN, say("card.droughts"))
        return chart.rule(DROUGHT, INK).dots(axis.last, spi[-1:], INK, say("card.now"), 6)

    def _class_chart(self, layer: Layer, chances: Array) -> Chart:
        say = self.say
        leads = np.arange(1, len(chances))
        labelled = leads[:: len(leads) // 9 + 1].tolist()
        chart = Chart(say("card.classes", scale=layer.scale), (0.4, len(chances) - 0.4), (0, 1))
        chart.axes(
            [(lead, say.short(layer.window(1, lead))) for lead in labelled],
            [(share, say.percent(share)) for share in (0, 0.25, 0.5, 0.75, 1)],
        )
        colours = (*palette.SPI[:3], "#e9e7de", *palette.SPI[4:])
        tops = np.cumsum(chances[1:], 1)
        for name, colour, top, share in zip(CLASSES, colours, tops.T, chances[1:].T, strict=True):
            chart.bars(leads, top, colour, say(f"classes.{name}"), top - share)
        return chart
