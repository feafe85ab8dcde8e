"""Cells to amounts. A cell that could mean two things stops the reading; it is never guessed."""

import re
from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, as_slice
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed, option
from hydrodask.io.tables.formats.legends import Legend, legend_of, says_dashes_are_missing
from hydrodask.io.tables.layouts.entries import Entries, Request
from hydrodask.io.tables.numbers import is_marked, parse_numbers
from hydrodask.io.tables.sheet import TYPED
from hydrodask.io.tables.words import WEATHER

MISSING_WORDS = frozenset(
    [
        "na",
        "s/d",
        "n/a",
        "n.a.",
        "nan",
        "<na>",
        "null",
        "none",
        "nd",
        "n.d.",
        "#n/a",
        "missing",
        "tad",
        "kosong",
        "rusak",
        "?",
        ".",
        "\\n",
    ]
)
# What a spreadsheet leaves where a formula failed: #DIV/0!, #VALUE!, #¡REF!, #NOME?, Err:502.
_FORMULA_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#n/[adv]|#nombre|err:\d{3}")
_TRACE_WORDS = frozenset(("t", "tr", "trace", "ttu"))
_DASH = re.compile(r"[-\u2012-\u2015\u2212]+")
MISSING_CODES = (-99999, -9999, -9999.9, -999, -999.9, -999.99, -99.9, -99.99, -99)
_BMKG_MISSING, _BMKG_TRACE = 9999, 8888


@dataclass(frozen=True)
class Amounts:
    """The values of some Entries, in the file's own units."""

    entries: Entries
    values: Array

    def error(self, faulty: Array, message: str) -> Exception:
        """An error at the first faulty cell; `{}` in the message stands for its text."""
        entries = self.entries
        down, across = np.unravel_index(np.argmax(faulty), faulty.shape)
        row, column = int(entries.rows[down]), int(entries.columns[across])
        name = entries.names[np.broadcast_to(entries.station, faulty.shape)[down, across]]
        date = np.broadcast_to(entries.dates, faulty.shape)[down, across]
        text = entries.sheet.text(entries.sheet.codes[row, column])
        about = name if np.isnat(date) else f"{name}, {date}"
        return entries.sheet.error(f"{message.replace('{}', text)} ({about})", row, column)


def require_some_value(parts: list[Amounts], kind: str) -> None:
    """An empty column is the wrong one, or one of formulas that were never worked out."""
    for part in parts:
        entries = part.entries
        if entries.sheet.codes[entries.rows[0], entries.columns].any() or (
            entries.sheet.codes[np.ix_(entries.rows, entries.columns)].any()
        ):
            return
    entries = parts[0].entries
    raise entries.sheet.error(
        f"there is no value of {kind} here or below. Fill the column in; if it holds formulas, "
        "open the workbook and save it again.",
        int(entries.rows[0]),
        int(entries.columns[0]),
    )


def stated_units(entries: Entries) -> str | None:
    """What the file says of its rain: the nearer to the column, the more it counts."""
    return entries.sheet.hints.units or _legend(entries).units


def _legend(entries: Entries) -> Legend:
    return legend_of(entries.sheet, int(entries.rows[0]), entries.columns, entries.units)


def amounts_of(entries: Entries, request: Request) -> Amounts:
    sheet, options, counts = entries.sheet, request.options, request.findings.counts
    places, texts = sheet.distinct(
        sheet.codes[as_slice(entries.rows)][:, as_slice(entries.columns)]
    )
    numbers, mark = parse_numbers(texts, options.decimal, sheet.separator, sheet.where)
    if mark == ",":
        request.findings.fact("decimal mark", "comma")
    declared = [*options.missing, *sheet.hints.missing]
    codes = [*MISSING_CODES, *parse_numbers(declared, ".", "", sheet.where)[0]]
    is_rain, words = request.kind == "rain", {text.casefold() for text in declared}
    missing = np.isin(numbers, codes) | (is_rain & (numbers == _BMKG_MISSING))
    if request.kind in WEATHER:
        missing |= np.isin(numbers, (_BMKG_MISSING, _BMKG_TRACE))
    trace = is_rain & (numbers == _BMKG_TRACE) & ~missing
    trace_words = set(_TRACE_WORDS)
    if is_rain:
        own = [*sheet.hints.trace_codes, *_legend(entries).trace_codes]
        trace |= np.isin(numbers, parse_numbers(own, ".", "", sheet.where)[0]) & ~missing
        trace |= np.isin(numbers, parse_numbers(options.trace_codes, ".", "", sheet.where)[0])
        trace_words |= {text.casefold() for text in options.trace_codes}
    blank, dash, failed, unknown = (np.zeros(len(texts), dtype=bool) for _ in range(4))
    for place in np.flatnonzero(~np.isfinite(numbers)):
        text = texts[place].removeprefix(TYPED).casefold()
        if is_rain and text in trace_words and text not in words:
            trace[place] = True
        elif text in MISSING_WORDS or text in words:
            missing[place] = True
        elif _FORMULA_ERROR.fullmatch(text):
            failed[place] = True
        else:
            (blank if not text else dash if _DASH.fullmatch(text) else unknown)[place] = True

    marked = np.array([is_marked(text) for text in texts], dtype=bool) & ~missing
    real = np.broadcast_to(~np.isnat(entries.dates), places.shape)
    uses = np.zeros(len(texts), int)
    if (unknown | dash | trace | failed | marked).any() or options.blank == "zero":
        uses = np.bincount(places.ravel() if real.all() else places[real], minlength=len(texts))
    where = Amounts(entries, places)
    if uses[unknown].any():
        remedy = f"Correct it, or if it means no data set {option('missing', '{}')}."
        remedy += f" If it means a trace, set {option('trace_codes', '{}')}." if is_rain else ""
        raise where.error(unknown[places] & real, f"'{{}}' is not a number. {remedy}")
    meaning = options.dash or ("missing" if entries.dash_is_missing or not is_rain else None)
    unclear = dash & (meaning is None)
    if uses[unclear].any() and says_dashes_are_missing(sheet, int(entries.rows[0])):
        meaning, unclear = "missing", dash & np.array([len(text) == 1 for text in texts])
    if uses[unclear].any():
        raise where.error(
            unclear[places] & real,
            "a dash means no rain in some files and no data in others. "
            f"Set {option('dash', 'zero')} or {option('dash', 'missing')}.",
        )
    numbers[missing] = np.nan
    if not real.all() and (stray := (numbers > 0)[places] & ~trace[places] & ~real).any():
        raise where.error(stray, "'{}' stands on a day that does not exist. Move or remove it.")
    for name, cells, read_as in (
        ("traces", trace, options.trace),
        ("dashes", dash, meaning),
        ("formula errors", failed, "missing"),
        ("blanks", blank, options.blank),
    ):
        numbers[cells] = 0 if read_as == "zero" else np.nan
        if uses[cells].any() and (name, read_as) != ("blanks", "missing"):
            counts[f"{name} read as {read_as}"] += int(uses[cells].sum())
    values = numbers[places]
    if options.blank == "zero" and np.shape(entries.station)[-1] > 1:
        empty = blank[places].all(0)
        if empty.any():
            names = np.array(entries.names)[empty].tolist()
            request.findings.warn(
                f"{sheet.where}: every cell of {listed(names)} is empty, and was read as zero. "
                "Remove the column if the gauge did not report.",
                Caveat("empty_gauges_zero", {"files": [sheet.file], "names": names}),
            )
    kept = int(uses[marked].sum())
    if sheet.marked_rows:
        rows = np.isin(entries.rows, sheet.marked_rows)
        kept += int((~marked[places[rows]] & ~np.isnan(values[rows])).sum())
    if kept:
        counts["marked values kept"] += kept
    return Amounts(entries, values)
