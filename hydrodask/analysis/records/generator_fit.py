"""The parameters of a model that generates, with their standard errors, and its residuals."""

from functools import partial

import numpy as np

from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.core.arrays import (
    Array,
    Arrays,
    correlation,
    count_present,
    kurtosis,
    ratio,
    shifted,
    skewness,
)
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block
from hydrodask.models.marginal import MIN_SPREAD
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS, Record
from hydrodask.models.synthetic.autoregression import Autoregression
from hydrodask.models.synthetic.markov import Markov
from hydrodask.models.synthetic.recursion import Recursion
from hydrodask.stats import series_checks as checks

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
RESIDUAL_CHECKS = (
    "residuals",
    "skewness",
    "lag_one",
    "lags",
    "ljung_box",
    "ljung_box_df",
    "ljung_box_p",
    "normality_p",
)
FEWEST_RESIDUALS = 20
"""Fewer would pass whatever the model, so they are not tested."""
_OUTPUTS = {
    "parameters": Output(("season", "parameter")),
    "residual_checks": Output(("check",)),
}
# The terms of an ARIMA that take a degree of freedom from the test of its residuals.
_ARMA_TERMS = ("ar", "ma", "sar", "sma")


def generator_fit_plan(setup: ModelSetup, chosen: Array) -> BlockPlan:
    """Plan to describe the fit at the sites with these numbers. The others are skipped.

    An autoregression gives `parameters`, and a model with a table of coefficients gives that.
    """
    series = setup.series
    terms = setup.model.labels(series.axis, None).get("term", ())
    coords = {
        "season": np.arange(series.axis.climate_cycle) + 1,
        "parameter": np.array(PARAMETERS, dtype=object),
        "check": np.array(RESIDUAL_CHECKS, dtype=object),
        "term": np.array(terms, dtype=object),
    }
    if not len(terms):
        del coords["term"]
    is_arma = np.array([str(term).rstrip("0123456789") in _ARMA_TERMS for term in terms], bool)
    is_chosen = series.sites.wrap(np.isin(np.arange(series.sites.size), chosen))
    work = partial(_fit_block, setup.for_blocks, is_arma)
    outputs = {**setup.model.outputs, **_OUTPUTS}
    return setup.plan(work, outputs, coords, {"observed": series.data.where(is_chosen)})


def _fit_block(setup: BlockSetup, is_arma: Array, block: Arrays) -> Arrays:
    model = setup.model
    record = setup.record(block)
    fitted = fit_block(model, record)
    result = {}
    if isinstance(model, Autoregression):
        values = model.transformed(fitted, record)
        recursion = Recursion.yule_walker(fitted["correlation"])
        result["parameters"] = _parameters(model, fitted, recursion, values, record)
        residuals = _standardised_residuals(fitted, recursion, values, record)
        term_counts = np.full(len(record), recursion.slopes.shape[-1])
        result["residual_checks"] = _check_residuals(residuals, term_counts, record)
    elif len(is_arma) and "coefficient" in fitted:
        result |= {name: fitted[name] for name in COEFFICIENT_OUTPUTS if name in fitted}
        if "residual" in fitted:
            term_counts = count_present(fitted["coefficient"][:, is_arma])
            residuals = fitted["residual"].astype(float)
            result["residual_checks"] = _check_residuals(residuals, term_counts, record)
    for figures in result.values():
        figures[fitted["status"] != Status.OK] = np.nan
    # With these the model can describe its order.
    by_site = {name: values for name, values in fitted.items() if values.ndim == 1}
    return by_site | result


def _parameters(
    model: Autoregression, fitted: Arrays, recursion: Recursion, values: Array, record: Record
) -> Array:
    """Return the (site, season, PARAMETERS) of x[t] = mean + b (x[t-1] - its mean) + shock_sd e.

    With n values of spread s and excess kurtosis k, the standard errors are s / sqrt(n) for the
    mean and s sqrt(2 / (n - 1) + k / n) / 2 for the spread. With p pairs, they are those of a
    regression for r and b: sqrt((1 - r²) / (p - 2)), and that times s / s[t-1].
    """
    axis = record.axis
    sample = axis.by_climate_season(values)
    size = count_present(sample)
    spread = fitted["sd"]
    kurtosis_part = ratio(kurtosis(sample), size)
    found = {
        "values": size,
        "mean": fitted["mean"],
        "mean_se": ratio(spread, np.sqrt(size)),
        "sd": spread,
        "sd_se": spread * np.sqrt(np.maximum(ratio(2, size - 1) + kurtosis_part, 0)) / 2,
        "shock_sd": spread * recursion.spreads,
    }
    if axis.period == "year":
        # Successive values are correlated, which widens their mean's error by the long-run factor.
        found["mean_se"] *= ratio(recursion.spreads, 1 - recursion.slopes.sum(axis=-1))
    if axis.period == "day":
        # The days of a month are too far from independent for these two formulas.
        del found["mean_se"], found["sd_se"]

    order = recursion.slopes.shape[-1]
    lag_one = fitted["correlation"][..., 0]
    # The second lag is correlated with the first, which makes both slopes less sure.
    collinearity = 1 - lag_one**2 if order == 2 else 1
    for index, suffix in enumerate(("", "_lag_two")[:order]):
        pairs = count_present(axis.by_climate_season(values + shifted(values, index + 1)))
        if isinstance(model, Markov):  # All its seasons share one correlation.
            pairs = pairs.sum(axis=1, keepdims=True)
        earlier_spread = spread if axis.period == "day" else np.roll(spread, index + 1, axis=1)
        is_estimated = (pairs > order + 1) & (spread > MIN_SPREAD) & (earlier_spread > MIN_SPREAD)
        freedom = np.where(is_estimated, pairs - order - 1, np.nan)
        r = np.where(is_estimated, fitted["correlation"][..., index], np.nan)
        scale = np.where(is_estimated, ratio(spread, earlier_spread), np.nan)
        found[f"r{suffix}"] = r
        found[f"r{suffix}_se"] = np.sqrt((1 - r**2) / freedom)
        found[f"b{suffix}"] = scale * recursion.slopes[..., index]
        found[f"b{suffix}_se"] = scale * recursion.spreads / np.sqrt(freedom * collinearity)
    missing = np.full(size.shape, np.nan)
    return np.stack([found.get(name, missing) for name in PARAMETERS], axis=-1)


def _standardised_residuals(
    fitted: Arrays, recursion: Recursion, values: Array, record: Record
) -> Array:
    """Return the (site, time) shocks e that the record implies, where its earlier values exist."""
    seasons = record.axis.climate_seasons
    spread = np.where(fitted["sd"] > MIN_SPREAD, fitted["sd"], np.nan)
    scores = (values - fitted["mean"][:, seasons]) / spread[:, seasons]
    residuals = recursion.residuals(scores, seasons) / recursion.spreads[:, seasons]
    for lag in range(1, recursion.slopes.shape[-1] + 1):
        residuals[np.isnan(shifted(values, lag))] = np.nan
    return np.asarray(residuals)


def _check_residuals(residuals: Array, term_counts: Array, record: Record) -> Array:
    """Return the (site, RESIDUAL_CHECKS). A site with few residuals is tested on fewer lags."""
    found = np.full((len(record), len(RESIDUAL_CHECKS)), np.nan)
    counts = count_present(residuals)
    found[:, 0] = counts
    for site in np.flatnonzero(counts >= FEWEST_RESIDUALS):
        own = residuals[site : site + 1]
        terms = term_counts[site : site + 1]
        lags = max(checks.ljung_box_lags(record.axis.head(counts[site])), int(terms[0]) + 1)
        ljung_box, ljung_box_p = checks.ljung_box(own, lags, terms)
        values = {
            "residuals": counts[site],
            "skewness": skewness(own),
            "lag_one": correlation(own, shifted(own, 1)),
            "lags": lags,
            "ljung_box": ljung_box,
            "ljung_box_df": lags - terms,
            "ljung_box_p": ljung_box_p,
            "normality_p": checks.lilliefors(own),
        }
        found[site] = np.hstack([values[name] for name in RESIDUAL_CHECKS])
    return found
