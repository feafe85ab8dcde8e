"""Box and Jenkins' transfer function, by conditional least squares."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
import scipy
from pydantic import Field
from scipy import special

from hydrodask.core.arrays import Array, copy_gaps, correlation, count_present, filled, shifted
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.arima.orders import Order
from hydrodask.models.inflow.rain_filter import RainFilter, SiteFit
from hydrodask.models.site_diagnostics import Correlogram, HypothesisTest, SiteDiagnostics
from hydrodask.stats.regression import LeastSquares, lag_design
from hydrodask.stats.series_checks import correlation_limit, largest_root, ljung_box_lags

_Count = Annotated[int, Field(ge=0, le=30)]

# What the search for the orders tries. The first noise order is used to choose the filter.
_MAX_DELAY = 8
_MAX_FILTER_TERMS = 2
_NOISE_ORDERS = ((2, 0), (1, 0), (0, 0), (1, 1), (2, 1), (0, 1))
_WIDEST_NOISE = (2, 1)
_MAX_PREWHITENING_ORDER = 6

# The cross-correlation at the delay must exceed this many standard errors, and this share of the
# largest cross-correlation.
_DELAY_STANDARD_ERRORS = 3
_DELAY_SHARE_OF_PEAK = 0.15
_CRITICAL_T = 1.96

# The optimiser starts d1 and ar1 here, and every other term at zero.
_FIRST_LAG_START = 0.3
_EVALUATIONS_PER_PARAMETER = 60
_LARGEST_RESIDUAL = 1e9


class _Term(NamedTuple):
    """One coefficient of the model."""

    polynomial: str
    """Which polynomial it belongs to: w, d, ar or ma."""
    lag: int


@dataclass(frozen=True)
class _TransferFit:
    """The estimates for one set of terms."""

    terms: list[_Term]
    estimates: Array
    """Those of the terms, and then the constant."""
    errors: Array
    residuals: Array
    bic: float
    """This is infinite for a fit that is explosive, singular or has too few values."""

    @classmethod
    def failed(cls, terms: list[_Term], estimates: Array, residuals: Array) -> "_TransferFit":
        """Make a fit that will not be chosen."""
        return cls(terms, estimates, np.full(len(estimates), np.nan), residuals, bic=np.inf)

    def lags(self, polynomial: str) -> list[int]:
        """Return the lags at which one polynomial has a term."""
        return [term.lag for term in self.terms if term.polynomial == polynomial]

    def weakest_term(self) -> _Term | None:
        """Return the least significant term, or None if all are significant.

        The last remaining lag of the rain is always kept.
        """
        one_rain_lag = len(self.lags("w")) == 1
        t_values = {}
        for term, estimate, error in zip(self.terms, self.estimates, self.errors, strict=False):
            if one_rain_lag and term.polynomial == "w":
                continue
            if abs(estimate) < _CRITICAL_T * error:
                t_values[term] = abs(estimate) / error
        return min(t_values, key=lambda term: t_values[term], default=None)


class TransferFunction(RainFilter):
    """Flow as a delayed and fading response to rain, which is given as `inputs`.

    With y for the transformed flow and x for the transformed rain,

        y[t] = constant + w(B) / d(B) x[t-b] + n[t]

    where B steps back by one period and b is the delay. The numerator w(B) has s + 1 terms with
    plus signs, which the fit names by their whole lag, from b to b + s. The denominator d(B) is
    1 - d1 B - ... - dr B^r, and n is ARMA(p, q) noise. All are estimated together.

    The delay is read from the cross-correlation of the prewhitened series, the other orders are
    chosen by BIC, and terms that are not significant are then dropped.

    References
    ----------
    Box, G. E. P., Jenkins, G. M., Reinsel, G. C. and Ljung, G. M. (2015). Time Series Analysis:
    Forecasting and Control, 5th edition. Wiley.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> flow = (0.3 * rain + np.random.default_rng(1).gamma(4, 2, 360)).rename("flow")
    >>> fitted = hd.fit(flow, hd.models.TransferFunction(transform="none"), inputs=rain)
    >>> round(fitted.coefficient.sel(term="w0").item(), 1)
    0.3
    """

    name: ClassVar[str] = "transfer-function"
    outputs: ClassVar[Mapping[str, Output]] = {
        **RainFilter.outputs,
        "delay": Output((), "periods before the input takes effect"),
        "gain": Output((), "long-run effect of a unit of input"),
        "input_correlation_p": Output(
            (), "p-value for residuals unrelated to the prewhitened input"
        ),
    }

    transform: Literal["log", "none", "auto"] = "auto"
    """log, none or auto, for both series. auto takes the likelier, and none if a value is
    negative."""
    anomalies: bool = True
    """Take each season's mean from both series first."""
    order: tuple[_Count, _Count, _Count] | None = None
    """(r, s, b): terms of the denominator, lags of the numerator after the first, and the delay."""
    noise: tuple[_Count, _Count] | None = None
    """(p, q) of the ARMA noise. If both orders are given, no term is dropped."""

    def shape(self, axis: TimeAxis) -> tuple[int, int, Order]:
        r, s, delay = self.order or (_MAX_FILTER_TERMS, _MAX_FILTER_TERMS, _MAX_DELAY)
        p, q = self.noise or _WIDEST_NOISE
        return delay + s, r, Order.from_lags((p, q, 0, 0), d=0, seasonal_d=0, season=1)

    def fit_site(self, y: Array, x: Array, axis: TimeAxis) -> SiteFit | Status:
        white_x, white_y = _prewhiten(x, y)
        delay = self.order[2] if self.order else _identify_delay(white_x, white_y)
        fit = self._select_terms(y, x, delay)
        if not np.isfinite(fit.bic):
            return Status.UNSTABLE

        polynomials = _polynomials(fit.terms, fit.estimates)
        filter_terms = len(fit.lags("w")) + len(fit.lags("d"))
        test, _ = _test_input_correlation(fit.residuals, white_x, filter_terms, axis)
        figures = {
            "delay": min(fit.lags("w")),
            "gain": polynomials["w"].sum() / polynomials["d"].sum(),
            "input_correlation_p": test.p_value,
        }
        names = [f"{term.polynomial}{term.lag}" for term in fit.terms]
        return SiteFit.from_arrays(
            [*names, "constant"], fit.estimates, fit.errors, fit.residuals, figures
        )

    def diagnose_filter(self, fit: SiteFit, y: Array, x: Array, axis: TimeAxis) -> SiteDiagnostics:
        white_x, white_y = _prewhiten(x, y)
        lags = np.arange(max(ljung_box_lags(axis), _MAX_DELAY) + 1)
        correlations = _cross_correlations(white_y, white_x, int(lags[-1]))
        limit = correlation_limit(int(count_present(white_x + white_y)))
        prewhitened = Correlogram("ccf", "prewhitened", lags, correlations, limit)

        used = {name: _term_lags(fit, name) for name in ("w", "d", "ar", "ma")}
        filter_terms = len(used["w"]) + len(used["d"])
        test, left_over = _test_input_correlation(fit.residuals, white_x, filter_terms, axis)
        last = {name: max(term_lags, default=0) for name, term_lags in used.items()}
        delay = min(used["w"])
        filter_order = f"(r,s,b) = ({last['d']},{last['w'] - delay},{delay})"
        return SiteDiagnostics(
            notes=("transfer_function",),
            order=f"{filter_order}; ARMA({last['ar']},{last['ma']})",
            tests=[test],
            correlograms=[prewhitened, left_over],
        )

    def _select_terms(self, y: Array, x: Array, delay: int) -> _TransferFit:
        """Choose the filter's order and then the noise's by BIC, and drop the weak terms."""
        if self.order:
            filter_orders = [self.order[:2]]
        else:
            counts = range(_MAX_FILTER_TERMS + 1)
            filter_orders = list(itertools.product(counts, counts))
        noise_orders = (self.noise,) if self.noise else _NOISE_ORDERS

        # Every candidate skips the steps that the largest needs, so all have the same dates.
        filter_steps = max(max(r, s) for r, s in filter_orders)
        noise_steps = max(p for p, _ in noise_orders)
        problem = _TransferProblem(y, x, skipped_steps=delay + filter_steps + noise_steps)

        first_noise, *other_noises = noise_orders
        by_filter = {
            order: problem.solve(_list_terms(order, delay, first_noise)) for order in filter_orders
        }
        best_filter = min(filter_orders, key=lambda order: by_filter[order].bic)
        fits = [by_filter[best_filter]]
        fits += [problem.solve(_list_terms(best_filter, delay, noise)) for noise in other_noises]
        best = min(fits, key=lambda fit: fit.bic)

        if self.order and self.noise:
            return best
        while (weakest := best.weakest_term()) is not None:
            best = problem.solve([term for term in best.terms if term != weakest])
        return best


@dataclass(frozen=True)
class _TransferProblem:
    """One site's flow y and rain x, to which any set of terms can be fitted."""

    y: Array
    x: Array
    skipped_steps: int
    """The residuals of this many first steps do not count."""

    def solve(self, terms: list[_Term]) -> _TransferFit:
        """Minimise the squared residuals by Levenberg and Marquardt's method.

        For n residuals with the sum of squares S, and k terms, BIC is n ln(S / 2) + k ln(n).
        """
        start = np.zeros(len(terms) + 1)
        for index, term in enumerate(terms):
            if term.polynomial in ("d", "ar") and term.lag == 1:
                start[index] = _FIRST_LAG_START
        known = ~np.isnan(self._residuals(terms, start))
        size = int(known.sum())
        if size <= 2 * len(start):
            return _TransferFit.failed(terms, start, self.y)

        def bounded_residuals(estimates: Array) -> Array:
            # A trial step may be explosive; the optimiser then only needs a large number.
            # `fmin` gives it for NaN too.
            residuals = self._residuals(terms, estimates)[known]
            return np.maximum(np.fmin(residuals, _LARGEST_RESIDUAL), -_LARGEST_RESIDUAL)

        with np.errstate(all="ignore"):
            result = scipy.optimize.least_squares(
                bounded_residuals,
                start,
                method="lm",
                x_scale="jac",
                max_nfev=_EVALUATIONS_PER_PARAMETER * len(start),
            )
        estimates = result.x
        residuals = self._residuals(terms, estimates)
        polynomials = _polynomials(terms, estimates)
        if max(largest_root(polynomials[name]) for name in ("d", "ar", "ma")) >= 1:
            return _TransferFit.failed(terms, estimates, residuals)

        # The standard errors are those of the regression that is linearised at the minimum.
        linearised = LeastSquares.fit(result.fun, result.jac.T)
        if linearised.singular:
            return _TransferFit.failed(terms, estimates, residuals)
        bic = size * np.log(result.cost + 1e-300) + len(terms) * np.log(size)
        return _TransferFit(terms, estimates, linearised.errors, residuals, float(bic))

    def _residuals(self, terms: list[_Term], estimates: Array) -> Array:
        """Return the innovations ar(B) / ma(B) (y - constant - w(B) / d(B) x)."""
        polynomials = _polynomials(terms, estimates)
        constant = estimates[-1]
        noise = self.y - constant - _apply_filter(polynomials["w"], polynomials["d"], self.x)
        whitened = np.convolve(noise, polynomials["ar"])[: len(noise)]
        whitened[: self.skipped_steps] = np.nan
        if len(polynomials["ma"]) == 1:
            return whitened
        innovations = scipy.signal.lfilter([1], polynomials["ma"], filled(whitened))
        return copy_gaps(innovations, whitened)


def _list_terms(
    filter_order: tuple[int, int], delay: int, noise_order: tuple[int, int]
) -> list[_Term]:
    """Return all the terms of a filter of order (r, s) with noise of order (p, q)."""
    r, s = filter_order
    p, q = noise_order
    terms = [_Term("w", lag) for lag in range(delay, delay + s + 1)]
    terms += [_Term("d", lag) for lag in range(1, r + 1)]
    terms += [_Term("ar", lag) for lag in range(1, p + 1)]
    terms += [_Term("ma", lag) for lag in range(1, q + 1)]
    return terms


def _polynomials(terms: list[_Term], estimates: Array) -> dict[str, Array]:
    """Return w(B), d(B), ar(B) and ma(B) by name, lowest power first."""
    polynomials = {"w": [0.0], "d": [1.0], "ar": [1.0], "ma": [1.0]}
    for (name, lag), estimate in zip(terms, estimates.tolist(), strict=False):
        coefficients = polynomials[name]
        while len(coefficients) <= lag:
            coefficients.append(0.0)
        coefficients[lag] = -estimate if name in ("d", "ar") else estimate
    return {name: np.array(coefficients) for name, coefficients in polynomials.items()}


def _apply_filter(numerator: Array, denominator: Array, x: Array) -> Array:
    """Return numerator(B) / denominator(B) x, starting from rest."""
    if len(denominator) == 1:
        # `lfilter` makes this same call, but its way there takes longer than the sums.
        return np.convolve(numerator, x)[: len(x)]
    return np.asarray(scipy.signal.lfilter(numerator, denominator, x))


def _prewhiten(x: Array, y: Array) -> tuple[Array, Array]:
    """Pass both series through the autoregression that AIC picks for the rain x."""
    design = lag_design(x, range(1, _MAX_PREWHITENING_ORDER + 1), constant=True)
    on_shared_dates = copy_gaps(x, design[-1])
    fits = [LeastSquares.fit(on_shared_dates, design[: order + 1]) for order in range(len(design))]

    def aic(fit: LeastSquares) -> float:
        return float(len(x) * np.log(fit.squares + 1e-300) + 2 * len(fit.coefficients))

    best = min(fits, key=aic)
    ar_polynomial = np.r_[1, -best.coefficients[1:]]
    return best.residuals, np.convolve(y, ar_polynomial)[: len(y)]


def _cross_correlations(series: Array, white_x: Array, max_lag: int) -> Array:
    """Return a series' correlations with the prewhitened rain at lags from 0, or 0 if unknown."""
    by_lag = [correlation(series, shifted(white_x, lag)) for lag in range(max_lag + 1)]
    return filled(np.array(by_lag))


def _identify_delay(white_x: Array, white_y: Array) -> int:
    """Return the first lag that stands out, both from chance and beside the strongest one."""
    strengths = np.abs(_cross_correlations(white_y, white_x, _MAX_DELAY))
    pairs = max(count_present(white_x + white_y).item(), 1)
    threshold = max(_DELAY_STANDARD_ERRORS / np.sqrt(pairs), _DELAY_SHARE_OF_PEAK * strengths.max())
    return int(np.argmax(strengths > threshold))


def _test_input_correlation(
    residuals: Array, white_x: Array, filter_terms: int, axis: TimeAxis
) -> tuple[HypothesisTest, Correlogram]:
    """Test whether the residuals are unrelated to the prewhitened rain, and give the correlations.

    The statistic is n sum(r_k²), for n residuals and their cross-correlations r_k. It is chi-square
    with a degree of freedom for each lag, less one for each term of the filter.
    """
    correlations = _cross_correlations(residuals, white_x, ljung_box_lags(axis))
    size = int(count_present(residuals))
    statistic = size * (correlations**2).sum()
    freedom = max(len(correlations) - filter_terms, 1)
    p_value = special.chdtrc(freedom, statistic)
    lags = np.arange(len(correlations))
    return (
        HypothesisTest("input_correlation", "residuals", statistic, p_value, freedom),
        Correlogram("ccf", "residuals", lags, correlations, correlation_limit(size)),
    )


def _term_lags(fit: SiteFit, polynomial: str) -> list[int]:
    """Return the lags at which one polynomial has a term, from the names of a fit's terms."""
    return [int(term.removeprefix(polynomial)) for term in fit.terms if term.startswith(polynomial)]
