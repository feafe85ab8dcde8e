"""Any model's forecasts of its own record, each made from the step before."""

from collections.abc import Iterable

import numpy as np

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.periods import TimeAxis
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.models.shocks import Shocks


def one_step_forecasts(model: Model, fitted: Arrays, record: Record, steps: Iterable[int]) -> Array:
    """Return (site, time) forecasts of some past steps, with NaN at the others.

    The model is given its inputs as they fell, since their own errors are not the model's.
    """
    forecasts = np.full(record.values.shape, np.nan)
    for step in steps:
        known = record.head(step)
        inputs = None if record.inputs is None else record.inputs[:, step, None, None]
        state = fitted | model.update(fitted, known)
        forecast = point_forecast(model, state, known, known.axis.following(1), inputs)
        forecasts[:, step] = forecast[:, 0]
    return forecasts


def point_forecast(
    model: Model, fitted: Arrays, record: Record, ahead: TimeAxis, inputs: Array | None
) -> Array:
    """Return the (site, lead) forecast with no shocks, never negative."""
    paths = model.simulate(fitted, record, FutureSteps(ahead, Shocks(), inputs))
    return np.asarray(np.maximum(paths[..., 0], 0))
