"""Triggers, worked out again by plain loops from "Triggers" in docs/methods.md.

Rain is synthetic. Only the members come from hydrodask.
"""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import hydrodask as hd
from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.issue_date import KnownRain, RecordWithCounts
from hydrodask.analysis.outlook.make import make_outlook
from hydrodask.analysis.settings import Alerting, Averaging, Members, Spi
from hydrodask.analysis.verification.comparison import Comparison
from hydrodask.analysis.verification.design import (
    CASE_FIELDS,
    TRIGGER_CHANCE_FIELDS,
    Cases,
    Targets,
)
from hydrodask.analysis.verification.pools import Pool
from hydrodask.analysis.verification.triggers import Trial, WindowHindcasts, find_thresholds
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from tests.analysis import by_hand
from tests.support import boxes, gauges

NAN = np.nan
YEARS = 22
GAUGES = 24
MEMBERS = 10
# Gauges are in two groups that are too far apart to be pooled.
POOLS = (range(16), range(16, GAUGES))
WIDTHS = 1 + np.arange(GAUGES) % 3
SEVERITIES = (-1.0, -1.5, -2.0)


def threshold_by_hand(chances, one_year_in):
    """The chance reached in the share of cases nearest to 1/n; of two as near, the higher."""
    chances = np.ravel(chances)
    candidates = {chance for chance in chances.tolist() if chance > 0}
    if not candidates:
        return NAN
    candidates.add(min(round(max(candidates) + 0.001, 6), 1))

    def misfit(candidate):
        reached = Fraction(int((chances >= candidate).sum()), len(chances))
        return abs(reached - Fraction(1, one_year_in))

    return min(sorted(candidates, reverse=True), key=misfit)


@cache
def rain():
    """Each gauge has a basin of its own. December is dry, to give today's chances a range."""
    values = gauges(GAUGES, YEARS, seed=3, alike=0.2)
    values[-1] *= np.resize(np.linspace(0.1, 1, 8), GAUGES)
    lon = np.where(np.arange(GAUGES) < 16, 100, 140) + 0.1 * np.arange(GAUGES)
    return values.assign_coords(lat=("station", np.zeros(GAUGES)), lon=("station", lon))


@cache
def cases():
    """For December to February, by issue year and gauge: each member's SPI, and that which came.

    The last issue is today's. All are scored against today's calibration, 1983-2000.
    """
    values = rain().values
    member_scores = np.zeros((13, GAUGES, MEMBERS))
    came = np.zeros((12, GAUGES))
    sums = np.array([by_hand.window_sums(record, 3) for record in values.T])
    for issue, length in enumerate(range(120, 12 * YEARS + 1, 12)):
        members = hd.forecast(hd.fit(rain()[:length], "climatology"), 3, members=MEMBERS).values
        totals = values[length - 1] + members[:, :2].sum(1)
        for gauge in range(GAUGES):
            sample = sums[gauge, 1::12][2:20]
            member_scores[issue, gauge] = by_hand.spi(totals[:, gauge], sample)
            if length < len(values):
                came[issue, gauge] = by_hand.spi(sums[gauge, length + 1], sample)
    return member_scores, came


def trial_by_hand(severity, one_year_in):
    """Today's chance and threshold by gauge; and by year and gauge, actions and droughts."""
    member_scores, came = cases()
    chances = (member_scores <= severity).mean(-1)
    past = chances[:-1]
    threshold = np.zeros(GAUGES)
    acted = np.zeros(past.shape, bool)
    for pool in POOLS:
        threshold[pool] = threshold_by_hand(past[:, pool], one_year_in)
        for year in range(len(past)):
            other_years = np.delete(past, year, 0)[:, pool]
            acted[year, pool] = past[year, pool] >= threshold_by_hand(other_years, one_year_in)
    return chances[-1], threshold, acted, came <= severity


def outlook_of(values, rule, spi, basins=None):
    record = SiteSeries.from_array(values)
    areas = Areas.weigh(record.sites, basins, Averaging(method="mean"))
    inputs = OutlookInputs(
        KnownRain(RecordWithCounts.count(record, DIRECT)), AreaLayers.stack(areas)
    )
    members = Members(horizon=3, members=MEMBERS)
    alerting = Alerting(trigger=rule)
    options = OutlookOptions(spi, members, alerting, "climatology", describe_sites=False)
    return make_outlook(inputs, options, DIRECT)


@pytest.fixture(scope="module", params=[(-1.0, 5), (-1.5, 6), (-2.0, 12)], ids=str)
def judged(request):
    """The severity, the n of one year in n, and the basins' outlook with that trigger."""
    severity, one_year_in = request.param
    outlines = {
        f"b{gauge}": (lon - 0.01 * width, -0.01, lon + 0.01 * width, 0.01)
        for gauge, (lon, width) in enumerate(zip(rain().lon.values, WIDTHS, strict=True))
    }
    rule = {"severity": severity, "one_year_in": one_year_in, "scale": 3, "lead": 2}
    spi = Spi(scales=(1, 3), calibration=(1983, 2000))
    return severity, one_year_in, outlook_of(rain(), rule, spi, boxes(**outlines)).layers[0]


def test_a_trigger_is_met_from_its_threshold_on(judged):
    severity, one_year_in, layer = judged
    chance, threshold, _, _ = trial_by_hand(severity, one_year_in)
    assert set(np.sign(chance - threshold)) == {-1, 0, 1}, "The sample must reach all three."
    np.testing.assert_array_equal(layer.figures.trigger_chance, chance)
    np.testing.assert_array_equal(layer.figures.trigger_threshold, threshold)
    np.testing.assert_array_equal(layer.figures.trigger_met, chance >= threshold)
    assert sorted(layer.trigger.met.indices) == np.flatnonzero(chance >= threshold).tolist()
    assert len(layer.trigger.evaluated) == GAUGES
    assert layer.trigger.window.label == "Dec 2002-Feb 2003"


def test_each_basins_record_is_of_droughts_of_the_triggers_severity(judged):
    severity, one_year_in, layer = judged
    _, _, acted, drought = trial_by_hand(severity, one_year_in)
    expected = {
        "acted": acted,
        "caught": acted & drought,
        "wasted": acted & ~drought,
        "missed": ~acted & drought,
    }
    for name, years in expected.items():
        assert years.any(), f"The sample needs a year that is {name}."
        np.testing.assert_array_equal(layer.figures[f"trigger_{name}"], years.sum(0))


def test_the_regions_record_counts_basins_by_their_land(judged):
    severity, one_year_in, layer = judged
    _, _, acted, drought = trial_by_hand(severity, one_year_in)
    caught = (acted & drought).sum(0) @ WIDTHS
    at_random = (acted.mean(0) * drought.sum(0)) @ WIDTHS
    droughts = drought.sum(0) @ WIDTHS
    assert layer.trigger.caught == pytest.approx(caught / droughts)
    assert layer.trigger.caught_at_random == pytest.approx(at_random / droughts)
    assert layer.trigger.followed == pytest.approx(caught / (acted.sum(0) @ WIDTHS))
    assert layer.trigger.years == 12
    assert layer.trigger.drought_years == drought.any(1).sum()


def test_the_table_of_choices_has_the_usual_ones_and_the_agencys_own(judged):
    severity, one_year_in, layer = judged
    table = layer.trigger_choices.set_index(["severity", "one_year_in"])
    frequencies = sorted({3, 4, 5, 7, 10, one_year_in})
    assert table.index.tolist() == [(each, n) for each in SEVERITIES for n in frequencies]
    assert set(zip(table.scale, table.lead, strict=True)) == {(3, 2)}
    _, threshold, acted, drought = trial_by_hand(severity, one_year_in)
    row = table.loc[severity, one_year_in]
    assert row.threshold == np.median(threshold)
    assert row.hit_rate == pytest.approx(acted[drought].mean())
    assert row.false_alarm_ratio == pytest.approx(1 - drought[acted].mean())


def years_asked_for(outlook):
    """By the caveat that a trigger was not judged, if there is one."""
    return [each.values["count"] for each in outlook.caveats if each.kind == "trigger_unjudged"]


def test_a_rainless_season_is_not_judged_and_its_neighbours_are():
    values = gauges(3, 20, alike=0.2)
    values[:120:12, 0] = 0  # Half of its Januaries are rainless.
    outlook = outlook_of(values, {"scale": 1, "lead": 1}, Spi(scales=1))
    (layer,) = outlook.layers
    for name in ("trigger_threshold", "trigger_met", "trigger_acted"):
        assert layer.figures[name].isnull().values.tolist() == [True, False, False]
    assert layer.trigger.years == 10
    assert years_asked_for(outlook) == []


def test_a_gap_today_leaves_a_threshold_but_no_verdict():
    values = gauges(3, 20, alike=0.2)
    values[-1, 1] = NAN
    (layer,) = outlook_of(values, {"scale": 2, "lead": 1}, Spi(scales=2)).layers
    assert layer.figures.trigger_threshold.notnull().all()
    assert layer.figures.trigger_met.isnull().values.tolist() == [False, True, False]
    assert sorted(layer.trigger.evaluated.indices) == [0, 2]


@pytest.mark.parametrize(
    ("one_year_in", "rainless", "years"), [(5, 0, [8]), (9, 1, [9]), (5, 2, [])]
)
def test_a_short_record_is_told_how_many_years_it_needs_unless_all_is_rainless(
    one_year_in, rainless, years
):
    values = gauges(2, 12)
    values[::12, :rainless] = 0
    rule = {"scale": 1, "lead": 1, "one_year_in": one_year_in}
    assert years_asked_for(outlook_of(values, rule, Spi(scales=1))) == years


def test_thresholds_are_those_of_a_plain_search():
    rng = np.random.default_rng(0)
    frequencies = [2, 3, 5, 10]
    for size in range(1, 40):
        chances = rng.integers(0, rng.integers(2, 12), (2, size)) / 10
        samples = rng.random((3, size)) < [[1], [0.7], [0.3]]
        expected = [
            [threshold_by_hand(chances[:, sample].ravel(), n) for sample in samples]
            for n in frequencies
        ]
        np.testing.assert_array_equal(find_thresholds(chances, samples, frequencies), expected)


def test_no_threshold_is_over_one():
    all_years = np.ones((1, 10), bool)
    assert find_thresholds(np.ones((1, 10)), all_years, [5]).tolist() == [[1]]
    assert find_thresholds(np.full((1, 10), 0.9995), all_years, [5]).tolist() == [[1]]


def season(chance, spi, pools=None):
    """The same chances for each severity."""
    chance = np.atleast_2d(chance)
    areas = np.arange(len(chance))
    years = np.arange(chance.shape[1])
    return WindowHindcasts(
        np.stack([chance] * 3), np.atleast_2d(spi), years, pools or [Pool(areas, areas)]
    )


@pytest.mark.parametrize(
    ("years", "one_year_in", "has_threshold"),
    [(7, 3, False), (8, 3, True), (9, 10, False), (10, 10, True)],
)
def test_a_threshold_needs_eight_years_and_n(years, one_year_in, has_threshold):
    came = np.where(np.arange(12) < years, -1, NAN)
    _, trial = season(np.arange(1, 13) / 20, came).trials(-1, [2, one_year_in])
    assert np.isfinite(trial.threshold.item()) == has_threshold
    assert trial.checked.sum() == (years if has_threshold else 0)
    assert trial.acted.any() == has_threshold
    assert trial.drought.any() == has_threshold


@pytest.mark.parametrize("severity", SEVERITIES)
def test_an_spi_on_the_severity_is_a_drought(severity):
    came = [severity, severity + 0.01, *[0] * 8]
    (trial,) = season(np.full(10, 0.1), came).trials(severity, [5])
    assert np.flatnonzero(trial.drought).tolist() == [0]


def test_who_shares_the_regions_threshold():
    rising = np.arange(1, 11) / 20
    none = np.zeros(10)
    one_drought = [-1.0, *none[1:]]
    # Beside the first: never a chance but a drought; neither; and no past at all.
    one_gap = [NAN, *none[1:]]
    past = season([rising, none, none, none + NAN], [none, one_drought, one_gap, none + NAN])
    (trial,) = past.trials(-1, [5])
    # The first two have 20 cases, of which a fifth reach 0.35.
    np.testing.assert_array_equal(trial.threshold, [0.35, 0.35, NAN, 0.35])
    assert trial.counts()["cases"].tolist() == [10, 10, 0, 0]
    assert trial.counts()["caught_at_random"].tolist() == [0, 0, 0, 0]


def test_a_threshold_comes_from_neighbours_that_have_a_pool_of_their_own():
    chance = np.arange(1, 21).reshape(2, 10) / 100
    pools = [Pool(np.array([0]), np.array([0, 1])), Pool(np.array([1]), np.array([1]))]
    (trial,) = season(chance, np.zeros((2, 10)), pools).trials(-1, [5])
    # The highest 4 of both areas' 20 chances, and the highest 2 of the second's 10.
    assert trial.threshold.tolist() == [0.17, 0.19]


def test_a_hindcast_judges_a_trigger_by_the_droughts_of_todays_calibration():
    """It acts in the last two of ten years. Those were no droughts by the years before them."""
    fields = dict.fromkeys(CASE_FIELDS, np.zeros(10))
    fields |= dict.fromkeys(TRIGGER_CHANCE_FIELDS, np.arange(1, 11) / 20)
    fields["observed"] = np.array([-1.2, *[0] * 7, -0.9, -0.9])
    fields["trigger_observed"] = np.array([-0.9, *[0] * 7, -1.2, -1.2])
    by_target = {name: np.tile(values, (1, 3, 1, 1)) for name, values in fields.items()}
    models = {"any": Cases(Targets("rain", (3,)), by_target)}
    issues = np.arange("2001", "2011", dtype="datetime64[Y]").astype("datetime64[D]")
    table = Comparison(models, issues, np.zeros((1, 2))).trigger_choices
    row = table.query("issue_month == 1 and severity == -1 and one_year_in == 5")
    assert row[["caught", "wasted", "missed"]].values.tolist() == [[2, 0, 0]]


def test_a_year_counts_if_any_area_has_it():
    chance = np.tile(np.arange(1, 9) / 10, (2, 1))
    came = np.where([[1, 1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1]], 0, NAN)
    past = season(chance, came)
    assert past.trials(-1, [4])[0].threshold.tolist() == [0.7, 0.7]
    assert past.choices([4])["cases"].tolist() == [8, 8, 8]


def test_choices_give_the_higher_median_and_the_range_of_the_thresholds():
    chance = np.outer([1, 4, 2, 3], np.arange(1, 11) / 100)
    pools = [Pool(np.array([area]), np.array([area])) for area in range(4)]
    row = season(chance, np.zeros((4, 10)), pools).choices([5]).iloc[0]
    assert row.threshold_low == 0.09
    assert row.threshold == 0.27
    assert row.threshold_high == 0.36


@pytest.mark.parametrize(
    ("years", "acted", "droughts", "doubt"),
    [
        (10, [0], [], "no_droughts"),
        (10, range(5), [0, 9], "no_better"),  # It caught 1, as would 5 x 2 / 10 by lot.
        (8, [0], [0], None),  # No other shift does as well.
        (19, [0], [0, 5], "luck"),  # 2 of the 19 shifts catch a drought.
        (20, [0], [0, 5], None),  # 2 of 20 are not over a tenth.
        (29, [0], [0, 5, 9], "luck"),
        (12, [0, 1], [0, 5, 6], "luck"),
    ],
)
def test_the_doubt_about_a_record(years, acted, droughts, doubt):
    each_year = np.arange(years)[None]
    trial = Trial(
        np.array([0.3]), each_year >= 0, np.isin(each_year, acted), np.isin(each_year, droughts)
    )
    assert trial.doubt == doubt
