"""What daily rain adds: each area's dry spell, its season, and its chance of a dry dekad."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.periods import label
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.area_table import AreaTable, Cell, Column, spi_cell
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.language.words import MISSING, Words

# BMKG's drought warning looks at these two, so the table marks them.
_BMKG_SPI = -1.5
_BMKG_CHANCE = 0.7
# These columns follow BMKG's classes and season rule, which hold only in Indonesia.
_BMKG_COLUMNS = ("spell", "season", "onset")


class DrySpells(Section):
    template = "dry_spells.html"

    def applies(self) -> bool:
        return "dry_days" in self.main_layer.figures

    def links(self) -> dict[str, str]:
        return {"daily": self.say("daily.title")}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {f"{layer.key}-daily": _daily_table(layer.figures) for layer in self.contents.layers}

    def about(self) -> str:
        attrs = self.main_layer.figures.attrs
        day = self.say.day(datetime.date.fromisoformat(attrs["last_day"]))
        return self.say("daily.about", day=day, dekad=self.say.dekad(attrs["next_dekad"]))

    def table(self, layer: Layer) -> AreaTable:
        say = self.say

        def make_column(key: str, cell: Callable[[Words, Layer, int], Cell]) -> Column:
            return Column(key, say(f"daily.{key}"), partial(cell, say, layer))

        columns = [
            make_column("dry_days", _days_cell),
            make_column("spell", _spell_cell),
            make_column("dry_dekad", _dry_dekad_cell),
            make_column("basis", _basis_cell),
            Column("spi", say("table.spi", scale=layer.scale), partial(_spi_cell, say, layer)),
            make_column("season", _season_cell),
            # A dekad's number needs all its digits to sort by.
            replace(make_column("onset", _onset_cell), order_format="%s"),
        ]
        if not say.uses_bmkg:
            columns = [column for column in columns if column.key not in _BMKG_COLUMNS]
        return AreaTable.worst_first("daily", layer, columns, self.page.printing)


def _days_cell(say: Words, layer: Layer, area: int) -> Cell:
    days = layer.arrays["dry_days"][area]
    return Cell(say.number(days), -days)


def _spell_cell(say: Words, layer: Layer, area: int) -> Cell:
    days = layer.arrays["dry_days"][area]
    if np.isnan(days):
        return Cell(MISSING, -days)
    spell_class = np.digitize(days, palette.DRY_SPELL_BREAKS)
    return Cell(say.labels("daily.classes")[spell_class], -days)


def _dry_dekad_cell(say: Words, layer: Layer, area: int) -> Cell:
    chance = layer.arrays["p_dry_dekad"][area]
    marked = say.uses_bmkg and chance > _BMKG_CHANCE
    return Cell(say.chance(chance), -chance, "marked" if marked else "")


def _basis_cell(say: Words, layer: Layer, area: int) -> Cell:
    """Say whether the chance of a dry dekad is a forecast, or only the usual chance."""
    skill = layer.arrays["dry_dekad_skill"][area]
    if np.isnan(layer.arrays["p_dry_dekad"][area]):
        return Cell(MISSING, -skill)
    if np.isnan(skill):
        return Cell(say("daily.untested"), -skill)
    key = "daily.earned" if layer.arrays["dry_dekad_is_forecast"][area] else "daily.unproven"
    years = int(layer.arrays["dry_dekad_years"][area])
    return Cell(say(key, skill=say.number(skill, digits=2), years=years), -skill)


def _spi_cell(say: Words, layer: Layer, area: int) -> Cell:
    marked = say.uses_bmkg and layer.spi_now[area] <= _BMKG_SPI
    return spi_cell(say, layer, area)._replace(style="marked" if marked else "")


def _season_cell(say: Words, layer: Layer, area: int) -> Cell:
    wet = layer.arrays["wet_season"][area]
    return Cell(MISSING if np.isnan(wet) else say.labels("daily.seasons")[int(wet)], wet)


def _onset_cell(say: Words, layer: Layer, area: int) -> Cell:
    onset = layer.arrays["onset"][area]
    return Cell(MISSING if np.isnan(onset) else say.dekad(int(onset)), onset)


def _daily_table(figures: xr.Dataset) -> pd.DataFrame:
    """The table of a layer's daily CSV file, with a row for each area."""
    onsets = figures["onset"].values
    columns = {
        "basin_id": figures["basin"].values,
        "basin": figures["basin_name"].values,
        "last_day": figures.attrs["last_day"],
        "dry_days": pd.array(figures["dry_days"].values, "Int64"),
        "season": pd.Series(figures["wet_season"].values).map({0: "dry", 1: "wet"}),
        "onset": [None if np.isnan(step) else label(int(step), "dekad") for step in onsets],
        "next_dekad": label(figures.attrs["next_dekad"], "dekad"),
        "p_dry_dekad": figures["p_dry_dekad"].values.round(4),
        "dry_dekad_basis": np.where(figures["dry_dekad_is_forecast"], "forecast", "climatology"),
    }
    for name in ("p_dry_dekad_usual", "dry_dekad_skill", "dry_dekad_years"):
        columns[name] = figures[name].values.round(4)
    return pd.DataFrame(columns)
