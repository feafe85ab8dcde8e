"""Technical reports: a page of sections, each with words, tables and figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hydrodask.bulletin.render import render

MOST_ROWS = 300
MONTH_LETTERS = list(enumerate("JFMAMJJASOND", 1))


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Any = None
    """A DataFrame."""
    figures: Sequence[Any] = field(default_factory=tuple)


def report_page(title: str, lead: str, sections: Sequence[Section], synthetic: bool = False) -> str:
    return render(
        "report.html",
        title=title,
        lead=lead,
        sections=sections,
        synthetic=synthetic,
        cell=_cell,
        most=MOST_ROWS,
    )


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    size = abs(value)
    return (
        f"{value:,.0f}"
        if size >= 1000
        else f"{value:.{1 if size >= 100 else 2 if size >= 1 else 3}f}"
    )
