"""The daily tables of the large gauge networks: their units, codes and quality flags.

Each is known by its headings. Rows and columns keep their places, so that messages and options
point into the file as the user sees it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import option
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.providers import PROVIDERS
from hydrodask.io.tables.sheet import Hints, Positions, Sheet

_SEARCHED_ROWS = 200
# Any of these options means that the user describes the table in the file's own headings.
_DESCRIBING_OPTIONS = ("column", "columns", "date_column", "station_column", "header_row")

# "USW00024233", "GHCND:USW00024233"
_GHCN_STATION_ID = re.compile(r"(GHCND:)?[A-Z]{2}[A-Z\d][-\w]{8}")
_GHCN_ARCHIVE_HEADINGS = ["STATION", "DATE", "LATITUDE", "LONGITUDE", "ELEVATION", "NAME"]
# "20200301", "2020-03-01", "3/1/20", "2020-03-01T00:00:00"
_DAILY_DATE = re.compile(r"\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(T00:00:00)?")
# "# 260:  5.180  52.100  1.90  De Bilt": number, longitude, latitude and elevation.
_KNMI_STATION_LINE = re.compile(r"[#\s]*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+-?\d")
# The end of "12.5", but not of "12.0".
_FRACTION = re.compile(r"[.,]\d*[1-9]")


@dataclass(frozen=True)
class _NetworkTable:
    """A sheet whose columns are addressed by the headings in the row `header`."""

    sheet: Sheet
    header: int
    headings: list[str]
    options: ReadOptions
    findings: Findings

    def has(self, *headings: str) -> bool:
        return set(headings) <= set(self.headings)

    def codes(self, heading: str) -> Array:
        return self.sheet.codes[self.header + 1 :, self.headings.index(heading)]

    def texts(self, heading: str) -> list[str]:
        """Return the distinct texts of a column, without the empty one."""
        _, texts = self.sheet.distinct_as_text(self.codes(heading))
        return [text for text in texts if text]

    def has_fractions(self, heading: str) -> bool:
        return any(map(_FRACTION.search, self.texts(heading)))

    def matching(self, heading: str, pattern: str) -> Array:
        """Return the mask of rows that fit a pattern; none do if there is no such column."""
        if heading not in self.headings:
            return np.zeros(self.sheet.height - self.header - 1, dtype=bool)
        text_index, texts = self.sheet.distinct_as_text(self.codes(heading))
        matches = np.array([bool(re.fullmatch(pattern, text)) for text in texts])
        return np.asarray(matches[text_index])

    def with_text(self, heading: str, mask: Array, text: str) -> "_NetworkTable":
        """Return the table with `text` written in the masked rows of a column."""
        if not mask.any():
            return self
        texts = self.sheet.texts
        if text not in texts:
            texts = np.append(texts, np.array([text], dtype=object))
        codes = self.sheet.codes.copy()
        column = codes[self.header + 1 :, self.headings.index(heading)]
        column[mask] = np.argmax(texts == text)
        return replace(self, sheet=replace(self.sheet, codes=codes, texts=texts))

    def without_flagged(self, heading: str, flagged: Array) -> "_NetworkTable":
        """Return the table with a column's flagged cells emptied, unless the user keeps them."""
        flagged = flagged & (self.codes(heading) > 0)
        if self.options.flagged == "keep" or not flagged.any():
            return self
        self.findings.counts["flagged values read as missing"] += int(flagged.sum())
        return self.with_text(heading, flagged, "")

    def to_sheet(self, provider_name: str, keep: dict[str, str] | None = None) -> Sheet:
        """Return the sheet with its provider's hints.

        `keep` gives a new heading for each column that matters. All else is then emptied.
        """
        provider = PROVIDERS[provider_name]
        hints = Hints(provider_name, units=provider.units, period="day", missing=provider.missing)
        sheet = replace(self.sheet, hints=hints)
        if not keep or any(getattr(self.options, name) for name in _DESCRIBING_OPTIONS):
            return sheet
        codes = np.zeros_like(sheet.codes)
        texts = list(sheet.texts)
        for column, heading in enumerate(self.headings):
            if heading not in keep:
                continue
            if keep[heading] not in texts:
                texts.append(keep[heading])
            codes[self.header, column] = texts.index(keep[heading])
            codes[self.header + 1 :, column] = self.codes(heading)
        return replace(sheet, codes=codes, texts=np.array(texts, dtype=object))


def apply_network_rules(sheet: Sheet, options: ReadOptions, findings: Findings) -> Sheet:
    """Return the sheet as its network means it, or unchanged if it is from no known network."""
    if options.variable != "rain" or sheet.hints.format or sheet.width < 3:
        return sheet
    for row in range(min(_SEARCHED_ROWS, sheet.height - 1)):
        reader = _READERS_BY_FIRST_HEADING.get(sheet.cell(row, 0).lstrip("# "))
        if reader is None:
            continue
        headings = [text.lstrip("# ") for text in sheet.row(row)]
        if recognised := reader(_NetworkTable(sheet, row, headings, options, findings)):
            return recognised
    return sheet


def without_lumped_days(sheet: Sheet, findings: Findings) -> Sheet:
    """Empty the totals over several days in a file of the Australian Bureau of Meteorology."""
    if not sheet.height:
        return sheet
    headings = [heading.casefold() for heading in sheet.row(0)]
    is_duration = [heading.startswith("period over which rainfall") for heading in headings]
    if not any(is_duration):
        return sheet
    duration_column = is_duration.index(True)
    rain_column = duration_column - 1
    if not headings[rain_column].startswith("rainfall amount"):
        return sheet

    text_index, texts = sheet.distinct_as_text(sheet.codes[:, duration_column])
    days = np.array([int(text) if text.isdecimal() else 0 for text in texts])
    is_lumped = days[text_index] > 1
    codes = sheet.codes.copy()
    codes[is_lumped, rain_column] = 0
    if count := int(is_lumped.sum()):
        findings.warn(
            f"{sheet.where}: {count} totals over several days were read as missing.",
            Caveat("lumped_days", {"files": [sheet.file], "count": count}),
        )
    return replace(sheet, codes=codes, hints=Hints("Australian BoM"))


def _read_noaa(table: _NetworkTable) -> Sheet | None:
    """Read a table of GSOD or GHCN-Daily, which share their main headings."""
    if not table.has("DATE", "PRCP"):
        return None
    # NOAA's monthly and yearly summaries have the same headings, and are not in tenths.
    if not all(map(_DAILY_DATE.fullmatch, table.texts("DATE")[:5])):
        return None
    if table.has("FRSHTT"):
        return _read_gsod(table)
    if all(map(_GHCN_STATION_ID.fullmatch, table.texts("STATION"))):
        return _read_ghcn(table)
    return None


def _read_ghcn(table: _NetworkTable) -> Sheet:
    """Read GHCN-Daily, from the archive or as ordered from Climate Data Online.

    A value's attributes are a measurement flag (T: trace, P: presumed zero), then a quality flag.
    """
    amounts = table.texts("PRCP")
    archive_headings = table.headings[: len(_GHCN_ARCHIVE_HEADINGS)] == _GHCN_ARCHIVE_HEADINGS
    is_archive = archive_headings and not table.has_fractions("PRCP")
    trace = table.matching("PRCP_ATTRIBUTES", "T,.*") & table.matching("PRCP", r"0(\.0*)?")
    flagged = table.matching("PRCP_ATTRIBUTES", r"P,.*|[^,]?,[A-Z].*")
    table = table.with_text("PRCP", trace, "T")
    table = table.without_flagged("PRCP", flagged)
    sheet = table.to_sheet("GHCN-Daily")
    if is_archive:
        return sheet

    # An order does not say which units were chosen: inches have two decimals, and mm one.
    decimals = max((len(text.partition(".")[2]) for text in amounts), default=0)
    units = "inches" if decimals == 2 else None
    if units and not table.options.units:
        table.findings.warn(
            f"{sheet.where}: the units are not stated, and were taken as inches, which NOAA writes "
            f"with two decimals. Confirm with {option('units', 'inches')}, or set "
            f"{option('units', 'mm')}.",
            Caveat("assumed_inches", {"files": [sheet.file]}),
        )
    return _with_hints(sheet, units=units)


def _read_gsod(table: _NetworkTable) -> Sheet:
    """Read the Global Summary of the Day.

    The flags H and I mark a zero that nobody measured; A, B, C and E, reports for 6 to 18 hours.
    """
    is_present = ~table.matching("PRCP", r"99\.99|")
    is_partial = table.matching("PRCP_ATTRIBUTES", "[ABCE]") & is_present
    if count := int(is_partial.sum()):
        table.findings.warn(
            f"{table.sheet.where}: on {count} days the reports cover only part of the day, so "
            "the rain may be too low.",
            Caveat("days_partly_measured", {"files": [table.sheet.file], "count": count}),
        )
    table = table.without_flagged("PRCP", table.matching("PRCP_ATTRIBUTES", "[HI]") & is_present)
    headings = ("STATION", "DATE", "LATITUDE", "LONGITUDE", "PRCP")
    return table.to_sheet("GSOD", keep={heading: heading for heading in headings})


def _read_ecad(table: _NetworkTable) -> Sheet | None:
    """Read ECA&D, whose quality 1 is suspect and 9 missing.

    SOUID is no station: it changes within a blended series.
    """
    if not table.has("DATE", "RR", "Q_RR"):
        return None
    table = table.with_text("RR", table.matching("Q_RR", "9"), "")
    table = table.without_flagged("RR", table.matching("Q_RR", "1"))
    keep = {"STAID": "station", "DATE": "date", "RR": "RR"}
    return _sheet_in_tenths(table, "RR", "ECA&D", keep)


def _read_knmi(table: _NetworkTable) -> Sheet | None:
    """Read KNMI's daily files. RH is the rain at weather stations, and RD at rain gauges."""
    rain = "RH" if table.has("RH") else "RD"
    is_hourly = table.has("HH") or table.has("H")
    if not table.has(rain, "YYYYMMDD") or is_hourly:
        return None
    keep = {"STN": "station", "YYYYMMDD": "date", rain: "rain"}
    sheet = _sheet_in_tenths(table, rain, "KNMI", keep)
    positions: Positions = {}
    for row in range(table.header):
        if match := _KNMI_STATION_LINE.match(" ".join(table.sheet.row(row))):
            station, lon, lat = match.groups()
            positions[station] = (float(lat), float(lon))
    return _with_hints(sheet, trace_codes=("-1",), positions=positions)


def _sheet_in_tenths(
    table: _NetworkTable, rain: str, provider_name: str, keep: dict[str, str]
) -> Sheet:
    """Return a sheet in tenths of a mm, unless fractions show that someone has converted it."""
    sheet = table.to_sheet(provider_name, keep)
    return _with_hints(sheet, units=None) if table.has_fractions(rain) else sheet


def _with_hints(sheet: Sheet, **changes: Any) -> Sheet:
    return replace(sheet, hints=replace(sheet.hints, **changes))


_READERS_BY_FIRST_HEADING: dict[str, Callable[[_NetworkTable], Sheet | None]] = {
    "STATION": _read_noaa,
    "STAID": _read_ecad,
    "SOUID": _read_ecad,
    "STN": _read_knmi,
}
