"""What a source of data must do: keep a folder of a provider's files up to date.

The ordinary readers then read that folder. A source is a module of this package, which a job names
with its key `source`. `ersst.py` is the shortest example.
"""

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
    """The address of a mirror, to use in place of the provider's address."""
    box: tuple[float, ...] | None
    """West, south, east and north of the region. Across the date line, east is over 180."""
    last: int
    """The last month of rain that the job can use, as a step: as_of, or else last month."""
    progress: Callable[[str, int], AbstractContextManager[Callable[[], None]]]
    """Given a title and a count of parts, shows progress and yields a function to advance it."""


@dataclass(frozen=True)
class CachedFiles:
    """The files that a source's cache has for a job."""

    files: tuple[Path, ...] = ()
    newest: str = ""
    """The latest month in them, such as "2024-05"."""
    caveats: tuple[Caveat, ...] = ()
    """What a bulletin's readers should know of them."""


class DataSource(Protocol):
    """The two functions that a source's module defines."""

    def update(self, need: Need) -> int:
        """Fetch what is missing or revised, and return how many months or files changed.

        On a HydrodaskError the job goes on with what is cached, and says so.
        """

    def cached_files(self, need: Need) -> CachedFiles:
        """Return what is cached, without using the network. The folder may not exist."""
