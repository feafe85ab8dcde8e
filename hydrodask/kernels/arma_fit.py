"""Maximises the ARMA likelihood by BFGS. One batch of lanes gives a value and its gradient.

The MA part is left free, since the exact likelihood is the same when a root is inverted. A step
out of the AR part's stationary region is cut back; a lone AR coefficient moves as its inverse
hyperbolic tangent, because seasonal ones often end a hair below 1.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.arma import lagged_products, log_likelihoods, workspace
from hydrodask.kernels.compile import inner
from hydrodask.kernels.usable_lanes import lane_kernel

_DELTA = 2e-7
_MOST_STEPS = 200
# With more lagged series than this, their cross-products cost more than they save.
_MOST_LAGGED = 40
# Rows of the optimiser's state. _X is the best point so far, and _SCALED_CHANGE is the inverse
# curvature times the change in the gradient.
_X, _TRIAL, _GRADIENT, _TRIAL_GRADIENT, _DIRECTION, _SCALED_CHANGE, _SCALARS = range(7)
# The entries of _SCALARS: the best log-likelihood, the step's length, and the gain that the
# gradient promises for a step of length 1.
_BEST, _LENGTH, _EXPECTED_GAIN = range(3)


class Problems(NamedTuple):
    """One order to fit at many sites, as `arma` describes it. Each y should have unit spread."""

    series: Array
    """(site, 1 + regressor, time)."""
    spans: Array
    lags: Array
    ends: Array
    ar_lags: Array
    q: int


def maximise(problems: Problems, points: Array, tolerance: float) -> Array:
    """Move each site's point to a maximum; return the log-likelihoods there."""
    return _run(problems, points, _gradient_moves(points.shape[1]), tolerance)[0][:, 0]


def around(problems: Problems, points: Array, moves: Array) -> tuple[Array, Array]:
    """Return the log-likelihood after each move towards zero, and the last move's residuals.

    Each residual is scaled to have the variance of an innovation.
    """
    return _run(problems, points, moves, 0.0)


@cache
def _gradient_moves(size: int) -> Array:
    return _DELTA * np.eye(size + 1, size, -1)


def _run(problems: Problems, points: Array, moves: Array, tolerance: float) -> tuple[Array, Array]:
    """Allocate every array and run the kernel. An allocation inside it would be slow to compile."""
    sites, count, steps = problems.series.shape
    size = points.shape[1]
    lagged = count * len(problems.ar_lags)
    if problems.q or not tolerance or lagged > _MOST_LAGGED:
        lagged = 0
    gaps = any(stop - start > observed for start, stop, observed in problems.spans.tolist())
    reach = max(int(problems.ar_lags[-1]), problems.q)
    values = np.empty((sites, len(moves)))
    residuals = np.full((sites, 0 if tolerance else steps), np.nan)
    _each_site(
        *problems,
        points,
        moves,
        tolerance,
        values,
        residuals,
        np.empty(moves.shape),
        np.empty((_SCALARS + 1, size + _EXPECTED_GAIN + 1)),
        np.empty((size, size)),
        np.empty((lagged, lagged)),
        *workspace(steps, reach, size + lagged, gaps),
    )
    return values, residuals


@lane_kernel
def _each_site(
    series: Array,
    spans: Array,
    lags: Array,
    ends: Array,
    ar_lags: Array,
    q: int,
    points: Array,
    moves: Array,
    tolerance: float,
    values: Array,
    residuals: Array,
    probes: Array,
    state: Array,
    inverse: Array,
    products: Array,
    tables: Array,
    covariance: Array,
    trace: Array,
) -> None:
    """Optimise, or with no tolerance only evaluate. One kernel does both, to be compiled once."""
    optimising = tolerance > 0
    for site in range(len(series)):
        site_series = series[site]
        span = spans[site]
        point = points[site]
        out = values[site]
        lagged_products(site_series, span, ar_lags, products)
        _begin(point, ends, optimising, span[1] - span[0], state, inverse)
        for _ in range(_MOST_STEPS):
            _probe(state, ends, optimising, moves, probes)
            log_likelihoods(
                probes,
                site_series,
                span,
                lags,
                ends,
                ar_lags,
                q,
                products,
                tables,
                covariance,
                trace,
                out,
            )
            if not optimising or not _step(out, probes, tolerance, state, inverse, point):
                break
        if optimising:
            out[0] = state[_SCALARS, _BEST]
        else:
            for step in range(span[1] - span[0]):
                spread = math.sqrt(trace[2 * step + 1, -1])
                residuals[site, span[0] + step] = trace[2 * step, -1] / spread


@inner
def _is_lone_ar(ends: Array, index: int) -> bool:
    return bool((index == 0 and ends[1] == 1) or (index == ends[2] and ends[3] == index + 1))


@inner
def _begin(
    point: Array, ends: Array, optimising: bool, steps: int, state: Array, inverse: Array
) -> None:
    for a in range(len(point)):
        squashed = optimising and _is_lone_ar(ends, a)
        state[_TRIAL, a] = math.atanh(point[a]) if squashed else point[a]
        state[_X, a] = 0.0
        state[_DIRECTION, a] = 0.0
        for b in range(len(point)):
            inverse[a, b] = (a == b) / steps
    for index in range(_EXPECTED_GAIN + 1):
        state[_SCALARS, index] = -math.inf if index == _BEST else 0.0


@inner
def _probe(state: Array, ends: Array, optimising: bool, moves: Array, probes: Array) -> None:
    """Fill `probes` with the trial point after each of the moves, which go towards zero."""
    for a in range(moves.shape[1]):
        here = state[_TRIAL, a]
        squashed = optimising and _is_lone_ar(ends, a)
        for row in range(len(moves)):
            moved = here + math.copysign(moves[row, a], -here)
            probes[row, a] = math.tanh(moved) if squashed else moved


@inner
def _step(
    values: Array, probes: Array, tolerance: float, state: Array, inverse: Array, point: Array
) -> bool:
    """Accept the trial point or shorten its step, and set the next. Return False once done."""
    size = len(point)
    scalars = state[_SCALARS]
    total = 0.0
    length = scalars[_LENGTH]
    expected_gain = scalars[_EXPECTED_GAIN]
    for a in range(size):
        state[_TRIAL_GRADIENT, a] = (values[a + 1] - values[0]) / math.copysign(
            _DELTA, -state[_TRIAL, a]
        )
        total += state[_TRIAL_GRADIENT, a]
    gain = values[0] - scalars[_BEST] if math.isfinite(total) else math.nan
    if not gain > 1e-4 * length * expected_gain:
        if length * expected_gain < 0.01 * tolerance:
            return False
        # The top of the parabola through what is known, held to a sensible range.
        top = 0.5 * length * expected_gain / (length * expected_gain - gain)
        top = min(max(top, 0.1), 0.5)
        length *= top if math.isfinite(gain) else 0.4
    else:
        if length > 0:
            _update_inverse(inverse, state, length)
        scalars[_BEST] = values[0]
        expected_gain = 0.0
        length = 1.0
        for a in range(size):
            state[_X, a] = state[_TRIAL, a]
            state[_GRADIENT, a] = state[_TRIAL_GRADIENT, a]
            point[a] = probes[0, a]
            direction = 0.0
            for b in range(size):
                direction += inverse[a, b] * state[_TRIAL_GRADIENT, b]
            state[_DIRECTION, a] = direction
            expected_gain += direction * state[_TRIAL_GRADIENT, a]
            if length * abs(direction) > 0.6:
                length = 0.6 / abs(direction)
        idle = gain < 10 * tolerance
        if expected_gain < tolerance and (idle or expected_gain < 1e-3 * tolerance):
            return False
    scalars[_LENGTH] = length
    scalars[_EXPECTED_GAIN] = expected_gain
    for a in range(size):
        state[_TRIAL, a] = state[_X, a] + length * state[_DIRECTION, a]
    return True


@inner
def _update_inverse(inverse: Array, state: Array, length: float) -> None:
    """Update the inverse of the curvature by the BFGS formula."""
    direction = state[_DIRECTION]
    old = state[_GRADIENT]
    new = state[_TRIAL_GRADIENT]
    scaled_change = state[_SCALED_CHANGE]
    size = len(inverse)
    along = 0.0
    across = 0.0
    for a in range(size):
        scaled_change[a] = 0.0
        for b in range(size):
            scaled_change[a] += inverse[a, b] * (old[b] - new[b])
        along += length * direction[a] * (old[a] - new[a])
        across += scaled_change[a] * (old[a] - new[a])
    for a in range(size):
        for b in range(size):
            first = length * direction[a]
            second = length * direction[b]
            if along > 0:
                inverse[a, b] += (
                    (1 + across / along) * first * second
                    - scaled_change[a] * second
                    - first * scaled_change[b]
                ) / along
            else:
                # The likelihood curves upward here, so the next step along it should be longer.
                inverse[a, b] *= 2
