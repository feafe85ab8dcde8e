"""One flow-duration curve for each site of a block, with its sampling range.

A *level* is the share of the time for which the flow is lower, so Q80 has the level 0.2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from hydrodask.core.arrays import Array, copy_gaps, count_present, ratio

FEWEST_YEARS_FOR_RANGE = 5
_RANGE_HOLDS = 0.9
# This keeps rounding from putting the level 0.05 below the least of 19 values.
_LEVEL_TOLERANCE = 1e-9
# A higher correlation between years is mostly noise or a trend, and would blow the range up.
_MOST_PERSISTENCE = 0.7
_FEWEST_DEGREES_OF_FREEDOM = 2


@dataclass(frozen=True)
class DurationCurve:
    """The ranked flows of each site."""

    flows: Array
    """The values on (site, year, value in the year), with NaN for a gap."""
    weights: Array
    """What each value counts for: 0 for a gap, and on average 1 for a site's other values."""

    @classmethod
    def unweighted(cls, flows: Array) -> "DurationCurve":
        return cls(flows, (~np.isnan(flows)).astype(float))

    @cached_property
    def size(self) -> Array:
        """The number of values at each site."""
        return np.asarray(count_present(self.flows).sum(axis=-1))

    @cached_property
    def years(self) -> Array:
        """The number of years in which each site has a value."""
        return np.asarray((count_present(self.flows) > 0).sum(axis=-1))

    def flow_at(self, levels: Array) -> Array:
        """Return the (site, level) flows, or NaN for a level beyond the record's own extremes."""
        positions = self._ranked[1]
        is_recorded = (levels >= positions[:, :1] - _LEVEL_TOLERANCE) & (
            levels <= positions[:, -1:] + _LEVEL_TOLERANCE
        )
        return np.where(is_recorded, self._interpolate(levels), np.nan)

    def share_up_to(self, limits: Array) -> Array:
        """Return the share of the time for which the flow is at most each (site, limit)."""
        return ratio(self._counts_up_to(limits).sum(axis=-1), self.size[:, None])

    def sampling_range(self, levels: Array, years: Array) -> tuple[Array, Array]:
        """Return the ends of the 90% range of each (site, level) flow, given each site's years.

        The range is found for the level, and then read off the curve. If the record is worth N
        independent values, the level p has the standard error s = sqrt(p (1 - p) / N). Its range
        is z +- t s / phi(z), where z is the normal score of p, phi the normal density, and t
        Student's value for the independent years less one.
        """
        departures, shares = self._yearly_departures(levels)
        persistence = self._persistence_factor(departures)
        effect = _greatest_from_median(self._design_effect(departures, shares), levels)
        effective_size = (self.size / persistence)[:, None] / effect
        error = np.sqrt(ratio(levels * (1 - levels), effective_size))
        freedom = np.maximum(years / persistence - 1, _FEWEST_DEGREES_OF_FREEDOM)
        freedom[years < FEWEST_YEARS_FOR_RANGE] = np.nan
        scores = ndtri(levels)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        margin = stdtrit(freedom, (1 + _RANGE_HOLDS) / 2)[:, None] * error / density
        estimate = self.flow_at(levels)
        low = copy_gaps(self._extended(scores - margin), estimate, margin)
        high = copy_gaps(self._extended(scores + margin), estimate, margin)
        return low, high

    @cached_property
    def _ranked(self) -> tuple[Array, Array]:
        """The (site, rank) flows from the least, and their levels. The gaps come last.

        The i-th of n values has the level i / (n + 1), as in `core.arrays.quantiles`. A value of
        weight w takes up w ranks, and stands at their middle. A gap repeats the last level.
        """
        flows = self.flows.reshape(len(self.flows), -1)
        order = np.argsort(flows, axis=-1, kind="stable")
        weights = np.take_along_axis(self.weights.reshape(flows.shape), order, axis=-1)
        ranks = np.where(weights > 0, weights.cumsum(axis=-1) - (weights - 1) / 2, np.nan)
        positions = np.fmax.accumulate(ranks, axis=-1) / (self.size[:, None] + 1)
        return np.take_along_axis(flows, order, axis=-1), positions

    def _interpolate(self, levels: Array) -> Array:
        """Read the curve at levels, which may differ by site. It is flat beyond its ends."""
        flows, positions = self._ranked
        levels = np.broadcast_to(levels, (len(flows), levels.shape[-1]))
        result = np.full(levels.shape, np.nan)
        for site in np.flatnonzero(self.size):
            size = self.size[site]
            result[site] = np.interp(levels[site], positions[site, :size], flows[site, :size])
        return result

    def _extended(self, scores: Array) -> Array:
        """Read the curve at the normal scores of levels, even beyond the record's extremes.

        Each end goes on along the line from the median through that extreme, on log-probability
        paper. If one of the two is not positive the line is on plain probability paper, and a
        river that has had no negative flow gets none.
        """
        least, median, greatest = np.hsplit(self._interpolate(np.array([0, 0.5, 1])), 3)
        positions = self._ranked[1]
        flows = self._interpolate(ndtr(scores))
        for extreme, position in ((least, positions[:, :1]), (greatest, positions[:, -1:])):
            reach = ratio(scores, ndtri(position))  # It is 0 at the median, and 1 at the extreme.
            is_positive = (extreme > 0) & (median > 0)
            growth = np.where(is_positive, ratio(extreme, median), 1.0)
            line = np.where(
                is_positive, median * growth**reach, median + (extreme - median) * reach
            )
            flows = np.where(reach > 1, line, flows)
        return np.where(least >= 0, np.maximum(flows, 0), flows)

    def _counts_up_to(self, limits: Array) -> Array:
        """Return the weight of the values that are at most each limit, on (site, limit, year)."""
        counts = [np.vecdot(self.weights, self.flows <= limit[:, None, None]) for limit in limits.T]
        return np.stack(counts, axis=1)

    def _yearly_departures(self, levels: Array) -> tuple[Array, Array]:
        """Return each year's count of values up to each level's flow, less its usual count.

        These are on (site, level, year). With them come the (site, level) shares of all values that
        are up to that flow, which exceed the levels where flows are tied.
        """
        counts = self._counts_up_to(self._interpolate(levels))
        shares = ratio(counts.sum(axis=-1), self.size[:, None], 0)
        usual = shares[..., None] * self.weights.sum(axis=-1)[:, None]
        return counts - usual, shares

    def _design_effect(self, departures: Array, shares: Array) -> Array:
        """Return how many values are worth one at each (site, level), as a year's flows are alike.

        Resampling Y whole years with the departures d gives the total count the variance
        sum(d^2) Y / (Y - 1), so nothing need be drawn. The effect is that over the variance
        n p (1 - p) of independent values, and at least 1.
        """
        resampled = np.vecdot(departures, departures) * ratio(self.years, self.years - 1)[:, None]
        independent = self.size[:, None] * shares * (1 - shares)
        # Where no value exceeds the flow, only rounding keeps the share from 1.
        independent[shares > 1 - _LEVEL_TOLERANCE] = 0
        return np.asarray(np.fmax(ratio(resampled, independent), 1))

    def _persistence_factor(self, departures: Array) -> Array:
        """Return how many of a site's years are worth one, since dry years follow one another.

        That is (1 + r) / (1 - r). A year's dryness is the sum of its departures along the curve,
        and r is its lag-one correlation c, freed of a short record's bias as (Y c + 1) / (Y - 4).
        """
        dryness = departures.sum(axis=1)
        lag_one = ratio(np.vecdot(dryness[:, 1:], dryness[:, :-1]), np.vecdot(dryness, dryness), 0)
        unbiased = (self.years * lag_one + 1) / np.maximum(self.years - 4, 1)
        correlation = np.clip(unbiased, 0, _MOST_PERSISTENCE)
        return np.asarray((1 + correlation) / (1 - correlation))


def _greatest_from_median(effects: Array, levels: Array) -> Array:
    """Give each level the greatest effect between the median and itself.

    A tail's own effect rests on a year or two, and is mostly too low.
    """
    greatest = np.empty_like(effects)
    for column, level in enumerate(levels):
        is_between = (levels >= min(level, 0.5)) & (levels <= max(level, 0.5))
        greatest[:, column] = effects[:, is_between].max(axis=1)
    return greatest
