"""The one result behind `hd.outlook`, a job's stores, the tables and the page."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from hydrodask.analysis.indices.protocol import IndexSummary
from hydrodask.analysis.outlook import answers
from hydrodask.analysis.outlook.changes import Changes, alert_changes, headline_changes
from hydrodask.analysis.outlook.drivers import Drivers, find_drivers
from hydrodask.analysis.outlook.figures import AreaFigures, Extent
from hydrodask.analysis.outlook.network import NetworkSurvey
from hydrodask.analysis.outlook.trigger import TriggerState
from hydrodask.analysis.predictors.protocol import Lag
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import POSSIBLE, WATCH
from hydrodask.core.arrays import filled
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
    """The last issue, from `previous_issue`. With it, `figures` has `alert_change`."""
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
    def changes(self) -> Changes | None:
        return headline_changes(self, self.previous)

    @cached_property
    def alert_change(self) -> xr.DataArray:
        """Also with no last issue, when every row is "not compared"."""
        if self.previous is None:
            return alert_changes(self.figures, None)
        return self.figures["alert_change"]

    @property
    def tally(self) -> dict[str, int]:
        """`alerts` are those from `possible` up; `watches` come on top of them."""
        level = self.ahead("alert_level")
        return {
            "areas": len(self.areas),
            "in_drought": int(self.in_drought.sum()),
            "alerts": int((level >= POSSIBLE).sum()),
            "watches": int((level == WATCH).sum()),
        }

    def region(self, places: list[int]) -> "Layer":
        """Some of the areas at the headline's scale, as a layer with answers of its own.

        It has no trigger, which is judged over all the areas.
        """
        figures = self.figures.drop_vars(["members", "coverage"], errors="ignore")
        figures = figures.isel(basin=places).sel(scale=[self.scale])
        previous = self.previous
        if previous is not None:
            previous = previous.isel(basin=previous.indexes["basin"].isin(figures.indexes["basin"]))
        return Layer(self.areas.at(places), figures, self.key, self.noun, self.indices, previous)


@dataclass(frozen=True, eq=False)
class FlowGauges(AreaFigures):
    """The rivers' outlook, with each gauge as an area of no size."""

    by_station: xr.Dataset
    """The same figures, as their store holds them."""

    @classmethod
    def from_stations(cls, by_station: xr.Dataset) -> "FlowGauges":
        names = tuple(map(str, by_station["station"].values))
        points = Basins(names, names, (shapely.Point(),) * len(names))
        return cls(points, by_station.rename(station="basin").transpose(..., "basin"), by_station)

    @cached_property
    def likeliest_first(self) -> list[int]:
        """Those with an alert for low flow, and then the rest."""
        chance = filled(self.ahead("p_drought"), -1)
        return list(np.lexsort([-chance, self.ahead("alert_level") < WATCH]).tolist())

    @property
    def alerted(self) -> Extent:
        is_alerted = self.ahead("alert_level") >= WATCH
        places = [place for place in self.likeliest_first if is_alerted[place]]
        return replace(self.extent(is_alerted), places=places)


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
