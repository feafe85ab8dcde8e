"""The inner loops of SPEI: weighted moments, and scores under Hosking's generalised logistic."""

from functools import cache

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel
from hydrodask.kernels.gamma import SCORE_LIMIT, above_logarithm

_KNOTS = 2049
_LANES = 192
_AT_ONCE = 4
_LARGEST = np.int32(2**31 - 1)
# No shape is so large that a score beyond these is not clipped.
_LEAST_EXCESS = np.float32(-0.9999)
_MOST_EXCESS = np.float32(2000)
_MOST_LOG_ODDS = float(special.logit(special.ndtr(SCORE_LIMIT)))


def logistic_scores(
    sums: Array, seasons: Array, shape: Array, scale: Array, location: Array
) -> Array:
    """Return the normal scores of (site, time, member) sums x, to within 1e-4.

    The parameters are (site, season). The logarithm of the odds of a smaller value is
    -ln(1 - shape (x - location) / scale) / shape. A sum beyond the distribution's bound gets the
    most extreme score on that side.
    """
    return _scores(sums, seasons, -shape / scale, location, -1 / shape, _table())


@kernel
def weighted_sums(sums: Array, seasons: Array, season_count: int) -> Array:
    """Return the sums that L-moments need, as (4, site, season).

    They are the number of values x, and the sums of x, x r and x r (r - 1), where r is the rank
    from 0. Ranks are counted, for many samples at once in SIMD lanes, which is faster than sorting
    so few values. Steps whose season is negative are left out.
    """
    sites = len(sums)
    years = np.zeros(len(seasons), np.intp)
    years_seen = np.zeros(season_count, np.intp)
    for step, season in enumerate(seasons):
        if season >= 0:
            years[step] = years_seen[season]
            years_seen[season] += 1
    sites_at_once = max(_LANES // season_count, 1)
    rows = -(-years_seen.max() // _AT_ONCE) * _AT_ONCE
    lanes = sites_at_once * season_count
    values = np.empty((rows, lanes))
    keys = np.empty((rows, lanes), np.int32)
    ranks = np.empty(lanes, np.int32)
    out = np.zeros((4, sites * season_count))
    values.fill(np.nan)
    positions = years * lanes + seasons
    flat = values.ravel()
    # The low bits of a sort key hold the year, so round the years up to a power of two.
    year_slots = 1
    while year_slots < rows:
        year_slots *= 2
    for first in range(0, sites, sites_at_once):
        last = min(first + sites_at_once, sites)
        for site in range(first, last):
            site_sums = sums[site]
            offset = (site - first) * season_count
            for step in range(len(seasons)):
                if seasons[step] >= 0:
                    flat[np.uint32(positions[step] + offset)] = site_sums[step]
        for year in range(rows):
            _sort_keys(values[year], np.int32(-year_slots), np.int32(year), keys[year])
        size = out[0, first * season_count : last * season_count]
        plain = out[1, first * season_count :]
        once = out[2, first * season_count :]
        twice = out[3, first * season_count :]
        for year in range(years_seen.max()):
            _count_lower(keys, keys[year], ranks)
            _add(values[year], ranks, size, plain, once, twice)
    return out.reshape(4, sites, season_count)


@inner
def _sort_keys(values: Array, mask: np.int32, year: np.int32, keys: Array) -> None:
    """Make whole numbers that rise with the values. The year, in the last bits, settles ties."""
    for lane in range(len(values)):
        bits = np.float32(values[lane]).view(np.int32)
        rising = np.int32(bits ^ ((bits >> 31) & _LARGEST))
        keys[lane] = _LARGEST if np.isnan(values[lane]) else (rising & mask) | year


@inner
def _count_lower(keys: Array, year_keys: Array, ranks: Array) -> None:
    """Rank one year in each lane, by counting the years with a lower key, four at a time."""
    for lane in range(len(ranks)):
        ranks[lane] = 0
    for first in range(0, len(keys), _AT_ONCE):
        a = keys[first]
        b = keys[first + 1]
        c = keys[first + 2]
        d = keys[first + 3]
        for lane in range(len(ranks)):
            key = year_keys[lane]
            ranks[lane] += (a[lane] < key) + (b[lane] < key) + (c[lane] < key) + (d[lane] < key)


@inner
def _add(values: Array, ranks: Array, size: Array, plain: Array, once: Array, twice: Array) -> None:
    for lane in range(len(size)):
        present = not np.isnan(values[lane])
        value = values[lane] if present else 0.0
        rank = np.float64(ranks[lane])
        size[lane] += present
        plain[lane] += value
        once[lane] += value * rank
        twice[lane] += value * rank * (rank - 1)


@cache
def _table() -> Array:
    """Return the normal score at even steps of the logarithm of the odds."""
    scores = special.ndtri(special.expit(np.linspace(-_MOST_LOG_ODDS, _MOST_LOG_ODDS, _KNOTS)))
    return np.array([-SCORE_LIMIT, *scores[1:-1], SCORE_LIMIT, SCORE_LIMIT], np.float32)


@kernel
def _scores(
    sums: Array, seasons: Array, slope: Array, location: Array, power: Array, table: Array
) -> Array:
    sites, steps, members = sums.shape
    out = np.empty(sums.shape, np.float32)
    factors = np.empty(steps * members, np.float32)
    for site in range(sites):
        x = sums[site].ravel()
        scores = out[site].ravel()
        slopes = slope[site]
        locations = location[site]
        powers = power[site]
        for step in range(steps):
            season = np.uint32(seasons[step])
            if members == 1:
                scores[step] = slopes[season] * (x[step] - locations[season])
                factors[step] = powers[season]
                continue
            for index in range(step * members, (step + 1) * members):
                scores[index] = slopes[season] * (x[index] - locations[season])
                factors[index] = powers[season]
        _score(scores, factors, table)
    return out


@inner
def _score(excess: Array, powers: Array, table: Array) -> None:
    """Turn each excess into its score, in place. The log odds are power * ln(1 + excess)."""
    one = np.float32(1)
    middle = np.float32((_KNOTS - 1) / 2)
    for lane in range(len(excess)):
        clipped = np.float32(_LEAST_EXCESS) if excess[lane] < _LEAST_EXCESS else excess[lane]
        clipped = np.float32(_MOST_EXCESS) if clipped > _MOST_EXCESS else clipped
        log_odds = powers[lane] * (clipped - above_logarithm(one + clipped, clipped))
        position = log_odds * np.float32(middle / _MOST_LOG_ODDS)
        excess[lane] = middle + (
            np.copysign(middle, position) if abs(position) > middle else position
        )
    for lane in range(len(excess)):
        position = excess[lane]
        knot = np.uint32(np.int32(position if position > np.float32(0) else np.float32(0)))
        low = table[knot]
        excess[lane] = low + (position - np.float32(knot)) * (table[np.uint32(knot + 1)] - low)
