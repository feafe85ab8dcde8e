"""Forecasts of an integrated ARMA from its levels, by the exact diffuse Kalman filter."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel


@kernel
def filter_levels(y: Array, ar: Array, psi: Array, known: Array, diffuse: Array) -> Array:
    """Return each value's forecast from those before it, and its variance, as (2, time).

    `ar` is the whole AR polynomial, differences included, and `psi` the response to a shock. The
    first state has the covariance `known` + infinity x `diffuse`; both have a spare last row and
    column, and are overwritten. Pad `y` with NaN to forecast beyond it.
    """
    size = len(psi)
    out = np.empty((2, len(y)))
    state = np.zeros(size + 1)
    first = np.empty(size + 1)
    other = np.empty(size + 1)
    is_diffuse = True
    for step in range(len(y)):
        unknown = is_diffuse and diffuse[0, 0] > 1e-8
        out[0, step] = state[0]
        out[1, step] = np.inf if unknown else known[0, 0]
        if not np.isnan(y[step]):
            error = y[step] - state[0]
            for a in range(size):
                first[a] = known[0, a]
                other[a] = diffuse[0, a] if unknown else known[0, a]
            for a in range(size):
                weight = other[a] / other[0]
                state[a] += weight * error
                if unknown:
                    rest = (first[a] - weight * first[0]) / other[0]
                    for b in range(size):
                        known[a, b] -= rest * other[b]
                        diffuse[a, b] -= weight * other[b]
                for b in range(size):
                    known[a, b] -= weight * first[b]
        state[size] = 0.0
        for lag in range(1, len(ar)):
            state[size] -= ar[lag] * state[size - lag]
        for a in range(size):
            state[a] = state[a + 1]
        _advance(known, ar, psi, 1.0)
        if is_diffuse:
            is_diffuse = _advance(diffuse, ar, psi, 0.0) > 1e-8
    return out


@inner
def _advance(covariance: Array, ar: Array, psi: Array, shock: float) -> float:
    """Move a covariance one step on; return its trace."""
    size = len(psi)
    trace = 0.0
    last = covariance[size]
    for a in range(size + 1):
        last[a] = 0.0
    for lag in range(1, len(ar)):
        if ar[lag] != 0:
            for a in range(size):
                last[a] -= ar[lag] * covariance[size - lag, a]
    for lag in range(1, len(ar)):
        last[size] -= ar[lag] * last[size - lag]
    for a in range(size):
        covariance[a, size] = last[a]
    for a in range(size):
        row = covariance[a]
        below = covariance[a + 1, 1:]
        fresh = shock * psi[a]
        for b in range(size):
            row[b] = below[b] + fresh * psi[b]
        trace += row[a]
    return trace


@kernel
def recursive_filter(top: Array, bottom: Array, values: Array) -> Array:
    """Apply the filter top(B) / bottom(B) to (time, member) values. B is the lag operator."""
    out = np.zeros(values.shape)
    for step in range(len(values)):
        row = out[step]
        for lag in range(min(max(len(top), len(bottom)), step + 1)):
            if lag < len(top) and top[lag] != 0:
                for member in range(len(row)):
                    row[member] += top[lag] * values[step - lag, member]
            if 0 < lag < len(bottom) and bottom[lag] != 0:
                for member in range(len(row)):
                    row[member] -= bottom[lag] * out[step - lag, member]
    return out
