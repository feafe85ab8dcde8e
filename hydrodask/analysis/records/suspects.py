"""The few gauges that a bulletin asks its makers to look at.

Every month of every gauge is tested, so being rare is not enough to make a value suspect: real
rain has rare values. Nobody reads a list that names most of a sound network.

Each fault gets a score that is a multiple of its limit, so that 1 or more is a fault, and faults
of different kinds can be ranked.
"""

import numpy as np

from hydrodask.analysis.records.neighbours import nearest_reporting, reference_series
from hydrodask.analysis.records.screen_checks import YEARS_TO_TEST, stuck_limit, values_plan
from hydrodask.core.arrays import Array, count_present, filled, nanmean, quantiles, ratio
from hydrodask.core.execution import Executor
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.stats.homogeneity import double_mass

_FALSE_DISCOVERY_RATE = 0.05
# A gauge has shifted if its ratio to the neighbours changes by this share.
_SHIFT_LIMIT = 0.2
# An outlier departs this many times as far as the gauge's common departure, which is the one that
# one month in ten exceeds. A gauge with heavy tails therefore has a wider limit.
_DEPARTURE_LIMIT = 3.5
_COMMON_DEPARTURE_LEVEL = 0.9
# An outlier is this many times wetter, or drier, than nine years in ten and than every neighbour.
_TIMES_WETTER = 2
_TIMES_DRIER = 5
# A wet outlier must also be this far above nine years in ten, and a dry one needs a month that is
# usually wetter than this.
_LEAST_MM = 100
# This is added before the cube root, which would make much of a shower.
_ROOT_OFFSET_MM = 5


def find_suspect_gauges(series: SiteSeries, executor: Executor) -> dict[str, list[str]]:
    """Name the gauges to look at, worst first, each with "stuck", "outliers" or "shifted"."""
    sites = series.sites
    if sites.is_grid:
        return {}
    positions = sites.positions()
    checks = executor.run("check", values_plan(series)).compute()
    rain = executor.rows("check", series.data, sites, np.arange(sites.size)).astype(float)
    outlier_scores = [
        _outlier_score(gauge_rain, neighbours, series.axis)
        for gauge_rain, neighbours in zip(rain, nearest_reporting(rain, positions), strict=True)
    ]
    scores = {
        "stuck": filled(sites.rows(checks["longest_repeat"]) / stuck_limit(series)),
        "outliers": np.array(outlier_scores),
        "shifted": _shift_scores(sites.rows(checks["annual"]), positions),
    }

    worst_score = np.max(list(scores.values()), axis=0)
    names = sites.names()
    faults = {}
    for site in np.argsort(-worst_score, kind="stable"):
        if worst_score[site] >= 1:
            faults[names[site]] = [fault for fault, score in scores.items() if score[site] >= 1]
    return faults


def _shift_scores(annual: Array, positions: Array) -> Array:
    """Score each gauge's break in its double-mass curve; 0 unless the break is significant.

    Significance holds the false discovery rate over the whole network (Benjamini-Hochberg).
    """
    # This is slow to import, and a grid's bulletin has no use for it.
    from scipy.stats import false_discovery_control

    test = double_mass(annual, reference_series(annual, positions))
    adjusted_p = false_discovery_control(filled(test["double_mass_p"], 1))
    shift = filled(np.abs(test["double_mass_ratio"] - 1))
    return np.where(adjusted_p < _FALSE_DISCOVERY_RATE, shift / _SHIFT_LIMIT, 0)


def _outlier_score(rain: Array, neighbours: Array, axis: TimeAxis) -> float:
    """Score the largest departure of one gauge that neither its season nor a neighbour explains.

    `rain` is (time,), and `neighbours` is (time, neighbour). A departure is measured in cube roots
    from the neighbours' median, or from the season's where no neighbour reports.
    """
    by_season = axis.by_season(rain)
    season_quantiles = quantiles(by_season, [0.1, 0.5, 0.9])
    season_low, season_median, season_high = season_quantiles[axis.seasons].T
    if neighbours.size:
        nearby_quantiles = quantiles(neighbours, [0, 0.5, 1])
    else:
        nearby_quantiles = np.full((len(rain), 3), np.nan)
    nearby_least, nearby_median, nearby_most = nearby_quantiles.T

    wet_limit = np.fmax(_TIMES_WETTER * np.fmax(season_high, nearby_most), season_high + _LEAST_MM)
    too_wet = rain > wet_limit
    should_be_wet = np.fmin(season_median, nearby_median) > _LEAST_MM
    too_dry = should_be_wet & (_TIMES_DRIER * rain < np.fmin(season_low, nearby_least))
    enough_years = (count_present(by_season) >= YEARS_TO_TEST)[axis.seasons]
    is_candidate = (too_wet | too_dry) & enough_years
    if not is_candidate.any():
        return 0.0

    expected = np.where(np.isnan(nearby_median), season_median, nearby_median)
    departure = np.abs(np.cbrt(rain + _ROOT_OFFSET_MM) - np.cbrt(expected + _ROOT_OFFSET_MM))
    # Dry months depart by nothing, and would make every other look far out.
    in_wetter_months = np.where(expected >= nanmean(expected), departure, np.nan)
    common_departure = quantiles(in_wetter_months, [_COMMON_DEPARTURE_LEVEL])
    scores = ratio(departure[is_candidate], _DEPARTURE_LIMIT * common_departure)
    return float(filled(scores).max())
