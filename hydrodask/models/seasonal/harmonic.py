"""A trend, the yearly cycle as Fourier harmonics, and an autoregression of what is left."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy import special

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanstd, ratio, shifted
from hydrodask.core.blocks import Output
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS, FutureSteps, Model, Record
from hydrodask.models.synthetic.recursion import Recursion
from hydrodask.stats.regression import LeastSquares, coefficient_table, lag_design
from hydrodask.stats.series_checks import largest_root

_MOST_HARMONICS = 12
_MOST_ORDER = 4
_LEVEL = 0.05


class Harmonic(Model):
    """A trend, the yearly cycle as sine waves, and an autoregression of what is left.

    The trend and each harmonic are kept if an F test finds them significant at 5%.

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
    """Whether to try a trend, which is given for each year."""

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        waves = (f"{wave}{n + 1}" for n in range(_harmonics(axis)) for wave in ("cos", "sin"))
        lags = (f"ar{lag + 1}" for lag in range(self._lags))
        return {"term": np.array(["constant", "trend", *waves, *lags], dtype=object)}

    def fit(self, record: Record) -> Arrays:
        values, axis = record.values, record.axis
        basis = _basis(axis, axis.start)
        kept = np.tile(np.arange(len(basis)) == 0, (len(values), 1))
        best = LeastSquares.of(values, basis * kept[..., None])
        # Under two years of days cannot tell a yearly cycle or a trend from one wet spell.
        years = axis.length / PER_YEAR[axis.period]
        groups = [[n, n + 1] for n in range(2, len(basis), 2)]
        if self.trend:
            groups.append([1])
        for group in groups if years >= 2 else ():
            tried = kept | np.isin(np.arange(len(basis)), group)
            some = tried.any(0)
            fit = LeastSquares.of(values, basis[some] * tried[:, some, None])
            added = best.freedom - fit.freedom
            f = ratio(
                np.maximum(best.squares - fit.squares, 0) * fit.freedom, fit.squares * added, 0
            )
            better = special.fdtrc(added, fit.freedom, f) < _LEVEL
            kept = np.where(better[:, None], tried, kept)
            best = LeastSquares.of(values, basis * kept[..., None]) if better.any() else best
        memory, used = self._autoregression(best.residuals)
        unused = np.where(np.hstack([kept & (best.errors > 0), used]), 0, np.nan)
        pairs = ((best.coefficients, memory.coefficients), (best.errors, memory.errors))
        roots = [largest_root([1, *-slopes]) for slopes in memory.coefficients]
        status = first_status(
            (
                count_present(axis.by_season(values)).max(1)
                < (YEARS_FOR_CLIMATE if axis.cycle > 1 else 15),
                Status.TOO_SHORT,
            ),
            (~(nanstd(values) > 1e-9), Status.NO_SPREAD),
            (np.array(roots) >= 1, Status.UNSTABLE),
        )
        coefficients, errors = (np.hstack(pair) + unused for pair in pairs)
        return coefficient_table(coefficients, errors, best.freedom) | {"fit_status": status}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis, horizon = record.axis, future.axis.length
        terms, slopes = np.split(filled(fitted["coefficient"]), [-self._lags], 1)
        curve = (terms[..., None] * _basis(axis.head(axis.length + horizon), axis.start)).sum(1)
        rest = record.values - curve[:, : axis.length]
        residuals = rest - sum(
            slopes[:, n, None] * filled(shifted(rest, n + 1)) for n in range(self._lags)
        )
        shocks = future.shocks.draw(residuals, axis.cycle, horizon)
        slopes, sites = np.ascontiguousarray(slopes[:, None]), len(rest)
        recursion = Recursion(slopes, np.ones((sites, 1)), np.zeros(sites))
        start = recursion.last_state(rest, np.zeros(axis.length, int))
        paths = recursion.paths(shocks, np.zeros(horizon, int), start)
        recorded = count_present(axis.by_season(record.values))[:, future.axis.seasons] > 0
        return np.where(recorded[..., None], paths + curve[:, axis.length :, None], np.nan)

    @property
    def _lags(self) -> int:
        return _MOST_ORDER if self.order is None else max(self.order, 1)

    def _autoregression(self, rest: Array) -> tuple[LeastSquares, Array]:
        """The fit, and which lags it uses. A gap among the regressors counts as average."""
        earlier = filled(lag_design(rest, range(1, self._lags + 1)))
        lags, orders = np.arange(self._lags), np.full(len(rest), self.order or 0)
        if self.order is None:
            squares = [
                LeastSquares.of(rest, earlier * (lags < p)[:, None]).squares
                for p in range(self._lags + 1)
            ]
            orders = np.argmin(
                [count_present(rest) * np.log(s + 1e-300) + 2 * p for p, s in enumerate(squares)], 0
            )
        used = lags < orders[:, None]
        return LeastSquares.of(rest, earlier * used[..., None]), used


def _harmonics(axis: TimeAxis) -> int:
    return min(PER_YEAR[axis.period] // 2, _MOST_HARMONICS)


def _basis(axis: TimeAxis, origin: int) -> Array:
    """(term, time): one, years since the origin, and each harmonic's cosine and sine."""
    year = 365.25 if axis.period == "day" else axis.cycle
    angles = 2 * np.pi * np.arange(1, _harmonics(axis) + 1)[:, None] * (axis.steps % year) / year
    waves = np.stack([np.cos(angles), np.sin(angles)], 1).reshape(-1, axis.length).round(12)
    return np.vstack([np.ones(axis.length), (axis.steps - origin) / year, waves])
