"""A correction, around any model, for a bias that drifts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanmean, nanstd, ratio, take
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.kernels.kalman import drifting_regression
from hydrodask.models.arima.sarima import Sarima
from hydrodask.models.one_step import one_step_forecasts, point_forecast
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record, fitted_sites, warn_if_set
from hydrodask.models.registry import as_model
from hydrodask.models.site_diagnostics import SiteDiagnostics

InnerModel = Annotated[
    Model, BeforeValidator(as_model), PlainSerializer(lambda model: model.settings())
]

# The values of q / r that are tried if the user gives no q.
_DRIFTS = np.array([0, 1e-4, 1e-3, 1e-2, 1e-1, 1])
_MIN_ERRORS = 12
# A correction must gain this many standard errors, which is a one-sided test at 5%.
_CRITICAL_Z = 1.65
_MAX_SCALED_FORECAST = 3
_CORRECTION_OUTPUTS = {
    "uncorrected": Output(("time",), "the inner model's forecast from the step before"),
    "bias": Output(("power_of_forecast",), "polynomial in the scaled forecast; zeros if unused"),
    "bias_centre": Output((), "mean of the past forecasts"),
    "bias_scale": Output((), "their standard deviation"),
    "drift": Output((), "q / r in use"),
    "correction_gain": Output((), "share of the past squared error that the correction removed"),
}


class _SiteCorrection(NamedTuple):
    """One site's values of the outputs `bias`, `drift` and `correction_gain`."""

    bias: Array
    drift: float
    gain: float


class Kalman(Model):
    """Another model, corrected for a bias that drifts.

    The inner model's one-step error at step t is a polynomial in its own forecast:

        observed[t] - forecast[t] = sum over k of c_k[t] f[t]^k + e[t]
        c_k[t] = c_k[t-1] + w_k[t]

    Here f is the forecast, standardised and held within 3 standard deviations, and k runs from 0
    to `degree`. The noise e has the variance r, and each step w has the variance q. A Kalman filter
    follows the coefficients c.

    Only errors known at the issue date are used, and a site is corrected only if the same
    correction would clearly have reduced them. Later leads get the polynomial of the first.

    References
    ----------
    Kalman, R. E. (1960). A new approach to linear filtering and prediction problems. Journal of
    Basic Engineering 82(1), 35-45.

    Hamsyah, I. F. (2015). Thesis on the daily flow of the Brantas. ITS Surabaya.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Kalman(model="climatology", memory=24))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "kalman"
    costly: ClassVar[bool] = True

    model: InnerModel = Field(default_factory=Sarima)
    """A model, its name, or a table of its name and settings."""
    degree: int = Field(1, ge=1, le=3)
    """Degree of the polynomial; 1 is a straight line."""
    q: float | None = Field(None, ge=0)
    """Variance of the coefficients' steps. By default, q / r is what did best in the past."""
    r: float = Field(1.0, gt=0)
    """Variance of the errors around the polynomial; only q / r matters."""
    memory: int = Field(120, ge=_MIN_ERRORS, le=5000)
    """The latest steps whose errors are used."""

    @property
    def outputs(self) -> Mapping[str, Output]:  # type: ignore[override]
        return {**self.model.outputs, **_CORRECTION_OUTPUTS}

    @property
    def uses_region(self) -> bool:  # type: ignore[override]
        return self.model.uses_region

    @property
    def network(self) -> bool:  # type: ignore[override]
        return self.model.network

    @property
    def joins_years(self) -> bool:  # type: ignore[override]
        return self.model.joins_years

    @property
    def uses_regressors(self) -> bool:
        return self.model.uses_regressors

    @property
    def uses_signals(self) -> bool:
        return self.model.uses_signals

    @property
    def uses_inputs(self) -> bool:
        return self.model.uses_inputs

    @property
    def uses_names(self) -> bool:
        return self.model.uses_names

    def given_inputs(self) -> Self:
        return self.model_copy(update={"model": self.model.given_inputs()})

    def for_sites(self, sites: Sites) -> Self:
        return self.model_copy(update={"model": self.model.for_sites(sites)})

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        if self.q is None:
            warn_if_set(self, ("r",), "without 'q', since only q / r matters")
        self.model.check_settings(sites, axis, has_indices)

    def longest_horizon(self, axis: TimeAxis) -> int | None:
        return self.model.longest_horizon(axis)

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return self.model.labels(axis, indices) | {"power_of_forecast": np.arange(self.degree + 1)}

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        return self.model.describe(fitted, axis)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        inner = self.model.diagnose_site(fitted, record, site)
        bias = fitted["bias"][site]
        correction = []
        if bias.any():
            correction = [{"term": f"c{k}", "coefficient": value} for k, value in enumerate(bias)]
        return replace(
            inner,
            notes=("kalman", *inner.notes),
            terms=[*inner.terms, *correction],
            residuals=None,
            figures={**inner.figures, "is_corrected": bool(bias.any())},
        )

    def only_at(self, fitted: Arrays, sites: Sequence[int]) -> Arrays:
        return self.model.only_at(fitted, sites)

    def fit(self, record: Record) -> Arrays:
        """Fit the inner model. Its past forecasts and their correction are left to `update`."""
        return self.model.fit(record) | {"uncorrected": np.empty((len(record), 0))}

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        """Make the inner model's one-step forecasts for any new steps, and filter their errors."""
        length = record.axis.length
        # Forecasts from the first quarter of the record, or its first two cycles, are not used.
        first_step = max(length - self.memory, length // 4, 2 * record.axis.cycle)
        forecasts = self._extend_forecasts(fitted, record, first_step)

        recent = forecasts[:, first_step:]
        state = {
            "uncorrected": forecasts,
            "bias_centre": filled(nanmean(recent)),
            "bias_scale": filled(nanstd(recent)),
        }
        errors = record.values[:, first_step:] - recent
        powers = self._forecast_powers(state, recent)
        sites = [self._fit_correction(errors[site], powers[site]) for site in range(len(record))]
        state["bias"] = np.array([site.bias for site in sites])
        state["drift"] = np.array([site.drift for site in sites])
        state["correction_gain"] = np.array([site.gain for site in sites])
        return self.model.update(fitted, record) | state

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        paths = self.model.simulate(fitted, record, future)
        if not fitted["bias"].any():
            return paths

        # Every member gets the correction of the point forecast.
        inputs = None
        if future.inputs is not None:
            inputs = np.median(future.inputs, axis=-1, keepdims=True)
        point = point_forecast(self.model, fitted, record, future.axis, inputs)
        correction = np.vecdot(self._forecast_powers(fitted, point), fitted["bias"][:, None])
        return np.asarray(paths + correction[..., None])

    def _extend_forecasts(self, fitted: Arrays, record: Record, first_step: int) -> Array:
        """Return the stored (site, time) one-step forecasts, with those for new steps added."""
        stored = fitted["uncorrected"]
        forecasts = take(stored, np.arange(record.axis.length))
        if not fitted_sites(fitted):
            return forecasts
        new_steps = range(max(first_step, stored.shape[1]), record.axis.length)
        steps = [step for step in new_steps if count_present(record.values[:, step])]
        forecasts[:, steps] = one_step_forecasts(self.model, fitted, record, steps)[:, steps]
        return forecasts

    def _forecast_powers(self, fitted: Arrays, forecasts: Array) -> Array:
        """Return the (site, time, power) regressors f^k of (site, time) forecasts."""
        scale = ratio(1, fitted["bias_scale"], otherwise=0)
        scaled = (forecasts - fitted["bias_centre"][:, None]) * scale[:, None]
        scaled = np.clip(scaled, -_MAX_SCALED_FORECAST, _MAX_SCALED_FORECAST)
        return np.asarray(scaled[..., None] ** np.arange(self.degree + 1))

    def _fit_correction(self, errors: Array, powers: Array) -> _SiteCorrection:
        """Filter one site's (time,) errors, with the drift that would have reduced them most."""
        no_bias = np.zeros(self.degree + 1)
        error_count = count_present(errors)
        if error_count < _MIN_ERRORS:
            return _SiteCorrection(no_bias, drift=np.nan, gain=np.nan)

        drifts = _DRIFTS if self.q is None else np.array([self.q / self.r])
        expected, last_states = drifting_regression(errors, np.ascontiguousarray(powers), drifts)
        gains = errors**2 - (errors - expected) ** 2  # (drift, time)
        best = np.argmax(nanmean(gains))
        mean_gain = nanmean(gains[best])
        significant = mean_gain > _CRITICAL_Z * nanstd(gains[best]) / np.sqrt(error_count)
        return _SiteCorrection(
            bias=last_states[best] if significant else no_bias,
            drift=drifts[best],
            gain=float(ratio(mean_gain, nanmean(errors**2))),
        )
