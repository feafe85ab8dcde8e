"""The flow's normal score, regressed season by season on its own past and on the rain.

    z[t] = sum over k of b_sk x_k[t] + e[t]

Here z is the score, s is the season and e is the error; see `shifting_errors.py`. Each predictor
x_k is the mean of the flow's scores, or of the rain's anomalies, over a range of lags. An anomaly
is a standardised square root. One more predictor is the size of the step's own anomaly, since a wet
month raises a river by more than a dry one lowers it. The slopes b are found by ridge regression.
"""

from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.arrays import (
    Array,
    copy_gaps,
    filled,
    nanmean,
    nanstd,
    ratio,
    shifted,
    take,
)
from hydrodask.models.arima.transforms import limit_extremes
from hydrodask.models.inflow.shifting_errors import ShiftingErrors
from hydrodask.models.marginal import MIN_SPREAD, from_scores, to_scores
from hydrodask.models.protocol import FutureSteps, Record

_LONGEST_LAG = 120
_FLOW_LAGS = {
    "last flow": range(1, 2),
    "earlier flow": range(2, 4),
    "mean flow of 12": range(1, 13),
    "mean flow of 120": range(1, _LONGEST_LAG + 1),
}
_RAIN_LAGS = {
    "rain": range(0, 1),
    "last rain": range(1, 2),
    "earlier rain": range(2, 6),
}
FLOW_PREDICTORS = (*_FLOW_LAGS, *_RAIN_LAGS, "size of rain anomaly")
"""The predictors' names, in the order of the slopes. A new one goes last; see `pad_slopes`."""
# These predictors are not known until their step is over.
_OWN_RAIN = [FLOW_PREDICTORS.index(name) for name in ("rain", "size of rain anomaly")]

_RIDGE_PENALTY = 5.0
_MAX_RAIN_ANOMALY = 4
# The mean size of a standard normal.
_USUAL_ANOMALY_SIZE = np.sqrt(2 / np.pi)
# Gaps in this many steps at the end of the record take what the regression expected of them.
_BRIDGED_STEPS = 12
# A season's regression also learns from the others; see `_season_weights`.
_SEASON_BANDWIDTH_YEARS = 0.12
_MIN_SEASON_WEIGHT = 0.1


@dataclass(frozen=True)
class Persistence:
    """The regression for a block. With no rain, or none at a site, it uses the flow alone."""

    record: Record
    climate: Array
    """The flow's tables from `fit_marginal`."""

    def fit(self) -> tuple[Array, Array]:
        """Return the (site, season, predictor) slopes, and (site, time) hindcasts of the scores.

        Each hindcast is made from the step before, with the step's own rain unknown, and with the
        step left out of the regression.
        """
        axis = self.record.axis
        scores = self.scores()
        usable = ~np.isnan(scores + shifted(scores, 1))
        x = self._design(scores) * usable[..., None]
        y = filled(scores) * usable

        # The subscripts are n for the site, t for time, s for season, and p and q for predictors.
        weights = _season_weights(axis.cycle)[axis.seasons]
        sum_xx = np.einsum("ts,ntp,ntq->nspq", weights, x, x)
        sum_xy = np.einsum("ts,ntp,nt->nsp", weights, x, y)
        inverse = np.linalg.inv(sum_xx + _RIDGE_PENALTY * np.eye(len(FLOW_PREDICTORS)))
        slopes = np.einsum("nspq,nsq->nsp", inverse, sum_xy)

        # Leaving a step out moves the slopes by its influence times its left-out error.
        step_slopes = slopes[:, axis.seasons]
        influence = np.einsum("ntpq,ntq->ntp", inverse[:, axis.seasons], x)
        leverage = np.vecdot(influence, x)
        left_out_errors = (y - np.vecdot(step_slopes, x)) / (1 - leverage)
        left_out_slopes = step_slopes - influence * left_out_errors[..., None]

        x[..., _OWN_RAIN] = 0
        return slopes, np.where(usable, np.vecdot(left_out_slopes, x), np.nan)

    def simulate(self, slopes: Array, future: FutureSteps) -> Array:
        """Return (site, time, member) flows, stepping the regression forward from the record."""
        axis = self.record.axis
        scores = self.scores()
        errors = self._past_errors(slopes, scores)
        lasting = errors.lasting(future)
        shocks = errors.passing(future)

        # `flow` and `rain` are (site, step, member): the end of the record, and then the future.
        first_lead = _LONGEST_LAG + _BRIDGED_STEPS
        recent_steps = np.arange(axis.length - first_lead, axis.length)
        seasons = np.concatenate([(axis.start + recent_steps) % axis.cycle, future.axis.seasons])
        shape = (len(scores), len(seasons), shocks.shape[-1])
        observed = take(scores, recent_steps)
        flow = np.zeros(shape)
        flow[:, :first_lead] = filled(observed)[..., None]
        rain = np.full(shape, np.nan)
        past_rain = self._rain_anomalies(self.record.inputs, axis.seasons)
        rain[:, :first_lead] = take(past_rain, recent_steps)[..., None]
        if future.inputs is not None:
            rain[:, first_lead:] = self._rain_anomalies(future.inputs, future.axis.seasons)

        # A gap takes its expected value. `variance` is that of the latest flow's error, in units
        # of one shock's variance, and it widens the first shock.
        variance = np.zeros((len(scores), 1))
        for step in range(_LONGEST_LAG, len(seasons)):
            season_slopes = slopes[:, seasons[step]]
            expected = _expected_score(season_slopes, flow, rain, step)
            last_flow_slope = season_slopes[:, :1]
            variance = variance * last_flow_slope**2 + 1
            if step < first_lead:
                gap = np.isnan(observed[:, step, None])
                flow[:, step] = np.where(gap, expected + errors.shifts[:, -1:], flow[:, step])
                variance = np.where(gap, variance, 0)
            else:
                lead = step - first_lead
                flow[:, step] = expected + lasting[:, lead] + shocks[:, lead] * np.sqrt(variance)
                variance = np.zeros_like(variance)
        paths = from_scores(self.climate, flow[:, first_lead:], future.axis.seasons)
        # The limits are a river's, even if the user's array is not named "flow".
        return limit_extremes(paths, replace(self.record, variable="flow"))

    def scores(self) -> Array:
        """Return the flow's (site, time) normal scores. A season with no spread scores zero."""
        axis = self.record.axis
        has_spread = np.ptp(self.climate, axis=-1)[:, axis.seasons] > 0
        # Multiplying by the mask leaves gaps as gaps.
        return np.asarray(to_scores(self.climate, self.record.values, axis) * has_spread)

    def _past_errors(self, slopes: Array, scores: Array) -> ShiftingErrors:
        """Return the regression's errors in the whole record, which may outlast the fit."""
        axis = self.record.axis
        effects = slopes[:, axis.seasons] * self._design(scores)
        residuals = copy_gaps(scores - effects.sum(axis=-1), shifted(scores, 1))
        return ShiftingErrors(residuals, effects[..., _OWN_RAIN].sum(axis=-1), axis)

    def _design(self, scores: Array) -> Array:
        """Return the (site, time, predictor) regressors. A gap counts as normal."""
        rain = self._rain_anomalies(self.record.inputs, self.record.axis.seasons)
        columns = [_lagged_mean(scores, lags) for lags in _FLOW_LAGS.values()]
        columns += [_lagged_mean(rain, lags) for lags in _RAIN_LAGS.values()]
        columns.append(_anomaly_size(rain))
        return np.stack(columns, axis=-1)

    def _rain_anomalies(self, rain: Array | None, seasons: Array) -> Array:
        """Return the square roots of the rain, standardised by the training years of their season.

        The rain is (site, time) or (site, time, member). No rain, or no spread, gives gaps.
        """
        record = self.record
        if rain is None or record.inputs is None:
            return np.full(record.values.shape, np.nan)
        training_roots = np.sqrt(np.maximum(record.inputs[:, : record.trained], 0))
        sample = record.axis.head(record.trained).by_season(training_roots)
        mean = nanmean(sample)[:, seasons]
        spread = nanstd(sample)[:, seasons]
        if rain.ndim == 3:
            mean = mean[..., None]
            spread = spread[..., None]
        spread = np.where(spread <= MIN_SPREAD, 0, spread)
        anomalies = ratio(np.sqrt(np.maximum(rain, 0)) - mean, spread)
        return np.asarray(np.clip(anomalies, -_MAX_RAIN_ANOMALY, _MAX_RAIN_ANOMALY))


def pad_slopes(slopes: Array) -> Array:
    """Give a slope of zero to the last predictors, if a fit from an earlier release lacks them."""
    lacking = len(FLOW_PREDICTORS) - slopes.shape[-1]
    return np.pad(slopes, ((0, 0), (0, 0), (0, lacking)))


def _anomaly_size(anomalies: Array) -> Array:
    """Return how much larger than usual the rain's anomalies are, either way. A gap gives zero."""
    return filled(np.abs(anomalies) - _USUAL_ANOMALY_SIZE)


def _expected_score(slopes: Array, flow: Array, rain: Array, step: int) -> Array:
    """Return the (site, member) regression at one step of (site, step, member) flow and rain."""
    predictors = [flow[:, step - np.array(lags)].mean(axis=1) for lags in _FLOW_LAGS.values()]
    for lags in _RAIN_LAGS.values():
        predictors.append(filled(rain[:, step - np.array(lags)]).mean(axis=1))
    predictors.append(_anomaly_size(rain[:, step]))
    return np.asarray(sum(slopes[:, index, None] * x for index, x in enumerate(predictors)))


def _lagged_mean(values: Array, lags: range) -> Array:
    """Return the mean of (site, time) values over a range of lags. A gap counts as zero."""
    padded = np.pad(filled(values), ((0, 0), (lags.stop, 0)))
    running_total = np.cumsum(padded, axis=1)
    sums = running_total[:, len(lags) :] - running_total[:, : -len(lags)]
    return np.asarray(sums[:, : values.shape[1]] / len(lags))


def _season_weights(cycle: int) -> Array:
    """Return the (season, season) weight that one season's steps have in another's regression.

    It falls as a Gaussian with the distance around the year, from 1 to a floor.
    """
    seasons = np.arange(cycle)
    years_apart = np.abs(seasons[:, None] - seasons) / cycle
    years_apart = np.minimum(years_apart, 1 - years_apart)
    closeness = np.exp(-0.5 * (years_apart / _SEASON_BANDWIDTH_YEARS) ** 2)
    return np.asarray(_MIN_SEASON_WEIGHT + (1 - _MIN_SEASON_WEIGHT) * closeness)
