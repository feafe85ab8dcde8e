"""A whole layer's rain in mm: the season just past, the next, and how the last forecast did.

Areas count by their land. They are averaged member by member, so that the range is the region's.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.sums import same_window_sums
from hydrodask.analysis.outlook.figures import MOST, AreaFigures
from hydrodask.analysis.verification.alerts import WATCH
from hydrodask.core.arrays import Array, filled, nanmean, quantiles
from hydrodask.core.windows import Window

_LOW_MEDIAN_HIGH = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class PastSeasonRain:
    rain: float
    normal: float
    earlier_years: int
    drier_years: int
    """Those that had as little rain, or less."""


@dataclass(frozen=True)
class RainRange:
    """The median, within the 90% interval."""

    low: float
    median: float
    high: float


@dataclass(frozen=True)
class ComingRain:
    expected: RainRange
    normal: float


@dataclass(frozen=True)
class LookBack:
    """The issue whose headline window has just been observed, beside what happened."""

    issue: Window
    chance: float
    expected: RainRange
    rain: float
    warned: str
    """How much of the land in drought had an alert for that window: all, most, little or none."""


def past_season_rain(layer: AreaFigures) -> PastSeasonRain | None:
    """None unless most of the land has an SPI now.

    Each earlier year is compared with this one on the areas that have both, if they are most.
    """
    known = ~np.isnan(layer.spi_now)
    if layer.share(known) <= MOST:
        return None
    shares = layer.shares[known]
    sums = same_window_sums(layer.arrays["observed"][known], layer.axis, layer.scale)
    wetter_by = sums[:, :-1] - sums[:, -1:]
    compared = shares @ ~np.isnan(wetter_by) > MOST * shares.sum()
    drier = compared & (shares @ filled(wetter_by) <= 0)
    years = layer.axis.years[-1] + np.arange(1 - sums.shape[1], 1)
    first, last = layer.figures.attrs["calibration"]
    normals = nanmean(sums[:, (years >= first) & (years <= last)])
    return PastSeasonRain(
        rain=float(np.average(sums[:, -1], weights=shares)),
        normal=float(np.average(normals, weights=shares)),
        earlier_years=int(compared.sum()),
        drier_years=int(drier.sum()),
    )


def coming_rain(layer: AreaFigures) -> ComingRain | None:
    """Up to the headline's lead. None unless most of the land has a forecast."""
    totals = layer.arrays["members"][..., layer.alert_leads].sum(-1)
    normals = layer.ahead("total_normal")
    known = ~np.isnan(totals[:, 0] + normals + layer.ahead("p_drought"))
    if layer.share(known) <= MOST:
        return None
    normal = layer.mean(np.where(known, normals, np.nan))
    return ComingRain(_rain_range(layer, totals, known), normal)


def look_back(layer: AreaFigures, issue: xr.Dataset | None) -> LookBack | None:
    """`issue` is from `forecast_of_today`. None unless most of the land has both its forecast
    and the outcome."""
    if issue is None or "total" not in issue:
        return None
    if layer.scale not in issue["scale"] or layer.lead not in issue["lead"]:
        return None
    then = issue.reindex(basin=list(layer.areas.ids)).transpose("basin", ...)
    window = then.sel(scale=layer.scale, lead=layer.lead)
    chance = window["p_drought"].values
    totals = then["total"].values
    fallen = layer.arrays["observed"][:, -layer.lead :].sum(1)
    known = ~np.isnan(chance + fallen + totals[:, 0])
    if layer.share(known) <= MOST:
        return None
    return LookBack(
        issue=layer.window(1, -layer.lead),
        chance=layer.mean(np.where(known, chance, np.nan)),
        expected=_rain_range(layer, totals, known),
        rain=layer.mean(np.where(known, fallen, np.nan)),
        warned=_how_much_warned(layer, window["alert_level"].values >= WATCH),
    )


def _how_much_warned(layer: AreaFigures, was_alerted: Array) -> str:
    warned = layer.in_drought & was_alerted
    if not warned.any():
        return "none"
    if (warned == layer.in_drought).all():
        return "all"
    return "most" if layer.share(warned) > MOST * layer.share(layer.in_drought) else "little"


def _rain_range(layer: AreaFigures, totals: Array, known: Array) -> RainRange:
    """From (area, member) totals."""
    members = np.average(totals[known], axis=0, weights=layer.shares[known])
    return RainRange(*quantiles(members, _LOW_MEDIAN_HIGH).tolist())
