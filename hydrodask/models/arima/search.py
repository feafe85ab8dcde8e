"""The search for an order, at one differencing."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hydrodask.models.arima.estimate import Estimate
from hydrodask.models.arima.orders import Order

Sizes = tuple[int, ...]
_FIRST = ((1, 0, 0, 1), (0, 1, 0, 1), (1, 1, 0, 1), (0, 0, 0, 0), (2, 0, 1, 1))
_MOVES = [
    tuple(sign * part for part in move)
    for move in ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 1, 0, 0), (0, 0, 1, 1))
    for sign in (-1, 1)
]


@dataclass(frozen=True)
class Candidate:
    estimate: Estimate
    score: float
    passes: bool

    @property
    def standing(self) -> tuple[bool, float]:
        return not self.passes, self.score


@dataclass
class Search:
    """`judge` fits an order, starting from the best so far if there is one."""

    base: Order
    most: Sizes
    judge: Callable[[Order, Estimate | None], Candidate]
    tried: dict[Sizes, Candidate] = field(default_factory=dict)

    @property
    def best(self) -> Sizes:
        return min(self.tried, key=lambda sizes: self.tried[sizes].standing)

    def full(self) -> None:
        for sizes in itertools.product(*(range(most + 1) for most in self.most)):
            self._try(sizes)

    def stepwise(self) -> None:
        """After Hyndman and Khandakar: move to a better neighbour until there is none."""
        for sizes in _FIRST:
            self._try(tuple(map(min, sizes, self.most)))
        centre = None
        while centre != self.best:
            centre = self.best
            for move in _MOVES:
                self._try(tuple(np.add(centre, move).tolist()))
                if self.best != centre:
                    break

    def _try(self, sizes: Sizes) -> None:
        allowed = all(0 <= size <= most for size, most in zip(sizes, self.most, strict=True))
        if allowed and sizes not in self.tried:
            near = self.tried[self.best].estimate if self.tried else None
            self.tried[sizes] = self.judge(_order(sizes, self.base), near)


@lru_cache(maxsize=1024)
def _order(sizes: Sizes, base: Order) -> Order:
    return Order.of(sizes, base.d, base.seasonal_d, base.season)
