"""A trend, the yearly cycle as Fourier harmonics, and an autoregression of what is left."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanstd, ratio
from hydrodask.core.blocks import Output
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.models.marginal import MIN_SPREAD, YEARS_FOR_CLIMATE
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS, FutureSteps, Model, Record, output_terms
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.models.synthetic.recursion import Recursion
from hydrodask.stats.regression import LeastSquares, coefficient_table, lag_design
from hydrodask.stats.series_checks import largest_root

_MAX_HARMONICS = 12
_MAX_ORDER = 4
_SIGNIFICANCE = 0.05
# Under two years of days cannot tell a yearly cycle or a trend from one wet spell.
_MIN_YEARS_FOR_CURVE = 2
_MIN_VALUES_WITHOUT_SEASONS = 15
_DAYS_PER_YEAR = 365.25

# The rows of the curve's basis. Each harmonic has two: its cosine and then its sine.
_CONSTANT = 0
_TREND = 1
_FIRST_HARMONIC = 2


class Harmonic(Model):
    """A trend, the yearly cycle as sine waves, and an autoregression of what is left.

    The value x at step t is

        x[t] = c + g y + sum over k of (a_k cos(2 pi k f) + b_k sin(2 pi k f)) + u[t]
        u[t] = sum over j of phi_j u[t-j] + e[t]

    where y is the years since the record began, f is the fraction of the year, and e is a shock.
    The trend g and each harmonic k are kept if an F test finds them significant at 5%.

    References
    ----------
    Salas, J. D., Delleur, J. W., Yevjevich, V. and Lane, W. L. (1980). Applied Modeling of
    Hydrologic Time Series. Water Resources Publications.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Harmonic(trend=False))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "harmonic"
    outputs: ClassVar[Mapping[str, Output]] = COEFFICIENT_OUTPUTS

    order: int | None = Field(None, ge=0, le=24)
    """Order of the autoregression; by default up to 4, by AIC."""
    trend: bool = True
    """Whether to try a linear trend. Its slope is given per year."""

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        terms = ["constant", "trend"]
        for harmonic in range(1, _count_harmonics(axis) + 1):
            terms += [f"cos{harmonic}", f"sin{harmonic}"]
        terms += [f"ar{lag}" for lag in range(1, self._max_lag + 1)]
        return {"term": np.array(terms, dtype=object)}

    def fit(self, record: Record) -> Arrays:
        axis = record.axis
        curve, curve_terms = self._fit_curve(record)
        autoregression, lag_terms = self._fit_autoregression(curve.residuals)

        in_model = np.hstack([curve_terms & (curve.errors > 0), lag_terms])
        nan_if_unused = np.where(in_model, 0, np.nan)
        coefficients = np.hstack([curve.coefficients, autoregression.coefficients]) + nan_if_unused
        errors = np.hstack([curve.errors, autoregression.errors]) + nan_if_unused

        per_season = count_present(axis.by_season(record.values)).max(axis=1)
        needed = YEARS_FOR_CLIMATE if axis.cycle > 1 else _MIN_VALUES_WITHOUT_SEASONS
        has_spread = nanstd(record.values) > MIN_SPREAD
        roots = np.array([largest_root([1, *-slopes]) for slopes in autoregression.coefficients])
        status = first_status(
            (per_season < needed, Status.TOO_SHORT),
            (~has_spread, Status.NO_SPREAD),
            (roots >= 1, Status.UNSTABLE),
        )
        return coefficient_table(coefficients, errors, curve.freedom) | {"fit_status": status}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis = record.axis
        horizon = future.axis.length
        curve = self._curve(fitted, axis.head(axis.length + horizon))
        anomalies = record.values - curve[:, : axis.length]

        recursion = self._recursion(fitted)
        past_seasons = np.zeros(axis.length, int)
        residuals = recursion.residuals(anomalies, past_seasons)
        shocks = future.shocks.draw(residuals, axis.cycle, horizon)
        state = recursion.last_state(anomalies, past_seasons)
        paths = recursion.paths(shocks, np.zeros(horizon, int), state)

        season_on_record = count_present(axis.by_season(record.values))[:, future.axis.seasons] > 0
        return np.where(season_on_record[..., None], paths + curve[:, axis.length :, None], np.nan)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        anomalies = record.values - self._curve(fitted, record.axis)
        residuals = self._recursion(fitted).residuals(anomalies, np.zeros(record.axis.length, int))
        order = int(count_present(fitted["coefficient"][site, -self._max_lag :]))
        return SiteDiagnostics(
            notes=("harmonic",),
            order=f"AR({order})",
            transform="none",
            terms=output_terms(self, fitted, record, site, ["coefficient"]),
            residuals=residuals[site],
            autocorrelation_terms=order,
        )

    def _curve(self, fitted: Arrays, axis: TimeAxis) -> Array:
        """Return the (site, time) sum of the constant, the trend and the harmonics."""
        coefficients = filled(fitted["coefficient"][:, : -self._max_lag])
        return np.asarray((coefficients[..., None] * _curve_basis(axis)).sum(axis=1))

    def _recursion(self, fitted: Arrays) -> Recursion:
        """Return the autoregression. It is the same all year, and so has a single season."""
        slopes = filled(fitted["coefficient"][:, -self._max_lag :])
        return Recursion(
            slopes=np.ascontiguousarray(slopes[:, None]),
            spreads=np.ones((len(slopes), 1)),
            fades=np.zeros(len(slopes)),
        )

    @property
    def _max_lag(self) -> int:
        """The number of autoregressive terms that a fit lists, used or not."""
        return _MAX_ORDER if self.order is None else max(self.order, 1)

    def _fit_curve(self, record: Record) -> tuple[LeastSquares, Array]:
        """Fit the curve by forward selection. Return the fit, and a (site, term) mask of its terms.

        Each harmonic is tried in turn, and then the trend.
        """
        values = record.values
        basis = _curve_basis(record.axis)
        kept = np.zeros((len(record), len(basis)), bool)
        kept[:, _CONSTANT] = True
        fit = LeastSquares.fit(values, basis * kept[..., None])
        if record.axis.length / PER_YEAR[record.axis.period] < _MIN_YEARS_FOR_CURVE:
            return fit, kept

        additions = [[cosine, cosine + 1] for cosine in range(_FIRST_HARMONIC, len(basis), 2)]
        if self.trend:
            additions.append([_TREND])
        for terms in additions:
            tried = kept.copy()
            tried[:, terms] = True
            at_any_site = tried.any(axis=0)
            larger_fit = LeastSquares.fit(values, basis[at_any_site] * tried[:, at_any_site, None])
            significant = _f_test(fit, larger_fit) < _SIGNIFICANCE
            if significant.any():
                kept[significant] = tried[significant]
                fit = LeastSquares.fit(values, basis * kept[..., None])
        return fit, kept

    def _fit_autoregression(self, anomalies: Array) -> tuple[LeastSquares, Array]:
        """Return the fit, and a (site, lag) mask of its lags. A gap in a lag counts as average."""
        lags = np.arange(1, self._max_lag + 1)
        lagged = filled(lag_design(anomalies, lags.tolist()))
        if self.order is None:
            aic = []
            for order in range(self._max_lag + 1):
                squares = LeastSquares.fit(anomalies, lagged * (lags <= order)[:, None]).squares
                # The tiny addition keeps the logarithm of a perfect fit finite.
                aic.append(count_present(anomalies) * np.log(squares + 1e-300) + 2 * order)
            orders = np.argmin(aic, axis=0)
        else:
            orders = np.full(len(anomalies), self.order)
        used = lags <= orders[:, None]
        return LeastSquares.fit(anomalies, lagged * used[..., None]), used


def _f_test(smaller: LeastSquares, larger: LeastSquares) -> Array:
    """Return the p-value of the terms that the larger of two nested fits adds.

    F = ((S0 - S1) / (d0 - d1)) / (S1 / d1), where S is a fit's sum of squared residuals and d is
    its degrees of freedom.
    """
    added_terms = smaller.freedom - larger.freedom
    explained = np.maximum(smaller.squares - larger.squares, 0)
    f_value = ratio(explained * larger.freedom, larger.squares * added_terms, otherwise=0)
    return np.asarray(special.fdtrc(added_terms, larger.freedom, f_value))


def _count_harmonics(axis: TimeAxis) -> int:
    return min(PER_YEAR[axis.period] // 2, _MAX_HARMONICS)


def _curve_basis(axis: TimeAxis) -> Array:
    """Return (term, time): one, the years since the start, and each harmonic's cosine and sine."""
    year = _DAYS_PER_YEAR if axis.period == "day" else axis.cycle
    harmonics = np.arange(1, _count_harmonics(axis) + 1)[:, None]
    angles = 2 * np.pi * harmonics * (axis.steps % year) / year
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, axis.length)
    # Rounding makes a sine that is zero at every step exactly zero, so that the fit leaves it out.
    waves = waves.round(decimals=12)
    return np.vstack([np.ones(axis.length), (axis.steps - axis.start) / year, waves])
