"""What a drought index must offer for a job or an outlook to give it beside the SPI."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.indices.spi_fit import SpiMethod
from hydrodask.analysis.settings import Spi
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.execution import Executor
from hydrodask.core.sites import SiteSeries


@dataclass(frozen=True)
class RainRecord:
    """The rain for which an index is wanted, up to the issue date."""

    series: SiteSeries
    """The rain of the areas if there are any, and otherwise that of the sites."""
    at_sites: SiteSeries
    areas: Areas | None


@dataclass(frozen=True)
class IndexPlan:
    """The plan of an observed index, with what it sums and how it scores those sums."""

    plan: BlockPlan
    series: SiteSeries
    """The values that are summed, such as rain less evaporation."""
    method: SpiMethod


@dataclass(frozen=True)
class IndexSummary:
    """What a report needs to know to find an index among an outlook's figures."""

    name: str
    method: str
    inputs: tuple[str, ...]


class DroughtIndex(ABC):
    """One index, such as the SPEI, with whatever it reads besides the rain.

    A score of -1 or less is drought. In the names of the outputs below, NAME stands for `name`
    and INPUT for each of `inputs`.
    """

    name: ClassVar[str]
    """The index's name in outputs, and that of the table of its words in each language."""
    inputs: ClassVar[tuple[str, ...]] = ()
    """The records that the index reads besides the rain. Tables show them beside it."""

    @property
    @abstractmethod
    def method(self) -> str:
        """The key, in the index's table of words, of the sentence on how it was computed."""

    @abstractmethod
    def history_plan(self, rain: RainRecord, settings: Spi, executor: Executor) -> IndexPlan:
        """Plan the observed index.

        The outputs are NAME on (scale, time), NAME_status on (scale,) and INPUT on (time,).
        """

    @abstractmethod
    def outlook(
        self, rain: RainRecord, members: xr.DataArray, settings: Spi, executor: Executor
    ) -> xr.Dataset:
        """Return each basin's observed and forecast index.

        `members` is the forecast of rain on (basin, time, member). The result has the outputs of
        `history_plan`, NAME_quantiles on (scale, lead, quantile), p_NAME_drought on (scale, lead),
        INPUT_used on (lead,), and the attribute NAME_calibration.
        """

    def describe(self) -> list[str]:
        """Return the lines that a dry run prints about the index's inputs."""
        return []

    def remarks(self) -> list[str]:
        """Return the lines that a job's closing summary prints about the index."""
        return []

    @property
    def summary(self) -> IndexSummary:
        return IndexSummary(self.name, self.method, self.inputs)
