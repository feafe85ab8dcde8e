"""What a layer's figures come to: the drought now, the drought ahead, and how far to trust that.

Areas count by their size. Each `verdict` is also the key of its sentence on the page.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.figures import MOST, AreaFigures, Extent
from hydrodask.analysis.verification import alerts
from hydrodask.analysis.verification.alerts import LEVELS, WATCH
from hydrodask.analysis.verification.drought_record import FAIR, GOOD, UNTESTED
from hydrodask.core.arrays import Array, filled

_SEVERE_SPI = -1.5
_SEVERE_CLASSES = 2
_BELOW_NORMAL_PERCENT = 85
_LEAST_SHOWN = 0.005
"""The least share that shows as 1%."""
_LOW_CHANCE = 0.08
"""Half of a usual year's."""


@dataclass(frozen=True)
class LandInDrought:
    """Counted by cell or gauge, so an area need not be all in or all out."""

    share: float
    severe_share: float
    has_gaps: bool
    """Some land has no data, and the shares are of the rest."""
    parts: dict[int, float]
    """The part of each area that has any, by its place. The most land comes first."""


@dataclass(frozen=True)
class DroughtNow:
    verdict: str
    """some, none, dry_season or unknown."""
    areas: Extent
    """Those in drought by their own SPI."""
    land: LandInDrought | None
    """None if there is none, or if the areas are points."""
    others: dict[str, Extent]
    """Where it is severe, wet or normally_dry, or there is no_data."""


@dataclass(frozen=True)
class IndexDrought:
    """Today's drought by another index than the SPI."""

    areas: Extent
    unseen: Extent
    """Those of them in which the SPI shows none."""


@dataclass(frozen=True)
class DroughtAhead:
    """For the headline window."""

    verdict: str
    """With alerts: the lowest level, and "_up" if some are higher. With none: none, lower,
    goes_on, dry_season or unknown."""
    alerted: Extent
    by_level: dict[str, Extent]
    """The alerts, from the lowest level to the highest."""
    mean_chance: float | None
    """Where there is no alert but drought is possible; None if that is nowhere."""
    drought_alerted: float | None
    """The share of today's drought that the alerts cover; None with no drought today."""
    others: dict[str, Extent]


@dataclass(frozen=True)
class Trust:
    verdict: str
    """The region's drought record, or "misses" if most droughts came with no alert even so."""
    record: str
    """good, fair, poor, or few if there were too few droughts to judge by."""
    missed: float | None
    """The share of past droughts that came with no alert. None for a lone area, or with none."""
    followed: float | None
    """The share of past alerts that drought followed."""
    largest_tested: int
    """The place of the area whose own record stands for the rest."""


def drought_now(layer: AreaFigures) -> DroughtNow:
    spi = layer.spi_now
    no_data = np.isnan(spi)
    normally_dry = layer.arrays["normally_dry_ahead"][:, 0] & ~no_data
    others = layer.extents(normally_dry=normally_dry, no_data=no_data)
    areas = layer.extent(layer.in_drought)
    if land := _land_in_drought(layer):
        return DroughtNow("some", areas, land, others)
    if areas:
        return DroughtNow("some", areas, None, layer.extents(severe=spi <= _SEVERE_SPI) | others)
    if layer.share(normally_dry) > MOST:
        verdict = "dry_season"
    else:
        verdict = "unknown" if no_data.all() else "none"
    return DroughtNow(verdict, areas, None, layer.extents(wet=spi >= -DROUGHT) | others)


def index_drought(layer: AreaFigures, name: str) -> IndexDrought | None:
    """None if no area has a value of that index now."""
    now = layer.arrays[name][:, -1]
    if np.isnan(now).all():
        return None
    dry = now <= DROUGHT
    return IndexDrought(layer.extent(dry), layer.extent(dry & (layer.spi_now > DROUGHT)))


def drought_ahead(layer: AreaFigures) -> DroughtAhead:
    level = layer.ahead("alert_level")
    alerted = level >= WATCH
    unalerted = (level == alerts.NONE) | (level == alerts.UNSKILLED)
    by_level = layer.extents(**{LEVELS[code]: level == code for code in range(WATCH, len(LEVELS))})
    mean_chance = None
    if unalerted.any():
        mean_chance = layer.mean(np.where(unalerted, layer.ahead("p_drought"), np.nan))
    drought_alerted = _share_of_drought(layer, alerted)
    if alerted.any():
        lowest, *higher = by_level
        verdict = f"{lowest}_up" if higher else lowest
        others = layer.extents(elsewhere=unalerted)
    else:
        verdict = _verdict_with_no_alert(layer, mean_chance, drought_alerted is not None)
        earlier_leads = layer.arrays["alert_level"][:, 1 : layer.lead]
        others = layer.extents(
            sooner=np.asarray((earlier_leads >= WATCH).any(1)),
            below=unalerted & (layer.ahead("percent_of_normal") < _BELOW_NORMAL_PERCENT),
            no_skill=level == alerts.UNSKILLED,
        )
    others |= layer.extents(
        normally_dry=level == alerts.NORMALLY_DRY, no_data=level == alerts.NO_DATA
    )
    extent = layer.extent(alerted)
    return DroughtAhead(verdict, extent, by_level, mean_chance, drought_alerted, others)


def trust(layer: AreaFigures) -> Trust | None:
    """None if no area's forecast was tested on past years."""
    tested = layer.ahead("years_verified") > 0
    if not tested.any():
        return None
    record = _regional_record(layer)
    given, caught, missed = (
        layer.mean(np.where(tested, layer.ahead(name), np.nan)) for name in alerts.PAST_COUNTS
    )
    # Ranking years well is no comfort to a reader if the alert itself let most droughts by.
    lets_most_by = record in ("good", "fair") and missed > caught
    several = len(layer.areas) > 1
    return Trust(
        verdict="misses" if lets_most_by else record,
        record=record,
        missed=missed / (caught + missed) if several and caught + missed > 0 else None,
        followed=caught / given if several and given > 0 else None,
        largest_tested=layer.extent(tested).places[0],
    )


def _land_in_drought(layer: AreaFigures) -> LandInDrought | None:
    parts = layer.parts_in_drought[:, 0]
    if not (layer.has_area and layer.mean(parts) > 0):
        return None
    severe = layer.arrays["area_share"][:, 0, :_SEVERE_CLASSES].sum(-1)
    most_land_first = np.argsort(-filled(parts) * layer.shares, kind="stable").tolist()
    return LandInDrought(
        share=layer.mean(parts),
        severe_share=layer.mean(severe),
        has_gaps=layer.share(np.isnan(parts)) >= _LEAST_SHOWN,
        parts={place: parts[place] for place in most_land_first if parts[place] > 0},
    )


def _share_of_drought(layer: AreaFigures, chosen: Array) -> float | None:
    """The share of today's drought that lies in some areas."""
    parts = layer.parts_in_drought[:, 0] if layer.has_area else layer.in_drought.astype(float)
    whole = layer.mean(parts)
    return layer.mean(parts * chosen) / whole if whole > 0 else None


def _verdict_with_no_alert(layer: AreaFigures, mean_chance: float | None, under_way: bool) -> str:
    """None of them is an all-clear."""
    level = layer.ahead("alert_level")
    if mean_chance is None:
        return "dry_season" if (level == alerts.NORMALLY_DRY).any() else "unknown"
    if under_way and layer.mean(layer.parts_in_drought[:, 0]) >= _LEAST_SHOWN:
        return "goes_on"
    if layer.share(level == alerts.UNSKILLED) > MOST:
        return "unknown"
    is_trusted = layer.share(layer.ahead("drought_record") >= FAIR) > MOST
    return "lower" if is_trusted and mean_chance < _LOW_CHANCE else "none"


def _regional_record(layer: AreaFigures) -> str:
    """The best record that most of the land with a forecast reaches."""
    record = layer.ahead("drought_record")
    has_forecast = layer.ahead("alert_level") > alerts.NO_DATA
    reached = {"good": record == GOOD, "fair": record >= FAIR, "poor": record > UNTESTED}
    for name, holds in reached.items():
        if layer.share(holds & has_forecast) > MOST * layer.share(has_forecast):
            return name
    return "few"
