"""generate, record-length and screen. Check values come from the studies' tables."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hydrodask as hd
from hydrodask.analysis.records.worst_droughts import worst_droughts
from hydrodask.core.periods import TimeAxis
from tests.support import ROOT, gauges, published

RIVERS = (ROOT / "jobs/published/java_rivers_monthly.csv", "--variable", "flow")


def save(rain, folder):
    rain.to_pandas().round(2).to_csv(folder / "rain.csv")
    rain[0].to_dataframe()[["lat", "lon"]].to_csv(folder / "stations.csv")
    return folder / "rain.csv", "--stations", folder / "stations.csv"


def test_generate_stores_what_the_function_gives_and_validates_it(cli, tmp_path):
    cli("generate", *RIVERS, "--years", 50, "--members", 40, "-o", tmp_path / "made.zarr")
    flow, made = (
        published("java_rivers_monthly", variable="flow"),
        xr.load_dataset(tmp_path / "made.zarr").flow,
    )
    np.testing.assert_allclose(
        made, hd.generate(hd.fit(flow, "thomas-fiering"), 50, members=40), rtol=1e-6
    )
    rows = pd.read_csv(tmp_path / "made.validation.csv").query(
        "station == 'Cirata' and season == 1"
    )
    januaries = flow[::12, 2].values, made[:, ::12, 2].values.ravel()
    np.testing.assert_allclose(
        rows.dependable_80, [np.quantile(x, 0.2, method="weibull") for x in januaries], atol=1e-3
    )
    dry = made[..., 2].values.reshape(40, 50, 12).mean(-1) < flow[:, 2].mean().item()
    runs = sum(len(run) >= 3 for row in dry for run in "".join(np.where(row, "x", " ")).split())
    periods = pd.read_csv(tmp_path / "made.droughts.csv").set_index(
        ["station", "run_years", "source"]
    )
    assert periods.return_period["Cirata", 3, "generated"] == pytest.approx(2000 / runs, abs=0.051)

    # The textbook's loop, on volumes: K = max(0, K + demand - inflow).
    days = flow.time.dt.days_in_month.values
    mean, held, most = flow[:, 2].mean().item(), 0, 0
    for inflow, length in zip(flow[:, 2].values, days, strict=True):
        held = max(0, held + (0.8 * mean - inflow) * length)
        most = max(most, held)
    storage = pd.read_csv(tmp_path / "made.storage.csv").set_index(
        ["station", "yield_share", "case"]
    )
    own = storage.storage.sort_index()["Cirata", 0.8]
    assert own["recorded"] == pytest.approx(most / (365.25 * mean), abs=1e-3)
    assert own["generated_5"] < own["recorded"] < own["generated_95"]
    assert "Worst droughts and storage" in (tmp_path / "made.report.html").read_text()


def test_the_worst_droughts_of_a_made_up_record():
    """By hand. The mean is 10; the runs below it are 8 8 9 (deficit 5) and 2 (deficit 8)."""
    years, axis = np.array([[8.0, 8, 9, 14, 2, 19]]), TimeAxis("year", 2000, 6)
    found = worst_droughts(years, axis, np.tile(years, (1, 19, 1)), axis, "rain")
    np.testing.assert_allclose(found["longest_drought"], 3)
    np.testing.assert_allclose(found["deepest_drought"], 0.8)
    np.testing.assert_allclose(found["driest_five_years"], 0.82)
    np.testing.assert_allclose(found["storage"][0, :, -1], 0.7)


def test_generate_says_which_records_are_too_short(cli, tmp_path):
    rain = gauges(3)
    rain[:-30, 1] = np.nan
    said = cli("generate", *save(rain, tmp_path), "--members", 2, "-o", tmp_path / "made.csv")
    assert "for want of 5 years in each season: s1" in said.err
    assert set(pd.read_csv(tmp_path / "made.csv").station) == {"s0", "s2"}


def test_record_length_without_generation(cli, tmp_path):
    cli("record-length", *RIVERS, "--no-generation", "-o", tmp_path / "length.csv")
    table = pd.read_csv(tmp_path / "length.csv")
    np.testing.assert_allclose(table.years_for_mean, [26.8, 29.9, 41.9], atol=0.05)
    np.testing.assert_allclose(table.years_for_true_mean, [109, 101, 130], atol=0.5)
    assert table.years_for_mean.between(table.years_for_mean_low, table.years_for_mean_high).all()


@pytest.mark.parametrize(
    "flags",
    [
        ["--model", "markov", "--period", "year"],
        ["--model", "thomas-fiering"],
        ["--model", '{name="sarima", order=[1,0,0], seasonal_order=[1,1,0]}'],
    ],
)
def test_record_length_by_each_model_is_near_the_studys_24_to_41_years(cli, tmp_path, flags):
    cli("record-length", *RIVERS, *flags, "-o", tmp_path / "length.csv")
    assert pd.read_csv(tmp_path / "length.csv").years_for_mean.between(20, 50).all()


def test_sliding_windows_agree_with_pandas(cli, tmp_path):
    cli("record-length", *RIVERS, "--no-generation", "--sliding", "-o", tmp_path / "length.nc")
    errors = xr.load_dataset(tmp_path / "length.nc").error.sel(
        station="Cirata", statistic="sd", window_years=20
    )
    years = pd.Series(
        published("java_rivers_monthly", variable="flow").values[:, 2].reshape(-1, 12).mean(1)
    )
    np.testing.assert_allclose(
        errors.dropna("window"),
        (years.rolling(20).std() / years.std() - 1).abs().dropna(),
        atol=1e-9,
    )


def test_bojonegoro_split_after_24_years(cli, tmp_path):
    cli("screen", *RIVERS, "--split", 24, "-o", tmp_path / "screen.csv")
    row = pd.read_csv(tmp_path / "screen.csv").iloc[0]
    assert abs(row.split_t) == pytest.approx(0.446, abs=5e-4)
    assert row.split_f == pytest.approx(2.99, abs=5e-3)
    assert row.split_f_p == pytest.approx(0.032, abs=5e-4)
    assert "differ in spread" in row.verdict


def test_tulungagung_analysis_of_variance(cli, tmp_path):
    names = published("tulungagung_half_monthly").station.values[:10]
    source = ROOT / "jobs/published/tulungagung_half_monthly.csv"
    flags = ("--source-period", "half-month", "--season", 1, "--as-of", 2002, "--column", *names)
    cli("screen", source, *flags, "-o", tmp_path / "screen.csv")
    table = pd.read_csv(tmp_path / "screen.anova.csv")
    np.testing.assert_allclose(table.f, [2.638, 3.376, 3.800], atol=5e-4)
    assert table.p[0] == pytest.approx(0.0064, abs=5e-5)


def test_planted_faults_are_named_and_the_bulletin_lists_them(cli, tmp_path):
    rain = gauges(8, 40, alike=0.9)
    rain[240:, 0] *= 1.5
    rain[100:105, 1], rain[30, 2] = 123, 4000
    source = save(rain, tmp_path)
    (tmp_path / "job.toml").write_text(
        '[data]\nfiles = "rain.csv"\nstations = "stations.csv"\n[bulletin]\ntrack_record = false'
    )
    assert "Suspect gauges" in cli("run", tmp_path / "job.toml").out
    folder = tmp_path / "out/2020-12"
    assert json.loads((folder / "run.json").read_text())["suspect_gauges"] == {
        "s0": ["shifted"],
        "s1": ["stuck"],
        "s2": ["outliers"],
    }
    np.testing.assert_allclose(xr.load_dataset(folder / "sites.zarr").observed, rain, atol=0.006)

    rain[7, 3], rain[:-60, 4] = -4, np.nan
    cli("screen", *save(rain, tmp_path), "-o", tmp_path / "screen.csv")
    verdicts = pd.read_csv(tmp_path / "screen.csv").verdict
    wanted = (
        "neighbours after 2000",
        "stuck: 5",
        "outliers: 1",
        "impossible values: 1",
        "not tested",
    )
    assert [words in verdict for words, verdict in zip(wanted, verdicts, strict=False)] == [
        True
    ] * 5
    cli("ingest", *source, "--impossible", "missing", "-o", tmp_path / "rain.zarr")
    assert hd.read(tmp_path / "rain.zarr").rain[7, 3].isnull()


@pytest.mark.parametrize("method", ["normal-ratio", "inverse-distance"])
def test_gaps_are_filled_on_request_and_flagged(cli, tmp_path, method):
    rain = (
        gauges(3)
        .round(2)
        .assign_coords(lat=("station", [0.0] * 3), lon=("station", [110, 110.1, 109.8]))
    )
    rain[50, 0] = rain[:12, 0] = np.nan
    cli("screen", *save(rain, tmp_path), "--fill", method, "-o", tmp_path / "screen.zarr")
    result, means = (
        xr.load_dataset(tmp_path / "screen.zarr"),
        rain.dropna("time").mean("time").values,
    )
    weights = means[0] / means[1:] / 2 if method == "normal-ratio" else [0.8, 0.2]
    assert result.rain[50, 0] == pytest.approx(rain.values[50, 1:] @ weights, rel=1e-5)
    assert np.argwhere(result.filled.values).tolist() == [[50, 0]]
    xr.testing.assert_equal(hd.read(tmp_path / "screen.zarr").rain.compute(), result.rain)


def test_the_statistics_agree_with_scipy(cli, tmp_path):
    rain = gauges(3).round(-1)
    rain[40, 0] = np.nan
    cli("screen", *save(rain, tmp_path), "-o", tmp_path / "screen.zarr")
    got = xr.load_dataset(tmp_path / "screen.zarr").isel(station=0)
    years = rain[:, 0].groupby("time.year").sum(skipna=False).dropna("year")
    x, n = years.values, len(years)
    assert got.sen_slope == pytest.approx(stats.theilslopes(x, years.year).slope)
    # SciPy makes no correction for continuity, which takes one from the score.
    score = abs(sum(np.sign(x[k + 1 :] - x[k]).sum() for k in range(n)))
    z = stats.norm.isf(stats.kendalltau(years.year, x, method="asymptotic").pvalue / 2)
    assert abs(got.mann_kendall_z) == pytest.approx(z * (score - 1) / score)
    assert got.split_t_p == pytest.approx(stats.ttest_ind(x[: n // 2], x[n // 2 :]).pvalue)
    u = np.abs([2 * stats.mannwhitneyu(x[:k], x[k:]).statistic - k * (n - k) for k in range(1, n)])
    assert got.pettitt_year == years.year[u.argmax()]
    assert got.pettitt_p == pytest.approx(min(2 * np.exp(-6 * u.max() ** 2 / (n**3 + n**2)), 1))
    assert got.turning_points == sum(
        (b - a) * (c - b) < 0 for a, b, c in zip(x, x[1:], x[2:], strict=False)
    )
    spread, logs = x.std(ddof=1) * 6**0.5 / np.pi, np.log(x)
    fits = [
        (v, stats.pearson3(stats.skew(v, bias=False) * skewed, v.mean(), v.std(ddof=1)))
        for skewed in (0, 1)
        for v in (x, logs)
    ] + [(x, stats.gumbel_r(x.mean() - np.euler_gamma * spread, spread))]
    np.testing.assert_allclose(
        got.ks_p, [stats.kstest(v, fit.cdf).pvalue for v, fit in fits], rtol=1e-6
    )
    counts = np.histogram(fits[0][1].cdf(x), 6, (0, 1))[0]
    assert got.chi_square_p[0] == pytest.approx(stats.chisquare(counts, ddof=2).pvalue)
