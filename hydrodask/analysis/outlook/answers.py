"""What a layer's figures come to: the drought now, the drought ahead, and how far to trust that.

Each area counts as a whole, and by its size. A `verdict` is the key of its sentence on the page.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook import standing
from hydrodask.analysis.outlook.figures import MOST, AreaFigures, Extent
from hydrodask.analysis.verification import alerts
from hydrodask.analysis.verification.alerts import LEVELS, WATCH
from hydrodask.analysis.verification.drought_record import FAIR, GOOD, UNTESTED
from hydrodask.core.arrays import with_gaps_of
from hydrodask.core.windows import Window

_SEVERE_SPI = -1.5
_SOUND = ("good", "fair")
_NEARLY_ALL = 0.95
_LOW_CHANCE = 0.5
"""Of the usual one."""


@dataclass(frozen=True)
class DroughtNow:
    verdict: str
    """With drought: some, deepening or some_and_not_over. With none: not_over, in_part, none,
    none_seen, dry_season or unknown."""
    areas: Extent
    """Those in drought."""
    not_over: Extent
    """Those above the drought line whose drought has not ended."""
    courses: dict[str, Extent]
    """Where it has begun, is deepening, going_on, easing, or paused in a normally dry season, or
    has ended."""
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
    """Means over the land. Each is NaN if it would stand for too little of that."""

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
    """Where an alert is `lower_in_drought`, or is `kept` with no window alerted; and why the rest
    has none."""

    @property
    def main_level(self) -> str:
        """That which covers the most land; empty with no alert."""
        return max(self.by_level, key=lambda level: self.by_level[level].share, default="")


@dataclass(frozen=True)
class Trust:
    """Of the window on which an alert for most of the land rests, or else of the headline's."""

    verdict: str
    """The region's drought record, or "misses" if most droughts came with no alert even so; or
    "near_only" if it is sound for that window, and not for the headline's."""
    record: str
    """good, fair, poor, or few if there were too few droughts to judge by."""
    lead: int
    years: int
    """The most that any area was tested on."""
    caught: dict[int, float]
    """The share of past droughts that had an alert: at that lead, and at the headline's."""
    followed: float | None
    """The share of the alerts at that lead that drought followed."""


def drought_now(layer: AreaFigures) -> DroughtNow:
    spi = layer.spi_now
    no_data = np.isnan(spi)
    normally_dry = layer.arrays["normally_dry_ahead"][:, 0] & ~no_data
    course = layer.arrays["course"]
    not_over = course == standing.EASING
    courses = layer.extents(
        begun=course == standing.BEGUN,
        deepening=course == standing.DEEPENING,
        going_on=course == standing.GOING_ON,
        easing=not_over & ~normally_dry,
        paused=not_over & normally_dry,
        ended=course == standing.ENDED,
    )
    others = layer.extents(
        severe=spi <= _SEVERE_SPI,
        wet=(spi >= -DROUGHT) & ~normally_dry,
        normally_dry=normally_dry & ~not_over,
        no_data=no_data,
    )
    # A lone area is all in or all out, which may hide much.
    part = float(layer.parts_in_drought[0, 0])
    is_split = len(layer.areas) == 1 and 0 < round(part, 6) < 1
    areas = layer.extent(layer.in_drought)
    verdicts = {
        "some_and_not_over": areas and layer.share(not_over) > areas.share,
        "deepening": layer.share(course == standing.DEEPENING) > MOST * areas.share,
        "some": areas,
        "unknown": layer.share(no_data) > MOST,
        "not_over": not_over.any(),
        "dry_season": layer.share(normally_dry) > MOST,
        "in_part": is_split,
        "none_seen": no_data.any(),
    }
    verdict = next((name for name, holds in verdicts.items() if holds), "none")
    return DroughtNow(
        verdict, areas, layer.extent(not_over), courses, others, part if is_split else None
    )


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
    # A level goes by the months ahead, so it can fall just as the window that set it comes true.
    is_lowered = layer.arrays.get("standing_change") == standing.LOWERED
    others = layer.extents(
        lower_in_drought=is_lowered & layer.in_drought,
        kept=alerted & (layer.at_peak("alert_level") < WATCH),
        no_skill=level == alerts.UNSKILLED,
        normally_dry=level == alerts.NORMALLY_DRY,
        no_data=level == alerts.NO_DATA,
    )
    verdict = "alert" if alerted.any() else _verdict_with_no_alert(layer, chances)
    return DroughtAhead(verdict, layer.extent(alerted), by_level, chances, others)


def trust(layer: AreaFigures) -> Trust | None:
    """None if no area's forecast was tested on past years."""
    lead = _main_lead(layer)
    years = int(layer.arrays["years_verified"][:, lead].max())
    if not years:
        return None
    verdict = _trust_verdict(layer, lead)
    if verdict in _SOUND and _trust_verdict(layer, layer.lead) not in _SOUND:
        verdict = "near_only"
    given, caught, _ = _past_alerts(layer, lead)
    shares_caught = {}
    for each in (lead, layer.lead):
        _, hits, misses = _past_alerts(layer, each)
        if hits + misses > 0:
            shares_caught[each] = hits / (hits + misses)
    return Trust(
        verdict=verdict,
        record=_regional_record(layer, lead),
        lead=lead,
        years=years,
        caught=shares_caught,
        followed=caught / given if given > 0 else None,
    )


def _trust_verdict(layer: AreaFigures, lead: int) -> str:
    record = _regional_record(layer, lead)
    _, caught, missed = _past_alerts(layer, lead)
    # Ranking years well is no comfort to a reader if the alert itself let most droughts by.
    return "misses" if record in _SOUND and missed > caught else record


def _main_lead(layer: AreaFigures) -> int:
    alerted = layer.at_peak("alert_level") >= WATCH
    if layer.share(alerted) <= MOST:
        return layer.lead
    return int(np.bincount(layer.peak_lead[alerted], layer.shares[alerted]).argmax())


def _past_alerts(layer: AreaFigures, lead: int) -> list[float]:
    """PAST_COUNTS, as means over the land that was tested."""
    tested = layer.arrays["years_verified"][:, lead] > 0
    counts = (layer.arrays[name][:, lead] for name in alerts.PAST_COUNTS)
    return [layer.mean(np.where(tested, count, np.nan)) for count in counts]


def _window_chance(layer: AreaFigures, lead: int) -> WindowChance:
    window = layer.window(layer.scale, lead)
    chance = layer.arrays["p_drought"][:, lead]
    known = layer.share(~np.isnan(chance))
    if known <= MOST * layer.share(layer.standing > alerts.NO_DATA):
        return WindowChance(window, np.nan, np.nan, np.nan)
    usual = with_gaps_of(layer.arrays["p_drought_usual"][:, lead], chance)
    previous = np.nan
    if "p_drought_previous" in layer.arrays:
        then = with_gaps_of(layer.arrays["p_drought_previous"][:, lead], chance)
        if layer.share(~np.isnan(then)) >= _NEARLY_ALL * known:
            previous = layer.mean(then)
    return WindowChance(window, layer.mean(chance), layer.mean(usual), previous)


def _verdict_with_no_alert(layer: AreaFigures, chances: list[WindowChance]) -> str:
    """None of them is an all-clear."""
    level = layer.standing
    if layer.share(layer.arrays["course"] == standing.EASING) > MOST:
        return "goes_on"
    if (level < alerts.UNSKILLED).all():
        return "dry_season" if (level == alerts.NORMALLY_DRY).any() else "unknown"
    if layer.share((level == alerts.UNSKILLED) | (level == alerts.NO_DATA)) > MOST:
        return "unknown"
    is_trusted = layer.share(layer.ahead("drought_record") >= FAIR) > MOST
    is_low = all(each.chance < _LOW_CHANCE * each.usual for each in chances)
    return "lower" if is_trusted and is_low else "none"


def _regional_record(layer: AreaFigures, lead: int) -> str:
    """The best record that most of the land with a forecast reaches."""
    record = layer.arrays["drought_record"][:, lead]
    has_forecast = layer.arrays["alert_level"][:, lead] > alerts.NO_DATA
    reached = {"good": record == GOOD, "fair": record >= FAIR, "poor": record > UNTESTED}
    for name, holds in reached.items():
        if layer.share(holds & has_forecast) > MOST * layer.share(has_forecast):
            return name
    return "few"
