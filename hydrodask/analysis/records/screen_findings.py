"""What the checks and tests of a site's record find, and what they leave in doubt.

Each function takes a row of the screening table: any object with its columns as attributes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from hydrodask.analysis.records.screen_checks import YEARS_TO_TEST
from hydrodask.core.status import Status

SIGNIFICANCE_LEVEL = 0.05
LEAST_SHIFT = 0.1
"""A smaller shift against the neighbours gets no remark, even if it is significant."""
_LEAST_COMPLETENESS = 0.9
# With fewer years than this, the tests miss all but gross faults.
_YEARS_FOR_POWER = 20
# Among this many sites, a change at one moves the others' reference by half as much or more.
_FEW_SITES = 3
# Beyond this skewness, the F test rejects equal spreads several times as often as it should.
_MOST_SKEWNESS = 1.5
_OPTIONAL_TESTS = {
    "turning_points": "turning_points_p",
    "split": "split_t_p",
    "double_mass": "double_mass_p",
    "persistence": "lag_one",
}
"""The tests that some tested sites cannot have, each with a column that is then empty."""


@dataclass(frozen=True)
class Finding:
    """One remark on a site, as the key of its words and the figures that those name."""

    kind: str
    figures: dict[str, str] = field(default_factory=dict)


def faults(row: Any, stuck: int) -> list[Finding]:
    """List a site's faults. A run of `stuck` equal values is one."""
    if math.isnan(row.completeness):
        return [Finding("no_data")]
    return [*_data_faults(row, stuck), *_failed_tests(row)]


def doubts(row: Any, sites_with_data: int) -> Iterator[Finding]:
    """Yield the reasons why a tested site's faults, or its lack of any, say less than they seem."""
    if row.status != Status.OK.label:
        return
    if row.years < _YEARS_FOR_POWER:
        yield Finding("few_years", {"years": str(row.years)})
    for test, column in _OPTIONAL_TESTS.items():
        if math.isnan(getattr(row, column)):
            yield Finding(f"untested_{test}")
    if row.split_f_p < SIGNIFICANCE_LEVEL and abs(row.skewness) > _MOST_SKEWNESS:
        yield Finding("skewed")
    shows_change = min(row.mann_kendall_p, row.pettitt_p) < SIGNIFICANCE_LEVEL
    if shows_change and row.lag_one > row.anderson_high:
        yield Finding("persistence_or_change")
    if _shifts_against_neighbours(row) and sites_with_data <= _FEW_SITES:
        yield Finding("few_neighbours")


def _data_faults(row: Any, stuck: int) -> Iterator[Finding]:
    if row.completeness < _LEAST_COMPLETENESS:
        yield Finding("missing", {"share": f"{1 - row.completeness:.0%}"})
    if row.impossible:
        yield Finding("impossible", {"count": str(row.impossible)})
    if row.longest_repeat >= stuck:
        yield Finding("stuck", {"count": str(row.longest_repeat)})
    if row.outliers:
        yield Finding("outliers", {"count": str(row.outliers)})
    if row.status == Status.TOO_SHORT.label:
        yield Finding("too_short", {"years": str(YEARS_TO_TEST)})
    if row.status == Status.NO_SPREAD.label:
        yield Finding("no_spread")


def _failed_tests(row: Any) -> Iterator[Finding]:
    if row.mann_kendall_p < SIGNIFICANCE_LEVEL:
        yield Finding("rising" if row.mann_kendall_z > 0 else "falling")
    if row.turning_points_p < SIGNIFICANCE_LEVEL:
        yield Finding("not_random")
    if row.split_t_p < SIGNIFICANCE_LEVEL:
        yield Finding("means_differ")
    if row.split_f_p < SIGNIFICANCE_LEVEL:
        yield Finding("spreads_differ")
    if row.pettitt_p < SIGNIFICANCE_LEVEL:
        yield Finding("break", {"year": f"{row.pettitt_year:.0f}"})
    if _shifts_against_neighbours(row):
        shift = f"{row.double_mass_ratio - 1:+.0%}"
        yield Finding("shift", {"share": shift, "year": f"{row.double_mass_year:.0f}"})
    if row.lag_one < row.anderson_low or row.lag_one > row.anderson_high:
        yield Finding("persistent")
    if row.ks_p < SIGNIFICANCE_LEVEL:
        yield Finding("no_distribution")


def _shifts_against_neighbours(row: Any) -> bool:
    is_large = abs(row.double_mass_ratio - 1) > LEAST_SHIFT
    return bool(row.double_mass_p < SIGNIFICANCE_LEVEL and is_large)
