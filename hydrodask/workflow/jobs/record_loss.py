"""This module says what would be lost if an ingest replaced the record at its output.

Its functions return a sentence for the user, or None if nothing is lost. Given a sentence,
delivery keeps a copy of the earlier record.
"""

import warnings
from functools import partial

from hydrodask.core.caveats import collect_caveats
from hydrodask.core.errors import HydrodaskError, RunError, listed
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.join import join_to_record
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.io.storage.windows import close_leftovers
from hydrodask.workflow.inputs.record import read_record
from hydrodask.workflow.jobs.run import Run


def loss_on_append(store: Location, variable: str, unlisted_revisions: int) -> str | None:
    """Say what an append loses: revised values that its table has no room for, or variables."""
    if unlisted_revisions:
        return (
            f"The append revises {unlisted_revisions:,} more values of {store} than its table "
            "lists."
        )
    others = [name for name in open_input_store(store).data_vars if name != variable]
    if not others:
        return None
    loss = f"The append leaves only '{variable}' in {store}, and not {listed(others, 3)}."
    if "filled" in others:
        loss += " Values that were filled in now pass for observed."
    return loss


def loss_on_replacing(run: Run, location: Location, new: SiteSeries) -> str | None:
    """Say what the record at `location` has and `new` lacks, if there is a record there."""
    if not location.exists():
        return None
    try:
        # What the reader and the join would warn of does not concern the new record.
        with warnings.catch_warnings(), collect_caveats():
            warnings.simplefilter("ignore")
            return _compare_records(run, location, read_record(location, new.variable), new)
    except RunError:
        raise
    except HydrodaskError:
        return f"{location} has been replaced, and could not be compared with the new record."
    finally:
        close_leftovers()


def _compare_records(run: Run, location: Location, old: SiteSeries, new: SiteSeries) -> str | None:
    """Say what `old` has and `new` lacks: values, or else coordinates, or else variables."""
    compute = partial(run.executor.values, "compare")
    joined = join_to_record(old, new, location, compute)
    unchanged = joined.old.notnull() & joined.new.notnull() & ~joined.revised
    old_values = int(compute(old.data.count()))
    lost_values = old_values - int(compute(unchanged.sum()))
    if lost_values:
        remedy = ""
        if location.suffix == ".zarr":
            remedy = " If you meant to add to it, move it back and run again with --append."
        return (
            f"{location} now holds {new.axis.span}. The earlier record held {old.axis.span}, and "
            f"{lost_values:,} of its {old_values:,} values are gone or changed.{remedy}"
        )
    if old.sites.coordinate_names and not new.sites.coordinate_names:
        return f"{location} now has no coordinates for its stations. The earlier record had them."
    if location.suffix == ".zarr" and len(open_input_store(location).data_vars) > 1:
        return f"{location} now holds only '{new.variable}'. The earlier store had more variables."
    return None
