"""The one result behind `hd.outlook`, a job's stores, the tables and the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from hydrodask.analysis.indices.protocol import IndexSummary
from hydrodask.analysis.outlook import answers, regional_rain
from hydrodask.analysis.outlook.changes import Changes, standing_changes, window_changes
from hydrodask.analysis.outlook.drivers import Drivers, find_drivers
from hydrodask.analysis.outlook.figures import AreaFigures, Extent
from hydrodask.analysis.outlook.network import NetworkSurvey
from hydrodask.analysis.outlook.revision import INFLOW, Revision
from hydrodask.analysis.outlook.standing import NOT_COMPARED, standing_figures
from hydrodask.analysis.outlook.trigger import TriggerState
from hydrodask.analysis.predictors.protocol import Lag
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import POSSIBLE, WATCH
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.caveats import Caveat


@dataclass(frozen=True, eq=False)
class Layer(AreaFigures):
    """The basins, or the districts. Its `figures` are what its store holds."""

    key: str
    noun: str
    """What its areas are: basins, districts, gauges, or for a whole grid, areas."""
    indices: tuple[IndexSummary, ...] = ()
    previous: xr.Dataset | None = None
    """The last issue, from `previous_issue`. With it, `figures` has what has changed."""
    earlier: xr.Dataset | None = None
    """The issue that forecast the window just observed, from `forecast_of_today`."""
    trigger: TriggerState | None = None
    trigger_choices: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def drought_now(self) -> answers.DroughtNow:
        return answers.drought_now(self)

    @cached_property
    def index_droughts(self) -> dict[str, answers.IndexDrought]:
        droughts = {index.name: answers.index_drought(self, index.name) for index in self.indices}
        return {name: drought for name, drought in droughts.items() if drought is not None}

    @cached_property
    def drought_ahead(self) -> answers.DroughtAhead:
        return answers.drought_ahead(self)

    @cached_property
    def drivers(self) -> Drivers:
        return find_drivers(self)

    @cached_property
    def trust(self) -> answers.Trust | None:
        return answers.trust(self)

    @cached_property
    def past_season_rain(self) -> regional_rain.PastSeasonRain | None:
        return regional_rain.past_season_rain(self)

    @cached_property
    def coming_rain(self) -> regional_rain.ComingRain | None:
        return regional_rain.coming_rain(self)

    @cached_property
    def look_back(self) -> regional_rain.LookBack | None:
        return regional_rain.look_back(self, self.earlier)

    @cached_property
    def changes(self) -> Changes | None:
        return standing_changes(self, self.previous)

    @property
    def window_changes(self) -> xr.Dataset:
        """Also with no last issue, when no row is compared."""
        return window_changes(self.figures, self.previous)

    @property
    def standing_change(self) -> Array:
        """Likewise."""
        return self.arrays.get("standing_change", np.full(len(self.areas), NOT_COMPARED))

    @property
    def tally(self) -> dict[str, int]:
        """Of the headline window. `alerts` are from `possible` up; `watches` come on top."""
        level = self.ahead("alert_level")
        return {
            "areas": len(self.areas),
            "in_drought": int(self.in_drought.sum()),
            "alerts": int((level >= POSSIBLE).sum()),
            "watches": int((level == WATCH).sum()),
        }

    @property
    def standing_tally(self) -> dict[str, float]:
        """As the page counts. The shares are of the land, which points do not have."""
        tally: dict[str, float] = {"alerts": len(self.drought_ahead.alerted)}
        if self.has_area:
            tally["in_drought_share"] = self.drought_now.areas.share
            tally["alert_share"] = self.drought_ahead.alerted.share
        return tally

    def region(self, places: list[int]) -> "Layer":
        """Some of the areas at the headline's scale, as a layer with answers of its own.

        It has no trigger, which is judged over all the areas.
        """
        figures = self.figures.drop_vars("coverage", errors="ignore")
        figures = figures.isel(basin=places).sel(scale=[self.scale])

        def own_part(issue: xr.Dataset | None) -> xr.Dataset | None:
            if issue is None:
                return None
            return issue.isel(basin=issue.indexes["basin"].isin(figures.indexes["basin"]))

        return Layer(
            areas=self.areas.at(places),
            figures=figures,
            key=self.key,
            noun=self.noun,
            indices=self.indices,
            previous=own_part(self.previous),
            earlier=own_part(self.earlier),
        )


@dataclass(frozen=True, eq=False)
class FlowGauges(AreaFigures):
    """The rivers' outlook, with each gauge as an area of no size."""

    by_station: xr.Dataset
    """The same figures, as their store holds them."""

    @classmethod
    def from_stations(cls, by_station: xr.Dataset) -> "FlowGauges":
        names = tuple(map(str, by_station["station"].values))
        points = Basins(names, names, (shapely.Point(),) * len(names))
        figures = by_station.rename(station="basin").transpose(..., "basin")
        standing = standing_figures(AreaFigures(points, figures))[["standing_alert"]]
        by_station = by_station.assign(standing.rename(basin="station").data_vars)
        return cls(points, figures.assign(standing.data_vars), by_station)

    @property
    def alerted(self) -> Extent:
        return self.extent(self.standing >= WATCH)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A report needs nothing else: it chooses words and draws."""

    layers: tuple[Layer, ...]
    """The basins first."""
    sites: xr.Dataset
    """Each gauge's or cell's fit and outlook. It may be too large for memory."""
    network: NetworkSurvey
    inflow: FlowGauges | None
    lags: tuple[Lag, ...] | None
    """Of the predictors; None if the model has no use for any."""
    alerting: Alerting
    caveats: tuple[Caveat, ...]
    """The weightiest first."""
    synthetic: bool
    sources: Mapping[str, Sequence[str]]
    """As in `OutlookInputs`."""
    revision: Revision | None = None
    """How it differs from the edition of the same month that a job replaces with it."""

    @property
    def alerted_parts(self) -> dict[str, AreaFigures]:
        """All that can have alerts, by the name of its store."""
        parts: dict[str, AreaFigures] = {layer.key: layer for layer in self.layers}
        if self.inflow is not None:
            parts[INFLOW] = self.inflow
        return parts
