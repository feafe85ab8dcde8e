"""Rain from a dynamical model's ensemble mean, calibrated by start month and lead."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanmean, ratio
from hydrodask.core.periods import MONTHS_A_YEAR, PER_YEAR, TimeAxis
from hydrodask.kernels.ridge import averaged_ridge
from hydrodask.models.predictors.protocol import BlockPredictor
from hydrodask.models.predictors.signals import NEAR_ROWS, Signal, TrainingCases

GUIDANCE = "guidance"
YEARS_TO_CALIBRATE = 10
_STRENGTHS = np.array([3.0, 30.0])
_LARGEST_SCORE = 3.0


@dataclass(frozen=True)
class Starts:
    """Which runs of one model there are."""

    first: int
    leads: Array
    """For each month from the first: how many leads its run has, or 0."""
    least_lag: int = 0

    def lag(self, axis: TimeAxis, trained: int) -> int | None:
        """Months by which the run to use is older than the one that starts after the issue month.

        It is the latest that reaches past the issue date and has enough past years to calibrate it.
        """
        newest = axis.issue_month + 1
        training = axis.months_of(np.array([0, trained - 1]))
        for lag in range(self.least_lag, int(self.leads.max(initial=0))):
            place = newest - lag - self.first
            if 0 <= place < len(self.leads) and self.leads[place] > lag:
                earlier = np.arange(place - MONTHS_A_YEAR, -1, -MONTHS_A_YEAR)
                verified = self.first + earlier + lag
                usable = (verified >= training[0]) & (verified <= training[1])
                if (self.leads[earlier[usable]] > lag).sum() >= YEARS_TO_CALIBRATE:
                    return lag
        return None


@dataclass(frozen=True)
class EnsembleMeans(BlockPredictor):
    """One model. A site's value is a weighted mean of some of the model's own points."""

    starts: Starts
    key: str
    """Its inputs to a block are named `key`, "`key` points" and "`key` shares"."""
    values: Array = field(default_factory=lambda: np.empty(0))
    """(point, start, lead) in mm. This and the next two are empty outside a block."""
    points: Array = field(default_factory=lambda: np.empty(0))
    """(site, corner)"""
    shares: Array = field(default_factory=lambda: np.empty(0))

    @property
    def drivers(self) -> tuple[str, ...]:
        return (GUIDANCE,)

    def in_block(self, block: Arrays) -> Self:
        return replace(
            self,
            values=block[self.key],
            points=block[f"{self.key} points"],
            shares=block[f"{self.key} shares"],
        )

    def rows(self, chosen: Array | slice) -> Self:
        return replace(self, points=self.points[chosen], shares=self.shares[chosen])

    def signal(self, cases: TrainingCases, loading: Array) -> Signal | None:
        """A model that has gone against the rain in the past is given no weight."""
        issues, targets = cases.with_today()
        leads = slice(self.reach(cases.axis))
        amounts = self.at(cases.axis, cases.trained, issues, targets[leads])
        if amounts is None:
            return None
        scores = _standardised(np.sqrt(amounts), cases.targets[leads] < cases.trained)
        today, past = scores[:, :, 0, 0], scores[..., 1:]
        targets = np.where(np.isnan(past), np.nan, cases.local[:, leads])
        served = ~np.isnan(today) & (count_present(targets[:, :, 0]) >= YEARS_TO_CALIBRATE)
        # The hindcast's years may be wetter or drier than the record by which rain is scored.
        level = filled(nanmean(targets.reshape(*served.shape, -1)[served]))[:, None, None]
        targets = targets[served] - level.astype(np.float32)
        predictors, usable = filled(past[served])[:, None], ~np.isnan(targets)
        slope, missed = averaged_ridge(
            predictors, targets[:, None], usable, cases.weights, np.ones(1), _STRENGTHS
        )
        agrees = slope[:, 0, 0] > 0
        push = np.zeros(cases.local.shape[:2])
        predicted = np.full(cases.local[:, :, :NEAR_ROWS].shape, np.nan, np.float32)
        push[:, leads][served] = np.where(agrees, slope[:, 0, 0] * today[served], 0)
        predicted[:, leads][served] = (targets - missed[:, 0])[:, :NEAR_ROWS] * agrees[
            :, None, None
        ]
        return Signal({GUIDANCE: push}, predicted)

    def reach(self, axis: TimeAxis) -> int:
        """No run goes more steps past an issue date than this."""
        steps_a_month = math.ceil(PER_YEAR[axis.period] / MONTHS_A_YEAR)
        return int(self.values.shape[2] + 1) * steps_a_month

    def at(self, axis: TimeAxis, trained: int, issues: Array, targets: Array) -> Array | None:
        """(site, ...) forecasts from steps of the axis for later ones; NaN where there is none.

        Each run is as old as the one for the last step. None if the model is of no use there.
        """
        lag = self.starts.lag(axis, trained)
        if lag is None:
            return None
        started = axis.ended_months(issues) + 1 - lag
        runs, leads = np.broadcast_arrays(
            started - self.starts.first, axis.months_of(targets) - started
        )
        known = (runs >= 0) & (issues < axis.length) & (leads < self.values.shape[2])
        used, corners = np.unique(self.points, return_inverse=True)
        near = np.full((len(used), *known.shape), np.nan, np.float32)
        near[:, known] = self.values[used[:, None], runs[known], leads[known]]
        rows = np.arange(0, corners.size + 1, self.points.shape[1])
        shares = sparse.csr_array((self.shares.ravel().astype(np.float32), corners.ravel(), rows))
        flat = near.reshape(len(used), -1)
        # Where no point has a value, this is 0 / 0.
        with np.errstate(invalid="ignore"):
            values = (shares @ filled(flat)) / (shares @ (~np.isnan(flat)).astype(np.float32))
        return np.asarray(values).reshape(len(self.points), *known.shape)


def _standardised(roots: Array, trains: Array) -> Array:
    """(site, lead, row, year) against the model's own climate, which removes bias and drift."""
    # From one of the values, so that a constant has no spread whatever the rounding.
    sample = np.where(trains, roots[..., 1:], np.nan)
    base = np.fmax.reduce(sample, -1, keepdims=True)
    sample, size = filled(sample - base), count_present(sample)
    mean = ratio(np.einsum("...i->...", sample), size)
    spread = np.sqrt(np.maximum(ratio(np.vecdot(sample, sample), size) - mean**2, 0))
    scale = ratio(1, np.where(spread < 1e-6, 0, spread)).astype(np.float32)
    scores = (roots - (base + mean[..., None].astype(np.float32))) * scale[..., None]
    return np.asarray(np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE, out=scores))
