"""The published forecast of a few sites, read from an outlook that may be too large for memory."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.summary import FORMULA
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.execution import Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status

SiteKind = Literal["basin", "gauge", "site"]
"""What a forecast is of: a basin, a gauge of [flow], or a station or cell of [data]."""

_FIGURES = (
    "observed",
    "inputs",
    "quantiles",
    FORMULA,
    "normal",
    "spi",
    "spi_quantiles",
    "p_drought",
    "p_drought_usual",
    "normally_dry_ahead",
)


@dataclass(frozen=True)
class SiteForecast:
    """One site's part of an outlook. Nothing in it is computed or drawn again."""

    kind: SiteKind
    name: str
    model: str
    variable: Variable
    units: str
    axis: TimeAxis
    """The record's axis. Lead 0 is its last period."""
    scales: Sequence[int]
    calibration: Sequence[int]
    status: Status
    is_driven: bool
    """Whether the model is driven by forecast rain."""
    figures: Arrays
    """Those of _FIGURES that the outlook has, each without its site dimensions."""

    @property
    def has_formula(self) -> bool:
        return FORMULA in self.figures and not np.isnan(self.figures[FORMULA]).all()

    @property
    def has_forecast(self) -> bool:
        return not np.isnan(self.figures["quantiles"][1:]).all()

    @property
    def has_index(self) -> bool:
        return not np.isnan(self.figures["p_drought"]).all()


def read_site_forecasts(
    outlook: xr.Dataset, kind: SiteKind, chosen: Sequence[int], executor: Executor
) -> list[SiteForecast]:
    """Return the forecasts at the chosen site numbers."""
    if not chosen:
        return []
    sites = Sites.from_array(outlook["status"])

    def read(name: str) -> Array:
        return executor.rows("report", outlook[name], sites, np.array(chosen))

    arrays = {name: read(name) for name in _FIGURES if name in outlook}
    no_inputs = np.full(len(chosen), np.nan)
    statuses = read("status")
    names = sites.flat("basin_name").tolist() if kind == "basin" else sites.names()
    period = outlook.attrs["period"]
    steps = to_steps(outlook["time"].values, period)
    return [
        SiteForecast(
            kind=kind,
            name=names[number],
            model=json.loads(outlook.attrs["model"])["name"],
            variable=outlook.attrs["variable"],
            units=outlook["observed"].attrs["units"],
            axis=TimeAxis(period, int(steps[0]), len(steps)),
            scales=outlook["scale"].values.tolist(),
            calibration=outlook.attrs["calibration"],
            status=Status(int(statuses[row])),
            is_driven=not np.isnan(arrays.get("inputs", no_inputs)[row]).all(),
            figures={name: values[row].astype(float) for name, values in arrays.items()},
        )
        for row, number in enumerate(chosen)
    ]
