"""Whether the data of a job's `as_of` have arrived, and whether the clock alone may bring more."""

import datetime

from hydrodask.analysis.outlook.arrival import not_arrived, require_reached
from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.analysis.outlook.issue_dekad import rain_at_dekad
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.core import record_dates
from hydrodask.core.caveats import unreported
from hydrodask.core.errors import NotArrivedError, RunError
from hydrodask.core.execution import Executor
from hydrodask.core.options import Period
from hydrodask.core.periods import first_and_last_day, last_whole_step, to_steps
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job

# A ten-day issue is made once its dekad is over, from a record that stops up to two days short.
_DAYS_TO_SETTLE = datetime.timedelta(days=3)
_WAIT = "Run again when the rest has arrived"


def require_dates(inputs: JobInputs, log: RunLog) -> None:
    """Raise if a job waits, and its record's dates stop before `as_of`. This starts no worker.

    It is a failure, and no cause to wait, if the record's provider could not be asked.
    """
    job = inputs.job
    if not job.as_of or not job.awaits or job.job == "ingest":
        return
    try:
        _require_on_axis(job.as_of, inputs)
    except NotArrivedError:
        source = job.data.source
        if not source or not log.sources[source]["failed"]:
            raise
        raise RunError(
            f"{source.upper()} could not be brought up to date, and its copy ends before "
            f"{job.as_of}. 'hydrodask fetch JOB.toml' shows why."
        ) from None


def require_reports(
    job: Job, totals: RecordWithCounts, parts: RecordWithCounts | None, executor: Executor
) -> None:
    """Raise if a job waits for a period that is on the record's axis, and lacks its values.

    "Any site" needs one value in that period or after it. "Most sites" needs a period that a job
    with no `as_of` would have reached. `parts` are any days or dekads that the `totals` add up.
    """
    if not job.as_of or not job.awaits or not totals.reporting.any():
        return
    is_ten_day = job.bulletin.every == "dekad"
    asked = _issue_asked(job.as_of, "dekad" if is_ten_day else totals.series.axis.period)
    finest = parts or totals
    last_value = Issue(finest.series.axis.period, int(finest.steps_with_values[-1]))
    if last_value.last_day < asked.window.first_day:
        problem = f"no site has a value after {last_value.name}"
        raise not_arrived(job.as_of, problem, f"{_WAIT}, or choose an earlier date.")
    if job.awaits == "any site":
        return

    with unreported():
        if is_ten_day:
            reached = rain_at_dekad(totals, finest, None, "The record", executor).issue
        else:
            reached = Issue.at_end(totals.at_issue(None, "The record").series.axis)
    if reached.step < asked.step:
        raise not_arrived(
            job.as_of,
            f"most sites have reported only up to {reached.name}",
            f"{_WAIT}. To use what there is, give the date itself: --as-of {job.as_of}.",
        )


def last_day_unchanged(inputs: JobInputs, log: RunLog) -> datetime.date | None:
    """Return the last day on which the same inputs are sure to give the same result, if any.

    Values for a period that is not over are left out, and count once it has ended.
    """
    today = record_dates.today()
    axis = inputs.data.native.axis
    if axis.period == "day" and axis.last_day >= today - _DAYS_TO_SETTLE:
        return today
    was_cut = any(caveat.kind == "unfinished_left_out" for caveat in log.caveats)
    if was_cut or axis.last_day >= today:
        return Issue(axis.period, int(to_steps(today, axis.period))).last_day
    if axis.last_day >= today.replace(day=1):
        # With `min_complete`, the days or dekads so far may then pass for the whole of a period.
        period: Period = "dekad" if axis.period == "day" else "month"
        return Issue(period, int(to_steps(today, period))).last_day
    return None


def _require_on_axis(as_of: str, inputs: JobInputs) -> None:
    if inputs.job.bulletin.every != "dekad":
        require_reached(as_of, inputs.data.series.axis)
        return
    axis = inputs.data.native.axis
    if axis.last_day < _issue_asked(as_of, "dekad").window.first_day:
        problem = f"the data end on {axis.last_day}"
        raise not_arrived(as_of, problem, f"{_WAIT}, or choose an earlier date.")


def _issue_asked(as_of: str, period: Period) -> Issue:
    _, last_day = first_and_last_day(as_of, "as_of")
    return Issue(period, last_whole_step(last_day, period))
