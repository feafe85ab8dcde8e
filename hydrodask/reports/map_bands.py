"""A grid's outlook as the bands of GeoTIFF files, with the words that describe them."""

from itertools import product

import xarray as xr

from hydrodask.core.periods import label, to_steps
from hydrodask.io.geotiff_export import Band, Raster
from hydrodask.reports.data_package.package import Stamp
from hydrodask.stats.intervals import MEDIAN


def map_bands(sites: xr.Dataset, stamp: Stamp) -> dict[str, Raster]:
    """Return the maps of each file by its name. No value is read yet."""
    median_spi = sites["spi_quantiles"].isel(quantile=MEDIAN, drop=True)
    observed = {"lead": slice(0, 1)}
    ahead = {"lead": slice(1, None)}
    maps = {
        "spi": (median_spi.isel(observed), "Observed SPI"),
        "forecast_spi": (median_spi.isel(ahead), "Median of the forecast SPI"),
        "percent_of_normal": (
            sites["percent_of_normal"],
            "Rain as a percentage of normal (after lead 0, the mean of the members)",
        ),
        "p_drought": (sites["p_drought"].isel(ahead), "Chance of an SPI of -1 or less"),
    }
    return {name: _raster(array, title, stamp) for name, (array, title) in maps.items()}


def _raster(maps: xr.DataArray, title: str, stamp: Stamp) -> Raster:
    """Describe maps on (scale, lead, row, column), which make a band for each scale and lead."""
    leads = maps["lead"].values
    last_months = dict(zip(leads, to_steps(maps["valid_time"].values, "month"), strict=True))
    bands = []
    for scale, lead in product(maps["scale"].values, leads):
        start = label(last_months[lead] - scale + 1, "month")
        end = label(last_months[lead], "month")
        tags = {
            "long_name": f"{title}, {start} to {end}",
            "window_start": start,
            "window_end": end,
            # Many programs would multiply the values by a tag that is named "scale".
            "window_months": str(scale),
            "lead": str(lead),
        }
        bands.append(Band(f"scale {scale}, {end}", tags))
    file_tags = {"title": title, "region": stamp.region, "issue": stamp.issue, "model": stamp.model}
    return Raster(maps, bands, maps.attrs["units"], file_tags)
