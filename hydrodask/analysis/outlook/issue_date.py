"""Where a record is cut: at `as_of`, or at the last period that most sites report."""

from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.execution import Executor
from hydrodask.core.periods import label, last_whole_step, span_of
from hydrodask.core.sites import SiteSeries
from hydrodask.core.windows import Window

_RECENT_YEARS = 3


@dataclass(frozen=True)
class CountedRecord:
    """A record, with the number of sites that report."""

    series: SiteSeries
    reporting: Array
    """How many sites have a value at each step."""

    @classmethod
    def count(
        cls, series: SiteSeries, executor: Executor, among: Array | None = None
    ) -> "CountedRecord":
        """`among` marks the sites to count, if not all."""
        counted = np.ones(series.sites.size) if among is None else among.astype(float)
        plan = BlockPlan(
            _present,
            {"observed": series.data},
            series.sites,
            {"present": Output(("time",))},
            sums={"present": counted[None]},
        )
        return cls(series, np.ravel(executor.run("count", plan)["present"].values))

    def until(self, as_of: str | None, source: str) -> "CountedRecord":
        """Up to `as_of`, or whole. `source` names the data in an error."""
        axis = self.series.axis
        last = last_whole_step(span_of(as_of, "as_of")[1], axis.period) if as_of else axis.last
        if not axis.start <= last <= axis.last:
            raise HydrodaskError(
                f"as_of is {as_of}, but the data run from {axis.span}. Choose a date in that span."
            )
        known = self._cut(last)
        if not known.reporting.any():
            raise HydrodaskError(
                f"{source} has no value up to {label(last, axis.period)}. "
                f"Check as_of, {option('column')} and {option('min_complete')}."
            )
        return known

    def at_issue(self, as_of: str | None, source: str) -> "CountedRecord":
        """Up to `as_of`; or else to the last period that most sites report."""
        known, axis = self.until(as_of, source), self.series.axis
        if as_of:
            return known
        counts = self.reporting
        newest = int(np.flatnonzero(counts)[-1])
        recent = counts[max(newest - _RECENT_YEARS * axis.cycle, 0) : newest + 1]
        last = axis.start + int(np.flatnonzero(counts > recent.max() / 2)[-1])
        if last < axis.start + newest:
            Caveat(
                "few_later_values",
                {"last": Window.single(last, axis.period)},
                f"Most sites report up to {label(last, axis.period)}, so that is the issue "
                "date. Set as_of to use the few later values.",
            ).report()
        return self._cut(last)

    def latest(self, as_of: str | None) -> SiteSeries:
        """Up to `as_of`, as far as there are data; or else to the last value of any site."""
        axis = self.series.axis
        if as_of:
            return self.series.until(last_whole_step(span_of(as_of, "as_of")[1], axis.period))
        return self.series.until(axis.start + int(np.flatnonzero(self.reporting)[-1]))

    def _cut(self, last: int) -> "CountedRecord":
        series = self.series.until(last)
        return CountedRecord(series, self.reporting[: series.axis.length])


@dataclass(frozen=True)
class KnownRain:
    """The rain that an outlook may see."""

    totals: CountedRecord
    """By the outlook's period, up to the issue date."""
    days: SiteSeries | None = None
    """If it was given by day. The days may run on past the last whole period."""

    @classmethod
    def at_issue(
        cls, totals: CountedRecord, days: CountedRecord | None, as_of: str | None, source: str
    ) -> "KnownRain":
        """From whole records. `source` names them in an error."""
        return cls(totals.at_issue(as_of, source), None if days is None else days.latest(as_of))

    @property
    def series(self) -> SiteSeries:
        return self.totals.series


def _present(block: Arrays) -> Arrays:
    return {"present": ~np.isnan(block["observed"])}
