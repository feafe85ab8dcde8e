"""Do an alert and a trigger stay the same when a choice that should not matter changes?"""

import common
import numpy as np
import pandas as pd
import regions
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.verification.alerts import WATCH
from hydrodask.core.basins import Basins

QUICK = {"scales": 3, "horizon": 3}


def australia():
    table = pd.read_csv(common.data("australia/rain.csv"), index_col=0, parse_dates=True)
    places = pd.read_csv(common.data("australia/catchments.csv"), dtype={"station": str})
    places = places.set_index("station").loc[table.columns]
    coords = {name: ("station", places[name].to_numpy()) for name in ("lat", "lon")}
    coords["time"] = table.index.to_numpy()
    return xr.DataArray(table.to_numpy(), coords, ("time", "station"))


def trigger_rate(rain, calibration):
    """The share of catchments and Marches of 2010-2019 in which "one year in five" is met."""
    options = {"sst": regions.ocean(), "calibration": calibration, "trigger": {}} | QUICK
    met = [
        hd.outlook(rain, as_of=f"{year}-03", **options)["trigger_met"] for year in range(2010, 2020)
    ]
    return float(np.nanmean(met))


def squares(rain, side):
    """Those of a grid of so many degrees that lie within a 4-degree square full of points."""
    points = np.column_stack([rain["lon"], rain["lat"]])
    large, counts = np.unique(points // 4 * 4, axis=0, return_counts=True)
    steps = np.arange(0, 4, side)
    corners = [(x + dx, y + dy) for x, y in large[counts >= 12] for dx in steps for dy in steps]
    names = tuple(map(str, range(len(corners))))
    return Basins(names, names, tuple(shapely.box(x, y, x + side, y + side) for x, y in corners))


def share_alerted(rain, areas, issue):
    result = hd.outlook(rain, areas, sst=regions.ocean(), as_of=issue, reach=100, **QUICK)
    return float((result["alert_level"].sel(scale=3, lead=3) >= WATCH).mean())


if __name__ == "__main__":
    rates = [trigger_rate(australia(), years) for years in ((1951, 1980), (1981, 2010))]
    print(f"Australia, trigger met: {rates[0]:.1%} on 1951-1980, {rates[1]:.1%} on 1981-2010")
    common.target("the difference", abs(rates[0] - rates[1]), high=0.1)
    common.target("the lower of the two", min(rates), low=0.05)

    rain = regions.southern_africa(every=1)
    for issue in ("2015-08", "2015-09", "2015-10", "2015-11"):
        large, small = (share_alerted(rain, squares(rain, side), issue) for side in (4, 2))
        print(f"Southern Africa, {issue}: {large:.0%} of large squares, {small:.0%} of small ones")
    common.finish()
