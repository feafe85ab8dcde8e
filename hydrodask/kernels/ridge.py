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
    """Coefficients (site, predictor, lead), and the residuals of each year when it is left out.

    `predictors` are (site, predictor, row, year) and `targets` (site, lead, row, year), NaN where
    unknown; `weights` are by row. Rows of one year overlap in their targets, so they are left out
    together. Each predictor is scaled to the root mean square given by its `emphasis`. An infinite
    strength always takes part, so that no signal gives no coefficients. Only the (site, row, year)
    cases that are `usable` count. The work is done in the precision of the targets.
    """
    sites, size, rows, years = predictors.shape
    leads, length, fits, kind = targets.shape[1], rows * years, len(strengths) + 1, targets.dtype
    coefficients, residuals = np.zeros((sites, size, leads)), np.zeros((sites, leads, length), kind)
    x, solved = np.empty((size, length), kind), np.empty((size, length), kind)
    gram, factor = np.empty((size, size), kind), np.empty((size, size), kind)
    root, scale = np.empty(length, kind), np.empty(size, kind)
    errors, solutions = np.empty((fits, leads, length), kind), np.zeros((fits, leads, size), kind)
    leverage, evidence = np.empty((rows, rows, years), kind), np.empty(fits)
    for site in range(sites):
        target, y = targets[site].reshape(leads, length), errors[0]
        _roots(usable[site], weights, root)
        _weigh(predictors[site].reshape(size, length), target, root, emphasis, x, y, scale)
        _products(x, x, gram)
        for fit in range(1, fits):
            _solve_ridge(gram, strengths[fit - 1], x, factor, solved)
            _products(y, solved, solutions[fit])
            for lead in range(leads):
                error = errors[fit, lead]
                _copy(error, y[lead])
                for column in range(size):
                    _add(error, -solutions[fit, lead, column], x[column])
            _leave_years_out(x, solved, leverage, errors[fit])
        for lead in range(leads):
            _shares(errors, lead, target[lead], root, evidence)
            for fit in range(fits):
                _add(residuals[site, lead], evidence[fit], errors[fit, lead])
                for column in range(size):
                    share = evidence[fit] * scale[column]
                    coefficients[site, column, lead] += share * solutions[fit, lead, column]
            _unweigh(residuals[site, lead], target[lead], root)
    return coefficients, residuals.reshape(sites, leads, rows, years)


@inner
def _roots(usable: Array, weights: Array, root: Array) -> None:
    years = usable.shape[1]
    for row in range(len(weights)):
        weight = np.sqrt(weights[row])
        for year in range(years):
            root[row * years + year] = weight * usable[row, year]


@inner
def _weigh(
    predictors: Array, target: Array, root: Array, emphasis: Array, x: Array, y: Array, scale: Array
) -> None:
    for lead in range(len(target)):
        given, weighed = target[lead], y[lead]
        for at in range(len(root)):
            value = given[at] * root[at]
            weighed[at] = y.dtype.type(0) if np.isnan(value) else value
    total = _product(root, root)
    for column in range(len(x)):
        given, weighed = predictors[column], x[column]
        for at in range(len(root)):
            weighed[at] = given[at] * root[at]
        squares = _product(weighed, weighed)
        scale[column] = emphasis[column] * np.sqrt(total / squares) if squares > 1e-12 else 0.0
        factor = scale[column]
        for at in range(len(root)):
            weighed[at] *= factor


@inner
def _unweigh(residual: Array, target: Array, root: Array) -> None:
    for at in range(len(root)):
        value = residual[at] / root[at]
        residual[at] = target[at] if np.isnan(target[at]) else value


@inner
def _solve_ridge(gram: Array, strength: float, x: Array, factor: Array, solved: Array) -> None:
    """solved = (gram + strength I)^-1 x, by Gauss-Jordan; the matrix is positive definite."""
    size = len(gram)
    for row in range(size):
        _copy(factor[row], gram[row])
        _copy(solved[row], x[row])
        factor[row, row] += strength
    for pivot in range(size):
        for row in range(size):
            multiple = -factor[row, pivot] / factor[pivot, pivot]
            if row != pivot:
                _add(factor[row], multiple, factor[pivot])
                _add(solved[row], multiple, solved[pivot])
    for row in range(size):
        part, inverse = solved[row], factor.dtype.type(1 / factor[row, row])
        for at in range(len(part)):
            part[at] *= inverse


@inner
def _leave_years_out(x: Array, solved: Array, leverage: Array, errors: Array) -> None:
    """Multiply each year's errors by the inverse of I - H for its rows, all years at once."""
    rows, _, years = leverage.shape
    for a in range(rows):
        for b in range(rows):
            for year in range(years):
                leverage[a, b, year] = a == b
            for column in range(len(x)):
                left, right = x[column, a * years :], solved[column, b * years :]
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
def _shares(errors: Array, lead: int, target: Array, root: Array, shares: Array) -> None:
    """Each strength's likelihood, from its errors on years left out; they sum to 1."""
    size = _known_squares(root, target)
    for fit in range(len(shares)):
        shares[fit] = -0.5 * size * np.log(1e-9 + _known_squares(errors[fit, lead], target))
    evidence_to_shares(shares)


@inner
def evidence_to_shares(shares: Array) -> None:
    """Turn log evidence, in place, into shares that sum to 1."""
    best, total = -np.inf, 0.0
    for fit in range(len(shares)):
        best = max(best, shares[fit])
    for fit in range(len(shares)):
        shares[fit] = np.exp(shares[fit] - best)
        total += shares[fit]
    for fit in range(len(shares)):
        shares[fit] /= total


@inner
def _products(left: Array, right: Array, out: Array) -> None:
    for a in range(len(left)):
        for b in range(len(right)):
            out[a, b] = _product(left[a], right[b])


@inner
def _product(left: Array, right: Array) -> Any:
    total = left.dtype.type(0)
    for at in range(len(left)):
        total += left[at] * right[at]
    return total


@inner
def _known_squares(values: Array, target: Array) -> Any:
    total = zero = values.dtype.type(0)
    for at in range(len(values)):
        square = values[at] * values[at]
        total += zero if np.isnan(target[at]) else square
    return total


@inner
def _copy(target: Array, source: Array) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inner
def _add(target: Array, multiple: float, source: Array) -> None:
    factor = target.dtype.type(multiple)
    for at in range(len(source)):
        target[at] += factor * source[at]


@inner
def _subtract(target: Array, multiples: Array, source: Array) -> None:
    for at in range(len(multiples)):
        target[at] -= multiples[at] * source[at]
