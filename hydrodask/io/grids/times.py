"""A file's time axis: the spellings that no decoder knows, and the length of each time step."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import month_steps
from hydrodask.core.sites import to_days
from hydrodask.io.findings import Findings
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import time_decoder

_CF_CALENDARS = {"360": "360_day", "365": "365_day", "366": "366_day"}
_MONTHS_SINCE = re.compile(r"months? since (?P<year>\d{1,4})-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?")
# Units with a time zone other than UTC. Without its zone, such a time decodes as the local clock's.
_ZONED = re.compile(r"(?P<local>\w+ since .*:\d\d(?:\.\d*)?) ?[+-](?=.*[1-9])\d\d?(?::?\d\d)?")
# CDO's absolute time, as GPCC uses it.
_DIGIT_FORMATS = {"day as %Y%m%d.%f": "%Y%m%d", "month as %Y%m.%f": "%Y%m"}
_MINUTES_A_DAY = 1440
_DEKAD_DAYS = 10
# A fraction of a month counts in months of this many days.
_MONTH_DAYS = 30


@dataclass(frozen=True)
class TimedVariable:
    """A variable whose first axis is time, with the start of each time step."""

    data: xr.DataArray
    """It has a row for each of `times`; or ten, for the days of a 360-day calendar's dekad."""
    times: Array
    calendar: str
    days: Array | None = None
    """The length of each time step, where the file states it."""

    def select(self, indices: Array) -> "TimedVariable":
        days = None if self.days is None else self.days[indices]
        return replace(self, data=self.data[indices], times=self.times[indices], days=days)


def has_unusual_times(dataset: xr.Dataset) -> bool:
    """Return whether xarray has left dates as digits, or has shifted local times to UTC."""
    for variable in dataset.variables.values():
        if str(variable.attrs.get("units")) in _DIGIT_FORMATS:
            return True
        if _ZONED.fullmatch(str(variable.encoding.get("units"))):
            return True
    return False


def decode_unusual_times(undated: xr.Dataset) -> xr.Dataset:
    """Decode times, including months since a date, dates as digits, and the calendar "360"."""
    dataset = undated.copy()
    for name, variable in undated.variables.items():
        attrs = dict(variable.attrs)
        units = str(attrs.get("units"))
        calendar = str(attrs.get("calendar"))
        if zoned := _ZONED.fullmatch(units):
            dataset[name].attrs["units"] = zoned["local"]
        if origin := _MONTHS_SINCE.match(units):
            other_attrs = {k: v for k, v in attrs.items() if k not in ("units", "calendar")}
            dataset[name] = (variable.dims, _decode_months(variable.values, origin), other_attrs)
            bounds_name = attrs.get("bounds")
            if bounds_name in undated.variables:
                bounds = undated.variables[bounds_name]
                dataset[bounds_name] = (bounds.dims, _decode_months(bounds.values, origin))
            elif "pointwidth" in attrs:
                # The IRI stamps the middle of a step, and gives its width in months.
                dataset[name].attrs["covered_days"] = _MONTH_DAYS * float(attrs["pointwidth"])
        elif units in _DIGIT_FORMATS:
            dataset[name] = (variable.dims, _decode_digits(variable.values, _DIGIT_FORMATS[units]))
        elif calendar in _CF_CALENDARS:
            dataset[name].attrs["calendar"] = _CF_CALENDARS[calendar]
    decoded: xr.Dataset = xr.decode_cf(dataset, decode_times=time_decoder(), decode_timedelta=False)
    return decoded


def _decode_months(values: Array, origin: re.Match[str]) -> Array:
    """Decode months since a date. They are real months, whatever calendar the file names."""
    origin_fraction = (int(origin["day"] or 1) - 1) / _MONTH_DAYS
    # The small addition keeps a count that is stored a hair low in its own month.
    whole, fraction = np.divmod(values.astype(float) + origin_fraction + 1e-4, 1)
    months = whole.astype(np.int64) + month_steps(int(origin["year"]), int(origin["month"]))
    first_days = months.astype("datetime64[M]").astype("datetime64[D]")
    # No date is after the 28th, which every month has.
    days_later = np.minimum(_MONTH_DAYS * fraction, 27).astype(int)
    return np.asarray(first_days + days_later, "datetime64[s]")


def _decode_digits(values: Array, date_format: str) -> Array:
    """Decode numbers such as 20200131.5, which is noon of 31 January 2020."""
    digits, fraction = np.divmod(np.ravel(values).astype(float), 1)
    dates = pd.to_datetime(digits.astype(int).astype(str), format=date_format).values
    minutes = np.round(_MINUTES_A_DAY * fraction).astype(int)
    times: Array = dates.astype("datetime64[s]") + 60 * minutes
    return times.reshape(values.shape)


def use_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """Replace `time` by `valid_time`, if a file has both.

    In a file made from GRIB, `time` is when the model was started, often the day before.
    """
    start = dataset.variables.get("time")
    valid = dataset.variables.get("valid_time")
    if start is None or valid is None or start.dims != valid.dims or valid.dtype.kind != "M":
        return dataset
    return dataset.drop_vars("valid_time").assign_coords(time=valid.to_base_variable())


def read_time_axis(data: xr.DataArray, place: Location, findings: Findings) -> TimedVariable:
    """Turn a variable's times, in any calendar, into real dates."""
    times = data["time"].values
    if times.dtype.kind not in "MO" or not len(times):
        raise HydrodaskError(
            f"{place}: time holds no dates. Give it units such as 'days since 1981-01-01'."
        )
    calendar = getattr(times[0], "calendar", data.attrs.get("source_calendar", "standard"))
    if calendar == "360_day" and len(times) > 1:
        dekads = _group_360_days(data, place, findings)
        if dekads is not None:
            return dekads
    covered_days = data.attrs.get("covered_days")
    if covered_days is None or np.min(covered_days) <= 0:
        days = None
    else:
        days = np.broadcast_to(covered_days, times.shape)
    return TimedVariable(data, _round_to_minutes(times), calendar, days)


def _group_360_days(
    data: xr.DataArray, place: Location, findings: Findings
) -> TimedVariable | None:
    """Group the days of a 360-day calendar, which are not real dates, into whole dekads.

    Return None if the time steps are not days, or make no whole dekad.
    """
    times = data["time"].values
    days_apart = (times[1] - times[0]).days
    # A whole dekad has nine more days after its first.
    possible_starts = times[: -(_DEKAD_DAYS - 1)]
    first_rows = np.flatnonzero([time.day % _DEKAD_DAYS == 1 for time in possible_starts])
    if days_apart == 0:
        raise HydrodaskError(f"{place}: hours of a 360-day calendar are not read. Use its days.")
    if days_apart != 1 or not len(first_rows):
        return None
    findings.note(
        "Days of a 360-day calendar were joined into dekads.",
        Caveat("calendar_360_days", {"files": [str(place)]}),
    )
    return TimedVariable(
        data=data[first_rows[0] : first_rows[-1] + _DEKAD_DAYS],
        times=to_days(times[first_rows]).astype("datetime64[s]"),
        calendar="360_day",
        days=np.full(len(first_rows), _DEKAD_DAYS),
    )


def _round_to_minutes(times: Array) -> Array:
    """Round times, since those that were stored as fractions of a day fall a hair off."""
    dates = to_days(times)
    if times.dtype.kind == "M":
        seconds = (times - dates) / np.timedelta64(1, "s")
    else:
        seconds = np.array([3600 * time.hour + 60 * time.minute + time.second for time in times])
    # 23:59:59 closes its own day.
    minutes = np.minimum(np.round(seconds / 60), _MINUTES_A_DAY - 1).astype(int)
    return np.asarray(dates.astype("datetime64[s]") + 60 * minutes)
