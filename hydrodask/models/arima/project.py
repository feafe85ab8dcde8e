"""Forecasts of one series by the Kalman filter, given its ARIMA order and coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from hydrodask.core.arrays import Array
from hydrodask.kernels.arima_filter import filter_levels, recursive_filter
from hydrodask.models.arima.orders import Order


@dataclass(frozen=True)
class Projection:
    """The forecast of one series, and what is needed to draw members around it."""

    mean: Array
    """(lead,)"""
    variance: Array
    """(lead,): the variance of the forecast's error, in units of the innovation variance."""
    residuals: Array
    """(time,): the past one-step errors, scaled so that each has the innovation variance."""
    ar: Array
    """The AR polynomial, with the differences multiplied in."""
    ma: Array

    def errors(self, shocks: Array) -> Array:
        """Turn (lead, member) innovations into forecast errors that have exactly `variance`."""
        filtered_variance = np.cumsum(_impulse_response(self.ma, self.ar, len(shocks)) ** 2)
        correction = np.sqrt(self.variance / filtered_variance)
        return np.asarray(recursive_filter(self.ma, self.ar, shocks) * correction[:, None])


def project(y: Array, order: Order, coefficients: Array, horizon: int) -> Projection:
    """Filter an undifferenced series through its gaps, and forecast `horizon` steps beyond it."""
    stationary_ar, ma = order.polynomials(coefficients)
    ar = np.convolve(stationary_ar, order.differencing)
    state_size = max(len(ar) - 1, len(ma))
    known, diffuse = _initial_covariances(stationary_ar, ma, order.differencing, state_size)

    # The filter starts at the first value, and forecasts wherever it meets a gap.
    first = int(np.argmax(~np.isnan(y)))
    padded = np.concatenate([y[first:], np.full(horizon, np.nan)])
    response = _impulse_response(ma, ar, state_size)
    mean, variance = filter_levels(padded, ar, response, known, diffuse)

    # The variance is infinite until enough values have been seen to undo the differences.
    determined = np.isfinite(variance)
    errors = np.where(determined, (padded - mean) / np.sqrt(variance), np.nan)
    end = len(y) - first
    return Projection(
        mean=np.where(determined, mean, np.nan)[end:],
        variance=np.where(determined, variance, np.nan)[end:],
        residuals=np.concatenate([y[:first], errors[:end]]),
        ar=ar,
        ma=ma,
    )


def _impulse_response(ma: Array, ar: Array, length: int) -> Array:
    """Return the first terms of ma(B) / ar(B), which Box and Jenkins call the psi weights."""
    return recursive_filter(ma, ar, np.eye(length, 1))[:, 0]


def _initial_covariances(
    stationary_ar: Array, ma: Array, differencing: Array, size: int
) -> tuple[Array, Array]:
    """Return the known and the diffuse part of the first state's covariance, for `filter_levels`.

    The levels are the stationary process summed from zero, plus a start about which nothing is
    known.
    """
    summing = np.tril(toeplitz(_impulse_response(np.ones(1), differencing, size)))
    unknown_starts = summing[:, : len(differencing) - 1]
    # The kernel needs a spare last row and column.
    known = np.zeros((size + 1, size + 1))
    known[:size, :size] = summing @ _stationary_covariance(stationary_ar, ma, size) @ summing.T
    diffuse = np.zeros((size + 1, size + 1))
    diffuse[:size, :size] = unknown_starts @ unknown_starts.T
    return known, diffuse


def _stationary_covariance(ar: Array, ma: Array, size: int) -> Array:
    """Return the covariance of a stationary ARMA's state: its forecasts of the next `size` values.

    It is the covariance of the values, less that of the forecasts' errors. The autocovariances g
    solve sum over j of ar_j g(|k - j|) = sum over j of ma_(k+j) psi_j, for each lag k.
    """
    psi = _impulse_response(ma, ar, size + 1)
    lags = np.arange(size + 1)
    left_side = np.zeros((size + 1, size + 1))
    for ar_lag in np.flatnonzero(ar):
        left_side[lags, np.abs(lags - ar_lag)] += ar[ar_lag]
    padded_ma = np.concatenate([ma, np.zeros(2 * size + 1 - len(ma))])
    right_side = np.correlate(padded_ma, psi)
    autocovariances = np.linalg.solve(left_side, right_side)

    error_weights = np.tril(toeplitz(np.r_[0, psi[: size - 1]]))
    return np.asarray(toeplitz(autocovariances[:size]) - error_weights @ error_weights.T)
