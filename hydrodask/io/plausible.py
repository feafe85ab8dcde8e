"""Which amounts cannot be measurements, and which do not look like millimetres."""

import re

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.options import Period
from hydrodask.core.periods import MOST_RAIN, days_in, to_steps

_REMEDY = f"Correct it, or if it means no data set {option('missing', '{}')}."

_MOST_CODES = 3
_DRIEST_YEAR, _WETTEST_YEAR = 150, 6000
# Hardly a gauge records more inches than these, and most record more millimetres.
_INCHES_IN_A_YEAR, _INCHES_IN_A_DAY = 470, 20
_SAMPLED_STEPS, _SAMPLED_SITES = 36, 400
_LONG_RECORD = 7000


def impossible(values: Array, kind: str, period: Period) -> tuple[Array, str] | None:
    """A mask of faulty values and what to say of one, with `{}` for its text; or None."""
    if not values.size:
        return None
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    if kind == "rain" and low < 0:
        trace = f" If it means a trace, set {option('trace_codes', '{}')}."
        advice = _not_a_code(values, values < 0) or _REMEDY + (trace if low > -9 else "")
        return values < 0, f"rain cannot be negative, and this is {{}}. {advice}"
    if kind == "rain" and high > MOST_RAIN[period]:
        faulty = values > MOST_RAIN[period]
        scale = f"Check {option('units')} and {option('source_period')}."
        # One high value in a file of tenths is no code either: to drop it would hide the units.
        advice = _not_a_code(values, faulty) or f"{scale} {_if_a_code(values, faulty)}"
        return faulty, f"{{}} is more rain than a {period} ever had. {advice}"
    # A run of nines far above every other value is a code, whatever the variable.
    if high in (99.9, 99.99, 999, 999.9, 8888, 9999, 99999) and (kind != "rain" or period == "day"):
        rest = np.fmax.reduce(np.where(values < high, values, np.nan), None)
        if high > 2 * rest and (high > 100 or kind == "index"):
            return values == high, f"{{}} looks like a code, not a measurement. {_REMEDY}"
    return None


def _not_a_code(values: Array, faulty: Array) -> str | None:
    """Advice where the faulty values are no mark for "no data", so that to drop them is wrong."""
    other = f"Name the one with the rain with {option('column')}"
    distinct = np.unique(values[faulty])
    if len(distinct) > _MOST_CODES:
        units = f", or its units with {option('units')}" if distinct[0] > 0 else ""
        return f"So are {faulty.sum() - 1} others: this may be another variable. {other}{units}."
    # A grid's sea is one code throughout, and so may be a gauge that never reported.
    is_code = values.ndim > 2 or re.fullmatch(
        r"-?(9+|8+)(\.9+)?|-3276[78]|.*e\+\d\d", f"{distinct[0]:g}"
    )
    values, faulty = values.reshape(len(values), -1), faulty.reshape(len(values), -1)
    column = int(np.argmax(faulty)) % faulty.shape[1]
    known = (~np.isnan(values[:, column])).sum()
    if not is_code and known > 1 and faulty[:, column].sum() == known:
        return f"So is its whole column, which may hold a station's number or position. {other}."
    return None


def _if_a_code(values: Array, faulty: Array) -> str:
    """A code stands far from the other values. One at the top of their range is one of them."""
    rest = values[~faulty & ~np.isnan(values)]
    if rest.size and rest.max() > values[faulty].min() / 2:
        return f"Others come near it; for tenths of a millimetre set {option('units', '0.1mm')}."
    return _REMEDY


def doubt_units(rain: xr.DataArray, period: Period) -> Caveat | None:
    """Why rain that was taken as mm does not look it, with a warning of what to try; or None."""
    days = days_in(to_steps(rain.time.values.astype("datetime64[D]"), period), period)
    try:
        values, days, share, names = _sample(rain.transpose("time", ...), days)
    except HydrodaskError:
        return None  # An impossible value is refused when it is read, and may yet be cropped away.
    known = ~np.isnan(values)
    covered, totals = days @ known, np.nansum(values, 0)
    yearly = 365.25 * totals / np.maximum(covered, 1)
    # Less than a year may be a dry or a wet season.
    judged = (covered / share >= 330) & (totals > 0)
    low, high = judged & (yearly < _DRIEST_YEAR), judged & (yearly > _WETTEST_YEAR)
    start = "no units are stated, and mm was assumed, but"
    inches = f"If they are inches, set {option('units', 'inches')}"
    confirm = f"to confirm mm, set {option('units', 'mm')}."
    if 2 * max(low.sum(), high.sum()) > judged.sum():
        usual = float(np.median(yearly[judged]))
        if usual > _WETTEST_YEAR:
            advice = f"If they are tenths of a millimetre, set {option('units', '0.1mm')}"
        elif period != "day":
            advice = f"{inches}; if means for a day, {option('units', 'mm/day')}"
        else:
            advice = inches
        advice += f"; if metres, {option('units', 'm')}" if usual < _WETTEST_YEAR / 1000 else ""
        warning = f"{start} a year has about {usual:,.0f}. {advice}; {confirm}"
        amount = {"amount": float(f"{usual:.2g}")}
        if usual > _WETTEST_YEAR:
            return Caveat("amounts_too_large", amount, warning)
        return Caveat("amounts_too_small", amount, warning)
    if _in_hundredths(values, period) and np.median(yearly[totals > 0]) < _INCHES_IN_A_YEAR:
        warning = f"{start} the values are small and have two decimals. {inches}; {confirm}"
        return Caveat("amounts_like_inches", {}, warning)
    if len(names) and (low | high).any():
        return Caveat(
            "amounts_unlike_others",
            {"names": names[low | high].tolist()},
            f"{start} a year has under {_DRIEST_YEAR} or over {_WETTEST_YEAR:,} at "
            f"{listed(names[low | high], 4)}, unlike the rest. If those are in other units, "
            f"convert them; {confirm}",
        )
    return None


def _sample(rain: xr.DataArray, days: Array) -> tuple[Array, Array, float, Array]:
    """Values on (time, site), their days, their share of the time judged, and gauges' names."""
    share = 1.0
    if rain.chunks is not None:
        # A few steps from all through the first year stand for it.
        year = int(np.searchsorted(np.cumsum(days), 365)) + 1
        spread = np.linspace(0, min(year, len(days)) - 1, _SAMPLED_STEPS)
        steps = np.unique(spread.round().astype(int))
        share = days[steps].sum() / days[:year].sum()
        rain, days = rain.isel(time=steps), days[steps]
    elif len(days) > _LONG_RECORD:
        rain, days, share = rain.isel(time=slice(None, None, 11)), days[::11], 1 / 11
    most = round(_SAMPLED_SITES ** (1 / max(rain.ndim - 1, 1)))
    rain = rain.isel({dim: slice(None, None, -(-rain.sizes[dim] // most)) for dim in rain.dims[1:]})
    values = rain.compute(scheduler="synchronous").values.reshape(len(days), -1)
    names = rain.station.values if "station" in rain.dims else np.array([])
    return values, days.astype(float), share, names


def _in_hundredths(values: Array, period: Period) -> bool:
    """Gauges are read to a tenth of a millimetre, or to a hundredth of an inch."""
    most = _INCHES_IN_A_DAY if period == "day" else _INCHES_IN_A_YEAR / 8
    if np.fmax.reduce(values, None) > most or len(wet := values[values > 0]) < 10:
        return False
    hundredths = np.round(100 * wet)
    return bool(np.abs(100 * wet - hundredths).max() < 0.01 and np.mean(hundredths % 10 > 0) > 0.5)
