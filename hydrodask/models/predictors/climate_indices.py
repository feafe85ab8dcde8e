"""Monthly climate indices, as they were known at a date."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.periods import TimeAxis
from hydrodask.models.predictors.protocol import OLDEST_MONTHS, BlockPredictor


@dataclass(frozen=True)
class IndexSeries(BlockPredictor):
    index_names: tuple[str, ...]
    values: Array
    """(index, month)"""
    start: int

    @property
    def names(self) -> tuple[str, ...]:
        return self.index_names

    def known_by(self, axis: TimeAxis) -> Self:
        length = max(axis.issue_month - self.start + 1, 0)
        return replace(self, values=self.values[:, :length])

    def regressors(self, axis: TimeAxis, back: int = 0) -> Array:
        return self.at(axis, back)

    def lags(self, axis: TimeAxis) -> Array:
        """How many months old each index is at the end of the axis, up to OLDEST_MONTHS + 1."""
        months = axis.issue_month - np.arange(OLDEST_MONTHS + 1)
        known = ~np.isnan(take(self.values, months - self.start))
        return np.where(known.any(1), known.argmax(1), OLDEST_MONTHS + 1)

    def at(self, axis: TimeAxis, back: int = 0) -> Array:
        """(index, time): each index at every step, always as old as it is at the last one."""
        months = axis.ended_months(np.arange(axis.length)) - self.start - back
        rows = [
            take(values, months - lag) if lag <= OLDEST_MONTHS else np.full(axis.length, np.nan)
            for values, lag in zip(self.values, self.lags(axis), strict=True)
        ]
        return np.stack(rows)
