"""Window sums that reach across the issue date, and the past years to compare them with."""

from collections.abc import Sequence

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.members import window_totals
from hydrodask.stats.ensemble import SortedEnsemble


def joined_sums(values: Array, paths: Array, scale: int, first_lead: int = 0) -> Array:
    """Sum the `scale` periods that end at each lead, joining the record to each member's path.

    `values` is the (site, time) record and `paths` are (site, ahead, member). The result is
    (site, lead, member), from `first_lead` on. Lead 0 is the record's last period. A window that
    starts before the record is NaN.
    """
    horizon = paths.shape[1]
    leads = np.arange(first_lead, horizon + 1)
    sums = window_totals(np.asarray(paths, float), np.maximum(leads - scale, 0), leads)
    sums += fallen_sums(values, scale, horizon)[:, first_lead:, None]
    return sums


def fallen_sums(values: Array, scale: int, horizon: int) -> Array:
    """Return the observed part of the window that ends at each lead from 0, as (site, lead)."""
    length = values.shape[1]
    fallen = np.zeros((len(values), horizon + 1))
    # Adding from the last period backwards gives the sums of all lengths at once.
    latest = np.full((len(values), scale), np.nan)
    latest[:, :length] = values[:, ::-1][:, :scale]
    fallen[:, :scale] = latest.cumsum(axis=1)[:, ::-1][:, : horizon + 1]
    return fallen


def sorted_sums_to_come(paths: Array, scales: Sequence[int]) -> list[SortedEnsemble]:
    """Return for each scale the forecast part of the windows that end at leads 1 and later.

    `paths` are (site, ahead, member), and each ensemble is (site, lead), in single precision.
    A window that reaches back to the issue date has the same part at every scale. It is summed and
    sorted once.
    """
    span = paths.shape[1] + 1
    leads = np.arange(1, span)
    starts = np.maximum(leads - np.array(scales)[:, None], 0)
    windows, numbers = np.unique(starts * span + leads, return_inverse=True)
    sums = window_totals(paths, *np.divmod(windows, span))
    ensemble = SortedEnsemble.in_place(sums.astype(np.float32, copy=False))
    return [ensemble.take(row, axis=1) for row in numbers.reshape(starts.shape)]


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
