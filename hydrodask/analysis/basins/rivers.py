"""Flow gauges, each with the basin whose rain drives it, if there is one."""

from dataclasses import dataclass, replace

import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.weights import Weights
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import SiteSeries
from hydrodask.core.units import FlowVolume


@dataclass(frozen=True)
class Rivers:
    """The record of some flow gauges, and the basin of each."""

    flow: SiteSeries
    basins: list[int | None]
    """For each gauge, the index of its basin, or None."""
    volume: FlowVolume | None = None
    """How to turn the flow into a volume, if its units allow that."""

    def until(self, step: int, padded: bool) -> SiteSeries:
        """Return the flow up to a step. If it ends sooner, `padded` extends it with gaps."""
        axis = self.flow.axis
        if step < axis.start:
            raise HydrodaskError(
                f"The flow ({axis.span}) starts after the issue date. Give flow for the years of "
                "the rain."
            )
        if step <= axis.last or not padded:
            return self.flow.until(step)
        longer = axis.head(step - axis.start + 1)
        return SiteSeries.from_array(self.flow.data.reindex(time=longer.times))

    def at_gauges(self, by_basin: xr.DataArray) -> xr.DataArray:
        """Give each gauge its basin's values, along `station`. A gauge with no basin gets NaN."""
        # A gauge with no basin takes the first one's values, which are then masked.
        indices = [0 if basin is None else basin for basin in self.basins]
        has_basin = xr.DataArray([basin is not None for basin in self.basins], dims="station")
        by_gauge = by_basin.isel(basin=indices).drop_vars(["basin", "basin_name"], errors="ignore")
        by_gauge = by_gauge.rename(basin="station").where(has_basin)
        return by_gauge.assign_coords(station=self.flow.data["station"].values)

    def with_gauged_areas(self, areas: Areas) -> tuple["Rivers", Areas]:
        """Keep only the areas that have a gauge. Return the rivers renumbered, and those areas."""
        gauged = sorted({basin for basin in self.basins if basin is not None})
        renumbered = [None if basin is None else gauged.index(basin) for basin in self.basins]
        weights = Weights(areas.weights.shares[gauged], areas.weights.optional_shares[gauged])
        gauged_areas = Areas(areas.basins.at(gauged), weights, areas.min_coverage)
        return replace(self, basins=renumbered), gauged_areas
