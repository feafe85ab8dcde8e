"""What period a value covers. Tables and grids both ask here.

The option comes first, then what a file states, then the spacing of its dates. Words in a name or
in units outlive the totalling of a file, so they count only where the dates cannot tell.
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
from hydrodask.core.periods import days_in, infer_period, label, to_dates, to_steps
from hydrodask.core.totals import Values, totalled
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions

DAY_SECONDS = 86400
_LONE_DATE = "taken for a month"
# More dates than this show their own period.
_FEW = 3
_NAMED_FOLDERS = 4
_WORDS: dict[SourcePeriod, str] = {
    "day": r"daily|harian|diari[oa]s?|journali(er|ere)s?|quotidien(ne)?s?",
    "pentad": r"pentad(s|al|e|es|a|as)?|pt(?=[1-6])",
    "dekad": r"dekad(s|al)?|dasarian|decadaires?|decadiari[oa]s?|dk(?=[1-3])",
    "month": r"monthly|bulanan|mensual(es)?|mensa(l|is)|mensuel(le)?s?",
}
# The fewest and most days in each period, in any calendar. Some bounds end on the last day.
_LENGTHS: dict[SourcePeriod, tuple[float, float]] = {
    "hour": (0, 0.6),
    "day": (0.9, 1.1),
    "pentad": (3, 6),
    "dekad": (7, 11),
    "half-month": (12, 16),
    "month": (27, 31),
    "year": (359, 366),
}
# The days with which each is stamped: its first, or its last (31 for a month's last).
_STAMPS: dict[SourcePeriod, tuple[set[int], ...]] = {
    "dekad": ({1, 11, 21}, {10, 20, 31}),
    "half-month": ({1, 16}, {15, 31}),
    "pentad": ({1, 6, 11, 16, 21, 26}, {5, 10, 15, 20, 25, 31}),
}


@dataclass(frozen=True)
class Clues:
    """What one file or table shows."""

    where: str
    times: Array
    """Distinct. Steps of less than a day are given by their starts."""
    stated: SourcePeriod | None = None
    """By time bounds, the spelling of its dates, or a known format."""
    hinted: SourcePeriod | None = None
    """By its name, its folder or its attributes."""
    seconds: int | None = None
    """The length of a step of less than a day, if it is stated."""


@dataclass(frozen=True)
class Cover:
    """Each value is one of `parts` parts of a `period`, and parts are numbered without holes.

    Hours and pentads exist only in files: they leave the reader as days and dekads.
    """

    source: SourcePeriod
    period: Period
    parts: int = 1

    def slots(self, times: Array) -> Array:
        if self.source == "hour":
            seconds = np.asarray(times, "datetime64[s]").astype(np.int64)
            return np.asarray(seconds // (DAY_SECONDS // self.parts))
        if self.source == "pentad":
            return np.asarray(6 * to_steps(times, "month") + np.minimum((_day(times) - 1) // 5, 5))
        return to_steps(times, self.period)

    def days(self, slots: Array) -> Array:
        if self.source == "hour":
            return np.full(np.shape(slots), 1 / self.parts)
        if self.source == "pentad":
            return np.where(slots % 6 == 5, days_in(slots // 6, "month") - 25, 5)
        return days_in(slots, self.period)

    def plain_units(self, units: str) -> str:
        """Millimetres a pentad are plain millimetres, once the values are known as pentads."""
        per_pentad = r"(?i)\s*(/|per)\s*(pentad|5[ -]?days?)$"
        return re.sub(per_pentad, "", units) if self.source == "pentad" else units

    def joined(
        self, values: Values, slots: Array, average: bool, where: str
    ) -> tuple[Values, Array]:
        """Parts in rising order as whole periods, and their steps. One that lacks a part is NaN."""
        if self.source == self.period:
            return values, slots
        steps = slots // self.parts
        distinct, counts = np.unique(steps, return_counts=True)
        if counts.max() < self.parts:
            raise HydrodaskError(
                f"{where}: its {self.source}s, from {label(steps[0], self.period)}, make up no "
                f"whole {self.period}. Read them together with the rest of the month."
            )
        calendar = np.column_stack([steps, self.days(slots), days_in(steps, self.period)])
        return totalled(values, calendar, average), distinct


def cover_of(files: Sequence[Clues], options: ReadOptions, findings: Findings) -> Cover:
    times, where = np.unique(np.concatenate([each.times for each in files])), files[0].where
    if len(times) == 1 and not (options.source_period or any(each.stated for each in files)):
        _require_fitting(files[0], options.period)
    source = options.source_period or _shown(files, times, findings)
    if source in ("hour", "pentad"):
        findings.note(
            f"The {source}s were joined into whole periods; one that lacks any is missing.",
            Caveat("parts_joined"),
        )
    if source == "hour":
        return Cover(source, "day", _steps_in_a_day(files, times))
    if source != "pentad":
        return Cover(source, source)
    days = np.unique(times.astype("datetime64[D]"))
    # The middle days are safe too: pentads of the year drift off them within two months.
    if not _stamped(days, "pentad") and not set(_day(days)) <= {3, 8, 13, 18, 23, 27, 28}:
        raise _pentads_of_the_year(where, days)
    if options.period == "half-month":
        return Cover(source, "half-month", 3)
    return Cover(source, "dekad", 2)


def require_known_months(findings: Findings, store: Mapping[Hashable, object]) -> None:
    """A store that was totalled from shorter periods expects them, so no month is assumed."""
    if (files := findings.facts.get(_LONE_DATE)) and (period := store.get("totalled_from")):
        raise HydrodaskError(
            f"{listed(files)} has one date, and the store was made from {period}s. Append a whole "
            f"month of them; or if this is a month's total, set {option('source_period', 'month')}."
        )


def period_named(file: str, *attributes: str) -> SourcePeriod | None:
    """The period in a file's attributes or name, or else in the name of a folder above it."""
    path = PurePath(file)
    for text in (*attributes, path.name):
        named = [
            period
            for period, word in _WORDS.items()
            if re.search(
                rf"(?<![a-z])({word}|(?<=/){period}(?<!day)|^{period}$)(?![a-z])", text.lower()
            )
        ]
        if named:
            return named[0] if len(named) == 1 else None
    for folder in path.parts[-2 : -2 - _NAMED_FOLDERS : -1]:
        for period, word in _WORDS.items():
            if re.fullmatch(rf"([a-z-]+[_ -])?({word})", folder.lower()):
                return period
    return None


def period_lasting(days: Array, where: str) -> SourcePeriod:
    """The period of values whose lengths are stated."""
    usual = float(np.sort(days)[len(days) // 2])
    for period, (fewest, most) in _LENGTHS.items():
        if fewest <= usual <= most:
            return period
    raise HydrodaskError(
        f"{where}: a value covers {usual:.3g} days, which is no day, pentad, dekad, half-month, "
        "month or year. Use a file of one of those."
    )


def period_between(firsts: Array, lasts: Array, where: str) -> SourcePeriod:
    """The period of values that are each dated with their first and last day."""
    days = (lasts - firsts).astype(np.int64) + 1
    source = period_lasting(days, where)
    cover = Cover(source, "dekad" if source in ("hour", "pentad") else source)
    slots = cover.slots(firsts)
    if (odd := (slots != cover.slots(lasts)) | (days != cover.days(slots))).any():
        raise HydrodaskError(
            f"{where}: {firsts[odd][0]} to {lasts[odd][0]} is not a whole {source} of the "
            "calendar. Remove that row, or export days or months."
        )
    return source


def _shown(files: Sequence[Clues], times: Array, findings: Findings) -> SourcePeriod:
    # A file for each calendar month looks yearly by itself.
    sparse = len(files) > 1 and all(_least_gap(each.times) > 300 for each in files)
    own = [_own_period(each, sparse) for each in files]
    shown = {
        period: each.where
        for period, each in zip(own, files, strict=True)
        if period or (len(each.times) > _FEW and not sparse)
    }
    if len(shown) > 1:
        mixed = listed(f"{where} by {each or 'no regular period'}" for each, where in shown.items())
        raise HydrodaskError(f"The files differ in period: {mixed}. Read them separately.")
    first = files[0]
    if not shown and len(times) == 1:
        return _lone_month(first, findings)
    period = next(iter(shown), None) or _spaced(times)
    period = period or (first.hinted if len(times) <= _FEW else None)
    if period is None:
        raise HydrodaskError(
            f"{first.where}: the dates ({listed(times.astype('datetime64[D]'), 4)}) are not days, "
            "dekads, half-months, months or years. If each value is one day's, set "
            f"{option('source_period', 'day')}."
        )
    if period == "month" and len(times) > 1:
        _require_months([each for each in files if not each.stated], times, findings)
    return period


def _own_period(file: Clues, sparse: bool) -> SourcePeriod | None:
    if file.stated or len(file.times) == 1:
        return file.stated or file.hinted
    if sparse:
        return None
    spaced = _spaced(file.times)
    if len(file.times) > _FEW:
        return spaced or (file.hinted if file.hinted == "day" else None)
    # Two or three dates may be the only days, or pentads, that there are of their months.
    gapped = spaced in ("dekad", "half-month") and file.hinted in ("day", "pentad")
    return file.hinted if gapped else None


def _spaced(times: Array) -> SourcePeriod | None:
    if _least_gap(times) < _LENGTHS["hour"][1]:
        return "hour"
    days = np.unique(times.astype("datetime64[D]"))
    gap = _least_gap(days)
    for period in _STAMPS:
        fewest, most = _LENGTHS[period]
        if fewest <= gap <= most and _stamped(days, period):
            return period
    if 3 <= gap <= 6 and np.median(np.diff(days).astype(int)) <= 6 and len(days) > _FEW:
        return "pentad" if (np.diff(days).astype(int) == 5).mean() > 0.5 else None
    if len(days) <= _FEW and 1 < gap < 27:
        return "dekad" if _stamped(days, "dekad") else None
    return infer_period(days)


def _require_fitting(file: Clues, wanted: Period | None) -> None:
    """A lone date that cannot give the period asked for may have been misjudged."""
    if wanted and (file.hinted or "month") != wanted:
        raise HydrodaskError(
            f"{file.where}: its one date, {file.times[0].astype('datetime64[D]')}, "
            + (f"seems to be a {file.hinted}'s, and is " if file.hinted else "shows ")
            + f"no whole {wanted}. Read it with the rest, or if it does cover a {wanted}, set "
            f"{option('source_period', wanted)}."
        )


def _lone_month(file: Clues, findings: Findings) -> SourcePeriod:
    date = file.times[0].astype("datetime64[D]")
    choices = f"{option('source_period', 'day')}, pentad, dekad or month"
    if not _may_stamp_a_month(file.times).all():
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
    return "month"


def _require_months(files: Sequence[Clues], times: Array, findings: Findings) -> None:
    """Among months, a stray dekad or day is alone in its month, and so would pass for one."""
    days = np.bincount(_stamp_days(times), minlength=32)
    # Mid-month stamps move by a day or two.
    alike = np.convolve(days, np.ones(5, int), "same")
    for file in files:
        stray = file.times[alike[_stamp_days(file.times)] == 1]
        if len(file.times) == 1 and len(stray) and not file.hinted:
            _lone_month(file, findings)
        elif len(file.times) > 1 and len(stray) and days.max() > 0.7 * len(times):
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


def _steps_in_a_day(files: Sequence[Clues], times: Array) -> int:
    gaps = np.diff(times.astype("datetime64[s]")).astype(np.int64)
    gaps, counts = np.unique(gaps[gaps < DAY_SECONDS], return_counts=True)
    lengths = {each.seconds for each in files if each.seconds}
    lengths = lengths or {int(gaps[counts.argmax()]) if len(gaps) else 3600}
    seconds = min(lengths)
    if len(lengths) > 1 or DAY_SECONDS % seconds or (gaps % seconds).any():
        raise HydrodaskError(
            f"{files[0].where}: its times of day are not evenly spaced, so it cannot be told which "
            "days are complete. Give it one value for each day."
        )
    return DAY_SECONDS // seconds


def _pentads_of_the_year(where: str, days: Array) -> HydrodaskError:
    return HydrodaskError(
        f"{where}: its pentads ({listed(days, 8)}) are not the six of each month, which start on "
        "days 1, 6, 11, 16, 21 and 26. Pentads that run 73 to a year cross the ends of months: "
        "use the product's daily or monthly files."
    )


def _stamped(dates: Array, period: SourcePeriod) -> bool:
    days = set(_stamp_days(dates).tolist())
    return any(days <= stamps for stamps in _STAMPS[period])


def _stamp_days(times: Array) -> Array:
    return np.where(_ends_a_month(times), 31, _day(times))


def _may_stamp_a_month(times: Array) -> Array:
    """First and last days; and, where a file keeps the time of day, the exact middle."""
    middle = np.isin(_day(times), (15, 16)) & (times.dtype != "datetime64[D]")
    return np.asarray((_day(times) == 1) | _ends_a_month(times) | middle)


def _ends_a_month(times: Array) -> Array:
    return np.asarray(_day(times) == days_in(to_steps(times, "month"), "month"))


def _day(times: Array) -> Array:
    return np.asarray(
        to_steps(times, "day") - to_dates(to_steps(times, "month"), "month").astype(np.int64) + 1
    )


def _least_gap(times: Array) -> float:
    """In days."""
    return float(np.min(np.diff(np.sort(times)) / np.timedelta64(1, "D"), initial=np.inf))
