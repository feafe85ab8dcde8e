"""A card for each area, with its story in sentences, its charts, and its figures by lead.

In this module `arrays` holds the figures of one area, as `cards.area_arrays` returns them.
"""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from hydrodask.analysis.indices.spi_fit import CLASSES, DROUGHT
from hydrodask.analysis.outlook import standing
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.verification.alerts import NO_DATA, NORMALLY_DRY, WATCH
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.reports.bulletin import cards, palette
from hydrodask.reports.bulletin.area_table import (
    Cell,
    alert_cell,
    course_key,
    peak_chance_text,
    state_cell,
)
from hydrodask.reports.bulletin.cards import Card, CardRow
from hydrodask.reports.bulletin.rain_sentences import expected_rain_sentence, rank_sentence
from hydrodask.reports.bulletin.regions import fits_one_page
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.track_record import record_sentence, record_strip
from hydrodask.reports.chart import BROWN, INK, MUTED, Chart
from hydrodask.reports.language.words import MISSING, Words
from hydrodask.reports.time_axes import lead_labels, time_chart
from hydrodask.stats.intervals import MEDIAN, interval_indices
from hydrodask.stats.scores import WATCH_CHANCE

# The upper ends of BMKG's classes of monthly rain, in mm: low, medium and high.
_RAIN_CLASS_BREAKS = (100, 300, 500)
_SPI_LIMITS = (-3.2, 3.2)
_MOST_LEAD_LABELS = 9
# The maps' colour for "near normal" would not show as a bar on white paper.
_CLASS_COLOURS = (*palette.SPI[:3], "#e9e7de", *palette.SPI[4:])


class AreaCards(Section):
    template = "area_cards.html"

    def links(self) -> dict[str, str]:
        if not fits_one_page(self.main_layer):
            return {}
        return {"details": self.say("card.title", noun=self.contents.noun(self.main_layer))}

    def layers(self) -> list[Layer]:
        """The layers whose cards are on this page. The others have them on the regions' pages."""
        return [layer for layer in self.contents.layers if fits_one_page(layer)]

    def summary(self, layer: Layer, area: int) -> str:
        """The line that shows beside an area's name while its card is folded."""
        return self.say("card.summary", now=state_cell(self.say, layer, area).text)

    def alert(self, layer: Layer, area: int) -> Cell:
        return alert_cell(self.say, layer, area)

    def card(self, layer: Layer, area: int) -> Card:
        say = self.say
        name = layer.areas.names[area]
        arrays = cards.area_arrays(layer, area)
        on_alert = self._describe_alert(layer, area, arrays)
        status = Status(int(arrays["status"]))
        if status != Status.OK:
            return Card(name, [[say(f"status.{status.label}")], on_alert])
        paragraphs = [
            self._describe_past_season(layer, arrays) + self._describe_last_period(layer, arrays),
            self._describe_drought(layer, area, arrays),
            on_alert + self._describe_track_record(layer, area),
            self._describe_coming_rain(layer, arrays),
        ]
        charts = [
            self._history_chart(layer, area),
            cards.fan_chart(say, say("card.fan"), arrays, layer),
            self._class_chart(layer, arrays["p_class"]),
        ]
        strip = record_strip(say, layer, area)
        if strip is not None:
            charts.insert(0, strip)
        rows = self._table_rows(layer, area, arrays)
        return Card(name, paragraphs, charts, cards.lead_headings(say, layer), rows)

    def _table_rows(self, layer: Layer, area: int, arrays: Arrays) -> list[CardRow]:
        say = self.say
        rows = cards.amount_rows(say, arrays, say("card.rain"), digits=0)
        rows += cards.index_rows(say, arrays, f"SPI-{layer.scale}")
        if "p_drought_previous" in arrays:
            chances = [say.chance(chance) for chance in arrays["p_drought_previous"][1:]]
            rows.append((say("card.previous_row"), [MISSING, *chances]))
        for section in self.page.sections:
            rows += section.card_rows(layer, area)
        shares = [say.percent(share) for share in layer.parts_in_drought[area]]
        rows.append((say("card.area"), shares))
        rows.append(cards.skill_row(say, arrays))
        return rows

    def _describe_past_season(self, layer: Layer, arrays: Arrays) -> list[str]:
        say = self.say
        sentences = []
        status = Status(int(arrays["row_status"][0]))
        if status == Status.TOO_SHORT:
            sentences.append(say("short_record.card"))
        elif status != Status.OK:
            sentences.append(say(f"status.{status.label}"))
        percent = arrays["percent_of_normal"][0]
        if not math.isnan(percent):
            share = say.percent(percent / 100)
            sentences.append(say("card.season", months=layer.observed, share=share))
            drier_years = int(arrays["drier_years"])
            earlier_years = int(arrays["earlier_years"])
            sentences.append(rank_sentence(say, drier_years, earlier_years))
        if arrays["spi_fits_badly"][0]:
            sentences.append(say("card.fits_badly"))
        return sentences

    def _describe_last_period(self, layer: Layer, arrays: Arrays) -> list[str]:
        say = self.say
        rain = arrays["observed"][-1]
        if math.isnan(rain):
            return []
        if int(arrays["row_status"][0]) == Status.TOO_SHORT:
            # The mean of so few years, perhaps of this one alone, is no normal.
            return [say("short_record.fell", month=layer.window(1, 0), rain=say.number(rain))]
        rain_class = bisect_left(_RAIN_CLASS_BREAKS, rain)
        sentence = say(
            "card.fell",
            month=layer.window(1, 0),
            rain=say.number(rain),
            level=say.labels("card.rain_classes")[rain_class],
            normal=say.number(arrays["normal"][0]),
        )
        return [sentence]

    def _describe_drought(self, layer: Layer, area: int, arrays: Arrays) -> list[str]:
        """Say when the area's drought began, how it is going, and what rain would end it."""
        say = self.say
        if arrays["course"] < standing.BEGUN:
            return []
        first_month = layer.window(1, 1 - int(arrays["course_length"]))
        sentences = [say(f"course.{course_key(layer, area)}", month=first_month)]
        lead = min(layer.lead, layer.scale)
        if not math.isnan(arrays["p_end"][lead]) and not arrays["normally_dry_ahead"][lead]:
            to_end = say(
                "card.to_end",
                rain=say.number(arrays["rain_to_end"][lead]),
                months=layer.window(lead, lead),
                normal=say.number(arrays["total_normal"][lead]),
                chance=say.chance(arrays["p_end"][lead]),
            )
            sentences.append(to_end)
        return sentences

    def _describe_alert(self, layer: Layer, area: int, arrays: Arrays) -> list[str]:
        """Give the standing alert, its change since last month, and the chance behind it."""
        say = self.say
        level = layer.standing[area]
        if level == NO_DATA:
            return []
        sentences = []
        if level >= WATCH:
            sentences.append(say("card.alert", level=self.alert(layer, area).text))
        change = layer.standing_change[area]
        if change >= standing.NEW:
            sentences.append(say(f"card.{standing.STANDING_CHANGES[change]}"))
        elif level < WATCH:
            sentences.append(say("card.no_alert"))
        if change == standing.LOWERED and layer.in_drought[area]:
            sentences.append(say("card.lower_in_drought"))
        forecast_level = arrays["alert_level"][layer.peak_lead[area]]
        if level >= WATCH and level > forecast_level:
            sentences.append(say("card.kept"))
        if forecast_level > NORMALLY_DRY:
            sentences += self._describe_chance(layer, area, arrays)
        return sentences

    def _describe_chance(self, layer: Layer, area: int, arrays: Arrays) -> list[str]:
        say = self.say
        lead = layer.peak_lead[area]
        on_chance = say(
            "card.chance",
            months=layer.peak_window(area),
            chance=peak_chance_text(say, layer, area, self.outlook.alerting.alert_thresholds),
            usual=say.percent(arrays["p_drought_usual"][lead]),
        )
        sentences = [on_chance]
        if "p_drought_previous" in arrays:
            previous = arrays["p_drought_previous"][lead]
            if not math.isnan(previous):
                sentences.append(say("card.previous", chance=say.chance(previous)))
        if arrays["p_drought"][lead] >= WATCH_CHANCE and arrays["alert_level"][lead] < WATCH:
            sentences.append(say("card.needs", chance=say.percent(arrays["alert_chance"][lead])))
        return sentences

    def _describe_coming_rain(self, layer: Layer, arrays: Arrays) -> list[str]:
        low, high = interval_indices(90)
        quantiles = arrays["total_quantiles"][layer.lead].tolist()
        amounts = [quantiles[low], quantiles[MEDIAN], quantiles[high]]
        if math.isnan(sum(amounts)) or math.isnan(arrays["p_drought"][layer.lead]):
            return []
        normal = arrays["total_normal"][layer.lead]
        return [expected_rain_sentence(self.say, layer.coming, amounts, normal)]

    def _describe_track_record(self, layer: Layer, area: int) -> list[str]:
        say = self.say
        if layer.arrays["alert_level"][area, layer.peak_lead[area]] == NO_DATA:
            return []
        months = say.short_window(layer.peak_window(area))
        return [say("card.record", months=months, record=record_sentence(say, layer, area))]

    def _history_chart(self, layer: Layer, area: int) -> Chart:
        """A chart of the SPI over the whole record, with its droughts shaded."""
        say = self.say
        axis = layer.axis
        spi = layer.arrays["spi"][area]
        spi_in_drought = np.where(layer.past_droughts[area], spi, np.nan)
        chart = _blank_history_chart(say, axis, layer.scale).copy()
        chart.line(axis.steps, spi, MUTED, width=0.5)
        chart.band(axis.steps, spi_in_drought, 0, BROWN, say("card.droughts"))
        chart.rule(DROUGHT, INK)
        chart.dots(axis.last, spi[-1:], INK, say("card.now"), size=6)
        return chart

    def _class_chart(self, layer: Layer, chances: Array) -> Chart:
        """A stacked bar for each lead ahead, from the chances on (lead, SPI class)."""
        say = self.say
        leads = np.arange(1, len(chances))
        chart = _blank_class_chart(say, layer.axis, layer.scale, layer.horizon).copy()
        heights = chances[1:].T
        tops = heights.cumsum(axis=0)
        bases = tops - heights
        for name, colour, top, base in zip(CLASSES, _CLASS_COLOURS, tops, bases, strict=True):
            chart.bars(leads, top, colour, say(f"classes.{name}"), base=base)
        return chart


# All the cards of a layer start these charts from the same axes.
@lru_cache(maxsize=4)
def _blank_history_chart(say: Words, axis: TimeAxis, scale: int) -> Chart:
    return time_chart(say, say("card.history", scale=scale), axis, _SPI_LIMITS)


@lru_cache(maxsize=4)
def _blank_class_chart(say: Words, axis: TimeAxis, scale: int, horizon: int) -> Chart:
    label_step = horizon // _MOST_LEAD_LABELS + 1
    chart = Chart(say("card.classes", scale=scale), (0.4, horizon + 1 - 0.4), (0, 1))
    chart.axes(
        x_labels=lead_labels(say, axis, range(1, horizon + 1, label_step)),
        y_labels=[(share, say.percent(share)) for share in (0, 0.25, 0.5, 0.75, 1)],
    )
    return chart
