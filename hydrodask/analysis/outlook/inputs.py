"""What `make_outlook` is given. A job reads it from files, and `hd.outlook` takes it as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import xarray as xr

from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.outlook.issue_date import KnownRain
from hydrodask.analysis.predictors.collection import NO_PREDICTORS, Predictors
from hydrodask.analysis.settings import Alerting, Members, Spi
from hydrodask.core.caveats import Caveat
from hydrodask.models.registry import ModelLike


@dataclass(frozen=True)
class OutlookInputs:
    rain: KnownRain
    layers: AreaLayers
    predictors: Predictors = NO_PREDICTORS
    drought_indices: tuple[DroughtIndex, ...] = ()
    """Besides the SPI."""
    rivers: Rivers | None = None
    previous: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """The last issue of each layer that has one, from `previous_issue`."""
    earlier: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """Likewise, the issue that forecast the window just observed, from `forecast_of_today`."""
    sources: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each kind of data, such as "rain", the names of its providers or files."""
    caveats: tuple[Caveat, ...] = ()
    """Those that arose in reading all this."""
    synthetic: bool = False


@dataclass(frozen=True)
class OutlookOptions:
    spi: Spi
    members: Members
    alerting: Alerting
    model: ModelLike
    """Of the rain. It takes the place of `members.model`, which may only name its tables."""
    flow_model: ModelLike = "river-blend"
    min_complete: float = 1.0
    """The share of a dekad's days that it needs."""
    keep_members: bool = False
    """Every site's members too, and not only the areas'."""
    describe_sites: bool = True
    """Also find the sites' own dry spells and the suspect gauges. The areas need neither."""

    def __post_init__(self) -> None:
        if self.alerting.trigger:
            self.alerting.trigger.require_window(self.spi, self.members)
