"""The tables of a web page as a Sheet. Many sites send one under a workbook's name."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from hydrodask.io import limits
from hydrodask.io.tables.sheet import Sheet

# Rows of texts: a table that has been laid out, or a line of text as a table of one cell.
_Grid = list[list[str]]

_DEEPEST_NESTING = 50
# "sup" is here because a footnote's number must not become a digit of the value before it.
_HIDDEN_TAGS = ("script", "style", "title", "xml", "sup")
_LINE_BREAK_TAGS = ("br", "p", "div", "caption", "h1", "h2", "h3", "h4", "h5", "h6", "li")
_CELL_TAG = re.compile(r"(?i)<t[dh][\s>]")


def is_web_page(text: str) -> bool:
    return text[:1000].lstrip().startswith("<") and bool(_CELL_TAG.search(text))


def web_sheet(text: str, file: str) -> Sheet:
    """Return a page's tables and lines of text, one below another."""
    parser = _PageParser(file)
    parser.feed(text)
    parser.close()
    while parser.open_tables:
        parser.handle_endtag("table")
    parser.body.end_line()
    rows = []
    for grid in parser.body.grids:
        rows += grid
    _require_within_limits(len(rows), max(map(len, rows), default=0), file)
    return Sheet.from_rows(rows, file)


@dataclass
class _Cell:
    """A cell, which holds text or tables one below another. The page's body is one too."""

    rowspan: int = 1
    colspan: int = 1
    pending_text: list[str] = field(default_factory=list)
    grids: list[_Grid] = field(default_factory=list)

    def end_line(self) -> None:
        """Add the text that has gathered as a grid of its own."""
        words = "".join(self.pending_text).split()
        if words:
            self.grids.append([[" ".join(words)]])
        self.pending_text = []

    def width(self) -> int:
        """Return the columns that the cell takes: its span, or more for a table within it."""
        width = self.colspan
        for grid in self.grids:
            width = max([width, *map(len, grid)])
        return width


class _PageParser(HTMLParser):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.file = file
        self.body = _Cell()
        self.hidden_tag = ""
        # The rows of each table that is not closed yet, the innermost last.
        self.open_tables: list[list[list[_Cell]]] = []

    @property
    def current_cell(self) -> _Cell:
        for rows in reversed(self.open_tables):
            if rows and rows[-1]:
                return rows[-1][-1]
        return self.body

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _HIDDEN_TAGS:
            self.hidden_tag = tag
        elif tag == "table":
            self.current_cell.end_line()
            self.open_tables.append([])
            depth = len(self.open_tables)
            limits.require_within(
                depth, _DEEPEST_NESTING, "nested tables", self.file, "Save it as CSV."
            )
        elif tag == "tr" and self.open_tables:
            self.open_tables[-1].append([])
        elif tag in ("td", "th") and self.open_tables:
            self._start_cell(dict(attrs))
        elif tag in _LINE_BREAK_TAGS and self.current_cell is self.body:
            self.body.end_line()
        elif tag in _LINE_BREAK_TAGS:
            self.current_cell.pending_text.append(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag == self.hidden_tag:
            self.hidden_tag = ""
        elif tag == "table" and self.open_tables:
            grid = _lay_out(self.open_tables.pop(), self.file)
            self.current_cell.end_line()
            self.current_cell.grids.append(grid)

    def handle_data(self, data: str) -> None:
        pending = self.current_cell.pending_text
        # After a letter, a superscript is a power, as in m<sup>3</sup>/s.
        is_power = self.hidden_tag == "sup" and pending and pending[-1][-1:].isalpha()
        if not self.hidden_tag or is_power:
            pending.append(data)

    def _start_cell(self, attributes: dict[str, str | None]) -> None:
        rows = self.open_tables[-1]
        if not rows:
            rows.append([])
        rowspan = _parse_span(attributes.get("rowspan"))
        colspan = _parse_span(attributes.get("colspan"))
        rows[-1].append(_Cell(rowspan, colspan))
        self.hidden_tag = ""


def _parse_span(text: str | None) -> int:
    match = re.match(r"\s*(\d{1,5})", text or "")
    return max(int(match[1]), 1) if match else 1


def _lay_out(rows: list[list[_Cell]], file: str) -> _Grid:
    """Lay a table out. A merged cell has its text once, so that no amount counts twice."""
    grid: _Grid = []
    first_free_row: dict[int, int] = {}  # For each column, below the cells that span rows.
    widest = 0
    for row_number, row in enumerate(rows):
        column = 0
        contents = {}
        for cell in row:
            cell.end_line()
            while first_free_row.get(column, 0) > row_number:
                column += 1
            contents[column] = cell.grids
            stop = column + cell.width()
            first_free_row.update(dict.fromkeys(range(column, stop), row_number + cell.rowspan))
            column = stop
            widest = max(widest, column)
            _require_within_limits(len(rows), widest, file)
        grid += _side_by_side(contents, column, file) or [[]]
    return grid


def _side_by_side(contents: dict[int, list[_Grid]], width: int, file: str) -> _Grid:
    """Lay out one row, from the grids in the cell that starts at each column.

    Frozen panes are tables within cells. Their heads start level, and so do their bodies.
    """
    result: _Grid = []
    for level in range(max(map(len, contents.values()), default=0)):
        grids = {column: stack[level] for column, stack in contents.items() if level < len(stack)}
        height = max(map(len, grids.values()))
        _require_within_limits(len(result) + height, width, file)
        band = [[""] * width for _ in range(height)]
        for column, grid in grids.items():
            for band_row, cells in zip(band, grid, strict=False):
                band_row[column : column + len(cells)] = cells
        result += band
    return result


def _require_within_limits(height: int, width: int, file: str) -> None:
    limits.require_within(width, limits.COLUMNS, "columns", file, "Save it as CSV.")
    limits.require_within(height * width, limits.SHEET_CELLS, "cells", file, "Save it as CSV.")
