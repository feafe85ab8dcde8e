"""A river's volumes, record and alert, from "Inflow" in docs/methods.md.

Rivers are synthetic. Only the members come from hydrodask.
"""

import numpy as np
import pytest

import hydrodask as hd
from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.issue_date import KnownRain, RecordWithCounts
from hydrodask.analysis.outlook.make import make_outlook
from hydrodask.analysis.settings import Alerting, Averaging, Members, Spi
from hydrodask.analysis.verification.alerts import ALERT_LEVELS
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from hydrodask.core.units import FlowVolume
from tests.analysis import by_hand
from tests.support import boxes, gauges

MEMBERS = 99
THRESHOLDS = (0.1, 0.3, 0.9)
# A flow of 1 m3/s, in millions of cubic metres: January to March 2005.
VOLUME_OF_ONE = np.array([31, 28, 31]) * 86_400 / 1e6


def outlook_of(
    rain,
    flow=None,
    basins=None,
    calibration=None,
    scales=3,
    districts=None,
    flow_model="climatology",
    **alerting,
):
    """Each gauge of rain is a basin."""
    record = SiteSeries.from_array(rain)
    if districts is not None:
        districts = Areas.weigh(record.sites, districts, Averaging())
    rivers = None
    if flow is not None:
        rivers = Rivers(
            SiteSeries.from_array(flow), basins, FlowVolume.from_units("m3/s", "month", "month")
        )
    inputs = OutlookInputs(
        KnownRain(RecordWithCounts.count(record, DIRECT)),
        AreaLayers.stack(Areas.weigh(record.sites, None, Averaging()), districts),
        rivers=rivers,
    )
    options = OutlookOptions(
        Spi(scales=scales, calibration=calibration),
        Members(horizon=3, members=MEMBERS),
        Alerting(**alerting),
        "climatology",
        flow_model=flow_model,
        describe_sites=False,
    )
    return make_outlook(inputs, options, DIRECT)


def flows(sites, years):
    return gauges(sites, years, seed=5, alike=0.1).drop_vars(["lat", "lon"]).rename("flow")


@pytest.fixture(scope="module")
def rivers():
    """The first two share a basin, and the third's is far away. The first ends in a drought."""
    rain = gauges(2, 24).assign_coords(lon=("station", [110.0, 140.0]))
    flow = flows(3, 24)
    flow[-2:, 0] *= 0.3
    outlook = outlook_of(rain, flow, [0, 0, 1], (1983, 2002), alert_thresholds=THRESHOLDS)
    return flow, outlook.inflow.by_station


def test_the_normal_volume_adds_up_the_calibration_years_mean_flows(rivers):
    flow, result = rivers
    normal = flow.values.reshape(24, 12, 3)[2:22, :3].mean(0)
    expected = np.cumsum(normal * VOLUME_OF_ONE[:, None], 0)
    np.testing.assert_allclose(result.volume_normal[1:], expected, rtol=1e-5)
    assert result.volume_normal[0].isnull().all()


def test_a_dependable_volume_is_reached_by_that_share_of_the_members(rivers):
    _, result = rivers
    totals = np.cumsum(result.members.values[:, 1:] * VOLUME_OF_ONE[:, None], 1)
    # Of 99 members, the 10th from the least has 10% of the chance below it.
    for percent, place in [(50, 50), (80, 20), (90, 10)]:
        found = result.volume.sel(dependability=percent)[1:]
        np.testing.assert_allclose(found, np.sort(totals, 0)[place - 1], rtol=1e-5)


def test_the_volumes_record_counts_the_years_that_reached_each(rivers):
    """docs/methods.md: in this count, every month has the same weight."""
    flow, result = rivers
    members_below = []
    for length in range(120, 288, 12):
        members = hd.forecast(hd.fit(flow[:length], "climatology"), 3, members=MEMBERS).values
        came = flow.values[length : length + 3].cumsum(0)
        members_below.append((members.cumsum(1) <= came).sum(0))
    for percent, place in [(50, 50), (80, 20), (90, 10)]:
        found = result.volume_reached.sel(dependability=percent)[1:]
        np.testing.assert_array_equal(found, (np.array(members_below) >= place).sum(0))
    assert result.volume_years.values.tolist() == [[0] * 3, [14] * 3, [14] * 3, [14] * 3]


def test_low_flow_is_alerted_by_the_agencys_thresholds(rivers):
    flow, result = rivers
    levels = set()
    for gauge, record in enumerate(flow.values.T):
        for lead in (1, 2, 3):
            ahead = result.members.values[:, 1 : lead + 1, gauge]
            sums = record[len(record) - 3 + lead :].sum() + ahead.sum(1)
            sample = by_hand.window_sums(record, 3)[lead - 1 :: 12][2:22]
            chance = (by_hand.spi(sums, sample) <= -1).mean()
            found = result.sel(scale=3, lead=lead).isel(station=gauge)
            assert found.p_drought == pytest.approx(chance)
            if chance >= found.alert_chance:
                level = ["possible", "likely", "very_likely"][np.digitize(chance, THRESHOLDS) - 1]
                assert ALERT_LEVELS[found.alert_level.item()] == level
                levels.add(level)
    assert levels >= {"possible", "very_likely"}
    assert ALERT_LEVELS[result.standing_alert.values[0]] == "very_likely"


def test_a_river_with_no_place_is_pooled_where_its_basin_is(rivers):
    near, same_basin, far = rivers[1].regional_discrimination.sel(scale=3, lead=2).values
    assert near == same_basin
    assert abs(far - near) > 0.001


def test_a_gauge_that_is_late_today_is_as_late_in_its_past_forecasts():
    """Each January repeats its December, and no earlier month says anything of it."""
    flow = flows(2, 19)
    flow[12::12] = flow.values[11:-1:12]
    flow[-1, 1] = np.nan
    outlook = outlook_of(gauges(1, 19), flow, [0, 0], scales=1, flow_model="thomas-fiering")
    on_time, late = outlook.inflow.by_station.flow_skill.sel(lead=1).values
    assert on_time > 0.7
    assert late < 0.2


def test_years_of_flow_from_before_the_rain_train_no_past_forecast():
    result = outlook_of(gauges(1, 21)[36:], flows(1, 21), [0]).inflow.by_station
    assert result.years_verified.sel(scale=3, lead=1).item() == 8


@pytest.mark.parametrize(
    ("asked", "used"),
    [((1982, 1991), [1982, 1991]), ((1983, 1991), [1981, 1994]), ((1981, 1990), [1981, 1994])],
)
def test_calibration_years_give_way_if_they_would_cost_a_river_its_index(asked, used):
    """It needs ten. The first year lacks its January and February windows of three months."""
    outlook = outlook_of(gauges(1, 14), flows(1, 14), [0], asked, (1, 3), track_record=False)
    assert outlook.inflow.by_station.calibration == used
    assert not outlook.inflow.by_station.years_verified.any()
    assert "flow_ends_early" not in [caveat.kind for caveat in outlook.caveats]


@pytest.mark.parametrize(("gap", "used"), [(58, [1981, 1995]), (120, [1981, 1992])])
def test_one_short_river_moves_the_calibration_only_if_that_helps_it(gap, used):
    flow = flows(2, 15)
    flow[:gap, 1] = np.nan  # This leaves it ten years of whole windows, or five.
    outlook = outlook_of(gauges(1, 15), flow, [0, 0], (1981, 1992), track_record=False)
    assert outlook.inflow.by_station.calibration == used


def test_a_flow_that_ends_early_is_bridged_and_one_with_no_forecast_has_no_volume():
    flow = flows(2, 12)[:-1]
    flow[24:, 1] = np.nan
    outlook = outlook_of(gauges(1, 12), flow, [0, 0], track_record=False)
    result = outlook.inflow.by_station
    assert "flow_ends_early" in [caveat.kind for caveat in outlook.caveats]
    assert result.valid_time[1] == np.datetime64("1993-01")
    assert result.volume.sel(lead=3, dependability=50).isnull().values.tolist() == [False, True]


def test_each_river_gets_the_rain_of_its_own_basin():
    rain = gauges(3, 1)
    tied = Rivers(SiteSeries.from_array(flows(3, 1)), [2, None, 1])
    by_basin = rain.drop_vars(["lat", "lon"]).rename(station="basin")
    expected = rain.values[:, [2, 0, 1]] * [1, np.nan, 1]
    np.testing.assert_array_equal(tied.at_gauges(by_basin), expected)
    few, areas = tied.with_gauged_areas(
        Areas.weigh(SiteSeries.from_array(rain).sites, None, Averaging())
    )
    history = areas.history(SiteSeries.from_array(rain), DIRECT).series.data
    np.testing.assert_allclose(few.at_gauges(history).T, expected)


def test_districts_change_no_basins_alert():
    rain = gauges(3, 18)
    alone = outlook_of(rain).layers[0].figures
    together = outlook_of(rain, districts=boxes(all=(110, -7.4, 110.4, -7))).layers[0].figures
    assert alone.regional_discrimination.notnull().any()
    for name in ("regional_discrimination", "alert_chance", "alert_level"):
        np.testing.assert_allclose(together[name], alone[name])
