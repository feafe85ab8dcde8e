"""Thomas and Fiering's seasonal lag-one model."""

from typing import ClassVar

from hydrodask.core.arrays import Array, correlation, shifted
from hydrodask.core.periods import TimeAxis
from hydrodask.models.moments import ScoreMap
from hydrodask.models.protocol import Record
from hydrodask.models.synthetic.autoregression import Autoregression
from hydrodask.models.synthetic.memory import fit_long_memory
from hydrodask.models.synthetic.recursion import Recursion


class ThomasFiering(Autoregression):
    """The seasonal lag-one model, for forecasts and for long records from `generate`.

    Each season s has its own mean, spread and correlation r_s with the season before. The
    standardised value z = (x - mean_s) / sd_s at step t is

        z[t] = r_s z[t-1] + sqrt(1 - r_s²) e[t]

    where e is a shock of unit variance. By default, for periods longer than a day and shorter than
    a year, z is instead the value's normal score in the record's own distribution. It then also
    depends on a fading mean of the earlier scores, which carries dry years into the next.

    References
    ----------
    Thomas, H. A. and Fiering, M. B. (1962). Mathematical synthesis of streamflow sequences for the
    analysis of river basins by simulation. In Maass, A. and others, Design of Water-Resource
    Systems, 459-493. Harvard University Press.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.ThomasFiering())
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "thomas-fiering"

    def correlations(self, scores: Array, axis: TimeAxis) -> Array:
        """Return each season's correlation with the step before, as (site, season, 1)."""
        current = axis.by_climate_season(scores)
        previous = axis.by_climate_season(shifted(scores, 1))
        return correlation(current, previous)[..., None]

    def on_scores(self, correlations: Array, trained: Record) -> tuple[ScoreMap, Recursion]:
        """Use the record's own distribution and a long memory, except for a gamma or daily data."""
        if self.transform == "gamma" or trained.axis.period == "day":
            return super().on_scores(correlations, trained)
        marginal = ScoreMap.empirical(trained.values, trained.axis)
        lag_one = marginal.latent_correlation(correlations[..., 0], lag=1)
        return marginal, fit_long_memory(lag_one, marginal, trained.values, trained.axis)
