"""The rain that drives a flow in a hindcast. It was not known in advance, so it too is forecast."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.forecast.rain_inputs import at_period, on_sites
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.verification.design import HindcastDesign
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.core.execution import DIRECT
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.models.climatology import Climatology
from hydrodask.models.predictors.signals import LEADS
from hydrodask.models.protocol import Model
from hydrodask.models.seasonal.teleconnection import Teleconnection


@dataclass(frozen=True)
class PastRain:
    earlier_by: int
    """Steps by which the rain's record starts before the flow's."""
    draw: Callable[[HindcastDesign], xr.DataArray]

    def members(self, design: HindcastDesign) -> xr.DataArray:
        """On the flow's sites, at the dates of the flow's design."""
        return self.draw(design.moved(self.earlier_by))

    @classmethod
    def of_inputs(
        cls, inputs: xr.DataArray, flow: SiteSeries, predictors: Predictors, horizon: int
    ) -> "PastRain":
        """As `forecast(fit(inputs))` gives it."""
        rain = spanning(at_period(inputs, flow), flow.axis)
        model = default_rain_model(rain.axis, horizon)
        past = PastForecasts(ModelSetup.of(rain, model, predictors), DIRECT, "rain")
        return cls(
            flow.axis.start - rain.axis.start,
            lambda design: on_sites(past.site_members(design), rain.sites, flow.sites),
        )

    @classmethod
    def of_basins(
        cls, past: PastForecasts, areas: Areas, history: History, rivers: Rivers
    ) -> "PastRain":
        """As a bulletin makes it: the basin's mean of its sites' members."""
        return cls(
            rivers.flow.axis.start - past.setup.series.axis.start,
            lambda design: rivers.of_gauges(past.basin_members(design, areas, history)["members"]),
        )


def default_rain_model(axis: TimeAxis, horizon: int) -> Model:
    """The default forecast needs seasons, and stops at its last lead."""
    return Climatology() if axis.cycle == 1 or horizon > LEADS else Teleconnection()


def spanning(series: SiteSeries, other: TimeAxis) -> SiteSeries:
    """With gaps added at either end, so that it has every step of another axis."""
    start, last = min(series.axis.start, other.start), max(series.axis.last, other.last)
    axis = TimeAxis(other.period, start, last - start + 1)
    if axis == series.axis:
        return series
    return replace(series, data=series.data.reindex(time=axis.times), axis=axis)
