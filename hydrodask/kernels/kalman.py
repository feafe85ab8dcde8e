"""A Kalman filter for regression coefficients that follow a random walk."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


@kernel
def drifting_regression(errors: Array, regressors: Array, drifts: Array) -> tuple[Array, Array]:
    """Filter the model error_t = regressors_t . b_t + noise, where b_t is a random walk.

    `regressors` are (time, term). The filter runs once for each of `drifts`, the variance of a step
    of b in units of the noise's. b starts at 0 with a variance of 1. Returns the (drift, time)
    errors that were expected before each was seen, and the last (drift, term) coefficients.
    """
    steps, terms = regressors.shape
    expected = np.zeros((len(drifts), steps))
    states = np.zeros((len(drifts), terms))
    gain = np.empty(terms)
    for run in range(len(drifts)):
        state = states[run]
        covariance = np.eye(terms)
        for step in range(steps):
            row = regressors[step]
            variance = 1.0
            for i in range(terms):
                covariance[i, i] += drifts[run]
                expected[run, step] += row[i] * state[i]
            innovation = errors[step] - expected[run, step]
            if np.isnan(innovation):
                continue
            for i in range(terms):
                gain[i] = 0
                for j in range(terms):
                    gain[i] += covariance[i, j] * row[j]
                variance += row[i] * gain[i]
            for i in range(terms):
                state[i] += gain[i] * innovation / variance
                for j in range(terms):
                    covariance[i, j] -= gain[i] * gain[j] / variance
    return expected, states
