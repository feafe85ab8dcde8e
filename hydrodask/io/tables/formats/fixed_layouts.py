"""Text formats with a published layout, rewritten as plain Sheets."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import SourcePeriod
from hydrodask.io.coverage import period_between
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.providers import PROVIDERS
from hydrodask.io.tables.numbers import parse_degrees
from hydrodask.io.tables.sheet import Hints, Sheet

_GHCN_LINE = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d{6}[A-Z\d]{4}[ \d-]{5}")
_GHCN_ELEMENTS = re.compile(
    r"(ID,DATE,ELEMENT,.*\n)?[A-Z]{2}[-\w]{9},\d{8},[A-Z\d]{4},-?\d+,.?,.?,"
)
_GHCN_HINTS = Hints("GHCN-Daily", PROVIDERS["GHCN-Daily"].units, "day")
_PSL_START = re.compile(r"[ \t]*(\d{4})[ \t]+(\d{4})[ \t]*\n[ \t]*\1[ \t-]")
_GHCN_FIRST_DAY, _GHCN_DAY_WIDTH = 21, 8


def known_sheet(text: str, file: str, options: ReadOptions, findings: Findings) -> Sheet | None:
    if _GHCN_LINE.match(text):
        return _ghcn_daily(text, file, options, findings)
    if _GHCN_ELEMENTS.match(text):
        return _ghcn_elements(text, file, options, findings)
    if is_cpt(text):
        return _cpt(text, file)
    if span := _PSL_START.match(text):
        return _psl(text, int(span[2]) - int(span[1]) + 1, file)
    return None


def is_cpt(text: str) -> bool:
    return text.startswith("xmlns:cpt") or "cpt:field" in text[:100_000]


def without_lumped_days(sheet: Sheet, findings: Findings) -> Sheet:
    """In the Australian Bureau's files, a total over several days is no day's rain."""
    headings = [heading.casefold() for heading in sheet.row(0)] if len(sheet.codes) else []
    spans = [
        n for n, heading in enumerate(headings) if heading.startswith("period over which rainfall")
    ]
    if not spans or not headings[spans[0] - 1].startswith("rainfall amount"):
        return sheet
    places, texts = sheet.words(sheet.codes[:, spans[0]])
    days = np.array([int(text) if text.isdecimal() else 0 for text in texts])[places]
    codes = sheet.codes.copy()
    codes[days > 1, spans[0] - 1] = 0
    if (days > 1).any():
        findings.warn(
            f"{sheet.where}: {(days > 1).sum()} totals over several days were read as missing.",
            Caveat("lumped_days", {"files": [sheet.file], "count": int((days > 1).sum())}),
        )
    return replace(sheet, codes=codes, hints=Hints("Australian BoM"))


def _ghcn_daily(text: str, file: str, options: ReadOptions, findings: Findings) -> Sheet:
    """A line for each month: five characters and three flags a day, in tenths of a millimetre."""
    rows = [["station", "year", "month", *map(str, range(1, 32))]]
    for line in text.split("\n"):
        row = [line[:11], line[11:15], line[15:17]] if line[17:21] == "PRCP" else [""]
        for day in range(31 if row[0] else 0):
            cell = line[_GHCN_FIRST_DAY + day * _GHCN_DAY_WIDTH :][:_GHCN_DAY_WIDTH].ljust(
                _GHCN_DAY_WIDTH
            )
            row.append(_ghcn_value(cell[:5], cell[5], cell[6], options, findings))
        rows.append(row)
    # The header takes no line of the file, so it takes the place of one that is not rain.
    if len(rows) > 1 and not rows[1][0]:
        del rows[1]
    return Sheet.of_rows(rows, file, hints=_GHCN_HINTS)


def _ghcn_elements(text: str, file: str, options: ReadOptions, findings: Findings) -> Sheet:
    """The files by station and by year: a line for each day and element, with its flags."""
    rows: list[tuple[str, ...]] = []
    for line in text.split("\n"):
        if line[20:26] == ",PRCP,":
            station, date, _, value, measured, quality, *_ = f"{line},,".split(",")
            rows.append((station, date, _ghcn_value(value, measured, quality, options, findings)))
        else:
            rows.append(())
    if not any(rows):
        raise HydrodaskError(f"{file} has no rain (PRCP). Choose a station that measures it.")
    return Sheet.of_rows(
        [("station", "date", "PRCP"), *rows[not rows[0] :]], file, separator=",", hints=_GHCN_HINTS
    )


def _ghcn_value(
    value: str, measured: str, quality: str, options: ReadOptions, findings: Findings
) -> str:
    if (quality.strip() or measured == "P") and options.flagged == "missing":
        findings.counts["flagged values read as missing"] += 1
        return ""
    return "T" if measured == "T" and value.strip() == "0" else value


def _psl(text: str, years: int, file: str) -> Sheet:
    """NOAA PSL: the first and last year, a row for each, the missing code, and then notes."""
    rows = [re.findall(r"-?[^\s-]+", line) for line in text.split("\n")]
    missing = tuple(row[0] for row in rows[1 : years + 2] if len(row) == 1)
    table = [
        ["year", *map(str, range(1, 13))],
        *(row for row in rows[1 : years + 1] if len(row) > 1),
    ]
    return Sheet.of_rows(table, file, separator=",", hints=Hints("NOAA PSL", missing=missing))


def _cpt_ranges(rows: list[list[str]], file: str) -> SourcePeriod | None:
    """Dates each row such as 2020-01-11/20 by its first day, and gives the period of them all."""
    ranges = []
    for row in rows:
        first, _, last = row[0].strip().partition("/")
        try:
            ranges.append([date.fromisoformat(t) for t in (first, first[: -len(last)] + last)])
        except ValueError:
            raise HydrodaskError(
                f"{file}: '{row[0]}' is a season. Export months from CPT instead."
            ) from None
        row[0] = first
    days = np.array(ranges, "datetime64[D]")
    return period_between(days[:, 0], days[:, 1], file) if ranges else None


def _cpt(text: str, file: str) -> Sheet:
    rows = [line.split("\t") if "\t" in line else line.split() for line in text.split("\n")]
    fields = [number for number, row in enumerate(rows) if "cpt:field" in " ".join(row[:40])]
    tags = dict(re.findall(r"cpt:(\w+)=([^,\n]*)", " ".join(rows[fields[0]]))) if fields else {}
    if len(fields) != 1 or tags.get("row", "").strip() != "T":
        raise HydrodaskError(
            f"{file}: only CPT files of one field, with time down and stations across, are read."
        )
    header = fields[0] + 1
    names = [name.strip() for name in rows[header] if name.strip()]
    labelled = {
        row[0].strip(): row[1:] for row in rows[header:] if row and row[0].startswith("cpt:")
    }
    spots = zip(names, labelled.get("cpt:Y", ()), labelled.get("cpt:X", ()), strict=False)
    positions = {name: (parse_degrees(lat), parse_degrees(lon)) for name, lat, lon in spots}
    rows = [
        [] if number < header or "".join(row[:1]).startswith("cpt:") else row
        for number, row in enumerate(rows)
    ]
    rows[header] = ["time", *names]
    period = _cpt_ranges([row for row in rows[header + 1 :] if row and "/" in row[0]], file)
    missing = (tags["missing"].strip(),) if "missing" in tags else ()
    hints = Hints("IRI CPT", tags.get("units"), period, missing, positions)
    return Sheet.of_rows(rows, file, separator=",", hints=hints)
