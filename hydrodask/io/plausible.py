"""Which amounts cannot be measurements."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import option
from hydrodask.core.options import Period
from hydrodask.core.periods import MOST_RAIN

_REMEDY = f"Correct it, or if it means no data set {option('missing', '{}')}."


def impossible(values: Array, kind: str, period: Period) -> tuple[Array, str] | None:
    """A mask of faulty values and what to say of one, with `{}` for its text; or None."""
    if not values.size:
        return None
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    if kind == "rain" and low < 0:
        return values < 0, f"rain cannot be negative, and this is {{}}. {_REMEDY}"
    if kind == "rain" and high > MOST_RAIN[period]:
        advice = f"Check {option('units')} and {option('source_period')}. {_REMEDY}"
        return values > MOST_RAIN[period], f"{{}} is more rain than a {period} ever had. {advice}"
    # A run of nines far above every other value is a code, whatever the variable.
    if high in (99.9, 99.99, 999, 999.9, 8888, 9999, 99999) and (kind != "rain" or period == "day"):
        rest = np.fmax.reduce(np.where(values < high, values, np.nan), None)
        if high > 2 * rest and (high > 100 or kind == "index"):
            return values == high, f"{{}} looks like a code, not a measurement. {_REMEDY}"
    return None
