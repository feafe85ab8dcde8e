"""The last bulletin, which this one is compared with."""

from collections.abc import Iterable

import xarray as xr

from hydrodask.analysis.outlook.changes import previous_issue
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, label
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_store
from hydrodask.workflow.delivery import RECORD


def read_previous(output: Location, record: TimeAxis, keys: Iterable[str]) -> dict[str, xr.Dataset]:
    """Those of the layers that the bulletin before the record's end has, if it is whole."""
    folder = output / label(record.last - 1, record.period)
    previous = {}
    for key in keys:
        store = folder / f"{key}.zarr"
        if (folder / RECORD).exists() and store.exists():
            try:
                with folder.access():
                    previous[key] = previous_issue(open_store(store), record)
            except HydrodaskError as error:
                warning = f"Nothing is compared with last month: {error}"
                Caveat("previous_unreadable", {}, warning).report()
    return previous
