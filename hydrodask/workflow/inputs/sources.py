"""A table of a job names its own files, or a source whose cached files are brought up to date."""

import datetime
import importlib
from pathlib import Path
from typing import cast

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, RunError, warn
from hydrodask.core.periods import first_and_last_day, last_whole_step, to_steps
from hydrodask.core.windows import Window
from hydrodask.io.sources.protocol import DataSource, Need
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import exclusive
from hydrodask.io.storage.windows import close_leftovers
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Data, GuidanceTable, Job, OceanTable


def resolve_files(
    job: Job,
    log: RunLog,
    table: Data | OceanTable | GuidanceTable,
    box: tuple[float, ...] | None = None,
) -> tuple[str, ...]:
    """Return a table's own files, or else update its source's cache and return the files in it.

    If the update fails and the cache holds a copy, the run goes on with that, and with a caveat.
    """
    if not table.source:
        return table.files
    name = table.source
    source = cast(DataSource, importlib.import_module(f"hydrodask.io.sources.{name}"))
    need = Need(Path(job.cache) / name, table.url, box, _last_month_needed(job.as_of), log.progress)
    fetched = 0
    update_error = None
    with log.timed("fetch"):
        if not job.offline:
            try:
                fetched = _update_cache(source, need)
            except HydrodaskError as error:
                update_error = error
        cached = source.cached_files(need)
    if update_error and not cached.files:
        error_type = type(update_error)
        raise error_type(f"{name.upper()} could not be fetched, and is not cached. {update_error}")
    if not cached.files:
        raise HydrodaskError(
            f"{Location.parse(need.folder)} holds no {name.upper()} record for this job. "
            "Get it with 'hydrodask fetch JOB.toml', which needs the network."
        )
    if update_error:
        newest = Window.single(int(to_steps(cached.newest, "month")), "month")
        Caveat(
            "source_not_updated",
            {"source": name.upper(), "last": newest},
            f"{name.upper()} could not be brought up to date; its copy ends in {cached.newest}.",
        ).report()
        warn(str(update_error))
    for caveat in cached.caveats:
        caveat.report()
    log.sources[name] = {"newest": cached.newest, "fetched": fetched, "failed": bool(update_error)}
    return tuple(map(str, cached.files))


def _update_cache(source: DataSource, need: Need) -> int:
    """Update a source's cache under its lock, and return how many files were fetched."""
    folder = Location.parse(need.folder)
    close_leftovers()
    try:
        with exclusive(folder / "lock", folder):
            return source.update(need)
    except OSError as error:
        raise RunError(
            f"Writing to {folder} failed: {error.strerror or error}. Make room, or set 'cache' to "
            "another folder."
        ) from None


def _last_month_needed(as_of: str | None) -> int:
    """Return the step of the last month that has ended, or that of `as_of` if it is earlier."""
    this_month = datetime.datetime.now(datetime.UTC).strftime("%Y-%m")
    _, end_of_this_month = first_and_last_day(this_month, "today")
    last_ended = last_whole_step(end_of_this_month, "month") - 1
    if not as_of:
        return last_ended
    _, last_day = first_and_last_day(as_of, "as_of")
    return min(last_ended, last_whole_step(last_day, "month"))
