"""Tests of series and residuals, for many sites at once. statsmodels has them for one at a time."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hydrodask.core.arrays import (
    Array,
    copy_gaps,
    count_present,
    filled,
    nanmean,
    nanstd,
    ratio,
)
from hydrodask.core.periods import TimeAxis
from hydrodask.core.seeds import normals

KPSS_CRITICAL = 0.463
"""Above this, the KPSS test rejects a constant level at 5%."""
_Z_95 = 1.96
_FEWEST_TO_TEST = 12
# A spread below this is only rounding, as in the residuals of an exact fit.
_LEAST_SPREAD = 1e-9


def autocovariances(values: Array, lags: int) -> Array:
    """Return the (site, lag) autocovariances at lags 0 to `lags`. A gap counts as the mean."""
    length = values.shape[1]
    centred = filled(values - nanmean(values)[:, None])
    sums = [
        np.vecdot(centred[:, lag:], centred[:, : max(length - lag, 0)]) for lag in range(lags + 1)
    ]
    return ratio(np.stack(sums, axis=1), count_present(values)[:, None])


def can_be_tested(values: Array) -> bool:
    """Whether a (time,) series has enough values, and any spread, for a test to tell something."""
    return bool(count_present(values) >= _FEWEST_TO_TEST and nanstd(values) > _LEAST_SPREAD)


def shows_autocorrelation(values: Array) -> bool:
    """Whether a (time,) series can be tested, and has values in half the steps that it spans.

    A gap counts as the mean, so a series that is mostly gaps would always pass for white.
    """
    steps = np.flatnonzero(~np.isnan(values))
    return can_be_tested(values) and bool(2 * len(steps) > np.ptp(steps))


def autocorrelations(values: Array, lags: int) -> tuple[Array, Array]:
    """Return the autocorrelations of a (time,) series from lag 1, and the partial ones."""
    from statsmodels.tsa.stattools import levinson_durbin

    covariances = autocovariances(values[None], lags)[0]
    partial = levinson_durbin(covariances, lags, isacov=True)[2]
    return covariances[1:] / covariances[0], partial[1:]


def correlation_limit(size: int) -> float:
    """Return 1.96 / sqrt(n), within which lie 95% of the correlations of n unrelated values."""
    return float(_Z_95 / np.sqrt(max(size, 1)))


def ljung_box(residuals: Array, lags: int, parameters: Array) -> tuple[Array, Array]:
    """Return the Ljung-Box statistic of autocorrelation in the residuals, and its p-value.

    With n residuals whose autocorrelation at lag k is r_k, Q = n (n + 2) sum(r_k^2 / (n - k)).
    Q is compared with chi-square on `lags` - `parameters` degrees of freedom.
    """
    n = count_present(residuals)[:, None]
    covariances = autocovariances(residuals, lags)
    correlations = ratio(covariances[:, 1:], covariances[:, :1])
    pairs = np.maximum(n - np.arange(1, lags + 1), 0)
    statistic = (n * (n + 2.0) * ratio(correlations**2, pairs)).sum(axis=1)
    freedom = np.maximum(lags - parameters, 1)
    return statistic, special.chdtrc(freedom, statistic)


def ljung_box_lags(axis: TimeAxis) -> int:
    """Return how many lags to test: two years' worth or 24, but at most a fifth of the record."""
    wanted = max(2 * axis.cycle, 24)
    return max(min(wanted, axis.length // 5), 1)


def lilliefors(values: Array) -> Array:
    """Return the p-value of Lilliefors' test of normality.

    Up to 0.1 it comes from Dallal and Wilkinson's formula, and above that from simulated samples.
    """
    size = np.maximum(count_present(values), 1)
    # The formula holds for up to 100 values. A larger sample's distance is scaled to that size.
    n = np.minimum(size, 100)
    d = distance_from_normal(values) * np.maximum(size / 100, 1) ** 0.49
    root = np.sqrt(n + 2.78019)
    by_formula = np.exp(
        -7.01256 * (d * root) ** 2
        + 2.99587 * d * root
        - 0.122119
        + 0.974598 / np.sqrt(n)
        + 1.67997 / n
    )
    # Stephens' factor puts every size on the scale of 100 values, for which it is 10.075.
    scaled = d * (np.sqrt(n) - 0.01 + 0.85 / np.sqrt(n)) / 10.075
    simulated = _simulated_distances()
    by_simulation = 1 - np.searchsorted(simulated, scaled) / len(simulated)
    return np.where((by_formula <= 0.1) | np.isnan(d), by_formula, by_simulation)


def kolmogorov_distance(levels: Array, size: Array) -> Array:
    """Return the largest distance between a sample's distribution and a fitted one.

    `levels` are the fitted probabilities F_i of the n = `size` values, sorted along the last axis
    with any gaps at the end. The distance is max |F_i - (i - 1/2) / n| + 1 / (2n).
    """
    offsets = levels - (np.arange(levels.shape[-1]) + 0.5) / size[..., None]
    return np.asarray(np.fmax.reduce(np.abs(offsets), -1) + 0.5 / size)


def distance_from_normal(values: Array) -> Array:
    """Return each row's Kolmogorov distance from a normal with the same mean and variance."""
    size = count_present(values)
    # The standard scores are made in place, since there can be very many rows.
    scores = np.sort(values)
    scores -= ratio(filled(scores).sum(axis=-1), size)[:, None]
    departures = filled(scores)
    inverse_variance = ratio(np.maximum(size - 1, 0), np.vecdot(departures, departures))
    scores *= np.sqrt(inverse_variance)[:, None]
    return kolmogorov_distance(special.ndtr(scores, out=scores), np.maximum(size, 1))


@cache
def _simulated_distances() -> Array:
    """Return the sorted distances of 4,000 samples that each hold 100 normal values."""
    samples = normals(0, np.arange(4000)[:, None], np.arange(100))
    return np.sort(distance_from_normal(samples))


def kpss(values: Array) -> Array:
    """Return the KPSS statistic, which is large if a series does not keep to a constant level.

    It is sum(S_t^2) / (n^2 s^2). S_t is the running sum of the departures from the mean, and s^2
    is their long-run variance, by Bartlett's weights over 12 (n / 100)^(1/4) lags.
    """
    lags = int(np.ceil(12 * (values.shape[1] / 100) ** 0.25))
    bartlett = 1 - np.arange(1, lags + 1) / (lags + 1)
    weights = np.concatenate([[1], 2 * bartlett])
    long_run_variance = (autocovariances(values, lags) * weights).sum(axis=1)
    departures = filled(values - nanmean(values)[:, None])
    running_sums = copy_gaps(np.cumsum(departures, axis=1), values)
    return ratio(nanmean(running_sums**2), count_present(values) * long_run_variance)


def seasonal_strength(values: Array, axis: TimeAxis) -> Array:
    """Return the share of the variance within years that the seasonal means explain.

    The variance that is left is corrected for the means' own sampling error, so noise scores 0.
    """
    table = axis.by_season(values)
    within_year = table - nanmean(table, axis=1)[:, None]
    years = np.maximum(count_present(within_year), 2)[..., None]
    unexplained = (within_year - nanmean(within_year)[..., None]) ** 2 * years / (years - 1)
    unexplained_variance = nanmean(unexplained.reshape(len(table), -1))
    total_variance = nanmean((within_year**2).reshape(len(table), -1))
    return np.asarray(np.maximum(1 - ratio(unexplained_variance, total_variance), 0))


def largest_root(polynomial: ArrayLike) -> float:
    """Return the largest modulus of a polynomial's roots. Below 1, its recursion is stable."""
    return float(np.abs(np.roots(np.asarray(polynomial))).max(initial=0))


def t_p_value(t: Array, freedom: Array) -> Array:
    """Return the two-sided p-value of Student's t."""
    return np.asarray(2 * special.stdtr(freedom, -np.abs(t)))
