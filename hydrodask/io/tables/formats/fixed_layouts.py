"""Text formats with a published layout (GHCN-Daily, NOAA PSL, IRI CPT), as plain Sheets."""

import datetime
import re

import numpy as np

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import SourcePeriod
from hydrodask.io.coverage import period_between
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.providers import PROVIDERS
from hydrodask.io.tables.numbers import parse_degrees
from hydrodask.io.tables.sheet import Hints, Positions, Sheet

# "ASN00066062195001PRCP  123": station, year and month, element, and the first day's value.
_GHCN_MONTH_LINE = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d{6}[A-Z\d]{4}[ \d-]{5}")
# "ASN00066062,19500101,PRCP,123,,,a,": station, date, element, value and flags.
_GHCN_DAY_LINE = re.compile(
    r"(ID,DATE,ELEMENT,.*\n)?"  # Headings may come first.
    r"[A-Z]{2}[-\w]{9},\d{8},[A-Z\d]{4},-?\d+,.?,.?,"
)
_GHCN_HINTS = Hints("GHCN-Daily", units=PROVIDERS["GHCN-Daily"].units, period="day")
_GHCN_FIRST_DAY = 21
_GHCN_DAY_WIDTH = 8

# " 1950 2024", and then a line that starts with 1950.
_PSL_START = re.compile(r"[ \t]*(\d{4})[ \t]+(\d{4})[ \t]*\n[ \t]*\1[ \t-]")
# A minus sign starts a new cell even without a space: "1.25-99.99".
_PSL_CELL = re.compile(r"-?[^\s-]+")

# "cpt:units=mm"
_CPT_TAG = re.compile(r"cpt:(\w+)=([^,\n]*)")


def fixed_layout_sheet(
    text: str, file: str, options: ReadOptions, findings: Findings
) -> Sheet | None:
    """Read a text that is in one of these formats, or return None if it is in none."""
    if _GHCN_MONTH_LINE.match(text):
        return _ghcn_month_lines(text, file, options, findings)
    if _GHCN_DAY_LINE.match(text):
        return _ghcn_day_lines(text, file, options, findings)
    if is_cpt(text):
        return _cpt_sheet(text, file)
    if span := _PSL_START.match(text):
        year_count = int(span[2]) - int(span[1]) + 1
        return _psl_sheet(text, year_count, file)
    return None


def is_cpt(text: str) -> bool:
    """Whether a text is in the format of IRI's Climate Predictability Tool."""
    return text.startswith("xmlns:cpt") or "cpt:field" in text[:100_000]


def _ghcn_month_lines(text: str, file: str, options: ReadOptions, findings: Findings) -> Sheet:
    """Read a .dly file, which has a line for each month and element.

    Each day has five characters for its value, in tenths of a millimetre, and three flags.
    """
    rows = []
    for line in text.split("\n"):
        if line[17:21] != "PRCP":
            rows.append([""])
            continue
        row = [line[:11], line[11:15], line[15:17]]
        for day in range(31):
            start = _GHCN_FIRST_DAY + day * _GHCN_DAY_WIDTH
            field = line[start : start + _GHCN_DAY_WIDTH].ljust(_GHCN_DAY_WIDTH)
            row.append(_ghcn_value(field[:5], field[5], field[6], options, findings))
        rows.append(row)
    headings = ["station", "year", "month", *map(str, range(1, 32))]
    return Sheet.from_rows(_with_headings(headings, rows), file, hints=_GHCN_HINTS)


def _ghcn_day_lines(text: str, file: str, options: ReadOptions, findings: Findings) -> Sheet:
    """Read the CSV files by station and by year, which have a line for each day and element."""
    rows: list[list[str]] = []
    for line in text.split("\n"):
        if line[20:26] != ",PRCP,":
            rows.append([])
            continue
        # The added commas stand for flags that were cut off.
        station, date, _, value, measurement_flag, quality_flag, *_ = f"{line},,".split(",")
        value = _ghcn_value(value, measurement_flag, quality_flag, options, findings)
        rows.append([station, date, value])
    if not any(rows):
        raise HydrodaskError(f"{file} has no rain (PRCP). Choose a station that measures it.")
    rows = _with_headings(["station", "date", "PRCP"], rows)
    return Sheet.from_rows(rows, file, separator=",", hints=_GHCN_HINTS)


def _with_headings(headings: list[str], rows: list[list[str]]) -> list[list[str]]:
    """Add headings, in place of an empty first row if possible, so rows keep their numbers."""
    return [headings, *rows] if any(rows[0]) else [headings, *rows[1:]]


def _ghcn_value(
    value: str, measurement_flag: str, quality_flag: str, options: ReadOptions, findings: Findings
) -> str:
    """Apply a value's flags. As a measurement flag, P means presumed zero and T a trace."""
    is_flagged = quality_flag.strip() or measurement_flag == "P"
    if is_flagged and options.flagged == "missing":
        findings.counts["flagged values read as missing"] += 1
        return ""
    if measurement_flag == "T" and value.strip() == "0":
        return "T"
    return value


def _psl_sheet(text: str, year_count: int, file: str) -> Sheet:
    """Read NOAA PSL's layout: the first and last year, a row for each, the missing code, notes."""
    rows = [_PSL_CELL.findall(line) for line in text.split("\n")]
    headings = ["year", *map(str, range(1, 13))]
    years = [row for row in rows[1 : year_count + 1] if len(row) > 1]
    missing = tuple(row[0] for row in rows[1 : year_count + 2] if len(row) == 1)
    hints = Hints("NOAA PSL", missing=missing)
    return Sheet.from_rows([headings, *years], file, separator=",", hints=hints)


def _cpt_sheet(text: str, file: str) -> Sheet:
    """Read a CPT file: a line of tags, the stations' names and coordinates, and dated rows."""
    rows = [line.split("\t") if "\t" in line else line.split() for line in text.split("\n")]
    tag_rows = [number for number, row in enumerate(rows) if "cpt:field" in " ".join(row[:40])]
    tags = {}
    if len(tag_rows) == 1:
        tags = dict(_CPT_TAG.findall(" ".join(rows[tag_rows[0]])))
    if tags.get("row", "").strip() != "T":
        raise HydrodaskError(
            f"{file}: only CPT files of one field, with time down and stations across, are read."
        )

    header = tag_rows[0] + 1
    names = [name.strip() for name in rows[header] if name.strip()]
    positions = _cpt_positions(rows[header:], names)
    for number, row in enumerate(rows):
        if number < header or _is_cpt_tag_row(row):
            rows[number] = []
    rows[header] = ["time", *names]

    range_rows = [row for row in rows[header + 1 :] if row and "/" in row[0]]
    period = _date_cpt_ranges(range_rows, file)
    missing = (tags["missing"].strip(),) if "missing" in tags else ()
    hints = Hints(
        "IRI CPT", units=tags.get("units"), period=period, missing=missing, positions=positions
    )
    return Sheet.from_rows(rows, file, separator=",", hints=hints)


def _is_cpt_tag_row(row: list[str]) -> bool:
    return bool(row) and row[0].startswith("cpt:")


def _cpt_positions(rows: list[list[str]], names: list[str]) -> Positions:
    by_tag = {row[0].strip(): row[1:] for row in rows if _is_cpt_tag_row(row)}
    stations = zip(names, by_tag.get("cpt:Y", ()), by_tag.get("cpt:X", ()), strict=False)
    return {name: (parse_degrees(lat), parse_degrees(lon)) for name, lat, lon in stations}


def _date_cpt_ranges(rows: list[list[str]], file: str) -> SourcePeriod | None:
    """Replace each row's range, such as 2020-01-11/20, by its first day; return their period."""
    if not rows:
        return None
    ranges = []
    for row in rows:
        first, _, ending = row[0].strip().partition("/")
        last = first[: -len(ending)] + ending
        try:
            ranges.append([datetime.date.fromisoformat(first), datetime.date.fromisoformat(last)])
        except ValueError:
            raise HydrodaskError(
                f"{file}: '{row[0]}' is a season. Export months from CPT instead."
            ) from None
        row[0] = first
    days = np.array(ranges, dtype="datetime64[D]")
    return period_between(days[:, 0], days[:, 1], file)
