"""Products are what a job hands over to be delivered. A job never writes its output itself."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from hydrodask.io.storage.locations import Location
from hydrodask.reports.data_package.package import DataPackage
from hydrodask.reports.studies.report import Part

RUN_FILE = "run.json"
# Tables are written unasked for networks of gauges and basins, not for maps.
MAX_SITES_IN_TABLE = 1000
# Files by name. Each value is the file's content, or the location from which to copy it.
Files = dict[str, str | bytes | Location]


@dataclass(frozen=True)
class IndexPage:
    """The page at the top of the output that lists its subfolders."""

    name: str
    draw: Callable[[dict[str, Location]], str]
    """Returns the page's HTML, given each folder under the link that leads to it."""


@dataclass
class Products:
    """Everything that a job has made, and how delivery should treat it."""

    stores: dict[str, Location] = field(default_factory=dict)
    """Zarr stores in the work folder, by name. The first is the main result."""
    table: Callable[[], pd.DataFrame] | None = None
    """Builds the main result as a DataFrame."""
    write_table: bool = False
    """Whether that table is small enough to go into an output folder unasked."""
    report: Part | None = None
    """This job's part of report.html. Each of its tables is written as a CSV file."""
    package: DataPackage | None = None
    """Describes the tables of a job that has an issue date. Each must be written through it."""
    files: Files = field(default_factory=dict)
    folders: dict[str, Location] = field(default_factory=dict)
    """Folders of many files, by name. The summary names the folder and not each file."""
    optional_files: tuple[str, ...] = ()
    """Patterns of the files that only some runs write. An earlier run's are removed."""
    subfolder: str | None = None
    """The folder inside the output that takes all products, such as a bulletin's month. Whatever
    an earlier run wrote there, and this one does not, is removed."""
    moved: dict[str, str] = field(default_factory=dict)
    """The new name of each existing file in the subfolder that is to stay, such as those of an
    earlier edition. These files count as the user's afterwards."""
    also_kept: tuple[str, ...] = ()
    """The names in `files` that cannot be made again. A copy of each outlasts the next run."""
    index: IndexPage | None = None
    holds_observations: bool = False
    """Whether the main result holds observations, which cannot be computed again."""
    observations_lost: str | None = None
    """A sentence on what the replaced record has and the new one lacks; None if nothing."""
    summary: list[str] = field(default_factory=list)
    """Lines to print when the run ends."""
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    """The number with each status, for the sites and for each layer of areas."""
