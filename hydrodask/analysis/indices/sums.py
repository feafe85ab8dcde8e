"""Window sums that reach across the issue date, and the past years to compare them with."""

from collections.abc import Sequence

import numpy as np

from hydrodask.core.arrays import Array, sort_amounts, take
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
    sums += fallen_sums(values, [scale], horizon)[:, 0, first_lead:, None]
    return sums


def fallen_sums(values: Array, scales: Sequence[int], horizon: int) -> Array:
    """Return the observed part of the windows that end at leads from 0, as (site, scale, lead)."""
    longest = max(scales)
    # Adding from the last period backwards gives the sums of all lengths at once.
    latest = np.full((len(values), longest + 1), np.nan)
    latest[:, 0] = 0
    latest[:, 1 : values.shape[1] + 1] = values[:, ::-1][:, :longest]
    lengths = np.maximum(np.array(scales)[:, None] - np.arange(horizon + 1), 0)
    return np.asarray(np.take(latest.cumsum(axis=1), lengths, axis=1))


def mean_sums(fallen: Array, paths: Array, scales: Sequence[int]) -> Array:
    """Return the members' mean of each window, as (site, scale, lead), given its `fallen_sums`.

    That is the sum along their mean path, so no member's windows are added up.
    """
    mean_path = paths.mean(axis=-1, keepdims=True).astype(float)
    leads = np.tile(np.arange(paths.shape[1] + 1), len(scales))
    starts = np.maximum(leads - np.repeat(scales, paths.shape[1] + 1), 0)
    return np.asarray(fallen + window_totals(mean_path, starts, leads).reshape(fallen.shape))


def sorted_sums_to_come(paths: Array, scales: Sequence[int]) -> SortedEnsemble:
    """Return the forecast part of the windows that end at leads 1 and later.

    `paths` are (site, ahead, member), and never negative. The result is (site, scale, lead), in
    single precision. A window that reaches back to the issue date has the same part at every scale.
    It is summed and sorted once.
    """
    span = paths.shape[1] + 1
    leads = np.arange(1, span)
    starts = np.maximum(leads - np.array(scales)[:, None], 0)
    windows, numbers = np.unique(starts * span + leads, return_inverse=True)
    sums = window_totals(paths, *np.divmod(windows, span))
    ensemble = SortedEnsemble.from_sorted(sort_amounts(sums.astype(np.float32, copy=False)))
    return ensemble.take(numbers.reshape(starts.shape), axis=1)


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
