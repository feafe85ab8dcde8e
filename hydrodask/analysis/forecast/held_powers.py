"""The caveat for Box-Cox powers that were estimated outside their range, and so held to it."""

from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.core.arrays import Arrays
from hydrodask.core.blocks import Output
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import listed
from hydrodask.core.execution import Executor
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models.arima.box_cox import BoxCoxModel, power_sources
from hydrodask.models.arima.kalman import Kalman
from hydrodask.models.arima.transforms import POWER_RANGE

_POWER_NAMES = ("power", "estimated_power", "stated_power")


def power_variables(fitted: xr.Dataset) -> dict[str, xr.Variable]:
    """Return what `report_held_powers` reads from a fit. A fit without box-cox has none of it."""
    if "estimated_power" not in fitted:
        return {}
    names = (*_POWER_NAMES, "fit_status")
    return {name: fitted[name].variable for name in names if name in fitted}


def report_held_powers(fitted: xr.Dataset, sites: Sites) -> None:
    """Report the fitted sites whose Box-Cox power is not the one of the greatest likelihood."""
    arrays = {name: sites.rows(fitted[name]) for name in power_variables(fitted)}
    if not arrays:
        return
    is_fitted = arrays.get("fit_status", Status.OK) == Status.OK
    is_held = (power_sources(arrays) == "held") & is_fitted
    if not is_held.any():
        return
    names = np.array(sites.names())[is_held].tolist()
    estimates = arrays["estimated_power"][is_held]
    entries = [f"{name} ({power:.2f})" for name, power in zip(names, estimates, strict=True)]
    lowest, highest = POWER_RANGE
    Caveat(
        "power_held",
        {"names": names, "lowest": lowest, "highest": highest},
        f"The Box-Cox power was held to the range {lowest:g} to {highest:g}, though the likeliest "
        f"lies outside it at {listed(entries)}. To use another, give the model a 'power'.",
        Weight.MINOR,
    ).report()


def report_powers_held_at(setup: ModelSetup, length: int, executor: Executor, step: str) -> None:
    """Report the powers that a fit to the first `length` steps holds, without making that fit."""
    model = setup.model
    while isinstance(model, Kalman):
        model = model.model
    if not isinstance(model, BoxCoxModel) or not model.uses_box_cox:
        return
    work = partial(_powers_block, model, setup.for_blocks_at([length]), length)
    plan = setup.plan(work, dict.fromkeys(_POWER_NAMES, Output()), coords={})
    report_held_powers(executor.run(step, plan).compute(), setup.series.sites)


def _powers_block(model: BoxCoxModel, setup: BlockSetup, length: int, block: Arrays) -> Arrays:
    parameters = model.transform_parameters(setup.record(block).head(length))
    no_powers = np.full_like(parameters["power"], np.nan)
    return {name: parameters.get(name, no_powers) for name in _POWER_NAMES}
