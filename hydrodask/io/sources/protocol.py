"""A source keeps a folder of a provider's data up to date. The ordinary readers read it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from hydrodask.core.caveats import Caveat


@dataclass(frozen=True)
class Need:
    """What a job asks of a source."""

    folder: Path
    """The source's own cache. It exists, and is locked, during an update."""
    url: str | None
    """A mirror, in place of the provider's address."""
    box: tuple[float, ...] | None
    """West, south, east and north of the region. Across the date line, east is over 180."""
    last: int
    """The last month of rain that the job can use, as a step: as_of, or else last month."""
    progress: Callable[[str, int], AbstractContextManager[Callable[[], None]]]
    """Shows a step with so many parts, and yields the function that advances it."""


@dataclass(frozen=True)
class Held:
    """What the cache has for a job."""

    files: tuple[Path, ...] = ()
    newest: str = ""
    """The latest month in them, such as "2024-05"."""
    caveats: tuple[Caveat, ...] = ()
    """What a bulletin's readers should know of them."""


class Source(Protocol):
    """A module with these two functions."""

    def update(self, need: Need) -> int:
        """Fetch what is missing or revised, and count the files that changed.

        On a HydrodaskError the job goes on with what is held, and says so.
        """

    def held(self, need: Need) -> Held:
        """It touches no network, and the folder may not exist."""
