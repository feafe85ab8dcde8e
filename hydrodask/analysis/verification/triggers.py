"""An agency's own rule: act when the chance of drought is as high as it is one year in n.

A threshold comes from the region's past chances alone. What followed them only judges it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.analysis.verification.pools import Pool
from hydrodask.core.arrays import Array, Arrays, ratio, with_gaps_of

FREQUENCIES = (3, 4, 5, 7, 10)
COUNTS = {
    "acted": "past years in which the trigger would have been met",
    "caught": "those of them that brought such a drought",
    "wasted": "those of them that did not",
    "missed": "such droughts that came without the trigger",
}
# Chances are stored in single precision, and equal ones must compare as equal.
CHANCE_DIGITS = 6
_JUST_ABOVE = 0.001
_LUCK = 0.1


def find_thresholds(chances: Array, one_year_in: Sequence[int]) -> Array:
    """For each n, the chance that was reached in the share of cases nearest to 1/n.

    Of two that are as near, the higher. Zero is never one; NaN if there is no other.
    """
    levels, counts = np.unique(chances[chances > 0], return_counts=True)
    if not len(levels):
        return np.full(len(one_year_in), np.nan)
    levels, reached = levels[::-1], counts[::-1].cumsum()
    if levels[0] < 1:
        # If most forecasts share the highest chance, it must not call for action every year.
        above = min(round(levels[0] + _JUST_ABOVE, CHANCE_DIGITS), 1)
        levels, reached = np.append(above, levels), np.append(0, reached)
    misfit = np.abs(np.outer(one_year_in, reached) - np.count_nonzero(~np.isnan(chances)))
    return np.asarray(levels[misfit.argmin(1)])


@dataclass(frozen=True)
class Trial:
    """One choice of trigger, tried on past years. Cases are on (area, issue)."""

    threshold: Array
    """(area,), from all the years."""
    checked: Array
    acted: Array
    drought: Array

    def counts(self) -> Arrays:
        """By area."""
        cases = {
            "cases": self.checked,
            "acted": self.acted,
            "caught": self.acted & self.drought,
            "wasted": self.acted & ~self.drought,
            "missed": ~self.acted & self.drought,
        }
        counts = {name: each.sum(1) for name, each in cases.items()}
        at_random = ratio(counts["acted"] * self.drought.sum(1), counts["cases"], 0)
        return counts | {"caught_at_random": at_random}

    @property
    def doubt(self) -> str | None:
        """Why this record is no reason to trust the trigger; None if it is one."""
        counts = self.counts()
        if not self.drought.any():
            return "no_droughts"
        if counts["caught"].sum() <= round(counts["caught_at_random"].sum(), CHANCE_DIGITS):
            return "no_better"
        return "luck" if self._could_be_luck() else None

    def _could_be_luck(self) -> bool:
        """Whether the same actions, moved to other years, often catch as many droughts.

        All areas are moved together, because neighbours share their droughts.
        """
        shifts = range(self.acted.shape[1])
        caught = np.array([(np.roll(self.acted, n, 1) & self.drought).sum() for n in shifts])
        return bool((caught >= caught[0]).sum() > max(_LUCK * len(caught), 1))


@dataclass(frozen=True)
class PastSeason:
    """Past forecasts for one window, issued at one time of the year."""

    chances: Array
    """(severity, area, issue)."""
    spi: Array
    """(area, issue): what followed."""
    years: Array
    """(issue,)."""
    pools: list[Pool]

    @classmethod
    def from_outlook(
        cls, outlook: xr.Dataset, scale: int, lead: int, pools: list[Pool]
    ) -> "PastSeason":
        window = outlook.sel(scale=scale, lead=lead)
        spi = window["calibrated_past_spi"].where(~window["normally_dry_ahead"].astype(bool))
        return cls(
            window["calibrated_past_chance"].transpose("severity", "basin", "past_issue").values,
            spi.transpose("basin", "past_issue").values,
            outlook["past_issue"].values.astype("datetime64[Y]"),
            pools,
        )

    def trials(self, severity: float, one_year_in: Sequence[int]) -> list[Trial]:
        """For each n. A past year is judged by a threshold that was found without it."""
        # The zeros of a rainless season would lower its neighbours' threshold.
        rainless = ~((self.chances[SEVERITIES.index(DROUGHT)] > 0) | (self.spi <= DROUGHT)).any(1)
        chance = self.chances[SEVERITIES.index(severity)].astype(float).round(CHANCE_DIGITS)
        chance = np.where(rainless[:, None], np.nan, with_gaps_of(chance, self.spi))
        today = np.full((len(one_year_in), len(chance)), np.nan)
        then = np.full((len(one_year_in), *chance.shape), np.nan)
        for pool in self.pools:
            given = chance[pool.pooled]
            years = np.unique(self.years[~np.isnan(given).all(0)])
            enough = len(years) >= np.maximum(one_year_in, YEARS_TO_VERIFY)
            if not enough.any():
                continue
            today[:, pool.served] = np.where(enough, find_thresholds(given, one_year_in), np.nan)[
                :, None
            ]
            for year in years:
                found = find_thresholds(given[:, self.years != year], one_year_in)
                issues = np.flatnonzero(self.years == year)
                then[:, pool.served[:, None], issues] = found[:, None, None]
        # An area with no past of its own has the region's threshold; a rainless one has none.
        today[:, rainless & ~np.isnan(self.spi).all(1)] = np.nan
        trials = []
        for threshold, earlier in zip(today, then, strict=True):
            checked = ~np.isnan(chance + threshold[:, None])
            acted, drought = checked & (chance >= earlier), checked & (self.spi <= severity)
            trials.append(Trial(threshold, checked, acted, drought))
        return trials

    def choices(self, one_year_in: Sequence[int] = FREQUENCIES) -> pd.DataFrame:
        """A row for each choice that has a threshold, with its counts summed over the areas.

        Far-apart areas have their own thresholds: the table has the median and the range.
        """
        rows = []
        for severity in SEVERITIES:
            for years, trial in zip(one_year_in, self.trials(severity, one_year_in), strict=True):
                found = trial.threshold[trial.checked.any(1)]
                if len(found):
                    row = {
                        "severity": severity,
                        "one_year_in": years,
                        "threshold": np.quantile(found, 0.5, method="higher"),
                        "threshold_low": found.min(),
                        "threshold_high": found.max(),
                    }
                    rows.append(row | {name: n.sum() for name, n in trial.counts().items()})
        return with_rates(pd.DataFrame(rows)) if rows else pd.DataFrame()


def with_rates(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        hit_rate=table["caught"] / (table["caught"] + table["missed"]),
        false_alarm_ratio=table["wasted"] / table["acted"],
    )
