"""How a page writes a reservoir's volumes and levels."""

import math

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.reports.language.words import Words

LEVEL_DECIMALS = 2
_MOST_DECIMALS = 4


def decimals(values: Array | float, figures: int = 3) -> int:
    """Return the decimals that give the largest of some values so many significant figures."""
    largest = float(np.nan_to_num(values).max())
    if largest <= 0:
        return 0
    return min(max(figures - 1 - math.floor(math.log10(largest)), 0), _MOST_DECIMALS)


def write_volume(say: Words, hm3: Array | float, figures: int = 3) -> str:
    """Write a volume with its unit, and with no zeros after its last decimal."""
    number = say.tick(round(float(hm3), decimals(hm3, figures)))
    return f"{number}\N{NO-BREAK SPACE}{say('reservoirs.units')}"
