"""How a bulletin differs from the edition of the same issue that it replaces."""

import datetime
from collections.abc import Mapping

import numpy as np
import xarray as xr
from pydantic import BaseModel

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.changes import standing_alerts_in_issue
from hydrodask.analysis.outlook.figures import AreaFigures, headline_lead, headline_scale
from hydrodask.analysis.outlook.published_triggers import changed_states
from hydrodask.analysis.outlook.reservoir_answers import ReservoirFacts
from hydrodask.analysis.outlook.standing import ABSENT
from hydrodask.analysis.verification.alerts import NO_ALERT, NO_DATA, WATCH
from hydrodask.core.arrays import Array, Arrays, filled

INFLOW = "inflow"
"""The key of the rivers, where they are listed beside the layers."""
ALERT_CHANGES = ("alert_higher", "alert_lower", "alert_withdrawn")
_TEN_DAY_FIGURES = ("ten_day_level", "dry_days")
_CHANGE_DIGITS = 3


class LayerRevision(BaseModel):
    """What changed in the figures that a bulletin leads with."""

    areas: dict[str, list[str]]
    """The ids of the areas with each kind of change, such as `alert_higher`."""
    removed: list[str]
    """The names of the areas that only the earlier edition had."""
    removed_ids: list[str] = []
    """Their ids. The run.json of an early release has none."""
    spi_moved: float
    """The largest change in an area's observed SPI."""
    chance_moved: float
    """The largest change in an area's chance of drought, over the windows of the alert."""

    @property
    def has_same_alerts(self) -> bool:
        """Whether no alert has changed, and no area has been removed or has lost its data."""
        if self.removed:
            return False
        return self.areas.keys().isdisjoint({*ALERT_CHANGES, "data_lost"})

    @property
    def has_same_ten_day_levels(self) -> bool:
        return "ten_day_level" not in self.areas

    @property
    def has_same_trigger(self) -> bool:
        """Whether the trigger is met in the same areas as before."""
        return self.areas.keys().isdisjoint({"trigger_met", "trigger_not_met", "trigger_state"})


class ReservoirRevision(BaseModel):
    """What changed in the reservoirs' answers. Each reservoir is given by its name."""

    earlier_verdicts: dict[str, str] = {}
    """The earlier verdict of each reservoir whose verdict has changed."""
    other_figures: list[str] = []
    """Those with the same verdict, but another storage, chance, release or caution."""
    added: list[str] = []
    removed: list[str] = []


class Revision(BaseModel):
    """What an edition changed.

    It is kept in run.json, so that a rerun with the same numbers reports the same changes.
    """

    number: int
    """The number of the revision, from 1. The first edition is 0."""
    replaces: datetime.date | None
    """When the edition before it was issued, if that is known."""
    layers: dict[str, LayerRevision]
    """The changes in each layer that could be compared. The rivers count as one, under INFLOW."""
    dropped: list[str]
    """The keys of the layers that only the earlier edition had."""
    reservoirs: ReservoirRevision = ReservoirRevision()


def edition_folder(number: int) -> str:
    """Return the folder, within the issue's, that keeps an edition once another replaces it."""
    return f"revision-{number}"


def compare_editions(layer: AreaFigures, edition: xr.Dataset) -> LayerRevision | None:
    """Compare a layer with the edition that it replaces, as `replaced_edition` returns it.

    Returns None if that edition had another headline window, or none of these areas.
    """
    if not _has_same_headline(layer, edition):
        return None
    old_levels = standing_alerts_in_issue(layer, edition)
    if (old_levels == ABSENT).all():
        return None

    ids = np.array(layer.areas.ids)
    old = edition[["spi", "p_drought"]].sel(scale=layer.scale)
    old = old.reindex(basin=ids, lead=layer.alert_leads)
    old_spi = old["spi"].values
    old_chance = old["p_drought"].transpose("basin", "lead").values
    new_chance = layer.arrays["p_drought"][:, layer.alert_leads]

    changes = _changed_areas(layer, old_levels, old_spi, _is_triggered(edition, ids))
    changes["trigger_state"] = changed_states(layer.figures, edition, ids)
    for name in _TEN_DAY_FIGURES:
        if layer.issue.is_dekad and name in layer.figures and name in edition:
            changes[name] = _differs(layer.figures[name], edition[name])
    is_removed = ~edition.indexes["basin"].isin(ids)
    return LayerRevision(
        areas={kind: ids[mask].tolist() for kind, mask in changes.items() if mask.any()},
        removed=edition["name"].values[is_removed].tolist(),
        removed_ids=edition["basin"].values[is_removed].tolist(),
        spi_moved=_largest_change(layer.spi_now, old_spi),
        chance_moved=_largest_change(new_chance, old_chance),
    )


def compare_reservoirs(
    new: Mapping[str, ReservoirFacts], old: Mapping[str, ReservoirFacts]
) -> ReservoirRevision:
    """Compare the reservoirs' answers with those of the edition that they replace."""
    changed = [name for name in new if name in old and new[name] != old[name]]
    earlier_verdicts = {
        name: old[name].verdict for name in changed if new[name].verdict != old[name].verdict
    }
    return ReservoirRevision(
        earlier_verdicts=earlier_verdicts,
        other_figures=[name for name in changed if name not in earlier_verdicts],
        added=[name for name in new if name not in old],
        removed=[name for name in old if name not in new],
    )


def _changed_areas(
    layer: AreaFigures, old_levels: Array, old_spi: Array, was_triggered: Array
) -> Arrays:
    """Return a mask of the areas for each kind of change."""
    levels = layer.standing
    in_both = old_levels != ABSENT
    has_data = levels != NO_DATA
    # Below a watch there is no alert, whatever the reason.
    rise = np.maximum(levels, NO_ALERT) - np.maximum(old_levels, NO_ALERT)
    has_fallen = in_both & (rise < 0)

    has_spi = np.isfinite(layer.spi_now)
    had_spi = np.isfinite(old_spi)
    was_in_drought = old_spi <= DROUGHT
    is_triggered = _is_triggered(layer.figures, np.array(layer.areas.ids))
    return {
        "alert_higher": rise > 0,
        "alert_lower": has_fallen & (levels >= WATCH),
        "alert_withdrawn": has_fallen & (levels < WATCH) & has_data,
        "trigger_met": is_triggered & ~was_triggered,
        "trigger_not_met": was_triggered & ~is_triggered,
        "now_in_drought": in_both & layer.in_drought & ~was_in_drought,
        "not_in_drought": was_in_drought & has_spi & ~layer.in_drought,
        "data_lost": had_spi & ~has_spi,
        "data_gained": in_both & ~had_spi & has_spi,
        "added": ~in_both,
    }


def _differs(new: xr.DataArray, old: xr.DataArray) -> Array:
    """Return a mask of the areas that both editions have, but with different values."""
    ids = new.indexes["basin"]
    is_same = np.isclose(new.values, old.reindex(basin=ids).values, equal_nan=True)
    return np.asarray(ids.isin(old.indexes["basin"]) & ~is_same)


def _has_same_headline(layer: AreaFigures, edition: xr.Dataset) -> bool:
    period = layer.axis.period
    scale = headline_scale(period, edition["scale"].values)
    lead = headline_lead(period, horizon=edition.sizes["lead"] - 1)
    return (scale, lead) == (layer.scale, layer.lead)


def _is_triggered(figures: xr.Dataset, ids: Array) -> Array:
    """Return whether the trigger is met in each of these areas. With no trigger, it is not."""
    if "trigger_met" not in figures:
        return np.zeros(len(ids), dtype=bool)
    return np.asarray(figures["trigger_met"].reindex(basin=ids).values == 1)


def _largest_change(new: Array, old: Array) -> float:
    """Return the largest absolute difference where both have a value, or 0 if that is nowhere."""
    differences = filled(np.abs(new - old))
    return round(float(differences.max(initial=0)), _CHANGE_DIGITS)
