"""Which amounts cannot be measurements, and which do not look like millimetres."""

import math
import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.options import Period
from hydrodask.core.periods import MOST_RAIN, days_in, to_steps

_MISSING_REMEDY = f"Correct it, or if it means no data set {option('missing', '{}')}."
# Codes for no data that no reader removes unasked, since each could be a measurement.
_SUSPECT_CODES = (99.9, 99.99, 999, 999.9, 8888, 9999, 99999)
# "-999.9", "8888", "-32768", "1e+20"
_USUAL_CODE = re.compile(r"-?(9+|8+)(\.9+)?|-3276[78]|.*e\+\d\d")
_MOST_CODES = 3

# A year's rain outside these millimetres puts the units in doubt.
_DRIEST_YEAR = 150
_WETTEST_YEAR = 6000
# Hardly a gauge records more inches than these, and most record more millimetres.
_INCHES_IN_A_YEAR = 470
_INCHES_IN_A_DAY = 20
# Less than about a year may be a dry or a wet season.
_FEWEST_DAYS = 330

_SAMPLED_STEPS = 36
_SAMPLED_SITES = 400
_LONG_RECORD_STEPS = 7000
_LONG_RECORD_STRIDE = 11

_ASSUMED_BUT = "no units are stated, and mm was assumed, but"
_IF_INCHES = f"If they are inches, set {option('units', 'inches')}"
_TO_CONFIRM = f"to confirm mm, set {option('units', 'mm')}."


def find_impossible(values: Array, kind: str, period: Period) -> tuple[Array, str] | None:
    """Find the first kind of fault among values that have time on their first axis.

    Returns the mask of the faulty values and what to say of one, with `{}` for its text; or None.
    """
    if not values.size:
        return None
    lowest = np.fmin.reduce(values, axis=None)
    highest = np.fmax.reduce(values, axis=None)

    if kind == "rain" and lowest < 0:
        faulty = values < 0
        remedy = _MISSING_REMEDY
        if lowest > -9:
            remedy += f" If it means a trace, set {option('trace_codes', '{}')}."
        advice = _advice_on_wrong_column(values, faulty) or remedy
        return faulty, f"rain cannot be negative, and this is {{}}. {advice}"

    if kind == "rain" and highest > MOST_RAIN[period]:
        faulty = values > MOST_RAIN[period]
        advice = _advice_on_wrong_column(values, faulty) or _advice_on_too_much(values, faulty)
        return faulty, f"{{}} is more rain than a {period} ever had. {advice}"

    # A run of nines far above every other value is a code, whatever the variable.
    if highest in _SUSPECT_CODES and (kind != "rain" or period == "day"):
        next_highest = np.fmax.reduce(np.where(values < highest, values, np.nan), axis=None)
        if highest > 2 * next_highest and (highest > 100 or kind == "index"):
            message = f"{{}} looks like a code, not a measurement. {_MISSING_REMEDY}"
            return values == highest, message
    return None


def _advice_on_wrong_column(values: Array, faulty: Array) -> str | None:
    """Give advice if the faulty values are no code for "no data", so that to drop them is wrong."""
    remedy = f"Name the one with the rain with {option('column')}"
    distinct = np.unique(values[faulty])
    if len(distinct) > _MOST_CODES:
        if distinct[0] > 0:
            remedy += f", or its units with {option('units')}"
        return f"So are {faulty.sum() - 1} others: this may be another variable. {remedy}."

    # A grid's sea is one code throughout, and so may be a gauge that never reported.
    is_grid = values.ndim > 2
    if is_grid or _USUAL_CODE.fullmatch(f"{distinct[0]:g}"):
        return None
    values = values.reshape(len(values), -1)
    faulty = faulty.reshape(len(values), -1)
    column = int(np.argmax(faulty)) % faulty.shape[1]
    present_count = np.count_nonzero(~np.isnan(values[:, column]))
    if present_count > 1 and faulty[:, column].sum() == present_count:
        return f"So is its whole column, which may hold a station's number or position. {remedy}."
    return None


def _advice_on_too_much(values: Array, faulty: Array) -> str:
    """Advise on rain above the record, which is a code only if it is far from the other values.

    One high value in a file of tenths is no code, and to drop it would hide the units.
    """
    others = values[~faulty & ~np.isnan(values)]
    if others.size and others.max() > values[faulty].min() / 2:
        remedy = f"Others come near it; for tenths of a millimetre set {option('units', '0.1mm')}."
    else:
        remedy = _MISSING_REMEDY
    return f"Check {option('units')} and {option('source_period')}. {remedy}"


@dataclass(frozen=True)
class _Sample:
    """Enough of a record to estimate each site's yearly rain."""

    values: Array
    """On (time, site)."""
    days: Array
    """The length of each step."""
    share: float
    """The share of the time that was sampled, of all the time that the sample stands for."""
    names: Array
    """The gauges' names; empty for a grid."""


def check_assumed_units(rain: xr.DataArray, period: Period) -> Caveat | None:
    """Return a caveat, with a warning of what to try, if rain does not look like millimetres.

    A site's yearly rain is 365.25 * its total / the days on which it has values.
    """
    days = days_in(to_steps(rain.time.values.astype("datetime64[D]"), period), period)
    try:
        sample = _take_sample(rain.transpose("time", ...), days)
    except HydrodaskError:
        return None  # An impossible value is refused when it is read, and may yet be cropped away.
    covered_days = sample.days @ ~np.isnan(sample.values)
    totals = np.nansum(sample.values, axis=0)
    yearly = 365.25 * totals / np.maximum(covered_days, 1)
    has_a_year = (covered_days / sample.share >= _FEWEST_DAYS) & (totals > 0)
    too_dry = has_a_year & (yearly < _DRIEST_YEAR)
    too_wet = has_a_year & (yearly > _WETTEST_YEAR)

    if max(too_dry.sum(), too_wet.sum()) > has_a_year.sum() / 2:
        return _yearly_rain_caveat(float(np.median(yearly[has_a_year])), period)
    if _in_hundredths(sample.values, period) and np.median(yearly[totals > 0]) < _INCHES_IN_A_YEAR:
        warning = (
            f"{_ASSUMED_BUT} the values are small and have two decimals. "
            f"{_IF_INCHES}; {_TO_CONFIRM}"
        )
        return Caveat("amounts_like_inches", {}, warning)
    is_odd = too_dry | too_wet
    if len(sample.names) and is_odd.any():
        names = sample.names[is_odd]
        warning = (
            f"{_ASSUMED_BUT} a year has under {_DRIEST_YEAR} or over {_WETTEST_YEAR:,} at "
            f"{listed(names, most=4)}, unlike the rest. If those are in other units, "
            f"convert them; {_TO_CONFIRM}"
        )
        return Caveat("amounts_unlike_others", {"names": names.tolist()}, warning)
    return None


def _yearly_rain_caveat(yearly: float, period: Period) -> Caveat:
    """Return the caveat for a record whose usual site has too much or too little rain in a year."""
    too_wet = yearly > _WETTEST_YEAR
    if too_wet:
        advice = f"If they are tenths of a millimetre, set {option('units', '0.1mm')}"
    else:
        advice = _IF_INCHES
        if period != "day":
            advice += f"; if means for a day, {option('units', 'mm/day')}"
        if yearly < _WETTEST_YEAR / 1000:
            advice += f"; if metres, {option('units', 'm')}"
    warning = f"{_ASSUMED_BUT} a year has about {yearly:,.0f}. {advice}; {_TO_CONFIRM}"
    values = {"amount": float(f"{yearly:.2g}")}
    if too_wet:
        return Caveat("amounts_too_large", values, warning)
    return Caveat("amounts_too_small", values, warning)


def _take_sample(rain: xr.DataArray, days: Array) -> _Sample:
    """Load a few hundred sites of rain that has time first, and thin out a lazy or long record."""
    share = 1.0
    if rain.chunks is not None:
        # A few steps from all through the first year stand for it.
        steps_in_year = int(np.searchsorted(np.cumsum(days), 365)) + 1
        spread = np.linspace(0, min(steps_in_year, len(days)) - 1, num=_SAMPLED_STEPS)
        steps = np.unique(spread.round().astype(int))
        share = days[steps].sum() / days[:steps_in_year].sum()
        rain = rain.isel(time=steps)
        days = days[steps]
    elif len(days) > _LONG_RECORD_STEPS:
        share = 1 / _LONG_RECORD_STRIDE
        rain = rain.isel(time=slice(None, None, _LONG_RECORD_STRIDE))
        days = days[::_LONG_RECORD_STRIDE]

    site_dims = rain.dims[1:]
    sites_per_dim = round(_SAMPLED_SITES ** (1 / max(len(site_dims), 1)))
    strides = {dim: math.ceil(rain.sizes[dim] / sites_per_dim) for dim in site_dims}
    rain = rain.isel({dim: slice(None, None, stride) for dim, stride in strides.items()})
    values = rain.compute(scheduler="synchronous").values.reshape(len(days), -1)
    names = rain.station.values if "station" in rain.dims else np.array([])
    return _Sample(values, days.astype(float), share, names)


def _in_hundredths(values: Array, period: Period) -> bool:
    """Whether values are small and have two decimals.

    Gauges are read to a tenth of a millimetre, or to a hundredth of an inch.
    """
    most_inches = _INCHES_IN_A_DAY if period == "day" else _INCHES_IN_A_YEAR / 8
    if np.fmax.reduce(values, axis=None) > most_inches:
        return False
    wet = values[values > 0]
    if len(wet) < 10:
        return False
    hundredths = np.round(100 * wet)
    at_most_two_decimals = np.abs(100 * wet - hundredths).max() < 0.01
    most_use_the_second = np.mean(hundredths % 10 > 0) > 0.5
    return bool(at_most_two_decimals and most_use_the_second)
