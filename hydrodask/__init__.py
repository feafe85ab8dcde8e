"""Monthly drought bulletins and stochastic hydrology for many river basins, on Dask."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, NotArrivedError
from hydrodask.core.version import __version__

if _TYPE_CHECKING:
    from hydrodask import models, plot
    from hydrodask.analysis.api import fit, hindcast, outlook, season_outlook, update
    from hydrodask.analysis.basins.basin_mean import basin_mean
    from hydrodask.analysis.forecast.fitting import forecast, predict
    from hydrodask.analysis.indices.evaporation import pet
    from hydrodask.analysis.indices.events import drought_events
    from hydrodask.analysis.indices.spei import spei
    from hydrodask.analysis.indices.spi import spi
    from hydrodask.analysis.merging.api import fill_gauges, merge_gauges
    from hydrodask.analysis.records.flow_duration import flow_duration
    from hydrodask.analysis.records.generate import generate
    from hydrodask.analysis.records.record_length import record_length
    from hydrodask.analysis.records.screen import screen
    from hydrodask.analysis.reservoirs.api import reservoir_outlook
    from hydrodask.io.basins import read_basins
    from hydrodask.io.grids.ocean import read_sst
    from hydrodask.io.guidance.read import read_guidance
    from hydrodask.io.read import read
    from hydrodask.io.tables.indices import read_indices
    from hydrodask.workflow.api import run

__all__ = [
    "HydrodaskError",
    "HydrodaskWarning",
    "NotArrivedError",
    "__version__",
    "basin_mean",
    "drought_events",
    "fill_gauges",
    "fit",
    "flow_duration",
    "forecast",
    "generate",
    "hindcast",
    "merge_gauges",
    "models",
    "outlook",
    "pet",
    "plot",
    "predict",
    "read",
    "read_basins",
    "read_guidance",
    "read_indices",
    "read_sst",
    "record_length",
    "reservoir_outlook",
    "run",
    "screen",
    "season_outlook",
    "spei",
    "spi",
    "update",
]

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "basin_mean": "analysis.basins.basin_mean",
    "drought_events": "analysis.indices.events",
    "fill_gauges": "analysis.merging.api",
    "fit": "analysis.api",
    "flow_duration": "analysis.records.flow_duration",
    "forecast": "analysis.forecast.fitting",
    "generate": "analysis.records.generate",
    "hindcast": "analysis.api",
    "merge_gauges": "analysis.merging.api",
    "outlook": "analysis.api",
    "pet": "analysis.indices.evaporation",
    "predict": "analysis.forecast.fitting",
    "read": "io.read",
    "read_basins": "io.basins",
    "read_guidance": "io.guidance.read",
    "read_indices": "io.tables.indices",
    "read_sst": "io.grids.ocean",
    "record_length": "analysis.records.record_length",
    "reservoir_outlook": "analysis.reservoirs.api",
    "run": "workflow.api",
    "screen": "analysis.records.screen",
    "season_outlook": "analysis.api",
    "spei": "analysis.indices.spei",
    "spi": "analysis.indices.spi",
    "update": "analysis.api",
}


def __getattr__(name: str) -> object:
    if name in ("models", "plot"):
        return _import_module(f"hydrodask.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'hydrodask' has no attribute '{name}'")
    return getattr(_import_module(f"hydrodask.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
