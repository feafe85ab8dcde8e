"""The empirical SPI, which keeps the calibration years' own shape where a gamma does not fit."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.indices.spi_fit import SpiFit, SpiMethod, score_of
from hydrodask.analysis.indices.sums import calibration_sample
from hydrodask.core.arrays import Array, count_present
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.empirical import smoothed_levels
from hydrodask.kernels.gamma import SCORE_LIMIT

_HALVINGS = 24


@dataclass(frozen=True)
class EmpiricalFit(SpiFit):
    """A sum whose gamma score is z has the probability q + (1 - q) mean(Phi((z - z_i) / h)).

    z_i are the gamma scores of the n calibration years that had rain, q is the share of those
    that had none, and h = 0.25 n^-0.2. A sum with no rain keeps the score that `zeros` gives it.
    """

    wet_scores: Array
    """(site, season, year): z_i, rising, with the gaps last."""

    @classmethod
    def of(cls, sums: Array, axis: TimeAxis, method: SpiMethod) -> "EmpiricalFit":
        gamma = SpiFit.of(sums, axis, method)
        scores = gamma.score(np.where(sums > 0, sums, np.nan), axis.calendar_seasons)
        seasons = np.arange(PER_YEAR[axis.period])
        sample = calibration_sample(scores, axis, method.calibration, seasons)
        return cls(**vars(gamma), wet_scores=np.sort(sample))

    def score(self, sums: Array, seasons: Array) -> Array:
        cube = sums if sums.ndim == 3 else sums[..., None]
        gamma_scores = super().score(cube, seasons)
        has_shape = ~np.isnan(self.shape[:, seasons, None])
        scores = np.where(
            (cube > 0) & has_shape, self._from_gamma(gamma_scores, seasons), gamma_scores
        )
        return scores.astype(np.float32).reshape(sums.shape)

    def sums_at(self, score: float | Array, seasons: Array) -> Array:
        """By bisection on the gamma's score, which rises with this one."""
        low = np.full((len(self.shape), len(seasons)), -SCORE_LIMIT)
        high = -low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_under = self._from_gamma(middle[..., None], seasons)[..., 0] < score
            low = np.where(is_under, middle, low)
            high = np.where(is_under, high, middle)
        return super().sums_at(high, seasons)

    def _from_gamma(self, gamma_scores: Array, seasons: Array) -> Array:
        """On (site, time, member)."""
        bandwidth = 0.25 * np.maximum(count_present(self.wet_scores), 1) ** -0.2
        values = np.ascontiguousarray(gamma_scores, np.float32)
        levels = smoothed_levels(values, seasons, self.wet_scores, bandwidth)
        dry_share = self.dry_share[:, seasons, None]
        return score_of(dry_share + (1 - dry_share) * levels)
