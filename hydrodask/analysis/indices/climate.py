"""What an area's own past says of a season: how usual drought is, and whether the SPI fits."""

from dataclasses import replace

import numpy as np
from scipy import special

from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import DROUGHT, FEWEST_VALUES, SpiMethod
from hydrodask.analysis.indices.sums import calibration_sample
from hydrodask.core.arrays import Array, count_present, filled, ratio
from hydrodask.core.periods import TimeAxis

_REJECTED_FROM = 1.06
"""Anderson and Darling's statistic passes it for about one in a hundred samples of a gamma whose
two parameters were fitted to the sample."""
_NEAREST_TO_BOUND = 1e-3


def usual_chance(scores: Array, axis: TimeAxis, seasons: Array) -> Array:
    """(site, season): the share of the record's years with a drought, from (site, time) SPI.

    It is 16% in theory. Rainless years all have one score, which can make it twice that, or 0.
    """
    sample = calibration_sample(scores, axis, _all_years(axis), seasons)
    return ratio((sample <= DROUGHT).sum(-1), count_present(sample))


def fits_badly(
    values: Array, axis: TimeAxis, scale: int, method: SpiMethod, seasons: Array
) -> Array:
    """(site, season): whether the years that had rain reject the kind of distribution.

    It is fitted to the whole record for this, since thirty years let much pass.
    """
    if method.distribution == "empirical":
        return np.zeros((len(values), len(seasons)), bool)
    sums, fit = calibrate(values, axis, scale, replace(method, calibration=_all_years(axis)))
    wet_scores = fit.score(np.where(sums > 0, sums, np.nan), axis.calendar_seasons)
    sample = calibration_sample(wet_scores, axis, _all_years(axis), seasons)
    dry_share = fit.dry_share[:, seasons, None]
    levels = ratio(special.ndtr(sample) - dry_share, 1 - dry_share)
    return (count_present(levels) >= FEWEST_VALUES) & (anderson_darling(levels) > _REJECTED_FROM)


def anderson_darling(levels: Array) -> Array:
    """A^2 = -n - sum((2i - 1) ln u_i + (2n + 1 - 2i) ln(1 - u_i)) / n, along the last axis.

    u_i are the n probabilities that are present, from the least.
    """
    rising = np.sort(np.clip(levels, _NEAREST_TO_BOUND, 1 - _NEAREST_TO_BOUND))
    size = count_present(rising)
    weight = 2 * np.arange(1, rising.shape[-1] + 1) - 1
    terms = weight * np.log(rising) + (2 * size[..., None] - weight) * np.log1p(-rising)
    return np.asarray(-size - ratio(filled(terms).sum(-1), size))


def _all_years(axis: TimeAxis) -> tuple[int, int]:
    return int(axis.years[0]), int(axis.years[-1])
