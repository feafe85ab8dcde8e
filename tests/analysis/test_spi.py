import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hydrodask as hd
from hydrodask.analysis.indices.spi_fit import classify_spi
from hydrodask.core.status import Status
from tests.support import gauges, grid, nothing_computed, outside, series


def test_java_matches_climate_indices():
    rain = hd.read(outside("java/chirps_monthly.nc")).rain
    expected = xr.load_dataset(outside("reference/spi3_java.nc")).spi3
    np.testing.assert_allclose(hd.spi(rain, 3, calibration=(1981, 2020)), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("column", "scale", "distribution", "tolerance"),
    [
        ("spi_01_gamma", 1, "gamma", 1e-5),
        ("spi_06_gamma", 6, "gamma", 1e-5),
        ("spi_06_pearson3", 6, "pearson3", 1e-3),
    ],
)
def test_single_site_matches_climate_indices(column, scale, distribution, tolerance):
    table = pd.read_csv(outside("reference/spi_single_site.csv"))
    years = (1895, 2017) if distribution == "gamma" else (1981, 2010)
    rain = series(table.precips_mm_monthly, "1895-01-01")
    got = hd.spi(rain, scale, calibration=years, zeros="classic", distribution=distribution)
    np.testing.assert_allclose(got, table[column], atol=tolerance)


def test_moments_match_scipy():
    rain = gauges(1)[:, 0]
    january = rain.values[::12]
    variance = january.var(ddof=1)
    level = stats.gamma.cdf(
        january, january.mean() ** 2 / variance, scale=variance / january.mean()
    )
    got = hd.spi(rain, 1, distribution="gamma-moments")[::12]
    np.testing.assert_allclose(got, stats.norm.ppf(level), atol=1e-5)


# The first figures are (k + 1) / 2(n + 1) of Stagge et al. (2015) as scores; the second, k / n.
@pytest.mark.parametrize(
    ("dry", "center", "classic"), [(3, -1.52, -1.28), (9, -0.99, -0.52), (24, -0.25, 0.84)]
)
def test_scores_of_no_rain(dry, center, classic):
    rain = gauges(1)[:, 0]
    rain[: 12 * dry : 12] = 0
    for zeros, expected in (("center", center), ("classic", classic)):
        first = hd.spi(rain, 1, zeros=zeros)[0]
        assert first.item() == pytest.approx(expected, abs=0.005)
        assert first.normally_dry == (expected > -1)


@given(
    st.integers(0, 30),
    st.sampled_from(["center", "classic"]),
    st.sampled_from(["gamma", "pearson3"]),
)
def test_less_rain_never_scores_higher_and_every_score_is_finite(dry, zeros, distribution):
    rain = gauges(1, 38)[:, 0]
    rain[: 12 * dry : 12] = 0
    rain[360::12] = [0, 1e-9, 0.1, 5, 100, 400, 5000, 1e9]
    scores = hd.spi(rain, 1, calibration=(1981, 2010), zeros=zeros, distribution=distribution)[
        360::12
    ]
    assert (np.diff(scores) >= 0).all()
    assert (abs(scores) <= np.float32(3.09)).all()


@pytest.mark.parametrize("zeros", ["center", "classic"])
def test_a_month_that_is_always_rainless_is_normally_dry(zeros):
    rain = gauges(1)[:, 0]
    rain[7::12] = 0
    august = hd.spi(rain, 1, zeros=zeros)[7::12]
    assert august.normally_dry.all()
    assert (august == 0).all()


def test_new_months_leave_the_past_unchanged():
    rain = gauges(2, 40)
    rain[::24] = rain[360::12] = 0
    short, long = (hd.spi(data, 1, calibration=(1981, 2010)) for data in (rain[:365], rain))
    np.testing.assert_array_equal(short, long[:365])


def test_calibration_years_are_stored_and_never_swapped_silently():
    with pytest.warns(hd.HydrodaskWarning, match="1981-2010 are used"):
        assert hd.spi(gauges(), calibration=(1961, 2020)).calibration == [1981, 2010]
    with pytest.raises(hd.HydrodaskError, match="outside the record"):
        hd.spi(gauges(), calibration=(1941, 1970))
    with pytest.warns(hd.HydrodaskWarning, match="calibrated on 20 years"):
        hd.spi(gauges(years=20))
    assert hd.spi(gauges(years=40)).calibration == [1991, 2020]
    assert hd.spi(gauges(years=40)[:-1]).calibration == [1981, 2020]


def test_a_gap_voids_exactly_its_windows():
    rain = gauges(1)[:, 0]
    rain[100] = np.nan
    assert np.flatnonzero(hd.spi(rain, 3).isnull()).tolist() == [0, 1, 100, 101, 102]
    assert np.flatnonzero(hd.spi(rain.dropna("time"), 3).isnull()).tolist() == [0, 1, 100, 101]


def test_seasons_follow_real_dates():
    rain = gauges(1, 32)
    whole, cut = (hd.spi(data, 3, calibration=(1982, 2011)) for data in (rain, rain[5:-4]))
    np.testing.assert_array_equal(cut[2:], whole[7:-4])
    ends = rain.assign_coords(time=rain.time.to_index() + pd.offsets.MonthEnd())
    np.testing.assert_array_equal(hd.spi(ends, 3).time, ends.time)


def test_daily_seasons_are_days_of_the_year():
    days = pd.date_range("1991", "2020-12-31")
    rain = series(np.random.default_rng(0).gamma(9, np.where(days.month == 3, 50, 1)), "1991", "D")
    assert abs(hd.spi(rain, 1).sel(time=(days.month == 3) & (days.day == 1)).mean()) < 0.1


def test_the_months_covered_are_stored_and_the_input_untouched():
    rain = gauges()
    before = rain.copy(deep=True)
    assert hd.spi(rain, 6).sel(time="2000-07-01").window_start == np.datetime64("2000-02-01")
    xr.testing.assert_identical(rain, before)


def test_sites_that_cannot_be_fitted_get_a_status():
    rain = gauges(4)
    rain[:, 1], rain[60:, 2], rain[:, 3] = np.nan, np.nan, 50
    index = hd.spi(rain, 1)
    assert index.status.values.tolist() == [
        Status.OK,
        Status.NO_DATA,
        Status.TOO_SHORT,
        Status.NO_SPREAD,
    ]
    assert index[:, 1:].isnull().all()


def test_negative_rain_is_refused():
    with pytest.raises(hd.HydrodaskError, match="negative"):
        hd.spi(gauges() - 100)


@given(st.integers(1, 4), st.integers(1, 5), st.sampled_from([50, 360]))
def test_chunks_change_nothing(rows, columns, steps):
    rain = grid()
    rain[:, 0, :2] = np.nan
    with nothing_computed():
        lazy = hd.spi(rain.chunk(lat=rows, lon=columns, time=steps))
    xr.testing.assert_identical(lazy.compute(), hd.spi(rain))


def test_tasks_grow_with_blocks_not_cells():
    def tasks(side):
        values = dask.array.ones((360, side, side), chunks=(-1, 50, 50))
        rain = xr.DataArray(values, {"time": series(np.ones(360)).time}, ("time", "y", "x"))
        return len(dask.optimize(hd.spi(rain).data)[0].dask)

    # Four for each of the 100 blocks, and one for the work that they share.
    assert tasks(500) <= 4 * 100 + 1
    assert tasks(1000) <= 4 * tasks(500)


def test_a_value_on_a_break_takes_the_more_extreme_class():
    scores = np.array([-2, -1.5, -1, -0.99, 0.99, 1, 1.5, 2])
    assert classify_spi(scores).tolist() == [0, 1, 2, 3, 3, 4, 5, 6]


def test_drought_events():
    events = hd.drought_events(series([0.2, -0.5, -1.2, -0.1, 0, -0.9, 0.3, -1, np.nan, -2]))
    assert events.duration.tolist() == [3, 1, 1]
    assert events.severity.tolist() == pytest.approx([1.8, 1, 2])
    assert events.peak.tolist() == [-1.2, -1, -2]
    assert (str(events.start[0])[:7], str(events.end[0])[:7]) == ("1981-02", "1981-04")
    assert events.ongoing.tolist() == [False, False, True]
    assert hd.drought_events(series([1, 1, 1])).empty


def test_drought_events_on_any_site_dimensions():
    values = np.zeros((4, 2, 3))
    values[1:3, 1, 2] = -1.5
    bare = xr.DataArray(values, {"time": series(values[:, 0, 0]).time}, ("time", "y", "x"))
    named = bare.assign_coords(y=["a", "b"])
    for index, where in [
        (bare, {"y": 1, "x": 2}),
        (named.transpose("x", "time", "y"), {"x": 2, "y": "b"}),
        (bare.isel(y=1), {"x": 2}),
        (named.stack(cell=["y", "x"]), {"cell": ("b", 2)}),
        (named.isel(y=1, x=2), {}),
    ]:
        events = hd.drought_events(index).drop(columns=["start", "end", "peak", "ongoing"])
        assert events.to_dict("records") == [where | {"duration": 2, "severity": 3}]


def test_the_warning_of_a_short_flow_record_names_the_ssi():
    with pytest.warns(hd.HydrodaskWarning, match="SSI is calibrated on 20 years"):
        hd.spi(gauges(1, 20).rename("flow").drop_attrs(), 3)
