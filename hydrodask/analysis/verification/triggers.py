"""An agency's own rule: act when the chance of drought is as high as it is one year in n.

A threshold comes from the region's past chances alone. What followed them is used only to verify
it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.analysis.verification.alerts import CHANCE_DIGITS
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.analysis.verification.pools import Pool
from hydrodask.core.arrays import Array, Arrays, copy_gaps, count_present, ratio

RETURN_PERIODS = (3, 4, 5, 7, 10)
"""The values of `one_year_in` that the table of choices compares."""
COUNT_LONG_NAMES = {
    "acted": "past years in which the trigger would have been met",
    "caught": "those of them that brought such a drought",
    "wasted": "those of them that did not",
    "missed": "such droughts that came without the trigger",
}
_JUST_ABOVE = 0.001
_SIGNIFICANCE_LEVEL = 0.1


def find_thresholds(chances: Array, samples: Array, one_year_in: Sequence[int]) -> Array:
    """Return, on (n, sample), the chance that was reached in the share of cases nearest to 1/n.

    `chances` is on (area, issue), and `samples` is a (sample, issue) mask of each sample's issues.

    The threshold is the candidate t that minimises |n * reached(t) - N|, where reached(t) counts
    the sample's cases with a chance of at least t, and N counts them all. Of two that are as near,
    the higher is taken. Zero is never a threshold, so the result is NaN if no chance is above it.
    """
    is_positive = chances > 0
    if not is_positive.any():
        return np.full((len(one_year_in), len(samples)), np.nan)
    negated, ranks = np.unique(-chances[is_positive], return_inverse=True)
    distinct = -negated  # The highest first.
    counts = np.zeros((chances.shape[1], len(distinct)))
    np.add.at(counts, (is_positive.nonzero()[1], ranks), 1)
    reached = (samples @ counts).cumsum(axis=1)  # (sample, distinct chance)
    case_counts = samples @ count_present(chances, axis=0)

    # A chance that a sample lacks is as near as the next higher one, which is the one taken.
    misfits = np.abs(np.multiply.outer(one_year_in, reached) - case_counts[:, None])
    misfits[:, reached == 0] = np.inf
    thresholds = distinct[misfits.argmin(axis=-1)]

    # If most forecasts share the highest chance, it must not call for action every year. So a
    # threshold that was never reached is a candidate too.
    highest = distinct[(reached > 0).argmax(axis=1)]
    never_reached = np.minimum((highest + _JUST_ABOVE).round(CHANCE_DIGITS), 1)
    is_nearest = (highest < 1) & (case_counts <= misfits.min(axis=-1))
    thresholds = np.where(is_nearest, never_reached, thresholds)
    return np.where(reached[:, -1] > 0, thresholds, np.nan)


@dataclass(frozen=True)
class Trial:
    """One choice of trigger, tried on past years. The three masks are on (area, issue)."""

    threshold: Array
    """Each area's threshold for today, found from all the past years."""
    checked: Array
    """The cases that have a chance, an outcome and a threshold."""
    acted: Array
    """The checked cases in which the trigger was met."""
    drought: Array
    """The checked cases in which a drought of the trigger's severity followed."""

    def counts(self) -> Arrays:
        """Return each area's contingency table.

        `caught`, `wasted` and `missed` are the hits, the false alarms and the misses. Acting as
        often in random years would catch `caught_at_random` = acted * droughts / cases.
        """
        masks = {
            "cases": self.checked,
            "acted": self.acted,
            "caught": self.acted & self.drought,
            "wasted": self.acted & ~self.drought,
            "missed": ~self.acted & self.drought,
        }
        counts = {name: mask.sum(axis=1) for name, mask in masks.items()}
        droughts = self.drought.sum(axis=1)
        counts["caught_at_random"] = ratio(counts["acted"] * droughts, counts["cases"], otherwise=0)
        return counts

    @property
    def doubt(self) -> str | None:
        """The reason to doubt the trigger's record, or None if the record supports it.

        It is `no_droughts` if there were none to catch, `no_better` if acting in random years would
        have caught as many, and `luck` if the trigger did better, but not significantly so.
        """
        if not self.drought.any():
            return "no_droughts"
        counts = self.counts()
        caught_at_random = round(counts["caught_at_random"].sum(), CHANCE_DIGITS)
        if counts["caught"].sum() <= caught_at_random:
            return "no_better"
        if self._could_be_luck():
            return "luck"
        return None

    def _could_be_luck(self) -> bool:
        """Return whether the same actions, moved to other years, often catch as many droughts.

        This is a permutation test over every circular shift of the years. All the areas are shifted
        together, because neighbours share their droughts.
        """
        issue_count = self.acted.shape[1]
        hits = []
        for shift in range(issue_count):
            shifted_actions = np.roll(self.acted, shift, axis=1)
            hits.append((shifted_actions & self.drought).sum())
        # The real record is the shift of 0, so at least one shift always does as well.
        shifts_as_good = np.count_nonzero(np.array(hits) >= hits[0])
        return bool(shifts_as_good > max(_SIGNIFICANCE_LEVEL * issue_count, 1))


@dataclass(frozen=True)
class WindowHindcasts:
    """The hindcasts of one window, all issued at the same time of the year."""

    chances: Array
    """The chance of an SPI at or below each of the SEVERITIES, on (severity, area, issue)."""
    spi: Array
    """The SPI that followed, on (area, issue)."""
    years: Array
    """The year of each issue."""
    pools: list[Pool]

    @classmethod
    def from_outlook(
        cls, outlook: xr.Dataset, scale: int, lead: int, pools: list[Pool]
    ) -> "WindowHindcasts":
        """Take a window's hindcasts from a track record, except where it is normally dry."""
        window = outlook.sel(scale=scale, lead=lead)
        chances = window["calibrated_past_chance"]
        normally_dry = window["normally_dry_ahead"].astype(bool)
        spi = window["calibrated_past_spi"].where(~normally_dry)
        return cls(
            chances=chances.transpose("severity", "basin", "past_issue").values,
            spi=spi.transpose("basin", "past_issue").values,
            years=outlook["past_issue"].values.astype("datetime64[Y]"),
            pools=pools,
        )

    def trials(self, severity: float, one_year_in: Sequence[int]) -> list[Trial]:
        """Try a trigger for each return period in `one_year_in`.

        The trial is cross-validated: each past year meets a threshold that was found without it.
        """
        chance = self.chances[SEVERITIES.index(severity)].astype(float).round(CHANCE_DIGITS)
        chance = copy_gaps(chance, self.spi)
        # The zeros of a rainless season would lower its neighbours' threshold.
        is_rainless = self._is_rainless()
        chance = np.where(is_rainless[:, None], np.nan, chance)

        thresholds, held_out_thresholds = self._pooled_thresholds(chance, one_year_in)
        # An area with no past of its own has the region's threshold, but a rainless one has none.
        has_past = ~np.isnan(self.spi).all(axis=1)
        thresholds[:, is_rainless & has_past] = np.nan

        trials = []
        for threshold, held_out in zip(thresholds, held_out_thresholds, strict=True):
            checked = ~np.isnan(chance) & ~np.isnan(threshold[:, None])
            acted = checked & (chance >= held_out)
            drought = checked & (self.spi <= severity)
            trials.append(Trial(threshold, checked, acted, drought))
        return trials

    def _is_rainless(self) -> Array:
        """Return a mask of the areas in which drought never had a chance, and never came."""
        had_chance = self.chances[SEVERITIES.index(DROUGHT)] > 0
        had_drought = self.spi <= DROUGHT
        return np.asarray(~(had_chance | had_drought).any(axis=1))

    def _pooled_thresholds(self, chance: Array, one_year_in: Sequence[int]) -> tuple[Array, Array]:
        """Find each area's thresholds from the (area, issue) chances of its pool.

        Returns those from all the years on (return period, area), and those that leave out each
        issue's own year on (return period, area, issue). The first are NaN where the pool has
        fewer years than the return period, or than YEARS_TO_VERIFY.
        """
        thresholds = np.full((len(one_year_in), len(chance)), np.nan)
        held_out = np.full((len(one_year_in), *chance.shape), np.nan)
        for pool in self.pools:
            pool_chances = chance[pool.sources]
            has_case = ~np.isnan(pool_chances).all(axis=0)
            years = np.unique(self.years[has_case])
            has_enough_years = len(years) >= np.maximum(one_year_in, YEARS_TO_VERIFY)
            if not has_enough_years.any():
                continue
            # The first sample is of all the years. Each of the others leaves out one issue's year.
            samples = np.vstack([np.ones_like(has_case), self.years[:, None] != self.years])
            by_sample = find_thresholds(pool_chances, samples, one_year_in)
            from_all_years = np.where(has_enough_years, by_sample[:, 0], np.nan)
            thresholds[:, pool.served] = from_all_years[:, None]
            from_other_years = np.where(np.isin(self.years, years), by_sample[:, 1:], np.nan)
            held_out[:, pool.served] = from_other_years[:, None]
        return thresholds, held_out

    def choices(self, one_year_in: Sequence[int] = RETURN_PERIODS) -> pd.DataFrame:
        """Return a row for each severity and return period that has a threshold.

        The counts are summed over the areas. Areas that lie far apart have their own thresholds, so
        the table gives the median and the range.
        """
        rows = []
        for severity in SEVERITIES:
            trials = self.trials(severity, one_year_in)
            for return_period, trial in zip(one_year_in, trials, strict=True):
                thresholds = trial.threshold[trial.checked.any(axis=1)]
                if not len(thresholds):
                    continue
                totals = {name: count.sum() for name, count in trial.counts().items()}
                rows.append(
                    {
                        "severity": severity,
                        "one_year_in": return_period,
                        "threshold": np.quantile(thresholds, 0.5, method="higher"),
                        "threshold_low": thresholds.min(),
                        "threshold_high": thresholds.max(),
                        **totals,
                    }
                )
        if not rows:
            return pd.DataFrame()
        return with_rates(pd.DataFrame(rows))


def with_rates(table: pd.DataFrame) -> pd.DataFrame:
    """Add the hit rate and the false alarm ratio to a table of counts."""
    return table.assign(
        hit_rate=table["caught"] / (table["caught"] + table["missed"]),
        false_alarm_ratio=table["wasted"] / table["acted"],
    )
