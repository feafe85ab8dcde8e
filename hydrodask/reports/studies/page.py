"""Lays a report out as one HTML page, with numbered tables and figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import pandas as pd
from markupsafe import Markup

from hydrodask.core.caveats import Caveat, sort_caveats
from hydrodask.reports.chart import Chart
from hydrodask.reports.language.caveats import caveat_sentence
from hydrodask.reports.language.words import Words
from hydrodask.reports.render import render
from hydrodask.reports.studies.report import MOST_REPORT_ROWS, Block, Excerpt, Part, Table

_FEWEST_CHAPTERS_FOR_CONTENTS = 6
_MOST_NAMES_IN_A_CAVEAT = 12
# A p-value is in a column of one of these names, or of a name that ends in "_p".
_P_VALUE_COLUMNS = ("p", "p_value")
_SMALLEST_P_VALUE = 0.001
_MOST_DECIMALS = 6
# These name a cell, so they keep the decimals that tell it from the next.
_COORDINATE_COLUMNS = ("lat", "lon")
_COORDINATE_DECIMALS = 4


@dataclass(frozen=True)
class ReportPage:
    """A report's parts, with everything else that its page states."""

    say: Words
    name: str
    """The name that the user gave to the job, if any."""
    parts: Sequence[Part]
    file_names: Mapping[Table, str]
    """The CSV file that holds each table."""
    caveats: Sequence[Caveat] = ()
    is_synthetic: bool = False

    def html(self) -> str:
        return render(
            "report.html",
            page=self,
            say=self.say,
            title=self.title,
            language=self.say.language,
            most_rows=MOST_REPORT_ROWS,
        )

    @property
    def title(self) -> str:
        """The title, such as "Hindcast: Java". That of several parts is the job's name alone."""
        if len(self.parts) > 1:
            return self.name or self.say("report.study")
        kind = self.parts[0].title
        return f"{kind}: {self.name}" if self.name else kind

    @property
    def needs_contents(self) -> bool:
        chapter_count = sum(len(part.chapters) for part in self.parts)
        return chapter_count >= _FEWEST_CHAPTERS_FOR_CONTENTS

    def caveat_sentences(self) -> list[str]:
        sentences = [
            caveat_sentence(self.say, caveat, _MOST_NAMES_IN_A_CAVEAT)
            for caveat in sort_caveats(self.caveats)
        ]
        return list(dict.fromkeys(sentences))

    def runs(self, blocks: Sequence[Block]) -> Iterator[tuple[str, Iterator[Block]]]:
        """Group the blocks into runs of one sort: "text", "tables" or "figures"."""
        return groupby(blocks, key=_sort_of_block)

    def headings(self, excerpt: Excerpt) -> list[tuple[str, bool]]:
        """Return the heading of each column, and whether the column holds numbers.

        A heading is looked up under the table's name, and then among the common ones. A column
        that is in neither, such as one of a user's own model, goes by its name.
        """
        headings = self.say.texts["headings"]
        known = headings["common"] | headings.get(excerpt.table.name, {})
        known |= {name: name for name in excerpt.named_columns}
        return [
            (known.get(str(name), str(name).replace("_", " ")), _holds_numbers(column))
            for name, column in excerpt.shown.items()
        ]

    def rows(self, excerpt: Excerpt) -> Iterator[tuple[str, ...]]:
        """Return the text of the cells, for as many rows as a page shows."""
        shown = excerpt.shown.head(MOST_REPORT_ROWS)
        columns = [
            self._write_column(str(name), column, excerpt.decimals.get(str(name)))
            for name, column in shown.items()
        ]
        return zip(*columns, strict=True)

    def _write_column(
        self, name: str, column: "pd.Series[float]", decimals: int | None
    ) -> list[str]:
        """Write a column's cells. Its codes are worded by the language's [codes.NAME], if any."""
        if pd.api.types.is_float_dtype(column):
            if name in _P_VALUE_COLUMNS or name.endswith("_p"):
                return [self._write_p_value(value) for value in column]
            if name in _COORDINATE_COLUMNS:
                return [self.say.tick(round(value, _COORDINATE_DECIMALS)) for value in column]
            if decimals is None:
                decimals = _decimals(column)
            return [self._write_number(value, decimals) for value in column]
        codes = self.say.texts["codes"].get(name, {})
        if pd.api.types.is_bool_dtype(column):
            codes = self.say.texts["yes_or_no"]
        return ["" if pd.isna(value) else codes.get(str(value), str(value)) for value in column]

    def _write_p_value(self, value: float) -> str:
        if value < _SMALLEST_P_VALUE:
            return f"< {self.say.tick(_SMALLEST_P_VALUE)}"
        return self._write_number(value, decimals=4 if value < 0.01 else 3)

    def _write_number(self, value: float, decimals: int) -> str:
        """Write a number with its column's decimals, or with more if it would look like zero."""
        if math.isnan(value):
            return ""
        if value and abs(value) < 10**-decimals:
            decimals = min(1 - math.floor(math.log10(abs(value))), _MOST_DECIMALS)
        return self.say.number(value, decimals)


def _sort_of_block(block: Block) -> str:
    if isinstance(block, Chart | Markup):
        return "figures"
    return "tables" if isinstance(block, Excerpt) else "text"


def _holds_numbers(column: "pd.Series[float]") -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def _decimals(column: "pd.Series[float]") -> int:
    """Choose one number of decimals for a column: the larger its usual value, the fewer."""
    present = column.dropna()
    if (present == present.round()).all():
        return 0
    usual_size = present.abs().median()
    if usual_size >= 10_000:
        return 0
    if usual_size >= 100:
        return 1
    return 2 if usual_size >= 10 else 3
