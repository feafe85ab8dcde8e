"""What every layout of table comes down to: cells, each with its station and date."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.options import SourcePeriod
from hydrodask.io.tables.sheet import Positions, Sheet


@dataclass(frozen=True)
class Entries:
    """The value cells of one table, which lie at `rows` x `columns` of a sheet and are still text.

    `station` and `dates` broadcast to (row, column). In a wide table, for example, `station` has
    the shape (1, column) and `dates` the shape (row, 1).
    """

    sheet: Sheet
    layout: str
    """The layout, in the words that the user is shown."""
    rows: Array
    columns: Array
    names: list[str]
    """The names of the stations."""
    station: Array
    """Each cell's index into `names`."""
    dates: Array
    """Each cell's date; NaT where a form has a cell for a day such as 30 February."""
    period: SourcePeriod | None = None
    """The period that the layout or the spelling of the dates implies, if any."""
    units: str | None = None
    positions: Positions = field(default_factory=dict)
    dash_is_missing: bool = False
    """Whether the layout is known to write a dash for no data."""
    advice_on_repeats: Callable[[], str | None] = lambda: None
    """Returns what to say if dates repeat because a column has the wrong role."""

    @property
    def first_row(self) -> int:
        return int(self.rows[0])

    def error(self, faulty: Array, message: str) -> Exception:
        """Return an error at the first cell of the mask `faulty`, which is on (row, column).

        `{}` in the message stands for that cell's text.
        """
        first = np.unravel_index(np.argmax(faulty), faulty.shape)
        row = int(self.rows[first[0]])
        column = int(self.columns[first[1]])
        name = self.names[np.broadcast_to(self.station, faulty.shape)[first]]
        date = np.broadcast_to(self.dates, faulty.shape)[first]
        about = name if np.isnat(date) else f"{name}, {date}"
        message = message.replace("{}", self.sheet.cell(row, column))
        return self.sheet.error(f"{message} ({about})", row, column)
