"""The five periods in which time is counted: day, dekad, half-month, month and year.

Periods of one kind are numbered in order from 1 January 1970, and that number is called a step.
January 1970 is monthly step 0, and February is step 1. Date arithmetic is then integer arithmetic.
A season is a period's place in the year, such as 0 for every January.
"""

import datetime
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array, take
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Period

PERIODS: tuple[Period, ...] = ("day", "dekad", "half-month", "month", "year")
CYCLE: dict[Period, int] = {"day": 1, "dekad": 36, "half-month": 24, "month": 12, "year": 1}
"""The number of steps after which a model's seasons repeat. Daily models have no seasons."""
PER_YEAR: dict[Period, int] = {**CYCLE, "day": 365}
MONTHS_A_YEAR = PER_YEAR["month"]
"""Use this for data that are monthly by nature, such as the ocean. A record has its `cycle`."""
PARTS_OF_MONTH: tuple[Period, ...] = ("half-month", "dekad")
MOST_RAIN: dict[Period, float] = {
    "day": 1900,
    "dekad": 6500,
    "half-month": 7000,
    "month": 9500,
    "year": 27000,
}
"""The most rain that can be real, in mm. Each is a little above the world record."""
ONE_DAY = np.timedelta64(1, "D")
NO_LEAP_CALENDARS = ("noleap", "365_day")

_FIRST_YEAR = 1970
_NUMPY_TYPES = {"day": "datetime64[D]", "year": "datetime64[Y]"}
_FIRST_DAYS = {"dekad": (0, 10, 20), "half-month": (0, 15), "month": (0,)}
"""The days, counted from 0, on which the parts of a month start."""
_LEAP_DAY = 59
"""The day of a leap year, counted from 0, that is 29 February."""


def to_steps(dates: Any, period: Period) -> Array:
    """Return the step of the period that holds each date."""
    days = np.asarray(dates, dtype="datetime64[D]")
    if period in _NUMPY_TYPES:
        return days.astype(_NUMPY_TYPES[period]).astype(np.int64)
    first_days = _FIRST_DAYS[period]
    months = days.astype("datetime64[M]")
    day_of_month = (days - months).astype(np.int64)
    part_of_month = np.searchsorted(first_days, day_of_month, side="right") - 1
    return np.asarray(months.astype(np.int64) * len(first_days) + part_of_month)


def to_dates(steps: Any, period: Period) -> Array:
    """Return the first day of each step."""
    steps = np.asarray(steps, dtype=np.int64)
    if period in _NUMPY_TYPES:
        return np.asarray(steps.astype(_NUMPY_TYPES[period]), "datetime64[D]")
    first_days = np.array(_FIRST_DAYS[period], dtype="timedelta64[D]")
    months, part_of_month = np.divmod(steps, len(first_days))
    month_starts = np.asarray(months.astype("datetime64[M]"), "datetime64[D]")
    return np.asarray(month_starts + first_days[part_of_month])


def to_times(steps: Any, period: Period) -> Array:
    """Return the first day of each step, for a time coordinate.

    Most tools expect nanoseconds. Those only reach from 1678 to 2262, so a long synthetic record
    gets seconds.
    """
    dates = to_dates(steps, period)
    fits_nanoseconds = ((dates > np.datetime64("1678")) & (dates < np.datetime64("2262"))).all()
    return dates.astype("datetime64[ns]" if fits_nanoseconds else "datetime64[s]")


def calendar_years(steps: Any, period: Period) -> Array:
    """Return the year in which each step lies, such as 2019."""
    if period != "day":
        return np.asarray(steps, dtype=np.int64) // PER_YEAR[period] + _FIRST_YEAR
    return to_steps(to_dates(steps, period), "year") + _FIRST_YEAR


def calendar_months(steps: Any, period: Period) -> Array:
    """Return the month in which each step starts, from 1 for January."""
    return np.asarray(to_steps(to_dates(steps, period), "month") % MONTHS_A_YEAR + 1)


def month_steps(year: Any, month: Any) -> Array:
    """Return the monthly step of each year and month. `month` is 1 for January."""
    return np.asarray((year - _FIRST_YEAR) * MONTHS_A_YEAR + month - 1)


@lru_cache(maxsize=1024)
def first_day(step: int, period: Period) -> datetime.date:
    day: datetime.date = to_dates(step, period).item()
    return day


def days_in(steps: Any, period: Period) -> Array:
    """Return the length of each step in days."""
    return np.asarray(to_dates(np.add(steps, 1), period) - to_dates(steps, period), dtype=np.int64)


def label(step: int, period: Period) -> str:
    """Write a year as 2019, a month as 2019-06, and a shorter period as its first day."""
    date = str(to_dates(step, period))
    if period == "year":
        return date.removesuffix("-01-01")
    if period == "month":
        return date.removesuffix("-01")
    return date


def end_label(step: int, period: Period) -> str:
    """Write the end of a span: as `label` does, but a half-month or a dekad as its last day."""
    if period in PARTS_OF_MONTH:
        return str(to_dates(step + 1, period) - ONE_DAY)
    return label(step, period)


def nests(short: Period, long: Period) -> bool:
    """Tell whether each long period is made of whole short ones."""
    if short == "dekad" and long == "half-month":
        return False
    return PERIODS.index(short) <= PERIODS.index(long)


def infer_period(dates: Array) -> Period | None:
    """Return the period that the dates stand for, or None if they follow none of the five."""
    days = np.sort(np.asarray(dates, dtype="datetime64[D]"), axis=None, kind="stable")
    if (np.diff(days).astype(np.int64) == 1).any():
        return "day"
    days = np.unique(days)
    months = to_steps(days, "month")
    day_of_month = (days - days.astype("datetime64[M]")).astype(np.int64) + 1
    if (np.diff(months) > 0).all():
        month_of_year = months % MONTHS_A_YEAR + 1
        starts_year = (month_of_year == 1) & (day_of_month == 1)
        ends_year = (month_of_year == 12) & (day_of_month == days_in(months, "month"))
        is_yearly = len(days) > 1 and (starts_year.all() or ends_year.all())
        return "year" if is_yearly else "month"
    # A month's last day varies from 28 to 31, so those days are not counted as different.
    days_used = len(np.unique(day_of_month[day_of_month < 28]))
    for period in PARTS_OF_MONTH:
        one_date_a_step = (np.diff(to_steps(days, period)) > 0).all()
        if one_date_a_step and days_used <= len(_FIRST_DAYS[period]) + 1:
            return period
    return None


def first_and_last_day(text: object, name: str) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and last day of a year, month or day: 2019, 2019-06 or 2019-06-30.

    A time of day is ignored. `name` is the setting that an error will name.
    """
    written = re.fullmatch(r"(?P<date>\d{4}(-\d\d){0,2})([T ][\d:.]+)?", str(text).strip())
    try:
        start = np.datetime64(written["date"] if written else "not a date")
    except ValueError:
        raise HydrodaskError(
            f"{name} cannot be '{text}'. Write a month as 2019-06, or a day as 2019-06-30."
        ) from None
    unit, _ = np.datetime_data(start.dtype)
    next_start = start + np.array(1, dtype=f"timedelta64[{unit}]")
    return start.astype("datetime64[D]"), next_start.astype("datetime64[D]") - ONE_DAY


def last_whole_step(day: np.datetime64, period: Period) -> int:
    """Return the last step that has ended by the close of a day."""
    return int(to_steps(day + ONE_DAY, period)) - 1


@dataclass(frozen=True)
class TimeAxis:
    """An unbroken run of `length` periods, of which the first is the step `start`."""

    period: Period
    start: int
    length: int

    @property
    def last(self) -> int:
        """The step of the last period."""
        return self.start + self.length - 1

    @property
    def last_day(self) -> datetime.date:
        """The last day of the last period."""
        return first_day(self.last + 1, self.period) - datetime.timedelta(days=1)

    @property
    def cycle(self) -> int:
        """The number of seasons in a year. It is 1 for daily and yearly data."""
        return CYCLE[self.period]

    @property
    def steps(self) -> Array:
        return np.arange(self.start, self.start + self.length)

    @property
    def seasons(self) -> Array:
        """Each step's season, from 0 to `cycle` - 1."""
        return self.steps % self.cycle

    @property
    def times(self) -> Array:
        return to_times(self.steps, self.period)

    @property
    def years(self) -> Array:
        return calendar_years(self.steps, self.period)

    @property
    def calendar_seasons(self) -> Array:
        """As `seasons`, but a day gets its day of the year. 29 February counts as the 28th."""
        if self.period != "day":
            return self.seasons
        year_steps = self.years - _FIRST_YEAR
        day_of_year = self.steps - to_dates(year_steps, "year").astype(np.int64)
        is_leap_year = days_in(year_steps, "year") == 366
        return np.where(is_leap_year & (day_of_year >= _LEAP_DAY), day_of_year - 1, day_of_year)

    @property
    def climate_seasons(self) -> Array:
        """As `seasons`, but a day gets its month, since its climate is described by month."""
        if self.period != "day":
            return self.seasons
        return calendar_months(self.steps, "day") - 1

    @property
    def climate_cycle(self) -> int:
        """The number of `climate_seasons` in a year."""
        return MONTHS_A_YEAR if self.period == "day" else self.cycle

    @property
    def span(self) -> str:
        """The axis in words, such as "1981-01 to 2019-06"."""
        return f"{label(self.start, self.period)} to {label(self.last, self.period)}"

    def starting_months(self, indices: Array) -> Array:
        """Return the monthly step in which each index starts, even one past the axis's end."""
        return to_steps(to_dates(self.start + indices, self.period), "month")

    def ended_months(self, indices: Array) -> Array:
        """Return the last month that is over at the close of each index of the axis."""
        return self.starting_months(indices + 1) - 1

    @property
    def issue_month(self) -> int:
        """The last month that is over at the close of the axis."""
        return int(self.ended_months(np.array(self.length - 1)))

    def head(self, length: int) -> "TimeAxis":
        """Return the first `length` periods."""
        return replace(self, length=length)

    def following(self, length: int) -> "TimeAxis":
        """Return the `length` periods that come after this axis."""
        return TimeAxis(self.period, self.last + 1, length)

    def by_season(self, values: Array) -> Array:
        """Fold (..., time) into (..., season, year). NaN pads a short first or last year."""
        first_season = self.start % self.cycle
        years = math.ceil((first_season + self.length) / self.cycle)
        year_starts = np.arange(years) * self.cycle - first_season
        return take(values, np.arange(self.cycle)[:, None] + year_starts)

    def by_time(self, table: Array) -> Array:
        """Unfold (site, season, year) into (site, time). This reverses `by_season`."""
        first_season = self.start % self.cycle
        whole_years = table.swapaxes(1, 2).reshape(len(table), -1)
        return whole_years[:, first_season : first_season + self.length]

    def by_climate_season(self, values: Array) -> Array:
        """Fold (..., time) into (..., season, sample), by `climate_seasons`."""
        if self.period != "day":
            return self.by_season(values)
        months = self.climate_seasons
        positions = np.full((MONTHS_A_YEAR, np.bincount(months).max()), -1)
        for month, size in enumerate(np.bincount(months)):
            positions[month, :size] = np.flatnonzero(months == month)
        return take(values, positions)
