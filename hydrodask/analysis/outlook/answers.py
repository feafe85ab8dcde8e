"""What a layer's figures come to: the drought now, the drought ahead, and how far to trust that.

Each area counts as a whole, and by its size. A `verdict` is the key of its sentence on the page.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.figures import MOST, AreaFigures, Extent
from hydrodask.analysis.outlook.standing import (
    BEGUN,
    COURSE_KEYS,
    DEEPENING,
    EASING,
    lowered_as_drought_came,
)
from hydrodask.analysis.verification import alerts
from hydrodask.analysis.verification.alerts import LEVELS, WATCH
from hydrodask.analysis.verification.drought_record import FAIR, GOOD, UNTESTED
from hydrodask.core.arrays import with_gaps_of
from hydrodask.core.windows import Window

_SEVERE_SPI = -1.5
_LOW_CHANCE = 0.5
"""Of the usual one."""


@dataclass(frozen=True)
class DroughtNow:
    verdict: str
    """some, deepening, some_and_easing, easing, in_part, none, dry_season or unknown."""
    areas: Extent
    """Those in drought."""
    courses: dict[str, Extent]
    """Where it has begun, is deepening, going_on or easing, or has ended."""
    others: dict[str, Extent]
    """Where it is severe, wet or normally_dry, or there is no_data."""
    part: float | None
    """Of a lone area, counted by cell or gauge; None unless it is partly in drought."""


@dataclass(frozen=True)
class IndexDrought:
    """Today's drought by another index than the SPI."""

    areas: Extent
    unseen: Extent
    """Those of them in which the SPI shows none."""


@dataclass(frozen=True)
class WindowChance:
    """Means over the land. Each is NaN if no area has one."""

    window: Window
    chance: float
    usual: float
    previous: float
    """What the last issue gave the same window."""


@dataclass(frozen=True)
class DroughtAhead:
    """By the standing alert."""

    verdict: str
    """alert; or with none: none, lower, goes_on, dry_season or unknown."""
    alerted: Extent
    by_level: dict[str, Extent]
    """The alerts, from the highest level to the lowest."""
    chances: list[WindowChance]
    others: dict[str, Extent]
    """Where an alert is lower though its drought has `arrived`, or is `kept` with no window
    alerted; and why the rest has none."""

    @property
    def main_level(self) -> str:
        """That which covers the most land; empty with no alert."""
        return max(self.by_level, key=lambda level: self.by_level[level].share, default="")


@dataclass(frozen=True)
class Trust:
    verdict: str
    """The region's drought record, or "misses" if most droughts came with no alert even so."""
    years: int
    """The most that any area was tested on."""
    record: str
    """good, fair, poor, or few if there were too few droughts to judge by."""
    caught: float | None
    """The share of past droughts that had an alert at the headline's lead; None with none."""
    followed: float | None
    """The share of those alerts that drought followed."""


def drought_now(layer: AreaFigures) -> DroughtNow:
    spi = layer.spi_now
    no_data = np.isnan(spi)
    normally_dry = layer.arrays["normally_dry_ahead"][:, 0] & ~no_data
    course = layer.arrays["course"]
    told = range(BEGUN, len(COURSE_KEYS))
    courses = layer.extents(**{COURSE_KEYS[code]: course == code for code in told})
    areas = layer.extent(layer.in_drought)
    easing = layer.extent(course == EASING)
    if areas and easing.share > areas.share:
        verdict = "some_and_easing"
    elif areas:
        verdict = "deepening" if layer.share(course == DEEPENING) > MOST * areas.share else "some"
    elif easing:
        verdict = "easing"
    elif layer.share(normally_dry) > MOST:
        verdict = "dry_season"
    else:
        verdict = "unknown" if no_data.all() else "none"
    others = layer.extents(
        severe=spi <= _SEVERE_SPI,
        wet=(spi >= -DROUGHT) & ~normally_dry,
        normally_dry=normally_dry,
        no_data=no_data,
    )
    # A lone area is all in or all out, which may hide much.
    part = float(layer.parts_in_drought[0, 0])
    is_split = len(layer.areas) == 1 and 0 < round(part, 6) < 1
    if is_split and verdict == "none":
        verdict = "in_part"
    return DroughtNow(verdict, areas, courses, others, part if is_split else None)


def index_drought(layer: AreaFigures, name: str) -> IndexDrought | None:
    """None if no area has a value of that index now."""
    now = layer.arrays[name][:, -1]
    if np.isnan(now).all():
        return None
    dry = now <= DROUGHT
    return IndexDrought(layer.extent(dry), layer.extent(dry & (layer.spi_now > DROUGHT)))


def drought_ahead(layer: AreaFigures) -> DroughtAhead:
    level = layer.standing
    alerted = level >= WATCH
    highest_first = reversed(range(WATCH, len(LEVELS)))
    by_level = layer.extents(**{LEVELS[code]: level == code for code in highest_first})
    chances = [_window_chance(layer, lead) for lead in layer.alert_leads]
    others = layer.extents(
        arrived=lowered_as_drought_came(layer),
        kept=alerted & (layer.at_peak("alert_level") < WATCH),
        no_skill=level == alerts.UNSKILLED,
        normally_dry=level == alerts.NORMALLY_DRY,
        no_data=level == alerts.NO_DATA,
    )
    verdict = "alert" if alerted.any() else _verdict_with_no_alert(layer, chances)
    return DroughtAhead(verdict, layer.extent(alerted), by_level, chances, others)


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
    return Trust(
        verdict="misses" if lets_most_by else record,
        years=int(layer.ahead("years_verified").max()),
        record=record,
        caught=caught / (caught + missed) if caught + missed > 0 else None,
        followed=caught / given if given > 0 else None,
    )


def _window_chance(layer: AreaFigures, lead: int) -> WindowChance:
    chance = layer.arrays["p_drought"][:, lead]

    def mean(name: str) -> float:
        if name not in layer.arrays:
            return np.nan
        return layer.mean(with_gaps_of(layer.arrays[name][:, lead], chance))

    window = layer.window(layer.scale, lead)
    return WindowChance(
        window, mean("p_drought"), mean("p_drought_usual"), mean("p_drought_previous")
    )


def _verdict_with_no_alert(layer: AreaFigures, chances: list[WindowChance]) -> str:
    """None of them is an all-clear."""
    level = layer.standing
    if layer.share(layer.arrays["course"] == EASING) > MOST:
        return "goes_on"
    if (level < alerts.UNSKILLED).all():
        return "dry_season" if (level == alerts.NORMALLY_DRY).any() else "unknown"
    if layer.share(level == alerts.UNSKILLED) > MOST:
        return "unknown"
    is_trusted = layer.share(layer.ahead("drought_record") >= FAIR) > MOST
    is_low = all(each.chance < _LOW_CHANCE * each.usual for each in chances)
    return "lower" if is_trusted and is_low else "none"


def _regional_record(layer: AreaFigures) -> str:
    """The best record that most of the land with a forecast reaches."""
    record = layer.ahead("drought_record")
    has_forecast = layer.ahead("alert_level") > alerts.NO_DATA
    reached = {"good": record == GOOD, "fair": record >= FAIR, "poor": record > UNTESTED}
    for name, holds in reached.items():
        if layer.share(holds & has_forecast) > MOST * layer.share(has_forecast):
            return name
    return "few"
