"""An outlook as bands for a GIS."""

from itertools import product

import numpy as np
import xarray as xr

from hydrodask.core.sites import Sites
from hydrodask.stats.intervals import MEDIAN


def map_bands(sites: xr.Dataset) -> dict[str, xr.DataArray]:
    """A grid's maps on `band` and the grid's dimensions, each band named by its scale and month."""
    months = np.datetime_as_string(sites["valid_time"].values, "M")
    maps = {
        "spi": sites["spi_quantiles"].isel(quantile=MEDIAN, lead=[0]),
        "percent_of_normal": sites["percent_of_normal"],
        "p_drought": sites["p_drought"].isel(lead=slice(1, None)),
    }
    cells = Sites.from_array(sites["status"])
    bands = {}
    for name, array in maps.items():
        pairs = product(array["scale"].values, array["lead"].values)
        names = [f"scale {scale}, {months[lead]}" for scale, lead in pairs]
        values = array.values.reshape(len(names), *cells.shape)
        bands[name] = xr.DataArray(values, cells.coords.assign(band=names), ("band", *cells.dims))
    return bands
