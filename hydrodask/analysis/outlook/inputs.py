"""The data and the options that `make_outlook` takes.

A job reads them from files, and `hd.outlook` builds them from its arguments.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import xarray as xr

from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.outlook.agency_chances import AgencyChances
from hydrodask.analysis.outlook.issue_date import KnownRain
from hydrodask.analysis.predictors.collection import NO_PREDICTORS, Predictors
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.analysis.settings import Alerting, Members, Spi
from hydrodask.core.caveats import Caveat
from hydrodask.models.registry import ModelLike


@dataclass(frozen=True)
class OutlookInputs:
    """The data that an outlook is made from."""

    rain: KnownRain
    layers: AreaLayers
    predictors: Predictors = NO_PREDICTORS
    drought_indices: tuple[DroughtIndex, ...] = ()
    """The indices to compute besides the SPI, such as the SPEI."""
    rivers: Rivers | None = None
    reservoirs: tuple[GaugedReservoir, ...] = ()
    """The reservoirs that those rivers feed."""
    previous_reservoirs: xr.Dataset | None = None
    """The reservoirs' figures in the last issue, if it had any."""
    dry_chances: AgencyChances | None = None
    """The agency's own chances of two dry dekads, for a ten-day bulletin."""
    previous: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """The last issue, from `previous_issue`, by the key of each layer that has one."""
    look_back_issue: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """The issue that forecast the window just observed, from `issue_for_look_back`, by layer."""
    published_triggers: Mapping[str, xr.Dataset] = field(default_factory=dict)
    """The named triggers of the latest earlier issue, from `published_triggers`, by layer."""
    sources: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The names of the providers or files of each kind of data, such as "rain"."""
    caveats: tuple[Caveat, ...] = ()
    """The caveats that arose while these inputs were read."""
    synthetic: bool = False
    """Whether the data are synthetic, and not observed."""


@dataclass(frozen=True)
class OutlookOptions:
    """The settings with which an outlook is made."""

    spi: Spi
    members: Members
    alerting: Alerting
    model: ModelLike
    """The rain model. It is used in place of `members.model`, in which a table of distances or
    weights may still be only the name of a file."""
    flow_model: ModelLike = "river-blend"
    min_complete: float | None = None
    """The share of its days that a dekad's total needs, if the user has set one."""
    keep_members: bool = False
    """Whether to keep every site's members. The areas' members are always kept."""
    with_formula: bool = False
    """Whether to give the quantiles by the model's formula too, as a model sheet shows them."""
    describe_sites: bool = True
    """Whether to find each site's dry spell, and the suspect gauges. The areas need neither."""

    def __post_init__(self) -> None:
        if self.alerting.trigger:
            self.alerting.trigger.require_window(self.spi, self.members)
