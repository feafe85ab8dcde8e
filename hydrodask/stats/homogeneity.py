"""Classical tests of annual values, for many (site, year) rows at once. Gaps are passed over."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from hydrodask.core.arrays import (
    Array,
    Arrays,
    copy_gaps,
    correlation,
    count_present,
    filled,
    nanmean,
    nanstd,
    quantiles,
    ratio,
    shifted,
)
from hydrodask.stats.series_checks import t_p_value

# The test of turning points is not made where more than this share of a site's steps are level.
_MOST_LEVEL_STEPS = 0.05
# With fewer pairs of successive years, Anderson's limits do not hold.
_FEWEST_PAIRS = 8


def mann_kendall(values: Array) -> Arrays:
    """Return the Mann-Kendall test for a trend, and Sen's slope in units a year.

    S is the sum of sign(x_j - x_i) over all pairs with i < j. With n values, and t of them in each
    group of ties, z = (S - sign(S)) / sqrt((n (n - 1)(2n + 5) - sum(t (t - 1)(2t + 5))) / 18).
    Sen's slope is the median of (x_j - x_i) / (j - i).
    """
    n = count_present(values).astype(float)
    earlier, later = np.triu_indices(values.shape[1], 1)
    changes = values[:, later] - values[:, earlier]
    s = np.sign(filled(changes)).sum(axis=1)
    # Each of a group's t members adds its part, (t - 1)(2t + 5).
    t = (values[:, :, None] == values[:, None, :]).sum(axis=-1)
    ties = np.where(t > 0, (t - 1) * (2 * t + 5), 0).sum(axis=1)
    variance = (n * (n - 1) * (2 * n + 5) - ties) / 18
    z = ratio(s - np.sign(s), np.sqrt(variance))
    # One NaN is added, so that a record of a single year, with no pairs, still has a median.
    slopes = np.pad(changes / (later - earlier), ((0, 0), (0, 1)), constant_values=np.nan)
    return {
        "mann_kendall_z": z,
        "mann_kendall_p": _normal_p_value(z),
        "sen_slope": quantiles(slopes, [0.5])[:, 0],
    }


def turning_points(values: Array) -> Arrays:
    """Test for randomness by the number of peaks and troughs.

    Among n random values that number has the mean 2 (n - 2) / 3 and the variance (16n - 29) / 90.
    Equal values in a row, such as rainless years, make no turn and would pass for a pattern. So
    where they are common there is no z and no p-value.
    """
    n = np.maximum(count_present(values), 2)
    changes = np.diff(_gaps_last(values))
    turns = (changes[:, 1:] * changes[:, :-1] < 0).sum(axis=1)
    z = (turns - 2 * (n - 2) / 3) / np.sqrt((16 * n - 29) / 90)
    level_steps = (changes == 0).sum(axis=1)
    z[level_steps > np.maximum(_MOST_LEVEL_STEPS * n, 1)] = np.nan
    return {"turning_points": turns, "turning_points_z": z, "turning_points_p": _normal_p_value(z)}


def split_sample(values: Array, split: int | None) -> Arrays:
    """Compare the first `split` values, or else the first half, with the rest by `two_samples`.

    The size, mean and standard deviation of each part come with the tests.
    """
    first_size = split or count_present(values)[:, None] // 2
    in_first = np.cumsum(~np.isnan(values), axis=1) <= first_size
    samples = np.stack([np.where(in_first, values, np.nan), np.where(in_first, np.nan, values)])
    parts = {"years": count_present(samples), "mean": nanmean(samples), "sd": nanstd(samples)}
    tests = two_samples(parts["years"], parts["mean"], parts["sd"])
    result = {f"split_{name}": statistic for name, statistic in tests.items()}
    for index, part in enumerate(("first", "second")):
        result |= {f"{part}_{name}": statistics[index] for name, statistics in parts.items()}
    return result


def two_samples(sizes: Array, means: Array, spreads: Array) -> Arrays:
    """Return the two-sided t test of two means and F test of two variances.

    The first axis of each argument is the sample. With the pooled variance s^2,
    t = (mean_1 - mean_2) / sqrt(s^2 (1 / n_1 + 1 / n_2)). F is the larger variance over the other.
    """
    freedom = np.maximum(sizes - 1, 0)
    total_freedom = freedom.sum(axis=0)
    variances = spreads**2
    pooled_variance = ratio((freedom * variances).sum(axis=0), total_freedom)
    standard_error = np.sqrt(pooled_variance * ratio(1, sizes).sum(axis=0))
    t = ratio(means[0] - means[1], standard_error)
    lower_tail = special.fdtr(freedom[0], freedom[1], ratio(variances[0], variances[1]))
    return {
        "t": t,
        "t_p": t_p_value(t, total_freedom),
        "f": ratio(variances.max(axis=0), variances.min(axis=0)),
        "f_p": 2 * np.minimum(lower_tail, 1 - lower_tail),
    }


def pettitt(values: Array) -> tuple[Array, Array]:
    """Return the index of the last value before the likeliest break, and Pettitt's p-value.

    The break is where `pettitt_sums` reach their largest value K. With n values, p is about
    2 exp(-6 K^2 / (n^3 + n^2)).
    """
    n = count_present(values).astype(float)
    u = pettitt_sums(values)
    k = u.max(axis=1)
    p_value = 2 * np.exp(ratio(-6 * k**2, n**3 + n**2))
    return u.argmax(axis=1), np.minimum(p_value, 1)


def pettitt_sums(values: Array) -> Array:
    """Return |U_t| for each year t, where U_t sums sign(x_i - x_j) over i <= t and all j.

    Among n values, those signs add up to 2 r - n - 1 for an x_i of the rank r.
    """
    is_gap = np.isnan(values)
    ranks = scipy.stats.rankdata(np.where(is_gap, np.inf, values), axis=1)
    signs = np.where(is_gap, 0, 2 * ranks - count_present(values)[:, None] - 1)
    return np.asarray(np.abs(np.cumsum(signs, axis=1)))


def persistence(values: Array) -> Arrays:
    """Return the lag-one correlation, and Anderson's 95% limits for an independent series.

    With n values the limits are (-1 - 1.96 sqrt(n - 2)) / (n - 1) and the same with a plus. A
    record with gaps counts as an unbroken one with as many pairs of successive years.
    """
    previous = shifted(values, 1)
    pairs = count_present(values + previous)
    n = np.where(pairs >= _FEWEST_PAIRS, pairs + 1, np.nan)
    half_width = 1.96 * np.sqrt(n - 2)
    return {
        "lag_one": copy_gaps(correlation(values, previous), n),
        "anderson_low": (-1 - half_width) / (n - 1),
        "anderson_high": (-1 + half_width) / (n - 1),
    }


def double_mass(values: Array, neighbours: Array) -> Arrays:
    """Find a break in the ratio of a site to its neighbours, by Pettitt's test.

    The slope of the double-mass curve in a run of years is the site's total divided by its
    neighbours'. `double_mass_ratio` is the slope after the break divided by the slope before it,
    and `double_mass_index` is the index of the last year before the break.
    """
    ratios = ratio(values, neighbours)
    last_before, p_value = pettitt(ratios)
    is_before = np.arange(values.shape[1]) <= last_before[:, None]

    def slope(years: Array) -> Array:
        site_total = filled(copy_gaps(values, ratios) * years).sum(axis=1)
        neighbours_total = filled(copy_gaps(neighbours, ratios) * years).sum(axis=1)
        return ratio(site_total, neighbours_total)

    return {
        "double_mass_index": last_before,
        "double_mass_p": p_value,
        "double_mass_ratio": ratio(slope(~is_before), slope(is_before)),
    }


class FTest(NamedTuple):
    """One row of an analysis of variance."""

    name: str
    f: float
    freedom: int
    error_freedom: int
    p_value: float


def analysis_of_variance(values: Array) -> list[FTest]:
    """Test whether sites differ, and whether years do. Sites with under two values are left out."""
    values = values[count_present(values) > 1]
    if len(values) < 2:
        return []
    common_years = values[:, ~np.isnan(values).any(axis=0)]
    if common_years.shape[1] <= 2:
        return [_one_way(values)]
    return [_one_way(values), *_two_way(common_years)]


def _one_way(values: Array) -> FTest:
    sites = len(values)
    site_means = nanmean(values)
    grand_mean = nanmean(values, axis=None)
    between = (count_present(values) * (site_means - grand_mean) ** 2).sum()
    within = filled((values - site_means[:, None]) ** 2).sum()
    error_freedom = int(count_present(values, axis=None)) - sites
    return _f_test("one-way, between sites", between, sites - 1, within, error_freedom)


def _two_way(values: Array) -> list[FTest]:
    """Return the tests between sites and between years, for a table with no gaps."""
    sites, years = values.shape
    departures = values - values.mean()
    between_sites = years * (departures.mean(axis=1) ** 2).sum()
    between_years = sites * (departures.mean(axis=0) ** 2).sum()
    error = (departures**2).sum() - between_sites - between_years
    error_freedom = (sites - 1) * (years - 1)
    return [
        _f_test("two-way, between sites", between_sites, sites - 1, error, error_freedom),
        _f_test("two-way, between years", between_years, years - 1, error, error_freedom),
    ]


def _f_test(
    name: str, squares: float, freedom: int, error_squares: float, error_freedom: int
) -> FTest:
    """Test a sum of squares: F = (squares / freedom) / (error_squares / error_freedom)."""
    f = float(ratio(squares / freedom, error_squares / error_freedom))
    return FTest(name, f, freedom, error_freedom, scipy.stats.f.sf(f, freedom, error_freedom))


def _gaps_last(values: Array) -> Array:
    """Move the gaps of each row to its end."""
    order = np.argsort(np.isnan(values), axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1)


def _normal_p_value(z: Array) -> Array:
    return np.asarray(2 * special.ndtr(-np.abs(z)))
