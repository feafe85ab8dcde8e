"""The design of a hindcast: its issue dates, its targets, and the fields that each case holds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES, SpiMethod
from hydrodask.core.arrays import Array, Arrays, shifted
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Variable, require_count
from hydrodask.core.periods import (
    PER_YEAR,
    TimeAxis,
    end_label,
    first_and_last_day,
    label,
    last_whole_step,
    to_steps,
    to_times,
)
from hydrodask.models.shocks import Shocks
from hydrodask.stats.scores import INTERVAL_END_FIELDS, SCORED_FIELDS, TERCILE_FIELDS

FEWEST_TRAINING_YEARS = 10
"""By default, the first issue date has at least this many years of the record before it."""
TESTED_YEARS = 20
"""By default, a hindcast covers at most this many of the last years."""

CASE_DIMS = ("issue", "target", "lead", "field")
# The fields that hold the chance of an SPI at or below each of the SEVERITIES.
CHANCE_FIELDS = ("chance", "chance_severe", "chance_extreme")
# The same chances, and the SPI that followed, under `HindcastDesign.trigger_calibration`.
TRIGGER_CHANCE_FIELDS = tuple(f"trigger_{name}" for name in CHANCE_FIELDS)
TRIGGER_FIELDS = (*TRIGGER_CHANCE_FIELDS, "trigger_observed")
# SCORED_FIELDS already holds the first of the CHANCE_FIELDS.
CASE_FIELDS = (
    *SCORED_FIELDS,
    *CHANCE_FIELDS[1:],
    "normally_dry",
    *TRIGGER_FIELDS,
    "fell_back",
    *INTERVAL_END_FIELDS,
    *TERCILE_FIELDS,
)
TRACK_RECORD_FIELDS = (
    "observed",
    "crps",
    "crps_reference",
    "brier",
    "brier_reference",
    "coverage_90",
    *CHANCE_FIELDS,
    "normally_dry",
    *TRIGGER_FIELDS,
)
"""The fields that a bulletin's track record is made from."""

_FEWEST_TRAINING_DAYS = 30
_MAX_MEMBER_BYTES = 150e6
_BYTES_PER_VALUE = 8


@dataclass(frozen=True)
class Targets:
    """The names of the quantities that a hindcast verifies."""

    variable: Variable
    scales: tuple[int, ...]
    with_total: bool = True

    @property
    def value(self) -> str:
        """The name of each period's own value."""
        return self.variable

    @property
    def total(self) -> str:
        """The name of the sum from the first lead to each later one.

        For flow, and for rain that is given as a rate, the quantity is the mean.
        """
        return "total" if self.variable == "rain" else "mean"

    @property
    def indices(self) -> list[str]:
        """The name of the SPI at each scale."""
        return [f"spi{scale}" for scale in self.scales]

    @property
    def names(self) -> list[str]:
        """All the names, in their order along the `target` dimension."""
        amounts = [self.value, self.total] if self.with_total else [self.value]
        return [*amounts, *self.indices]


@dataclass(frozen=True)
class Cases:
    """Past forecasts beside what followed, to be picked by the names of target and field."""

    targets: Targets
    fields: Arrays
    """An array on (site, target, lead, issue) for each field, and one for `previous`,
    which is the observation that was verified at the issue date before."""

    @classmethod
    def from_rows(
        cls, rows: Array, targets: Targets, field_names: Sequence[str] = CASE_FIELDS
    ) -> "Cases":
        """Split an array on (site, issue, target, lead, field) into its fields."""
        by_field = rows.transpose(4, 0, 2, 3, 1)  # (field, site, target, lead, issue)
        fields = dict(zip(field_names, by_field, strict=True))
        fields["previous"] = shifted(fields["observed"], lag=1)
        return cls(targets, fields)

    @property
    def leads(self) -> range:
        horizon = self.fields["observed"].shape[2]
        return range(1, horizon + 1)

    def select(self, target: str, lead: int | None = None) -> Arrays:
        """Return one target's fields on (site, lead, issue), or for one lead on (site, issue)."""
        target_index = self.targets.names.index(target)
        lead_index = slice(None) if lead is None else self.leads.index(lead)
        return {name: values[:, target_index, lead_index] for name, values in self.fields.items()}

    def select_spi(self) -> Arrays:
        """Return the fields of the SPI targets on (site, scale, lead, issue)."""
        positions = [self.targets.names.index(name) for name in self.targets.indices]
        return {name: values[:, positions] for name, values in self.fields.items()}


@dataclass(frozen=True)
class HindcastDesign:
    """When a hindcast's forecasts are issued, and how they are made and scored.

    An issue date is given as a length: the number of steps of the record that its forecast may see.
    """

    lengths: tuple[int, ...]
    """The length of the record at each issue date."""
    horizon: int
    shocks: Shocks
    refit: bool
    """Whether to fit the model at every issue date. If not, it is fitted once and then updated."""
    scales: tuple[int, ...]
    method: SpiMethod
    """How the SPI is computed. The calibration period is replaced by the years up to each date."""
    first_length: int
    """The length at the first date of the whole hindcast, even if this design is only a part of it.
    The normals end there, and a model that is fitted once is fitted there."""
    per_day: bool = False
    """Whether the rain is a rate, so that each period counts by its number of days."""
    with_point: bool = True
    """Whether to make a point forecast. If not, the first member stands in its place."""
    keep_delays: bool = False
    """Whether each site reports as late in the past as today. If a gauge is two months behind
    today, the two months up to every issue date are then blanked."""
    trigger_calibration: tuple[int, int] | None = None
    """The calibration period of the bulletin that will use a trigger. A trigger's threshold must be
    a chance of the same event as the bulletin's, so each forecast is scored by these years too."""
    is_brief: bool = False
    """Whether the cases hold only what a track record needs: TRACK_RECORD_FIELDS, and no total."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of a case's fields, in their order along the `field` dimension."""
        return TRACK_RECORD_FIELDS if self.is_brief else CASE_FIELDS

    @property
    def case_type(self) -> type:
        """The cases' type. A track record may have very many, so it keeps single precision."""
        return np.float32 if self.is_brief else np.float64

    @property
    def overlapping(self) -> int:
        """How many issue dates' forecasts can cover one period."""
        if len(self.lengths) == 1:
            return 1
        steps_between = self.lengths[1] - self.lengths[0]
        return math.ceil(self.horizon / steps_between)

    def split_to_fit_memory(self, site_count: int) -> Iterator["HindcastDesign"]:
        """Yield runs of issue dates whose members at this many sites fit in memory."""
        bytes_per_issue = _BYTES_PER_VALUE * site_count * self.horizon * self.shocks.members
        issues_at_once = max(int(_MAX_MEMBER_BYTES / bytes_per_issue), 1)
        for first in range(0, len(self.lengths), issues_at_once):
            yield replace(self, lengths=self.lengths[first : first + issues_at_once])

    def for_earlier_start(self, steps: int) -> "HindcastDesign":
        """Return the same issue dates, for another record that starts this many steps earlier."""
        return replace(
            self,
            lengths=tuple(length + steps for length in self.lengths),
            first_length=self.first_length + steps,
            keep_delays=False,
        )

    def issue_steps(self, axis: TimeAxis) -> Array:
        """Return the issue dates as steps of the record's time axis."""
        return np.asarray(axis.steps[np.array(self.lengths) - 1])

    def targets(self, variable: Variable) -> Targets:
        return Targets(variable, self.scales, with_total=not self.is_brief)

    def labels(self, axis: TimeAxis, variable: Variable) -> dict[str, Array]:
        """Return the coordinates of CASE_DIMS."""
        return {
            "issue": to_times(self.issue_steps(axis), axis.period),
            "target": np.array(self.targets(variable).names, dtype=object),
            "lead": np.arange(1, self.horizon + 1),
            "field": np.array(self.fields, dtype=object),
        }


def default_scales(axis: TimeAxis) -> tuple[int, ...]:
    """Return the SPI scales to verify by default: 3, or none if the record has no seasons."""
    return (3,) if axis.cycle > 1 else ()


def issue_lengths(
    axis: TimeAxis, start: str | None, end: str | None, every: int, horizon: int
) -> tuple[int, ...]:
    """Return the record's length at each issue date from `start` to `end`, `every` steps apart.

    By default the dates cover the last TESTED_YEARS, but no more than the second half of the
    record, and leave enough of it for training. They stop at the last date whose every lead has
    been observed.
    """
    require_count("horizon", horizon)
    require_count("every", every)
    period = axis.period
    steps_per_year = PER_YEAR[period]
    if period == "day":
        required_training = _FEWEST_TRAINING_DAYS
        default_training = _FEWEST_TRAINING_DAYS
    else:
        required_training = FEWEST_VALUES * steps_per_year // 2
        default_training = FEWEST_TRAINING_YEARS * steps_per_year

    if start is None:
        first = max(axis.length - TESTED_YEARS * steps_per_year, axis.length // 2, default_training)
    else:
        first_day, _ = first_and_last_day(start, "start")
        first = int(to_steps(first_day, period)) - axis.start + 1

    if end is None:
        last = axis.length - horizon
    else:
        _, last_day = first_and_last_day(end, "end")
        length_at_end = last_whole_step(last_day, period) - axis.start + 1
        if start is not None and length_at_end < first:
            raise HydrodaskError(
                f"No {period} ends between the hindcast's start, {start}, and its end, {end}. "
                f"Set the end to {end_label(axis.start + first - 1, period)} or later."
            )
        last = min(length_at_end, axis.length - 1)

    if not required_training <= first <= last:
        raise HydrodaskError(
            f"The record ({axis.span}) is too short for a hindcast from "
            f"{label(axis.start + first - 1, period)}: it needs {required_training} {period}s up "
            f"to the first issue date and {horizon} after it. Use a longer record, or another "
            "start."
        )
    return tuple(range(first, last + 1, every))
