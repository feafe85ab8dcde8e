"""How often Java's cells are in drought by SPI-3, under a gamma and under the empirical SPI."""

import common
import numpy as np
import xarray as xr

import hydrodask as hd

RAIN = common.java_cells()
YEARS = range(1981, 2021)


def left_out(distribution):
    """Each year is scored on a calibration that lacks it, by moving it to the end."""
    rain = RAIN[:, ::16]
    sums = rain.rolling(time=3).sum().values.reshape(len(YEARS), 12, -1)
    scored = []
    for year in range(len(YEARS)):
        order = np.r_[np.delete(np.arange(len(YEARS)), year), year]
        swapped = rain.copy(data=sums[order].reshape(rain.shape))
        index = hd.spi(swapped, 1, calibration=(YEARS[0], YEARS[-2]), distribution=distribution)
        scored.append(index[-12:])
    return xr.concat(scored, "time")


def shares(what, index):
    months = index["time"].dt.month.values
    by_month = [np.nanmean((index <= -1).where(index.notnull())[months == n]) for n in range(1, 13)]
    severe = float((index[np.isin(months, [8, 9, 10])] <= -1.5).mean())
    print(f"{what}: {min(by_month):.1%} to {max(by_month):.1%} at or below -1 by month;", end=" ")
    print(f"{severe:.1%} of August-October at or below -1.5")
    return min(by_month), max(by_month), severe


for distribution in ("gamma", "empirical"):
    for name, index in {
        "1981-2020": hd.spi(RAIN, 3, calibration=(1981, 2020), distribution=distribution),
        "each year left out": left_out(distribution),
    }.items():
        least, most, severe = shares(f"{distribution}, {name}", index)
        if distribution == "empirical":
            common.target("  least share in drought", least, low=0.13)
            common.target("  greatest share in drought", most, high=0.19)
            common.target("  share in severe drought", severe, low=0.045, high=0.09)
    normal_period = hd.spi(RAIN, 3, calibration=(1991, 2020), distribution=distribution)
    shares(f"{distribution}, 1991-2020, those years", normal_period.sel(time=slice("1991", None)))
    shares(f"{distribution}, 1991-2020, all years", normal_period)
common.finish()
