"""Alert levels and the verdicts on past years, on both sides of each limit.

Figures are made up, and judged by hand from "The bulletin" in docs/methods.md.
"""

import numpy as np
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.analysis.verification.alerts import ALERT_LEVELS, alerts
from hydrodask.analysis.verification.drought_record import (
    DROUGHT_RECORDS,
    discrimination,
    drought_record,
)
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.analysis.verification.track_record import SKILL_VERDICTS, past_lengths
from hydrodask.core.execution import DIRECT
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from tests.analysis import by_hand
from tests.models import planted
from tests.support import boxes, gauges, series

NAN = np.nan
ONE_PLACE = pools_at(np.zeros((1, 2)))


def alerts_for(
    chance=0.1,
    *,
    usual=0.16,
    skill=0.7,
    verdict="unproven",
    normally_dry=False,
    past=(0.1,),
    past_by_todays_calibration=(0.1,),
    past_spi=(0.0,),
    thresholds=(0.4, 0.6, 0.8),
):
    """Of one basin. `skill` is the region's discrimination."""

    def by_severity(chances):
        values = np.float32(chances) * np.float32([[1], [0]])
        return ("severity", "past_issue", "basin"), values[..., None]

    figures = {
        "p_drought": ("basin", np.float32([chance])),
        "p_drought_usual": ("basin", [usual]),
        "regional_discrimination": ("basin", [skill]),
        "normally_dry_ahead": ("basin", [normally_dry]),
        "track_record": ("basin", [SKILL_VERDICTS.index(verdict)]),
        "past_chance": by_severity(past),
        "calibrated_past_chance": by_severity(np.resize(past_by_todays_calibration, len(past))),
        "past_spi": (("past_issue", "basin"), np.resize(past_spi, (len(past), 1))),
    }
    return alerts(xr.Dataset(figures, {"severity": [-1.0, -1.5]}), thresholds)


@pytest.mark.parametrize(
    ("chance", "figures", "level"),
    [
        (0.239, {}, "none"),
        (0.24, {}, "watch"),
        (0.399, {}, "watch"),
        (0.4, {}, "possible"),
        (0.599, {}, "possible"),
        (0.6, {}, "likely"),
        (0.799, {}, "likely"),
        (0.8, {}, "very_likely"),
        # In single precision, 0.7 is a little less than 0.7.
        (0.7, {"thresholds": (0.3, 0.5, 0.7)}, "very_likely"),
        (NAN, {"normally_dry": True}, "no_data"),
        (0.1, {"normally_dry": True, "verdict": "no skill"}, "normally_dry"),
        (0.1, {"verdict": "no skill"}, "no_skill"),
        (0.1, {"verdict": "not verified"}, "none"),
        (0.1, {"verdict": "skilful"}, "none"),
        (0.4, {"verdict": "no skill", "normally_dry": True}, "possible"),
    ],
)
def test_the_level_of_a_chance(chance, figures, level):
    result = alerts_for(chance, **figures)
    assert ALERT_LEVELS[result.alert_level.item()] == level
    released = result.alert.flag_meanings.split()[result.alert.item()]
    assert released == ("none" if level == "watch" else level)


@pytest.mark.parametrize(
    ("figures", "needed"),
    [
        ({"skill": 0.45}, 0.4),
        ({"skill": 0.48}, 0.4 - 0.16 / 5),
        ({"skill": 0.57}, 0.24 + 0.16 / 5),
        ({"skill": 0.6}, 0.24),
        ({"usual": 0.2}, 0.24),
        ({"usual": 0.21}, 0.25),
        ({"usual": 0.25, "skill": NAN}, 0.4),
        ({"usual": 0.26, "skill": NAN}, 0.41),
        ({"usual": 0.5, "skill": NAN}, 0.6),
        ({"usual": 0.58}, 0.6),
        ({"usual": NAN, "past_by_todays_calibration": [NAN]}, 0.24),
        ({"usual": 0.3, "past_by_todays_calibration": [NAN]}, 0.34),
        ({"past": [0.9] * 4, "past_by_todays_calibration": [0.1, 0.3, NAN, 0.8]}, 0.34),
        ({"thresholds": (0.2, 0.6, 0.8)}, 0.2),
    ],
)
def test_the_chance_that_an_alert_needs(figures, needed):
    assert alerts_for(**figures).alert_chance.item() == pytest.approx(needed, abs=1e-6)


def test_past_alerts_on_the_limits_and_with_gaps():
    past = [0.24, 0.24, 0.24, 0.239, 0.239, NAN, 0.9]
    came = [-1.0, -0.99, 0.0, -1.0, -0.99, -2.0, NAN]
    result = alerts_for(past=past, past_spi=came)
    assert result.past_alerts.item() == 3
    assert result.droughts_caught.item() == 1
    assert result.droughts_missed.item() == 1


def record_of(ranks, other_years):
    """Each drought's chance is above that of so many of the other years."""
    chance = np.concatenate([np.array(ranks) - 0.5, np.arange(other_years)]) / 100 + 0.1
    spi = np.array([-1.0] * len(ranks) + [-0.99] * other_years)
    area, verdict = drought_record(chance[None], spi[None], ONE_PLACE)
    return area.item(), DROUGHT_RECORDS[verdict.item()]


@pytest.mark.parametrize(
    ("ranks", "other_years", "area", "verdict"),
    [
        ([30, 29], 50, 0.59, "poor"),
        ([30, 30], 50, 0.6, "fair"),
        ([50, 50], 50, 1.0, "fair"),
        ([24, 24, 23], 32, 71 / 96, "fair"),
        ([24, 24, 24], 32, 0.75, "good"),
        ([50], 50, NAN, "not verified"),
        ([5, 5, 5], 5, 1.0, "good"),
        ([4, 4, 4], 4, NAN, "not verified"),
    ],
)
def test_the_drought_record(ranks, other_years, area, verdict):
    """The ROC area is the mean rank of a drought, as a share of the other years."""
    assert record_of(ranks, other_years) == (pytest.approx(area, nan_ok=True), verdict)


def test_a_pool_counts_each_year_once_and_each_pair_once():
    # The first area has 1 x 3 pairs, all in order. The second has 2 x 4, of which 1 is in order.
    spi = np.array([[-2, 0, 0, 0, NAN, NAN, NAN, NAN], [NAN, NAN, 0, -2, -2, 0, 0, 0]])
    chance = np.array([[9, 1, 2, 3, 0, 0, 0, 0], [0, 0, 6, 1, 3, 2, 4, 5]]) / 10
    pools = pools_at(np.zeros((2, 2)))
    area, _ = drought_record(chance, spi, pools)
    np.testing.assert_allclose(area, 4 / 11)
    # Of the second's pairs of years that differ, the same one is in order.
    np.testing.assert_allclose(discrimination(chance, spi, pools), 4 / 11)


def test_a_year_with_no_chance_is_not_a_tested_year():
    spi = np.array([[-2, -2, 0, 0, 0, 0, 0, 0.0]])
    chance = np.array([[0.9, 0.9, 0.1, 0.1, 0.1, 0.1, 0.1, NAN]])
    assert np.isnan(drought_record(chance, spi, ONE_PLACE)[0]).all()
    assert np.isnan(discrimination(chance, spi, ONE_PLACE)).all()


@pytest.mark.parametrize(("km", "is_pooled"), [(990, True), (1010, False)])
def test_areas_within_1000_km_are_pooled(km, is_pooled):
    """A degree of latitude is 111.2 km. Distance is from the middle of a cell of 4 degrees."""
    positions = np.array([[2 + km / 111.2, 2], [0.1, 3.9], [NAN, 2]])
    pools = pools_at(positions)
    pooled = {area: sorted(pool.sources) for pool in pools for area in pool.served}
    assert pooled[1] == ([0, 1] if is_pooled else [1])
    assert pooled[2] == [2]


def test_every_area_is_served_by_one_pool_whatever_their_order():
    positions = np.random.default_rng(0).uniform(0, 6, (300, 2))
    forwards = pools_at(positions)
    backwards = pools_at(positions[::-1])
    assert sorted(np.concatenate([pool.served for pool in forwards])) == list(range(300))
    assert [len(pool.sources) for pool in forwards] == [150] * 4  # Every other, to stay under 200.
    for one, other in zip(forwards, backwards, strict=True):
        assert sorted(one.sources) == sorted(299 - other.sources)


@pytest.mark.parametrize(
    ("months", "unusable", "lengths"),
    [
        (215, 0, []),
        (216, 0, range(120, 216, 12)),
        (229, 2, range(133, 229, 12)),
        (485, 0, range(245, 485, 12)),
    ],
)
def test_up_to_20_years_are_tested_and_8_are_needed_with_10_before(months, unusable, lengths):
    assert past_lengths(TimeAxis("month", 0, months), unusable) == list(lengths)


def test_a_gap_that_leaves_seven_years_leaves_a_gauge_unverified():
    rain = gauges(2, 18)
    rain[-12, 1] = NAN
    result = hd.outlook(rain, model="climatology", scales=1, horizon=1, members=10)
    ahead = result.sel(scale=1, lead=1)
    assert ahead.years_verified.values.tolist() == [8, 7]
    assert (ahead.track_record == SKILL_VERDICTS.index("not verified")).values.tolist() == [
        False,
        True,
    ]
    for name in ("skill", "skill_low", "brier_skill", "coverage_90", "rain_skill"):
        assert ahead[name].isnull().values.tolist() == [False, True]


@pytest.fixture(scope="module")
def persistent():
    """Each gauge's rain lingers more than the last one's. The first's Januaries are often dry."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(12 * 19, 40))
    for month in range(1, len(scores)):
        scores[month] += np.linspace(0, 0.95, 40) * scores[month - 1]
    rain = series(100 * np.exp(0.3 * scores))
    rain[::24, 0] = 0
    return rain, hd.outlook(rain, scales=(1, 3), horizon=3, members=20).sel(lead=[1, 2, 3])


def test_the_verdict_turns_where_the_skill_and_then_its_band_pass_zero(persistent):
    _, result = persistent
    for figure in (result.skill, result.skill_low):
        nearly_zero = figure.values[abs(figure.values) < 0.03]
        assert set(np.sign(nearly_zero)) == {-1, 1}, "The sample must come near both limits."
    expected = np.where(result.skill > 0, "unproven", "no skill")
    expected = np.where(result.skill_low > 0, "skilful", expected)
    np.testing.assert_array_equal(np.array(SKILL_VERDICTS)[result.track_record], expected)


def test_each_past_year_is_scored_against_the_years_before_it(persistent):
    rain, result = persistent
    februaries = by_hand.window_sums(rain.values[:, 5], 3)[1::12]
    expected = [by_hand.spi(februaries[year], februaries[:year]) for year in range(11, 19)]
    found = result.past_spi.sel(scale=3, lead=2, basin="s5")
    assert found.past_issue.dt.year.values.tolist() == list(range(1990, 1999))
    assert np.isnan(found[0])  # The first February has no window, so nine years came before it.
    np.testing.assert_allclose(found[1:], expected, atol=1e-4)


def test_past_chances_are_shares_of_the_members_at_each_severity(persistent):
    rain, result = persistent
    known = rain[:-12]
    members = hd.forecast(hd.fit(known), 3, members=20).values[:, 0]
    scores = [by_hand.spi(members[:, site], known.values[::12, site]) for site in range(40)]
    for severity in (-1, -1.5, -2):
        expected = (np.array(scores) <= severity).mean(1)
        assert expected.any()
        found = result.past_chance.sel(scale=1, lead=1, severity=severity)[-1]
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_normally_dry_seasons_are_left_out_of_the_regions_record(persistent):
    january = persistent[1].sel(scale=1, lead=1)
    assert january.past_normally_dry.any("past_issue").values.tolist() == [True] + [False] * 39
    signs = []
    for site in range(1, 40):
        chance = january.past_chance.sel(severity=-1).values[:, site]
        spi = january.past_spi.values[:, site]
        signs.extend(np.sign(chance[:, None] - chance)[spi[:, None] < spi])
    np.testing.assert_allclose(january.regional_discrimination, (1 + np.mean(signs)) / 2)


def test_a_gap_in_a_past_year_is_bridged_by_normals_from_before_the_tested_years():
    rain = gauges(2, 19)
    rain[::5, 0] = NAN
    wetter = rain.copy()
    wetter[121:132, 0] *= 5  # February to December of the first year that is tested.
    basin = boxes(all=(110, -7.4, 110.4, -7))
    options = {"model": "climatology", "scales": 1, "horizon": 1, "members": 10, "method": "mean"}
    past, past_if_wetter = (
        hd.outlook(each, basin, **options).past_spi.sel(lead=1) for each in (rain, wetter)
    )
    assert past.notnull().all()
    xr.testing.assert_equal(past, past_if_wetter)


@pytest.mark.parametrize(("reporting", "months"), [(5, 23), (6, 24)])
def test_the_issue_date_is_the_last_that_most_gauges_report(reporting, months):
    rain = gauges(10, 2)
    rain[-1, reporting:] = NAN
    record = RecordWithCounts.count(SiteSeries.from_array(rain), DIRECT)
    assert record.at_issue(None, "rain").series.axis.length == months


def late_guidance(year):
    runs = planted.guidance(planted.rain())
    return {"guidance": runs.sel(start=slice(f"{year}-06"))}


def late_index(year):
    index = xr.Dataset({"driver": ("time", planted.driver(0.0))}, {"time": planted.MONTHS})
    return {"indices": index.sel(time=slice(f"{year}-04"))}


def late_ocean(year):
    return {"sst": planted.ocean().sel(time=slice("1998", f"{year}-04"))}


@pytest.mark.parametrize("late", [late_guidance, late_index, late_ocean])
def test_a_predictor_is_as_late_in_past_years_as_it_is_today(late):
    """The last tested year has the chances that its own bulletin gave, with an equally late one."""
    rain = planted.rain().sel(time=slice("1997", None))
    options = {"scales": 2, "horizon": 2, "members": 200}
    today = hd.outlook(rain, as_of="2015-07", **late(2015), **options)
    then = hd.outlook(rain, as_of="2014-07", track_record=False, **late(2014), **options)
    published = then.p_drought.sel(lead=2)
    assert published.max() > 0.02
    tested = today.past_chance.sel(past_issue="2014-07-01", severity=-1, lead=2)
    np.testing.assert_allclose(tested, published, atol=1e-6)
