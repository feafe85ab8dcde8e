"""An ensemble put in order once, for all its quantiles, chances and scores."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array, count_present, quantile_ranks, ratio
from hydrodask.kernels.members import distances, pass_limits, pick_ranks


@dataclass(frozen=True)
class SortedEnsemble:
    """Ensembles whose members are sorted. The axes before the last hold separate forecasts."""

    table: Array
    """(row, member). The members of each row rise, with any gaps at the end."""
    rows: Array
    """Each ensemble's row of the table. Ensembles that are equal may share one."""
    size: Array
    """The number of members that are present in each ensemble."""

    @classmethod
    def from_members(cls, members: Array, dtype: type | None = None) -> "SortedEnsemble":
        """Sort (..., member) values. A `dtype` of float32 sorts three times as fast as float64."""
        ordered = np.array(members, dtype or np.result_type(members, np.float32), order="C")
        ordered.sort()
        return cls.from_sorted(ordered)

    @classmethod
    def from_sorted(cls, members: Array) -> "SortedEnsemble":
        """Take (..., member) values that are sorted already, with any gaps last."""
        table = members.reshape(-1, members.shape[-1])
        size = np.full(len(table), table.shape[1], np.int32)
        has_gaps = np.isnan(table[:, -1])
        if has_gaps.any():
            size[has_gaps] = count_present(table[has_gaps])
        shape = members.shape[:-1]
        return cls(table, np.arange(len(table)).reshape(shape), size.reshape(shape))

    @property
    def member_count(self) -> int:
        """The number of members in each ensemble, missing ones included."""
        return int(self.table.shape[1])

    @property
    def ordered(self) -> Array:
        """A (..., member) copy of the sorted members."""
        return np.asarray(self.table[self.rows])

    @property
    def has_gaps(self) -> Array:
        return np.asarray(self.size < self.member_count)

    def take(self, indices: Any, axis: int) -> "SortedEnsemble":
        """Return some of the ensembles, without a copy of their members."""
        return SortedEnsemble(
            self.table, self.rows.take(indices, axis), self.size.take(indices, axis)
        )

    def reshape(self, *shape: int) -> "SortedEnsemble":
        """Return the same ensembles on other axes."""
        return SortedEnsemble(self.table, self.rows.reshape(shape), self.size.reshape(shape))

    def quantiles(self, levels: Any, rising: Callable[[Array], Array] | None = None) -> Array:
        """Return the (..., level) quantiles, as `core.arrays.quantiles` defines them.

        With a `rising` function of (..., any) values, they are the quantiles of its results. It is
        called only on the two members around each quantile.
        """
        # The ranks are found once for each size, and most ensembles have the same.
        least = self.size.min(initial=self.member_count)
        sizes = np.arange(least, self.member_count + 1)
        below, above, shares = quantile_ranks(sizes[:, None], levels)
        ranks = np.stack([below, above], axis=-1).reshape(len(sizes), -1)
        choices = (self.size - least).ravel()
        pairs = np.empty((len(choices), ranks.shape[1]), self.table.dtype)
        pick_ranks(self.table, self.rows.ravel(), choices, ranks, pairs)
        pairs = pairs.reshape(*self.rows.shape, ranks.shape[1])
        if rising is not None:
            pairs = rising(pairs)
        low = pairs[..., ::2]
        high = pairs[..., 1::2]
        return np.asarray(low + shares.take(choices, axis=0).reshape(low.shape) * (high - low))

    def up_to(self, limits: Any) -> Array:
        """Count the members at or below each limit, as (..., limit)."""
        limit_count = np.shape(limits)[-1]
        broadcast = np.empty((*self.size.shape, limit_count))
        broadcast[:] = limits
        starts = (self.rows * self.member_count).repeat(limit_count)
        places = starts.copy()
        pass_limits(self.table.ravel(), self.member_count, broadcast.ravel(), places)
        return np.asarray(places - starts, np.int32).reshape(broadcast.shape)

    def below(self, limits: Any) -> Array:
        """Count the members strictly below each limit, as (..., limit)."""
        return self.up_to(np.nextafter(np.asarray(limits, float), -np.inf))

    def shares_between(self, counts: Array) -> Array:
        """Return the share of the members in each class, or NaN if a member is missing.

        `counts` are the numbers of members up to each limit between classes, as `up_to` gives them.
        """
        shares = np.empty((*counts.shape[:-1], counts.shape[-1] + 1))
        shares[..., :-1] = counts
        shares[..., -1] = self.member_count
        shares[..., 1:] -= counts
        shares /= self.member_count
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
        to_outcome = np.empty(n.size)
        between_members = np.empty(n.size)
        distances(self.table, self.rows.ravel(), n.ravel(), outcomes, to_outcome, between_members)
        m = n if balanced else n - 1
        error = ratio(to_outcome.reshape(n.shape), n)
        spread = ratio(between_members.reshape(n.shape), n * m)
        return np.asarray(error - spread)
