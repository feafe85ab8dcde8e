"""A grid's time axis: the spellings that no decoder knows, and the stretch of each step."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import month_steps
from hydrodask.core.sites import dates_of
from hydrodask.io.findings import Findings
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import time_decoder

_CALENDARS = {"360": "360_day", "365": "365_day", "366": "366_day"}
_MONTHS_SINCE = re.compile(r"months? since (\d{1,4})-(\d\d?)(?:-(\d\d?))?")
# Without its zone, such a time decodes as the local clock's, and not as UTC.
_ZONED = re.compile(r"(\w+ since .*:\d\d(?:\.\d*)?) ?[+-](?=.*[1-9])\d\d?(?::?\d\d)?")
# CDO's absolute time, as GPCC uses it.
_AS_DIGITS = {"day as %Y%m%d.%f": "%Y%m%d", "month as %Y%m.%f": "%Y%m"}


@dataclass(frozen=True)
class Steps:
    """A variable, with the start of each step and, where the file states it, the length."""

    data: xr.DataArray
    times: Array
    calendar: str
    days: Array | None = None

    def only(self, places: Array) -> "Steps":
        days = None if self.days is None else self.days[places]
        return replace(self, data=self.data[places], times=self.times[places], days=days)


def has_odd_times(dataset: xr.Dataset) -> bool:
    return any(
        str(v.attrs.get("units")) in _AS_DIGITS or _ZONED.fullmatch(str(v.encoding.get("units")))
        for v in dataset.variables.values()
    )


def with_dates(undated: xr.Dataset) -> xr.Dataset:
    """Decodes times, including months since a date, dates as digits, and the calendar "360"."""
    dataset = undated.copy()
    for name, variable in undated.variables.items():
        attrs, units = dict(variable.attrs), str(variable.attrs.get("units"))
        if zoned := _ZONED.fullmatch(units):
            dataset[name].attrs["units"] = zoned[1]
        if origin := _MONTHS_SINCE.match(units):
            kept = {k: v for k, v in attrs.items() if k not in ("units", "calendar")}
            dataset[name] = (variable.dims, _months_since(variable.values, origin), kept)
            if (bounds := attrs.get("bounds")) in undated.variables:
                edges = undated.variables[bounds]
                dataset[bounds] = (edges.dims, _months_since(edges.values, origin))
            elif "pointwidth" in attrs:
                # The IRI stamps the middle of a step, and gives its width in months.
                dataset[name].attrs["covered_days"] = 30 * float(attrs["pointwidth"])
        elif units in _AS_DIGITS:
            whole, part = np.divmod(np.ravel(variable.values).astype(float), 1)
            dates = pd.to_datetime(whole.astype(int).astype(str), format=_AS_DIGITS[units]).values
            times = dates.astype("datetime64[s]") + 60 * np.round(1440 * part).astype(int)
            dataset[name] = (variable.dims, times.reshape(variable.shape))
        elif calendar := _CALENDARS.get(str(attrs.get("calendar"))):
            dataset[name].attrs["calendar"] = calendar
    decoded: xr.Dataset = xr.decode_cf(dataset, decode_times=time_decoder(), decode_timedelta=False)
    return decoded


def on_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """In a file made from GRIB, `time` is when the model was started, often the day before."""
    start, valid = dataset.variables.get("time"), dataset.variables.get("valid_time")
    if start is None or valid is None or start.dims != valid.dims or valid.dtype.kind != "M":
        return dataset
    return dataset.drop_vars("valid_time").assign_coords(time=valid.to_base_variable())


def steps_of(data: xr.DataArray, place: Location, findings: Findings) -> Steps:
    times = data["time"].values
    if times.dtype.kind not in "MO" or not len(times):
        raise HydrodaskError(
            f"{place}: time holds no dates. Give it units such as 'days since 1981-01-01'."
        )
    calendar = getattr(times[0], "calendar", data.attrs.get("source_calendar", "standard"))
    if calendar == "360_day" and len(times) > 1:
        gap = (times[1] - times[0]).days
        # Such days are not real dates, but each ten of them make a dekad.
        whole = np.flatnonzero([time.day % 10 == 1 for time in times[: max(len(times) - 9, 0)]])
        if gap == 0:
            raise HydrodaskError(
                f"{place}: hours of a 360-day calendar are not read. Use its days."
            )
        if gap == 1 and len(whole):
            findings.note(
                "Days of a 360-day calendar were joined into dekads.",
                Caveat("calendar_360_days", {"files": [str(place)]}),
            )
            starts = dates_of(times[whole]).astype("datetime64[s]")
            return Steps(data[whole[0] : whole[-1] + 10], starts, calendar, np.full(len(whole), 10))
    days = data.attrs.get("covered_days")
    days = None if days is None or np.min(days) <= 0 else np.broadcast_to(days, times.shape)
    return Steps(data, _moments(times), calendar, days)


def _moments(times: Array) -> Array:
    """To the minute, since times kept as fractions of a day fall a hair off."""
    days = dates_of(times)
    if times.dtype.kind == "M":
        seconds = (times - days) / np.timedelta64(1, "s")
    else:
        seconds = np.array([3600 * t.hour + 60 * t.minute + t.second for t in times])
    # 23:59:59 closes its own day.
    minutes = np.minimum(np.round(seconds / 60), 1439).astype(int)
    return np.asarray(days.astype("datetime64[s]") + 60 * minutes)


def _months_since(values: Array, origin: re.Match[str]) -> Array:
    """They are months of the real calendar, whatever calendar the file names."""
    months, part = np.divmod(values.astype(float) + (int(origin[3] or 1) - 1) / 30 + 1e-4, 1)
    months = months.astype(np.int64) + month_steps(int(origin[1]), int(origin[2]))
    days = months.astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(days + np.minimum(30 * part, 27).astype(int), "datetime64[s]")
