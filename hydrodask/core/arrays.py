"""Small NumPy helpers that pass over gaps without warning. A gap is a NaN."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]


def ratio(top: Any, bottom: Any, otherwise: Any = np.nan) -> Array:
    """Return top / bottom, and `otherwise` where bottom is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.divide(top, bottom)
        return np.asarray(np.where(np.asarray(bottom) == 0, otherwise, quotient))


def filled(values: Array, fill: float = 0.0) -> Array:
    """Return a copy with `fill` in every gap."""
    # Where gaps are few, this is several times as fast as np.where.
    result = np.array(values, np.result_type(values, fill))
    np.copyto(result, fill, where=np.isnan(result))
    return result


def copy_gaps(values: Any, *others: Any) -> Array:
    """Return the values as floats, with a gap wherever one of the other arrays has a gap.

    All the arrays are broadcast together.
    """
    for other in others:
        values = np.where(np.isnan(other), np.nan, values)
    return np.asarray(values)


def paired(first: Array, second: Array) -> tuple[Array, Array]:
    """Return both arrays, each with a gap wherever either has one."""
    return copy_gaps(first, second), copy_gaps(second, first)


def count_present(values: Array, axis: int | None = -1) -> Array:
    """Count the values that are not gaps."""
    is_present = values == values  # NaN alone differs from itself; this takes one pass.
    if axis == -1:
        return count_true(is_present)
    return np.asarray(is_present.sum(axis=axis, dtype=np.int32))


def count_true(mask: Array) -> Array:
    """Count the true values along the last axis."""
    if mask.ndim and mask.shape[-1] <= np.iinfo(np.uint8).max:
        # Adding bytes as they are is several times as fast as widening them first.
        return np.asarray(np.einsum("...i->...", mask.view(np.uint8)), np.int32)
    return np.asarray(mask.sum(axis=-1, dtype=np.int32))


def nanmean(values: Array, axis: int | None = -1) -> Array:
    """Return the mean of the values that are present, or NaN if there are none."""
    return ratio(filled(values).sum(axis=axis), count_present(values, axis))


def nanstd(values: Array, axis: int = -1, ddof: int = 1) -> Array:
    """Return the standard deviation of the n values present, with the divisor n - ddof."""
    mean = np.expand_dims(nanmean(values, axis), axis)
    squares = filled(values - mean) ** 2
    divisor = np.maximum(count_present(values, axis) - ddof, 0)
    return np.asarray(np.sqrt(ratio(squares.sum(axis=axis), divisor)))


def skewness(values: Array) -> Array:
    """Return the sample skewness along the last axis.

    With n values whose standard scores are z, it is n * sum(z^3) / ((n - 1)(n - 2)).
    """
    n = count_present(values).astype(float)
    z = standard_scores(values)
    return ratio(n * n * nanmean(z * z * z), (n - 1) * (n - 2))


def kurtosis(values: Array) -> Array:
    """Return the sample excess kurtosis along the last axis.

    With n values whose standard scores are z, it is
    (n (n + 1) sum(z^4) - 3 (n - 1)^3) / ((n - 1)(n - 2)(n - 3)).
    """
    n = count_present(values).astype(float)
    fourth_moment = nanmean(standard_scores(values) ** 4)
    top = n * n * (n + 1) * fourth_moment - 3 * (n - 1) ** 3
    return ratio(top, (n - 1) * (n - 2) * (n - 3))


def correlation(first: Array, second: Array) -> Array:
    """Return Pearson's correlation along the last axis, over the pairs with no gap."""
    first, second = paired(first, second)
    x = filled(first - nanmean(first)[..., None])
    y = filled(second - nanmean(second)[..., None])
    return ratio(np.vecdot(x, y), np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)))


def standard_scores(values: Array) -> Array:
    """Return (value - mean) / standard deviation, along the last axis."""
    return ratio(values - nanmean(values)[..., None], nanstd(values)[..., None])


def shifted(values: Array, lag: int) -> Array:
    """Return what each step along the last axis held `lag` steps earlier."""
    length = values.shape[-1]
    result = np.full(values.shape, np.nan)
    if lag < length:
        result[..., lag:] = values[..., : length - lag]
    return result


def take(values: Array, positions: Array, dtype: type = float) -> Array:
    """Return values[..., positions], with NaN for the positions outside the last axis."""
    length = values.shape[-1]
    is_inside = (positions >= 0) & (positions < length)
    if not is_inside.any():
        return np.full(values.shape[:-1] + positions.shape, np.nan, dtype)
    taken: Array = np.asarray(np.asarray(values, dtype).take(positions, axis=-1, mode="clip"))
    taken[..., ~is_inside] = np.nan
    return taken


def quantiles(values: Array, levels: Any) -> Array:
    """Return the (..., level) quantiles of the values present along the last axis.

    The i-th smallest of n values stands at the level i / (n + 1), Weibull's plotting position.
    A new draw then falls below a quantile as often as its level says, however few the values.
    """
    ordered = np.sort(values, axis=-1)
    size = count_present(ordered)
    length = ordered.shape[-1]
    # With no gaps, all rows share their positions, which is much faster.
    has_no_gaps = bool((size == length).all())
    size = np.array([length]) if has_no_gaps else size[..., None]
    below, above, share = quantile_ranks(size, levels)
    if has_no_gaps:
        low = np.take(ordered, below, axis=-1)
        high = np.take(ordered, above, axis=-1)
    else:
        low = np.take_along_axis(ordered, below, axis=-1)
        high = np.take_along_axis(ordered, above, axis=-1)
    return np.asarray(low + share * (high - low))


def quantile_ranks(size: Array, levels: Any) -> tuple[Array, Array, Array]:
    """Return the ranks around each of the `quantiles` of n values, and its share of the way up."""
    last = np.maximum(size - 1, 0)
    position = np.clip(np.asarray(levels) * (size + 1) - 1, 0, last)
    below = position.astype(np.intp)
    return below, np.minimum(below + 1, last), position - below


def sort_amounts(amounts: Array) -> Array:
    """Sort float32 values that are not negative, in place, along the last axis. Gaps come last."""
    # Such values have the same order as their bits, and whole numbers are quicker to sort.
    amounts.view(np.uint32).sort()
    return amounts


def carried_forward(values: Array) -> Array:
    """Fill each gap along the last axis with the last value before it."""
    positions = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    last_present = np.maximum.accumulate(positions, axis=-1)
    return np.take_along_axis(values, last_present, axis=-1)


def within_span(values: Array) -> Array:
    """Return a mask that is true from the first value present along the last axis to the last."""
    is_present = ~np.isnan(values)
    has_begun = np.maximum.accumulate(is_present, axis=-1)
    has_more = np.maximum.accumulate(is_present[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(has_begun & has_more)


def evenly_spaced(items: Array, most: int) -> Array:
    """Return at most `most` of the items, evenly spaced from the first."""
    stride = max(math.ceil(len(items) / most), 1)
    return items[::stride]


def consecutive_runs(numbers: Array) -> list[Array]:
    """Split whole numbers into runs in which each is one more than the one before."""
    breaks = np.flatnonzero(np.diff(numbers) != 1) + 1
    return np.split(numbers, breaks)


def as_slice(indices: Array) -> slice | Array:
    """Return indices as a slice if they rise or fall by one, since a slice needs no copy."""
    if not len(indices):
        return indices
    for step in (1, -1):
        if (np.diff(indices) == step).all():
            stop = indices[-1] + step
            return slice(indices[0], stop if stop >= 0 else None, step)
    return indices
