"""Monthly drought bulletins and stochastic hydrology for many river basins, on Dask."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from hydrodask.core.errors import HydrodaskError, HydrodaskWarning
from hydrodask.core.version import __version__

if _TYPE_CHECKING:
    from hydrodask import models
    from hydrodask.analysis.basin_mean import basin_mean
    from hydrodask.analysis.events import drought_events
    from hydrodask.analysis.forecast import fit, forecast, predict, update
    from hydrodask.analysis.generate import generate
    from hydrodask.analysis.hindcast import hindcast
    from hydrodask.analysis.spi import spi
    from hydrodask.io.basins import read_basins
    from hydrodask.io.indices import read_indices
    from hydrodask.io.read import read

__all__ = [
    "HydrodaskError",
    "HydrodaskWarning",
    "__version__",
    "basin_mean",
    "drought_events",
    "fit",
    "forecast",
    "generate",
    "hindcast",
    "models",
    "predict",
    "read",
    "read_basins",
    "read_indices",
    "spi",
    "update",
]

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "basin_mean": "analysis.basin_mean",
    "drought_events": "analysis.events",
    "fit": "analysis.forecast",
    "forecast": "analysis.forecast",
    "generate": "analysis.generate",
    "hindcast": "analysis.hindcast",
    "predict": "analysis.forecast",
    "read": "io.read",
    "read_basins": "io.basins",
    "read_indices": "io.indices",
    "spi": "analysis.spi",
    "update": "analysis.forecast",
}


def __getattr__(name: str) -> object:
    if name == "models":
        return _import_module("hydrodask.models")
    if name not in _HOMES:
        raise AttributeError(f"module 'hydrodask' has no attribute '{name}'")
    return getattr(_import_module(f"hydrodask.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
