"""The arguments of `reservoir_outlook`, in the forms that Python users have them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.reservoirs.amounts import HM3, Amount
from hydrodask.analysis.reservoirs.levels import LevelTable
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import Period
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.sites import Sites, SiteSeries, local_times, to_days

_PARTS_OF_YEAR = {"month": 12, "half_month": 24, "dekad": 36}
"""The dimensions along which values may run through the year, from 1, and their lengths."""


@dataclass(frozen=True)
class Arguments:
    """A reader of one reservoir's part of each argument."""

    sites: Sites
    number: int
    """The reservoir's place among the sites."""
    name: str
    period: Period
    """The period of the inflow."""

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
            raise HydrodaskError(f"{where} lies along {listed(own.dims)}. Give a single value.")
        return Amount.parse(own.values.item(), where, _units(own))

    def schedule(self, given: object, key: str) -> Schedule | None:
        """Read a value for all periods, or values by date or through the year. None stays None."""
        where = f"{self.where} {key}"
        own = self._own_part(given, where)
        if own is None:
            return None
        if isinstance(own, pd.Series) and isinstance(own.index, pd.DatetimeIndex):
            own = xr.DataArray(own.to_numpy(), {"time": own.index.rename("time")}, attrs=own.attrs)
        if np.ndim(own) == 0:  # type: ignore[arg-type]
            return Schedule.constant(self.amount(own, key), where)
        if isinstance(own, xr.DataArray):
            # A record read from a file has a dimension of one station.
            lone_dims = [dim for dim in own.dims if own.sizes[dim] == 1 and dim != "time"]
            own = own.squeeze([dim for dim in lone_dims if dim not in _PARTS_OF_YEAR])
            if own.dims == ("time",):
                return self._dated(own, where)
            if len(own.dims) == 1 and own.dims[0] in _PARTS_OF_YEAR:
                return _through_year(own, where)
        raise HydrodaskError(
            f"{where} does not say which periods its values are for. Give one number, or a "
            "DataArray on 'time'; or one on 'month', 'half_month' or 'dekad', counted from 1 in "
            "January. Its only other dimension may be that of the inflow's sites."
        )

    def level_table(self, given: object) -> LevelTable | None:
        """Read a Series of hm3 by level in m, or pairs of a level and a volume."""
        where = f"{self.where} level_volume"
        own = self._own_part(given, where)
        if own is None:
            return None
        if isinstance(own, pd.Series):
            own = list(own.items())
        try:
            levels, volumes = np.asarray(own, dtype=float).T
        except (TypeError, ValueError):
            raise HydrodaskError(
                f"{where} must be pairs of a level in m and a volume in hm3, such as "
                "[(100, 0), (110, 45), (120, 160)], or a Series of volumes by level."
            ) from None
        return LevelTable.from_rows(np.ravel(levels), np.ravel(volumes), "m", where)

    def _own_part(self, given: object, where: str) -> object:
        """Pick this reservoir's entry from a dict by name, or from a DataArray on the sites."""
        if isinstance(given, Mapping):
            by_name = {str(name): value for name, value in given.items()}
            if self.name not in by_name:
                raise HydrodaskError(
                    f"{where} is a dict, so it needs an entry for '{self.name}', as the inflow "
                    f"names it. It has {listed(by_name)}."
                )
            return by_name[self.name]
        if not isinstance(given, xr.DataArray):
            return given
        positions = np.unravel_index(self.number, self.sites.shape)
        for dim, position in zip(self.sites.dims, positions, strict=True):
            if dim in given.dims:
                given = self._at_site(given, dim, int(position), where)
        return given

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

    def _dated(self, values: xr.DataArray, where: str) -> Schedule:
        if values.size == 1 and "time" in values.coords:
            # One date shows no period.
            (step,) = to_steps(to_days(local_times(values["time"])), self.period)
            axis = TimeAxis(self.period, int(step), 1)
            return Schedule.dated(values.values, axis, _units(values), where)
        try:
            series = SiteSeries.from_array(values)
        except HydrodaskError as error:
            raise HydrodaskError(f"{where}: {error}") from None
        return Schedule.dated(series.data.values, series.axis, _units(values), where)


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
