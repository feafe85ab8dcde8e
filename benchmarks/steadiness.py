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

BLOCK = 8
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


def squares(corner, side):
    """They fill a block of BLOCK degrees."""
    steps = np.arange(0, BLOCK, side)
    corners = [(corner[0] + east, corner[1] + north) for east in steps for north in steps]
    names = tuple(map(str, range(len(corners))))
    return Basins(names, names, tuple(shapely.box(x, y, x + side, y + side) for x, y in corners))


def shares_alerted(rain, areas, issue):
    """Three months ahead: as issued, and if a watch hung on a ROC area of 0.6."""
    result = hd.outlook(rain, areas, sst=regions.ocean(), as_of=issue, reach=150, **QUICK)
    ahead = result.sel(scale=3, lead=3).dropna("basin", subset=["p_drought"])
    with_a_step = ahead["p_drought"] >= np.where(ahead["regional_roc_area"] >= 0.6, 0.24, 0.4)
    return np.array([(ahead["alert_level"] >= WATCH).mean(), with_a_step.mean()])


def gaps_between_layers(rain):
    """For each block and month: how far the shares alerted of large and small squares differ."""
    for corner in ((16, -24), (24, -24), (24, -32), (24, -16), (16, -32)):
        for issue in ("2015-08", "2015-09", "2015-10", "2015-11"):
            large, small = (shares_alerted(rain, squares(corner, side), issue) for side in (4, 2))
            yield abs(large - small)


if __name__ == "__main__":
    rates = [trigger_rate(australia(), years) for years in ((1951, 1980), (1981, 2010))]
    print(f"Australia, trigger met: {rates[0]:.1%} on 1951-1980, {rates[1]:.1%} on 1981-2010")
    common.target("the difference", abs(rates[0] - rates[1]), high=0.1)
    common.target("the lower of the two", min(rates), low=0.05)

    gaps = np.array(list(gaps_between_layers(regions.southern_africa(every=1))))
    for rule, gap in zip(("as issued", "with a step"), gaps.T, strict=True):
        print(
            f"Southern Africa, {rule}: layers differ by {gap.mean():.0%}, at most {gap.max():.0%}"
        )
    common.finish()
