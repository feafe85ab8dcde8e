"""Potential evaporation from air temperature."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, Arrays, nanmean, ratio, with_gaps_of
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import (
    MONTHS_A_YEAR,
    TimeAxis,
    calendar_months,
    days_in,
    to_dates,
)
from hydrodask.core.sites import SiteSeries
from hydrodask.core.units import AIR_CELSIUS, to_celsius

PET_OUTPUTS = {"pet": Output(("time",), "potential evaporation", "mm")}
_SOLAR_MJ_A_DAY = 118.08
_MM_A_MJ = 0.408
_EQUINOX_HOURS = 12


def pet(
    *,
    tmin: xr.DataArray | None = None,
    tmax: xr.DataArray | None = None,
    tmean: xr.DataArray | None = None,
    lat: float | xr.DataArray | None = None,
) -> xr.DataArray:
    """Potential evaporation: by Hargreaves from `tmin` and `tmax`, or Thornthwaite from `tmean`.

    Parameters
    ----------
    tmin, tmax : xarray.DataArray, optional
        Each period's mean of the daily lowest and highest air temperature, on `time` and any site
        dimensions. They are in degrees C, unless their `units` say kelvin or Fahrenheit.
    tmean : xarray.DataArray, optional
        The mean temperature. Alone, it gives Thornthwaite's estimate, whose heat index comes from
        the whole record. With the other two, it takes the place of their average.
    lat : float or xarray.DataArray, optional
        Degrees north; by default the coordinate `lat` or `latitude`.

    Returns
    -------
    xarray.DataArray
        Millimetres in each period, shaped like the temperature, and lazy if it is. It is NaN
        where `tmax` is below `tmin`. The attribute `method` names the formula.

    Raises
    ------
    HydrodaskError
        With no latitude, or for values that cannot be air temperatures.

    References
    ----------
    Allen, R. G., Pereira, L. S., Raes, D. and Smith, M. (1998). Crop Evapotranspiration. FAO
    Irrigation and Drainage Paper 56.

    Thornthwaite, C. W. (1948). An approach toward a rational classification of climate.
    Geographical Review 38(1), 55-94.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("2021", periods=12, freq="MS")
    >>> night = xr.DataArray(np.full(12, 23.0), {"time": time})
    >>> int(hd.pet(tmin=night, tmax=night + 9, lat=-7.5)[0])
    153
    """
    given = {"tmin": tmin, "tmax": tmax, "tmean": tmean}
    arrays = {name: data for name, data in given.items() if data is not None}
    if (tmin is None) != (tmax is None) or not arrays:
        raise HydrodaskError("Give tmin and tmax together, for Hargreaves; or tmean alone.")
    first = next(iter(arrays.values()))
    series = SiteSeries.of(first)
    inputs = {name: _in_celsius(name, on_axis_of(series, d, name)) for name, d in arrays.items()}
    inputs["lat"] = series.sites.wrap(_latitudes(series, lat))
    work = partial(_pet_block, series.axis)
    plan = BlockPlan(work, inputs, series.sites, PET_OUTPUTS, {"time": series.axis.times})
    result = plan.dataset()["pet"].assign_attrs(period=series.axis.period, method=method_of(arrays))
    return series.relabelled(result, first["time"]).transpose(*first.dims)


def method_of(given: Mapping[str, object]) -> str:
    return (
        "given" if "evaporation" in given else "hargreaves" if "tmin" in given else "thornthwaite"
    )


def evaporation_of(weather: Mapping[str, Array], lat: Array, axis: TimeAxis) -> Array:
    """(site, time) mm, from (site, time) degrees C under the names that `pet` takes."""
    if "evaporation" in weather:
        return weather["evaporation"]
    if "tmin" not in weather:
        return _thornthwaite(weather["tmean"], lat, axis)
    span = weather["tmax"] - weather["tmin"]
    mean = weather.get("tmean", weather["tmin"] + span / 2)
    radiation = _sun(lat, axis)[1] * _MM_A_MJ * days_in(axis.steps, axis.period)
    root = np.sqrt(np.where(span < 0, np.nan, span))
    return np.asarray(0.0023 * radiation * np.maximum(mean + 17.8, 0) * root)


def on_axis_of(series: SiteSeries, data: xr.DataArray, name: str) -> xr.DataArray:
    """Another record at the same sites, on this one's dates. One with no sites serves all."""
    other, dims = SiteSeries.of(data), series.sites.dims
    if other.axis.period != series.axis.period:
        raise HydrodaskError(
            f"{name} is by {other.axis.period}, and the rest by {series.axis.period}. Bring them "
            "to one period."
        )
    data = other.data.reindex(time=series.axis.times, copy=False)
    labelled = [dim for dim in dims if dim in data.indexes and dim in series.data.indexes]
    moved = [dim for dim in labelled if not data.indexes[dim].equals(series.data.indexes[dim])]
    try:
        data = data.sel({dim: series.data[dim].values for dim in moved})
        spread = data.variable.set_dims(dict(series.data.sizes))
    except (KeyError, ValueError):
        spread = None
    if spread is None or spread.shape != series.data.shape:
        raise HydrodaskError(
            f"{name} ({dict(data.sizes)}) is not at the same sites as the rest "
            f"({dict(series.data.sizes)}). Select or interpolate it to those first."
        )
    return xr.DataArray(spread, attrs=data.attrs)


def _in_celsius(name: str, data: xr.DataArray) -> xr.DataArray:
    units = str(data.attrs.get("units", "degC"))
    if (conversion := to_celsius(units)) is None:
        raise HydrodaskError(f"{name} is in '{units}'. Set its units to degC, K or degF.")
    return data if conversion == (1, 0) else data * conversion[0] + conversion[1]


def _latitudes(series: SiteSeries, lat: float | xr.DataArray | None) -> Array:
    sites = series.sites
    if lat is None:
        name = next((n for n in ("lat", "latitude") if n in sites.coords), None)
        values = np.full(sites.size, np.nan) if name is None else sites.flat(name)
    else:
        template = sites.wrap(np.zeros(sites.size)).assign_coords(sites.coords)
        values = sites.rows((template + lat).reindex_like(template))
    if np.isnan(values).all() or (np.abs(values) > 90).any():
        raise HydrodaskError("Evaporation needs each site's latitude. Pass lat=, in degrees north.")
    return np.asarray(values, float)


def _pet_block(axis: TimeAxis, block: Arrays) -> Arrays:
    weather = {name: values.astype(float) for name, values in block.items() if name != "lat"}
    for name, values in weather.items():
        if (outside := (values < AIR_CELSIUS[0]) | (values > AIR_CELSIUS[1])).any():
            raise HydrodaskError(
                f"{name} holds {values[outside][0]:g} degrees C, which no air has. Set its `units` "
                "to K or degF if it is in those, and missing values to NaN."
            )
    if "tmin" in weather:
        span = weather["tmax"] - weather["tmin"]
        if ((span < 0).sum(1) > (span >= 0).sum(1)).any():
            raise HydrodaskError("tmax is mostly below tmin. Swap the two.")
    return {"pet": evaporation_of(weather, block["lat"], axis).astype(np.float32)}


def _thornthwaite(mean: Array, lat: Array, axis: TimeAxis) -> Array:
    months = calendar_months(axis.steps, axis.period)
    usual = np.stack(
        [nanmean(mean[:, months == month]) for month in range(1, MONTHS_A_YEAR + 1)], -1
    )
    heat = ((np.maximum(usual, 0) / 5) ** 1.514).sum(-1, keepdims=True)
    power = np.polyval([6.75e-7, -7.71e-5, 1.792e-2, 0.49239], heat)
    length = _sun(lat, axis)[0] / _EQUINOX_HOURS * days_in(axis.steps, axis.period) / 30
    return with_gaps_of(16 * length * ratio(10 * np.maximum(mean, 0), heat, 0) ** power, mean)


def _sun(lat: Array, axis: TimeAxis) -> tuple[Array, Array]:
    """(site, time) hours of daylight, and MJ/m2 a day above the air, in mid-period (FAO 56)."""
    if axis.period == "year":
        raise HydrodaskError("Evaporation needs months or shorter periods, not years.")
    starts = to_dates(axis.steps, axis.period)
    day = (starts - starts.astype("datetime64[Y]")).astype(int)
    angles, place = np.unique(day + (days_in(axis.steps, axis.period) + 1) / 2, return_inverse=True)
    angles, phi = 2 * np.pi * angles / 365, np.radians(lat)[:, None]
    tilt, nearness = 0.409 * np.sin(angles - 1.39), 1 + 0.033 * np.cos(angles)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(tilt), -1, 1))
    height = sunset * np.sin(phi) * np.sin(tilt) + np.cos(phi) * np.cos(tilt) * np.sin(sunset)
    return (24 * sunset / np.pi)[:, place], (_SOLAR_MJ_A_DAY / np.pi * nearness * height)[:, place]
