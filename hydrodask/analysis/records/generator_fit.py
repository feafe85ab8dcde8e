"""The parameters of a model that generates, with their standard errors, and its residuals."""

from functools import partial

import numpy as np

from hydrodask.analysis.diagnosis.residuals import residual_tests
from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.core.arrays import Array, Arrays, correlation, count_present, shifted, skewness
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS
from hydrodask.models.synthetic.autoregression import Autoregression, transformed_values
from hydrodask.models.synthetic.parameters import (
    PARAMETERS,
    equation_parameters,
    equation_residuals,
)
from hydrodask.stats.series_checks import can_be_tested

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
        values = transformed_values(model, fitted, record)
        parameters = equation_parameters(fitted, values, record.axis)
        result["parameters"] = np.stack([parameters[name] for name in PARAMETERS], axis=-1)
        residuals = equation_residuals(fitted, values, record.axis)
        term_counts = np.full(len(record), fitted["correlation"].shape[-1])
        result["residual_checks"] = _check_residuals(residuals, term_counts, record.axis)
    elif len(is_arma) and "coefficient" in fitted:
        result |= {name: fitted[name] for name in COEFFICIENT_OUTPUTS if name in fitted}
        if "residual" in fitted:
            term_counts = count_present(fitted["coefficient"][:, is_arma])
            residuals = fitted["residual"].astype(float)
            result["residual_checks"] = _check_residuals(residuals, term_counts, record.axis)
    for figures in result.values():
        figures[fitted["status"] != Status.OK] = np.nan
    # With these the model can describe its order.
    by_site = {name: values for name, values in fitted.items() if values.ndim == 1}
    return by_site | result


def _check_residuals(residuals: Array, term_counts: Array, axis: TimeAxis) -> Array:
    """Return the (site, RESIDUAL_CHECKS), by the same tests as a model's diagnostics."""
    found = np.full((len(residuals), len(RESIDUAL_CHECKS)), np.nan)
    found[:, RESIDUAL_CHECKS.index("residuals")] = count_present(residuals)
    for site, own in enumerate(residuals):
        if not can_be_tested(own):
            continue
        whiteness, normality = residual_tests(own, axis, int(term_counts[site]))
        checks = {
            "residuals": count_present(own),
            "skewness": skewness(own),
            "lag_one": correlation(own, shifted(own, 1)),
            "lags": whiteness.freedom + term_counts[site],
            "ljung_box": whiteness.statistic,
            "ljung_box_df": whiteness.freedom,
            "ljung_box_p": whiteness.p_value,
            "normality_p": normality.p_value,
        }
        found[site] = [checks[name] for name in RESIDUAL_CHECKS]
    return found
