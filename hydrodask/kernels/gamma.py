"""The inner loops of SPI: window sums, sample statistics, and gamma values as normal scores.

With r = x / mean, let w = sign(r - 1) sqrt(2 shape (r - 1 - ln r)), the variable of Temme's
expansion. The score is w plus a small, smooth correction, so for each shape one polynomial stands
in for the incomplete gamma function and the inverse normal, to within 5e-6.
"""

from functools import cache

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel

SCORE_LIMIT = 3.09
"""Scores are clipped here, at a probability of 1 in 1,000."""
# The table has one polynomial of _TERMS terms for each of so many shapes.
_SHAPES = 512
_TERMS = 16
_WIDEST = 1.2  # The largest 1 / sqrt(shape) in the table.
_REACH = 3.9  # The largest w in the table. Every score beyond it is clipped.
_BITS_OF_ROOT_HALF = np.float32(0.5**0.5).view(np.int32)
_LOG_OF_TWO = np.float32(np.log(2))
_LOG_SERIES = tuple(np.float32(2 / power) for power in (9, 7, 5, 3))


@kernel
def window_sums(values: Array, scale: int) -> Array:
    """Return the (site, time) sums of the `scale` steps that end at each time.

    Each is added afresh, and not from a running sum, so that a dry window is exactly zero.
    """
    sites, steps = values.shape
    sums = np.empty((sites, steps))
    for site in range(sites):
        sums[site, : scale - 1] = np.nan
        out = sums[site, scale - 1 :]
        out[:] = 0.0
        for offset in range(scale):
            part = values[site, offset:]
            for step in range(len(out)):
                out[step] += part[step]
    return sums


@kernel
def sample_statistics(sums: Array, seasons: Array, season_count: int) -> Array:
    """Return the five statistics that a gamma fit needs, as (site, season, 5).

    They are the number of values present, the number above zero, and the sums of x, x^2 and ln x
    over those above zero. Steps whose season is negative are left out.
    """
    out = np.zeros((sums.shape[0], season_count, 5))
    product = np.empty(season_count)
    for site in range(sums.shape[0]):
        stats = out[site]
        product[:] = 1.0
        for step in range(sums.shape[1]):
            season = seasons[step]
            value = sums[site, step]
            if season < 0 or np.isnan(value):
                continue
            stats[season, 0] += 1
            if value > 0:
                stats[season, 1] += 1
                stats[season, 2] += value
                stats[season, 3] += value * value
                # One logarithm serves many values, until their product nears overflow.
                product[season] *= value
                if not 1e-150 < product[season] < 1e150:
                    stats[season, 4] += np.log(product[season])
                    product[season] = 1.0
        for season in range(season_count):
            stats[season, 4] += np.log(product[season])
    return out


def fast_scores(sums: Array, seasons: Array, shape: Array, mean: Array) -> Array:
    """Return the clipped normal scores of (site, time, member) sums under gamma distributions.

    `shape` and `mean` are (site, season). The result is NaN for a sum of zero, and for a shape too
    small for the table, so that the caller can compute those exactly.
    """
    return _evaluate(sums, seasons, shape, 1 / mean, _polynomials())


@cache
def _polynomials() -> Array:
    """Return the (shape, power) coefficients of the score as a polynomial in w / _REACH.

    The rows are at even steps of 1 / sqrt(shape), from 0. Each is exact at Chebyshev's nodes.
    """
    nodes = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    shape = np.linspace(0, _WIDEST, _SHAPES)[1:, None] ** -2
    # Lambert's W solves the definition of w for r, with one branch on each side of r = 1.
    branch = np.where(nodes < 0, 0, -1)
    r = -special.lambertw(-np.exp(-1 - (nodes * _REACH) ** 2 / (2 * shape)), branch).real
    scores = special.ndtri(special.gammainc(shape, shape * r))
    # In the first row the shape is infinite, and the score is w itself.
    scores = np.vstack([nodes * _REACH, scores])
    coefficients = np.linalg.solve(np.vander(nodes, increasing=True), scores.T)
    return np.ascontiguousarray(coefficients.T)


@kernel
def _evaluate(
    sums: Array, seasons: Array, shape: Array, inverse_mean: Array, table: Array
) -> Array:
    """Interpolate each season's polynomial between two rows of the table, and apply it."""
    sites, steps, members = sums.shape
    out = np.empty(sums.shape, np.float32)
    # Laid out so that neighbouring values run in SIMD lanes: members, or else a run of years.
    lanes = members if members > 1 else steps
    if members == 1 and (seasons[shape.shape[1] :] == seasons[: -shape.shape[1]]).all():
        lanes = min(steps, 8 * shape.shape[1])
    terms = np.empty((_TERMS + 1, lanes), np.float32)
    scales = np.empty(lanes)
    season_terms = np.empty((shape.shape[1], _TERMS + 1), np.float32)
    excess = np.empty(lanes, np.float32)
    for site in range(sites):
        for season in range(len(season_terms)):
            position = (_SHAPES - 1) / (_WIDEST * np.sqrt(shape[site, season]))
            usable = position < _SHAPES - 1
            row = int(position) if usable else 0
            share = position - row if usable else np.nan
            for power in range(_TERMS):
                low = table[row, power]
                season_terms[season, power] = low + share * (table[row + 1, power] - low)
            season_terms[season, _TERMS] = 2 * shape[site, season] / _REACH**2
        x = sums[site].ravel()
        scores = out[site].ravel()
        for start in range(0, steps * members, lanes):
            if members > 1:
                season = seasons[start // lanes]
                _fill(scales, inverse_mean[site, season])
                for term in range(_TERMS + 1):
                    _fill(terms[term], season_terms[season, term])
            elif start == 0:
                for lane in range(lanes):
                    scales[lane] = inverse_mean[site, seasons[lane]]
                    for term in range(_TERMS + 1):
                        terms[term, lane] = season_terms[seasons[lane], term]
            _score(x[start : start + lanes], scales, terms, excess, scores[start:])
    return out


@inner
def _fill(lanes: Array, value: float) -> None:
    for lane in range(len(lanes)):
        lanes[lane] = value


@inner
def _score(x: Array, scales: Array, terms: Array, excess: Array, scores: Array) -> None:
    """Turn x into r, r into w, and w into the score. Three loops run faster than one."""
    one = np.float32(1)
    limit = np.float32(SCORE_LIMIT)
    for lane in range(len(x)):
        relative = x[lane] * scales[lane]
        scores[lane] = relative
        excess[lane] = relative - 1
    for lane in range(len(x)):
        square = above_logarithm(scores[lane], excess[lane]) * terms[_TERMS, lane]
        w = np.copysign(np.sqrt(square if square < one else one), excess[lane])
        scores[lane] = w if scores[lane] > np.float32(0) else np.float32(np.nan)
    for lane in range(len(x)):
        w = scores[lane]
        even = np.float32(0)
        odd = np.float32(0)
        for power in range(_TERMS - 2, -1, -2):
            even = even * (w * w) + terms[power, lane]
            odd = odd * (w * w) + terms[power + 1, lane]
        score = even + odd * w
        scores[lane] = np.copysign(limit, score) if abs(score) > limit else score


@inner
def above_logarithm(r: np.float32, excess: np.float32) -> np.float32:
    """Return r - 1 - ln r, given `excess` = r - 1. It makes no call, so it runs in SIMD lanes.

    With r = m 2^k and m near 1, the series of ln m in t = (m - 1) / (m + 1) lets the leading
    terms cancel on paper, and not in rounded numbers.
    """
    bits = np.float32(r).view(np.int32)
    k = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    m = np.int32(bits - (k << 23)).view(np.float32)
    excess = excess if k == 0 else m - np.float32(1)
    t = excess / (excess + np.float32(2))
    series = np.float32(0)
    for factor in _LOG_SERIES:
        series = (series + factor) * t * t
    return np.float32(abs((excess - series) * t + (r - m - np.float32(k) * _LOG_OF_TWO)))
