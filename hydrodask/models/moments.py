"""A map from normal scores to values that keeps each season's mean, spread and share of zeros.

Synthetic records use it, since they must reproduce the record's moments. Forecasts mostly use the
simpler tables of `marginal.py`.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array, count_present, filled, nanmean, nanstd, ratio, skewness
from hydrodask.core.periods import TimeAxis
from hydrodask.kernels.interpolate import locate, look_up
from hydrodask.models.marginal import MIN_SPREAD, blom_scores

MAX_CORRELATION = 0.995

_KNOTS = np.linspace(-5.0, 5.0, 51)
_KNOT_SPACING = _KNOTS[1] - _KNOTS[0]
_KNOT_DENSITIES = np.exp(-(_KNOTS**2) / 2)
_KNOT_PROBABILITIES = _KNOT_DENSITIES / _KNOT_DENSITIES.sum()
_MAX_SCORE = 3.5
_HERMITE_DEGREES = np.arange(1, 11)
_CORRELATION_BISECTIONS = 20

# A gamma's lower bound is at most this share of the lowest value on record.
_MAX_BOUND_SHARE = 0.9
_MIN_GAMMA_SKEW = 1e-3
_GAMMA_SHAPE_RANGE = (0.01, 1e5)
_PEARSON_SKEW_RANGE = (0.01, 8)

_MIN_WET_VALUES = 10
_LEVEL_BANDWIDTH = 0.2
_TAIL_BANDWIDTH = 1.0
_LOWEST_TAIL_SCORE = -8
_POWER_BISECTIONS = 14
_MOMENT_TOLERANCE = 0.01


@dataclass(frozen=True)
class ScoreMap:
    """Each site's distribution in each season, as a table of values against normal scores."""

    tables: Array
    """(site, season, knot): the value at each normal score. Negative values stand for zero."""

    @classmethod
    def gamma(cls, values: Array, axis: TimeAxis) -> "ScoreMap":
        """Fit a gamma by moments to (site, time) values, keeping the record's share of zeros.

        With a mean m, a standard deviation s, a dry share q and a lower bound c, the values above
        the bound have the mean (m - c) / (1 - q) and the mean square ((m - c)² + s²) / (1 - q).
        """
        sample = axis.by_climate_season(values)
        mean, spread, dry_share = _sample_statistics(sample)
        bound = _gamma_lower_bound(sample, mean, spread)

        wet_share = 1 - dry_share
        wet_mean = ratio(np.maximum(mean - bound, 0), wet_share, otherwise=0)
        wet_mean_square = ratio((mean - bound) ** 2 + spread**2, wet_share, otherwise=0)
        wet_variance = np.maximum(wet_mean_square - wet_mean**2, 0)
        shape = np.clip(ratio(wet_mean**2, wet_variance, otherwise=np.inf), *_GAMMA_SHAPE_RANGE)

        tables = bound + special.gammainccinv(shape, _wet_exceedance(dry_share)) * wet_mean / shape
        return cls(np.where(spread < MIN_SPREAD, mean, _extend_below_zero(tables, dry_share)))

    @classmethod
    def empirical(cls, values: Array, axis: TimeAxis) -> "ScoreMap":
        """Fit the record's own smoothed distribution to (site, time) values.

        Low values follow the record, and those above the median are stretched to keep its mean and
        spread. A season gets a gamma where that fails, as it does with few values above zero.
        """
        sample = axis.by_climate_season(values)
        mean, spread, dry_share = _sample_statistics(sample)
        exceedance = _wet_exceedance(dry_share)

        wet_values = np.where(sample > 0, sample, np.nan)
        tables = _smoothed_quantiles(wet_values, -special.ndtri(exceedance))
        tables = _stretch_to_moments(np.where(exceedance < 1, tables, 0), mean, spread)
        usable = np.isfinite(tables).all(axis=-1, keepdims=True) & (spread > MIN_SPREAD)
        tables = _extend_below_zero(filled(tables), dry_share)

        needs_gamma = ~usable.all(axis=(1, 2))
        if needs_gamma.any():
            gamma = cls.gamma(values[needs_gamma], axis)
            tables[needs_gamma] = np.where(usable[needs_gamma], tables[needs_gamma], gamma.tables)
        return cls(tables)

    @classmethod
    def pearson(cls, skews: Array) -> "ScoreMap":
        """Make a Pearson III with mean 0, spread 1 and these (site, season) skews.

        For a skew g the value is (G - a) g / 2, where G is a gamma of shape a = 4 / g².
        """
        magnitudes = np.clip(np.abs(filled(skews)), *_PEARSON_SKEW_RANGE)
        skews = np.copysign(magnitudes, skews)[..., None]
        shape = 4 / skews**2
        gamma = special.gammaincinv(shape, special.ndtr(np.sign(skews) * _KNOTS))
        return cls((gamma - shape) * skews / 2)

    def values(self, scores: Array, seasons: Array) -> Array:
        """Return the values that have these (site, time, member) normal scores."""
        return look_up(self.tables, seasons, (scores - _KNOTS[0]) / _KNOT_SPACING)

    def scores(self, values: Array, seasons: Array) -> Array:
        """Return the normal scores of (site, time) values.

        If a share q of the season's values are zero, a zero gets the score of the probability
        q / 2. A season with no spread gets 0.
        """
        scores = _KNOTS[0] + _KNOT_SPACING * locate(self.tables, seasons, np.maximum(values, 0))
        dry_scores = special.ndtri(special.ndtr(scores) / 2)
        scores = np.where(values <= 0, dry_scores, scores)
        has_spread = np.ptp(self.tables, axis=-1)[:, seasons] > 0
        # Multiplying by the mask leaves gaps as gaps.
        return np.asarray(np.clip(scores, -_MAX_SCORE, _MAX_SCORE) * has_spread)

    def hermite_terms(self) -> Array:
        """Return the map's (site, season, degree) Hermite coefficients, whose squares sum to one.

        That of degree k is proportional to the mean of value(z) He_k(z) / sqrt(k!) over a standard
        normal z, where He_k is the probabilists' Hermite polynomial.
        """
        basis = special.eval_hermitenorm(_HERMITE_DEGREES[:, None], _KNOTS) * _KNOT_PROBABILITIES
        basis /= np.sqrt([float(factorial(degree)) for degree in _HERMITE_DEGREES])[:, None]
        terms = np.vecdot(np.maximum(self.tables, 0)[..., None, :], basis)
        return filled(ratio(terms, np.linalg.norm(terms, axis=-1, keepdims=True), otherwise=0))

    def latent_correlation(self, wanted: Array, lag: int) -> Array:
        """Return the (site, season) correlation of scores that gives values the `wanted` one.

        The map weakens correlations. If the scores of a season and of the one `lag` steps earlier
        have the correlation r, their values have sum over k of a_k b_k r^k, where a and b are the
        Hermite coefficients of the two seasons. This is solved for r by bisection.
        """
        terms = self.hermite_terms()
        products = terms * np.roll(terms, lag, axis=1)
        latent = np.zeros(wanted.shape)
        step = MAX_CORRELATION / 2
        for _ in range(_CORRELATION_BISECTIONS):
            reached = (products * latent[..., None] ** _HERMITE_DEGREES).sum(axis=-1)
            latent += step * np.sign(wanted - reached)
            step /= 2
        return latent


def _sample_statistics(sample: Array) -> tuple[Array, Array, Array]:
    """Return the mean, standard deviation and share of zeros, each as (site, season, 1)."""
    dry_share = ratio((sample <= 0).sum(axis=-1), count_present(sample))
    return nanmean(sample)[..., None], nanstd(sample)[..., None], dry_share[..., None]


def _wet_exceedance(dry_share: Array) -> Array:
    """Return the share of the wet values that lie above each knot, which is 1 at a dry knot."""
    return np.asarray(np.minimum(ratio(special.ndtr(-_KNOTS), 1 - dry_share, otherwise=1), 1))


def _gamma_lower_bound(sample: Array, mean: Array, spread: Array) -> Array:
    """Return the (site, season, 1) floor of a river that never runs dry, below its lowest value.

    The skewness g sets it at mean - 2 spread / g. It is raised where the spread is wide, since the
    gamma would otherwise put too many values near zero.
    """
    smallest_value = np.maximum(np.fmin.reduce(sample, axis=-1), 0)[..., None]
    highest = _MAX_BOUND_SHARE * smallest_value
    lowest = highest * ratio(spread, mean, otherwise=0) ** 2
    skew = np.maximum(filled(skewness(sample)), _MIN_GAMMA_SKEW)[..., None]
    bound = mean - 2 * spread / skew
    return np.asarray(np.minimum(np.maximum(bound, lowest), highest))


def _extend_below_zero(tables: Array, dry_share: Array) -> Array:
    """Put the dry knots on a straight line that crosses zero at exactly the dry share."""
    # The clip keeps the threshold finite in a season that is never dry, or always.
    threshold = np.clip(special.ndtri(dry_share), -99, 99)
    dry = threshold >= _KNOTS
    first_wet = np.minimum(dry.sum(axis=-1, keepdims=True), len(_KNOTS) - 1)
    first_wet_value = np.take_along_axis(tables, first_wet, axis=-1)
    slope = ratio(first_wet_value, _KNOTS[first_wet] - threshold, otherwise=0)
    return np.where(dry, slope * (_KNOTS - threshold), tables)


def _smoothed_quantiles(wet_values: Array, scores: Array) -> Array:
    """Return the values at (..., knot) normal scores, from (..., sample) values above zero.

    A sample with too few values gets NaN.
    """
    logs = np.log(np.sort(wet_values, axis=-1))
    sizes = count_present(wet_values)
    tables = np.full(scores.shape, np.nan)
    for size in np.unique(sizes[sizes >= _MIN_WET_VALUES]):
        same_size = sizes == size
        wanted_scores = np.maximum(scores[same_size], _LOWEST_TAIL_SCORE)
        tables[same_size] = _quantiles_from_logs(logs[same_size, :size], wanted_scores)
    return tables


def _quantiles_from_logs(logs: Array, scores: Array) -> Array:
    """Return the values at (row, knot) normal scores, from ordered (row, sample) logarithms.

    The logarithms are smoothed by local lines. Below the record they run on straight, so values
    never reach zero. Above it the values' square roots do, which keeps floods within reason.
    """
    size = logs.shape[-1]
    sample_scores = blom_scores(size)
    smoothed, _ = _local_lines(logs, sample_scores, _LEVEL_BANDWIDTH)
    smoothed = np.maximum.accumulate(smoothed, axis=-1)
    _, slopes = _local_lines(logs, sample_scores, _TAIL_BANDWIDTH)

    rank = np.interp(scores, sample_scores, np.arange(size))
    below = np.minimum(rank.astype(int), size - 2)
    low = np.take_along_axis(smoothed, below, axis=-1)
    high = np.take_along_axis(smoothed, below + 1, axis=-1)
    log_values = low + (rank - below) * (high - low)

    log_values += slopes[:, :1] * np.minimum(scores - sample_scores[0], 0)
    root_growth = 1 + slopes[:, -1:] * np.maximum(scores - sample_scores[-1], 0) / 2
    return np.asarray(np.exp(log_values) * root_growth**2)


def _local_lines(values: Array, scores: Array, bandwidth: float) -> tuple[Array, Array]:
    """Fit a line around each score to (row, score) values, and return its height and slope there.

    The weights are Gaussian, with `bandwidth` as their standard deviation.
    """
    weights = np.exp(-0.5 * ((scores[:, None] - scores) / bandwidth) ** 2)
    weights /= weights.sum(axis=-1, keepdims=True)
    mean_scores = weights @ scores
    deviations = scores - mean_scores[:, None]
    variances = (weights * deviations**2).sum(axis=-1, keepdims=True)
    slopes = np.vecdot(values[:, None], weights * deviations / variances)
    mean_values = np.vecdot(values[:, None], weights)
    return mean_values + slopes * (scores - mean_scores), slopes


def _stretch_to_moments(tables: Array, mean: Array, spread: Array) -> Array:
    """Stretch the upper half of each table until it has this mean and standard deviation.

    The excess over the median becomes c excess^p. Bisection finds the power p that gives the
    spread, and c then gives the mean. The result is NaN where the lower half leaves no room.
    """
    median = tables[..., len(_KNOTS) // 2, None]
    lower = np.minimum(tables, median)
    excess = ratio(tables - lower, tables[..., -1:] - median)

    # These are the moments that the excess must supply. Their ratio does not depend on c.
    wanted_mean = mean - _expectation(lower)
    wanted_square = mean**2 + spread**2 - _expectation(lower**2) - 2 * median * wanted_mean
    wanted_ratio = ratio(wanted_square, wanted_mean**2)

    log_power = np.zeros(wanted_mean.shape)
    step = 0.75
    for _ in range(_POWER_BISECTIONS):
        stretched = excess ** np.exp(log_power)
        stretched_mean = _expectation(stretched)
        stretched_ratio = ratio(_expectation(stretched**2), stretched_mean**2)
        log_power += step * np.sign(wanted_ratio - stretched_ratio)
        step /= 2

    converged = np.abs(stretched_ratio / wanted_ratio - 1) < _MOMENT_TOLERANCE
    scale = ratio(wanted_mean, stretched_mean)
    return np.where((wanted_mean > 0) & converged, lower + stretched * scale, np.nan)


def _expectation(tables: Array) -> Array:
    """Return the (..., 1) mean of (..., knot) tables over a standard normal score."""
    return np.asarray(np.vecdot(tables, _KNOT_PROBABILITIES)[..., None])
