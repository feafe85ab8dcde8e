"""A correction, around any model, for a bias that drifts."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanmean, nanstd, ratio, take
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.kernels.kalman import drifting_regression
from hydrodask.models.arima.sarima import Sarima
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.models.registry import as_model
from hydrodask.models.shocks import Shocks

Inner = Annotated[Model, BeforeValidator(as_model), PlainSerializer(lambda model: model.settings())]
_DRIFTS = np.array([0, 1e-4, 1e-3, 1e-2, 1e-1, 1])
_FEWEST_ERRORS = 12
_SURE_ENOUGH = 1.65
_FARTHEST = 3
_OUTPUTS = {
    "uncorrected": Output(("time",), "the inner model's forecast from the step before"),
    "bias": Output(("power_of_forecast",), "polynomial in the scaled forecast; zeros if unused"),
    "bias_centre": Output((), "mean of the past forecasts"),
    "bias_scale": Output((), "their standard deviation"),
    "drift": Output((), "q / r in use"),
    "correction_gain": Output((), "share of the past squared error that the correction removed"),
}


class Kalman(Model):
    """Another model, corrected for a bias that drifts.

    The inner model's error is a polynomial in its forecast, whose coefficients drift.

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

    model: Inner = Field(default_factory=Sarima)
    """A model, its name, or a table of its name and settings."""
    degree: int = Field(1, ge=1, le=3)
    """Degree of the polynomial; 1 is a straight line."""
    q: float | None = Field(None, ge=0)
    """Variance of the coefficients' steps. By default, q / r is what did best in the past."""
    r: float = Field(1.0, gt=0)
    """Variance of the errors around the polynomial; only q / r matters."""
    memory: int = Field(120, ge=_FEWEST_ERRORS, le=5000)
    """The latest steps whose errors are used."""

    @property
    def outputs(self) -> Mapping[str, Output]:  # type: ignore[override]
        return {**self.model.outputs, **_OUTPUTS}

    @property
    def uses_region(self) -> bool:  # type: ignore[override]
        return self.model.uses_region

    @property
    def network(self) -> bool:  # type: ignore[override]
        return self.model.network

    @property
    def uses_regressors(self) -> bool:
        return self.model.uses_regressors

    @property
    def uses_signals(self) -> bool:
        return self.model.uses_signals

    @property
    def uses_inputs(self) -> bool:
        return self.model.uses_inputs

    def given_inputs(self) -> Self:
        return self.model_copy(update={"model": self.model.given_inputs()})

    def for_sites(self, sites: Sites) -> Self:
        return self.model_copy(update={"model": self.model.for_sites(sites)})

    def longest_horizon(self, axis: TimeAxis) -> int | None:
        return self.model.longest_horizon(axis)

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return self.model.labels(axis, indices) | {"power_of_forecast": np.arange(self.degree + 1)}

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        return self.model.describe(fitted, axis)

    def fit(self, record: Record) -> Arrays:
        return self.model.fit(record) | {"uncorrected": np.empty((len(record), 0))}

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        length, done = record.axis.length, fitted["uncorrected"].shape[1]
        forecasts = take(fitted["uncorrected"], np.arange(length))
        first = max(length - self.memory, length // 4, 2 * record.axis.cycle)
        for step in range(
            max(first, done), length if (fitted["fit_status"] == Status.OK).any() else 0
        ):
            if not np.isnan(record.values[:, step]).all():
                forecasts[:, step] = self._forecast_of(step, fitted, record)
        recent = forecasts[:, first:]
        out = {
            "uncorrected": forecasts,
            "bias_centre": filled(nanmean(recent)),
            "bias_scale": filled(nanstd(recent)),
        }
        powers, errors = self._powers(out, recent), record.values[:, first:] - recent
        filters = [self._filtered(*site) for site in zip(errors, powers, strict=True)]
        for name, each in zip(
            ("bias", "drift", "correction_gain"), zip(*filters, strict=True), strict=True
        ):
            out[name] = np.array(each)
        return self.model.update(fitted, record) | out

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        paths = self.model.simulate(fitted, record, future)
        if not fitted["bias"].any():
            return paths
        inputs = None if future.inputs is None else np.median(future.inputs, -1, keepdims=True)
        point = np.maximum(
            self.model.simulate(fitted, record, FutureSteps(future.axis, Shocks(), inputs)), 0
        )
        correction = np.vecdot(self._powers(fitted, point[..., 0]), fitted["bias"][:, None])
        return np.asarray(paths + correction[..., None])

    def _forecast_of(self, step: int, fitted: Arrays, record: Record) -> Array:
        """From the step before. Inputs are as they fell: their own errors are not the model's."""
        known = record.head(step)
        inputs = None if record.inputs is None else record.inputs[:, step, None, None]
        state = fitted | self.model.update(fitted, known)
        point = self.model.simulate(
            state, known, FutureSteps(known.axis.following(1), Shocks(), inputs)
        )
        return np.asarray(np.maximum(point[:, 0, 0], 0))

    def _powers(self, fitted: Arrays, forecasts: Array) -> Array:
        scaled = (forecasts - fitted["bias_centre"][:, None]) * ratio(1, fitted["bias_scale"], 0)[
            :, None
        ]
        return np.asarray(
            np.clip(scaled, -_FARTHEST, _FARTHEST)[..., None] ** np.arange(self.degree + 1)
        )

    def _filtered(self, errors: Array, powers: Array) -> tuple[Array, float, float]:
        if count_present(errors) < _FEWEST_ERRORS:
            return np.zeros(self.degree + 1), np.nan, np.nan
        drifts = _DRIFTS if self.q is None else np.array([self.q / self.r])
        expected, states = drifting_regression(errors, np.ascontiguousarray(powers), drifts)
        gains = errors**2 - (errors - expected) ** 2
        best = np.argmax(nanmean(gains))
        gain = nanmean(gains[best])
        sure = gain > _SURE_ENOUGH * nanstd(gains[best]) / np.sqrt(count_present(errors))
        bias = states[best] if sure else np.zeros(self.degree + 1)
        return bias, drifts[best], float(ratio(gain, nanmean(errors**2)))
