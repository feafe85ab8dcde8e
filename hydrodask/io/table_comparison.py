"""Whether one of our CSV tables still says all that an earlier one said."""

import csv
import io

from hydrodask.io.storage.locations import Location


def repeats_all_of(table: str | bytes | Location, earlier: Location) -> bool:
    """It may have more rows and columns, in any order. Neither table is ever whole in memory."""
    with _opened(table) as new_file, _opened(earlier) as old_file:
        new_rows = csv.reader(new_file)
        old_rows = csv.reader(old_file)
        try:
            new_headings = next(new_rows, [])
            old_headings = next(old_rows, [])
            if not set(old_headings) <= set(new_headings):
                return False
            places = [new_headings.index(heading) for heading in old_headings]
            repeated = {hash(tuple(row[place] for place in places)) for row in new_rows}
            return all(hash(tuple(row)) in repeated for row in old_rows)
        except csv.Error:
            return False


def _opened(table: str | bytes | Location) -> io.TextIOWrapper:
    if isinstance(table, Location):
        content = table.fs.open(table.address, "rb")
    else:
        content = io.BytesIO(table.encode() if isinstance(table, str) else table)
    return io.TextIOWrapper(content, "utf-8-sig", errors="replace", newline="")
