"""Synthetic records from an ARIMA order.

A differenced model wanders without bound. So its stationary counterpart is fitted to the record's
scores, and the generated scores are turned back into values. Under the default transform these are
the normal scores of each season's gamma distribution, which keep its mean, spread and zeros. Under
any other they are (y - mean) / sd of the transformed values y, by season.
"""

import math
from collections.abc import Mapping

import numpy as np

from hydrodask.core.arrays import Array, Arrays, copy_gaps, filled, nanmean, nanstd, ratio
from hydrodask.kernels.arima_filter import recursive_filter
from hydrodask.models.arima import transforms
from hydrodask.models.arima.estimate import ArimaEngine, Sample, estimate
from hydrodask.models.arima.orders import Order, as_lags
from hydrodask.models.moments import ScoreMap
from hydrodask.models.protocol import FutureSteps, Record
from hydrodask.models.shocks import scale_residuals

# A shock's effect is followed for at least this many steps.
_MEMORY_STEPS = 720


def generate_paths(
    orders: Mapping[int, Order],
    engine: ArimaEngine,
    transform: transforms.TransformName,
    fitted: Arrays,
    record: Record,
    future: FutureSteps,
) -> Array:
    """Return (site, time, member) synthetic records. A site that is not in `orders` gets NaN."""
    training = record.head(record.trained)
    past_seasons = training.axis.climate_seasons
    future_seasons = future.axis.climate_seasons
    if transform == transforms.DEFAULT_TRANSFORM:
        gamma = ScoreMap.gamma(training.values, training.axis)
        scores = gamma.scores(training.values, past_seasons)
        generated = _generate_scores(orders, engine, scores, training, future)
        return gamma.values(generated, future_seasons)

    y = transforms.forward(transform, fitted, training)
    by_season = training.axis.by_climate_season(y)
    means = nanmean(by_season)
    spreads = nanstd(by_season)
    scores = copy_gaps(ratio(y - means[:, past_seasons], spreads[:, past_seasons], otherwise=0), y)
    generated = _generate_scores(orders, engine, scores, training, future)
    paths = means[:, future_seasons, None] + filled(spreads)[:, future_seasons, None] * generated
    return transforms.backward(transform, fitted, training, paths, future.axis.seasons)


def _generate_scores(
    orders: Mapping[int, Order],
    engine: ArimaEngine,
    scores: Array,
    training: Record,
    future: FutureSteps,
) -> Array:
    """Return (site, time, member) scores of unit variance, in the likeness of the training ones."""
    horizon = future.axis.length
    run_length = future.run_length(training.axis)
    runs = math.ceil(horizon / run_length)
    step_in_run = np.arange(horizon) % run_length
    # The record may have grown since the fit, and runs must start in the future's first season.
    padding = (future.axis.start - training.axis.last - 1) % run_length

    paths = np.full((len(training), horizon, future.shocks.members), np.nan)
    for site, order in orders.items():
        ar, ma = _fit_stationary(scores[site], order, engine)
        residuals = recursive_filter(ar, ma, filled(scores[site])[:, None]).T
        residuals = copy_gaps(residuals, scores[site])
        residuals = np.pad(residuals, ((0, 0), (0, padding)), constant_values=np.nan)

        past_residuals = future.shocks.past_runs(residuals, run_length)
        shocks = future.shocks.combine(past_residuals, runs)[0, :horizon]
        generated = recursive_filter(ma, ar, np.ascontiguousarray(shocks))
        spread = _long_run_spread(past_residuals[0], ar, ma)
        paths[site] = ratio(generated, spread[step_in_run, None], otherwise=0)
    return paths


def _fit_stationary(scores: Array, order: Order, engine: ArimaEngine) -> tuple[Array, Array]:
    """Fit the order without its differences, and return the AR and MA polynomials.

    The AR lags 1 to d take the place of the d plain differences.
    """
    no_regressors = np.empty((0, len(scores)))
    sample = Sample.from_series(scores, no_regressors)
    if not sample.usable:
        return np.ones(1), np.ones(1)
    ar_lags, *other_lags = order.lags
    ar_lags += as_lags(order.d)
    stationary = Order.from_lags((ar_lags, *other_lags), d=0, seasonal_d=0, season=order.season)
    return stationary.polynomials(estimate(sample, stationary, engine).coefficients)


def _long_run_spread(residuals: Array, ar: Array, ma: Array) -> Array:
    """Return the generated scores' spread at each step of a run, from its (step, year) residuals.

    Runs are independent, so the variance is the sum of the squared responses to all earlier runs.
    """
    steps, years = residuals.shape
    runs = _MEMORY_STEPS // steps + 2
    impulses = np.zeros((runs * steps, years))
    impulses[:steps] = scale_residuals(residuals)
    responses = recursive_filter(ma, ar, impulses).reshape(runs, steps, years)
    return np.asarray(np.sqrt((responses**2).sum(axis=(0, 2))))
