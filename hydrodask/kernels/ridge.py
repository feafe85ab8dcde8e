"""Ridge regressions at many sites, averaged over strengths by how they predict a year left out."""

import math
from typing import Any, NamedTuple

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import LANES, inner, kernel

_ROWS_A_PASS = 4
_CACHE_LINE_BYTES = 64


class _Scratch(NamedTuple):
    """The arrays that one site's regressions work in. The first fit has an infinite strength.

    `gram` is X X', `inverse` (X X' + s I)^-1, `moments` X y, and `solved` the inverse times X.
    """

    x: Array
    scale: Array
    gram: Array
    inverse: Array
    moments: Array
    solved: Array
    solutions: Array
    errors: Array
    system: Array
    by_year: Array
    known: Array
    evidence: Array


def averaged_ridge(
    predictors: Array,
    targets: Array,
    usable: Array,
    weights: Array,
    emphasis: Array,
    strengths: Array,
) -> tuple[Array, Array]:
    """Return (site, predictor, lead) coefficients, and each year's residuals when it is left out.

    For each strength s, the coefficients are (X X' + s I)^-1 X y. The strengths are then averaged
    with weights in proportion to RSS^(-n / 2), where RSS is the sum of the n squared residuals.

    `predictors` are (site, predictor, row, year) and `targets` (site, lead, row, year), NaN where
    unknown. A row is the issue season or one near it (see `models/predictors/signals.py`), and
    `weights` are by row. Rows of one year overlap in their targets, so they are left out together.
    Only the (site, row, year) cases that are `usable` count.

    Each predictor is scaled to the root mean square given by its `emphasis`. An infinite strength
    always takes part, so that predictors with no skill get coefficients near zero. The work is done
    in the precision of the targets.
    """
    sites, size, rows, years = predictors.shape
    leads = targets.shape[1]
    length = rows * years
    fits = len(strengths) + 1
    dtype = targets.dtype
    coefficients = np.zeros((sites, size, leads))
    residuals = np.zeros((sites, leads, length), dtype)
    # Cases, years and predictors are padded, so that the loops over them end on a whole step.
    padded_length = _round_up(length + LANES, 4 * LANES)
    padded_years = _round_up(years, LANES)
    padded_size = _round_up(size, _ROWS_A_PASS)
    scratch = _Scratch(
        x=_aligned_zeros((padded_size, padded_length), dtype),
        scale=np.zeros(size, dtype),
        gram=np.zeros((size, size), dtype),
        inverse=np.zeros((size, padded_size), dtype),
        moments=np.zeros((leads, size), dtype),
        solved=_aligned_zeros((size, padded_length), dtype),
        solutions=np.zeros((fits, leads, padded_size), dtype),
        errors=_aligned_zeros((fits, leads, padded_length), dtype),
        system=_aligned_zeros((rows, rows + leads, padded_years), dtype),
        by_year=_aligned_zeros((padded_years,), dtype),
        known=_aligned_zeros((padded_length,), dtype),
        evidence=np.zeros(fits),
    )
    root_weights = usable.reshape(sites, length) * np.sqrt(weights).astype(dtype).repeat(years)
    _average_fits(
        predictors.reshape(sites, size, length),
        targets.reshape(sites, leads, length),
        root_weights,
        emphasis,
        strengths,
        years,
        scratch,
        coefficients,
        residuals,
    )
    return coefficients, residuals.reshape(targets.shape)


def _round_up(count: int, multiple: int) -> int:
    return count + -count % multiple


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return zeros that start on a cache line, so that no SIMD step has to read two lines."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


@kernel
def _average_fits(
    predictors: Array,
    targets: Array,
    root_weights: Array,
    emphasis: Array,
    strengths: Array,
    years: int,
    scratch: _Scratch,
    coefficients: Array,
    residuals: Array,
) -> None:
    """Fill in the results of `averaged_ridge`, whose cases are flattened here."""
    x, scale, gram, inverse, moments, solved, solutions, errors = scratch[:8]
    system, by_year, known, evidence = scratch[8:]
    sites, size, _ = predictors.shape
    fits, leads, _ = errors.shape
    y = errors[0]
    for site in range(sites):
        target = targets[site]
        _weigh(predictors[site], target, root_weights[site], emphasis, x, y, scale)
        for a in range(size):
            for b in range(a + 1):
                gram[a, b] = gram[b, a] = _dot(x[a], x[b])
            for lead in range(leads):
                moments[lead, a] = _dot(x[a], y[lead])
        for fit in range(1, fits):
            _invert(gram, strengths[fit - 1], inverse)
            _multiply(inverse, x, solved)
            for lead in range(leads):
                for a in range(size):
                    solutions[fit, lead, a] = _dot(moments[lead], inverse[a])
            _multiply(solutions[fit], x, errors[fit])
            for lead in range(leads):
                error = errors[fit, lead]
                for case in range(len(error)):
                    error[case] = y[lead, case] - error[case]
            _leave_years_out(x, solved, years, system, by_year, errors[fit])
        for lead in range(leads):
            _strength_shares(errors, lead, target[lead], root_weights[site], known, evidence)
            for fit in range(fits):
                _add_multiple(residuals[site, lead], evidence[fit], errors[fit, lead])
                for column in range(size):
                    share = evidence[fit] * scale[column]
                    coefficients[site, column, lead] += share * solutions[fit, lead, column]
            _unweigh(residuals[site, lead], target[lead], root_weights[site])


@inner
def _weigh(
    predictors: Array,
    target: Array,
    root_weights: Array,
    emphasis: Array,
    x: Array,
    y: Array,
    scale: Array,
) -> None:
    """Fill in the weighted predictors `x`, their `scale`, and the weighted targets `y`."""
    length = len(root_weights)
    for lead in range(len(target)):
        raw = target[lead]
        weighted = y[lead]
        for case in range(length):
            value = raw[case] * root_weights[case]
            weighted[case] = y.dtype.type(0) if np.isnan(value) else value
    total = _dot(root_weights, root_weights)
    for column in range(len(predictors)):
        raw = predictors[column]
        weighted = x[column]
        for case in range(length):
            weighted[case] = raw[case] * root_weights[case]
        squares = _dot(weighted, weighted)
        scale[column] = emphasis[column] * np.sqrt(total / squares) if squares > 1e-12 else 0.0
        factor = scale[column]
        for case in range(length):
            weighted[case] *= factor


@inner
def _unweigh(residual: Array, target: Array, root_weights: Array) -> None:
    """Take the weights out of the residuals again, and put back the gaps of the target."""
    for case in range(len(root_weights)):
        value = residual[case] / root_weights[case]
        residual[case] = target[case] if np.isnan(target[case]) else value


@inner
def _invert(gram: Array, strength: float, inverse: Array) -> None:
    """Fill in (gram + strength I)^-1 by Gauss-Jordan, which needs no pivoting on such a matrix."""
    size = len(gram)
    for row in range(size):
        for column in range(size):
            inverse[row, column] = gram[row, column]
        inverse[row, row] += strength
    for pivot in range(size):
        factor = inverse.dtype.type(1) / inverse[pivot, pivot]
        inverse[pivot, pivot] = 1
        for column in range(size):
            inverse[pivot, column] *= factor
        for row in range(size):
            if row != pivot:
                multiple = inverse[row, pivot]
                inverse[row, pivot] = 0
                for column in range(size):
                    inverse[row, column] -= multiple * inverse[pivot, column]


@inner
def _multiply(left: Array, right: Array, product: Array) -> None:
    """Fill in the matrix product. Four rows of `right` share each pass over a row of it."""
    for row in range(len(left)):
        total = product[row]
        for case in range(len(total)):
            total[case] = 0
        for first in range(0, len(right), _ROWS_A_PASS):
            a = left[row, first]
            b = left[row, first + 1]
            c = left[row, first + 2]
            d = left[row, first + 3]
            rows = right[first:]
            for case in range(len(total)):
                total[case] += (
                    a * rows[0, case] + b * rows[1, case] + c * rows[2, case] + d * rows[3, case]
                )


@inner
def _leave_years_out(
    x: Array, solved: Array, years: int, system: Array, multiple: Array, errors: Array
) -> None:
    """Turn the errors of the fit into those that each year would have had if left out.

    They are (I - H)^-1 times the year's errors, where H is the hat matrix of that year's rows.
    `system` holds I - H and then each lead's errors, as (row, column, year). The padded years spill
    into the next row of `errors`, which is written afterwards.
    """
    rows, columns, lanes = system.shape
    for a in range(rows):
        for b in range(a + 1):
            entry = system[a, b]
            for year in range(lanes):
                entry[year] = a == b
            for column in range(len(solved)):
                _subtract(entry, x[column, a * years :], solved[column, b * years :])
            if b != a:
                _copy(system[b, a], entry)
        for lead in range(len(errors)):
            _copy(system[a, rows + lead], errors[lead, a * years :])
    for pivot in range(rows):
        for row in range(rows):
            if row != pivot:
                _divide(multiple, system[row, pivot], system[pivot, pivot])
                for later in range(pivot + 1, columns):
                    _subtract(system[row, later], multiple, system[pivot, later])
    for row in range(rows):
        for lead in range(len(errors)):
            _divide(errors[lead, row * years :], system[row, rows + lead], system[row, row])


@inner
def _strength_shares(
    errors: Array, lead: int, target: Array, root_weights: Array, known: Array, shares: Array
) -> None:
    """Fill in each strength's weight in the average, from its errors on the years left out."""
    for case in range(len(target)):
        known[case] = not np.isnan(target[case])
    size = _known_squares(root_weights, known)
    for fit in range(len(shares)):
        shares[fit] = -0.5 * size * np.log(1e-9 + _known_squares(errors[fit, lead], known))
    evidence_to_shares(shares)


@inner
def evidence_to_shares(shares: Array) -> None:
    """Turn log evidence, in place, into shares that sum to 1."""
    best = -np.inf
    total = 0.0
    for fit in range(len(shares)):
        best = max(best, shares[fit])
    for fit in range(len(shares)):
        shares[fit] = np.exp(shares[fit] - best)
        total += shares[fit]
    for fit in range(len(shares)):
        shares[fit] /= total


@inner
def _dot(left: Array, right: Array) -> Any:
    total = left.dtype.type(0)
    for case in range(len(left)):
        total += left[case] * right[case]
    return total


@inner
def _known_squares(values: Array, known: Array) -> Any:
    """Return the sum of squares over the cases that are `known`."""
    total = zero = values.dtype.type(0)
    for case in range(len(values)):
        square = values[case] * values[case]
        total += square if known[case] else zero
    return total


@inner
def _copy(target: Array, source: Array) -> None:
    for case in range(len(target)):
        target[case] = source[case]


@inner
def _add_multiple(target: Array, multiple: float, source: Array) -> None:
    factor = target.dtype.type(multiple)
    for case in range(len(target)):
        target[case] += factor * source[case]


@inner
def _subtract(target: Array, multiples: Array, source: Array) -> None:
    for case in range(len(target)):
        target[case] -= multiples[case] * source[case]


@inner
def _divide(quotient: Array, top: Array, bottom: Array) -> None:
    for case in range(len(top)):
        quotient[case] = top[case] / bottom[case]
