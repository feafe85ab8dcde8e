"""The tables of synthetic records and of record length, from one study of Bojonegoro."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from hydrodask.cli.main import main
from hydrodask.core.periods import TimeAxis
from hydrodask.models import ThomasFiering
from hydrodask.models.protocol import Record
from hydrodask.reports.language.words import Words
from tests.support import ROOT

SOURCE = ROOT / "jobs/published/java_rivers_monthly.csv"
MONTHS = pd.read_csv(SOURCE).Bojonegoro.dropna().to_numpy().reshape(-1, 12)
YEARS = MONTHS.mean(axis=1)
JOB = f"""
job = ["generate", "record-length"]
language = "id"
[data]
files = "{SOURCE.as_posix()}"
variable = "flow"
column = "Bojonegoro"
[generate]
models = ["markov", "thomas-fiering"]
years = 50
members = 16
[record_length]
models = ["markov"]
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "job.toml").write_text(JOB)
    assert main(["run", str(folder / "job.toml")]) == 0
    return folder / "out"


def rows(out, name, query):
    return pd.read_csv(out / f"{name}.csv").query(query)


def test_the_recorded_statistics_are_those_of_the_study(out):
    """The values were recomputed from the table of Gunawan (2005)."""
    annual = rows(out, "annual-statistics", "source == 'recorded'").squeeze()
    assert [annual["mean"], annual.sd] == pytest.approx([325.44, 86.63], abs=0.005)
    shape = annual[["skewness", "kurtosis", "lag_one", "lag_two"]].tolist()
    assert shape == pytest.approx([1.129, 2.539, 0.108, 0.094], abs=5e-4)
    monthly = rows(out, "generator-parameters", "model == 'thomas-fiering'")
    np.testing.assert_allclose(monthly["mean"][:3], [628.36, 754.10, 720.62], atol=0.0051)
    expected = [0.17, 0.48, 0.41, 0.34, 0.56, 0.19, 0.54, 0.34, 0.78, 0.54, 0.59, 0.37]
    np.testing.assert_allclose(monthly.r, expected, atol=0.005)


def test_a_seasons_parameters_are_those_of_scipys_regression(out):
    march = rows(out, "generator-parameters", "season == 3").squeeze()
    line = stats.linregress(MONTHS[:, 1], MONTHS[:, 2])
    assert [march.b, march.b_se] == pytest.approx([line.slope, line.stderr], abs=1e-5)
    assert march.mean_se == pytest.approx(stats.sem(MONTHS[:, 2]), rel=1e-5)


def test_the_diagnostics_of_a_generator_have_standard_errors_too():
    axis = TimeAxis("month", 0, MONTHS.size)
    record = Record(MONTHS.reshape(1, -1), axis, "flow", np.zeros((1, 2)), trained=axis.length)
    model = ThomasFiering()
    own = model.diagnose_site(model.fit(record), record, site=0)
    march = pd.DataFrame(own.terms).query("season == 3").set_index("term").standard_error
    line = stats.linregress(stats.zscore(MONTHS[:, 1]), stats.zscore(MONTHS[:, 2]))
    assert march["correlation 1"] == pytest.approx(line.stderr)
    assert march["mean"] == pytest.approx(stats.sem(MONTHS[:, 2]))
    assert np.corrcoef(own.residuals[2::12], MONTHS[:, 1])[0, 1] == pytest.approx(0, abs=1e-6)


def test_markov_is_annual_and_its_residuals_are_tested_as_statsmodels_does(out):
    r = np.corrcoef(YEARS[1:], YEARS[:-1])[0, 1]
    assert rows(out, "generator-parameters", "model == 'markov'").r.item() == pytest.approx(r, 1e-4)
    checks = rows(out, "generator-residuals", "model == 'markov'").squeeze()
    expected = acorr_ljungbox(YEARS[1:] - r * YEARS[:-1], [checks.lags], model_df=1).squeeze()
    assert [checks.ljung_box, checks.ljung_box_p] == pytest.approx(expected.tolist(), abs=1e-4)
    assert rows(out, "kept-statistics", "statistic == 'sd'").markov.item() == "not_modelled"
    assert xr.load_dataset(out / "generated.zarr").annual_flow.sel(model="markov").count() == 800


def test_the_t_and_f_tests_are_scipys(out):
    flow = xr.load_dataset(out / "generated.zarr").flow.sel(model="thomas-fiering")
    generated = flow.values[:, ::12].ravel().astype(float)
    test = rows(out, "seasonal-tests", "model == 'thomas-fiering' and season == 1").squeeze()
    t = stats.ttest_ind(MONTHS[:, 0], generated)
    assert [test.t, test.t_df, test.t_p] == pytest.approx([t.statistic, t.df, t.pvalue], abs=1e-4)
    assert test.t_critical == pytest.approx(stats.t.ppf(0.975, t.df), abs=1e-5)
    bottom, top = sorted([MONTHS[:, 0], generated], key=lambda sample: sample.var(ddof=1))
    assert test.f == pytest.approx(top.var(ddof=1) / bottom.var(ddof=1), abs=1e-4)
    critical = stats.f.ppf(0.975, len(top) - 1, len(bottom) - 1)
    assert test.f_critical == pytest.approx(critical, abs=1e-5)
    # Any table of chi-square gives 21.026 for 12 degrees of freedom.
    assert pd.read_csv(out / "chi-square.csv").chi_square_critical.round(3).eq(21.026).all()


def test_the_line_is_scipys_through_the_listed_windows(out):
    windows = rows(out, "length-windows", "model == 'own-values'")
    assert windows.iloc[0][["first_year", "last_year"]].tolist() == [1952, 1956]
    assert windows.mean_error.iloc[0] == pytest.approx(1 - YEARS[:5].mean() / YEARS.mean(), 1e-4)
    expected = stats.linregress(np.log(windows.window_years), windows.mean_error)
    line = rows(out, "length-lines", "model == 'own-values' and statistic == 'mean'").squeeze()
    found = [line.slope, line.intercept, line.r_squared]
    assert found == pytest.approx([*expected[:2], expected.rvalue**2], abs=1e-5)
    assert line.years_needed == pytest.approx(26.8, abs=0.05)  # Recomputed from the study's table.


def test_the_page_is_in_the_language_of_the_job(out):
    page = (out / "report.html").read_text("utf-8")
    for words in ("Untuk markov hanya dipakai nilai tahunan", "tanpa pembangkitan", "86,63"):
        assert words in page
    for code in ("not_rejected", "own-values", "not_modelled", "within", ">recorded"):
        assert code not in page
    for table in ("generation", "record_length", "records"):
        assert Words("id").texts[table].keys() == Words("en").texts[table].keys()


def test_one_member_gives_no_range_and_no_verdict(cli, tmp_path):
    flags = ("--variable", "flow", "--column", "Bojonegoro", "--members", 1)
    said = cli("generate", SOURCE, *flags, "-o", tmp_path / "one.csv")
    # Nineteen pieces of 40 years are 760 years, which is 9.5 records of 80.
    assert "'years' to 80 and 'members' to 10 or more" in said.err
    storage = pd.read_csv(tmp_path / "one.storage.csv")
    assert list(storage) == ["station", "yield_share", "case", "storage"]
    assert set(storage.case) == {"recorded", "generated_50"}
    assert set(pd.read_csv(tmp_path / "one.worst-droughts.csv").verdict) == {"no_range"}
    assert set(pd.read_csv(tmp_path / "one.agreement.csv").verdict) == {"cannot_tell"}
    assert "at least 10 records of 80 years" in (tmp_path / "one.report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("generate", "--model", "sarima", "--models", "markov"), "both given"),
        (("record-length", "--no-generation", "--model", "markov"), "--model would be"),
        (("record-length", "--no-generation", "--models", "markov"), "--models would be"),
    ],
)
def test_a_model_that_would_be_ignored_is_refused(cli, tmp_path, flags, message):
    command, *options = flags
    assert message in cli(command, SOURCE, *options, "-o", tmp_path / "x.csv", status=2).err
