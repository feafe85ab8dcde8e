"""Reads NetCDF, Zarr and GeoTIFF files as one lazy array, on (time, lat, lon) or (time, station).

`read_arrays` takes these steps:

1. Find the variable in each file, with its dates and its product (`file_variable.py`).
2. Decide, for all the files together, what period one value covers (`io/coverage.py`).
3. Convert each file's values to mm. They are checked chunk by chunk, when they are computed.
4. Join the files in time, and total hours into days and pentads into dekads.

A slot is the number of one value's time step: an hour, a pentad, or else a whole period.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.options import Period
from hydrodask.core.periods import (
    NO_LEAP_CALENDARS,
    calendar_months,
    days_in,
    infer_period,
    label,
    to_dates,
    to_steps,
)
from hydrodask.core.sites import Sites
from hydrodask.core.units import as_rate
from hydrodask.io import limits
from hydrodask.io.assumptions import recall_assumptions
from hydrodask.io.coverage import BOUNDS_TOLERANCE_DAYS, Coverage, infer_coverage
from hydrodask.io.grids.file_variable import FileVariable, find_units, open_variables
from hydrodask.io.grids.times import days_360_error
from hydrodask.io.plausible import find_impossible
from hydrodask.io.request import Request
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import as_dask
from hydrodask.io.tables.numbers import parse_numbers
from hydrodask.io.units import ASSUMED_MM, flow_units, rain_units, require_rain_units

# Packing and spectral models leave rain a hair below zero.
_ROUNDING_MM = 0.01
# The bounds of a day, or of less, may be off by this share of it.
_BOUNDS_TOLERANCE_SHARE = 0.11
# A code for no data is matched to the six digits that an error shows, since unpacking is inexact.
_CODE_TOLERANCE = 5e-6
_ALL_LEAP_CALENDARS = ("all_leap", "366_day")
_SHORTEST_MONTH = np.timedelta64(27, "D")
_COPIED_ATTRS = ("synthetic", "totalled_from")
_DAYS_IN_360_DAY_CALENDAR = {"dekad": 10, "half-month": 15, "month": 30, "year": 360}


def read_arrays(places: list[Location], request: Request) -> xr.DataArray:
    """Read files that share one grid, or one set of stations, as one lazy series."""
    files: list[FileVariable] = []
    for place in places:
        files += open_variables(place, request, places)
    files.sort(key=lambda file: file.timed.times.min())
    first = files[0]

    coverage = _find_coverage(files, request)
    _require_no_repeated_dates(files, coverage)
    sites = Sites.from_array(first.data)
    axes = sites.with_axes_only()
    converted = []
    for file in files:
        _require_same_sites(file, first, sites)
        units = _step_units(file, coverage, request)
        recall_assumptions(file.data.attrs, coverage.period, str(file.place), request)
        converted.append(_converted_values(file, coverage, units, axes, request))

    values = da.concatenate(converted)
    slots = np.concatenate([coverage.slots(file.timed.times) for file in files])
    if coverage.parts > 1 and (np.diff(slots) < 0).any():
        values = values[np.argsort(slots)]
        slots = np.sort(slots)
    totals, steps = coverage.join_parts(values, slots, not request.is_depth, str(first.place))

    # Flow is not converted, and takes the units of the last file.
    attrs = _series_attrs(files, coverage, units, request)
    times = to_dates(steps, coverage.period).astype("datetime64[s]")
    data = xr.DataArray(totals, coords=sites.coords.assign(time=times), dims=("time", *sites.dims))
    # The dates keep their holes, which show a stray one without reading the values. But one dekad
    # or day in each month would pass for months.
    if (np.diff(steps) != 1).any() and infer_period(times) != coverage.period:
        every_step = np.arange(steps.min(), steps.max() + 1)
        data = data.reindex(time=to_dates(every_step, coverage.period).astype(times.dtype))
    return data.assign_attrs(attrs)


def _find_coverage(files: list[FileVariable], request: Request) -> Coverage:
    """Decide what period each value covers."""
    times = np.concatenate([file.timed.times for file in files])
    years = int(np.ptp(to_steps(times, "year")))
    where = str(files[0].place)
    limits.require_within(years, limits.YEARS, "years are spanned", where, "Check the time axis.")
    options = request.options
    if options.source_period == "day" and any(file.days_are_averaged for file in files):
        options = options.model_copy(update={"source_period": "dekad"})
    coverage = infer_coverage([file.clues for file in files], options, request.findings)
    if coverage.source == "month" and not options.source_period:
        _warn_of_evening_stamps(files, request)
    if coverage.period == "day":
        _require_real_days(files)
        if coverage.source == "day" and not options.source_period:
            _require_more_than_a_day_a_month(times, files[0])
    return coverage


def _warn_of_evening_stamps(files: list[FileVariable], request: Request) -> None:
    """Warn of stamps that may be the next month's first midnight, east of Greenwich, in UTC."""
    times = np.concatenate([file.timed.times for file in files])
    hours_left = (to_dates(to_steps(times, "month") + 1, "month") - times) / np.timedelta64(1, "h")
    if ((hours_left >= 1) & (hours_left < 12)).all():
        request.findings.warn(
            f"{files[0].place}: its times, such as {times[0]}, were counted in the months that "
            "they close. If they are the next months' starts in another time zone, give the file "
            f"time bounds or local times. If the months are right, set "
            f"{option('source_period', 'month')}.",
            Caveat("months_may_be_early", {"files": [str(file.place) for file in files]}),
        )


def _require_real_days(files: list[FileVariable]) -> None:
    for file in files:
        if file.timed.calendar == "360_day":
            raise days_360_error(file.place)
        if file.timed.calendar in _ALL_LEAP_CALENDARS and len(file.clues.times) < len(file.data):
            raise HydrodaskError(
                f"{file.place}: its calendar has a 29 February in every year, so not all its days "
                "are real dates. Total them to months first."
            )


def _require_more_than_a_day_a_month(times: Array, first: FileVariable) -> None:
    """Refuse days that are spaced as months, since a total over days may keep their attributes."""
    months = np.sort(to_steps(times, "month"))
    is_monthly = len(months) > 1 and np.diff(months).min() == 1
    if is_monthly and np.diff(np.sort(times)).min() >= _SHORTEST_MONTH:
        raise HydrodaskError(
            f"{first.place}: its time bounds, name or attributes speak of days, but there is one "
            f"date in each month. If each value is a month's, set "
            f"{option('source_period', 'month')}; if it is a day's, read it with the other days."
        )


def _require_no_repeated_dates(files: list[FileVariable], coverage: Coverage) -> None:
    times = np.concatenate([file.timed.times for file in files])
    slots, counts = np.unique(coverage.slots(times), return_counts=True)
    repeated = slots[counts > 1]
    if len(repeated):
        slot = repeated[0]
        holders = [file.place for file in files if slot in coverage.slots(file.timed.times)]
        raise HydrodaskError(
            f"{listed(holders)}: there are several values for one {coverage.source}, in "
            f"{label(slot // coverage.parts, coverage.period)}. Keep one file for each date; "
            f"or if they cover less than that, say what with {option('source_period')}."
        )


def _require_same_sites(file: FileVariable, first: FileVariable, sites: Sites) -> None:
    for dim in sites.key_names:
        expected = sites.coords.variables[dim].values
        found = file.data.coords.variables.get(dim, np.array([]))
        are_equal = np.allclose if expected.dtype.kind == "f" else np.array_equal
        if expected.shape != found.shape or not are_equal(expected, np.asarray(found)):
            raise HydrodaskError(
                f"{file.place} and {first.place} differ in {dim}. Files read together must "
                "share one grid or one set of stations."
            )


def _step_units(file: FileVariable, coverage: Coverage, request: Request) -> str:
    """Return the units of one time step's value, and note the file's own in the findings."""
    units = find_units(file, coverage, request)
    request.findings.fact("units", units or "not stated")
    if units == ASSUMED_MM:
        units = "mm"
    parsed = rain_units(units)
    # The days of a 360-day calendar are averaged into dekads, which makes their totals a rate.
    if file.days_are_averaged and parsed and not parsed.per_day:
        units += "/day"
    return coverage.without_per_pentad(re.sub(r"\s+", " ", units))


def _converted_values(
    file: FileVariable, coverage: Coverage, units: str, sites: Sites, request: Request
) -> da.Array:
    """Return one file's values, with depths in mm. Each chunk is checked when it is computed."""
    slots = coverage.slots(file.timed.times)
    factors = _conversion_factors(file, coverage, slots, units, request)
    values = _raw_values(file, request)
    if len(values) > len(slots):
        days_per_slot = len(values) // len(slots)
        values = da.coarsen(np.mean, values, {0: days_per_slot})
    missing_codes, _ = parse_numbers(request.options.missing, ".", "", "missing")
    infinities = [float(code) for code in request.options.missing if code in ("inf", "-inf")]
    converter = _ChunkConverter(
        file=str(file.place),
        kind=request.kind,
        period=coverage.period,
        steps=slots // coverage.parts,
        factors=factors,
        sites=sites,
        missing_codes=np.append(missing_codes, infinities),
        if_impossible=request.options.impossible,
    )
    dtype = np.result_type(values.dtype, np.float32)
    meta = np.empty((0,) * values.ndim, dtype)
    converted: da.Array = values.map_blocks(partial(converter.convert_and_check, dtype), meta=meta)
    return converted


def _raw_values(file: FileVariable, request: Request) -> da.Array:
    """Return the values in the file's own units, with gaps filled from its other releases."""
    stamp = (file.place.fingerprint(), request.options, file.data.name, file.name)
    values = as_dask(file.data.variable, file.place, stamp)
    for number, release in enumerate(file.other_releases):
        filling = as_dask(release.variable, file.place, (*stamp, number))
        values = da.where(da.isnan(values), filling, values)
    return values


def _conversion_factors(
    file: FileVariable, coverage: Coverage, slots: Array, units: str, request: Request
) -> Array:
    """Return what each time step is multiplied by. It is NaN for a step that is incomplete."""
    if coverage.parts > 1:
        days = coverage.days(slots)
    else:
        days = _days_in_calendar(slots, coverage.period, file.timed.calendar)

    if request.is_depth:
        factors = require_rain_units(units, coverage.period, str(file.place)).factors(days)
    else:
        factors = np.ones(len(slots))

    has_bounds = np.ndim(file.data.attrs.get("covered_days", 0)) > 0
    if has_bounds and file.timed.days is not None:
        incomplete = _are_incomplete(file.timed.days, days, request)
        if incomplete.any():
            _warn_of_incomplete_steps(file, incomplete, request)
        factors = np.where(incomplete, np.nan, factors)
    return factors


def _are_incomplete(covered_days: Array, days: Array, request: Request) -> Array:
    """Mask the steps whose bounds are not as long as their periods.

    The user's `source_period` overrules the bounds, unless they show that the last is not yet over.
    """
    errors = np.abs(covered_days - days)
    incomplete = np.zeros(len(days), bool)
    if not request.options.source_period:
        tolerance = np.where(days > 1, BOUNDS_TOLERANCE_DAYS, _BOUNDS_TOLERANCE_SHARE * days)
        incomplete = errors > tolerance
    # Where every earlier step is exact, a last one that is a day short is not yet over.
    if len(days) > 1 and errors[:-1].max() < _BOUNDS_TOLERANCE_SHARE:
        incomplete[-1] |= days[-1] - covered_days[-1] > 1 - _BOUNDS_TOLERANCE_SHARE
    return incomplete


def _warn_of_incomplete_steps(file: FileVariable, incomplete: Array, request: Request) -> None:
    dates = file.timed.times[incomplete].astype("datetime64[D]")
    request.findings.warn(
        f"{file.place}: by their time bounds, the values of {listed(dates)} do not cover "
        "their period, and were read as missing.",
        Caveat("periods_incomplete", {"files": [str(file.place)], "names": dates.tolist()}),
    )


def _days_in_calendar(steps: Array, period: Period, calendar: str) -> Array:
    """Return the length of each period in the file's own calendar."""
    if calendar == "360_day":
        return np.full(len(steps), _DAYS_IN_360_DAY_CALENDAR[period])
    days = days_in(steps, period)
    if calendar in NO_LEAP_CALENDARS and period != "day":
        return np.where(_holds_leap_day(steps, period), days - 1, days)
    if calendar in _ALL_LEAP_CALENDARS and period != "day":
        return np.where(_lacks_leap_day(steps, period), days + 1, days)
    return days


def _lacks_leap_day(steps: Array, period: Period) -> Array:
    """Return a mask of the periods that include the end of a February of 28 days."""
    new_year = to_steps(to_dates(steps, period), "year").astype("datetime64[Y]")
    holds_day_59 = to_steps(new_year + np.timedelta64(58, "D"), period) == steps
    return np.asarray(holds_day_59 & ~_holds_leap_day(steps, period))


def _holds_leap_day(steps: Array, period: Period) -> Array:
    """Return a mask of the periods that include a 29 February."""
    new_year = to_steps(to_dates(steps, period), "year").astype("datetime64[Y]")
    # The 60th day is 29 February in a leap year, and 1 March in any other.
    day_60 = new_year + np.timedelta64(59, "D")
    is_leap_year = calendar_months(to_steps(day_60, "day"), "day") == 2
    return np.asarray(is_leap_year & (to_steps(day_60, period) == steps))


def _series_attrs(
    files: list[FileVariable], coverage: Coverage, units: str, request: Request
) -> dict[str, str]:
    first = files[0]
    attrs = {"period": coverage.period, "units": flow_units(units)}
    attrs |= _product_attrs(files, request)
    if first.timed.calendar in NO_LEAP_CALENDARS and coverage.period == "day":
        attrs["source_calendar"] = first.timed.calendar
    for key in _COPIED_ATTRS:
        if first.data.attrs.get(key):
            attrs[key] = first.data.attrs[key]
    if request.kind == "flow":
        attrs["units"] = coverage.units_of_means(attrs["units"])
        if "totalled_from" in attrs:
            # An older store of means of days still says "ML", as its files did.
            attrs["units"] = as_rate(attrs["units"], attrs["totalled_from"])
    return attrs


def _product_attrs(files: list[FileVariable], request: Request) -> dict[str, str]:
    """Return the product and its version, where the files show them. Warn if they mix several."""
    products = list(dict.fromkeys(file.product for file in files if file.product))
    versions = list(dict.fromkeys(file.version for file in files if file.version))
    for product in products:
        request.findings.fact("product", product)
    for version in versions:
        request.findings.fact("product version", version)

    version_numbers = {_version_number(version) for version in versions} - {""}
    if len(products) > 1 or len(version_numbers) > 1:
        _warn_of_mixed_products(files, request)

    attrs = {}
    if products:
        attrs["product"] = ", ".join(products)
    if versions:
        attrs["product_version"] = ", ".join(versions)
    return attrs


def _warn_of_mixed_products(files: list[FileVariable], request: Request) -> None:
    in_full = [f"{file.product} {file.version}".strip() for file in files if file.product]
    # A caveat holds no English words, such as the "preliminary" of a version.
    numbered = [f"{file.product} {_version_number(file.version)}".strip() for file in files]
    names = [name for name in dict.fromkeys(numbered) if name]
    request.findings.warn(
        f"The files join {listed(dict.fromkeys(in_full))}. Each has its own climate, so the join "
        "may pass for a drought or a wet spell. Use one throughout.",
        Caveat("products_joined", {"names": names}),
    )


def _version_number(version: str) -> str:
    """Return "3.0" for "3.0 preliminary", and "" for a version with no number."""
    return version.split()[0] if version[:1].isdigit() else ""


@dataclass(frozen=True)
class _ChunkConverter:
    """Converts one chunk of a file, and says where in the file a value is impossible."""

    file: str
    kind: str
    period: Period
    steps: Array
    """The period that each of the file's time steps lies in."""
    factors: Array
    """What each of the file's time steps is multiplied by."""
    sites: Sites
    missing_codes: Array
    if_impossible: str
    """The user's `impossible` option: keep such a value, read it as missing, or else raise."""

    def convert_and_check(self, dtype: Any, raw: Array, block_info: Any) -> Array:
        chunk_start = [start for start, _ in block_info[0]["array-location"]]
        values = self._convert(raw, chunk_start[0], dtype)
        if self.if_impossible == "keep":
            return values
        # One kind of fault is found at a time.
        while fault := find_impossible(values, self.kind, self.period):
            faulty, message = fault
            if self.if_impossible != "missing":
                index = np.unravel_index(np.argmax(faulty), values.shape)
                where = self._describe_position(np.add(index, chunk_start))
                raise HydrodaskError(f"{where}: {message.replace('{}', format(raw[index], 'g'))}")
            values = np.where(faulty, np.nan, values)
        return values

    def _convert(self, raw: Array, first_step: int, dtype: Any) -> Array:
        factors = self.factors[first_step : first_step + len(raw)]
        if (factors == 1).all():
            values = np.asarray(raw, dtype)
        else:
            site_axes = tuple(range(1, raw.ndim))
            values = np.asarray(raw * np.expand_dims(factors, axis=site_axes), dtype)
        for code in self.missing_codes:
            values = np.where(np.isclose(raw, code, _CODE_TOLERANCE, atol=0), np.nan, values)
        if self.kind == "rain" and np.fmin.reduce(values, axis=None) < 0:
            values = np.where((values < 0) & (values > -_ROUNDING_MM), 0, values)
        return values

    def _describe_position(self, index_in_file: Array) -> str:
        """Return text such as "rain.nc, 2020-01, lat -7.0, lon 110.0"."""
        step, *site = index_in_file
        words = [self.file, label(self.steps[step], self.period)]
        for dim, index in zip(self.sites.dims, site, strict=True):
            words.append(f"{dim} {self.sites.coords[dim].values[index]}")
        return ", ".join(words)
