"""The bulletin's list of suspect gauges. Faults are planted, so the right answer is known."""

import numpy as np
import pytest

import hydrodask as hd
from hydrodask.analysis.records.suspects import find_suspect_gauges
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from tests.support import gauges, outside


def named(rain):
    return find_suspect_gauges(SiteSeries.from_array(rain), DIRECT)


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_network_with_heavy_tails_and_shared_storms_is_hardly_named(seed):
    rain = gauges(60, 60, seed, alike=0.8)
    rain *= np.random.default_rng(seed).lognormal(0, 0.25, rain.shape)
    rain[[120, 361]] *= 6
    # Of 43,200 values, one may be far out by chance.
    assert len(named(rain)) <= 1


@pytest.mark.parametrize("placed", [True, False])
def test_planted_faults_are_found_and_the_worst_comes_first(placed):
    rain = gauges(12, 40, alike=0.8)
    rain[120, 1] *= 10
    rain[132, 3] /= 25.4
    rain[240:, 5] *= 1.4
    rain[100:160, 7] = 123
    found = named(rain if placed else rain.drop_vars(["lat", "lon"]))
    assert found.pop("s7")[0] == "stuck"
    assert found == {"s1": ["outliers"], "s3": ["outliers"], "s5": ["shifted"]}
    assert next(iter(named(rain))) == "s7"


def test_a_lone_gauge_is_judged_by_its_own_seasons():
    rain = gauges(1, 40)
    assert named(rain) == {}
    rain[120] *= 10
    assert named(rain) == {"s0": ["outliers"]}


def test_quality_controlled_catchment_rain_has_no_suspects():
    rain = hd.read(outside("australia/rain.csv"), stations=outside("australia/catchments.csv")).rain
    assert named(rain) == {}
