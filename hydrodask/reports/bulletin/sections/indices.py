"""Every drought index besides the SPI. An index's texts are in the locale table of its name."""

from functools import partial

import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.area_table import Cell, Column
from hydrodask.reports.bulletin.cards import CardRow
from hydrodask.reports.bulletin.section import Section
from hydrodask.stats.intervals import MEDIAN, interval_indices

_MOST_NAMES = 3


class OtherIndices(Section):
    def applies(self) -> bool:
        return bool(self.main_layer.indices)

    def sentences_on_drought_now(self, layer: Layer) -> list[str]:
        """Say where each index shows drought, and above all where the SPI does not."""
        say = self.say
        sentences = []
        for name, drought in layer.index_droughts.items():
            if drought.areas:
                extent = self.contents.describe_extent(layer, drought.areas)
                sentences.append(say(f"{name}.some", extent=extent))
            else:
                sentences.append(say(f"{name}.none"))
            if drought.unseen:
                largest = layer.names(drought.unseen)[:_MOST_NAMES]
                sentences.append(say(f"{name}.unseen", names=say.names(largest)))
        return sentences

    def page_columns(self, layer: Layer) -> list[Column]:
        return [
            Column(
                index.name,
                self.say(f"{index.name}.heading", scale=layer.scale),
                partial(self._cell, layer, index.name),
            )
            for index in layer.indices
        ]

    def card_rows(self, layer: Layer, area: int) -> list[CardRow]:
        say = self.say
        rows = []
        for index in layer.indices:
            for name in index.inputs:
                amounts = [say.number(value) for value in layer.arrays[f"{name}_used"][area]]
                rows.append((say(f"{index.name}.{name}_row"), amounts))
            medians = layer.arrays[f"{index.name}_quantiles"][area, :, MEDIAN]
            scores = [say.index(value) for value in medians]
            rows.append((say(f"{index.name}.row", scale=layer.scale), scores))
        return rows

    def method_notes(self) -> list[str]:
        paragraphs = []
        for index in self.main_layer.indices:
            first, last = self.main_layer.figures.attrs[f"{index.name}_calibration"]
            # The years go in as text, or they would get a thousands mark.
            about = self.say(f"{index.name}.about", first=str(first), last=str(last))
            method = self.say(f"{index.name}.{index.method}")
            paragraphs.append(" ".join([about, method, self.say(f"{index.name}.ahead")]))
        return paragraphs

    def csv_columns(self, layer: Layer) -> dict[str, xr.DataArray]:
        low, high = interval_indices(90)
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

    def _cell(self, layer: Layer, name: str, area: int) -> Cell:
        now = layer.arrays[name][area, -1]
        return Cell(self.say.index(now), now)
