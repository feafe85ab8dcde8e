"""ECMWF's `tp` always says "m", whether it holds an hour, a running sum, a mean or a total."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.io.findings import Findings
from hydrodask.io.grids.times import Steps
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location
from hydrodask.io.units import rain_units

_HOUR, _DAY = np.timedelta64(3600, "s"), np.timedelta64(86400, "s")
_WETTEST_DAILY_MEAN_M = 0.1
# Packing lets a running sum fall by less than this.
_NOISE_MM = 0.02
_SAMPLED_STEPS, _SAMPLED_SITES = 240, 30
_FEWEST_WET, _ENOUGH_WET = 6, 48


def is_tp(data: xr.DataArray) -> bool:
    return data.name == "tp" and data.attrs.get("units") == "m"


def product_of(dataset: xr.Dataset, data: xr.DataArray) -> str:
    """The data store's files do not name the product, but each product has its own grid."""
    history = str(dataset.attrs.get("history"))
    if not is_tp(data) or not ("GRIB_centre" in dataset.attrs or "grib_to_netcdf" in history):
        return ""
    spacing = data.attrs.get("GRIB_iDirectionIncrementInDegrees")
    if spacing is None and data.sizes.get("lon", 0) > 1:
        spacing = abs(data["lon"].values[1] - data["lon"].values[0])
    return "ERA5-Land" if abs(float(spacing or 0) - 0.1) < 1e-3 else "ERA5"


def as_totals(
    steps: Steps,
    dataset: xr.Dataset,
    land: bool,
    place: Location,
    findings: Findings,
    options: ReadOptions,
) -> Steps:
    """Hours by their starts, and running sums as the days that they close."""
    gaps, data = np.diff(steps.times), steps.data
    hourly = bool((abs(gaps) <= _DAY / 2).any())
    if options.variable != "rain" or (not hourly and options.source_period):
        return steps
    # Either product may be regridded or renamed, so the values decide where they can.
    units = rain_units(options.units or str(data.attrs.get("units"))) if hourly else None
    running = _are_running_sums(steps, place, units.millimetres) if units else None
    if "tp" not in (data.name, data.attrs.get("GRIB_cfVarName")) or steps.days is not None:
        if running and units and not units.per_day and not options.source_period:
            raise HydrodaskError(
                f"{place}: its hours never fall within a day, so they look like running sums. "
                "Give each day's total instead; or if each value is its own step's rain, set "
                f"{option('source_period', 'hour')}."
            )
        return steps
    if not hourly and not (_is_untouched(dataset, data) and _are_hours(steps)):
        if land and data.attrs.get("GRIB_stepType") == "accum" and (gaps == _DAY).any():
            findings.warn(
                f"{place} was changed after its download, so its dates were kept. If it holds "
                "ERA5-Land's 00 UTC steps, each is a day late. If its dates are right, set "
                f"{option('source_period', 'day')}.",
                Caveat("dates_may_be_late", {"files": [str(place)]}),
            )
        return steps
    if land if running is None else running:
        closing = np.flatnonzero(steps.times == steps.times.astype("datetime64[D]"))
        if not len(closing):
            raise HydrodaskError(
                f"{place}: ERA5-Land's rain is a running sum, and only 00:00 holds a whole day. "
                "Download that hour."
            )
        findings.note(
            "ERA5-Land's running sums were read at 00 UTC, as the day before.",
            Caveat("times_end_steps"),
        )
        steps = steps.only(closing)
        return replace(steps, times=steps.times - _DAY, days=np.ones(len(closing)))
    if not (abs(gaps) == _HOUR).any():
        if options.units:
            return steps
        raise HydrodaskError(
            f"{place}: each value of ERA5 is one hour's rain, and the hours between are absent. "
            "Download all 24, or the daily sums. If you made these totals yourself, set "
            f"{option('units', str(data.attrs.get('units')))}."
        )
    findings.note(
        "ERA5's hours end at their stamps, so a day needs 00 UTC of the next.",
        Caveat("times_end_steps"),
    )
    return replace(steps, times=steps.times - _HOUR, days=np.full(len(steps.times), 1 / 24))


def units_of(
    data: xr.DataArray, history: str, period: str, place: Location, findings: Findings
) -> str:
    if period == "day":
        found = re.search(r"daily_reduce\(.*how=\W?(\w+)", history)
        found = found or re.search(r"daily[-_](mean|max|min)", place.name)
        found = found or re.search(r"\bday(mean|max|min)\b", history)
        statistic = found[1] if found else "sum"
        if statistic not in ("sum", "mean"):
            raise HydrodaskError(
                f"{place} holds each day's {statistic} of the hours, not its rain. Download the "
                "daily sums."
            )
        return "m/hr" if statistic == "mean" else "m"
    kind = str(data.attrs.get("GRIB_stepType", ""))
    summed = re.search(r"time: *sum", str(data.attrs.get("cell_methods")))
    if period != "month" or (summed and not kind.startswith("avg")):
        return "m"
    with place.access():
        wettest = float(data.isel(time=slice(12)).max())
    remedy = f"{option('units', 'm')} for totals, or {option('units', 'm/day')} for daily means"
    if wettest > _WETTEST_DAILY_MEAN_M or kind == "accum":
        raise HydrodaskError(
            f"{place}: ERA5's monthly means are metres per day, but {wettest:.2g} here "
            f"looks like a month's total. Set {remedy}."
        )
    if not kind.startswith("avg") and "grib_to_netcdf" not in history:
        findings.warn(
            f"{place} says 'm', and was read as metres a day, like ERA5's monthly means. "
            f"Set {remedy}.",
            Caveat("taken_as_averages", {"files": [str(place)]}),
        )
    return "m/day"


def _is_untouched(dataset: xr.Dataset, data: xr.DataArray) -> bool:
    """Whether it is as the store sent it. A user's own daily totals may keep its attributes."""
    history = str(dataset.attrs.get("history", "")).strip()
    time = dataset.variables.get("valid_time", dataset.variables.get("time"))
    units = "" if time is None else str(time.encoding.get("units"))
    return bool(
        re.fullmatch(r".*(cfgrib|grib_to_netcdf).*", history)
        and units.startswith(("seconds since 1970", "hours since 1900"))
        and "cell_methods" not in data.attrs
    )


def _are_hours(steps: Steps) -> bool:
    kind = steps.data.attrs.get("GRIB_stepType")
    firsts = steps.times.astype("datetime64[D]") == steps.times.astype("datetime64[M]")
    return not str(kind).startswith("avg") and (
        not firsts.all() or (kind == "accum" and len(firsts) == 1)
    )


def _are_running_sums(steps: Steps, place: Location, millimetres: float) -> bool | None:
    """They rise within a day, and never fall. None if there is too little rain to tell."""
    data, wet, moved = steps.data, 0, False
    thinned = data.thin({dim: -(-data.sizes[dim] // _SAMPLED_SITES) for dim in data.dims[1:]})
    days = (steps.times - np.timedelta64(1, "s")).astype("datetime64[D]")
    for start in range(0, len(days), _SAMPLED_STEPS):
        part = slice(start, start + _SAMPLED_STEPS)
        with place.access():
            values = thinned[part].values * millimetres
        within = np.diff(days[part]).astype(int) == 0
        change = np.diff(values, axis=0)[within]
        if (change < -_NOISE_MM).any():
            return False
        moved |= bool((change > _NOISE_MM).any())
        wet += int((values[:-1][within] > 5 * _NOISE_MM).any(tuple(range(1, values.ndim))).sum())
        if wet >= _ENOUGH_WET:
            break
    return moved if wet >= _FEWEST_WET else None
