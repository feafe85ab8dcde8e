"""One dynamical model's ensemble mean, and how its points serve the sites."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import MONTHS_A_YEAR, MOST_RAIN, to_steps, to_times
from hydrodask.core.sites import Sites, dates_of
from hydrodask.models.predictors.guidance import YEARS_TO_CALIBRATE, Starts

_OWN_DIMS = ("start", "lead", "member")
_LEADS = 24
_LEAST_MM, _LEAST_SHARE = -1.0, -0.2
"""Accumulations can fall below zero by rounding: so far in mm, and as a share of the largest."""
_OTHER_UNITS = 10
_DECIMALS = 4


@dataclass(frozen=True)
class ModelRuns:
    name: str
    data: xr.DataArray
    """On (start, lead), perhaps `member`, and (lat, lon), `station` or neither."""
    least_lag: int = 0

    @classmethod
    def checked(cls, name: str, data: xr.DataArray) -> "ModelRuns":
        """Check a user's array. Nothing is read."""
        if not isinstance(data, xr.DataArray) or not {"start", "lead"} <= set(data.coords):
            raise HydrodaskError(
                f"The guidance '{name}' must be a DataArray with the coordinates 'start' and "
                "'lead', as read_guidance returns."
            )
        data = data.expand_dims([dim for dim in _OWN_DIMS[:2] if dim not in data.dims])
        months, leads = to_steps(dates_of(data["start"].values), "month"), data["lead"].values
        if leads.dtype.kind not in "iuf" or not np.isin(leads, np.arange(1, _LEADS + 1)).all():
            raise HydrodaskError(
                f"The guidance '{name}' has the leads {listed(leads)}. Number them in whole "
                "months, with 1 for the month in which the model was started."
            )
        if len(set(months)) < len(months) or len(set(leads)) < len(leads):
            raise HydrodaskError(
                f"The guidance '{name}' has a start month or a lead twice. Give runs that start "
                "within one month as members."
            )
        data = data.assign_coords(start=to_times(months, "month"), lead=leads.astype(int))
        return cls(name, _with_plain_sites(name, data))

    @property
    def start_months(self) -> Array:
        return to_steps(self.data["start"].values, "month")

    def started_by(self, month: int) -> "ModelRuns":
        return replace(self, data=self.data.isel(start=self.start_months <= month))

    def near(self, sites: Sites) -> "ModelRuns":
        """The ensemble mean around the sites, in memory."""
        data = self.data
        if "lat" in data.dims:
            lat, lon = self._positions(sites).T
            data = _turned_towards(data, lon)
            data = data.isel(
                lat=_span(data["lat"].values, lat), lon=_span(data["lon"].values, _east(data, lon))
            )
        if "member" in data.dims:
            data = data.reduce(_mean_of_members, "member")
        data = data.compute(scheduler="synchronous").astype(np.float32).drop_encoding()
        least = max(_LEAST_MM, _LEAST_SHARE * np.fmax.reduce(data.values, None, initial=0))
        wrong = data.values[(data.values < least) | (data.values > MOST_RAIN["month"])]
        if len(wrong):
            raise HydrodaskError(
                f"The guidance '{self.name}' holds {wrong[0]:g}, which is no month's rain in mm. "
                "Set missing values to NaN, and give amounts, not anomalies."
            )
        return replace(self, data=data.drop_attrs().sortby("start"))

    def averaged_over(self, sites: Sites) -> "ModelRuns":
        """One series for all the sites, in which each point counts by how much it serves them."""
        dims = [dim for dim in self.data.dims if dim not in _OWN_DIMS]
        shape = [self.data.sizes[dim] for dim in dims]
        points, shares = self.at_sites(sites)
        weights = np.bincount(points.ravel(), shares.ravel(), len(self.table)).reshape(shape)
        return replace(self, data=self.data.weighted(xr.DataArray(weights, dims=dims)).mean(dims))

    def require_steady_units(self) -> None:
        """Calibration absorbs any one unit, but takes a last run in another for an extreme."""
        newest = self.table[:, -1]
        earlier = self.table[:, -1 - MONTHS_A_YEAR :: -MONTHS_A_YEAR]
        shared = ~np.isnan(newest[:, None] + earlier)
        now, then = (np.where(shared, each, 0).sum((0, 2)) for each in (newest[:, None], earlier))
        ratios = now[then > 0] / then[then > 0]
        if len(ratios) < YEARS_TO_CALIBRATE or ratios.max() >= _OTHER_UNITS * ratios.min():
            return  # Too few years to tell, or a climate in which years differ as much.
        if ratios.max() < 1 / _OTHER_UNITS or ratios.min() > _OTHER_UNITS:
            raise HydrodaskError(
                f"The guidance '{self.name}' started in {str(self.data['start'].values[-1])[:7]} "
                f"has {np.median(ratios):.2g} times the rain of its earlier years. Give all runs "
                "in the same units, as read_guidance does."
            )

    def joined(self, newer: "ModelRuns", sites: Sites) -> "ModelRuns":
        """With newer runs laid over these."""
        old, new = self.data, newer.near(sites).data
        if "lon" in old.dims and "lon" in new.dims:
            # The same meridians, though perhaps named in another turn of the globe.
            old = old.assign_coords(lon=old["lon"].values.round(_DECIMALS))
            new = new.assign_coords(lon=_east(old, new["lon"].values).round(_DECIMALS))
        same_grid = "lat" not in old.dims or all(
            dim in new.dims and np.isin(old[dim].values, new[dim].values).any()
            for dim in ("lat", "lon")
        )
        if set(old.dims) != set(new.dims) or not same_grid:
            raise HydrodaskError(
                f"The new guidance '{self.name}' is not on the points of the fitted one. Give it "
                "on the same grid or stations, or fit again."
            )
        return replace(self, data=new.combine_first(old))

    @cached_property
    def table(self) -> Array:
        """(point, start, lead), with every month from the first start and every lead from 1."""
        months = self.start_months
        values = self.data.transpose(..., "start", "lead").values
        leads = self.data["lead"].values
        table = np.full((values[..., 0, 0].size, np.ptp(months) + 1, leads.max()), np.nan, "f4")
        table[:, months[:, None] - months[0], leads - 1] = values.reshape(-1, *values.shape[-2:])
        return np.maximum(table, 0)

    @property
    def starts(self) -> Starts:
        reached = ~np.isnan(self.table).all(0) * np.arange(1, self.table.shape[-1] + 1)
        return Starts(int(self.start_months[0]), reached.max(1), self.least_lag)

    def at_sites(self, sites: Sites) -> tuple[Array, Array]:
        """(site, corner) points and their shares, which are zero where a site is not served."""
        if "lat" in self.data.dims:
            lat, lon = self._positions(sites).T
            rows, up = _between(self.data["lat"].values, lat)
            columns, across = _between(self.data["lon"].values, _east(self.data, lon))
            points = rows[:, :, None] * self.data.sizes["lon"] + columns[:, None]
            return points.reshape(-1, 4), (up[:, :, None] * across[:, None]).reshape(-1, 4)
        if "station" not in self.data.dims:
            return np.zeros((sites.size, 1), int), np.ones((sites.size, 1))
        points = self.data.indexes["station"].get_indexer(sites.names())[:, None]
        return np.maximum(points, 0), (points >= 0).astype(float)

    def _positions(self, sites: Sites) -> Array:
        positions = sites.positions()
        if np.isnan(positions).any(1).all():
            raise HydrodaskError(
                f"The guidance '{self.name}' is a grid, and the sites have no coordinates. Give "
                "them lat and lon (stations=), or give the guidance by station name."
            )
        return positions


def _with_plain_sites(name: str, data: xr.DataArray) -> xr.DataArray:
    """On ascending (lat, lon), or on `station` by name, with no other coordinates."""
    sites = Sites.of(data, _OWN_DIMS)
    if sites.is_grid and sites.coordinate_names:
        data = data.rename(dict(zip(sites.coordinate_names, ("lat", "lon"), strict=True)))
        data = data.assign_coords(lon=_unbroken(data["lon"].values.astype(float)))
        data = data.assign_coords(lat=data["lat"].astype(float)).sortby(["lat", "lon"])
        # A global grid may hold its seam twice, as 0 and 360.
        return data.drop_duplicates("lon").reset_coords(drop=True).transpose(..., "lat", "lon")
    if len(sites.dims) > 1 or len(set(sites.names())) < sites.size:
        raise HydrodaskError(
            f"The guidance '{name}' lies on {sites.dims}. Give a grid on (lat, lon), or stations "
            "along one dimension, each under its own name."
        )
    data = data.reset_coords(drop=True)
    if not sites.dims:
        return data
    names = np.array(sites.names(), dtype=object)
    return data.assign_coords({sites.dims[0]: names}).rename({sites.dims[0]: "station"})


def _unbroken(lon: Array) -> Array:
    """Longitudes from -180, or past 180 where a regional grid crosses that line."""
    west_first, east_first = (lon + 180) % 360 - 180, lon % 360
    return west_first if np.ptp(west_first) <= np.ptp(east_first) + 1e-6 else east_first


def _turned_towards(data: xr.DataArray, lon: Array) -> xr.DataArray:
    """A global grid with its seam at Greenwich, if the sites lie across or beside 180 degrees."""
    centres, lon = data["lon"].values, lon[~np.isnan(lon)]
    cell = np.diff(centres).max(initial=0)
    is_global = np.ptp(centres) + cell > 360 - 1e-3
    if is_global and np.abs(lon % 360 - 180).max() < 180 - 3 * cell:
        beside = np.abs(lon % 360 - 180).min() < 3 * cell
        if beside or np.ptp(lon % 360) < np.ptp((lon + 180) % 360) - 1e-6:
            return data.assign_coords(lon=centres % 360).sortby("lon")
    return data


def _east(data: xr.DataArray, lon: Array) -> Array:
    """Longitudes in the turn of the globe that is centred on a grid."""
    middle = (data["lon"].values[0] + data["lon"].values[-1]) / 2
    return np.asarray((lon - middle + 180) % 360 - 180 + middle)


def _span(centres: Array, places: Array) -> slice:
    """The points that enclose the places, and one more on each side to keep the spacing."""
    low, high = np.searchsorted(centres, [np.nanmin(places), np.nanmax(places)])
    return slice(max(low - 2, 0), high + 2)


def _between(centres: Array, places: Array) -> tuple[Array, Array]:
    """(place, 2) neighbours and their linear shares; none beyond a cell from the grid's edge."""
    reach = np.diff(centres).max() if len(centres) > 1 else 1.0
    served = (places >= centres[0] - reach) & (places <= centres[-1] + reach)
    place = np.interp(np.where(served, places, centres[0]), centres, np.arange(len(centres)))
    below = place.astype(int)
    pairs = np.stack([below, np.minimum(below + 1, len(centres) - 1)], 1)
    return pairs, np.stack([1 - (place - below), place - below], 1) * served[:, None]


def _mean_of_members(values: Array, axis: int) -> Array:
    """Members may be padded with NaN, and a run may have none."""
    members = (~np.isnan(values)).sum(axis)
    total = np.nansum(values, axis, dtype=float) / np.maximum(members, 1)
    return np.where(members > 0, total, np.nan)
