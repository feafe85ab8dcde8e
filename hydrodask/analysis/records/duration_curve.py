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
# A tail that holds less than this many years' worth of values says little about their dependence.
_YEARS_IN_TAIL = 4
# A higher correlation between years is mostly noise or a trend, and would blow the range up.
_MOST_PERSISTENCE = 0.7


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

        The range is found for the level, and then read off the curve.
        The level p has the standard error s = sqrt(D p (1 - p) / n), for n values with the design
        effect D. Its range is z +- t s / phi(z), where z is the normal score of p, phi the normal
        density, and t Student's value for the years less one.
        """
        # The design effect in a thin tail rests on a year or two, so it is also taken further in.
        tail = np.minimum(ratio(_YEARS_IN_TAIL, years, 0.5), 0.5)[:, None]
        inner_levels = np.clip(levels, tail, 1 - tail)
        effect = np.fmax(self._design_effect(levels), self._design_effect(inner_levels))
        error = np.sqrt(ratio(np.fmax(effect, 1) * levels * (1 - levels), self.size[:, None]))
        scores = ndtri(levels)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        freedom = np.where(years >= FEWEST_YEARS_FOR_RANGE, years - 1, np.nan)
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

    def _design_effect(self, levels: Array) -> Array:
        """Return how many times the variance of each level exceeds that of independent values.

        Let d[y] be year y's count of values up to the level's flow, less its usual count. Drawing
        Y whole years again and again gives the total count the variance sum(d^2) Y / (Y - 1), so
        nothing need be drawn. Dry years also follow one another, which multiplies that by
        (1 + r) / (1 - r). Here r is the lag-one correlation c of d, freed of a short record's
        bias as (Y c + 1) / (Y - 4).
        """
        size = self.size[:, None]
        counts = self._counts_up_to(self._interpolate(levels))
        share = ratio(counts.sum(axis=-1), size)
        departures = counts - share[..., None] * self.weights.sum(axis=-1)[:, None]
        years = self.years[:, None]
        squares = np.vecdot(departures, departures)
        lag_one = ratio(np.vecdot(departures[..., 1:], departures[..., :-1]), squares, 0)
        unbiased = ratio(years * lag_one + 1, np.maximum(years - 4, 1))
        persistence = np.clip(unbiased, 0, _MOST_PERSISTENCE)
        variance = ratio(squares * years, years - 1) * (1 + persistence) / (1 - persistence)
        # Where no value exceeds the flow, only rounding keeps the share from 1.
        is_split = share < 1 - _LEVEL_TOLERANCE
        return np.where(is_split, ratio(variance, size * share * (1 - share)), np.nan)
