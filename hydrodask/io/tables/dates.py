"""Dates in the spellings that people use.

`parse_spelling` says which dates one text could be. `parse_dates` then chooses one order of day,
month and year for a whole column.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import Period
from hydrodask.core.periods import ONE_DAY, infer_period, month_steps, to_steps
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.tables.words import MONTHS

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_COMBINING_ACCENTS = re.compile("[\u0300-\u036f]")
# The patterns from here on are for text in lower case.
# "t07:00:00z", " 7.30 pm", ", 07:00 wib", " 07:00:00.5+07:00"
_TRAILING_TIME = re.compile(
    r"[t ,]+\d{1,2}[:.]\d\d"  # hours and minutes
    r"([:.]\d\d([.,]\d+)?)?"  # seconds
    r" ?([ap]m)?"
    r" ?(z|utc|wi\w+|[+-][\d:]+)?$"  # time zone
)
_FILLER_WORDS = re.compile(
    # A weekday at the start, in English or Indonesian.
    r"^(mon|tue|wed|thu|fri|sat|sun|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu)[a-z]*\b"
    r"|(?<=\d)(st|nd|rd|th|m(?=\d))"  # "3rd", "2020m03"
    r"|\b(of|de|del)\b"  # "3 de marzo"
    r"|(?<=1)er\b"  # "1er mars"
)
# "20200301", "43891.0"
_WHOLE_NUMBER = re.compile(r"\d+(\.0+)?")
# "01/03/2020", "1 mar. 2020", "mar'20", "01mar2020"
_UP_TO_THREE_FIELDS = re.compile(r"[^\W_]+([-/.,\s_'\u2013]+[^\W_]+){0,2}\.?")
# The signs for year, month and day in Chinese, Japanese and Korean dates.
_EAST_ASIAN_SIGNS = re.compile(r"(?<=\d) ?[年月日년월일] ?")

_LONGEST_DATE_TEXT = 60
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
# Where the year, the month and the day stand among a date's three fields, in each order.
_FIELD_POSITIONS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
# A record with two-digit years is taken to end no more than this many years from now.
_FUTURE_YEARS = 10
# An order is preferred to its rivals if its dates fill this share of their span, and this many
# times the share that the next order fills.
_LEAST_FULLNESS = 0.5
_FULLNESS_MARGIN = 1.5


class DateParts(NamedTuple):
    """A date as it is written. The year may have two digits, and the day need not exist."""

    year: int
    month: int
    day: int


_NO_DATE = DateParts(-1, 0, 0)


@dataclass(frozen=True)
class Spelling:
    """The dates that one text could be."""

    readings: dict[str, DateParts]
    """The date in each order that the text allows, or under "any" if there is only one."""
    period: Period | None = None
    """The period that the text implies: "2020-03" implies a month."""

    @classmethod
    def from_date(cls, year: int, month: int, day: int, period: Period | None = None) -> "Spelling":
        """Return the spelling of a text that can be only one date."""
        return cls({"any": DateParts(year, month, day)}, period)

    @property
    def is_certain(self) -> bool:
        return "any" in self.readings

    @property
    def has_short_year(self) -> bool:
        return any(0 <= reading.year < 100 for reading in self.readings.values())

    def in_order(self, order: str) -> DateParts:
        """Return the reading in an order such as "dmy", or parts that make no date."""
        return self.readings.get("any") or self.readings.get(order, _NO_DATE)


def dates_from(year: Any, month: Any, day: Any) -> Array:
    """Make days from parts that broadcast together, with NaT where there is no such day."""
    year, month, day = np.broadcast_arrays(year, month, day)
    months = month_steps(year, month).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1) * ONE_DAY
    exists = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def parse_dates(
    texts: Sequence[str], options: ReadOptions, findings: Findings, where: str
) -> tuple[Array, Period | None]:
    """Return the day that each distinct text names, and the period that their spelling implies.

    A text that is no date gives NaT.
    """
    # ISO dates are the usual case, and can be parsed all at once.
    is_iso = np.array([bool(_ISO_DATE.fullmatch(text)) for text in texts], dtype=bool)
    dates = np.full(len(texts), np.datetime64("NaT", "D"), dtype="datetime64[D]")
    dates[is_iso] = _parse_iso_dates(np.array(texts, dtype=object)[is_iso])

    indices = []
    spellings = []
    for index in np.flatnonzero(~is_iso).tolist():
        if spelling := parse_spelling(texts[index], bare_numbers=True):
            indices.append(index)
            spellings.append(spelling)
    if not spellings:
        return dates, None

    orders: list[str] = [options.date_order] if options.date_order else list(_FIELD_POSITIONS)
    candidates = {}
    for order in orders:
        year, month, day = np.array([spelling.in_order(order) for spelling in spellings]).T
        candidates[order] = dates.copy()
        candidates[order][indices] = dates_from(full_years(year, options, findings), month, day)
    order = _best_order(candidates, texts, options, where)
    dates = candidates[order]

    if not all(spelling.is_certain for spelling in spellings):
        findings.fact("date order", order)
    if any(spelling.has_short_year for spelling in spellings):
        findings.note(
            f"Years have two digits. If the span is wrong, set {option('first_year')}.",
            _short_years_caveat(dates[indices]),
        )
    periods = {spelling.period for spelling in spellings}
    if len(periods) > 1 or is_iso.any():
        return dates, None
    return dates, periods.pop()


def parse_spelling(text: str, *, bare_numbers: bool = False) -> Spelling | None:
    """Return the dates that a text could be, or None if it is not spelt like a date.

    With `bare_numbers`, texts that might as well be amounts count too: a year (2020), a month
    (202003, 2020.03) or a spreadsheet's day number (43891).
    """
    if len(text) > _LONGEST_DATE_TEXT:
        return None
    if not text.isascii():
        text = _EAST_ASIAN_SIGNS.sub(" ", unicodedata.normalize("NFKC", text))
        text = _COMBINING_ACCENTS.sub("", unicodedata.normalize("NFD", text))
    text = _TRAILING_TIME.sub("", text.casefold())
    text = _FILLER_WORDS.sub(" ", text).strip(" ,'")
    if _WHOLE_NUMBER.fullmatch(text):
        return _spelling_from_digits(text.partition(".")[0], bare_numbers)
    if not _UP_TO_THREE_FIELDS.fullmatch(text):
        return None

    fields = re.findall(r"\d+|[^\W\d_]+", text)
    words = [field for field in fields if not field.isdigit()]
    if len(fields) not in (2, 3) or len(words) > 1:
        return None
    if words and words[0] not in MONTHS:
        return None
    month_name = words[0] if words else None
    if len(fields) == 3:
        return _spelling_from_three_fields(fields, month_name)
    if month_name is None and ("." in text or "," in text) and not bare_numbers:
        return None  # "2020.03" and "2020,3" may be decimal numbers.
    return _spelling_from_two_fields(fields, month_name)


def full_years(years: Array, options: ReadOptions, findings: Findings) -> Array:
    """Give two-digit years their century. Other years stay as they are."""
    is_short = (years >= 0) & (years < 100)
    if not is_short.any():
        return years
    findings.applied.add("first_year")
    first = options.first_year
    if first is None:
        first = _likely_first_year(np.unique(years[is_short]))
    return np.where(is_short, first + (years - first) % 100, years)


def _likely_first_year(short_years: Array) -> int:
    """Start the shortest span that holds some sorted two-digit years and ends by about now."""
    # On a circle of a hundred years, the record starts after the longest gap.
    gaps = np.diff(short_years, prepend=short_years[-1] - 100)
    short_start = int(short_years[gaps.argmax()])
    span = 100 - int(gaps.max())
    now = datetime.date.today().year
    latest_start = min(now, now + _FUTURE_YEARS - span)
    return latest_start - (latest_start - short_start) % 100


def _parse_iso_dates(texts: Array) -> Array:
    yyyymmdd = np.array([text.replace("-", "") for text in texts], dtype=np.int64)
    return dates_from(yyyymmdd // 10000, yyyymmdd // 100 % 100, yyyymmdd % 100)


def _short_years_caveat(dates: Array) -> Caveat | None:
    """Name the years that two digits were taken for, unless they gave no date."""
    years = dates[~np.isnat(dates)].astype("datetime64[Y]")
    if not len(years):
        return None
    return Caveat("two_digit_years", {"first": str(years.min()), "last": str(years.max())})


def _best_order(
    candidates: dict[str, Array], texts: Sequence[str], options: ReadOptions, where: str
) -> str:
    """Choose the order that makes the most real dates; in a tie, the one that makes a series."""
    counts = {order: np.count_nonzero(~np.isnat(dates)) for order, dates in candidates.items()}
    tied = [order for order, count in counts.items() if count == max(counts.values())]
    first_dates = candidates[tied[0]]
    if all(np.array_equal(candidates[order], first_dates, equal_nan=True) for order in tied):
        return tied[0]

    fullness = {order: _fullness(candidates[order], options) for order in tied}
    best, second = sorted(tied, key=lambda order: -fullness[order])[:2]
    if fullness[best] >= _LEAST_FULLNESS and fullness[best] > _FULLNESS_MARGIN * fullness[second]:
        return best
    differs = (candidates[best] != candidates[second]) & ~np.isnat(first_dates)
    example = np.flatnonzero(differs)[0]
    raise HydrodaskError(
        f"{where}: the date '{texts[example]}' could be {candidates[best][example]} or "
        f"{candidates[second][example]}. Set {option('date_order', best)} for the first, or "
        f"{option('date_order', second)} for the second."
    )


def _fullness(dates: Array, options: ReadOptions) -> float:
    """Return the share of the periods in their span that some dates fill."""
    dates = np.unique(dates[~np.isnat(dates)])
    period = infer_period(dates)
    if period is None or options.source_period not in (None, period):
        return 0.0
    steps = to_steps(dates, period)
    return float(len(steps) / (np.ptp(steps) + 1))


def _spelling_from_three_fields(fields: list[str], month_name: str | None) -> Spelling | None:
    """Try each order on fields such as "01", "03", "2020" or "1", "mar", "20"."""
    numbers = [MONTHS.get(field) or int(field) for field in fields]
    readings = {}
    for order, (year, month, day) in _FIELD_POSITIONS.items():
        month_fits = fields[month] == month_name if month_name else len(fields[month]) <= 2
        if month_fits and len(fields[year]) in (2, 4) and len(fields[day]) <= 2:
            readings[order] = DateParts(numbers[year], numbers[month], numbers[day])
    if len(readings) == 1:
        (reading,) = readings.values()
        return Spelling.from_date(*reading)
    return Spelling(readings) if readings else None


def _spelling_from_two_fields(fields: list[str], month_name: str | None) -> Spelling | None:
    """Read a month and a year, in either order: "mar", "20" or "2020", "03"."""
    if month_name:
        year = fields[1] if fields[0] == month_name else fields[0]
        if len(year) not in (2, 4):
            return None
        return Spelling.from_date(int(year), MONTHS[month_name], day=1, period="month")
    month, year = sorted(fields, key=len)
    if len(year) != 4 or len(month) > 2:
        return None
    return Spelling.from_date(int(year), int(month), day=1, period="month")


def _spelling_from_digits(digits: str, bare_numbers: bool) -> Spelling | None:
    """Read YYYYMMDD; with `bare_numbers`, also YYYYMM, YYYY or a spreadsheet's day number."""
    year = int(digits[:4])
    starts_with_year = 1600 < year < 2500
    if len(digits) == 8 and starts_with_year:
        return Spelling.from_date(year, int(digits[4:6]), int(digits[6:]))
    if not bare_numbers:
        return None
    if len(digits) == 6 and starts_with_year:
        return Spelling.from_date(year, int(digits[4:]), day=1, period="month")
    if len(digits) == 4 and starts_with_year:
        return Spelling.from_date(year, month=1, day=1, period="year")
    if len(digits) == 5:
        date = _EXCEL_EPOCH + datetime.timedelta(days=int(digits))
        return Spelling.from_date(date.year, date.month, date.day)
    return None
