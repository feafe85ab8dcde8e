"""A grid of cells, whatever file it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import SourcePeriod

# This character goes before a number from a workbook, whose point is never a thousands mark.
TYPED_NUMBER = "\ue000"
# Headings and titles are sought in this many rows at the top of a sheet.
HEAD_ROWS = 80
# An apostrophe is how spreadsheets, and our own CSV, keep a text from being a formula.
_ESCAPED_FORMULA_STARTS = frozenset(("'=", "'+", "'-", "'@"))
_ZERO_WIDTH_SPACES = "\u200b\ufeff"

# A latitude and a longitude.
Position = tuple[float, float]
# The position of each station, by its name.
Positions = dict[str, Position]


class NoTableError(HydrodaskError):
    """A part of a file is no record. It is set aside if the file has a record elsewhere."""


@dataclass(frozen=True)
class Hints:
    """What is known of a sheet because its format was recognised."""

    format: str = ""
    units: str | None = None
    period: SourcePeriod | None = None
    missing: tuple[str, ...] = ()
    positions: Positions = field(default_factory=dict)
    trace_codes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sheet:
    """A grid of text in which each distinct text is stored, and later parsed, only once.

    The cell at (row, column) holds `texts[codes[row, column]]`. Code 0 is the empty cell, so
    `codes > 0` is the mask of filled cells. Rows and columns count from 0, and in messages from 1.
    """

    codes: Array
    texts: Array
    file: str
    name: str = ""
    """The name of a workbook's sheet."""
    separator: str = ""
    hints: Hints = field(default_factory=Hints)
    marked_rows: tuple[int, ...] = ()
    """Rows that ended in a word such as "Provisional", which is no cell of the table."""
    whole: "Sheet | None" = None
    """The sheet that this is a panel of, where tables stand side by side."""
    whole_columns: tuple[int, ...] = ()
    """For a panel, the index of each of its columns in the whole sheet."""
    is_turned: bool = False
    """Whether its rows are the file's columns."""

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], file: str, **details: Any) -> "Sheet":
        """Make a sheet from rows of any lengths. `details` are its other fields."""
        rows = list(rows)
        width = max(map(len, rows), default=0)
        cells = np.full((len(rows), width), "", dtype=object)
        for number, row in enumerate(rows):
            cells[number, : len(row)] = row
        codes, texts = encode_cells(cells.ravel())
        return cls(codes.reshape(cells.shape), texts, file, **details)

    @property
    def height(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        return int(self.codes.shape[1])

    @property
    def where(self) -> str:
        """The file and the sheet, as a message names them."""
        return f"{self.file}, sheet '{self.name}'" if self.name else self.file

    @property
    def head_rows(self) -> range:
        """The rows in which headings and titles are sought."""
        return range(min(HEAD_ROWS, self.height))

    def take_columns(self, columns: Iterable[int]) -> "Sheet":
        """Return a panel with a copy of some columns. Its messages point into the whole sheet."""
        columns = list(columns)
        return replace(
            self,
            codes=self.codes[:, columns],
            whole=self.whole or self,
            whole_columns=tuple(self.column_number(column) - 1 for column in columns),
        )

    def column_number(self, column: int) -> int:
        """Return a column's position as the user counts it, from 1 in the whole sheet."""
        return 1 + (self.whole_columns[column] if self.whole else int(column))

    def text(self, code: int) -> str:
        """Return the text that a code stands for."""
        return str(self.texts[code]).removeprefix(TYPED_NUMBER)

    def cell(self, row: int, column: int) -> str:
        """Return the text of one cell."""
        return self.text(self.codes[row, column])

    def row(self, number: int) -> list[str]:
        """Return the texts of one row."""
        texts = self.texts[self.codes[number]].tolist()
        return [text.removeprefix(TYPED_NUMBER) for text in texts]

    def distinct(self, codes: Array) -> tuple[Array, list[str]]:
        """Return an index for each of some cells, and the distinct texts that it points into.

        Parse the texts into an array, and `parsed[indices]` is the result for every cell. A
        workbook's numbers keep their prefix TYPED_NUMBER, for `parse_numbers`.
        """
        is_used = np.zeros(len(self.texts), dtype=bool)
        is_used[codes] = True
        index_by_code = (np.cumsum(is_used) - 1).astype(np.int32)
        return index_by_code[codes], list(self.texts[is_used])

    def distinct_as_text(self, codes: Array) -> tuple[Array, list[str]]:
        """Return the same as `distinct`, but without the prefix TYPED_NUMBER."""
        indices, texts = self.distinct(codes)
        return indices, [text.removeprefix(TYPED_NUMBER) for text in texts]

    def locate(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell for a message: "rain.csv, row 3, column 2"."""
        if self.is_turned:
            in_row = "" if column is None else f", row {column + 1}"
            return f"{self.where}{in_row}, column {row + 1}"
        where = f"{self.where}, row {row + 1}"
        return where if column is None else f"{where}, column {self.column_number(column)}"

    def error(
        self, message: str, row: int | None = None, column: int | None = None
    ) -> HydrodaskError:
        """Return an error that names the sheet, and the row and column if they are given."""
        where = self.where if row is None else self.locate(row, column)
        return HydrodaskError(f"{where}: {message}")


def encode_cells(cells: Array) -> tuple[Array, Array]:
    """Return a code for each cell, and the distinct trimmed texts, with the empty text first."""
    with_empty = np.concatenate([np.array([""], dtype=object), cells])
    raw_codes, raw_texts = pd.factorize(with_empty)
    trimmed = np.array([_trim(text) for text in raw_texts], dtype=object)
    # Texts that differed only in what was trimmed get one code.
    codes, texts = pd.factorize(trimmed)
    return codes.astype(np.int32)[raw_codes[1:]], np.asarray(texts, dtype=object)


def _trim(text: str) -> str:
    text = text.strip().strip(_ZERO_WIDTH_SPACES)
    return text[1:] if text[:2] in _ESCAPED_FORMULA_STARTS else text
