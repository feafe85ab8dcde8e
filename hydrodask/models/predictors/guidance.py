"""The signal of a dynamical model: its ensemble mean rain, calibrated by start month and lead."""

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
"""The name of the driver that all dynamical models share."""
YEARS_TO_CALIBRATE = 10
_RIDGE_PENALTIES = np.array([3.0, 30.0])
_MAX_ANOMALY = 3.0
_MIN_MODEL_SPREAD = 1e-6


@dataclass(frozen=True)
class RunCalendar:
    """The months in which one dynamical model has a run, and how far each run reaches."""

    first: int
    """The start month of the first run."""
    leads: Array
    """For each month from the first, the last lead that its run covers, or 0 if it has none."""
    least_lag: int = 0
    """The smallest `lag` that may be used."""

    def lag(self, axis: TimeAxis, trained: int) -> int | None:
        """Choose the run to use at the end of the axis, and return its age in months.

        A run that starts in the month after the issue month has a lag of 0. The choice is the
        latest run that reaches past the issue date and has enough past years to calibrate it. The
        result is None if there is no such run.
        """
        first_month, last_month = axis.starting_months(np.array([0, trained - 1]))
        for lag in range(self.least_lag, int(self.leads.max(initial=0))):
            run = axis.issue_month + 1 - lag - self.first
            if not (0 <= run < len(self.leads) and self.leads[run] > lag):
                continue
            past_runs = np.arange(run - MONTHS_A_YEAR, -1, -MONTHS_A_YEAR)
            target_months = self.first + past_runs + lag
            in_training = (target_months >= first_month) & (target_months <= last_month)
            long_enough = self.leads[past_runs] > lag
            if np.count_nonzero(in_training & long_enough) >= YEARS_TO_CALIBRATE:
                return lag
        return None


@dataclass(frozen=True)
class EnsembleMeans(BlockPredictor):
    """One dynamical model's forecasts. A site's value is a weighted mean of some model points.

    The three arrays are empty until `in_block` fills them.
    """

    starts: RunCalendar
    key: str
    """The arrays reach a block as the inputs "KEY", "KEY points" and "KEY shares"."""
    values: Array = field(default_factory=lambda: np.empty(0))
    """(point, start, lead): the ensemble mean in mm."""
    points: Array = field(default_factory=lambda: np.empty(0))
    """(site, corner): the model points around each site."""
    shares: Array = field(default_factory=lambda: np.empty(0))
    """(site, corner): the weights of those points."""

    @property
    def drivers(self) -> tuple[str, ...]:
        return (GUIDANCE,)

    @property
    def signal_name(self) -> str:
        return self.key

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
        """Forecast the score as b g at each site and lead.

        Here g is the standardised square root of the ensemble mean, and b is the slope of a ridge
        regression of past scores on it. Where b is negative, the model has gone against the rain
        in the past, and it is given no weight.
        """
        issue_steps, target_steps = cases.steps_with_today()
        leads = slice(self._max_steps_ahead(cases.axis))
        amounts = self._forecasts(cases.axis, cases.trained, issue_steps, target_steps[leads])
        if amounts is None:
            return None
        in_training = cases.target_steps[leads] < cases.trained
        anomalies = standardise_over_years(np.sqrt(amounts), in_training)
        today = anomalies[:, :, 0, 0]
        past = anomalies[..., 1:]

        # Adding zero times the anomalies copies their gaps, and is quicker than `np.where`.
        targets = cases.site_targets[:, leads] + 0 * past
        enough_years = count_present(targets[:, :, 0]) >= YEARS_TO_CALIBRATE
        usable = ~np.isnan(today) & enough_years
        slopes, left_out = calibrate(
            past[usable], targets[usable], cases.row_weights, _RIDGE_PENALTIES
        )
        positive = slopes > 0

        sites, all_leads, rows, years = cases.site_targets.shape
        contribution = np.zeros((sites, all_leads))
        contribution[:, leads][usable] = np.where(positive, slopes * today[usable], 0)
        hindcasts = np.full((sites, all_leads, min(rows, NEAR_ROWS), years), np.nan, np.float32)
        # Multiplying by the mask leaves gaps as gaps.
        hindcasts[:, leads][usable] = left_out[:, :NEAR_ROWS] * positive[:, None, None]
        return Signal({GUIDANCE: contribution}, hindcasts)

    def _max_steps_ahead(self, axis: TimeAxis) -> int:
        """Return a number of steps past an issue date that no run goes beyond."""
        steps_per_month = math.ceil(PER_YEAR[axis.period] / MONTHS_A_YEAR)
        return int(self.values.shape[2] + 1) * steps_per_month

    def _forecasts(
        self, axis: TimeAxis, trained: int, issue_steps: Array, target_steps: Array
    ) -> Array | None:
        """Return the model's (site, lead, row, year) rain, with NaN where it has no forecast.

        Every case uses a run that is as old as today's. The result is None if no run can be used
        today.
        """
        lag = self.starts.lag(axis, trained)
        if lag is None:
            return None
        start_months = axis.ended_months(issue_steps) + 1 - lag
        run_leads = axis.starting_months(target_steps) - start_months
        runs = np.broadcast_to(start_months - self.starts.first, run_leads.shape)
        known = (runs >= 0) & (issue_steps < axis.length) & (run_leads < self.values.shape[2])

        used_points, corners = np.unique(self.points, return_inverse=True)
        at_points = np.full((len(used_points), *known.shape), np.nan, np.float32)
        at_points[:, known] = self.values[used_points[:, None], runs[known], run_leads[known]]
        at_sites = self._interpolate(at_points.reshape(len(used_points), -1), corners)
        return at_sites.reshape(len(self.points), *known.shape)

    def _interpolate(self, at_points: Array, corners: Array) -> Array:
        """Bring (point, case) values to the sites, as a weighted mean of the points that have one.

        `corners` gives the row of `at_points` for each entry of `self.points`.
        """
        row_starts = np.arange(0, corners.size + 1, self.points.shape[1])
        shares = self.shares.ravel().astype(np.float32)
        weights = sparse.csr_array((shares, corners.ravel(), row_starts))
        present = (~np.isnan(at_points)).astype(np.float32)
        # Where no point has a value, this is 0 / 0.
        with np.errstate(invalid="ignore"):
            return np.asarray((weights @ filled(at_points)) / (weights @ present))


def calibrate(
    anomalies: Array, targets: Array, row_weights: Array, penalties: Array
) -> tuple[Array, Array]:
    """Regress (series, row, year) observed scores on the model's anomalies.

    Return each series' slope, and its (series, row, year) forecasts with each year left out.
    """
    # The hindcast's years may be wetter or drier than the record by which rain is scored.
    series, rows, years = targets.shape
    mean = filled(nanmean(targets.reshape(series, rows * years)))
    targets = targets - mean[:, None, None].astype(np.float32)

    # The kernel has axes for predictors and leads, and here there is one of each.
    slopes, residuals = averaged_ridge(
        filled(anomalies)[:, None],
        targets[:, None],
        ~np.isnan(targets),
        row_weights,
        np.ones(1),
        penalties,
    )
    return slopes[:, 0, 0], targets - residuals[:, 0]


def standardise_over_years(roots: Array, in_training: Array) -> Array:
    """Standardise (..., year) values over the years. That removes a model's bias and drift.

    The first year is today's. The mean and spread are those of the past cases `in_training`.
    """
    sample = roots[..., 1:] + np.where(in_training, 0, np.nan).astype(roots.dtype)
    size = count_present(sample)
    # Measuring from one of the values gives a constant no spread, whatever the rounding. The
    # largest is found much sooner with the years first.
    origin = np.fmax.reduce(np.moveaxis(sample, -1, 0).copy())[..., None]
    sample -= origin
    np.copyto(sample, 0, where=np.isnan(sample))

    mean = ratio(np.einsum("...i->...", sample), size)
    mean_square = ratio(np.vecdot(sample, sample), size)
    spread = np.sqrt(np.maximum(mean_square - mean**2, 0))
    scale = ratio(1, np.where(spread < _MIN_MODEL_SPREAD, 0, spread)).astype(np.float32)

    centre = origin + mean[..., None].astype(np.float32)
    anomalies = (roots - centre) * scale[..., None]
    return np.asarray(np.clip(anomalies, -_MAX_ANOMALY, _MAX_ANOMALY, out=anomalies))
