"""Expected values come from statsmodels and SciPy, unless a test says otherwise."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
import xarray as xr
from scipy import signal, stats
from scipy.signal import lfilter
from statsmodels.stats import diagnostic
from statsmodels.tsa import stattools
from statsmodels.tsa.statespace.sarimax import SARIMAX

import hydrodask as hd
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.blocks.plan import LARGEST_BATCH
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models import Sarima
from hydrodask.stats import series_checks as checks
from tests.support import ROOT, edit, gauges, noise_index, outside, series

pytestmark = pytest.mark.filterwarnings(
    "ignore:::statsmodels", "ignore:kpss", "ignore::statsmodels.tools.sm_exceptions.ModelWarning"
)
NONE = (0, 0, 0)


def brantas():
    return hd.read(ROOT / "jobs/published/brantas_daily.csv", variable="flow").flow[:120]


def arma(ar, ma, steps=400, sites=1, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(steps + 100, sites))
    return series(50 + signal.lfilter([1, *ma], [1, *(-a for a in ar)], shocks, axis=0)[100:])


def agrees(data, order, seasonal, regressor=None):
    """Check one series at our coefficients; return our likelihood less statsmodels' best."""
    fitted = hd.fit(
        data, Sarima(order=order, seasonal_order=seasonal, transform="none"), inputs=regressor
    )
    terms, horizon = fitted.coefficient.to_series().dropna(), 14
    slopes = terms[~terms.index.str.match(r"s?(ar|ma)\d")]
    columns = [np.ones(data.size + horizon)] * ("mean" in terms)
    future = None
    if regressor is not None:
        future = series(np.arange(horizon), "2011-01-01")
        columns.append(np.r_[regressor, future])
    exog = np.transpose(columns) if columns else None
    parameters = np.r_[slopes, terms.drop(slopes.index), fitted.sigma2]

    def reference(**options):
        period = 12 * any(seasonal)
        past = None if exog is None else exog[: data.size]
        return SARIMAX(data.values, past, order, (*seasonal, period), tolerance=0, **options)

    differenced = reference(simple_differencing=True)
    assert fitted.loglik.item() == pytest.approx(differenced.loglike(parameters), abs=1e-6)
    ahead = reference(use_exact_diffuse=True).filter(parameters)
    ahead = ahead.get_forecast(horizon, exog=None if exog is None else exog[data.size :])
    expected = np.maximum([ahead.predicted_mean, *ahead.conf_int(alpha=0.1).T], 0)
    got = hd.predict(fitted, horizon, quantiles=[0.5, 0.05, 0.95], inputs=future)
    np.testing.assert_allclose(got, expected, rtol=1e-6, atol=1e-6)
    # Its matrices are small, and a second BLAS thread would only spin on the other worker's core.
    with threadpoolctl.threadpool_limits(1):
        return fitted.loglik.item() - differenced.fit(disp=False, cov_type="none").llf


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("order", "seasonal"),
    [((1, 0, 1), (0, 1, 1)), ((0, 1, 1), (0, 1, 1)), ((2, 0, 0), (1, 0, 0)), ((2, 1, 2), NONE)],
)
def test_real_rain_agrees_with_statsmodels(order, seasonal, gaps):
    rain = np.sqrt(hd.read(outside("ceara/rain_monthly.csv")).rain.sel(station="2")[:300])
    if gaps:
        rain[[3, 50, 51, 52, 290, 299]] = np.nan
    assert agrees(rain, order, seasonal) > -0.05


@pytest.mark.parametrize("order", [([2], 1, [26]), (0, 1, [2, 3])])
@pytest.mark.parametrize("gauge", range(4))
def test_subset_orders_on_the_brantas(order, gauge):
    assert agrees(np.log(brantas()[:, gauge]), order, NONE) > -0.05


def test_a_regressor():
    regressor = gauges(1, seed=1)[:, 0]
    assert agrees(arma([0.6], [], 360)[:, 0] + 0.02 * regressor, (1, 0, 0), NONE, regressor) > -0.05


def test_an_autoregression_with_a_regressor_and_a_late_start():
    regressor = gauges(1, seed=1)[:, 0]
    data = arma([0.5, 0.3], [], 360)[:, 0] + 0.02 * regressor
    data[:17] = np.nan
    assert agrees(data, (2, 0, 0), NONE, regressor) > -0.01


@pytest.mark.parametrize("order", [(2, 0, 0), (1, 0, 1)])
def test_a_site_is_fitted_among_others_as_it_is_alone(order):
    rain, model = gauges(5), Sarima(order=order)
    rain[:30, 0], rain[:, 1], rain[100:104, 2], rain[-9:, 3] = np.nan, 7, np.nan, np.nan
    together = hd.fit(rain, model)
    for site in range(5):
        xr.testing.assert_equal(together.isel(station=[site]), hd.fit(rain[:, [site]], model))


def test_errors_criteria_and_residual_tests():
    data = arma([0.6], [0.3])[:, 0]
    fitted = hd.fit(data, Sarima(order=(1, 0, 1), transform="none"))
    theirs = SARIMAX(data.values, np.ones(400), (1, 0, 1)).fit(disp=False, cov_type="approx")
    np.testing.assert_allclose(fitted.standard_error, theirs.bse[[1, 2, 0]], rtol=0.01)
    np.testing.assert_allclose(
        [fitted.aic, fitted.aicc, fitted.bic], [theirs.aic, theirs.aicc, theirs.bic], atol=0.01
    )
    box = diagnostic.acorr_ljungbox(fitted.residual.values, [24], model_df=2)
    np.testing.assert_allclose([fitted.ljung_box, fitted.ljung_box_p], box.values[0], rtol=1e-4)
    other = hd.fit(data, Sarima(order=(1, 0, 1), transform="none", engine="statsmodels"))
    xr.testing.assert_allclose(hd.predict(other), hd.predict(fitted), atol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_lilliefors_and_kpss(seed):
    values = np.random.default_rng(seed).gamma(30, size=(1, 300))
    # SciPy simulates the null; statsmodels interpolates a coarse table above 0.1.
    exact = stats.goodness_of_fit(stats.norm, values[0], statistic="ks", rng=0).pvalue
    assert checks.lilliefors(values)[0] == pytest.approx(exact, abs=0.03)
    assert checks.kpss(values)[0] == pytest.approx(stattools.kpss(values[0], nlags="legacy")[0])


def test_box_cox_powers_near_minus_one_give_finite_intervals():
    flow = brantas()
    fitted = hd.fit(flow, Sarima(transform="box-cox"))
    np.testing.assert_allclose(
        fitted.estimated_power, [stats.boxcox(each)[1] for each in flow.values.T], atol=0.002
    )
    np.testing.assert_allclose(fitted.estimated_power, [0.20, -1.24, -0.42, -0.44], atol=0.006)
    assert (hd.predict(fitted, 14, quantiles=[0.975]) < 4 * flow.max("time")).all()


@pytest.mark.parametrize("transform", ["none", "root", "log", "box-cox", "normal-scores"])
def test_every_transform_forecasts_the_season_from_rain_with_zeros(transform):
    rain = gauges(3)
    rain = rain.where(rain > 25, 0)
    fitted = hd.fit(rain, Sarima(transform=transform))
    members = hd.forecast(fitted, 12)
    assert ((members >= 0) & np.isfinite(members)).all()
    np.testing.assert_allclose(hd.predict(fitted, 1)[0], rain[::12].median("time"), rtol=0.3)


def test_members_match_the_intervals_by_formula():
    fitted = hd.fit(
        arma([0.7], [], 3000).assign_coords(time=pd.date_range("2000", periods=3000)),
        Sarima(order=(1, 0, 0), transform="none"),
    )
    drawn = hd.forecast(fitted, 5, members=4000).quantile([0.05, 0.95], "member")
    np.testing.assert_allclose(drawn, hd.predict(fitted, 5, quantiles=[0.05, 0.95]), atol=0.15)


@pytest.mark.parametrize(
    "settings",
    [
        {"criterion": "bic"},
        {"criterion": "bic", "search": "full"},
        {"criterion": "bic", "require": ("significant", "white")},
    ],
)
def test_the_search_finds_a_planted_order(settings):
    fitted = hd.fit(
        arma([0.5, -0.4], [], 600, 10), Sarima(transform="none", differences=(0, 0), **settings)
    )
    found = [tuple(row.dropna().index) for _, row in fitted.coefficient.to_pandas().T.iterrows()]
    assert found.count(("ar1", "ar2", "mean")) >= 8


def test_selection_by_held_out_error_sees_the_season():
    fitted = hd.fit(
        gauges(2), Sarima(criterion="holdout", differences=(0, 0), max_order=(1, 0, 1, 1))
    )
    assert fitted.coefficient.sel(term="sar1").notnull().all()


@pytest.mark.parametrize("days", [[1, 16], [1, 11, 21]])
def test_half_months_and_dekads_have_their_own_seasons(days):
    dates = pd.date_range("2000", "2014-12-31")
    dates, cycle = dates[dates.day.isin(days)], 12 * len(days)
    normal = 60 + 40 * np.cos(np.arange(len(dates)) * 2 * np.pi / cycle)
    rain = xr.DataArray(normal + np.random.default_rng(0).normal(0, 4, len(dates)), {"time": dates})
    np.testing.assert_allclose(hd.predict(hd.fit(rain, "sarima"), cycle), normal[:cycle], atol=5)


def test_a_lagged_index_is_a_regressor():
    rain = arma([], [], 360)
    index = noise_index(rain)
    model = Sarima(order=NONE, transform="none", index_lag=2)
    fitted = hd.fit(rain + 3 * index.noise.shift(time=2, fill_value=0), model, indices=index)
    np.testing.assert_allclose(hd.predict(fitted, 2)[:, 0], 50 + 3 * index.noise[-2:], atol=0.4)


def test_past_its_lag_an_index_fades_and_its_uncertainty_joins_the_spread():
    # The rain is 50 + 3 x + e, where x is an AR(1) of 0.8 two months before. Box and Jenkins give
    # the forecast 0.8^k x at k steps, and an error variance of (1 - 0.64^k) / (1 - 0.64).
    rain = arma([], [], 2400)
    index = noise_index(rain)
    index["noise"].values = lfilter([1], [1, -0.8], index.noise.values)
    index.noise[-1] = 4
    model = Sarima(order=NONE, transform="none", index_lag=2)
    fitted = hd.fit(rain + 3 * index.noise.shift(time=2, fill_value=0), model, indices=index)
    steps = np.arange(24)
    mean = 50 + 3 * 4 * 0.8**steps
    spread = np.sqrt(rain.var().item() + 9 * (1 - 0.64**steps) / 0.36)

    np.testing.assert_allclose(hd.predict(fitted, 25)[1:, 0], mean, atol=1.2)
    members = hd.forecast(fitted, 12, members=500)[:, 1:, 0]
    np.testing.assert_allclose(members.std("member"), spread[:11], rtol=0.15)
    by_formula = hd.predict(fitted, 25, quantiles=[0.1587, 0.8413])[:, 1:, 0]
    np.testing.assert_allclose(by_formula.diff("quantile")[0] / 2, spread, rtol=0.1)


def test_degenerate_series_fall_back_and_a_near_unit_root_stays_finite():
    rain = arma([0.9995], [], 240, 4) + 200
    rain[:, 0], rain[:, 1], rain[:-62, 2] = 0, 7, np.nan
    fitted = hd.fit(rain, Sarima(order=(3, 0, 3), seasonal_order=(2, 1, 1)))
    assert fitted.fit_status[:3].values.tolist() == [
        Status.NO_SPREAD,
        Status.NO_SPREAD,
        Status.TOO_SHORT,
    ]
    assert (fitted.status[:3] == Status.FELL_BACK).all()
    assert np.isfinite(hd.forecast(fitted, 24)).all()
    straight = series(np.arange(240.0) + 1e-7 * np.random.default_rng(0).random(240))
    wandering = hd.fit(straight, Sarima(order=(2, 0, 0), transform="none"))
    assert wandering.status == Status.FELL_BACK
    assert wandering.fit_status == Status.UNSTABLE


def test_many_series_are_batched_on_one_thread():
    seen, data = [], xr.DataArray(np.ones((100_000, 2)), dims=("site", "time"))

    def work(block):
        threads = threadpoolctl.threadpool_info() if len(seen) == 1 else []
        seen.append(
            (
                len(block["x"]),
                [pool["num_threads"] for pool in threads if pool["user_api"] == "blas"],
            )
        )
        return {"y": block["x"][:, 0]}

    BlockPlan(work, {"x": data}, Sites.from_array(data), {}).dataset()
    assert max(size for size, _ in seen) == LARGEST_BATCH
    assert min(seen[1][1]) == 1


def test_it_runs_where_no_cache_can_be_written():
    script = (
        "import numba.core.caching as c; c.CacheImpl._locator_classes = [];"
        "import numpy as np; from hydrodask.kernels.gamma import window_sums, _lengthen_windows;"
        "assert _lengthen_windows.stats.cache_path is None;"
        "print(window_sums(np.ones((1, 3)), 2)[0, 2])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], env=os.environ).strip() == b"2.0"


def test_a_bulletin_with_a_table_and_a_sheet(cli, example):
    edit(example, 'model = "teleconnection"', 'model = "sarima"\ndiagnose = "Pos 02"')
    edit(example, "scales = [1, 3, 6, 12]", "scales = [3]")
    edit(example, "members = 200", "members = 20")
    cli("run", example)
    folder = example.parent / "out/2023-08"
    table = pd.read_csv(folder / "models.csv")
    assert {
        "order",
        "aic",
        "bic",
        "ljung_box_p",
        "normality_p",
        "sma1_t",
        "sma1_p",
        "status",
    } <= set(table)
    assert f"ARIMA{table.order[1]}" in (folder / "sheet-1.html").read_text()
    assert xr.open_zarr(folder / "basins.zarr").track_record_method == "basin_series"
