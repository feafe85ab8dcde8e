"""Each file in jobs/ runs as it stands, and gives the right numbers.

Expected values are printed in the studies that jobs/published credits, were worked out from those
tables outside hydrodask, or come from statsmodels. Those of the synthetic catchment made it.
"""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

from tests.studies.pages import check_tables_against_files
from tests.support import ROOT, outside

JOBS = ROOT / "jobs"
# Each study, with the language in which it is tested.
STUDIES = {
    "brantas-comparison": "id",
    "inflow-from-rain": "id",
    "sarima-and-spi": "en",
    "synthetic-records": "id",
    "tulungagung-comparison": "en",
}
# The quick tests hold their models to the same published figures, without a whole job.
SLOW_STUDIES = ("brantas-comparison", "tulungagung-comparison")
SLOW_JOBS = (*SLOW_STUDIES, "ready-and-set", "reservoir-year-plan")


def table(name):
    return pd.read_csv(JOBS / f"published/{name}.csv", index_col=0, parse_dates=True)


def rows(out, name, query):
    return pd.read_csv(out / f"{name}.csv").query(query)


def assert_near(values, expected, tolerance):
    np.testing.assert_allclose(values, expected, atol=tolerance, rtol=0)


def check_brantas_comparison(out):
    assert pd.read_csv(out / "ranking.csv").cases.tolist() == [4 * 14] * 4
    mape = rows(out, "site-scores", "target == 'flow'").groupby("model").mape
    assert_near(mape.get_group("gstar"), [12.19, 13.67, 11.71, 13.15], 0.005)
    assert_near(mape.get_group("naive"), [14.46, 9.11, 10.81, 12.41], 0.005)
    flow = table("brantas_daily").Ploso
    naive = rows(out, "observed-and-forecast", "station == 'Ploso' and model == 'naive'")
    assert_near(naive.observed, flow[-14:], 1e-3)
    assert_near(naive.forecast, flow[-15:-1], 1e-3)

    at_ploso = "model == 'gstar' and site == 'Ploso'"
    assert_near(rows(out, "diagnosis-neighbours", at_ploso).weight, [0.5549, 0.2873, 0.1577], 5e-5)
    terms = rows(out, "diagnosis-coefficients", at_ploso).coefficient
    assert_near(terms, [-0.2191, 1.5347, -0.3632, 0.1469, -0.1007, 0.0432], 5e-5)
    arima = rows(out, "diagnosis-models", "model == 'sarima'")
    assert_near(arima.estimated_power, [0.20, -1.24, -0.42, -0.44], 0.005)
    assert arima.power_source.tolist() == ["estimated", "held", "held", "held"]
    assert arima.order.iloc[[0, 3]].tolist() == ["ARIMA([2],1,[26])", "ARIMA(0,1,[2,3])"]


def check_inflow_from_rain(out):
    terms = rows(out, "forecast-diagnosis-coefficients", "variable == 'flow'")
    assert_near(terms.coefficient, [0.257, 0.45, 0.369], 0.04)
    correlations = rows(out, "hindcast-diagnosis-correlations", "function == 'ccf'")
    prewhitened = correlations[correlations.series == correlations.series.iloc[0]]
    assert set(prewhitened.nlargest(2, "correlation").lag) == {0, 1}


def check_sarima_and_spi(out):
    rain = pd.read_csv(JOBS / "synthetic/catchment.csv").rain.to_numpy()
    model = SARIMAX(
        np.sqrt(rain[:300]), order=(1, 0, 0), seasonal_order=(1, 1, 0, 12), simple_differencing=True
    )
    expected = model.fit(disp=False)
    is_rival = "model == 'ARIMA(1,0,0)(1,1,0)12'"
    assert_near(
        rows(out, "hindcast-diagnosis-coefficients", is_rival).coefficient,
        expected.params[:2],
        1e-3,
    )
    assert_near(rows(out, "hindcast-diagnosis-models", is_rival).loglik, expected.llf, 1e-3)

    shown = pd.read_csv(out / "forecast-intervals.csv")
    published = rows(out, "sites", "lead > 0")
    assert_near(shown.forecast, published.rain, 0)
    for column in ("low_90", "high_95", "formula", "formula_low_95"):
        assert_near(shown[column], published[f"rain_{column}"], 0)


def check_drought_bulletin(out):
    rows = pd.read_csv(out / "2023-08/basins.csv")
    assert len(rows) == 6 * 7 * 4
    assert rows[["spi", "rain", "p_drought"]].notna().all(axis=None)
    gauges = pd.read_csv(JOBS / "example/rain.csv", index_col=0).iloc[-1]
    now = rows.query("lead == 0")
    assert now.rain.between(gauges.min(), gauges.max()).all()
    assert now.p_drought.eq(now.spi <= -1).all()
    assert rows.query("lead > 0").years_verified.eq(20).all()
    # The example's reservoir is neither safe nor sure to fail.
    assert 0.2 < xr.load_dataset(out / "2023-08/reservoirs.zarr").p_shortfall_by[-1] < 0.8


def check_ready_and_set(out):
    areas = pd.read_csv(out / "2023-08/trigger-areas.csv")
    assert areas.basin_id.tolist() == ["D1", "D2", "D3", "D4", "D5", "D6"] * 2
    is_ready = areas.ready_chance >= areas.ready_threshold
    assert areas.state.eq("set").equals(is_ready & (areas.set_chance >= areas.set_threshold))
    searched = areas.query("trigger == 'mild' and ready_threshold > 0")
    assert len(searched)
    assert searched.eval("seen_caught >= seen_missed and seen_acted <= 20 / 4").all()
    assert searched.eval("seen_wasted <= 0.35 * seen_acted").all()
    assert "Gatilho «mild»" in (out / "2023-08/bulletin.html").read_text("utf-8")
    # The synthetic record ends in an El Nino, which dries the island.
    assert pd.read_csv(out / "2023-08/trigger-summary.csv").state[0] == "set"


def check_record_length(out):
    rivers = pd.read_csv(out / "record-length.csv")
    assert rivers.years_for_true_mean.round().tolist() == [109, 101, 130]
    # The study found 24 to 41 years.
    assert rivers.years_for_mean.between(20, 50).all()


def check_reservoir_year_plan(out):
    figures = xr.load_dataset(out / "reservoirs.zarr").squeeze("reservoir")
    record = pd.read_csv(JOBS / "example/reservoir.csv", index_col=0)
    assert_near(figures.initial_storage, record["storage (hm3)"]["2021-10-31"], 1e-3)
    starts = pd.date_range("2021-11-01", periods=25, freq="SMS-16")
    rates = np.roll(pd.read_csv(JOBS / "example/reservoir_plan.csv")["demand (m3/s)"], 4)
    assert_near(figures.demand, rates * (starts[1:] - starts[:-1]).days * 0.0864, 1e-3)
    dry, normal, wet = figures.plan_inflow.sum("time").values
    assert dry < normal < wet
    # The example shows both outcomes: only its dry year falls short.
    assert figures.plan_shortfall.any("time").values.tolist() == [True, False, False]


def check_screening(out):
    januaries = table("tulungagung_half_monthly")[::2]
    np.testing.assert_allclose(pd.read_csv(out / "screen.csv")["mean"], januaries.mean(), 1e-6)
    expected = stats.f_oneway(*januaries.to_numpy().T).statistic
    assert pd.read_csv(out / "anova.csv").f[0] == pytest.approx(expected, abs=1e-5)


def check_synthetic_records(out):
    at_bojonegoro = "station == 'Bojonegoro'"
    screening = rows(out, "screen", at_bojonegoro).squeeze()
    assert_near([-screening.split_t, screening.split_f_p], [0.446, 0.032], 5e-4)
    assert_near(screening.split_f, 2.99, 5e-3)

    annual = rows(out, "annual-statistics", "source == 'recorded'").set_index("station")
    assert_near(annual[["mean", "sd"]][:2], [[325.44, 86.63], [24.35, 6.24]], 5e-3)
    shape = annual[["skewness", "kurtosis", "lag_one", "lag_two"]].loc["Bojonegoro"]
    assert_near(shape, [1.129, 2.539, 0.108, 0.094], 5e-4)

    by_month = f"{at_bojonegoro} and model == 'thomas-fiering'"
    correlations = [0.17, 0.48, 0.41, 0.34, 0.56, 0.19, 0.54, 0.34, 0.78, 0.54, 0.59, 0.37]
    assert_near(rows(out, "generator-parameters", by_month).r, correlations, 5e-3)
    for source, share in (("recorded", 1e-4), ("generated", 0.03)):
        own = rows(out, "validation", f"{by_month} and season <= 3 and source == '{source}'")
        np.testing.assert_allclose(own["mean"], [628.36, 754.10, 720.62], rtol=share)
        np.testing.assert_allclose(own["sd"], [227.25, 249.42, 236.08], rtol=share)

    lines = rows(out, "length-lines", "model == 'own-values' and statistic == 'mean'")
    assert_near(lines.years_needed, [26.8, 29.9, 41.9], 0.05)
    lengths = rows(out, "record-length", "model == 'markov'")
    assert_near(lengths.years_for_true_mean, [109, 101, 130], 0.5)


def check_tulungagung_comparison(out):
    ranks = pd.read_csv(out / "ranking.csv", index_col="model")
    assert ranks.cases.tolist() == [17 * 5 * 2] * 5
    assert ranks.drop(columns="p_value").notna().all(axis=None)
    rain = table("tulungagung_half_monthly")
    same_period_last_year = (rain - rain.shift(2)).loc["2003":].abs().mean(axis=None)
    assert ranks.mae["naive"] == pytest.approx(same_period_last_year, abs=1e-3)
    assert ranks.mae["year-lag-ar"] == pytest.approx((81.7 + 76.1) / 2, abs=0.05)
    # It lost to the best model in only four of the five years.
    assert ranks.against_best["naive"] == "within noise"

    by_half_month = rows(out, "skill", "target == 'rain' and issue_month == 0").groupby("model").mae
    assert_near(by_half_month.get_group("naive"), [101.3, 90.3], 0.05)
    assert_near(by_half_month.get_group("year-lag-ar"), [81.7, 76.1], 0.05)
    # The study leaves room in its method, and prints these.
    assert_near(by_half_month.get_group("multi-regression"), [101.2, 103.3], 3)
    in_january = "model == 'year-lag-ar' and lead == 1"
    bandung = rows(out, "hindcast", f"{in_january} and station == 'Bandung' and target == 'rain'")
    assert_near(bandung.theil_u, [0.356], 5e-4)
    bolorejo = rows(out, "observed-and-forecast", f"{in_january} and station == 'Bolorejo'")
    assert_near(bolorejo.forecast.iloc[0], 134.2, 0.05)
    terms = rows(out, "diagnosis-coefficients", "model == 'year-lag-ar' and season == 1")
    assert_near(terms.coefficient, [84.365, 0.4375], 5e-4)


def job_files():
    for path in sorted(JOBS.glob("*.toml")):
        marks = [pytest.mark.slow] if path.stem in SLOW_JOBS else []
        yield pytest.param(path, id=path.stem, marks=marks)


@pytest.mark.parametrize("job", list(job_files()))
def test_every_job_file_gives_its_numbers(cli, job, tmp_path):
    """A new job file fails here until it has a check of its own."""
    check = globals()[f"check_{job.stem.replace('-', '_')}"]
    language = STUDIES.get(job.stem)
    flags = ["--language", language] if language else []
    cli("run", job, "--output", tmp_path, *flags)
    assert list(tmp_path.rglob("*.html"))
    check(tmp_path)
    if job.stem in STUDIES:
        assert [page.name for page in tmp_path.glob("*.html")] == ["report.html"]
        check_tables_against_files(tmp_path, language)


def first_part_on_real_data(cli, folder, study, file, replacements):
    """Run the first kind of a synthetic study on other data, as a user would."""
    text = (JOBS / f"{study}.toml").read_text()
    text = re.sub(r'job = \[("\w+").*', r"job = \1", text)
    text = text.replace("synthetic/catchment.csv", file.as_posix()).replace("synthetic = true", "")
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "job.toml").write_text(text)
    cli("run", folder / "job.toml", "--output", folder / "out")
    return folder / "out"


def test_the_inflow_study_at_nanjung(cli, tmp_path):
    replacements = {'"rain"': '"P_Wilayah"', '"flow"': '"Debit"', '"catchment"': '"nanjung_daily"'}
    file = outside("flow/nanjung_daily.csv")
    out = first_part_on_real_data(cli, tmp_path, "inflow-from-rain", file, replacements)
    terms = rows(out, "diagnosis-coefficients", "variable == 'flow'")
    assert_near(terms.coefficient, [0.2247, 0.5023, 0.2556], 5e-5)
    fit = rows(out, "diagnosis-models", "variable == 'flow'")
    assert_near(fit[["r_squared", "durbin_watson"]], [[0.747, 1.288]], 5e-4)


def test_the_spi_of_the_sarima_study_is_that_of_climate_indices(cli, tmp_path):
    replacements = {
        '"rain"': '"precips_mm_monthly"',
        "scales = [3]": 'scales = [6]\nzeros = "classic"\ncalibration = [1895, 2017]',
    }
    file = outside("reference/spi_single_site.csv")
    out = first_part_on_real_data(cli, tmp_path, "sarima-and-spi", file, replacements)
    expected = pd.read_csv(file).dropna(subset="precips_mm_monthly").spi_06_gamma
    assert_near(pd.read_csv(out / "spi.csv").spi[: len(expected)], expected, 1e-5)
