"""The ocean step: from anomalies on a coarse lattice to forecasts of the ocean's main patterns.

The ocean's long record teaches how the patterns evolve, so that a short record of rain has only
a few coefficients to learn.
"""

import numpy as np

from hydrodask.core.arrays import Array, filled, nanstd, ratio, take
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.models.predictors.ocean import PATTERNS, Box

CELL_DEGREES = 5
BAND = (-40, 30)
LATITUDES = np.arange(*BAND, CELL_DEGREES) + CELL_DEGREES / 2
LONGITUDES = np.arange(0, 360, CELL_DEGREES) + CELL_DEGREES / 2
LEADS = 12
_EOFS = 24
_CELLS_A_STRIP = 3
_MONTHS_BESIDE = np.arange(-2, 3)
_BESIDE_WEIGHT = 0.5
_STRENGTH = 40.0
_EOF_EMPHASIS = 0.7
_CHANGE_EMPHASIS = 0.5


def cells_inside(box: Box) -> Array:
    south, north, west, east = box
    rows = np.abs(LATITUDES - (south + north) / 2) < (north - south) / 2
    return np.outer(rows, (LONGITUDES - west) % 360 < ((east - west) % 360 or 360))


def pattern_weights(boxes: tuple[Box, ...], sea: Array) -> Array:
    """Of each sea cell in a pattern; all zero if one of its boxes has no sea."""
    cells = [cells_inside(box)[sea] for box in boxes]
    if not all(inside.any() for inside in cells):
        return np.zeros(sea.sum())
    means = [inside / inside.sum() for inside in cells]
    return np.asarray(means[0] - sum(means[1:]))


def forecast_patterns(
    anomalies: Array, sea: Array, trained: int, leads: int, months: frozenset[int]
) -> Array:
    """A table of OceanOutlooks: for some calendar months, ridge regression on the ocean's state."""
    present, field = np.asarray(~np.isnan(anomalies).all(1)), filled(anomalies)
    training = np.flatnonzero(present[:trained])
    weights = np.stack([pattern_weights(boxes, sea) for boxes in PATTERNS.values()], 1)
    patterns = _scaled(field @ weights, training)
    change = patterns - filled(take(patterns.T, np.arange(len(field)) - 2)).T
    state = np.hstack(
        [
            _EOF_EMPHASIS * _components(_in_strips(field, sea), training),
            patterns,
            _CHANGE_EMPHASIS * _scaled(change, training),
        ]
    )
    # What lies past the training's end counts as normal.
    later = filled(take(patterns[:trained].T, np.arange(trained)[:, None] + np.arange(leads + 1)))
    later = np.moveaxis(later, 0, -1).reshape(trained, -1)
    usable = present[: trained - LEADS // 2]
    forecasts = np.full((len(field), later.shape[1]), np.nan)
    for month in months:
        forecasts[month::MONTHS_A_YEAR] = _forecasts_from(month, state, later, usable)
    table = forecasts.reshape(len(field), leads + 1, len(PATTERNS))
    table[:, 0] = patterns
    return np.where(present[:, None, None], table, np.nan).astype(np.float32)


def _scaled(values: Array, training: Array) -> Array:
    spread = nanstd(values[training], 0, ddof=0)
    return ratio(values, np.where(spread < 1e-6, 0, spread), 0)


def _in_strips(field: Array, sea: Array) -> Array:
    """Cells joined along the parallels, keeping the variance of what they share.

    The leading EOFs are broad in longitude, and a third of the cells gives them ten times as fast.
    """
    _, firsts, sizes = np.unique(
        np.flatnonzero(sea) // _CELLS_A_STRIP, return_index=True, return_counts=True
    )
    return np.asarray(np.add.reduceat(field, firsts, 1) / np.sqrt(sizes)) if len(sizes) else field


def _components(field: Array, training: Array) -> Array:
    """The leading EOFs' series, scaled half-way between their own spreads and equal ones."""
    if not field.shape[1]:
        return field
    sample = field[training]
    sizes, vectors = (each[..., -_EOFS:] for each in np.linalg.eigh(sample.T @ sample))
    variances = np.maximum(sizes / len(training), 1e-6)
    return np.asarray(field @ vectors / (variances * variances.max()) ** 0.25)


def _forecasts_from(month: int, state: Array, later: Array, usable: Array) -> Array:
    """(year, target) from one calendar month. Each training year is forecast without its rows."""
    rows = np.arange(month, len(later), MONTHS_A_YEAR)[:, None] + _MONTHS_BESIDE
    weights = filled(take(usable, rows)) * np.where(_MONTHS_BESIDE == 0, 1, _BESIDE_WEIGHT)
    rows, roots = np.clip(rows, 0, len(later) - 1), np.sqrt(weights)[..., None]
    x, y = state[rows] * roots, later[rows] * roots
    flat = x.reshape(-1, x.shape[-1])
    inverse = np.linalg.inv(flat.T @ flat + _STRENGTH * np.eye(x.shape[-1]))
    slopes = inverse @ (flat.T @ y.reshape(len(flat), -1))
    pull = inverse @ x.swapaxes(1, 2)
    missed = np.linalg.inv(np.eye(len(_MONTHS_BESIDE)) - x @ pull) @ (y - x @ slopes)
    forecasts = state[month::MONTHS_A_YEAR] @ slopes
    forecasts[:-1] -= (state[month::MONTHS_A_YEAR][:-1, None] @ pull @ missed)[:, 0]
    return np.asarray(forecasts)
