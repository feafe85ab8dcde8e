"""What `markov` and `thomas-fiering` share: an autoregression of seasonally standardised values."""

import math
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
from hydrodask.models.marginal import MIN_SPREAD, YEARS_FOR_CLIMATE
from hydrodask.models.moments import MAX_CORRELATION, ScoreMap
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record, output_terms
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.models.synthetic.parameters import equation_parameters, equation_residuals
from hydrodask.models.synthetic.recursion import Recursion

GeneratorTransform = Literal["gamma", "none", "root", "log", "normal-scores"]
# The entry of `equation_parameters` that holds each term's standard error.
_STANDARD_ERRORS = {
    "mean": "mean_se",
    "sd": "sd_se",
    "correlation 1": "r_se",
    "correlation 2": "r_lag_two_se",
}


class Autoregression(Model):
    """The base class of the autoregressive generators. A subclass defines `correlations`.

    Under most transforms, the recursion runs on the transformed values, standardised by season.
    "gamma" is different: the statistics are those of the values as they are, and the recursion runs
    on normal scores that `on_scores` chooses to reproduce them.
    """

    generates: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **transforms.TRANSFORM_OUTPUTS,
        "mean": Output(("climate_season",), "of the transformed values; untransformed for gamma"),
        "sd": Output(("climate_season",), "their standard deviation"),
        "skewness": Output(("climate_season",), "their skewness"),
        "correlation": Output(("climate_season", "lag"), "with the value so many steps earlier"),
    }

    transform: GeneratorTransform | None = None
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
        """Return the (site, season, lag) correlations of (site, time) scores at one or two lags."""

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return {"climate_season": np.arange(axis.climate_cycle) + 1}

    def fit(self, record: Record) -> Arrays:
        axis = record.axis
        transform = _statistics_transform(self, axis)
        fitted = transforms.fit_transform(transform, record)
        sample = axis.by_climate_season(transforms.forward(transform, fitted, record))
        fitted |= {"mean": nanmean(sample), "sd": nanstd(sample), "skewness": skewness(sample)}
        correlations = self.correlations(self._standardise(fitted, record), axis)

        sizes = count_present(sample)
        short_seasons = sizes < YEARS_FOR_CLIMATE
        if axis.period != "day":  # Only daily data need every season to be on record.
            short_seasons &= sizes > 0
        too_short = short_seasons.any(axis=1) | (sizes == 0).all(axis=1)
        return fitted | {
            "correlation": np.clip(filled(correlations), -MAX_CORRELATION, MAX_CORRELATION),
            "fit_status": first_status((too_short, Status.TOO_SHORT)),
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis = record.axis
        seasons = future.axis.climate_seasons
        if chosen_transform(self, axis) == "gamma":
            marginal, recursion = self.on_scores(fitted["correlation"], record.head(record.trained))
            scores = marginal.scores(record.values, axis.climate_seasons)
            paths = self._continue_scores(scores, recursion, fitted, record, future)
            return marginal.values(paths, seasons)

        recursion = Recursion.yule_walker(fitted["correlation"])
        scores = self._standardise(fitted, record)
        paths = self._continue_scores(scores, recursion, fitted, record, future)
        paths = fitted["mean"][:, seasons, None] + fitted["sd"][:, seasons, None] * paths
        transform = _statistics_transform(self, axis)
        return transforms.backward(transform, fitted, record, paths, future.axis.seasons)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        rows = slice(site, site + 1)
        own_fit = {name: values[rows] for name, values in fitted.items()}
        values = transformed_values(self, own_fit, record.rows(rows))
        parameters = equation_parameters(own_fit, values, record.axis)
        terms = output_terms(self, fitted, record, site, ["mean", "sd", "skewness", "correlation"])
        for term in terms:
            if term["term"] in _STANDARD_ERRORS:
                by_season = parameters[_STANDARD_ERRORS[term["term"]]][0]
                term["standard_error"] = float(by_season[term.get("season", 1) - 1])
        lags = fitted["correlation"].shape[-1]
        return SiteDiagnostics(
            notes=("autoregression",),
            order=f"AR({lags})",
            transform=chosen_transform(self, record.axis),
            terms=terms,
            residuals=equation_residuals(own_fit, values, record.axis)[0],
            autocorrelation_terms=lags,
        )

    def on_scores(self, correlations: Array, trained: Record) -> tuple[ScoreMap, Recursion]:
        """Return a map from normal scores to values, and a recursion of those scores.

        Together they give values the (site, season, lag) `correlations`. `trained` is the record
        of the training period.
        """
        gamma = ScoreMap.gamma(trained.values, trained.axis)
        latent = [
            gamma.latent_correlation(correlations[..., index], lag=index + 1)
            for index in range(correlations.shape[-1])
        ]
        return gamma, Recursion.yule_walker(np.stack(latent, axis=-1))

    def _continue_scores(
        self,
        scores: Array,
        recursion: Recursion,
        fitted: Arrays,
        record: Record,
        future: FutureSteps,
    ) -> Array:
        """Continue (site, time) scores by the recursion, and return (site, time, member) paths."""
        seasons = future.axis.climate_seasons
        shocks = self._draw_shocks(recursion, fitted, record, future)
        if self.skewed and future.shocks.seed is not None:
            shocks = _skew_shocks(shocks, recursion, fitted["skewness"], seasons)
        state = recursion.last_state(scores, record.axis.climate_seasons)
        return recursion.paths(shocks, seasons, state)

    def _draw_shocks(
        self, recursion: Recursion, fitted: Arrays, record: Record, future: FutureSteps
    ) -> Array:
        """Return (site, time, member) shocks of unit variance, drawn from the past years."""
        seasons = future.axis.climate_seasons
        horizon = future.axis.length
        run_length = future.run_length(record.axis)
        standardised = self._standardise(fitted, record)

        if recursion.has_long_memory and not future.shocks.plain:
            past_values = future.shocks.past_runs(standardised, run_length)[:, :horizon]
            past_shocks = recursion.retracing_shocks(past_values, seasons)
        else:
            # The residuals are those of the standardised values, even if `recursion` is of scores.
            value_recursion = Recursion.yule_walker(fitted["correlation"])
            residuals = value_recursion.residuals(standardised, record.axis.climate_seasons)
            past_residuals = future.shocks.past_runs(residuals, run_length)[:, :horizon]
            past_shocks = recursion.orthogonal_shocks(past_residuals, seasons)
        shocks = future.shocks.combine(past_shocks, runs=math.ceil(horizon / run_length))
        return shocks[:, :horizon]

    def _standardise(self, fitted: Arrays, record: Record) -> Array:
        """Return (x - mean) / sd of the transformed values x. A season with no spread gives 0."""
        values = transformed_values(self, fitted, record)
        seasons = record.axis.climate_seasons
        spread = np.where(fitted["sd"] <= MIN_SPREAD, 0, fitted["sd"])
        scale = ratio(1, spread, otherwise=0)
        return np.asarray((values - fitted["mean"][:, seasons]) * scale[:, seasons])


def chosen_transform(model: Autoregression, axis: TimeAxis) -> GeneratorTransform:
    """Return the user's transform, or the default for these data."""
    if model.transform:
        return model.transform
    return "none" if model.skewed or axis.period == "year" else "gamma"


def transformed_values(model: Autoregression, fitted: Arrays, record: Record) -> Array:
    """Return the record's (site, time) values in the units of the fitted means and spreads."""
    return transforms.forward(_statistics_transform(model, record.axis), fitted, record)


def _statistics_transform(model: Autoregression, axis: TimeAxis) -> transforms.TransformName:
    """Return the transform under which the statistics are taken."""
    transform = chosen_transform(model, axis)
    return "none" if transform == "gamma" else transform


def _skew_shocks(shocks: Array, recursion: Recursion, skews: Array, seasons: Array) -> Array:
    """Turn normal shocks into Pearson III ones that give the values these (site, season) skews.

    The shocks of season s need the skew (g_s - a_s³ g_(s-1)) / c_s³, where g is the values' skew,
    a is the slope on the step before, and c is the spread of the shocks.
    """
    skews = filled(skews)
    inherited = recursion.slopes[..., 0] ** 3 * np.roll(skews, 1, axis=1)
    shock_skews = (skews - inherited) / recursion.spreads**3
    return ScoreMap.pearson(shock_skews).values(shocks, seasons)
