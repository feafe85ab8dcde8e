"""Every drought index besides the SPI. Its words are in the table that has its name."""

from functools import partial

import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.area_table import Cell, Column
from hydrodask.reports.bulletin.cards import CardRow
from hydrodask.reports.bulletin.section import Section
from hydrodask.stats.intervals import MEDIAN, interval_places


class OtherIndices(Section):
    def applies(self) -> bool:
        return bool(self.first.indices)

    def lines_on_now(self, layer: Layer) -> list[str]:
        """On today's drought, and above all on that which the SPI misses."""
        say = self.say
        lines = []
        for name, drought in layer.index_droughts.items():
            if drought.areas:
                lines.append(say(f"{name}.some", extent=self.contents.extent(layer, drought.areas)))
            else:
                lines.append(say(f"{name}.none"))
            if drought.unseen:
                lines.append(
                    say(f"{name}.unseen", names=say.names(layer.names(drought.unseen)[:3]))
                )
        return lines

    def page_columns(self, layer: Layer) -> list[Column]:
        return [
            Column(
                index.name,
                self.say(f"{index.name}.heading", scale=layer.scale),
                partial(self._cell, layer, index.name),
            )
            for index in layer.indices
        ]

    def card_rows(self, layer: Layer, place: int) -> list[CardRow]:
        say = self.say
        rows = []
        for index in layer.indices:
            for name in index.inputs:
                amounts = [say.number(value) for value in layer.arrays[f"{name}_used"][place]]
                rows.append((say(f"{index.name}.{name}_row"), amounts))
            medians = layer.arrays[f"{index.name}_quantiles"][place, :, MEDIAN]
            scores = [say.index(value) for value in medians]
            rows.append((say(f"{index.name}.row", scale=layer.scale), scores))
        return rows

    def method_notes(self) -> list[str]:
        paragraphs = []
        for index in self.first.indices:
            first, last = self.first.figures.attrs[f"{index.name}_calibration"]
            about = self.say(f"{index.name}.about", first=str(first), last=str(last))
            method = self.say(f"{index.name}.{index.method}")
            paragraphs.append(" ".join([about, method, self.say(f"{index.name}.ahead")]))
        return paragraphs

    def csv_columns(self, layer: Layer) -> dict[str, xr.DataArray]:
        low, high = interval_places(90)
        columns = {}
        for index in layer.indices:
            quantiles = layer.figures[f"{index.name}_quantiles"]
            chance = f"p_{index.name}_drought"
            columns[index.name] = quantiles.isel(quantile=MEDIAN)
            columns[f"{index.name}_low_90"] = quantiles.isel(quantile=low)
            columns[f"{index.name}_high_90"] = quantiles.isel(quantile=high)
            columns[chance] = layer.figures[chance]
            columns |= {name: layer.figures[f"{name}_used"] for name in index.inputs}
        return columns

    def _cell(self, layer: Layer, name: str, place: int) -> Cell:
        now = layer.arrays[name][place, -1]
        return Cell(self.say.index(now), now)
