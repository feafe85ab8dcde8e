"""What `markov` and `thomas-fiering` share: an autoregression of seasonally standardised values."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from hydrodask.core.arrays import (
    Array,
    Arrays,
    count_present,
    filled,
    nanmean,
    nanstd,
    ratio,
    skewness,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.models.arima import transforms
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.models.moments import ScoreMap
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.models.synthetic.recursion import Recursion

Transform = Literal["gamma", "none", "root", "log", "normal-scores"]


class Autoregression(Model):
    generates: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **transforms.OUTPUTS,
        "mean": Output(("climate_season",), "of the transformed values; untransformed for gamma"),
        "sd": Output(("climate_season",), "their standard deviation"),
        "skewness": Output(("climate_season",), "their skewness"),
        "correlation": Output(("climate_season", "lag"), "with the value so many steps earlier"),
    }

    transform: Transform | None = None
    """gamma keeps means, spreads, zeros and correlations in the original units. The others are
    none, root, log and normal-scores. With none given, annual data and `skewed` take none;
    otherwise markov takes gamma, and thomas-fiering follows the record's own distribution."""
    skewed: bool = False
    """Draw Pearson III shocks that keep each season's skewness."""

    @model_validator(mode="after")
    def _gamma_is_skewed_already(self) -> Self:
        if self.skewed and self.transform == "gamma":
            raise ValueError("the gamma transform is skewed already; leave out 'skewed'")
        return self

    @abstractmethod
    def correlations(self, scores: Array, axis: TimeAxis) -> Array:
        """(site, season, lag), for one or two lags."""

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return {"climate_season": np.arange(axis.climate_cycle) + 1}

    def fit(self, record: Record) -> Arrays:
        axis, kind = record.axis, self._applied(record.axis)
        fitted = transforms.fit_transform(kind, None, record)
        sample = axis.by_climate_season(transforms.forward(kind, fitted, record))
        fitted |= {"mean": nanmean(sample), "sd": nanstd(sample), "skewness": skewness(sample)}
        correlations = self.correlations(self._standardised(fitted, record), axis)
        sizes = count_present(sample)
        short = (sizes < YEARS_FOR_CLIMATE) & ((sizes > 0) | (axis.period == "day"))
        return fitted | {
            "correlation": np.clip(filled(correlations), -0.995, 0.995),
            "fit_status": first_status((short.any(1) | (sizes == 0).all(1), Status.TOO_SHORT)),
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis, seasons = record.axis, future.axis.climate_seasons
        scores = standard = self._standardised(fitted, record)
        recursion = recorded = Recursion.yule_walker(fitted["correlation"])
        marginal = None
        if self._kind(axis) == "gamma":
            marginal, recursion = self.on_scores(fitted["correlation"], record.head(record.trained))
            scores = marginal.scores(record.values, axis.climate_seasons)

        run = future.run_length(axis)
        if recursion.fades.any() and not future.shocks.plain:
            runs = future.shocks.past_runs(standard, run)[:, : len(seasons)]
            runs = recursion.retracing(runs, seasons)
        else:
            residuals = recorded.residuals(standard, axis.climate_seasons)
            runs = future.shocks.past_runs(residuals, run)[:, : len(seasons)]
            runs = recursion.unforeseen(runs, seasons)
        shocks = future.shocks.combine(runs, -(-len(seasons) // run))[:, : len(seasons)]
        if self.skewed and future.shocks.seed is not None:
            skews = filled(fitted["skewness"])
            left = skews - recursion.slopes[..., 0] ** 3 * np.roll(skews, 1, 1)
            shocks = ScoreMap.pearson(left / recursion.spreads**3).values(shocks, seasons)
        start = recursion.last_state(scores, axis.climate_seasons)
        paths = recursion.paths(shocks, seasons, start)
        if marginal is not None:
            return marginal.values(paths, seasons)
        paths = fitted["mean"][:, seasons, None] + fitted["sd"][:, seasons, None] * paths
        return transforms.backward(self._applied(axis), fitted, record, paths, future.axis.seasons)

    def on_scores(self, correlations: Array, trained: Record) -> tuple[ScoreMap, Recursion]:
        """A map from normal scores, and their recursion, that give values these correlations."""
        gamma = ScoreMap.gamma(trained.values, trained.axis)
        lags = range(correlations.shape[-1])
        latent = [gamma.latent_correlation(correlations[..., n], n + 1) for n in lags]
        return gamma, Recursion.yule_walker(np.stack(latent, -1))

    def _kind(self, axis: TimeAxis) -> Transform:
        return self.transform or ("none" if self.skewed or axis.period == "year" else "gamma")

    def _applied(self, axis: TimeAxis) -> transforms.Transform:
        """The transform under which the statistics are taken."""
        kind = self._kind(axis)
        return "none" if kind == "gamma" else kind

    def _standardised(self, fitted: Arrays, record: Record) -> Array:
        values = transforms.forward(self._applied(record.axis), fitted, record)
        seasons, scale = (
            record.axis.climate_seasons,
            ratio(1, fitted["sd"] * (fitted["sd"] > 1e-9), 0),
        )
        return np.asarray((values - fitted["mean"][:, seasons]) * scale[:, seasons])
