"""A long memory for the lag-one model, so that dry years follow dry years as they did on record.

Each score z depends on the one before it, and also on a fading mean m of all the earlier ones:

    z[t] = a_s z[t-1] + b_s m[t-1] + c_s e[t]
    m[t] = fade m[t-1] + (1 - fade) z[t-1]

Here s is the season and e is a shock. Two numbers set the memory at a site. One is the fade. The
other is the strength, which is the partial correlation of z[t] with m[t-1], given z[t-1]. The
coefficients a, b and c then keep each season's variance, and its correlation with the one before.

The fade and strength are chosen so that two totals vary as the record's do: a year's values, and
five years' square roots, in which a flood cannot hide a run of dry years.
"""

import numpy as np

from hydrodask.core.arrays import Array, count_present, filled, nanmean, nanstd, ratio
from hydrodask.core.periods import TimeAxis
from hydrodask.models.moments import ScoreMap
from hydrodask.models.synthetic.recursion import Recursion

_MIN_YEARS = 15
_LONG_TOTAL_YEARS = 5
# The grid that is searched: the years in which the mean fades to 1 / e, and the strengths.
_FADING_YEARS = np.array([0.25, 0.5, 1, 2, 4])
_STRENGTHS = np.array([0, 0.04, 0.08, 0.13, 0.2, 0.3, 0.4, 0.55, 0.8])
_SPIN_UP_YEARS = 12
_STARTING_VARIANCE = 0.3
_HERMITE_TERMS = 4


def fit_long_memory(lag_one: Array, marginal: ScoreMap, values: Array, axis: TimeAxis) -> Recursion:
    """Return a recursion of normal scores whose memory matches the (site, time) record's.

    `lag_one` is the scores' (site, season) correlation with the step before, and `marginal` turns
    them into values.
    """
    fades = np.exp(-1 / (_FADING_YEARS * axis.cycle))
    errors = _variance_errors(lag_one, marginal, values, axis, fades)
    strength, fade_index = _best_on_grid(errors)
    fade = fades[fade_index]
    slopes, _ = _steady_state(lag_one, strength, fade)
    spreads = np.sqrt((1 - lag_one**2) * (1 - strength[:, None] ** 2))
    return Recursion(slopes, spreads, fade)


def _variance_errors(
    lag_one: Array, marginal: ScoreMap, values: Array, axis: TimeAxis, fades: Array
) -> Array:
    """Return log(model's variance / record's) for the two totals, as (total, strength, fade, site).

    It is NaN at a site whose record is too short.
    """
    grid_shape = (len(_STRENGTHS), len(fades), len(values))
    if axis.length < _MIN_YEARS * axis.cycle:  # A study of record length fits many such windows.
        return np.full((2, *grid_shape), np.nan)
    strengths = np.broadcast_to(_STRENGTHS[:, None, None], grid_shape)
    fades = fades[:, None]
    slopes, memory_covariance = _steady_state(lag_one, strengths, fades)

    def variance_ratio(score_map: ScoreMap, series: Array, years: int) -> Array:
        terms = _scaled_hermite_terms(score_map, series, axis)
        modelled = _modelled_variance(slopes, memory_covariance, fades, terms, years * axis.cycle)
        return ratio(modelled, _observed_variance(series, axis, years))

    roots = np.sqrt(np.maximum(values, 0))
    root_map = ScoreMap(np.sqrt(marginal.tables.clip(min=0)))
    ratios = [
        variance_ratio(marginal, values, years=1),
        variance_ratio(root_map, roots, years=_LONG_TOTAL_YEARS),
    ]
    return np.asarray(np.log(np.maximum(ratios, 1e-9)))


def _best_on_grid(errors: Array) -> tuple[Array, Array]:
    """Return each site's strength and the index of its fade, from `_variance_errors`.

    For each fade, the errors of the two totals cancel at one strength, which is interpolated. The
    best fade is the one whose two errors are smallest there. NaN errors give a strength of zero.
    """
    too_weak = errors.sum(axis=0) < 0
    below = np.clip(too_weak.sum(axis=0) - 1, 0, len(_STRENGTHS) - 2)  # (fade, site)
    low = np.take_along_axis(errors, below[None, None], axis=1)[:, 0]
    high = np.take_along_axis(errors, below[None, None] + 1, axis=1)[:, 0]
    fraction = ratio(low.sum(axis=0), (low - high).sum(axis=0), otherwise=0)
    fraction = np.clip(filled(fraction), 0, 1)

    remaining_errors = low + fraction * (high - low)
    best_fade = filled((remaining_errors**2).sum(axis=0)).argmin(axis=0)
    sites = np.arange(errors.shape[-1])
    grid_position = (below + fraction)[best_fade, sites]
    return np.interp(grid_position, np.arange(len(_STRENGTHS)), _STRENGTHS), best_fade


def _scaled_hermite_terms(marginal: ScoreMap, values: Array, axis: TimeAxis) -> Array:
    """Return the leading (site, season, term) Hermite coefficients, in the units of the values."""
    spreads = filled(nanstd(axis.by_season(values)))
    return np.asarray(marginal.hermite_terms()[..., :_HERMITE_TERMS] * spreads[..., None])


def _observed_variance(values: Array, axis: TimeAxis, years: int) -> Array:
    """Return the (site,) variance of totals over so many years, or NaN for too short a record."""
    anomalies = values - nanmean(axis.by_season(values))[:, axis.seasons]
    # One product gives both the sum at a lag and its count of pairs.
    stacked = np.stack([filled(anomalies), ~np.isnan(anomalies)])
    autocovariances = []
    for lag in range(min(_LONG_TOTAL_YEARS * axis.cycle, axis.length)):
        products, pairs = np.vecdot(stacked[..., lag:], stacked[..., : axis.length - lag])
        autocovariances.append(ratio(products, pairs, otherwise=0))

    # Anomalies from the record's own mean lack the variance of that mean, so it is added back.
    record_years = count_present(values) / axis.cycle
    spare_years = np.where(record_years < _MIN_YEARS, np.nan, record_years - _LONG_TOTAL_YEARS)
    variance_of_mean = _total_variance(autocovariances) / (_LONG_TOTAL_YEARS * spare_years)
    variance = _total_variance(autocovariances[: years * axis.cycle])
    return np.asarray(variance + variance_of_mean * years**2)


def _modelled_variance(
    slopes: Array, memory_covariance: Array, fade: Array, terms: Array, steps: int
) -> Array:
    """Return the model's variance of a total over so many steps, from what `_steady_state` gives.

    If two scores have the correlation r, their values have the covariance sum over k of
    a_k b_k r^k, where a and b are the Hermite `terms` of their seasons.
    """
    fade = fade[..., None]
    # These two are a score's covariances with the score and the fading mean `lag` steps later.
    with_score = np.ones(memory_covariance.shape)
    with_memory = memory_covariance
    autocovariances = [(terms**2).sum(axis=-1).mean(axis=-1)]
    for lag in range(1, steps):
        later_slopes = np.roll(slopes, -lag, axis=-2)
        next_with_score = later_slopes[..., 0] * with_score + later_slopes[..., 1] * with_memory
        with_memory = fade * with_memory + (1 - fade) * with_score
        with_score = next_with_score

        products = terms * np.roll(terms, -lag, axis=1)
        covariance = np.zeros(with_score.shape)
        for term in reversed(range(_HERMITE_TERMS)):  # Horner's rule
            covariance = (covariance + products[..., term]) * with_score
        autocovariances.append(covariance.mean(axis=-1))
    return np.broadcast_to(_total_variance(autocovariances), with_memory.shape[:-1])


def _total_variance(autocovariances: list[Array]) -> Array:
    """Return the variance of a total of n steps, from the autocovariances c at lags 0 to n - 1.

    It is n c_0 + 2 sum over k of (n - k) c_k.
    """
    steps = len(autocovariances)
    cross_terms = sum(2 * (steps - lag) * autocovariances[lag] for lag in range(1, steps))
    return np.asarray(steps * autocovariances[0] + cross_terms)


def _steady_state(lag_one: Array, strength: Array, fade: Array) -> tuple[Array, Array]:
    """Return the (..., season, 2) slopes a and b, and the (..., season) covariance of z and m.

    The slopes depend on the variance of the fading mean and on its covariance with the score, which
    depend on the slopes in turn. They are all stepped through some years until they settle.
    """
    cycle = lag_one.shape[-1]
    slopes = np.empty((*strength.shape, cycle, 2))
    covariances = np.empty((*strength.shape, cycle))
    renewal = 1 - fade
    covariance = np.zeros(strength.shape)
    variance = np.full(strength.shape, _STARTING_VARIANCE)
    for step in range(_SPIN_UP_YEARS * cycle):
        season = step % cycle
        r = lag_one[:, season]
        # The spread of the fading mean, given the latest score.
        partial_spread = np.sqrt(np.maximum(variance - covariance**2, 1e-12))
        memory_slope = strength * np.sqrt(1 - r**2) / partial_spread
        slopes[..., season, 0] = r - memory_slope * covariance
        slopes[..., season, 1] = memory_slope

        variance = fade**2 * variance + renewal**2 + 2 * fade * renewal * covariance
        covariance = fade * (r * covariance + memory_slope * partial_spread**2) + renewal * r
        covariances[..., season] = covariance
    return slopes, covariances
