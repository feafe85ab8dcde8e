"""The four answers and the alert's history, on a made-up outlook that can be worked by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pypdf import PdfReader

from hydrodask.analysis.outlook.changes import (
    WINDOW_CHANGES,
    standing_alerts_in_issue,
    window_changes,
)
from hydrodask.analysis.outlook.earlier_issues import previous_issue
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import standing_figures
from hydrodask.analysis.verification.alerts import ALERT_LEVELS, ALERTS
from hydrodask.analysis.verification.drought_record import DROUGHT_RECORDS
from hydrodask.core.basins import Basins
from hydrodask.core.periods import TimeAxis, month_steps
from hydrodask.models.seasonal.teleconnection import DRIVERS
from hydrodask.reports.bulletin.area_table import state_cell
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections import Answers, SinceLastIssue
from hydrodask.reports.bulletin.track_record import record_strip
from hydrodask.reports.language.words import Words
from hydrodask.reports.tables import record_in_words
from hydrodask.stats.intervals import QUANTILE_LEVELS as QUANTILES
from tests.support import edit

NAMES = ("Sliver", "Side", "Main")
# 5, 15 and 80% of the land.
STRIPS = (shapely.box(0, 0, 1, 1), shapely.box(1, 0, 4, 1), shapely.box(4, 0, 20, 1))
RECORD = TimeAxis("month", int(month_steps(2019, 9)), 2)


def outlook(levels=("none",) * 3, spi=(0, 0, 0), spi_before=(0, 0, 0), record="good", chance=0.15):
    def each(values, **more):
        sizes = {"scale": 1, "lead": 4, **more, "basin": 3}
        return tuple(sizes), np.broadcast_to(values, tuple(sizes.values())).copy()

    history = ("scale", "time", "basin")
    variables = {
        "alert_level": each([ALERT_LEVELS.index(level) for level in levels]),
        "spi": (history, np.array([[spi_before, spi]], float)),
        "normally_dry": (history, np.zeros((1, 2, 3), bool)),
        "observed": (("time", "basin"), np.full((2, 3), np.nan)),
        "spi_quantiles": each(np.array(spi, float), quantile=len(QUANTILES)),
        "members": each([30.0, 60.0, 100.0], member=5),
        "total_normal": each(400.0),
        "area_share": each(0.1, spi_class=7),
        "p_drought": each(chance),
        "p_drought_usual": each(0.16),
        "alert_chance": each(0.2),
        "row_status": each(1),
        "normally_dry_ahead": each(False),
        "drought_record": each(DROUGHT_RECORDS.index(record)),
        "years_verified": each(20),
        "past_alerts": each([0, 0, 5]),
        "droughts_caught": each([0, 0, 3]),
        "droughts_missed": each([4, 4, 1]),
    }
    coords = {"scale": [3], "lead": range(4), "basin": list(NAMES), "quantile": list(QUANTILES)}
    attrs = {"period": "month", "calibration": [1991, 2020]}
    data = xr.Dataset(variables, coords | {"time": RECORD.times}, attrs)
    return data.transpose("member", ..., "basin")


def layer_of(data, earlier=None, shapes=STRIPS):
    """`earlier` is dated a month before."""
    names = NAMES[: len(shapes)]
    data = data.isel(basin=slice(len(shapes)))
    areas = AreaFigures(Basins(names, names, shapes), data)
    before = None
    if earlier is not None:
        dates = TimeAxis("month", RECORD.last - 1, earlier.sizes["lead"]).times
        earlier = previous_issue(earlier.assign_coords(valid_time=("lead", dates)), RECORD)
        data = data.assign(window_changes(data, earlier))
        before = standing_alerts_in_issue(areas, earlier)
    data = data.assign(standing_figures(areas, before))
    return Layer(areas.areas, data, "basins", "basins", previous=earlier)


def page_of(layer):
    return Page(Contents(SimpleNamespace(layers=[layer]), PageOptions()), section_types=())


def changes_told(layer):
    return SinceLastIssue(page_of(layer)).lines(layer)


def told(data, **more):
    layer = layer_of(data, **more)
    answers = Answers(page_of(layer)).answers(layer)
    return [
        " | ".join([answer.headline, *answer.details, *map(" ".join, answer.table), answer.rain])
        for answer in answers
    ]


def test_answers_count_whole_basins_by_their_land():
    data = outlook(("likely", "none", "watch"), (-1.6, -1.2, -0.9), chance=[0.6, 0.1, 0.3])
    now, ahead, _, trust = told(data)
    assert now.startswith("Drought in 20% of the region | It is in Side and Sliver.")
    assert "severely dry or worse in 5%" in now
    assert ahead.startswith("Drought alert for 100% of the region, mostly “Watch”")
    assert "“Likely” in 5% and “Watch” in 95%" in ahead
    assert "In 15% the alert stands only because the drought is not over" in ahead
    assert "This forecast 28% 28% 28% | A usual year 16%" in ahead  # 3 + 1.5 + 24
    assert "about 272 mm of rain in November 2019" in ahead  # 3 * (1.5 + 9 + 80)
    assert "warned of 60% of droughts" in trust  # 0.8 * 3, of 4
    assert layer_of(data).tally == {"areas": 3, "in_drought": 2, "alerts": 1, "watches": 1}
    standing = {"alerts": 3, "in_drought_share": 0.2, "alert_share": 1}
    assert layer_of(data).standing_tally == pytest.approx(standing)


def test_points_count_equally():
    data = outlook(("watch", "none", "none"), (-1.2, 0, 0))
    now, ahead, *_ = told(data, shapes=tuple(shapely.Point(n, 30 * n) for n in range(3)))
    assert now.startswith("Drought in 1 of 3")
    assert ahead.startswith("Drought alert “Watch” for 1 of 3")


def test_a_lone_area_tells_how_much_of_it_is_in_drought():
    now, *_ = told(outlook(), shapes=STRIPS[:1])
    assert now.startswith("Drought in places, but not in the area as a whole")
    assert "30% of the land" in now


def test_a_drought_that_is_not_over_is_in_the_headline():
    now, *_ = told(outlook(spi=(-1.2, 0, -0.9), spi_before=(-1.2, -1.2, -1.2)))
    assert now.startswith("Drought in 5% of the region, and not over in another 80%")
    assert "Drought has ended in 15%" in now


@pytest.mark.parametrize("spi", [-1.8, -1.1, -0.8])
def test_a_lower_level_in_drought_is_not_told_as_relief(spi):
    data = outlook(["possible"] * 3, [spi] * 3, [-1.3] * 3)
    earlier = outlook(["likely"] * 3)
    for text in (told(data, earlier=earlier)[1], " ".join(changes_told(layer_of(data, earlier)))):
        assert "lowered" in text
        assert ("although drought goes on" in text) == (spi <= -1)


def test_a_normally_dry_season_is_not_told_as_easing():
    data = outlook(["normally_dry"] * 3, [-0.4] * 3, [-1.6] * 3)
    data.normally_dry[:, -1] = data.normally_dry_ahead[:] = True
    now, ahead, *_ = told(data)
    assert now.startswith("Drought is not over in 100% of the region")
    assert "eased" not in now + state_cell(Words("en"), layer_of(data), 0).text
    assert ahead.startswith("Drought alert “Watch” for 100%")


def test_a_little_of_the_land_does_not_speak_for_the_region():
    data = outlook(spi=(0, 0, np.nan))
    data.p_drought.loc[{"lead": 1, "basin": "Main"}] = np.nan
    now, ahead, *_ = told(data, earlier=outlook().isel(basin=[0]))
    assert now.startswith("There are too few data to say")
    assert "mm" not in now
    assert "Chance of drought Oct\N{EN DASH}Dec Nov\N{EN DASH}Jan |" in ahead
    assert "Last month's" not in ahead
    assert told(outlook(spi=(np.nan, 0, 0)))[0].startswith("No drought now, where there are data")


def test_the_record_is_that_of_the_window_that_the_alert_rests_on():
    data = outlook(record="poor")
    data.alert_level.loc[{"lead": 1}] = ALERT_LEVELS.index("likely")
    data.drought_record.loc[{"lead": 1}] = DROUGHT_RECORDS.index("good")
    data.droughts_missed.loc[{"lead": 1}] = 0
    trust = told(data)[3]
    assert trust.startswith("Well for the nearest months, but little further ahead")
    assert "100% of droughts 1 month ahead" in trust
    assert "Looking 3 months ahead, it warned of 60%" in trust
    data.alert_level.loc[{"basin": "Main"}] = ALERT_LEVELS.index("none")
    assert told(data)[3].startswith("Little: a poor record")


def test_an_alert_of_another_scale_is_not_called_lifted():
    earlier = layer_of(outlook(["likely"] * 3).assign_coords(scale=[12])).figures
    assert "no bulletin" in changes_told(layer_of(outlook(), earlier))[0]


def test_the_basin_that_is_most_of_the_region_leads():
    assert layer_of(outlook(("likely", "none", "none"))).worst_first == [2, 0, 1]
    assert layer_of(outlook(("watch", "watch", "watch"))).worst_first == [2, 1, 0]


@pytest.mark.parametrize(
    ("figures", "headline"),
    [
        ({}, "No alert, but drought is not ruled out"),
        ({"chance": 0.01}, "No alert: drought is less likely than usual, but not ruled out"),
        ({"chance": 0.01, "record": "poor"}, "No alert, but drought is not ruled out"),
        (
            {"levels": ["no_skill"] * 3},
            "No alert, but the forecast is too weak to rule drought out",
        ),
        ({"spi": (0, 0, -0.5), "spi_before": (0, 0, -1)}, "No alert, but the drought may return"),
    ],
)
def test_no_alert_is_never_an_all_clear(figures, headline):
    assert told(outlook(**figures))[1].startswith(headline)


@pytest.mark.parametrize("record", DROUGHT_RECORDS)
def test_only_a_good_record_is_called_good(record):
    assert ("good record" in told(outlook(record=record))[3]) == (record == "good")


def test_a_record_that_missed_most_droughts_is_not_called_good():
    data = outlook()
    data.droughts_missed[:] = 4
    assert told(data)[3].startswith("With care: most past droughts were not foreseen")


def test_pushes_are_grouped_and_weighed_by_area():
    data = outlook().assign_coords(driver=list(DRIVERS))
    data["push"] = ("driver", "lead", "basin"), np.zeros((len(DRIVERS), 4, 3))
    data.push.loc["indian_dipole", :, "Main"] = [np.nan, -0.9, -0.6, 0]
    data.push.loc["indian_basin"] = -0.1
    data.push.loc["guidance", :, "Sliver"] = 2
    found = layer_of(data).drivers.pushes
    assert found == pytest.approx({"indian": 0.8 * -0.5 - 0.1, "guidance": 0.05 * 2})
    assert told(data)[2].startswith("Leaning dry, mainly because of the Indian Ocean")
    assert "Towards wet: the climate centres' forecasts" in told(data)[2]


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_driver_has_its_words(driver):
    data = outlook().assign_coords(driver=[driver])
    data["push"] = ("driver", "lead", "basin"), np.full((1, 4, 3), -1.0)
    assert told(data)[2].startswith("Leaning dry, mainly because of ")


def test_the_strip_dates_each_year_by_its_outcome():
    data = outlook().assign_coords(past_issue=pd.to_datetime(["2015-10-01", "2018-10-01"]))
    data["past_spi"] = data.p_drought.expand_dims(past_issue=2) * 0 - 1
    data["past_chance"] = (data.past_spi * 0).expand_dims(severity=1, axis=1)
    strip = record_strip(Words("en"), layer_of(data), 0).__html__()
    assert ">2016<" in strip
    assert ">2020<" in strip
    assert strip.count("h.1") == 3, "Two droughts that were given no chance, and the key."


def changes_of(now, earlier):
    codes = layer_of(outlook(now), earlier).window_changes.alert_change[0, -1].values
    return [WINDOW_CHANGES[code] for code in codes]


def test_the_released_column_compares_the_same_lead():
    now, earlier = ("watch", "watch", "none"), outlook(("none", "likely", "watch"))
    assert changes_of(now, earlier) == ["new", "held", "lifted"]
    assert changes_of(now, earlier.isel(basin=[2, 1])) == ["not compared", "held", "lifted"]
    assert changes_of(("none", "no_data", "no_data"), earlier) == ["none", *["not compared"] * 2]
    for other in (None, earlier.assign_coords(scale=[6]), earlier.isel(lead=[0, 1])):
        assert changes_of(now, other) == ["not compared"] * 3
    for other in (None, earlier.assign_coords(scale=[6]), earlier.assign_coords(basin=list("abc"))):
        assert "no bulletin" in changes_told(layer_of(outlook(now), other))[0]


def test_an_alert_is_not_lifted_as_its_window_slides_nearer():
    earlier, now = outlook(), outlook()
    earlier.alert_level.loc[{"lead": 3}] = ALERT_LEVELS.index("possible")
    earlier.p_drought.loc[{"lead": 3}] = 0.49
    now.alert_level.loc[{"lead": 2}] = ALERT_LEVELS.index("likely")
    now.p_drought.loc[{"lead": 2}] = 0.62
    ahead = told(now, earlier=earlier)[1]
    assert "Since last month the alert is raised in 100%." in ahead
    assert "This forecast 15% 62% 15% | Last month's 15% 49% \N{EN DASH}" in ahead


def test_a_bulletin_from_before_the_watch_is_compared():
    old = outlook().rename(alert_level="alert")
    old.alert[:] = [ALERTS.index(level) for level in ("none", "possible", "possible")]
    lines = changes_told(layer_of(outlook(("watch", "possible", "watch")), old))
    assert lines[:3] == [
        "There is a new alert in 5% of the region: Sliver.",
        "The alert is unchanged in 15% of the region: Side.",
        "The alert is lowered, but still stands, in 80% of the region: Main.",
    ]
    assert "no watch level" in lines[3]


def test_the_tables_record_in_words():
    assert record_in_words(0, 0, 0, 0) == "not verified"
    assert record_in_words(20, 6, 1, 2) == (
        "in 20 past years at this season: given 6 times, drought followed once; "
        "2 droughts came with no alert"
    )


def test_the_pdf_without_its_annex_is_a_brief_of_two_pages(cli, example):
    edit(example, "# pdf = false", "pdf = true")
    edit(example, "# annex = true", "annex = false")
    cli("run", example)
    folder = example.parent / "out/2023-08"
    first, second = (page.extract_text() for page in PdfReader(folder / "bulletin.pdf").pages)
    assert "How far can I trust that?" in first
    for words in ("Kali Tengah", "The record of", "all-clear", "no bulletin"):
        assert words in second
    assert "one by one" in (folder / "bulletin.html").read_text(encoding="utf-8")
    assert set(pd.read_csv(folder / "basins.csv").query("lead > 0").alert_change) == {
        "not compared"
    }
