"""Transforms that bring rain and flow nearer to a normal distribution, and their inverses.

For a value x they are:

    none           x
    root           sqrt(x)
    log            ln(x + offset)
    box-cox        ((x + offset)^power - 1) / power, which is the logarithm at a power of 0
    normal-scores  the normal score of x in its season's distribution; see `marginal.py`
"""

from typing import Literal

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanmean, nanstd, ratio
from hydrodask.core.blocks import Output
from hydrodask.models.climatology import Climatology
from hydrodask.models.marginal import fit_marginal, from_scores, to_scores
from hydrodask.models.protocol import Record

TransformName = Literal["none", "root", "log", "box-cox", "normal-scores"]
DEFAULT_TRANSFORM: TransformName = "root"
TRANSFORM_OUTPUTS = {
    **Climatology.outputs,
    "offset": Output((), "added before the logarithm or power"),
    "power": Output((), "Box-Cox power in use"),
    "estimated_power": Output((), "maximum-likelihood Box-Cox power"),
    "stated_power": Output((), "Box-Cox power that the user gave; NaN where none was"),
    "largest": Output((), "largest value in the training record"),
}
OFFSET_SHARE_OF_MEAN = 0.05
"""The default offset, as a share of the series' mean."""
OVERFLOW_MULTIPLE = 1e6
"""An inverse transform is cut at this multiple of the largest value, so that it cannot overflow.
That is far past the limit of `limit_extremes`."""
POWER_RANGE = (0.0, 1.5)
"""The range to which an estimated Box-Cox power is held. Below 0 the inverse has a pole."""

_SEARCHED_POWERS = (-3.0, 3.0)
_GOLDEN_SECTIONS = 18
# In multiples of a site's largest value: where amounts start to be held back, and their limit.
_EXTREME_BOUNDS = {"rain": (1, 2), "flow": (2, 10)}


def fit_transform(
    transform: TransformName,
    record: Record,
    offset: float | None = None,
    powers: Array | None = None,
) -> Arrays:
    """Return the parameters of the transform at each site, as some of TRANSFORM_OUTPUTS.

    With no `offset` given, a site that has zeros gets 5% of its mean, and any other gets none.
    `powers` are the (site,) Box-Cox powers that the user stated, with NaN where none was.
    """
    if transform == "normal-scores":
        return {"climate": fit_marginal(record.values, record.axis)}
    if transform not in ("log", "box-cox"):
        return {}

    values = np.maximum(record.values, 0)
    if offset is None:
        has_zeros = (values == 0).any(axis=1)
        offsets = np.where(has_zeros, OFFSET_SHARE_OF_MEAN * nanmean(values), 0)
    else:
        offsets = np.full(len(values), offset)
    fitted = {
        "offset": offsets,
        "largest": np.fmax.reduce(values, axis=1),
        "power": np.zeros(len(values)),
    }
    if transform == "box-cox":
        fitted["estimated_power"] = _estimate_power(np.log(_add_offset(fitted, values)))
        fitted["power"] = np.clip(fitted["estimated_power"], *POWER_RANGE)
        if powers is not None:
            fitted["stated_power"] = powers
            fitted["power"] = np.where(np.isnan(powers), fitted["power"], powers)
    return fitted


def forward(transform: TransformName, fitted: Arrays, record: Record) -> Array:
    """Return the record's (site, time) values, transformed."""
    if transform == "none":
        return record.values
    if transform == "root":
        return np.asarray(np.sqrt(np.maximum(record.values, 0)))
    if transform == "normal-scores":
        return to_scores(fitted["climate"], record.values, record.axis)
    return np.asarray(special.boxcox(_add_offset(fitted, record.values), fitted["power"][:, None]))


def backward(
    transform: TransformName, fitted: Arrays, record: Record, paths: Array, seasons: Array
) -> Array:
    """Return transformed (site, time, member) paths to the units of the record.

    No amount has a Box-Cox value beyond -1 / power. A path that passes it stands for nothing under
    a positive power. Under a negative one it stands for the most that `limit_extremes` allows.
    """
    if transform == "none":
        return paths
    if transform == "root":
        return np.asarray(np.maximum(paths, 0) ** 2)
    if transform == "normal-scores":
        return from_scores(fitted["climate"], paths, seasons)

    power = fitted["power"][:, None, None]
    offset = fitted["offset"][:, None, None]
    largest = fitted["largest"][:, None, None]
    ceiling = OVERFLOW_MULTIPLE * largest + offset
    paths = np.minimum(paths, special.boxcox(ceiling, power))
    beyond_range = power * paths <= -1
    end_of_range = np.where(power < 0, ceiling, 0)
    amounts = np.where(beyond_range, end_of_range, special.inv_boxcox(paths, power)) - offset
    return limit_extremes(amounts, record)


def limit_extremes(amounts: Array, record: Record) -> Array:
    """Bend large (site, time, member) amounts smoothly towards a limit set by each site's record.

    An amount that is e above the start of the bend becomes start + e r / (e + r), where r is the
    distance from the start to the limit. An exponential tail would otherwise give amounts that no
    basin could produce. The bend keeps the amounts' order, so members and quantiles still agree.
    """
    largest = np.maximum(np.fmax.reduce(record.values, axis=1), 0)[:, None, None]
    start_multiple, limit_multiple = _EXTREME_BOUNDS[record.variable]
    start = start_multiple * largest
    headroom = limit_multiple * largest - start
    excess = np.maximum(amounts - start, 0)
    bent = start + ratio(excess * headroom, excess + headroom, otherwise=0)
    return np.where(excess > 0, bent, amounts)


def _add_offset(fitted: Arrays, values: Array) -> Array:
    """Add each site's offset, and keep the result just above zero so that it has a logarithm."""
    floor = 1e-6 * fitted["largest"][:, None] + 1e-12
    return np.asarray(np.maximum(values + fitted["offset"][:, None], floor))


def _estimate_power(logs: Array) -> Array:
    """Return each site's maximum-likelihood Box-Cox power, from its (site, time) logarithms.

    Once the logarithms are centred, it is the power that gives the transformed values the least
    spread. A golden-section search finds it.
    """
    centred = logs - nanmean(logs)[:, None]

    def spread(power: Array) -> Array:
        return nanstd(centred * special.exprel(centred * power[:, None]))

    lowest, highest = _SEARCHED_POWERS
    low = np.full(len(logs), lowest)
    width = highest - lowest
    for _ in range(_GOLDEN_SECTIONS):
        left = low + 0.382 * width
        right = low + 0.618 * width
        low = np.where(spread(right) < spread(left), left, low)
        width *= 0.618
    return np.where(count_present(logs) > 2, filled(low + width / 2), np.nan)
