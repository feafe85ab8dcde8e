"""Where each cell of some tables falls in time, with hours and pentads as parts of a period."""

import re
from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import option
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.io import limits
from hydrodask.io.coverage import DAY_SECONDS, Clues, Cover, cover_of, period_named
from hydrodask.io.tables.layouts.entries import Entries, Request
from hydrodask.io.tables.words import plain

_CLOCK = re.compile(r"(?i)(?:^|[t ,])(\d{1,2}):(\d\d)(?::\d\d)?(?:[.,]\d+)? ?([ap]m)?")
_HOUR = re.compile(r"(?i)(\d{1,2}?)(?:[.h]?(\d\d))?(?:\.0)? ?([ap]m)? ?(?:h|utc|z|wi\w+)?")
_HOUR_HEADING = re.compile(r"(hour|hr|hh|hhmm|time|jam|pukul|waktu|hora|heure)(utc|local|wi\w+)?")
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 30, 40
_FEWEST_WET_DAYS = 5


@dataclass(frozen=True)
class Timing:
    cover: Cover
    axis: TimeAxis
    places: list[Array]
    """For each table, its cells' rows among `length` parts; -1 where there is no such day."""

    @property
    def length(self) -> int:
        return self.axis.length * self.cover.parts

    def joined(self, values: Array, where: str, request: Request) -> Array:
        """Values for each part and station, as (period, station)."""
        values = values.reshape(self.length, -1)
        if self.cover.source == "hour" and request.kind == "rain":
            _doubt_running_sums(
                values.reshape(self.axis.length, self.cover.parts, -1), where, request
            )
        slots = self.axis.start * self.cover.parts + np.arange(self.length)
        return np.asarray(self.cover.joined(values, slots, not request.is_depth, where)[0])


def timing_of(tables: list[Entries], request: Request) -> Timing:
    spans = [_span(entries) for entries in tables]
    dates = np.unique(np.concatenate(spans))
    limits.require_within(
        int(np.ptp(to_steps(dates, "year"))),
        limits.YEARS,
        f"years lie between {dates[0]} and {dates[-1]}",
        tables[0].sheet.file,
        "Look for a mistyped year.",
    )
    hours = [_hours(entries, request) for entries in tables]
    clues = [_clues(*each) for each in zip(tables, spans, hours, strict=True)]
    cover = cover_of(clues, request.options, request.findings)
    steps = np.concatenate([to_steps(each.times[[0, -1]], cover.period) for each in clues])
    first, last = int(steps.min()), int(steps.max())
    axis = TimeAxis(cover.period, first, last - first + 1)
    places = []
    for entries, times in zip(tables, hours, strict=True):
        slots = _slots(entries.dates, cover) if times is None else cover.slots(times)
        places.append(np.where(np.isnat(entries.dates), -1, slots - first * cover.parts))
    return Timing(cover, axis, places)


def _span(entries: Entries) -> Array:
    days = entries.dates[~np.isnat(entries.dates)].astype(np.int64)
    seen = np.zeros(np.ptp(days) + 1, dtype=bool)
    seen[days - days.min()] = True
    return np.asarray(np.flatnonzero(seen) + days.min(), "datetime64[D]")


def _slots(dates: Array, cover: Cover) -> Array:
    """Worked out once for each day of the span."""
    days = dates.astype(np.int64)
    first, last = days[~np.isnat(dates)].min(), days.max()
    table = cover.slots(np.arange(first, last + 1).astype("datetime64[D]"))
    return np.asarray(table[np.maximum(days, first) - first])


def _clues(entries: Entries, span: Array, hours: Array | None) -> Clues:
    sheet = entries.sheet
    if hours is not None:
        return Clues(sheet.where, np.unique(hours), "hour")
    above = (" ".join(sheet.row(row)[:_SAMPLED_COLUMNS]) for row in _rows_above(entries))
    hinted = period_named(sheet.file, " ".join(above), sheet.name)
    return Clues(sheet.where, span, sheet.hints.period or entries.period, hinted)


def _rows_above(entries: Entries) -> range:
    return range(max(int(entries.rows[0]) - 3, 0), int(entries.rows[0]))


def _hours(entries: Entries, request: Request) -> Array | None:
    """The start of each row's step, if a station usually has several times of day for a date."""
    stated = request.options.source_period
    averaged = request.kind == "flow" and request.options.duplicates
    by_row = entries.dates.shape == (len(entries.rows), 1) and not np.isnat(entries.dates).any()
    if stated not in (None, "hour") or request.kind == "index" or averaged or not by_row:
        return None
    clocks = [_seconds(entries, column) for column in _clock_columns(entries)]
    if not clocks:
        return None
    days = entries.dates[:, 0].astype(np.int64)
    station = entries.station[:, 0] if len(entries.station) == len(days) else 0
    _, firsts, group = np.unique(days * len(entries.names) + station, True, True)
    distinct = [np.unique(group * 2 * DAY_SECONDS + clock) for clock in clocks]
    best = int(np.argmax([len(each) for each in distinct]))
    if len(distinct[best]) < 1.5 * len(firsts) and not stated:
        return None
    if (clocks[best] < 0).any():
        row = int(entries.rows[np.argmax(clocks[best] < 0)])
        raise entries.sheet.error("this row has no time of day, and the others do. Add it.", row)
    cells = entries.sheet.codes[np.ix_(entries.rows, entries.columns)]
    alike = (cells == cells[firsts][group]).all() and (cells != cells[0]).any()
    if alike and request.kind == "rain" and not stated:
        raise entries.sheet.error(
            f"all hours of a day hold the same value. Set {option('source_period', 'day')} if that "
            f"is the day's total, or {option('source_period', 'hour')} if it fell in each."
        )
    return _starts(days * DAY_SECONDS + clocks[best], clocks[best], request)[:, None]


def _starts(moments: Array, clock: Array, request: Request) -> Array:
    """Hours from 01:00 to 24:00, or to the next 00:00, are stamped with their ends."""
    step = int(np.diff(np.unique(moments)).min(initial=DAY_SECONDS))
    closes = moments.max() % DAY_SECONDS == 0 and moments.min() % DAY_SECONDS == step
    if closes or ((clock == DAY_SECONDS).any() and clock.all()):
        request.findings.note(
            "Each time of day was read as the end of its step.", Caveat("times_end_steps")
        )
        return np.asarray(moments - step, "datetime64[s]")
    request.findings.note(
        "Each time of day was counted in the date written beside it.", Caveat("times_on_own_date")
    )
    return np.asarray(moments - step * (clock == DAY_SECONDS), "datetime64[s]")


def _clock_columns(entries: Entries) -> list[int]:
    sheet, found = entries.sheet, []
    for column in range(min(sheet.codes.shape[1], _SAMPLED_COLUMNS)):
        if column in entries.columns:
            continue
        above = (sheet.text(sheet.codes[row, column]) for row in _rows_above(entries))
        cells = [sheet.text(code) for code in sheet.codes[entries.rows[:_SAMPLED_ROWS], column]]
        headed = any(_HOUR_HEADING.fullmatch(plain(text)) for text in above)
        if any(map(_CLOCK.search, cells)) or (headed and all(map(_HOUR.fullmatch, cells))):
            found.append(column)
    return found


def _seconds(entries: Entries, column: int) -> Array:
    """Since midnight; -1 where a cell is no time of day."""
    places, texts = entries.sheet.words(entries.sheet.codes[entries.rows, column])
    seconds = []
    for text in texts:
        found = _CLOCK.search(text) or _HOUR.fullmatch(text)
        if not found:
            # A date may be written bare at midnight.
            seconds.append(0 if len(text) >= 8 else -1)
            continue
        hour, minute, half = int(found[1]), int(found[2] or 0), (found[3] or "").lower()
        hour = hour % 12 + 12 * (half == "pm") if half else hour
        moment = 3600 * hour + 60 * minute
        seconds.append(moment if moment <= DAY_SECONDS and minute < 60 else -1)
    return np.asarray(np.array(seconds)[places])


def _doubt_running_sums(values: Array, where: str, request: Request) -> None:
    """On (day, part, station). Rain stops within a day, and a running sum falls once at most."""
    change = np.diff(values, axis=1)
    wet, falls = (change > 0).any(1), (change < 0).sum(1)
    held = ((change == 0) & (values[:, 1:] > 0)).sum(1) > values.shape[1] / 4
    steady = (wet & held & (falls <= 1)).sum(0)
    if ((steady >= _FEWEST_WET_DAYS) & (steady > 0.6 * wet.sum(0))).any():
        request.findings.warn(
            f"{where}: the hours were added up, but they look like running sums. If so, the rain "
            "is far too high: keep only each day's total.",
            Caveat("running_sums_added"),
        )
