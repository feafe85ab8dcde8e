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
    basins_per_block,
    daily_means,
    daily_plan,
    expected_area,
    history_plan,
    mean_from_sums,
)
from hydrodask.analysis.basins.features import BasinsLike, as_basins
from hydrodask.analysis.basins.weights import Weights, WeightsKeeper, basin_weights, keep_nothing
from hydrodask.analysis.settings import Averaging
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins, join_across_date_line
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.execution import Executor, Finish
from hydrodask.core.geometry import mean_position
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries

# Two shares of an area that are closer than this differ only by rounding.
_SHARE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class History:
    """Each area's record of rain, on (basin, time). It is lazy if the sites' record was."""

    series: SiteSeries
    coverage: xr.DataArray
    """The share of the expected area that reports, on (basin, time)."""
    expected: xr.DataArray
    """The share of each basin's area that ought to have data."""
    unscaled: xr.DataArray
    """True if no site with a weight has a gap. The sites' normals then play no part."""

    @classmethod
    def from_fields(
        cls, fields: xr.Dataset, axis: TimeAxis, basins: Sites, like: xr.DataArray | None = None
    ) -> "History":
        """Take what `history_fields` gave, on `basin`. The rain is named as `like` is."""
        fields = fields.transpose("basin", "time")
        coords = basins.coords.assign(time=axis.times)
        rain = xr.DataArray(fields["observed"].data, coords, ("basin", "time"))
        if like is not None:
            rain = rain.rename(like.name).assign_attrs(like.attrs)
        coverage = xr.DataArray(fields["coverage"].data, dims=("basin", "time"))
        series = SiteSeries(rain, axis, basins)
        return cls(series, coverage, fields["expected"], fields["unscaled"].all())

    def at(self, indices: Array) -> "History":
        """Return the record of the areas at some indices."""
        rain = self.series.data.isel(basin=indices)
        series = SiteSeries(rain, self.series.axis, Sites.from_array(rain))
        coverage = self.coverage.isel(basin=indices)
        return History(series, coverage, self.expected.isel(basin=indices), self.unscaled)

    def load_nonempty(self) -> "History":
        """Load the record into memory, and raise an error if no area has any value."""
        # As one Dataset, the four arrays share a single pass over the sites.
        arrays = {
            "rain": self.series.data,
            "coverage": self.coverage,
            "expected": self.expected,
            "unscaled": self.unscaled,
        }
        loaded = xr.Dataset(arrays).compute()
        if loaded["rain"].isnull().all():
            raise HydrodaskError(
                "No basin has enough data: they all miss the sites that report. Check that the "
                f"basins and the data are of the same region, or lower {option('min_coverage')}."
            )
        rain = loaded["rain"].rename(self.series.data.name)
        series = SiteSeries(rain, self.series.axis, self.series.sites)
        return History(series, loaded["coverage"], loaded["expected"], loaded["unscaled"])


@dataclass(frozen=True)
class DailyHistory:
    """Each area's rain by day, in lazy rows on (basin, time)."""

    area_in_row: Array
    """The number of the area in each row."""
    series: SiteSeries
    """The mean rain, which is NaN where too few sites report."""
    least: xr.DataArray
    """The rain that is known to have fallen, even on those days."""


@dataclass(frozen=True)
class Areas:
    """The areas of a report, with the weights that average the sites over each of them."""

    basins: Basins
    weights: Weights
    min_coverage: float
    origin: Literal["polygons", "grid", "gauges"] = "polygons"
    """Whether the areas are a user's polygons, a whole grid as one area, or single gauges."""
    layer_starts: tuple[int, ...] = (0,)
    """The index of the first area of each layer, such as the provinces and their districts."""

    @classmethod
    def weigh(
        cls,
        sites: Sites,
        basins: BasinsLike | None,
        averaging: Averaging,
        name: str = "",
        keeper: WeightsKeeper = keep_nothing,
    ) -> "Areas":
        """Work out the sites' weights in each basin.

        With no basins, each gauge is an area of its own, or a whole grid is one area called `name`.
        """
        sites.refuse_extra_dims("results by basin")
        if basins is not None:
            basins = as_basins(basins)
            weights = basin_weights(sites, basins, averaging.method, averaging.reach, keeper)
            return cls(basins, weights, averaging.min_coverage)
        if sites.is_grid:
            whole_grid = Basins(("all",), (name or "Total",), (shapely.Polygon(),))
            return cls(whole_grid, Weights.uniform(sites), averaging.min_coverage, "grid")
        names = tuple(sites.names())
        points = [
            shapely.Point() if np.isnan([lat, lon]).any() else shapely.Point(lon, lat)
            for lat, lon in sites.positions()
        ]
        gauges = Basins(names, names, join_across_date_line(points))
        identity = sparse.eye_array(sites.size, format="csr")
        return cls(gauges, Weights(identity, identity), averaging.min_coverage, "gauges")

    def __len__(self) -> int:
        return len(self.basins)

    def followed_by(self, other: "Areas", prefix: str) -> "Areas":
        """Add a layer after these areas. The prefix keeps its ids apart from theirs."""
        other_ids = tuple(prefix + basin_id for basin_id in other.basins.ids)
        basins = Basins(
            self.basins.ids + other_ids,
            self.basins.names + other.basins.names,
            self.basins.geometries + other.basins.geometries,
        )
        weights = Weights.stacked(self.weights, other.weights)
        layer_starts = (*self.layer_starts, len(self))
        return Areas(basins, weights, self.min_coverage, self.origin, layer_starts)

    @property
    def layer_indices(self) -> list[Array]:
        """The indices of each layer's areas."""
        return np.split(np.arange(len(self)), self.layer_starts[1:])

    def layer(self, indices: Array) -> "Areas":
        """Return one layer alone, given its `layer_indices`."""
        weights = Weights(self.weights.shares[indices], self.weights.optional_shares[indices])
        origin = self.origin if indices[0] == 0 else "polygons"
        return Areas(self.basins.at(indices.tolist()), weights, self.min_coverage, origin)

    def positions(self, sites: Sites) -> Array:
        """Return the latitude and longitude of each area's middle, as (area, 2).

        A whole grid has no outline, so its middle is that of its sites.
        """
        centres = self.basins.centres
        if self.origin == "grid":
            centres[0] = mean_position(sites.positions())
        return centres

    def history(
        self,
        series: SiteSeries,
        executor: Executor,
        normals_until: int | None = None,
        step: str = "basin rain",
    ) -> History:
        """Average the sites' record over each area.

        The sites' normals, which make up for gaps, come from the whole record or from its steps up
        to `normals_until`. `step` names the work for the executor.
        """
        normals_from = series if normals_until is None else series.until(normals_until)
        plan = history_plan(series, self.weights, normals_from)
        sums = executor.run(step, plan, with_sums=False)
        required_share = self.weights.required_share()

        def average(indices: Array) -> Finish:
            return partial(history_fields, required_share[indices], self.min_coverage)

        fields = executor.finish_sums(step, plan, sums, average).rename(group="basin")
        return History.from_fields(fields, series.axis, basin_sites(self.basins), like=series.data)

    def daily_history(self, series: SiteSeries, executor: Executor) -> DailyHistory:
        """Average daily rain as `history` does, but in lazy rows that are not in the areas' order.

        The rows come in chunks of neighbouring areas, so that no process holds the days of all.
        """
        plan = daily_plan(series, self.weights)
        to_means = partial(
            daily_means, series.axis, self.weights.required_share(), self.min_coverage
        )
        sums = executor.partial_sums("daily basin rain", plan)
        row_shape = (2, series.axis.length)
        order, rows = plan.by_group(sums, to_means, basins_per_block(series.axis), row_shape)
        labels = xr.Dataset(coords=basin_coords(self.basins)).isel(basin=order)
        coords = labels.coords.assign(time=series.axis.times)
        rain = xr.DataArray(
            rows[:, 0], coords, ("basin", "time"), series.data.name, series.data.attrs
        )
        means = SiteSeries(rain, series.axis, Sites.from_array(rain))
        return DailyHistory(order, means, least=rain.copy(data=rows[:, 1]))


def history_fields(required_share: Array, min_coverage: float, sums: xr.Dataset) -> xr.Dataset:
    """Return the fields of a History, from the sums of `history_plan`."""
    expected = expected_area(required_share, sums)
    coverage = sums["present"] / expected.where(expected != 0)
    is_complete = abs(sums["present"] - sums["known"]) < _SHARE_TOLERANCE
    fields = {
        "observed": mean_from_sums(sums, expected, min_coverage),
        "coverage": coverage.fillna(0).clip(0, 1),
        "expected": expected,
        "unscaled": is_complete.all("time"),
    }
    return xr.Dataset(fields)
