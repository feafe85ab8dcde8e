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
from hydrodask.models.site_diagnostics import SiteDiagnostics, list_terms
from hydrodask.stats.regression import LeastSquares, coefficient_table, lag_design

# A season needs more years than this, beyond its number of lags.
_SPARE_YEARS = 3


class YearLagAr(Model):
    """Each period of the year, regressed on the same period of earlier years.

    The value x in season s of year y is

        x[s, y] = c_s + sum over k of a_sk x[s, y-k] + e

    where k runs from 1 to `order` and e is a shock. Each season's c and a are fitted by least
    squares. For daily and annual data, which have no seasons, a year is one step.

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
        by_season = record.axis.by_season(record.values)
        fit = self._regress(by_season)

        years = count_present(fit.residuals)
        residuals = fit.residuals * np.sqrt(ratio(years, fit.freedom))[..., None]

        # A site may lack a season altogether, but not have too few years of one.
        enough = years > self.order + _SPARE_YEARS
        observed = count_present(by_season) > 0
        too_short = (observed & ~enough).any(axis=1) | ~enough.any(axis=1)
        return {
            "coefficient": np.where(enough[..., None], fit.coefficients, np.nan),
            "residual": record.axis.by_time(residuals),
            "fit_status": first_status((too_short, Status.TOO_SHORT)),
        }

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        """Pad the residuals with NaN to the length of the record."""
        return {"residual": take(fitted["residual"], np.arange(record.axis.length))}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis = record.axis
        seasons = future.axis.seasons
        shocks = future.shocks.draw(fitted["residual"], axis.cycle, future.axis.length)
        years = count_present(axis.by_season(fitted["residual"]))
        shocks *= future.shocks.widening(years[:, seasons])

        # A path is the last years of the record and then its shocks, to which the rest is added.
        history = self._last_years(record)[..., None].repeat(shocks.shape[-1], axis=-1)
        paths = np.concatenate([history, shocks], axis=1)
        first_lead = history.shape[1]
        lags = axis.cycle * np.arange(1, self.order + 1)
        for step, season in enumerate(seasons, start=first_lead):
            constant = fitted["coefficient"][:, season, 0, None]
            slopes = fitted["coefficient"][:, season, 1:, None]
            paths[:, step] += constant + (slopes * paths[:, step - lags]).sum(axis=1)
        return paths[:, first_lead:]

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        fit = self._regress(record.axis.by_season(record.values[site]))
        # In a season that is always the same, such as a rainless one, the terms have no errors.
        errors = np.where(fit.singular[:, None] | (fit.errors == 0), np.nan, fit.errors)
        table = coefficient_table(fitted["coefficient"][site], errors, fit.freedom)
        arrays = {name: values[None] for name, values in table.items()}
        labels = {"years_before": ["constant", *(f"a{lag}" for lag in range(1, self.order + 1))]}
        return SiteDiagnostics(
            notes=("year_lag_ar",),
            order=f"AR({self.order})",
            transform="none",
            terms=list_terms(arrays, 0, "coefficient", self.outputs["coefficient"], labels),
            residuals=record.axis.by_time(fit.residuals[None])[0],
            figures={"window_years": self.window},
        )

    def _regress(self, by_season: Array) -> LeastSquares:
        """Regress each row of (..., season, year) values on its earlier years, in the window."""
        regressors = lag_design(by_season, range(1, self.order + 1), constant=True)
        # The window is counted back over the years that have a value and all their lags.
        complete = ~np.isnan(by_season + regressors.sum(axis=-2))
        complete_since = np.cumsum(complete[..., ::-1], axis=-1)[..., ::-1]
        in_window = complete_since <= self.window
        return LeastSquares.fit(np.where(in_window, by_season, np.nan), regressors)

    def _last_years(self, record: Record) -> Array:
        """Return the last `order` years as (site, time), with a gap taken as its season's mean."""
        axis = record.axis
        length = self.order * axis.cycle
        values = take(record.values, np.arange(axis.length - length, axis.length))
        seasons = (axis.last + 1 + np.arange(length)) % axis.cycle
        seasonal_means = nanmean(axis.by_season(record.values))
        return np.where(np.isnan(values), seasonal_means[:, seasons], values)
