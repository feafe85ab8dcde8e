"""The textbook equation of an autoregression: its parameters, their errors, and its residuals.

In each season the equation is x[t] = mean + b (x[t-1] - its mean) + shock_sd e[t]. Both functions
take the model's fit, and the (site, time) values x in the units of that fit.
"""

import numpy as np

from hydrodask.core.arrays import Array, Arrays, count_present, kurtosis, ratio, shifted
from hydrodask.core.periods import TimeAxis
from hydrodask.models.marginal import MIN_SPREAD
from hydrodask.models.synthetic.recursion import Recursion

PARAMETERS = (
    "values",
    "mean",
    "mean_se",
    "sd",
    "sd_se",
    "r",
    "r_se",
    "b",
    "b_se",
    "r_lag_two",
    "r_lag_two_se",
    "b_lag_two",
    "b_lag_two_se",
    "shock_sd",
)


def equation_parameters(fitted: Arrays, values: Array, axis: TimeAxis) -> Arrays:
    """Return each of PARAMETERS on (site, season). One that does not apply is NaN.

    With n values of spread s and excess kurtosis k, the standard errors are s / sqrt(n) for the
    mean and s sqrt(2 / (n - 1) + k / n) / 2 for the spread. With p pairs, they are those of a
    regression for r and b: sqrt((1 - r²) / (p - 2)), and that times s / s[t-1].
    """
    recursion = Recursion.yule_walker(fitted["correlation"])
    sample = axis.by_climate_season(values)
    size = count_present(sample)
    spread = fitted["sd"]
    found = {name: np.full(size.shape, np.nan) for name in PARAMETERS}
    found |= {
        "values": size,
        "mean": fitted["mean"],
        "sd": spread,
        "shock_sd": spread * recursion.spreads,
    }
    # The days of a month are too far from independent for these two formulas.
    if axis.period != "day":
        relative_variance = ratio(2, size - 1) + ratio(kurtosis(sample), size)
        found["mean_se"] = ratio(spread, np.sqrt(size))
        found["sd_se"] = spread * np.sqrt(np.maximum(relative_variance, 0)) / 2
    if axis.period == "year":
        # Successive values are correlated, which widens their mean's error by the long-run factor.
        found["mean_se"] *= ratio(recursion.spreads, 1 - recursion.slopes.sum(axis=-1))

    order = recursion.slopes.shape[-1]
    lag_one = fitted["correlation"][..., 0]
    # A correlation that all the seasons share, as in `markov`, rests on the pairs of them all.
    is_shared = (lag_one == lag_one[:, :1]).all(axis=1, keepdims=True)
    # The second lag is correlated with the first, which makes both slopes less sure.
    collinearity = 1 - lag_one**2 if order == 2 else 1
    for index, suffix in enumerate(("", "_lag_two")[:order]):
        pairs = count_present(axis.by_climate_season(values + shifted(values, index + 1)))
        pairs = np.where(is_shared, pairs.sum(axis=1, keepdims=True), pairs)
        earlier_spread = spread if axis.period == "day" else np.roll(spread, index + 1, axis=1)
        is_estimated = (pairs > order + 1) & (spread > MIN_SPREAD) & (earlier_spread > MIN_SPREAD)
        freedom = np.where(is_estimated, pairs - order - 1, np.nan)
        r = np.where(is_estimated, fitted["correlation"][..., index], np.nan)
        scale = np.where(is_estimated, ratio(spread, earlier_spread), np.nan)
        found[f"r{suffix}"] = r
        found[f"r{suffix}_se"] = np.sqrt((1 - r**2) / freedom)
        found[f"b{suffix}"] = scale * recursion.slopes[..., index]
        found[f"b{suffix}_se"] = scale * recursion.spreads / np.sqrt(freedom * collinearity)
    return found


def equation_residuals(fitted: Arrays, values: Array, axis: TimeAxis) -> Array:
    """Return the (site, time) shocks e that the record implies, where its earlier values exist."""
    recursion = Recursion.yule_walker(fitted["correlation"])
    seasons = axis.climate_seasons
    spread = np.where(fitted["sd"] > MIN_SPREAD, fitted["sd"], np.nan)
    scores = (values - fitted["mean"][:, seasons]) / spread[:, seasons]
    residuals = recursion.residuals(scores, seasons) / recursion.spreads[:, seasons]
    for lag in range(1, recursion.slopes.shape[-1] + 1):
        residuals[np.isnan(shifted(values, lag))] = np.nan
    return np.asarray(residuals)
