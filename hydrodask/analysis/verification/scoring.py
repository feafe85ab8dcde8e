"""Reducing one past forecast to a case: its scores and chances for each target and lead.

The outcome, the forecast and the climatological reference must all be summed and turned into an
SPI in the same way. So they are laid side by side along a last axis, in an array that is called a
*bundle* here:

    outcome | point forecast | members ... | reference years ...
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import DROUGHT, SpiFit
from hydrodask.analysis.indices.sums import joined_sums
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
_FIRST_MEMBER = 2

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
        member_count = paths.shape[-1] - 1
        offsets = np.arange(self.design.horizon)[:, None]  # Each lead less 1, on (lead, 1).

        outcome = take(self.values, length + offsets)
        reference = _reference_years(past, past_axis, offsets)
        bundle = np.concatenate([outcome, paths, reference], axis=-1)

        amounts = bundle
        if self.design.per_day:
            past = past * days_in(past_axis.steps, past_axis.period)
            amounts = bundle * days_in(past_axis.last + 1 + offsets, past_axis.period)

        by_target = bundle[:, None]
        if self.design.targets(self.variable).with_total:
            by_target = np.stack([bundle, self._totals(amounts, past_axis)], axis=1)
        groups = [self._score(by_target, past_axis, member_count, drought_threshold=np.nan)]
        groups += self._score_spi(past, past_axis, amounts, member_count)

        for fields in groups:
            fields["fell_back"] = copy_gaps(fell_back[:, None, None], fields["crps"])
        stacked = [_stack_fields(fields, self.design.fields) for fields in groups]
        return np.concatenate(stacked, axis=1)

    def _totals(self, amounts: Array, past_axis: TimeAxis) -> Array:
        """Return a bundle's running totals over the leads, or its means for a rate or a flow."""
        totals: Array = amounts.cumsum(axis=1)
        leads = np.arange(1, self.design.horizon + 1)[:, None]
        if self.design.per_day:
            totals /= days_in(past_axis.last + leads, past_axis.period).cumsum(axis=0)
        elif self.variable == "flow":
            totals /= leads
        return totals

    def _score_spi(
        self, past: Array, past_axis: TimeAxis, amounts: Array, member_count: int
    ) -> Iterator[Arrays]:
        """Yield the fields of the SPI at each scale, on (site, 1, lead), from a bundle of amounts.

        The SPI is calibrated on the years up to the issue date.
        """
        past = np.ascontiguousarray(past)
        seasons = past_axis.following(self.design.horizon).calendar_seasons
        past_years = (int(past_axis.years[0]), int(past_axis.years[-1]))
        for scale, fit in _fit_spi(self.design, past, past_axis, past_years).items():
            sums = joined_sums(past, amounts, scale, first_lead=1)
            spi = fit.score(sums, seasons)[:, None]
            fields = self._score(spi, past_axis, member_count, drought_threshold=DROUGHT)
            fields["normally_dry"] = fit.normally_dry[:, None, seasons]
            if self.trigger_fits:
                fields |= _trigger_fields(self.trigger_fits[scale], sums, seasons, member_count)
            yield fields

    def _score(
        self, bundle: Array, past_axis: TimeAxis, member_count: int, drought_threshold: float
    ) -> Arrays:
        """Reduce a bundle to its fields. The threshold is NaN for a target that is not an SPI."""
        shocks = self.design.shocks
        first_reference = _FIRST_MEMBER + member_count
        observed = bundle[..., _OUTCOME]
        members = SortedEnsemble.from_members(bundle[..., _FIRST_MEMBER:first_reference])
        reference = SortedEnsemble.from_members(bundle[..., first_reference:])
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
        worse_chances = members.up_to(SEVERITIES[1:]) / member_count
        for position, name in enumerate(CHANCE_FIELDS[1:]):
            fields[name] = copy_gaps(worse_chances[..., position], fields["chance"])
        return fields


def _trigger_fields(fit: SpiFit, sums: Array, seasons: Array, member_count: int) -> Arrays:
    """Return the chances and the outcome under the trigger's fit, from a bundle of sums."""
    without_reference = sums[..., : _FIRST_MEMBER + member_count]
    spi = fit.score(without_reference, seasons)[:, None]
    observed = spi[..., _OUTCOME]
    members = spi[..., _FIRST_MEMBER:]
    fields = {"trigger_observed": observed}
    for name, severity in zip(TRIGGER_CHANCE_FIELDS, SEVERITIES, strict=True):
        # Counting in the smallest type that will do is several times as fast.
        count = (members <= severity).sum(axis=-1, dtype=np.min_scalar_type(member_count))
        fields[name] = copy_gaps(count / member_count, observed, members[..., 0])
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
