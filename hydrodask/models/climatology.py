"""The climatological forecast: the usual rain for the time of year."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from hydrodask.core.arrays import Array, Arrays, take
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.models.marginal import (
    KNOTS,
    count_by_season,
    fit_marginal,
    from_scores,
    standardised,
    to_scores,
)
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.models.stratification import stratified_paths

# A long daily forecast is made this many leads at a time, since each lead takes the whole record.
_LEADS_AT_ONCE = 36


class Climatology(Model):
    """Each season's own distribution, whatever the recent past. It is the forecast to beat.

    The value x at step t is

        x[t] = Q_s(e[t])

    where Q_s turns a normal score into a value by the smoothed distribution of the step's season
    s, and e is a shock drawn from the normal scores of past years.

    References
    ----------
    Wilks, D. S. (2019). Statistical Methods in the Atmospheric Sciences, 4th edition. Elsevier.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Climatology())
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "climatology"
    generates: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        "climate": Output(("season", "knot"), "square root of the value at each normal score")
    }

    def fit(self, record: Record) -> Arrays:
        climate = fit_marginal(record.values, record.axis)
        # A site may lack a season altogether, but not have too few years of one.
        unfitted = np.isnan(climate[..., 0])
        observed = count_by_season(record.values, record.axis) > 0
        too_short = unfitted.all(axis=-1) | (unfitted & observed).any(axis=-1)
        return {"climate": climate, "fit_status": first_status((too_short, Status.TOO_SHORT))}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        scores = self.scores(fitted, record)
        to_values = partial(from_scores, fitted["climate"])
        within_one_cycle = future.axis.length <= record.axis.cycle
        if within_one_cycle and not future.generating:
            past_scores = future.shocks.past_runs(scores, record.axis.cycle)
            return stratified_paths(future.shocks, past_scores, future.axis, to_values)
        shocks = future.shocks.draw(scores, future.run_length(record.axis), future.axis.length)
        return to_values(shocks, future.axis.seasons)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        return SiteDiagnostics(notes=("climatology",))

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return {"knot": KNOTS}

    @staticmethod
    def scores(fitted: Arrays, record: Record) -> Array:
        """Return the record as (site, time) normal scores, with unit spread in each season."""
        scores = to_scores(fitted["climate"], record.values, record.axis)
        return standardised(scores, record.axis, record.trained)


def joined_years(
    fitted: Arrays, record: Record, future: FutureSteps, skipped_leads: int = 0
) -> Array:
    """Return climatology's (site, lead, member) paths, with no break from one year to the next.

    A member keeps its weights at every lead. Each weight stands for one past anniversary of the
    issue date, and takes the scores that followed it, for however many years. `fitted` needs only
    the `climate`.
    """
    axis = record.axis
    scores = Climatology.scores(fitted, record)
    to_values = partial(from_scores, fitted["climate"])
    pieces = []
    for first in range(skipped_leads, future.axis.length, _LEADS_AT_ONCE):
        offsets = first + np.arange(_LEADS_AT_ONCE)
        # Anniversaries from before the record count too, where the later leads fall within it.
        years_back = np.arange(1, math.ceil((axis.length + offsets[-1]) / axis.cycle) + 1)
        past_scores = take(scores, axis.length - axis.cycle * years_back + offsets[:, None])
        length = min(_LEADS_AT_ONCE, future.axis.length - first)
        ahead = TimeAxis(axis.period, future.axis.start + first, length)
        pieces.append(stratified_paths(future.shocks, past_scores, ahead, to_values))
    return np.concatenate(pieces, axis=1)
