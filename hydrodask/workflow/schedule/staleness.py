"""A record that has stopped growing still gives a bulletin, so whoever runs the job is warned.

This is a plain warning and no caveat, since a page must not depend on the day of the run.
"""

from hydrodask.core.errors import warn
from hydrodask.workflow.schedule import dates
from hydrodask.workflow.settings import Job

# Gauges' reports often take a month or two to come in.
_STALE_MONTHS = 3
_MONTHS_A_YEAR = 12


def warn_if_stale(job: Job, issue: str | None, is_synthetic: bool) -> None:
    """Warn if a forecast that should start from the latest data starts months ago.

    `issue` names the record's last period. Studies of the past, and synthetic data, need no news.
    """
    forecasts = not {"bulletin", "forecast"}.isdisjoint(job.kinds)
    days = dates.days_spanned(issue or "")
    if days is None or job.as_of or is_synthetic or not forecasts:
        return
    first_day, last_day = days
    months_missing = dates.month_number(dates.today()) - dates.month_number(last_day) - 1
    is_yearly = first_day.month != last_day.month
    if months_missing < _STALE_MONTHS + (_MONTHS_A_YEAR if is_yearly else 0):
        return
    feed = job.data.source.upper() if job.data.source else "the record"
    warn(
        f"The {job.data.variable} that can be used ends in {issue}, and {months_missing} whole "
        f"months have passed since. Check that {feed} is still being added to. To forecast from "
        "that date on purpose, set as_of."
    )
