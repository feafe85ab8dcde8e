"""The one result behind `hd.outlook`, a job's stores, the tables and the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from hydrodask.analysis.indices.protocol import IndexSummary
from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.merging.summary import MergeSummary
from hydrodask.analysis.outlook import answers, regional_rain
from hydrodask.analysis.outlook.agreement import ModelAgreement, model_agreement
from hydrodask.analysis.outlook.changes import Changes, standing_changes, window_changes
from hydrodask.analysis.outlook.drivers import Drivers, find_drivers
from hydrodask.analysis.outlook.exposure import Exposure, find_exposures
from hydrodask.analysis.outlook.figures import MAJORITY, AreaFigures, Extent
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.analysis.outlook.network import NetworkSurvey
from hydrodask.analysis.outlook.reservoir_answers import Reservoirs
from hydrodask.analysis.outlook.revision import INFLOW, Revision
from hydrodask.analysis.outlook.short_records import says_nothing_of_drought
from hydrodask.analysis.outlook.standing import NOT_COMPARED, standing_figures
from hydrodask.analysis.outlook.ten_day_levels import TEN_DAY_LEVELS
from hydrodask.analysis.outlook.trigger import TriggerState
from hydrodask.analysis.predictors.protocol import Lag
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import POSSIBLE, WATCH
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.caveats import Caveat


@dataclass(frozen=True, eq=False)
class Layer(AreaFigures):
    """The outlook for one kind of area, such as the basins or the districts.

    Its `figures` are what its store holds. The answers that a page gives are worked out from them
    when they are first asked for; the class of each answer explains it.
    """

    key: str
    """The name of the layer and of its store, such as "basins"."""
    noun: str
    """The kind of its areas: basins, districts, gauges, or for a whole grid, areas."""
    indices: tuple[IndexSummary, ...] = ()
    """The drought indices that `figures` holds besides the SPI."""
    previous: xr.Dataset | None = None
    """The last issue, from `previous_issue`. With it, `figures` also holds what has changed."""
    look_back_issue: xr.Dataset | None = None
    """The issue that forecast the window just observed, from `issue_for_look_back`."""
    trigger: TriggerState | None = None
    trigger_choices: pd.DataFrame = field(default_factory=pd.DataFrame)
    """How each possible trigger would have done in past years."""

    @property
    def last_issue(self) -> Issue:
        """The issue that this one is compared with, or would be if it had been made."""
        attrs = {} if self.previous is None else self.previous.attrs
        return Issue.from_attrs(attrs, default=self.issue.before)

    @property
    def issue_looked_back_on(self) -> Issue:
        """The issue that forecast the window just observed."""
        attrs = {} if self.look_back_issue is None else self.look_back_issue.attrs
        return Issue.from_attrs(attrs, default=Issue(self.axis.period, self.axis.last - self.lead))

    @property
    def has_new_month(self) -> bool:
        """Whether it rests on a later month than the last issue did. A ten-day issue may not."""
        return self.issue.month > self.last_issue.month

    @property
    def mostly_lacks_spi(self) -> bool:
        """Whether too little of the land has an observed SPI to say that there is no drought."""
        return self.land_share(np.isnan(self.spi_now)) > MAJORITY

    @property
    def droughts_begun_or_ended(self) -> dict[str, Extent]:
        """The areas whose drought has `begun` or `ended` since the last issue."""
        if not self.has_new_month:
            return {}
        courses = self.drought_now.courses
        return {name: courses[name] for name in courses if name in ("begun", "ended")}

    @cached_property
    def drought_now(self) -> answers.DroughtNow:
        return answers.drought_now(self)

    @cached_property
    def index_droughts(self) -> dict[str, answers.IndexDrought]:
        """The drought by each other index that has a value now, by the name of the index."""
        droughts = {index.name: answers.index_drought(self, index.name) for index in self.indices}
        return {name: drought for name, drought in droughts.items() if drought is not None}

    @cached_property
    def drought_ahead(self) -> answers.DroughtAhead:
        return answers.drought_ahead(self)

    @cached_property
    def exposures(self) -> list[Exposure]:
        """The people and the hectares in drought, as far as the areas have counts of them."""
        return find_exposures(self)

    @cached_property
    def drivers(self) -> Drivers:
        return find_drivers(self)

    @cached_property
    def model_agreement(self) -> ModelAgreement | None:
        return model_agreement(self)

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
        return regional_rain.look_back(self, self.look_back_issue)

    @cached_property
    def changes(self) -> Changes | None:
        return standing_changes(self, self.previous)

    @property
    def window_changes(self) -> xr.Dataset:
        """Each window's change since the last issue. With no such issue, none is compared."""
        return window_changes(self.figures, self.previous)

    @cached_property
    def standing_change(self) -> Array:
        """The code of each standing alert's change. With no last issue, none is compared."""
        return self.arrays.get("standing_change", np.full(len(self.areas), NOT_COMPARED))

    @property
    def tally(self) -> dict[str, int]:
        """The numbers of areas that are in drought, and that have an alert for the headline window.

        `alerts` counts the levels from `possible` up, so it does not include the `watches`.
        """
        level = self.at_headline("alert_level")
        return {
            "areas": len(self.areas),
            "in_drought": int(self.in_drought.sum()),
            "alerts": int((level >= POSSIBLE).sum()),
            "watches": int((level == WATCH).sum()),
        }

    @property
    def standing_tally(self) -> dict[str, float]:
        """The number of standing alerts, as the page counts them.

        Unless the areas are points, it also has the shares of the land in drought and under alert.
        It counts the areas with `no_spi` if they hold most of the land, and those with `no_data`
        if nothing at all can be said.
        """
        tally: dict[str, float] = {"alerts": len(self.drought_ahead.alerted)}
        if self.mostly_lacks_spi:
            tally["no_spi"] = int(np.isnan(self.spi_now).sum())
        if says_nothing_of_drought(self):
            tally["no_data"] = len(self.areas)
        if self.has_area:
            tally["in_drought_share"] = self.drought_now.areas.share
            tally["alert_share"] = self.drought_ahead.alerted.share
        return tally

    @property
    def level_tally(self) -> dict[str, str | float] | None:
        """The highest ten-day level, with the number of its areas and their share of the land."""
        if "ten_day_level" not in self.arrays:
            return None
        levels = self.arrays["ten_day_level"]
        areas = self.extent(levels == levels.max())
        tally: dict[str, str | float] = {"level": TEN_DAY_LEVELS[levels.max()], "areas": len(areas)}
        if self.has_area:
            tally["share"] = areas.share
        return tally

    def region(self, area_indices: list[int]) -> "Layer":
        """Return some of the areas, at the headline's scale, as a layer with answers of its own.

        That layer has no trigger, because a trigger is evaluated over all the areas.
        """
        figures = self._figures_for_regions.isel(basin=np.array(area_indices))
        ids = figures.indexes["basin"]
        return Layer(
            areas=self.areas.at(area_indices),
            figures=figures,
            key=self.key,
            noun=self.noun,
            indices=self.indices,
            previous=_select_areas(self.previous, ids),
            look_back_issue=_select_areas(self.look_back_issue, ids),
        )

    @cached_property
    def _figures_for_regions(self) -> xr.Dataset:
        """The headline's scale, without the large parts that no answer reads.

        The members are the largest part left, so they are in single precision.
        """
        unused = ("coverage", "calibrated_past_chance", "calibrated_past_spi")
        figures = self.figures.drop_vars(unused, errors="ignore")
        if "members" in figures:
            to_headline = figures["members"].isel(lead=slice(self.lead + 1)).drop_vars("lead")
            figures["members"] = to_headline.rename(lead="lead_to_headline").astype(np.float32)
        return figures.sel(scale=slice(self.scale, self.scale), severity=[DROUGHT])


def _select_areas(issue: xr.Dataset | None, ids: pd.Index) -> xr.Dataset | None:
    """Keep those areas of an earlier issue that have one of these ids."""
    if issue is None:
        return None
    return issue.isel(basin=issue.indexes["basin"].isin(ids))


@dataclass(frozen=True, eq=False)
class FlowGauges(AreaFigures):
    """The rivers' outlook. Each gauge is treated as an area of no size, so all count equally."""

    by_station: xr.Dataset
    """The same figures along `station`, as their store holds them."""

    @classmethod
    def from_stations(cls, by_station: xr.Dataset) -> "FlowGauges":
        """Treat the gauges of a flow outlook as areas, and add their standing alerts."""
        names = tuple(str(name) for name in by_station["station"].values)
        geometries = tuple(shapely.Point() for _ in names)
        points = Basins(ids=names, names=names, geometries=geometries)
        figures = by_station.rename(station="basin").transpose(..., "basin")
        standing = standing_figures(AreaFigures(points, figures))[["standing_alert"]]
        by_station = by_station.assign(standing.rename(basin="station").data_vars)
        return cls(points, figures.assign(standing.data_vars), by_station)

    @property
    def alerted(self) -> Extent:
        """The gauges that have a standing alert."""
        return self.extent(self.standing >= WATCH)


@dataclass(frozen=True, eq=False)
class Outlook:
    """Everything that a bulletin states. A report only chooses the words, and draws."""

    layers: tuple[Layer, ...]
    """The layers of areas. The first leads the page."""
    sites: xr.Dataset
    """Each gauge's or cell's fit and outlook. It may be too large for memory."""
    network: NetworkSurvey
    inflow: FlowGauges | None
    lags: tuple[Lag, ...] | None
    """How late each predictor is, or None if the model has no use for predictors."""
    alerting: Alerting
    caveats: tuple[Caveat, ...]
    """What a reader should know about the data and the method, the weightiest first."""
    synthetic: bool
    sources: Mapping[str, Sequence[str]]
    """The names of the providers or files of each kind of data, such as "rain"."""
    merge: MergeSummary | None = None
    """What the gauges did, if any have corrected the rain."""
    reservoirs: Reservoirs | None = None
    revision: Revision | None = None
    """How this outlook differs from the edition of the same issue that it replaces, if any."""

    @property
    def issue(self) -> Issue:
        return self.layers[0].issue

    @property
    def alert_layers(self) -> dict[str, AreaFigures]:
        """The layers and the rivers, which are all that can have alerts, by their stores' names."""
        parts: dict[str, AreaFigures] = {layer.key: layer for layer in self.layers}
        if self.inflow is not None:
            parts[INFLOW] = self.inflow
        return parts
