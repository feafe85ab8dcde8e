"""The order of a seasonal ARIMA, and the polynomials that its coefficients make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis

Lags = tuple[int, ...]
TERM_KINDS = ("ar", "ma", "sar", "sma")
"""Plain AR and MA terms, and then seasonal ones. Coefficients always come in this order."""

# AR coefficients that sum to more than this count as a unit root. MA terms raise the limit.
_UNIT_ROOT_SUM = 0.999
_EXTRA_SUM_WITH_MA = 0.00099


def as_lags(order: int | Lags) -> Lags:
    """Return the lags 1 to p for an order p, or the given lags sorted and without repeats."""
    if isinstance(order, int):
        return tuple(range(1, order + 1))
    return tuple(sorted(set(order)))


@dataclass(frozen=True)
class Order:
    """Which terms and differences a seasonal ARIMA has."""

    lags: tuple[Lags, Lags, Lags, Lags]
    """The lags of each of TERM_KINDS. The seasonal ones are counted in years."""
    d: int = 0
    seasonal_d: int = 0
    season: int = 1
    """The number of steps in a year."""

    @classmethod
    def from_lags(cls, sizes: Any, d: int, seasonal_d: int, season: int) -> "Order":
        """Make an order from (p, q, P, Q), each of which is a count or a tuple of lags."""
        ar, ma, seasonal_ar, seasonal_ma = map(as_lags, sizes)
        return cls((ar, ma, seasonal_ar, seasonal_ma), d, seasonal_d, season)

    @classmethod
    def from_settings(cls, order: Any, seasonal_order: Any, axis: TimeAxis) -> "Order":
        """Make an order from a user's (p, d, q) and (P, D, Q), either of which may be None."""
        ar, d, ma = order or (0, 0, 0)
        seasonal_ar, seasonal_d, seasonal_ma = seasonal_order or (0, 0, 0)
        if axis.cycle == 1 and (seasonal_ar or seasonal_d or seasonal_ma):
            raise HydrodaskError(
                f"Data by {axis.period} have no seasons. Leave out seasonal_order."
            )
        return cls.from_lags((ar, ma, seasonal_ar, seasonal_ma), d, seasonal_d, axis.cycle)

    @classmethod
    def spanning(cls, orders: Sequence["Order"]) -> "Order":
        """Make the order that has every term of these orders, and no differences."""
        lags_by_kind = zip(*(order.lags for order in orders), strict=True)
        all_lags = [tuple(chain(*lags)) for lags in lags_by_kind]
        return cls.from_lags(all_lags, d=0, seasonal_d=0, season=orders[0].season)

    def __str__(self) -> str:
        """Write the order as, for example, (1,0,[1,3])(0,1,1)12."""
        ar, ma, seasonal_ar, seasonal_ma = map(_count_or_list, self.lags)
        text = f"({ar},{self.d},{ma})"
        if seasonal_ar or seasonal_ma or self.seasonal_d:
            text += f"({seasonal_ar},{self.seasonal_d},{seasonal_ma}){self.season}"
        return text.replace(" ", "")

    @cached_property
    def terms(self) -> list[str]:
        """The names of the terms, such as ar1 and sma1."""
        names = []
        for kind, lags in zip(TERM_KINDS, self.lags, strict=True):
            names += [f"{kind}{lag}" for lag in lags]
        return names

    @cached_property
    def steps(self) -> Array:
        """The lag of each term, in steps."""
        ar, ma, seasonal_ar, seasonal_ma = self.lags
        seasonal = [years * self.season for years in (*seasonal_ar, *seasonal_ma)]
        return np.array([*ar, *ma, *seasonal], np.int64)

    @cached_property
    def bounds(self) -> Array:
        """Zero, and then the index at which the terms of each kind end."""
        return np.cumsum([0, *map(len, self.lags)], dtype=np.int64)

    @cached_property
    def slices(self) -> list[slice]:
        """The slice of the coefficients that belongs to each of TERM_KINDS."""
        return [slice(start, stop) for start, stop in pairwise(self.bounds.tolist())]

    @cached_property
    def ar_steps(self) -> Array:
        """The lags in steps, from 0, of the product of the plain and seasonal AR polynomials."""
        ar, _, seasonal_ar, _ = self.slices
        plain = np.r_[0, self.steps[ar]]
        seasonal = np.r_[0, self.steps[seasonal_ar]]
        return np.unique(np.add.outer(plain, seasonal)).astype(np.int64)

    @cached_property
    def ma_degree(self) -> int:
        """The degree of the product of the plain and seasonal MA polynomials."""
        _, ma, _, seasonal_ma = self.slices
        return int(self.steps[ma].max(initial=0) + self.steps[seasonal_ma].max(initial=0))

    @cached_property
    def differencing(self) -> Array:
        """The polynomial (1 - B)^d (1 - B^season)^D, lowest power first."""
        polynomial = np.ones(1)
        for lag in self._difference_lags:
            polynomial = np.convolve(polynomial, np.r_[1.0, np.zeros(lag - 1), -1.0])
        return polynomial

    @property
    def has_differences(self) -> bool:
        return bool(self.d or self.seasonal_d)

    @property
    def _difference_lags(self) -> list[int]:
        """The lag in steps of each difference."""
        return [1] * self.d + [self.season] * self.seasonal_d

    def without_unused_terms(self, coefficients: Array) -> tuple["Order", Array]:
        """Return the order of the terms whose coefficient is not NaN, and those coefficients."""
        used = ~np.isnan(coefficients)
        used_lags = [
            tuple(np.compress(used[part], lags).tolist())
            for lags, part in zip(self.lags, self.slices, strict=True)
        ]
        return Order.from_lags(used_lags, self.d, self.seasonal_d, self.season), coefficients[used]

    def differenced(self, values: Array) -> Array:
        """Difference along the last axis, which keeps its length: the first steps become NaN."""
        for lag in self._difference_lags:
            changes = np.empty(values.shape)
            changes[..., :lag] = np.nan
            np.subtract(values[..., lag:], values[..., :-lag], out=changes[..., lag:])
            values = changes
        return values

    def polynomials(self, coefficients: Array) -> tuple[Array, Array]:
        """Return the AR polynomial, without the differences, and the MA one; lowest power first.

        AR terms have minus signs, as in 1 - ar1 B, and MA terms have plus signs.
        """

        def factor(part: slice, sign: int) -> Array:
            polynomial = np.zeros(self.steps[part].max(initial=0) + 1)
            polynomial[0] = 1
            polynomial[self.steps[part]] = sign * coefficients[part]
            return polynomial

        ar, ma, seasonal_ar, seasonal_ma = self.slices
        return (
            np.convolve(factor(ar, sign=-1), factor(seasonal_ar, sign=-1)),
            np.convolve(factor(ma, sign=1), factor(seasonal_ma, sign=1)),
        )

    def has_unit_root(self, coefficients: Array) -> Array:
        """Say whether the plain AR part has a unit root, or nearly, so the level has no mean."""
        ar, ma, _, _ = self.slices
        limit = _UNIT_ROOT_SUM
        if ma.stop > ma.start:
            limit += _EXTRA_SUM_WITH_MA
        return np.asarray(coefficients[..., ar].sum(axis=-1) > limit)

    def make_invertible(self, coefficients: Array) -> Array:
        """Return equivalent (row, term) coefficients with no MA root inside the unit circle.

        A factor with several lags and some left out, such as [1, 3], is left as it is, because
        moving its roots would need the missing lags.
        """
        coefficients = coefficients.copy()
        _, ma_lags, _, seasonal_ma_lags = self.lags
        _, ma, _, seasonal_ma = self.slices
        _reflect_roots(coefficients[:, ma], ma_lags)
        _reflect_roots(coefficients[:, seasonal_ma], seasonal_ma_lags)
        return coefficients


def _count_or_list(lags: Lags) -> int | list[int]:
    """Return p for the lags 1 to p, and any other lags as a list."""
    return len(lags) if lags == as_lags(len(lags)) else list(lags)


def _reflect_roots(coefficients: Array, lags: Lags) -> None:
    """Make the (row, lag) coefficients of one MA factor invertible, in place."""
    if not lags:
        return
    # A factor whose absolute coefficients sum to 1 or less is invertible already.
    for row in np.flatnonzero(np.abs(coefficients).sum(axis=1) > 1):
        if len(lags) == 1:
            coefficients[row] = 1 / coefficients[row]
        elif lags == as_lags(len(lags)):
            inverse_roots = np.roots([1, *coefficients[row]]).astype(complex)
            outside = np.abs(inverse_roots) > 1
            inverse_roots[outside] = 1 / inverse_roots[outside].conj()
            coefficients[row] = np.poly(inverse_roots)[1:].real
