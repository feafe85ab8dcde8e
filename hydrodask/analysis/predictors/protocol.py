"""What every kind of predictor can do. Code outside this folder never asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed
from hydrodask.core.execution import Executor
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.sites import Sites
from hydrodask.core.windows import Window
from hydrodask.models.predictors.protocol import BlockPredictor

USUAL_LAG = 1
"""Providers publish in the first days of a month, so a series is often this many months behind."""


@dataclass(frozen=True)
class Lag:
    """How old one series of a predictor is at an issue date."""

    kind: str
    name: str
    title: str
    """What a message calls the series, such as "the ocean"."""
    newest: int
    """The latest month that the series could have by the issue date."""
    months: int | None
    """How many months the series is behind `newest`, or None if it cannot be used."""
    usual: int = USUAL_LAG
    """The most months by which the series is behind if it is kept up to date."""

    @property
    def month(self) -> int | None:
        """The month of the value that is used, or None if the series cannot be used."""
        return None if self.months is None else self.newest - self.months

    @property
    def is_stale(self) -> bool:
        """Whether the series is used, but is older than usual."""
        return self.months is not None and self.months > self.usual


class Predictor(ABC):
    """All the data of one kind that a forecast was given, such as all its climate indices.

    A subclass is a frozen dataclass, and is listed in `collection.py`. Where a method takes an
    `axis`, that is the rain's, and its last step is the issue date.
    """

    kind: ClassVar[str]
    """The predictor's key in run.json, and in the table [predictors] of each language."""
    keyword: ClassVar[str]
    """The argument under which the public functions take the predictor."""
    gives_signal: ClassVar[bool]
    """Whether it gives a signal, as opposed to regressors. `BlockPredictor` explains the two."""
    stale_remedy: ClassVar[str] = "Add the newer months"
    """What to do about a series that is older than usual, as the start of a sentence."""

    @classmethod
    @abstractmethod
    def from_argument(cls, argument: Any) -> Self | None:
        """Check what a user passed, and make the predictor. Return None if it holds nothing."""

    @classmethod
    @abstractmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        """Read back what `stored` put in a fitted model. Return None if the fit has none."""

    @abstractmethod
    def stored(self) -> dict[str, xr.DataArray]:
        """Return the arrays that a fitted model keeps, so that an update needs only new months."""

    @abstractmethod
    def extended(self, newer: Self, sites: Sites) -> Self:
        """Return the predictor with the months of a newer one laid over its own."""

    @abstractmethod
    def until(self, axis: TimeAxis) -> Self | None:
        """Cut the predictor to what is known at the issue date.

        If nothing is, report a caveat and return None.
        """

    @abstractmethod
    def as_issued(self, axis: TimeAxis) -> Self | None:
        """Make the predictor as late at every past date as it is at the issue date.

        Hindcasts then see what today's forecast sees. Return None if it is too late to be used.
        """

    @abstractmethod
    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        """Return each series' lag at the issue date, for a model trained on `trained` steps."""

    @abstractmethod
    def report_unused(self, names: Sequence[str]) -> None:
        """Report why the named series, whose lags are None, cannot be used."""

    def stale_caveat(self, lags: Sequence[Lag]) -> Caveat:
        """Return one caveat for all the series of this predictor that are older than usual."""
        months = [lag.month for lag in lags if lag.month is not None]
        span = Window("month", min(months), max(months))
        titles = listed(lag.title for lag in lags)
        return Caveat(
            f"stale_{self.kind}",
            {"names": [lag.name for lag in lags], "months": span},
            f"The forecast uses data that are older than usual: {titles}, of {span.label}. "
            f"{self.stale_remedy}, or check that the source still supplies them, and run again.",
        )

    @abstractmethod
    def for_blocks(
        self, axis: TimeAxis, lengths: Sequence[int], executor: Executor
    ) -> Sequence[BlockPredictor]:
        """Return the small part that is sent to every block.

        It must serve forecasts that are issued after each of these numbers of steps of the axis.
        """

    def around(self, sites: Sites) -> Self:
        """Check the predictor against the sites, and reduce it to what they need."""
        return self

    def serving(self, sites: Sites) -> Self | None:
        """Drop any part that serves none of the sites. Return None if nothing is left."""
        return self

    def averaged_over(self, sites: Sites) -> Self:
        """Return the predictor for a single series that is the mean of these sites."""
        return self

    @property
    def is_tied_to_names(self) -> bool:
        """Whether the predictor reaches a site by its name, so that a position is not enough."""
        return False

    def shared_inputs(self) -> dict[str, Array]:
        """Return the large arrays that every block gets whole."""
        return {}

    def site_inputs(self, sites: Sites) -> dict[str, xr.DataArray]:
        """Return the arrays on the sites, of which each block gets its part."""
        return {}

    def figures(self, axis: TimeAxis) -> dict[str, xr.DataArray]:
        """Return what the predictor adds to an outlook, such as a map of its present state."""
        return {}

    def describe(self) -> list[str]:
        """Return the lines that a dry run prints about the predictor."""
        return []


def describe_months(months: Array, noun: str) -> str:
    """Describe some month numbers in words, such as "24 months, 2018-01 to 2019-12"."""
    if not len(months):
        return f"no {noun}"
    first = label(months.min(), "month")
    last = label(months.max(), "month")
    return f"{len(months):,} {noun}, {first} to {last}"
