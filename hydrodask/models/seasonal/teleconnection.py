"""The default forecast: regression on recent rain, climate indices, the ocean and guidance.

`predictors/signals.py` explains signals, and the (row, year) layout of the cases that train them.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from hydrodask.core.arrays import (
    Array,
    Arrays,
    filled,
    nanmean,
    ratio,
    shifted,
    take,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.kernels.gaps import zero_gaps
from hydrodask.kernels.ridge import averaged_ridge
from hydrodask.models.climatology import Climatology, joined_years
from hydrodask.models.fading import fading_weights, informed_leads
from hydrodask.models.marginal import KNOTS, count_by_season, from_scores, standardised
from hydrodask.models.predictors.guidance import GUIDANCE
from hydrodask.models.predictors.ocean import OCEAN_PATTERNS
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.predictors.signals import (
    ALL_ROWS,
    FIT_LEADS,
    NEAR_ROWS,
    RAIN_SIGNAL,
    BlockScores,
    Signal,
    TrainingCases,
    blend_signals,
)
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.models.site_diagnostics import SiteDiagnostics, list_terms
from hydrodask.models.stratification import round_up_leads, stratified_paths

DRIVERS = ("recent_rain", "recent_years", "indices", *OCEAN_PATTERNS, GUIDANCE)
"""Every fit lists these drivers, whatever predictors it was given. A predictor may add others."""

_MIN_YEARS = 10
_RIDGE_PENALTIES = np.array([10.0, 30.0])

# The regression's predictors are these four, then each climate index, then each index's change.
_SITE_PREDICTORS = ("site, last period", "site, last three")
_RAIN_PREDICTORS = (*_SITE_PREDICTORS, "region, last period", "region, last three")
_RECENT_STEPS = 3
_CHANGE_MONTHS = 3

# A predictor is scaled to its emphasis, so the ridge shrinks one with more emphasis less.
_MIN_INDEX_EMPHASIS = 0.35
_CHANGE_EMPHASIS = 1.3

_DRIFT_SHARE = 0.3
_DRIFT_HALF_LIFE_YEARS = 8
_POOLED_VARIANCE_SHARE = 0.7
_TOLERATED_SKEW = 0.13
_MAX_NARROWING = 0.15
# Narrowing lowers the mean. Kept up for a year of dekads, it would make the year's total too dry.
_LAST_NARROWED_LEAD = 18


class Teleconnection(Model):
    """Ridge regression of each lead's normal score on everything that is known about it.

    Recent rain with the climate indices, the ocean, and each dynamical model give one signal
    each, as far as they are given. A signal is a forecast of the normal score by ridge regression.
    The value x at a lead is

        x = Q(sum over k of w_k f_k + d + e)

    where f_k is signal k, w_k >= 0 is its weight in the blend, and d is 0.3 of the last years'
    mean departure from normal. The shock e is drawn from the errors in past years, each of which
    was left out in turn; in a skewed season, a wet shock is narrowed by up to 15%. Q turns a normal
    score into a value by the season's own distribution.

    A site's own regression is mixed with its share of a regression for its region. Seasons with
    no signal get climatology. After 12 leads the forecast fades evenly into climatology, which it
    reaches after a year and a half.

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
    joins_years: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **Climatology.outputs,
        "coefficient": Output(("predictor", "step_ahead"), "for the season of the issue date"),
        "push": Output(("driver", "step_ahead"), "each driver's part of the expected score"),
        "explained_variance": Output(
            ("signal", "step_ahead"), "each signal's part of the score's variance in past years"
        ),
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
        """Fit each season's distribution. The regressions are left to `update`."""
        fitted = Climatology().fit(record)
        years = count_by_season(record.values, record.axis).max(axis=-1)
        too_short = (fitted["fit_status"] != Status.OK) | (years < _MIN_YEARS)
        return fitted | {"fit_status": first_status((too_short, Status.TOO_SHORT))}

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        """Solve the regressions for the season of the issue date, and forecast the scores.

        Only that season's regressions are needed, which is why they are solved here. They use the
        training period alone, and so are the same whenever that season comes round.
        """
        assert record.region is not None
        axis = record.axis
        site_scores = Climatology.scores(fitted, record)
        scores = BlockScores.from_series(site_scores, record.region, axis, record.trained)

        # Only the predictors' signals learn from the outer rows.
        rows = ALL_ROWS if record.predictors.drivers else NEAR_ROWS
        leads = min(round_up_leads(record.horizon or FIT_LEADS), informed_leads(axis))
        cases = TrainingCases.from_scores(scores, record.values, axis, record.trained, rows, leads)
        near_cases = cases.near()
        loading = near_cases.regional_loading()

        recent_signal, coefficients = _rain_and_index_signal(record, scores, near_cases, loading)
        signals = [recent_signal, *record.predictors.signals(cases, loading)]
        blend = blend_signals(signals, near_cases)

        drivers = record.predictors.drivers_after(DRIVERS)
        push = np.zeros((len(record), len(drivers), leads))
        for signal, weight in zip(signals, blend.weights, strict=True):
            for driver, contribution in signal.contributions.items():
                push[:, drivers.index(driver)] += weight * contribution
        push[:, drivers.index("recent_years")] = _expected_drift(scores, axis)[:, None]

        signal_names = record.predictors.signal_names
        explained = np.zeros((len(record), len(signal_names), leads), np.float32)
        for signal, variance in zip(signals, blend.explained, strict=True):
            explained[:, signal_names.index(signal.name)] = variance

        fade = fading_weights(leads, informed_leads(axis))
        push *= fade
        explained *= fade

        # What a fading forecast no longer explains of the past scores goes back into its errors.
        residuals = _issue_season_residuals(blend.residuals)
        past_scores = near_cases.site_targets[:, FIT_LEADS:, 0]
        fading = residuals[:, FIT_LEADS:]
        fading[:] = past_scores + fade[FIT_LEADS:, None] * (fading - past_scores)

        recent_weight = blend.weights[0] * fade
        return {
            "coefficient": (coefficients * recent_weight[:, None]).astype(np.float32),
            "push": push.astype(np.float32),
            "explained_variance": explained,
            "expected_score": push.sum(axis=1),
            "residual": residuals.astype(np.float32),
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        climate = fitted["climate"]
        narrowing = _wet_tail_narrowing(climate)

        def to_values(shocks: Array, seasons: Array) -> Array:
            expected = fitted["expected_score"][:, : len(seasons)]
            faded_narrowing = narrowing[:, seasons] * fading_weights(
                len(seasons), _LAST_NARROWED_LEAD
            )
            return from_scores(climate, shocks, seasons, shift=expected, narrowing=faded_narrowing)

        solved_leads = fitted["residual"].shape[1]
        informed = future.axis.head(min(future.axis.length, solved_leads))
        paths = stratified_paths(future.shocks, fitted["residual"], informed, to_values)
        if informed == future.axis:
            return paths
        usual = joined_years(fitted, record, future, skipped_leads=informed.length)
        return np.concatenate([paths, usual], axis=1)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        first_lead = {"coefficient": fitted["coefficient"][..., 0]}
        labels = self.labels(record.axis, record.indices)
        return SiteDiagnostics(
            notes=("teleconnection",),
            transform="normal-scores",
            terms=list_terms(first_lead, site, "coefficient", Output(("predictor",)), labels),
        )

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        predictors = list(_RAIN_PREDICTORS)
        if indices is not None:
            predictors += indices.names
            predictors += [f"{name}, change" for name in indices.names]
        return {
            "knot": KNOTS,
            "step_ahead": np.arange(1, FIT_LEADS + 1),
            "driver": np.array(DRIVERS, dtype=object),
            "signal": np.array([RAIN_SIGNAL], dtype=object),
            "predictor": np.array(predictors, dtype=object),
        }


def _rain_and_index_signal(
    record: Record, scores: BlockScores, cases: TrainingCases, loading: Array
) -> tuple[Signal, Array]:
    """Return the signal from recent rain and the indices, and its (site, predictor, lead) slopes.

    Each site is regressed on all the predictors, and each region on all but the site's own two.
    The two regressions are then mixed.
    """
    # Predictors are (series, predictor, step), for the steps of all the cases and then today.
    today = record.axis.length - 1
    steps = np.append(np.clip(cases.issue_steps, 0, today), today)
    indices, index_emphasis = _index_predictors(record)
    indices = np.broadcast_to(indices[:, steps], (len(scores.regions), len(indices), len(steps)))
    region_predictors = np.concatenate(
        [_recent_rain(scores.regions, steps), indices], axis=1, dtype=np.float32
    )
    site_predictors = np.concatenate(
        [_recent_rain(scores.sites, steps), region_predictors[cases.region_index]], axis=1
    )
    site_emphasis = np.concatenate([np.ones(len(_RAIN_PREDICTORS)), index_emphasis])
    region_emphasis = site_emphasis[len(_SITE_PREDICTORS) :]

    site_slopes, site_hindcasts = _regress(
        cases, site_predictors, site_emphasis, cases.site_targets, scores.sites
    )
    region_slopes, region_hindcasts = _regress(
        cases, region_predictors, region_emphasis, cases.region_targets, scores.regions
    )

    no_site_slopes = np.zeros((*region_slopes.shape[:2], len(_SITE_PREDICTORS)))
    region_slopes = np.concatenate([no_site_slopes, region_slopes], axis=-1)
    slopes = cases.mix_with_region(site_slopes, region_slopes, loading).swapaxes(1, 2)
    hindcasts = cases.mix_with_region(site_hindcasts, filled(region_hindcasts), loading)

    terms_today = site_predictors[:, :, -1:] * slopes
    contributions = {
        "recent_rain": terms_today[:, : len(_RAIN_PREDICTORS)].sum(axis=1),
        "indices": terms_today[:, len(_RAIN_PREDICTORS) :].sum(axis=1),
    }
    return Signal(contributions, hindcasts), slopes


def _regress(
    cases: TrainingCases, predictors: Array, emphasis: Array, targets: Array, scores: Array
) -> tuple[Array, Array]:
    """Regress the (series, lead, row, year) targets of sites or regions on their predictors.

    `scores` are the (series, time) scores from which the targets were taken. Return the (series,
    lead, predictor) slopes, and a forecast of each target with its year left out.
    """
    without_today = predictors[..., :-1]
    by_case = without_today.reshape(*predictors.shape[:2], *cases.issue_steps.shape).copy()
    usable = cases.usable(scores[:, : cases.trained])
    slopes, residuals = averaged_ridge(
        by_case, targets, usable, cases.row_weights, emphasis, _RIDGE_PENALTIES
    )
    hindcasts = np.subtract(targets, residuals, out=residuals)
    return slopes.swapaxes(1, 2), hindcasts


def _recent_rain(scores: Array, steps: Array) -> Array:
    """Return (series, 2, step): the score at each step, and the mean of the three up to it.

    A gap counts as average.
    """
    lags = np.arange(_RECENT_STEPS)[:, None]
    recent, _ = zero_gaps(take(scores, steps - lags, np.float32))
    return np.stack([recent[:, 0], np.einsum("slt->st", recent) / _RECENT_STEPS], axis=1)


def _index_predictors(record: Record) -> tuple[Array, Array]:
    """Return the indices and their three-month changes as (predictor, time), and their emphasis."""
    if not record.predictors.names:
        return np.empty((0, record.axis.length)), np.empty(0)
    indices = record.predictors.regressors(record.axis)
    changes = indices - record.predictors.regressors(record.axis, back=_CHANGE_MONTHS)
    predictors = standardised(np.concatenate([indices, changes]), record.axis, record.trained)

    # An index that forgets itself within three months says less about the coming season.
    training = predictors[: len(indices), : record.trained]
    quarter_year = max(PER_YEAR[record.axis.period] // 4, 1)
    autocorrelation = filled(nanmean(training * shifted(training, quarter_year)))
    emphasis = np.clip(autocorrelation, _MIN_INDEX_EMPHASIS, 1)
    return filled(predictors), np.concatenate([emphasis, _CHANGE_EMPHASIS * emphasis])


def _expected_drift(scores: BlockScores, axis: TimeAxis) -> Array:
    """Return the (site,) part of the last years' departure from normal that is expected to stay.

    Climates and gauges drift. The departure is the mean of the site's and its region's scores,
    with weights that fade exponentially into the past.
    """
    site_plus_region = scores.sites + scores.regions[scores.region_index]
    years_back = np.arange(axis.length)[::-1] / PER_YEAR[axis.period]
    weights = 0.5 ** (years_back / _DRIFT_HALF_LIFE_YEARS)
    weighted_sum = np.vecdot(filled(site_plus_region), weights) / 2
    total_weight = np.vecdot(~np.isnan(site_plus_region), weights)
    return _DRIFT_SHARE * ratio(weighted_sum, total_weight, otherwise=0)


def _issue_season_residuals(residuals: Array) -> Array:
    """Return row 0 of (site, lead, row, year) residuals, rescaled to a steadier variance.

    The new variance is v + 0.7 (p - v), where v is the mean square of the issue season's residuals
    and p is that of all the rows pooled.
    """
    known, counts = zero_gaps(residuals)
    squares = np.vecdot(known, known)

    variance = ratio(squares[..., 0], counts[..., 0])
    pooled_variance = ratio(squares.sum(axis=-1), np.einsum("...i->...", counts))
    new_variance = variance + _POOLED_VARIANCE_SHARE * (pooled_variance - variance)
    scale = np.sqrt(ratio(new_variance, variance, otherwise=0))
    return np.asarray(residuals[:, :, 0] * scale[..., None])


def _wet_tail_narrowing(climate: Array) -> Array:
    """Return the (site, season) share that is taken off wet shocks where the climate is skewed.

    In such a season, the way back from scores to rain stretches the wet tail beyond the forecast's
    errors. The skew is measured as 1 - r(0) / r(1), where r(z) is the root of the rain at score z.
    """
    median_root = np.maximum(climate[..., np.abs(KNOTS).argmin()], 0)
    wet_root = np.maximum(climate[..., np.abs(KNOTS - 1).argmin()], 0)
    skew = 1 - ratio(median_root, wet_root, otherwise=0)
    return np.asarray(np.clip(skew - _TOLERATED_SKEW, 0, _MAX_NARROWING))
