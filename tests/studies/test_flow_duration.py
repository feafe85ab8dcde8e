"""Flow-duration curves: their values, their ranges, their limits, and their report."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import hydrodask as hd
from hydrodask.analysis.records.validation import _statistics
from hydrodask.cli.main import main
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status
from hydrodask.reports.studies.duration_report import _decimals
from tests.studies.pages import check_tables_against_files
from tests.support import ROOT, nothing_computed, published, series

pytestmark = pytest.mark.filterwarnings("ignore::hydrodask.HydrodaskWarning")
DEPENDABLE = [50, 80, 90, 95]
LEVELS = [0.5, 0.2, 0.1, 0.05]


def flows(shape, freq="MS", seed=0):
    return series(np.random.default_rng(seed).gamma(2, 10, shape), freq=freq, name="flow")


def weibull(values):
    """NumPy's own quantiles by Weibull's plotting position."""
    return np.nanquantile(values, LEVELS, axis=0, method="weibull")


@pytest.fixture(scope="module")
def java():
    flow = published("java_rivers_monthly", variable="flow", units="m3/s")
    return flow, hd.flow_duration(flow)


def test_the_java_rivers_agree_with_numpy_and_with_the_validation(java):
    flow, curves = java
    dependable = curves.sel(exceedance=DEPENDABLE)
    np.testing.assert_allclose(dependable["flow"], weibull(flow))
    np.testing.assert_allclose(dependable["seasonal_flow"].sel(season=8), weibull(flow[7::12]))
    values = flow.values.T[:, None]
    validation = _statistics(values, values[..., ::12], SiteSeries.from_array(flow).axis)
    q80 = dependable["seasonal_flow"].sel(exceedance=80)
    np.testing.assert_allclose(q80.T, validation["dependable_80"])
    assert curves["flow"].attrs["units"] == flow.attrs["units"]
    # The thesis prints Bojonegoro for 1952-1991.
    record = curves.sel(station="Bojonegoro")
    assert (record["first_year"], record["last_year"], record["years"]) == (1952, 1991, 40)


def test_days_are_grouped_by_the_calendar_and_not_averaged():
    flow = flows(6 * 365 + 1, "D")
    date = flow["time"].dt
    months = hd.flow_duration(flow)["seasonal_flow"].sel(exceedance=DEPENDABLE)
    np.testing.assert_allclose(months.sel(season=2), weibull(flow[date.month == 2]))
    halves = hd.flow_duration(flow, by="half-month").sel(exceedance=DEPENDABLE, season=4)
    assert (halves["month"], halves["first_day"]) == (2, 16)
    expected = weibull(flow[(date.month == 2) & (date.day >= 16)])
    np.testing.assert_allclose(halves["seasonal_flow"], expected)


@pytest.mark.parametrize(("exceedance", "years"), [(80, 4), (90, 9), (95, 19)])
def test_a_flow_beyond_the_record_is_not_given(exceedance, years):
    # The least of n values is exceeded n / (n + 1) of the time. The second site lacks a year.
    flow = flows((12 * years, 2))
    flow[:12, 1] = np.nan
    with pytest.warns(hd.HydrodaskWarning, match="s1 have too few values for Q95"):
        january = hd.flow_duration(flow).sel(season=1, exceedance=exceedance)
    assert january["seasonal_flow"][0] == pytest.approx(flow[::12, 0].min().item())
    assert january["seasonal_flow"][1].isnull()
    assert january["seasonal_flow_low"][1].isnull()


def test_a_range_needs_five_years():
    flow = flows((60, 2))
    flow[:12, 1] = np.nan
    with pytest.warns(hd.HydrodaskWarning, match="Under 10 years of record at s0, s1"):
        median = hd.flow_duration(flow).sel(exceedance=50)
    assert median["flow_low"].notnull().values.tolist() == [True, False]


def test_gaps_in_the_dry_season_do_not_raise_the_curve():
    # The flow is the month's number, so Q80 is 3 and Q55 is 6. With the first four months
    # missing in three years of four, plain ranks would give 5 and about 8.
    flow = series(np.tile(np.arange(1.0, 13), (3, 20)).T, name="flow")
    date = flow["time"].dt
    flow[(date.month <= 4) & (date.year % 4 > 0), 1] = np.nan
    flow[date.month == 1, 2] = np.nan
    with pytest.warns(hd.HydrodaskWarning) as caught:
        curves = hd.flow_duration(flow)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "gaps at s1 fall mostly in some months" in messages
    assert "no value at s2" in messages
    np.testing.assert_allclose(curves["flow"].sel(exceedance=80), [3, 3, np.nan])
    np.testing.assert_allclose(curves["flow"].sel(exceedance=55), [6, 6, np.nan])
    assert curves["reweighted"].values.tolist() == [False, True, False]
    assert curves["status"].values.tolist() == [Status.OK, Status.OK, Status.TOO_SHORT]
    assert curves["seasonal_flow"].sel(station="s2", season=2, exceedance=80) == 2


def test_zeros_and_negative_flows_are_ranked_as_they_are():
    flow = flows((240, 2))
    flow[:60, 0] = 0
    flow[:24, 1] = -3
    with pytest.warns(hd.HydrodaskWarning, match="Negative flows at s1 "):
        curves = hd.flow_duration(flow)
    np.testing.assert_allclose(curves["flow"].sel(exceedance=DEPENDABLE), weibull(flow))
    np.testing.assert_allclose(curves["zero_share"], [0.25, 0])
    np.testing.assert_allclose(curves["negative_share"], [0, 0.1])
    assert curves["flow_low"].sel(station="s0").min() == 0
    assert "No flow, 25% of the time" in hd.plot.flow_duration(curves, "s0")._repr_svg_()
    # Only a linear axis has a place for zero.
    assert ">0<" in hd.plot.flow_duration(curves, "s1")._repr_svg_()


def test_any_record_gives_falling_curves_within_their_ranges_whatever_the_chunks():
    rng = np.random.default_rng(1)
    values = np.round(rng.gamma(0.7, 10, (150, 4, 5)) - rng.uniform(-1, 1, (4, 5)) ** 3)
    values[rng.random(values.shape) < rng.random((4, 5)) ** 2] = np.nan
    values[:, 0, :3] = [np.nan, 0, 7]
    time = pd.date_range("1990-04", periods=150, freq="MS")
    flow = xr.DataArray(values, {"time": time, "lat": range(4), "lon": range(5)})
    curves = hd.flow_duration(flow)
    for name in ("flow", "seasonal_flow"):
        assert not (curves[name].diff("exceedance") > 1e-9).any()
        assert not (curves[f"{name}_low"] > curves[name] + 1e-9).any()
        assert not (curves[f"{name}_high"] < curves[name] - 1e-9).any()
    assert curves["status"][0, 0] == Status.NO_DATA
    assert (curves["flow_low"][:, 0, 2] == 7).all()
    with nothing_computed():
        lazy = hd.flow_duration(flow.chunk(lat=2, time=50))
    xr.testing.assert_identical(lazy.compute(), curves)


@pytest.mark.parametrize("month_to_month", [0.5, 0.9])
def test_the_range_holds_the_true_flow_of_dependent_months(month_to_month):
    # These are 200 synthetic records of 25 years, whose logarithms are standard normal.
    shocks = np.random.default_rng(0).standard_normal((300, 200))
    shocks[1:] *= np.sqrt(1 - month_to_month**2)
    flow = series(np.exp(signal.lfilter([1], [1, -month_to_month], shocks, axis=0)), name="flow")
    curves = hd.flow_duration(flow).sel(exceedance=DEPENDABLE)
    truth = xr.DataArray(stats.lognorm(1).ppf(LEVELS), dims="exceedance")
    for name in ("flow", "seasonal_flow"):
        holds = (curves[f"{name}_low"] <= truth) & (truth <= curves[f"{name}_high"])
        coverage = holds.mean(set(holds.dims) - {"exceedance"})
        assert ((coverage > 0.83) & (coverage < 0.98)).all()


def test_the_range_holds_the_true_flow_where_dry_years_follow_one_another():
    # These are 200 synthetic records of 10 years, whose logarithms are standard normal. Half of
    # their variance lasts for years. The benchmark's target is 80%.
    rng = np.random.default_rng(0)
    year_to_year = 0.7
    correlation = year_to_year ** (1 / 12)
    shocks = rng.standard_normal((120, 200))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    lasting = signal.lfilter([1], [1, -correlation], shocks, axis=0)
    flow = series(np.exp((lasting + rng.standard_normal(shocks.shape)) / np.sqrt(2)), name="flow")
    curves = hd.flow_duration(flow).sel(exceedance=DEPENDABLE)
    truth = xr.DataArray(stats.lognorm(1).ppf(LEVELS), dims="exceedance")
    holds = (curves["flow_low"] <= truth) & (truth <= curves["flow_high"])
    assert (holds.mean("station") >= 0.8).all()


def test_members_are_pooled_and_get_no_range():
    members = flows((60, 6)).rename(station="member")
    curves = hd.flow_duration(members).sel(exceedance=DEPENDABLE)
    np.testing.assert_allclose(curves["flow"], weibull(members.values.ravel()))
    assert curves["years"] == 30
    assert curves["seasonal_flow_low"].isnull().all()
    assert "6 members together" in hd.plot.flow_duration(curves)._repr_svg_()


def test_an_annual_record_has_only_the_years_curve():
    flow = flows(30, "YS")
    curves = hd.flow_duration(flow)
    assert "season" not in curves.dims
    np.testing.assert_allclose(curves["flow"].sel(exceedance=DEPENDABLE), weibull(flow))
    assert "annual flows" in hd.plot.flow_duration(curves).title


def test_a_stream_among_great_rivers_is_not_shown_as_dry():
    q80 = pd.DataFrame({"jan": [900, 800, 700, 600, 500, 0.31, 0], "feb": np.nan})
    assert _decimals(q80) == 3


def test_bad_input_is_refused(java):
    flow, curves = java
    for call, message in [
        (lambda: hd.flow_duration(flow, by="dekad"), "by month cannot give a curve for each dekad"),
        (lambda: hd.flow_duration(flow, by="week"), "'by' cannot be 'week'"),
        (lambda: hd.flow_duration(flow * np.nan), "has no values"),
        (lambda: hd.flow_duration(flow.fillna(np.inf)), "infinite"),
        (lambda: hd.plot.flow_duration(flow), "Give that Dataset"),
        (lambda: hd.plot.flow_duration(curves[["flow", "zero_share"]]), "all its variables"),
        (lambda: hd.plot.flow_duration(curves), "Name one of the sites"),
        (lambda: hd.plot.flow_duration(curves, "Cirate"), "Did you mean 'Cirata'"),
        (lambda: hd.plot.flow_duration(curves.sel(season=1), "Cirata", show="seasons"), "Select"),
    ]:
        with pytest.raises(hd.HydrodaskError, match=message):
            call()


def test_a_chart_says_what_it_shows(java):
    august = java[1].sel(station="Cirata", season=8)
    title = hd.plot.flow_duration(august, language="id").title
    assert title == "Cirata: kurva durasi debit bulanan, Agu, m³/s"


def test_a_planner_finds_the_q80_of_each_half_month_in_a_study(tmp_path):
    flow = flows(12 * 365 + 3, "D").to_series()
    table = pd.DataFrame({"rain": 1.0, "flow": flow}).rename_axis("date")
    table.to_csv(tmp_path / "river.csv")
    data = {"files": str(tmp_path / "river.csv"), "period": "half-month", "variable": "flow"}
    out = tmp_path / "out"
    hd.run({"job": ["flow-duration", "screen"], "language": "id", "data": data, "output": str(out)})
    late_august = flow[(flow.index.month == 8) & (flow.index.day >= 16)]
    expected = weibull(late_august.groupby(late_august.index.year).mean())[1]
    assert pd.read_csv(out / "q80.csv")["aug_ii"].item() == pytest.approx(expected)
    page = (out / "report.html").read_text()
    second_table = re.findall("<table>.*?</table>", page, re.DOTALL)[1]
    assert "Agu II" in second_table
    assert f">{expected:.1f}<".replace(".", ",") in second_table
    assert "terlalu sedikit untuk Q95" in page
    assert "tanpa satuan dianggap dalam meter kubik per detik" in page
    check_tables_against_files(out, "id")


def test_the_command_refuses_rain(tmp_path, cli):
    file = ROOT / "jobs/published/java_rivers_monthly.csv"
    refusal = cli("flow-duration", file, "--variable", "rain", "-o", tmp_path / "q.csv", status=2)
    assert "needs river flow" in refusal.err


def test_the_help_does_not_promise_rain(capsys):
    with pytest.raises(SystemExit):
        main(["flow-duration", "--help"])
    assert "Default: rain" not in " ".join(capsys.readouterr().out.split())


def test_listing_the_kind_does_not_turn_a_study_of_rain_into_one_of_flow(tmp_path):
    job = {"job": ["spi", "flow-duration"], "data": {"files": "both.csv"}, "output": str(tmp_path)}
    with pytest.raises(hd.HydrodaskError, match='Set variable = "flow"'):
        hd.run(job)
