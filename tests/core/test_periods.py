import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import PERIODS, infer_period, to_dates, to_steps
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from tests.support import series


@given(st.sampled_from(PERIODS), st.dates())
def test_every_day_lies_in_its_own_period(period, date):
    step = to_steps(date, period)
    assert to_dates(step, period) <= np.datetime64(date) < to_dates(step + 1, period)


@given(st.sampled_from(PERIODS), st.integers(-300, 300), st.integers(4, 60))
def test_a_run_of_periods_is_recognised(period, start, length):
    assert infer_period(to_dates(np.arange(start, start + length), period)) == period


def test_weekly_dates_are_no_period():
    assert infer_period(pd.date_range("2020-01-01", periods=30, freq="7D").values) is None


@pytest.mark.parametrize(
    ("period", "february"), [("dekad", [10, 10, 9]), ("half-month", [15, 14]), ("month", [29])]
)
def test_totals_follow_the_calendar_and_leave_out_partial_periods(period, february):
    daily = series(np.ones(36), "2020-01-29", "D")
    assert to_period(SiteSeries.from_array(daily), period).values.tolist() == february


@given(st.integers(1, 400))
def test_totals_match_pandas_under_any_chunks(chunk):
    daily = series(np.random.default_rng(0).gamma(1, 5, (731, 2)), "2019-01-01", "D")
    daily[40, 1] = np.nan
    expected = daily.to_pandas().resample("MS").agg(lambda month: month.sum(skipna=False))
    np.testing.assert_allclose(
        to_period(SiteSeries.from_array(daily.chunk(time=chunk)), "month"), expected
    )


def test_a_missing_day_voids_the_month_unless_allowed():
    daily = series([np.nan] + [2] * 29, "2021-04-01", "D")
    assert to_period(SiteSeries.from_array(daily), "month").isnull().all()
    assert to_period(SiteSeries.from_array(daily), "month", 0.9).item() == pytest.approx(60)


def test_flow_is_averaged_by_days():
    flow = series([10] + [0] * 11, "2021-01-01", name="flow")
    assert to_period(SiteSeries.from_array(flow), "year").item() == pytest.approx(310 / 365)


def test_months_cannot_become_dekads():
    with pytest.raises(HydrodaskError, match="longer period"):
        to_period(SiteSeries.from_array(series(np.ones(24))), "dekad")
