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
    known_row = np.empty(size + 1)
    pivot_row = np.empty(size + 1)
    is_diffuse = True
    for step in range(len(y)):
        is_unknown = is_diffuse and diffuse[0, 0] > 1e-8
        out[0, step] = state[0]
        out[1, step] = np.inf if is_unknown else known[0, 0]
        if not np.isnan(y[step]):
            error = y[step] - state[0]
            for a in range(size):
                known_row[a] = known[0, a]
                pivot_row[a] = diffuse[0, a] if is_unknown else known[0, a]
            for a in range(size):
                weight = pivot_row[a] / pivot_row[0]
                state[a] += weight * error
                if is_unknown:
                    rest = (known_row[a] - weight * known_row[0]) / pivot_row[0]
                    for b in range(size):
                        known[a, b] -= rest * pivot_row[b]
                        diffuse[a, b] -= weight * pivot_row[b]
                for b in range(size):
                    known[a, b] -= weight * known_row[b]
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
    """Apply the filter top(B) / bottom(B) to (time, member) values, starting from rest.

    B steps back by one period. Both polynomials have the lowest power first.
    """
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
