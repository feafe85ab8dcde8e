"""River flow: a table of the gauges with their alerts and volumes, and a card for each."""

from functools import cached_property

import numpy as np
import pandas as pd

from hydrodask.analysis.outlook.inflow import DEPENDABILITIES
from hydrodask.analysis.outlook.result import FlowGauges, Layer
from hydrodask.analysis.verification.alerts import LEVELS, NO_DATA, NORMALLY_DRY
from hydrodask.core.arrays import Arrays
from hydrodask.core.status import Status
from hydrodask.core.units import MILLION_M3
from hydrodask.reports.bulletin import cards
from hydrodask.reports.bulletin.cards import Card, CardRow
from hydrodask.reports.bulletin.record import record_sentence, record_strip, record_words
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.words import MISSING, Words
from hydrodask.reports.chart import limits_of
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
        """They speak of low flow where the usual ones speak of drought."""
        return self.say.for_subject("low_flow")

    @cached_property
    def volume_leads(self) -> list[int]:
        """The headline's lead and twice that, as far as the forecast goes."""
        gauges = self.gauges
        leads = sorted({gauges.lead, min(2 * gauges.lead, gauges.horizon)})
        return leads if "volume" in gauges.figures else []

    @property
    def volume_units(self) -> str:
        units = str(self.gauges.figures["volume"].attrs["units"])
        return units.replace(MILLION_M3, self.say("flow.million_m3"))

    def level(self, place: int) -> str:
        return LEVELS[self.gauges.standing[place]]

    def cells(self, place: int) -> list[str]:
        """A gauge's row of the table, between its alert and its record."""
        say = self.say
        gauges = self.gauges
        own = cards.own_figures(gauges, place)
        lead = gauges.peak_lead[place]
        chance = MISSING
        if own["alert_level"][lead] > NORMALLY_DRY:
            chance = f"{say.chance(own['p_drought'][lead])} ({say.short_window(gauges.peak_window(place))})"
        cells = [chance, say.index(gauges.spi_now[place])]
        for lead in self.volume_leads:
            volumes = (*own["volume"][lead], own["volume_normal"][lead])
            cells += [say.number(volume, self._digits(own)) for volume in volumes]
        return cells

    def record(self, place: int) -> str:
        return record_words(self.flow_words, self.gauges, place)

    def in_basin(self, layer: Layer, place: int) -> list[int]:
        """The places of the gauges whose rain is that area's."""
        if layer is not self.first:
            return []
        basin_ids = self.gauges.figures["basin_id"].values
        return list(np.flatnonzero(basin_ids == layer.areas.ids[place]).tolist())

    def card(self, place: int) -> Card:
        say = self.flow_words
        gauges = self.gauges
        own = cards.own_figures(gauges, place)
        title = say("flow.title", gauge=gauges.areas.names[place])
        status = Status(int(own["status"]))
        if status not in (Status.OK, Status.FELL_BACK):
            return Card(title, [[say(f"status.{status.label}")]])
        units = gauges.figures["observed"].attrs["units"]
        heading = say("flow.rate", units=units.replace("m3 s-1", say("flow.m3_a_second")))
        digits = 2 if limits_of(own["normal"])[1] < 10 else 1
        rows = [
            *cards.amount_rows(say, own, heading, digits),
            *self._volume_rows(own),
            *cards.index_rows(say, own, say("flow.ssi", scale=gauges.scale)),
            cards.skill_row(say, own),
        ]
        charts = [cards.fan_chart(say, heading, own, gauges)]
        if strip := record_strip(say, gauges, place):
            charts.append(strip)
        lines = [*self._basis(own), *self._alert(place), *self._volume_record(own)]
        return Card(title, [lines], charts, cards.lead_headings(say, gauges), rows)

    def _basis(self, own: Arrays) -> list[str]:
        if own["status"] == Status.FELL_BACK:
            lines = [self.say("status.fell_back")]
        elif "inputs" in own and not np.isnan(own["inputs"]).all():
            lines = [self.say("flow.from_rain")]
        else:
            lines = [self.say("flow.from_itself")]
        if late := int(np.argmax(~np.isnan(own["observed"][::-1]))):
            lines.append(self.say("flow.late", month=self.gauges.window(1, -late)))
        return lines

    def _alert(self, place: int) -> list[str]:
        say = self.flow_words
        if self.gauges.standing[place] == NO_DATA:
            return []
        level = say(f"alerts.{self.level(place)}")
        record = record_sentence(say, self.gauges, place)
        return [
            say("flow.alert", month=self.gauges.window(1, self.gauges.lead), level=level),
            say(
                "card.record",
                months=say.short_window(self.gauges.peak_window(place)),
                record=record,
            ),
        ]

    def _volume_record(self, own: Arrays) -> list[str]:
        lead = self.gauges.lead
        if "volume_years" not in own or not own["volume_years"][lead]:
            return []
        sentence = self.say(
            "flow.reached",
            months=self.gauges.window(lead, lead),
            reached=int(own["volume_reached"][lead, DEPENDABILITIES.index(80)]),
            years=int(own["volume_years"][lead]),
        )
        return [sentence]

    def _volume_rows(self, own: Arrays) -> list[CardRow]:
        if not self.volume_leads:
            return []
        return [
            (
                self.say("flow.volume", percent=percent, units=self.volume_units),
                [self.say.number(volume, self._digits(own)) for volume in volumes],
            )
            for percent, volumes in zip(DEPENDABILITIES, own["volume"].T, strict=True)
        ]

    def _digits(self, own: Arrays) -> int:
        """Enough for the least volume in the table to keep two figures."""
        least = own["volume"][self.gauges.lead, -1]
        return 0 if least >= 100 else 1 if least >= 1 else 2
