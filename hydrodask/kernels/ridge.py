"""Ridge regressions at many sites, averaged over strengths by how they predict a year left out."""

from typing import Any

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel


@kernel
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
    x = np.empty((size, length), dtype)
    solved = np.empty((size, length), dtype)
    gram = np.empty((size, size), dtype)
    factor = np.empty((size, size), dtype)
    root_weights = np.empty(length, dtype)
    scale = np.empty(size, dtype)
    errors = np.empty((fits, leads, length), dtype)
    solutions = np.zeros((fits, leads, size), dtype)
    leverage = np.empty((rows, rows, years), dtype)
    evidence = np.empty(fits)
    for site in range(sites):
        target = targets[site].reshape(leads, length)
        y = errors[0]
        _root_weights(usable[site], weights, root_weights)
        _weigh(predictors[site].reshape(size, length), target, root_weights, emphasis, x, y, scale)
        _dot_products(x, x, gram)
        for fit in range(1, fits):
            _solve_ridge(gram, strengths[fit - 1], x, factor, solved)
            _dot_products(y, solved, solutions[fit])
            for lead in range(leads):
                error = errors[fit, lead]
                _copy(error, y[lead])
                for column in range(size):
                    _add_multiple(error, -solutions[fit, lead, column], x[column])
            _leave_years_out(x, solved, leverage, errors[fit])
        for lead in range(leads):
            _strength_shares(errors, lead, target[lead], root_weights, evidence)
            for fit in range(fits):
                _add_multiple(residuals[site, lead], evidence[fit], errors[fit, lead])
                for column in range(size):
                    share = evidence[fit] * scale[column]
                    coefficients[site, column, lead] += share * solutions[fit, lead, column]
            _unweigh(residuals[site, lead], target[lead], root_weights)
    return coefficients, residuals.reshape(sites, leads, rows, years)


@inner
def _root_weights(usable: Array, weights: Array, root_weights: Array) -> None:
    """Fill in the square root of each case's weight, or 0 if the case is not usable."""
    years = usable.shape[1]
    for row in range(len(weights)):
        weight = np.sqrt(weights[row])
        for year in range(years):
            root_weights[row * years + year] = weight * usable[row, year]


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
    for lead in range(len(target)):
        raw = target[lead]
        weighted = y[lead]
        for case in range(len(root_weights)):
            value = raw[case] * root_weights[case]
            weighted[case] = y.dtype.type(0) if np.isnan(value) else value
    total = _dot(root_weights, root_weights)
    for column in range(len(x)):
        raw = predictors[column]
        weighted = x[column]
        for case in range(len(root_weights)):
            weighted[case] = raw[case] * root_weights[case]
        squares = _dot(weighted, weighted)
        scale[column] = emphasis[column] * np.sqrt(total / squares) if squares > 1e-12 else 0.0
        factor = scale[column]
        for case in range(len(root_weights)):
            weighted[case] *= factor


@inner
def _unweigh(residual: Array, target: Array, root_weights: Array) -> None:
    """Take the weights out of the residuals again, and put back the gaps of the target."""
    for case in range(len(root_weights)):
        value = residual[case] / root_weights[case]
        residual[case] = target[case] if np.isnan(target[case]) else value


@inner
def _solve_ridge(gram: Array, strength: float, x: Array, factor: Array, solved: Array) -> None:
    """Set solved = (gram + strength I)^-1 x. Gauss-Jordan needs no pivoting on such a matrix."""
    size = len(gram)
    for row in range(size):
        _copy(factor[row], gram[row])
        _copy(solved[row], x[row])
        factor[row, row] += strength
    for pivot in range(size):
        for row in range(size):
            multiple = -factor[row, pivot] / factor[pivot, pivot]
            if row != pivot:
                _add_multiple(factor[row], multiple, factor[pivot])
                _add_multiple(solved[row], multiple, solved[pivot])
    for row in range(size):
        part = solved[row]
        inverse = factor.dtype.type(1 / factor[row, row])
        for case in range(len(part)):
            part[case] *= inverse


@inner
def _leave_years_out(x: Array, solved: Array, leverage: Array, errors: Array) -> None:
    """Turn the errors of the fit into those that each year would have had if left out.

    They are (I - H)^-1 times the year's errors, where H is the hat matrix of that year's rows.
    """
    rows, _, years = leverage.shape
    for a in range(rows):
        for b in range(rows):
            for year in range(years):
                leverage[a, b, year] = a == b
            for column in range(len(x)):
                left = x[column, a * years :]
                right = solved[column, b * years :]
                for year in range(years):
                    leverage[a, b, year] -= left[year] * right[year]
    for pivot in range(rows):
        for row in range(rows):
            if row == pivot:
                continue
            multiple = leverage[row, pivot]
            for year in range(years):
                multiple[year] /= leverage[pivot, pivot, year]
            for later in range(pivot + 1, rows):
                _subtract(leverage[row, later], multiple, leverage[pivot, later])
            for error in errors:
                _subtract(error[row * years :], multiple, error[pivot * years :])
    for error in errors:
        for row in range(rows):
            part = error[row * years :]
            for year in range(years):
                part[year] /= leverage[row, row, year]


@inner
def _strength_shares(
    errors: Array, lead: int, target: Array, root_weights: Array, shares: Array
) -> None:
    """Fill in each strength's weight in the average, from its errors on the years left out."""
    size = _known_squares(root_weights, target)
    for fit in range(len(shares)):
        shares[fit] = -0.5 * size * np.log(1e-9 + _known_squares(errors[fit, lead], target))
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
def _dot_products(left: Array, right: Array, out: Array) -> None:
    for a in range(len(left)):
        for b in range(len(right)):
            out[a, b] = _dot(left[a], right[b])


@inner
def _dot(left: Array, right: Array) -> Any:
    total = left.dtype.type(0)
    for case in range(len(left)):
        total += left[case] * right[case]
    return total


@inner
def _known_squares(values: Array, target: Array) -> Any:
    """Return the sum of squares over the cases whose target is known."""
    total = zero = values.dtype.type(0)
    for case in range(len(values)):
        square = values[case] * values[case]
        total += zero if np.isnan(target[case]) else square
    return total


@inner
def _copy(target: Array, source: Array) -> None:
    for case in range(len(source)):
        target[case] = source[case]


@inner
def _add_multiple(target: Array, multiple: float, source: Array) -> None:
    factor = target.dtype.type(multiple)
    for case in range(len(source)):
        target[case] += factor * source[case]


@inner
def _subtract(target: Array, multiples: Array, source: Array) -> None:
    for case in range(len(multiples)):
        target[case] -= multiples[case] * source[case]
