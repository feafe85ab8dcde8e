"""What period a value covers. Tables and grids both ask here.

The option `source_period` comes first, then what a file states, then the spacing of its dates. A
word such as "daily" in a file's name or units often stays there after the file has been totalled to
months, so it counts only where the dates cannot tell.

To stamp a value is to give it a date: January's total may be stamped with 1, 16 or 31 January.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.options import Period, SourcePeriod
from hydrodask.core.periods import ONE_DAY, days_in, infer_period, label, to_dates, to_steps
from hydrodask.core.totals import Values, total_by_calendar
from hydrodask.core.units import as_rate
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions

DAY_SECONDS = 86400
_HOURS_A_DAY = 24
PART_DAYS: dict[SourcePeriod, int] = {"day": 1, "pentad": 5, "dekad": 10, "half-month": 15}
"""The days from the start of one part of a month to that of the next."""
BOUNDS_TOLERANCE_DAYS = 1.05
"""Time bounds may stop at the start of a period's last day, or lie up to a day off."""

# The topic under which Findings lists the files whose only date was taken for a month.
_LONE_DATE = "taken for a month"
# More dates than this show their own period.
_FEW_DATES = 3
_NAMED_FOLDERS = 4
# The words for each period in names and attributes: "daily", "dasarian", "pt1", "dk3".
_PERIOD_WORDS: dict[SourcePeriod, str] = {
    "day": r"daily|harian|diari[oa]s?|journali(er|ere)s?|quotidien(ne)?s?",
    "pentad": r"pentad(s|al|e|es|a|as)?|pt(?=[1-6])",
    "dekad": r"dekad(s|al)?|dek(?=[._-]?\d)|dasarian|decadaires?|decadiari[oa]s?"
    r"|dk(?=[1-3])|das(?=\d)",
    "month": r"monthly|bulanan|mensual(es)?|mensa(l|is)|mensuel(le)?s?",
}
# The end of "mm/pentad" or "mm per 5 days".
_PER_PENTAD = re.compile(r"(?i)\s*(/|per)\s*(pentad|5[ -]?days?)$")
# The fewest and most days in each period, in any calendar. Some bounds end on the last day, and
# some are an hour too long.
_LENGTHS: dict[SourcePeriod, tuple[float, float]] = {
    "hour": (0, 0.6),
    "day": (0.9, 1.1),
    "pentad": (3, 6.1),
    "dekad": (7, 11.1),
    "half-month": (12, 16.1),
    "month": (26.9, 31.5),
    "year": (359, 366.1),
}
# The days of the month that date each period: its first days, or its last (31 for a month's last).
_STAMPS: dict[SourcePeriod, tuple[set[int], ...]] = {
    "dekad": ({1, 11, 21}, {10, 20, 31}),
    "half-month": ({1, 16}, {15, 31}),
    "pentad": ({1, 6, 11, 16, 21, 26}, {5, 10, 15, 20, 25, 31}),
}
_PENTAD_MIDDLES = {3, 8, 13, 18, 23, 27, 28}
# Dates that are all further apart than this many days look yearly.
_YEARLY_GAP = 300


@dataclass(frozen=True)
class PeriodClues:
    """What one file or table shows of the period that its values cover."""

    where: str
    times: Array
    """Its distinct times. Steps of less than a day are given by their starts."""
    stated: SourcePeriod | None = None
    """The period that time bounds, the spelling of the dates, or a known format state."""
    hinted: SourcePeriod | None = None
    """The period that its name, its folder or its attributes speak of."""
    seconds: int | None = None
    """The length of a step of less than a day, if it is stated."""
    may_be_a_day: bool = False
    """Whether its units are for a day, and nothing says that its one date stands for more."""


@dataclass(frozen=True)
class Coverage:
    """How the steps of a file (`source`) make up the periods of the result (`period`).

    Hours and pentads exist only in files: they leave the reader as days and dekads. So each value
    is one of the `parts` parts of a period; for other sources, it is the only part. A slot is the
    number of a part, counted without holes, so that `slot // parts` is the step of its period.
    """

    source: SourcePeriod
    period: Period
    parts: int = 1

    def slots(self, times: Array) -> Array:
        """Return the slot in which each time falls."""
        if self.source == "hour":
            seconds = np.asarray(times, dtype="datetime64[s]").astype(np.int64)
            return np.asarray(seconds // (DAY_SECONDS // self.parts))
        if self.source == "pentad":
            # A month has six pentads, of which the last runs from the 26th to its end.
            pentad = np.minimum((_day_of_month(times) - 1) // 5, 5)
            return np.asarray(6 * to_steps(times, "month") + pentad)
        return to_steps(times, self.period)

    def days(self, slots: Array) -> Array:
        """Return the length of each slot in days."""
        if self.source == "hour":
            return np.full(np.shape(slots), 1 / self.parts)
        if self.source == "pentad":
            ends_month = slots % 6 == 5
            return np.where(ends_month, days_in(slots // 6, "month") - 25, 5)
        return days_in(slots, self.period)

    def without_per_pentad(self, units: str) -> str:
        """Turn "mm/pentad" into "mm", if the values are known to be pentads."""
        return _PER_PENTAD.sub("", units) if self.source == "pentad" else units

    def units_of_means(self, units: str) -> str:
        """Return the units of a flow whose hours or pentads have been averaged."""
        if self.source == self.period:
            return units
        if self.source == "hour" and self.parts != _HOURS_A_DAY:
            return as_rate(units, f"{_HOURS_A_DAY / self.parts:g} hours")
        return as_rate(units, self.source)

    def join_parts(
        self, values: Values, slots: Array, average: bool, where: str
    ) -> tuple[Values, Array]:
        """Total or average the values of rising slots; return whole periods and their steps.

        Time is the first axis. A period that lacks a part is NaN.
        """
        if self.source == self.period:
            return values, slots
        steps = slots // self.parts
        distinct_steps, part_counts = np.unique(steps, return_counts=True)
        if part_counts.max() < self.parts:
            raise HydrodaskError(
                f"{where}: its {self.source}s, from {label(steps[0], self.period)}, make up no "
                f"whole {self.period}. Read them together with the rest of the month."
            )
        calendar = np.column_stack([steps, self.days(slots), days_in(steps, self.period)])
        return total_by_calendar(values, calendar, average), distinct_steps


def infer_coverage(
    files: Sequence[PeriodClues], options: ReadOptions, findings: Findings
) -> Coverage:
    """Decide what period the values of some files cover, and what period they are read as."""
    times = np.unique(np.concatenate([file.times for file in files]))
    is_stated = options.source_period or any(file.stated for file in files)
    if len(times) == 1 and not is_stated:
        _require_lone_date_fits(files[0], options.period)
    source = options.source_period or _infer_source_period(files, times, findings)
    if source != "hour" and source != "pentad":
        return Coverage(source, period=source)

    findings.note(
        f"The {source}s were joined into whole periods; one that lacks any is missing.",
        Caveat("parts_joined"),
    )
    if source == "hour":
        return Coverage(source, period="day", parts=_steps_in_a_day(files, times))
    _require_pentads_of_months(times, files[0].where)
    if options.period == "half-month":
        return Coverage(source, period="half-month", parts=3)
    return Coverage(source, period="dekad", parts=2)


def require_known_months(findings: Findings, store_attrs: Mapping[Hashable, object]) -> None:
    """Refuse to append a lone date as a month to a store that was totalled from shorter periods."""
    files = findings.facts.get(_LONE_DATE)
    period = store_attrs.get("totalled_from")
    if files and period:
        raise HydrodaskError(
            f"{listed(files)} has one date, and the store was made from {period}s. Append a whole "
            f"month of them; or if this is a month's total, set {option('source_period', 'month')}."
        )


def period_named(file: str, *attributes: str) -> SourcePeriod | None:
    """Find the period that a file's attributes or name speak of, or else a folder above it."""
    path = PurePath(file)
    for text in (*attributes, path.name):
        named = [period for period in _PERIOD_WORDS if _names_period(text.lower(), period)]
        if named:
            return named[0] if len(named) == 1 else None
    folders = path.parts[:-1]
    for folder in reversed(folders[-_NAMED_FOLDERS:]):
        for period, words in _PERIOD_WORDS.items():
            # "daily", "global_daily"
            if re.fullmatch(rf"([a-z-]+[_ -])?({words})", folder.lower()):
                return period
    return None


def find_period_lasting(days: Array) -> SourcePeriod | None:
    """Return the period of values whose lengths in days are stated, going by the middle length."""
    usual = _middle_length(days)
    for period, (fewest, most) in _LENGTHS.items():
        if fewest <= usual <= most:
            return period
    return None


def period_lasting(days: Array, where: str) -> SourcePeriod:
    """Do as `find_period_lasting`, but refuse lengths that are no period's."""
    period = find_period_lasting(days)
    if period is None:
        raise HydrodaskError(
            f"{where}: a value covers {_middle_length(days):.3g} days, which is no day, pentad, "
            "dekad, half-month, month or year. Use a file of one of those."
        )
    return period


def _middle_length(days: Array) -> float:
    known = np.sort(days[~np.isnan(days)])
    return float(known[len(known) // 2])


def period_starts(dates: Array, period: SourcePeriod) -> Array:
    """Return the first day of the period that holds each date."""
    if period == "pentad":
        pentads = Coverage("pentad", period="dekad").slots(dates) % 6
        return np.asarray(period_starts(dates, "month") + 5 * pentads)
    whole: Period = "day" if period == "hour" else period
    return to_dates(to_steps(dates, whole), whole)


def period_between(firsts: Array, lasts: Array, where: str) -> SourcePeriod:
    """Return the period of values that are each dated with their first and last day."""
    days = (lasts - firsts).astype(np.int64) + 1
    source = period_lasting(days, where)
    coverage = Coverage(source, period="dekad" if source in ("hour", "pentad") else source)
    slots = coverage.slots(firsts)
    misfits = (slots != coverage.slots(lasts)) | (days != coverage.days(slots))
    if misfits.any():
        raise HydrodaskError(
            f"{where}: {firsts[misfits][0]} to {lasts[misfits][0]} is not a whole {source} of the "
            "calendar. Remove that row, or export days or months."
        )
    return source


def _names_period(text: str, period: SourcePeriod) -> bool:
    spellings = (
        _PERIOD_WORDS[period],
        f"(?<=/){period}(?<!day)",  # "mm/month"; but "mm/day" is a rate for any period.
        f"^{period}$",
    )
    return bool(re.search(rf"(?<![a-z])({'|'.join(spellings)})(?![a-z])", text))


def _infer_source_period(
    files: Sequence[PeriodClues], times: Array, findings: Findings
) -> SourcePeriod:
    """Return the period that each file shows by itself, or else that all their `times` show."""
    first = files[0]
    shown = _periods_by_file(files)
    if len(shown) > 1:
        mixed = [f"{where} by {period or 'no regular period'}" for period, where in shown.items()]
        raise HydrodaskError(
            f"The files differ in period: {listed(mixed)}. Read them separately. Within one file, "
            f"choose with {option('sheet')} or {option('column')}."
        )
    if not shown and len(times) == 1:
        _accept_lone_date_as_month(first, findings)
        return "month"

    period = next(iter(shown), None) or _period_by_spacing(times)
    if period is None and len(times) <= _FEW_DATES:
        period = first.hinted
    if period is None:
        dates = listed(times.astype("datetime64[D]"), most=4)
        raise HydrodaskError(
            f"{first.where}: the dates ({dates}) are not days, "
            "dekads, half-months, months or years. If each value is one day's, set "
            f"{option('source_period', 'day')}."
        )
    if period == "month" and len(times) > 1:
        _check_months([file for file in files if not file.stated], times, findings)
    return period


def _periods_by_file(files: Sequence[PeriodClues]) -> dict[SourcePeriod | None, str]:
    """Return each period that some file shows by itself, with the name of such a file.

    None stands for a file that has dates enough to show a period, and shows none.
    """
    # A file for each calendar month looks yearly by itself.
    interleaved = len(files) > 1 and all(_least_gap(file.times) > _YEARLY_GAP for file in files)
    shown = {}
    for file in files:
        period = _file_period(file, interleaved)
        has_dates_enough = len(file.times) > _FEW_DATES and not interleaved
        if period or has_dates_enough:
            shown[period] = file.where
    return shown


def _file_period(file: PeriodClues, interleaved: bool) -> SourcePeriod | None:
    """Return the period that one file shows without the help of the others, if any."""
    if file.stated:
        return file.stated
    if len(file.times) == 1:
        return file.hinted
    if interleaved:
        return None
    spaced = _period_by_spacing(file.times)
    if len(file.times) > _FEW_DATES:
        if spaced is None and file.hinted == "day":
            return "day"
        return spaced
    # Two or three dates may be the only days, or pentads, that there are of their months.
    if spaced in ("dekad", "half-month") and file.hinted in ("day", "pentad"):
        return file.hinted
    return None


def _period_by_spacing(times: Array) -> SourcePeriod | None:
    """Return the period that the gaps between times, and their days of the month, point to."""
    _, longest_sub_daily = _LENGTHS["hour"]
    least_gap = _least_gap(times)
    if least_gap < longest_sub_daily:
        return "hour"
    if least_gap == 1:
        return "day"
    days = np.unique(times.astype("datetime64[D]"))
    least_gap = _least_gap(days)
    for period in _STAMPS:
        fewest, most = _LENGTHS[period]
        if fewest <= least_gap <= most and _are_stamps(days, period):
            return period

    gaps = np.diff(days).astype(int)
    shortest_month, _ = _LENGTHS["month"]
    if len(days) > _FEW_DATES:
        # Pentads may be dated by other days, or run through the year.
        fewest, most = _LENGTHS["pentad"]
        if fewest <= least_gap <= most and np.median(gaps) <= most:
            return "pentad" if np.mean(gaps == 5) > 0.5 else None
    elif 1 < least_gap < shortest_month:
        return "dekad" if _are_stamps(days, "dekad") else None
    inferred = infer_period(days)
    # Steps of 30 days fall twice in some months, and are no parts of them.
    is_part = inferred in ("dekad", "half-month")
    return None if is_part and least_gap >= shortest_month else inferred


def _require_lone_date_fits(file: PeriodClues, wanted: Period | None) -> None:
    """Refuse a lone date that cannot give the period asked for, since it may be misjudged."""
    if not wanted or wanted == (file.hinted or "month"):
        return
    date = file.times[0].astype("datetime64[D]")
    verdict = f"seems to be a {file.hinted}'s, and is" if file.hinted else "shows"
    raise HydrodaskError(
        f"{file.where}: its one date, {date}, {verdict} no whole {wanted}. Read it with the rest, "
        f"or if it does cover a {wanted}, set {option('source_period', wanted)}."
    )


def _accept_lone_date_as_month(file: PeriodClues, findings: Findings) -> None:
    """Warn that a file's only date is taken for a month, or refuse it if no month is dated so."""
    date = file.times[0].astype("datetime64[D]")
    choices = f"{option('source_period', 'day')}, pentad, dekad or month"
    if file.may_be_a_day or not may_stamp_a_month(file.times).all():
        raise HydrodaskError(
            f"{file.where}: its one date, {date}, does not show what period the values cover. "
            f"Read it with the rest of its month, or set {choices}."
        )
    findings.fact(_LONE_DATE, file.where)
    findings.warn(
        f"{file.where}: its one date, {date}, was taken for the whole month. If the values cover "
        f"less, the month is too dry. Say which with {choices}.",
        Caveat("date_taken_as_month", {"names": [date.item()]}),
    )


def _check_months(files: Sequence[PeriodClues], times: Array, findings: Findings) -> None:
    """Look among months for a stray dekad or day, which passes for one by being alone in it."""
    count_by_day = np.bincount(_stamp_days(times), minlength=32)
    # Mid-month stamps move by a day or two.
    count_near_day = np.convolve(count_by_day, np.ones(5, dtype=int), mode="same")
    one_day_prevails = count_by_day.max() > 0.7 * len(times)
    for file in files:
        stray = file.times[count_near_day[_stamp_days(file.times)] == 1]
        if len(stray) and len(file.times) == 1 and not file.hinted:
            _accept_lone_date_as_month(file, findings)
        elif len(stray) and len(file.times) > 1 and one_day_prevails:
            dates = stray.astype("datetime64[D]")
            findings.warn(
                f"{file.where}: unlike its other dates, {listed(dates)} "
                "may close only a part of a month, but counted as a whole one. If so, remove it.",
                Caveat("date_taken_as_month", {"names": dates.tolist()}),
            )
        elif file.hinted in ("pentad", "dekad"):
            findings.warn(
                f"{file.where} speaks of {file.hinted}s, but has one date a month and was read as "
                f"months. Say which with {option('source_period', file.hinted)} or month.",
                Caveat("periods_taken_as_months"),
            )


def _steps_in_a_day(files: Sequence[PeriodClues], times: Array) -> int:
    """Count a day's steps by their stated length, or else by the commonest gap, or else hours."""
    gaps = np.diff(times.astype("datetime64[s]")).astype(np.int64)
    gaps, counts = np.unique(gaps[gaps < DAY_SECONDS], return_counts=True)
    stated = {file.seconds for file in files if file.seconds}
    if stated:
        seconds = min(stated)
    elif len(gaps):
        seconds = int(gaps[counts.argmax()])
    else:
        seconds = 3600
    if len(stated) > 1 or DAY_SECONDS % seconds or (gaps % seconds).any():
        raise HydrodaskError(
            f"{files[0].where}: its times of day are not evenly spaced, so it cannot be told which "
            "days are complete. Give it one value for each day."
        )
    return DAY_SECONDS // seconds


def _require_pentads_of_months(times: Array, where: str) -> None:
    """Refuse pentads that run through the year, since they add up to no month."""
    days = np.unique(times.astype("datetime64[D]"))
    # The middle days are safe too: pentads of the year drift off them within two months.
    if _are_stamps(days, "pentad") or set(_day_of_month(days)) <= _PENTAD_MIDDLES:
        return
    raise HydrodaskError(
        f"{where}: its pentads ({listed(days, most=8)}) are not the six of each month, which start "
        "on days 1, 6, 11, 16, 21 and 26. Pentads that run 73 to a year cross the ends of months: "
        "use the product's daily or monthly files."
    )


def _are_stamps(dates: Array, period: SourcePeriod) -> bool:
    """Whether dates are all first days of a period, or all last days."""
    days = set(_stamp_days(dates).tolist())
    return any(days <= stamps for stamps in _STAMPS[period])


def _stamp_days(times: Array) -> Array:
    """Return the day of the month, with 31 for the last day of any month."""
    return np.where(_ends_a_month(times), 31, _day_of_month(times))


def may_stamp_a_month(times: Array) -> Array:
    """Mask the first and last days of months; and their middles, if the time of day is kept."""
    day = _day_of_month(times)
    allowed = (day == 1) | _ends_a_month(times)
    if times.dtype != "datetime64[D]":
        allowed |= np.isin(day, (15, 16))
    return np.asarray(allowed)


def _ends_a_month(times: Array) -> Array:
    month_lengths = days_in(to_steps(times, "month"), "month")
    return np.asarray(_day_of_month(times) == month_lengths)


def _day_of_month(times: Array) -> Array:
    month_starts = to_dates(to_steps(times, "month"), "month")
    return np.asarray(to_steps(times, "day") - month_starts.astype(np.int64) + 1)


def _least_gap(times: Array) -> float:
    """Return the shortest gap between times in days, or infinity if there is only one."""
    gaps = np.diff(np.sort(times)) / ONE_DAY
    return float(np.min(gaps, initial=np.inf))
