"""Each figure of a page as an image file, with a name that a reader can find it by."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from hydrodask.reports.bulletin.office.figures import (
    Picture,
    caption,
    draw_figure,
    is_figure,
    shared_shapes,
)
from hydrodask.reports.bulletin.office.html_tree import parse_page, plain_text

# Short, since Windows limits the length of a path.
_SLUG_LETTERS = 32


def page_images(html: str, notices: Sequence[str] = ()) -> dict[str, Picture]:
    """Each figure of a page as a picture, by its file name.

    The name holds a number in the page's order, the area if there is one, and the caption.
    An image travels without its page, so it carries the page's title and the `notices`.
    """
    page = parse_page(html)
    shapes = shared_shapes(page)
    sources = [plain_text(page.find("head/title")), *notices]
    images = {}
    for number, (subject, figure) in enumerate(_find_figures(page), start=1):
        titles = [title for title in (subject, caption(figure)) if title]
        name_parts = [f"{number:03}", *map(slug, titles)]
        name = "-".join(part for part in name_parts if part)
        images[f"{name}.png"] = draw_figure(figure, shapes, titles, sources)
    return images


def slug(text: str) -> str:
    """Reduce a text to a few words of a to z and digits, so that no name can act as a path."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.findall("[a-z0-9]+", unaccented)
    lines = textwrap.wrap(" ".join(words), width=_SLUG_LETTERS)
    return lines[0].replace(" ", "-") if lines else ""


def _find_figures(parent: Element, subject: str = "") -> Iterator[tuple[str, Element]]:
    """Yield each figure after its subject: the name of its card, or the heading just above it."""
    heading = ""
    for child in parent:
        if is_figure(child):
            yield heading or subject, child
        elif child.tag == "details":
            yield from _find_figures(child, plain_text(child.find("summary//b")) or subject)
        elif child.tag != "svg":
            yield from _find_figures(child, subject)
        heading = plain_text(child) if child.tag == "h3" else ""
        if subject and heading:
            subject = heading  # A river gauge's part of its basin's card.
