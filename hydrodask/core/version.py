"""The versions of the package and of what it stores."""

from collections.abc import Mapping
from typing import Any

from hydrodask.core.errors import HydrodaskError

__version__ = "0.1.0"
FORMAT_VERSION = 1
FORMAT_KEY = "hydrodask_format"


def require_known_format(attrs: Mapping[Any, Any], what: str) -> None:
    """Refuse a store or a fit that a later release of hydrodask wrote in a newer format."""
    if attrs.get(FORMAT_KEY, FORMAT_VERSION) > FORMAT_VERSION:
        raise HydrodaskError(
            f"{what} has format {attrs[FORMAT_KEY]}, and this hydrodask reads up to "
            f"{FORMAT_VERSION}. Upgrade hydrodask."
        )
