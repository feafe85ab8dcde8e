"""Everything is a site: a user's DataArray seen as rows on an unbroken time axis."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.geometry import unit_vectors
from hydrodask.core.options import Period, Variable
from hydrodask.core.periods import PERIODS, TimeAxis, days_in, infer_period, to_steps
from hydrodask.core.units import RainUnits, rain_units

_COORDINATE_NAMES = (("lat", "lon"), ("latitude", "longitude"))
_PLACE_DIMS = ("station", "site", "basin")
# A grid's cells are never so much narrower one way than the other.
_LEAST_STEP_SHARE = 0.05
_NO_LEAP = ("noleap", "365_day")


@dataclass(frozen=True)
class Sites:
    """The dimensions along which sites lie. In a block they are flattened in this order."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: xr.Coordinates

    @classmethod
    def of(cls, data: xr.DataArray, besides: tuple[str, ...] = ("time",)) -> "Sites":
        dims = tuple(str(dim) for dim in data.dims if dim not in besides)
        other = [
            name
            for name, coord in data.coords.items()
            if not set(coord.dims) <= set(dims) or name in ("status", "time")
        ]
        labels = data.coords.to_dataset().drop_vars(other).drop_encoding()
        # Labels are small, and plans are laid out by them, so they are read even from a store.
        coords = labels.compute(scheduler="synchronous").coords
        return cls(dims, tuple(data.sizes[dim] for dim in dims), coords)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def flat(self, name: str) -> Array:
        """A coordinate, with one value for each site. A dimension without one counts from 0."""
        if name in self.dims and name not in self.coords:
            return np.ravel(np.indices(self.shape)[self.dims.index(name)])
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return np.ravel(self.coords[name].variable.set_dims(sizes).values)

    @property
    def coordinate_names(self) -> tuple[str, str] | None:
        return next((pair for pair in _COORDINATE_NAMES if set(pair) <= set(self.coords)), None)

    @property
    def is_grid(self) -> bool:
        return set(self.coordinate_names or ("",)) == set(self.dims)

    @property
    def extra_dims(self) -> tuple[str, ...]:
        """Those along which the same places come again, such as two products side by side."""
        names = self.coordinate_names or ()
        placing = {str(dim) for name in names for dim in self.coords[name].dims}
        named = set(_PLACE_DIMS) & set(self.dims)
        if not named and not names:
            return ()
        # Joining two products can spread their coordinates over the new dimension too.
        if named & placing:
            placing = named
        elif any(self.coords[name].ndim > 1 for name in names):
            placing = named | self._dims_that_move(placing)
        else:
            placing = named | placing
        sizes = zip(self.dims, self.shape, strict=True)
        return tuple(dim for dim, size in sizes if dim not in placing and size > 1)

    def _dims_that_move(self, candidates: set[str]) -> set[str]:
        """The one or two along which the position changes most, as on a curved grid."""
        points = unit_vectors(self.positions()).reshape(*self.shape, -1)
        steps = {}
        for dim in sorted(candidates):
            lengths = np.linalg.norm(np.diff(points, axis=self.dims.index(dim)), axis=-1)
            known = lengths[~np.isnan(lengths)]
            steps[dim] = np.median(known) if len(known) else 0.0
        widest_first = sorted(steps, key=lambda dim: -steps[dim])
        least_step = _LEAST_STEP_SHARE * steps[widest_first[0]]
        return {dim for dim in widest_first[:2] if steps[dim] >= least_step}

    def product_numbers(self) -> Array:
        """(site,): the place of each site along the extra dimensions, counted as one."""
        sizes = zip(self.dims, self.shape, strict=True)
        extra = self.extra_dims
        shape = [size if dim in extra else 1 for dim, size in sizes]
        return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), self.shape).ravel()

    def refuse_extra_dims(self, purpose: str) -> None:
        """For work that joins sites, and so would mix the products."""
        if self.extra_dims:
            dim = self.extra_dims[0]
            raise HydrodaskError(
                f"The data have the dimension '{dim}' besides time and place, and {purpose} would "
                f"mix what lies along it. Take one at a time, as in data.isel({dim}=0)."
            )

    def positions(self) -> Array:
        """(site, 2): latitude and longitude, NaN where they are not known."""
        if self.coordinate_names is None:
            return np.full((self.size, 2), np.nan)
        return np.column_stack([self.flat(name).astype(float) for name in self.coordinate_names])

    def names(self) -> list[str]:
        if not self.dims:
            return ["site"]
        parts = [self.flat(dim) for dim in self.dims]
        shown = [
            np.round(part.astype(float), 4) if part.dtype.kind == "f" else part for part in parts
        ]
        return [", ".join(map(str, values)) for values in zip(*shown, strict=True)]

    def wrap(self, values: Array, *dims: str) -> xr.DataArray:
        """A (site, ...) array as a DataArray on the site dimensions."""
        return xr.DataArray(values.reshape(self.shape + values.shape[1:]), dims=self.dims + dims)

    def rows(self, data: xr.DataArray) -> Array:
        """A DataArray on the site dimensions as a (site, ...) array, in memory."""
        values = data.transpose(*self.dims, ...).values
        return values.reshape((self.size, *values.shape[len(self.dims) :]))


@dataclass(frozen=True)
class SiteSeries:
    """A record at some sites, with a value or a NaN for every period."""

    data: xr.DataArray
    axis: TimeAxis
    sites: Sites

    @classmethod
    def of(cls, data: xr.DataArray, besides: tuple[str, ...] = ()) -> "SiteSeries":
        """Check a user's array. Dimensions named in `besides` are not sites."""
        if not isinstance(data, xr.DataArray):
            held = f" It holds: {listed(data.data_vars)}." if isinstance(data, xr.Dataset) else ""
            raise HydrodaskError(
                f"Expected a DataArray such as data.rain, not a {type(data).__name__}.{held}"
            )
        if "time" not in data.dims or "time" not in data.coords or data.size == 0:
            raise HydrodaskError(
                f"The data need sites and a 'time' dimension with dates; they have "
                f"{dict(data.sizes)}. Rename the dimension, or check your selection."
            )
        times = local_times(data["time"])
        dates, calendar = dates_of(times), getattr(times[0], "calendar", None)
        period = _period_of(dates, data.attrs.get("period"))
        steps = to_steps(dates, period)
        if period == "day" and calendar == "360_day":
            raise HydrodaskError(
                "The days of a 360-day calendar are not real dates. Read the file with "
                "hydrodask.read, which joins them into dekads, or resample them to months."
            )
        if period == "day" and calendar in _NO_LEAP:
            data = data.assign_attrs(source_calendar=calendar)
        if len(np.unique(steps)) < len(steps):
            raise HydrodaskError(f"The data hold some {period}s twice. Keep one value for each.")
        axis = TimeAxis(period, int(steps.min()), int(np.ptp(steps)) + 1)
        data = data.assign_coords(time=axis.times[steps - axis.start])
        if data.dtype.kind != "f":
            data = data.astype(float)
        if not np.array_equal(steps, axis.steps):
            data = data.reindex(time=axis.times)
        return cls(data, axis, Sites.of(data, ("time", *besides)))

    @property
    def variable(self) -> Variable:
        return "flow" if "flow" in (self.data.name, self.data.attrs.get("variable")) else "rain"

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result in the same units inherits."""
        units = self.data.attrs.get("units", "mm" if self.variable == "rain" else "m3 s-1")
        return {"units": units, "period": self.axis.period, "variable": self.variable}

    @property
    def units(self) -> RainUnits:
        """Of rain. Flow, and units that are not known, are left as they are."""
        known = rain_units(str(self.attrs["units"])) if self.variable == "rain" else None
        return known or RainUnits(1.0)

    def in_millimetres(self) -> "SiteSeries":
        """Rain as the depth that fell in each period, which is what can be summed."""
        if self.units.millimetres == 1 and not self.units.per_day:
            return self
        factors = self.units.factors(days_in(self.axis.steps, self.axis.period))
        depths = self.data.variable * xr.Variable("time", factors.astype(self.data.dtype))
        return replace(self, data=self.data.copy(data=depths.data).assign_attrs(units="mm"))

    @property
    def no_leap(self) -> bool:
        """Whether these are days of a calendar without 29 February, which is then no gap."""
        return self.axis.period == "day" and self.data.attrs.get("source_calendar") in _NO_LEAP

    def until(self, step: int) -> "SiteSeries":
        length = min(step - self.axis.start + 1, self.axis.length)
        return SiteSeries(self.data.isel(time=slice(length)), self.axis.head(length), self.sites)

    def relabelled(self, result: xr.DataArray, times: xr.DataArray) -> xr.DataArray:
        """A result on this axis, put back on the caller's own dates."""
        places = to_steps(dates_of(local_times(times)), self.axis.period) - self.axis.start
        if not np.array_equal(places, np.arange(self.axis.length)):
            result = result.isel(time=places)
        return result.assign_coords(time=times.to_index())


def name_key(name: str) -> str:
    """Station names that differ only in case or spacing are one station."""
    return " ".join(name.casefold().split())


def local_times(times: xr.DataArray) -> Array:
    """Dates with a time zone as the clock there shows them; `values` would give them in UTC."""
    if getattr(times.dtype, "tz", None):
        return np.asarray(times.to_index().tz_localize(None))
    return times.values


def dates_of(times: Array) -> Array:
    """NumPy or cftime dates as days."""
    if times.dtype.kind == "M" and not np.isnat(times).any():
        return times.astype("datetime64[D]")
    try:
        months = np.array([(t.year - 1970) * 12 + t.month - 1 for t in times], "datetime64[M]")
        # 30 February, of a 360-day calendar, stays in its month.
        days = np.minimum([t.day for t in times], days_in(months.astype(np.int64), "month"))
        return np.asarray(months.astype("datetime64[D]") + (days - 1))
    except AttributeError:
        raise HydrodaskError(
            "'time' must hold a date for every step. Convert it with pandas.to_datetime."
        ) from None


def leap_days(axis: TimeAxis) -> Array:
    """Which days of a daily axis are 29 February."""
    return np.asarray(np.diff(axis.calendar_seasons, prepend=-1) == 0)


def _period_of(dates: Array, stated: object) -> Period:
    inferred = infer_period(dates)
    for period in PERIODS:
        # An attribute outlives resampling, so it counts only while the dates bear it out.
        if period == stated and (np.diff(to_steps(dates, period)) == 1).all():
            return period
    if inferred is None:
        raise HydrodaskError(
            f"The dates ({listed(dates, 4)}) are not days, dekads, half-months, months or years. "
            "Total the data to one of those first."
        )
    return inferred


def require_possible(values: Array, variable: Variable) -> None:
    """Refuse values that would pass for a drought or a flood."""
    lowest, highest = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    if np.isinf([lowest, highest]).any() or (variable == "rain" and lowest < 0):
        raise HydrodaskError(
            f"The {variable} holds {lowest if lowest < 0 else highest:g}; it cannot be negative or "
            "infinite. Set missing values to NaN. For river flow, name the array 'flow'."
        )
