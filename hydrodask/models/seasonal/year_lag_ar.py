"""Each period of the year, regressed on the same period of earlier years."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from hydrodask.core.arrays import Array, Arrays, count_present, nanmean, ratio, take
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.stats.regression import LeastSquares, lag_design

_SPARE_YEARS = 3


class YearLagAr(Model):
    """Each period of the year, regressed on the same period of earlier years.

    For daily and annual data, which have no seasons, a year is one step.

    References
    ----------
    Putro, A. H. (2009). Thesis on half-monthly rain at Tulungagung. Universitas Brawijaya.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.YearLagAr(order=2, window=20))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "year-lag-ar"
    outputs: ClassVar[Mapping[str, Output]] = {
        "coefficient": Output(("season", "years_before"), "0 years before is the constant"),
        "residual": Output(("time",), "in the window, widened for the fitted terms"),
    }

    order: int = Field(1, ge=1, le=10)
    """How many earlier years are regressors."""
    window: int = Field(12, ge=5)
    """The latest years to fit on."""

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return {"years_before": np.arange(self.order + 1)}

    def fit(self, record: Record) -> Arrays:
        axis = record.axis
        table = axis.by_season(record.values)
        regressors = lag_design(table, range(1, self.order + 1), constant=True)
        usable = ~np.isnan(table + regressors.sum(-2))
        recent = np.cumsum(usable[..., ::-1], -1)[..., ::-1] <= self.window
        fit = LeastSquares.of(np.where(recent, table, np.nan), regressors)
        size = count_present(fit.residuals)
        residuals = fit.residuals * np.sqrt(ratio(size, fit.freedom))[..., None]
        enough = size > self.order + _SPARE_YEARS
        short = (~enough & (count_present(table) > 0)).any(1) | ~enough.any(1)
        return {
            "coefficient": np.where(enough[..., None], fit.coefficients, np.nan),
            "residual": axis.by_time(residuals),
            "fit_status": first_status((short, Status.TOO_SHORT)),
        }

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        return {"residual": take(fitted["residual"], np.arange(record.axis.length))}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis, cycle, seasons = record.axis, record.axis.cycle, future.axis.seasons
        shocks = future.shocks.draw(fitted["residual"], cycle, future.axis.length)
        shocks *= future.shocks.widening(
            count_present(axis.by_season(fitted["residual"]))[:, seasons]
        )
        known = self.order * cycle
        past = take(record.values, np.arange(axis.length - known, axis.length))
        usual = nanmean(axis.by_season(record.values))[
            :, (axis.last + 1 + np.arange(known)) % cycle
        ]
        past = np.where(np.isnan(past), usual, past)[..., None]
        paths = np.concatenate([past.repeat(shocks.shape[-1], -1), shocks], 1)
        for step, season in enumerate(seasons, known):
            terms = fitted["coefficient"][:, season, :, None]
            paths[:, step] += terms[:, 0] + (
                terms[:, 1:] * paths[:, step - cycle * np.arange(1, self.order + 1)]
            ).sum(1)
        return paths[:, known:]
