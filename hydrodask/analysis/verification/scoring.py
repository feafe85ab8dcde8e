"""Reducing one past forecast to a case: its scores and chances for each target and lead.

The outcome, the point forecast and the climatological reference must all be summed and turned into
an SPI in the same way. So they are laid side by side along a last axis, in an array that is called
a *bundle* here:

    outcome | point forecast | reference years ...

The members are treated as an outlook treats them: their sums are sorted once for all the scales.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import DROUGHT, SpiFit
from hydrodask.analysis.indices.sums import fallen_sums, joined_sums, sorted_sums_to_come
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.analysis.verification.design import (
    CHANCE_FIELDS,
    TRIGGER_CHANCE_FIELDS,
    HindcastDesign,
)
from hydrodask.core.arrays import Array, Arrays, copy_gaps, take
from hydrodask.core.options import Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis, days_in
from hydrodask.core.seeds import uniforms
from hydrodask.stats.ensemble import SortedEnsemble
from hydrodask.stats.intervals import QUANTILE_LEVELS, interval_indices
from hydrodask.stats.scores import fair_brier, reduce_case, tercile_fields

# Positions along the last axis of a bundle.
_OUTCOME = 0
_POINT = 1
_FIRST_REFERENCE = 2

_FEWEST_REFERENCE_YEARS = 3
_TIE_BREAK_STREAM = 2
"""This number keeps the draws that break ties apart from other draws with the same seed."""


@dataclass(frozen=True)
class CaseScorer:
    """Scores the forecasts of a hindcast against the record of some sites."""

    design: HindcastDesign
    values: Array
    """The whole record, on (site, time)."""
    axis: TimeAxis
    variable: Variable
    trigger_fits: dict[int, SpiFit]
    """The SPI's fit at each scale under the design's `trigger_calibration`, if it has one."""

    @classmethod
    def from_record(
        cls, design: HindcastDesign, values: Array, axis: TimeAxis, variable: Variable
    ) -> "CaseScorer":
        """Prepare to score against a record. The trigger's fits serve for all the issue dates."""
        trigger_fits = {}
        if design.trigger_calibration is not None:
            trigger_fits = _fit_spi(design, values, axis, design.trigger_calibration)
        return cls(design, values, axis, variable, trigger_fits)

    def case(self, length: int, paths: Array, fell_back: Array) -> Array:
        """Score the forecast issued after `length` steps. Returns (site, target, lead, field).

        `paths` is on (site, lead, path), and holds the point forecast followed by the members.
        `fell_back` says for each site whether its forecast came from climatology.
        """
        past = self.values[:, :length]
        past_axis = self.axis.head(length)
        offsets = np.arange(self.design.horizon)[:, None]  # Each lead less 1, on (lead, 1).

        outcome = take(self.values, length + offsets)
        reference = _reference_years(past, past_axis, offsets)
        bundle = np.concatenate([outcome, paths[..., :1], reference], axis=-1)
        members = paths[..., 1:]

        groups = [self._score_amounts(bundle, members, past_axis)]
        if self.design.scales:
            if self.design.per_day:
                past = past * days_in(past_axis.steps, past_axis.period)
                bundle = bundle * self._days_ahead(past_axis)
                members = members * self._days_ahead(past_axis)
            groups += self._score_spi(np.ascontiguousarray(past), past_axis, bundle, members)

        for fields in groups:
            fields["fell_back"] = copy_gaps(fell_back[:, None, None], fields["crps"])
        stacked = [_stack_fields(fields, self.design.fields) for fields in groups]
        return np.concatenate(stacked, axis=1, dtype=self.design.case_type)

    def _days_ahead(self, past_axis: TimeAxis) -> Array:
        """Return the number of days in each lead's period, on (lead, 1)."""
        leads = np.arange(1, self.design.horizon + 1)[:, None]
        return days_in(past_axis.last + leads, past_axis.period)

    def _score_amounts(self, bundle: Array, members: Array, past_axis: TimeAxis) -> Arrays:
        """Return the fields of the targets that are no SPI, on (site, target, lead)."""
        ensemble = SortedEnsemble.from_members(self._value_and_total(members, past_axis))
        by_target = self._value_and_total(bundle, past_axis)
        return self._score(by_target, ensemble, past_axis, drought_threshold=np.nan)

    def _value_and_total(self, values: Array, past_axis: TimeAxis) -> Array:
        """Put (site, lead, any) values on (site, target, lead, any), with their totals if wanted.

        A total runs over the leads. For a rate or a flow it is a mean.
        """
        if not self.design.targets(self.variable).with_total:
            return values[:, None]
        if self.design.per_day:
            days = self._days_ahead(past_axis)
            totals = (values * days).cumsum(axis=1, dtype=float) / days.cumsum(axis=0)
        else:
            totals = values.cumsum(axis=1, dtype=float)
            if self.variable == "flow":
                totals /= np.arange(1, self.design.horizon + 1)[:, None]
        return np.stack([values, totals], axis=1)

    def _score_spi(
        self, past: Array, past_axis: TimeAxis, bundle: Array, members: Array
    ) -> Iterator[Arrays]:
        """Yield the fields of the SPI at each scale, on (site, 1, lead), from amounts of rain.

        The SPI is calibrated on the years up to the issue date.
        """
        horizon = self.design.horizon
        seasons = past_axis.following(horizon).calendar_seasons
        past_years = (int(past_axis.years[0]), int(past_axis.years[-1]))
        fits = _fit_spi(self.design, past, past_axis, past_years)
        sums_to_come = sorted_sums_to_come(members, self.design.scales)
        fallen_by_scale = fallen_sums(past, self.design.scales, horizon)

        for number, scale in enumerate(self.design.scales):
            fit = fits[scale]
            to_come = sums_to_come.take(number, axis=1)
            fallen = fallen_by_scale[:, number, 1:]
            sums = joined_sums(past, bundle, scale, first_lead=1)
            spi = fit.score(sums, seasons)[:, None]
            member_spi = _member_spi(fit, fallen, to_come, seasons)
            fields = self._score(spi, member_spi, past_axis, drought_threshold=DROUGHT)
            fields["normally_dry"] = fit.normally_dry[:, None, seasons]
            if self.trigger_fits:
                trigger_fit = self.trigger_fits[scale]
                outcome = sums[..., _OUTCOME]
                fields |= _trigger_fields(trigger_fit, outcome, fallen, to_come, seasons)
            yield fields

    def _score(
        self, bundle: Array, members: SortedEnsemble, past_axis: TimeAxis, drought_threshold: float
    ) -> Arrays:
        """Reduce a forecast to its fields. The threshold is NaN for a target that is not an SPI."""
        shocks = self.design.shocks
        observed = bundle[..., _OUTCOME]
        reference = SortedEnsemble.from_members(bundle[..., _FIRST_REFERENCE:])
        if self.design.is_brief:
            fields = _reduce_briefly(
                members, reference, observed, drought_threshold, shocks.balanced
            )
        else:
            tie_break = uniforms(shocks.seed or 0, _TIE_BREAK_STREAM, past_axis.last).item()
            fields = reduce_case(
                members, reference, observed, drought_threshold, tie_break, shocks.balanced
            )
            fields |= tercile_fields(members, reference, observed)
        fields["point"] = bundle[..., _POINT]
        fields["observed"] = observed

        # The field `chance` is that of the first severity. Add those of the worse ones.
        worse_chances = members.up_to(SEVERITIES[1:]) / members.member_count
        for position, name in enumerate(CHANCE_FIELDS[1:]):
            fields[name] = copy_gaps(worse_chances[..., position], fields["chance"])
        return fields


def _member_spi(
    fit: SpiFit, fallen: Array, to_come: SortedEnsemble, seasons: Array
) -> SortedEnsemble:
    """Return the members' SPI on (site, 1, lead). It rises with the sum, so it needs no sorting."""
    sums = to_come.ordered.astype(float)
    sums += fallen[..., None]
    spi = fit.score(sums, seasons)
    # With no fit, or a gap in the rain that has fallen, no member has an SPI.
    size = np.where(np.isnan(spi[..., 0]), 0, to_come.size)[:, None]
    rows = np.arange(size.size).reshape(size.shape)
    return SortedEnsemble(spi.reshape(-1, to_come.member_count), rows, size)


def _trigger_fields(
    fit: SpiFit, outcome: Array, fallen: Array, to_come: SortedEnsemble, seasons: Array
) -> Arrays:
    """Return the chances and the outcome's SPI under the trigger's fit, on (site, 1, lead)."""
    observed = fit.score(outcome, seasons)[:, None]
    chances = fit.class_chances(fallen, to_come, seasons)[:, None]
    # Each severity is the upper end of one of the driest classes.
    mildest_first = chances[..., : len(SEVERITIES)].cumsum(axis=-1)[..., ::-1]
    fields = {"trigger_observed": observed}
    for position, name in enumerate(TRIGGER_CHANCE_FIELDS):
        fields[name] = copy_gaps(mildest_first[..., position], observed)
    return fields


def _reduce_briefly(
    members: SortedEnsemble,
    reference: SortedEnsemble,
    observed: Array,
    threshold: float,
    balanced: bool,
) -> Arrays:
    """Return those fields of `reduce_case` that a track record needs."""
    limit = np.array([threshold])
    chance, brier = fair_brier(members, observed, limit, balanced)
    _, brier_reference = fair_brier(reference, observed, limit, balanced=False)
    ends = members.quantiles([QUANTILE_LEVELS[index] for index in interval_indices(90)])
    fields = {
        "crps": members.crps(observed, balanced),
        "crps_reference": reference.crps(observed, balanced=False),
        "brier": brier[..., 0],
        "brier_reference": brier_reference[..., 0],
        "chance": copy_gaps(chance[..., 0], threshold),
        "coverage_90": (ends[..., 0] <= observed) & (observed <= ends[..., 1]),
    }
    return {name: copy_gaps(values, fields["crps"]) for name, values in fields.items()}


def _reference_years(past: Array, past_axis: TimeAxis, offsets: Array) -> Array:
    """Return the climatological forecast: each lead's period in earlier years, (site, lead, year).

    A daily record that has too few years for that offers all its earlier days instead.
    """
    length = past_axis.length
    stride = PER_YEAR[past_axis.period]
    if past_axis.period == "day" and length < _FEWEST_REFERENCE_YEARS * stride:
        stride = 1
    steps_back = stride * np.arange(1, length // stride + 2)
    return take(past, length + offsets - steps_back)


def _fit_spi(
    design: HindcastDesign, values: Array, axis: TimeAxis, calibration: tuple[int, int]
) -> dict[int, SpiFit]:
    """Fit the SPI at each of the design's scales, on a calibration period."""
    method = replace(design.method, calibration=calibration)
    fits = {}
    for scale in design.scales:
        _, fits[scale] = calibrate(values, axis, scale, method)
    return fits


def _stack_fields(fields: Arrays, names: Sequence[str]) -> Array:
    """Stack the named fields along a last axis. A field that these targets lack is NaN."""
    blank = np.full(fields["observed"].shape, np.nan)
    return np.stack([fields.get(name, blank) for name in names], axis=-1)
