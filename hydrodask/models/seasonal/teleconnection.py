"""The default forecast: regression on recent rain, climate indices, the ocean and guidance."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from hydrodask.core.arrays import (
    Array,
    Arrays,
    count_present,
    filled,
    nanmean,
    ratio,
    shifted,
    take,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.kernels.ridge import averaged_ridge
from hydrodask.models.climatology import Climatology
from hydrodask.models.evening import evened_paths, whole_runs
from hydrodask.models.marginal import KNOTS, from_scores, standardised
from hydrodask.models.predictors.guidance import GUIDANCE
from hydrodask.models.predictors.ocean import PATTERNS
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.predictors.signals import (
    ALL_ROWS,
    LEADS,
    NEAR_ROWS,
    Scores,
    Signal,
    TrainingCases,
    blend,
)
from hydrodask.models.protocol import FutureSteps, Model, Record

DRIVERS = ("recent_rain", "recent_years", "indices", *PATTERNS, GUIDANCE)
"""Every fit lists these, whatever it was given. A predictor may add others."""
_YEARS_TO_REGRESS = 10
_STRENGTHS = np.array([10.0, 30.0])
_CHANGE_EMPHASIS = 1.3
_LEAST_EMPHASIS = 0.35
_POOLED_SPREAD = 0.7
_LEVEL_SHARE, _LEVEL_HALF_LIFE_YEARS = 0.3, 8
_SKEW_TOLERATED, _MOST_NARROWING = 0.13, 0.15


class Teleconnection(Model):
    """Ridge regression of each lead's normal score on all that is known of it.

    That is recent rain, climate indices, the ocean and dynamical models, as far as they are given.
    A site's own regression is blended with its share of a regression for its region. Seasons with
    no signal get climatology. It forecasts up to 12 periods ahead.

    References
    ----------
    Hoerl, A. E. and Kennard, R. W. (1970). Ridge regression: biased estimation for nonorthogonal
    problems. Technometrics 12(1), 55-67.

    Wilks, D. S. (2019). Statistical Methods in the Atmospheric Sciences, 4th edition. Elsevier.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Teleconnection())
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "teleconnection"
    uses_region: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **Climatology.outputs,
        "coefficient": Output(("predictor", "step_ahead"), "for the season of the issue date"),
        "push": Output(("driver", "step_ahead"), "each driver's part of the expected score"),
        "expected_score": Output(("step_ahead",), "forecast of the normal score"),
        "residual": Output(("step_ahead", "years_back"), "error when that year is left out"),
    }

    @property
    def uses_regressors(self) -> bool:
        return True

    @property
    def uses_signals(self) -> bool:
        return True

    def fit(self, record: Record) -> Arrays:
        fitted = Climatology().fit(record)
        years = count_present(record.axis.by_season(record.values)).max(-1)
        short = (fitted["fit_status"] != Status.OK) | (years < _YEARS_TO_REGRESS)
        return fitted | {"fit_status": first_status((short, Status.TOO_SHORT))}

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        # Only the issue season's regressions are needed, so they are solved here. They use the
        # training years alone, and so are the same whenever that season comes round.
        assert record.region is not None
        axis, trained = record.axis, record.trained
        scores = Scores.of(Climatology.scores(fitted, record), record.region, axis, trained)
        rows = ALL_ROWS if record.predictors.drivers else NEAR_ROWS
        leads = min(whole_runs(record.horizon or LEADS), LEADS)
        cases = TrainingCases.of(scores, axis, trained, rows, leads)
        near = cases.near()
        loading = near.loading()
        recent, coefficient = _recent_signal(record, scores, near, loading)
        signals = [recent, *record.predictors.signals(cases, loading)]
        weights, residual = blend(signals, near)
        drivers = record.predictors.drivers_after(DRIVERS)
        push = np.zeros((len(record), len(drivers), leads))
        for signal, weight in zip(signals, weights, strict=True):
            for driver, part in signal.pushes.items():
                push[:, drivers.index(driver)] += weight * part
        push[:, drivers.index("recent_years")] = _level(scores, axis)[:, None]
        return {
            "coefficient": (coefficient * weights[0][:, None]).astype(np.float32),
            "push": push.astype(np.float32),
            "expected_score": push.sum(1),
            "residual": _with_pooled_spread(residual).astype(np.float32),
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        climate, expected = fitted["climate"], fitted["expected_score"]
        narrowing = _narrowing(climate)

        def to_values(shocks: Array, seasons: Array) -> Array:
            shift = expected[:, : len(seasons)]
            return from_scores(climate, shocks, seasons, shift, narrowing[:, seasons])

        return evened_paths(future.shocks, fitted["residual"], future.axis, to_values)

    def longest_horizon(self, axis: TimeAxis) -> int:
        return LEADS

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        names = [
            "site, last period",
            "site, last three",
            "region, last period",
            "region, last three",
        ]
        if indices is not None:
            names += [*indices.names, *(f"{name}, change" for name in indices.names)]
        return {
            "knot": KNOTS,
            "step_ahead": np.arange(1, LEADS + 1),
            "driver": np.array(DRIVERS, dtype=object),
            "predictor": np.array(names, dtype=object),
        }


def _recent_signal(
    record: Record, scores: Scores, cases: TrainingCases, loading: Array
) -> tuple[Signal, Array]:
    """From recent rain and the indices; and the (site, predictor, lead) coefficients."""
    indices, emphasis = _index_predictors(record)
    last, trained = record.axis.length - 1, record.trained
    # Today comes last.
    places = np.append(np.clip(cases.issues, 0, last), last)
    indices = np.broadcast_to(indices[:, places], (len(scores.regions), len(indices), len(places)))
    shared = np.concatenate([_recent(scores.regions, places), indices], 1, dtype=np.float32)
    features = np.concatenate([_recent(scores.own, places), shared[cases.region_of]], 1)
    emphasis = np.concatenate([np.ones(4), emphasis])

    def regress(given: Array, targets: Array, series: Array) -> tuple[Array, Array]:
        predictors = given[..., :-1].reshape(*given.shape[:2], *cases.issues.shape).copy()
        usable, own = cases.usable(series[:, :trained]), emphasis[-given.shape[1] :]
        slopes, missed = averaged_ridge(predictors, targets, usable, cases.weights, own, _STRENGTHS)
        return slopes.swapaxes(1, 2), np.subtract(targets, missed, out=missed)

    slopes, past = regress(features, cases.local, scores.own)
    regional, wide_past = regress(shared, cases.wide, scores.regions)
    regional = np.concatenate([np.zeros((*regional.shape[:2], 2)), regional], -1)
    coefficient = cases.with_region(slopes, regional, loading).swapaxes(1, 2)
    terms = features[:, :, -1:] * coefficient
    pushes = {"recent_rain": terms[:, :4].sum(1), "indices": terms[:, 4:].sum(1)}
    return Signal(pushes, cases.with_region(past, filled(wide_past), loading)), coefficient


def _level(scores: Scores, axis: TimeAxis) -> Array:
    """Climates and gauges drift, so part of the last years' departure is expected to stay."""
    both = scores.own + scores.regions[scores.region_of]
    years_back = np.arange(axis.length)[::-1] / PER_YEAR[axis.period]
    weights = 0.5 ** (years_back / _LEVEL_HALF_LIFE_YEARS)
    present = np.vecdot(~np.isnan(both), weights)
    return _LEVEL_SHARE * ratio(np.vecdot(filled(both), weights) / 2, present, 0)


def _narrowing(climate: Array) -> Array:
    """(site, season): the share taken off wet shocks where the climate is skewed.

    There the way back from scores to rain stretches the wet tail beyond the forecast's errors.
    """
    median, wet = (np.maximum(climate[..., np.abs(KNOTS - at).argmin()], 0) for at in (0, 1))
    return np.asarray(np.clip(1 - ratio(median, wet, 0) - _SKEW_TOLERATED, 0, _MOST_NARROWING))


def _recent(scores: Array, places: Array) -> Array:
    """(site, 2, place): the last score and the mean of the last three. A gap counts as average."""
    three = filled(take(scores, places - np.arange(3)[:, None], np.float32))
    return np.stack([three[:, 0], three.sum(1) / 3], 1)


def _index_predictors(record: Record) -> tuple[Array, Array]:
    """(predictor, time): each index and its change over three months; and their emphasis."""
    if not record.predictors.names:
        return np.empty((0, record.axis.length)), np.empty(0)
    level = record.predictors.regressors(record.axis)
    both = np.concatenate([level, level - record.predictors.regressors(record.axis, back=3)])
    both = standardised(both, record.axis, record.trained)
    # An index that forgets itself within a season says less about the next one.
    past = both[: len(level), : record.trained]
    memory = filled(nanmean(past * shifted(past, max(PER_YEAR[record.axis.period] // 4, 1))))
    emphasis = np.clip(memory, _LEAST_EMPHASIS, 1)
    return filled(both), np.concatenate([emphasis, _CHANGE_EMPHASIS * emphasis])


def _with_pooled_spread(residual: Array) -> Array:
    """The issue season's (site, lead, year) residuals, their spread steadied by its neighbours'."""
    own, gaps = residual[:, :, 0], np.isnan(residual)
    known = np.where(gaps, 0, residual)
    squares, sizes = (
        np.vecdot(known, known),
        gaps.shape[-1] - np.einsum("...i->...", gaps, dtype=int),
    )
    variance = ratio(squares[..., 0], sizes[..., 0])
    pooled = ratio(squares.sum(-1), sizes.sum(-1))
    target = variance + _POOLED_SPREAD * (pooled - variance)
    return np.asarray(own * np.sqrt(ratio(target, variance, 0))[..., None])
