"""The Markov model of annual values."""

from typing import ClassVar, Literal

import numpy as np

from hydrodask.core.arrays import Array, correlation, shifted
from hydrodask.core.periods import TimeAxis
from hydrodask.models.synthetic.autoregression import Autoregression


class Markov(Autoregression):
    """An autoregression of order 1 or 2. With shorter periods, all seasons share its slopes.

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
        lagged = [correlation(scores, shifted(scores, lag + 1)) for lag in range(self.order)]
        seasons = len(self.labels(axis, None)["climate_season"])
        return np.repeat(np.stack(lagged, -1)[:, None], seasons, 1)
