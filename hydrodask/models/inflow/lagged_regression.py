"""Flow regressed on this and earlier periods' rain."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from hydrodask.core.arrays import (
    Array,
    count_present,
    filled,
    nanmean,
    ratio,
    with_gaps_of,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.arima.estimate import Sample, estimate, inference
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.sarima import Differences, Terms
from hydrodask.models.inflow.rain_filter import RainFilter, SiteFit
from hydrodask.stats.regression import LeastSquares, lag_design

_MOST_LAG = 6
_WORTHWHILE = 0.1


class LaggedRegression(RainFilter):
    """Flow regressed on the rain of this and earlier periods, which is given as `inputs`.

    Both series are log10(value + 10) by default. Figures of fit are those of least squares.

    References
    ----------
    Hyndman, R. J. and Athanasopoulos, G. (2021). Forecasting: Principles and Practice, 3rd edition.
    OTexts.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> flow = (0.3 * rain + np.random.default_rng(1).gamma(4, 2, 360)).rename("flow")
    >>> fitted = hd.fit(flow, hd.models.LaggedRegression(transform="none"), inputs=rain)
    >>> round(fitted.coefficient.sel(term="w0").item(), 1)
    0.3
    """

    name: ClassVar[str] = "lagged-regression"
    outputs: ClassVar[Mapping[str, Output]] = {
        **RainFilter.outputs,
        "r_squared": Output(),
        "f_value": Output(),
        "f_p": Output((), "p-value for no effect of the input"),
        "vif": Output(("term",), "variance inflation factor"),
        "durbin_watson": Output(),
    }

    offset: float | None = Field(10.0, gt=0)
    """c in log10(value + c); with None, 5% of each series' mean."""
    lags: Annotated[tuple[Annotated[int, Field(ge=0, le=400)], ...], Field(min_length=1)] | None = (
        None
    )
    """Lags of the rain, in periods.
    By default 0 up to the last lag, at most 6, that removes a tenth of the squared error."""
    order: tuple[Terms, Differences, Terms] = (0, 0, 0)
    """(p, d, q) of ARIMA errors, which are estimated with the regression by maximum likelihood."""
    seasonal_order: tuple[Terms, Differences, Terms] = (0, 0, 0)
    """(P, D, Q) of those errors, counted in years."""

    def shape(self, axis: TimeAxis) -> tuple[int, int, Order]:
        return max(self.lags or [_MOST_LAG]), 0, Order.given(self.order, self.seasonal_order, axis)

    def fit_site(self, y: Array, x: Array, axis: TimeAxis) -> SiteFit | Status:
        lags, noise = sorted(set(self.lags or _chosen_lags(y, x))), self.shape(axis)[2]
        design = lag_design(x, lags, constant=True)
        names = ["constant", *(f"w{lag}" for lag in lags)]
        fit = LeastSquares.of(y, design)
        if fit.singular or fit.freedom < 1:
            return Status.NO_SPREAD if fit.singular else Status.TOO_SHORT
        used = with_gaps_of(np.vstack([y, design[1:]]), fit.residuals)
        squares = filled((used - nanmean(used)[:, None]) ** 2).sum(1)
        f = ratio((squares[0] - fit.squares) * fit.freedom, fit.squares * len(lags), np.inf)
        vif = np.full(len(self.labels(axis, None)["term"]), np.nan)
        vif[1 + np.array(lags)] = ratio(
            fit.errors[1:] ** 2 * squares[1:] * fit.freedom, fit.squares
        )
        figures = {
            "r_squared": 1 - fit.squares / squares[0],
            "f_value": f,
            "f_p": special.fdtrc(len(lags), fit.freedom, f),
            "vif": vif,
            "durbin_watson": ratio(filled(np.diff(fit.residuals) ** 2).sum(), fit.squares),
        }
        coefficients, errors, residuals = fit.coefficients, fit.errors, fit.residuals
        if noise.terms or len(noise.differencing) > 1:
            first = int(len(noise.differencing) > 1)
            sample = Sample.of(noise.differenced(y), noise.differenced(design[first:]))
            if not sample.usable:
                return Status.NO_SPREAD
            found = estimate(sample, noise, "numba")
            if not found.stable:
                return Status.UNSTABLE
            errors, scores, variance = inference(found)
            residuals = scores * np.sqrt(variance)
            names, coefficients = [*noise.terms, *names[first:]], found.coefficients
        return SiteFit(
            dict(zip(names, zip(coefficients, errors, strict=True), strict=True)),
            residuals,
            figures,
        )


def _chosen_lags(y: Array, x: Array) -> range:
    design = lag_design(x, range(_MOST_LAG + 1), constant=True)
    y = with_gaps_of(y, design[-1])
    squares = np.array(
        [LeastSquares.of(y, design[: lag + 2]).squares for lag in range(_MOST_LAG + 1)]
    )
    # On a short record a tenth can be chance, so the lag must be significant too.
    useful = squares[1:] < squares[:-1] * (1 - max(_WORTHWHILE, 7 / count_present(y).item()))
    return range(int(np.flatnonzero(np.r_[True, useful])[-1]) + 1)
