"""The two passes that screen a record: checks of its values, then tests of its years."""

from functools import partial

import numpy as np

from hydrodask.analysis.records.annual import annual_values, calendar_years
from hydrodask.analysis.records.neighbours import reference_series
from hydrodask.core.arrays import (
    Array,
    Arrays,
    count_present,
    kurtosis,
    nanmean,
    nanstd,
    quantiles,
    ratio,
    skewness,
    within_span,
)
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.options import Variable
from hydrodask.core.periods import MOST_RAIN, TimeAxis
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.status import Status, first_status
from hydrodask.stats import homogeneity
from hydrodask.stats.distributions import PARAMETERS, goodness_of_fit

YEARS_TO_TEST = 10
# An outlier lies this many interquartile ranges outside its season's quartiles.
_OUTLIER_RANGES = 3.0
# A low value is an outlier only in a season that is above zero in over this share of its years.
_LEAST_WET_SHARE = 0.9
# In a drier season than this, a period with no rain is no surprise.
_WET_SEASON_MM = 60
# Light rain is read to the nearest millimetre, and repeats by chance.
_LIGHT_RAIN_MM = 5
_STUCK_PERIODS = {"rain": 4, "flow": 6}
_STUCK_DAYS = {"rain": 5, "flow": 15}


def values_plan(series: SiteSeries, season: int | None = None) -> BlockPlan:
    """Plan the checks of each site's values, and the annual values that the tests need."""
    outputs = {
        "completeness": Output((), "share of the site's own span, in the seasons on record", "1"),
        "impossible": Output((), "values that are negative, or more rain than ever fell"),
        "longest_repeat": Output((), "most equal values in a row, other than zero"),
        "outliers": Output(
            (),
            "values whose cube root is three interquartile ranges outside its season's quartiles",
        ),
        "annual": Output(("year",), "the value on which the tests are made", series.attrs["units"]),
    }
    work = partial(_values_block, series.axis, series.variable, season, series.units.per_day)
    coords = {"year": calendar_years(series.axis)}
    return BlockPlan(work, {"observed": series.data}, series.sites, outputs, coords)


def tests_plan(sites: Sites, years: Array, annual: Array, split: int | None) -> BlockPlan:
    """Plan the statistical tests of (site, year) annual values.

    `split` is the number of years in the first part of the split-sample tests.
    """
    reference = reference_series(annual, sites.positions())
    # Chunking makes the plan lazy, so that its blocks run in parallel.
    inputs = {
        "annual": sites.wrap(annual, "year").chunk(),
        "neighbours": sites.wrap(reference, "year").chunk(),
    }
    outputs = dict.fromkeys(("ks", "ks_p", "chi_square", "chi_square_p"), Output(("distribution",)))
    outputs["neighbours"] = Output(("year",), "the neighbours' values, scaled to this site")
    coords = {"year": years, "distribution": np.array(list(PARAMETERS), dtype=object)}
    return BlockPlan(partial(_tests_block, int(years[0]), split), inputs, sites, outputs, coords)


def impossible_values(values: Array, axis: TimeAxis, variable: Variable) -> Array:
    """Return a mask of the values that are negative, or are more rain than ever fell."""
    most = MOST_RAIN[axis.period] if variable == "rain" else np.inf
    return np.asarray((values < 0) | (values > most))


def stuck_limit(series: SiteSeries) -> int:
    """Return how many equal values in a row show that a gauge is stuck."""
    limits = _STUCK_DAYS if series.axis.period == "day" else _STUCK_PERIODS
    return limits[series.variable]


def _values_block(
    axis: TimeAxis, variable: Variable, season: int | None, per_day: bool, block: Arrays
) -> Arrays:
    """Check a block's values. Impossible rain is left out of the outliers and annual values."""
    values = block["observed"].astype(float)
    impossible = impossible_values(values, axis, variable)
    checks = {
        "completeness": _completeness(values, axis),
        "impossible": impossible.sum(axis=1),
        "longest_repeat": _longest_repeat(values, variable),
    }
    if variable == "rain":
        values[impossible] = np.nan
    checks["outliers"] = _count_outliers(values, axis, variable)
    checks["annual"] = annual_values(values, axis, variable, season, per_day)
    return checks


def _completeness(values: Array, axis: TimeAxis) -> Array:
    """Return the share of each site's own span that has values, in the seasons that it records."""
    is_recorded_season = count_present(axis.by_season(values)) > 0
    is_expected = within_span(values) & is_recorded_season[:, axis.seasons]
    is_present = ~np.isnan(values)
    return ratio(is_present.sum(axis=1), is_expected.sum(axis=1))


def _longest_repeat(values: Array, variable: Variable) -> Array:
    """Return each site's most equal values in a row, leaving out zeros and light rain."""
    least = _LIGHT_RAIN_MM if variable == "rain" else 0
    repeats_previous = (np.diff(values, prepend=np.nan) == 0) & (values > least)
    steps = np.arange(values.shape[1])
    run_starts = np.maximum.accumulate(np.where(repeats_previous, 0, steps), axis=1)
    run_lengths = steps - run_starts + 1
    return np.asarray(run_lengths.max(axis=1))


def _count_outliers(values: Array, axis: TimeAxis, variable: Variable) -> Array:
    """Count each site's values whose cube root is far outside its season's quartiles.

    The quartiles are those of the values above zero, of which a season needs ten.
    """
    roots = axis.by_climate_season(np.cbrt(values))  # (site, season, year)
    wet_roots = np.where(roots > 0, roots, np.nan)
    wet_count = count_present(wet_roots)[..., None]
    lower, upper = np.split(quantiles(wet_roots, [0.25, 0.75]), 2, axis=-1)
    ranges = upper - lower
    # A season's own range is unsure, so it counts as no narrower than the site's usual one.
    margin = _OUTLIER_RANGES * np.fmax(ranges, nanmean(ranges, axis=1)[:, None])

    is_wet_season = wet_count > _LEAST_WET_SHARE * count_present(roots)[..., None]
    if variable != "flow":
        is_wet_season &= lower**3 > _WET_SEASON_MM
    too_low = (roots < lower - margin) & is_wet_season
    too_high = roots > upper + margin
    is_outlier = (too_low | too_high) & (wet_count >= YEARS_TO_TEST)
    return np.asarray(is_outlier.sum(axis=(1, 2)))


def _tests_block(first_year: int, split: int | None, block: Arrays) -> Arrays:
    """Test a block's annual values. The tests are NaN at a site whose status is not OK."""
    annual = block["annual"]
    year_count = count_present(annual)
    spread = nanstd(annual)
    status = first_status(
        (year_count < YEARS_TO_TEST, Status.TOO_SHORT),
        (np.isnan(spread) | (spread == 0), Status.NO_SPREAD),
    )
    pettitt_index, pettitt_p = homogeneity.pettitt(annual)
    tests = {
        "skewness": skewness(annual),
        "kurtosis": kurtosis(annual),
        **homogeneity.mann_kendall(annual),
        **homogeneity.turning_points(annual),
        **homogeneity.split_sample(annual, split),
        "pettitt_year": first_year + pettitt_index,
        "pettitt_k": homogeneity.pettitt_sums(annual).max(axis=1),
        "pettitt_p": pettitt_p,
        **_double_mass_test(annual, block["neighbours"], first_year),
        **homogeneity.persistence(annual),
        **goodness_of_fit(annual),
    }
    result = {
        "status": status,
        "years": year_count,
        "mean": nanmean(annual),
        "sd": spread,
        "neighbours": block["neighbours"],
    }
    for name, values in tests.items():
        # Transposing puts the sites last, where the mask broadcasts over any other axis.
        result[name] = np.where(status == Status.OK, values.T, np.nan).T
    return result


def _double_mass_test(annual: Array, neighbours: Array, first_year: int) -> Arrays:
    """Test for a break against the neighbours; NaN where they share too few years with a site."""
    test = homogeneity.double_mass(annual, neighbours)
    test["double_mass_year"] = first_year + test.pop("double_mass_index")
    enough_years = count_present(annual + neighbours) >= YEARS_TO_TEST
    return {name: np.where(enough_years, values, np.nan) for name, values in test.items()}
