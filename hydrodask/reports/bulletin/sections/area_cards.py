"""A card for each area, with its story in sentences, its charts and its figures by lead."""

import numpy as np

from hydrodask.analysis.indices.events import droughts
from hydrodask.analysis.indices.spi_fit import CLASSES, DROUGHT
from hydrodask.analysis.outlook import standing
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.verification.alerts import NO_DATA, NORMALLY_DRY, WATCH, WATCH_CHANCE
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.status import Status
from hydrodask.reports.bulletin import cards, palette
from hydrodask.reports.bulletin.area_table import (
    Cell,
    alert_cell,
    course_key,
    peak_chance,
    state_cell,
)
from hydrodask.reports.bulletin.cards import Card, CardRow
from hydrodask.reports.bulletin.record import record_sentence, record_strip
from hydrodask.reports.bulletin.regions import fits_one_page
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.sentences import expected_rain, rank
from hydrodask.reports.bulletin.words import MISSING
from hydrodask.reports.chart import BROWN, INK, MUTED, Chart
from hydrodask.reports.report import time_chart
from hydrodask.stats.intervals import MEDIAN, interval_places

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
        return self.say("card.summary", now=state_cell(self.say, layer, place).text)

    def alert(self, layer: Layer, place: int) -> Cell:
        return alert_cell(self.say, layer, place)

    def card(self, layer: Layer, place: int) -> Card:
        say = self.say
        name = layer.areas.names[place]
        own = cards.own_figures(layer, place)
        if own["status"] != Status.OK:
            reason = say(f"status.{Status(int(own['status'])).label}")
            return Card(name, [[reason], self._alert(layer, place, own)])
        paragraphs = [
            [*self._past_season(layer, own), *self._last_period(layer, own)],
            self._drought(layer, place, own),
            [*self._alert(layer, place, own), *self._record(layer, place)],
            self._ahead(layer, own),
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
            *self._previous_rows(own),
            *(row for section in self.page.sections for row in section.card_rows(layer, place)),
            (say("card.area"), [say.percent(part) for part in layer.parts_in_drought[place]]),
            cards.skill_row(say, own),
        ]
        return Card(name, paragraphs, charts, cards.lead_headings(say, layer), rows)

    def _previous_rows(self, own: Arrays) -> list[CardRow]:
        if "p_drought_previous" not in own:
            return []
        chances = map(self.say.chance, own["p_drought_previous"][1:])
        return [(self.say("card.previous_row"), [MISSING, *chances])]

    def _past_season(self, layer: Layer, own: Arrays) -> list[str]:
        say = self.say
        status = Status(own["row_status"][0])
        lines = [] if status == Status.OK else [say(f"status.{status.label}")]
        percent = own["percent_of_normal"][0]
        if not np.isnan(percent):
            share = say.percent(percent / 100)
            lines.append(say("card.season", months=layer.observed, share=share))
            lines.append(rank(say, int(own["drier_years"]), int(own["earlier_years"])))
        if own["spi_fits_badly"][0]:
            lines.append(say("card.fits_badly"))
        return lines

    def _last_period(self, layer: Layer, own: Arrays) -> list[str]:
        say = self.say
        fallen = own["observed"][-1]
        if np.isnan(fallen):
            return []
        fell = say(
            "card.fell",
            month=layer.window(1, 0),
            rain=say.number(fallen),
            level=say.entry("card.rain_classes")[np.searchsorted(_RAIN_CLASSES, fallen)],
            normal=say.number(own["normal"][0]),
        )
        return [fell]

    def _drought(self, layer: Layer, place: int, own: Arrays) -> list[str]:
        say = self.say
        course = own["course"]
        if course < standing.BEGUN:
            return []
        began = layer.window(1, 1 - int(own["course_length"]))
        lines = [say(f"course.{course_key(layer, place)}", month=began)]
        lead = min(layer.lead, layer.scale)
        if not np.isnan(own["p_end"][lead]) and not own["normally_dry_ahead"][lead]:
            to_end = say(
                "card.to_end",
                rain=say.number(own["rain_to_end"][lead]),
                months=layer.window(lead, lead),
                normal=say.number(own["total_normal"][lead]),
                chance=say.chance(own["p_end"][lead]),
            )
            lines.append(to_end)
        return lines

    def _alert(self, layer: Layer, place: int, own: Arrays) -> list[str]:
        say = self.say
        level = layer.standing[place]
        if level == NO_DATA:
            return []
        lines = []
        if level >= WATCH:
            lines.append(say("card.alert", level=self.alert(layer, place).text))
        change = layer.standing_change[place]
        if change >= standing.NEW:
            lines.append(say(f"card.{standing.STANDING_CHANGES[change]}"))
        elif level < WATCH:
            lines.append(say("card.no_alert"))
        if change == standing.LOWERED and layer.in_drought[place]:
            lines.append(say("card.lower_in_drought"))
        lead = layer.peak_lead[place]
        if level >= WATCH and level > own["alert_level"][lead]:
            lines.append(say("card.kept"))
        if own["alert_level"][lead] > NORMALLY_DRY:
            lines += self._chance(layer, place, own)
        return lines

    def _chance(self, layer: Layer, place: int, own: Arrays) -> list[str]:
        say = self.say
        lead = layer.peak_lead[place]
        chance = say(
            "card.chance",
            months=layer.peak_window(place),
            chance=peak_chance(say, layer, place, self.outlook.alerting.alert_thresholds),
            usual=say.percent(own["p_drought_usual"][lead]),
        )
        lines = [chance]
        if "p_drought_previous" in own and not np.isnan(own["p_drought_previous"][lead]):
            lines.append(say("card.previous", chance=say.chance(own["p_drought_previous"][lead])))
        if own["p_drought"][lead] >= WATCH_CHANCE and own["alert_level"][lead] < WATCH:
            lines.append(say("card.needs", chance=say.percent(own["alert_chance"][lead])))
        return lines

    def _ahead(self, layer: Layer, own: Arrays) -> list[str]:
        low, high = interval_places(90)
        amounts = own["total_quantiles"][layer.lead, [low, MEDIAN, high]]
        if np.isnan(amounts).any() or np.isnan(own["p_drought"][layer.lead]):
            return []
        normal = own["total_normal"][layer.lead]
        return [expected_rain(self.say, layer.coming, amounts.tolist(), normal)]

    def _record(self, layer: Layer, place: int) -> list[str]:
        if layer.arrays["alert_level"][place, layer.peak_lead[place]] == NO_DATA:
            return []
        record = record_sentence(self.say, layer, place)
        return [
            self.say(
                "card.record", months=self.say.short_window(layer.peak_window(place)), record=record
            )
        ]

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
            [(lead, say.short_start(layer.window(1, lead))) for lead in labelled],
            [(share, say.percent(share)) for share in (0, 0.25, 0.5, 0.75, 1)],
        )
        colours = (*palette.SPI[:3], "#e9e7de", *palette.SPI[4:])
        tops = np.cumsum(chances[1:], 1)
        for name, colour, top, share in zip(CLASSES, colours, tops.T, chances[1:].T, strict=True):
            chart.bars(leads, top, colour, say(f"classes.{name}"), top - share)
        return chart
