"""A level for each basin, from its chance of drought; and how such alerts have turned out."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.drought_record import FAIR
from hydrodask.analysis.verification.track_record import NO_SKILL
from hydrodask.core.arrays import Array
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


def alerts(outlook: xr.Dataset, thresholds: Sequence[float]) -> xr.Dataset:
    """A chance over a threshold always shows. A low one counts as no alert only if it means
    something: not where the forecast has had no skill, or where no rain would be no drought."""
    chance = outlook["p_drought"].astype(float).round(6)
    dims, record = chance.dims, outlook["drought_record"].values
    passed = sum(chance.values >= threshold for threshold in thresholds)
    least = least_alerted(record, thresholds[0])
    cases = [
        chance.isnull().values,
        passed > 0,
        outlook["normally_dry_ahead"].values,
        chance.values >= least,
        outlook["track_record"].values == NO_SKILL,
    ]
    level = np.select(cases, [NO_DATA, WATCH + passed, NORMALLY_DRY, WATCH, UNSKILLED], NONE)
    level = level.astype(np.int8)
    codes = np.where(level >= WATCH, level - 1, level)
    return _past_alerts(outlook, xr.DataArray(least, dims=dims)).assign(
        alert=xr.DataArray(codes, dims=dims, attrs=flag_attrs(ALERTS)),
        alert_level=xr.DataArray(level, dims=dims, attrs=flag_attrs(LEVELS)),
    )


def least_alerted(drought_record: Array, possible: float) -> Array:
    """The chance from which there is an alert: a watch needs a fair record in the region."""
    return np.where(drought_record >= FAIR, min(WATCH_CHANCE, possible), possible)


def _past_alerts(outlook: xr.Dataset, least: xr.DataArray) -> xr.Dataset:
    """Today's rule, applied to the forecasts of this season in past years."""
    chance = outlook["past_chance"].sel(severity=DROUGHT, drop=True).astype(float).round(6)
    checked = chance.notnull() & outlook["past_spi"].notnull()
    alerted, drought = (chance >= least) & checked, (outlook["past_spi"] <= DROUGHT) & checked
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
