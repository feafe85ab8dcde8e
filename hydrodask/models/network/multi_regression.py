"""Small regressions on other gauges' earlier years, chosen by their past errors and averaged."""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from hydrodask.core.arrays import (
    Array,
    Arrays,
    copy_gaps,
    correlation,
    count_present,
    filled,
    nanmean,
    nanstd,
    ratio,
    shifted,
    take,
)
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, first_status
from hydrodask.kernels.triples import CRITERION_YEARS, first_stage
from hydrodask.models.climatology import Climatology
from hydrodask.models.marginal import KNOTS, MIN_SPREAD, from_scores, to_scores
from hydrodask.models.network.neighbours import check_positions, find_neighbours
from hydrodask.models.protocol import FutureSteps, Model, Record, fitted_sites
from hydrodask.models.site_diagnostics import SiteDiagnostics

_GAUGES_PER_REGRESSION = 3
# Stage 2 ranks the triples by their errors in this many years, or in fewer on a short record.
_RANKING_YEARS = 7
_MIN_RANKING_YEARS = 3


class MultiRegression(Model):
    """Each period of the year is regressed on three gauges, each some years earlier.

    For one period of the year, a triple of gauges i, j and k forecasts a site's value in year y as

        x[y] = c + a_1 x_i[y - l_1] + a_2 x_j[y - l_2] + a_3 x_k[y - l_3]

    where c and a are fitted on the last `window` years, and each lag l is from 1 to `lags` years.
    Stage 1 picks the lags for every triple of gauges, and stage 2 averages the best triples.
    The forecast is at most twice that period's highest value, in the gauges and years it uses.

    It is a rolling method with no parameters to store, so each forecast solves its own regressions.
    The members spread as the record does around the forecast. The regressions reach a year
    ahead. After that the members are climatology's, and the last forecast's departure from normal
    dies away as departures did in the record.

    References
    ----------
    Putro, A. H. (2009). Thesis on half-monthly rain at Tulungagung. Universitas Brawijaya.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> amounts = np.random.default_rng(0).gamma(4, 40, (360, 3))
    >>> rain = xr.DataArray(amounts, {"time": time, "station": ["a", "b", "c"]}, name="rain")
    >>> fitted = hd.fit(rain, hd.models.MultiRegression(lags=3))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3, 3)
    """

    name: ClassVar[str] = "multi-regression"
    costly: ClassVar[bool] = True
    network: ClassVar[bool] = True

    window: int = Field(4, ge=4, le=30)
    """Years that each regression is fitted on. Four fix its four coefficients exactly."""
    lags: int = Field(7, ge=1, le=12)
    """The most years by which a regressor is earlier."""
    keep: int = Field(200, ge=1)
    """Triples that are averaged."""
    gauges: int = Field(17, ge=3, le=40)
    """The site and its nearest neighbours, from which the triples are drawn."""

    def for_sites(self, sites: Sites) -> Self:
        if sites.size < _GAUGES_PER_REGRESSION:
            raise HydrodaskError(
                f"{self.name} needs three gauges or more. Add some, or choose year-lag-ar."
            )
        check_positions(
            self.name,
            sites,
            required=sites.size > self.gauges,
            alternative="raise the model's 'gauges'",
        )
        return self

    def fit(self, record: Record) -> Arrays:
        """Only check that each site has the years, the neighbours and the spread that it needs."""
        years = count_present(record.axis.by_season(record.values)).max(axis=1)
        too_few_years = years < self.lags + self.window + CRITERION_YEARS + _MIN_RANKING_YEARS
        neighbours, _ = find_neighbours(record, self.gauges - 1)
        too_few_gauges = 1 + (neighbours >= 0).sum(axis=1) < _GAUGES_PER_REGRESSION
        has_spread = nanstd(record.values) > MIN_SPREAD
        status = first_status(
            (too_few_years | too_few_gauges, Status.TOO_SHORT), (~has_spread, Status.NO_SPREAD)
        )
        return {"fit_status": status}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        past = future.shocks.past_runs(record.values, record.axis.cycle)[:, : future.axis.length]
        forecasts = self._point_forecasts(fitted, record, past)[..., None]

        # The forecast's distance from the mean widens the members. Left in the residuals, it would
        # be one shock shared by all sites, and bend their correlations.
        anomalies = past - nanmean(past)[..., None]
        around_forecast = nanmean((past - forecasts) ** 2)
        around_mean = nanmean(anomalies**2)
        widening = np.sqrt(ratio(around_forecast, around_mean, otherwise=0))
        paths = forecasts + future.shocks.combine(anomalies * widening[..., None])
        if future.axis.length <= record.axis.cycle:
            return np.asarray(paths)
        later_paths = _after_first_year(record, future, forecasts[:, -1])
        return np.concatenate([paths, later_paths], axis=1)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        is_exact = self.window == _GAUGES_PER_REGRESSION + 1
        notes = ("multi_regression", "exact_fit") if is_exact else ("multi_regression",)
        figures = {"window_years": self.window, "lag_years": self.lags, "triples_kept": self.keep}
        return SiteDiagnostics(notes=notes, transform="none", figures=figures)

    def only_at(self, fitted: Arrays, sites: Sequence[int]) -> Arrays:
        is_wanted = np.isin(np.arange(len(fitted["fit_status"])), sites)
        status = np.where(is_wanted, fitted["fit_status"], Status.NOT_COMPUTED)
        return fitted | {"fit_status": status}

    def _point_forecasts(self, fitted: Arrays, record: Record, past: Array) -> Array:
        """Return (site, lead) forecasts from the (site, lead, years back) values of past years."""
        neighbours, _ = find_neighbours(record, self.gauges - 1)
        years = self.lags + self.window + CRITERION_YEARS + _RANKING_YEARS
        oldest_first = np.arange(years)[::-1]
        forecasts = np.full(past.shape[:2], np.nan)
        for site in fitted_sites(fitted):
            gauges = [site, *(row for row in neighbours[site] if row >= 0)]
            tables = take(past[gauges], oldest_first)  # (gauge, lead, year)
            for lead in np.flatnonzero(count_present(tables[0])):
                forecasts[site, lead] = _forecast(self, tables[:, lead].tobytes(), years)
        return forecasts


def _after_first_year(record: Record, future: FutureSteps, last_forecast: Array) -> Array:
    """Return (site, lead, member) paths past the first year, whose last forecast is (site, 1).

    At k steps past that year, climatology's scores are shifted by r^k z. Here z is the score of
    the last forecast, and r is the correlation of the record's scores from one step to the next.
    """
    cycle = record.axis.cycle
    fitted = Climatology().fit(record.head(record.trained))
    scores = Climatology.scores(fitted, record)
    last_step = TimeAxis(future.axis.period, future.axis.start + cycle - 1, 1)
    later = last_step.following(future.axis.length - cycle)

    last_score = filled(to_scores(fitted["climate"], last_forecast, last_step))
    # The forecast may lie beyond anything on the site's own record.
    last_score = last_score.clip(KNOTS[0], KNOTS[-1])
    persistence = filled(correlation(scores, shifted(scores, 1))).clip(min=0)
    shift = last_score * persistence[:, None] ** np.arange(1, later.length + 1)
    shocks = future.shocks.draw(scores, cycle, future.axis.length)[:, cycle:]
    return from_scores(fitted["climate"], shocks, later.seasons, shift)


def window_moments(table: Array, lags: int, window: int) -> tuple[Array, Array, Array, Array]:
    """Prepare a (gauge, year) table, whose first gauge is the target, for the kernels.

    The results cover each year that can be forecast, up to the one after the table. A column is one
    gauge at one lag, and the last column is the target. The results are:

    - (year, column, column) sums of products of the columns' anomalies over the window;
    - (year, column) anomalies in the year that is forecast;
    - (year,) means of the target over the window;
    - (year,) observed values of the target.
    """
    complete = _fill_with_running_mean(table)
    target_years = np.arange(lags + window, table.shape[1] + 1)
    # Each row holds the years of a window, and then the year that it forecasts.
    spans = target_years[:, None] + np.arange(-window, 1)
    lagged_spans = spans - np.arange(1, lags + 1)[:, None, None]
    regressors = take(complete, lagged_spans).reshape(-1, *spans.shape)
    columns = np.concatenate([regressors, take(complete[:1], spans)]).swapaxes(0, 1)

    means = columns[..., :-1].mean(axis=-1)
    anomalies = columns - means[..., None]
    in_window = anomalies[..., :-1]
    moments = in_window @ in_window.swapaxes(1, 2)
    in_target_year = np.ascontiguousarray(anomalies[..., -1])
    return moments, in_target_year, means[:, -1].copy(), take(table[0], target_years)


def _fill_with_running_mean(table: Array) -> Array:
    """Fill each gap of a (gauge, year) table with the gauge's mean up to then, if it has one."""
    known = ~np.isnan(table)
    running_mean = ratio(np.cumsum(filled(table), axis=1), np.cumsum(known, axis=1))
    return np.where(known, table, running_mean)


@lru_cache(maxsize=4096)
def _forecast(model: MultiRegression, table_bytes: bytes, years: int) -> float:
    """Forecast the first gauge of a (gauge, year) table for the next year, in both stages.

    The table comes as bytes so that the result can be cached: a hindcast asks for the same season
    and year from several issue dates.
    """
    table = np.frombuffer(table_bytes).reshape(-1, years)
    moments, anomalies, means, observed = window_moments(table, model.lags, model.window)
    # Stage 1 gives (year, criterion, triple) forecasts. The last year is the one that is wanted.
    forecasts = np.maximum(first_stage(moments, anomalies, means, observed, model.lags), 0)
    errors = np.abs(forecasts[:-1] - observed[CRITERION_YEARS:-1, None, None])

    # Stage 2 takes the criterion with the least mean error, and averages its best triples.
    errors_by_criterion = errors.swapaxes(0, 1).reshape(errors.shape[1], -1)
    criterion = np.argmin(filled(nanmean(errors_by_criterion), np.inf))
    next_year = forecasts[-1, criterion]
    mean_squares = copy_gaps(nanmean(errors[:, criterion] ** 2, axis=0), next_year)
    kept = min(model.keep, count_present(mean_squares).item())
    if kept == 0:  # In a season that is nearly always dry, every regression may be singular.
        return float(nanmean(table[0]))
    best_triples = np.argsort(mean_squares, kind="stable")[:kept]
    # A nearly singular fit can forecast a hundred times what has ever fallen. A sound one may
    # pass the record too, but not by much.
    return float(min(next_year[best_triples].mean(), 2 * np.nanmax(table)))
