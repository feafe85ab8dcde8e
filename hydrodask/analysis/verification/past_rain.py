"""The rain that drives a flow in a hindcast. It was not known in advance, so it too is forecast."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.forecast.rain_inputs import input_series, match_to_sites
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.verification.design import HindcastDesign
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.core.execution import DIRECT
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.models.climatology import Climatology
from hydrodask.models.protocol import Model
from hydrodask.models.seasonal.teleconnection import Teleconnection


@dataclass(frozen=True)
class PastRain:
    """A source of past rain forecasts for the sites of a flow record."""

    steps_before_flow: int
    """The number of steps by which the rain's record starts before the flow's."""
    forecast: Callable[[HindcastDesign], xr.DataArray]
    """A function that returns the members for a design whose lengths count the rain's record."""

    def members(self, flow_design: HindcastDesign) -> xr.DataArray:
        """Return the rain's members at the flow's sites, for the issue dates of the flow."""
        return self.forecast(flow_design.for_earlier_start(self.steps_before_flow))

    @classmethod
    def from_inputs(
        cls, inputs: xr.DataArray, flow: SiteSeries, predictors: Predictors
    ) -> "PastRain":
        """Forecast the given rain with the default model, as `forecast(fit(inputs))` would."""
        rain = pad_to_cover(input_series(inputs, flow), flow.axis)
        model = rain_model(rain.axis)
        forecasts = PastForecasts(ModelSetup.from_series(rain, model, predictors), DIRECT, "rain")

        def forecast(design: HindcastDesign) -> xr.DataArray:
            return match_to_sites(forecasts.site_members(design), rain.sites, flow.sites)

        return cls(flow.axis.start - rain.axis.start, forecast)

    @classmethod
    def from_basins(
        cls, forecasts: PastForecasts, areas: Areas, history: History, rivers: Rivers
    ) -> "PastRain":
        """Forecast the rain as a bulletin does: as each basin's mean of its sites' members."""

        def forecast(design: HindcastDesign) -> xr.DataArray:
            return rivers.at_gauges(forecasts.basin_members(design, areas, history)["members"])

        return cls(rivers.flow.axis.start - forecasts.setup.series.axis.start, forecast)


def rain_model(axis: TimeAxis) -> Model:
    """Return the default model, or climatology for days and years, which have no seasons."""
    return Teleconnection() if axis.cycle > 1 else Climatology()


def pad_to_cover(series: SiteSeries, other: TimeAxis) -> SiteSeries:
    """Pad a series with gaps at either end, so that it has every step of another axis."""
    start = min(series.axis.start, other.start)
    last = max(series.axis.last, other.last)
    axis = TimeAxis(other.period, start, last - start + 1)
    if axis == series.axis:
        return series
    return replace(series, data=series.data.reindex(time=axis.times), axis=axis)
