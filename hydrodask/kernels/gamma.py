"""The inner loops of SPI: window sums, sample statistics, and gamma values as normal scores.

With r = x / mean, let w = sign(r - 1) sqrt(2 shape (r - 1 - ln r)), the variable of Temme's
expansion. The score is w plus a small, smooth correction, so for each shape one polynomial stands
in for the incomplete gamma function and the inverse normal, to within 3e-6.
"""

from functools import cache

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel

SCORE_LIMIT = 3.09
_ROWS, _TERMS = 512, 16
_WIDEST = 1.2  # of 1 / sqrt(shape)
_REACH = 3.9  # of w; every score beyond is clipped


@kernel
def window_sums(values: Array, scale: int) -> Array:
    """Sums of each `scale` steps. Each is added afresh, so that a dry window is exactly zero."""
    sites, steps = values.shape
    sums = np.empty((sites, steps))
    for site in range(sites):
        sums[site, : scale - 1] = np.nan
        out = sums[site, scale - 1 :]
        out[:] = 0.0
        for offset in range(scale):
            part = values[site, offset:]
            for step in range(len(out)):
                out[step] += part[step]
    return sums


@kernel
def sample_statistics(sums: Array, seasons: Array, season_count: int) -> Array:
    """(site, season, 5): values present, values above zero, and of those the sums of x, x^2, ln x.

    Steps whose season is negative are left out.
    """
    out = np.zeros((sums.shape[0], season_count, 5))
    product = np.empty(season_count)
    for site in range(sums.shape[0]):
        stats = out[site]
        product[:] = 1.0
        for step in range(sums.shape[1]):
            season, value = seasons[step], sums[site, step]
            if season < 0 or np.isnan(value):
                continue
            stats[season, 0] += 1
            if value > 0:
                stats[season, 1] += 1
                stats[season, 2] += value
                stats[season, 3] += value * value
                # One logarithm serves many values, until their product nears overflow.
                product[season] *= value
                if not 1e-150 < product[season] < 1e150:
                    stats[season, 4] += np.log(product[season])
                    product[season] = 1.0
        for season in range(season_count):
            stats[season, 4] += np.log(product[season])
    return out


def fast_scores(sums: Array, seasons: Array, shape: Array, mean: Array) -> Array:
    """Clipped normal scores of (site, time, member) values.

    NaN is left for zeros, and for shapes too small for the polynomial.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(sums)
    return _evaluate(sums, logs, seasons, shape, 1 / mean, np.log(mean), _polynomials())


@cache
def _polynomials() -> Array:
    """(row, power): the score as a polynomial in w / _REACH, for even steps of 1 / sqrt(shape)."""
    nodes = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    shape = np.linspace(0, _WIDEST, _ROWS)[1:, None] ** -2
    branch = np.where(nodes < 0, 0, -1)
    relative = -special.lambertw(-np.exp(-1 - (nodes * _REACH) ** 2 / (2 * shape)), branch).real
    scores = special.ndtri(special.gammainc(shape, shape * relative))
    scores = np.vstack([nodes * _REACH, scores])
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), scores.T).T)


@kernel
def _evaluate(
    sums: Array,
    logs: Array,
    seasons: Array,
    shape: Array,
    inverse: Array,
    log_mean: Array,
    table: Array,
) -> Array:
    sites, steps, members = sums.shape
    out = np.empty(sums.shape, np.float32)
    # Laid out so that neighbouring values run in SIMD lanes: members, or else a run of years.
    lanes = members if members > 1 else steps
    if members == 1 and (seasons[shape.shape[1] :] == seasons[: -shape.shape[1]]).all():
        lanes = min(steps, 8 * shape.shape[1])
    terms = np.empty((_TERMS + 3, lanes))
    own = np.empty((shape.shape[1], _TERMS + 3))
    for site in range(sites):
        for season in range(len(own)):
            height = (_ROWS - 1) / (_WIDEST * np.sqrt(shape[site, season]))
            usable = height < _ROWS - 1
            row = int(height) if usable else 0
            share = height - row if usable else np.nan
            for power in range(_TERMS):
                low = table[row, power]
                own[season, power] = low + share * (table[row + 1, power] - low)
            own[season, _TERMS] = inverse[site, season]
            own[season, _TERMS + 1] = log_mean[site, season] - 1
            own[season, _TERMS + 2] = 2 * shape[site, season] / _REACH**2
        x, log_x, scores = sums[site].ravel(), logs[site].ravel(), out[site].ravel()
        for start in range(0, steps * members, lanes):
            if members > 1:
                for term in range(_TERMS + 3):
                    terms[term, :] = own[seasons[start // lanes], term]
            elif start == 0:
                for lane in range(lanes):
                    for term in range(_TERMS + 3):
                        terms[term, lane] = own[seasons[lane], term]
            _horner(x[start : start + lanes], log_x[start:], terms, scores[start:])
    return out


@inner
def _horner(x: Array, log_x: Array, terms: Array, scores: Array) -> None:
    for lane in range(len(x)):
        relative = x[lane] * terms[_TERMS, lane]
        square = abs(relative - log_x[lane] + terms[_TERMS + 1, lane]) * terms[_TERMS + 2, lane]
        w = np.copysign(np.sqrt(1.0 if square > 1 else square), relative - 1)
        score = 0.0
        for power in range(_TERMS):
            score = score * w + terms[_TERMS - 1 - power, lane]
        score = np.copysign(SCORE_LIMIT, score) if abs(score) > SCORE_LIMIT else score
        scores[lane] = score if x[lane] > 0 else np.nan
