"""The page's running text as the runs of a Word paragraph."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from docx.text.paragraph import Paragraph

from hydrodask.reports.bulletin.office.html_tree import single_spaced

_LINE_END = re.compile(r"\r?\n")
_BLOCKS = {"div", "li", "p"}


@dataclass(frozen=True)
class _Run:
    """A piece of text with one look."""

    text: str = ""
    bold: bool = False
    italic: bool = False


def add_text(paragraph: Paragraph, element: Element, bold: bool = False) -> None:
    """Add an element's text to a paragraph.

    Spaces collapse as in a browser. A line ends at a <br>, and within a <p> also at a newline.
    """
    runs = _runs(element, _Run(bold=bold), keeps_lines=element.tag == "p")
    for number, line in enumerate(_split_into_lines(runs)):
        if number > 0:
            paragraph.add_run().add_break()
        for run in line:
            added = paragraph.add_run(run.text)
            # None leaves it to the paragraph's style.
            added.bold = run.bold or None
            added.italic = run.italic or None


def _split_into_lines(runs: Iterable[_Run]) -> list[list[_Run]]:
    """Break runs at their newlines. Blank lines at the start and at the end are dropped."""
    lines: list[list[_Run]] = [[]]
    for run in runs:
        first, *others = run.text.split("\n")
        lines[-1].append(replace(run, text=first))
        for text in others:
            lines.append([replace(run, text=text)])
    lines = [_trim_spaces(line) for line in lines]
    with_text = [number for number, line in enumerate(lines) if line]
    if not with_text:
        return []
    return lines[with_text[0] : with_text[-1] + 1]


def _runs(element: Element, look: _Run, keeps_lines: bool) -> Iterator[_Run]:
    """Yield an element's text piece by piece. `look` is the look that it inherits."""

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


def _trim_spaces(line: list[_Run]) -> list[_Run]:
    """Remove the spaces at both ends of a line, and any that is doubled where two runs meet."""
    kept: list[_Run] = []
    for run in line:
        after_space = not kept or kept[-1].text.endswith(" ")
        text = run.text.lstrip(" ") if after_space else run.text
        if text:
            kept.append(replace(run, text=text))
    if kept:
        kept[-1] = replace(kept[-1], text=kept[-1].text.rstrip(" "))
    return kept
