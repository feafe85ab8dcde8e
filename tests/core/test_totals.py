"""Totals of longer periods where days are missing. Expected values are worked out by hand."""

import numpy as np
import pytest
import xarray as xr

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from tests.support import series

NAN = np.nan


def totals(data, period="month", **options):
    return to_period(SiteSeries.from_array(data), period, **options)


@pytest.mark.parametrize(("missing", "total"), [(3, 60), (4, NAN)])
def test_nine_tenths_of_april_are_27_days(missing, total):
    days = series([NAN] * missing + [2] * (30 - missing), "2021-04-01", "D")
    np.testing.assert_allclose(totals(days, min_complete=0.9), [total])


@pytest.mark.parametrize(("first_day", "expected"), [(4, [60, 62]), (5, [62])])
def test_days_before_the_record_count_as_missing(first_day, expected):
    days = series(np.full(62 - first_day, 2), f"2021-04-0{first_day}", "D")
    found = totals(days, min_complete=0.9)
    np.testing.assert_allclose(found, expected)
    assert found.time.values[-1] == np.datetime64("2021-05-01")


def test_a_missing_month_counts_by_its_days():
    months = series([10, NAN, *[10] * 10], "2021-01-01")
    assert totals(months, "year", min_complete=0.92).item() == pytest.approx(110 * 365 / 337)
    assert totals(months, "year", min_complete=0.93).isnull().all()


@pytest.mark.parametrize(
    ("name", "units", "averaged"), [("flow", "m3/s", False), ("rain", "mm", True)]
)
def test_a_mean_is_of_the_days_that_have_a_value(name, units, averaged):
    days = series([NAN] * 3 + [1] * 18 + [4] * 9, "2021-04-01", "D", name).assign_attrs(units=units)
    assert totals(days, min_complete=0.9, averaged=averaged).item() == pytest.approx(2)


def test_a_rate_of_rain_is_averaged_by_days():
    months = series([0, 365, *[0] * 10], "2021-01-01").assign_attrs(units="mm/day")
    assert totals(months, "year").item() == pytest.approx(28)


def test_a_calendar_with_no_leap_day_has_a_whole_february():
    time = xr.date_range("2020-02-01", periods=59, calendar="noleap", use_cftime=True)
    days = xr.DataArray(np.ones(59), {"time": time}, name="rain")
    assert totals(days).values.tolist() == [28, 31]


def test_a_record_with_no_whole_period_is_refused():
    with pytest.raises(HydrodaskError, match="no whole month"):
        totals(series(np.ones(29), "2021-04-01", "D"))
