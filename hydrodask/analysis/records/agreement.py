"""Which statistics of the record a model keeps.

A case is one statistic at one site, in one season if it is seasonal. The record agrees with the
model in a case if its value lies within the middle 90% of synthetic records of its own length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from hydrodask.analysis.records.moment_tests import SIGNIFICANCE
from hydrodask.analysis.records.validation import ANNUAL, BY_SEASON
from hydrodask.core.arrays import Array, count_present, nanmean, ratio

DROUGHTS = ("longest_drought", "deepest_drought", "driest_five_years", "storage")
BETWEEN_SITES = "between_sites"
COMPARED = (*BY_SEASON, *ANNUAL, *DROUGHTS, BETWEEN_SITES)
COMPARED_YIELD = 0.8
# These are compared in percent, and the others by their difference.
_RELATIVE = ("mean", "sd", "dependable_80", "dependable_90", "annual_mean", "annual_sd")
# A true model misses one case in ten by chance.
_CHANCE_OF_MISS = 0.1
# The shares of the cases that must agree.
_KEPT_SHARE = 0.8
_PARTLY_KEPT_SHARE = 0.5
# The records are stored with seven digits.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Agreement:
    """How one statistic of the synthetic records stands to the record's, over all its cases."""

    statistic: str
    unit: str
    """That of the next two: "percent" of the recorded value, or a plain "difference"."""
    bias: float
    """The mean of generated less recorded."""
    mean_gap: float
    """The mean size of that."""
    cases: int
    """The cases that have a range."""
    within_range: int
    verdict: str


def compared_cases(validation: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield each statistic's `recorded` and `generated` values, and its range `low` to `high`."""
    for kind, names in (("seasonal", BY_SEASON), ("annual", ANNUAL)):
        for name in names:
            if name in validation:
                bounds = validation[f"{kind}_range"].sel({f"{kind}_statistic": name}, drop=True)
                yield name, validation[name].to_dataset("source").merge(bounds.to_dataset("bound"))
    at_yield = validation[list(DROUGHTS)].sel(yield_share=COMPARED_YIELD, drop=True)
    labels = {"generated_50": "generated", "generated_5": "low", "generated_95": "high"}
    for name in DROUGHTS:
        yield name, at_yield[name].to_dataset("case").rename(labels)


def place_in_range(recorded: Array, low: Array, high: Array) -> Array:
    """Return "below", "within" or "above" for each recorded value, or "no_range"."""
    slack = _ROUNDING * np.abs(recorded)
    cases = {
        "no_range": np.isnan(recorded + low + high),
        "below": recorded < low - slack,
        "above": recorded > high + slack,
    }
    return np.select(list(cases.values()), list(cases), "within")


def judge_droughts(statistics: Array, places: Array) -> Array:
    """Say whether the record is "worse" or "milder" than the range, given `place_in_range`."""
    worse_side = np.where(statistics == "driest_five_years", "below", "above")
    is_outside = np.isin(places, ("below", "above"))
    return np.select([places == worse_side, is_outside], ["worse", "milder"], places)


def judge_tests(p_values: Array) -> Array:
    """Return "rejected" or "not_rejected" for each test at 5%, or "untested"."""
    outcomes = [np.isnan(p_values), p_values < SIGNIFICANCE]
    return np.select(outcomes, ["untested", "rejected"], "not_rejected")


def measure_agreement(validation: xr.Dataset, between_sites: Array) -> list[Agreement]:
    """Judge each statistic that the record has. `between_sites` is from `site_correlations`."""
    by_statistic = {}
    for name, cases in compared_cases(validation):
        values = cases[["recorded", "generated", "low", "high"]].to_dataarray().values
        by_statistic[name] = values.reshape(len(values), values[0].size)
    by_statistic[BETWEEN_SITES] = between_sites.T
    return [
        _measure(name, *values) for name, values in by_statistic.items() if count_present(values[0])
    ]


def _measure(name: str, recorded: Array, generated: Array, low: Array, high: Array) -> Agreement:
    is_relative = name in _RELATIVE
    gaps = 100 * (ratio(generated, recorded) - 1) if is_relative else generated - recorded
    places = place_in_range(recorded, low, high)
    cases = int((places != "no_range").sum())
    within = int((places == "within").sum())
    unit = "percent" if is_relative else "difference"
    bias = float(nanmean(gaps))
    mean_gap = float(nanmean(np.abs(gaps)))
    return Agreement(name, unit, bias, mean_gap, cases, within, judge_agreement(within, cases))


def judge_agreement(within: int, cases: int) -> str:
    """Say whether a statistic is kept, given how many of its cases lie within their range.

    It is only "in_doubt" if a true model would miss as many at least one time in twenty.
    """
    if not cases:
        return "cannot_tell"
    if within >= _KEPT_SHARE * cases:
        return "kept"
    if special.bdtr(within, cases, 1 - _CHANCE_OF_MISS) >= SIGNIFICANCE:
        return "in_doubt"
    return "partly_kept" if within >= _PARTLY_KEPT_SHARE * cases else "not_kept"
