"""How a forecast fades into the usual climate at long leads.

What is known at the issue date counts in full for a year, however many periods that is. Its weight
then falls in even steps, and is 0 after a year and a half. Days and years have no seasons, and
count as months do: in full for 12 steps, and not at all after 18.
"""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis


def informed_leads(axis: TimeAxis) -> int:
    """Return the last lead at which what is known at the issue date has any weight."""
    return _full_leads(axis) * 3 // 2


def fading_weights(axis: TimeAxis, leads: int) -> Array:
    """Return the weight, from 1 down to 0, of each of the first `leads` leads."""
    corners = [_full_leads(axis), informed_leads(axis) + 1]
    return np.asarray(np.interp(np.arange(1, leads + 1), corners, [1, 0]))


def _full_leads(axis: TimeAxis) -> int:
    return max(axis.cycle, MONTHS_A_YEAR)
