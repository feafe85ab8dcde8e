"""The areas that are reported on, each with its weights, and their record of rain."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import shapely
import xarray as xr
from scipy import sparse

from hydrodask.analysis.basins.basin_mean import (
    basin_coords,
    basin_sites,
    basins_a_block,
    combined,
    daily_means,
    daily_plan,
    expected_area,
    history_plan,
    require_basins,
    unexcused,
)
from hydrodask.analysis.basins.weights import Weights, basin_weights
from hydrodask.analysis.settings import Averaging
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins, gathered
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.execution import Executor
from hydrodask.core.geometry import mean_position
from hydrodask.core.sites import Sites, SiteSeries


@dataclass(frozen=True)
class History:
    """Each area's record, with the basin first. It is lazy if the sums were."""

    series: SiteSeries
    coverage: xr.DataArray
    """(basin, time): the share of the expected area that reports."""
    expected: xr.DataArray
    """(basin,): the share of the area that ought to have data."""
    unscaled: xr.DataArray
    """True if no site with a weight has a gap. The sites' normals then play no part."""

    def required(self) -> "History":
        """In memory; an error if there is nothing in it."""
        parts = (self.series.data, self.coverage, self.expected, self.unscaled)
        rain, *others = xr.Dataset(dict(enumerate(parts))).compute().data_vars.values()
        if rain.isnull().all():
            raise HydrodaskError(
                "No basin has enough data: they all miss the sites that report. Check that the "
                f"basins and the data are of the same region, or lower {option('min_coverage')}."
            )
        rain = rain.rename(self.series.data.name)
        return History(SiteSeries(rain, self.series.axis, self.series.sites), *others)


@dataclass(frozen=True)
class Areas:
    basins: Basins
    weights: Weights
    min_coverage: float
    origin: Literal["polygons", "grid", "gauges"] = "polygons"
    """Whether they were given, or are a whole grid as one area, or each gauge on its own."""
    second_layer: int | None = None
    """The place at which a second layer, such as districts, starts."""

    @classmethod
    def weigh(cls, sites: Sites, basins: Basins | None, rule: Averaging, name: str = "") -> "Areas":
        """With no basins, each gauge stands on its own; or a whole grid as one, under `name`."""
        sites.refuse_extra_dims("results by basin")
        if basins is not None:
            require_basins(basins)
            weights = basin_weights(sites, basins, rule.method, rule.reach)
            return cls(basins, weights, rule.min_coverage)
        if sites.is_grid:
            whole = Basins(("all",), (name or "Total",), (shapely.Polygon(),))
            return cls(whole, Weights.uniform(sites), rule.min_coverage, "grid")
        names = tuple(sites.names())
        spots = [
            shapely.Point() if np.isnan([lat, lon]).any() else shapely.Point(lon, lat)
            for lat, lon in sites.positions()
        ]
        each = sparse.eye_array(sites.size, format="csr")
        gauges = Basins(names, names, gathered(spots))
        return cls(gauges, Weights(each, each), rule.min_coverage, "gauges")

    def __len__(self) -> int:
        return len(self.basins)

    def followed_by(self, other: "Areas", prefix: str) -> "Areas":
        """Two layers as one. The prefix keeps the second's ids apart."""
        first, second = self.basins, other.basins
        basins = Basins(
            first.ids + tuple(prefix + name for name in second.ids),
            first.names + second.names,
            first.geometries + second.geometries,
        )
        weights = Weights.stacked(self.weights, other.weights)
        return Areas(basins, weights, self.min_coverage, self.origin, len(self))

    def positions(self, sites: Sites) -> Array:
        """(area, 2): the middle of each one's outline; or for a whole grid, that of its sites."""
        if self.origin != "grid":
            return self.basins.centres
        centres = self.basins.centres
        centres[0] = mean_position(sites.positions())
        return centres

    def history(
        self,
        series: SiteSeries,
        executor: Executor,
        normals_until: int | None = None,
        step: str = "basin rain",
    ) -> History:
        """With the sites' normals from the whole record, or from up to a step."""
        normals = series if normals_until is None else series.until(normals_until)
        sums = executor.run(step, history_plan(series, self.weights, normals))
        expected = expected_area(self.weights, sums)
        rain = combined(sums, expected, self.min_coverage)
        rain = rain.rename(group="basin").transpose("basin", "time")
        sums = sums.rename(group="basin")
        expected = expected.rename(group="basin")
        coords = {**basin_coords(self.basins), "time": series.axis.times}
        rain = xr.DataArray(rain.data, coords, rain.dims, series.data.name, series.data.attrs)
        coverage = (sums["present"] / expected.where(expected != 0)).fillna(0).clip(0, 1)
        unscaled = (abs(sums["present"] - sums["known"]) < 1e-12).all()
        own = SiteSeries(rain, series.axis, basin_sites(self.basins))
        return History(own, coverage, expected, unscaled)

    def days(self, series: SiteSeries, executor: Executor) -> tuple[Array, SiteSeries]:
        """The rain of `history` by day: the number of the area in each row, and the lazy rows.

        They come in chunks of neighbours, so that no process holds the days of all.
        """
        plan = daily_plan(series, self.weights)
        means = partial(daily_means, series.axis, unexcused(self.weights), self.min_coverage)
        shares = executor.shares("daily basin rain", plan)
        order, rows = plan.by_group(shares, means, basins_a_block(series.axis))
        coords = xr.Dataset(coords=basin_coords(self.basins)).isel(basin=order).coords
        coords = coords.assign(time=series.axis.times)
        rain = xr.DataArray(rows, coords, ("basin", "time"), series.data.name, series.data.attrs)
        return order, SiteSeries(rain, series.axis, Sites.of(rain))
