"""What would be lost if an ingest replaced the record that is already at its output."""

import warnings
from functools import partial

from hydrodask.core.caveats import collect_caveats
from hydrodask.core.errors import HydrodaskError, RunError, listed
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.join import appended
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.io.storage.windows import close_leftovers
from hydrodask.workflow.inputs.record import read_record
from hydrodask.workflow.jobs.run import Run


def loss_on_append(store: Location, variable: str, unlisted: int) -> str | None:
    """`unlisted` counts the revised values for which the table of revisions has no room."""
    if unlisted:
        return f"The append revises {unlisted:,} more values of {store} than its table lists."
    others = [name for name in open_input_store(store).data_vars if name != variable]
    if not others:
        return None
    flags = " Values that were filled in now pass for observed." if "filled" in others else ""
    return f"The append leaves only '{variable}' in {store}, and not {listed(others, 3)}.{flags}"


def loss_on_replacing(run: Run, place: Location, new: SiteSeries) -> str | None:
    """None if there is no record, or if the new one has all its values."""
    if not place.exists():
        return None
    try:
        # What the reader and the join would warn of does not concern the new record.
        with warnings.catch_warnings(), collect_caveats():
            warnings.simplefilter("ignore")
            return _loss(run, place, read_record(place, new.variable), new)
    except RunError:
        raise
    except HydrodaskError:
        return f"{place} has been replaced, and could not be compared with the new record."
    finally:
        close_leftovers()


def _loss(run: Run, place: Location, old: SiteSeries, new: SiteSeries) -> str | None:
    compute = partial(run.executor.values, "compare")
    joined = appended(old, new, place, compute)
    unchanged = joined.old.notnull() & joined.new.notnull() & ~joined.revised
    held = int(compute(old.data.count()))
    lost = held - int(compute(unchanged.sum()))
    if lost:
        remedy = ""
        if place.suffix == ".zarr":
            remedy = " If you meant to add to it, move it back and run again with --append."
        return (
            f"{place} now holds {new.axis.span}. The earlier record held {old.axis.span}, and "
            f"{lost:,} of its {held:,} values are gone or changed.{remedy}"
        )
    if old.sites.coordinate_names and not new.sites.coordinate_names:
        return f"{place} now has no coordinates for its stations. The earlier record had them."
    if place.suffix == ".zarr" and len(open_input_store(place).data_vars) > 1:
        return f"{place} now holds only '{new.variable}'. The earlier store had more variables."
    return None
