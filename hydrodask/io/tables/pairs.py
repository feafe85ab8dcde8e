"""A square table with a number for each pair of sites, such as distances along a river."""

import numpy as np

from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.cells import read_sheets
from hydrodask.io.tables.numbers import parse_numbers


def read_pairs(place: Location) -> dict[str, dict[str, float]]:
    """Return the table's numbers, by the name of their row and then of their column.

    The names run across the first full row and down the first column. An empty cell or a dash
    means that two sites have no link, and that pair is left out.
    """
    sheet = read_sheets(place, ReadOptions(), Findings())[0]
    full_rows = np.flatnonzero(np.count_nonzero(sheet.codes, axis=1) > 1)
    if len(full_rows) < 2:
        raise sheet.error("no table was found. Name the sites across the top and down the side.")
    names = sheet.row(full_rows[0])[1:]
    body = full_rows[1:]

    text_index, texts = sheet.distinct(sheet.codes[body, 1:])
    numbers, _ = parse_numbers(texts, decimal=None, separator=sheet.separator, where=sheet.where)
    is_allowed = (numbers >= 0) | np.isin(np.array(texts), ["", "-"])
    faults = np.argwhere(~is_allowed[text_index])
    if len(faults):
        row, column = faults[0]
        raise sheet.error("this must be a number, zero or more.", int(body[row]), int(column) + 1)

    pairs = {}
    for row, values in zip(body, numbers[text_index], strict=True):
        links = zip(names, values, strict=True)
        pairs[sheet.cell(row, 0)] = {name: float(value) for name, value in links if value >= 0}
    return pairs
