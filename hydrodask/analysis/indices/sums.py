"""What every index needs of a forecast: sums across the issue date, and the usual values."""

from collections.abc import Sequence

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.members import sums_ahead


def joined_sums(values: Array, paths: Array, scale: int, first: int = 0) -> Array:
    """(site, lead from `first`, member) sums over `scale` periods: observed, then each member's."""
    length = values.shape[1]
    fallen = np.full((len(paths), paths.shape[1] + 1), np.nan)
    for lead in range(fallen.shape[1]):
        if (periods := max(scale - lead, 0)) <= length:
            fallen[:, lead] = values[:, length - periods :].sum(1)
    return sums_ahead(fallen, np.ascontiguousarray(paths, float), scale, first)


def calibration_sample(
    values: Array, axis: TimeAxis, years: Sequence[int], seasons: Array
) -> Array:
    """(site, season, year): the values of the calibration years in the given seasons."""
    within = np.flatnonzero((axis.years >= years[0]) & (axis.years <= years[1]))
    places = np.full((PER_YEAR[axis.period], years[1] - years[0] + 1), -1)
    places[axis.calendar_seasons[within], axis.years[within] - years[0]] = within
    return take(values, places[seasons])


def same_window_sums(values: Array, axis: TimeAxis, scale: int) -> Array:
    """(site, year): sums over the record's last `scale` periods, and over the same in each year
    before. The latest comes last."""
    ends = np.flatnonzero(axis.calendar_seasons == axis.calendar_seasons[-1])
    return np.asarray(take(values, ends[:, None] - np.arange(scale)).sum(-1))
