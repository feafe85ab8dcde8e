"""One run gives one answer, in its CSV file, its report and its sheets."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.tsa.arima.model import ARIMA

ENDS = ["low_90", "high_90", "low_95", "high_95"]
AR_1 = '{name="sarima", order=[1,0,0], transform="none"}'


def write_record(path, periods, freq, names=("A", "B"), seed=0):
    values = np.random.default_rng(seed).gamma(20, 8, (periods, len(names))).round(1)
    table = pd.DataFrame(values, pd.date_range("2001", periods=periods, freq=freq), names)
    table.to_csv(path, index_label="time")
    return table


def test_the_sheet_and_the_csv_give_the_same_members_and_formula(cli, tmp_path):
    rain = write_record(tmp_path / "rain.csv", 132, "MS")
    options = ["--model", AR_1, "--members", "30", "--seed", "7", "--horizon", "2", "--scale", "1"]
    options += ["--diagnose", "B", "--keep-members"]
    cli("forecast", tmp_path / "rain.csv", *options, "-o", tmp_path / "f.csv")

    published = pd.read_csv(tmp_path / "f.csv").query("station == 'B' and lead > 0")
    shown = pd.read_csv(tmp_path / "f.forecast-intervals.csv").query("site == 'B'")
    formula = ["formula", *(f"formula_{end}" for end in ENDS)]
    in_csv = ["rain", *(f"rain_{name}" for name in ENDS + formula)]
    np.testing.assert_array_equal(shown[["forecast", *ENDS, *formula]], published[in_csv])
    assert published.loc[:, :"tercile_period"].columns[-10:-1].str.startswith("rain_formula").all()
    sheet = (tmp_path / "f.sheet-1.html").read_text()
    assert all(f">{value:.1f}<" in sheet for value in published[in_csv].to_numpy().ravel())

    members = pd.read_csv(tmp_path / "f.members.csv").query("station == 'B'")
    assert len(members) == 30 * 2
    medians = members.groupby("month").rain.median()
    assert medians.to_dict() == pytest.approx(published.set_index("month").rain.to_dict(), abs=1e-3)

    peer = ARIMA(rain.B, order=(1, 0, 0)).fit().get_forecast(2)
    np.testing.assert_allclose(published.rain_formula, peer.predicted_mean, atol=0.1)
    ends = published[["rain_formula_low_95", "rain_formula_high_95"]]
    np.testing.assert_allclose(ends, peer.conf_int(0.05), atol=0.1)
    tests = pd.read_csv(tmp_path / "f.diagnosis-tests.csv").set_index("test")
    stored = pd.read_csv(tmp_path / "f.models.csv").set_index("station").loc["B"]
    assert tests.p_value["ljung_box"] == pytest.approx(stored.ljung_box_p, abs=1e-5)


def test_a_flow_gauge_gets_a_sheet_and_keeps_its_members(cli, tmp_path):
    write_record(tmp_path / "rain.csv", 60, "MS", names=["Hill"])
    write_record(tmp_path / "flow.csv", 60, "MS", names=["Weir"], seed=1)
    options = ["--flow", tmp_path / "flow.csv", "--flow-model", AR_1, "--model", "climatology"]
    options += ["--diagnose", "Weir", "--keep-members", "--members", "10", "--language", "id"]
    cli("forecast", tmp_path / "rain.csv", *options, "-o", tmp_path / "f.nc")

    published = pd.read_csv(tmp_path / "f.inflow.csv").query("scale == 1 and lead > 0")
    shown = pd.read_csv(tmp_path / "f.forecast-intervals.csv").query("kind == 'gauge'")
    np.testing.assert_array_equal(
        shown[["forecast", "formula"]], published[["flow", "flow_formula"]]
    )
    with xr.open_dataset(tmp_path / "f.inflow-members.nc") as kept:
        medians = kept.members.median("member").squeeze()[1:]
        np.testing.assert_allclose(medians, published.flow, atol=1e-3)
    assert "Lembar model: Weir" in (tmp_path / "f.sheet-1.html").read_text()


def test_a_few_days_are_forecast_without_the_spi(cli, tmp_path):
    write_record(tmp_path / "flow.csv", 60, "D")
    command = ["forecast", tmp_path / "flow.csv", "--variable", "flow", "--model", "naive"]
    command += ["--members", "10"]
    result = cli(*command, "-o", tmp_path / "f.csv")
    assert "SPI" not in result.out + result.err + (tmp_path / "f.report.html").read_text()
    table = pd.read_csv(tmp_path / "f.csv")
    assert table.notna().any().all()
    assert not table.duplicated(["station", "lead"]).any()
    assert {"scale", "window_start", "flow_normal", "normally_dry"} <= set(table)

    refused = cli(*command, "--scale", "3", "-o", tmp_path / "g.csv", status=2)
    assert "--scales would be of no use on days that cover only" in refused.err


def test_a_year_of_half_months_is_named_by_its_days_and_shows_one_scale(cli, tmp_path):
    write_record(tmp_path / "rain.csv", 12 * 24, pd.offsets.SemiMonthBegin(day_of_month=16), ["A"])
    options = ["--period", "half-month", "--horizon", "24", "--members", "10"]
    result = cli("forecast", tmp_path / "rain.csv", *options, "-o", tmp_path / "f.csv")

    assert "Forecast for 2013-01-01 to 2013-12-31" in result.out
    page = (tmp_path / "f.report.html").read_text()
    assert "up to 2012-12-31, for 2013-01-01 to 2013-12-31" in page
    assert "a scale of 12 sums 12 half-months" in page
    assert "which it reaches after lead 36" in page
    # It is once in the table of rain and once in that of the SPI, whose file has all four scales.
    assert page.replace("\N{NO-BREAK SPACE}", " ").count(">16\N{EN DASH}28 Feb 2013<") == 2
    assert "only the SPI-6" in page
    assert ">2013-06<" in page  # The charts' axes name months.
    assert len(pd.read_csv(tmp_path / "f.forecast-drought.csv")) == 4 * 25
