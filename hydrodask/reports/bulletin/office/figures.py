"""A figure of the page as one SVG that stands alone: its title, its drawings and its key.

On the page a browser lays these out. Here they are stacked, in the units of a chart's own pixels.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, tostring

from markupsafe import escape

from hydrodask.reports import map_marks
from hydrodask.reports.bulletin.office.html_tree import has_class, plain_text, single_spaced
from hydrodask.reports.bulletin.office.raster import as_png, svg_document
from hydrodask.reports.chart import INK, MUTED

_COLUMN = 380
_MARGIN = 8
# Pixels for each unit. Time grows with its square, and a bulletin has hundreds of charts but few
# maps. At half the width of A4, a chart has 300 dots an inch.
_CHART_ZOOM = 2.5
_MAP_ZOOM = 3.5
_TITLE_SIZE = 12.5
_KEY_SIZE = 10
_SOURCE_SIZE = 7.5
_LINE_SPACING = 1.35
_SWATCH_WIDTH = 20
_REFERENCE = re.compile(r'(?:href="#|url\(#)([^")]+)')


@dataclass(frozen=True)
class Picture:
    """A figure as SVG that stands alone. It becomes pixels only when `png` is called."""

    svg: str
    pixels_wide: int

    def png(self) -> bytes:
        return as_png(self.svg, self.pixels_wide)


def is_figure(element: Element) -> bool:
    """Whether an element is a map or a chart, or a <figure> that holds some."""
    if element.tag == "figure":
        return bool(_drawings(element))
    return _is_drawing(element)


def caption(figure: Element) -> str:
    return plain_text(figure.find("figcaption")) or figure.get("aria-label", "")


def column_count(figure: Element) -> int:
    """How many columns a figure takes. Its drawings stand two abreast at most."""
    return min(len(_drawings(figure)), 2)


def shared_shapes(page: Element) -> dict[str, Element]:
    """The SVG definitions that the page's maps refer to, by id."""
    shapes = {}
    for svg in page.iter("svg"):
        if has_class(svg, "defs"):
            for shape in svg.iterfind("defs/*[@id]"):
                shapes[shape.attrib["id"]] = shape
    return shapes


def draw_figure(
    figure: Element,
    shapes: dict[str, Element],
    titles: Sequence[str] = (),
    sources: Sequence[str] = (),
) -> Picture:
    """Lay a figure out as a picture, with `titles` above it and `sources` below it in small print.

    `shapes` is the result of `shared_shapes` for the figure's page.
    """
    sheet = _Sheet(column_count(figure) * _COLUMN)
    for title in titles:
        sheet.add_text(title, _TITLE_SIZE, f'font-weight="700" fill="{INK}"')
    drawings = _drawings(figure)
    labels = _labels(figure)
    for start in range(0, len(drawings), 2):
        sheet.add_drawings(drawings[start : start + 2], labels)
    for key in figure.iter("div"):
        if has_class(key, "key"):
            sheet.add_key(key)
    for note in figure.iterfind("p"):
        sheet.add_text(plain_text(note), _KEY_SIZE, f'fill="{MUTED}"')
    sheet.height += _MARGIN / 2
    for source in sources:
        sheet.add_text(source, _SOURCE_SIZE, f'fill="{MUTED}"')

    content = "".join(sheet.marks)
    width = sheet.width + 2 * _MARGIN
    whole = (
        f"<defs>{_definitions(content, shapes)}</defs>"
        # Larger than the picture, whose height is rounded up to a whole pixel.
        '<rect width="101%" height="101%" fill="#fff"/>'
        f'<g transform="translate({_MARGIN} {_MARGIN / 2})">{content}</g>'
    )
    has_map = any(has_class(drawing, "map") for drawing in drawings)
    zoom = _MAP_ZOOM if has_map else _CHART_ZOOM
    svg = svg_document(whole, width, round(sheet.height) + _MARGIN)
    return Picture(svg, pixels_wide=round(width * zoom))


@dataclass
class _Sheet:
    """A picture that is being laid out. It grows downwards as things are added."""

    width: float
    height: float = 0
    marks: list[str] = field(default_factory=list)

    def add_text(self, text: str, size: float, style: str, left: float = 0) -> None:
        for line in _wrapped(text, size, self.width - left):
            self.marks.append(_text(left, self.height + size, line, size, style))
            self.height += size * _LINE_SPACING

    def add_drawings(self, drawings: Sequence[Element], labels: dict[Element, str]) -> None:
        """Add a row of drawings, each as wide as a column and with its label below it."""
        top = self.height + 3
        for column, drawing in enumerate(drawings):
            _, _, view_width, view_height = map(float, drawing.attrib["viewBox"].split())
            left = column * _COLUMN
            height = _COLUMN * view_height / view_width
            box = {"x": left, "y": top, "width": _COLUMN, "height": height}
            position = {name: f"{value:g}" for name, value in box.items()}
            placed = Element("svg", drawing.attrib | position)
            placed.attrib.pop("style", None)  # It holds only the page's layout.
            placed.set("overflow", "visible")  # Clipping would nearly double the time.
            placed.extend(drawing)
            self.marks.append(_xml(placed))
            bottom = top + height
            label = labels.get(drawing)
            if label:
                style = f'text-anchor="middle" fill="{INK}"'
                bottom += _KEY_SIZE * _LINE_SPACING
                self.marks.append(_text(left + _COLUMN / 2, bottom - 3, label, _KEY_SIZE, style))
            self.height = max(self.height, bottom + 3)

    def add_key(self, key: Element) -> None:
        """Add a key whose entries run on like words. A very long entry gets lines of its own."""
        left = 0.0
        bottom = self.height
        for entry in key:
            label = _key_label(entry)
            width = _SWATCH_WIDTH + _text_width(label, _KEY_SIZE)
            if left and left + width > self.width:
                left = 0
                self.height = bottom
            top = self.height
            swatch = "".join(_xml(mark) for mark in entry.iterfind("svg/*"))
            self.marks.append(f'<g transform="translate({left:g} {top + 0.5:g})">{swatch}</g>')
            self.add_text(label, _KEY_SIZE, f'fill="{MUTED}"', left + _SWATCH_WIDTH)
            bottom = self.height + 2
            self.height = top
            left += width + 4
        self.height = bottom


def _is_drawing(element: Element) -> bool:
    return element.tag == "svg" and (has_class(element, "map") or has_class(element, "chart"))


def _drawings(figure: Element) -> list[Element]:
    return [svg for svg in figure.iter("svg") if _is_drawing(svg)]


def _labels(figure: Element) -> dict[Element, str]:
    """Where a figure has several drawings, a <small> beside each says which it is."""
    labels = {}
    for holder in figure.iter("div"):
        for svg in holder.iterfind("svg"):
            labels[svg] = plain_text(holder.find("small"))
    return labels


def _key_label(entry: Element) -> str:
    """The text of a key's entry, without any text in its swatch, such as a number in a disc."""
    parts = [entry.text or ""]
    for child in entry:
        if child.tag != "svg":
            parts.append(plain_text(child))
        parts.append(child.tail or "")
    return single_spaced("".join(parts)).strip()


def _definitions(content: str, shapes: dict[str, Element]) -> str:
    """The XML of only the shapes in use, so that no chart carries the maps' outlines."""
    used: dict[str, str] = {}
    wanted = _REFERENCE.findall(content)
    while wanted:
        name = wanted.pop()
        if name in shapes and name not in used:
            used[name] = _xml(shapes[name])
            wanted += _REFERENCE.findall(used[name])
    return "".join(used.values())


def _xml(element: Element) -> str:
    return tostring(element, encoding="unicode")


def _text(x: float, y: float, text: str, size: float, style: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" font-size="{size}" {style}>{escape(text)}</text>'


def _text_width(text: str, size: float) -> float:
    return map_marks.text_width(text) * size / map_marks.FONT_SIZE


def _wrapped(text: str, size: float, width: float) -> Iterator[str]:
    """Yield lines that fit a width. They break at a space, or anywhere if there is none."""
    while text:
        end = len(text)
        while end > 1 and _text_width(text[:end], size) > width + 0.01:
            space = text.rfind(" ", 0, end)
            end = space if space > 0 else end - 1
        yield text[:end]
        text = text[end:].lstrip()
