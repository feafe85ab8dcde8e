"""What a job hands over to be delivered."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from hydrodask.io.storage.locations import Location

RUN_FILE = "run.json"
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
    optional_files: tuple[str, ...] = ()
    """Patterns of the files that only some runs write. An earlier run's are removed."""
    subfolder: str | None = None
    """Where it all goes. Whatever an earlier run wrote there, and this one does not, is removed."""
    moved: dict[str, str] = field(default_factory=dict)
    """The new name of each file in the subfolder that goes on as the user's, such as those of an
    earlier edition."""
    also_kept: tuple[str, ...] = ()
    """Those of `files` that cannot be made again. A copy outlasts the next run."""
    index: IndexPage | None = None
    holds_observations: bool = False
    """Whether the main result does. They cannot be computed again."""
    observations_lost: str | None = None
    """What the record that it replaces has and it lacks, as a sentence; None if nothing."""
    summary: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
