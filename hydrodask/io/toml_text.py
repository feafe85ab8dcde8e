"""TOML that a user wrote, in a job file or a flag."""

import re
import tomllib
from typing import Any

from hydrodask.io import limits

# One part of a key: name, "name" or 'name'. A string that is left open runs to the end of its line.
_KEY_PART = r"""(?:[\w-]++|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?)"""
# Comments and strings match whole, so that their brackets and dots do not count.
_TOKEN = re.compile(
    r"\#.*"  # a comment
    r'|"{3}(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)'  # a string in three double quotes
    r"|'{3}[\s\S]*?(?:'{3,5}|\Z)"  # a string in three single quotes
    rf"|(?P<dotted>{_KEY_PART}(?:[ \t]*+\.[ \t]*+{_KEY_PART})++)"  # data.columns.year
    rf"|{_KEY_PART}"  # any other word or string
    r"|(?P<opening>[\[{])|(?P<closing>[\]}])"
)


def parse_toml(text: str, where: str) -> dict[str, Any]:
    """Parse TOML as `tomllib.loads` does, but refuse what is nested too deeply."""
    _require_shallow_text(text, where)
    values = tomllib.loads(text)
    # Headers, dotted keys and brackets, each within the limit, can pass it together.
    for key, value in values.items():
        _require_shallow(_depth(value), f"{where}, under '{key}'")
    return values


def _require_shallow_text(text: str, where: str) -> None:
    """Refuse deep nesting before the text is parsed.

    The parser recurses into brackets, and its memory grows with the square of a key's parts.
    """
    brackets = 0
    deepest = 0
    position = 0
    for token in _TOKEN.finditer(text):
        depth = 0
        if token["opening"]:
            brackets += 1
            depth = brackets
        elif token["closing"]:
            brackets -= 1
        elif token["dotted"]:
            depth = len(re.findall(_KEY_PART, token["dotted"])) - 1
        if depth > deepest:
            deepest = depth
            position = token.start()
    line = text.count("\n", 0, position) + 1
    _require_shallow(deepest, f"{where}, line {line}" if "\n" in text else where)


def _depth(value: object) -> int:
    """Count the levels of tables and arrays that lie within one another."""
    depth = 0
    level = [value]
    while containers := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = []
        for container in containers:
            level.extend(container.values() if isinstance(container, dict) else container)
    return depth


def _require_shallow(depth: int, where: str) -> None:
    remedy = "No setting needs so many. Check its brackets, and the dots in its keys."
    limits.require_within(depth, limits.TOML_DEPTH, "levels of nesting", where, remedy)
