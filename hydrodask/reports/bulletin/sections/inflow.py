"""River flow: a table of the gauges with their alerts and volumes, and a card for each.

In this module `gauge` is the index of a flow gauge, and `arrays` holds that gauge's figures.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from hydrodask.analysis.outlook.inflow import DEPENDABILITIES
from hydrodask.analysis.outlook.result import FlowGauges, Layer
from hydrodask.analysis.verification.alerts import ALERT_LEVELS, NO_DATA, NORMALLY_DRY
from hydrodask.core.arrays import Arrays
from hydrodask.core.status import Status
from hydrodask.core.units import MILLION_M3
from hydrodask.reports.bulletin import cards
from hydrodask.reports.bulletin.cards import Card, CardRow
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.track_record import record_phrase, record_sentence, record_strip
from hydrodask.reports.chart import axis_limits
from hydrodask.reports.language.words import MISSING, Words
from hydrodask.reports.tables import inflow_table


class RiverFlow(Section):
    template = "inflow.html"
    on_region_pages = False

    def applies(self) -> bool:
        return self.outlook.inflow is not None

    def links(self) -> dict[str, str]:
        return {"inflow": self.say("inflow")}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"inflow": inflow_table(self.gauges.by_station)}

    @property
    def gauges(self) -> FlowGauges:
        assert self.outlook.inflow is not None
        return self.outlook.inflow

    @cached_property
    def flow_words(self) -> Words:
        """The page's words, but speaking of low flow where they would speak of drought."""
        return self.say.for_subject("low_flow")

    @cached_property
    def volume_leads(self) -> list[int]:
        """The leads whose volumes the table gives: the headline's, and twice that or the last."""
        gauges = self.gauges
        if "volume" not in gauges.figures:
            return []
        longer_lead = min(2 * gauges.lead, gauges.horizon)
        return sorted({gauges.lead, longer_lead})

    @property
    def volume_units(self) -> str:
        units = str(self.gauges.figures["volume"].attrs["units"])
        return units.replace(MILLION_M3, self.say("flow.million_m3"))

    def level(self, gauge: int) -> str:
        """The name of a gauge's standing alert."""
        return ALERT_LEVELS[self.gauges.standing[gauge]]

    def cells(self, gauge: int) -> list[str]:
        """The numbers in a gauge's row of the table: its chance of low flow, index and volumes."""
        say = self.say
        gauges = self.gauges
        arrays = cards.area_arrays(gauges, gauge)
        peak_lead = gauges.peak_lead[gauge]
        chance = MISSING
        if arrays["alert_level"][peak_lead] > NORMALLY_DRY:
            months = say.short_window(gauges.peak_window(gauge))
            chance = f"{say.chance(arrays['p_drought'][peak_lead])} ({months})"
        cells = [chance, say.index(gauges.spi_now[gauge])]
        for lead in self.volume_leads:
            digits = self._volume_digits(arrays)
            volumes = (*arrays["volume"][lead], arrays["volume_normal"][lead])
            cells += [say.number(volume, digits) for volume in volumes]
        return cells

    def track_record(self, gauge: int) -> str:
        return record_phrase(self.flow_words, self.gauges, gauge)

    def gauges_in_basin(self, layer: Layer, area: int) -> list[int]:
        """The gauges whose flow is forecast from an area's rain. Only basins have any."""
        if layer is not self.main_layer:
            return []
        basin_ids = self.gauges.figures["basin_id"].values
        return list(np.flatnonzero(basin_ids == layer.areas.ids[area]).tolist())

    def card(self, gauge: int) -> Card:
        say = self.flow_words
        gauges = self.gauges
        arrays = cards.area_arrays(gauges, gauge)
        title = say("flow.title", gauge=gauges.areas.names[gauge])
        status = Status(int(arrays["status"]))
        if status not in (Status.OK, Status.FELL_BACK):
            return Card(title, [[say(f"status.{status.label}")]])
        units = gauges.figures["observed"].attrs["units"]
        heading = say("flow.rate", units=units.replace("m3 s-1", say("flow.m3_a_second")))
        _, highest_normal = axis_limits(arrays["normal"])
        digits = 2 if highest_normal < 10 else 1
        rows = [
            *cards.amount_rows(say, arrays, heading, digits),
            *self._volume_rows(arrays),
            *cards.index_rows(say, arrays, say("flow.ssi", scale=gauges.scale)),
            cards.skill_row(say, arrays),
        ]
        charts = [cards.fan_chart(say, heading, arrays, gauges)]
        strip = record_strip(say, gauges, gauge)
        if strip is not None:
            charts.append(strip)
        sentences = [
            *self._describe_basis(arrays),
            *self._describe_alert(gauge),
            *self._describe_volume_record(arrays),
        ]
        return Card(title, [sentences], charts, cards.lead_headings(say, gauges), rows)

    def _describe_basis(self, arrays: Arrays) -> list[str]:
        """Say what the forecast was made from, and whether the gauge's data end early."""
        if arrays["status"] == Status.FELL_BACK:
            sentences = [self.say("status.fell_back")]
        elif "inputs" in arrays and not np.isnan(arrays["inputs"]).all():
            sentences = [self.say("flow.from_rain")]
        else:
            sentences = [self.say("flow.from_itself")]
        present_newest_first = ~np.isnan(arrays["observed"][::-1])
        periods_late = int(np.argmax(present_newest_first))
        if periods_late:
            sentences.append(self.say("flow.late", month=self.gauges.window(1, -periods_late)))
        return sentences

    def _describe_alert(self, gauge: int) -> list[str]:
        say = self.flow_words
        gauges = self.gauges
        if gauges.standing[gauge] == NO_DATA:
            return []
        level = say(f"alerts.{self.level(gauge)}")
        months = say.short_window(gauges.peak_window(gauge))
        return [
            say("flow.alert", month=gauges.window(1, gauges.lead), level=level),
            say("card.record", months=months, record=record_sentence(say, gauges, gauge)),
        ]

    def _describe_volume_record(self, arrays: Arrays) -> list[str]:
        """Say in how many past years the 80% dependable volume was reached."""
        lead = self.gauges.lead
        if "volume_years" not in arrays or not arrays["volume_years"][lead]:
            return []
        sentence = self.say(
            "flow.reached",
            months=self.gauges.window(lead, lead),
            reached=int(arrays["volume_reached"][lead, DEPENDABILITIES.index(80)]),
            years=int(arrays["volume_years"][lead]),
        )
        return [sentence]

    def _volume_rows(self, arrays: Arrays) -> list[CardRow]:
        if not self.volume_leads:
            return []
        digits = self._volume_digits(arrays)
        rows = []
        for percent, volumes in zip(DEPENDABILITIES, arrays["volume"].T, strict=True):
            heading = self.say("flow.volume", percent=percent, units=self.volume_units)
            rows.append((heading, [self.say.number(volume, digits) for volume in volumes]))
        return rows

    def _volume_digits(self, arrays: Arrays) -> int:
        """The decimals for a gauge's volumes, by the smallest of them at the headline's lead."""
        smallest = arrays["volume"][self.gauges.lead, -1]
        if smallest >= 100:
            return 0
        if smallest >= 1:
            return 1
        return 2
