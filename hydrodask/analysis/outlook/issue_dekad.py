"""Choosing the dekad of a ten-day issue, and cutting the rain at its last day.

The dekad is the last whole one at `as_of` if the user set that. Otherwise it is chosen as a month
is, by the rules of `issue_date.py`, except that a rainless dekad is questioned and not left out:
true ones are common, and are what a ten-day bulletin is there to report.
"""

import numpy as np

from hydrodask.analysis.outlook.arrival import not_arrived
from hydrodask.analysis.outlook.issue_date import KnownRain, RecordWithCounts
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, option, warn
from hydrodask.core.execution import Executor
from hydrodask.core.options import Period
from hydrodask.core.periods import first_and_last_day, first_day, last_whole_step, to_steps
from hydrodask.core.record_dates import last_ended_step
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period

# A site reports a dekad if it has this share of the days, which is over half of 8, 9, 10 or 11.
_REPORTED_SHARE = 0.54
# Many files have no row for a blank day, so a record may stop this many days short of its dekad.
_DAYS_SHORT = 2


def require_days_or_dekads(period: Period, source: str) -> None:
    """Refuse a record whose period is too long for a ten-day issue. `source` names the data."""
    if period not in ("day", "dekad"):
        raise HydrodaskError(
            f'{source} has a value for each {period}, and every = "dekad" needs rain by day, by '
            'pentad or by dekad. Give such rain, not totalled to months; or set every = "month".'
        )


def rain_at_dekad(
    months: RecordWithCounts,
    record: RecordWithCounts,
    as_of: str | None,
    source: str,
    executor: Executor,
) -> KnownRain:
    """Return the rain that a ten-day issue may see.

    `record` is the whole record by day or by dekad, and `months` holds its monthly totals.
    """
    period = record.series.axis.period
    require_days_or_dekads(period, source)
    dekads = record
    if period == "day":
        dekads = RecordWithCounts.count(_reported_dekads(record), executor)
    if as_of:
        issue = _issue_as_of(as_of)
        _require_data(record, issue, as_of, source)
    else:
        issue = _last_reliable_issue(months, dekads, source)
    record.require_ended(issue, source)

    known = record.ending_at(int(to_steps(issue.last_day, period)))
    known_months = months.ending_at(issue.month)
    if not known_months.reporting.any():
        raise HydrodaskError(
            f"{source} has no whole month up to {issue.name}. Check as_of, {option('column')} and "
            f"{option('min_complete')}."
        )
    known_months.question_end()
    dekads.ending_at(issue.step).question_since(known_months)
    _report_blank_end(known, issue, source)
    if period == "day":
        return KnownRain(known_months, days=known.series, ten_day_issue=issue)
    return KnownRain(known_months, dekads=known.series, ten_day_issue=issue)


def _issue_as_of(as_of: str) -> Issue:
    _, last_day = first_and_last_day(as_of, "as_of")
    issue = Issue("dekad", last_whole_step(last_day, "dekad"))
    if np.datetime64(issue.last_day) != last_day:
        warn(
            f"as_of is {as_of}, which lies within a dekad. This issue is for the last whole one, "
            f"and uses the data up to {issue.name}."
        )
    return issue


def _require_data(record: RecordWithCounts, issue: Issue, as_of: str, source: str) -> None:
    """Refuse a dekad that the data do not reach, whose issue would only copy an earlier one."""
    period = record.series.axis.period
    steps = record.steps_with_values
    if not len(steps):
        return  # The lack of any month is refused later, with its own remedy.
    first = first_day(int(steps[0]), period)
    last = Issue(period, int(steps[-1])).last_day
    problem = f"{source} has values only from {first} to {last}"
    remedy = "Choose a date in that span, or add the data."
    if last < issue.window.first_day:
        raise not_arrived(as_of, problem, remedy)
    if first > issue.last_day:
        raise HydrodaskError(f"as_of is {as_of}, but {problem}. {remedy}")


def _last_reliable_issue(months: RecordWithCounts, dekads: RecordWithCounts, source: str) -> Issue:
    """Return the last dekad that is over and that most sites report.

    If doubtful zeros fill a whole month and run on to that dekad, the issue ends before them.
    """
    dekads = dekads.until(None, source).reported_part(source)
    issue = Issue.at_end(dekads.series.axis)
    known_months = months.ending_at(issue.month)
    is_later = to_steps(dekads.series.axis.times, "month") > issue.month
    if dekads.counts["nonzero"][is_later].any() or not known_months.reporting[-1:].any():
        return issue
    reliable = known_months.without_doubtful_zeros(dekads.series.axis)
    if not reliable.ends_before_zeros:
        return issue
    last_day = reliable.series.axis.last_day
    return Issue("dekad", int(to_steps(last_day, "dekad")))


def _reported_dekads(days: RecordWithCounts) -> SiteSeries:
    """Return rough totals by dekad, which serve only to tell which sites report, and with rain."""
    axis = days.series.axis
    days_to_spare = int(np.clip(last_ended_step("day") - axis.last, 0, _DAYS_SHORT))
    last_day = np.datetime64(first_day(axis.last + days_to_spare, "day"))
    last_dekad = Issue("dekad", last_whole_step(last_day, "dekad"))
    whole_dekads = days.ending_at(int(to_steps(last_dekad.last_day, "day"))).series
    return SiteSeries.from_array(to_period(whole_dekads, "dekad", _REPORTED_SHARE))


def _report_blank_end(known: RecordWithCounts, issue: Issue, source: str) -> None:
    """Report a caveat if no site has a value for the issue's last day."""
    if known.reporting[-1]:
        return
    last_day = Issue(known.series.axis.period, int(known.steps_with_values[-1])).last_day
    is_brief = (issue.last_day - last_day).days <= _DAYS_SHORT
    Caveat(
        "dekad_ends_blank",
        {"last": [last_day]},
        f"{source} has no value after {last_day}, up to the issue's last day, {issue.name}. If "
        "more come in, run again to revise it.",
        Weight.MINOR if is_brief else Weight.CRITICAL,
    ).report()
