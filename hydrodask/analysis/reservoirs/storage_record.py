"""The measured storage of a reservoir."""

from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.periods import ONE_DAY, TimeAxis, to_dates

MOST_DAYS_EARLY = 3
"""A reading from up to this many days before the end of a period stands for that end."""


@dataclass(frozen=True, eq=False)
class StorageRecord:
    """The readings of a reservoir's storage, without gaps and in the order of their days."""

    days: Array
    """The day of each reading, as datetime64[D]. That of a whole period is its last day."""
    volumes: Array
    where: str
    """What an error calls it, such as the name of its file."""

    def at_ends(self, axis: TimeAxis) -> Array:
        """Return the storage at the end of each period, or NaN. No later reading is used."""
        if not len(self.days):
            return np.full(axis.length, np.nan)
        last_days = to_dates(axis.steps + 1, axis.period) - ONE_DAY
        latest = np.searchsorted(self.days, last_days, side="right") - 1
        is_recent = (latest >= 0) & (last_days - self.days[latest] <= MOST_DAYS_EARLY * ONE_DAY)
        return np.where(is_recent, self.volumes[latest], np.nan)

    def at_issue(self, axis: TimeAxis) -> float:
        """Return the storage at the end of an axis, or NaN."""
        return float(self.at_ends(TimeAxis(axis.period, axis.last, 1))[0])
