"""Parses one of our own pages into a tree that holds only what a reader sees on paper."""

import re
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, SubElement

_VOID_TAGS = {"br", "col", "hr", "img", "input", "link", "meta", "wbr"}
_UNPRINTED_TAGS = {"input", "nav", "script", "select", "style"}
_ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MIXED_CASE_ATTRIBUTE = re.compile(r"\s([a-z]+[A-Z]\w*)=")
# Not \s, which would also take the spaces that must not break.
_SPACES = re.compile(r"[ \t\r\n]+")


def parse_page(page: str) -> Element:
    """Return the page's <html> element. Its <svg> elements can be written out as XML."""
    parser = _TreeParser()
    parser.feed(_ILLEGAL_IN_XML.sub(" ", page))
    parser.close()
    return parser.root[0]


def has_class(element: Element, name: str) -> bool:
    return name in element.get("class", "").split()


def single_spaced(text: str) -> str:
    return _SPACES.sub(" ", text)


def plain_text(element: Element | None) -> str:
    """All of an element's text on one line, or "" for an element that was not found."""
    if element is None:
        return ""
    return single_spaced("".join(element.itertext())).strip()


class _TreeParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.root = Element("root")
        self._open = [self.root]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        # The parser puts names in lower case, but SVG needs viewBox and its like as written.
        written = _MIXED_CASE_ATTRIBUTE.findall(self.get_starttag_text() or "")
        spellings = {name.lower(): name for name in written}
        attributes = {spellings.get(name, name): value or "" for name, value in attrs}
        if _is_printed(tag, attributes):
            element = SubElement(self._open[-1], tag, attributes)
        else:
            element = Element(tag)  # It takes its children with it, outside the tree.
        if tag not in _VOID_TAGS:
            self._open.append(element)

    def handle_endtag(self, tag: str) -> None:
        for depth in range(len(self._open) - 1, 0, -1):
            if self._open[depth].tag == tag:
                del self._open[depth:]
                return

    def handle_data(self, data: str) -> None:
        parent = self._open[-1]
        if len(parent):
            parent[-1].tail = (parent[-1].tail or "") + data
        else:
            parent.text = (parent.text or "") + data


def _is_printed(tag: str, attributes: dict[str, str]) -> bool:
    needs_script = "scripted" in attributes.get("class", "").split()
    return not (tag in _UNPRINTED_TAGS or "hidden" in attributes or needs_script)
