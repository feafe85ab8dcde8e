"""The alert level of each window, from its chance of drought, and how such alerts have turned out.

An area's one standing alert is made from these levels in `outlook/standing.py`.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.track_record import NO_SKILL
from hydrodask.core.arrays import Array, filled, quantiles
from hydrodask.core.status import flag_attrs
from hydrodask.stats.scores import WATCH_CHANCE

# The values of `alert_level`, from the least to the most pressing. Each is stored as its index.
ALERT_LEVELS = (
    "no_data",
    "normally_dry",
    "no_skill",
    "none",
    "watch",
    "possible",
    "likely",
    "very_likely",
)
NO_DATA, NORMALLY_DRY, UNSKILLED, NO_ALERT, WATCH, POSSIBLE, LIKELY, VERY_LIKELY = range(
    len(ALERT_LEVELS)
)

# The values of `alert`, whose codes users' programs compare by size. There a watch is `none`.
ALERTS = tuple(level for level in ALERT_LEVELS if level != "watch")
FIRST_ALERT = ALERTS.index("possible")

PAST_COUNTS = ("past_alerts", "droughts_caught", "droughts_missed")
"""The variables that say how today's rule would have done in past years."""

_MIN_RISE = 0.04
"""A watch needs a chance this much above the ordinary one. See `lowest_alert_chance`."""
_HIGH_ORDINARY_CHANCE = 0.25
"""Any excess of the ordinary chance over this raises the chance that an unskilled alert needs."""
_UNTRUSTED_DISCRIMINATION = 0.45
_TRUSTED_DISCRIMINATION = 0.6
"""Trust in a forecast grows from none to full between these two. Guessing scores 0.5."""

CHANCE_DIGITS = 6
"""Chances are stored in single precision. Rounded to this many digits, equal ones compare equal."""


def alerts(outlook: xr.Dataset, thresholds: Sequence[float]) -> xr.Dataset:
    """Return each window's alert level, the chance from which it has one, and that rule's record.

    `thresholds` are the chances from which drought is called possible, likely and very likely.
    The variables are `alert_level`, `alert`, `alert_chance` and the PAST_COUNTS, each on the
    dimensions of `p_drought`.
    """
    chance = _rounded(outlook["p_drought"])
    dims = chance.dims
    past_chances = outlook["calibrated_past_chance"].sel(severity=DROUGHT)
    alert_chance = lowest_alert_chance(
        usual=outlook["p_drought_usual"].transpose(*dims).values,
        past_chances=past_chances.transpose(*dims, "past_issue").values,
        discrimination=outlook["regional_discrimination"].transpose(*dims).values,
        thresholds=thresholds,
    )
    levels = _alert_levels(
        chance.values,
        alert_chance,
        thresholds,
        normally_dry=outlook["normally_dry_ahead"].values,
        no_skill=outlook["track_record"].values == NO_SKILL,
    )
    codes_without_watch = np.where(levels >= WATCH, levels - 1, levels)

    lowest = xr.DataArray(alert_chance, dims=dims)
    return _past_alert_counts(outlook, lowest).assign(
        alert_chance=lowest.assign_attrs(
            long_name="chance from which a watch or more is given", units="1"
        ),
        alert=xr.DataArray(codes_without_watch, dims=dims, attrs=flag_attrs(ALERTS)),
        alert_level=xr.DataArray(levels, dims=dims, attrs=flag_attrs(ALERT_LEVELS)),
    )


def _alert_levels(
    chance: Array,
    alert_chance: Array,
    thresholds: Sequence[float],
    *,
    normally_dry: Array,
    no_skill: Array,
) -> Array:
    """Return each window's level. Each rule below overrides those above it."""
    # A low chance is called "none" only if it means something: not where the forecast has had no
    # skill, or where even no rain would be no drought.
    levels = np.where(no_skill, UNSKILLED, NO_ALERT)
    levels = np.where(normally_dry, NORMALLY_DRY, levels)

    # An alert is a watch, raised by one level for each threshold that the chance reaches.
    thresholds_reached = np.count_nonzero(chance[..., None] >= np.array(thresholds), axis=-1)
    levels = np.where(chance >= alert_chance, WATCH + thresholds_reached, levels)

    levels = np.where(np.isnan(chance), NO_DATA, levels)
    return levels.astype(np.int8)


def lowest_alert_chance(
    usual: Array, past_chances: Array, discrimination: Array, thresholds: Sequence[float]
) -> Array:
    """Return the lowest chance of drought at which a window has an alert.

    The better the region's past forecasts were, the lower it is: it slides from the chance of
    `possible` down to that of a watch. A sudden step would give regions of nearly the same skill
    different alerts. Both ends rise where drought is usual::

        ordinary      = max(usual, median of past_chances)
        without_skill = min(possible + max(ordinary - 0.25, 0), likely)
        with_skill    = min(max(0.24, ordinary + 0.04), without_skill)
        trust         = (discrimination - 0.45) / (0.6 - 0.45), clipped to 0..1
        result        = without_skill + trust * (with_skill - without_skill)

    `possible` and `likely` are the first two thresholds, and `usual` is the climatological chance.
    `past_chances` are under today's calibration, with the years as an extra last axis. Where the
    discrimination is unknown, the trust is 0.
    """
    possible, likely, _ = thresholds
    # A model may give a rainless season more than its usual chance in every year. That alone is no
    # reason for an alert.
    median_past_chance = quantiles(past_chances, [0.5])[..., 0]
    ordinary = filled(np.fmax(usual, median_past_chance))

    without_skill = possible + np.maximum(ordinary - _HIGH_ORDINARY_CHANCE, 0)
    without_skill = np.minimum(without_skill, likely)
    with_skill = np.maximum(WATCH_CHANCE, ordinary + _MIN_RISE)
    with_skill = np.minimum(with_skill, without_skill)

    ramp = (_UNTRUSTED_DISCRIMINATION, _TRUSTED_DISCRIMINATION)
    trust = filled(np.interp(discrimination, ramp, (0, 1)))
    alert_chance = without_skill + trust * (with_skill - without_skill)
    return np.asarray(alert_chance).round(CHANCE_DIGITS)


def _past_alert_counts(outlook: xr.Dataset, alert_chance: xr.DataArray) -> xr.Dataset:
    """Apply today's rule to this season's hindcasts, and count the alerts, hits and misses."""
    chance = _rounded(outlook["past_chance"].sel(severity=DROUGHT, drop=True))
    spi = outlook["past_spi"]
    checked = chance.notnull() & spi.notnull()
    alerted = (chance >= alert_chance) & checked
    drought = (spi <= DROUGHT) & checked
    counts = {
        "past_alerts": _count_years(
            alerted, "past years in which this season would have had an alert"
        ),
        "droughts_caught": _count_years(alerted & drought, "those of them that brought drought"),
        "droughts_missed": _count_years(
            ~alerted & drought, "past droughts that came with no alert"
        ),
    }
    return xr.Dataset(counts)


def _count_years(mask: xr.DataArray, long_name: str) -> xr.DataArray:
    counts = mask.sum("past_issue").astype(np.int16)
    return counts.drop_attrs().assign_attrs(long_name=long_name)


def _rounded(chance: xr.DataArray) -> xr.DataArray:
    return chance.astype(float).round(CHANCE_DIGITS)
