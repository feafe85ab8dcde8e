"""The search for the best order, once the differences are chosen."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hydrodask.models.arima.estimate import Estimate
from hydrodask.models.arima.orders import Order

TermCounts = tuple[int, ...]
"""(p, q, P, Q)"""

_STARTING_COUNTS = ((1, 0, 0, 1), (0, 1, 0, 1), (1, 1, 0, 1), (0, 0, 0, 0), (2, 0, 1, 1))
# A neighbouring order has these terms taken away, or added.
_MOVES = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 1, 0, 0), (0, 0, 1, 1))


@dataclass(frozen=True)
class Candidate:
    """An order that has been fitted, and how well it did."""

    estimate: Estimate
    score: float
    """The criterion of the search. Lower is better."""
    passes: bool
    """Whether the fit passes the tests that the user requires."""

    @property
    def sort_key(self) -> tuple[bool, float]:
        """A key that sorts the best first: those that pass, and then by score."""
        return not self.passes, self.score


@dataclass
class OrderSearch:
    """A search over orders for one series. Run `full` or `stepwise`, and then read `tried`."""

    widest: Order
    """The order with the most terms allowed. Every candidate has its differences."""
    assess: Callable[[Order, Estimate | None], Candidate]
    """Fits and scores an order, starting from the best estimate so far if there is one."""
    tried: dict[TermCounts, Candidate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._limits = tuple(len(lags) for lags in self.widest.lags)

    @property
    def best(self) -> TermCounts:
        """The best of the orders tried so far."""
        return min(self.tried, key=lambda counts: self.tried[counts].sort_key)

    def full(self) -> None:
        """Try every order up to the widest."""
        ranges = [range(limit + 1) for limit in self._limits]
        for counts in itertools.product(*ranges):
            self._try(counts)

    def stepwise(self) -> None:
        """Move to a better neighbouring order until there is none, after Hyndman and Khandakar."""
        for counts in _STARTING_COUNTS:
            self._try(tuple(np.minimum(counts, self._limits).tolist()))
        current = None
        while current != self.best:
            current = self.best
            for neighbour in _neighbours(current):
                self._try(neighbour)
                if self.best != current:
                    break

    def _try(self, counts: TermCounts) -> None:
        """Assess an order, unless it is out of bounds or has been tried."""
        pairs = zip(counts, self._limits, strict=True)
        allowed = all(0 <= count <= limit for count, limit in pairs)
        if allowed and counts not in self.tried:
            warm_start = self.tried[self.best].estimate if self.tried else None
            self.tried[counts] = self.assess(_order_with_counts(counts, self.widest), warm_start)


@lru_cache(maxsize=1024)
def _neighbours(counts: TermCounts) -> tuple[TermCounts, ...]:
    """Return the orders one move away, some of which may be out of bounds."""
    neighbours = []
    for move in _MOVES:
        neighbours.append(tuple(np.subtract(counts, move).tolist()))
        neighbours.append(tuple(np.add(counts, move).tolist()))
    return tuple(neighbours)


@lru_cache(maxsize=1024)
def _order_with_counts(counts: TermCounts, widest: Order) -> Order:
    """Make an order with the widest one's differences. Sites share it, and its cached arrays."""
    return Order.from_lags(counts, widest.d, widest.seasonal_d, widest.season)
