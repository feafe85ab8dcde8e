"""What the pages and tables say of a reservoir. All is synthetic.

The members are written out by hand, and each expected value is the water balance worked by hand.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.outlook.reservoir_answers import Reservoirs
from hydrodask.analysis.outlook.reservoirs import FlowMembers, reservoir_outlooks
from hydrodask.analysis.outlook.revision import compare_reservoirs
from hydrodask.analysis.reservoirs.amounts import Amount
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.analysis.reservoirs.levels import LevelTable
from hydrodask.analysis.reservoirs.reservoir import Reservoir
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.analysis.reservoirs.storage_record import StorageRecord
from hydrodask.core.caveats import unreported
from hydrodask.core.sites import SiteSeries
from hydrodask.core.units import FlowVolume
from hydrodask.reports.bulletin.layer_names import check_layer_names, require_room_for_reservoirs
from hydrodask.reports.language.words import Words
from hydrodask.reports.reservoirs.charts import storage_charts
from hydrodask.reports.reservoirs.overview import overview_sentences, overview_table
from hydrodask.reports.reservoirs.page_tables import page_tables
from hydrodask.reports.reservoirs.sentences import ReservoirSentences
from hydrodask.reports.reservoirs.tables import reservoir_tables
from tests.support import ROOT, contents

SAY = Words("en")
DRY = [10, 10, 10, 200]
"""From 50 hm3, releasing 30 a month, this leaves 30, 10, 5 and 100, and is 15 short in month 3."""
STEADY = [30, 30, 30, 30]


def every_period(hm3):
    return Schedule.constant(Amount(hm3, "hm3"), "schedule")


def lake(name="Lake", storage=50, demand=30, readings=None, **settings):
    """A reservoir of 100 hm3, of which 5 are dead. `readings` are storages by their days."""
    reservoir = Reservoir(
        name, Amount(100, "hm3"), every_period(demand), Amount(5, "hm3"), **settings
    )
    if readings is None:
        return GaugedReservoir(name, reservoir, (0,), Amount(storage, "hm3"))
    days = np.array(list(readings), "datetime64[D]")
    record = StorageRecord(days, np.array(list(readings.values()), float), "record")
    return GaugedReservoir(name, reservoir, (0,), None, record)


def outlook(members, *lakes, issue="2024-06", previous=None, months_late=0):
    months = pd.date_range(end=issue, periods=24, freq="MS")
    flow = xr.DataArray(np.full((24, 1), 30.0), {"time": months, "station": ["river"]}, name="flow")
    flow[24 - months_late :] = np.nan
    forecast = xr.DataArray([np.transpose(members)], dims=("station", "ahead", "member"))
    volume = FlowVolume.from_units("hm3", "month", "month")
    inflow = FlowMembers(SiteSeries.from_array(flow), volume, forecast.astype(float))
    with unreported():
        return reservoir_outlooks(lakes or [lake()], inflow, previous and previous.figures)


def with_figures(reservoirs, **values):
    """Return the first reservoir's answer, with some of its figures replaced."""
    figures = reservoirs.figures.copy(deep=True)
    for name, value in values.items():
        figures[name].values[..., 0] = value
    return Reservoirs(figures).answers[0]


def text(reservoirs):
    sentences = ReservoirSentences(SAY, reservoirs.answers[0])
    parts = [sentences.headline(), *sentences.cautions(), *sentences.paragraphs()]
    return " ".join(parts).replace("\N{NO-BREAK SPACE}", " ")


@pytest.fixture(scope="module")
def at_risk():
    return outlook([DRY] * 3 + [STEADY] * 7)


@pytest.fixture(scope="module")
def steady():
    return outlook([STEADY])


@pytest.mark.parametrize(
    ("chance", "verdict"),
    [
        (0.1, "lasts"),
        (0.105, "probably_lasts"),
        (0.2, "probably_lasts"),
        (0.205, "at_risk"),
        (0.5, "at_risk"),
        (0.505, "likely_short"),
        (np.nan, "no_data"),
    ],
)
def test_the_verdict_on_each_side_of_its_boundaries(steady, chance, verdict):
    answer = with_figures(steady, p_shortfall_by=chance)
    assert answer.verdict == verdict
    assert answer.needs_attention == (not chance <= 0.2)


def test_the_answer_gives_the_chance_the_end_and_the_shortfall(at_risk):
    assert text(at_risk).startswith(
        "Lake may not last to 31 October 2024 under its release plan: the chance of a shortfall is "
        "30%, and one would typically begin in September 2024 and total 15 million m³."
    )
    # The dry members have 45 + 30 hm3 for three months' demand of 90, which is 83%.
    assert "83% of the plan (100 million m³) at 90% dependability" in text(at_risk)
    assert "down to its dead storage of 5 million m³" in text(at_risk)


def test_no_chance_is_written_as_certain(steady):
    assert "is <1%." in text(steady)
    certain = outlook([DRY])
    assert "is >99%," in text(certain)
    storage = page_tables(SAY, certain.answers[0])[1]
    shortfall, spill = (column.cells(SAY) for column in storage.columns[-2:])
    assert shortfall == ["<1%", "<1%", ">99%", "<1%"]
    assert spill == ["<1%", "<1%", "<1%", ">99%"]


def test_a_plan_that_only_just_lasts_is_no_all_clear():
    falling = outlook([[20, 20, 20, 20]], months_late=2)  # It leaves 40, 30, 20 and 10.
    answer = falling.answers[0]
    assert answer.verdict == "lasts"
    assert answer.needs_attention
    assert answer.cautions == [
        "near_dead_storage",
        "still_falling",
        "storage_stated",
        "inflow_late",
        "not_verified",
    ]
    assert "still falling when the outlook ends, at about 10 million m³" in text(falling)
    assert "measured only up to 30 April 2024" in text(falling)


@pytest.mark.parametrize(("earlier", "is_low"), [(90, True), (55, True), (54, False), (40, False)])
def test_a_storage_far_below_earlier_years_is_said_to_be(earlier, is_low):
    readings = dict.fromkeys(pd.date_range("2014-01", "2024-01", freq="ME").date, earlier)
    low = outlook([STEADY], lake(readings=readings | {"2024-06-30": 50}))
    assert low.answers[0].verdict == "lasts"
    assert low.answers[0].needs_attention == is_low
    assert ("lower now than in any of 10 earlier years" in text(low)) == is_low
    assert (f"50 million m³, far below the usual {earlier} million" in text(low)) == is_low


@pytest.mark.parametrize(("lower", "is_under"), [(50, False), (51, True)])
def test_only_the_lowest_curve_is_a_caution(lower, is_under):
    curves = {"low": every_period(lower), "flood": every_period(90)}
    reservoirs = outlook([STEADY], lake(rule_curves=curves))
    assert reservoirs.answers[0].needs_attention == is_under
    assert ("under the curve “low” at some time is >99%" in text(reservoirs)) == is_under
    assert "flood" not in text(reservoirs)


@pytest.mark.parametrize(
    ("figures", "faults"),
    [
        ({}, []),
        ({"years_in_range": 14}, ["narrow"]),
        ({"years_safe_held": 14}, ["unsafe"]),
        ({"years_short": 5}, ["missed"]),
        ({"storage_error": 11.1}, ["no_skill"]),
    ],
)
def test_a_poor_record_on_each_side_of_its_boundaries(steady, figures, faults):
    barely_fair = {
        "years_verified": 20,
        "years_in_range": 15,
        "years_safe_held": 15,
        "years_short": 4,
        "years_short_warned": 2,
        "years_warned": 5,
        "storage_error": 11,
        "storage_error_usual": 10,
    }
    answer = with_figures(steady, **barely_fair | figures)
    assert answer.record_faults == faults
    sentences = ReservoirSentences(SAY, answer)
    assert ("with care" in " ".join(sentences.in_brief())) == bool(faults)
    assert "the outlook warned of 2, and gave 3 false alarms" in sentences.paragraphs()[-1]


@pytest.mark.parametrize(
    ("members", "settings", "words"),
    [
        ([0] * 4, {"storage": 5}, "The safe release is nothing at 80% dependability. In some"),
        ([200] * 4, {}, "is more than twice the plan at 90% dependability. A safe release may"),
        (STEADY, {"demand": 0}, "No release is planned from Lake up to 31 October 2024"),
        # 50 + 120 - 80 leaves 90 hm3 for a plan of 120.
        ([30.1, 30, 30, 30], {"carryover": every_period(80)}, "75% of the plan (90.1 million m³)"),
        (STEADY, {"carryover": every_period(80)}, "leave 50 million m³ at the end, and risks"),
        (STEADY, {"readings": {"2024-04-30": 61}}, "It last held 61 million m³, on 30 April 2024."),
        ([np.nan] * 4, {}, "The inflow to Lake after 30 June 2024 could not be forecast"),
    ],
)
def test_unusual_reservoirs_are_worded_and_drawn(members, settings, words):
    reservoirs = outlook([members], lake(**settings))
    assert words in text(reservoirs)
    answer = reservoirs.answers[0]
    drawn = [chart.__html__() for chart in storage_charts(SAY, answer)]
    assert len(drawn) == (2 if answer.has_outlook else 0)
    assert not re.search(r"\bnan\b", " ".join([text(reservoirs), *drawn]))
    json.dumps(answer.facts.model_dump(), allow_nan=False)


def test_the_last_issue_is_compared_on_the_same_dates(at_risk):
    # In June the median was 50 throughout, and the chance of a shortfall by October was 30%.
    july = outlook([[20, 20, 20, 0]], issue="2024-07", previous=at_risk)  # 40, 30, 20 and 5.
    assert july.answers[0].chance == 1
    said = text(july)
    assert "For 31 October 2024, the last bulletin expected 50 million m³, and this one " in said
    assert "expects 20 million m³. The chance of a shortfall by 31 October 2024 has gone" in said
    assert "from 30% to <1%." in said
    assert "plan has changed" not in said
    rows = reservoir_tables(july, "2024-07")["reservoirs"]
    np.testing.assert_array_equal(rows["previous_p_shortfall_by"], [0, 0.3, 0.3, np.nan])

    # June's chance for October counts September, which is now past.
    september = text(outlook([STEADY], lake(demand=20), issue="2024-09", previous=at_risk))
    assert "has gone from" not in september
    assert "gave a chance of 30% for a shortfall by 31 October 2024, counting a period" in september
    assert "plan has changed" in september
    assert "last bulletin" not in text(outlook([STEADY], previous=outlook([STEADY])))


def test_the_tables_hold_the_balance_and_are_documented():
    table = LevelTable.from_rows(np.array([100.0, 110]), np.array([0.0, 100]), "m", "table")
    reservoirs = outlook([DRY], lake(level_volume=table, rule_curves={"=low": every_period(20)}))
    tables = reservoir_tables(reservoirs, "2024-06")
    rows = tables["reservoirs"]
    assert rows["last_day"].tolist() == ["2024-07-31", "2024-08-31", "2024-09-30", "2024-10-31"]
    assert rows["storage_hm3"].tolist() == [30, 10, 5, 100]
    assert rows["level"].tolist() == [103, 101, 100.5, 110]
    assert rows["demand_m3s"][2] == pytest.approx(30e6 / (30 * 86_400), abs=1e-4)
    assert tables["reservoirs-curves"]["p_under_curve"].tolist() == [0, 1, 1, 0]
    dry_year = tables["reservoirs-plans"].query("year_type == 'dry'")
    assert dry_year["release_hm3"].tolist() == [30, 30, 15, 30]
    assert dry_year["spill_hm3"].tolist() == [0, 0, 0, 75]
    # The level beside the grid line of 60 hm3.
    assert ">106.0</text>" in storage_charts(SAY, reservoirs.answers[0])[0].__html__()

    documented = set(re.findall(r"`([^`\n]+)`", (ROOT / "docs/files.md").read_text("utf-8")))
    for name, rows in tables.items():
        assert {f"{name}.csv", *rows} - documented == set()
    assert {*SAY.texts["reservoir_cautions"], *SAY.texts["reservoir_verdicts"]} <= documented


@pytest.mark.parametrize(("early", "is_said"), [(2, False), (3, True)])
def test_a_later_shortfall_does_not_hide_an_earlier_risk(early, is_said):
    # With no inflow for two months, 45 hm3 cannot meet a demand of 60.
    members = [[0, 0, 90, 30]] * early + [[30, 30, 0, 0]] * (10 - early)
    sentences = ReservoirSentences(SAY, outlook(members).answers[0])
    assert "typically begin in October 2024" in sentences.headline()
    brief = " ".join(sentences.in_brief())
    assert ("by 31 August 2024 its chance is already 30%" in brief) == is_said
    assert ("sooner" in brief) == is_said


def test_a_few_members_do_not_give_a_shortfall_its_date():
    reservoirs = outlook([DRY] + [STEADY] * 9)
    assert "the chance of a shortfall is 10%. " in text(reservoirs)
    assert reservoir_tables(reservoirs, "")["reservoirs-summary"]["first_shortfall"][0] == "2024-09"


def test_an_empty_reservoir_is_said_to_be_at_the_top_of_the_page():
    answer = outlook([[0] * 4], lake(storage=5)).answers[0]
    assert "already down to its dead storage" in ReservoirSentences(SAY, answer).in_brief()[0]


def test_rounding_does_not_move_the_lowest_storage(steady):
    assert with_figures(steady, storage=[30, 5 + 1e-12, 5, 20]).lowest_lead == 2
    assert not with_figures(steady, storage=[40, 30, 20, 5 + 1e-12]).is_still_falling


@pytest.mark.parametrize(("wet", "is_said"), [(2, False), (3, True)])
def test_a_reservoir_that_fills_gives_its_last_storage_and_its_spill(wet, is_said):
    said = text(outlook([[40, 90, 30, 30]] * wet + [[40] * 4] * (10 - wet)))
    assert "On 31 October 2024 it is expected to hold 90 million m³" in said
    assert ("spill is highest in August 2024, at 30%" in said) == is_said
    assert ("spill" in said) == is_said


def test_many_untested_outlooks_are_no_all_clear():
    first, second = overview_sentences(SAY, outlook([STEADY], lake("A"), lake("B"), lake("C")))
    assert first.startswith("None of the 3 reservoirs")
    assert second.startswith("Treat the outlook for A, B and C with care")


def test_many_reservoirs_are_listed_with_the_worst_first():
    unread = lake("Unread", readings={"2024-04-30": 61})
    reservoirs = outlook([DRY], lake("Full", demand=5), unread, lake("Short"))
    assert overview_table(SAY, reservoirs).columns[0].values == ["Short", "Unread", "Full"]
    first, second, _ = overview_sentences(SAY, reservoirs)
    assert re.match(r"1 of 3 reservoirs may not last to 31 October 2024.* Short \(>99%\)", first)
    assert second == "There is no outlook for Unread, which is no all-clear."


def test_a_layer_may_be_called_reservoirs_only_in_a_job_with_none():
    check_layer_names(["Reservoirs"])
    require_room_for_reservoirs(["reservoir", "reservoirs2"])
    with pytest.raises(hd.HydrodaskError, match=r"\[layers.Reservoirs\] .* another name"):
        require_room_for_reservoirs(["Reservoirs"])


NAME = "=<i>Dam"
RAIN_JOB = {
    "data": {"files": "rain.csv", "units": "mm"},
    "flow": {"files": "flow.csv", "units": "hm3", "basins": {"river": ""}, "model": "climatology"},
    "spi": {"scales": [3]},
    "forecast": {"horizon": 3, "members": 20, "model": "climatology"},
}
UNTESTED_JOB = RAIN_JOB | {"bulletin": {"track_record": False}}


def dam(demand):
    """About 30 hm3 come in each month, so a demand of 20 is always met, and one of 90 never."""
    return {NAME: {"capacity": "100 hm3", "storage": "50 hm3", "demand": demand}}


@pytest.fixture
def records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    months = pd.date_range("1995-01", "2020-06", freq="MS", name="date")
    pd.Series(rng.gamma(4, 25, len(months)), months, name="A").to_csv("rain.csv")
    pd.Series(rng.uniform(28, 32, len(months)), months, name="river").to_csv("flow.csv")


def test_a_plan_at_risk_leads_the_bulletin_and_its_name_stays_text(records):
    out = hd.run(UNTESTED_JOB | {"reservoir": dam("90 hm3")})
    page = (out / "bulletin.html").read_text("utf-8")
    assert page.index("Dam is unlikely to last") < page.index('class="answers"')
    assert NAME not in page
    facts = json.loads((out / "run.json").read_text("utf-8"))
    assert facts["reservoirs"][NAME]["verdict"] == "likely_short"
    assert pd.read_csv(out / "reservoirs-summary.csv")["reservoir"].tolist() == [f"'{NAME}"]
    assert not (out / "reservoirs-curves.csv").exists()
    store = xr.open_zarr(out / "reservoirs.zarr")
    assert store["reservoir"].values.tolist() == [NAME]
    assert store["years_verified"].values.tolist() == [0]


def test_editions_are_compared_by_each_reservoirs_name(steady, at_risk):
    lasts = steady.facts["Lake"]
    lower = lasts.model_copy(update={"initial_storage_hm3": 49.0})
    old = {"same": lasts, "worse": lasts, "lower": lasts, "gone": lasts}
    new = {"new": lasts, "same": lasts, "worse": at_risk.facts["Lake"], "lower": lower}
    assert compare_reservoirs(new, old).model_dump() == {
        "earlier_verdicts": {"worse": "lasts"},
        "other_figures": ["lower"],
        "added": ["new"],
        "removed": ["gone"],
    }


@pytest.mark.slow
def test_a_revision_says_that_the_answer_changed(records):
    def page(**tables):
        return (hd.run(UNTESTED_JOB | tables) / "bulletin.html").read_text("utf-8")

    hd.run(UNTESTED_JOB | {"reservoir": dam("20 hm3"), "as_of": "2020-05"})
    first = page(reservoir=dam("20 hm3"))
    assert first.index('class="answers"') < first.index("Dam should last to 30 September 2020")
    assert "For 31 August 2020, the last bulletin expected" in first

    revised = page(reservoir=dam("90 hm3"))
    assert "Dam has changed from “Should last” to “Unlikely to last”." in revised
    assert "Only other figures" not in revised
    assert "no longer covers =&lt;i&gt;Dam, which is no all-clear" in page()


@pytest.mark.slow
def test_a_forecast_from_rain_gives_the_bulletins_figures(records):
    job = RAIN_JOB | {"reservoir": dam("45 hm3")}
    bulletin = hd.run(job | {"output": "bulletin"})
    forecast = hd.run(job | {"job": "forecast", "output": "forecast"})
    for name in ("reservoirs.csv", "reservoirs-summary.csv", "reservoirs-plans.csv"):
        assert (forecast / name).read_bytes() == (bulletin / name).read_bytes()

    del job["reservoir"]
    hd.run(job | {"job": "forecast", "output": "forecast"})
    assert [name for name in contents(forecast) if name.startswith("reservoirs")] == []


def test_a_forecast_of_the_flow_plans_a_year_in_dekads(tmp_path):
    days = pd.date_range("1998-01-01", "2023-10-31", name="date")
    dekads = days[days.day.isin([1, 11, 21])]
    flow = np.random.default_rng(0).uniform(9, 11, len(dekads))
    pd.Series(flow, dekads, name="river").to_csv(tmp_path / "flow.csv")
    data = {"files": str(tmp_path / "flow.csv"), "variable": "flow", "units": "m3/s"}
    out = hd.run(
        {
            "job": "forecast",
            "language": "id",
            "output": str(tmp_path / "out"),
            "data": data | {"period": "dekad"},
            "forecast": {"horizon": 36, "members": 20, "model": "climatology"},
            "reservoir": dam("8 m3/s"),
        }
    )
    rows = pd.read_csv(out / "reservoirs.csv").set_index("first_day")
    assert len(rows) == 36
    # That dekad has nine days: 8 m3/s for 9 x 86,400 s.
    assert rows.loc["2024-02-21", ["last_day", "demand_hm3"]].tolist() == ["2024-02-29", 6.2208]
    plans = pd.read_csv(out / "reservoirs-plans.csv")
    assert plans.groupby("year_type")["inflow_m3s"].mean().between(9.5, 10.5).all()
    assert pd.read_csv(out / "reservoirs-summary.csv")["years_verified"].item() >= 8
    page = (out / "report.html").read_text("utf-8").replace("\N{NO-BREAK SPACE}", " ")
    assert "Dam diprakirakan cukup hingga 31 Oktober 2024" in page
    assert "Tahun kering, per periode" in page
    assert ">21\N{EN DASH}29 Feb 2024<" in page
