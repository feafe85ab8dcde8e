"""The earlier bulletins that this one is compared with."""

from collections.abc import Callable, Iterable
from functools import partial

import xarray as xr

from hydrodask.analysis.outlook.earlier_issues import (
    forecast_of_today,
    previous_issue,
    replaced_edition,
)
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.periods import TimeAxis, label
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.workflow.products import RUN_FILE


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


def read_replaced_edition(
    folder: Location, record: TimeAxis, keys: Iterable[str]
) -> dict[str, xr.Dataset]:
    """Likewise of the bulletin for the same month, which this one is about to replace."""

    def report(error: HydrodaskError) -> None:
        warn(f"The page does not say what this revision changes: {error}")

    return _read_layers(folder, keys, partial(replaced_edition, record=record), report)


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
        # A bulletin that had this layer has its table too, unless the whole month is gone.
        if not (store.exists() or (folder / f"{key}.csv").exists()):
            continue
        try:
            for place in (folder / RUN_FILE, store):
                if not place.exists():
                    raise HydrodaskError(
                        f"{place} is missing. Copy it back, or make that month's bulletin again."
                    )
            with folder.access():
                layers[key] = keep(open_input_store(store))
        except HydrodaskError as error:
            report(error)
    return layers
