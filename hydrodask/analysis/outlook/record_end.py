"""Signs that a record's last values were never measured: zeros in place of gaps, and copies.

Each step is judged by earlier years alone, so the signs are the same wherever the record is cut.
`benchmarks/record_end.py` measures how often real records show them.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.options import Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis

# A season is usually wet at a site if this share of at least so many earlier years had this rain.
_USUALLY = 0.9
_FEWEST_YEARS = 5
_WET_MM_A_YEAR = 240
# Zeros are doubted if half of the sites have them, and they are unexpected at this share.
_UNEXPECTED_SHARE = 0.2
_UNEXPECTED_SHARE_IF_ALL = 0.05
# Less rain than this is often the same twice by chance.
_DISTINCT_MM_A_YEAR = 120
_FEWEST_REPEATS = 2
# Rainless days are doubted if they are so many, and every earlier year had rain on this share.
_FEWEST_RAINLESS_DAYS = 10
_LEAST_WET_DAY_SHARE = 0.2
_DAYS_A_YEAR = 365.25
# Zeros weigh on an index for a year. With fewer sites than this they are true too often to be
# recalled for longer than a season.
_FEWEST_SITES = 3
_SEASONS_A_YEAR = 4


def mark_signs(axis: TimeAxis, variable: Variable, block: Arrays) -> Arrays:
    """Return the (site, time) masks whose sums over the sites make a `RecordEnd`."""
    values = block["observed"]
    is_nonzero = np.abs(values) > 0
    marks = {"present": ~np.isnan(values), "nonzero": is_nonzero}
    if axis.period == "day":
        return marks

    # Any flow at all counts, since its size depends on the river.
    share_of_year = 1 / axis.cycle if variable == "rain" else 0
    is_wet = is_nonzero & (values >= _WET_MM_A_YEAR * share_of_year)
    is_zero = values == 0
    zeros = np.flatnonzero(is_zero)
    years = _count_earlier_years(marks["present"], axis).ravel()[zeros]
    wet_years = _count_earlier_years(is_wet, axis).ravel()[zeros]
    surprises = zeros[(years >= _FEWEST_YEARS) & (wet_years >= _USUALLY * years)]
    # A form that is filled with zeros to December may end in the dry season, so a zero stays
    # unexpected for as long as the zeros last.
    marks["unexpected_zero"] = is_zero & _until_next_amount(surprises, is_nonzero)

    is_distinct = is_nonzero & (values >= _DISTINCT_MM_A_YEAR * share_of_year)
    marks["distinct"] = is_distinct
    marks["like_step_before"] = is_distinct & _equals_earlier(values, 1)
    marks["like_year_before"] = is_distinct & _equals_earlier(values, axis.cycle)
    return marks


@dataclass(frozen=True)
class RecordEnd:
    """The signs of a record up to the step that is in question, which is the last of `axis`."""

    axis: TimeAxis
    counts: Arrays
    """For each mask of `mark_signs`, the number of sites at which it is true, on (time,)."""

    def doubtful_zeros(self) -> Array:
        """Return the last steps if they look like zeros in place of gaps, and else no steps."""
        is_rainless = self.counts["nonzero"] == 0
        if self.axis.period == "day":
            rainless = self._last_run(is_rainless)
            return rainless if self._is_always_wet(len(rainless)) else rainless[:0]
        is_doubted = self._has_doubtful_zeros
        if not is_doubted[-1]:
            return self.axis.steps[:0]
        # The zeros may have begun in the dry season, where nothing tells them from true ones.
        return self._last_run(is_doubted | is_rainless)

    def recent_doubtful_zeros(self) -> Array:
        """Return the latest doubtful zeros of the last year, even if amounts have followed them."""
        if self.axis.period == "day":
            return self.doubtful_zeros()
        recent_steps = self.axis.cycle
        if self.counts["present"][-recent_steps:].max() < _FEWEST_SITES:
            recent_steps = max(recent_steps // _SEASONS_A_YEAR, 1)
        doubted = np.flatnonzero(self._has_doubtful_zeros)
        if not len(doubted) or doubted[-1] < self.axis.length - recent_steps:
            return self.axis.steps[:0]
        length = int(doubted[-1]) + 1
        counts = {name: count[:length] for name, count in self.counts.items()}
        return RecordEnd(self.axis.head(length), counts).doubtful_zeros()

    @property
    def _has_doubtful_zeros(self) -> Array:
        """A (time,) mask of the steps at which most sites have zero, and enough unexpectedly."""
        present = self.counts["present"]
        nonzero = self.counts["nonzero"]
        is_mostly_zero = (present > 0) & (2 * nonzero <= present)
        least_share = np.where(nonzero == 0, _UNEXPECTED_SHARE_IF_ALL, _UNEXPECTED_SHARE)
        is_unexpected = self.counts["unexpected_zero"] >= least_share * present
        return np.asarray(is_mostly_zero & is_unexpected)

    def repeats(self, sign: str) -> Array:
        """Return the last steps if most sites have "like_step_before" or "like_year_before"."""
        if sign not in self.counts:
            return self.axis.steps[:0]
        matches = self.counts[sign]
        distinct = self.counts["distinct"]
        is_repeat = 2 * matches > distinct
        # A dry month, which has no amount to compare, does not end a run of copies.
        steps = self._last_run(is_repeat | (distinct == 0))
        steps = steps[is_repeat[steps - self.axis.start]]
        is_chance = matches[steps - self.axis.start].sum() < _FEWEST_REPEATS
        is_made_up = is_repeat.mean() > 0.5
        is_at_end = is_repeat[-1] or (sign == "like_year_before" and len(steps) > 1)
        if is_chance or is_made_up or not is_at_end:
            return self.axis.steps[:0]
        return np.asarray(steps)

    def _last_run(self, mask: Array) -> Array:
        """Return the steps with values since the mask was last false at such a step."""
        has_values = self.counts["present"] > 0
        breaks = np.flatnonzero(has_values & ~mask)
        first = breaks[-1] + 1 if len(breaks) else 0
        return np.asarray(self.axis.steps[first:][has_values[first:]])

    def _is_always_wet(self, days: int) -> bool:
        """Tell whether the same days of every earlier year were often wet."""
        if days < _FEWEST_RAINLESS_DAYS:
            return False
        days = min(days, PER_YEAR["day"])
        shares = []
        for stop in np.arange(self.axis.length - _DAYS_A_YEAR, days, -_DAYS_A_YEAR).astype(int):
            present = self.counts["present"][stop - days : stop]
            if present.all():
                shares.append(self.counts["nonzero"][stop - days : stop].sum() / present.sum())
        return len(shares) >= _FEWEST_YEARS and min(shares) >= _LEAST_WET_DAY_SHARE


def _count_earlier_years(mask: Array, axis: TimeAxis) -> Array:
    """Count, for each site and step, the earlier years in whose same season a mask is true."""
    # With time first, one year is one stretch of memory, which is added at full speed.
    by_time = mask.T.astype(np.int16, order="C")
    counts = np.zeros_like(by_time)
    cycle = axis.cycle
    for start in range(cycle, len(counts), cycle):
        year = counts[start : start + cycle]
        year_before = slice(start - cycle, start - cycle + len(year))
        np.add(counts[year_before], by_time[year_before], out=year)
    return counts.T


def _until_next_amount(starts: Array, is_nonzero: Array) -> Array:
    """Return a (site, time) mask that is true from each flat index up to the site's next amount."""
    mask = np.zeros(is_nonzero.size, bool)
    has_amount = is_nonzero.ravel()
    steps = starts
    while len(steps):
        mask[steps] = True
        steps = steps + 1
        steps = steps[steps % is_nonzero.shape[1] > 0]
        steps = steps[~(has_amount[steps] | mask[steps])]
    return mask.reshape(is_nonzero.shape)


def _equals_earlier(values: Array, lag: int) -> Array:
    is_equal = np.zeros(values.shape, bool)
    is_equal[:, lag:] = values[:, lag:] == values[:, :-lag]
    return is_equal
