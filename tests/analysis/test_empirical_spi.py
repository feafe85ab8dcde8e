"""The empirical SPI, and the test of a gamma's fit. Rain is synthetic unless it is Java's."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hydrodask as hd
from hydrodask.analysis.indices.climate import anderson_darling, fits_badly
from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import SpiMethod
from hydrodask.core.periods import TimeAxis
from tests.support import gauges, outside, series

AXIS = TimeAxis("month", 132, 480)
YEARS = (int(AXIS.years[0]), int(AXIS.years[-1]))
QUICK = {"scales": 1, "horizon": 1, "members": 20, "track_record": False}


def two_humps(sites, seed=0):
    """Four years in ten are nearly rainless, as in Java's dry season. No gamma fits that."""
    rng = np.random.default_rng(seed)
    shape = (AXIS.length, sites)
    return np.where(rng.random(shape) < 0.4, rng.uniform(8, 12, shape), rng.gamma(4, 50, shape))


def test_it_is_scipys_kernel_estimate_on_the_gammas_scores():
    rain = series(two_humps(1)[:, 0])
    gamma, empirical = (
        hd.spi(rain, 1, calibration=(1981, 2010), distribution=name).values[::12]
        for name in ("gamma", "empirical")
    )
    sample = gamma[:30]
    kernel = stats.gaussian_kde(sample, 0.25 * 30**-0.2 / sample.std(ddof=1))
    expected = stats.norm.ppf([kernel.integrate_box_1d(-np.inf, score) for score in gamma])
    np.testing.assert_allclose(empirical, expected.clip(-3.09, 3.09), atol=2e-4)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(0, 1), st.sampled_from(["center", "classic"]))
def test_more_rain_never_scores_less_and_no_rain_scores_as_under_a_gamma(seed, dry_share, zeros):
    rng = np.random.default_rng(seed)
    values = two_humps(2, seed).T * (rng.random((2, AXIS.length)) >= dry_share)
    values[0, :5] = np.nan
    amounts = np.broadcast_to(np.r_[0, np.geomspace(0.01, 2000, 40)], (2, 12, 41))
    gamma, empirical = (
        calibrate(values, AXIS, 1, SpiMethod(YEARS, zeros, name))[1].score(amounts, np.arange(12))
        for name in ("gamma", "empirical")
    )
    assert (np.diff(empirical) >= -1e-5).all()
    np.testing.assert_array_equal(empirical[..., 0], gamma[..., 0])


def test_the_rain_to_end_a_drought_scores_zero():
    fit = calibrate(two_humps(3).T, AXIS, 3, SpiMethod(YEARS, distribution="empirical"))[1]
    seasons = np.arange(12)
    np.testing.assert_allclose(fit.score(fit.sums_at(0, seasons), seasons), 0, atol=1e-4)


def test_gaps_short_records_and_chunks():
    rain = gauges(3).copy()
    rain[:-100, 1] = np.nan
    rain[200, 2] = np.nan
    whole = hd.spi(rain, 3, distribution="empirical")
    xr.testing.assert_equal(whole.isnull(), hd.spi(rain, 3).isnull())
    xr.testing.assert_equal(hd.spi(rain.chunk(station=1), 3, distribution="empirical"), whole)


def test_forecasts_are_scored_by_it_too():
    rain = series(two_humps(2))
    result = hd.outlook(rain, distribution="empirical", **QUICK)
    expected = hd.spi(rain, 1, distribution="empirical")
    np.testing.assert_allclose(result.spi.sel(scale=1), expected, atol=1e-5)
    # One more month, as dry as each member, is outside the calibration years.
    members = result.members.sel(lead=1).isel(basin=0).values
    longer = np.vstack([np.tile(rain.values[:, :1], len(members)), members])
    scores = hd.spi(series(longer), 1, distribution="empirical")[-1]
    assert result.p_drought.sel(scale=1, lead=1)[0] == pytest.approx((scores <= -1).mean())


def test_java_has_drought_one_year_in_six_in_every_month():
    rain = hd.read(outside("java/chirps_monthly.nc")).rain[:, ::3, ::3]
    index = hd.spi(rain, 3, calibration=(1981, 2020), distribution="empirical").load()
    months = index.time.dt.month
    by_month = (index <= -1).groupby(months).sum(...) / index.notnull().groupby(months).sum(...)
    assert 0.13 <= by_month.min() <= by_month.max() <= 0.19
    dry_season = index[months.isin([8, 9, 10])]
    assert 0.045 <= (dry_season <= -1.5).sum() / dry_season.notnull().sum() <= 0.09


def test_anderson_and_darlings_statistic_is_scipys():
    levels = np.random.default_rng(0).uniform(0.01, 0.9, 30)
    known = {"loc": 0, "scale": 1}
    theirs = stats.goodness_of_fit(stats.uniform, levels, known_params=known, n_mc_samples=1)
    assert anderson_darling(np.r_[np.nan, levels]) == pytest.approx(theirs.statistic)


@pytest.mark.parametrize(("shape", "dry_share"), [(0.8, 0), (8, 0), (2, 0.3)])
def test_about_one_true_gamma_in_a_hundred_is_rejected(shape, dry_share):
    rng = np.random.default_rng(0)
    values = rng.gamma(shape, 30, (400, AXIS.length)) * (rng.random(AXIS.length) >= dry_share)
    assert 0.004 < fits_badly(values, AXIS, 1, SpiMethod(YEARS), np.arange(12)).mean() < 0.02


def test_a_bad_fit_is_told_with_its_remedy(recwarn):
    rain = series(two_humps(3))
    assert not hd.outlook(rain, distribution="empirical", **QUICK).spi_fits_badly.any()
    assert not recwarn
    with pytest.warns(hd.HydrodaskWarning, match='Dec 2020 and Jan 2021.*= "empirical"'):
        assert hd.outlook(rain, **QUICK).spi_fits_badly.all()
