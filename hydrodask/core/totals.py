"""From one period to a longer one: rain is totalled; flow and rates of rain are averaged."""

from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, filled, ratio
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Period
from hydrodask.core.periods import PER_YEAR, TimeAxis, days_in, nests, to_dates, to_steps
from hydrodask.core.record_dates import last_ended_step
from hydrodask.core.sites import SiteSeries, leap_days
from hydrodask.core.units import FlowVolume, as_rate

Values = Array | da.Array
DEKAD_MIN_COMPLETE = 0.7
"""The share of its days that a dekad's total needs, unless the user has set `min_complete`.

It allows three blank days, or two in the short last dekad of February.
"""
_TOLERANCE_DAYS = 1e-9
"""This keeps rounding from failing a period that has exactly the days that it needs."""


def needed_share(period: Period, min_complete: float | None) -> float:
    """Return the share of its days that a period's total needs: the user's, or else the usual."""
    if min_complete is not None:
        return min_complete
    return DEKAD_MIN_COMPLETE if period == "dekad" else 1.0


def to_period(
    series: SiteSeries, period: Period, min_complete: float = 1.0, averaged: bool = False
) -> xr.DataArray:
    """Total a record to a longer period, such as days to months. `averaged` takes means instead.

    A period needs values on the share `min_complete` of its days, or it is missing. A total with
    gaps is scaled up to the period's full length. A first or last period is left out if the record
    spans less than that share of it, and so is a last period that is still in progress. A mean of
    flow is a rate, so that days in "ML" give months in "ML/day".
    """
    axis = series.axis
    data = series.data.transpose("time", ...)
    if period == axis.period:
        return data
    if not nests(axis.period, period):
        raise HydrodaskError(
            f"Data by {axis.period} cannot be made into {period}s. Choose a longer period."
        )
    long_steps = to_steps(to_dates(axis.steps, axis.period), period)
    long_axis = _spanned_axis(axis, long_steps, period, min_complete)
    first_row = np.searchsorted(long_steps, long_axis.start, side="left")
    end_row = np.searchsorted(long_steps, long_axis.last, side="right")
    calendar = period_calendar(series, period)[first_row:end_row]
    values = data.data[first_row:end_row]
    if not averaged and _is_volume_per_period(series):
        # A long dekad's volume holds its extra day already, so it must not weigh more.
        parts = PER_YEAR[axis.period] // PER_YEAR[period]
        totals = total_by_calendar(values, calendar, False, min_complete) / parts
    else:
        averaged = averaged or series.variable == "flow" or series.units.per_day
        totals = total_by_calendar(values, calendar, averaged, min_complete)
    coords = series.sites.coords.assign(time=long_axis.times)
    attrs = data.attrs | {"period": period}
    if series.variable == "flow" and "units" in attrs:
        attrs["units"] = as_rate(attrs["units"], axis.period)
    return xr.DataArray(totals, coords, data.dims, data.name, attrs)


def _is_volume_per_period(series: SiteSeries) -> bool:
    """Tell whether a record is of flow in amounts such as hm3 a dekad, and not in a rate."""
    period = series.axis.period
    if series.variable != "flow" or period == "day":
        return False
    volume = FlowVolume.from_units(series.data.attrs.get("units", ""), period, period)
    return volume is not None and not volume.per_day


def _spanned_axis(
    axis: TimeAxis, long_steps: Array, period: Period, min_complete: float
) -> TimeAxis:
    """Return the longer periods of which the record spans enough days."""
    days_spanned = np.bincount(long_steps - long_steps[0], days_in(axis.steps, axis.period))
    candidates = np.unique(long_steps)
    kept = candidates[days_spanned >= min_complete * days_in(candidates, period)]
    if not len(kept):
        raise HydrodaskError(
            f"The record ({axis.span}) holds no whole {period}. Add data, or use a shorter period."
        )
    # The days that have not come cannot be made up for, as a gap can.
    in_progress = last_ended_step(period) + 1
    stops_short = to_steps(to_dates(axis.last + 1, axis.period), period) == in_progress
    if kept[-1] == in_progress and stops_short:
        kept = kept[:-1]
    if not len(kept):
        raise HydrodaskError(
            f"The record ({axis.span}) holds only a {period} that is not over. Wait for its end, "
            "or use a shorter period."
        )
    return TimeAxis(period, int(kept[0]), int(kept[-1] - kept[0]) + 1)


def period_calendar(series: SiteSeries, period: Period) -> Array:
    """Return the table for `total_by_calendar`. 29 February is left out of a no-leap calendar."""
    long_steps = to_steps(to_dates(series.axis.steps, series.axis.period), period)
    days = days_in(series.axis.steps, series.axis.period).astype(float)
    long_days = days_in(long_steps, period)
    if series.no_leap:
        is_leap_day = leap_days(series.axis)
        days[is_leap_day] = 0
        long_days[np.isin(long_steps, long_steps[is_leap_day])] -= 1
    return np.column_stack([long_steps, days, long_days])


def total_by_calendar(
    values: Values, calendar: Array, average: bool, min_complete: float = 1.0
) -> Values:
    """Total or average (time, ...) values over longer periods. A Dask array stays lazy.

    `calendar` has a row for each time, with three columns: the step of its longer period, its own
    length in days, and the longer period's length in days.
    """
    if isinstance(values, np.ndarray):
        return _total_periods(values, calendar, average, min_complete)
    # Each chunk is cut to hold whole periods, so daily maps are never all in memory.
    period_starts = _run_starts(calendar[:, 0])
    first_periods = _run_starts(period_starts // max(values.chunks[0]))
    rows_in_chunks = np.diff(period_starts[first_periods], append=len(calendar))
    periods_in_chunks = np.diff(first_periods, append=len(period_starts))
    rechunked = values.rechunk({0: tuple(rows_in_chunks.tolist())})
    totals: da.Array = rechunked.map_blocks(
        partial(_total_chunk, calendar, average, min_complete),
        chunks=(tuple(periods_in_chunks.tolist()), *values.chunks[1:]),
        meta=np.empty((0,) * values.ndim, values.dtype),
    )
    return totals


def _run_starts(labels: Array) -> Array:
    """Return the index at which each run of equal labels starts."""
    return np.flatnonzero(np.diff(labels, prepend=-np.inf))


def _total_chunk(
    calendar: Array,
    average: bool,
    min_complete: float,
    values: Array,
    block_info: dict[int, dict[str, list[tuple[int, int]]]],
) -> Array:
    """Total one Dask chunk. Dask's `block_info` says which rows of the calendar it holds."""
    first_row, end_row = block_info[0]["array-location"][0]
    return _total_periods(values, calendar[first_row:end_row], average, min_complete)


def _total_periods(values: Array, calendar: Array, average: bool, min_complete: float) -> Array:
    """Total values that are in memory. For values x that each last d days, in a period of D days:

    total = sum(x) * D / sum(d), and mean = sum(x d) / sum(d), over the values that are present.
    """
    long_steps, days, long_days = calendar.T
    starts = _run_starts(long_steps)
    ends = [*starts[1:], len(long_steps)]
    totals = np.empty((len(starts), *values.shape[1:]), values.dtype)
    site_axes = tuple(range(1, values.ndim))
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        part = values[start:end]
        lengths = np.expand_dims(days[start:end], site_axes)
        days_present = np.where(np.isnan(part), 0, lengths).sum(axis=0)
        if average:
            total = filled(part * lengths).sum(axis=0, dtype=float) * ratio(1, days_present)
        else:
            total = filled(part).sum(axis=0, dtype=float) * ratio(long_days[start], days_present)
        is_complete = days_present >= min_complete * long_days[start] - _TOLERANCE_DAYS
        totals[index] = np.where(is_complete, total, np.nan)
    return totals
