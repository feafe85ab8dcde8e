"""Box and Jenkins' transfer function, by conditional least squares."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field
from scipy import special

from hydrodask.core.arrays import (
    Array,
    correlation,
    count_present,
    filled,
    shifted,
    with_gaps_of,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.arima.orders import Order
from hydrodask.models.inflow.rain_filter import RainFilter, SiteFit
from hydrodask.stats.regression import LeastSquares, lag_design
from hydrodask.stats.series_checks import largest_root, ljung_box_lags

Size = Annotated[int, Field(ge=0, le=30)]
_MOST_DELAY = 8
_MOST_TERMS = 2
_WHITENING_ORDERS = 6
_SIGNIFICANT = 1.96


class TransferFunction(RainFilter):
    """Flow as a delayed and fading response to rain, which is given as `inputs`.

    y = w(B) / d(B) x[t - b] + ARMA noise, with all the parameters estimated together.

    The delay b is read from the cross-correlation of the prewhitened series, the other orders are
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
    order: tuple[Size, Size, Size] | None = None
    """(r, s, b): terms of the denominator, lags of the numerator after the first, and the delay."""
    noise: tuple[Size, Size] | None = None
    """(p, q) of the ARMA noise. If both orders are given, no term is dropped."""

    def shape(self, axis: TimeAxis) -> tuple[int, int, Order]:
        r, s, b = self.order or (_MOST_TERMS, _MOST_TERMS, _MOST_DELAY)
        return b + s, r, Order.of((*(self.noise or (_MOST_TERMS, 1)), 0, 0), 0, 0, 1)

    def fit_site(self, y: Array, x: Array, axis: TimeAxis) -> SiteFit | Status:
        white_x, white_y = _prewhitened(x, y)
        delay = self.order[2] if self.order else _delay(white_x, white_y)
        shapes = (
            [self.order[:2]]
            if self.order
            else list(itertools.product(range(_MOST_TERMS + 1), repeat=2))
        )
        noises = [self.noise] if self.noise else [(2, 0), (1, 0), (0, 0), (1, 1), (2, 1), (0, 1)]
        # Candidates are compared on the same dates.
        problem = _Problem(y, x, delay + max(map(max, shapes)) + max(p for p, _ in noises))

        @cache
        def tried(shape: tuple[int, ...], noise: tuple[int, int]) -> _Fit:
            kinds = zip(
                ("w", "d", "ar", "ma"),
                (delay, 1, 1, 1),
                (shape[1] + 1, shape[0], *noise),
                strict=True,
            )
            return problem.solved(
                [(kind, first + n) for kind, first, size in kinds for n in range(size)]
            )

        shape = min(shapes, key=lambda each: tried(each, noises[0]).criterion)
        best = min((tried(shape, noise) for noise in noises), key=lambda fit: fit.criterion)
        while not (self.order and self.noise) and (weakest := best.weakest()) is not None:
            best = problem.solved([term for term in best.terms if term != weakest])
        if not np.isfinite(best.criterion):
            return Status.UNSTABLE

        lags, polynomials = ljung_box_lags(axis), _polynomials(best.terms, best.values)
        crossed = np.array(
            [correlation(best.residuals, shifted(white_x, lag)) for lag in range(lags + 1)]
        )
        freedom = max(lags + 1 - sum(kind in "wd" for kind, _ in best.terms), 1)
        figures = {
            "delay": min(lag for kind, lag in best.terms if kind == "w"),
            "gain": polynomials["w"].sum() / polynomials["d"].sum(),
            "input_correlation_p": special.chdtrc(
                freedom, count_present(best.residuals) * (filled(crossed) ** 2).sum()
            ),
        }
        names = [*(f"{kind}{lag}" for kind, lag in best.terms), "constant"]
        return SiteFit(
            dict(zip(names, zip(best.values, best.errors, strict=True), strict=True)),
            best.residuals,
            figures,
        )


Term = tuple[str, int]


@dataclass(frozen=True)
class _Fit:
    terms: list[Term]
    values: Array
    """Of the terms, and then of the constant."""
    errors: Array
    residuals: Array
    criterion: float
    """BIC, or infinity for an explosive or singular fit."""

    def weakest(self) -> Term | None:
        """The least significant term, if it is not significant. One lag of the input stays."""
        lone = sum(kind == "w" for kind, _ in self.terms) == 1
        sizes = {
            term: abs(value) / error
            for term, value, error in zip(self.terms, self.values, self.errors, strict=False)
            if abs(value) < _SIGNIFICANT * error and not (lone and term[0] == "w")
        }
        return min(sizes, key=sizes.__getitem__, default=None)


@dataclass(frozen=True)
class _Problem:
    y: Array
    x: Array
    skipped: int

    def solved(self, terms: list[Term]) -> _Fit:
        start = np.array([*(0.3 if term in (("d", 1), ("ar", 1)) else 0.0 for term in terms), 0])
        known = ~np.isnan(self._residuals(terms, start))
        size = int(known.sum())
        if size <= 2 * len(start):
            return _Fit(terms, start, np.full(len(start), np.nan), self.y, np.inf)

        def bounded_residuals(values: Array) -> Array:
            # A trial step may be explosive; the optimiser then only needs a large number.
            # `fmin` gives it for NaN too.
            return np.maximum(np.fmin(self._residuals(terms, values)[known], 1e9), -1e9)

        with np.errstate(all="ignore"):
            found = scipy.optimize.least_squares(
                bounded_residuals, start, method="lm", x_scale="jac", max_nfev=60 * len(start)
            )
        polynomials, residuals = _polynomials(terms, found.x), self._residuals(terms, found.x)
        radius = max(largest_root(polynomials[kind]) for kind in ("d", "ar", "ma"))
        if radius >= 1 or (linear := LeastSquares.of(found.fun, found.jac.T)).singular:
            return _Fit(terms, found.x, np.full(len(start), np.nan), residuals, np.inf)
        criterion = size * np.log(found.cost + 1e-300) + len(terms) * np.log(size)
        return _Fit(terms, found.x, linear.errors, residuals, float(criterion))

    def _residuals(self, terms: list[Term], values: Array) -> Array:
        polynomials = _polynomials(terms, values)
        noise = self.y - values[-1] - _filtered(polynomials["w"], polynomials["d"], self.x)
        whitened = np.convolve(noise, polynomials["ar"])[: len(noise)]
        whitened[: self.skipped] = np.nan
        if len(polynomials["ma"]) == 1:
            return whitened
        return with_gaps_of(
            scipy.signal.lfilter([1], polynomials["ma"], filled(whitened)), whitened
        )


def _filtered(numerator: Array, denominator: Array, x: Array) -> Array:
    if len(denominator) == 1:
        # `lfilter` makes this same call, but its way there takes longer than the sums.
        return np.convolve(numerator, x)[: len(x)]
    return np.asarray(scipy.signal.lfilter(numerator, denominator, x))


def _polynomials(terms: list[Term], values: Array) -> dict[str, Array]:
    polynomials = {"w": [0.0], "d": [1.0], "ar": [1.0], "ma": [1.0]}
    for (kind, lag), value in zip(terms, values.tolist(), strict=False):
        coefficients = polynomials[kind]
        coefficients += [0.0] * (lag + 1 - len(coefficients))
        coefficients[lag] = -value if kind in ("d", "ar") else value
    return {kind: np.array(coefficients) for kind, coefficients in polynomials.items()}


def _prewhitened(x: Array, y: Array) -> tuple[Array, Array]:
    """Both series through the autoregression that AIC picks for the input."""
    design = lag_design(x, range(1, _WHITENING_ORDERS + 1), constant=True)
    shared = with_gaps_of(x, design[-1])
    fits = [LeastSquares.of(shared, design[: p + 1]) for p in range(len(design))]
    best = min(
        fits, key=lambda fit: len(x) * np.log(fit.squares + 1e-300).item() + 2 * len(fit.errors)
    )
    return best.residuals, np.convolve(y, np.r_[1, -best.coefficients[1:]])[: len(y)]


def _delay(white_x: Array, white_y: Array) -> int:
    """The first lag that stands out, both from chance and beside the strongest one."""
    sizes = np.abs(
        filled(
            np.array(
                [correlation(white_y, shifted(white_x, lag)) for lag in range(_MOST_DELAY + 1)]
            )
        )
    )
    chance = 3 / np.sqrt(max(count_present(white_x + white_y).item(), 1))
    return int(np.argmax(sizes > max(chance, 0.15 * sizes.max())))
