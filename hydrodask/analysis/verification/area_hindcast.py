"""An outlook's own forecast of its areas, made again at past dates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.basins.layers import PerLayer
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.verification.design import HindcastDesign
from hydrodask.analysis.verification.hindcast import past_cases
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.core.arrays import Array
from hydrodask.core.blocks import BATCH_SITES
from hydrodask.core.execution import Executor
from hydrodask.core.sites import SiteSeries

# Above these, twenty refits at every site would be most of the job's time or memory.
_REFITTED_SITES = 10_000
REFITTED_BASINS = 1000
STEP = "track record"
"""The name under which the executor runs the hindcasts."""


@dataclass(frozen=True)
class AreaHindcast:
    """The forecasts of some areas at the issue dates of a design.

    Each layer is forecast as it would be alone, so that adding a layer changes no other's record.
    """

    parts: list["_Part"]
    """One part for each layer, or one for them all if all are forecast by their sites."""
    history: History
    """The areas' record, with its gaps made up for by normals from before the first issue date."""

    @classmethod
    def prepare(
        cls,
        setup: ModelSetup,
        design: HindcastDesign,
        areas: Areas,
        history: History,
        executor: Executor,
    ) -> "AreaHindcast":
        """Choose the method, and keep from the hindcasts whatever they could not have known."""
        if not history.unscaled:
            # Gaps are made up for with the sites' normals, which must not come from later years.
            first_issue = design.issue_steps(setup.series.axis)[0]
            history = areas.history(setup.series, executor, first_issue, STEP)

        setup = as_issued(setup)
        by_sites = PastForecasts(setup, executor, STEP)
        layers = [(areas.layer(indices), history.at(indices)) for indices in areas.layer_indices]
        if all(_should_refit_sites(setup, layer) for layer, _ in layers):
            return cls([_Part("sites", by_sites, design, areas, history)], history)
        parts = []
        for layer, layer_history in layers:
            if _should_refit_sites(setup, layer):
                parts.append(_Part("sites", by_sites, design, layer, layer_history))
            else:
                layer_setup = _basin_series_setup(setup, layer, layer_history)
                by_series = PastForecasts(layer_setup, executor, STEP)
                parts.append(_Part("basin_series", by_series, design, layer, layer_history))
        return cls(parts, history)

    @property
    def method(self) -> str | PerLayer:
        """The name of the method, or of each layer's if they differ."""
        methods = tuple(part.method for part in self.parts)
        return methods[0] if len(set(methods)) == 1 else PerLayer(methods)

    def cases(self) -> xr.DataArray:
        """Return the scored forecasts, on CASE_DIMS and `basin`."""
        cases = [part.cases() for part in self.parts]
        if len(cases) == 1:
            return cases[0]
        return xr.concat([each.reset_coords(drop=True) for each in cases], "basin")

    def members(self) -> Iterator[Array]:
        """Yield the (area, ahead, member) rain of each issue date, with few in memory at once."""
        for by_part in zip(*(part.members() for part in self.parts), strict=True):
            yield np.concatenate(by_part)


@dataclass(frozen=True)
class _Part:
    """The areas that are forecast together, by one method."""

    method: Literal["sites", "basin_series"]
    """Whether every site is forecast, as in a bulletin, or only each area's mean rain."""
    forecasts: PastForecasts
    design: HindcastDesign
    areas: Areas
    history: History

    def cases(self) -> xr.DataArray:
        """Return the scored forecasts, on CASE_DIMS and `basin`."""
        if self.method == "sites":
            return past_cases(self.forecasts, self.design, self.areas, history=self.history)
        return self.forecasts.site_cases(self.design)

    def members(self) -> Iterator[Array]:
        """Yield the (area, ahead, member) rain of each issue date, with few in memory at once."""
        for part in self.design.split_to_fit_memory(len(self.areas)):
            if self.method == "sites":
                paths = self.forecasts.basin_members(part, self.areas, self.history)["members"]
            else:
                paths = self.forecasts.site_members(part)
            with_point_first = paths.transpose("issue", "basin", "ahead", "member").values
            yield from with_point_first[..., 1:]


def as_issued(setup: ModelSetup) -> ModelSetup:
    """Make each predictor as late at every past issue date as it is today.

    If the ocean's record ends two months before the rain, it does so in every hindcast too.
    """
    return replace(setup, predictors=setup.predictors.as_issued(setup.series.axis))


def in_blocks(setup: ModelSetup) -> ModelSetup:
    """Cut the areas' record, which is in memory, into blocks that the workers can share."""
    series = setup.series
    if series.sites.size <= BATCH_SITES:
        return setup
    chunks = dict.fromkeys(series.sites.dims, BATCH_SITES)
    return replace(setup, series=replace(series, data=series.data.chunk(chunks)))


def _should_refit_sites(setup: ModelSetup, areas: Areas) -> bool:
    """Return whether to forecast every site, as a bulletin does, and not just the areas' means."""
    # A setting or a predictor that is given by station has no value for a basin's centre.
    if setup.model.uses_names or setup.predictors.are_tied_to_names:
        return True
    weighted_site_count = np.count_nonzero(np.bincount(areas.weights.shares.indices))
    is_large = weighted_site_count > _REFITTED_SITES or len(areas) > REFITTED_BASINS
    return not setup.model.costly and not is_large


def _basin_series_setup(setup: ModelSetup, areas: Areas, history: History) -> ModelSetup:
    """Set up the same model with each area's mean rain as a site."""
    rain = history.series.data.compute()
    # Placed at its centre, each basin has its own region.
    lat, lon = areas.positions(setup.series.sites).T
    series = SiteSeries.from_array(rain.assign_coords(lat=("basin", lat), lon=("basin", lon)))

    predictors = setup.predictors
    if areas.origin == "grid":
        # The middle of a whole grid may be open sea, and says little of its ends.
        predictors = predictors.averaged_over(setup.series.sites)

    basin_setup = ModelSetup.from_series(series, setup.model, is_checked=True)
    lazy_series = replace(series, data=series.data.chunk(basin=BATCH_SITES))
    return replace(basin_setup, series=lazy_series, predictors=predictors, executor=setup.executor)
