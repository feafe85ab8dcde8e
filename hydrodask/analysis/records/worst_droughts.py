"""The worst droughts of a record, beside those of synthetic records of the same length."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydrodask.analysis.indices.events import negative_runs
from hydrodask.analysis.records.annual import annual_values
from hydrodask.analysis.records.pieces import cut_pieces, middle_range
from hydrodask.core.arrays import Array, Arrays, nanmean, quantiles, within_span
from hydrodask.core.blocks import Output
from hydrodask.core.options import Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis, days_in

CASES = ("recorded", "generated_5", "generated_50", "generated_95")
YIELDS = np.array([0.3, 0.5, 0.6, 0.7, 0.8, 0.9])
"""The steady yields whose storage is found, as shares of the recorded mean."""
WORST_DROUGHT_OUTPUTS = {
    "longest_drought": Output(("case",), "most years running below the recorded mean"),
    "deepest_drought": Output(("case",), "largest deficit of such a run, in mean years"),
    "driest_five_years": Output(("case",), "their mean, as a share of the recorded mean"),
    "storage": Output(("case", "yield_share"), "storage that gives the yield, in mean years"),
}
# The longest drought, the deepest one, the driest five years, and a storage for each yield.
_MEASURE_COUNT = 3 + len(YIELDS)
_DRIEST_YEARS = 5
_DAYS_PER_YEAR = 365.25
_DEPARTURE_DECIMALS = 12


def worst_droughts(
    recorded: Array, axis: TimeAxis, generated: Array, kept: TimeAxis, variable: Variable
) -> Arrays:
    """Return WORST_DROUGHT_OUTPUTS for a (site, time) record and (site, member, time) members.

    A longer record holds worse droughts, so the generated cases are quantiles over pieces of the
    record's length. A gap counts as its season's mean, in the record and in the pieces alike.
    """
    seasonal_means = nanmean(axis.by_climate_season(recorded))
    durations = _durations_in_years(axis)
    measures = np.full((len(recorded), len(CASES), _MEASURE_COUNT), np.nan)
    for site, record in enumerate(recorded):
        if np.isnan(generated[site]).all():
            continue
        pieces = cut_pieces(generated[site], kept, record, axis)
        # The record is the first row.
        values = np.vstack([record, pieces])
        is_gap = np.isnan(record) & within_span(record[None])[0]
        values[:, is_gap] = seasonal_means[site, axis.climate_seasons[is_gap]]
        annual = annual_values(values, axis, variable)
        years = annual[:, ~np.isnan(annual[0])]
        mean_year = nanmean(years[0])
        if not mean_year > 0:
            continue

        present = ~np.isnan(values[0])
        amounts = _step_amounts(values[:, present], durations[present], variable)
        by_row = _drought_measures(years / mean_year, amounts / mean_year, durations[present])
        measures[site, 0] = by_row[0]
        if len(pieces):
            low, high = middle_range(by_row[1:]).T
            measures[site, 1:] = low, quantiles(by_row[1:].T, [0.5])[:, 0], high
    return {
        "longest_drought": measures[..., 0],
        "deepest_drought": measures[..., 1],
        "driest_five_years": measures[..., 2],
        "storage": measures[..., 3:],
    }


def _drought_measures(years: Array, amounts: Array, durations: Array) -> Array:
    """Measure the droughts of each piece of record, and return (piece, measure).

    `years` are (piece, year) and `amounts` are (piece, step), both in units of the recorded mean
    year. `durations` are the steps' lengths in years.
    """
    # A missing year stands at the mean, and rounding must not make it a year of drought.
    runs = negative_runs(np.round(years - 1, _DEPARTURE_DECIMALS))
    piece_of_run = runs["site"]
    longest = np.zeros(len(years))
    np.maximum.at(longest, piece_of_run, runs["end"] - runs["start"] + 1)
    deepest = np.zeros(len(years))
    np.maximum.at(deepest, piece_of_run, runs["severity"])
    driest = np.full(len(years), np.nan)
    if years.shape[1] >= _DRIEST_YEARS:
        running_means = sliding_window_view(years, _DRIEST_YEARS, axis=-1).mean(axis=-1)
        driest = running_means.min(axis=-1)
    storages = [_sequent_peak(amounts, yield_share * durations) for yield_share in YIELDS]
    return np.stack([longest, deepest, driest, *storages], axis=-1)


def _sequent_peak(inflows: Array, demands: Array) -> Array:
    """Return the least storage, full at the start, that meets every demand along the last axis.

    With S the running sum of demand less inflow, and S = 0 at the start, it is the largest rise of
    S above an earlier low.
    """
    shortfall = np.cumsum(demands - inflows, axis=-1)
    lowest_so_far = np.minimum.accumulate(shortfall, axis=-1).clip(max=0)
    return np.asarray((shortfall - lowest_so_far).max(axis=-1))


def _durations_in_years(axis: TimeAxis) -> Array:
    if PER_YEAR[axis.period] == 1:
        return np.ones(axis.length)
    return days_in(axis.steps, axis.period) / _DAYS_PER_YEAR


def _step_amounts(values: Array, durations: Array, variable: Variable) -> Array:
    """Return what each step adds to a year's value, which is a total of rain or a mean of flow."""
    return values if variable == "rain" else values * durations
