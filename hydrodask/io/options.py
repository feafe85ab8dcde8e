"""Every choice that reading makes. Each is a keyword of `read`, a key of [data] and a flag."""

from pathlib import PurePath
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from hydrodask.core.options import Options, Period, SourcePeriod, Variable

Role = Literal["date", "year", "month", "day", "day_of_year", "station", "lat", "lon", "value"]
Layout = Literal["wide", "long", "year-by-month", "day-by-month", "dates-across"]


def _as_text(value: object) -> object:
    """Let a number or a path stand for text. A dict or None is left for pydantic to refuse."""
    return value if isinstance(value, dict | None) else str(value)


def _as_texts(value: object) -> tuple[object, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_as_text(item) for item in items)


Text = Annotated[str, BeforeValidator(_as_text)]
# One text or several.
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class ReadOptions(Options):
    stations: Text | None = None
    """Table of station, lat and lon."""
    variable: Variable = "rain"
    """What the values are."""
    period: Period | None = None
    """Period to total rain (or average flow) to."""
    source_period: SourcePeriod | None = None
    """Period of the file's own values, if the dates mislead. A month has six pentads."""
    min_complete: float = Field(1.0, gt=0, le=1)
    """Share of a period's days that a total needs; the total is scaled up for the rest."""
    units: str | None = None
    """Units of the file's values, such as mm, inches or mm/day."""
    column: Texts = ()
    """Column or NetCDF variable that holds the values; in a wide table, the stations to keep."""
    box: tuple[float, float, float, float] | None = None
    """West, south, east and north limits to crop to."""
    layout: Layout | None = None
    """Shape of a table."""
    sheet: Texts = ()
    """Sheets of a workbook to read."""
    header_row: int | None = Field(None, ge=0)
    """Row that holds a table's column names, counted from 1; 0 if there is none."""
    columns: dict[Role, StrictInt | str] | None = None
    """Heading, or position from 1, of the date, year, month, day, day_of_year, station, lat, lon
    or value. As a flag: '{year=1, month=2, value="RR"}'."""
    date_column: Text | None = None
    """Column that holds the dates."""
    station_column: Text | None = None
    """Column that names the station."""
    station: Text | None = None
    """Name of the station in a file that holds only one."""
    year: int | None = Field(None, ge=1000, le=9999)
    """Year of a day-by-month table that does not state it."""
    encoding: str | None = None
    """Encoding of a text file, such as cp1252."""
    separator: str | None = None
    """Character between columns; or tab, space or fixed."""
    decimal: Literal[".", ","] | None = None
    """Decimal mark."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year in dates such as 01/02/03."""
    first_year: int | None = Field(None, ge=1000, le=9900)
    """Two-digit years fall in the hundred years from this one."""
    water_year: Literal["start", "end", "calendar"] | None = None
    """Where months run across a new year, whether a row's year is that of its first or its last."""
    dash: Literal["zero", "missing"] | None = None
    """What a dash means."""
    blank: Literal["zero", "missing"] = "missing"
    """What an empty cell means."""
    trace: Literal["zero", "missing"] = "zero"
    """What a trace of rain (8888, T, TTU) counts as."""
    trace_codes: Texts = ()
    """Further values in a table that mean a trace of rain, such as -1."""
    missing: Texts = ()
    """Further values that mean "no data"."""
    duplicates: Literal["first", "last", "mean", "missing"] | None = None
    """What to keep where a station has two different values for one date."""
    impossible: Literal["refuse", "missing", "keep"] = "refuse"
    """What to do with negative rain, more than ever fell, or a value on 30 February. `screen`
    keeps and counts impossible amounts."""
    flagged: Literal["missing", "keep"] = "missing"
    """What to do with values that failed their provider's quality check."""

    @property
    def stated_min_complete(self) -> float | None:
        """`min_complete` if the user set it, even to 1, and otherwise None."""
        return self.min_complete if "min_complete" in self.model_fields_set else None


class TableFile(Options):
    """A table of the user's own, and how to read it."""

    file: Text
    """CSV or a workbook."""
    sheet: Text | None = None
    """Sheet of a workbook."""
    encoding: str | None = None
    """Encoding of a text file, such as cp1252."""
    separator: str | None = None
    """Character between columns; or tab, space or fixed."""
    decimal: Literal[".", ","] | None = None
    """Decimal mark."""

    @model_validator(mode="before")
    @classmethod
    def _a_path_is_its_file(cls, values: object) -> object:
        return {"file": values} if isinstance(values, str | PurePath) else values
