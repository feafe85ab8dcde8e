"""The future of a regression's climate indices, at the leads for which they are not yet known.

Each index is taken as a first-order autoregression about its season's mean m:

    x[t] - m[t] = phi (x[t-1] - m[t-1]) + u[t]

So its forecast fades from the last known value to the mean, while the spread of its members grows
to that of the record.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, correlation, filled, nanmean, shifted
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.models.shocks import Shocks

_MAX_PERSISTENCE = 0.9999


@dataclass(frozen=True)
class IndexForecast:
    """The autoregressions of the indices at the end of a record."""

    axis: TimeAxis
    means: Array
    """(index, season)"""
    anomalies: Array
    """(index, time): the departures from those means, with NaN for gaps."""
    persistence: Array
    """(index,): phi."""

    @classmethod
    def from_indices(cls, indices: Array, axis: TimeAxis, trained: int) -> "IndexForecast":
        """Fit the autoregressions to the first `trained` steps of (index, time) values."""
        means = filled(nanmean(axis.head(trained).by_season(indices[:, :trained])))
        anomalies = indices - means[:, axis.seasons]
        # An index is monthly, so shorter periods repeat its values. Phi is therefore taken from
        # the correlation over a quarter of a year.
        quarter = max(PER_YEAR[axis.period] // 4, 1)
        training = anomalies[:, :trained]
        over_quarter = filled(correlation(training, shifted(training, quarter))).clip(min=0)
        persistence = np.minimum(over_quarter ** (1 / quarter), _MAX_PERSISTENCE)
        return cls(axis, means, anomalies, persistence)

    def expected(self, steps: int) -> Array:
        """Return the (index, step) forecasts of the steps that follow the record."""
        means = self.means[:, self.axis.following(steps).seasons]
        return np.asarray(means + filled(self.anomalies[:, -1:]) * self._decay(steps))

    def errors(self, shocks: Shocks, lag: int, horizon: int) -> Array:
        """Return the (index, lead, member) errors of indices that act `lag` steps later."""
        innovations = self.anomalies - self.persistence[:, None] * shifted(self.anomalies, 1)
        errors = shocks.draw(shifted(innovations, lag), self.axis.cycle, horizon)
        errors[:, :lag] = 0
        for lead in range(lag, horizon):
            errors[:, lead] += self.persistence[:, None] * errors[:, lead - 1]
        return errors

    def variance(self, slopes: Array, steps: int) -> Array:
        """Return the (site, step) variance that the errors give to a sum with these slopes.

        With C for the indices' covariance, that of their errors at step k is
        C_ij (1 - phi_i^k phi_j^k). The slopes are (site, index).
        """
        covariance = filled(nanmean(self.anomalies[:, None] * self.anomalies))
        decay = self._decay(steps)
        error_covariance = covariance[..., None] * (1 - decay[:, None] * decay)
        return np.asarray(np.einsum("ni,ijk,nj->nk", slopes, error_covariance, slopes).clip(min=0))

    def _decay(self, steps: int) -> Array:
        return np.asarray(self.persistence[:, None] ** np.arange(1, steps + 1))
