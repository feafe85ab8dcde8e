import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hydrodask as hd
from hydrodask.analysis.basins.weights import basin_weights
from hydrodask.core.basins import Basins
from hydrodask.core.sites import Sites
from tests.support import boxes, gauges, grid, nothing_computed, series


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


KINDS_OF_DATA = {
    "spi": lambda rain: hd.spi(rain, 1).reset_coords(["status", "normally_dry"], drop=True),
    "anomalies in mm": lambda rain: (rain - rain.mean("time")).assign_attrs(units="mm"),
    "anomalies with no units": lambda rain: rain - rain.mean("time"),
    "temperature": lambda rain: (rain / 100 + np.arange(6) * 5).assign_attrs(units="degC"),
}


@pytest.mark.parametrize("kind", KINDS_OF_DATA)
@settings(max_examples=4)
@given(seed=st.integers(0, 99), lazy=st.booleans())
def test_data_that_are_no_amounts_get_the_plain_mean_of_the_sites_that_report(kind, seed, lazy):
    data = KINDS_OF_DATA[kind](gauges(seed=seed))
    data = data.where(np.random.default_rng(seed).random(data.shape) > 0.15)
    basin = boxes(a=(110, -7.4, 110.4, -7))
    got = hd.basin_mean(data.chunk(station=2) if lazy else data, basin, method="mean")
    enough = data.count("station") >= 3
    np.testing.assert_allclose(got[:, 0], data.mean("station").where(enough), atol=1e-5)


@pytest.mark.parametrize("slip", [-1e-6, -5])
@pytest.mark.parametrize("attrs", [{}, {"units": ""}, {"units": "unknown"}])
def test_rain_with_a_stray_negative_or_no_units_is_still_scaled(slip, attrs):
    rain = two_gauges().drop_attrs().assign_attrs(attrs)
    rain[3, 1] = np.nan
    rain[4, 0] = slip
    got = hd.basin_mean(rain, boxes(a=(-0.05, -0.1, 0.15, 0.1)))
    assert got[3].item() == pytest.approx(150, abs=1)


def test_negative_values_in_another_basin_change_nothing():
    rain = two_gauges()
    rain[3, 1] = np.nan
    coded = (rain * 0 - 99).assign_coords(station=["x", "y"], lat=("station", [5.0, 5.0]))
    basins = boxes(a=(-0.05, -0.1, 0.15, 0.1), far=(-0.05, 4.9, 0.15, 5.1))
    got = hd.basin_mean(xr.concat([rain, coded], "station"), basins)
    assert got[3, 0].item() == pytest.approx(150)


def test_an_outlook_scales_its_record_as_it_does_its_members_whatever_the_units():
    rain = gauges() * np.arange(1, 7)
    rain[-120:, 5] = np.nan
    basin = boxes(a=(110, -7.4, 110.4, -7))
    got = hd.outlook(rain.assign_attrs(units="tips"), basin, method="mean", track_record=False)
    np.testing.assert_allclose(got.observed, hd.basin_mean(rain, basin, method="mean"))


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


METHODS = ["thiessen", "mean", "isohyets"]


def gauges_at(lat, lon):
    rain = series(np.ones((2, len(lat))))
    return rain.assign_coords(lat=("station", lat), lon=("station", lon))


def shares(rain, basins, *how):
    return basin_weights(Sites.from_array(rain), basins, *how).shares.toarray()


@pytest.mark.parametrize("reach", [15, 50, 500])
def test_thiessen_shares_are_those_of_great_circle_distances(reach):
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(59.7, 61.3, 12), rng.uniform(9.5, 12.5, 12)
    # Expected: points of equal area, each given to its nearest gauge by the haversine formula.
    middles = (np.arange(300) + 0.5) / 300
    south, north = np.sin(np.radians([60, 61]))
    y = np.arcsin(south + (north - south) * middles)[:, None, None]
    x = np.radians(10 + 2 * middles)[:, None]
    phi, lam = np.radians([lat, lon])
    haversine = np.sin((y - phi) / 2) ** 2 + np.cos(y) * np.cos(phi) * np.sin((x - lam) / 2) ** 2
    km = 2 * 6371 * np.arcsin(np.sqrt(haversine))
    expected = np.bincount(km.argmin(-1)[km.min(-1) <= reach], minlength=12) / 300**2
    basins = boxes(north=(10, 60, 12, 61), far=(10, -40, 11, -39))
    got = shares(gauges_at(lat, lon), basins, "thiessen", reach)
    np.testing.assert_allclose(got[0], expected, atol=5e-4)
    assert not got[1].any()


@pytest.mark.parametrize("method", [*METHODS, "grid"])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    here=st.tuples(st.floats(-179, 178), st.floats(-70, 70)),
    there=st.tuples(st.floats(-180, 358), st.floats(-85, 83)),
)
def test_other_polygons_never_change_a_basins_weights(method, seed, here, there):
    rng, (west, south) = np.random.default_rng(seed), here
    rain = gauges_at(south + rng.random(7), west + rng.random(7))
    if method == "grid":
        rain = grid(years=1).assign_coords(
            lat=south + np.arange(4) / 4, lon=west + np.arange(5) / 5
        )
        method = "thiessen"
    own = (west + 0.2, south + 0.2, west + 0.6, south + 0.6)
    alone = shares(rain, boxes(own=own), method)
    together = shares(rain, boxes(own=own, other=(*there, there[0] + 1, there[1] + 1)), method)
    np.testing.assert_array_equal(together[0], alone[0])
    assert 0 < alone.sum() < 1 + 1e-9


@pytest.mark.parametrize("method", [*METHODS, "grid"])
def test_weights_are_the_same_across_the_date_line_in_either_convention(method):
    lat, lon = np.array([-0.3, 0.25, 0.1, -0.15]), np.array([-0.3, -0.1, 0.1, 0.3])

    def weights(lon, shape):
        basins = Basins(("a",), ("a",), (shape,))
        if method == "grid":
            return shares(grid(4, 4, 1).assign_coords(lat=np.sort(lat), lon=lon), basins)
        return shares(gauges_at(lat, lon), basins, method)

    expected = weights(lon + 20, shapely.box(19.8, -0.2, 20.25, 0.2))
    whole = shapely.box(179.8, -0.2, 180.25, 0.2)
    split = shapely.box(179.8, -0.2, 180, 0.2) | shapely.box(-180, -0.2, -179.75, 0.2)
    for shape in (whole, split):
        for turned in (lon + 180, lon % 360 - 180):
            np.testing.assert_allclose(weights(turned, shape), expected, atol=2e-3)


def test_a_basin_on_the_far_side_of_the_globe_gets_no_cells():
    basins = boxes(near=(110.1, -7.3, 110.3, -7.1), opposite=(-69.8, -7.3, -69.7, -7.1))
    np.testing.assert_allclose(shares(grid(years=1), basins).sum(1), [1, 0])
