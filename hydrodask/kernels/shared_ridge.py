"""Regressions of many sites on the same predictors, so that all the solving is done beforehand."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import LANES, inner, kernel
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
    evidence_share: float,
) -> tuple[Array, Array, Array, Array, Array]:
    """Average candidate regressions by how well each predicts a year that is left out.

    `weighted` (lead, predictor, row, year) holds the predictors times the `weights` of their cases.
    A term is one predictor (`columns`) in one of the `candidates`. `left_out` (lead, term, row,
    year) holds the predictors times the inverse of the candidate's matrix without their year.
    `targets` are (site, lead, row, year), NaN where unknown. A last candidate has no terms.

    The results are all by site and lead:

    - the (row, year) predictions, each with its year left out;
    - each predictor's weighted product with the target;
    - each candidate's log evidence;
    - each candidate's share, which is proportional to exp(evidence_share evidence + prior);
    - the total weight of the cases that are known.
    """
    sites, leads, rows, years = targets.shape
    size = weighted.shape[1]
    fits = prior.shape[2]
    length = rows * years
    predicted = np.zeros((sites, leads, length), np.float32)
    products = np.empty((sites, leads, size))
    counts = np.empty((sites, leads))
    evidence = np.empty((sites, leads, fits))
    shares = np.empty((sites, leads, fits))
    y = np.empty(length, np.float32)
    case_weights = np.empty(length, np.float32)
    # Padded rows all start where SIMD loads are quickest.
    padded_length = length + -length % LANES
    other_years = np.empty((size, padded_length), np.float32)
    fitted = np.empty((fits, padded_length), np.float32)
    flat_weights = weights.reshape(leads, length)
    flat_targets = targets.reshape(sites, leads, length)
    x = weighted.reshape(leads, size, length)
    solved = left_out.reshape(leads, -1, length)
    for lead in range(leads):
        for site in range(sites):
            count = _without_gaps(flat_targets[site, lead], flat_weights[lead], y, case_weights)
            counts[site, lead] = count
            for column in range(size):
                products[site, lead, column] = _sums_without_year(
                    x[lead, column], y, years, other_years[column]
                )
            _predict(solved[lead], other_years, columns, candidates, fitted)
            for fit in range(fits):
                evidence[site, lead, fit] = (
                    -0.5 * count * np.log(_squares(y, fitted[fit], case_weights))
                )
                shares[site, lead, fit] = (
                    evidence_share * evidence[site, lead, fit] + prior[site, lead, fit]
                )
            _average(shares[site, lead], fitted, predicted[site, lead])
    return predicted.reshape(sites, leads, rows, years), products, evidence, shares, counts


@kernel
def pushes(inverses: Array, today: Array, products: Array, shares: Array) -> Array:
    """Return the averaged coefficients times today's predictors, as (site, lead, predictor).

    `inverses` (lead, candidate, predictor, predictor) are the inverses of each candidate's matrix
    with no year left out.
    """
    out = np.zeros(products.shape)
    sites, leads, size = products.shape
    for site in range(sites):
        for lead in range(leads):
            for fit in range(inverses.shape[1]):
                for a in range(size):
                    if inverses[lead, fit, a, a] == 0:  # The candidate lacks this predictor.
                        continue
                    slope = 0.0
                    for b in range(size):
                        slope += inverses[lead, fit, a, b] * products[site, lead, b]
                    out[site, lead, a] += shares[site, lead, fit] * slope * today[lead, a]
    return out


@inner
def _without_gaps(target: Array, weights: Array, y: Array, case_weights: Array) -> float:
    """Copy the target and its weights with zeros in the gaps, and return the total weight."""
    count = zero = np.float32(0)
    for case in range(len(y)):
        value = target[case]
        weight = weights[case]
        gap = np.isnan(value) | (weight == zero)
        y[case] = zero if gap else value
        case_weights[case] = zero if gap else weight
        count += zero if gap else weight
    return float(count)


@inner
def _sums_without_year(x: Array, y: Array, years: int, out: Array) -> float:
    """Return the sum of x y. Fill `out` with that sum, less each case's own year."""
    total = np.float32(0)
    for case in range(len(y)):
        out[case] = x[case] * y[case]
        total += out[case]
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
def _predict(
    solved: Array, other_years: Array, columns: Array, candidates: Array, out: Array
) -> None:
    """Fill `out` with each candidate's prediction of each case, from the other years."""
    for fit in range(len(out)):
        for case in range(out.shape[1]):
            out[fit, case] = 0
    cases = solved.shape[1]
    term = 0
    while term < len(columns):
        into = out[candidates[term]]
        left = solved[term]
        right = other_years[columns[term]]
        # Two terms of one candidate share a pass.
        if term + 1 < len(columns) and candidates[term + 1] == candidates[term]:
            next_left = solved[term + 1]
            next_right = other_years[columns[term + 1]]
            for case in range(cases):
                partial = into[case] + left[case] * right[case]
                into[case] = partial + next_left[case] * next_right[case]
            term += 2
        else:
            for case in range(cases):
                into[case] += left[case] * right[case]
            term += 1


@inner
def _squares(y: Array, fitted: Array, case_weights: Array) -> float:
    """Return the weighted sum of squared errors. It is never 0, so it has a logarithm."""
    total = np.float32(1e-9)
    for case in range(len(y)):
        error = y[case] - fitted[case]
        total += case_weights[case] * error * error
    return float(total)


@inner
def _average(shares: Array, fitted: Array, out: Array) -> None:
    """Turn log evidence into shares that sum to 1, and add up the fits by them."""
    evidence_to_shares(shares)
    for fit in range(len(shares)):
        share = np.float32(shares[fit])
        row = fitted[fit]
        for case in range(len(out)):
            out[case] += share * row[case]
