"""The Markov model of annual values."""

from typing import ClassVar, Literal

import numpy as np

from hydrodask.core.arrays import Array, correlation, shifted
from hydrodask.core.periods import TimeAxis
from hydrodask.models.synthetic.autoregression import Autoregression


class Markov(Autoregression):
    """An autoregression of order 1 or 2. With shorter periods, all seasons share its slopes.

    The standardised value z = (x - mean) / sd at step t is

        z[t] = a_1 z[t-1] + a_2 z[t-2] + s e[t]

    where e is a shock of unit variance, and a_2 is 0 for order 1. The slopes a follow from the
    autocorrelations by the Yule-Walker equations, and s gives z a variance of one. Under the gamma
    transform z is the value's normal score, with the slopes that keep the values' correlations.

    References
    ----------
    Salas, J. D., Delleur, J. W., Yevjevich, V. and Lane, W. L. (1980). Applied Modeling of
    Hydrologic Time Series. Water Resources Publications.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Markov(order=2))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "markov"

    order: Literal[1, 2] = 1
    """How many earlier steps each value depends on: 1 or 2."""

    def correlations(self, scores: Array, axis: TimeAxis) -> Array:
        """Return the autocorrelations of the whole record, repeated for each season."""
        by_lag = [correlation(scores, shifted(scores, lag)) for lag in range(1, self.order + 1)]
        autocorrelations = np.stack(by_lag, axis=-1)
        seasons = len(self.labels(axis, None)["climate_season"])
        return np.repeat(autocorrelations[:, None], seasons, axis=1)
