"""A table with a row or a column for each period of any year, as a plan or a rule curve has.

It may start in any month. Its periods are labelled as "Nov", "Nov II" or "16-30 Nov"; or by a
month that heads its two or three rows; or by their numbers in the year.
"""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.reservoirs.schedule import PARTS_OF_YEAR
from hydrodask.core.arrays import Array
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.io.reservoirs.columns import Column, numeric_columns
from hydrodask.io.tables.layouts.columns import is_year, whole_number
from hydrodask.io.tables.numbers import is_number
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import heading_role, named_month, plain

_WORD = re.compile(r"[^\W\d_]+|\d+")
_ROMAN = {"i": 1, "ii": 2, "iii": 3}
# The numbers that may follow a month and mean a part of it: its ordinal, or its first or last day.
_PART_NUMBERS = frozenset((1, 2, 3, 10, 11, 15, 16, 20, 21, 28, 29, 30, 31))
_LAST_DAY = -1
_DAYS_OF_PARTS = ({1, 16}, {1, 11, 21}, {_LAST_DAY}, {15, _LAST_DAY}, {10, 20, _LAST_DAY})
_LEAP_YEAR = 2000
_NUMBERING_ROLES = ("month", "half", "dekad", "date")
_PART_ROLES = ("half", "dekad", "date", "day")
# A column with this many different months labels a table.
_FEWEST_MONTHS = 4
_MOST_ROWS = 200


@dataclass(frozen=True)
class YearTable:
    """A table of the periods of any year."""

    rows: list[int]
    """The row of each period, from January."""
    columns: list[Column]


def find_year_table(sheet: Sheet) -> YearTable | None:
    """Return a sheet's table, or None if it has no such table, or its rows have years."""
    for oriented in (sheet, _turned(sheet)):
        if oriented.height > _MOST_ROWS:
            continue
        for index in range(oriented.width):
            labels = _month_labels(oriented, index) or _numbered_labels(oriented, index)
            if labels:
                return _year_table(oriented, index, labels)
    return None


def _turned(sheet: Sheet) -> Sheet:
    """Return the sheet with its columns as rows, and without its titles."""
    is_title = np.count_nonzero(sheet.codes, axis=1) == 1
    return replace(sheet, codes=np.where(is_title[:, None], 0, sheet.codes).T, is_turned=True)


def _month_labels(sheet: Sheet, index: int) -> dict[int, tuple[int, int]]:
    """Return the month and the part's number on each row that a column labels with a month.

    A month that is written once stands for the rows of numbers below it.
    """
    labels: dict[int, tuple[int, int]] = {}
    for row in range(sheet.height):
        text = sheet.cell(row, index)
        if label := _month_and_part(text):
            labels[row] = label
        elif not text and row - 1 in labels and _continues_month(sheet, row, labels):
            labels[row] = (labels[row - 1][0], 0)
    has_months = len({month for month, _ in labels.values()}) >= _FEWEST_MONTHS
    return labels if has_months and _are_parts(labels.values()) else {}


def _are_parts(labels: Iterable[tuple[int, int]]) -> bool:
    """Whether the numbers beside some months mean parts of them. In "Jan-20" one is a year."""
    numbers = set()
    for month, number in labels:
        last_days = {calendar.monthrange(year, month)[1] for year in (_LEAP_YEAR, _LEAP_YEAR + 1)}
        numbers.add(_LAST_DAY if number in last_days else number)
    return numbers <= {0, 1, 2, 3} or numbers in _DAYS_OF_PARTS


def _continues_month(sheet: Sheet, row: int, labels: dict[int, tuple[int, int]]) -> bool:
    """Whether a row with no label is a further part of a month, and not the totals at the foot."""
    cells = sheet.row(row)
    if not any(cells) or any(heading_role(cell) == "summary" for cell in cells):
        return False
    months = [month for month, _ in labels.values()]
    return len(set(months)) < MONTHS_A_YEAR or months.count(months[-1]) < months.count(months[0])


def _month_and_part(text: str) -> tuple[int, int] | None:
    """Read a label such as "Nov II". The part's number is 0 if it has none."""
    words = _WORD.findall(text)
    months = [month for word in words if not word.isdecimal() and (month := named_month(word))]
    numbers = _numbers(text)
    if len(months) != 1 or len(words) > len(numbers) + 2 or not _PART_NUMBERS.issuperset(numbers):
        return None
    return months[0], numbers[0] if numbers else 0


def _numbers(text: str) -> list[int]:
    numbers = [whole_number(word) or _ROMAN.get(plain(word)) for word in _WORD.findall(text)]
    return [number for number in numbers if number]


def _numbered_labels(sheet: Sheet, index: int) -> dict[int, tuple[int, int]]:
    """Return the same for a column that numbers the months, or the periods of the year."""
    cells = [sheet.cell(row, index) for row in range(sheet.height)]
    headers = [row for row, text in enumerate(cells) if heading_role(text) in _NUMBERING_ROLES]
    if not headers:
        return {}
    body = {row: whole_number(cells[row]) for row in range(headers[0] + 1, sheet.height)}
    numbers = {row: number for row, number in body.items() if number}
    if len(set(numbers.values())) < _FEWEST_MONTHS or max(numbers.values()) > max(PARTS_OF_YEAR):
        return {}
    role = heading_role(cells[headers[0]])
    count = min(count for count in PARTS_OF_YEAR if count >= max(numbers.values()))
    if role == "month" and count > MONTHS_A_YEAR:
        return {}
    parts = {"half": 2, "dekad": 3}.get(role or "", count // MONTHS_A_YEAR)
    if parts == 1:
        return {row: (number, 0) for row, number in numbers.items()}
    return {row: ((n - 1) // parts + 1, (n - 1) % parts + 1) for row, n in numbers.items()}


def _year_table(sheet: Sheet, index: int, labels: dict[int, tuple[int, int]]) -> YearTable | None:
    rows = list(labels)
    everything = [Column(sheet, other, rows[0]) for other in range(sheet.width) if other != index]
    if any(_holds_years(column, rows) for column in everything):
        return None
    part_columns = [column.index for column in everything if _numbers_parts(column, labels)]
    counters = [column.index for column in everything if heading_role(column.heading) == "counter"]
    columns = numeric_columns(sheet, rows, besides=[index, *part_columns, *counters])
    # The columns of a form are headed by its years or its days.
    if not columns or any(is_number(column.heading) for column in columns):
        return None
    if part_columns:
        labels = {
            row: (month, _numbers(sheet.cell(row, part_columns[0]))[0])
            for row, (month, _) in labels.items()
        }
    _require_every_period(sheet, labels)
    return YearTable(sorted(rows, key=lambda row: labels[row]), columns)


def _holds_years(column: Column, rows: list[int]) -> bool:
    if heading_role(column.heading) == "year":
        return True
    return not column.heading and is_year(column.sheet.cell(rows[0], column.index))


def _numbers_parts(column: Column, labels: dict[int, tuple[int, int]]) -> bool:
    """Whether a column tells the parts of each month apart, as by I and II, or 1-15 and 16-31."""
    numbers = [_numbers(column.sheet.cell(row, column.index)) for row in labels]
    if not all(numbers) or len(labels) <= MONTHS_A_YEAR:
        return False
    firsts = {each[0] for each in numbers}
    if heading_role(column.heading) in _PART_ROLES:
        return True
    is_text = not any(is_number(column.sheet.cell(row, column.index)) for row in labels)
    return firsts <= _PART_NUMBERS and (is_text or (not column.heading and max(firsts) <= 3))


def _require_every_period(sheet: Sheet, labels: dict[int, tuple[int, int]]) -> None:
    """Refuse a table in which a period is missing or comes twice."""
    seen = set()
    for row, label in labels.items():
        if label[1] and label in seen:
            raise sheet.error("this period comes twice. Correct its label, or remove it.", row)
        seen.add(label)
    counts: Array = np.bincount([month for month, _ in labels.values()], minlength=13)[1:]
    usual = int(np.bincount(counts[counts > 0]).argmax())
    remedy = "Give each month of the year 1 value, or 2 for its halves, or 3 for its dekads."
    for name, count in zip(calendar.month_name[1:], counts, strict=True):
        if count != usual:
            found = "1 value" if count == 1 else f"{count} values"
            raise sheet.error(
                f"{name} has {found}, and most months {usual}. Check its label. {remedy}"
            )
    if usual * MONTHS_A_YEAR not in PARTS_OF_YEAR:
        raise sheet.error(f"each month comes {usual} times, with no year. {remedy}")
