"""The empirical SPI, which keeps the calibration years' own shape where a gamma does not fit."""

from dataclasses import asdict, dataclass

import numpy as np

from hydrodask.analysis.indices.spi_fit import (
    SpiFit,
    SpiMethod,
    class_chances,
    clipped_normal_score,
    with_member_axis,
)
from hydrodask.analysis.indices.sums import calibration_sample
from hydrodask.core.arrays import Array, count_present
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.kernels.empirical import smoothed_levels
from hydrodask.kernels.gamma import SCORE_LIMIT
from hydrodask.stats.ensemble import SortedEnsemble

_BISECTIONS = 24
_BANDWIDTH_FACTOR = 0.25
_BANDWIDTH_POWER = -0.2


@dataclass(frozen=True)
class EmpiricalFit(SpiFit):
    """A gamma fit, corrected by the smoothed distribution of the calibration years' scores.

    A sum whose gamma score is z has the probability q + (1 - q) mean(Phi((z - z_i) / h)).
    z_i are the gamma scores of the n calibration years that had rain, q is the `dry_share`, and
    h = 0.25 n^-0.2. A sum with no rain keeps its `zero_score`.
    """

    wet_scores: Array
    """The z_i as (site, season, year), in rising order with the gaps last."""

    @classmethod
    def from_sums(cls, sums: Array, axis: TimeAxis, method: SpiMethod) -> "EmpiricalFit":
        gamma = SpiFit.from_sums(sums, axis, method)
        scores = gamma.score(np.where(sums > 0, sums, np.nan), axis.calendar_seasons)
        seasons = np.arange(PER_YEAR[axis.period])
        sample = calibration_sample(scores, axis, method.calibration, seasons)
        return cls(**asdict(gamma), wet_scores=np.sort(sample))

    def score(self, sums: Array, seasons: Array) -> Array:
        cube = with_member_axis(sums)
        gamma_scores = super().score(cube, seasons)
        is_wet = (cube > 0) & ~np.isnan(self.shape[:, seasons, None])
        scores = np.where(is_wet, self._empirical_scores(gamma_scores, seasons), gamma_scores)
        return scores.astype(np.float32).reshape(sums.shape)

    def sums_at(self, score: float | Array, seasons: Array) -> Array:
        """Find the sums by bisection on the gamma score, which rises with the empirical one."""
        low = np.full((len(self.shape), len(seasons)), -SCORE_LIMIT)
        high = -low
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_under = self._empirical_scores(middle[..., None], seasons)[..., 0] < score
            low = np.where(is_under, middle, low)
            high = np.where(is_under, high, middle)
        return super().sums_at(high, seasons)

    def class_chances(self, fallen: Array, to_come: SortedEnsemble, seasons: Array) -> Array:
        """Score every member, which costs no more than to find the breaks by bisection."""
        scores = self.score(fallen[..., None] + to_come.ordered, seasons)
        return class_chances(SortedEnsemble.from_members(scores))

    def _empirical_scores(self, gamma_scores: Array, seasons: Array) -> Array:
        """Turn (site, time, member) gamma scores into empirical ones."""
        wet_years = np.maximum(count_present(self.wet_scores), 1)
        bandwidth = _BANDWIDTH_FACTOR * wet_years**_BANDWIDTH_POWER
        gamma_scores = np.ascontiguousarray(gamma_scores, dtype=np.float32)
        wet_probability = smoothed_levels(gamma_scores, seasons, self.wet_scores, bandwidth)
        dry_share = self.dry_share[:, seasons, None]
        return clipped_normal_score(dry_share + (1 - dry_share) * wet_probability)
