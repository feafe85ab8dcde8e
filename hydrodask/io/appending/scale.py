"""Whether appended values are on the scale of the record. `benchmarks/append.py` measures it."""

from collections.abc import Callable

import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import option
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis, days_in, to_steps
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.join import Appended

_YEARS, _FEWEST_YEARS = 30, 5
# A few days may be any multiple of the same days in other years.
_FEWEST_DAYS = 28
# Times the usual year, and times the nearest of all years.
_FROM_USUAL, _FROM_ALL = 5, 1.5
# Added to both sides, in mm a day, so that a shower in the dry season is no large multiple.
_SLIGHT_RAIN = 0.15
# Neighbouring cells share a chunk, so a few runs of them spare reading a large map's record.
_RUNS, _RUN = 8, 40


def out_of_line(appended: Appended, compute: Callable[[xr.DataArray], Array]) -> str | None:
    """A warning if the files' last year is far from the same dates of every earlier year."""
    record = SiteSeries.of(appended.joined)
    axis, new = record.axis, appended.new[-record.axis.cycle :]
    stop = appended.first + len(appended.new)
    sites = np.flatnonzero(compute(new.notnull().any("time")))
    if not len(sites) or stop <= _FEWEST_YEARS * axis.cycle:
        return None
    if len(sites) > _RUNS * _RUN:
        starts = np.linspace(0, len(sites) - _RUN, _RUNS).astype(int)
        sites = sites[np.add.outer(starts, np.arange(_RUN)).ravel()]
    start = max(stop - (_YEARS + 1) * (axis.cycle + (axis.period == "day")), 0)
    past = _at(record.data.data[start:stop], sites, compute)
    axis = TimeAxis(axis.period, axis.start + start, stop - start)
    found = factor(_at(new.data, sites, compute), past, axis, record.variable == "rain")
    if found is None:
        return None
    size = f"about {found:.0f} times" if found > 1 else f"about {found:.0%} of"
    return (
        f"The appended values are {size} what is usual for their dates, and far from every year "
        f"of the record. If their units or column are wrong, append them again with "
        f"{option('units')} or {option('column')}, which replaces them."
    )


def factor(new: Array, record: Array, axis: TimeAxis, is_rain: bool) -> float | None:
    """How many times the usual `new` is, if that is out of line.

    Both are on (time, site), and end where `axis` does.
    """
    steps = axis.steps[-len(new) :]
    dates, days = axis.times[-len(new) :].astype("datetime64[D]"), days_in(steps, axis.period)
    if days[~np.isnan(new).all(1)].sum() < _FEWEST_DAYS:
        return None
    months, years = dates.astype("datetime64[M]"), []
    for back in range(1, _YEARS + 1):
        then = (months - MONTHS_A_YEAR * back).astype("datetime64[D]") + (dates - months)
        rows = to_steps(then, axis.period) - axis.start
        past = np.where(rows[:, None] >= 0, record[np.maximum(rows, 0)], np.nan)
        both = ~np.isnan(past) & ~np.isnan(new)
        if 2 * both.sum() >= (~np.isnan(new)).sum():
            slight = _SLIGHT_RAIN * (days @ both).sum() if is_rain else 0
            years.append((new[both].sum(), past[both].sum(), slight))
    if len(years) < _FEWEST_YEARS:
        return None
    ours, theirs, slight = np.array(years).T
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios, plain = (ours + slight) / (theirs + slight), ours.mean() / theirs.mean()
    high = np.median(ratios) >= _FROM_USUAL and ratios.min() >= _FROM_ALL
    low = np.median(ratios) <= 1 / _FROM_USUAL and ratios.max() <= 1 / _FROM_ALL
    return float(plain) if (high or low) and np.isfinite(plain) else None


def _at(values: da.Array, sites: Array, compute: Callable[[xr.DataArray], Array]) -> Array:
    """On (time, site)."""
    points = values.vindex[(slice(None), *np.unravel_index(sites, values.shape[1:]))]
    return compute(xr.DataArray(points)).T
