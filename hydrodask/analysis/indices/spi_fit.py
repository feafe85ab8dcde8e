"""SPI on plain arrays: calibrate once, then score any sums against that calibration."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array, ratio, with_gaps_of
from hydrodask.core.options import Distribution, Zeros
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.kernels.gamma import SCORE_LIMIT, fast_scores, sample_statistics
from hydrodask.kernels.logistic import weighted_sums
from hydrodask.stats.ensemble import Ranked

FEWEST_VALUES = 10
DROUGHT = -1.0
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
_FEWEST_WET = 4


@dataclass(frozen=True)
class SpiMethod:
    calibration: tuple[int, int]
    zeros: Zeros = "center"
    distribution: Distribution | Literal["log-logistic"] = "gamma"
    no_leap: bool = False
    """Windows of days pass over 29 February."""
    balance: bool = False
    """The values are rain less evaporation."""


@dataclass(frozen=True)
class SpiFit:
    """(site, season) parameters. Wet sums are location + scale x gamma(shape); scale may be < 0."""

    shape: Array
    scale: Array
    location: Array
    dry_share: Array
    zero_score: Array
    size: Array
    normal: Array
    """The mean sum, dry years included."""

    @classmethod
    def of(cls, sums: Array, axis: TimeAxis, method: SpiMethod) -> "SpiFit":
        seasons, season_count = calibration_seasons(axis, method), PER_YEAR[axis.period]
        size, wet, total, squares, logs = np.moveaxis(
            sample_statistics(sums, seasons, season_count), -1, 0
        )
        dry, mean = size - wet, ratio(total, wet)
        location = np.zeros_like(mean)
        with np.errstate(divide="ignore", invalid="ignore"):
            if method.distribution == "gamma-moments":
                shape = mean**2 * (wet - 1) / (squares - wet * mean**2)
            else:
                thom = np.log(mean) - logs / wet
                shape = (1 + np.sqrt(1 + 4 * thom / 3)) / (4 * thom)
            varies = squares / wet > mean**2 * (1 + 1e-10)
            scale = mean / shape
            if method.distribution == "pearson3":
                moments = l_moments(np.where(sums > 0, sums, np.nan), seasons, season_count)
                shape, scale, location = pearson(*moments[1:])
        # A few wet years among dry ones give a mean but no shape; an exponential stands in.
        few = (wet < _FEWEST_WET) | (~varies & (dry > 0))
        shape, scale = np.where(few, 1.0, shape), np.where(few, mean, scale)
        usable = (size >= FEWEST_VALUES) & (few | varies)
        share = ratio(dry, size + 1 if method.zeros == "center" else size)
        zero = share if method.zeros == "classic" else (dry + 1) / (2 * (size + 1))
        zero_score = np.where(wet == 0, 0.0, score_of(np.where(dry == 0, 0.0, zero)))
        return cls(
            np.where(usable & (wet > 0), shape, np.nan),
            scale,
            np.where(few, 0.0, location),
            share,
            np.where(usable, zero_score, np.nan),
            size,
            ratio(total, size),
        )

    @property
    def normally_dry(self) -> Array:
        """Seasons in which even no rain at all is no drought."""
        return self.zero_score > DROUGHT

    @property
    def status(self) -> Array:
        unfitted = np.isnan(self.zero_score)
        short = self.size < FEWEST_VALUES
        return first_status(
            (short.all(-1) | (short & (self.size > 0)).any(-1), Status.TOO_SHORT),
            ((unfitted & ~short).any(-1), Status.NO_SPREAD),
        )

    def score(self, sums: Array, seasons: Array) -> Array:
        """SPI of (site, time) or (site, time, member) sums."""
        cube = np.ascontiguousarray(sums if sums.ndim == 3 else sums[..., None], dtype=float)
        plain = (self.dry_share == 0) & (self.location == 0) & (self.scale > 0)
        shape = np.where(plain, self.shape, np.nan)
        scores = fast_scores(cube, seasons, shape, shape * self.scale)
        rest = np.flatnonzero(np.isnan(scores))
        rest = rest[~np.isnan(cube.take(rest))]
        if len(rest):
            site, step, _ = np.unravel_index(rest, cube.shape)
            scores.put(rest, self._exact(cube.take(rest), (site, seasons[step])))
        return scores.reshape(sums.shape)

    def sums_at(self, score: float | Array, seasons: Array) -> Array:
        """(site, time): the sum that has this score; zero where no rain scores as much."""
        shape, scale = self.shape[:, seasons], self.scale[:, seasons]
        share = self.dry_share[:, seasons]
        level = np.clip(ratio(special.ndtr(score) - share, 1 - share), 0, 1)
        gamma = special.gammaincinv(shape, np.where(scale > 0, level, 1 - level))
        sums = np.maximum(self.location[:, seasons] + scale * gamma, 0)
        return with_gaps_of(np.where(level > 0, sums, 0), sums)

    def _exact(self, sums: Array, where: tuple[Array, Array]) -> Array:
        scores = self.zero_score[where]
        # A season that never had rain has no shape, and every sum keeps the score of zero rain.
        wet = (sums > 0) & ~np.isnan(self.shape[where])
        where = (where[0][wet], where[1][wet])
        scale, share = self.scale[where], self.dry_share[where]
        reduced = np.maximum((sums[wet] - self.location[where]) / scale, 0)
        level = special.gammainc(self.shape[where], reduced)
        scores[wet] = score_of(share + (1 - share) * np.where(scale > 0, level, 1 - level))
        return np.asarray(scores)


def classes_of(scores: Array) -> Array:
    """The place of each score in CLASSES. A value on a break takes the more extreme class."""
    classes = np.full(scores.shape, len(CLASS_BREAKS), dtype=np.int8)
    for limit in CLASS_BREAKS:
        classes += scores >= limit
        classes -= scores <= -limit
    return classes


def class_chances(scores: Ranked) -> Array:
    """The share of an ensemble in each of CLASSES, with the breaks as in `classes_of`."""
    dry, wet = scores.up_to(-np.array(CLASS_BREAKS[::-1])), scores.below(CLASS_BREAKS)
    return scores.shares_between(np.concatenate([dry, wet], -1))


def score_of(probability: Array) -> Array:
    return np.asarray(np.clip(special.ndtri(probability), -SCORE_LIMIT, SCORE_LIMIT))


def calibration_seasons(axis: TimeAxis, method: SpiMethod) -> Array:
    """The season of each step; -1 outside the calibration years."""
    within = (axis.years >= method.calibration[0]) & (axis.years <= method.calibration[1])
    return np.where(within, axis.calendar_seasons, -1)


def l_moments(sums: Array, seasons: Array, season_count: int) -> tuple[Array, Array, Array, Array]:
    """(site, season) size, mean, L-scale and L-skewness, by unbiased probability weights."""
    sizes, *totals = weighted_sums(sums, seasons, season_count)
    mean, second = totals[0] / sizes, totals[1] / (sizes * (sizes - 1))
    third = totals[2] / (sizes * (sizes - 1) * (sizes - 2))
    spread = 2 * second - mean
    return sizes, mean, spread, (6 * third - 6 * second + mean) / spread


def pearson(mean: Array, spread: Array, skew: Array) -> tuple[Array, Array, Array]:
    """Pearson III from L-moments, with Hosking's rational approximation for the shape."""
    size = np.clip(np.abs(skew), 1e-4, 0.999)
    low, high = 3 * np.pi * size**2, 1 - size
    shape = np.where(
        size < 1 / 3,
        (1 + 0.2906 * low) / (low + 0.1882 * low**2 + 0.0442 * low**3),
        (0.36067 * high - 0.59567 * high**2 + 0.25361 * high**3)
        / (1 - 2.78861 * high + 2.56096 * high**2 - 0.77045 * high**3),
    )
    scale = np.copysign(spread, skew) * np.sqrt(np.pi) / special.poch(shape, 0.5)
    return shape, scale, mean - shape * scale
