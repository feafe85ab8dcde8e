"""What the inflow models share: flow as a filter of its input, plus ARIMA noise."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from hydrodask.core.arrays import (
    Array,
    Arrays,
    count_present,
    filled,
    nanmean,
    nanstd,
    with_gaps_of,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.project import Projection, project
from hydrodask.models.arima.transforms import OVERFLOW, within_reach
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS, FutureSteps, Model, Record
from hydrodask.stats import series_checks as checks
from hydrodask.stats.regression import coefficient_table

_FEWEST_PAIRS = 30


@dataclass(frozen=True)
class SiteFit:
    """Estimates and standard errors by the name of the term."""

    terms: dict[str, tuple[float, float]]
    residuals: Array
    figures: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Filtered:
    """One site's record, run through its fitted filter."""

    constant: Array
    top: Array
    bottom: Array
    state: Array
    noise: Projection
    unusual_rain: Array


class RainFilter(Model):
    """y = constant + w(B) / d(B) x + noise, where w has plus signs and d(B) = 1 - d1 B - ..."""

    costly: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **COEFFICIENT_OUTPUTS,
        "offset": Output(("side",), "c in log10(value + c); NaN where there is no transform"),
        "level": Output(("side", "season"), "what was taken from the transformed values"),
        "ljung_box_p": Output((), "p-value for white residuals"),
        "normality_p": Output((), "Lilliefors' p-value for normal residuals"),
    }

    transform: Literal["log", "none", "auto"] = "log"
    """log, none or auto, for both series. auto takes the likelier, and none if a value is
    negative."""
    offset: float | None = Field(None, gt=0)
    """c in log10(value + c); with None, 5% of each series' mean."""
    anomalies: bool = False
    """Take each season's mean from both series first."""

    @property
    def uses_inputs(self) -> bool:
        return True

    @abstractmethod
    def shape(self, axis: TimeAxis) -> tuple[int, int, Order]:
        """The largest lag of the input, the most terms of the denominator, and the widest noise."""

    @abstractmethod
    def fit_site(self, y: Array, x: Array, axis: TimeAxis) -> SiteFit | Status:
        """`y` has gaps wherever the input had, and `x` has none."""

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        lags, decays, noise = self.shape(axis)
        terms = [
            "constant",
            *(f"w{lag}" for lag in range(lags + 1)),
            *(f"d{n + 1}" for n in range(decays)),
            *noise.terms,
        ]
        return {
            "term": np.array(terms, dtype=object),
            "side": np.array(["output", "input"], dtype=object),
        }

    def fit(self, record: Record) -> Arrays:
        assert record.inputs is not None
        axis, size = record.axis, len(record)
        terms = self.labels(axis, record.indices)["term"].tolist()
        sizes = {"side": 2, "season": axis.cycle, "term": len(terms)}
        out = {
            name: np.full((size, *(sizes[dim] for dim in output.dims)), np.nan)
            for name, output in self.outputs.items()
        }
        residuals, status = np.full(record.values.shape, np.nan), np.full(size, Status.OK, np.int8)
        for site, pair in enumerate(
            np.stack([with_gaps_of(record.values, record.inputs), record.inputs], 1)
        ):
            found = self._likeliest(pair, axis)
            if isinstance(found, Status):
                status[site] = found
                continue
            fit, out["offset"][site], out["level"][site] = found
            for term, estimate in fit.terms.items():
                (
                    out["coefficient"][site, terms.index(term)],
                    out["standard_error"][site, terms.index(term)],
                ) = estimate
            for name, figure in fit.figures.items():
                out[name][site] = figure
            residuals[site] = fit.residuals
        noise = count_present(out["coefficient"][:, len(terms) - len(self.shape(axis)[2].terms) :])
        return (
            out
            | coefficient_table(
                out["coefficient"],
                out["standard_error"],
                count_present(residuals) - count_present(out["coefficient"]),
            )
            | {
                "ljung_box_p": checks.ljung_box(residuals, checks.ljung_box_lags(axis), noise)[1],
                "normality_p": checks.lilliefors(residuals),
                "fit_status": status,
            }
        )

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        assert future.inputs is not None
        axis, horizon, seasons = record.axis, future.axis.length, future.axis.seasons
        paths = np.full((len(record), horizon, future.shocks.members), np.nan)
        for site in np.flatnonzero(fitted["fit_status"] == Status.OK).tolist():
            offset, level = fitted["offset"][site], fitted["level"][site]
            past = self._filtered(fitted, record, site, horizon)
            ahead = _forward(future.inputs[site], offset[1]) - level[1, seasons, None]
            driven = scipy.signal.lfilter(
                past.top, past.bottom, ahead, 0, np.tile(past.state[:, None], ahead.shape[1])
            )[0]
            shocks = future.shocks.draw(past.noise.residuals[None], axis.cycle, horizon)[0]
            path = driven + (past.constant + past.noise.mean + level[0, seasons])[:, None]
            path = path + past.noise.errors(np.ascontiguousarray(shocks))
            paths[site] = _backward(path, offset[0], record.values[site])
        logged = ~np.isnan(fitted["offset"][:, :1, None])
        return np.where(logged, within_reach(paths, record), paths)

    def foreseen(self, fitted: Arrays, record: Record) -> Array:
        """(site, time): each value as it was expected a step before, given the usual rain."""
        expected = np.full(record.values.shape, np.nan)
        for site in np.flatnonzero(fitted["fit_status"] == Status.OK).tolist():
            offset, past = fitted["offset"][site, 0], self._filtered(fitted, record, site, 1)
            surprise = past.noise.residuals + past.top[0] * past.unusual_rain
            values = record.values[site]
            expected[site] = _backward(_forward(values, offset) - surprise, offset, values)
        return expected

    def _filtered(self, fitted: Arrays, record: Record, site: int, horizon: int) -> _Filtered:
        assert record.inputs is not None
        axis, (lags, decays, noise) = record.axis, self.shape(record.axis)
        pair = np.stack([record.values[site], record.inputs[site]])
        y, x = (
            _forward(pair, fitted["offset"][site, :, None]) - fitted["level"][site][:, axis.seasons]
        )
        constant, top, bottom, arma = np.split(
            fitted["coefficient"][site], np.cumsum([1, lags + 1, decays])
        )
        constant, top, bottom = filled(constant), filled(top), np.r_[1, -filled(bottom)]
        usual = nanmean(axis.head(record.trained).by_season(x[: record.trained]))
        x = _completed(x, usual, axis)
        explained, state = scipy.signal.lfilter(top, bottom, x, zi=np.zeros(max(lags, decays)))
        projection = project(y - constant - explained, *noise.used_by(arma), horizon)
        return _Filtered(constant, top, bottom, state, projection, x - filled(usual)[axis.seasons])

    def _likeliest(self, pair: Array, axis: TimeAxis) -> tuple[SiteFit, Array, Array] | Status:
        """The fit of (output, input) series, with its offsets and levels."""
        if (
            count_present(pair[0]) < _FEWEST_PAIRS
            or count_present(axis.by_season(pair[0])).max() < YEARS_FOR_CLIMATE
        ):
            return Status.TOO_SHORT
        if not (nanstd(pair) > 1e-9).all():
            return Status.NO_SPREAD
        logs = np.full(2, self.offset) if self.offset else 0.05 * np.abs(nanmean(pair))
        tried = [] if self.transform == "log" else [np.full(2, np.nan)]
        if self.transform == "log" or (self.transform == "auto" and np.nanmin(pair) >= 0):
            tried.append(logs)
        found, reason = {}, Status.UNSTABLE
        for offset in tried:
            series = _forward(pair, offset[:, None])
            means = nanmean(axis.by_season(series))
            level = means if self.anomalies else with_gaps_of(0.0, means)
            y, x = series - level[:, axis.seasons]
            fit = self.fit_site(y, _completed(x, nanmean(axis.by_season(x)), axis), axis)
            if isinstance(fit, Status):
                reason = fit
                continue
            # Back in the units of the flow, by the transform's slope.
            slope = filled(nanmean(np.log(np.log(10) * (np.maximum(pair[0], 0) + offset[0]))))
            found[float(np.log(nanmean(fit.residuals**2) + 1e-300) / 2 + slope)] = (
                fit,
                offset,
                level,
            )
        return found[min(found)] if found else reason


def _forward(values: Array, offset: Array) -> Array:
    return np.where(np.isnan(offset), values, np.log10(np.maximum(values, 0) + offset))


def _backward(values: Array, offset: Array, record: Array) -> Array:
    if np.isnan(offset):
        return values
    ceiling = _forward(OVERFLOW * np.nanmax(record), offset)
    return np.asarray(10 ** np.minimum(values, ceiling) - offset)


def _completed(x: Array, usual: Array, axis: TimeAxis) -> Array:
    """A gap in the input counts as its season's mean."""
    return np.where(np.isnan(x), filled(usual)[axis.seasons], x)
