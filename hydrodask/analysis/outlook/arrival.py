"""A date that the data have not reached yet is told from a date that is wrong."""

import datetime

import numpy as np

from hydrodask.core import record_dates
from hydrodask.core.errors import HydrodaskError, NotArrivedError
from hydrodask.core.periods import TimeAxis, first_and_last_day, last_whole_step

# A date further ahead than this has a mistyped year, and a scheduler should not wait for it.
_LONGEST_WAIT = datetime.timedelta(days=366)


def not_arrived(as_of: str, problem: str, remedy: str) -> HydrodaskError:
    """Return the error for an `as_of` that lies beyond the data. `problem` follows a "but"."""
    first_day, _ = first_and_last_day(as_of, "as_of")
    if first_day > np.datetime64(record_dates.today() + _LONGEST_WAIT):
        return HydrodaskError(
            f"as_of is {as_of}, but {problem}. That date is over a year ahead, so check its year."
        )
    return NotArrivedError(f"as_of is {as_of}, but {problem}. {remedy}")


def require_reached(as_of: str, axis: TimeAxis) -> None:
    """Raise if a record's dates stop before the last period that is whole at `as_of`."""
    _, last_day = first_and_last_day(as_of, "as_of")
    if last_whole_step(last_day, axis.period) > axis.last:
        raise not_arrived(
            as_of,
            f"the data run from {axis.span}",
            "Run again when the rest has arrived, or choose a date in that span.",
        )
