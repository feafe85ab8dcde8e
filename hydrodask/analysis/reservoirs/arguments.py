"""The arguments of `reservoir_outlook`, in the forms that Python users have them."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.reservoirs.amounts import HM3, Amount
from hydrodask.analysis.reservoirs.levels import LevelTable, stored_volumes
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.sites import Sites, SiteSeries, local_times, to_days

_PARTS_OF_YEAR = {"month": 12, "half_month": 24, "dekad": 36}
"""The dimensions along which values may run through the year, from 1, and their lengths."""
_ARRAYS = (list, tuple, np.ndarray, pd.Series, pd.DataFrame, xr.DataArray)
_UNNAMED = "dim_0"
"""What xarray calls the dimension of a plain list."""


@dataclass(frozen=True)
class Arguments:
    """A reader of one reservoir's part of each argument."""

    sites: Sites
    number: int
    """The reservoir's place among the sites."""
    name: str
    axis: TimeAxis
    """The periods of the inflow."""

    @property
    def where(self) -> str:
        """The start of an error."""
        return (
            f"reservoir_outlook, at {self.name}:" if self.sites.size > 1 else "reservoir_outlook:"
        )

    def amount(self, given: object, key: str) -> Amount:
        """Read a single volume or level."""
        where = f"{self.where} {key}"
        own = self._own_part(given, where)
        if not isinstance(own, xr.DataArray):
            return Amount.parse(own, where)
        if own.size != 1:
            raise HydrodaskError(
                f"{where} has {own.size} values. Give one; or for many reservoirs, a dict by "
                "their names, or a DataArray on the same dimension as in the inflow."
            )
        return Amount.parse(own.values.item(), where, _units(own))

    def schedule(self, given: object, key: str) -> Schedule | None:
        """Read a value for all periods, or values by date or through the year. None stays None."""
        where = f"{self.where} {key}"
        own = self._own_part(given, where)
        if own is None:
            return None
        if isinstance(own, str | Real):
            return Schedule.constant(Amount.parse(own, where), where)
        if isinstance(own, xr.DataArray):
            # A record read from a file has a dimension of one station.
            lone_dims = [dim for dim in own.dims if own.sizes[dim] == 1 and dim != "time"]
            own = own.squeeze([dim for dim in lone_dims if dim not in _PARTS_OF_YEAR])
            if not own.dims:
                return Schedule.constant(Amount.parse(own.values.item(), where, _units(own)), where)
            if own.dims == ("time",) and "time" in own.coords:
                return self._dated(own, where)
            if own.dims == ("time",) or (own.dims == (_UNNAMED,) and not own.indexes):
                return self._in_order(own, where)
            if len(own.dims) == 1 and own.dims[0] in _PARTS_OF_YEAR:
                return _through_year(own, where)
        raise _no_periods(where)

    def level_table(self, given: object) -> LevelTable | None:
        """Read volumes by level, or pairs of a level in m and a volume in hm3."""
        where = f"{self.where} level_volume"
        own = self._own_part(given, where)
        if own is None:
            return None
        if isinstance(own, xr.DataArray) and own.ndim == 2 and own.shape[1] == 2:
            return LevelTable.from_rows(own.values[:, 0], own.values[:, 1], "m", where)
        if isinstance(own, xr.DataArray) and own.ndim == 1 and own.indexes:
            levels = own[own.dims[0]]
            if levels.dtype.kind in "iuf":
                volumes = stored_volumes(own.values, _units(own), None, where)
                level_units = str(levels.attrs.get("units", "m"))
                return LevelTable.from_rows(levels.values, volumes, level_units, where)
        raise HydrodaskError(
            f"{where} must be pairs of a level in m and a volume in hm3, such as "
            "[(100, 0), (110, 45), (120, 160)], or a Series of volumes by level."
        )

    def _own_part(self, given: object, where: str) -> object:
        """Pick this reservoir's entry from a dict by name, or from a DataArray on the sites.

        An array of any kind comes back as a DataArray.
        """
        if isinstance(given, Mapping) and self.sites.dims:
            by_name = {str(name): value for name, value in given.items()}
            if self.name not in by_name:
                raise HydrodaskError(
                    f"{where} is a dict, so it needs an entry for '{self.name}', as the inflow "
                    f"names it. It has {listed(by_name)}."
                )
            given = by_name[self.name]
        if not isinstance(given, _ARRAYS):
            return given
        values = _labelled(given, where)
        positions = np.unravel_index(self.number, self.sites.shape)
        for dim, position in zip(self.sites.dims, positions, strict=True):
            if dim in values.dims:
                values = self._at_site(values, dim, int(position), where)
        return values

    def _at_site(self, given: xr.DataArray, dim: str, position: int, where: str) -> xr.DataArray:
        site_count = self.sites.shape[self.sites.dims.index(dim)]
        is_only_one = site_count == 1 and given.sizes[dim] == 1
        if dim in given.indexes and dim in self.sites.coords and not is_only_one:
            site = self.sites.coords[dim].values[position]
            if site in given.indexes[dim]:
                return given.sel({dim: site})
        elif given.sizes[dim] == site_count:
            return given.isel({dim: position})
        raise HydrodaskError(
            f"{where} has no value for this {dim}. Give it the same '{dim}' as the inflow."
        )

    def _in_order(self, values: xr.DataArray, where: str) -> Schedule:
        """Take values with no dates for the inflow's periods, unless they could be for others."""
        starts_in_january = self.axis.seasons[0] == 0 and len(values) == self.axis.cycle
        could_be_a_year = len(values) in _PARTS_OF_YEAR.values() and not starts_in_january
        could_be_sites = len(values) == self.sites.size > 1
        is_unclear = values.dims != ("time",) and (could_be_a_year or could_be_sites)
        if len(values) != self.axis.length or is_unclear:
            raise _no_periods(where)
        return Schedule.dated(values.values, self.axis, _units(values), where)

    def _dated(self, values: xr.DataArray, where: str) -> Schedule:
        if values.size == 1:
            # One date shows no period.
            (step,) = to_steps(to_days(local_times(values["time"])), self.axis.period)
            axis = TimeAxis(self.axis.period, int(step), 1)
            return Schedule.dated(values.values, axis, _units(values), where)
        try:
            series = SiteSeries.from_array(values)
        except HydrodaskError as error:
            raise HydrodaskError(f"{where}: {error}") from None
        return Schedule.dated(series.data.values, series.axis, _units(values), where)


def _labelled(given: Any, where: str) -> xr.DataArray:
    """Return an array of any kind as a DataArray of numbers. A Series lies along its index."""
    try:
        if isinstance(given, xr.DataArray):
            return given.astype(float, copy=False)
        if not isinstance(given, pd.Series):
            return xr.DataArray(np.asarray(given, dtype=float))
        is_dated = isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex)
        dim = "time" if is_dated else given.index.name or _UNNAMED
        values = given.to_numpy(float, na_value=np.nan)
        return xr.DataArray(values, {dim: given.index.rename(dim)}, attrs=given.attrs)
    except (TypeError, ValueError):
        raise HydrodaskError(
            f"{where} is no array of plain numbers. Give numbers alone, and put their units in a "
            "DataArray's attribute 'units'."
        ) from None


def _no_periods(where: str) -> HydrodaskError:
    return HydrodaskError(
        f"{where} does not say which periods its values are for. Give one number, or a "
        "DataArray on 'time'; or one on 'month', 'half_month' or 'dekad', counted from 1 in "
        "January. Its only other dimension may be that of the inflow's sites."
    )


def _through_year(values: xr.DataArray, where: str) -> Schedule:
    (dim,) = values.dims
    if dim in values.indexes:
        parts = np.arange(1, _PARTS_OF_YEAR[str(dim)] + 1)
        if not values.indexes[dim].is_unique or not values.indexes[dim].isin(parts).all():
            raise HydrodaskError(f"{where}: number each '{dim}' once, from 1 to {parts[-1]}.")
        values = values.reindex({dim: parts})
    elif len(values) != _PARTS_OF_YEAR[str(dim)]:
        raise HydrodaskError(
            f"{where} has {len(values)} values on '{dim}'. Give all {_PARTS_OF_YEAR[str(dim)]}."
        )
    return Schedule.through_year(values.values, _units(values), where)


def _units(values: xr.DataArray) -> str:
    return str(values.attrs.get("units", HM3))
