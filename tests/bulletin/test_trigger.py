"""Triggers and the scores of alerts. Expected values are worked out by hand, or by `scores`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scores.categorical import BinaryContingencyManager

import hydrodask as hd
from hydrodask.analysis.verification.comparison import reliability_table
from hydrodask.analysis.verification.pools import Pool
from hydrodask.analysis.verification.triggers import WindowHindcasts, find_thresholds
from hydrodask.reports.language.words import Words
from hydrodask.stats.scores import SCORED_FIELDS, WATCH_CHANCE, score_cases
from tests.support import gauges

RISING = np.arange(1, 11) / 20
QUICK = {"model": "climatology", "scales": 3, "horizon": 3, "members": 50}


def season(chance, spi):
    chance, spi = np.atleast_2d(chance), np.atleast_2d(spi)
    areas = np.arange(len(chance))
    chances = np.stack([chance, chance / 2, chance * 0])
    return WindowHindcasts(chances, spi, np.arange(chance.shape[1]), [Pool(areas, areas)])


def droughts_in(*years, of=10):
    return np.where(np.isin(np.arange(of), years), -1.0, 0.3)


@pytest.mark.parametrize(
    ("chances", "years", "expected"),
    [
        (RISING, 5, 0.45),
        ([*RISING, *[np.nan] * 10], 5, 0.45),
        (RISING, 4, 0.45),  # Two and three of ten are as near.
        ([0.5, 0.3, 0.3, 0.3, 0.3, *[0.1] * 5], 5, 0.5),  # One of ten is nearer than five.
        ([0.05, *[0] * 9], 2, 0.05),
        ([0.16] * 10, 5, 0.161),
        ([0.0] * 10, 5, np.nan),
    ],
)
def test_the_threshold_is_reached_about_one_year_in_n(chances, years, expected):
    one_sample = np.ones((1, len(chances)), bool)
    thresholds = find_thresholds(np.array([chances]), one_sample, [years])
    np.testing.assert_allclose(thresholds, [[expected]])


def test_a_year_is_judged_without_itself():
    # One in three of ten years is the top three, from 0.40. Of nine it is also the top three:
    # without the year of 0.35 that is from 0.40, and without that of 0.40 from 0.35.
    (trial,) = season(RISING, droughts_in(0, 6, 9)).trials(-1, [3])
    assert trial.threshold == [0.4]
    assert np.flatnonzero(trial.acted).tolist() == [7, 8, 9]
    counts = {name: each.item() for name, each in trial.counts().items()}
    assert counts == {
        "cases": 10,
        "acted": 3,
        "caught": 1,
        "wasted": 2,
        "missed": 2,
        "caught_at_random": 0.9,
    }
    uneven = [[*RISING[:8], 0.45, 0.9], [*RISING[:8], 0.8, 0.5]]
    (trial,) = season(uneven, [droughts_in(9)] * 2).trials(-1, [10])
    assert trial.threshold.tolist() == [0.8, 0.8]
    assert trial.acted[1, 9]  # 0.5 is under today's threshold, but over the other years' 0.45.


def test_droughts_and_rainless_neighbours_do_not_move_the_threshold():
    past = season([RISING, RISING * 0], [droughts_in(1, 2), droughts_in()])
    (trial,) = past.trials(-1, [5])
    np.testing.assert_array_equal(trial.threshold, [0.45, np.nan])
    assert trial.counts()["cases"].tolist() == [10, 0]


def test_choices_leave_out_what_has_no_threshold():
    table = season(RISING[:9], droughts_in(8, of=9)).choices()
    assert table["one_year_in"].tolist() == [3, 4, 5, 7] * 2
    assert table["severity"].tolist() == [-1] * 4 + [-1.5] * 4
    assert table["caught"].tolist() == [1] * 4 + [0] * 4
    assert season(RISING[:7], droughts_in(6, of=7)).choices().empty


@pytest.mark.parametrize(
    ("years", "words"),
    [((8, 9), ""), ((0, 1), "no better than"), ((4, 9), "luck"), ((), "no drought this severe")],
)
def test_a_record_that_is_no_better_than_chance_is_said(years, words):
    (trial,) = season(RISING, droughts_in(*years)).trials(-1, [5])
    warning = Words("en")(f"trigger.{trial.doubt}") if trial.doubt else ""
    assert words in warning
    assert bool(warning) == bool(words)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trigger": {"scale": 2}}, "Add it to 'scales'"),
        ({"trigger": {"lead": 7}}, "Raise 'horizon'"),
        ({"trigger": {"severity": 1}}, "Use -1, -1.5 or -2"),
        ({"trigger": {}, "track_record": False}, "Turn 'track_record' on"),
    ],
)
def test_a_trigger_that_cannot_be_worked_out_is_refused_first(options, message):
    with pytest.raises(hd.HydrodaskError, match=message):
        hd.outlook(None, **options)


def test_a_short_record_leaves_the_trigger_unjudged():
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        result = hd.outlook(gauges(2, 15), trigger={}, **QUICK)
    assert any("trigger has no threshold" in str(each.message) for each in caught)
    assert result["trigger_met"].isnull().all()
    assert result["trigger_acted"].isnull().all()


def write_job(folder, top="", end=""):
    rain = gauges(3, 30)
    rain[-1, 0] = 0
    rain[12 * 25 - 1 : 12 * 25 + 2, 1] *= [0, 0.7, 0.7]  # A drought that its December foretold.
    rain.to_pandas().to_csv(folder / "rain.csv")
    (folder / "job.toml").write_text(
        f'{top}\n[data]\nfiles = "rain.csv"\n[spi]\nscales = [3]\n'
        f'[forecast]\nmodel = "climatology"\nhorizon = 3\nmembers = 50\n{end}'
    )
    return folder / "job.toml"


@pytest.mark.parametrize(
    ("language", "words"), [("en", "Met in 1 of 3"), ("id", "Terpenuhi di 1 dari 3")]
)
def test_the_page_and_the_tables_agree(tmp_path, language, words):
    rule = "[bulletin.trigger]\none_year_in = 6\nseverity = -1.5\nlead = 2"
    out = hd.run(write_job(tmp_path, end=f'[bulletin]\nlanguage = "{language}"\n{rule}'))
    rows = pd.read_csv(out / "basins.csv").dropna(subset="trigger_met")
    assert rows["lead"].tolist() == [2, 2, 2]
    np.testing.assert_allclose(
        rows["trigger_chance"], rows["p_severely_dry"] + rows["p_extremely_dry"], atol=2e-4
    )
    assert rows["trigger_met"].eq(rows["trigger_chance"] >= rows["trigger_threshold"]).all()
    past = xr.load_dataset(out / "basins.zarr")["spi"].sel(scale=3)[-12 * 20 + 1 :: 12]
    came = rows["trigger_caught"] + rows["trigger_missed"]
    assert came.tolist() == (past <= -1.5).sum("time").values.tolist()
    chosen = pd.read_csv(out / "triggers.csv").query("severity == -1.5 and one_year_in == 6")
    for name in ("acted", "caught", "wasted", "missed"):
        assert chosen[name].item() == rows[f"trigger_{name}"].sum() > 0
    assert rows["trigger_met"].sum() == 1
    assert words in (out / "bulletin.html").read_text()


def test_the_threshold_is_a_chance_under_the_bulletins_calibration():
    # The first twenty years are a third wetter, so by them drought is now common.
    rain = gauges(8, 60)
    rain[: 12 * 20] *= 4 / 3
    on_wet, on_dry = (
        hd.outlook(rain, calibration=years, trigger={}, **QUICK)
        for years in ((1981, 2000), (2001, 2040))
    )
    assert (on_wet.trigger_threshold > on_dry.trigger_threshold + 0.15).all()
    for result in (on_wet, on_dry):
        assert abs(result.trigger_threshold - result.trigger_chance.median()).max() < 0.15
    xr.testing.assert_equal(on_wet.past_chance, on_dry.past_chance)


def test_a_hindcast_gives_the_threshold_that_the_bulletin_uses(tmp_path):
    dates = '[hindcast]\nstart = "1990-12"\nevery = 12'
    out = hd.run(write_job(tmp_path, 'job = "hindcast"', dates))
    table = pd.read_csv(out / "triggers.csv").query("lead == 3 and severity == -1")
    row = table.query("issue_month == 12 and one_year_in == 5")
    result = hd.outlook(hd.read(tmp_path / "rain.csv").rain, trigger={}, **QUICK)
    np.testing.assert_allclose(result["trigger_threshold"], row["threshold"].item())
    assert row["acted"].item() == result["trigger_acted"].sum()
    assert "Thresholds for SPI-3 at lead 3" in (out / "report.html").read_text()
    assert "false_alarm_ratio_by_month" in xr.open_dataset(out / "hindcast.zarr")


def test_hit_rate_and_false_alarm_ratio_are_those_of_the_scores_library():
    rng = np.random.default_rng(0)
    chance = rng.integers(0, 50, 300) / 100
    event = (rng.random(300) < chance).astype(float)
    chance[:9] = event[:9] = np.nan
    others = {name: rng.random(300) for name in (*SCORED_FIELDS, "previous")}
    ours = score_cases(others | {"chance": chance, "event": event})
    theirs = BinaryContingencyManager(
        xr.DataArray(chance[9:] >= WATCH_CHANCE), xr.DataArray(event[9:])
    )
    assert ours["hit_rate"] == pytest.approx(theirs.hit_rate().item())
    assert ours["false_alarm_ratio"] == pytest.approx(theirs.false_alarm_ratio().item())


def test_reliability_resolves_low_chances():
    chance = np.array([0.04, 0.05, 0.09, 0.15, 1, np.nan])
    table = reliability_table(chance, np.array([0, 0, 1, 0, 1, np.nan]))
    assert table["chance_given"].tolist() == ["0 to 5%", "5 to 10%", "15 to 20%", "80 to 100%"]
    assert table["forecasts"].tolist() == [1, 2, 1, 1]
    assert table["share_with_drought"].tolist() == [0, 0.5, 0, 1]
