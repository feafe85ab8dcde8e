"""How a bulletin differs from the edition of the same month that it replaces."""

import datetime

import numpy as np
import xarray as xr
from pydantic import BaseModel

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.changes import standing_then
from hydrodask.analysis.outlook.figures import AreaFigures, headline_lead, headline_scale
from hydrodask.analysis.outlook.standing import ABSENT
from hydrodask.analysis.verification.alerts import NO_DATA, WATCH
from hydrodask.core.arrays import Array, filled

INFLOW = "inflow"
ALERT_CHANGES = ("alert_higher", "alert_lower", "alert_withdrawn")


class LayerRevision(BaseModel):
    """What changed in the figures that a bulletin leads with."""

    areas: dict[str, list[str]]
    """The ids of the areas with each kind of change, such as `alert_higher`."""
    removed: list[str]
    """The names of the areas that only the earlier edition had."""
    spi_moved: float
    """The largest change in an area's observed SPI."""
    chance_moved: float
    """The largest change in an area's chance of drought, over the windows of the alert."""

    @property
    def has_same_alerts(self) -> bool:
        return not self.removed and not self.areas.keys() & {*ALERT_CHANGES, "data_lost"}

    @property
    def has_same_trigger(self) -> bool:
        return not self.areas.keys() & {"trigger_met", "trigger_not_met"}


class Revision(BaseModel):
    """It is kept in run.json, so that a rerun with the same numbers tells the same."""

    number: int
    """From 1. The first edition is 0."""
    replaces: datetime.date | None
    """When the edition before it was issued, if that is known."""
    layers: dict[str, LayerRevision]
    """Of those that could be compared. The rivers are one, under INFLOW."""
    dropped: list[str]
    """The keys of the layers that only the earlier edition had."""


def edition_folder(number: int) -> str:
    """Where, in the month's folder, an edition is kept once another replaces it."""
    return f"revision-{number}"


def compare_editions(layer: AreaFigures, edition: xr.Dataset) -> LayerRevision | None:
    """`edition` comes from `replaced_edition`. None if it was for other areas or windows."""
    if not _has_same_headline(layer, edition):
        return None
    ids = np.array(layer.areas.ids)
    level_then = standing_then(layer, edition)
    in_both = level_then != ABSENT
    if not in_both.any():
        return None
    then = edition[["spi", "p_drought"]].sel(scale=layer.scale)
    then = then.reindex(basin=ids, lead=layer.alert_leads)
    spi_then = then["spi"].values
    chance_then = then["p_drought"].transpose("basin", "lead").values
    chance_now = layer.arrays["p_drought"][:, layer.alert_leads]

    # Below a watch there is no alert, whatever the reason.
    rise = np.maximum(layer.standing, WATCH - 1) - np.maximum(level_then, WATCH - 1)
    has_data = layer.standing != NO_DATA
    was_in_drought = spi_then <= DROUGHT
    has_spi = np.isfinite(layer.spi_now)
    is_triggered = _is_triggered(layer.figures, ids)
    was_triggered = _is_triggered(edition, ids)
    kinds = {
        "alert_higher": rise > 0,
        "alert_lower": in_both & (rise < 0) & (layer.standing >= WATCH),
        "alert_withdrawn": in_both & (rise < 0) & (layer.standing < WATCH) & has_data,
        "trigger_met": is_triggered & ~was_triggered,
        "trigger_not_met": was_triggered & ~is_triggered,
        "now_in_drought": in_both & layer.in_drought & ~was_in_drought,
        "not_in_drought": was_in_drought & has_spi & ~layer.in_drought,
        "data_lost": np.isfinite(spi_then) & ~has_spi,
        "data_gained": in_both & ~np.isfinite(spi_then) & has_spi,
        "added": ~in_both,
    }
    is_removed = ~edition.indexes["basin"].isin(ids)
    return LayerRevision(
        areas={kind: ids[chosen].tolist() for kind, chosen in kinds.items() if chosen.any()},
        removed=edition["name"].values[is_removed].tolist(),
        spi_moved=_largest_change(layer.spi_now, spi_then),
        chance_moved=_largest_change(chance_now, chance_then),
    )


def _has_same_headline(layer: AreaFigures, edition: xr.Dataset) -> bool:
    period = layer.axis.period
    scale = headline_scale(period, edition["scale"].values)
    lead = headline_lead(period, horizon=edition.sizes["lead"] - 1)
    return (scale, lead) == (layer.scale, layer.lead)


def _is_triggered(figures: xr.Dataset, ids: Array) -> Array:
    if "trigger_met" not in figures:
        return np.zeros(len(ids), bool)
    return np.asarray(figures["trigger_met"].reindex(basin=ids).values == 1)


def _largest_change(now: Array, then: Array) -> float:
    return round(float(filled(np.abs(now - then)).max(initial=0)), 3)
