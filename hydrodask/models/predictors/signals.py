"""Signals, the past cases that they are trained on, and how they are blended.

A signal is one source's own forecast of the coming normal scores. It is trained on forecasts that
could have been issued in earlier years. These cases are laid out as (row, year). Row 0 is issued
in the same season as today's forecast, and the other rows a step or two before or after it (see
SEASON_OFFSETS). Year 0 is last year, year 1 the year before, and so on.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.arrays import Array, filled, ratio, take
from hydrodask.core.periods import TimeAxis
from hydrodask.kernels.blend import blended, pooled
from hydrodask.kernels.gaps import zero_gaps
from hydrodask.models.marginal import standardised

FIT_LEADS = 12
"""The leads that a fit holds. Later ones are solved for when a forecast asks for them."""
SEASON_OFFSETS = (0, -1, 1, -2, 2)
"""For each row of cases, the steps from the season of the issue date to the row's season."""
ALL_ROWS = len(SEASON_OFFSETS)
NEAR_ROWS = 3
"""The near cases are the first rows: the issue season, and one season on each side."""
RAIN_SIGNAL = "recent_rain"
"""The name of the signal that a model makes itself, from recent rain and any regressors."""
_ALL_ROW_WEIGHTS = np.array([1, 0.6, 0.6, 0.3, 0.3])
_NEAR_ROW_WEIGHTS = np.array([1, 0.4, 0.4])
_REGIONAL_SHARE = 0.7


@dataclass(frozen=True)
class BlockScores:
    """The normal scores of a block's sites, and the standardised series of their regions."""

    sites: Array
    """(site, time)"""
    regions: Array
    """(region, time). Neighbours on a fine grid share a region, and each region is held once."""
    region_index: Array
    """(site,): each site's row of `regions`."""

    @classmethod
    def from_series(
        cls, site_scores: Array, region_series: Array, axis: TimeAxis, trained: int
    ) -> "BlockScores":
        """Make them from (site, time) scores, and the (site, time) series of each site's region."""
        region_index = _number_distinct_rows(region_series)
        _, first_sites = np.unique(region_index, return_index=True)
        region_scores = standardised(region_series[first_sites], axis, trained)
        return cls(site_scores, region_scores, region_index)


@dataclass(frozen=True)
class TrainingCases:
    """The past issue dates that a signal learns from, and the scores that followed them."""

    axis: TimeAxis
    trained: int
    """The length of the training period. Later steps of the axis are not learnt from."""
    issue_steps: Array
    """(row, year): the index on the axis of each case's last known step; negative before it."""
    target_steps: Array
    """(lead, row, year): the index on the axis of the step that is forecast."""
    row_weights: Array
    """(row,): the weight of a row's cases in the regressions."""
    site_values: Array
    """(site, time): the record itself, for a signal that is trained on totals of several steps."""
    site_targets: Array
    """(site, lead, row, year): the scores at the target steps, or NaN; in single precision."""
    region_targets: Array
    """(region, lead, row, year): the same for each region."""
    region_index: Array
    """(site,): each site's row of `region_targets`."""

    @classmethod
    def from_scores(
        cls, scores: BlockScores, values: Array, axis: TimeAxis, trained: int, rows: int, leads: int
    ) -> "TrainingCases":
        """Collect the cases for a forecast that is issued at the end of the axis."""
        if axis.cycle == 1:  # There are no neighbouring seasons.
            rows = 1
        years_back = np.arange(1, axis.length // axis.cycle + 2)
        anniversaries = axis.length - 1 - axis.cycle * years_back
        issue_steps = anniversaries + np.array(SEASON_OFFSETS)[:rows, None]
        target_steps = _target_steps(issue_steps, leads)
        # A case that is issued before the record starts has no targets: `take` gives NaN for -1.
        steps = np.where(issue_steps < 0, -1, target_steps)
        return cls(
            axis=axis,
            trained=trained,
            issue_steps=issue_steps,
            target_steps=target_steps,
            row_weights=_ALL_ROW_WEIGHTS[:rows],
            site_values=values,
            site_targets=take(scores.sites[:, :trained], steps, np.float32),
            region_targets=take(scores.regions[:, :trained], steps, np.float32),
            region_index=scores.region_index,
        )

    @property
    def case_weights(self) -> Array:
        """The weight of each case, with (row, year) flattened."""
        years = self.issue_steps.shape[1]
        return self.row_weights.repeat(years).astype(np.float32)

    def near(self) -> "TrainingCases":
        """Return only the near cases, which have row weights of their own."""

        def near_rows(array: Array) -> Array:
            return np.ascontiguousarray(array[..., :NEAR_ROWS, :])

        issue_steps = near_rows(self.issue_steps)
        return replace(
            self,
            issue_steps=issue_steps,
            target_steps=near_rows(self.target_steps),
            row_weights=_NEAR_ROW_WEIGHTS[: len(issue_steps)],
            site_targets=near_rows(self.site_targets),
            region_targets=near_rows(self.region_targets),
        )

    def usable(self, scores: Array) -> Array:
        """Return a (site, row, year) mask of the cases that some (site, time) score follows.

        It looks FIT_LEADS steps ahead, however many leads are asked for.
        """
        is_present = ~np.isnan(scores)
        # Where no site has a gap, the first one answers for all.
        is_present = is_present[:1] if is_present.all() else is_present
        sites, length = is_present.shape
        count_before = np.zeros((sites, length + 1), np.int32)
        np.cumsum(is_present, axis=1, out=count_before[:, 1:])
        at_issue = np.take(count_before, self.issue_steps + 1, axis=1, mode="clip")
        at_last_lead = np.take(count_before, self.issue_steps + 1 + FIT_LEADS, axis=1, mode="clip")
        is_usable = (at_last_lead > at_issue) & (self.issue_steps >= 0)
        return np.broadcast_to(is_usable, (len(scores), *self.issue_steps.shape))

    def steps_with_today(self) -> tuple[Array, Array]:
        """Return `issue_steps` and `target_steps` with today's forecast added as the first year.

        Only row 0 of that year is of use.
        """
        today = np.full((len(self.issue_steps), 1), self.axis.length - 1)
        issue_steps = np.concatenate([today, self.issue_steps], axis=1)
        return issue_steps, _target_steps(issue_steps, leads=len(self.target_steps))

    def regional_loading(self) -> Array:
        """Return the (site, lead) slope of a site's scores y on its region's scores x.

        It is sum(w x y) / sum(w x²) over the cases that the site has, where w is a case's weight.
        """
        shape = (-1, self.site_targets.shape[1], self.issue_steps.size)
        y, _ = zero_gaps(self.site_targets.reshape(shape))
        x, _ = zero_gaps(self.region_targets.reshape(shape))
        weighted_x = (x * self.case_weights)[self.region_index]
        np.copyto(weighted_x, 0, where=np.isnan(self.site_targets).reshape(shape))
        sum_xy = np.vecdot(y, weighted_x)
        sum_xx = np.vecdot(x[self.region_index], weighted_x)
        return ratio(sum_xy, sum_xx, otherwise=0)

    def mix_with_region(self, by_site: Array, by_region: Array, loading: Array) -> Array:
        """Mix (site, lead, ...) results with the (region, lead, ...) ones of each site's region.

        The mix is 0.3 by_site + 0.7 loading by_region.
        """
        regional_weight = (_REGIONAL_SHARE * loading).astype(by_site.dtype)
        trailing_axes = tuple(range(2, by_site.ndim))
        mixed = by_region[self.region_index]
        mixed *= np.expand_dims(regional_weight, axis=trailing_axes)
        mixed += (1 - _REGIONAL_SHARE) * by_site
        return np.asarray(mixed)


@dataclass(frozen=True)
class Signal:
    """One source's own forecast of the normal scores, today and in past years."""

    contributions: dict[str, Array]
    """Each driver's (site, lead) part of today's forecast. The parts add up to the forecast."""
    hindcasts: Array
    """(site, lead, row, year): the forecasts of the near cases, each made with its year left out.
    They are NaN where the source had no forecast."""
    name: str = RAIN_SIGNAL
    """Its label in a fit. `BlockPredictors.signals` sets it to the predictor's `signal_name`."""
    stand_ins: Array | None = None
    """(site, lead, year), for a signal that forecasts the total of several leads: in a year of row
    0 that has no hindcast, the part of the scores that it would have foreseen; in the others, 0."""


@dataclass(frozen=True)
class Blend:
    """How much each signal counts in a forecast, and the errors that the forecast had."""

    weights: Array
    """(signal, site, lead)"""
    explained: Array
    """(signal, site, lead): each signal's part of the variance of the scores that the blend
    explains. A signal is calibrated, so this is its weight times the variance of its hindcasts."""
    residuals: Array
    """(site, lead, row, year)"""


def blend_signals(signals: Sequence[Signal], near_cases: TrainingCases) -> Blend:
    """Weigh the signals by a regression of the scores on them, given that each is calibrated alone.

    What two signals share counts once, and what only one knows counts in full. Signals with the
    same drivers, such as those of dynamical models, are first pooled into one. Six models that
    know the same then count for no more than one does.
    """
    targets = near_cases.site_targets
    scores = targets.reshape(-1, near_cases.issue_steps.size)
    case_weights = near_cases.case_weights
    indices_by_drivers = defaultdict(list)
    for index, signal in enumerate(signals):
        indices_by_drivers[tuple(signal.contributions)].append(index)
    groups = list(indices_by_drivers.values())

    weights = np.ones((len(signals), len(scores)))
    variances = np.empty_like(weights)
    group_hindcasts = np.empty((len(groups), *scores.shape), np.float32)
    for number, group in enumerate(groups):
        hindcasts = [signals[index].hindcasts.reshape(scores.shape) for index in group]
        if len(group) == 1:
            group_hindcasts[number] = hindcasts[0]
        else:
            stacked = np.stack(hindcasts, dtype=np.float32)
            weights[group], variances[group], pool = pooled(scores, stacked, case_weights)
            group_hindcasts[number] = pool

    is_pool = np.array([len(group) > 1 for group in groups])
    group_weights, group_variances, residuals = blended(
        scores, group_hindcasts, case_weights, is_pool
    )
    for number, group in enumerate(groups):
        weights[group] *= group_weights[number]
        if len(group) == 1:
            variances[group] = group_variances[number]

    shape = (len(signals), *targets.shape[:2])
    blend = Blend(
        weights=weights.reshape(shape),
        explained=(weights * variances).reshape(shape),
        residuals=residuals.reshape(targets.shape),
    )
    foreseen = [
        weight[..., None] * signal.stand_ins
        for signal, weight in zip(signals, blend.weights, strict=True)
        if signal.stand_ins is not None
    ]
    if foreseen:
        blend.residuals[:, :, 0] = _narrow_totals(
            blend.residuals[:, :, 0], np.sum(foreseen, axis=0)
        )
    return blend


def _narrow_totals(residuals: Array, foreseen: Array) -> Array:
    """Take from (site, lead, year) residuals what signals would have foreseen in years they lack.

    The blend has shrunk those years' errors lead by lead, but a forecast of a total also makes them
    cancel between the leads. This adds that, and keeps the size that the blend gave each lead.
    """
    is_changed = foreseen != 0
    before = np.where(is_changed, filled(residuals), 0)
    after = np.where(is_changed, filled(residuals - foreseen), 0)
    scale = np.sqrt(ratio(np.vecdot(before, before), np.vecdot(after, after), otherwise=1))
    return np.where(is_changed, (residuals - foreseen) * scale[..., None], residuals)


def _target_steps(issue_steps: Array, leads: int) -> Array:
    """Return the (lead, row, year) steps that follow (row, year) issue steps."""
    return np.asarray(issue_steps + np.arange(1, leads + 1)[:, None, None])


def _number_distinct_rows(rows: Array) -> Array:
    """Give equal rows the same number, counting from 0 in order of first appearance."""
    # Comparing bits makes gaps equal to one another.
    bits = np.ascontiguousarray(rows, dtype=float).view(np.int64)
    # Equal rows mostly come together, so only a row that differs from the last is looked up.
    is_change = np.append(True, (bits[1:] != bits[:-1]).any(axis=1))
    if is_change.all() and len(np.unique(bits.sum(axis=1))) == len(bits):
        return np.arange(len(bits))  # Rows whose sums differ need no looking up, as for basins.
    numbers: dict[bytes, int] = {}
    number_at_change = []
    for row in bits[is_change]:
        number_at_change.append(numbers.setdefault(row.tobytes(), len(numbers)))
    latest_change = is_change.cumsum() - 1
    return np.asarray(np.array(number_at_change)[latest_change])
