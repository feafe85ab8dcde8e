"""What every kind of predictor can do. Nothing outside this room asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.sites import Sites
from hydrodask.models.predictors.protocol import BlockPredictor


@dataclass(frozen=True)
class Lag:
    """How old one series of a predictor is at an issue date."""

    kind: str
    name: str
    title: str
    """What a message calls it, such as "the ocean"."""
    newest: int
    """The latest month that it could have by then."""
    months: int | None
    """How far behind that month it is; None if it cannot be used."""


class Predictor(ABC):
    """All that was given of one kind. A subclass is a frozen dataclass, listed in `KINDS`."""

    kind: ClassVar[str]
    """Its key in run.json, and in the table [predictors] of each language."""
    keyword: ClassVar[str]
    """The argument under which the public functions take it."""
    gives_signal: ClassVar[bool]
    """If not, it gives regressors. `BlockPredictor` explains the two."""

    @classmethod
    @abstractmethod
    def from_argument(cls, given: Any) -> Self | None:
        """Check what a user passed. None if it holds nothing."""

    @classmethod
    @abstractmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        """The reverse of `stored`. None if the fit has none."""

    @abstractmethod
    def stored(self) -> dict[str, xr.DataArray]:
        """What a fitted model keeps of it, so that an update needs only the new months."""

    @abstractmethod
    def extended(self, newer: Self, sites: Sites) -> Self:
        """With new months laid over the old ones."""

    @abstractmethod
    def until(self, axis: TimeAxis) -> Self | None:
        """Cut to what is known when the axis ends. If that is nothing, a caveat and None."""

    @abstractmethod
    def as_issued(self, axis: TimeAxis) -> Self | None:
        """As late at every past date as it is when the axis ends. None if it is too late there."""

    @abstractmethod
    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        """One for each of its series, when the axis ends."""

    @abstractmethod
    def unused_caveat(self, name: str) -> Caveat:
        """Why a series whose lag is None cannot be used."""

    @abstractmethod
    def for_blocks(self, axis: TimeAxis, lengths: Sequence[int]) -> Sequence[BlockPredictor]:
        """The small part that travels, for the issue dates that end so many steps of the axis."""

    def around(self, sites: Sites) -> Self:
        """Checked against the sites, and reduced to what they need."""
        return self

    def serving(self, sites: Sites) -> Self | None:
        """Without any part that serves none of the sites."""
        return self

    def averaged_over(self, sites: Sites) -> Self:
        """For one series that is the mean of these sites."""
        return self

    @property
    def is_tied_to_names(self) -> bool:
        """Whether it reaches a site by its name, so that a position is not enough."""
        return False

    def shared_inputs(self) -> dict[str, Array]:
        """Large arrays that every block gets whole."""
        return {}

    def site_inputs(self, sites: Sites) -> dict[str, xr.DataArray]:
        """Arrays on the sites, of which each block gets its part."""
        return {}

    def figures(self, axis: TimeAxis) -> dict[str, xr.DataArray]:
        """What it adds to an outlook, such as a map of its present state."""
        return {}

    def describe(self) -> list[str]:
        """What a dry run says that it holds."""
        return []


def describe_months(months: Array, noun: str) -> str:
    """Such as "24 months, 2018-01 to 2019-12"."""
    if not len(months):
        return f"no {noun}"
    first = label(months.min(), "month")
    last = label(months.max(), "month")
    return f"{len(months):,} {noun}, {first} to {last}"
