"""Rival models go by what they are. The expected names are Box and Jenkins's notation."""

import pytest

from hydrodask.core.periods import TimeAxis
from hydrodask.models import Kalman, Naive, Sarima
from hydrodask.models.naming import describe_model, name_models

MONTHS = TimeAxis("month", 0, 120)
AR = Sarima(order=(1, 1, 0))
MA = Sarima(order=(0, 1, (2, 3)))


@pytest.mark.parametrize(
    ("models", "names"),
    [
        ([AR, Naive()], ["sarima", "naive"]),
        ([AR, MA, Sarima()], ["ARIMA(1,1,0)", "ARIMA(0,1,[2,3])", "ARIMA(auto)"]),
        (
            [AR, Sarima(order=(1, 0, 0), seasonal_order=(1, 1, 0))],
            ["ARIMA(1,1,0)", "ARIMA(1,0,0)(1,1,0)12"],
        ),
        (
            [AR, Sarima(order=(1, 1, 0), transform="log"), MA],
            ["ARIMA(1,1,0) transform=root", "ARIMA(1,1,0) transform=log", "ARIMA(0,1,[2,3])"],
        ),
        ([Naive(), Naive(form="last")], ["naive form=seasonal", "naive form=last"]),
        (
            [Kalman(model=AR), Kalman(model=AR, degree=2), Kalman(model="naive")],
            ["kalman(ARIMA(1,1,0)) degree=1", "kalman(ARIMA(1,1,0)) degree=2", "kalman(naive)"],
        ),
        ([AR, AR], ["ARIMA(1,1,0)", "ARIMA(1,1,0) (2)"]),
    ],
)
def test_rivals_are_named_by_what_sets_them_apart(models, names):
    assert name_models(models, MONTHS) == dict(zip(names, models, strict=True))


def test_a_description_has_the_settings_that_were_chosen():
    model = Sarima(order=(1, 1, 0), transform="log", offset=10)
    assert describe_model(model, MONTHS) == "ARIMA(1,1,0) transform=log offset=10"
    by_site = Sarima(order={"Ploso": ((2,), 1, 0)}, power={"Ploso": 0.5, "Widas": -1})
    assert describe_model(by_site, MONTHS) == (
        "ARIMA(by-site) power={Ploso: 0.5; Widas: -1} transform=box-cox order={Ploso: [[2],1,0]}"
    )
