"""Spans, "last-month", late data and stale records. Expected dates are from the calendar."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hydrodask as hd
from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.core import record_dates
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.workflow.inputs.arrival import require_reports
from hydrodask.workflow.schedule import dates
from hydrodask.workflow.schedule.staleness import warn_if_stale
from hydrodask.workflow.settings import Job
from tests.support import gauges, series

TEN_DAYS = {"bulletin": {"every": "dekad"}}


def job(as_of=None, **settings):
    return Job.parse({"data": {"files": "rain.csv"}, "as_of": as_of} | settings, "job.toml")


def issues(as_of, **settings):
    return [issue.as_of for issue in dates.each_issue(job(as_of, **settings))]


@pytest.fixture
def set_today(monkeypatch):
    def set_to(day):
        for module in (dates, record_dates):
            monkeypatch.setattr(module, "today", lambda: datetime.date.fromisoformat(day))

    return set_to


@given(st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)), st.integers(11, 500))
def test_a_span_steps_as_the_calendar_of_pandas_does(first, length):
    days = pd.date_range(first, periods=length)
    dekad_ends = days[days.day.isin([10, 20]) | days.is_month_end].strftime("%Y-%m-%d")
    assert issues(f"{first}..{days[-1]:%Y-%m-%d}", **TEN_DAYS) == list(dekad_ends)
    months = list(days.strftime("%Y-%m").unique())
    assert issues(f"{months[0]}..{months[-1]}") == months


@pytest.mark.parametrize(
    ("span", "settings", "message"),
    [
        ("2019-05..2019-01", {}, r"runs backwards. Write 2019-01\.\.2019-05"),
        ("2019-01..", {}, "first and last month"),
        ("2019-01..2019-13", {}, "first and last month"),
        ("2019-01..2019-02..2019-03", {}, "first and last month"),
        ("2019-01-10..2019-03", {}, r"is monthly. Write months, as in 2019-01\.\.2019-03"),
        ("2019-01-11..2019-01-19", TEN_DAYS, "no dekad ends"),
        ("2019-01..2019-03", {"job": "spi"}, "only a bulletin"),
    ],
)
def test_a_bad_span_is_refused(span, settings, message):
    with pytest.raises(hd.HydrodaskError, match=message):
        issues(span, **settings)


@pytest.mark.parametrize(
    ("today", "month", "dekad"),
    [
        ("2024-01-01", "2023-12", "2023-12-31"),
        ("2024-03-10", "2024-02", "2024-02-29"),
        ("2024-03-11", "2024-02", "2024-03-10"),
        ("2024-03-31", "2024-02", "2024-03-20"),
    ],
)
def test_the_last_month_and_dekad_are_those_that_are_over(set_today, today, month, dekad):
    set_today(today)
    assert issues("last-month") == [month]
    assert issues("last-dekad", **TEN_DAYS) == [dekad]
    span = dates.each_issue(job("2023-11..last-month"))
    assert span[-1].as_of == month
    # A month that most sites still lack is not let through when the next one ends.
    assert {issue.awaits for issue in span} == {"most sites"}


def counted(rain):
    return RecordWithCounts.count(SiteSeries.from_array(rain), DIRECT)


@pytest.mark.parametrize(
    ("reporting", "by_date", "by_clock"), [(0, 0, 0), (1, 1, 0), (3, 1, 0), (4, 1, 1)]
)
def test_the_clock_waits_for_most_gauges_and_a_date_for_one(
    set_today, reporting, by_date, by_clock
):
    set_today("1993-01-05")
    rain = gauges(6, years=12)
    rain[-1, reporting:] = np.nan
    for as_of, has_arrived in (("1992-12", by_date), ("last-month", by_clock)):
        (issue,) = dates.each_issue(job(as_of), waits=True)
        if has_arrived:
            require_reports(issue, counted(rain), None, DIRECT)
        else:
            with pytest.raises(hd.NotArrivedError, match="1992-11"):
                require_reports(issue, counted(rain), None, DIRECT)


def test_the_clock_waits_for_the_last_days_of_a_month_and_of_a_dekad(set_today):
    set_today("1982-01-02")
    rain = series(np.random.default_rng(0).gamma(2, 3, (365, 2)), freq="D")
    rain[-8:] = np.nan
    days = counted(rain)
    months = counted(to_period(days.series, "month", 1))
    for asked, reached in (
        (job("last-month"), "1981-11"),
        (job("last-dekad", **TEN_DAYS), "12-20"),
    ):
        with pytest.raises(hd.NotArrivedError, match=f"only up to .*{reached}"):
            require_reports(dates.each_issue(asked)[0], months, days, DIRECT)


@pytest.mark.parametrize(
    ("as_of", "is_awaited"),
    [("1993-01", True), ("1994-03", True), ("1994-04", False), ("1980-12", False)],
)
def test_a_date_before_the_record_or_years_ahead_is_not_awaited(set_today, as_of, is_awaited):
    set_today("1993-03-15")
    with pytest.raises(hd.HydrodaskError, match="data run from 1981-01 to 1992-12") as raised:
        hd.outlook(gauges(2, years=12), as_of=as_of)
    assert isinstance(raised.value, hd.NotArrivedError) == is_awaited


@pytest.mark.parametrize(
    ("issue", "settings", "is_synthetic", "months_passed"),
    [
        ("2024-03", {}, False, None),
        ("2024-02", {}, False, 3),
        ("2024-02-20", TEN_DAYS, False, 3),
        ("2020-05", {"job": "forecast"}, False, 48),
        ("2023", {"job": "forecast"}, False, None),
        ("2022", {"job": "forecast"}, False, 17),
        ("2020-05", {}, True, None),
        ("2020-05", {"as_of": "2020-05"}, False, None),
        ("2020-05", {"job": "hindcast"}, False, None),
    ],
)
def test_a_forecast_from_a_stale_record_warns(
    set_today, issue, settings, is_synthetic, months_passed
):
    set_today("2024-06-30")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_stale(job(**settings), issue, is_synthetic)
    said = [f"{months_passed} whole months" in str(warning.message) for warning in caught]
    assert said == ([True] if months_passed else [])
