"""Reads a report's page back, to hold it to its CSV files."""

import html
import re

import numpy as np
import pandas as pd

from hydrodask.models.registry import registered

TABLE = re.compile(r'<span class="file">(.+?)</span>.*?<table>(.*?)</table>', re.DOTALL)
NUMBER = re.compile(r"(?<![\w.,-])(\N{MINUS SIGN}?\d+(?:[.,]\d+)*)(%?)(?![\w-])")


def tables_on(page):
    """Each table's CSV file, its headings and its cells."""
    found = TABLE.findall(page)
    assert len(found) == page.count("<table>")
    for file, table in found:
        headings = re.findall(r"<th(?: [^>]*)?>(.*?)</th>", table)
        cells = re.findall(r"<td[^>]*>(.*?)</td>", table)
        yield file, headings, [html.unescape(cell) for cell in cells]


def numbers_in(cell, decimal_mark):
    """Each number in a cell, with half a unit of its last digit."""
    group_mark = "." if decimal_mark == "," else ","
    for text, percent in NUMBER.findall(cell):
        plain = text.replace(group_mark, "").replace("\N{MINUS SIGN}", "-")
        decimals = len(plain.partition(decimal_mark)[2])
        scale = 0.01 if percent else 1
        yield scale * float(plain.replace(decimal_mark, ".")), scale * 0.5001 * 10.0**-decimals


def check_tables_against_files(folder, language):
    """Every table of report.html names a CSV file, and its numbers are in that file."""
    page = (folder / "report.html").read_text()
    assert f'<html lang="{language}">' in page
    decimal_mark = "," if language == "id" else "."
    checked = 0
    for file, headings, cells in tables_on(page):
        table = pd.read_csv(folder / file)
        unworded = set(headings) & {name.replace("_", " ") for name in table if len(name) > 2}
        assert unworded <= set(registered()), file
        stored = np.unique(table.select_dtypes("number"))
        for cell in set(cells) - set(table.select_dtypes(exclude="number").to_numpy().ravel()):
            # Sentences, names and bounds such as "< 0.001" are no figures of the table.
            if re.search(r"[^\W\d_]{2}|[<>]|\d%$", cell) and not re.fullmatch(r"\d+%", cell):
                continue
            for number, tolerance in numbers_in(cell, decimal_mark):
                assert (np.abs(stored - number) <= tolerance).any(), (file, cell)
                checked += 1
    assert checked > 100
