"""Works out what the total precipitation (`tp`) of an ERA5 or ERA5-Land file holds.

Its units always say "m", whether a value is an hour's rain, a running sum since midnight, a mean
or a total. Hours and running sums are stamped with the end of their time step.
"""

import math
import re
from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.io.findings import Findings
from hydrodask.io.grids.times import TimedVariable
from hydrodask.io.request import Request
from hydrodask.io.storage.locations import Location
from hydrodask.io.units import rain_units

_HOUR = np.timedelta64(3600, "s")
_DAY = np.timedelta64(86400, "s")
_LAND_CELL_DEGREES = 0.1
_WETTEST_DAILY_MEAN_M = 0.1
# Packing lets a running sum fall by less than this.
_NOISE_MM = 0.02
_WET_MM = 5 * _NOISE_MM
# The test for running sums reads so many time steps at once, at so many sites along each axis.
_SAMPLED_STEPS = 240
_SAMPLED_SITES = 30
# It needs this many wet time steps for an answer, and stops once it has seen enough.
_FEWEST_WET_STEPS = 6
_ENOUGH_WET_STEPS = 48


def is_tp(data: xr.DataArray) -> bool:
    return data.name == "tp" and data.attrs.get("units") == "m"


def identify_product(dataset: xr.Dataset, data: xr.DataArray) -> str:
    """Return "ERA5", "ERA5-Land" or "". The files do not name it, but each has its own grid."""
    history = str(dataset.attrs.get("history"))
    is_from_grib = "GRIB_centre" in dataset.attrs or "grib_to_netcdf" in history
    if not is_tp(data) or not is_from_grib:
        return ""
    spacing = data.attrs.get("GRIB_iDirectionIncrementInDegrees")
    if spacing is None and data.sizes.get("lon", 0) > 1:
        spacing = abs(data["lon"].values[1] - data["lon"].values[0])
    is_land = abs(float(spacing or 0) - _LAND_CELL_DEGREES) < 1e-3
    return "ERA5-Land" if is_land else "ERA5"


def correct_times(
    timed: TimedVariable, dataset: xr.Dataset, place: Location, request: Request, *, is_land: bool
) -> TimedVariable:
    """Date ERA5's hours by their starts, and ERA5-Land's running sums by the day that they close.

    Any other variable comes back as it is, unless its hours look like running sums.
    """
    options = request.options
    data = timed.data
    gaps = np.diff(timed.times)
    is_subdaily = bool((abs(gaps) <= _DAY / 2).any())
    if options.variable != "rain" or (not is_subdaily and options.source_period):
        return timed

    # Either product may be regridded or renamed, so the values decide where they can.
    units = rain_units(options.units or str(data.attrs.get("units"))) if is_subdaily else None
    is_running = _are_running_sums(timed, place, units.millimetres) if units else None

    is_named_tp = "tp" in (data.name, data.attrs.get("GRIB_cfVarName"))
    if not is_named_tp or timed.days is not None:
        if is_running and units and not units.per_day and not options.source_period:
            raise HydrodaskError(
                f"{place}: its hours never fall within a day, so they look like running sums. "
                "Give each day's total instead; or if each value is its own step's rain, set "
                f"{option('source_period', 'hour')}."
            )
        return timed

    holds_hours = is_subdaily or (_is_as_downloaded(dataset, data) and _are_single_hours(timed))
    if not holds_hours:
        if is_land and data.attrs.get("GRIB_stepType") == "accum" and (gaps == _DAY).any():
            request.findings.warn(
                f"{place} was changed after its download, so its dates were kept. If it holds "
                "ERA5-Land's 00 UTC steps, each is a day late. If its dates are right, set "
                f"{option('source_period', 'day')}.",
                Caveat("dates_may_be_late", {"files": [str(place)]}),
            )
        return timed

    if is_running is None:
        is_running = is_land
    if is_running:
        return _days_from_running_sums(timed, place, request.findings)
    return _hours_by_their_starts(timed, place, request)


def _days_from_running_sums(
    timed: TimedVariable, place: Location, findings: Findings
) -> TimedVariable:
    """Keep the sums at 00 UTC, each of which is the whole of the day before."""
    midnights = np.flatnonzero(timed.times == timed.times.astype("datetime64[D]"))
    if not len(midnights):
        raise HydrodaskError(
            f"{place}: ERA5-Land's rain is a running sum, and only 00:00 holds a whole day. "
            "Download that hour."
        )
    findings.note(
        "ERA5-Land's running sums were read at 00 UTC, as the day before.",
        Caveat("times_end_steps"),
    )
    timed = timed.select(midnights)
    return replace(timed, times=timed.times - _DAY, days=np.ones(len(midnights)))


def _hours_by_their_starts(
    timed: TimedVariable, place: Location, request: Request
) -> TimedVariable:
    has_consecutive_hours = (abs(np.diff(timed.times)) == _HOUR).any()
    if not has_consecutive_hours:
        if request.options.units:
            return timed
        raise HydrodaskError(
            f"{place}: each value of ERA5 is one hour's rain, and the hours between are absent. "
            "Download all 24, or the daily sums. If you made these totals yourself, set "
            f"{option('units', str(timed.data.attrs.get('units')))}."
        )
    request.findings.note(
        "ERA5's hours end at their stamps, so a day needs 00 UTC of the next.",
        Caveat("times_end_steps"),
    )
    return replace(timed, times=timed.times - _HOUR, days=np.full(len(timed.times), 1 / 24))


def _is_as_downloaded(dataset: xr.Dataset, data: xr.DataArray) -> bool:
    """Return whether a file is just as it was downloaded.

    The variable's attributes cannot tell, since a user's own daily totals may keep them.
    """
    history = str(dataset.attrs.get("history", "")).strip()
    time = dataset.variables.get("valid_time", dataset.variables.get("time"))
    time_units = "" if time is None else str(time.encoding.get("units"))
    return bool(
        re.fullmatch(r".*(cfgrib|grib_to_netcdf).*", history)
        and time_units.startswith(("seconds since 1970", "hours since 1900"))
        and "cell_methods" not in data.attrs
    )


def _are_single_hours(timed: TimedVariable) -> bool:
    """Return whether time steps that lie far apart are chosen hours, and not monthly values."""
    step_type = timed.data.attrs.get("GRIB_stepType")
    if str(step_type).startswith("avg"):
        return False
    on_the_first = timed.times.astype("datetime64[D]") == timed.times.astype("datetime64[M]")
    if not on_the_first.all():
        return True
    return bool(step_type == "accum" and len(timed.times) == 1)


def _are_running_sums(timed: TimedVariable, place: Location, mm_per_unit: float) -> bool | None:
    """Return whether values rise within a day and never fall; None if too little rain shows it."""
    data = timed.data
    strides = {dim: math.ceil(data.sizes[dim] / _SAMPLED_SITES) for dim in data.dims[1:]}
    sample = data.thin(strides)
    site_axes = tuple(range(1, data.ndim))
    # The value at midnight closes the day before.
    dates = (timed.times - np.timedelta64(1, "s")).astype("datetime64[D]")
    wet_steps = 0
    has_risen = False
    for start in range(0, len(dates), _SAMPLED_STEPS):
        batch = slice(start, start + _SAMPLED_STEPS)
        with place.access():
            values = sample[batch].values * mm_per_unit
        next_is_same_day = np.diff(dates[batch]).astype(int) == 0
        change = np.diff(values, axis=0)[next_is_same_day]
        if (change < -_NOISE_MM).any():
            return False
        if (change > _NOISE_MM).any():
            has_risen = True
        is_wet = values[:-1][next_is_same_day] > _WET_MM
        wet_steps += int(np.count_nonzero(is_wet.any(axis=site_axes)))
        if wet_steps >= _ENOUGH_WET_STEPS:
            break
    return has_risen if wet_steps >= _FEWEST_WET_STEPS else None


def true_units(
    data: xr.DataArray, history: str, period: str, place: Location, findings: Findings
) -> str:
    """Return what the "m" of `tp` stands for: "m" for a total, or "m/hr" or "m/day" for a mean."""
    if period == "day":
        return _daily_units(history, place)
    if period == "month":
        return _monthly_units(data, history, place, findings)
    return "m"


def _daily_units(history: str, place: Location) -> str:
    """Return "m" for daily sums of the hours, or "m/hr" for daily means.

    Which it is may show in the history that the Climate Data Store or CDO wrote, or in the name.
    """
    match = (
        re.search(r"daily_reduce\(.*how=\W?(\w+)", history)
        or re.search(r"daily[-_](mean|max|min)", place.name)
        or re.search(r"\bday(mean|max|min)\b", history)
    )
    statistic = match[1] if match else "sum"
    if statistic not in ("sum", "mean"):
        raise HydrodaskError(
            f"{place} holds each day's {statistic} of the hours, not its rain. Download the "
            "daily sums."
        )
    return "m/hr" if statistic == "mean" else "m"


def _monthly_units(data: xr.DataArray, history: str, place: Location, findings: Findings) -> str:
    """Take months for ERA5's means in metres a day, unless the file says that they are sums."""
    step_type = str(data.attrs.get("GRIB_stepType", ""))
    is_average = step_type.startswith("avg")
    is_summed = re.search(r"time: *sum", str(data.attrs.get("cell_methods")))
    if is_summed and not is_average:
        return "m"
    with place.access():
        first_year = data.isel(time=slice(12))
        wettest = float(first_year.max())
    remedy = f"{option('units', 'm')} for totals, or {option('units', 'm/day')} for daily means"
    if wettest > _WETTEST_DAILY_MEAN_M or step_type == "accum":
        raise HydrodaskError(
            f"{place}: ERA5's monthly means are metres per day, but {wettest:.2g} here "
            f"looks like a month's total. Set {remedy}."
        )
    if not is_average and "grib_to_netcdf" not in history:
        findings.warn(
            f"{place} says 'm', and was read as metres a day, like ERA5's monthly means. "
            f"Set {remedy}.",
            Caveat("taken_as_averages", {"files": [str(place)]}),
        )
    return "m/day"
