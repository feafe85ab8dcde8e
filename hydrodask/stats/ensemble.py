"""An ensemble put in order once, for all its quantiles, chances and scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array, count_present, ratio, sorted_quantiles
from hydrodask.kernels.members import count_up_to, distances


@dataclass(frozen=True)
class SortedEnsemble:
    """Ensembles whose members are sorted. The axes before the last hold separate forecasts."""

    ordered: Array
    """The members rise along the last axis, with any gaps at the end."""
    size: Array
    """The number of members that are present in each ensemble."""

    @classmethod
    def from_members(cls, members: Array, dtype: type | None = None) -> "SortedEnsemble":
        """Sort (..., member) values. A `dtype` of float32 sorts three times as fast as float64."""
        ordered = np.array(members, dtype or np.result_type(members, np.float32), order="C")
        return cls.in_place(ordered)

    @classmethod
    def in_place(cls, ordered: Array) -> "SortedEnsemble":
        """Sort (..., member) values in C order where they lie, without a copy."""
        ordered.sort()
        size = np.full(ordered.shape[:-1], ordered.shape[-1], np.int32)
        has_gaps = np.isnan(ordered[..., -1])
        if has_gaps.any():
            size[has_gaps] = count_present(ordered[has_gaps])
        return cls(ordered, size)

    @property
    def has_gaps(self) -> Array:
        return np.asarray(self.size < self.ordered.shape[-1])

    def take(self, indices: Any, axis: int) -> "SortedEnsemble":
        """Return some of the ensembles. `axis` counts from the first."""
        return SortedEnsemble(self.ordered.take(indices, axis), self.size.take(indices, axis))

    def quantiles(self, levels: Any) -> Array:
        return sorted_quantiles(self.ordered, self.size, levels)

    def up_to(self, limits: Any) -> Array:
        """Count the members at or below each limit, as (..., limit)."""
        limit_count = np.shape(limits)[-1]
        broadcast = np.empty((*self.size.shape, limit_count))
        broadcast[:] = limits
        counts = count_up_to(self._rows, broadcast.reshape(-1, limit_count))
        return counts.reshape(broadcast.shape)

    def below(self, limits: Any) -> Array:
        """Count the members strictly below each limit, as (..., limit)."""
        return self.up_to(np.nextafter(np.asarray(limits, float), -np.inf))

    def shares_between(self, counts: Array) -> Array:
        """Return the share of the members in each class, or NaN if a member is missing.

        `counts` are the numbers of members up to each limit between classes, as `up_to` gives them.
        """
        members = self.ordered.shape[-1]
        shares = np.empty((*counts.shape[:-1], counts.shape[-1] + 1))
        shares[..., :-1] = counts
        shares[..., -1] = members
        shares[..., 1:] -= counts
        shares /= members
        shares[self.has_gaps] = np.nan
        return shares

    def crps(self, observed: Array, balanced: bool) -> Array:
        """Return the continuous ranked probability score of n members x for an outcome y.

            CRPS = sum_i |x_i - y| / n - sum_{i < j} |x_i - x_j| / (n m)

        For independent members m is n - 1. This is Ferro's "fair" form, which takes off their
        sampling error so that a small ensemble is not punished. Balanced members have little such
        error, and for them m is n.
        """
        n = self.size
        outcomes = np.array(np.broadcast_to(observed, n.shape), float).ravel()
        to_outcome, between_members = distances(self._rows, n.ravel(), outcomes)
        m = n if balanced else n - 1
        error = ratio(to_outcome.reshape(n.shape), n)
        spread = ratio(between_members.reshape(n.shape), n * m)
        return np.asarray(error - spread)

    @property
    def _rows(self) -> Array:
        return self.ordered.reshape(-1, self.ordered.shape[-1])
