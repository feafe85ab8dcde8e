"""Window sums that reach across the issue date, and the past years to compare them with."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.members import sums_ahead
from hydrodask.stats.ensemble import SortedEnsemble


def joined_sums(values: Array, paths: Array, scale: int, first_lead: int = 0) -> Array:
    """Sum the `scale` periods that end at each lead, joining the record to each member's path.

    `values` is the (site, time) record and `paths` are (site, ahead, member). The result is
    (site, lead, member), from `first_lead` on. Lead 0 is the record's last period. A window that
    starts before the record is NaN.
    """
    fallen = fallen_sums(values, scale, horizon=paths.shape[1])
    return sums_ahead(fallen, np.ascontiguousarray(paths, dtype=float), scale, first_lead)


def fallen_sums(values: Array, scale: int, horizon: int) -> Array:
    """Return the observed part of the window that ends at each lead from 0, as (site, lead)."""
    length = values.shape[1]
    fallen = np.zeros((len(values), horizon + 1))
    for lead in range(min(scale, horizon + 1)):
        start = length - (scale - lead)
        fallen[:, lead] = values[:, start:].sum(axis=1) if start >= 0 else np.nan
    return fallen


def sorted_sums_to_come(paths: Array, scales: Sequence[int]) -> Iterator[SortedEnsemble]:
    """Yield for each scale the forecast part of the windows that end at leads 1 and later.

    `paths` are (site, ahead, member), and each ensemble is (site, lead), in single precision.
    A window that reaches back to the issue date has the same part at every scale. It is summed and
    sorted once.
    """
    sites, horizon, members = paths.shape
    leads = np.arange(1, horizon + 1)
    windows = [[(max(lead - scale, 0), lead) for lead in leads] for scale in scales]
    distinct = sorted(set(itertools.chain(*windows)))
    sums = np.empty((sites, len(distinct), members), np.float32)
    for number, (start, stop) in enumerate(distinct):
        np.einsum("stm->sm", paths[:, start:stop], out=sums[:, number], casting="same_kind")
    ensemble = SortedEnsemble.in_place(sums)
    numbers = {window: number for number, window in enumerate(distinct)}
    for of_scale in windows:
        yield ensemble.take([numbers[window] for window in of_scale], axis=1)


def calibration_sample(
    values: Array, axis: TimeAxis, years: Sequence[int], seasons: Array
) -> Array:
    """Pick the given seasons of the calibration years, as (site, season, year).

    `years` holds the first and the last year. Steps that the record lacks are NaN.
    """
    return take(values, calibration_steps(axis, years, seasons))


def calibration_steps(axis: TimeAxis, years: Sequence[int], seasons: Array) -> Array:
    """Return the (season, year) steps of `calibration_sample`, with -1 for those off the axis."""
    first, last = years
    step_years = axis.years
    steps = np.flatnonzero((step_years >= first) & (step_years <= last))
    step_table = np.full((PER_YEAR[axis.period], last - first + 1), -1)
    step_table[axis.calendar_seasons[steps], step_years[steps] - first] = steps
    return step_table[seasons]


def same_window_sums(values: Array, axis: TimeAxis, scale: int) -> Array:
    """Sum the record's last `scale` periods, and the same periods of each earlier year.

    The result is (site, year), with the latest year last.
    """
    window_ends = np.flatnonzero(axis.calendar_seasons == axis.calendar_seasons[-1])
    windows = window_ends[:, None] - np.arange(scale)
    return np.asarray(take(values, windows).sum(axis=-1))
