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
    """A <td> or <th>, with the rows and columns that it spans."""

    element: Element
    rows: range
    columns: range


def badge_colours(html: str) -> dict[str, str]:
    """Read each badge class's colour from the page's style sheet, so that alerts keep theirs."""
    styles = "".join(re.findall(r"<style>(.*?)</style>", html, re.DOTALL))
    colours = {}
    for selectors, colour in _CSS_BACKGROUND.findall(styles):
        for name in _BADGE_SELECTOR.findall(selectors):
            colours[name] = colour
    return colours


def add_table(document: Document, source: Element, badges: dict[str, str]) -> None:
    """Add an HTML table to the document. `badges` is the result of `badge_colours`."""
    cells = _lay_out(source)
    if not cells:
        return
    heading_rows = len(source.findall("thead/tr"))
    widths = _column_widths(cells, heading_rows)
    row_count = max(cell.rows.stop for cell in cells)
    table = document.add_table(rows=row_count, cols=len(widths), style="Table Grid")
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
    """Stop a page break from falling within a row."""
    for row in table.rows:
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))


def set_widths(table: Table, millimetres: list[float]) -> None:
    """Set each width twice: Word reads the cells' widths, and LibreOffice the columns'."""
    table.autofit = False
    for column, width in zip(table.columns, millimetres, strict=True):
        column.width = Mm(width)
        for cell in column.cells:
            cell.width = Mm(width)


def _lay_out(table: Element) -> list[_GridCell]:
    """Find the rows and columns of each cell, as a browser does where cells span several."""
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
    """The columns' widths in mm.

    Each column holds its longest word. The room that is left goes to those with most to wrap.
    """
    column_count = max(cell.columns.stop for cell in cells)
    longest_word = [1] * column_count
    longest_text = [1] * column_count
    for cell in cells:
        if len(cell.columns) != 1:
            continue
        column = cell.columns.start
        text = plain_text(cell.element)
        word_length = max(len(word) for word in text.split(" "))
        longest_word[column] = max(longest_word[column], min(word_length, _LONGEST_WORD))
        if cell.rows.start >= heading_rows:
            longest_text[column] = max(longest_text[column], len(text))
    least_widths = [length * _LETTER_MM + _PADDING_MM for length in longest_word]
    spare = TEXT_WIDTH_MM - sum(least_widths)
    # Where there is no room to spare, all shrink alike.
    weights = least_widths
    if spare > 0:
        weights = [
            max(text_length - word_length, 1)
            for text_length, word_length in zip(longest_text, longest_word, strict=True)
        ]
    return [
        width + spare * weight / sum(weights)
        for width, weight in zip(least_widths, weights, strict=True)
    ]


def _badge_colour(cell: Element, badges: dict[str, str]) -> str | None:
    """The colour of the first badge in a cell that has one."""
    for element in cell.iter():
        if has_class(element, "badge"):
            for name in element.attrib["class"].split():
                if name in badges:
                    return badges[name]
    return None


def _shade(cell: _Cell, colour: str) -> None:
    """Fill a cell with a colour, and make its text black or white to suit."""
    fill = str(RGBColor(*ImageColor.getrgb(colour)))
    shading = OxmlElement("w:shd", {qn("w:val"): "clear", qn("w:fill"): fill})
    cell._tc.get_or_add_tcPr().append(shading)
    for run in cell.paragraphs[0].runs:
        run.font.color.rgb = RGBColor(*ImageColor.getrgb(ink_on(colour)))
