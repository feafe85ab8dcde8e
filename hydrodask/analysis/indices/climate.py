"""What an area's own past says of a season: how usual drought is, and whether the SPI fits."""

from dataclasses import replace

import numpy as np
from scipy import special

from hydrodask.analysis.indices.spi import calibrate, record_years
from hydrodask.analysis.indices.spi_fit import DROUGHT, FEWEST_VALUES, SpiMethod
from hydrodask.analysis.indices.sums import calibration_sample, calibration_steps
from hydrodask.core.arrays import Array, count_present, count_true, filled, ratio, take
from hydrodask.core.periods import TimeAxis

_CRITICAL_ANDERSON_DARLING = 1.06
"""The statistic exceeds this in about one in a hundred samples of a gamma whose two parameters
were fitted to the sample."""
_LEAST_TAIL_PROBABILITY = 1e-3


def usual_chance(scores: Array, axis: TimeAxis, seasons: Array) -> Array:
    """Return the (..., season) share of the record's years with a drought, from (..., time) SPI.

    It is 16% in theory. Rainless years all have one score, which can make it twice that, or 0.
    """
    sample = take(scores, calibration_steps(axis, record_years(axis), seasons), scores.dtype.type)
    return ratio(count_true(sample <= DROUGHT), count_present(sample))


def fits_badly(
    values: Array, axis: TimeAxis, scale: int, method: SpiMethod, seasons: Array
) -> Array:
    """Return a (site, season) mask of where the years with rain reject the SPI's distribution.

    For this test the distribution is fitted to the whole record, since thirty years are too few
    to reject many a poor fit.
    """
    if method.distribution == "empirical":
        return np.zeros((len(values), len(seasons)), bool)
    all_years = record_years(axis)
    sums, fit = calibrate(values, axis, scale, replace(method, calibration=all_years))
    wet_scores = fit.score(np.where(sums > 0, sums, np.nan), axis.calendar_seasons)
    sample = calibration_sample(wet_scores, axis, all_years, seasons)
    # Go back from the SPI to the probability among the years with rain.
    dry_share = fit.dry_share[:, seasons, None]
    probabilities = ratio(special.ndtr(sample) - dry_share, 1 - dry_share)
    enough_years = count_present(probabilities) >= FEWEST_VALUES
    return enough_years & (anderson_darling(probabilities) > _CRITICAL_ANDERSON_DARLING)


def anderson_darling(probabilities: Array) -> Array:
    """Return Anderson and Darling's statistic along the last axis.

        A^2 = -n - sum((2i - 1) ln u_i + (2n + 1 - 2i) ln(1 - u_i)) / n

    u_i are the n probabilities that are present, in rising order and held within 0.001 to 0.999.
    """
    u = np.sort(np.clip(probabilities, _LEAST_TAIL_PROBABILITY, 1 - _LEAST_TAIL_PROBABILITY))
    n = count_present(u)
    weight = 2 * np.arange(1, u.shape[-1] + 1) - 1
    terms = weight * np.log(u) + (2 * n[..., None] - weight) * np.log1p(-u)
    return np.asarray(-n - ratio(filled(terms).sum(axis=-1), n))
