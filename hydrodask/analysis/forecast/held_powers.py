"""The caveat for Box-Cox powers that were estimated outside their range, and so held to it."""

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import listed
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models.arima.box_cox import power_sources
from hydrodask.models.arima.transforms import POWER_RANGE


def power_variables(fitted: xr.Dataset) -> dict[str, xr.Variable]:
    """Return what `report_held_powers` reads from a fit. A fit without box-cox has none of it."""
    if "estimated_power" not in fitted:
        return {}
    names = ("power", "estimated_power", "stated_power", "fit_status")
    return {name: fitted[name].variable for name in names if name in fitted}


def report_held_powers(fitted: xr.Dataset, sites: Sites) -> None:
    """Report the fitted sites whose Box-Cox power is not the one of the greatest likelihood."""
    arrays = {name: sites.rows(fitted[name]) for name in power_variables(fitted)}
    if not arrays:
        return
    is_held = (power_sources(arrays) == "held") & (arrays["fit_status"] == Status.OK)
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
