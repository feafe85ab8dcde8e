"""The screening report, and the limits of its verdicts."""

import numpy as np
import pandas as pd
import pytest

import hydrodask as hd
from hydrodask.stats import homogeneity
from tests.support import ROOT, series

PUBLISHED = ROOT / "jobs/published"


def test_the_split_at_bojonegoro_can_be_read_in_the_report(tmp_path, cli):
    flow = (PUBLISHED / "java_rivers_monthly.csv", "--variable", "flow", "--column", "Bojonegoro")
    cli("screen", *flow, "--split", 24, "--language", "id", "-o", tmp_path / "s.csv")
    page = (tmp_path / "s.report.html").read_text()
    # t, F and its p-value are those of methods.md, section 6.
    for text in ("0,446<", ">2,991<", ">0,032<", "varians kedua bagian berbeda"):
        assert text in page
    assert "tidak dapat dibandingkan dengan pos tetangga" in page
    row = pd.read_csv(tmp_path / "s.csv").iloc[0]
    assert row["verdict"] == "rising trend; the two parts differ in spread; break after 1970"
    assert (row["first_years"], row["second_years"]) == (24, 16)


def test_the_analysis_of_variance_at_tulungagung_can_be_read_in_the_report(tmp_path, cli):
    file = PUBLISHED / "tulungagung_half_monthly.csv"
    gauges = ("--column", *pd.read_csv(file).columns[1:11])
    dates = ("--source-period", "half-month", "--season", 1, "--as-of", "2002-12-31")
    cli("screen", file, *gauges, *dates, "-o", tmp_path / "s.csv")
    page = (tmp_path / "s.report.html").read_text()
    # These are from methods.md, section 6.
    for number in ("2.638", "0.0064", "3.376", "3.800"):
        assert f">{number}<" in page


def test_pettitts_sums_are_those_of_his_formula():
    values = np.array([3, 1, np.nan, 3, 7, 5, 5, 9.0])
    signs = np.nan_to_num(np.sign(values[:, None] - values))
    expected = np.abs(signs.sum(axis=1).cumsum())
    np.testing.assert_array_equal(homogeneity.pettitt_sums(values[None])[0], expected)


def test_rainless_years_and_gaps_do_not_pass_for_a_pattern():
    rng = np.random.default_rng(0)
    values = rng.gamma(4, size=(400, 40))
    often_dry = values * (rng.random(values.shape) < 0.4)
    assert (homogeneity.turning_points(often_dry)["turning_points_p"] < 0.05).mean() < 0.08
    with_gaps = np.where(rng.random(values.shape) < 0.5, np.nan, values)
    test = homogeneity.persistence(with_gaps)
    outside = (test["lag_one"] < test["anderson_low"]) | (test["lag_one"] > test["anderson_high"])
    assert outside.mean() < 0.08


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": 11}, "Give 10 or fewer"),
        ({"season": 2}, "No site has a value in season 2"),
        ({"fill": "normal-ratio"}, "only one"),
    ],
)
def test_an_option_that_no_site_allows_is_refused(options, message):
    rain = series(np.random.default_rng(0).gamma(4, 40, 144))
    rain[1::12] = np.nan
    with pytest.raises(hd.HydrodaskError, match=message):
        hd.screen(rain, **options)
