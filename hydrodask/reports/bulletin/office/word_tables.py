"""A table of the page as a Word table."""

import re
from dataclasses import dataclass
from itertools import product
from xml.etree.ElementTree import Element

from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, RGBColor
from docx.table import Table, _Cell
from PIL import ImageColor

from hydrodask.reports.bulletin.office.html_tree import has_class, plain_text
from hydrodask.reports.bulletin.office.word_styles import TEXT_WIDTH_MM
from hydrodask.reports.bulletin.office.word_text import add_text
from hydrodask.reports.bulletin.palette import ink_on

_HEADING_FILL = "#eef1f4"
_CSS_BACKGROUND = re.compile(r"([^{}]+)\{[^{}]*?background:\s*(#(?:[0-9a-fA-F]{3}){1,2})\b")
_BADGE_SELECTOR = re.compile(r"\.badge\.([\w-]+)")
_NUMBER = re.compile(r"[-+<>\N{MINUS SIGN}]?\s?[\d.,\s]+%?|[-\N{EN DASH}\N{EM DASH}]")
# For the columns' widths: a letter, a cell's two margins, and the longest word that is kept whole.
_LETTER_MM = 1.65
_PADDING_MM = 4
_LONGEST_WORD = 18


@dataclass(frozen=True)
class _GridCell:
    element: Element
    rows: range
    columns: range


def badge_colours(html: str) -> dict[str, str]:
    """By class, as the page's style sheet gives them, so that an alert keeps its colour."""
    styles = "".join(re.findall(r"<style>(.*?)</style>", html, re.DOTALL))
    return {
        name: colour
        for selectors, colour in _CSS_BACKGROUND.findall(styles)
        for name in _BADGE_SELECTOR.findall(selectors)
    }


def add_table(document: Document, source: Element, badges: dict[str, str]) -> None:
    cells = _grid(source)
    if not cells:
        return
    heading_rows = len(source.findall("thead/tr"))
    widths = _column_widths(cells, heading_rows)
    table = document.add_table(max(cell.rows.stop for cell in cells), len(widths), "Table Grid")
    set_widths(table, widths)
    targets = [row.cells for row in table.rows]
    for cell in cells:
        target = targets[cell.rows.start][cell.columns.start]
        if len(cell.rows) > 1 or len(cell.columns) > 1:
            target = target.merge(targets[cell.rows[-1]][cell.columns[-1]])
        paragraph = target.paragraphs[0]
        paragraph.style = "Table Text"
        add_text(paragraph, cell.element, bold=cell.element.tag == "th")
        if cell.rows.start < heading_rows:
            _shade(target, _HEADING_FILL)
            paragraph.paragraph_format.keep_with_next = True
        elif colour := _badge_colour(cell.element, badges):
            _shade(target, colour)
        elif _NUMBER.fullmatch(plain_text(cell.element)):
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    keep_rows_whole(table)
    for row in table.rows[:heading_rows]:
        row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # It repeats on each page.


def keep_rows_whole(table: Table) -> None:
    for row in table.rows:
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))


def set_widths(table: Table, millimetres: list[float]) -> None:
    """Word reads the cells' widths, and LibreOffice the columns'."""
    table.autofit = False
    for column, width in zip(table.columns, millimetres, strict=True):
        column.width = Mm(width)
        for cell in column.cells:
            cell.width = Mm(width)


def _grid(table: Element) -> list[_GridCell]:
    cells = []
    taken: set[tuple[int, int]] = set()
    for row, line in enumerate(table.iter("tr")):
        column = 0
        for element in line:
            while (row, column) in taken:
                column += 1
            rows = range(row, row + int(element.get("rowspan", 1)))
            columns = range(column, column + int(element.get("colspan", 1)))
            taken.update(product(rows, columns))
            cells.append(_GridCell(element, rows, columns))
    return cells


def _column_widths(cells: list[_GridCell], heading_rows: int) -> list[float]:
    """Each holds its longest word. The room that is left goes to the columns with most to wrap."""
    count = max(cell.columns.stop for cell in cells)
    longest_word = [1] * count
    longest_text = [1] * count
    for cell in cells:
        if len(cell.columns) == 1:
            column = cell.columns.start
            text = plain_text(cell.element)
            word = min(max(map(len, text.split(" "))), _LONGEST_WORD)
            longest_word[column] = max(longest_word[column], word)
            if cell.rows.start >= heading_rows:
                longest_text[column] = max(longest_text[column], len(text))
    least = [word * _LETTER_MM + _PADDING_MM for word in longest_word]
    spare = TEXT_WIDTH_MM - sum(least)
    # Where there is no room to spare, all shrink alike.
    shares = least
    if spare > 0:
        shares = [max(t - w, 1) for t, w in zip(longest_text, longest_word, strict=True)]
    return [width + spare * share / sum(shares) for width, share in zip(least, shares, strict=True)]


def _badge_colour(cell: Element, badges: dict[str, str]) -> str | None:
    classes = (each.attrib["class"].split() for each in cell.iter() if has_class(each, "badge"))
    return next((badges[name] for names in classes for name in names if name in badges), None)


def _shade(cell: _Cell, colour: str) -> None:
    fill = str(RGBColor(*ImageColor.getrgb(colour)))
    shading = OxmlElement("w:shd", {qn("w:val"): "clear", qn("w:fill"): fill})
    cell._tc.get_or_add_tcPr().append(shading)
    for run in cell.paragraphs[0].runs:
        run.font.color.rgb = RGBColor(*ImageColor.getrgb(ink_on(colour)))
