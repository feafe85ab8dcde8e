"""Whether one of our CSV tables still says all that an earlier one said."""

import csv
import io
from collections.abc import Sequence

from hydrodask.io.storage.locations import Location

CLASH_PREFIX = "table_"
"""What goes before a user's heading that is also one of ours."""
# These say which rows they are, and state no figure. A job's region changes with its name.
_LABELS = ("region", "row_number")
# Earlier releases wrote 0 here for no data. The column `spi` tells that from no drought.
_ZERO_OR_EMPTY = "drought_length"


def contains_table(table: str | bytes | Location, earlier: Location) -> bool:
    """Whether `table` has every row and column of `earlier`. It may have more, in any order.

    Rows are compared by their hashes, so that neither table is ever whole in memory.
    """
    with _open_text(table) as new_file, _open_text(earlier) as old_file:
        new_rows = csv.reader(new_file)
        old_rows = csv.reader(old_file)
        try:
            new_headings = next(new_rows, [])
            old_headings = next(old_rows, [])
            compared = [heading for heading in old_headings if heading not in _LABELS]
            today = [_heading_today(heading, old_headings, new_headings) for heading in compared]
            if not set(today) <= set(new_headings):
                return False
            new_figures = _Figures(new_headings, today)
            old_figures = _Figures(old_headings, compared)
            new_hashes = set(map(new_figures.hash, new_rows))
            return all(old_figures.hash(row) in new_hashes for row in old_rows)
        except (csv.Error, IndexError):
            return False


def _heading_today(heading: str, old_headings: Sequence[str], new_headings: Sequence[str]) -> str:
    """Return the heading that an earlier column has now.

    If a column of ours has since taken the name of a user's, theirs keeps its place with a prefix.
    """
    place = old_headings.index(heading)
    is_prefixed = place < len(new_headings) and new_headings[place] == CLASH_PREFIX + heading
    return new_headings[place] if is_prefixed else heading


class _Figures:
    """Picks some columns from a table's rows, in a form that does not depend on the release."""

    def __init__(self, headings: Sequence[str], chosen: Sequence[str]) -> None:
        self.columns = [headings.index(heading) for heading in chosen]
        self.zero_or_empty = chosen.index(_ZERO_OR_EMPTY) if _ZERO_OR_EMPTY in chosen else None

    def hash(self, row: Sequence[str]) -> int:
        # Earlier releases wrote some whole numbers as 3.0.
        cells = [row[column].removesuffix(".0") for column in self.columns]
        if self.zero_or_empty is not None:
            cells[self.zero_or_empty] = cells[self.zero_or_empty] or "0"
        return hash(tuple(cells))


def _open_text(table: str | bytes | Location) -> io.TextIOWrapper:
    if isinstance(table, Location):
        content = table.fs.open(table.address, "rb")
    else:
        content = io.BytesIO(table.encode() if isinstance(table, str) else table)
    return io.TextIOWrapper(content, encoding="utf-8-sig", errors="replace", newline="")
