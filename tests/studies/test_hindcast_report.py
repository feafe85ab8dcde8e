"""A hindcast's tables of forecasts. Expected values are worked out here from synthetic rain."""

import numpy as np
import pandas as pd
import pytest

from tests.support import gauges

RIVALS = ('{name="naive", form="last"}', "naive")


@pytest.fixture
def held_out_year(cli, tmp_path):
    """Two naive models forecast 1992 from December 1991, at a gauge with an awkward name."""
    rain = gauges(2, years=12).assign_coords(station=["<b>A</b>", "B"]).to_pandas().round(1)
    rain.loc["1992-05-01", "B"] = np.nan
    rain.to_csv(tmp_path / "rain.csv")
    flags = ("--start", "1991-12", "--horizon", 12, "--members", 20, "--language", "id")
    printed = cli(
        "hindcast", tmp_path / "rain.csv", "-o", tmp_path / "h.csv", *flags, "--models", *RIVALS
    )
    return rain, printed.out


def test_one_issue_date_gives_the_forecasts_and_no_verdict(held_out_year, tmp_path):
    rain, printed = held_out_year
    rows = pd.read_csv(tmp_path / "h.observed-and-forecast.csv")
    assert len(rows) == 2 * (12 + 11)
    seasonal = rows.query("station == 'B' and model == 'naive form=seasonal'")
    assert seasonal.time.tolist()[3:5] == ["1992-04", "1992-06"]
    assert set(seasonal.issue) == {"1991-12"}
    np.testing.assert_allclose(seasonal.observed, rain.loc["1992", "B"].dropna(), atol=1e-3)
    last_year = rain.loc["1991", "B"].drop("1991-05-01")
    np.testing.assert_allclose(seasonal.forecast, last_year, atol=1e-3)
    assert (rows.low_95 <= rows.low_90).all()
    assert (rows.low_90 < rows.high_90).all()

    scores = pd.read_csv(tmp_path / "h.site-scores.csv", index_col=["station", "model", "target"])
    own = scores.loc["B", "naive form=seasonal", "rain"]
    assert own.cases == 11
    assert own.rmse == pytest.approx((seasonal.error**2).mean() ** 0.5, abs=1e-3)
    is_covered = seasonal.observed.between(seasonal.low_90, seasonal.high_90)
    assert own.coverage_90 == pytest.approx(is_covered.mean(), abs=1e-5)

    ranks = pd.read_csv(tmp_path / "h.ranking.csv")
    assert set(ranks.against_best) == {"cannot tell"}
    assert ranks.crpss_low.isna().all()
    assert pd.read_csv(tmp_path / "h.skill.csv").crpss_high.isna().all()
    assert "too few issue dates" in printed

    page = (tmp_path / "h.report.html").read_text()
    assert "tidak dapat menunjukkan model mana yang lebih baik" in page
    assert "&lt;b&gt;A&lt;/b&gt;, naive form=last (mm)" in page
    assert "<b>A</b>" not in page


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--period year --zeros classic", "verifies no index unless asked"),
        ("--calibration 1981 1995 --start 1994-01", "triggers, which need issue dates in 8 years"),
        ("--calibration 1960 1989", "under 10 of its years lie in the record"),
    ],
)
def test_a_setting_of_the_index_that_would_be_idle_is_refused(cli, tmp_path, flags, reason):
    gauges(2, years=20).to_pandas().to_csv(tmp_path / "rain.csv")
    command = ["hindcast", tmp_path / "rain.csv", "--model", "naive", "-o", tmp_path / "h.csv"]
    assert reason in " ".join(cli(*command, *flags.split(), status=2).err.split())
