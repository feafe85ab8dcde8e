"""A study's report: chapters of text, tables and figures, in one language.

Whatever a page shows as a table is an `Excerpt` of a `Table`, and every `Table` is written as a
CSV file. The files keep their English headings and codes, whatever the page's language.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
from markupsafe import Markup

from hydrodask.core.arrays import Array
from hydrodask.reports.chart import Chart

MOST_REPORT_ROWS = 300
"""How many rows of one excerpt a page shows."""
MOST_SITES = 30
"""How many sites get charts of their own."""


@dataclass(frozen=True, eq=False)
class Table:
    """The contents of one CSV file."""

    name: str
    """The file's name without ".csv". Its headings are under [headings.NAME] in each language."""
    rows: pd.DataFrame

    def excerpt(
        self,
        caption: str,
        columns: Sequence[str] | None = None,
        where: "pd.Series[bool] | Array | None" = None,
        worded: Mapping[str, "pd.Series[str]"] | None = None,
    ) -> "Excerpt":
        """Choose what a page shows of this table: some columns, in the rows where a mask is true.

        `worded` has the page's own text for any column whose cells are sentences, on the table's
        index. A column that is empty in all the chosen rows is left out.
        """
        shown = self.rows.assign(**(worded or {}))
        if where is not None:
            shown = shown[where]
        if columns is not None:
            shown = shown[list(columns)]
        return Excerpt(caption, self, shown.dropna(axis="columns", how="all"))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The part of a table that a page shows in one place."""

    caption: str
    table: Table
    shown: pd.DataFrame
    named_columns: Sequence[str] = ()
    """The columns whose names are users' own text, such as sites' names, and so head them as is."""
    decimals: Mapping[str, int] = field(default_factory=dict)
    """The decimals of any columns for which the page is not to choose them."""


Block = str | Excerpt | Chart | Markup
"""A paragraph, a table, a chart, or the HTML of some other figure."""


@dataclass(frozen=True)
class Chapter:
    """A heading, and the blocks under it in their order. Figures that follow on share a row."""

    title: str
    blocks: Sequence[Block] = ()
    is_subchapter: bool = False
    """Whether it belongs to the chapter before it, as that of one site or one model does."""


@dataclass(frozen=True)
class Part:
    """What one kind of job has to report. A study of several kinds has a part for each."""

    title: str
    about: str
    """The opening paragraph, which says what was done to which data."""
    chapters: Sequence[Chapter]
    further_tables: Sequence[Table] = field(default=())
    """Tables that are written though the page shows nothing of them."""

    @property
    def tables(self) -> list[Table]:
        """Every table of the part, each once."""
        shown = [excerpt.table for excerpt in excerpts_in(self.chapters)]
        return list(dict.fromkeys([*shown, *self.further_tables]))


def excerpts_in(chapters: Iterable[Chapter]) -> list[Excerpt]:
    """Return the excerpts of some chapters, in their order."""
    excerpts: list[Excerpt] = []
    for chapter in chapters:
        excerpts += [block for block in chapter.blocks if isinstance(block, Excerpt)]
    return excerpts
