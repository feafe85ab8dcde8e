"""What a job hands over to be delivered."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from hydrodask.io.storage.locations import Location

RECORD = "run.json"
# Tables are written unasked for networks of gauges and basins, not for maps.
TABLED_SITES = 1000
# By name: the content, or where it lies.
Files = dict[str, str | bytes | Location]


@dataclass(frozen=True)
class IndexPage:
    """The page over the output's folders."""

    name: str
    draw: Callable[[dict[str, Location]], str]
    """It is given each folder by its link."""


@dataclass
class Products:
    """What a job made. The first store is its main result."""

    stores: dict[str, Location] = field(default_factory=dict)
    table: Callable[[], pd.DataFrame] | None = None
    """The main result as a DataFrame."""
    tabled: bool = False
    """Whether that table is small enough to go into an output folder unasked."""
    files: Files = field(default_factory=dict)
    folders: dict[str, Location] = field(default_factory=dict)
    """Folders of many files, by name. The summary names each once."""
    sometimes: tuple[str, ...] = ()
    """Patterns of the files that only some runs write. An earlier run's are removed."""
    subfolder: str | None = None
    """Where it all goes. Whatever an earlier run wrote there, and this one does not, is removed."""
    handed_over: dict[str, Location] = field(default_factory=dict)
    """Copies that go into the subfolder and are then the user's, such as an earlier edition."""
    index: IndexPage | None = None
    is_record: bool = False
    """Whether the main result holds observations, which cannot be computed again."""
    record_loss: str | None = None
    """What the record that it replaces has and it lacks, as a sentence; None if nothing."""
    summary: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
