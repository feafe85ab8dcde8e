"""What the titles and labels around a table, and its sheet's and file's names, say of it."""

import re
from pathlib import Path

from hydrodask.core.units import METRE_IN_MM
from hydrodask.io.request import Request
from hydrodask.io.tables.numbers import parse_degrees
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import HEADINGS, named_month, plain
from hydrodask.io.units import rain_units

# The labels for each topic, in their plain form and the most preferred first.
_LABELS = {
    "station": (
        "namastasiun",
        "namaposhujan",
        "namapos",
        "stationname",
        "poshujan",
        "stasiun",
        "station",
        "pos",
        "gauge",
        "site",
        "idwmo",
        "stationid",
        "estacion",
        "estacao",
        "posto",
        "poste",
        "nome",
        "codigoestacao",
    ),
    "year": ("tahundata", "tahun", "year", "ano", "annee"),
    "lat": HEADINGS["lat"],
    "lon": HEADINGS["lon"],
    "units": ("units", "unit", "satuan"),
}
_SEARCHED_COLUMNS = 60

# A year from 1800 to 2099.
_YEAR = re.compile(r"(?<!\d)(1[89]\d\d|20\d\d)(?!\d)")
# What follows the name in "Citeko 2006" and "citeko_2006-03".
_DATE_IN_NAME = re.compile(rf"[ _-]*{_YEAR.pattern}([_-]\d\d(?!\d))?")
# "(mm)", "in inches", "dalam mm"
_POSSIBLE_UNITS = re.compile(r"(?i)\(([^()]+)\)|\b(?:in|dalam) +(\S+)")
# "Sheet1", "Data", "Tahun", "3", or no name at all.
_GENERIC_SHEET_NAME = re.compile(r"(?i)((work)?sheet|lembar|tab|table|data|tahun|year|th)? ?\d*")


def labelled_value(sheet: Sheet, rows: range, topic: str, from_column: int = 0) -> str | None:
    """Return the value beside a label, as in "Nama Stasiun : Citeko", in one cell or in two."""
    values = {}
    for row in rows:
        cells = sheet.row(row)[from_column : from_column + _SEARCHED_COLUMNS]
        cells = [cell for cell in cells if cell.strip(":= ")]
        for index, cell in enumerate(cells):
            label, _, value = cell.lstrip("# ").replace("=", ":").partition(":")
            value = value.strip()
            if not value and index + 1 < len(cells):
                value = cells[index + 1].lstrip(":= ")
            if value and plain(label) in _LABELS[topic]:
                values[plain(label)] = value
    return next((values[label] for label in _LABELS[topic] if label in values), None)


def labelled_position(
    sheet: Sheet, rows: range, from_column: int = 0
) -> tuple[float, float] | None:
    """Return the latitude and longitude that stand beside labels, if both do."""
    lat = labelled_value(sheet, rows, "lat", from_column)
    lon = labelled_value(sheet, rows, "lon", from_column)
    if not lat or not lon:
        return None
    return parse_degrees(lat), parse_degrees(lon)


def titled_units(sheet: Sheet, rows: range) -> str | None:
    """Return the units that a label in some rows states, or else a title's units of rain."""
    if stated := labelled_value(sheet, rows, "units"):
        return stated
    for row in rows:
        line = " ".join(sheet.row(row)[:_SEARCHED_COLUMNS])
        for in_brackets, after_in in _POSSIBLE_UNITS.findall(line):
            text: str = in_brackets or after_in
            units = rain_units(text)
            # Metres in a heading are an elevation far more often than rain.
            if units and units.millimetres < METRE_IN_MM:
                return text
    return None


def lone_station_name(sheet: Sheet, request: Request, labelled: str | None) -> str:
    """Name the one station of a table that has no column for it.

    The option comes first, then the `labelled` name, then the sheet's name, and then the file's.
    """
    if stated := request.options.station or labelled:
        return stated
    sheet_name = _without_dates(sheet.name)
    if _GENERIC_SHEET_NAME.fullmatch(sheet_name):
        file_stem = Path(sheet.file.removesuffix(".gz")).stem
        name = _without_dates(file_stem) or "1"
        request.findings.named_by_file.add(name)
        return name
    if named_month(sheet_name):
        request.findings.named_by_file.add(sheet_name)
    return sheet_name


def year_in(text: str) -> int | None:
    """Return the year that a text names, or None if it names none or several."""
    years = set(_YEAR.findall(text))
    return int(years.pop()) if len(years) == 1 else None


def _without_dates(name: str) -> str:
    return _DATE_IN_NAME.sub("", name).strip(" _-")
