"""Whether one of our CSV tables still says all that an earlier one said."""

import csv
import io

from hydrodask.io.storage.locations import Location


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
            if not set(old_headings) <= set(new_headings):
                return False
            columns = [new_headings.index(heading) for heading in old_headings]
            new_hashes = set()
            for row in new_rows:
                new_hashes.add(hash(tuple(row[column] for column in columns)))
            return all(hash(tuple(row)) in new_hashes for row in old_rows)
        except csv.Error:
            return False


def _open_text(table: str | bytes | Location) -> io.TextIOWrapper:
    if isinstance(table, Location):
        content = table.fs.open(table.address, "rb")
    else:
        content = io.BytesIO(table.encode() if isinstance(table, str) else table)
    return io.TextIOWrapper(content, encoding="utf-8-sig", errors="replace", newline="")
