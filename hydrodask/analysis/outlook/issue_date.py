"""Choosing the issue date, and cutting the record there.

The issue date is `as_of` if the user set it, and otherwise the last period that most sites report.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.execution import Executor
from hydrodask.core.periods import first_and_last_day, label, last_whole_step
from hydrodask.core.sites import SiteSeries
from hydrodask.core.windows import Window

_RECENT_YEARS = 3
"""The size of the network is the most sites that reported at once in this many last years."""


@dataclass(frozen=True)
class RecordWithCounts:
    """A record, with the number of sites that report at each step."""

    series: SiteSeries
    reporting: Array
    """The number of sites that have a value, on (time,)."""

    @classmethod
    def count(
        cls, series: SiteSeries, executor: Executor, among: Array | None = None
    ) -> "RecordWithCounts":
        """Count the sites that report. `among` is a mask of those to count; by default, all."""
        weights = np.ones(series.sites.size) if among is None else among.astype(float)
        plan = BlockPlan(
            _mark_present,
            {"observed": series.data},
            series.sites,
            {"present": Output(("time",))},
            sums={"present": weights[None]},
        )
        counts = executor.run("count", plan)["present"]
        return cls(series, np.ravel(counts.values))

    def until(self, as_of: str | None, source: str) -> "RecordWithCounts":
        """Return the record up to `as_of`, or all of it. `source` names the data in an error."""
        axis = self.series.axis
        last_step = self._as_of_step(as_of) if as_of else axis.last
        if not axis.start <= last_step <= axis.last:
            raise HydrodaskError(
                f"as_of is {as_of}, but the data run from {axis.span}. Choose a date in that span."
            )
        known = self._cut(last_step)
        if not known.reporting.any():
            raise HydrodaskError(
                f"{source} has no value up to {label(last_step, axis.period)}. "
                f"Check as_of, {option('column')} and {option('min_complete')}."
            )
        return known

    def at_issue(self, as_of: str | None, source: str) -> "RecordWithCounts":
        """Return the record up to `as_of`, or else up to the last period that most sites report."""
        known = self.until(as_of, source)  # This also refuses a record with no value.
        if as_of:
            return known

        period = self.series.axis.period
        issue_step = self._last_step_with_most_sites()
        if issue_step < self._last_step_with_any_site():
            Caveat(
                "few_later_values",
                {"last": Window.single(issue_step, period)},
                f"Most sites report up to {label(issue_step, period)}, so that is the issue "
                "date. Set as_of to use the few later values.",
            ).report()
        return self._cut(issue_step)

    def latest(self, as_of: str | None) -> SiteSeries:
        """Return the series up to `as_of`, or else up to the last value of any site.

        Here it is no error if `as_of` lies beyond the end of the data.
        """
        last_step = self._as_of_step(as_of) if as_of else self._last_step_with_any_site()
        return self.series.until(last_step)

    def _as_of_step(self, as_of: str) -> int:
        """Return the last period that is complete at the end of `as_of`."""
        _, last_day = first_and_last_day(as_of, "as_of")
        return last_whole_step(last_day, self.series.axis.period)

    def _last_step_with_any_site(self) -> int:
        return self.series.axis.start + _last_nonzero_index(self.reporting)

    def _last_step_with_most_sites(self) -> int:
        """Return the last step at which over half of the recent network reports."""
        axis = self.series.axis
        newest = _last_nonzero_index(self.reporting)
        oldest = max(newest - _RECENT_YEARS * axis.cycle, 0)
        network_size = self.reporting[oldest : newest + 1].max()
        return axis.start + _last_nonzero_index(self.reporting > network_size / 2)

    def _cut(self, last_step: int) -> "RecordWithCounts":
        series = self.series.until(last_step)
        return RecordWithCounts(series, self.reporting[: series.axis.length])


@dataclass(frozen=True)
class KnownRain:
    """The rain that an outlook may see."""

    totals: RecordWithCounts
    """The totals of the outlook's period, normally months, up to the issue date."""
    days: SiteSeries | None = None
    """The daily rain, if the rain was given by day. It may run on past the last whole period."""

    @classmethod
    def at_issue(
        cls, totals: RecordWithCounts, days: RecordWithCounts | None, as_of: str | None, source: str
    ) -> "KnownRain":
        """Cut whole records at the issue date. `source` names them in an error."""
        known_totals = totals.at_issue(as_of, source)
        known_days = None if days is None else days.latest(as_of)
        return cls(known_totals, known_days)

    @property
    def series(self) -> SiteSeries:
        """The totals, without their counts."""
        return self.totals.series


def _mark_present(block: Arrays) -> Arrays:
    return {"present": ~np.isnan(block["observed"])}


def _last_nonzero_index(values: Array) -> int:
    return int(np.flatnonzero(values)[-1])
