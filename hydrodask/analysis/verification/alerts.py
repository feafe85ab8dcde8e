"""A level for each basin, from its chance of drought; and how such alerts have turned out."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.track_record import NO_SKILL
from hydrodask.core.arrays import Array, filled, quantiles
from hydrodask.core.status import flag_attrs
from hydrodask.stats import scores

# Stored by their place, from the least to the most pressing.
LEVELS = (
    *("no_data", "normally_dry", "no_skill", "none"),
    *("watch", "possible", "likely", "very_likely"),
)
NO_DATA, NORMALLY_DRY, UNSKILLED, NONE, WATCH, POSSIBLE, LIKELY, VERY_LIKELY = range(len(LEVELS))
# The codes of `alert`, which programs compare by size. There a watch is `none`.
ALERTS = tuple(level for level in LEVELS if level != "watch")
FIRST_ALERT = ALERTS.index("possible")
# Hindcasts score alerts from the same chance.
WATCH_CHANCE = scores.WATCH_CHANCE
PAST_COUNTS = ("past_alerts", "droughts_caught", "droughts_missed")
"""How today's rule would have done in past years."""
_LEAST_RISE = 0.04
"""A watch needs a chance at least this much above the usual one."""
_HIGH_USUAL_CHANCE = 0.25
_UNTRUSTED_AND_TRUSTED = (0.45, 0.6)
"""Of the discrimination. Guessing gets 0.5."""


def alerts(outlook: xr.Dataset, thresholds: Sequence[float]) -> xr.Dataset:
    """Each window's level, the chance from which it has an alert, and that rule's record.

    A low chance counts as no alert only if it means something: not where the forecast has had no
    skill, or where no rain would be no drought.
    """
    chance = outlook["p_drought"].astype(float).round(6)
    dims = chance.dims
    past = outlook["calibrated_past_chance"].sel(severity=DROUGHT)
    least = least_alerted(
        outlook["p_drought_usual"].transpose(*dims).values,
        past.transpose(*dims, "past_issue").values,
        outlook["regional_discrimination"].transpose(*dims).values,
        thresholds,
    )
    thresholds_passed = sum(chance.values >= threshold for threshold in thresholds)
    level = np.select(
        [
            chance.isnull().values,
            chance.values >= least,
            outlook["normally_dry_ahead"].values,
            outlook["track_record"].values == NO_SKILL,
        ],
        [NO_DATA, WATCH + thresholds_passed, NORMALLY_DRY, UNSKILLED],
        NONE,
    ).astype(np.int8)
    codes = np.where(level >= WATCH, level - 1, level)
    return _past_alerts(outlook, xr.DataArray(least, dims=dims)).assign(
        alert=xr.DataArray(codes, dims=dims, attrs=flag_attrs(ALERTS)),
        alert_level=xr.DataArray(level, dims=dims, attrs=flag_attrs(LEVELS)),
    )


def least_alerted(
    usual: Array, past_chances: Array, discrimination: Array, thresholds: Sequence[float]
) -> Array:
    """The chance from which there is an alert.

    It slides with the region's discrimination, from that of `possible` down to that of a watch:
    with a step, like regions would get unlike alerts. Both ends rise where drought is usual.
    `past_chances` are under today's calibration, with the years as a last axis.
    """
    possible, likely, _ = thresholds
    # A model may give a rainless season more than its usual chance in every year. That is no news.
    typical = quantiles(past_chances, [0.5])[..., 0]
    ordinary = filled(np.fmax(usual, typical))
    with_no_skill = possible + np.maximum(ordinary - _HIGH_USUAL_CHANCE, 0)
    with_no_skill = np.minimum(with_no_skill, likely)
    with_skill = np.maximum(WATCH_CHANCE, ordinary + _LEAST_RISE)
    with_skill = np.minimum(with_skill, with_no_skill)
    trust = filled(np.interp(discrimination, _UNTRUSTED_AND_TRUSTED, (0, 1)))
    return np.asarray(with_no_skill + trust * (with_skill - with_no_skill)).round(6)


def _past_alerts(outlook: xr.Dataset, least: xr.DataArray) -> xr.Dataset:
    """Today's rule, applied to the forecasts of this season in past years."""
    chance = outlook["past_chance"].sel(severity=DROUGHT, drop=True).astype(float).round(6)
    checked = chance.notnull() & outlook["past_spi"].notnull()
    alerted = (chance >= least) & checked
    drought = (outlook["past_spi"] <= DROUGHT) & checked
    counts = {
        "past_alerts": (alerted, "past years in which this season would have had an alert"),
        "droughts_caught": (alerted & drought, "those of them that brought drought"),
        "droughts_missed": (~alerted & drought, "past droughts that came with no alert"),
    }
    record = {
        name: years.sum("past_issue").astype(np.int16).drop_attrs().assign_attrs(long_name=meaning)
        for name, (years, meaning) in counts.items()
    }
    lowest = least.assign_attrs(long_name="chance from which a watch or more is given", units="1")
    return xr.Dataset(record | {"alert_chance": lowest})
