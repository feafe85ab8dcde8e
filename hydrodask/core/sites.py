"""Everything is a site: a user's DataArray, seen as rows of values on an unbroken time axis.

A site is a gauge, a grid cell or a basin. The rest of the package need not know which.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.geometry import unit_vectors, wrap_longitudes
from hydrodask.core.grids import (
    CORNER_NAMES,
    CURVED_DIMS,
    SAME_DEGREES,
    CurvedGrid,
    Grid,
    LatLonGrid,
)
from hydrodask.core.options import Period, Variable
from hydrodask.core.periods import (
    NO_LEAP_CALENDARS,
    ONE_DAY,
    PERIODS,
    TimeAxis,
    days_in,
    infer_period,
    to_steps,
)
from hydrodask.core.units import RainUnits, rain_units

_COORDINATE_NAMES = (("lat", "lon"), ("latitude", "longitude"))
_PLACE_DIMS = ("station", "site", "basin")
_LEAST_SPACING_SHARE = 0.05
"""A grid's cells are never narrower, one way, than this share of their width the other way."""


@dataclass(frozen=True)
class Sites:
    """The dimensions along which sites lie. In a block they are flattened in this order."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: xr.Coordinates

    @classmethod
    def from_array(cls, data: xr.DataArray, besides: tuple[str, ...] = ("time",)) -> "Sites":
        """Take the sites to lie along every dimension of an array, apart from those `besides`."""
        dims = tuple(str(dim) for dim in data.dims if dim not in besides)
        not_labels = [
            name
            for name, coord in data.coords.items()
            if not set(coord.dims) <= set(dims) or name in ("status", "time")
        ]
        labels = data.coords.to_dataset().drop_vars(not_labels).drop_encoding()
        # Labels are small, and plans are laid out by them, so they are read even from a store.
        coords = labels.compute(scheduler="synchronous").coords
        return cls(dims, tuple(data.sizes[dim] for dim in dims), coords)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def flat(self, name: str) -> Array:
        """Return a coordinate's value at each site. A dimension with no labels counts from 0."""
        if name in self.dims and name not in self.coords:
            return np.ravel(np.indices(self.shape)[self.dims.index(name)])
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return np.ravel(self.coords[name].variable.set_dims(sizes).values)

    @property
    def coordinate_names(self) -> tuple[str, str] | None:
        """The names of the latitude and the longitude, or None if the sites have no position."""
        for pair in _COORDINATE_NAMES:
            if set(pair) <= set(self.coords):
                return pair
        return None

    @property
    def grid(self) -> Grid | None:
        """The grid whose cells the sites are, or None if they are not the cells of one grid."""
        names = self.coordinate_names
        if names is None or len(self.dims) != 2:
            return None
        lat, lon = (self.coords.variables[name] for name in names)
        if set(names) == set(self.dims):
            return LatLonGrid(names, lat.values.astype(float), lon.values.astype(float))
        if lat.ndim != 2 or lon.ndim != 2 or set(_PLACE_DIMS) & set(self.dims):
            return None
        lat_map, lon_map = (self._map(name) for name in names)
        if np.isnan(lat_map).any() or np.isnan(lon_map).any():
            return None
        grid = CurvedGrid((self.dims[0], self.dims[1]), lat_map, lon_map, self._stated_corners())
        # Under other names, the two dimensions might be gauges and the products that list them.
        is_doubtful = set(self.dims) != set(CURVED_DIMS)
        if is_doubtful and (self.extra_dims or grid.is_folded):
            return None
        return grid

    def _map(self, name: str) -> Array:
        """Return a coordinate that lies on all the dimensions, in their order."""
        return np.asarray(self.coords.variables[name].transpose(*self.dims).values, float)

    def _stated_corners(self) -> tuple[Array, ...]:
        names = (*CORNER_NAMES["lat"], *CORNER_NAMES["lon"])
        if not set(names) <= set(self.coords):
            return ()
        return tuple(self._map(name) for name in names)

    @property
    def is_grid(self) -> bool:
        """Whether the sites are the cells of one grid, of either shape."""
        return self.grid is not None

    @property
    def key_names(self) -> tuple[str, ...]:
        """The coordinates that say in a table which site a row is of, and where a cell lies."""
        if isinstance(self.grid, CurvedGrid):
            return self.dims + (self.coordinate_names or ())
        return self.dims

    def with_axes_only(self) -> "Sites":
        """Keep only the labels of the dimensions, which are few enough to send with each task."""
        return replace(self, coords=self.coords.to_dataset().reset_coords(drop=True).coords)

    @property
    def extra_dims(self) -> tuple[str, ...]:
        """The dimensions along which the same places come again, as with two rain products."""
        names = self.coordinate_names or ()
        station_dims = set(_PLACE_DIMS) & set(self.dims)
        if not station_dims and not names:
            return ()
        coordinate_dims: set[str] = set()
        for name in names:
            coordinate_dims.update(str(dim) for dim in self.coords[name].dims)
        # Joining two products can spread their coordinates over the new dimension too.
        if station_dims & coordinate_dims:
            spatial_dims = station_dims
        elif coordinate_dims == set(CURVED_DIMS):
            spatial_dims = station_dims | coordinate_dims
        elif any(self.coords[name].ndim > 1 for name in names):
            spatial_dims = station_dims | self._dims_that_move(coordinate_dims)
        else:
            spatial_dims = station_dims | coordinate_dims
        sizes = zip(self.dims, self.shape, strict=True)
        return tuple(dim for dim, size in sizes if dim not in spatial_dims and size > 1)

    def _dims_that_move(self, candidates: set[str]) -> set[str]:
        """Return the one or two along which the position changes most, as on a curved grid."""
        points = unit_vectors(self.positions()).reshape(*self.shape, -1)
        spacing = {}
        for dim in sorted(candidates):
            lengths = np.linalg.norm(np.diff(points, axis=self.dims.index(dim)), axis=-1)
            known = lengths[~np.isnan(lengths)]
            spacing[dim] = np.median(known) if len(known) else 0.0
        widest_first = sorted(spacing, key=lambda dim: -spacing[dim])
        least_spacing = _LEAST_SPACING_SHARE * spacing[widest_first[0]]
        return {dim for dim in widest_first[:2] if spacing[dim] >= least_spacing}

    def product_numbers(self) -> Array:
        """Number the products that lie along `extra_dims`, and return the number of each site."""
        sizes = zip(self.dims, self.shape, strict=True)
        extra = self.extra_dims
        shape = [size if dim in extra else 1 for dim, size in sizes]
        return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), self.shape).ravel()

    def refuse_extra_dims(self, purpose: str) -> None:
        """Raise an error before work that joins sites, since it would mix the products."""
        if self.extra_dims:
            dim = self.extra_dims[0]
            raise HydrodaskError(
                f"The data have the dimension '{dim}' besides time and place, and {purpose} would "
                f"mix what lies along it. Take one at a time, as in data.isel({dim}=0)."
            )

    def require_same_places(self, other: "Sites", name: str) -> None:
        """Raise an error if two curved grids have cells of the same labels in different places.

        Their labels may be mere counts, or in different projections. `name` is that of the other.
        """
        are_curved = isinstance(self.grid, CurvedGrid) and isinstance(other.grid, CurvedGrid)
        if not are_curved or set(self.dims) != set(other.dims):
            return
        pairs = zip(self.coordinate_names or (), other.coordinate_names or (), strict=True)
        for own, others in pairs:
            # The subtraction pairs the cells by their labels.
            offsets = self.coords[own] - other.coords[others]
            if (np.abs(wrap_longitudes(offsets.values, 0)) > SAME_DEGREES).any():
                raise HydrodaskError(
                    f"The cells of {name} lie elsewhere than those of the same {listed(self.dims)} "
                    "in the record. Give both on the same grid."
                )

    def positions(self) -> Array:
        """Return the (site, 2) latitudes and longitudes, with NaN where they are not known."""
        if self.coordinate_names is None:
            return np.full((self.size, 2), np.nan)
        return np.column_stack([self.flat(name).astype(float) for name in self.coordinate_names])

    def names(self) -> list[str]:
        """Return a name for each site: a station's own, or a cell's such as "-7.5, 110.25"."""
        if not self.dims:
            return ["site"]
        columns = []
        # The last keys of a curved grid are its latitude and longitude.
        for name in self.key_names[-len(self.dims) :]:
            labels = self.flat(name)
            if labels.dtype.kind == "f":
                labels = np.round(labels.astype(float), 4)
            columns.append(labels)
        return [", ".join(map(str, row)) for row in zip(*columns, strict=True)]

    def wrap(self, values: Array, *dims: str) -> xr.DataArray:
        """Turn a (site, ...) array into a DataArray on the site dimensions and then `dims`."""
        return xr.DataArray(values.reshape(self.shape + values.shape[1:]), dims=self.dims + dims)

    def rows(self, data: xr.DataArray) -> Array:
        """Turn a DataArray on the site dimensions into a (site, ...) array in memory."""
        values = data.transpose(*self.dims, ...).values
        return values.reshape((self.size, *values.shape[len(self.dims) :]))


@dataclass(frozen=True)
class SiteSeries:
    """A record at some sites, with a value or a NaN for every period."""

    data: xr.DataArray
    axis: TimeAxis
    sites: Sites

    @classmethod
    def from_array(cls, data: xr.DataArray, besides: tuple[str, ...] = ()) -> "SiteSeries":
        """Check a user's array, and put it on an unbroken time axis.

        The dimensions named in `besides`, such as `member`, are not taken for sites.
        """
        if not isinstance(data, xr.DataArray):
            held = f" It holds: {listed(data.data_vars)}." if isinstance(data, xr.Dataset) else ""
            raise HydrodaskError(
                f"Expected a DataArray such as data.rain, not a {type(data).__name__}.{held}"
            )
        if "time" in data.dims and "time" not in data.coords:
            raise HydrodaskError(
                "The 'time' dimension has no dates. Give them, as in "
                "data.assign_coords(time=pandas.date_range(start, end, freq='MS')) for months."
            )
        if "time" not in data.dims or data.size == 0:
            raise HydrodaskError(
                f"The data need sites and a 'time' dimension with dates; they have "
                f"{dict(data.sizes)}. Rename the dimension, or check your selection."
            )
        times = local_times(data["time"])
        dates = to_days(times)
        calendar = getattr(times[0], "calendar", None)
        period = _find_period(dates, data.attrs.get("period"))
        steps = to_steps(dates, period)
        if period == "day" and calendar == "360_day":
            raise HydrodaskError(
                "The days of a 360-day calendar are not real dates. Read the file with "
                "hydrodask.read, which joins them into dekads, or resample them to months."
            )
        if period == "day" and calendar in NO_LEAP_CALENDARS:
            data = data.assign_attrs(source_calendar=calendar)
        if len(np.unique(steps)) < len(steps):
            raise HydrodaskError(f"The data hold some {period}s twice. Keep one value for each.")
        axis = TimeAxis(period, int(steps.min()), int(np.ptp(steps)) + 1)
        data = data.assign_coords(time=axis.times[steps - axis.start])
        if data.dtype.kind != "f":
            data = data.astype(float)
        if not np.array_equal(steps, axis.steps):
            data = data.reindex(time=axis.times)
        return cls(data, axis, Sites.from_array(data, ("time", *besides)))

    @property
    def variable(self) -> Variable:
        """Rain, unless the array's name or its attribute `variable` is "flow"."""
        return "flow" if "flow" in (self.data.name, self.data.attrs.get("variable")) else "rain"

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes that a result in the same units inherits."""
        default_units = "mm" if self.variable == "rain" else "m3 s-1"
        units = self.data.attrs.get("units", default_units)
        return {"units": units, "period": self.axis.period, "variable": self.variable}

    @property
    def units(self) -> RainUnits:
        """The units of rain. Flow, and units that are not known, get a factor of 1."""
        known = rain_units(str(self.attrs["units"])) if self.variable == "rain" else None
        return known or RainUnits(1.0)

    def in_millimetres(self) -> "SiteSeries":
        """Return rain as the depth that fell in each period, since only depths can be summed."""
        if self.units.millimetres == 1 and not self.units.per_day:
            return self
        factors = self.units.factors(days_in(self.axis.steps, self.axis.period))
        depths = self.data.variable * xr.Variable("time", factors.astype(self.data.dtype))
        return replace(self, data=self.data.copy(data=depths.data).assign_attrs(units="mm"))

    @property
    def no_leap(self) -> bool:
        """Whether these are days of a calendar without 29 February, which is then no gap."""
        return (
            self.axis.period == "day"
            and self.data.attrs.get("source_calendar") in NO_LEAP_CALENDARS
        )

    def until(self, step: int) -> "SiteSeries":
        """Return the record up to and including a step."""
        length = min(step - self.axis.start + 1, self.axis.length)
        return SiteSeries(self.data.isel(time=slice(length)), self.axis.head(length), self.sites)

    def relabelled(self, result: xr.DataArray, times: xr.DataArray) -> xr.DataArray:
        """Put a result on this axis back on the dates that the caller gave."""
        steps = to_steps(to_days(local_times(times)), self.axis.period)
        indices = steps - self.axis.start
        if not np.array_equal(indices, np.arange(self.axis.length)):
            result = result.isel(time=indices)
        return result.assign_coords(time=times.to_index())


def name_key(name: str) -> str:
    """Return a key that is the same for station names that differ only in case or spacing."""
    return " ".join(name.casefold().split())


def local_times(times: xr.DataArray) -> Array:
    """Return times as the local clock shows them. `values` would give zoned times in UTC."""
    if getattr(times.dtype, "tz", None):
        return np.asarray(times.to_index().tz_localize(None))
    return times.values


def to_days(times: Array) -> Array:
    """Turn NumPy or cftime times into NumPy days."""
    if times.dtype.kind == "M" and not np.isnat(times).any():
        return times.astype("datetime64[D]")
    try:
        months = np.array([(t.year - 1970) * 12 + t.month - 1 for t in times], "datetime64[M]")
        # 30 February, of a 360-day calendar, stays in its month.
        days = np.minimum([t.day for t in times], days_in(months.astype(np.int64), "month"))
        return np.asarray(months.astype("datetime64[D]") + (days - 1) * ONE_DAY)
    except AttributeError:
        raise HydrodaskError(
            "'time' must hold a date for every step. Convert it with pandas.to_datetime."
        ) from None


def leap_days(axis: TimeAxis) -> Array:
    """Return a mask of the days of a daily axis that are 29 February."""
    return np.asarray(np.diff(axis.calendar_seasons, prepend=-1) == 0)


def _find_period(dates: Array, stated: object) -> Period:
    """Return the period that the array's attribute states, or else the one that its dates show."""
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
    """Refuse negative rain and infinite values, which would pass for a drought or a flood."""
    lowest = np.fmin.reduce(values, axis=None)
    highest = np.fmax.reduce(values, axis=None)
    is_infinite = np.isinf(lowest) or np.isinf(highest)
    if is_infinite or (variable == "rain" and lowest < 0):
        impossible = lowest if lowest < 0 else highest
        raise HydrodaskError(
            f"The {variable} holds {impossible:g}; it cannot be negative or "
            "infinite. Set missing values to NaN. For river flow, name the array 'flow'."
        )
