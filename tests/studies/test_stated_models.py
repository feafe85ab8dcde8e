"""A SARIMA that is stated gauge by gauge, and settings that are honoured or refused."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hydrodask as hd
from hydrodask.core.caveats import collect_caveats
from hydrodask.models import Gstar, Kalman, LaggedRegression, Naive, Sarima
from tests.support import ROOT, gauges, published

ORDERS = {"Ploso": ([2], 1, [26]), "Widas": (0, 1, [2, 3]), "Mrican": (1, 0, 0)}
POWERS = {"Ploso": 0.5, "Widas": -1, "Mrican": 0}


@pytest.fixture(scope="module")
def flow():
    return published("brantas_daily", variable="flow")


@pytest.fixture(scope="module")
def stated(flow):
    return hd.fit(flow[:120], Sarima(order=ORDERS, power=POWERS))


def test_each_gauge_gets_the_fit_that_it_would_have_alone(flow, stated):
    for name in flow.station.values:
        alone = Sarima(order=ORDERS.get(name), power=POWERS.get(name), transform="box-cox")
        expected = hd.predict(hd.fit(flow[:120].sel(station=name), alone), 3)
        np.testing.assert_allclose(hd.predict(stated, 3).sel(station=name), expected, rtol=1e-6)


def test_a_stated_power_is_that_of_scipy(flow, stated):
    fitted = hd.fit(flow, Sarima(order=(0, 0, 0), power=-1.5))
    means = [stats.boxcox(values.astype(float), -1.5).mean() for values in flow.values.T]
    np.testing.assert_allclose(fitted.coefficient.sel(term="mean"), means, rtol=1e-9)
    # The maximum-likelihood powers are those of methods.md, section 3.
    np.testing.assert_allclose(stated.estimated_power, [0.20, -1.24, -0.42, -0.44], atol=0.006)


def test_chunks_and_the_order_of_gauges_change_nothing(flow, stated):
    shuffled = flow[:120, ::-1].chunk(station=3)
    fitted = hd.fit(shuffled, Sarima(order=ORDERS, power=POWERS)).compute()
    xr.testing.assert_allclose(fitted.coefficient[:, ::-1], stated.coefficient)


@pytest.mark.parametrize("chosen", [["Widas", "Kertosono"], "Widas"])
def test_a_fit_that_is_cut_to_a_few_gauges_can_be_updated(flow, stated, chosen):
    cut = hd.update(stated.sel(station=chosen), flow.sel(station=chosen))
    whole = hd.predict(hd.update(stated, flow), 2)
    np.testing.assert_allclose(hd.predict(cut, 2), whole.sel(station=chosen), rtol=1e-6)


def test_a_gauge_that_is_not_named_is_reported(flow):
    with collect_caveats() as caveats:
        hd.fit(flow.chunk(), Sarima(order=ORDERS, power=POWERS))
    kinds = {caveat.kind: caveat.values.get("names") for caveat in caveats}
    unnamed = ["Kertosono"]
    assert kinds == {
        "order_not_stated": unnamed,
        "power_not_stated": unnamed,
        "power_negative": None,
    }


def test_a_hindcast_inside_kalman_uses_each_gauges_order(flow):
    def last_forecast(data, order):
        model = Kalman(model=Sarima(order=order), memory=12)
        past = hd.hindcast(data, model, start="2014-05-13", horizon=1, members=4)
        return past.forecast.sel(station="Widas").values

    expected = last_forecast(flow.sel(station=["Widas"]), ORDERS["Widas"])
    np.testing.assert_allclose(last_forecast(flow.sel(station=list(ORDERS)), ORDERS), expected)


def test_generation_and_record_length_follow_orders_and_powers():
    rain = gauges(2, years=20).assign_coords(station=["A", "B"])
    orders = {"A": (1, 0, 0), "B": (0, 0, 1)}

    def generated(**settings):
        return hd.generate(hd.fit(rain, Sarima(**settings)), 20, members=4).sel(station="B")

    by_site = generated(order=orders, power={"A": 1, "B": 0.25})
    xr.testing.assert_allclose(by_site, generated(order=(0, 0, 1), power=0.25))
    assert not np.allclose(by_site, generated(order=(0, 0, 1), power=1))
    assert by_site.mean() == pytest.approx(rain.sel(station="B").mean().item(), rel=0.05)
    assert "station" in hd.record_length(rain, Sarima(order=orders)).dims


@pytest.mark.parametrize("power", [-3, -1, 2])
@pytest.mark.parametrize("model", [Sarima(order=(0, 1, 0)), Gstar(order=1, weights="uniform")])
def test_any_power_gives_finite_and_ordered_intervals(flow, model, power):
    fitted = hd.fit(flow, model.settings() | {"transform": "box-cox", "power": power})
    assert (fitted.power == power).all()
    limits = hd.predict(fitted, 30, quantiles=[0.01, 0.5, 0.99])
    assert (limits.diff("quantile") >= 0).all()
    assert (limits[-1] > flow.min("time")).all()
    assert (limits <= 10 * flow.max("time")).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": {"Plosso": (1, 0, 0)}}, "'order' names 'Plosso'.*Did you mean 'Ploso'"),
        ({"power": {"widas": 1}}, "'power' names 'widas'.*Did you mean 'Widas'"),
        ({"order": {"Ploso": (1, 3, 0)}}, "At 'Ploso'"),
        ({"order": {}}, "Name a site"),
        ({"power": 0.5, "transform": "log"}, "belongs to box-cox"),
        ({"differences": (1, 1)}, "Set D"),
        ({"max_order": (1, 1, 2, 0)}, "Set P and Q"),
    ],
)
def test_a_setting_that_cannot_be_met_is_refused(flow, settings, message):
    with pytest.raises(hd.HydrodaskError, match=message):
        hd.fit(flow, {"name": "sarima"} | settings)


@pytest.mark.filterwarnings("error:.*has no effect")
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"offset": 10}, "'offset' has no effect"),
        ({"order": (1, 0, 0), "search": "full"}, "'search' has no effect"),
        ({"order": ORDERS | {"Kertosono": (1, 0, 0)}, "criterion": "bic"}, "'criterion' has no"),
        ({"index_lag": 2}, "'index_lag' has no effect"),
        ({"name": "kalman", "r": 2}, "'r' has no effect"),
        ({"name": "kalman", "model": {"name": "sarima", "offset": 1}}, "'offset' has no effect"),
        ({"name": "gstar", "weights": {"A": {"B": 1}}, "neighbours": 2}, "'neighbours' has no"),
        (Naive(form="adjusted").settings(), "'form' has no effect"),
        (LaggedRegression(transform="none", offset=1).settings(), "'offset' has no effect"),
    ],
)
def test_a_setting_of_no_effect_is_named_in_a_warning(flow, settings, message):
    """The warning is raised here, which spares the fit."""
    with pytest.raises(hd.HydrodaskWarning, match=message):
        hd.fit(flow, {"name": "sarima"} | settings)


@pytest.mark.filterwarnings("error:.*has no effect")
def test_a_default_gives_no_warning_and_a_stored_fit_always_opens(flow):
    fitted = hd.fit(flow[:120], Sarima(order=(1, 0, 0), search="stepwise", offset=None))
    as_released = json.loads(fitted.attrs["model"]) | {"search": "full", "offset": 10}
    del as_released["power"]
    fitted.attrs["model"] = json.dumps(as_released)
    assert hd.predict(hd.update(fitted, flow), 1).notnull().all()


def test_a_forecast_shows_each_power_and_warns_of_one_that_was_held(tmp_path, cli):
    model = "{name='sarima', order={Widas=[0,1,[2,3]]}, power={Mrican=0}, max_order=[1,0,0,0]}"
    arguments = ["forecast", str(ROOT / "jobs/published/brantas_daily.csv"), "--variable", "flow"]
    arguments += ["--as-of", "2014-04-30", "--model", model, "--members", "4", "--horizon", "1"]
    printed = cli(*arguments, "-o", tmp_path / "f.csv")
    table = pd.read_csv(tmp_path / "f.models.csv", index_col="station")
    assert table.loc["Widas", "order"] == "(0,1,[2,3])"
    assert table["power_source"].tolist() == ["estimated", "held", "held", "stated"]
    np.testing.assert_allclose(table["power"], [0.20, 0, 0, 0], atol=0.006)
    assert "Widas (-1.24), Kertosono (-0.42)." in " ".join((printed.out + printed.err).split())
