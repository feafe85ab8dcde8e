"""Where in a sheet the stations, dates and values are."""

from hydrodask.io.layouts.dated_rows import dated_rows
from hydrodask.io.layouts.entries import Entries, Request
from hydrodask.io.sheet import Sheet


def entries_of(sheet: Sheet, request: Request) -> list[Entries]:
    """Empty if the sheet holds no table of a known layout."""
    return dated_rows(sheet, request)
