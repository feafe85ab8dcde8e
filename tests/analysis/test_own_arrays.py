"""A user's own array: time zones, calendars, rates, loose calibration years, parts of a store."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from tests.io.test_date_line import reported
from tests.support import boxes, gauges, series

pytestmark = pytest.mark.filterwarnings("ignore:SPI is calibrated")
MM_A_DAY = {"kg m-2 s-1": 86400, "mm/day": 1}


def as_rate(rain, units):
    return (rain / rain.time.dt.days_in_month / MM_A_DAY[units]).assign_attrs(units=units)


def reported_months():
    return pd.read_csv(reported("monthly.csv"), index_col="time", parse_dates=True)["A"]


def test_reported_months():
    table = reported_months()
    zoned = table.tz_localize("Asia/Jakarta").to_xarray()
    assert hd.fit(zoned, "climatology").attrs["issued"] == "2010-12"
    rain = table.to_xarray()
    np.testing.assert_allclose(hd.spi(as_rate(rain, "kg m-2 s-1")), hd.spi(rain), atol=1e-5)
    assert hd.spi(rain, calibration=(None, 2005)).attrs["calibration"] == [1981, 2005]


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "Pacific/Honolulu"])
def test_the_local_date_counts(zone):
    rain = gauges(2)
    zoned = rain.assign_coords(time=rain.indexes["time"].tz_localize(zone))
    index = hd.spi(zoned)
    np.testing.assert_array_equal(index, hd.spi(rain))
    assert index.indexes["time"].equals(zoned.indexes["time"])
    assert hd.fit(zoned, "climatology").attrs["issued"] == "2010-12"
    mean = hd.basin_mean(zoned, boxes(a=(110, -7.4, 110.4, -7)))
    assert mean.indexes["time"].equals(zoned.indexes["time"])


@pytest.mark.parametrize("zone", ["+07:00", " +0700", "-05:00"])
@pytest.mark.parametrize("days", [[0, 31, 60], [0, 1, 2]])
def test_the_local_date_counts_in_files(zone, days, tmp_path):
    right = pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D")
    time = ("time", days, {"units": f"days since 2000-01-01 00:00:00{zone}"})
    rain = ("time", [1.0, 2, 3], {"units": "mm"})
    xr.Dataset({"rain": rain}, {"time": time}).to_netcdf(tmp_path / "rain.nc")
    (tmp_path / "rain.csv").write_text("time,A\n" + "".join(f"{t}{zone},9\n" for t in right))
    for name in ("rain.nc", "rain.csv"):
        assert hd.read(tmp_path / name).indexes["time"].tolist() == right.tolist()


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ((None, 2005), [1981, 2005]),
        ([1991, None], [1991, 2010]),
        (("1985", "2005"), [1985, 2005]),
        (("1985-01-01", "2005-12-31"), [1985, 2005]),
        (pd.to_datetime(["1985-01-01", "2005-12-31"]).tolist(), [1985, 2005]),
        (np.array([1985.0, 2005.0]), [1985, 2005]),
        (slice("1985", "2005"), [1985, 2005]),
    ],
)
def test_loose_calibration_is_honoured(given, used):
    rain = gauges(1)
    xr.testing.assert_identical(hd.spi(rain, calibration=given), hd.spi(rain, calibration=used))


@pytest.mark.parametrize(
    "given", [2005, "2005", "19", (1985.5, 2005), ("1985-07-01", "2005-06-30"), (2005, 1985), ()]
)
def test_unclear_calibration_is_refused(given):
    for function in (hd.spi, hd.outlook):
        with pytest.raises(HydrodaskError, match="calibration"):
            function(gauges(1), calibration=given)


def test_reported_no_leap_days():
    index = hd.spi(hd.read(reported("noleap_daily.nc")).rain, 90)
    assert (index.isnull().sum("time") == 89).all()


def test_no_leap_windows_pass_over_29_february():
    times = xr.date_range("1981-01-01", periods=365 * 12, calendar="noleap", use_cftime=True)
    rain = xr.DataArray(np.random.default_rng(0).gamma(2, 4, len(times)), {"time": times})
    index = hd.spi(rain, 30)
    # Each year's 30 days to 10 March, summed by xarray and scored as a yearly record.
    sums = rain.rolling(time=30).sum()[68::365]
    np.testing.assert_allclose(index[68::365], hd.spi(series(sums, freq="YS"), 1), atol=1e-4)
    assert index.isnull().sum() == 29
    assert str(index.window_start.values[3 * 365 + 68])[:10] == "1984-02-09"


def test_a_360_day_calendar():
    times = xr.date_range("1981-01-01", periods=360 * 12, calendar="360_day", use_cftime=True)
    rain = xr.DataArray(np.random.default_rng(0).gamma(2, 4, len(times)), {"time": times})
    with pytest.raises(HydrodaskError, match="resample them to months"):
        hd.spi(rain)
    months = rain.resample(time="ME").sum()
    np.testing.assert_array_equal(hd.spi(months), hd.spi(series(months)))


def test_reported_units_with_dots():
    rain = hd.read(reported("units_with_dots.nc")).rain
    np.testing.assert_allclose(rain.mean(["lat", "lon"])[:2], [26.784, 25.056], rtol=1e-6)


@pytest.mark.parametrize("model", ["climatology", "teleconnection"])
def test_a_subset_of_a_store_is_fitted_and_stored(model, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(f"job = 'ingest'\n[data]\nfiles = '{reported('gauges66.csv')}'")
    rain = hd.read(hd.run(job) / "rain.zarr").rain.isel(station=slice(1, None))
    fitted = hd.fit(rain, model)
    fitted.to_zarr(tmp_path / "fit.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "fit.zarr", consolidated=False)
    np.testing.assert_array_equal(stored["observed"], rain)


@pytest.mark.parametrize("units", MM_A_DAY)
def test_rates_give_the_outlook_of_their_totals(units):
    rain = gauges(2)
    rates = as_rate(rain, units)
    np.testing.assert_allclose(hd.spi(rates.chunk()), hd.spi(rain), atol=1e-5)
    right, found = (hd.outlook(each, track_record=False, members=20) for each in (rain, rates))
    for name in ("spi", "p_drought", "percent_of_normal", "rain_to_end"):
        np.testing.assert_allclose(found[name], right[name], atol=1e-3)
    np.testing.assert_allclose(found["observed"].transpose("time", ...), rates, rtol=1e-6)
    totals = found["members"] * found.valid_time.dt.days_in_month * MM_A_DAY[units]
    np.testing.assert_allclose(totals, right["members"], rtol=1e-4)
    assert found["members"].attrs["units"] == units


def test_rates_are_weighted_by_length_in_years_and_hindcasts():
    rain = gauges(2)
    rates = as_rate(rain, "mm/day")
    right = rain.resample(time="YS").sum() / rain.time.dt.days_in_month.resample(time="YS").sum()
    np.testing.assert_allclose(to_period(SiteSeries.from_array(rates), "year"), right)
    np.testing.assert_allclose(hd.screen(rates)["annual"].transpose("year", ...), right, rtol=1e-6)
    scores = [
        hd.hindcast(each, "climatology", start="2009-01", end="2009-01", members=20)["crps"]
        for each in (rates, rain)
    ]
    # February to April have 89 days.
    found, total = (each.sel(target="total", lead=3) for each in scores)
    np.testing.assert_allclose(found * 89, total, rtol=0.02)
