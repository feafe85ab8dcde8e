"""Everything that a hindcast of several models found, from which its report is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass

import shapely
import xarray as xr

from hydrodask.analysis.verification.comparison import Comparison
from hydrodask.analysis.verification.design import HindcastDesign
from hydrodask.core.arrays import Array
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.models.protocol import Model


@dataclass(frozen=True)
class HindcastResult:
    models: Mapping[str, Model]
    """The models by name, in the order of the job."""
    design: HindcastDesign
    axis: TimeAxis
    """The axis of the whole record."""
    sites: Sites
    """What was verified: gauges, cells or basins."""
    shapes: tuple[shapely.Geometry, ...]
    """The sites' outlines, if they are basins."""
    scores: xr.Dataset
    """Each model's result of `hd.hindcast`, along the dimension `model`."""
    verified_sites: Array
    """The numbers of the sites at which some forecast could be checked."""
    comparison: Comparison
    is_driven_by_rain: bool
    """Whether some model forecasts a flow from forecasts of rain."""

    @property
    def units(self) -> str:
        return str(self.scores["observed"].attrs["units"])
