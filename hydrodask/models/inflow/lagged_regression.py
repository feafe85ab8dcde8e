"""Flow regressed on this and earlier periods' rain."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from hydrodask.core.arrays import Array, copy_gaps, count_present, filled, nanmean, ratio
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.arima.estimate import Sample, estimate, inference
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.sarima import Differences, Terms
from hydrodask.models.inflow.rain_filter import RainFilter, SiteFit
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.stats.regression import LeastSquares, lag_design

_RainLag = Annotated[int, Field(ge=0, le=400)]
_RainLags = Annotated[tuple[_RainLag, ...], Field(min_length=1)]

_MAX_CHOSEN_LAG = 6
# A lag is useful if it removes this share of the squared error.
_USEFUL_SHARE = 0.1
# With n values, a lag is significant at about 1% if the share that it removes exceeds this / n.
_SIGNIFICANT_CHI_SQUARE = 7


class LaggedRegression(RainFilter):
    """Flow regressed on the rain of this and earlier periods, which is given as `inputs`.

    With y for the flow and x for the rain, both log10(value + 10) by default,

        y[t] = constant + sum over the lags k of w_k x[t-k] + n[t]

    where the noise n is white, or an ARIMA if an order is given. The statistics of the fit, such as
    `r_squared`, are always those of least squares.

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
    lags: _RainLags | None = None
    """Lags of the rain, in periods.
    By default 0 up to the last lag, at most 6, that removes a tenth of the squared error."""
    order: tuple[Terms, Differences, Terms] = (0, 0, 0)
    """(p, d, q) of ARIMA errors, which are estimated with the regression by maximum likelihood."""
    seasonal_order: tuple[Terms, Differences, Terms] = (0, 0, 0)
    """(P, D, Q) of those errors, counted in years."""

    def shape(self, axis: TimeAxis) -> tuple[int, int, Order]:
        max_lag = max(self.lags) if self.lags else _MAX_CHOSEN_LAG
        return max_lag, 0, Order.from_settings(self.order, self.seasonal_order, axis)

    def fit_site(self, y: Array, x: Array, axis: TimeAxis) -> SiteFit | Status:
        lags = sorted(set(self.lags or _choose_lags(y, x)))
        design = lag_design(x, lags, constant=True)
        names = ["constant", *(f"w{lag}" for lag in lags)]
        fit = LeastSquares.fit(y, design)
        if fit.singular:
            return Status.NO_SPREAD
        if fit.freedom < 1:
            return Status.TOO_SHORT
        term_count = len(self.labels(axis, None)["term"])
        statistics = _regression_statistics(fit, y, design, lags, term_count)

        _, _, noise = self.shape(axis)
        if not noise.terms and not noise.has_differences:
            return SiteFit.from_arrays(
                names, fit.coefficients, fit.errors, fit.residuals, statistics
            )

        if noise.has_differences:  # They remove the constant.
            design = design[1:]
            names = names[1:]
        sample = Sample.from_series(noise.differenced(y), noise.differenced(design))
        if not sample.usable:
            return Status.NO_SPREAD
        arima = estimate(sample, noise, engine="numba")
        if not arima.stable:
            return Status.UNSTABLE
        errors, standardised_residuals, variance = inference(arima)
        residuals = standardised_residuals * np.sqrt(variance)
        return SiteFit.from_arrays(
            [*noise.terms, *names], arima.coefficients, errors, residuals, statistics
        )

    def diagnose_filter(self, fit: SiteFit, y: Array, x: Array, axis: TimeAxis) -> SiteDiagnostics:
        _, _, noise = self.shape(axis)
        lags = [term.removeprefix("w") for term in fit.terms if term.startswith("w")]
        order = f"k = {', '.join(lags)}"
        if not noise.terms and not noise.has_differences:
            return SiteDiagnostics(notes=("lagged_regression",), order=order)
        notes = ("lagged_regression", "arima_errors")
        return SiteDiagnostics(notes=notes, order=f"{order}; ARIMA{noise}")


def _choose_lags(y: Array, x: Array) -> range:
    """Return the lags from 0 to the last one that removes a useful share of the squared error."""
    design = lag_design(x, range(_MAX_CHOSEN_LAG + 1), constant=True)
    # All the regressions are compared on the same dates.
    y = copy_gaps(y, design[-1])
    # On a short record a tenth can be chance, so the lag must be significant too.
    needed_share = max(_USEFUL_SHARE, _SIGNIFICANT_CHI_SQUARE / count_present(y).item())

    # Row 0 of the design is the constant, so the lags up to k take k + 2 rows.
    squares = [LeastSquares.fit(y, design[: lag + 2]).squares for lag in range(_MAX_CHOSEN_LAG + 1)]
    last_useful = 0
    for lag in range(1, _MAX_CHOSEN_LAG + 1):
        if squares[lag] < squares[lag - 1] * (1 - needed_share):
            last_useful = lag
    return range(last_useful + 1)


def _regression_statistics(
    fit: LeastSquares, y: Array, design: Array, lags: list[int], term_count: int
) -> dict[str, Any]:
    """Return R², the F test, the variance inflation factors and Durbin and Watson's statistic.

    With S for the sum of squared residuals e, T for the total sum of squares of y, k lags and d
    degrees of freedom, R² = 1 - S / T and F = ((T - S) / k) / (S / d). A lag's inflation factor is
    its slope's variance over what that would be if the lags were unrelated. Durbin and Watson's
    statistic is sum((e[t] - e[t-1])²) / S.
    """
    series = copy_gaps(np.vstack([y, design[1:]]), fit.residuals)
    squares = filled((series - nanmean(series)[:, None]) ** 2).sum(axis=1)
    total_squares = squares[0]
    lag_squares = squares[1:]

    explained = total_squares - fit.squares
    f_value = ratio(explained * fit.freedom, fit.squares * len(lags), otherwise=np.inf)
    vif = np.full(term_count, np.nan)
    lag_columns = 1 + np.array(lags)
    vif[lag_columns] = ratio(fit.errors[1:] ** 2 * lag_squares * fit.freedom, fit.squares)
    return {
        "r_squared": 1 - fit.squares / total_squares,
        "f_value": f_value,
        "f_p": special.fdtrc(len(lags), fit.freedom, f_value),
        "vif": vif,
        "durbin_watson": ratio(filled(np.diff(fit.residuals) ** 2).sum(), fit.squares),
    }
