"""Results as CSV and xlsx."""

import io
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.grids import CORNER_NAMES
from hydrodask.io import limits
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.windows import csv_mark

SUFFIXES = (".zarr", ".nc", ".csv")
_SHEET_ROWS = 1_048_576
_COLUMN_WIDTH = 16
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_STEPS_IN_ONE = 10_000
_FEW_NUMBERS = 1000
# Below this, four decimals are within the 15 digits that a float always keeps.
_LARGEST_ASSEMBLED = 1e10
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_NEEDS_CARE = re.compile(f"{_NEEDS_QUOTES.pattern}|\0[{re.escape(''.join(_FORMULA_STARTS))}]")


def csv_text(table: pd.DataFrame) -> str:
    """Return a table as CSV.

    A spreadsheet would run a name such as =1+1 as a formula, so an apostrophe goes before it.
    """
    content = csv_part(table, headed=True)
    return csv_mark(content) + content


def csv_part(table: pd.DataFrame, headed: bool) -> str:
    """Return some rows of a table as CSV, for `write_csv`. `headed` puts the headings first."""
    lines = []
    if headed:
        lines.append(",".join(map(_csv_field, table.columns)))
    columns = [_csv_fields(column) for _, column in table.items()]
    lines.extend(map(",".join, zip(*columns, strict=True)))
    # An empty line would be skipped, where it is a row of one empty field.
    return "".join([(line or '""') + "\n" for line in lines])


def write_csv(parts: Iterable[str], target: Location, texts: Iterable[str]) -> None:
    """Write a table part by part, so that it is never whole in memory.

    `texts` must include everything in it that may not be ASCII, since they decide whether the file
    starts with a byte order mark.
    """
    # A file that an earlier run left may be a link to one that it published.
    target.remove()
    with target.fs.open(target.address, "wb") as file:
        file.write(csv_mark("".join(texts)).encode())
        for part in parts:
            file.write(part.encode())


def _csv_fields(column: pd.Series) -> list[str]:
    """Format a column as `to_csv` does, but faster, by formatting each distinct value once."""
    if column.dtype in (np.float32, np.float64):
        codes, texts = _format_distinct_floats(column.to_numpy())
    else:
        codes, distinct = pd.factorize(column)
        is_time = column.dtype.kind == "M"
        values = distinct.astype(str) if is_time else distinct.tolist()
        texts = list(map(str, values))
        # One search of them all is much quicker than one of each, and nearly always finds nothing.
        if _NEEDS_CARE.search("\0".join(["", *texts])):
            texts = [_csv_field(value) for value in values]
    # A missing value has the code -1, which picks the empty text at the end.
    fields = np.array([*texts, ""], dtype=object).take(codes)
    return cast(list[str], fields.tolist())


def _format_distinct_floats(values: Array) -> tuple[Array, list[str]]:
    """Return each value's index into a list of texts (-1 for NaN), and that list."""
    codes, distinct = _factorize_bits(values)
    codes[np.isnan(values)] = -1
    if values.dtype == np.float32:
        # Python's floats print faster, but would give a float32 digits that it does not have.
        return codes, list(map(str, distinct))
    return codes, _format_doubles(distinct)


def _format_doubles(numbers: Array) -> list[str]:
    """Write numbers as `str` does. Many that have at most four decimals are put together faster."""
    sizes = np.abs(np.where(np.isnan(numbers), 0, numbers))
    if len(numbers) < _FEW_NUMBERS or sizes.max() >= _LARGEST_ASSEMBLED:
        return list(map(str, numbers.tolist()))
    steps = np.rint(sizes * _STEPS_IN_ONE)
    if (steps / _STEPS_IN_ONE != sizes).any():
        return list(map(str, numbers.tolist()))
    wholes, fractions = np.divmod(steps.astype(np.int64), _STEPS_IN_ONE)
    # The whole parts are floats here, so that -0.5 keeps its sign.
    codes, signed_wholes = _factorize_bits(np.copysign(wholes, numbers))
    starts = np.array([f"{whole:.0f}." for whole in signed_wholes.tolist()], dtype=object)
    return cast(list[str], (starts[codes] + _fraction_texts()[fractions]).tolist())


@cache
def _fraction_texts() -> Array:
    """Return the digits after the point for each number of ten-thousandths: "05" for 500."""
    return np.array([f"{steps:04}".rstrip("0") or "0" for steps in range(_STEPS_IN_ONE)], object)


def _factorize_bits(values: Array) -> tuple[Array, Array]:
    """Return each float's index among the distinct ones, and those. -0.0 differs from 0.0 here."""
    codes, bits = pd.factorize(values.view(f"i{values.dtype.itemsize}"))
    return codes, bits.view(values.dtype)


def spreadsheet_text(text: str) -> str:
    """Return text as a CSV file has it: with an apostrophe first, if it looks like a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _csv_field(value: object) -> str:
    """Write one value for CSV: escaped if it looks like a formula, and quoted if need be."""
    text = spreadsheet_text(value) if isinstance(value, str) else str(value)
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an xlsx file with a sheet for each table. Text stays text, whatever it looks like."""
    import xlsxwriter

    for name, table in tables.items():
        if len(table) >= _SHEET_ROWS:
            raise HydrodaskError(
                f"The table of {name} has {len(table):,} rows, more than a sheet holds. Remove "
                "'xlsx' from [bulletin], and use the CSV."
            )
    content = io.BytesIO()
    settings = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(content, settings) as book:
        for name, table in tables.items():
            _add_sheet(book, name, table)
    return content.getvalue()


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    # "{=...}" is taken for a formula whatever the workbook's settings say.
    sheet.add_write_handler(str, type(sheet).write_string)
    sheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
    for number, (_, column) in enumerate(table.items()):
        cells = column.astype(object).where(column.notna(), other=None)
        sheet.write_column(1, number, cells)
    last_column = table.shape[1] - 1
    sheet.freeze_panes(1, 2)  # The headings and the first two columns stay in view.
    sheet.autofilter(0, 0, len(table), last_column)
    sheet.set_column(0, last_column, _COLUMN_WIDTH)


def require_csv_size(rows: int) -> None:
    if rows > limits.CSV_ROWS:
        raise HydrodaskError(f"That would be {rows:,} rows of CSV. Write .zarr or .nc instead.")


def long_table(dataset: xr.Dataset, dims: list[Any]) -> pd.DataFrame:
    """Return a table with a row for each combination of `dims`, and with dates as text."""
    require_csv_size(max(array.size for array in dataset.data_vars.values()))
    dataset = dataset.drop_vars(CORNER_NAMES["lat"] + CORNER_NAMES["lon"], errors="ignore")
    table = dataset.to_dataframe(dims).reset_index()
    for name in table.select_dtypes("datetime"):
        days = table[name].to_numpy().astype("datetime64[D]")
        table[name] = pd.Series(days.astype(str))
    return table
