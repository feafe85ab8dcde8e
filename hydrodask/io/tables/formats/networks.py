"""The daily tables of the large gauge networks: their units, codes and quality flags.

Each is known by its headings. Rows and columns keep their places, so that messages and options
point into the file as the user sees it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import option
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.providers import PROVIDERS
from hydrodask.io.tables.sheet import Hints, Sheet

_HEAD_ROWS = 200
_GHCN_ID = re.compile(r"(GHCND:)?[A-Z]{2}[A-Z\d][-\w]{8}")
_DAY = re.compile(r"\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(T00:00:00)?")
_GHCN_ARCHIVE = ["STATION", "DATE", "LATITUDE", "LONGITUDE", "ELEVATION", "NAME"]
_KNMI_STATION = re.compile(r"[#\s]*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+-?\d")
# Any of these means that the user describes the table in the file's own headings.
_DESCRIBING = ("column", "columns", "date_column", "station_column", "header_row")


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    header: int
    names: list[str]
    options: ReadOptions
    findings: Findings

    def has(self, *names: str) -> bool:
        return set(names) <= set(self.names)

    def cells(self, name: str) -> Array:
        return self.sheet.codes[self.header + 1 :, self.names.index(name)]

    def texts(self, name: str) -> list[str]:
        return [text for text in self.sheet.words(self.cells(name))[1] if text]

    def matching(self, name: str, pattern: str) -> Array:
        """Which rows fit the pattern in a column; none, if there is no such column."""
        if name not in self.names:
            return np.zeros(len(self.sheet.codes) - self.header - 1, dtype=bool)
        places, texts = self.sheet.words(self.cells(name))
        return np.asarray(np.array([bool(re.fullmatch(pattern, text)) for text in texts])[places])

    def written(self, name: str, rows: Array, text: str) -> "_Table":
        if not rows.any():
            return self
        codes, texts = self.sheet.codes.copy(), self.sheet.texts
        texts = texts if text in texts else np.append(texts, np.array([text], dtype=object))
        codes[self.header + 1 :, self.names.index(name)][rows] = np.argmax(texts == text)
        return replace(self, sheet=replace(self.sheet, codes=codes, texts=texts))

    def without_flagged(self, name: str, flagged: Array) -> "_Table":
        flagged = flagged & (self.cells(name) > 0)
        if self.options.flagged == "keep" or not flagged.any():
            return self
        self.findings.counts["flagged values read as missing"] += int(flagged.sum())
        return self.written(name, flagged, "")

    def known_as(self, provider: str, plain_names: dict[str, str] | None = None) -> Sheet:
        """With `plain_names`, only those columns are left, and under those names."""
        known, sheet = PROVIDERS[provider], self.sheet
        sheet = replace(sheet, hints=Hints(provider, known.units, "day", known.missing))
        if not plain_names or any(getattr(self.options, key, None) for key in _DESCRIBING):
            return sheet
        codes, texts = np.zeros_like(sheet.codes), list(sheet.texts)
        for column, name in enumerate(self.names):
            if plain := plain_names.get(name):
                texts += [] if plain in texts else [plain]
                codes[self.header + 1 :, column] = self.cells(name)
                codes[self.header, column] = texts.index(plain)
        return replace(sheet, codes=codes, texts=np.array(texts, dtype=object))


def network_sheet(sheet: Sheet, options: ReadOptions, findings: Findings) -> Sheet:
    """The sheet as its network means it; unchanged if it is from none."""
    if options.variable != "rain" or sheet.hints.format or sheet.codes.shape[1] < 3:
        return sheet
    for row in range(min(_HEAD_ROWS, len(sheet.codes) - 1)):
        reader = _READERS.get(sheet.text(sheet.codes[row, 0]).lstrip("# "))
        names = [text.lstrip("# ") for text in sheet.row(row)] if reader else []
        if reader and (known := reader(_Table(sheet, row, names, options, findings))):
            return known
    return sheet


def _noaa(table: _Table) -> Sheet | None:
    if not table.has("DATE", "PRCP"):
        return None
    # NOAA's monthly and yearly summaries have the same headings, and are not in tenths.
    if not all(map(_DAY.fullmatch, table.texts("DATE")[:5])):
        return None
    if table.has("FRSHTT"):
        return _gsod(table)
    return _ghcn(table) if all(map(_GHCN_ID.fullmatch, table.texts("STATION"))) else None


def _ghcn(table: _Table) -> Sheet:
    """The attributes are a measurement flag (T: trace, P: presumed zero), then a quality flag."""
    amounts = table.texts("PRCP")
    trace = table.matching("PRCP_ATTRIBUTES", "T,.*") & table.matching("PRCP", r"0(\.0*)?")
    table = table.written("PRCP", trace, "T")
    table = table.without_flagged("PRCP", table.matching("PRCP_ATTRIBUTES", r"P,.*|[^,]?,[A-Z].*"))
    sheet = table.known_as("GHCN-Daily")
    is_whole = not any(re.search(r"[.,]\d*[1-9]", text) for text in amounts)
    if is_whole and table.names[: len(_GHCN_ARCHIVE)] == _GHCN_ARCHIVE:
        return sheet
    # An order from Climate Data Online does not say which units were chosen: inches have two
    # decimals, and mm one.
    decimals = max((len(text.partition(".")[2]) for text in amounts), default=0)
    units = "inches" if decimals == 2 else None
    if units and not table.options.units:
        table.findings.warn(
            f"{sheet.where}: the units are not stated, and were taken as inches, which NOAA writes "
            f"with two decimals. Confirm with {option('units', 'inches')}, or set "
            f"{option('units', 'mm')}.",
            Caveat("assumed_inches", {"files": [sheet.file]}),
        )
    return replace(sheet, hints=replace(sheet.hints, units=units))


def _gsod(table: _Table) -> Sheet:
    """H and I mark a zero that nobody measured; A, B, C and E, reports for 6 to 18 hours."""
    given = ~table.matching("PRCP", r"99\.99|")
    if partial := int((table.matching("PRCP_ATTRIBUTES", "[ABCE]") & given).sum()):
        table.findings.warn(
            f"{table.sheet.where}: on {partial} days the reports cover only part of the day, so "
            "the rain may be too low.",
            Caveat("days_partly_measured", {"files": [table.sheet.file], "count": partial}),
        )
    table = table.without_flagged("PRCP", table.matching("PRCP_ATTRIBUTES", "[HI]") & given)
    plain = {name: name for name in ("STATION", "DATE", "LATITUDE", "LONGITUDE", "PRCP")}
    return table.known_as("GSOD", plain)


def _ecad(table: _Table) -> Sheet | None:
    """SOUID is no station: it changes within a blended series. Quality 1 is suspect, 9 missing."""
    if not table.has("DATE", "RR", "Q_RR"):
        return None
    table = table.written("RR", table.matching("Q_RR", "9"), "")
    table = table.without_flagged("RR", table.matching("Q_RR", "1"))
    return _in_tenths(table, "RR", "ECA&D", {"STAID": "station", "DATE": "date", "RR": "RR"})


def _knmi(table: _Table) -> Sheet | None:
    """RH is the rain at weather stations, and RD at rain gauges."""
    rain = next((name for name in ("RH", "RD") if table.has(name)), None)
    if rain is None or not table.has("YYYYMMDD") or table.has("HH") or table.has("H"):
        return None
    sheet = _in_tenths(table, rain, "KNMI", {"STN": "station", "YYYYMMDD": "date", rain: "rain"})
    lines = (" ".join(table.sheet.row(row)) for row in range(table.header))
    listed = filter(None, map(_KNMI_STATION.match, lines))
    positions = {each[1]: (float(each[3]), float(each[2])) for each in listed}
    return replace(sheet, hints=replace(sheet.hints, trace_codes=("-1",), positions=positions))


def _in_tenths(table: _Table, rain: str, provider: str, plain_names: dict[str, str]) -> Sheet:
    """Tenths are whole numbers. Fractions show that someone has converted the file."""
    sheet = table.known_as(provider, plain_names)
    if any(re.search(r"[.,]\d*[1-9]", text) for text in table.texts(rain)):
        return replace(sheet, hints=replace(sheet.hints, units=None))
    return sheet


_READERS: dict[str, Callable[[_Table], Sheet | None]] = {
    "STATION": _noaa,
    "STAID": _ecad,
    "SOUID": _ecad,
    "STN": _knmi,
}
