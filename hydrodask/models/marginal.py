"""Each site's distribution in each season, as a table between values and normal scores.

The table holds the square root of the value at each of the normal scores in KNOTS. To fit it, the
ordered square roots of the record are smoothed against their normal scores by local linear
regression. That keeps the shape of the distribution, and runs on straight beyond the record. Dry
periods are given negative roots, so that the share of zeros survives the smoothing.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from hydrodask.core.arrays import Array
from hydrodask.core.periods import TimeAxis
from hydrodask.kernels.interpolate import locate, squared_look_up
from hydrodask.kernels.periodic import standardised_by_season

YEARS_FOR_CLIMATE = 5
"""The fewest years from which a season's distribution is estimated."""
MIN_SPREAD = 1e-9
"""A series whose standard deviation is no larger than this counts as constant."""
KNOTS = np.linspace(-3.0, 3.0, 19)
_KNOT_SPACING = KNOTS[1] - KNOTS[0]
# The standard deviation of the smoother's Gaussian kernel, in normal scores.
_BANDWIDTH = 0.6


def fit_marginal(values: Array, axis: TimeAxis) -> Array:
    """Return the (site, season, knot) tables of (site, time) values.

    A season with fewer than YEARS_FOR_CLIMATE values gets NaN.
    """
    roots = axis.by_season(values)
    np.sqrt(np.maximum(roots, 0, out=roots), out=roots)
    roots.sort()
    sizes = count_by_season(values, axis)
    tables = np.full((*sizes.shape, len(KNOTS)), np.nan, np.float32)
    # Samples of one size share a smoother. Sorting has put their gaps last.
    for size in np.unique(sizes[sizes >= YEARS_FOR_CLIMATE]):
        same_size = sizes == size
        tables[same_size] = _smooth_roots(roots[same_size, :size])
    # This is `np.maximum.accumulate`, which is slow along so short an axis.
    for knot in range(1, len(KNOTS)):
        np.maximum(tables[..., knot], tables[..., knot - 1], out=tables[..., knot])
    return tables


def count_by_season(values: Array, axis: TimeAxis) -> Array:
    """Return the (site, season) number of (site, time) values that are not gaps."""
    is_gap = np.isnan(values)
    counts = np.tile(np.bincount(axis.seasons, minlength=axis.cycle), (len(values), 1))
    if is_gap.any():
        in_season = axis.seasons[:, None] == np.arange(axis.cycle)
        counts -= np.matmul(is_gap, in_season, dtype=np.float32).astype(int)
    return counts


def to_scores(tables: Array, values: Array, axis: TimeAxis) -> Array:
    """Return the normal scores of (site, time) values.

    If a share q of the season's values are zero, a zero gets the score of the probability q / 2.
    """
    roots = np.maximum(values, 0)
    scores = locate(tables, axis.seasons, np.sqrt(roots, out=roots))
    scores *= _KNOT_SPACING
    scores += KNOTS[0]
    dry = values <= 0
    dry_share = ndtr(scores[dry])
    scores[dry] = np.maximum(ndtri(dry_share / 2), KNOTS[0])
    return np.asarray(scores)


def from_scores(
    tables: Array,
    scores: Array,
    seasons: Array,
    shift: Array | float = 0.0,
    narrowing: Array | float = 0.0,
) -> Array:
    """Return the values that have these (site, time, member) normal scores.

    A score z is first changed to z + shift if it is negative, and to (1 - narrowing) z + shift if
    it is positive. Both `shift` and `narrowing` are numbers or (site, time) arrays.
    """
    scores = np.ascontiguousarray(scores, dtype=np.result_type(scores, np.float32))
    # The kernel finds a score's position in the table from an intercept and two slopes.
    lines = np.empty((*scores.shape[:2], 3))
    lines[..., 0] = shift - KNOTS[0]
    lines[..., 1] = 1
    lines[..., 2] = 1 - narrowing
    lines /= _KNOT_SPACING
    return squared_look_up(tables, seasons, scores, lines.astype(scores.dtype))


def standardised(values: Array, axis: TimeAxis, trained: int) -> Array:
    """Return (..., time) values less their season's mean, over its standard deviation.

    Both statistics are those of the first `trained` steps. A season with no spread gives 0.
    """
    length = values.shape[-1]
    rows = np.require(values, float, ["C", "W"]).reshape(-1, length)
    return standardised_by_season(rows, axis.cycle, min(trained, length)).reshape(values.shape)


def blom_scores(size: int) -> Array:
    """Return the normal scores of n ordered values: the i-th is at (i - 3/8) / (n + 1/4)."""
    return np.asarray(ndtri((np.arange(size) + 0.625) / (size + 0.25)))


def _smooth_roots(roots: Array) -> Array:
    """Return (sample, knot) tables from ordered (sample, year) roots, whose zeros it overwrites."""
    scores, smoother = _local_linear_smoother(roots.shape[-1])

    # Where some years are dry, their roots continue the line of the wet years below zero.
    partly_dry = np.flatnonzero((roots[:, 0] == 0) & (roots[:, -1] > 0))
    slope, threshold = _fit_wet_line(roots[partly_dry], scores)
    dry_roots = slope * (scores - threshold)
    roots[partly_dry] = np.where(scores < threshold, dry_roots, roots[partly_dry])

    tables = (roots[:, None, :] @ smoother)[:, 0]

    # Smoothing must not move the score at which the rain starts, so the line is kept up to there.
    on_line = threshold + _KNOT_SPACING > KNOTS
    line = slope * (KNOTS - threshold)
    tables[partly_dry] = np.where(on_line, line, np.maximum(tables[partly_dry], 0))
    return np.asarray(tables)


@cache
def _local_linear_smoother(size: int) -> tuple[Array, Array]:
    """Return the normal scores of `size` ordered values, and a (value, knot) smoothing matrix.

    The ordered values times the matrix give, at each knot, the height of a straight line fitted
    with Gaussian weights around that knot.
    """
    scores = blom_scores(size)
    # Beyond the record, every knot uses the line that is fitted at the record's edge.
    centres = np.clip(KNOTS, scores[1], scores[-2])
    weights = np.exp(-0.5 * ((scores[:, None] - centres) / _BANDWIDTH) ** 2)
    weights /= weights.sum(axis=0)
    mean_scores = scores @ weights
    deviations = scores[:, None] - mean_scores
    variances = (weights * deviations**2).sum(axis=0)
    return scores, weights * (1 + deviations * (KNOTS - mean_scores) / variances)


def _fit_wet_line(roots: Array, scores: Array) -> tuple[Array, Array]:
    """Fit root = slope (score - threshold) to the wet years, and return the slope and threshold.

    The threshold is the normal score of the share of dry years. Both results are (sample, 1).
    """
    wet = roots > 0
    threshold = ndtri(1 - wet.mean(axis=-1, keepdims=True))
    excess = np.where(wet, scores - threshold, 0)
    slope = roots.sum(axis=-1, keepdims=True) / excess.sum(axis=-1, keepdims=True)
    return slope, threshold
