"""The watch, the pooled record behind it, and each alert's own record. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hydrodask as hd
from hydrodask.analysis.verification.alerts import ALERT_LEVELS, ALERTS, alerts
from hydrodask.analysis.verification.drought_record import (
    DROUGHT_RECORDS,
    discrimination,
    drought_record,
)
from hydrodask.analysis.verification.pools import pools_at
from tests.models import planted
from tests.support import series

JAVA, CEARA = (-7.5, 111.0), (-5.0, -39.5)


def years(informed, areas=6, length=20, seed=0):
    """(area, year) chances, and SPI with a drought in every fifth year."""
    rng = np.random.default_rng(seed)
    dry = np.broadcast_to(np.arange(length) % 5 == 0, (areas, length))
    return 0.1 + informed * dry + 0.1 * rng.random(dry.shape), np.where(dry, -1.4, 0.3)


def verdicts(chance, spi, positions):
    area, codes = drought_record(chance, spi, pools_at(np.array(positions, float)))
    return area, [DROUGHT_RECORDS[code] for code in codes]


def test_the_pooled_roc_area_is_the_mean_of_each_areas_mann_and_whitney():
    chance, spi = years(0.03)
    dry = spi[0] <= -1
    pairs_in_order = stats.mannwhitneyu(chance[:, dry], chance[:, ~dry], axis=1).statistic
    expected = pairs_in_order.mean() / dry.sum() / (~dry).sum()
    np.testing.assert_allclose(verdicts(chance, spi, [JAVA] * 6)[0], expected)


def test_the_discrimination_is_somers_d_within_areas():
    rng = np.random.default_rng(0)
    spi = rng.normal(size=(2, 21))
    chance = (0.2 - 0.05 * spi + 0.1 * rng.random(spi.shape)).round(2) + np.array([[0], [0.4]])
    spi[:, 0] = np.nan
    expected = np.mean(
        [stats.somersd(-y[1:], p[1:]).statistic for y, p in zip(spi, chance, strict=True)]
    )
    pools = pools_at(np.array([JAVA] * 2))
    np.testing.assert_allclose(discrimination(chance, spi, pools), (1 + expected) / 2)
    assert np.isnan(discrimination(chance[:, :8], spi[:, :8], pools)).all()


def test_knowing_where_drought_is_usual_is_no_skill():
    chance = np.repeat([[0.1], [0.5]], 20, 1)
    spi = np.where(np.arange(20) % np.array([[10], [2]]) == 0, -1.4, 0.3)
    area, verdict = verdicts(chance, spi, [JAVA] * 2)
    assert (area.tolist(), verdict) == ([0.5, 0.5], ["poor", "poor"])


def test_skill_on_one_continent_is_not_lent_to_another():
    chance, spi = map(np.concatenate, zip(years(0.3), years(-0.05), strict=True))
    assert verdicts(chance, spi, [JAVA] * 6 + [CEARA] * 6)[1] == ["good"] * 6 + ["poor"] * 6


def test_places_with_no_coordinates_are_pooled_together():
    assert verdicts(*years(0.3), [(np.nan, np.nan)] * 6)[1] == ["good"] * 6


@pytest.mark.parametrize("kept", [slice(0, 7), slice(1, 10)], ids=["7 years", "one drought"])
def test_a_short_record_proves_nothing(kept):
    chance, spi = (each[:, kept] for each in years(0.3))
    assert set(verdicts(chance, spi, [JAVA] * 6)[1]) == {"not verified"}


def test_rainless_neighbours_do_not_pass_for_skill():
    chance, spi = years(-0.02, 2)
    chance, spi = np.pad(chance, [(0, 10), (0, 0)]), np.pad(spi, [(0, 10), (0, 0)])
    assert verdicts(chance, spi, [JAVA] * 12)[1][0] == "poor"


THRESHOLDS = (0.4, 0.6, 0.8)


def outlook(chances, skill, past=(0.1,), spi=(0.0,), usual=0.16):
    def each(value):
        return "basin", np.full(len(chances), value)

    past_chance = np.broadcast_to(np.array(past)[:, None, None], (len(past), 1, len(chances)))
    past_spi = np.tile(np.array(spi)[:, None], len(chances))
    return xr.Dataset(
        {
            "p_drought": ("basin", np.array(chances, np.float32)),
            "p_drought_usual": each(usual),
            "regional_discrimination": each(skill),
            "normally_dry_ahead": each(False),
            "track_record": each(2),
            "past_chance": (("past_issue", "severity", "basin"), past_chance),
            "past_spi": (("past_issue", "basin"), past_spi),
            "calibrated_past_chance": (("past_issue", "severity", "basin"), past_chance),
        },
        {"severity": [-1.0]},
    )


def levels(*figures, **more):
    result = alerts(outlook(*figures, **more), THRESHOLDS)
    return [ALERT_LEVELS[code] for code in result.alert_level.values]


def test_a_watch_needs_a_raised_chance_and_a_record():
    chances = [0.235, 0.24, 0.395, 0.4, 0.8]
    assert levels(chances, 0.7) == ["none", "watch", "watch", "possible", "very_likely"]
    for no_skill in (0.45, 0.3, np.nan):
        assert levels(chances, no_skill) == ["none", "none", "none", "possible", "very_likely"]


def test_the_chance_that_an_alert_needs_has_no_step():
    needed = [
        alerts(outlook([0.3], skill), THRESHOLDS).alert_chance.item()
        for skill in np.arange(0.4, 0.7, 0.01)
    ]
    assert (needed[0], needed[-1]) == (0.4, 0.24)
    assert -0.011 < np.diff(needed).min() <= np.diff(needed).max() <= 0


def test_the_usual_chance_is_no_alert():
    assert levels([0.3, 0.335, 0.34], 0.7, usual=0.3) == ["none", "none", "watch"]
    assert levels([0.42, 0.45], 0.4, usual=0.3) == ["none", "possible"]
    assert levels([0.36, 0.4], 0.7, past=(0.36,)) == ["none", "possible"]
    assert levels([0.6], 0.5, usual=0.7) == ["likely"]


@pytest.mark.parametrize("model", ["climatology", "teleconnection"])
def test_noise_with_rainless_months_gets_no_alert_and_no_record(model):
    rng = np.random.default_rng(0)
    rain = rng.gamma(3, 40, (480, 60)) * (rng.random((480, 60)) >= np.resize([0.62, 0], 60))
    result = hd.outlook(series(rain), model=model, scales=3, horizon=3).sel(scale=3, lead=3)
    assert (result.p_drought >= 0.24).sum() >= 10
    assert (result.alert_level >= ALERT_LEVELS.index("watch")).mean() <= 0.02
    assert (result.drought_record == DROUGHT_RECORDS.index("poor")).all()


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=8), st.floats(0.05, 0.55))
def test_the_released_codes_do_not_depend_on_the_watch(chances, possible):
    fair, poor = (alerts(outlook(chances, skill), (possible, 0.6, 0.8)) for skill in (0.7, 0.4))
    xr.testing.assert_identical(fair.alert, poor.alert)
    assert fair.alert.flag_meanings.split() == list(ALERTS)
    for code, level in zip(fair.alert.values, fair.alert_level.values, strict=True):
        assert ALERTS[code] == ALERT_LEVELS[level].replace("watch", "none")


@pytest.mark.parametrize(("skill", "counts"), [(0.7, (3, 2, 1)), (0.4, (1, 1, 2))])
def test_past_alerts_are_counted_by_todays_rule(skill, counts):
    past = (0.5, 0.3, 0.3, 0.1, 0.1, 0.9, 0.1, 0.1, 0.1)
    spi = (-1.0, -1.6, 0.2, -2.0, 0.5, np.nan, 0, 0, 0)
    result = alerts(outlook([0.3], skill, past, spi), THRESHOLDS)
    names = ("past_alerts", "droughts_caught", "droughts_missed")
    assert tuple(result[name].item() for name in names) == counts


def test_a_gauges_push_is_that_of_its_fit():
    rain, sst = planted.known(planted.rain()), planted.ocean()
    result = hd.outlook(rain, sst=sst, scales=3, horizon=3, track_record=False)
    own = hd.fit(rain, sst=sst).push.sel(step_ahead=[1, 2, 3]).transpose("driver", ...)
    np.testing.assert_allclose(result.push.sel(lead=[1, 2, 3]), own, atol=1e-6)
    warm = result.ocean_anomaly.sel(ocean_lat=2.5, ocean_lon=212.5)
    assert warm.item() == pytest.approx(2, abs=0.7)
