"""Box and Jenkins' identification of one site's ARIMA: stationarity, correlograms and orders."""

import warnings
from collections.abc import Sequence

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.periods import TimeAxis
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.search import Candidate
from hydrodask.models.site_diagnostics import (
    HypothesisTest,
    Row,
    SiteDiagnostics,
    autocorrelograms,
)
from hydrodask.stats import series_checks as checks

# Bartlett's and Levene's tests compare the variances of this many parts of the series.
_PARTS = 4


def identify(transformed: Array, order: Order, axis: TimeAxis) -> SiteDiagnostics:
    """Test and correlate a (time,) series, before and after any differences that its order has."""
    series = {"transformed": transformed}
    if order.has_differences:
        series["differenced"] = order.differenced(transformed)
    tests = []
    correlograms = []
    for name, values in series.items():
        tests += _stationarity_tests(name, values)
        correlograms += autocorrelograms(name, values, axis)
    figures = {}
    if axis.cycle > 1:
        figures["seasonal_strength"] = float(checks.seasonal_strength(transformed[None], axis)[0])
    return SiteDiagnostics(
        order=f"ARIMA{order}",
        autocorrelation_terms=len(order.terms),
        figures=figures,
        tests=tests,
        correlograms=correlograms,
    )


def list_candidates(candidates: Sequence[Candidate], held_out: bool, tested: bool) -> list[Row]:
    """List the orders that a search tried, best first, with their criteria.

    `held_out` says that their score is a held-out error, and `tested` that they had tests to pass.
    """
    rows = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.sort_key):
        estimate = candidate.estimate
        row: Row = {"order": f"ARIMA{estimate.order}", "loglik": float(estimate.loglik)}
        for criterion in ("aic", "aicc", "bic"):
            row[criterion] = float(estimate.criterion(criterion))
        if held_out:
            row["held_out_rmse"] = candidate.score
        if tested:
            row["passes"] = bool(candidate.passes)
        rows.append(row)
    return rows


def _stationarity_tests(series: str, values: Array) -> list[HypothesisTest]:
    """Test the level and the variance of a (time,) series, with its gaps closed up."""
    from scipy import stats
    from statsmodels.tsa.stattools import adfuller, kpss

    present = values[~np.isnan(values)]
    if not checks.can_be_tested(present):
        return [HypothesisTest(name, series) for name in ("adf", "kpss", "bartlett", "levene")]
    parts = np.array_split(present, _PARTS)
    # KPSS warns whenever its p-value lies beyond its table.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = {
            "adf": adfuller(present),
            "kpss": kpss(present),
            "bartlett": stats.bartlett(*parts),
            "levene": stats.levene(*parts),
        }
    return [
        HypothesisTest(name, series, statistic=float(result[0]), p_value=float(result[1]))
        for name, result in results.items()
    ]
