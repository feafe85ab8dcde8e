"""The inner loops of SPI: window sums, sample statistics, and gamma values as normal scores.

With r = x / mean, let w = sign(r - 1) sqrt(2 shape (r - 1 - ln r)), the variable of Temme's
expansion. The score is w plus a small, smooth correction, so for each shape one polynomial stands
in for the incomplete gamma function and the inverse normal, to within 5e-6.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import LANES, inner, kernel

SCORE_LIMIT = 3.09
"""Scores are clipped here, at a probability of 1 in 1,000."""
# The table has one polynomial of _TERMS terms for each of so many shapes.
_SHAPES = 512
_TERMS = 16
_WIDEST = 1.2  # The largest 1 / sqrt(shape) in the table.
_REACH = 3.9  # The largest w in the table. Every score beyond it is clipped.
_QUANTILE_SHAPES = 2048
_BITS_OF_ROOT_HALF = np.float32(0.5**0.5).view(np.int32)
_LOG_OF_TWO = np.float32(np.log(2))
_LOG_SERIES = tuple(np.float32(2 / power) for power in (9, 7, 5, 3))


def window_sums(values: Array, scale: int) -> Array:
    """Return the (site, time) sums of the `scale` steps that end at each time."""
    return sums_by_scale(values, [scale])[:, 0]


def sums_by_scale(values: Array, scales: Sequence[int]) -> Array:
    """Return `window_sums` for several scales, as (site, scale, time).

    Nothing is taken off a sum again, as it is in a running sum, so a dry window is exactly zero.
    """
    sites, steps = values.shape
    sums = np.empty((sites, len(scales), steps))
    values = np.require(values, float, ["C", "W"])
    _lengthen_windows(values, np.array(scales, int), max(scales), np.empty(steps), sums)
    return sums


@kernel
def _lengthen_windows(
    values: Array, scales: Array, longest: int, windows: Array, sums: Array
) -> None:
    """Let all `windows` reach back a step at a time, and keep them as they come to each scale."""
    for site in range(len(values)):
        for step in range(len(windows)):
            windows[step] = 0
        for back in range(longest):
            within_record = windows[back:]
            for step in range(len(within_record)):
                within_record[step] += values[site, step]
            for index in range(len(scales)):
                if scales[index] == back + 1:
                    for step in range(len(windows)):
                        sums[site, index, step] = np.nan if step < back else windows[step]


def sample_statistics(sums: Array, seasons: Array, season_count: int) -> Array:
    """Return the five statistics that a gamma fit needs, as (5, site, season).

    They are the number of values present, the number above zero, and the sums of x, x^2 and ln x
    over those above zero. Steps whose season is negative are left out.
    """
    steps = np.argsort(seasons[: sums.shape[1]], kind="stable").astype(np.uint32)
    starts = np.searchsorted(seasons[steps], np.arange(season_count + 1))
    statistics = np.empty((6, len(sums), season_count))
    _add_up_seasons(sums, steps, starts, statistics)
    statistics[4] += np.log(statistics[5])
    return statistics[:5]


@kernel
def _add_up_seasons(sums: Array, steps: Array, starts: Array, out: Array) -> None:
    """Fill in the statistics, and a sixth: the product of the values that the fifth still lacks."""
    for site in range(len(sums)):
        for season in range(len(starts) - 1):
            dry = wet = 0
            total = squares = logs = 0.0
            product = 1.0
            for step in steps[starts[season] : starts[season + 1]]:
                value = sums[site, step]
                if value > 0:
                    wet += 1
                    total += value
                    squares += value * value
                    # One logarithm serves many values, until their product nears overflow.
                    product *= value
                    if not 1e-150 < product < 1e150:
                        logs += np.log(product)
                        product = 1.0
                elif value <= 0:
                    dry += 1
            out[0, site, season] = dry + wet
            out[1, site, season] = wet
            out[2, site, season] = total
            out[3, site, season] = squares
            out[4, site, season] = logs
            out[5, site, season] = product


def fast_scores(sums: Array, seasons: Array, shape: Array, mean: Array) -> Array:
    """Return the clipped normal scores of (site, time, member) sums under gamma distributions.

    `shape` and `mean` are (site, season). The result is NaN for a sum of zero, and for a shape too
    small for the table, so that the caller can compute those exactly.
    """
    sites, steps, members = sums.shape
    season_bytes = seasons[:steps].astype(np.int64).tobytes()
    used, places, starts = _group_by_season(season_bytes, members)
    scores = np.empty((sites, steps * members), np.float32)
    _evaluate(
        sums.reshape(scores.shape),
        places,
        starts,
        np.sqrt(np.take(shape, used, axis=1)),
        1 / np.take(mean, used, axis=1),
        _polynomials(),
        np.empty(len(places)),
        np.empty((2, len(places)), np.float32),
        np.empty(_TERMS, np.float32),
        scores,
    )
    return scores.reshape(sums.shape)


def gamma_quantiles(shape: Array, scores: tuple[float, ...]) -> Array:
    """Return the (..., score) values that have these normal scores, as multiples of the mean.

    They are interpolated to within 5e-6 of a score. A shape too small for the table gives NaN.
    """
    table = _quantile_table(scores)
    spread = 1 / np.sqrt(shape)
    position = (len(table) - 1) / _WIDEST * spread
    is_inside = position < len(table) - 1
    row = np.where(is_inside, position, 0).astype(np.intp)
    share = np.where(is_inside, position - row, np.nan)
    low = np.take(table, row, axis=0)
    deviations = low + share[..., None] * (np.take(table, row + 1, axis=0) - low)
    return np.asarray(1 + spread[..., None] * deviations)


@lru_cache(maxsize=32)
def _group_by_season(season_bytes: bytes, members: int) -> tuple[Array, Array, Array]:
    """Return the seasons that occur, their places in a flat (time, member) row, and their starts.

    Each season's places are repeated up to a whole number of SIMD lanes. Every batch of sites asks
    for the same result, so the seasons come as bytes that can be cached.
    """
    seasons = np.frombuffer(season_bytes, np.int64)
    used = np.unique(seasons)
    groups = [np.empty(0, int)]
    for season in used:
        places = np.flatnonzero(seasons == season)[:, None] * members + np.arange(members)
        groups.append(np.resize(places, places.size + -places.size % LANES))
    starts = np.cumsum([len(group) for group in groups])
    return used, np.concatenate(groups).astype(np.uint32), starts


@cache
def _quantile_table(scores: tuple[float, ...]) -> Array:
    """Return the (shape, score) quantiles, in standard deviations from the mean.

    The rows are at even steps of 1 / sqrt(shape), from 0.
    """
    shape = np.linspace(0, _WIDEST, _QUANTILE_SHAPES)[1:, None] ** -2
    quantiles = special.gammaincinv(shape, special.ndtr(scores))
    return np.vstack([scores, (quantiles - shape) / np.sqrt(shape)])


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
    return np.ascontiguousarray(coefficients.T, np.float32)


@kernel
def _evaluate(
    sums: Array,
    places: Array,
    starts: Array,
    root_shape: Array,
    inverse_mean: Array,
    table: Array,
    relative: Array,
    scratch: Array,
    terms: Array,
    scores: Array,
) -> None:
    """Gather each site's sums by season, turn them into r, w and the score, and put them back."""
    values = scratch[0]
    excess = scratch[1]
    for site in range(len(sums)):
        for season in range(len(starts) - 1):
            factor = inverse_mean[site, season]
            for lane in range(np.uint32(starts[season]), np.uint32(starts[season + 1])):
                relative[lane] = sums[site, places[lane]] * factor
        for lane in range(len(values)):
            values[lane] = relative[lane]
            excess[lane] = relative[lane] - 1
        for lane in range(len(values)):
            root = np.copysign(np.sqrt(above_logarithm(values[lane], excess[lane])), excess[lane])
            values[lane] = root if values[lane] > np.float32(0) else np.float32(np.nan)
        for season in range(len(starts) - 1):
            part = values[starts[season] : starts[season + 1]]
            _apply_polynomial(table, root_shape[site, season], terms, part)
        for lane in range(len(values)):
            scores[site, places[lane]] = values[lane]


@inner
def _apply_polynomial(table: Array, root_shape: float, terms: Array, values: Array) -> None:
    """Turn values of w / sqrt(2 shape) into scores, by a polynomial between two of the table's."""
    position = (_SHAPES - 1) / (_WIDEST * root_shape)
    usable = position < _SHAPES - 1
    row = np.uint32(position if usable else 0)
    share = np.float32(position - row if usable else np.nan)
    for power in range(len(terms)):
        low = table[row, power]
        terms[power] = low + share * (table[np.uint32(row + 1), power] - low)

    one = np.float32(1)
    limit = np.float32(SCORE_LIMIT)
    to_w = np.float32(root_shape * (np.sqrt(2) / _REACH))
    for lane in range(len(values)):
        w = values[lane] * to_w
        w = np.copysign(one, w) if abs(w) > one else w
        even = np.float32(0)
        odd = np.float32(0)
        for power in range(_TERMS - 2, -1, -2):
            even = even * (w * w) + terms[power]
            odd = odd * (w * w) + terms[power + 1]
        score = even + odd * w
        values[lane] = np.copysign(limit, score) if abs(score) > limit else score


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
