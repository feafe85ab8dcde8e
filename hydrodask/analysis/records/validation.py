"""The statistics of synthetic records, set beside those of the real one."""

from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.events import negative_runs
from hydrodask.analysis.records.annual import annual_values
from hydrodask.analysis.records.moment_tests import (
    MOMENT_TEST_OUTPUTS,
    TEST_VALUES,
    moment_tests,
)
from hydrodask.analysis.records.pieces import (
    BOUNDS,
    FEWEST_PIECES,
    cut_pieces,
    middle_range,
    span_in_years,
)
from hydrodask.analysis.records.worst_droughts import (
    CASES,
    WORST_DROUGHT_OUTPUTS,
    YIELDS,
    worst_droughts,
)
from hydrodask.core.arrays import (
    Array,
    Arrays,
    correlation,
    count_present,
    kurtosis,
    nanmean,
    nanstd,
    quantiles,
    ratio,
    shifted,
    skewness,
)
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries

SOURCES = ("recorded", "generated")
RUN_YEARS = np.arange(1, 11)
"""The lengths of drought, in years, whose return periods are given."""
BY_SEASON = {
    "mean": "mean",
    "sd": "standard deviation",
    "skewness": "skewness",
    "lag_one": "correlation with the period before",
    "zero_share": "share of zeros",
    "dependable_80": "reached in 80% of years",
    "dependable_90": "reached in 90% of years",
}
"""The statistics that are compared in each season, with their descriptions."""
ANNUAL = (
    "annual_mean",
    "annual_sd",
    "annual_skewness",
    "annual_kurtosis",
    "annual_lag_one",
    "annual_lag_two",
)
"""The statistics of the annual values that are compared. The kurtosis is the excess."""
# The least of n values stands at the level 1 / (n + 1), so fewer do not reach down to 20 or 10%.
_FEWEST_FOR_DEPENDABLE_80 = 4
_FEWEST_FOR_DEPENDABLE_90 = 9
_FEWEST_PAIRS = 4
# A synthetic record's ends cut runs short, so it must be this many times as long as a run.
_YEARS_PER_RUN_YEAR = 5
# Arrays of this size stay in the processor's cache, which halves the time of the many passes.
_VALUES_AT_ONCE = 400_000
_OUTPUTS = {
    **{name: Output(("source", "season"), meaning) for name, meaning in BY_SEASON.items()},
    **{name: Output(("source",)) for name in ANNUAL},
    "years": Output(("source",), "whole years"),
    "return_period": Output(
        ("source", "run_years"), "return period of a run of years below the recorded mean"
    ),
    "span": Output((), "calendar years from the record's first value to its last"),
    "pieces": Output((), "synthetic records of that length, on which the ranges rest"),
    "seasonal_range": Output(("seasonal_statistic", "season", "bound"), "middle 90% of the pieces"),
    "annual_range": Output(("annual_statistic", "bound"), "middle 90% of the pieces"),
    **MOMENT_TEST_OUTPUTS,
    **WORST_DROUGHT_OUTPUTS,
}


def validation_plan(series: SiteSeries, generated: xr.DataArray, kept: TimeAxis) -> BlockPlan:
    """Plan to compare a record with the synthetic records on the axis `kept`, site by site."""
    inputs = {"generated": generated.transpose(..., "member", "time"), "observed": series.data}
    coords = {
        "source": np.array(SOURCES, dtype=object),
        "season": np.arange(kept.climate_cycle) + 1,
        "run_years": RUN_YEARS,
        "case": np.array(CASES, dtype=object),
        "yield_share": YIELDS,
        "seasonal_statistic": np.array(list(BY_SEASON), dtype=object),
        "annual_statistic": np.array(ANNUAL, dtype=object),
        "bound": np.array(BOUNDS, dtype=object),
        "test_value": np.array(TEST_VALUES, dtype=object),
    }
    work = partial(_validation_block, series.axis, kept, series.variable)
    return BlockPlan(work, inputs, series.sites, _OUTPUTS, coords)


def site_correlations(recorded: Array, axis: TimeAxis, generated: Array, kept: TimeAxis) -> Array:
    """Return the correlations of each pair of sites: recorded, generated, and the range's ends.

    `recorded` is on (site, time) and `generated` on (site, member, time). The result is (pair, 4).
    """
    recorded = recorded.astype(float)
    generated = generated.astype(float)
    # All the sites are cut at the same years, so that their pieces stay in step.
    any_recorded = np.fmax.reduce(recorded, axis=0)
    pieces = np.stack([cut_pieces(members, kept, any_recorded, axis) for members in generated])
    pieces = np.where(np.isnan(recorded[:, None]), np.nan, pieces)
    by_piece = _pair_correlations(axis.by_climate_season(pieces))
    return np.column_stack(
        [
            _pair_correlations(axis.by_climate_season(recorded)),
            _pair_correlations(_seasonal_sample(generated, kept)),
            middle_range(by_piece.T),
        ]
    )


def _pair_correlations(sample: Array) -> Array:
    """Return the (pair, ...) correlations of (site, ..., season, value), averaged over seasons.

    The pairs are in the order (0, 1), (0, 2) ... (1, 2) ...
    """
    correlations = []
    for site in range(len(sample)):
        with_later_sites = _correlation(sample[site], sample[site + 1 :])
        correlations.append(nanmean(with_later_sites))
    return np.concatenate(correlations)


def _validation_block(axis: TimeAxis, kept: TimeAxis, variable: Variable, block: Arrays) -> Arrays:
    """Compute _OUTPUTS for a block of sites, a few sites at a time."""
    site_count = len(block["observed"])
    sites_at_once = max(_VALUES_AT_ONCE // block["generated"][0].size, 1)
    parts = []
    for start in range(0, site_count, sites_at_once):
        sites = slice(start, start + sites_at_once)
        recorded = block["observed"][sites].astype(float)
        generated = block["generated"][sites].astype(float)
        parts.append(_validate(recorded, axis, generated, kept, variable))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _validate(
    recorded: Array, axis: TimeAxis, generated: Array, kept: TimeAxis, variable: Variable
) -> Arrays:
    """Compute _OUTPUTS for a (site, time) record and its (site, member, time) synthetic ones."""
    as_one_member = recorded[:, None]
    recorded_annual = annual_values(as_one_member, axis, variable)
    generated_annual = annual_values(generated, kept, variable)
    of_record = _statistics(as_one_member, recorded_annual, axis)
    of_generated = _statistics(generated, generated_annual, kept)

    drought_level = nanmean(recorded_annual)
    of_record["return_period"] = _return_periods(recorded_annual, drought_level)
    fits_in_member = generated_annual.shape[-1] >= _YEARS_PER_RUN_YEAR * RUN_YEARS
    return_periods = _return_periods(generated_annual, drought_level)
    of_generated["return_period"] = np.where(fits_in_member, return_periods, np.nan)

    result = {name: np.stack([of_record[name], of_generated[name]], axis=1) for name in of_record}
    result |= _ranges(recorded, axis, generated, kept, variable)
    result |= worst_droughts(recorded, axis, generated, kept, variable)
    return result | moment_tests(
        (_test_sample(as_one_member, axis), _test_sample(generated, kept)),
        (_pool_members(recorded_annual), _pool_members(generated_annual)),
    )


def _ranges(
    recorded: Array, axis: TimeAxis, generated: Array, kept: TimeAxis, variable: Variable
) -> Arrays:
    """Return the middle 90% of each statistic, over synthetic records as long as each site's."""
    site_count = len(recorded)
    seasonal = np.full((site_count, len(BY_SEASON), axis.climate_cycle, len(BOUNDS)), np.nan)
    annual = np.full((site_count, len(ANNUAL), len(BOUNDS)), np.nan)
    piece_counts = np.zeros(site_count, int)
    for site, record in enumerate(recorded):
        pieces = cut_pieces(generated[site], kept, record, axis)[:, None]
        piece_counts[site] = len(pieces)
        if len(pieces) >= FEWEST_PIECES:
            by_piece = _statistics(pieces, annual_values(pieces, axis, variable), axis)
            seasonal[site] = [middle_range(by_piece[name]) for name in BY_SEASON]
            annual[site] = [middle_range(by_piece[name]) for name in ANNUAL]
    return {
        "span": np.array([span_in_years(record, axis) for record in recorded]),
        "pieces": piece_counts,
        "seasonal_range": seasonal,
        "annual_range": annual,
    }


def _statistics(values: Array, annual: Array, axis: TimeAxis) -> Arrays:
    """Return the statistics of (site, member, time) values and their annual values, pooled."""
    sample = _seasonal_sample(values, axis)
    size = count_present(sample)
    dependable = quantiles(sample, [0.2, 0.1])
    years = _pool_members(annual)
    return {
        "mean": nanmean(sample),
        "sd": nanstd(sample),
        "skewness": skewness(sample),
        "lag_one": _correlation(sample, _seasonal_sample(shifted(values, lag=1), axis)),
        "zero_share": ratio((sample <= 0).sum(axis=-1), size),
        "dependable_80": np.where(size >= _FEWEST_FOR_DEPENDABLE_80, dependable[..., 0], np.nan),
        "dependable_90": np.where(size >= _FEWEST_FOR_DEPENDABLE_90, dependable[..., 1], np.nan),
        "years": count_present(years),
        "annual_mean": nanmean(years),
        "annual_sd": nanstd(years),
        "annual_skewness": skewness(years),
        "annual_kurtosis": kurtosis(years),
        "annual_lag_one": _correlation(years, _pool_members(shifted(annual, lag=1))),
        "annual_lag_two": _correlation(years, _pool_members(shifted(annual, lag=2))),
    }


def _correlation(first: Array, second: Array) -> Array:
    """Return Pearson's correlation, or NaN for so few pairs that it is near 1 or -1 by chance."""
    has_pairs = count_present(first + second) >= _FEWEST_PAIRS
    return np.where(has_pairs, correlation(first, second), np.nan)


def _return_periods(annual: Array, drought_level: Array) -> Array:
    """Return the years for each run below the (site, 1) level, as (site, RUN_YEARS)."""
    years = count_present(_pool_members(annual))
    return ratio(years[:, None], _count_droughts(annual, drought_level))


def _pool_members(annual: Array) -> Array:
    return annual.reshape(len(annual), -1)


def _test_sample(values: Array, axis: TimeAxis) -> Array:
    """Return the (site, season, value) sample that the tests take for independent values.

    The days of a month are far from independent, so for daily data each month gives its mean.
    """
    if axis.period == "day":
        _, starts = np.unique(axis.starting_months(np.arange(axis.length)), return_index=True)
        months = np.split(values, starts[1:], axis=-1)
        values = np.stack([nanmean(days) for days in months], axis=-1)
        axis = TimeAxis("month", int(axis.starting_months(np.array(0))), len(months))
    return _seasonal_sample(values, axis)


def _count_droughts(annual: Array, drought_level: Array) -> Array:
    """Count each site's runs of at least each of RUN_YEARS, in (site, member, year) values."""
    site_count, member_count, year_count = annual.shape
    departures = annual - drought_level[..., None]
    runs = negative_runs(departures.reshape(-1, year_count))
    site = runs["site"] // member_count
    length = runs["end"] - runs["start"] + 1
    counts = [np.bincount(site[length >= least], minlength=site_count) for least in RUN_YEARS]
    return np.stack(counts, axis=1)


def _seasonal_sample(values: Array, axis: TimeAxis) -> Array:
    """Pool the members and years of (site, member, time) values, as (site, season, value)."""
    table = axis.by_climate_season(values).swapaxes(1, 2)
    return table.reshape(*table.shape[:2], -1)
