"""The worst droughts of a record, beside those of synthetic records of the same length."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydrodask.analysis.indices.events import negative_runs
from hydrodask.analysis.records.annual import annual_values
from hydrodask.core.arrays import Array, Arrays, filled, nanmean, quantiles, within_span
from hydrodask.core.blocks import Output
from hydrodask.core.options import Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis, days_in

CASES = ("recorded", "generated_5", "generated_50", "generated_95")
_GENERATED_LEVELS = (0.05, 0.5, 0.95)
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
_MOST_PIECES = 100
_DAYS_PER_YEAR = 365.25


def worst_droughts(
    recorded: Array, axis: TimeAxis, generated: Array, kept: TimeAxis, variable: Variable
) -> Arrays:
    """Return WORST_DROUGHT_OUTPUTS for a (site, time) record and (site, member, time) members.

    A longer record holds worse droughts, so the members are laid end to end and cut into pieces
    of the record's length. The generated cases are quantiles over those pieces. A gap in the
    record counts as its season's mean.
    """
    recorded = _fill_with_seasonal_means(recorded, axis)
    recorded_annual = annual_values(recorded, axis, variable)
    generated_annual = annual_values(generated, kept, variable)
    recorded_durations = _durations_in_years(axis)
    generated_durations = _durations_in_years(kept)

    measures = np.full((len(recorded), len(CASES), _MEASURE_COUNT), np.nan)
    for site in range(len(recorded)):
        years = recorded_annual[site][~np.isnan(recorded_annual[site])]
        if not len(years) or np.isnan(generated_annual[site]).all():
            continue
        mean_year = years.mean()
        if not mean_year > 0:
            continue

        # The record is a single piece.
        present = ~np.isnan(recorded[site])
        durations = recorded_durations[present]
        amounts = _step_amounts(recorded[site, present], durations, variable) / mean_year
        measures[site, :1] = _drought_measures(years[None] / mean_year, amounts[None], durations)

        generated_amounts = _step_amounts(filled(generated[site]), generated_durations, variable)
        member_durations = np.broadcast_to(generated_durations, generated_amounts.shape)
        year_pieces = _cut_into_pieces(generated_annual[site] / mean_year, len(years))
        amount_pieces = _cut_into_pieces(generated_amounts / mean_year, len(amounts))
        duration_pieces = _cut_into_pieces(member_durations, len(amounts))
        count = min(len(year_pieces), len(amount_pieces))
        if count:
            by_piece = _drought_measures(
                year_pieces[:count], amount_pieces[:count], duration_pieces[:count]
            )
            measures[site, 1:] = quantiles(by_piece.T, _GENERATED_LEVELS).T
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
    runs = negative_runs(years - 1)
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


def _fill_with_seasonal_means(values: Array, axis: TimeAxis) -> Array:
    """Fill the gaps between each site's first and last values with their season's mean."""
    means = nanmean(axis.by_climate_season(values))[:, axis.climate_seasons]
    is_gap = np.isnan(values) & within_span(values)
    return np.where(is_gap, means, values)


def _durations_in_years(axis: TimeAxis) -> Array:
    if PER_YEAR[axis.period] == 1:
        return np.ones(axis.length)
    return days_in(axis.steps, axis.period) / _DAYS_PER_YEAR


def _step_amounts(values: Array, durations: Array, variable: Variable) -> Array:
    """Return what each step adds to a year's value, which is a total of rain or a mean of flow."""
    return values if variable == "rain" else values * durations


def _cut_into_pieces(members: Array, length: int) -> Array:
    """Lay (member, step) values end to end, and cut them into whole pieces of this length."""
    piece_count = min(members.size // length, _MOST_PIECES)
    value_count = piece_count * length
    # Only the members that are needed are copied.
    members_needed = math.ceil(value_count / members.shape[1])
    end_to_end = members[:members_needed].ravel()
    return end_to_end[:value_count].reshape(piece_count, length)
