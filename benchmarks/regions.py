"""The four regions that forecasts are measured on, as (time, site) with coordinates."""

from functools import cache

import common
import numpy as np
import pandas as pd
import xarray as xr

import hydrodask as hd

LAST_MONTH = "2022-12"
"""Where the ocean's record ends."""


@cache
def ocean():
    return hd.read_sst(common.data("ocean/ersstv5.nc")).load()


@cache
def indices():
    return hd.read_indices({name: common.data(f"indices/{name}.csv") for name in ("nino34", "dmi")})


def java():
    return common.java_cells()[:, ::41]


def indonesia():
    table = pd.read_csv(common.data("indonesia/rain_monthly.csv"), index_col=0, parse_dates=True)
    table = table.filter(like="ID-")
    places = pd.read_csv(common.data("indonesia/provinces.csv"), index_col=0).loc[table.columns]
    rain = _at(table.to_numpy(), table.index, places["lat"], places["lon"])
    return rain.assign_coords(station=table.columns.to_numpy(object))


def ceara():
    rain = hd.read(
        common.data("ceara/rain_monthly.csv"), stations=common.data("ceara/stations.csv")
    ).rain
    return rain[:, rain.isnull().mean("time") < 0.05].sel(time=slice(LAST_MONTH))


def southern_africa(every=5):
    table = pd.read_csv(common.data("southern-africa/chirps_points.csv"), na_values=[-9999])
    table = table[table["Year"] <= int(LAST_MONTH[:4])]
    months = pd.date_range(str(table["Year"].min()), LAST_MONTH, freq="MS")
    points = {
        place: rows.loc[:, "Jan":].to_numpy().ravel()
        for place, rows in table.groupby(["ID", "Lat", "Lon"], sort=False)
    }
    whole = [place for place, rain in points.items() if np.isfinite(rain).sum() == len(months)]
    whole = whole[::every]
    _, lat, lon = zip(*whole, strict=True)
    return _at(np.stack([points[place] for place in whole], 1), months, lat, lon)


def noise(seed=0, sites=40):
    """Synthetic rain that nothing can forecast, at places on Java."""
    rng, season = np.random.default_rng(seed), 50 + 40 * np.cos(np.arange(480) * np.pi / 6)
    months = pd.date_range("1981", periods=480, freq="MS")
    rain = rng.gamma(3, season[:, None], (480, sites))
    return _at(rain, months, np.full(sites, -7.5), np.linspace(106, 114, sites))


REGIONS = {
    "Java": java,
    "Indonesia": indonesia,
    "Ceara": ceara,
    "Southern Africa": southern_africa,
}


def _at(values, months, lat, lon):
    coords = {"lat": ("station", np.array(lat)), "lon": ("station", np.array(lon))}
    rain = xr.DataArray(values, {"time": months.to_numpy()} | coords, ("time", "station"))
    return rain.sel(time=slice(LAST_MONTH))
