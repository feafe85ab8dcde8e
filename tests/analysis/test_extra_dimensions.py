"""Two products side by side are never mixed. Each must give what it gives alone. Synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from tests.support import boxes, gauges, grid

BASIN = boxes(a=(110, -7.4, 110.4, -7))
PAST = {"start": "2008-12", "every": 12, "members": 10}


def side_by_side(first, second, **options):
    second = second.assign_coords(first.coords)
    return xr.concat([first, second], pd.Index(["a", "b"], name="product"), **options)


def each_in_its_place(first, second, dim):
    """The second product's positions differ a little, so that they too lie along `product`."""
    second = second.assign_coords(lat=first.lat + 0.001, lon=first.lon)
    products = [each.rename(station=dim) if dim != "station" else each for each in (first, second)]
    index = pd.Index(["a", "b"], name="product")
    return xr.concat(products, index, coords="different", compat="equals")


@pytest.mark.parametrize(
    "both",
    [
        side_by_side(gauges(), gauges(seed=1)),
        side_by_side(gauges(), gauges(seed=1), coords="all"),
        each_in_its_place(gauges(), gauges(seed=1), "pos"),
        side_by_side(grid(), grid(seed=1)),
    ],
    ids=["gauges", "coordinates for each product", "other positions", "grid"],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda rain: hd.outlook(rain, BASIN),
        lambda rain: hd.outlook(rain),
        lambda rain: hd.hindcast(rain, basins=BASIN, **PAST),
        lambda rain: hd.fit(rain, "gstar"),
    ],
    ids=["outlook of basins", "outlook", "hindcast of basins", "network model"],
)
def test_work_that_joins_sites_refuses_them(both, call):
    with pytest.raises(hd.HydrodaskError, match=r"'product'.*isel\(product=0\)"):
        call(both)


def test_a_dimension_of_one_is_no_mixture():
    rain = gauges()
    wrapped = hd.outlook(rain.expand_dims(product=["a"]), BASIN, track_record=False)
    np.testing.assert_allclose(wrapped.observed, hd.basin_mean(rain, BASIN))


@pytest.mark.parametrize("placed", [True, False])
def test_a_hindcast_of_sites_carries_them_through(placed):
    both = side_by_side(gauges(3), gauges(3, seed=1))
    both = both if placed else both.reset_coords(drop=True)
    together = hd.hindcast(both, **PAST)["forecast"]
    for product in "ab":
        alone = hd.hindcast(both.sel(product=product), **PAST)["forecast"]
        np.testing.assert_allclose(together.sel(product=product), alone, rtol=1e-5)


@pytest.mark.parametrize("dim", [None, "station", "pos"])
def test_each_has_its_own_normals_and_weights_in_a_basins_mean(dim):
    products = (gauges(), gauges(seed=1) * np.arange(1, 7))
    both = each_in_its_place(*products, dim) if dim else side_by_side(*products)
    both[:, ::5, 0] = np.nan
    both[1, :, 2] = np.nan
    together = hd.basin_mean(both, BASIN)
    for product in "ab":
        alone = hd.basin_mean(both.sel(product=product), BASIN)
        np.testing.assert_allclose(together.sel(product=product), alone)


def test_a_basins_mean_keeps_the_order_of_the_dimensions():
    both = side_by_side(gauges(), gauges(seed=1)).expand_dims(member=2)
    assert hd.basin_mean(both, BASIN).dims == ("member", "product", "time", "basin")


def test_both_dimensions_of_a_curved_grid_are_places():
    cells = grid()
    lat, lon = xr.broadcast(cells.lat, cells.lon)
    curved = cells.rename(lat="y", lon="x").assign_coords(
        lat=(("y", "x"), lat.values), lon=(("y", "x"), lon.values)
    )
    assert hd.basin_mean(curved, BASIN).dims == ("time", "basin")
