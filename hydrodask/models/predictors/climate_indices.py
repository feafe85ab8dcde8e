"""Monthly climate indices as regressors, each as it was known at the time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.periods import TimeAxis
from hydrodask.models.predictors.protocol import OLDEST_MONTHS, BlockPredictor


@dataclass(frozen=True)
class IndexSeries(BlockPredictor):
    """A table of monthly climate indices, such as Niño 3.4."""

    index_names: tuple[str, ...]
    values: Array
    """(index, month), with NaN for gaps."""
    start: int
    """The month of the first column."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.index_names

    def known_by(self, axis: TimeAxis) -> Self:
        length = max(axis.issue_month - self.start + 1, 0)
        return replace(self, values=self.values[:, :length])

    def regressors(self, axis: TimeAxis, back: int = 0) -> Array:
        return self.at(axis, back)

    def lags(self, axis: TimeAxis) -> Array:
        """Return the age in months of each index's latest value at the end of the axis.

        An index that is too old to use gets OLDEST_MONTHS + 1.
        """
        months = axis.issue_month - np.arange(OLDEST_MONTHS + 1)
        known = ~np.isnan(take(self.values, months - self.start))
        return np.where(known.any(axis=1), known.argmax(axis=1), OLDEST_MONTHS + 1)

    def at(self, axis: TimeAxis, back: int = 0) -> Array:
        """Return the (index, time) values at every step, or `back` months before it.

        An index that is two months old at the end of the axis is taken two months old at every
        step, so that a model is trained as it will be used. One that is too old is all NaN.
        """
        columns = axis.ended_months(np.arange(axis.length)) - self.start - back
        series = np.full((len(self.values), axis.length), np.nan)
        for index, lag in enumerate(self.lags(axis)):
            if lag <= OLDEST_MONTHS:
                series[index] = take(self.values[index], columns - lag)
        return series
