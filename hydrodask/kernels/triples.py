"""Every regression of one gauge on three others, and the first stage of the choice among them.

A column is a gauge at one lag. Two columns are solved once, and each third one then only adds
what those two leave unexplained.
"""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel

CRITERIA = 12
CRITERION_YEARS = 5
"""The criteria that choose a triple's lags look at the errors of this many past years."""
_SINGULAR = 1e-9
_UNKNOWN = 1e30


@kernel
def triple_forecasts(
    moments: Array, anomalies: Array, means: Array, first: int, second: int, lags: int, out: Array
) -> None:
    """Fill (year, lags of the first two gauges, later column) forecasts; NaN where singular.

    `moments` are (year, column, column) centred products over each year's window, with the target
    as the last column; `anomalies` are each column's newest value less its mean.
    """
    target = moments.shape[1] - 1
    start = (second + 1) * lags
    for year in range(len(moments)):
        table = moments[year]
        variances = np.diag(moments[year])[start:target].copy()
        with_target = table[target, start:target]
        new = anomalies[year, start:target]
        for pair in range(lags * lags):
            a = first * lags + pair // lags
            b = second * lags + pair % lags
            # aa, ab and bb are the inverse of the two columns' matrix, and ya and yb their slopes.
            determinant = table[a, a] * table[b, b] - table[a, b] ** 2
            scale = (
                1 / determinant if determinant > _SINGULAR * table[a, a] * table[b, b] else np.nan
            )
            aa = table[b, b] * scale
            ab = -table[a, b] * scale
            bb = table[a, a] * scale
            ya = aa * table[a, target] + ab * table[b, target]
            yb = ab * table[a, target] + bb * table[b, target]
            na = aa * anomalies[year, a] + ab * anomalies[year, b]
            nb = ab * anomalies[year, a] + bb * anomalies[year, b]
            base = means[year] + ya * anomalies[year, a] + yb * anomalies[year, b]
            with_a = table[a, start:target]
            with_b = table[b, start:target]
            row = out[year, pair]
            for c in range(len(variances)):
                p = with_a[c]
                q = with_b[c]
                unexplained = variances[c] - p * (aa * p + 2 * ab * q) - bb * q * q
                value = (
                    base
                    + (with_target[c] - ya * p - yb * q) * (new[c] - na * p - nb * q) / unexplained
                )
                row[c] = value if unexplained > _SINGULAR * variances[c] else np.nan


@kernel
def first_stage(
    moments: Array, anomalies: Array, means: Array, observed: Array, lags: int
) -> Array:
    """Return each triple's forecast with the lags that did best in the five years before.

    The result is (year, criterion, triple), since each of the twelve criteria has its own best.
    """
    gauges = (moments.shape[1] - 1) // lags
    years = len(moments)
    chosen = np.full(
        (years - CRITERION_YEARS, CRITERIA, gauges * (gauges - 1) * (gauges - 2) // 6), np.nan
    )
    triple = 0
    for second in range(1, gauges - 1):
        later = gauges - second - 1
        forecasts = np.empty((years, lags * lags, later * lags))
        flat = forecasts.reshape(years, -1)
        errors = np.empty(flat.shape)
        scores = np.empty((CRITERIA, flat.shape[1]))
        best = np.empty(later * lags)
        value = np.empty(later * lags)
        for first in range(second):
            triple_forecasts(moments, anomalies, means, first, second, lags, forecasts)
            for year in range(years):
                outcome = observed[year]
                row = errors[year]
                year_forecasts = flat[year]
                for index in range(len(row)):
                    error = abs(year_forecasts[index] - outcome)
                    if np.isnan(error):
                        error = _UNKNOWN
                    # A year that was not recorded gives every choice the same error.
                    row[index] = 1.0 if np.isnan(outcome) else error
            for year in range(CRITERION_YEARS, years):
                _criteria(errors, year, flat[year], scores)
                for criterion in range(CRITERIA):
                    _least(scores[criterion], flat[year], best, value)
                    for third in range(later):
                        best_column = third * lags
                        for other in range(best_column + 1, best_column + lags):
                            best_column = other if best[other] < best[best_column] else best_column
                        chosen[year - CRITERION_YEARS, criterion, triple + third] = value[
                            best_column
                        ]
            triple += later
    return chosen


@inner
def _criteria(errors: Array, year: int, forecasts: Array, scores: Array) -> None:
    """Fill in the twelve criteria from the last five years' absolute errors. Less is better.

    Rows 0 to 4 are the sums of the last 1 to 5 errors. Row 5 is their maximum, row 6 their range
    and row 7 their slope. Rows 8 to 11 are how far from 1 is the ratio of the mean of the 1 to 4
    errors before the last to the last.
    """
    e1 = errors[year - 1]
    e2 = errors[year - 2]
    e3 = errors[year - 3]
    e4 = errors[year - 4]
    e5 = errors[year - 5]
    for back in range(CRITERION_YEARS):
        total = scores[back]
        error = errors[year - 1 - back]
        before = scores[max(back - 1, 0)]
        if back == 0:
            for index in range(len(total)):
                total[index] = error[index] if np.isfinite(forecasts[index]) else np.nan
        else:
            for index in range(len(total)):
                total[index] = before[index] + error[index]
    most = scores[5]
    spread = scores[6]
    slope = scores[7]
    whole = scores[4]
    for index in range(len(most)):
        worst = max(e1[index], e2[index], e3[index], e4[index], e5[index])
        most[index] = worst if np.isfinite(whole[index]) else np.nan
    for index in range(len(most)):
        spread[index] = most[index] - min(e1[index], e2[index], e3[index], e4[index], e5[index])
    for index in range(len(most)):
        tilt = abs(2 * (e1[index] - e5[index]) + e2[index] - e4[index])
        slope[index] = tilt if np.isfinite(whole[index]) else np.nan
    for back in range(1, CRITERION_YEARS):
        nearness = scores[7 + back]
        total = scores[back]
        for index in range(len(most)):
            apart = abs((total[index] - e1[index]) / (back * e1[index] + 1e-12) - 1)
            nearness[index] = apart if np.isfinite(whole[index]) else np.nan


@inner
def _least(scores: Array, forecasts: Array, best: Array, value: Array) -> None:
    """For each later column, find the first two gauges' lags with the least score."""
    width = len(best)
    for column in range(width):
        best[column] = np.inf
        value[column] = np.nan
    for pair in range(len(scores) // width):
        pair_scores = scores[pair * width : (pair + 1) * width]
        pair_forecasts = forecasts[pair * width : (pair + 1) * width]
        for column in range(width):
            score = pair_scores[column]
            least = best[column]
            forecast = pair_forecasts[column]
            kept = value[column]
            value[column] = forecast if score < least else kept
            best[column] = score if score < least else least
