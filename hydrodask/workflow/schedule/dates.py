"""Besides a date, `as_of` may be "last-month", "last-dekad" or a span such as 2019-01..2019-12."""

import calendar
import datetime
import re
from collections.abc import Iterator
from contextlib import suppress

from hydrodask.core.errors import HydrodaskError
from hydrodask.workflow.settings import Job

LAST_MONTH = "last-month"
LAST_DEKAD = "last-dekad"
_SPAN_MARK = ".."
_DATE = re.compile(r"(?P<year>\d{4})(-(?P<month>\d\d)(-(?P<day>\d\d))?)?")
_DEKAD_STARTS = (1, 11, 21)
_ONE_DAY = datetime.timedelta(days=1)


def today() -> datetime.date:
    """Return the date by this machine's clock."""
    return datetime.date.today()


def each_issue(job: Job, waits: bool = False) -> list[Job]:
    """Return the job once for each issue that it asks for, in order, with a date as its `as_of`.

    A span or a date from the clock waits for its data, and a plain date does if `waits` is set.
    Nobody has seen the data of a date from the clock, so it needs most sites to have reported.
    """
    if not job.as_of:
        return [job]
    _, is_span, end = job.as_of.rpartition(_SPAN_MARK)
    is_from_clock = _is_relative(end)
    if not (is_span or is_from_clock):
        return [job.at_date(job.as_of, "any site") if waits else job]

    if not is_span or job.job == "ingest":
        names = [_as_date(end)]
    elif job.job == "bulletin":
        names = _issues_in_span(job.as_of, is_ten_day=job.bulletin.every == "dekad")
    else:
        raise HydrodaskError(
            f"{job.origin}: as_of is the span {job.as_of}, and only a bulletin has a folder for "
            "each date. Give one date."
        )
    return [job.at_date(name, "most sites" if is_from_clock else "any site") for name in names]


def days_spanned(date: str) -> tuple[datetime.date, datetime.date] | None:
    """Return the first and last day of 2019, 2019-06 or 2019-06-30; None for any other text."""
    written = _DATE.fullmatch(date)
    if not written:
        return None
    year = int(written["year"])
    with suppress(ValueError):
        first = datetime.date(year, int(written["month"] or 1), int(written["day"] or 1))
        if written["day"]:
            return first, first
        return first, month_end(first) if written["month"] else first.replace(month=12, day=31)
    return None


def month_end(day: datetime.date) -> datetime.date:
    """Return the last day of the month in which a day lies."""
    _, days = calendar.monthrange(day.year, day.month)
    return day.replace(day=days)


def month_number(day: datetime.date) -> int:
    """Return a number that rises by one with each month."""
    return 12 * day.year + day.month - 1


def _is_relative(text: str) -> bool:
    return text.strip().lower() in (LAST_MONTH, LAST_DEKAD)


def _as_date(text: str) -> str:
    """Return the name of the last month or dekad that is over, or else the text as it is."""
    text = text.strip().lower()
    now = today()
    if text == LAST_MONTH:
        return _month_name(now.replace(day=1) - _ONE_DAY)
    if text == LAST_DEKAD:
        dekad_start = max(start for start in _DEKAD_STARTS if start <= now.day)
        return (now.replace(day=dekad_start) - _ONE_DAY).isoformat()
    return text


def _issues_in_span(span: str, is_ten_day: bool) -> list[str]:
    """Return the names of the months, or of the dekads, that end within a span."""
    start, end = map(_as_date, span.split(_SPAN_MARK, maxsplit=1))
    start_days = days_spanned(start)
    end_days = days_spanned(end)
    if start_days is None or end_days is None:
        raise HydrodaskError(
            f"as_of cannot be '{span}'. Write a span as its first and last month, such as "
            f"2019-01..2019-12 or 2019-01..{LAST_MONTH}."
        )
    first_day = start_days[0]
    last_day = end_days[1]
    if first_day > last_day:
        raise HydrodaskError(f"as_of is {span}, which runs backwards. Write {end}..{start}.")
    names_a_day = start_days[0] == start_days[1] or end_days[0] == end_days[1]
    if names_a_day and not is_ten_day:
        raise HydrodaskError(
            f"as_of is {span}, and this bulletin is monthly. Write months, as in "
            f"{_month_name(first_day)}..{_month_name(last_day)}."
        )

    month_ends = list(_month_ends(first_day, last_day))
    if not is_ten_day:
        return [_month_name(day) for day in month_ends]
    dekad_ends = [last.replace(day=day) for last in month_ends for day in (10, 20, last.day)]
    names = [day.isoformat() for day in dekad_ends if first_day <= day <= last_day]
    if not names:
        raise HydrodaskError(
            f"as_of is {span}, in which no dekad ends. Dekads end on the 10th, the 20th and the "
            "last day of a month. Widen the span."
        )
    return names


def _month_ends(first_day: datetime.date, last_day: datetime.date) -> Iterator[datetime.date]:
    for number in range(month_number(first_day), month_number(last_day) + 1):
        year, month = divmod(number, 12)
        yield month_end(datetime.date(year, month + 1, 1))


def _month_name(day: datetime.date) -> str:
    return day.isoformat()[: len("YYYY-MM")]
