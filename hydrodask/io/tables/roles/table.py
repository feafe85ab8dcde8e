"""A table within a sheet, and the role of each of its columns."""

from dataclasses import dataclass, field

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.options import SourcePeriod
from hydrodask.io.tables.layouts.entries import Request
from hydrodask.io.tables.sheet import Sheet

TIME_ROLES = ("date", "year", "month", "day", "day_of_year", "dekad", "half", "pentad")


@dataclass(frozen=True)
class Across:
    """Time that runs across the top: "months", "days", "years" or "dates"."""

    kind: str
    columns: list[int]


@dataclass
class Table:
    """It is filled in as the roles are settled: time, then stations, then values."""

    sheet: Sheet
    request: Request
    header: int
    """-1 if there are no headings."""
    above: range
    body: Array
    headings: dict[int, str]
    across: Across | None = None
    units: dict[int, str] = field(default_factory=dict)
    """From a row of units under the headings."""
    roles: dict[int, str] = field(default_factory=dict)
    rows: Array = field(default_factory=lambda: np.zeros(0, int))
    """Those of the body that hold data."""
    dates: Array = field(default_factory=lambda: np.zeros((0, 1), "datetime64[D]"))
    """For each of `rows`: one date, or one for each column across."""
    period: SourcePeriod | None = None
    layout: str = ""
    edge: int = 0
    """The column at which notes beside the table start."""

    def columns(self, *roles: str) -> list[int]:
        return [column for column, role in self.roles.items() if role in roles]

    def column(self, role: str) -> int | None:
        return next(iter(self.columns(role)), None)

    def free(self) -> dict[int, str]:
        """The headings of the columns that have no role yet."""
        return {c: text for c, text in self.headings.items() if c not in self.roles}

    def keep(self, chosen: Array) -> None:
        if not chosen.all():
            self.rows, self.dates = self.rows[chosen], self.dates[chosen]

    def name(self, column: int) -> str:
        return f"'{text}'" if (text := self.headings.get(column)) else f"column {column + 1}"

    def labels(self, columns: list[int]) -> list[str]:
        """For a page in any language: each column's heading, or else its number."""
        return [self.headings.get(column) or str(column + 1) for column in columns]
