"""The diagnostics of every model, held to published figures and to other libraries."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import zscore
from statsmodels.stats.diagnostic import acorr_ljungbox

import hydrodask as hd
from hydrodask.analysis.diagnosis.site_names import require_sites
from hydrodask.analysis.diagnosis.unit_roots import terms_with_unit_root
from hydrodask.analysis.forecast.held_powers import report_powers_held_at
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.core.blocks import Output
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status
from hydrodask.models.protocol import Model
from hydrodask.models.registry import as_model, registered
from hydrodask.reports.studies.page import ReportPage
from hydrodask.reports.studies.report import Part
from hydrodask.stats.space_time import space_time_correlations
from hydrodask.workflow.jobs.diagnosis import diagnosis_chapters
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from tests.support import ROOT, outside, published, series


def diagnose(data, models, names, length=None, inputs=None, language="en"):
    """The tables by name, and the page, that a hindcast gets for these models."""
    job = Job(job="hindcast", data={"files": "x"}, forecast={"diagnose": names}, language=language)
    run = Run(job, None, DIRECT, RunLog())
    record = SiteSeries.from_array(data.compute())
    setups = {
        as_model(model).name: ModelSetup.from_series(record, model, inputs=inputs)
        for model in models
    }
    part = Part("", "", diagnosis_chapters(run, setups, length or record.axis.length))
    page = ReportPage(run.say, "", [part], {table: table.name for table in part.tables}).html()
    return {table.name.removeprefix("diagnosis-"): table.rows for table in part.tables}, page


def years(values, name="rain"):
    data = series(values, start="1951-01-01", freq="YS", name=name)
    if data.ndim == 1:
        return data.expand_dims(station=["A"])
    return data.assign_coords(station=list("ABC"))


def test_bolorejo_in_january():
    """Putro (2009) has 84.365 + 0.4375 x, fitted on the years up to 2002."""
    rain = published("tulungagung_half_monthly", source_period="half-month")
    tables, page = diagnose(rain, ["year-lag-ar"], ["Bolorejo"], length=23 * 24)
    january = tables["coefficients"].query("season == 1")
    assert january.coefficient.tolist() == pytest.approx([84.365, 0.4375], abs=5e-4)
    assert "0.4375" in page

    values = rain.sel(station="Bolorejo").values[: 23 * 24 : 24]
    peer = sm.OLS(values[-12:], sm.add_constant(values[-13:-1])).fit()
    assert january.standard_error.tolist() == pytest.approx(peer.bse, abs=1e-5)
    assert january.p_value.tolist() == pytest.approx(peer.pvalues, abs=1e-5)
    # Two periods of each year's 24 cannot show an autocorrelation.
    assert tables["tests"].set_index("test").verdict["ljung_box"] == "cannot_tell"


def test_ploso_in_the_network():
    """Hamsyah (2015): the weights and the terms of GSTAR(3;1) on 120 days' changes."""
    distances = pd.read_csv(ROOT / "jobs/published/brantas_distances_km.csv", index_col=0)
    model = hd.models.Gstar(order=3, transform="none", distances=distances)
    flow = published("brantas_daily", variable="flow")
    tables, page = diagnose(flow, [model], ["Ploso", "Widas"], length=120, language="id")
    terms = tables["coefficients"].query("site == 'Ploso'").coefficient
    printed = [-0.2191, 1.5347, -0.3632, 0.1469, -0.1007, 0.0432]
    assert terms.tolist() == pytest.approx(printed, abs=5e-5)
    weights = tables["neighbours"].query("site == 'Ploso'").set_index("neighbour").weight
    assert weights.to_dict() == pytest.approx(
        {"Widas": 0.5549, "Kertosono": 0.2873, "Mrican": 0.1577}, abs=5e-5
    )
    assert "0,5549" in page
    assert "1,5347\N{NO-BREAK SPACE}±" in page
    assert tables["fitted"].time.max() == "2014-04-30"
    of_network = tables["correlations"].query("site == ''")
    assert not of_network.duplicated(["series", "function", "lag"]).any()


def test_each_gauge_shows_its_own_order_and_power():
    """On the first 120 days, scipy's maximum-likelihood powers are 0.20 and -1.24."""
    flow = published("brantas_daily", variable="flow").sel(station=["Ploso", "Widas"])
    orders = {"Ploso": ([2], 1, [26]), "Widas": (0, 1, [2, 3])}
    model = hd.models.Sarima(order=orders, power={"Ploso": 0.5})
    tables, page = diagnose(flow, [model, hd.models.Kalman(model=model)], ["Widas", "Ploso"], 120)
    stated = tables["models"].query("model == 'sarima'")
    assert stated.order.tolist() == ["ARIMA(0,1,[2,3])", "ARIMA([2],1,[26])"]
    assert stated.power_source.tolist() == ["held", "stated"]
    assert stated.estimated_power.tolist() == pytest.approx([-1.24, 0.20], abs=0.01)
    assert "are those shown for sarima" in page
    assert "Orders passed" not in page


def test_a_hindcast_names_the_powers_that_its_first_fit_holds():
    """On the first 120 days, scipy's maximum-likelihood powers are 0.20, -1.24, -0.42 and -0.44."""
    flow = SiteSeries.from_array(published("brantas_daily", variable="flow").compute())
    model = hd.models.Kalman(model=hd.models.Sarima(transform="box-cox"))
    held = r"at Widas \(-1.24\), Kertosono \(-0.42\), Mrican \(-0.44\)\."
    with pytest.warns(hd.HydrodaskWarning, match=held):
        report_powers_held_at(ModelSetup.from_series(flow, model), 120, DIRECT, "powers")


@pytest.mark.parametrize(
    ("coefficients", "expected"),
    [
        ({"ar1": 0.27, "sma1": -0.999998, "mean": 1}, ["sma1"]),
        ({"sma1": -0.99, "ma26": 0.9, "w1": 2}, []),
        ({"ar1": 1.531, "ar2": -0.632}, []),  # The roots of the gas furnace have the modulus 1.26.
        ({"ma1": -0.5, "ma2": -0.5}, ["ma1", "ma2"]),  # This is (1 - B)(1 + 0.5 B).
        ({"ma1": 0.5, "ma2": 0.5}, []),
    ],
)
def test_terms_on_the_edge_of_their_range(coefficients, expected):
    terms = [{"term": name, "coefficient": value} for name, value in coefficients.items()]
    assert terms_with_unit_root(terms) == expected


def test_a_needless_difference_is_remarked_on():
    """On the differences of this white noise, statsmodels puts the MA coefficient at -0.999."""
    noise = years(np.random.default_rng(2).normal(100, 10, 30))
    _, page = diagnose(noise, [hd.models.Sarima(order=(0, 1, 1), transform="none")], ["A"])
    assert "At A (ma1), the estimate lies on the edge" in page


def test_space_time_correlations_agree_with_a_pooled_regression():
    z = np.random.default_rng(0).normal(size=(3, 3000))
    weights = (1 - np.eye(3)) / 2
    for step in range(1, z.shape[1]):
        z[:, step] += 0.3 * z[:, step - 1] + 0.4 * weights @ z[:, step - 1]
    means = weights @ z
    plain, partial = space_time_correlations(z, means, lags=2)

    z = zscore(z, axis=1)
    means = zscore(means, axis=1)
    now = z[:, 2:].ravel()
    earlier = [z[:, 1:-1], means[:, 1:-1], z[:, :-2], means[:, :-2]]
    design = np.column_stack([each.ravel() for each in earlier])
    slopes = [sm.OLS(now, design[:, :count]).fit().params[-1] for count in (1, 2, 3, 4)]
    assert partial.T.ravel() == pytest.approx(slopes, abs=0.005)
    assert plain.T.ravel() == pytest.approx(np.corrcoef(now, design.T)[0, 1:], abs=0.005)


def test_the_gas_furnace():
    """Box and Jenkins' series J has a delay of 3, and its strongest cross-correlation at lag 5."""
    table = pd.read_csv(outside("reference/gas_furnace.csv"))
    output = series(table.Y, freq="D", name="flow")
    model = hd.models.TransferFunction(order=(1, 2, 3), noise=(2, 0))
    tables, _ = diagnose(output, [model], ["site"], inputs=series(table.X, freq="D"))
    terms = tables["coefficients"].set_index("term").coefficient.drop("constant")
    printed = {"w3": -0.530, "w4": -0.380, "w5": -0.519, "d1": 0.549, "ar1": 1.531, "ar2": -0.632}
    assert terms.to_dict() == pytest.approx(printed, abs=0.03)
    prewhitened = tables["correlations"].query("series == 'prewhitened'").set_index("lag")
    assert prewhitened.is_significant.idxmax() == 3
    assert prewhitened.correlation.idxmin() == 5
    assert tables["tests"].set_index("test").verdict["input_correlation"] == "not_rejected"


def test_a_regression_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    rain = rng.gamma(4, 40, 60)
    flow = 0.3 * rain + 0.1 * np.roll(rain, 1) + rng.gamma(4, 3, 60)
    model = hd.models.LaggedRegression(lags=(0, 1), transform="none")
    tables, _ = diagnose(years(flow, "flow"), [model], ["A"], inputs=years(rain))

    peer = sm.OLS(flow[1:], sm.add_constant(np.column_stack([rain[1:], rain[:-1]]))).fit()
    assert tables["coefficients"].t_value.tolist() == pytest.approx(peer.tvalues, abs=1e-5)
    figures = tables["models"].iloc[0]
    assert [figures.r_squared, figures.f_value] == pytest.approx([peer.rsquared, peer.fvalue], 1e-5)
    assert figures.durbin_watson == pytest.approx(sm.stats.durbin_watson(peer.resid), abs=1e-5)
    fitted = tables["fitted"].fitted.dropna()
    assert fitted.tolist() == pytest.approx(peer.fittedvalues[-len(fitted) :], abs=1e-5)
    whiteness = tables["tests"].set_index("test").loc["ljung_box"]
    peer_test = acorr_ljungbox(peer.resid, [12]).iloc[0]
    assert [whiteness.statistic, whiteness.p_value] == pytest.approx(peer_test.tolist(), abs=1e-5)
    partial = tables["correlations"].query("function == 'pacf'").correlation
    peer_partial = sm.tsa.pacf(peer.resid, len(partial), method="ldb")[1:]
    assert partial.tolist() == pytest.approx(peer_partial, abs=1e-5)


@pytest.mark.parametrize("name", registered())
def test_every_model_is_diagnosed_or_says_why_not(name):
    rng = np.random.default_rng(0)
    rain = rng.gamma(4, 40, (44, 3))
    flow = 0.4 * rain + rng.gamma(4, 3, rain.shape)
    flow[20, 0] = np.nan
    flow[:-3, 2] = np.nan
    model = hd.models.Gstar(weights="uniform") if name == "gstar" else name
    data = years(flow, "flow")
    tables, page = diagnose(data, [model], ["A", "C"], inputs=years(rain), language="id")
    assert tables["models"].status.tolist() == ["ok", "too_short"]
    assert "Model tidak dapat diestimasi di C" in page
    assert "buatan pengguna" not in page
    assert {"ljung_box", "lilliefors"} <= set(tables["tests"].test)
    assert tables["fitted"].fitted.count() > 30
    assert ("coefficients" in tables) != ("tidak memiliki koefisien" in page)


class Damped(Model):
    name: ClassVar[str] = "damped"
    outputs: ClassVar = {"share": Output()}

    def fit(self, record):
        status = np.full(len(record), Status.OK)
        return {"share": np.full(len(record), 0.5), "fit_status": status}

    def simulate(self, fitted, record, future):
        return (fitted["share"] * record.values[:, -1])[:, None, None]


def test_a_model_of_the_users_own_sees_nothing_after_its_training():
    values = np.random.default_rng(0).gamma(4, 40, 40)
    tables, page = diagnose(years(values), [Damped()], ["a"], length=30)
    fitted = tables["fitted"]
    assert fitted.fitted.tolist() == pytest.approx(values[6:29] / 2, abs=1e-5)
    assert tables["models"].share.item() == 0.5
    assert "a model of your own" in page


def test_names_that_are_absent_or_unknown():
    data = years(np.arange(20.0))
    assert diagnose(data, ["naive"], [])[0] == {}
    with pytest.raises(hd.HydrodaskError, match="no station 'Z'"):
        diagnose(data, ["naive"], ["Z"])
    sites = SiteSeries.from_array(data).sites
    with pytest.raises(hd.HydrodaskError, match=r"Choose from: A\."):
        require_sites([sites, sites], ["Z"])
