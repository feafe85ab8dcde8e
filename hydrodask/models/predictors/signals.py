"""What each source of skill says of the coming scores, and how the sources are blended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.arrays import Array, filled, ratio, take
from hydrodask.core.periods import TimeAxis
from hydrodask.kernels.blend import blended
from hydrodask.models.marginal import standardised

LEADS = 12
OFFSETS = (0, -1, 1, -2, 2)
"""A forecast learns from the same season of earlier years, and from those so many steps away."""
NEAR_ROWS = 3
"""The issue season, with one on each side."""
ALL_ROWS = len(OFFSETS)
REGIONAL_SHARE = 0.7
_WEIGHTS = np.array([1, 0.6, 0.6, 0.3, 0.3])
_NEAR_WEIGHTS = np.array([1, 0.4, 0.4])


@dataclass(frozen=True)
class Scores:
    """The normal scores of a block's sites and of their regions, by time."""

    own: Array
    regions: Array
    """Neighbours on a fine grid share their region's series, and each is held once."""
    region_of: Array
    """(site,)"""

    @classmethod
    def of(cls, own: Array, region: Array, axis: TimeAxis, trained: int) -> "Scores":
        # Only a series that differs from the one before it is looked up.
        bits, numbers = np.ascontiguousarray(region, float).view(np.int64), dict[bytes, int]()
        changes = np.append(True, (bits[1:] != bits[:-1]).any(1))
        runs = [numbers.setdefault(row.tobytes(), len(numbers)) for row in bits[changes]]
        region_of = np.array(runs)[changes.cumsum() - 1]
        first = np.unique(region_of, return_index=True)[1]
        return cls(own, standardised(region[first], axis, trained), region_of)


@dataclass(frozen=True)
class TrainingCases:
    """Past forecasts to learn from: in each earlier year, the issue season and those around it."""

    axis: TimeAxis
    trained: int
    """How many steps of the axis may be learnt from."""
    issues: Array
    """(row, year): their places on the axis."""
    targets: Array
    """(lead, row, year)"""
    weights: Array
    """(row,)"""
    local: Array
    """(site, lead, row, year): the scores that followed, or NaN; in single precision."""
    wide: Array
    """The same for each region."""
    region_of: Array

    @classmethod
    def of(
        cls, scores: Scores, axis: TimeAxis, trained: int, rows: int, leads: int
    ) -> "TrainingCases":
        rows = rows if axis.cycle > 1 else 1
        years_back = np.arange(1, axis.length // axis.cycle + 2)
        issues = axis.length - 1 - axis.cycle * years_back + np.array(OFFSETS)[:rows, None]
        targets = issues + np.arange(1, leads + 1)[:, None, None]
        known = np.where(issues < 0, -1, targets)
        local, wide = (
            take(each[:, :trained], known, np.float32) for each in (scores.own, scores.regions)
        )
        return cls(axis, trained, issues, targets, _WEIGHTS[:rows], local, wide, scores.region_of)

    def near(self) -> "TrainingCases":
        """Only the nearest rows."""
        issues, targets, local, wide = (
            np.ascontiguousarray(array[..., :NEAR_ROWS, :])
            for array in (self.issues, self.targets, self.local, self.wide)
        )
        weights = _NEAR_WEIGHTS[: len(issues)]
        return replace(
            self, issues=issues, targets=targets, weights=weights, local=local, wide=wide
        )

    def usable(self, scores: Array) -> Array:
        """(site, row, year): whether a score follows within LEADS, however few are asked for."""
        before = np.zeros((len(scores), scores.shape[1] + 1), np.int32)
        np.cumsum(~np.isnan(scores), 1, out=before[:, 1:])
        first, last = (
            np.take(before, self.issues + 1 + ahead, 1, mode="clip") for ahead in (0, LEADS)
        )
        return np.asarray((last > first) & (self.issues >= 0))

    def with_today(self) -> tuple[Array, Array]:
        """`issues` and `targets` with this year's put first; of those only row 0 is of use."""
        today = np.full((len(self.issues), 1), self.axis.length - 1)
        issues = np.concatenate([today, self.issues], 1)
        return issues, issues + np.arange(1, len(self.targets) + 1)[:, None, None]

    @property
    def case_weights(self) -> Array:
        return self.weights.repeat(self.issues.shape[1]).astype(np.float32)

    def loading(self) -> Array:
        """(site, lead): the slope of a site's scores on its region's."""
        shape = (-1, self.local.shape[1], self.issues.size)
        local, wide = self.local.reshape(shape), filled(self.wide).reshape(shape)
        gaps, weighted = np.isnan(local), (wide * self.case_weights)[self.region_of]
        if gaps.any():
            local, weighted = np.where(gaps, 0, local), np.where(gaps, 0, weighted)
        return ratio(np.vecdot(local, weighted), np.vecdot(wide[self.region_of], weighted), 0)

    def with_region(self, own: Array, wide: Array, loading: Array) -> Array:
        """Results on (site, lead, ...), blended with each site's share of its region's."""
        share = (REGIONAL_SHARE * loading).astype(own.dtype)
        blend = wide[self.region_of]
        blend *= share.reshape(share.shape + (1,) * (own.ndim - 2))
        blend += (1 - REGIONAL_SHARE) * own
        return np.asarray(blend)


@dataclass(frozen=True)
class Signal:
    """One source's own forecast of the scores."""

    pushes: dict[str, Array]
    """(site, lead) for each of its drivers. They add up to the forecast."""
    past: Array
    """(site, lead, row, year) for the near cases, each made without its year. NaN where the
    source had nothing to say."""


def blend(signals: Sequence[Signal], near: TrainingCases) -> tuple[list[Array], Array]:
    """Each signal's (site, lead) weight, and the blend's residuals in the near cases.

    This is the regression of the scores on all the signals, given that each is calibrated alone:
    what two of them share counts once, and what only one knows counts in full.
    """
    local, shape = near.local, (-1, near.issues.size)
    pasts = np.stack([signal.past.reshape(shape) for signal in signals], dtype=np.float32)
    weights, residual = blended(local.reshape(shape), pasts, near.case_weights)
    return list(weights.reshape(-1, *local.shape[:2])), residual.reshape(local.shape)
