"""A flow model's future errors, on a river whose level may shift.

In a drought of many years a catchment yields less from the same rain, so a model that was fitted
to all the years errs on the same side month after month. Its error h steps ahead is therefore

    e[h] = (m + u) f^(h-1) + a[h]

The shift m is a weighted mean of the model's errors so far. The lasting shock u, one for each
member, stands for what is not known of the shift. The factor f fades both over some years, and the
shocks a are each step's own. All come from the record at the issue date, so no fit stores them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from hydrodask.core.arrays import Array, count_present, filled, nanmean, ratio
from hydrodask.core.periods import MONTHS_A_YEAR, PER_YEAR, TimeAxis
from hydrodask.models.protocol import FutureSteps

# An error's weight in the shift falls by a factor of e in this many years.
_MEMORY_YEARS = 4.0
# This many years with no error join the mean, so that a few values cannot make a shift.
_PRIOR_YEARS = 0.5
# A forecast of rain misses a long run of dry years too, but such runs go on less surely than a
# catchment's own change. So only this share of the rain's effects counts towards the shift.
_RAIN_SHARE = 0.5
# The spread of the lasting shock, as a share of that of the past years' mean errors.
_LASTING_SHARE = 0.9
# One flood can make a sample's skewness as large as it likes.
_MAX_SKEWNESS = 1.5


@dataclass(frozen=True)
class ShiftingErrors:
    """A model's past errors one step ahead, and the future errors that they imply."""

    residuals: Array
    """(site, time): the errors that remain when each step's rain is known."""
    rain_effects: Array
    """(site, time): what each step's own rain added to those errors while it was unknown."""
    axis: TimeAxis

    @cached_property
    def shifts(self) -> Array:
        """The (site, time + 1) shift as it was known before each step, and after the last.

            m = sum(f^age e) / (sum(f^age) + k)

        The sums are over the steps that have an error e, and k is the steps in _PRIOR_YEARS.
        """
        errors = self.residuals + _RAIN_SHARE * self.rain_effects
        terms = np.stack([filled(errors), ~np.isnan(errors)])
        sums = scipy.signal.lfilter([1], [1, -self._fading], terms)
        weighted_errors, weights = np.pad(sums, ((0, 0), (0, 0), (1, 0)))
        return np.asarray(weighted_errors / (weights + _PRIOR_YEARS * self._steps_per_year))

    def lasting(self, future: FutureSteps) -> Array:
        """Return the (site, lead, member) part of the errors that persists: (m + u) f^(h-1)."""
        # The rain's level is no better known than the river's, so here its effects count in full.
        errors = self.residuals + self.rain_effects
        shocks = future.shocks.draw_lasting(errors, self._steps_per_year)
        member_shifts = self.shifts[:, -1:] + _LASTING_SHARE * shocks
        fading = self._fading ** np.arange(future.axis.length)
        return np.asarray(member_shifts[:, None] * fading[:, None])

    def passing(self, future: FutureSteps) -> Array:
        """Return the (site, lead, member) shocks a, from what the shift left of each residual.

        They have the skewness of those remainders, and are widened for their number.
        """
        axis = self.axis
        remainders = self.residuals - self.shifts[:, :-1]
        shocks = future.shocks.draw(remainders, axis.cycle, future.axis.length)
        if future.shocks.seed is None:
            return shocks

        by_season = axis.by_season(remainders)
        spreads = np.sqrt(nanmean(by_season**2))
        skewness = _skewness(ratio(remainders, spreads[:, axis.seasons]))
        spreads_ahead = filled(spreads)[:, future.axis.seasons, None]
        normals = ratio(shocks, spreads_ahead, otherwise=0)
        skewed = spreads_ahead * _skew_normals(normals, skewness[:, None, None])

        years = count_present(by_season)[:, future.axis.seasons]
        return np.asarray(skewed * future.shocks.widening(years))

    @property
    def _steps_per_year(self) -> int:
        """Annual values count as months do, since a mean of only four errors is mostly noise."""
        return max(PER_YEAR[self.axis.period], MONTHS_A_YEAR)

    @property
    def _fading(self) -> float:
        """The factor f, by which a weight falls with each step."""
        return float(np.exp(-1 / (_MEMORY_YEARS * self._steps_per_year)))


def _skewness(standardised: Array) -> Array:
    """Return the skewness of each row of (site, time) values that have a mean square of 1."""
    deviations = standardised - nanmean(standardised)[:, None]
    return filled(nanmean(deviations**3)).clip(-_MAX_SKEWNESS, _MAX_SKEWNESS)


def _skew_normals(normals: Array, skewness: Array) -> Array:
    """Bend standard normals w into lognormals with mean 0, variance 1 and about this skewness.

        (exp(c w - c² / 2) - 1) / sqrt(exp(c²) - 1), with c = skewness / 3

    A river rises by leaps and falls slowly, so most of its errors are a little below zero.
    """
    bend = skewness / 3
    centred = normals - bend / 2
    # Written with (exp(x) - 1) / x, it holds for a skewness of zero or below too.
    exprel = scipy.special.exprel
    return np.asarray(centred * exprel(bend * centred) / np.sqrt(exprel(bend**2)))
