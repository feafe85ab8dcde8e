"""The checks of one site's residuals, which are the same for every model."""

import numpy as np
from scipy.special import ndtri

from hydrodask.core.arrays import Array, count_present, nanmean, nanstd
from hydrodask.core.periods import TimeAxis
from hydrodask.models.site_diagnostics import HypothesisTest
from hydrodask.stats import series_checks as checks

RESIDUALS = "residuals"
"""The name of the residuals among the series that are tested and correlated."""


def residual_tests(residuals: Array, axis: TimeAxis, terms: int) -> list[HypothesisTest]:
    """Test whether (time,) residuals are white, and normal. `terms` were fitted to whiten them."""
    whiteness = HypothesisTest("ljung_box", RESIDUALS)
    lags = checks.ljung_box_lags(axis)
    if checks.shows_autocorrelation(residuals) and count_present(residuals) > lags > terms:
        statistic, p_value = checks.ljung_box(residuals[None], lags, np.array([terms]))
        whiteness = HypothesisTest("ljung_box", RESIDUALS, statistic[0], p_value[0], lags - terms)

    normality = HypothesisTest("lilliefors", RESIDUALS)
    if checks.can_be_tested(residuals):
        distance = checks.distance_from_normal(residuals[None])[0]
        p_value = checks.lilliefors(residuals[None])
        normality = HypothesisTest("lilliefors", RESIDUALS, distance, p_value[0])
    return [whiteness, normality]


def normal_plot(residuals: Array) -> tuple[Array, Array]:
    """Return the normal quantile of (i - 0.5) / n, and the i-th smallest standardised residual."""
    ordered = np.sort(residuals[~np.isnan(residuals)])
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    return expected, (ordered - nanmean(ordered)) / nanstd(ordered)
