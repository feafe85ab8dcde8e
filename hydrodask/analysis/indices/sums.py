"""Window sums that reach across the issue date, and the past years to compare them with."""

from collections.abc import Sequence

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.members import sums_ahead


def joined_sums(values: Array, paths: Array, scale: int, first_lead: int = 0) -> Array:
    """Sum the `scale` periods that end at each lead, joining the record to each member's path.

    `values` is the (site, time) record and `paths` are (site, ahead, member). The result is
    (site, lead, member), from `first_lead` on. Lead 0 is the record's last period. A window that
    starts before the record is NaN.
    """
    length = values.shape[1]
    lead_count = paths.shape[1] + 1
    observed_part = np.full((len(paths), lead_count), np.nan)
    for lead in range(lead_count):
        observed_periods = max(scale - lead, 0)
        if observed_periods <= length:
            observed_part[:, lead] = values[:, length - observed_periods :].sum(axis=1)
    return sums_ahead(observed_part, np.ascontiguousarray(paths, dtype=float), scale, first_lead)


def calibration_sample(
    values: Array, axis: TimeAxis, years: Sequence[int], seasons: Array
) -> Array:
    """Pick the given seasons of the calibration years, as (site, season, year).

    `years` holds the first and the last year. Steps that the record lacks are NaN.
    """
    first, last = years
    steps = np.flatnonzero((axis.years >= first) & (axis.years <= last))
    step_table = np.full((PER_YEAR[axis.period], last - first + 1), -1)
    step_table[axis.calendar_seasons[steps], axis.years[steps] - first] = steps
    return take(values, step_table[seasons])


def same_window_sums(values: Array, axis: TimeAxis, scale: int) -> Array:
    """Sum the record's last `scale` periods, and the same periods of each earlier year.

    The result is (site, year), with the latest year last.
    """
    window_ends = np.flatnonzero(axis.calendar_seasons == axis.calendar_seasons[-1])
    windows = window_ends[:, None] - np.arange(scale)
    return np.asarray(take(values, windows).sum(axis=-1))
