"""Ten-day issues in a row, on synthetic rain. The rules are those of docs/ten-days.md."""

import io
import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.outlook.earlier_issues import previous_issue, replaced_edition
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.revision import compare_editions
from hydrodask.analysis.outlook.standing import STANDING_CHANGES
from hydrodask.analysis.outlook.ten_day_levels import (
    NO_LEVEL,
    SIAGA,
    UNKNOWN,
    levels_since_last_issue,
)
from hydrodask.analysis.outlook.trigger_states import TRIGGER_STATES
from hydrodask.analysis.settings import Alerting
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.index_page import index_page
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections.answers import Answers
from hydrodask.reports.bulletin.sections.changes import SinceLastIssue
from hydrodask.workflow.example import example_files, ten_day_files
from tests.support import boxes, outside, series

TRIGGER = {"season": "OND", "ready_as_of": "Jul", "thresholds": [0.01, 0.01]}
FORECAST = {"model": "climatology", "horizon": 4, "members": 20}
QUICK = FORECAST | {"scales": 3, "track_record": False, "triggers": {"early": TRIGGER}}


@pytest.fixture(scope="module")
def days():
    """Two gauges, of which the first has a drought from May 2019."""
    count = len(pd.date_range("2005", "2019-09-25"))
    rain = series(np.random.default_rng(0).gamma(0.5, 12, (count, 2)).round(1), "2005", "D")
    rain.loc["2019-05":, "s0"] *= 0.2
    return rain


@pytest.fixture(scope="module")
def issues(days):
    """July's monthly outlook, and then two ten-day issues, each compared with the one before."""
    made = {"2019-07": hd.outlook(days, as_of="2019-07", **QUICK)}
    for as_of in ("2019-08-20", "2019-08-31"):
        *_, previous = made.values()
        made[as_of] = hd.outlook(days, every="dekad", as_of=as_of, previous=previous, **QUICK)
    return made


def layer_of(figures):
    return AreaFigures(boxes(s0=(0, 0, 1, 1), s1=(1, 0, 2, 1)), figures)


def test_a_dekad_has_the_outlook_of_its_last_whole_month(issues):
    assert "issue" not in issues["2019-07"].attrs
    assert issues["2019-08-20"].attrs["issue"] == "2019-08-20"
    for name in ("spi", "members", "p_drought", "standing_alert"):
        xr.testing.assert_identical(issues["2019-08-20"][name], issues["2019-07"][name])


def test_chances_are_compared_on_the_same_months(issues):
    july, middle, end = issues.values()
    np.testing.assert_array_equal(middle.p_drought_previous, july.p_drought)
    np.testing.assert_array_equal(end.p_drought_previous[:, :-1], middle.p_drought[:, 1:])
    assert [STANDING_CHANGES[code] for code in middle.standing_change.values] == ["held", "none"]


def test_only_a_new_month_moves_a_trigger_on(issues):
    states = [TRIGGER_STATES[issue.triggers_state.values[0, 0]] for issue in issues.values()]
    assert states == ["ready", "ready", "set"]


def test_later_rain_and_predictors_change_nothing(days):
    months = pd.date_range("2000", "2019-12", freq="MS")
    index = xr.Dataset({"a": ("time", np.sin(np.arange(len(months))))}, {"time": months})
    settings = {"every": "dekad", "as_of": "2019-08-20", "scales": 3, "track_record": False}
    whole = hd.outlook(days, indices=index, members=20, **settings)
    known_index = index.sel(time=slice("2019-07"))
    cut = hd.outlook(days.loc[:"2019-08-20"], indices=known_index, members=20, **settings)
    xr.testing.assert_identical(whole, cut)


def test_the_last_issue_keeps_its_ten_day_figures_and_must_be_earlier(issues):
    middle = issues["2019-08-20"].assign(ten_day_level=("basin", [2, 0]))
    end = layer_of(issues["2019-08-31"])
    previous = previous_issue(middle, end.axis, end.issue)
    assert previous.ten_day_level.values.tolist() == [2, 0]
    np.testing.assert_array_equal(previous.dry_days, middle.dry_days)
    with pytest.raises(hd.HydrodaskError, match="Give the one with data to 2019-08-20"):
        previous_issue(end.figures, end.axis, end.issue)


def test_a_revision_tells_of_changed_ten_day_figures(issues):
    old = issues["2019-08-20"].assign(
        ten_day_level=("basin", [2, 0]), dry_days=("basin", [np.nan, 3])
    )
    new = layer_of(old.assign(ten_day_level=("basin", [1, 0]), dry_days=("basin", [np.nan, 0])))
    changes = compare_editions(new, replaced_edition(old, new.axis))
    assert changes.areas == {"ten_day_level": ["s0"], "dry_days": ["s1"]}


def page_after(figures, earlier):
    """A page with no sections, of two equal areas outside Indonesia."""
    now = layer_of(figures)
    previous = previous_issue(earlier, now.axis, now.issue)
    figures = figures.assign(levels_since_last_issue(figures, previous))
    layer = Layer(now.areas, figures, "basins", "basins", previous=previous)
    outlook = SimpleNamespace(layers=[layer], alerting=Alerting(every="dekad"))
    return Page(Contents(outlook, PageOptions()), section_types=())


def without_spi_or_alert(figures):
    figures = figures.copy(deep=True)
    for name in ("spi", "spi_quantiles"):
        figures[name] *= np.nan
    for name in ("course", "standing_alert", "standing_change"):
        figures[name] = figures[name].isel(basin=[1, 1]).variable
    figures["course"] *= 0
    return figures


def test_a_repeated_forecast_is_not_shown_as_a_second_one(issues):
    july, middle, end = issues.values()
    for page, is_new in ((page_after(middle, july), False), (page_after(end, middle), True)):
        ahead = Answers(page).answers(page.contents.layers[0])[1]
        assert ("Last bulletin's" in [row[0] for row in ahead.table]) == is_new


def test_the_changes_name_a_new_level_while_the_month_stays(issues):
    july, middle, _ = issues.values()
    page = page_after(
        middle.assign(ten_day_level=("basin", [NO_LEVEL, SIAGA])),
        july.assign(ten_day_level=("basin", [NO_LEVEL, NO_LEVEL])),
    )
    assert SinceLastIssue(page).lines(page.contents.layers[0]) == [
        "There is a new indicative level in 50% of the region: s1.",
        "The drought alerts have not changed. Both bulletins rest on the same month, July 2019.",
    ]


def test_the_changes_do_not_rule_out_a_drought_without_an_spi(issues):
    _, middle, end = issues.values()
    page = page_after(without_spi_or_alert(end), middle)
    (line,) = SinceLastIssue(page).lines(page.contents.layers[0])
    assert "too few to say whether a drought has begun" in line


def test_the_index_gives_the_levels_and_no_all_clear_without_an_spi(issues, tmp_path):
    july, middle, _ = issues.values()
    figures_by_folder = {
        "2019-08-20": middle.assign(ten_day_level=("basin", [NO_LEVEL, SIAGA])),
        "2019-08-10": without_spi_or_alert(middle).assign(ten_day_level=("basin", [UNKNOWN] * 2)),
        "2019-07": middle.drop_vars("ten_day_level"),
    }
    for name, figures in figures_by_folder.items():
        contents = page_after(figures, july).contents
        layer = contents.layers[0]
        facts = {"headline": layer.tally, "standing": layer.standing_tally}
        if layer.level_tally:
            facts["highest_level"] = layer.level_tally
        (tmp_path / name).mkdir()
        (tmp_path / name / "run.json").write_text(json.dumps(facts))
    folders = {name: Location.parse(tmp_path / name) for name in figures_by_folder}
    rows = re.findall(r"(?s)<tr><td>.*?</tr>", index_page(contents, folders))
    assert [" ".join(re.sub("<.*?>", " ", row).split()) for row in rows] == [
        "20 August 2019 Level 2 50% of the region 50% of the region 50% of the region",
        "10 August 2019 Not known No data 0% of the region",
        "July 2019 50% of the region 50% of the region",
    ]


def test_the_examples_days_add_up_to_its_months():
    def read(text):
        return pd.read_csv(io.StringIO(text), index_col="time", parse_dates=True)

    daily = read(ten_day_files()["rain_daily.csv"])
    monthly = read(example_files()["rain.csv"])
    assert daily.min(axis=None) == 0
    np.testing.assert_array_equal(daily.resample("MS").sum(min_count=28), monthly)


def run(cli, folder, as_of, every="dekad", status=0):
    """Make a bulletin of the folder's rain.csv."""
    job = folder / "job.toml"
    job.write_text(
        '[data]\nfiles = "rain.csv"\n[spi]\nscales = [3]\n'
        '[forecast]\nmodel = "climatology"\nhorizon = 4\nmembers = 20\n'
        f'[bulletin]\nevery = "{every}"\ntrack_record = false\n'
        '[bulletin.triggers.early]\nseason = "OND"\nready_as_of = "Jul"\n'
        "thresholds = [0.01, 0.01]\n"
    )
    return cli("run", job, "--as-of", as_of, status=status)


def page(folder, name):
    return (folder / "out" / name / "bulletin.html").read_text(encoding="utf-8")


def test_a_job_on_dekads_follows_on_from_a_month(cli, days, tmp_path):
    to_period(SiteSeries.from_array(days), "dekad").to_pandas().to_csv(tmp_path / "rain.csv")
    run(cli, tmp_path, "2019-07", every="month")
    assert "No earlier bulletin at hand" not in run(cli, tmp_path, "2019-08-20").err

    folder = tmp_path / "out/2019-08-20"
    assert json.loads((folder / "run.json").read_text())["as_of"] == "2019-08-20"
    for table in ("summary", "trigger-areas"):
        assert set(pd.read_csv(folder / f"{table}.csv").issue) == {"2019-08-20"}
    text = page(tmp_path, "2019-08-20")
    assert "Data to 20 August 2019" in text
    assert "rest on the last whole month, July 2019" in text
    assert "Since the bulletin of July 2019" in text
    assert 'href="../2019-07/bulletin.html"' in text
    assert "last month" not in text.lower()
    index = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert re.findall(r'bulletin.html">(.*?)<', index) == ["20 August 2019", "July 2019"]


def test_issues_in_a_row_with_a_revision_and_a_return_to_months(cli, days, tmp_path):
    days.to_pandas().to_csv(tmp_path / "rain.csv")
    for as_of in ("2019-05-31", "2019-06-30", "2019-07-10", "2019-08-31"):
        run(cli, tmp_path, as_of)
    assert "Since the bulletin of 21\N{EN DASH}31 May 2019" in page(tmp_path, "2019-06-30")
    assert "Drought has begun in" in page(tmp_path, "2019-06-30")
    assert "Drought has begun in" not in page(tmp_path, "2019-07-10")
    assert "There is no such bulletin" in page(tmp_path, "2019-08-31")
    assert "The bulletin of 21\N{EN DASH}31 May 2019 expected" in page(tmp_path, "2019-08-31")

    corrected = days.copy()
    corrected.loc["2019-07-01":"2019-07-10"] = 0.1
    corrected.to_pandas().to_csv(tmp_path / "rain.csv")
    assert "revision 1" in run(cli, tmp_path, "2019-07-10").out
    assert "days without rain has changed" in page(tmp_path, "2019-07-10")

    run(cli, tmp_path, "2019-07", every="month")
    assert "Since the bulletin of 1\N{EN DASH}10 July 2019" in page(tmp_path, "2019-07")

    to_period(SiteSeries.from_array(days), "month").to_pandas().to_csv(tmp_path / "rain.csv")
    assert "rain.csv has a value for each month" in run(cli, tmp_path, "2019-08", status=2).err


def test_kupang_has_a_folder_for_each_dekad(cli, tmp_path):
    job = tmp_path / "job.toml"
    rain = outside("as-saved/bmkg_kupang_daily.csv")
    job.write_text(f"[data]\nfiles = '{rain}'\n[bulletin]\nevery = 'dekad'\n")
    # Its last rain of 1 mm was on 3 May 2019. The file has no value for 20 August.
    for as_of, dry_days in (("2019-08-20", 109), ("2019-08-31", 120)):
        cli("run", job, "--as-of", as_of)
        summary = pd.read_csv(tmp_path / "out" / as_of / "summary.csv")
        assert summary[["issue", "dry_days"]].values.tolist() == [[as_of, dry_days]]
    assert (tmp_path / "out/index.html").read_text(encoding="utf-8").count('"badge awas"') == 2


def test_the_examples_last_dekad_has_the_figures_of_its_monthly_bulletin(cli, example):
    cli("run", example)
    cli("run", example.parent / "ten-days.toml")
    monthly = pd.read_csv(example.parent / "out/2023-08/basins.csv")
    ten_day = pd.read_csv(example.parent / "out-ten-days/2023-08-31/basins.csv")
    monthly = monthly.drop(columns="issue")
    pd.testing.assert_frame_equal(ten_day[monthly.columns], monthly)
