"""A hindcast's issue dates and targets, and how one of its forecasts is reduced to a case."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import DROUGHT, FEWEST_VALUES, SpiFit, SpiMethod
from hydrodask.analysis.indices.sums import joined_sums
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.core.arrays import Array, Arrays, shifted, take, with_gaps_of
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Variable, require_count
from hydrodask.core.periods import (
    PER_YEAR,
    TimeAxis,
    days_in,
    label,
    last_whole_step,
    span_of,
    to_steps,
    to_times,
)
from hydrodask.core.seeds import uniforms
from hydrodask.models.shocks import Shocks
from hydrodask.stats.ensemble import Ranked
from hydrodask.stats.scores import FIELDS, reduce_case

FEWEST_TRAINING_YEARS = 10
TESTED_YEARS = 20
CASE_DIMS = ("issue", "target", "lead", "field")
# The field that holds the chance of an SPI at or below each of the SEVERITIES.
CHANCE_FIELDS = ("chance", "chance_severe", "chance_extreme")
# The same chances, and the SPI that followed, under `HindcastDesign.trigger_calibration`.
TRIGGER_CHANCE_FIELDS = tuple(f"trigger_{name}" for name in CHANCE_FIELDS)
TRIGGER_FIELDS = (*TRIGGER_CHANCE_FIELDS, "trigger_observed")
CASE_FIELDS = (*FIELDS, *CHANCE_FIELDS[1:], "normally_dry", *TRIGGER_FIELDS, "fell_back")
_FEWEST_DAYS = 30
_FEWEST_REFERENCE_YEARS = 3
_MEMBER_BYTES = 150e6
_TIES = 2


@dataclass(frozen=True)
class Targets:
    """The names of what a hindcast verifies."""

    variable: Variable
    scales: tuple[int, ...]

    @property
    def value(self) -> str:
        """Each period's own value."""
        return self.variable

    @property
    def total(self) -> str:
        """From the first lead to each later one. Of flow, and of rates, it is the mean."""
        return "total" if self.variable == "rain" else "mean"

    @property
    def indices(self) -> list[str]:
        """The SPI at each scale."""
        return [f"spi{scale}" for scale in self.scales]

    @property
    def names(self) -> list[str]:
        return [self.value, self.total, *self.indices]


@dataclass(frozen=True)
class Cases:
    """Past forecasts beside what followed, to be picked by the names of target and field."""

    targets: Targets
    fields: Arrays
    """(site, target, lead, issue) for each of CASE_FIELDS, and the `previous` observation."""

    @classmethod
    def from_rows(cls, rows: Array, targets: Targets) -> "Cases":
        """From an array on (site, *CASE_DIMS)."""
        fields = dict(zip(CASE_FIELDS, np.moveaxis(rows, (-1, 1), (0, -1)), strict=True))
        return cls(targets, fields | {"previous": shifted(fields["observed"], 1)})

    @property
    def leads(self) -> range:
        return range(1, self.fields["observed"].shape[2] + 1)

    def select(self, target: str, lead: int | None = None) -> Arrays:
        """Each field on (site, lead, issue); or for one lead, on (site, issue)."""
        place = self.targets.names.index(target)
        leads = slice(None) if lead is None else self.leads.index(lead)
        return {name: values[:, place, leads] for name, values in self.fields.items()}

    def select_indices(self) -> Arrays:
        """Each field of the SPI, on (site, scale, lead, issue)."""
        places = [self.targets.names.index(name) for name in self.targets.indices]
        return {name: values[:, places] for name, values in self.fields.items()}


@dataclass(frozen=True)
class HindcastDesign:
    lengths: tuple[int, ...]
    """How many steps of the record each issue date may see."""
    horizon: int
    shocks: Shocks
    refit: bool
    scales: tuple[int, ...]
    method: SpiMethod
    """Its calibration years are replaced by those before each issue date."""
    first_length: int
    """That of the hindcast's first date, where normals end and a model fitted once is fitted."""
    per_day: bool = False
    """The rain is a rate, so that each period counts by its length."""
    with_point: bool = True
    """If not, no point forecast is made, and the first member stands in its place."""
    as_late: bool = False
    """A site whose record ends early lacks as many steps at each issue date."""
    trigger_calibration: tuple[int, int] | None = None
    """That of the bulletin which will use a trigger. Its threshold must be a chance of the same
    event as the bulletin's, so each past forecast of rain is scored against these years too."""

    def parts(self, sites: int) -> Iterator["HindcastDesign"]:
        """Runs of issue dates whose members at so many sites fit in memory."""
        at_once = max(int(_MEMBER_BYTES / (8 * sites * self.horizon * self.shocks.members)), 1)
        for first in range(0, len(self.lengths), at_once):
            yield replace(self, lengths=self.lengths[first : first + at_once])

    def moved(self, steps: int) -> "HindcastDesign":
        """The same dates, for a record that starts so many steps earlier."""
        lengths = tuple(length + steps for length in self.lengths)
        return replace(self, lengths=lengths, first_length=self.first_length + steps, as_late=False)

    def issue_steps(self, axis: TimeAxis) -> Array:
        return np.asarray(axis.steps[np.array(self.lengths) - 1])

    def targets(self, variable: Variable) -> Targets:
        return Targets(variable, self.scales)

    def labels(self, axis: TimeAxis, variable: Variable) -> dict[str, Array]:
        """The coordinates of CASE_DIMS."""
        return {
            "issue": to_times(self.issue_steps(axis), axis.period),
            "target": np.array(self.targets(variable).names, dtype=object),
            "lead": np.arange(1, self.horizon + 1),
            "field": np.array(CASE_FIELDS, dtype=object),
        }

    def trigger_fits(self, values: Array, axis: TimeAxis) -> list[SpiFit]:
        """At each scale, for all the issue dates; none without a `trigger_calibration`."""
        if self.trigger_calibration is None:
            return []
        method = replace(self.method, calibration=self.trigger_calibration)
        return [calibrate(values, axis, scale, method)[1] for scale in self.scales]

    def case(
        self,
        values: Array,
        axis: TimeAxis,
        variable: Variable,
        length: int,
        paths: Array,
        fell_back: Array,
        trigger_fits: list[SpiFit],
    ) -> Array:
        """(site, target, lead, field). The first of the paths is the point forecast."""
        past, known = values[:, :length], axis.head(length)
        year = PER_YEAR[axis.period]
        year = year if length >= _FEWEST_REFERENCE_YEARS * year or axis.period != "day" else 1
        leads = np.arange(self.horizon)[:, None]
        earlier = take(past, length + leads - year * np.arange(1, length // year + 2))
        # Everything is transformed at once: the outcome, the point, the members, the reference.
        together = np.concatenate([take(values, length + leads), paths, earlier], -1)
        amounts, divisor = together, leads + 1 if variable == "flow" else np.ones_like(leads)
        if self.per_day:
            days = days_in(known.last + 1 + leads, axis.period)
            past, amounts = past * days_in(known.steps, axis.period), together * days
            divisor = days.cumsum(0)
        amounts_ahead = np.stack([together, amounts.cumsum(1) / divisor], 1)
        count = paths.shape[-1]
        parts = [self._fields(amounts_ahead, np.nan, known, count)]
        if self.scales:
            past = np.ascontiguousarray(past)
            sums = [joined_sums(past, amounts, scale, 1) for scale in self.scales]
            fields = self._index_fields(past, known, sums, count)
            if trigger_fits:
                seasons = known.following(self.horizon).calendar_seasons
                fields |= _trigger_fields(trigger_fits, sums, seasons, count)
            parts.append(fields)
        out = np.concatenate([_stacked(fields) for fields in parts], 1)
        crps = out[..., CASE_FIELDS.index("crps")]
        out[..., CASE_FIELDS.index("fell_back")] = with_gaps_of(fell_back[:, None, None], crps)
        return out

    def _index_fields(self, past: Array, known: TimeAxis, sums: list[Array], paths: int) -> Arrays:
        """Of the SPI at each scale, calibrated on the years up to the issue date."""
        method = replace(self.method, calibration=(int(known.years[0]), int(known.years[-1])))
        seasons = known.following(self.horizon).calendar_seasons
        fits = [calibrate(past, known, scale, method)[1] for scale in self.scales]
        scores = [fit.score(own, seasons) for fit, own in zip(fits, sums, strict=True)]
        normally_dry = np.stack([fit.normally_dry[:, seasons] for fit in fits], 1)
        fields = self._fields(np.stack(scores, 1), DROUGHT, known, paths)
        return fields | {"normally_dry": normally_dry}

    def _fields(self, all_of: Array, threshold: float, known: TimeAxis, paths: int) -> Arrays:
        """From an outcome, so many paths and the reference, along the last axis."""
        observed, point = all_of[..., 0], all_of[..., 1]
        members, reference = (
            Ranked.of(all_of[..., 2 : paths + 1]),
            Ranked.of(all_of[..., paths + 1 :]),
        )
        tie_break = uniforms(self.shocks.seed or 0, _TIES, known.last).item()
        fields = reduce_case(
            members, reference, observed, threshold, tie_break, self.shocks.balanced
        )
        worse = np.moveaxis(members.up_to(SEVERITIES[1:]) / (paths - 1), -1, 0)
        fields |= zip(CHANCE_FIELDS[1:], with_gaps_of(worse, fields["chance"]), strict=True)
        return fields | {"point": point, "observed": observed}


def _trigger_fields(fits: list[SpiFit], sums: list[Array], seasons: Array, paths: int) -> Arrays:
    """Each scale's sums hold the outcome, the point, the members and the reference."""
    by_scale = [
        fit.score(own[..., : paths + 1], seasons) for fit, own in zip(fits, sums, strict=True)
    ]
    scores = np.stack(by_scale, 1)
    observed = scores[..., 0]
    members = scores[..., 2:]
    fields = {"trigger_observed": observed}
    for name, severity in zip(TRIGGER_CHANCE_FIELDS, SEVERITIES, strict=True):
        chance = np.count_nonzero(members <= severity, -1) / members.shape[-1]
        fields[name] = with_gaps_of(chance, observed, members[..., 0])
    return fields


def _stacked(fields: Arrays) -> Array:
    """CASE_FIELDS along a last axis. Those that a target lacks are blank."""
    blank = np.full(fields["observed"].shape, np.nan)
    return np.stack([fields.get(name, blank) for name in CASE_FIELDS], -1)


def default_scales(axis: TimeAxis) -> tuple[int, ...]:
    return (3,) if axis.cycle > 1 else ()


def issue_lengths(
    axis: TimeAxis, start: str | None, end: str | None, every: int, horizon: int
) -> tuple[int, ...]:
    require_count("horizon", horizon)
    require_count("every", every)
    period, year = axis.period, PER_YEAR[axis.period]
    fewest = _FEWEST_DAYS if period == "day" else FEWEST_VALUES * year // 2
    first = max(
        axis.length - TESTED_YEARS * year,
        axis.length // 2,
        fewest if period == "day" else FEWEST_TRAINING_YEARS * year,
    )
    if start is not None:
        first = int(to_steps(span_of(start, "start")[0], period)) - axis.start + 1
    last = axis.length - horizon
    if end is not None:
        last = min(
            last_whole_step(span_of(end, "end")[1], period) - axis.start + 1, axis.length - 1
        )
    if not fewest <= first <= last:
        raise HydrodaskError(
            f"The record ({axis.span}) is too short for a hindcast from "
            f"{label(axis.start + first - 1, period)}: it needs {fewest} {period}s up to the first "
            f"issue date and {horizon} after it. Use a longer record, or another start."
        )
    return tuple(range(first, last + 1, every))
