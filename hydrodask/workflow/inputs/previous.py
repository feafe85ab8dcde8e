"""The earlier bulletins that this one is compared with."""

from collections.abc import Callable, Iterable
from functools import partial

import xarray as xr

from hydrodask.analysis.outlook.earlier_issues import forecast_of_today, previous_issue
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.periods import TimeAxis, label
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_store
from hydrodask.workflow.delivery import RECORD


def read_previous(output: Location, record: TimeAxis, keys: Iterable[str]) -> dict[str, xr.Dataset]:
    """Those of the layers that the bulletin before the record's end has."""

    def report(error: HydrodaskError) -> None:
        Caveat("previous_unreadable", {}, f"Nothing is compared with last month: {error}").report()

    folder = output / label(record.last - 1, record.period)
    return _read_layers(folder, keys, partial(previous_issue, record=record), report)


def read_forecast_of_today(
    output: Location, record: TimeAxis, lead: int, keys: Iterable[str]
) -> dict[str, xr.Dataset]:
    """Likewise of the bulletin `lead` periods before it."""
    folder = output / label(record.last - lead, record.period)

    def report(error: HydrodaskError) -> None:
        warn(f"The page does not say how the forecast of {folder.name} turned out: {error}")

    return _read_layers(folder, keys, partial(forecast_of_today, record=record, lead=lead), report)


def _read_layers(
    folder: Location,
    keys: Iterable[str],
    keep: Callable[[xr.Dataset], xr.Dataset],
    report: Callable[[HydrodaskError], None],
) -> dict[str, xr.Dataset]:
    """A bulletin counts only if it is whole."""
    layers = {}
    for key in keys:
        store = folder / f"{key}.zarr"
        if (folder / RECORD).exists() and store.exists():
            try:
                with folder.access():
                    layers[key] = keep(open_store(store))
            except HydrodaskError as error:
                report(error)
    return layers
