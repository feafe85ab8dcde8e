"""The weights of several signals in one forecast, and the errors that it would have had."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel

OWN_NOISE = 0.2
SWEEPS = 12
FAINT_GAIN, GAIN_BY_STRENGTH = 0.9, 0.6
_ZERO, _ONE = np.float32(0), np.float32(1)


@kernel
def blended(scores: Array, pasts: Array, weights: Array) -> tuple[Array, Array]:
    """Each signal's weight (signal, row), and the blend's residuals (row, case).

    `scores` are (row, case) and `pasts` (signal, row, case), both NaN where unknown; `weights`
    are by case. All are in single precision.
    """
    signals, rows, cases = pasts.shape
    shares, residuals = np.empty((rows, signals)), np.empty((rows, cases), np.float32)
    said, known = np.empty((signals, cases), np.float32), np.empty((signals, cases), np.float32)
    covariance = np.empty((signals, signals))
    blend, lacking = np.empty(cases, np.float32), np.empty(cases, np.float32)
    for row in range(rows):
        score, share, residual = scores[row], shares[row], residuals[row]
        for a in range(signals):
            _without_gaps(pasts[a, row], score, said[a], known[a])
            for b in range(a + 1):
                size = _product(known[a], known[b], weights)
                shared = _product(said[a], said[b], weights) / size if size else 0.0
                covariance[a, b] = covariance[b, a] = max(shared, 0.0)
        _non_negative_weights(covariance, share)
        _combine(said, share, blend)
        gain = _gain(covariance, share, blend, score, weights)
        for case in range(cases):
            residual[case] = score[case] - np.float32(gain) * blend[case]
            lacking[case] = 0
        for a in range(signals):
            share[a] *= gain
            explained, spoke = np.float32(share[a] ** 2 * covariance[a, a]), known[a]
            for case in range(cases):
                lacking[case] += explained * (_ONE - spoke[case])
        _as_if_complete(residual, lacking, weights)
    return shares.T, residuals


@inner
def _without_gaps(past: Array, score: Array, said: Array, known: Array) -> None:
    for case in range(len(past)):
        value = past[case]
        gap = np.isnan(value) | np.isnan(score[case])
        said[case], known[case] = _ZERO if gap else value, _ZERO if gap else _ONE


@inner
def _product(left: Array, right: Array, weights: Array) -> float:
    """Over the cases that both have."""
    total = _ZERO
    for case in range(len(left)):
        term = left[case] * right[case] * weights[case]
        total += _ZERO if np.isnan(term) else term
    return float(total)


@inner
def _non_negative_weights(covariance: Array, share: Array) -> None:
    """By Gauss-Seidel. A signal on its own gets a weight of 1."""
    for a in range(len(share)):
        share[a] = 0
    for _ in range(SWEEPS if len(share) > 1 else 1):
        for a in range(len(share)):
            share[a] = taken = 0.0
            for b in range(len(share)):
                taken += covariance[a, b] * share[b]
            own = (1 + OWN_NOISE) * covariance[a, a]
            share[a] = max(1 - taken / own, 0.0) if own else 1.0


@inner
def _combine(said: Array, share: Array, blend: Array) -> None:
    for case in range(len(blend)):
        blend[case] = 0
    for a in range(len(share)):
        weight, signal = np.float32(share[a]), said[a]
        for case in range(len(blend)):
            blend[case] += weight * signal[case]


@inner
def _gain(covariance: Array, share: Array, blend: Array, score: Array, weights: Array) -> float:
    """Ridge regression shrinks all signals alike, which is too much for a strong one and too little
    for a faint one. A gain above 1 stays within the scores' slope on the blend plus its error."""
    variance = 0.0
    for a in range(len(share)):
        for b in range(len(share)):
            variance += share[a] * covariance[a, b] * share[b]
    squares = _product(blend, blend, weights)
    most = _product(blend, score, weights) / squares + 1 / np.sqrt(squares) if squares else 1.0
    return float(min(FAINT_GAIN + GAIN_BY_STRENGTH * np.sqrt(variance), max(most, 1.0)))


@inner
def _as_if_complete(residual: Array, lacking: Array, weights: Array) -> None:
    """Years without a signal had larger errors than this year will, so they are scaled down."""
    size = unexplained = _ZERO
    for case in range(len(residual)):
        weight = weights[case]
        weight = _ZERO if np.isnan(residual[case]) else weight
        size += weight
        unexplained += weight * lacking[case]
    if unexplained > 0:
        squares = _product(residual, residual, weights)
        variance = np.float32(max(squares - float(unexplained), squares / 4) / float(size))
        for case in range(len(residual)):
            if lacking[case] > 0:
                residual[case] *= np.sqrt(variance / (variance + lacking[case]))
