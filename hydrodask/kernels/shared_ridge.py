"""Regressions of many sites on the same predictors, so that all the solving is done beforehand."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel
from hydrodask.kernels.ridge import evidence_to_shares


@kernel
def averaged_fits(
    weighted: Array,
    left_out: Array,
    columns: Array,
    candidates: Array,
    weights: Array,
    targets: Array,
    prior: Array,
    own_share: float,
) -> tuple[Array, Array, Array, Array, Array]:
    """Candidate regressions, averaged by how well each predicts a year that is left out.

    `weighted` (lead, predictor, row, year) holds the predictors times the `weights` of their cases.
    A term is one predictor (`columns`) in one of the `candidates`. `left_out` (lead, term, row,
    year) holds the predictors times the inverse of the candidate's matrix without their year.
    `targets` are (site, lead, row, year), NaN where unknown. A last candidate has no terms.

    Returns, by site and lead: the predictions (row, year) of the years left out; each predictor's
    weighted product with the target; each candidate's log evidence; its share, which follows
    `own_share` of that evidence plus the `prior`; and the weight of the cases that are known.
    """
    sites, leads, rows, years = targets.shape
    size, fits, length = weighted.shape[1], prior.shape[2], rows * years
    predicted = np.zeros((sites, leads, length), np.float32)
    products, counts = np.empty((sites, leads, size)), np.empty((sites, leads))
    evidence, shares = np.empty((sites, leads, fits)), np.empty((sites, leads, fits))
    y, counted = np.empty(length, np.float32), np.empty(length, np.float32)
    others, fitted = np.empty((size, length), np.float32), np.empty((fits, length), np.float32)
    each_weight, flat = weights.reshape(leads, length), targets.reshape(sites, leads, length)
    x, solved = weighted.reshape(leads, size, length), left_out.reshape(leads, -1, length)
    for lead in range(leads):
        for site in range(sites):
            count = _without_gaps(flat[site, lead], each_weight[lead], y, counted)
            counts[site, lead] = count
            for column in range(size):
                products[site, lead, column] = _other_years(
                    x[lead, column], y, years, others[column]
                )
            _predict(solved[lead], others, columns, candidates, fitted)
            for fit in range(fits):
                evidence[site, lead, fit] = -0.5 * count * np.log(_squares(y, fitted[fit], counted))
                shares[site, lead, fit] = (
                    own_share * evidence[site, lead, fit] + prior[site, lead, fit]
                )
            _average(shares[site, lead], fitted, predicted[site, lead])
    return predicted.reshape(sites, leads, rows, years), products, evidence, shares, counts


@kernel
def pushes(inverses: Array, today: Array, products: Array, shares: Array) -> Array:
    """(site, lead, predictor): the averaged coefficients times today's predictors.

    `inverses` (lead, candidate, predictor, predictor) are of the matrices of all years.
    """
    out = np.zeros(products.shape)
    sites, leads, size = products.shape
    for site in range(sites):
        for lead in range(leads):
            for fit in range(inverses.shape[1]):
                for a in range(size):
                    slope = 0.0
                    for b in range(size):
                        slope += inverses[lead, fit, a, b] * products[site, lead, b]
                    out[site, lead, a] += shares[site, lead, fit] * slope * today[lead, a]
    return out


@inner
def _without_gaps(target: Array, weights: Array, y: Array, counted: Array) -> float:
    count = zero = np.float32(0)
    for at in range(len(y)):
        value, weight = target[at], weights[at]
        gap = np.isnan(value) | (weight == zero)
        y[at], counted[at] = zero if gap else value, zero if gap else weight
        count += zero if gap else weight
    return float(count)


@inner
def _other_years(x: Array, y: Array, years: int, out: Array) -> float:
    """The sum of x y; and in `out`, for each case, that sum without the case's year."""
    total = np.float32(0)
    for at in range(len(y)):
        out[at] = x[at] * y[at]
        total += out[at]
    first = out[:years]
    for start in range(years, len(y), years):
        row = out[start:]
        for year in range(years):
            first[year] += row[year]
    for year in range(years):
        first[year] = total - first[year]
    for start in range(years, len(y), years):
        row = out[start:]
        for year in range(years):
            row[year] = first[year]
    return float(total)


@inner
def _predict(solved: Array, others: Array, columns: Array, candidates: Array, out: Array) -> None:
    for fit in range(len(out)):
        for at in range(out.shape[1]):
            out[fit, at] = 0
    for term in range(len(columns)):
        into, left, right = out[candidates[term]], solved[term], others[columns[term]]
        for at in range(len(into)):
            into[at] += left[at] * right[at]


@inner
def _squares(y: Array, fitted: Array, counted: Array) -> float:
    total = np.float32(1e-9)
    for at in range(len(y)):
        error = y[at] - fitted[at]
        total += counted[at] * error * error
    return float(total)


@inner
def _average(shares: Array, fitted: Array, out: Array) -> None:
    """Turn log evidence into shares that sum to 1, and add up the fits by them."""
    evidence_to_shares(shares)
    for fit in range(len(shares)):
        share, row = np.float32(shares[fit]), fitted[fit]
        for at in range(len(out)):
            out[at] += share * row[at]
