"""The SPEI's fit: a distribution of rain less evaporation, which has no zero to treat apart."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hydrodask.analysis.indices.spi_fit import (
    FEWEST_VALUES,
    MOST_L_SKEWNESS,
    SpiFit,
    SpiMethod,
    calibration_seasons,
    clipped_normal_score,
    fit_pearson3,
    l_moments,
    with_member_axis,
)
from hydrodask.core.arrays import Array, ratio
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.gamma import SCORE_LIMIT
from hydrodask.kernels.logistic import logistic_scores

# An L-scale under this share of the mean is only rounding.
_LEAST_RELATIVE_SPREAD = 1e-9
# With no skew at all, the logistic's formulas would divide by zero.
_LEAST_LOGISTIC_SHAPE = 1e-6


@dataclass(frozen=True)
class BalanceFit(SpiFit):
    """A log-logistic or a Pearson III distribution of the water balance, fitted by L-moments.

    The log-logistic is held as Hosking's generalised logistic, which may be skewed either way.
    """

    is_logistic: bool = True

    @classmethod
    def from_sums(cls, sums: Array, axis: TimeAxis, method: SpiMethod) -> "BalanceFit":
        seasons = calibration_seasons(axis, method)
        is_logistic = method.distribution != "pearson3"
        fit_distribution = _fit_logistic if is_logistic else fit_pearson3
        with np.errstate(divide="ignore", invalid="ignore"):
            size, mean, l_scale, l_skewness = l_moments(sums, seasons, PER_YEAR[axis.period])
            shape, scale, location = fit_distribution(mean, l_scale, l_skewness)
        varies = l_scale > _LEAST_RELATIVE_SPREAD * np.abs(mean)
        usable = (size >= FEWEST_VALUES) & varies & (np.abs(l_skewness) < MOST_L_SKEWNESS)
        return cls(
            shape=np.where(usable, shape, np.nan),
            scale=np.where(usable, scale, np.nan),
            location=location,
            dry_share=np.zeros(size.shape),
            zero_score=np.where(usable, -SCORE_LIMIT, np.nan),
            size=size,
            normal=mean,
            is_logistic=is_logistic,
        )

    def score(self, sums: Array, seasons: Array) -> Array:
        cube = np.ascontiguousarray(with_member_axis(sums), dtype=float)
        if self.is_logistic:
            scores = logistic_scores(cube, seasons, self.shape, self.scale, self.location)
            return scores.reshape(sums.shape)
        shape = self.shape[:, seasons, None]
        scale = self.scale[:, seasons, None]
        location = self.location[:, seasons, None]
        gamma_probability = special.gammainc(shape, np.maximum(ratio(cube - location, scale), 0))
        probability = np.where(scale > 0, gamma_probability, 1 - gamma_probability)
        return clipped_normal_score(probability).reshape(sums.shape)


def _fit_logistic(mean: Array, l_scale: Array, l_skewness: Array) -> tuple[Array, Array, Array]:
    """Return the shape, scale and location of the generalised logistic with these L-moments.

    The shape is k = -l_skewness, the scale is a = l_scale sin(pi k) / (pi k), and the location is
    mean - (a - l_scale) / k.
    """
    shape = -np.copysign(np.maximum(np.abs(l_skewness), _LEAST_LOGISTIC_SHAPE), l_skewness)
    scale = l_scale * np.sinc(shape)
    location = mean - (scale - l_scale) / shape
    return shape, scale, location
