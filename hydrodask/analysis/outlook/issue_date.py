"""Choosing the issue date, and cutting the record there.

The issue date is `as_of` if the user set it. Otherwise it is the last period that most sites
report, among those that are over, do not stray from the rest, and do not hold doubtful zeros.
`issue_dekad.py` applies these rules to a ten-day issue.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hydrodask.analysis.merging.summary import MergeSummary
from hydrodask.analysis.outlook.arrival import not_arrived, require_reached
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.analysis.outlook.record_end import RecordEnd, mark_signs
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.execution import Executor
from hydrodask.core.periods import (
    PER_YEAR,
    TimeAxis,
    first_and_last_day,
    label,
    last_whole_step,
    to_steps,
)
from hydrodask.core.record_dates import (
    Reach,
    describe_steps,
    find_reach,
    last_ended_step,
    stray_steps,
)
from hydrodask.core.sites import SiteSeries
from hydrodask.core.windows import Window

_RECENT_YEARS = 3
"""The size of the network is the most sites that reported at once in this many last years."""


@dataclass(frozen=True)
class RecordWithCounts:
    """A record, with the number of sites that report at each step."""

    series: SiteSeries
    counts: Arrays
    """The number of sites at which each mask of `mark_signs` is true, on (time,)."""
    ends_before_zeros: bool = False
    """Whether doubtful zeros were cut from its end. Their days are then no dry spell either."""

    @classmethod
    def count(
        cls, series: SiteSeries, executor: Executor, among: Array | None = None
    ) -> "RecordWithCounts":
        """Count the sites that report. `among` is a mask of those to count; by default, all."""
        weights = np.ones((1, series.sites.size)) if among is None else among[None].astype(float)
        work = partial(mark_signs, series.axis, series.variable)
        names = list(work({"observed": np.empty((0, series.axis.length))}))
        plan = BlockPlan(
            work,
            {"observed": series.data},
            series.sites,
            dict.fromkeys(names, Output(("time",))),
            sums=dict.fromkeys(names, weights),
        )
        sums = executor.run("count", plan)[names].compute()
        return cls(series, {name: np.ravel(sums[name].values) for name in names})

    @property
    def reporting(self) -> Array:
        """The number of sites that have a value, on (time,)."""
        return self.counts["present"]

    def until(self, as_of: str | None, source: str) -> "RecordWithCounts":
        """Return the record up to `as_of`, or all of it. `source` names the data in an error."""
        axis = self.series.axis
        last_step = self._as_of_step(as_of) if as_of else axis.last
        if as_of:
            require_reached(as_of, axis)
        if last_step < axis.start:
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
        """Return the record up to `as_of`, or else up to the last period that can be relied on."""
        known = self.until(as_of, source)  # This also refuses a record with no value.
        if not as_of:
            known = self.reported_part(source).without_doubtful_zeros()
        self.require_ended(Issue.at_end(known.series.axis), source)
        known.question_end()
        return known

    def reported_part(self, source: str) -> "RecordWithCounts":
        """Return the record up to the last period that is over, no stray, and widely reported."""
        return self._without_unfinished_steps(source)._without_stray_end()._with_most_sites()

    def ending_at(self, last_step: int) -> "RecordWithCounts":
        """Return the record cut at a step, or lengthened to it with gaps."""
        axis = self.series.axis
        if last_step <= axis.last:
            return self._cut(max(last_step, axis.start - 1))
        longer = axis.head(last_step - axis.start + 1)
        series = replace(self.series, data=self.series.data.reindex(time=longer.times), axis=longer)
        added = (0, last_step - axis.last)
        counts = {name: np.pad(count, added) for name, count in self.counts.items()}
        return RecordWithCounts(series, counts)

    def question_end(self) -> None:
        """Report a caveat if the last values, which are used, do not look like measurements."""
        if self.reporting.any():
            self._question_zeros(self._end.recent_doubtful_zeros())
            self._question_repeats()

    def question_since(self, totals: "RecordWithCounts") -> None:
        """Question the last days or dekads, unless the zeros of their `totals` are in doubt too."""
        if self.reporting.any() and not len(totals._end.doubtful_zeros()):
            self._question_zeros(self._end.doubtful_zeros())
            self._question_repeats()

    def _question_zeros(self, zeros: Array) -> None:
        if len(zeros):
            Caveat(
                "zeros_used",
                {"variable": self.series.variable, "window": self._window(zeros)},
                f"{self._describe_zeros(zeros)} They were used as they are. If they stand for "
                "values that are not in yet, empty those cells; or in a store, append the true "
                "values.",
                Weight.CRITICAL,
            ).report()

    def _question_repeats(self) -> None:
        end = self._end
        variable = self.series.variable
        period = self.series.axis.period
        remedy = "They were used as they are. If they were copied, correct or remove them."
        copies = end.repeats("like_year_before")
        if len(copies):
            Caveat(
                "repeats_year_before",
                {"variable": variable, "window": self._window(copies)},
                f"The {variable} of {describe_steps(copies, period)} repeats the values of a year "
                f"before. {remedy}",
                Weight.CRITICAL,
            ).report()
        elif len(copies := end.repeats("like_step_before")):
            Caveat(
                "repeats_step_before",
                {"variable": variable, "window": self._window(copies)},
                f"The {variable} of {describe_steps(copies, period)} repeats the values of the "
                f"{period} before. {remedy}",
                Weight.CRITICAL,
            ).report()

    def latest_days(self, as_of: str | None, totals: "RecordWithCounts") -> SiteSeries:
        """Return a daily record up to `as_of`, or else up to its last value that can be relied on.

        `totals` holds its totals up to the issue date. Here it is no error if `as_of` lies beyond
        the end of the data.
        """
        issue_day = int(to_steps(totals._window(totals.series.axis.steps).last_day, "day"))
        last_day = self._as_of_step(as_of) if as_of else self.series.axis.last
        if totals.ends_before_zeros:
            last_day = issue_day
        elif issue_day <= last_ended_step("day"):
            last_day = min(last_day, last_ended_step("day"))
        known = self._cut(last_day)
        if not as_of:
            _, strays = stray_steps(known.steps_with_values, "day")
            known = known._cut(int(strays[0]) - 1) if len(strays) else known
            # Blank days up to the issue date stay, since a dry spell is carried over them.
            known = known._cut(max(known._last_step_with_any_site(), issue_day))
        known.question_since(totals)
        return known.series

    @property
    def steps_with_values(self) -> Array:
        return np.asarray(self.series.axis.steps[self.reporting > 0])

    @property
    def _reach(self) -> Reach:
        axis = self.series.axis
        reach = find_reach(axis.steps[self.counts["nonzero"] > 0], axis.period)
        is_generated = reach is Reach.MONTHS_AHEAD and self.series.data.attrs.get("synthetic")
        return Reach.SIMULATED if is_generated else reach

    @property
    def _end(self) -> RecordEnd:
        known = self._cut(self._last_step_with_any_site())
        return RecordEnd(known.series.axis, known.counts)

    def _without_unfinished_steps(self, source: str) -> "RecordWithCounts":
        """Leave out the periods that are not over, unless the record is a simulation."""
        period = self.series.axis.period
        steps = self.steps_with_values
        unfinished = steps[steps > last_ended_step(period)]
        if not len(unfinished) or self._reach is Reach.SIMULATED:
            return self
        span = describe_steps(unfinished, period)
        if len(unfinished) == len(steps):
            raise HydrodaskError(
                f"{source} has values only for {span}, which is not over. Check the dates."
            )
        remedy = "If a year is mistyped, correct it."
        if self._reach is Reach.MONTHS_AHEAD:
            remedy = "If they are a model's, set as_of to use them."
        Caveat(
            "unfinished_left_out",
            {"variable": self.series.variable, "window": self._window(unfinished)},
            f"{source} has values for {span}, which is not over, so they were left out. {remedy}",
        ).report()
        return self._cut(last_ended_step(period))

    def _without_stray_end(self) -> "RecordWithCounts":
        period = self.series.axis.period
        _, strays = stray_steps(self.steps_with_values, period)
        if not len(strays):
            return self
        Caveat(
            "stray_end_left_out",
            {"variable": self.series.variable, "window": self._window(strays)},
            f"The values of {describe_steps(strays, period)} come over a year after the rest, and "
            "were left out. Correct their year; or if it is right, set "
            f"{option('as_of', Issue(period, int(strays[-1])).name)}.",
            Weight.CRITICAL,
        ).report()
        return self._cut(int(strays[0]) - 1)

    def _with_most_sites(self) -> "RecordWithCounts":
        period = self.series.axis.period
        issue_step = self._last_step_with_most_sites()
        if issue_step < self._last_step_with_any_site():
            Caveat(
                "few_later_values",
                {"last": Window.single(issue_step, period)},
                f"Most sites report up to {Issue(period, issue_step).name}, so that is the issue "
                "date. Set as_of to use the few later values.",
            ).report()
        return self._cut(issue_step)

    def without_doubtful_zeros(self, parts: TimeAxis | None = None) -> "RecordWithCounts":
        """Leave out the last periods if they look like zeros in place of gaps.

        Rainless days, and zeros at just half of the sites, are true too often to be left out.
        `parts` is the axis of any shorter periods, whose zeros run on past the last of these.
        """
        period = self.series.axis.period
        zeros = self._end.doubtful_zeros()
        half_have_amounts = 2 * self.counts["nonzero"][-1] >= self.reporting[-1]
        if not len(zeros) or half_have_amounts or period == "day":
            return self
        last_day = (parts or self.series.axis).last_day
        Caveat(
            "zeros_left_out",
            {"variable": self.series.variable, "window": self._window(zeros)},
            f"{self._describe_zeros(zeros)} They were left out, since they may stand for values "
            "that are not in yet. If they were measured, set "
            f"{option('as_of', last_day.isoformat())}.",
            Weight.CRITICAL,
        ).report()
        earlier = self._cut(int(zeros[0]) - 1)
        earlier = earlier._cut(earlier._last_step_with_most_sites())
        return replace(earlier, ends_before_zeros=True)

    def require_ended(self, issue: Issue, source: str) -> None:
        """Refuse an issue date that is not over, or report it if the record is a model's."""
        last_ended = Issue(issue.period, last_ended_step(issue.period))
        if issue.step <= last_ended.step or self.series.data.attrs.get("synthetic"):
            return
        if self._reach is Reach.PRESENT:
            raise not_arrived(
                issue.name,
                f"that {issue.period} is not over",
                f"Set {option('as_of', last_ended.name)}, or an earlier date.",
            )
        Caveat(
            "issue_in_future",
            {"last": issue.window},
            f"{source} is used up to {issue.name}, which is after today. Unless it is a model's "
            "output, check its years.",
            Weight.CRITICAL,
        ).report()

    def _describe_zeros(self, steps: Array) -> str:
        span = describe_steps(steps, self.series.axis.period)
        return (
            f"The {self.series.variable} of {span} is zero at half or more of the sites, in a "
            "season that is seldom so dry."
        )

    def _window(self, steps: Array) -> Window:
        return Window(self.series.axis.period, int(steps[0]), int(steps[-1]))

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
        oldest = max(newest - _RECENT_YEARS * PER_YEAR[axis.period], 0)
        network_size = self.reporting[oldest : newest + 1].max()
        return axis.start + _last_nonzero_index(self.reporting > network_size / 2)

    def _cut(self, last_step: int) -> "RecordWithCounts":
        series = self.series.until(last_step)
        counts = {name: count[: series.axis.length] for name, count in self.counts.items()}
        return RecordWithCounts(series, counts)


@dataclass(frozen=True)
class KnownRain:
    """The rain that an outlook may see."""

    totals: RecordWithCounts
    """The totals of the outlook's period, normally months, up to the issue date."""
    days: SiteSeries | None = None
    """The daily rain, if the rain was given by day. It may run on past the last whole period."""
    dekads: SiteSeries | None = None
    """The rain by dekad, where it is not the total of `days`: the files held dekads, or gauges
    have corrected them. It too may run on past the last whole period."""
    merge: MergeSummary | None = None
    """What the gauges did, if any have corrected this rain."""
    ten_day_issue: Issue | None = None
    """The dekad of a ten-day issue. Any days and dekads then end exactly on its last day."""

    @classmethod
    def at_issue(
        cls, totals: RecordWithCounts, days: RecordWithCounts | None, as_of: str | None, source: str
    ) -> "KnownRain":
        """Cut whole records at the issue date. `source` names them in an error."""
        known_totals = totals.at_issue(as_of, source)
        if days is None:
            return cls(known_totals)
        return cls(known_totals, days.latest_days(as_of, known_totals))

    @property
    def series(self) -> SiteSeries:
        """The totals, without their counts."""
        return self.totals.series

    @property
    def issue(self) -> Issue:
        return self.ten_day_issue or Issue.at_end(self.series.axis)


def _last_nonzero_index(values: Array) -> int:
    return int(np.flatnonzero(values)[-1])
