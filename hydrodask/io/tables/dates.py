"""Dates in the spellings that people use."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import Period
from hydrodask.core.periods import infer_period, month_steps, to_steps
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.tables.words import MONTHS

_CLOCK = re.compile(
    r"[t ,]+\d{1,2}[:.]\d\d([:.]\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|wi\w+|[+-][\d:]+)?$"
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu)[a-z]*\b|"
    r"(?<=\d)(st|nd|rd|th|m(?=\d))|\b(of|de|del)\b|(?<=1)er\b"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_FUTURE_YEARS = 10

Parts = tuple[int, int, int]


@dataclass(frozen=True)
class Spelling:
    """What a text could be: year, month and day in each order that it allows."""

    readings: dict[str, Parts]
    period: Period | None = None


def dates_from(year: Any, month: Any, day: Any) -> Array:
    """Days from their parts; NaT where there is no such day."""
    year, month, day = np.broadcast_arrays(year, month, day)
    months = month_steps(year, month).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days, np.datetime64("NaT"))


def spelling_of(text: str, numbers_too: bool = False) -> Spelling | None:
    """`numbers_too` also takes a bare year or a spreadsheet's day number for a date."""
    if len(text) > 60:
        return None
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    text = _FILLER.sub(" ", _CLOCK.sub("", text.casefold())).strip(" ,'")
    if re.fullmatch(r"\d+(\.0+)?", text):
        return _from_number(text.partition(".")[0], numbers_too)
    if not re.fullmatch(r"[a-z\d]+([-/.,\s_'\u2013]+[a-z\d]+){0,2}\.?", text):
        return None
    tokens = re.findall(r"\d+|[a-z]+", text)
    named = [place for place, token in enumerate(tokens) if token in MONTHS]
    if len(tokens) not in (2, 3) or sum(map(str.isdigit, tokens)) + len(named[:1]) < len(tokens):
        return None
    if len(tokens) == 2:
        return _year_and_month(tokens, named, "." in text and not numbers_too)
    numbers = [MONTHS.get(token) or int(token) for token in tokens]
    readings = {
        order: (numbers[year], numbers[month], numbers[day])
        for order, (year, month, day) in _ORDERS.items()
        if len(tokens[year]) in (2, 4) and len(tokens[day]) <= 2 and named in ([], [month])
        if named or len(tokens[month]) <= 2
    }
    return _unambiguous(readings)


def parse_dates(
    texts: Sequence[str], options: ReadOptions, findings: Findings, where: str
) -> tuple[Array, Period | None]:
    """Distinct texts as days (NaT if not a date), and the period that their spelling implies."""
    iso = np.array([bool(_ISO.fullmatch(text)) for text in texts], dtype=bool)
    dates = np.full(len(texts), np.datetime64("NaT"), dtype="datetime64[D]")
    digits = np.array([text.replace("-", "") for text in np.array(texts, object)[iso]], np.int64)
    dates[iso] = dates_from(digits // 10000, digits // 100 % 100, digits % 100)
    spelt = {place: spelling_of(texts[place], True) for place in np.flatnonzero(~iso).tolist()}
    found = {place: spelling for place, spelling in spelt.items() if spelling}
    if not found:
        return dates, None
    candidates = {}
    for order in [options.date_order] if options.date_order else _ORDERS:
        parts = [s.readings.get("any") or s.readings.get(order, (-1, 0, 0)) for s in found.values()]
        year, month, day = np.array(parts).T
        candidates[order] = dates.copy()
        candidates[order][list(found)] = dates_from(full_years(year, options), month, day)
    order = _best_order(candidates, texts, options, where)
    if any("any" not in spelling.readings for spelling in found.values()):
        findings.fact("date order", order)
    if any(
        0 <= parts[0] < 100 for spelling in found.values() for parts in spelling.readings.values()
    ):
        findings.note(
            f"Years have two digits. If the span is wrong, set {option('first_year')}.",
            _short_years(candidates[order][list(found)]),
        )
    periods = {spelling.period for spelling in found.values()}
    return candidates[order], periods.pop() if len(periods) == 1 and not iso.any() else None


def _short_years(dates: Array) -> Caveat | None:
    """The years that two digits were taken for; None if they gave no date."""
    years = dates[~np.isnat(dates)].astype("datetime64[Y]")
    if not len(years):
        return None
    return Caveat("two_digit_years", {"first": str(years.min()), "last": str(years.max())})


def full_years(years: Array, options: ReadOptions) -> Array:
    """Two-digit years as the shortest span that holds them all, ending by about now."""
    short = (years >= 0) & (years < 100)
    if not short.any():
        return years
    first = options.first_year
    if first is None:
        used = np.unique(years[short])
        gaps = np.diff(used, prepend=used[-1] - 100)
        now = datetime.date.today().year
        latest_start = min(now, now + _FUTURE_YEARS - (100 - int(gaps.max())))
        first = latest_start - (latest_start - int(used[gaps.argmax()])) % 100
    return np.where(short, first + (years - first) % 100, years)


def _best_order(
    candidates: dict[Any, Array], texts: Sequence[str], options: ReadOptions, where: str
) -> str:
    """The order that makes the most real dates; among equals, the only one that makes a series."""
    real = {order: np.count_nonzero(~np.isnat(dates)) for order, dates in candidates.items()}
    equals = [order for order in candidates if real[order] == max(real.values())]
    first = candidates[equals[0]]
    rivals = [o for o in equals if not np.array_equal(candidates[o], first, equal_nan=True)]
    if not rivals:
        return str(equals[0])
    fullness = {order: _fullness(candidates[order], options) for order in equals}
    best, second = sorted(equals, key=lambda order: -fullness[order])[:2]
    if fullness[best] >= 0.5 and fullness[best] > 1.5 * fullness[second]:
        return str(best)
    place = np.flatnonzero((candidates[best] != candidates[second]) & ~np.isnat(first))[0]
    raise HydrodaskError(
        f"{where}: the date '{texts[place]}' could be {candidates[best][place]} or "
        f"{candidates[second][place]}. Set {option('date_order', best)} for the first, or "
        f"{option('date_order', second)} for the second."
    )


def _fullness(dates: Array, options: ReadOptions) -> float:
    """The share of the periods in their span that the dates fill."""
    dates = np.unique(dates[~np.isnat(dates)])
    period = infer_period(dates)
    if period is None or options.source_period not in (None, period):
        return 0.0
    steps = to_steps(dates, period)
    return float(len(steps) / (np.ptp(steps) + 1))


def _unambiguous(readings: dict[str, Parts]) -> Spelling | None:
    if len(readings) == 1:
        return Spelling({"any": next(iter(readings.values()))})
    return Spelling(readings) if readings else None


def _year_and_month(tokens: list[str], named: list[int], decimal: bool) -> Spelling | None:
    if named:
        year, month = tokens[1 - named[0]], MONTHS[tokens[named[0]]]
        return Spelling({"any": (int(year), month, 1)}, "month") if len(year) in (2, 4) else None
    number, year = sorted(tokens, key=len)
    if decimal or len(year) != 4 or len(number) > 2:
        return None
    return Spelling({"any": (int(year), int(number), 1)}, "month")


def _from_number(digits: str, numbers_too: bool) -> Spelling | None:
    plausible = 1600 < int(digits[:4]) < 2500
    if len(digits) == 8 and plausible:
        return Spelling({"any": (int(digits[:4]), int(digits[4:6]), int(digits[6:]))})
    if not numbers_too:
        return None
    if len(digits) == 6 and plausible:
        return Spelling({"any": (int(digits[:4]), int(digits[4:]), 1)}, "month")
    if len(digits) == 4 and plausible:
        return Spelling({"any": (int(digits), 1, 1)}, "year")
    if len(digits) == 5:
        date = _EXCEL_EPOCH + datetime.timedelta(int(digits))
        return Spelling({"any": (date.year, date.month, date.day)})
    return None
