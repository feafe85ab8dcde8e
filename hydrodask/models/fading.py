"""How a forecast fades into the usual climate at long leads.

What is known at the issue date counts in full for the first 12 leads. Its weight then falls in
even steps, and is 0 after a year and a half, however many periods that is. Days and years have no
seasons, and count as months do.
"""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis
from hydrodask.models.predictors.signals import FIT_LEADS


def informed_leads(axis: TimeAxis) -> int:
    """Return the last lead at which what is known at the issue date has any weight."""
    return max(axis.cycle, MONTHS_A_YEAR) * 3 // 2


def fading_weights(leads: int, last_lead: int) -> Array:
    """Return a weight for each of the first `leads`: 1 up to lead 12, and 0 after `last_lead`."""
    return np.asarray(np.interp(np.arange(1, leads + 1), [FIT_LEADS, last_lead + 1], [1, 0]))
