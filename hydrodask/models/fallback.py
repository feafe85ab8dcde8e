"""Runs any model on a block, and falls back to climatology at the sites where the model fails.

The rest of the package runs a model through these functions, so that no model needs a fallback of
its own.
"""

from dataclasses import replace

import numpy as np

from hydrodask.core.arrays import Array, Arrays, quantiles
from hydrodask.core.blocks import Output
from hydrodask.core.status import Status, first_status
from hydrodask.models.climatology import Climatology, joined_years
from hydrodask.models.protocol import FutureSteps, Model, Record

STATUS_OUTPUTS = {
    "status": Output((), "what the forecast at this site rests on"),
    "fit_status": Output((), "whether the model could be fitted, or why not"),
}
_CLIMATOLOGY = Climatology()


def fit_block(model: Model, record: Record) -> Arrays:
    """Fit the model, and bring its state to the end of the record."""
    return update_block(model, model.fit(record), record)


def update_block(model: Model, fitted: Arrays, record: Record) -> Arrays:
    """Bring a fit to the end of the record, and give each site a `status`.

    The status is OK where the model can forecast, and FELL_BACK where only climatology can. It is
    TOO_SHORT or NO_DATA where neither can.
    """
    fitted = fitted | model.update(fitted, record)
    ready = fitted.pop("ready", True)
    model_works = (fitted["fit_status"] == Status.OK) & ready
    needs_fallback = ~model_works

    too_short = np.zeros_like(needs_fallback)
    if needs_fallback.any():
        training = record.rows(needs_fallback).head(record.trained)
        too_short[needs_fallback] = _CLIMATOLOGY.fit(training)["fit_status"] != Status.OK

    no_data = np.isnan(record.values).all(axis=1)
    status = first_status(
        (no_data, Status.NO_DATA),
        (too_short, Status.TOO_SHORT),
        (needs_fallback, Status.FELL_BACK),
    )
    fit_status = np.where(no_data, np.int8(Status.NO_DATA), fitted["fit_status"])
    return fitted | {"status": status, "fit_status": fit_status}


def simulate_block(model: Model, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
    """Return (site, time, member) paths, never negative. Sites with too little data get NaN."""
    model_works = fitted["status"] == Status.OK
    if model_works.any():
        paths = np.maximum(model.simulate(fitted, record, future), 0)
        paths[~model_works] = np.nan
    else:
        paths = np.full((len(record), future.axis.length, future.shocks.members), np.nan)

    fell_back = fitted["status"] == Status.FELL_BACK
    if fell_back.any():
        fallback_record = record.rows(fell_back)
        climate = _CLIMATOLOGY.fit(fallback_record.head(record.trained))
        without_inputs = replace(future, inputs=None)
        beyond_seasons = future.axis.length > record.axis.cycle > 1
        simulate = joined_years if model.joins_years and beyond_seasons else _CLIMATOLOGY.simulate
        paths[fell_back] = simulate(climate, fallback_record, without_inputs)
    return np.asarray(paths)


def quantiles_block(
    model: Model, fitted: Arrays, record: Record, future: FutureSteps, levels: Array
) -> Array:
    """Return (site, time, level) quantiles: exact if the model has a formula, else from members."""
    exact = formula_block(model, fitted, record, future, levels)
    has_formula = np.asarray(~np.isnan(exact).all(axis=(1, 2)))
    if has_formula.all():
        return exact
    sampled = quantiles(simulate_block(model, fitted, record, future), levels)
    return np.where(has_formula[:, None, None], exact, sampled)


def formula_block(
    model: Model, fitted: Arrays, record: Record, future: FutureSteps, levels: Array
) -> Array:
    """Return (site, time, level) quantiles by the model's formula, or NaN where it gives none.

    A formula takes one path of any inputs, which is their members' median.
    """
    if future.inputs is not None:
        future = replace(future, inputs=np.median(future.inputs, axis=-1, keepdims=True))
    model_works = fitted["status"] == Status.OK
    exact = model.quantiles(fitted, record, future, levels) if model_works.any() else None
    if exact is None:
        return np.full((len(record), future.axis.length, len(levels)), np.nan)
    return np.where(model_works[:, None, None], np.maximum(exact, 0), np.nan)
