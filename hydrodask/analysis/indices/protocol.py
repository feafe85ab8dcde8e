"""A drought index that a job or an outlook gives beside the SPI, such as the SPEI."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.settings import Spi
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.execution import Executor
from hydrodask.core.sites import SiteSeries


@dataclass(frozen=True)
class RainRecord:
    """The rain for which an index is wanted, up to the issue date."""

    series: SiteSeries
    """Of the areas if there are any, and else of the sites."""
    at_sites: SiteSeries
    areas: Areas | None


@dataclass(frozen=True)
class IndexSummary:
    """What a report needs to know to find an index among an outlook's figures."""

    name: str
    method: str
    inputs: tuple[str, ...]


class DroughtIndex(ABC):
    """One index, with whatever it reads besides the rain. A score of -1 or less is drought.

    In the names below, NAME stands for `name` and INPUT for each of `inputs`.
    """

    name: ClassVar[str]
    """Also the table that holds its words in each language."""
    inputs: ClassVar[tuple[str, ...]] = ()
    """The records that it reads besides the rain, which tables show beside it."""

    @property
    @abstractmethod
    def method(self) -> str:
        """The key, among its words, of the sentence that says how it was made."""

    @abstractmethod
    def history_plan(self, rain: RainRecord, settings: Spi, executor: Executor) -> BlockPlan:
        """A plan for NAME on (scale, time), NAME_status on (scale,) and INPUT on (time,)."""

    @abstractmethod
    def outlook(
        self, rain: RainRecord, members: xr.DataArray, settings: Spi, executor: Executor
    ) -> xr.Dataset:
        """The same by basin, and what follows from the rain's members on (basin, time, member).

        That is NAME_quantiles on (scale, lead, quantile), p_NAME_drought on (scale, lead),
        INPUT_used on (lead,), and the attribute NAME_calibration.
        """

    def describe(self) -> list[str]:
        """What a dry run says of its inputs."""
        return []

    def remarks(self) -> list[str]:
        """What a job's closing summary says of it."""
        return []

    @property
    def summary(self) -> IndexSummary:
        return IndexSummary(self.name, self.method, self.inputs)
