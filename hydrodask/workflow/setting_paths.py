"""In plain tables of settings, these functions name one by a path such as "spi.calibration"."""

from collections.abc import Iterator
from typing import Any


def each_setting(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Yield every single value in nested tables and lists, with its path."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        for key, item in items:
            yield from each_setting(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


def holder(settings: dict[str, Any], path: str) -> tuple[dict[str, Any], str]:
    """Return the table that holds a setting, and its key there. A missing table comes as {}."""
    *tables, key = path.split(".")
    for name in tables:
        inner = settings.get(name)
        settings = inner if isinstance(inner, dict) else {}
    return settings, key
