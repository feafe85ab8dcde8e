"""Reading down columns: which rows hold data, and what their labels and dates are."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed, option
from hydrodask.io.tables.layouts.entries import Request
from hydrodask.io.tables.numbers import is_number, parse_degrees
from hydrodask.io.tables.sheet import TYPED, Sheet
from hydrodask.io.tables.words import is_summary, rank_of, role_of


def columns_with(headings: dict[int, str], role: str) -> list[int]:
    """The columns that play a role, the most telling name first."""
    found = [column for column, heading in headings.items() if role_of(heading) == role]
    return sorted(found, key=lambda column: rank_of(headings[column]))


def numeric_share(sheet: Sheet, rows: Array, column: int) -> float:
    """Of a sample of a column's filled cells; NaN if there is none."""
    codes = sheet.codes[rows[:: max(len(rows) // 40, 1)], column]
    if not codes.any():
        codes = sheet.codes[rows, column]
    codes = codes[codes > 0][:80]
    return float(np.mean([is_number(sheet.texts[c]) for c in codes])) if len(codes) else np.nan


def integers(sheet: Sheet, codes: Array, read: Callable[[str], int | None]) -> Array:
    """What `read` makes of each cell, or -1."""
    places, texts = sheet.words(codes)
    numbers = [read(text) for text in texts]
    return np.array([-1 if number is None else number for number in numbers], dtype=int)[places]


def whole_number(text: str) -> int | None:
    return int(text.partition(".")[0]) if re.fullmatch(r"\d{1,6}(\.0*)?", text) else None


def carried_down(codes: Array) -> Array:
    """Merged cells, and labels written once for a block, repeated on each row."""
    if codes.all():
        return codes
    written = np.where(codes > 0, np.arange(len(codes)), 0)
    return np.asarray(codes[np.maximum.accumulate(written)])


def stations_of(sheet: Sheet, rows: Array, column: int) -> tuple[Array, list[str]]:
    codes = sheet.codes[rows, column]
    # In a form a name heads its block. Where names repeat on every row, a blank is a fault.
    filled = codes if codes.all() else codes[codes > 0]
    if len(filled) < len(codes) and (not codes[0] or len(set(filled)) < len(filled)):
        row = int(rows[np.argmin(codes > 0)])
        raise sheet.error("the station is not named. Fill it in, or remove the row.", row, column)
    places, distinct = pd.factorize(carried_down(codes))
    return places, [text.removeprefix(TYPED) for text in sheet.texts[distinct]]


def positions_of(
    sheet: Sheet, rows: Array, headings: dict[int, str], station: Array, names: list[str]
) -> dict[str, tuple[float, float]]:
    """Each station's first pair of coordinates, if the table has columns for them."""
    columns = [*columns_with(headings, "lat")[:1], *columns_with(headings, "lon")[:1]]
    if len(columns) < 2:
        return {}
    given = np.flatnonzero(sheet.codes[rows, columns[0]] > 0)[::-1]
    first = np.full(len(names), -1)
    first[np.broadcast_to(station, rows.shape)[given]] = rows[given]
    south = headings[columns[0]].casefold() == "ls"
    pairs = {
        name: [parse_degrees(sheet.texts[sheet.codes[row, column]]) for column in columns]
        for name, row in zip(names, first, strict=True)
        if row >= 0
    }
    return {name: (-abs(lat) if south else lat, lon) for name, (lat, lon) in pairs.items()}


def set_aside(
    sheet: Sheet, request: Request, rows: Array, labels: list[int], values: Array, header: int
) -> None:
    """Account for rows with no usable date. One that looks like data is an error."""
    undated, totals = [], []
    for row in rows[sheet.codes[np.ix_(rows, values)].any(1)]:
        cells = sheet.row(row)
        label = " ".join(filter(None, (cells[column] for column in labels)))
        if cells == sheet.row(header) or not any(is_number(cells[column]) for column in values):
            continue
        if any(is_summary(cell) for cell in (label, *cells[: max(labels) + 1]) if cell):
            totals.append(label or "unnamed")
        elif label.casefold() in ("", "na", "nan", "nat"):
            undated.append(row + 1)
        elif re.match(r"[\d#]", label) and not label.startswith("# "):
            raise sheet.error(
                f"'{label}' is not a date. Correct it, or set {option('date_order')}.",
                row,
                labels[0],
            )
        else:
            request.findings.warn(
                f"{sheet.at(row)}: set aside, since '{label}' is not a date.",
                Caveat("rows_undated", {"files": [sheet.file], "count": 1}),
            )
    if totals:
        request.findings.note(
            f"Rows of totals were set aside: {listed(dict.fromkeys(totals))}.",
            Caveat("totals_left_out"),
        )
    if undated:
        request.findings.warn(
            f"{sheet.where}: {len(undated)} rows with no date were set aside: "
            f"{listed(undated, 5)}.",
            Caveat("rows_undated", {"files": [sheet.file], "count": len(undated)}),
        )
