"""Everything that a hydrologist looks at before trusting one site's ARIMA model."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.fitting import forecast, model_arrays, predict
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.core.arrays import Array, Arrays, count_present, quantiles
from hydrodask.core.errors import HydrodaskError, did_you_mean
from hydrodask.core.geometry import wrap_longitudes
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.sarima import Sarima
from hydrodask.models.protocol import Model, Record
from hydrodask.stats import series_checks as checks
from hydrodask.stats.intervals import QUANTILE_LEVELS

_MEMBERS = 1000
_CYCLES_OF_LAGS = 3
_FEWEST_LAGS = 30
_Z_95 = 1.96
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Diagnosis:
    """The contents of one site's Box-Jenkins sheet."""

    site: str
    order: str
    fitted: xr.Dataset
    axis: TimeAxis
    correlations: dict[str, tuple[Array, float]]
    """Under each chart's title: the values from lag 1, and the half-width of their 95% band."""
    tests: pd.DataFrame
    """The tests of stationarity, before and after differencing."""
    candidates: pd.DataFrame
    """The orders that were tried, best first."""
    intervals: Array
    """The forecast's quantiles as (2, lead, level): first by formula, then from the members."""


def find_site_to_diagnose(sites: Sites, name: str, model: Model) -> dict[str, int]:
    """Find the site to diagnose, and return its index along each site dimension.

    `name` is a station's name, or "LAT,LON" for the nearest cell of a grid.
    """
    if not isinstance(model, Sarima):
        raise HydrodaskError(f"'diagnose' draws a sheet for sarima, and the model is {model.name}.")
    if sites.is_grid:
        number = _nearest_cell(sites, name)
    elif name in sites.names():
        number = sites.names().index(name)
    else:
        raise HydrodaskError(
            f"diagnose: there is no station '{name}'. {did_you_mean(name, sites.names())}"
        )
    indices = np.unravel_index(number, sites.shape)
    return {dim: int(index) for dim, index in zip(sites.dims, indices, strict=True)}


def diagnose(fitted: xr.Dataset, name: str, horizon: int) -> Diagnosis:
    """Work out the Box-Jenkins sheet for the named site of a fitted `sarima`."""
    all_sites = ModelSetup.from_fit(fitted)
    indices = find_site_to_diagnose(all_sites.series.sites, name, all_sites.model)
    fitted = fitted.isel({dim: [index] for dim, index in indices.items()}).load()
    setup = ModelSetup.from_fit(fitted)
    model = setup.model
    sites = setup.series.sites
    axis = setup.series.axis
    assert isinstance(model, Sarima)
    status = Status(fitted["fit_status"].item())
    if status != Status.OK:
        raise HydrodaskError(
            f"diagnose: '{name}' has no model ({status.label}). Choose another site."
        )

    arrays = {key: sites.rows(array) for key, array in model_arrays(setup, fitted).items()}
    block = {"observed": sites.rows(setup.series.data), "position": sites.positions()}
    record = setup.for_blocks.record(block)
    transformed = model.transformed(arrays, record)
    no_terms = (0, 0, 0, 0)
    differencing = Order.from_lags(
        no_terms, int(arrays["d"][0]), int(arrays["seasonal_d"][0]), axis.cycle
    )
    differenced = differencing.differenced(transformed)
    residuals = arrays["residual"].astype(float)
    candidates = _candidate_table(model, arrays, record)

    members = sites.rows(forecast(fitted, horizon, members=_MEMBERS))[0]
    from_members = quantiles(members.T, QUANTILE_LEVELS)
    by_formula = sites.rows(predict(fitted, horizon, quantiles=QUANTILE_LEVELS))[0].T
    return Diagnosis(
        site=sites.names()[0],
        order=model.describe(arrays, axis)["order"][0],
        fitted=fitted.squeeze(sites.dims),
        axis=axis,
        correlations=_correlations(transformed, differenced, residuals, axis),
        tests=_stationarity_tests(transformed, differenced, axis),
        candidates=candidates,
        intervals=np.stack([by_formula, from_members]),
    )


def _nearest_cell(sites: Sites, name: str) -> int:
    """Return the site number of the cell that is nearest, in degrees, to "LAT,LON"."""
    try:
        wanted_lat, wanted_lon = np.array(name.split(","), dtype=float).reshape(2)
    except ValueError:
        raise HydrodaskError(f"diagnose: name a cell as LAT,LON, not '{name}'.") from None
    lat, lon = sites.positions().T
    distances = np.hypot(lat - wanted_lat, wrap_longitudes(lon, wanted_lon) - wanted_lon)
    return int(np.argmin(distances))


def _candidate_table(model: Sarima, arrays: Arrays, record: Record) -> pd.DataFrame:
    """List the orders that the search tried, best first, with their criteria."""
    candidates = model.candidates(arrays, record)
    rows = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.sort_key):
        estimate = candidate.estimate
        row: dict[str, object] = {"order": str(estimate.order), "loglik": float(estimate.loglik)}
        for criterion in ("aic", "aicc", "bic"):
            row[criterion] = float(estimate.criterion(criterion))
        if model.criterion == "holdout":
            row["held_out_rmse"] = candidate.score
        if model.require:
            row["passes"] = "yes" if candidate.passes else "no"
        rows.append(row)
    return pd.DataFrame(rows)


def _correlations(
    transformed: Array, differenced: Array, residuals: Array, axis: TimeAxis
) -> dict[str, tuple[Array, float]]:
    """Return the ACF and PACF of three (1, time) series, each with its band of 1.96 / sqrt(n).

    n is the number of values present. The lags reach no further than a third of the record.
    """
    from statsmodels.tsa.stattools import levinson_durbin

    lags = min(max(_CYCLES_OF_LAGS * axis.cycle, _FEWEST_LAGS), axis.length // 3)
    series = {"series": transformed, "differenced series": differenced, "residuals": residuals}
    charts = {}
    for name, values in series.items():
        covariances = checks.autocovariances(values, lags)[0]
        band = float(_Z_95 / np.sqrt(count_present(values)[0]))
        charts[f"ACF of the {name}"] = (covariances[1:] / covariances[0], band)
        partial_correlations = levinson_durbin(covariances, lags, isacov=True)[2]
        charts[f"PACF of the {name}"] = (partial_correlations[1:], band)
    return charts


def _stationarity_tests(transformed: Array, differenced: Array, axis: TimeAxis) -> pd.DataFrame:
    """Test the level and the variance of a (1, time) series, before and after differencing."""
    rows = [*_test_rows("series", transformed[0]), *_test_rows("differenced", differenced[0])]
    if axis.cycle > 1:
        strength = float(checks.seasonal_strength(transformed, axis)[0])
        rows.append(("Seasonal strength", "0 to 1", strength, np.nan, ""))
    return pd.DataFrame(rows, columns=["test", "hypothesis", "statistic", "p", "at 5%"])


def _test_rows(name: str, values: Array) -> list[tuple[str, str, float, float, str]]:
    """Return the test, hypothesis, statistic, p-value and verdict of four tests of one series."""
    from scipy import stats
    from statsmodels.tsa.stattools import adfuller, kpss

    present = values[~np.isnan(values)]
    quarters = np.array_split(present, 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tests = [
            ("ADF", "has a unit root", adfuller(present)),
            ("KPSS", "has a steady level", kpss(present)),
            ("Bartlett", "has one variance in its four quarters", stats.bartlett(*quarters)),
            ("Levene", "has one variance in its four quarters", stats.levene(*quarters)),
        ]
        rows = []
        for test, hypothesis, result in tests:
            statistic = float(result[0])
            p_value = float(result[1])
            verdict = "rejected" if p_value < _SIGNIFICANCE else "not rejected"
            rows.append((test, f"{name} {hypothesis}", statistic, p_value, verdict))
    return rows
