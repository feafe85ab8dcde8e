"""Forecasts of more than 12 leads, on synthetic rain."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import hydrodask as hd
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.fading import fading_weights, informed_leads
from tests.models import planted
from tests.support import gauges, noise_index

PARTS = {"month": 1, "half-month": 2, "dekad": 3}


def split(monthly, period):
    """Each month's rain, shared evenly among its half-months or dekads."""
    parts = PARTS[period]
    first_month = (monthly.time.dt.year[0].item() - 1970) * 12
    axis = TimeAxis(period, first_month * parts, len(monthly) * parts)
    rain = monthly.isel(time=np.arange(len(monthly)).repeat(parts)) / parts
    return rain.assign_coords(time=axis.times)


@cache
def fit_with_one_short_record():
    rain = gauges(3, alike=0.9)
    rain[:-96, 2] = np.nan
    return hd.fit(rain)


@pytest.mark.parametrize(("period", "last"), [("month", 18), ("half-month", 36), ("dekad", 54)])
def test_the_fade_starts_after_lead_12_and_ends_after_eighteen_months(period, last):
    weights = fading_weights(60, informed_leads(TimeAxis(period, 0, 1)))
    assert (weights[:12] == 1).all()
    np.testing.assert_allclose(np.diff(weights[11 : last + 1]), -1 / (last - 11))
    assert (weights[last:] == 0).all()


@pytest.mark.parametrize("period", PARTS)
def test_no_lead_depends_on_the_horizon(period):
    rain = gauges(2, 15)
    fitted = hd.fit(split(rain, period), indices=noise_index(rain))
    members = hd.forecast(fitted, 95, members=100)
    assert fitted.sizes["step_ahead"] == 12
    assert np.isfinite(members).all()
    for horizon in (12, 13, 55):
        np.testing.assert_allclose(hd.forecast(fitted, horizon, members=100), members[:, :horizon])


def test_far_leads_have_the_records_mean_and_spread_even_after_wet_years():
    rain = gauges(3, 60)
    rain[-60:] *= 1.3
    far = hd.forecast(hd.fit(rain), 48, members=400)[:, 24:]
    by_month = rain.groupby("time.month")
    months = far.time.dt.month
    mean_ratio = far.mean("member") / by_month.mean().sel(month=months)
    spread_ratio = far.std("member") / by_month.std().sel(month=months)
    np.testing.assert_allclose(mean_ratio, 1, atol=0.03)
    # A spread that is known from 60 years is widened by about 3%.
    assert spread_ratio.mean().item() == pytest.approx(1.03, abs=0.04)


def test_members_persist_across_the_ends_of_the_year_and_of_the_fade():
    # The logarithm of the rain is an AR(1) of 0.6, so successive months correlate by that much.
    noise = lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=1200))
    time = pd.date_range("1920", periods=1200, freq="MS")
    rain = xr.DataArray(100 * np.exp(0.3 * noise), {"time": time}, name="rain")
    members = np.log(hd.forecast(hd.fit(rain), 60, members=300).values)
    successive = np.diag(np.corrcoef(members.T), k=1)
    np.testing.assert_allclose(successive[5:], 0.6, atol=0.2)


def test_sites_stay_coherent_at_far_leads_even_if_one_falls_back():
    fitted = fit_with_one_short_record()
    assert fitted.status.values.tolist() == [Status.OK, Status.OK, Status.FELL_BACK]
    far = hd.forecast(fitted, 40)[:, 12:]
    correlations = xr.corr(far[..., 0], far[..., 1:], "member").mean("time")
    # The gauges correlate by 0.9. One with 8 of the 30 years keeps sqrt(8 / 30) of that.
    np.testing.assert_allclose(correlations, [0.9, 0.9 * np.sqrt(8 / 30)], atol=0.1)


def test_a_stored_fit_forecasts_later_leads_lazily():
    fitted = fit_with_one_short_record()
    lazy = hd.forecast(fitted.chunk(station=2), 20, members=10)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), hd.forecast(fitted, 20, members=10))


def test_an_index_that_acts_nine_months_later_moves_a_forecast_by_half_month():
    rain = gauges(2, 40)
    index = noise_index(rain)
    index["noise"] = index.noise.rolling(time=3, min_periods=1).mean()
    index.noise[-3:] = -1.5
    rain = split(rain * np.exp(index.noise.shift(time=9, fill_value=0)), "half-month")
    usual = hd.predict(hd.fit(rain, "climatology"), 40)
    ratio = hd.predict(hd.fit(rain, indices=index), 40) / usual
    assert (ratio[16:18] < 0.65).all()
    np.testing.assert_allclose(ratio[36:], 1, rtol=1e-5)


def test_the_ocean_moves_a_forecast_by_dekad_after_six_months(monkeypatch):
    # The Pacific swings every 43 months. It is neutral at the issue date, and warmest 11 months on.
    months = np.arange(len(planted.MONTHS)) - planted.MONTHS.get_loc(f"{planted.ISSUE}-01")
    monkeypatch.setattr(planted, "driver", lambda last: 2 * np.sin(2 * np.pi * months / 43))
    rain = split(planted.known(planted.rain()), "dekad")
    fitted = hd.fit(rain, sst=planted.ocean())
    ratio = hd.predict(fitted, 30) / hd.predict(hd.fit(rain, "climatology"), 30)
    # In months 7 to 10 the planted rain is about exp(-0.28 x 1.9), or 0.59, of its median.
    assert (ratio[18:].mean("time") < 0.85).all()


def test_a_hindcast_gives_the_forecast_of_a_fit_at_every_lead():
    rain = gauges(2, 20)
    scores = hd.hindcast(rain, start="1997-12", end="1997-12", horizon=24, members=10)
    error = hd.predict(hd.fit(rain.sel(time=slice("1997"))), 24) - rain
    np.testing.assert_allclose(scores["mae"].sel(target="rain"), abs(error), atol=1e-3)


def test_multi_regression_goes_on_as_climatology_after_its_year():
    rain = gauges(3)
    fitted = hd.fit(rain, hd.models.MultiRegression(lags=2))
    members = hd.forecast(fitted, 24, members=200)
    np.testing.assert_allclose(members[:, :12], hd.forecast(fitted, 12, members=200))
    normals = rain.groupby("time.month").mean()
    np.testing.assert_allclose(members[:, 13:].mean("member"), normals[1:], rtol=0.05)


def test_a_subclass_that_solves_only_12_leads_goes_on_as_climatology():
    class TwelveLeads(hd.models.Teleconnection):
        def update(self, fitted, record):
            return {
                name: array[:, :12] if name in ("expected_score", "residual") else array
                for name, array in super().update(fitted, record).items()
            }

    rain = gauges(1)
    point = hd.predict(hd.fit(rain, TwelveLeads()), 20)
    usual = hd.predict(hd.fit(rain, "climatology"), 20)
    np.testing.assert_allclose(point[12:], usual[12:], rtol=1e-5)


def test_multi_regression_forecasts_at_most_twice_what_has_ever_fallen():
    # Skewed rain makes some of the exact fits nearly singular.
    rain = gauges(3) ** 3 / 1e5
    point = hd.predict(hd.fit(rain, hd.models.MultiRegression(lags=2)), 12)
    highest = rain.max("station").groupby("time.month").max()
    assert (point.groupby("time.month").max() <= 2 * highest).all()


@pytest.mark.parametrize(("period", "end"), [("half-month", "1997-10-15"), ("dekad", "1997-10-10")])
def test_a_hindcast_that_ends_within_its_first_period_is_told_where_to_end(period, end):
    rain = split(gauges(1, 20), period)
    with pytest.raises(hd.HydrodaskError, match=f"Set the end to {end} or later"):
        hd.hindcast(rain, start="1997-10-01", end="1997-10-01", horizon=24)


def test_a_users_own_limit_is_still_kept():
    class ThreeMonths(hd.models.Climatology):
        def longest_horizon(self, axis):
            return 3

    with pytest.raises(hd.HydrodaskError, match="up to 3 months"):
        hd.forecast(hd.fit(gauges(1), ThreeMonths()), 4)
