"""Exact maximum likelihood for a regression with ARMA errors of one order, by either engine.

Everything here takes one differenced series, or many along a first axis.
"""

import warnings
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np

from hydrodask.core.arrays import Array, count_present, filled, ratio
from hydrodask.models.arima.orders import Order

if TYPE_CHECKING:
    from hydrodask.kernels.arma_fit import Problems

ArimaEngine = Literal["numba", "statsmodels"]

_TOLERANCE = 1e-5
_ROUGH_TOLERANCE = 2e-3
_FINITE_DIFFERENCE_STEP = 3e-5
_MIN_SINGULAR_VALUE_RATIO = 1e-10
_MIN_RELATIVE_SPREAD = 1e-9

# Starting values for the optimiser.
_SEASONAL_MA_START = -0.85
_SEASONAL_AR_START = 0.97
_WARM_START_SHRINKAGE = 0.98


@dataclass(frozen=True)
class Sample:
    """A differenced series and its regressors, rescaled to suit the optimiser.

    The series has had its least-squares fit taken out, and has a mean square of one. The regressors
    have been rotated so that they are orthogonal, with a mean square of one too.
    """

    series: Array
    """(..., 1 + regressor, time): the series, and then each regressor."""
    span: Array
    """(..., 3): the first step with a value, the step after the last, and the count of values."""
    scale: Array
    """What the series was divided by."""
    least_squares: Array
    """(..., regressor): the coefficients of the fit that was taken out of the series."""
    rotation: Array
    """(..., regressor, regressor): from the rotated regressors' slopes to the originals'."""
    usable: Array
    """False if nothing is left to explain, or if the regressors are collinear."""

    @classmethod
    def from_series(cls, y: Array, regressors: Array) -> "Sample":
        """Rescale a (..., time) series and its (..., regressor, time) regressors."""
        *sites, count, steps = regressors.shape
        series = np.empty((*sites, 1 + count, steps))
        series[..., 0, :] = y
        series[..., 1:, :] = regressors
        gaps = np.asarray(np.isnan(series).any(axis=-2))
        np.copyto(series, 0, where=gaps[..., None, :])
        # From here on these are views, and are changed in place.
        y = series[..., 0, :]
        regressors = series[..., 1:, :]

        size = steps - gaps.sum(axis=-1)
        usable = size > count + 2
        largest_value = np.maximum(y.max(axis=-1), -y.min(axis=-1))

        least_squares = np.zeros((*sites, count))
        rotation = np.zeros((*sites, count, count))
        if 0 < count < steps:
            left, singular_values, right = np.linalg.svd(regressors.mT, full_matrices=False)
            usable &= singular_values[..., -1] > _MIN_SINGULAR_VALUE_RATIO * singular_values[..., 0]
            rotation = ratio(right.mT, singular_values[..., None, :], otherwise=0)
            least_squares = (rotation @ (left.mT @ y[..., None]))[..., 0]
            rotation *= np.sqrt(size)[..., None, None]
            y -= (least_squares[..., None] * regressors).sum(axis=-2)
            regressors[:] = rotation.mT @ regressors

        scale = np.sqrt(ratio(np.vecdot(y, y), size, otherwise=0))
        usable &= scale > _MIN_RELATIVE_SPREAD * largest_value
        y /= np.where(usable, scale, 1)[..., None]
        y[gaps] = np.nan

        start = gaps.argmin(axis=-1)
        stop = steps - gaps[..., ::-1].argmin(axis=-1)
        span = np.stack([start, stop, size], axis=-1)
        return cls(series, span, scale, least_squares, rotation * scale[..., None, None], usable)

    @property
    def stop(self) -> Array:
        """The step after the last value."""
        return self.span[..., 1]

    @property
    def size(self) -> Array:
        """The number of values."""
        return self.span[..., 2]

    @property
    def regressor_count(self) -> int:
        return int(self.series.shape[-2] - 1)

    def rows(self, chosen: int | slice | Array) -> "Sample":
        """Return the chosen series. An integer gives one series, with no first axis."""
        return Sample(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def as_batch(self) -> tuple[Array, Array]:
        """Return `series` and `span` with a first axis, even if there is only one series."""
        return self.series.reshape(-1, *self.series.shape[-2:]), self.span.reshape(-1, 3)


@dataclass(frozen=True)
class Estimate:
    """The maximum of the likelihood for one order."""

    order: Order
    sample: Sample
    parameters: Array
    """(..., parameter): the ARMA coefficients, and then those of the rotated regressors."""
    loglik: Array
    """The log-likelihood in the units of the differenced series, or -inf where the fit failed."""

    @property
    def coefficients(self) -> Array:
        """The ARMA coefficients, and then those of the original regressors."""
        arma, rotated = np.split(self.parameters, [len(self.order.terms)], axis=-1)
        slopes = self.sample.least_squares + np.vecdot(self.sample.rotation, rotated[..., None, :])
        return np.concatenate([arma, slopes], axis=-1)

    @property
    def stable(self) -> Array:
        """Whether the fit succeeded, with no unit root."""
        return np.asarray(np.isfinite(self.loglik) & ~self.order.has_unit_root(self.parameters))

    def criterion(self, name: str) -> Array:
        """Return the information criterion "aic", "aicc" or "bic", which is penalty - 2 loglik.

        For k parameters and n values, the penalties are 2 k, 2 k n / (n - k - 1) and k ln(n). The
        variance counts as a parameter, as in statsmodels and R.
        """
        k = self.parameters.shape[-1] + 1
        n = self.sample.size
        if name == "aicc":
            penalty = 2 * k * n / np.maximum(n - k - 1, 1e-9)
        elif name == "bic":
            penalty = k * np.log(n)
        else:
            penalty = 2 * k
        return np.asarray(penalty - 2 * self.loglik)

    def rows(self, chosen: slice | Array) -> "Estimate":
        """Return the estimates of the chosen series."""
        sample = self.sample.rows(chosen)
        return Estimate(self.order, sample, self.parameters[chosen], self.loglik[chosen])


def estimate(
    sample: Sample,
    order: Order,
    engine: ArimaEngine,
    warm_start: Estimate | None = None,
    rough: bool = False,
) -> Estimate:
    """Maximise the likelihood of each series. It is -inf where the fit fails.

    For one series, `warm_start` may give the fit of a neighbouring order to start from. A `rough`
    fit stops sooner, and serves to compare orders.
    """
    if engine == "statsmodels":
        parameters, loglik = _maximise_by_statsmodels(sample, order)
    else:
        tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
        parameters, loglik = _maximise_by_kernel(sample, order, warm_start, tolerance)
    sites = sample.scale.shape
    parameters = order.make_invertible(parameters).reshape(*sites, parameters.shape[1])
    unscaled_loglik = loglik.reshape(sites) - sample.size * np.log(sample.scale)
    return Estimate(order, sample, parameters, unscaled_loglik)


def inference(fitted: Estimate) -> tuple[Array, Array, Array]:
    """Return the coefficients' standard errors, the standardised residuals, and their variance.

    The variance is that of the innovations, in the units of the series.
    """
    sample = fitted.sample
    information, residuals = _information_and_residuals(fitted)
    errors = _standard_errors(information, sample.rotation, len(fitted.order.terms))

    residuals = residuals.reshape(*sample.scale.shape, -1)
    present = filled(residuals)
    variance = np.vecdot(present, present) / sample.size
    residuals /= np.sqrt(variance)[..., None]
    return errors.reshape(fitted.parameters.shape), residuals, variance * sample.scale**2


def _information_and_residuals(fitted: Estimate) -> tuple[Array, Array]:
    """Return the (series, parameter, parameter) observed information, and the residuals.

    The information is minus the second derivatives of the log-likelihood L. With steps h towards
    zero, its entry (i, j) is (L(h_i) + L(h_j) - L(h_i + h_j) - L(0)) / (h_i h_j).
    """
    from hydrodask.kernels.arma_fit import around

    size = fitted.parameters.shape[-1]
    parameters = fitted.parameters.reshape(fitted.sample.scale.size, size)
    moves, rows, columns = _finite_difference_stencil(size)
    problems = _kernel_problems(fitted.sample, fitted.order)
    logliks, residuals = around(problems, parameters, _FINITE_DIFFERENCE_STEP * moves)

    pair_moved = logliks[:, : len(rows)]
    one_moved = logliks[:, len(rows) : -1]
    unmoved = logliks[:, -1:]
    differences = one_moved[:, rows] + one_moved[:, columns] - pair_moved - unmoved
    steps = np.copysign(_FINITE_DIFFERENCE_STEP, -parameters)
    upper_triangle = differences / (steps[:, rows] * steps[:, columns])

    information = np.empty((len(parameters), size, size))
    information[:, rows, columns] = upper_triangle
    information[:, columns, rows] = upper_triangle
    return information, residuals


@cache
def _finite_difference_stencil(size: int) -> tuple[Array, Array, Array]:
    """Return unit moves of each pair of parameters, then of each alone, and then of none.

    The two other results are the indices of the parameters in each pair.
    """
    rows, columns = np.triu_indices(size)
    single = np.eye(size)
    moves = np.vstack([single[rows] + single[columns], single, np.zeros((1, size))])
    return moves, rows, columns


def _standard_errors(information: Array, rotation: Array, arma_terms: int) -> Array:
    """Return the (series, coefficient) roots of the diagonal of J I⁻¹ J', or NaN if it has none.

    I is the information, which is overwritten where it is singular. J turns the parameters into
    the coefficients of the original regressors.
    """
    series, size, _ = information.shape
    jacobian = np.tile(np.eye(size), (series, 1, 1))
    jacobian[:, arma_terms:, arma_terms:] = rotation

    with np.errstate(all="ignore"):
        singular = ~np.isfinite(np.linalg.slogdet(information).logabsdet)
    # One singular matrix would make `solve` raise an error for all of them.
    information[singular] = np.eye(size)
    jacobian[singular] = np.nan

    variances = np.vecdot(jacobian, np.linalg.solve(information, jacobian.mT).mT)
    return np.asarray(np.sqrt(np.where(variances > 0, variances, np.nan)))


def _maximise_by_kernel(
    sample: Sample, order: Order, warm_start: Estimate | None, tolerance: float
) -> tuple[Array, Array]:
    """Return the best (series, parameter) point over several starts, and its log-likelihood."""
    from hydrodask.kernels.arma_fit import maximise

    problems = _kernel_problems(sample, order)

    def climb_from(start: Array) -> tuple[Array, Array]:
        parameters = start[None].repeat(len(problems.series), axis=0)
        loglik = maximise(problems, parameters, tolerance)  # This moves the parameters in place.
        return parameters, loglik

    first_start, *other_starts = _starting_points(order, sample.regressor_count, warm_start)
    best_parameters, best_loglik = climb_from(first_start)
    if warm_start is not None and np.isfinite(best_loglik[0]):
        return best_parameters, best_loglik

    for start in other_starts:
        parameters, loglik = climb_from(start)
        better = loglik > best_loglik
        best_parameters[better] = parameters[better]
        best_loglik[better] = loglik[better]
    return best_parameters, best_loglik


def _kernel_problems(sample: Sample, order: Order) -> "Problems":
    """Pack the series and the order as the kernels take them."""
    # These kernels reach into LLVM, so only a model that fits an ARMA loads them.
    from hydrodask.kernels.arma_fit import Problems

    series, spans = sample.as_batch()
    return Problems(series, spans, order.steps, order.bounds, order.ar_steps, order.ma_degree)


def _starting_points(order: Order, regressors: int, warm_start: Estimate | None) -> list[Array]:
    """Return the parameters from which the optimiser starts, the likeliest first."""
    ar_lags, ma_lags, seasonal_ar_lags, seasonal_ma_lags = order.lags
    ar, ma, seasonal_ar, seasonal_ma = order.slices

    default = np.zeros(len(order.terms) + regressors)
    # A seasonal difference of a steady cycle leaves an MA root near one; so does a near-difference.
    if seasonal_ma_lags and (order.seasonal_d or seasonal_ar_lags):
        default[seasonal_ma.start] = _SEASONAL_MA_START
    if seasonal_ar_lags and seasonal_ma_lags and not order.seasonal_d:
        default[seasonal_ar.start] = _SEASONAL_AR_START

    if warm_start is not None:
        known = dict(zip(warm_start.order.terms, warm_start.parameters, strict=False))
        arma = [
            _WARM_START_SHRINKAGE * known.get(term, default[index])
            for index, term in enumerate(order.terms)
        ]
        slopes = warm_start.parameters[len(known) :]
        return [np.array([*arma, *slopes]), default]

    def with_first_terms(ar_value: float, ma_value: float) -> Array:
        start = default.copy()
        start[ar.start] = ar_value
        start[ma.start] = ma_value
        return start

    # Where AR and MA terms can nearly cancel, the likelihood has a peak on each side.
    starts = [default]
    if ar_lags and ma_lags:
        many_terms = len(ar_lags) + len(ma_lags) > 2
        if many_terms or order.d or not order.seasonal_d:
            starts.append(with_first_terms(0.7, -0.9 if order.d else -0.5))
        if many_terms:
            starts.append(with_first_terms(-0.7, 0.7))
    return starts


def _maximise_by_statsmodels(sample: Sample, order: Order) -> tuple[Array, Array]:
    """Return the (series, parameter) estimates and their log-likelihoods, one series at a time."""
    all_series, spans = sample.as_batch()
    all_parameters = []
    logliks = []
    for series, (start, stop, _) in zip(all_series, spans, strict=True):
        parameters, loglik = _fit_sarimax(series[:, start:stop], order)
        all_parameters.append(parameters)
        logliks.append(loglik)
    return np.array(all_parameters), np.array(logliks)


def _fit_sarimax(series: Array, order: Order) -> tuple[Array, float]:
    """Fit one (1 + regressor, time) series of a `Sample` with statsmodels."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    y = series[0]
    regressors = series[1:]
    count = len(regressors)
    if not order.terms:
        # Least squares has already fitted this, and left white noise of unit variance.
        return np.zeros(count), -0.5 * count_present(y).item() * (np.log(2 * np.pi) + 1)

    ar, ma, seasonal_ar, seasonal_ma = [list(lags) or 0 for lags in order.lags]
    season = order.season if seasonal_ar or seasonal_ma else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = SARIMAX(
                y,
                exog=regressors.T if count else None,
                order=(ar, 0, ma),
                seasonal_order=(seasonal_ar, 0, seasonal_ma, season),
            )
            result = model.fit(disp=False, maxiter=500, cov_type="none")
        except (ValueError, np.linalg.LinAlgError):
            return np.zeros(len(order.terms) + count), -np.inf
    # statsmodels lists the regressors first, then the ARMA terms, and then the variance.
    return np.r_[result.params[count:-1], result.params[:count]], float(result.llf)
