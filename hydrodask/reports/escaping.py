"""Escapes text for the parts of a page that are too many for a template to write quickly."""

from collections.abc import Iterable
from functools import lru_cache

from markupsafe import Markup, escape


@lru_cache(maxsize=8192, typed=True)
def escaped(text: str) -> str:
    """Return a text as HTML. Most of a page's labels and cells recur, and are escaped once."""
    return str(escape(text))


def cells(texts: Iterable[str], tag: str) -> Markup:
    """Return the HTML of a table's cells, one for each text. Templates have it as a filter."""
    return Markup("".join([f"<{tag}>{escaped(text)}</{tag}>" for text in texts]))
