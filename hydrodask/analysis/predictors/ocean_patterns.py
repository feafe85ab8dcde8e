"""Forecasts of the ocean's main patterns, from its anomalies on a coarse lattice.

A pattern is the mean anomaly in a box, such as the central Pacific, or the difference between two
boxes. An EOF (empirical orthogonal function) is a principal component of the whole field.

The ocean's long record teaches how the patterns evolve, so that a short record of rain has only
a few coefficients to learn.
"""

import numpy as np

from hydrodask.core.arrays import Array, filled, nanstd, ratio, take
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.models.predictors.ocean import OCEAN_LEADS, OCEAN_PATTERNS, OceanBox

CELL_DEGREES = 5
OCEAN_LATITUDE_LIMITS = (-40, 30)
"""The southern and northern limits of the lattice."""
LATITUDES = np.arange(*OCEAN_LATITUDE_LIMITS, CELL_DEGREES) + CELL_DEGREES / 2
LONGITUDES = np.arange(0, 360, CELL_DEGREES) + CELL_DEGREES / 2
_EOF_COUNT = 24
_CELLS_PER_STRIP = 3
_CHANGE_MONTHS = 2
# The regression for a calendar month also learns from the months beside it, at a lower weight.
_MONTHS_BESIDE = np.arange(-2, 3)
_BESIDE_WEIGHT = 0.5
_RIDGE_STRENGTH = 40.0
# These scale two groups of regressors against the patterns, so that the ridge shrinks them more.
_EOF_EMPHASIS = 0.7
_CHANGE_EMPHASIS = 0.5
_LEAST_SPREAD = 1e-6
_LEAST_VARIANCE = 1e-6


def cells_inside(box: OceanBox) -> Array:
    """Return a (lat, lon) mask of the lattice's cells whose centres are in a box."""
    south, north, west, east = box
    in_rows = np.abs(LATITUDES - (south + north) / 2) < (north - south) / 2
    width = (east - west) % 360
    if width == 0:  # The box goes all around the globe.
        width = 360
    in_columns = (LONGITUDES - west) % 360 < width
    return np.outer(in_rows, in_columns)


def pattern_weights(boxes: tuple[OceanBox, ...], sea: Array) -> Array:
    """Return each sea cell's weight in a pattern: the mean of its first box, less the others'.

    The weights are all zero if one of the boxes has no sea.
    """
    masks = [cells_inside(box)[sea] for box in boxes]
    if not all(mask.any() for mask in masks):
        return np.zeros(sea.sum())
    box_weights = [mask / mask.sum() for mask in masks]
    return np.asarray(box_weights[0] - sum(box_weights[1:]))


def forecast_patterns(
    anomalies: Array, sea: Array, trained: int, leads: int, months: frozenset[int]
) -> Array:
    """Forecast the patterns by ridge regression on the ocean's state, as a table of OceanOutlooks.

    `anomalies` are (month, sea cell) from a January: `trained` months to train on, and one more
    year. The table is (month, lead, pattern), in standard deviations. Lead 0 is observed, and the
    later leads are forecast only from the calendar `months`, counted from 0.
    """
    present = np.asarray(~np.isnan(anomalies).all(axis=1))
    field = filled(anomalies)
    training_rows = np.flatnonzero(present[:trained])
    weights = np.stack([pattern_weights(boxes, sea) for boxes in OCEAN_PATTERNS.values()], axis=1)
    patterns = _in_standard_deviations(field @ weights, training_rows)
    state = _ocean_state(field, sea, patterns, training_rows)
    targets = _patterns_ahead(patterns[:trained], leads)
    # The last months of the training have too few of their leads within it.
    usable = present[: trained - OCEAN_LEADS // 2]

    forecasts = np.full((len(field), targets.shape[1]), np.nan)
    for month in months:
        forecasts[month::MONTHS_A_YEAR] = _forecasts_from(month, state, targets, usable)
    table = forecasts.reshape(len(field), leads + 1, len(OCEAN_PATTERNS))
    table[:, 0] = patterns
    return np.where(present[:, None, None], table, np.nan).astype(np.float32)


def _ocean_state(field: Array, sea: Array, patterns: Array, training_rows: Array) -> Array:
    """Return (month, regressor): the leading EOFs, the patterns and their two-month change."""
    eofs = _principal_components(_join_into_strips(field, sea), training_rows)
    earlier_rows = np.arange(len(field)) - _CHANGE_MONTHS
    earlier = filled(take(patterns.T, earlier_rows)).T
    change = _in_standard_deviations(patterns - earlier, training_rows)
    return np.hstack([_EOF_EMPHASIS * eofs, patterns, _CHANGE_EMPHASIS * change])


def _patterns_ahead(patterns: Array, leads: int) -> Array:
    """Return the patterns at leads 0 to `leads` from each month, as (month, lead x pattern).

    What lies past the last month counts as normal.
    """
    later_rows = np.arange(len(patterns))[:, None] + np.arange(leads + 1)
    by_pattern = filled(take(patterns.T, later_rows))
    return np.moveaxis(by_pattern, 0, -1).reshape(len(patterns), -1)


def _in_standard_deviations(values: Array, training_rows: Array) -> Array:
    """Divide each column by its spread in the training rows. A constant column becomes zero."""
    spread = nanstd(values[training_rows], axis=0, ddof=0)
    return ratio(values, np.where(spread < _LEAST_SPREAD, 0, spread), otherwise=0)


def _join_into_strips(field: Array, sea: Array) -> Array:
    """Join cells along the parallels, as sum / sqrt(count), keeping the variance that they share.

    The leading EOFs are broad in longitude, and a third of the cells gives them ten times as fast.
    """
    if not sea.any():
        return field
    strip_of_cell = np.flatnonzero(sea) // _CELLS_PER_STRIP
    _, first_cells, cell_counts = np.unique(strip_of_cell, return_index=True, return_counts=True)
    return np.asarray(np.add.reduceat(field, first_cells, axis=1) / np.sqrt(cell_counts))


def _principal_components(field: Array, training_rows: Array) -> Array:
    """Return the series of the leading EOFs, each divided by (v v_max)^(1/4).

    v is its variance in the training rows, and v_max the largest. That scales the series half-way
    between their own spreads and equal ones.
    """
    if not field.shape[1]:
        return field
    sample = field[training_rows]
    eigenvalues, eigenvectors = np.linalg.eigh(sample.T @ sample)
    # The eigenvalues rise, so the leading EOFs come last.
    eofs = eigenvectors[:, -_EOF_COUNT:]
    variances = np.maximum(eigenvalues[-_EOF_COUNT:] / len(training_rows), _LEAST_VARIANCE)
    return np.asarray(field @ eofs / (variances * variances.max()) ** 0.25)


def _forecasts_from(month: int, state: Array, targets: Array, usable: Array) -> Array:
    """Return the (year, target) forecasts from one calendar month, by ridge regression.

    The rows X of `state` and Y of `targets` are those of that month and the months beside it,
    times the roots of their weights. With k the ridge's strength, the slopes are

        B = A X'Y,  where A = (X'X + k I)^-1.

    Each training year is forecast as if its own rows X_y and Y_y had been left out, by the slopes

        B - A X_y' (I - X_y A X_y')^-1 (Y_y - X_y B).

    The last year of `state` lies after the training, and is forecast by B itself.
    """
    rows = np.arange(month, len(targets), MONTHS_A_YEAR)[:, None] + _MONTHS_BESIDE
    weights = filled(take(usable, rows)) * np.where(_MONTHS_BESIDE == 0, 1, _BESIDE_WEIGHT)
    root_weights = np.sqrt(weights)[..., None]
    # A row outside the record has no weight, so any other can stand in for it.
    rows = np.clip(rows, 0, len(targets) - 1)
    x_by_year = state[rows] * root_weights
    y_by_year = targets[rows] * root_weights

    regressor_count = state.shape[-1]
    x = x_by_year.reshape(-1, regressor_count)
    y = y_by_year.reshape(len(x), -1)
    inverse = np.linalg.inv(x.T @ x + _RIDGE_STRENGTH * np.eye(regressor_count))
    slopes = inverse @ (x.T @ y)
    issue_states = state[month::MONTHS_A_YEAR]
    forecasts = issue_states @ slopes

    influence = inverse @ x_by_year.swapaxes(1, 2)
    leverage = x_by_year @ influence
    residuals = y_by_year - x_by_year @ slopes
    left_out_errors = np.linalg.inv(np.eye(len(_MONTHS_BESIDE)) - leverage) @ residuals
    corrections = issue_states[:-1, None] @ influence @ left_out_errors
    forecasts[:-1] -= corrections[:, 0]
    return np.asarray(forecasts)
