"""Forecasts of one series, given its order and coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from hydrodask.core.arrays import Array
from hydrodask.kernels.arima_filter import filter_levels, recursive_filter
from hydrodask.models.arima.orders import Order


@dataclass(frozen=True)
class Projection:
    """Variances are in units of the innovation variance."""

    mean: Array
    variance: Array
    residuals: Array
    ar: Array
    """With the differences."""
    ma: Array

    def errors(self, shocks: Array) -> Array:
        """(lead, member) forecast errors from standard shocks, with exactly `variance`."""
        growth = np.cumsum(response(self.ma, self.ar, len(shocks)) ** 2)
        return np.asarray(
            recursive_filter(self.ma, self.ar, shocks) * np.sqrt(self.variance / growth)[:, None]
        )


def response(ma: Array, ar: Array, length: int) -> Array:
    """The first terms of ma / ar."""
    return recursive_filter(ma, ar, np.eye(length, 1))[:, 0]


def project(y: Array, order: Order, coefficients: Array, horizon: int) -> Projection:
    stationary, ma = order.polynomials(coefficients)
    ar = np.convolve(stationary, order.differencing)
    size = max(len(ar) - 1, len(ma))
    # The levels are the stationary process summed from zero, plus a start about which nothing
    # is known.
    summing = np.tril(toeplitz(response(np.ones(1), order.differencing, size)))
    starts = summing[:, : len(order.differencing) - 1]
    known, diffuse = np.zeros((2, size + 1, size + 1))
    known[:size, :size] = summing @ _state_covariance(stationary, ma, size) @ summing.T
    diffuse[:size, :size] = starts @ starts.T
    first = int(np.argmax(y == y))
    padded = np.concatenate([y[first:], np.full(horizon, np.nan)])
    mean, variance = filter_levels(padded, ar, response(ma, ar, size), known, diffuse)
    errors = np.where(np.isfinite(variance), (padded - mean) / np.sqrt(variance), np.nan)
    ahead = np.where(np.isfinite(variance), [mean, variance], np.nan)[:, len(padded) - horizon :]
    return Projection(
        ahead[0], ahead[1], np.concatenate([y[:first], errors[: len(y) - first]]), ar, ma
    )


def _state_covariance(ar: Array, ma: Array, size: int) -> Array:
    """Of a stationary ARMA's forecasts of its next `size` values."""
    psi, lags = response(ma, ar, size + 1), np.arange(size + 1)
    system = np.zeros((size + 1, size + 1))
    for lag in np.flatnonzero(ar):
        system[lags, np.abs(lags - lag)] += ar[lag]
    driven = np.correlate(np.concatenate([ma, np.zeros(2 * size + 1 - len(ma))]), psi)
    unforeseen = np.tril(toeplitz(np.r_[0, psi[: size - 1]]))
    return np.asarray(toeplitz(np.linalg.solve(system, driven)[:size]) - unforeseen @ unforeseen.T)
