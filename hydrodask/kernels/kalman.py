"""A Kalman filter for regression coefficients that follow a random walk."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


@kernel
def drifting_regression(errors: Array, regressors: Array, drifts: Array) -> tuple[Array, Array]:
    """For each drift, the (time,) errors expected before each is seen, and the last coefficients.

    `regressors` are (time, term). A drift is the coefficients' variance for each step, in units of
    the errors' own; they start at zero with a variance of one.
    """
    steps, terms = regressors.shape
    expected, states, gain = (
        np.zeros((len(drifts), steps)),
        np.zeros((len(drifts), terms)),
        np.empty(terms),
    )
    for run in range(len(drifts)):
        state, covariance = states[run], np.eye(terms)
        for step in range(steps):
            row, variance = regressors[step], 1.0
            for i in range(terms):
                covariance[i, i] += drifts[run]
                expected[run, step] += row[i] * state[i]
            surprise = errors[step] - expected[run, step]
            if np.isnan(surprise):
                continue
            for i in range(terms):
                gain[i] = 0
                for j in range(terms):
                    gain[i] += covariance[i, j] * row[j]
                variance += row[i] * gain[i]
            for i in range(terms):
                state[i] += gain[i] * surprise / variance
                for j in range(terms):
                    covariance[i, j] -= gain[i] * gain[j] / variance
    return expected, states
