"""How a reservoir's outlook did when it was issued at the same season of past years.

Each past outlook has today's plan, and the inflow that would then have been forecast. Its outcome
is the balance of the inflow that really came, under the same plan. The storage that was measured
cannot serve as the outcome, because the operators then released other amounts.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.reservoirs.amounts import HM3
from hydrodask.analysis.reservoirs.balance import Plan, largest_share, run_balance
from hydrodask.analysis.reservoirs.figures import SAFE_DEPENDABILITIES, safe_share, whole_members
from hydrodask.core.arrays import Array, Arrays, copy_gaps, count_present, nanmean, quantiles
from hydrodask.core.blocks import Output

AT_RISK = 0.2
"""A plan is at risk if its chance of a shortfall is above this. It is then not 80% dependable."""

_SEARCH_ERROR = 1e-6
"""Two multiples of the demand that differ by less than this are the same."""

_BY_YEAR = ("past_issue",)
_BY_YEAR_AND_LEAD = ("past_issue", "time")
TRACK_RECORD_OUTPUTS = {
    "past_initial_storage": Output(_BY_YEAR, "storage from which a past outlook started", HM3),
    "past_low": Output(_BY_YEAR_AND_LEAD, "low end of a past outlook's 90% range", HM3),
    "past_median": Output(_BY_YEAR_AND_LEAD, "median storage of a past outlook", HM3),
    "past_high": Output(_BY_YEAR_AND_LEAD, "high end of a past outlook's 90% range", HM3),
    "past_outcome": Output(_BY_YEAR_AND_LEAD, "storage with the inflow that came", HM3),
    "past_p_shortfall": Output(_BY_YEAR, "chance of a shortfall in a past outlook", "1"),
    "past_shortfall": Output(_BY_YEAR, "total shortfall with the inflow that came", HM3),
    "years_verified": Output((), "past years whose outlook could be checked"),
    "years_in_range": Output(("time",), "years in which the 90% range held the outcome"),
    "storage_error": Output(("time",), "mean absolute error of the median storage", HM3),
    "storage_error_usual": Output(("time",), "mean absolute error with the usual inflows", HM3),
    "years_short": Output((), "years in which the inflow that came gave a shortfall"),
    "years_warned": Output((), f"years whose chance of a shortfall was over {AT_RISK:.0%}"),
    "years_short_warned": Output((), "years with a shortfall that were warned of it"),
    "years_safe_held": Output(("dependability",), "years in which the safe release held"),
}


@dataclass(frozen=True)
class PastInflow:
    """One reservoir's inflow after each past issue date, in hm3."""

    members: Array
    """What would have been forecast, on (issue, time, member)."""
    observed: Array
    """What came, on (issue, time)."""
    usual: Array
    """The mean of the years before each issue date, on (issue, time)."""


def reservoir_track_record(plan: Plan, storages: Array, inflow: PastInflow) -> Arrays:
    """Return TRACK_RECORD_OUTPUTS, given the storage at each past issue date.

    A year is left out if it lacks its storage, its forecast, or any of the inflow that came.
    """
    years, leads = inflow.observed.shape
    ranges = np.full((3, years, leads), np.nan)
    outcomes = np.full((years, leads), np.nan)
    by_usual = np.full((years, leads), np.nan)
    chances = np.full(years, np.nan)
    shortfalls = np.full(years, np.nan)
    safe_held = np.zeros((years, len(SAFE_DEPENDABILITIES)), dtype=bool)
    for year, storage in enumerate(storages):
        members = whole_members(inflow.members[year])
        known = np.column_stack([inflow.observed[year], inflow.usual[year]])
        if np.isnan(storage) or np.isnan(known).any() or not members.size:
            continue
        forecast = run_balance(plan, storage, members)
        ranges[:, year] = quantiles(forecast.storage, [0.05, 0.5, 0.95]).T
        chances[year] = (forecast.shortfall > plan.tolerance).any(axis=0).mean()
        with_known = run_balance(plan, storage, known)
        outcomes[year], by_usual[year] = with_known.storage.T
        shortfalls[year] = with_known.shortfall[:, 0].sum()
        possible_share = largest_share(plan, storage, known[:, :1])
        safe_held[year] = safe_share(plan, storage, members) <= possible_share + _SEARCH_ERROR

    low, median, high = ranges
    in_range = (low - plan.tolerance <= outcomes) & (outcomes <= high + plan.tolerance)
    was_short = shortfalls > plan.tolerance
    was_warned = chances > AT_RISK
    return {
        "past_initial_storage": copy_gaps(storages, chances),
        "past_low": low,
        "past_median": median,
        "past_high": high,
        "past_outcome": outcomes,
        "past_p_shortfall": chances,
        "past_shortfall": np.where(shortfalls <= plan.tolerance, 0, shortfalls),
        "years_verified": count_present(chances),
        "years_in_range": in_range.sum(axis=0),
        "storage_error": nanmean(np.abs(median - outcomes), axis=0),
        "storage_error_usual": nanmean(np.abs(by_usual - outcomes), axis=0),
        "years_short": was_short.sum(),
        "years_warned": was_warned.sum(),
        "years_short_warned": (was_short & was_warned).sum(),
        "years_safe_held": safe_held.sum(axis=0),
    }
