"""A job's reservoir: its storage at the issue date, its verdict and its track record, by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.outlook.reservoirs import FlowMembers, reservoir_outlooks
from hydrodask.analysis.reservoirs.amounts import Amount
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.analysis.reservoirs.reservoir import Reservoir
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.analysis.reservoirs.storage_record import StorageRecord
from hydrodask.core.caveats import collect_caveats
from hydrodask.core.sites import SiteSeries
from hydrodask.core.units import FlowVolume

MONTHS = pd.date_range("2001-01", "2020-06", freq="MS")
PAST_JUNES = pd.date_range("2010-06", periods=10, freq="12MS")
LAKE = Reservoir("job", Amount(100, "hm3"), Schedule.constant(Amount(30, "hm3"), "demand"))
HM3_A_MONTH = FlowVolume.from_units("hm3", "month", "month")


def readings(by_day):
    days = np.array(list(by_day), dtype="datetime64[D]")
    return StorageRecord(days, np.array(list(by_day.values()), dtype=float), "storage.csv")


def answer(members=(20,) * 10, storage=None, record=None, past=False):
    """Look two months ahead from June 2020. The river gave 20 a month, but nothing in 2019."""
    values = np.where(MONTHS.year == 2019, 0.0, 20.0)[:, None]
    flow = xr.DataArray(values, {"time": MONTHS, "station": ["River"]}, name="flow")
    ahead = xr.DataArray(np.tile(members, (1, 2, 1)), dims=("station", "ahead", "member"))
    past_members = ahead.expand_dims(issue=PAST_JUNES) if past else None
    flows = FlowMembers(SiteSeries.from_array(flow), HM3_A_MONTH, ahead, past_members)
    stated = None if storage is None else Amount(storage, "hm3")
    lake = GaugedReservoir("Lake", LAKE, (0,), stated, record)
    return reservoir_outlooks([lake], flows).answers[0]


@pytest.mark.parametrize(
    ("dry_members", "verdict"),
    [
        (10, "lasts"),
        (11, "probably_lasts"),
        (20, "probably_lasts"),
        (21, "at_risk"),
        (50, "at_risk"),
        (51, "likely_short"),
    ],
)
def test_the_verdict_follows_the_chance_of_any_shortfall(dry_members, verdict):
    members = [0] * dry_members + [20] * (100 - dry_members)
    assert answer(members, storage=50).verdict == verdict


@pytest.mark.parametrize("day", ["2020-06-27", "2020-06-30"])
def test_the_storage_is_the_last_reading_near_the_issue_date_and_never_a_later_one(day):
    record = readings({"2020-06-01": 70, day: 50, "2020-07-01": 90})
    figures = answer(record=record).figures
    assert figures["initial_storage"] == 50
    assert figures["recorded_storage"].max() == 50


@pytest.mark.filterwarnings("ignore::hydrodask.HydrodaskWarning")
def test_an_old_reading_gives_no_answer():
    with collect_caveats() as caveats:
        result = answer(record=readings({"2020-06-26": 90, "2020-07-01": 90}))
    assert result.verdict == "no_data"
    assert [caveat.kind for caveat in caveats] == ["no_storage_reading"]


def test_a_flood_may_stand_a_little_over_the_capacity():
    with pytest.warns(hd.HydrodaskWarning, match="taken to be full"):
        assert answer(record=readings({"2020-06-30": 110})).figures["initial_storage"] == 100
    with pytest.raises(hd.HydrodaskError, match=r"storage\.csv gives 111 hm3 .* capacity"):
        answer(record=readings({"2020-06-30": 111}))


def test_past_outlooks_are_checked_against_the_inflow_that_came():
    figures = answer(storage=50, past=True).figures
    # Each said 40 and then 30. In 2019 the river gave nothing, which left 20 and then 0.
    assert figures["years_verified"] == 10
    assert figures["years_in_range"].values.tolist() == [9, 9]
    np.testing.assert_allclose(figures["storage_error"], [2, 3])
    assert figures["past_shortfall"].values.tolist() == [0] * 9 + [10]
    assert (figures["years_short"], figures["years_warned"]) == (1, 0)
    assert figures["years_safe_held"].values.tolist() == [9, 9]
    # The usual inflow of 2019 is that of the years before it, so it does no better.
    np.testing.assert_allclose(figures["storage_error_usual"], [2, 3])


def test_past_outlooks_start_from_the_storage_of_their_own_year():
    by_year = {f"{year}-06-30": year - 1950 for year in range(2012, 2021)}
    figures = answer(record=readings(by_year), past=True).figures
    assert figures["years_verified"] == 8
    assert figures["past_median"].sel(past_issue="2012-06-01").values.tolist() == [52, 42]
    assert (figures["years_lower"], figures["years_recorded"]) == (8, 8)
