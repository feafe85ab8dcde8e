"""The five periods. Each is numbered without holes, so date arithmetic is integer arithmetic."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Period

PERIODS: tuple[Period, ...] = ("day", "dekad", "half-month", "month", "year")
# Steps after which a model's seasons repeat. Daily models have no seasons.
CYCLE: dict[Period, int] = {"day": 1, "dekad": 36, "half-month": 24, "month": 12, "year": 1}
PER_YEAR: dict[Period, int] = {**CYCLE, "day": 365}
MONTHS_A_YEAR = PER_YEAR["month"]
"""For data that are monthly by nature, such as the ocean. A record's own is `TimeAxis.cycle`."""
_FIRST_YEAR = 1970
# A little above the world records, in mm.
MOST_RAIN: dict[Period, float] = {
    "day": 1900,
    "dekad": 6500,
    "half-month": 7000,
    "month": 9500,
    "year": 27000,
}
_FIRST_DAYS = {"dekad": (0, 10, 20), "half-month": (0, 15), "month": (0,)}


def to_steps(dates: Any, period: Period) -> Array:
    """The number of the period that holds each date; step 0 starts on 1 January 1970."""
    days = np.asarray(dates, dtype="datetime64[D]")
    if period in ("day", "year"):
        return days.astype(f"datetime64[{period[0].upper()}]").astype(np.int64)
    months, firsts = days.astype("datetime64[M]"), _FIRST_DAYS[period]
    part = np.searchsorted(firsts, (days - months).astype(np.int64), side="right") - 1
    return np.asarray(months.astype(np.int64) * len(firsts) + part)


def to_dates(steps: Any, period: Period) -> Array:
    """The first day of each numbered period."""
    steps = np.asarray(steps, dtype=np.int64)
    if period in ("day", "year"):
        return np.asarray(steps.astype(f"datetime64[{period[0].upper()}]"), "datetime64[D]")
    firsts = np.array(_FIRST_DAYS[period])
    months, part = np.divmod(steps, len(firsts))
    return np.asarray(np.asarray(months.astype("datetime64[M]"), "datetime64[D]") + firsts[part])


def to_times(steps: Any, period: Period) -> Array:
    """Dates for a coordinate: in nanoseconds, as most tools expect, wherever those reach."""
    dates = to_dates(steps, period)
    reach = (dates > np.datetime64("1678")).all() and (dates < np.datetime64("2262")).all()
    return dates.astype("datetime64[ns]" if reach else "datetime64[s]")


def calendar_years(steps: Any, period: Period) -> Array:
    return to_steps(to_dates(steps, period), "year") + _FIRST_YEAR


def calendar_months(steps: Any, period: Period) -> Array:
    """The month in which each numbered period starts, from 1 for January."""
    return np.asarray(to_steps(to_dates(steps, period), "month") % MONTHS_A_YEAR + 1)


def month_steps(year: Any, month: Any) -> Array:
    """The numbers of calendar months. `month` is 1 for January."""
    return np.asarray((year - _FIRST_YEAR) * MONTHS_A_YEAR + month - 1)


@lru_cache(maxsize=1024)
def first_day(step: int, period: Period) -> datetime.date:
    day: datetime.date = to_dates(step, period).item()
    return day


def days_in(steps: Any, period: Period) -> Array:
    return np.asarray(to_dates(np.add(steps, 1), period) - to_dates(steps, period), dtype=np.int64)


def label(step: int, period: Period) -> str:
    date = str(to_dates(step, period))
    return {"year": date[:-6], "month": date[:-3]}.get(period, date)


def nests(short: Period, long: Period) -> bool:
    """Whether each long period is made of whole short ones."""
    ordered = PERIODS.index(short) <= PERIODS.index(long)
    return ordered and (short, long) != ("dekad", "half-month")


def infer_period(dates: Array) -> Period | None:
    """The period that dates stand for, or None where they follow none of the five."""
    days = np.unique(np.asarray(dates, dtype="datetime64[D]"))
    months = to_steps(days, "month")
    day = (days - days.astype("datetime64[M]")).astype(np.int64) + 1
    gaps = np.diff(days).astype(np.int64)
    if (gaps == 1).any():
        return "day"
    if (np.diff(months) > 0).all():
        ends = day == days_in(months, "month")
        yearly = ((months % 12 == 0) & (day == 1)).all() or ((months % 12 == 11) & ends).all()
        return "year" if yearly and len(days) > 1 else "month"
    for period in PERIODS[2:0:-1]:
        steps = np.diff(to_steps(days, period))
        if (steps > 0).all() and len(np.unique(day[day < 28])) <= len(_FIRST_DAYS[period]) + 1:
            return period
    return None


def span_of(text: object, name: str) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day of a year, month or day written as 2019, 2019-06 or 2019-06-30."""
    written = re.fullmatch(r"(\d{4}(-\d\d){0,2})([T ][\d:.]+)?", str(text).strip())
    try:
        moment = np.datetime64(written[1] if written else "not a date")
    except ValueError:
        raise HydrodaskError(
            f"{name} cannot be '{text}'. Write a month as 2019-06, or a day as 2019-06-30."
        ) from None
    return moment.astype("datetime64[D]"), (moment + 1).astype("datetime64[D]") - 1


def last_whole_step(day: np.datetime64, period: Period) -> int:
    """The last period that has ended by the close of a day."""
    return int(to_steps(day + 1, period)) - 1


@dataclass(frozen=True)
class TimeAxis:
    """An unbroken run of periods."""

    period: Period
    start: int
    length: int

    @property
    def last(self) -> int:
        return self.start + self.length - 1

    @property
    def cycle(self) -> int:
        return CYCLE[self.period]

    @property
    def steps(self) -> Array:
        return np.arange(self.start, self.start + self.length)

    @property
    def seasons(self) -> Array:
        return self.steps % self.cycle

    @property
    def times(self) -> Array:
        return to_times(self.steps, self.period)

    @property
    def years(self) -> Array:
        return calendar_years(self.steps, self.period)

    @property
    def calendar_seasons(self) -> Array:
        """The place of each step in its year. 29 February shares the place of the 28th."""
        if self.period != "day":
            return self.seasons
        year = self.years - _FIRST_YEAR
        day = self.steps - to_dates(year, "year").astype(np.int64)
        return np.asarray(day - ((days_in(year, "year") == 366) & (day >= 59)))

    @property
    def climate_seasons(self) -> Array:
        """The seasons by which climate is described: for daily data, the months."""
        if self.period != "day":
            return self.seasons
        return calendar_months(self.steps, "day") - 1

    @property
    def climate_cycle(self) -> int:
        return MONTHS_A_YEAR if self.period == "day" else self.cycle

    @property
    def span(self) -> str:
        return f"{label(self.start, self.period)} to {label(self.last, self.period)}"

    def months_of(self, places: Array) -> Array:
        """The month in which each place on the axis, or beyond it, starts."""
        return to_steps(to_dates(self.start + places, self.period), "month")

    def ended_months(self, places: Array) -> Array:
        """The last whole month at the close of each place on the axis."""
        return self.months_of(places + 1) - 1

    @property
    def issue_month(self) -> int:
        """The last whole month at the close of the axis."""
        return int(self.ended_months(np.array(self.length - 1)))

    def head(self, length: int) -> "TimeAxis":
        return replace(self, length=length)

    def following(self, length: int) -> "TimeAxis":
        return TimeAxis(self.period, self.last + 1, length)

    def by_season(self, values: Array) -> Array:
        """(..., time) as (..., season, year), with NaN where the first and last years are short."""
        lead = self.start % self.cycle
        years = -(-(lead + self.length) // self.cycle)
        positions = np.arange(self.cycle)[:, None] + np.arange(years) * self.cycle - lead
        return take(values, positions)

    def by_time(self, table: Array) -> Array:
        """(site, season, year) as (site, time): the reverse of `by_season`."""
        lead = self.start % self.cycle
        return table.swapaxes(1, 2).reshape(len(table), -1)[:, lead : lead + self.length]

    def by_climate_season(self, values: Array) -> Array:
        """(..., time) as (..., season, sample), for `climate_seasons`."""
        if self.period != "day":
            return self.by_season(values)
        months = self.climate_seasons
        positions = np.full((MONTHS_A_YEAR, np.bincount(months).max()), -1)
        for month, size in enumerate(np.bincount(months)):
            positions[month, :size] = np.flatnonzero(months == month)
        return take(values, positions)
