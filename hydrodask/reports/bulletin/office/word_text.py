"""The page's running text as the runs of a Word paragraph."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from docx.text.paragraph import Paragraph

from hydrodask.reports.bulletin.office.html_tree import single_spaced

_LINE_END = re.compile(r"\r?\n")
_BLOCKS = {"div", "li", "p"}


@dataclass(frozen=True)
class _Run:
    text: str = ""
    bold: bool = False
    italic: bool = False


def add_text(paragraph: Paragraph, element: Element, bold: bool = False) -> None:
    """Spaces collapse as in a browser. A line ends at <br>, and in a <p> where its text's does."""
    lines: list[list[_Run]] = [[]]
    for run in _runs(element, _Run(bold=bold), keeps_lines=element.tag == "p"):
        first, *others = run.text.split("\n")
        lines[-1].append(replace(run, text=first))
        lines += [[replace(run, text=text)] for text in others]
    lines = [_trimmed(line) for line in lines]
    filled = [number for number, line in enumerate(lines) if line]
    if not filled:
        return
    for number, line in enumerate(lines[filled[0] : filled[-1] + 1]):
        if number:
            paragraph.add_run().add_break()
        for run in line:
            added = paragraph.add_run(run.text)
            # None leaves it to the paragraph's style.
            added.bold = run.bold or None
            added.italic = run.italic or None


def _runs(element: Element, look: _Run, keeps_lines: bool) -> Iterator[_Run]:
    def run(text: str) -> _Run:
        lines = _LINE_END.split(text) if keeps_lines else [text]
        return replace(look, text="\n".join(map(single_spaced, lines)))

    yield run(element.text or "")
    for child in element:
        tail = child.tail or ""
        if child.tag != "svg":
            bold = look.bold or child.tag in ("b", "strong")
            italic = look.italic or child.tag in ("i", "em")
            yield from _runs(child, _Run(bold=bold, italic=italic), keeps_lines)
        if child.tag == "br" or child.tag in _BLOCKS:
            yield _Run("\n")
            tail = tail.lstrip()
        yield run(tail)


def _trimmed(line: list[_Run]) -> list[_Run]:
    """With no space at either end, and none doubled where two runs meet."""
    kept: list[_Run] = []
    for run in line:
        after_space = not kept or kept[-1].text.endswith(" ")
        if text := run.text.lstrip(" ") if after_space else run.text:
            kept.append(replace(run, text=text))
    if kept:
        kept[-1] = replace(kept[-1], text=kept[-1].text.rstrip(" "))
    return kept
