"""Each file in jobs/ runs as it stands, and gives the right numbers.

Expected values are printed in the studies that jobs/published credits, or worked out here from
those tables.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support import ROOT

JOBS = ROOT / "jobs"


def table(name):
    return pd.read_csv(JOBS / f"published/{name}.csv", index_col=0, parse_dates=True)


def check_brantas_comparison(out):
    ranks = pd.read_csv(out / "ranking.csv", index_col="model")
    assert ranks.cases.tolist() == [4 * 14] * 4
    assert ranks.mape["gstar"] == pytest.approx(np.mean([12.19, 13.67, 11.71, 13.15]), abs=0.005)
    assert ranks.mape["naive"] == pytest.approx(np.mean([14.46, 9.11, 10.81, 12.41]), abs=0.005)


def check_drought_bulletin(out):
    rows = pd.read_csv(out / "2023-08/basins.csv")
    assert len(rows) == 6 * 7 * 4
    assert rows[["spi", "rain", "p_drought"]].notna().all(axis=None)
    gauges = pd.read_csv(JOBS / "example/rain.csv", index_col=0).iloc[-1]
    now = rows.query("lead == 0")
    assert now.rain.between(gauges.min(), gauges.max()).all()
    assert now.p_drought.eq(now.spi <= -1).all()
    assert rows.query("lead > 0").years_verified.eq(20).all()


def check_record_length(out):
    rivers = pd.read_csv(out / "record-length.csv")
    assert rivers.years_for_true_mean.round().tolist() == [109, 101, 130]
    # The study found 24 to 41 years.
    assert rivers.years_for_mean.between(20, 50).all()


def check_screening(out):
    januaries = table("tulungagung_half_monthly")[::2]
    np.testing.assert_allclose(pd.read_csv(out / "screen.csv")["mean"], januaries.mean(), 1e-6)
    expected = stats.f_oneway(*januaries.to_numpy().T).statistic
    assert pd.read_csv(out / "anova.csv").f[0] == pytest.approx(expected, abs=1e-5)


def check_synthetic_records(out):
    rows = pd.read_csv(out / "validation.csv").query("station == 'Bojonegoro' and season <= 3")
    for source, share in (("recorded", 1e-4), ("generated", 0.03)):
        own = rows[rows.source == source]
        np.testing.assert_allclose(own["mean"], [628.36, 754.10, 720.62], rtol=share)
        np.testing.assert_allclose(own["sd"], [227.25, 249.42, 236.08], rtol=share)


def check_tulungagung_comparison(out):
    ranks = pd.read_csv(out / "ranking.csv", index_col="model")
    assert ranks.cases.tolist() == [17 * 5 * 2] * 5
    assert ranks.notna().all(axis=None)
    rain = table("tulungagung_half_monthly")
    same_period_last_year = (rain - rain.shift(2)).loc["2003":].abs().mean(axis=None)
    assert ranks.mae["naive"] == pytest.approx(same_period_last_year, abs=1e-3)
    assert ranks.mae["year-lag-ar"] == pytest.approx((81.7 + 76.1) / 2, abs=0.05)
    # It lost to the best model in only four of the five years.
    assert ranks.against_best["naive"] == "within noise"


@pytest.mark.parametrize("job", sorted(JOBS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_job_file_gives_its_numbers(cli, job, tmp_path):
    """A new job file fails here until it has a check of its own."""
    check = globals()[f"check_{job.stem.replace('-', '_')}"]
    cli("run", job, "--output", tmp_path)
    assert list(tmp_path.rglob("*.html"))
    check(tmp_path)
