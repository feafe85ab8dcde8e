import numpy as np
import pytest
import xarray as xr

import hydrodask as hd
from tests.support import boxes, grid, nothing_computed, series


def two_gauges():
    rain = series(np.tile([100.0, 300.0], (36, 1)))
    return rain.assign_coords(lat=("station", [0.0, 0.0]), lon=("station", [0.0, 0.2]))


def test_cells_count_by_overlap_and_true_area():
    rain = series([[1, 2], [1, 2]]).rename(station="lat").assign_coords(lat=[15.0, 45.0])
    rain = rain.expand_dims(lon=[15.0, 45.0]) * xr.DataArray([1, 10], dims="lon")
    # A zone's area goes with the sine of latitude; the box holds 30 degrees of one column, 10 of
    # the next.
    zones = np.diff(np.sin(np.radians([0, 30, 60])))
    expected = (zones @ [1, 2]) / zones.sum() * (30 * 1 + 10 * 10) / 40
    np.testing.assert_allclose(hd.basin_mean(rain, boxes(a=(0, 0, 40, 60))), expected)


def test_a_basin_smaller_than_a_cell_takes_that_cell():
    rain = grid()
    got = hd.basin_mean(rain, boxes(a=(110.11, -7.14, 110.12, -7.13)))
    np.testing.assert_allclose(got[:, 0], rain[:, 1, 1])


def test_thiessen_splits_at_the_bisector():
    got = hd.basin_mean(two_gauges(), boxes(a=(-0.05, -0.1, 0.15, 0.1)))
    np.testing.assert_allclose(got, 0.75 * 100 + 0.25 * 300)


def test_a_missing_gauge_does_not_shift_the_mean_and_too_many_void_it():
    rain = two_gauges()
    rain[3, 1] = rain[4, 0] = np.nan
    got = hd.basin_mean(rain, boxes(a=(-0.05, -0.1, 0.15, 0.1)))
    assert got[3].item() == pytest.approx(150)
    assert got[4].isnull()


def test_sea_on_the_edge_is_excused_but_land_off_the_grid_is_not():
    rain = grid()
    rain[:, 0, 0] = np.nan
    got = hd.basin_mean(
        rain, boxes(coast=(110.01, -7.09, 110.11, -7.01), beyond=(110.4, -7.2, 112, -7.1))
    )
    np.testing.assert_allclose(got.sel(basin="coast"), rain[:, 0, 1])
    assert got.sel(basin="beyond").isnull().all()


def test_basins_that_all_miss_are_refused():
    with pytest.raises(hd.HydrodaskError, match="No basin touches"):
        hd.basin_mean(grid(), boxes(a=(0, 0, 1, 1)))


def test_members_stay_and_chunks_change_nothing():
    members, basins = (
        hd.forecast(hd.fit(grid(), "climatology"), 2, members=5),
        boxes(a=(110.1, -7.3, 110.33, -7)),
    )
    with nothing_computed():
        lazy = hd.basin_mean(members.chunk(lat=2, lon=2, member=2), basins)
    assert lazy.dims == ("member", "time", "basin")
    np.testing.assert_allclose(lazy[3], hd.basin_mean(members[3], basins))
    np.testing.assert_allclose(lazy[3, 0], hd.basin_mean(members[3, 0], basins))


def test_arithmetic_mean_and_isohyets():
    lon, lat = (
        np.array([110, 110.4, 110, 110.4, 110.12, 110.15]),
        np.array([0, 0, 0.4, 0.4, 0.12, 0.2]),
    )
    plane = 100 + 200 * (lon - 110) + 50 * lat
    rain = series(np.tile(plane, (2, 1))).assign_coords(lat=("station", lat), lon=("station", lon))
    basin = boxes(a=(110.1, 0.1, 110.3, 0.3))
    assert hd.basin_mean(rain, basin, method="mean")[0, 0] == pytest.approx(plane[4:].mean())
    # The mean of a plane is its value at the centre.
    assert hd.basin_mean(rain, basin, method="isohyets")[0, 0] == pytest.approx(150, abs=0.3)
