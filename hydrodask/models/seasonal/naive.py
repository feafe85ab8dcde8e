"""Forecasts that repeat what was last seen."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from hydrodask.core.arrays import (
    Array,
    Arrays,
    carried_forward,
    copy_gaps,
    count_present,
    nanmean,
    ratio,
    take,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, first_status
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.models.protocol import FutureSteps, Model, Record, output_terms, warn_if_set
from hydrodask.models.site_diagnostics import SiteDiagnostics


class Naive(Model):
    """Repeats what was last seen, as a yardstick for other models.

    From the last step t, the forecast of x at lead h is, by `form`,

        last:      x[t]
        seasonal:  the latest value in the season of step t + h
        adjusted:  x[t] m[t + h] / m[t]

    where m is the mean of a step's season. A gap is bridged by the value before it. The members'
    spread is that of the same forecast's errors in past years.

    References
    ----------
    Hyndman, R. J. and Athanasopoulos, G. (2021). Forecasting: Principles and Practice, 3rd edition.
    OTexts.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Naive(form="last"))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "naive"
    outputs: ClassVar[Mapping[str, Output]] = {
        "seasonal_mean": Output(("season",), "mean of the training years")
    }

    form: Literal["last", "seasonal", "adjusted"] = "seasonal"
    """last is the last value; seasonal is the same period last year; adjusted is the last value
    times the ratio of seasonal means. Daily and annual data have no seasons, so there seasonal
    and adjusted are the last value."""

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        if self.form == "adjusted" and axis.cycle == 1:
            warn_if_set(self, ("form",), f"on data by {axis.period}, which have no seasons")

    def fit(self, record: Record) -> Arrays:
        by_season = record.axis.by_season(record.values)
        too_short = count_present(by_season).max(axis=1) < YEARS_FOR_CLIMATE
        return {
            "seasonal_mean": nanmean(by_season),
            "fit_status": first_status((too_short, Status.TOO_SHORT)),
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis = record.axis
        leads = np.arange(1, future.axis.length + 1)[:, None]
        # Today's forecast comes first. Those of past years give the errors, if members are wanted.
        past_years = 0 if future.shocks.seed is None else axis.length // axis.cycle
        issue_steps = axis.length - 1 - axis.cycle * np.arange(past_years + 1)
        forecasts = self._point_forecasts(fitted["seasonal_mean"], record, issue_steps, leads)
        errors = take(record.values, issue_steps + leads) - forecasts
        return np.asarray(forecasts[..., :1] + future.shocks.combine(errors[..., 1:]))

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        # With no seasons, all three forms are the last value.
        form = self.form if record.axis.cycle > 1 else "last"
        used = ["seasonal_mean"] if form == "adjusted" else []
        terms = output_terms(self, fitted, record, site, used)
        return SiteDiagnostics(notes=(f"naive_{form}",), terms=terms)

    def _point_forecasts(
        self, seasonal_mean: Array, record: Record, issue_steps: Array, leads: Array
    ) -> Array:
        """Return (site, lead, issue) forecasts from (issue,) steps, for (lead, 1) leads."""
        axis = record.axis
        values = record.values
        if self.form == "seasonal":
            # Gaps are filled from earlier years, up to the end of the record's last year.
            by_season = carried_forward(axis.by_season(values))
            whole_years = by_season.swapaxes(1, 2).reshape(len(values), -1)
            bridged = whole_years[:, axis.start % axis.cycle :]
            steps_back = -leads % axis.cycle
            return take(bridged, issue_steps - steps_back)

        last_steps = np.broadcast_to(issue_steps, (len(leads), len(issue_steps)))
        if self.form == "last":
            return take(carried_forward(values), last_steps)

        relative = ratio(values, seasonal_mean[:, axis.seasons], otherwise=1)
        relative = carried_forward(copy_gaps(relative, values))
        target_seasons = (axis.start + issue_steps + leads) % axis.cycle
        return np.asarray(take(relative, last_steps) * seasonal_mean[:, target_seasons])
