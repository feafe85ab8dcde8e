"""The SPI on plain arrays: calibrate once, then score any sums against that calibration."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array, copy_gaps, count_true, ratio
from hydrodask.core.options import Distribution, Zeros
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.kernels.gamma import SCORE_LIMIT, fast_scores, gamma_quantiles, sample_statistics
from hydrodask.kernels.logistic import weighted_sums
from hydrodask.stats.ensemble import SortedEnsemble

FEWEST_VALUES = 10
"""A season with fewer calibration years than this has no index."""
DROUGHT = -1.0
"""An index at or below this is drought."""
CLASSES = (
    "extremely_dry",
    "severely_dry",
    "moderately_dry",
    "near_normal",
    "moderately_wet",
    "very_wet",
    "extremely_wet",
)
CLASS_BREAKS = (1.0, 1.5, 2.0)
"""The classes break at these scores, and at their negatives."""
_ALL_BREAKS = (*(-limit for limit in reversed(CLASS_BREAKS)), *CLASS_BREAKS)
_FEWEST_WET_YEARS = 4
# A variance under this share of the squared mean is only rounding.
_LEAST_RELATIVE_VARIANCE = 1e-10
# The Pearson III's formulas break down at an L-skewness of 0, and of 1.
_LEAST_L_SKEWNESS = 1e-4
MOST_L_SKEWNESS = 0.999


@dataclass(frozen=True)
class SpiMethod:
    """How an index is calibrated: on which years, and with which distribution."""

    calibration: tuple[int, int]
    zeros: Zeros = "center"
    distribution: Distribution | Literal["log-logistic"] = "gamma"
    no_leap: bool = False
    """Whether windows of days pass over 29 February."""
    balance: bool = False
    """Whether the values are rain less evaporation, as for the SPEI."""


@dataclass(frozen=True)
class SpiFit:
    """The distribution of the window sums at each site and season. Arrays are (site, season).

    A sum above zero is location + scale * g, where g is a gamma variable of the given shape. For a
    Pearson III that is skewed to the left, the scale is negative. With F that distribution
    function and q the `dry_share`, a sum x > 0 has the SPI

        Phi^-1(q + (1 - q) F(x)),

    held within +-3.09, where Phi is the standard normal distribution function.
    """

    shape: Array
    scale: Array
    location: Array
    dry_share: Array
    """The probability that is set aside for sums with no rain."""
    zero_score: Array
    """The SPI of a sum with no rain. It is NaN where the season could not be fitted."""
    size: Array
    """The number of calibration years that have a sum."""
    normal: Array
    """The mean sum, rainless years included."""

    @classmethod
    def from_sums(cls, sums: Array, axis: TimeAxis, method: SpiMethod) -> "SpiFit":
        """Fit the distribution to the calibration years of (site, time) window sums."""
        seasons = calibration_seasons(axis, method)
        season_count = PER_YEAR[axis.period]
        statistics = sample_statistics(sums, seasons, season_count)
        size, wet_years, total, sum_squares, sum_logs = statistics
        dry_years = size - wet_years
        wet_mean = ratio(total, wet_years)

        with np.errstate(divide="ignore", invalid="ignore"):
            varies = sum_squares / wet_years > wet_mean**2 * (1 + _LEAST_RELATIVE_VARIANCE)
            if method.distribution == "pearson3":
                wet_sums = np.where(sums > 0, sums, np.nan)
                _, mean, l_scale, l_skewness = l_moments(wet_sums, seasons, season_count)
                shape, scale, location = fit_pearson3(mean, l_scale, l_skewness)
            else:
                if method.distribution == "gamma-moments":
                    shape = _shape_by_moments(wet_mean, sum_squares, wet_years)
                else:
                    shape = _shape_by_thom(wet_mean, sum_logs, wet_years)
                scale = wet_mean / shape
                location = np.zeros_like(wet_mean)

        # A few wet years among dry ones give a mean but no shape; an exponential stands in.
        is_exponential = (wet_years < _FEWEST_WET_YEARS) | (~varies & (dry_years > 0))
        shape = np.where(is_exponential, 1.0, shape)
        usable = (size >= FEWEST_VALUES) & (is_exponential | varies)
        dry_share, zero_score = _dry_share_and_zero_score(dry_years, size, method.zeros)
        return cls(
            shape=np.where(usable & (wet_years > 0), shape, np.nan),
            scale=np.where(is_exponential, wet_mean, scale),
            location=np.where(is_exponential, 0.0, location),
            dry_share=dry_share,
            zero_score=np.where(usable, zero_score, np.nan),
            size=size,
            normal=ratio(total, size),
        )

    def by_scale(self, scale_count: int) -> list[Self]:
        """Split a fit that has a row for each site and scale into a fit for each scale."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {name: part for name, part in parts.items() if np.ndim(part)}
        return [
            replace(
                self, **{name: part[index::scale_count].copy() for name, part in arrays.items()}
            )
            for index in range(scale_count)
        ]

    @property
    def normally_dry(self) -> Array:
        """A (site, season) mask of the seasons in which a sum of zero scores above -1."""
        return self.zero_score > DROUGHT

    @property
    def status(self) -> Array:
        """Each site's status. A season that a site never records does not count against it."""
        unfitted = np.isnan(self.zero_score)
        short = self.size < FEWEST_VALUES
        too_short = (count_true(~short) == 0) | (count_true(short & (self.size > 0)) > 0)
        no_spread = count_true(unfitted & ~short) > 0
        return first_status((too_short, Status.TOO_SHORT), (no_spread, Status.NO_SPREAD))

    def score(self, sums: Array, seasons: Array) -> Array:
        """Return the SPI of (site, time) or (site, time, member) sums, given each step's season."""
        cube = np.ascontiguousarray(with_member_axis(sums), dtype=float)
        shape = self._plain_shape
        scores = fast_scores(cube, seasons, shape, shape * self.scale)
        unscored = np.flatnonzero(np.isnan(scores))
        unscored = unscored[~np.isnan(cube.take(unscored))]
        if len(unscored):
            site, step, _ = np.unravel_index(unscored, cube.shape)
            scores.put(unscored, self._exact_scores(cube.take(unscored), site, seasons[step]))
        return scores.reshape(sums.shape)

    def sums_at(self, score: float | Array, seasons: Array) -> Array:
        """Return the (site, time) sums that have this SPI, or zero where any rain scores higher."""
        return self._exact_sums(score, np.s_[:, seasons])

    def class_chances(self, fallen: Array, to_come: SortedEnsemble, seasons: Array) -> Array:
        """Return the (site, time, class) chances of sums that are `fallen` plus a member to come.

        The members are counted against the sums at the breaks, so none of them has to be scored.
        """
        shape = self._plain_shape[:, seasons]
        limits = gamma_quantiles(shape, _ALL_BREAKS) * (shape * self.scale[:, seasons])[..., None]
        site, step = np.nonzero(np.isnan(limits[..., 0]))
        if len(site):
            limits[site, step] = self._exact_class_limits((site[:, None], seasons[step, None]))
        limits -= fallen[..., None]
        return copy_gaps(to_come.shares_between(to_come.up_to(limits)), limits[..., :1])

    @cached_property
    def _plain_shape(self) -> Array:
        """The shape of a plain gamma with no rainless years, which the tables serve; else NaN."""
        is_plain_gamma = (self.dry_share == 0) & (self.location == 0) & (self.scale > 0)
        return np.where(is_plain_gamma, self.shape, np.nan)

    def _exact_class_limits(self, where: tuple[Array, Array]) -> Array:
        """Return the largest sum of each class but the last, at these (site, season) indices."""
        breaks = np.array(_ALL_BREAKS)
        zero_score = self.zero_score[where]
        # A season that never had rain has no shape, and every sum keeps the score of zero rain.
        limits = np.where(np.isnan(self.shape[where]), np.inf, self._exact_sums(breaks, where))
        return copy_gaps(np.where(zero_score > breaks, -np.inf, limits), zero_score)

    def _exact_sums(self, score: float | Array, where: tuple[Any, ...]) -> Array:
        """Return `sums_at` for these (site, season) indices."""
        shape = self.shape[where]
        scale = self.scale[where]
        dry_share = self.dry_share[where]
        wet_probability = np.clip(ratio(special.ndtr(score) - dry_share, 1 - dry_share), 0, 1)
        gamma_probability = np.where(scale > 0, wet_probability, 1 - wet_probability)
        gamma = special.gammaincinv(shape, gamma_probability)
        sums = np.maximum(self.location[where] + scale * gamma, 0)
        return copy_gaps(np.where(wet_probability > 0, sums, 0), sums)

    def _exact_scores(self, sums: Array, site: Array, season: Array) -> Array:
        """Return the SPI of a flat array of sums, each with its own site and season."""
        scores = self.zero_score[site, season]
        # A season that never had rain has no shape, and every sum keeps the score of zero rain.
        is_wet = (sums > 0) & ~np.isnan(self.shape[site, season])
        wet = (site[is_wet], season[is_wet])
        scale = self.scale[wet]
        dry_share = self.dry_share[wet]
        gamma = np.maximum((sums[is_wet] - self.location[wet]) / scale, 0)
        gamma_probability = special.gammainc(self.shape[wet], gamma)
        wet_probability = np.where(scale > 0, gamma_probability, 1 - gamma_probability)
        scores[is_wet] = clipped_normal_score(dry_share + (1 - dry_share) * wet_probability)
        return np.asarray(scores)


def classify_spi(scores: Array) -> Array:
    """Return each score's index in CLASSES. A value on a break takes the more extreme class."""
    classes = np.full(scores.shape, CLASSES.index("near_normal"), dtype=np.int8)
    # Each break that a score has reached moves it one class outwards.
    for limit in CLASS_BREAKS:
        classes += (scores >= limit).astype(np.int8)
        classes -= (scores <= -limit).astype(np.int8)
    return classes


def class_chances(scores: SortedEnsemble) -> Array:
    """Return the share of an ensemble in each of CLASSES, along a new last axis.

    A member on a break takes the more extreme class.
    """
    dry_breaks = -np.array(CLASS_BREAKS[::-1])
    counts = np.concatenate([scores.up_to(dry_breaks), scores.below(CLASS_BREAKS)], axis=-1)
    return scores.shares_between(counts)


def clipped_normal_score(probability: Array) -> Array:
    """Return the standard normal quantile of each probability, held within +-3.09."""
    return np.asarray(np.clip(special.ndtri(probability), -SCORE_LIMIT, SCORE_LIMIT))


def with_member_axis(sums: Array) -> Array:
    """Return sums as (site, time, member), with one member if they are (site, time)."""
    return sums if sums.ndim == 3 else sums[..., None]


def calibration_seasons(axis: TimeAxis, method: SpiMethod) -> Array:
    """Return the season of each step, or -1 for a step outside the calibration years."""
    first, last = method.calibration
    within = (axis.years >= first) & (axis.years <= last)
    return np.where(within, axis.calendar_seasons, -1)


def l_moments(sums: Array, seasons: Array, season_count: int) -> tuple[Array, Array, Array, Array]:
    """Return the size, mean, L-scale and L-skewness of (site, time) sums, each as (site, season).

    For n values x with ranks r from 0, the unbiased probability-weighted moments are

        b0 = sum(x) / n
        b1 = sum(r x) / (n (n - 1))
        b2 = sum(r (r - 1) x) / (n (n - 1) (n - 2)).

    The mean is b0, the L-scale 2 b1 - b0, and the L-skewness (6 b2 - 6 b1 + b0) / (2 b1 - b0).
    """
    n, total0, total1, total2 = weighted_sums(sums, seasons, season_count)
    b0 = total0 / n
    b1 = total1 / (n * (n - 1))
    b2 = total2 / (n * (n - 1) * (n - 2))
    l_scale = 2 * b1 - b0
    l_skewness = (6 * b2 - 6 * b1 + b0) / l_scale
    return n, b0, l_scale, l_skewness


def fit_pearson3(mean: Array, l_scale: Array, l_skewness: Array) -> tuple[Array, Array, Array]:
    """Return the shape, scale and location of the Pearson III with these L-moments.

    The shape a comes from Hosking's rational approximations in the size of the L-skewness. Then

        scale = sqrt(pi) l_scale Gamma(a) / Gamma(a + 1/2), with the sign of the L-skewness
        location = mean - a scale.
    """
    skewness = np.clip(np.abs(l_skewness), _LEAST_L_SKEWNESS, MOST_L_SKEWNESS)
    z = 3 * np.pi * skewness**2
    shape_if_mild = (1 + 0.2906 * z) / (z + 0.1882 * z**2 + 0.0442 * z**3)
    z = 1 - skewness
    numerator = 0.36067 * z - 0.59567 * z**2 + 0.25361 * z**3
    shape_if_strong = numerator / (1 - 2.78861 * z + 2.56096 * z**2 - 0.77045 * z**3)
    shape = np.where(skewness < 1 / 3, shape_if_mild, shape_if_strong)
    scale = np.copysign(l_scale, l_skewness) * np.sqrt(np.pi) / special.poch(shape, 0.5)
    location = mean - shape * scale
    return shape, scale, location


def _shape_by_thom(mean: Array, sum_logs: Array, count: Array) -> Array:
    """Return a gamma's shape as (1 + sqrt(1 + 4A/3)) / 4A, where A = ln(mean x) - mean(ln x)."""
    a = np.log(mean) - sum_logs / count
    return np.asarray((1 + np.sqrt(1 + 4 * a / 3)) / (4 * a))


def _shape_by_moments(mean: Array, sum_squares: Array, count: Array) -> Array:
    """Return a gamma's shape as the squared mean over the unbiased variance."""
    return np.asarray(mean**2 * (count - 1) / (sum_squares - count * mean**2))


def _dry_share_and_zero_score(dry_years: Array, size: Array, zeros: Zeros) -> tuple[Array, Array]:
    """Return the probability q that is set aside for rainless sums, and the SPI of such a sum.

    With k rainless years among n, "center" has q = k / (n + 1) and gives a sum of zero the
    probability (k + 1) / (2 (n + 1)). "classic" has k / n for both. Under either rule, a sum of
    zero scores -3.09 where k = 0, and 0 where k = n.
    """
    if zeros == "center":
        dry_share = ratio(dry_years, size + 1)
        probability = (dry_years + 1) / (2 * (size + 1))
    else:
        dry_share = ratio(dry_years, size)
        probability = dry_share
    probability = np.where(dry_years == 0, 0.0, probability)
    zero_score = np.where(dry_years == size, 0.0, clipped_normal_score(probability))
    return dry_share, zero_score
