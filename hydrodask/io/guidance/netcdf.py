"""Forecasts with named axes: Copernicus's NetCDF layouts, and the IRI Data Library's."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import month_steps
from hydrodask.core.sites import dates_of
from hydrodask.io.grids.array_files import open_undated
from hydrodask.io.grids.axes import Box, axis_name, cropped, on_stations
from hydrodask.io.guidance.piece import (
    NAMES,
    Piece,
    rain_variable,
    season_totals,
    start_months,
    whole_leads,
)
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import as_dask, time_decoder
from hydrodask.io.tables.words import plain
from hydrodask.io.units import rain_units

_MONTH_DAYS = 365.25 / 12
_DAYS = {"days": 1, "hours": 1 / 24, "seconds": 1 / 86400, "nanoseconds": 1e-9 / 86400}
_COPERNICUS_LEADS = 6
_CHUNK_BYTES = 16_000_000
_OVER_LEADS = re.compile(r"(?:averaged|summed|integrated) over L\[([\d.]+)[^,]*, *([\d.]+)", re.I)


def read_netcdf(place: Location, column: str | None, box: Box | None) -> Piece:
    dataset = open_undated(place)
    found = {axis: _name_of(dataset, axis) for axis in NAMES}
    found |= {axis: axis_name(dataset, axis) for axis in ("lat", "lon")}
    if found["start"] is None:
        found["start"] = axis_name(dataset, "time")
    names = {name: axis for axis, name in found.items() if name is not None}
    dataset = dataset.set_coords(list(names))
    described = {
        str(name): " ".join(str(array.attrs.get(key, "")) for key in ("long_name", "standard_name"))
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "fiu" and array.dims and not str(name).endswith(("bnds", "bounds"))
    }
    data = dataset[rain_variable(described, column, place)]
    attrs, units = data.attrs, str(data.attrs.get("units", ""))
    _require_months(data, found, place)
    names = {name: axis for name, axis in names.items() if name in data.coords}
    data = data.drop_vars([name for name in data.coords if name not in {*names, *data.dims}])
    data = _lazy(data.rename({n: axis for n, axis in names.items() if n != axis}), place, box)
    has_start = plain(str(found["start"])) in NAMES["start"]
    if "start" not in data.dims or (
        "lead" not in data.dims and (has_start or "member" not in data.dims)
    ):
        raise HydrodaskError(
            f"{place}: '{data.name}' lies on {listed(dataset[data.name].dims)}, so it is not known "
            "when each forecast started and how far ahead it looks. Guidance needs axes named "
            "start and lead (1 is the month of the start). Observed rain is not guidance."
        )
    data = data.assign_coords(start=_starts(data["start"].variable, place))
    if "lead" not in data.dims:
        data = _split_into_starts(data, place)
    elif str(data["lead"].attrs.get("units")) in _DAYS:
        data = _steps_as_leads(data, units, place)
    else:
        data = data.assign_coords(lead=whole_leads(data["lead"].values, place))
    centre, system = dataset.attrs.get("GRIB_centre", ""), attrs.get("GRIB_system", "")
    synthetic = attrs.get("synthetic") or dataset.attrs.get("synthetic")
    return Piece(place, _on_sites(data, dataset, place), units, str(centre), str(system), synthetic)


def _name_of(dataset: xr.Dataset, axis: str) -> Hashable | None:
    known = {plain(str(name)): name for name in (*dataset.dims, *dataset.variables)}
    names = [known[word] for word in NAMES[axis] if word in known]
    return next((name for name in names if dataset[name].ndim <= 1), None)


def _require_months(data: xr.DataArray, found: dict[str, Hashable | None], place: Location) -> None:
    for name in filter(None, (found["lead"], found["start"])):
        attrs = data[name].attrs if name in data.coords else {}
        if "month" in str(attrs.get("units")) and float(attrs.get("pointwidth", 0)) > 1:
            raise season_totals(place, f"each {name} spans {attrs['pointwidth']:g} months")
    span = _OVER_LEADS.search(str(data.attrs.get("history", "")))
    if span and float(span[2]) - float(span[1]) > 1:
        raise season_totals(place, f"over L from {span[1]} to {span[2]}")
    if found["lead"] == "L" and "L" in data.coords and (data["L"].values % 1 != 0.5).any():
        raise season_totals(place, f"L is {listed(data['L'].values.flat)}, not 0.5, 1.5 and so on")
    if (product := data.attrs.get("GRIB_dataType", "fcmean")) not in ("fcmean", "em"):
        raise HydrodaskError(
            f"{place} holds no monthly means of a seasonal forecast (its type is {product}). From "
            "Copernicus's seasonal monthly statistics, download the product 'monthly mean'."
        )


def _lazy(data: xr.DataArray, place: Location, box: Box | None) -> xr.DataArray:
    """Cropped before anything is read, and with a dimension for each axis that the file names."""
    is_grid = {"lat", "lon"} <= set(data.coords) and data["lat"].dims != data["lon"].dims
    axes = [axis for axis in (*NAMES, *(("lat", "lon") if is_grid else ())) if axis in data.coords]
    data = data.swap_dims({data[a].dims[0]: a for a in axes if data[a].ndim == 1})
    lone = {axis: data[axis].variable for axis in axes if not data[axis].dims}
    if {"lat", "lon"} <= set(data.dims) & set(data.coords):
        data = cropped(data, place, box).assign_coords(lone)
    stamp = (place.fingerprint(), data.name, box)
    # Whole starts make a chunk, so that an ensemble's mean needs no other.
    starts = max(1, _CHUNK_BYTES * data.sizes.get("start", 1) // max(data.nbytes, 1))
    variable = data.variable.drop_encoding()
    variable.encoding["preferred_chunks"] = {"start": starts}
    data = data.copy(data=as_dask(variable, place, stamp))
    return data.expand_dims(list(lone)).assign_coords(
        {axis: (axis, value.values[None], value.attrs) for axis, value in lone.items()}
    )


def _starts(times: xr.Variable, place: Location) -> Array:
    # The IRI counts months in a calendar that it calls "360", which no decoder knows.
    origin = re.match(r"months since (\d{4})-(\d\d?)", str(times.attrs.get("units")))
    if origin and (times.values % 1 == 0).all():
        return times.values.astype(np.int64) + int(month_steps(int(origin[1]), int(origin[2])))
    with place.access():
        dates = times.values if origin else time_decoder().decode(times).values
    if dates.dtype.kind not in "MO" or not len(dates):
        raise HydrodaskError(
            f"{place}: its starts ({listed(dates, 3)}) are not first days of months. Give them as "
            "dates, with units such as 'days since 1981-01-01'."
        )
    return start_months(dates_of(dates), place)


def _steps_as_leads(data: xr.DataArray, units: str, place: Location) -> xr.DataArray:
    """A step runs to the end of its month, so one lead has several, of which a start fills one."""
    months = data["lead"].values * _DAYS[data["lead"].attrs["units"]] / _MONTH_DAYS
    rate = rain_units(units)
    if (np.abs(months - months.round()) > 0.12).any() or not (rate and rate.per_day):
        raise HydrodaskError(
            f"{place}: its steps are not whole months of a mean rate. Download Copernicus's "
            "seasonal monthly statistics, not daily or accumulated values."
        )
    leads = whole_leads(months.round(), place)
    parts = []
    for lead in np.unique(leads):
        first, *others = (data.isel(lead=n, drop=True) for n in np.flatnonzero(leads == lead))
        for other in others:
            first = first.fillna(other)
        parts.append(first.expand_dims(lead=[lead]))
    return xr.concat(parts, "lead")


def _split_into_starts(data: xr.DataArray, place: Location) -> xr.DataArray:
    """Copernicus's older NetCDF gives the months that were forecast, and not their start."""
    data = data.sortby("start")
    months = data["start"].values
    runs = np.split(np.arange(len(months)), np.flatnonzero(np.diff(months) != 1) + 1)
    remedy = "Download it again, as GRIB or in today's NetCDF, which state the starts."
    if len({len(run) for run in runs}) > 1 or len(runs[0]) > _COPERNICUS_LEADS:
        raise HydrodaskError(f"{place} does not say when each forecast started. {remedy}")
    Caveat(
        "guidance_starts_guessed",
        {"file": str(place)},
        f"{place} does not say when each forecast started. Each run of months was read as leads "
        f"1 to {len(runs[0])} of one start, the first in {np.datetime64(int(months[0]), 'M')}. "
        f"Is that wrong? {remedy}",
    ).report()
    parts = [
        data.isel(start=run)
        .rename(start="lead")
        .assign_coords(lead=np.arange(len(run)) + 1)
        .expand_dims(start=months[run[:1]])
        for run in runs
    ]
    return xr.concat(parts, "start")


def _on_sites(data: xr.DataArray, dataset: xr.Dataset, place: Location) -> xr.DataArray:
    is_grid = {"lat", "lon"} <= set(data.dims) & set(data.coords)
    spare = [dim for dim in data.dims if dim not in (*NAMES, *(("lat", "lon") if is_grid else ()))]
    lone = [dim for dim in spare if data.sizes[dim] == 1 and dim != "station"]
    data = data.isel(dict.fromkeys(lone, 0), drop=True)
    spare = [dim for dim in spare if dim not in lone]
    if len(spare) > (0 if is_grid else 1):
        raise HydrodaskError(
            f"{place}: '{data.name}' also lies on {listed(spare)}. Guidance is one model, on "
            "latitude and longitude or on stations: select from the other axes, or regrid it."
        )
    if spare:
        return on_stations(data, dataset, spare)
    if not is_grid and {"lat", "lon"} <= set(data.coords):
        return cropped(data.expand_dims(["lat", "lon"]), place, None)
    return data.reset_coords(drop=True)
