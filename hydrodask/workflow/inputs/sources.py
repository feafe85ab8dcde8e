"""A table of a job names its own files, or a source whose cached files are brought up to date."""

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, RunError, warn
from hydrodask.core.periods import first_and_last_day, label, last_whole_step, to_steps
from hydrodask.core.windows import Window
from hydrodask.io.sources.protocol import DataSource, Need, current_month, utc_now
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import exclusive
from hydrodask.io.storage.windows import close_leftovers
from hydrodask.workflow.inputs.as_published import is_cached_as_published
from hydrodask.workflow.inputs.credits import file_names
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import GuidanceTable, Job, Sourced


@dataclass(frozen=True)
class TableFiles:
    """The files to read for one table of a job."""

    files: tuple[str, ...]
    credits: list[str]
    """The name of their provider, or else their own names."""
    by_model: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    """The same files by their dynamical model, if they come from a source that has several."""


def resolve_files(
    job: Job,
    log: RunLog,
    table: Sourced,
    box: tuple[float, ...] | None = None,
    last_rain: int | None = None,
) -> TableFiles:
    """Return a table's own files, or else update its source's cache and return the files in it.

    If the update fails and the cache holds a copy, the run goes on with that, and with a caveat.
    `last_rain` is the month in which the rain ends, for a source that need go no further.
    """
    if not table.source:
        return TableFiles(table.files, file_names(table.files))
    source = _load_source(table)
    need = _state_need(job, log, table, box, last_rain)
    title = source_name(table).upper()
    fetched = 0
    update_error = None
    with log.timed("fetch"):
        if not job.offline and not is_cached_as_published(job, source_name(table), source, need):
            try:
                fetched = _update_cache(source, need)
            except HydrodaskError as error:
                update_error = error
        cached = source.cached_files(need)
    log.sources[source_name(table)] = {
        "newest": cached.newest,
        "fetched": fetched,
        "failed": bool(update_error),
    }
    if update_error and not cached.files:
        error_type = type(update_error)
        raise error_type(f"{title} could not be fetched, and is not cached. {update_error}")
    if not cached.files and job.offline:
        raise HydrodaskError(
            f"{Location.parse(need.folder)} holds no {title} record for this job. "
            "Get it with 'hydrodask fetch JOB.toml', which needs the network."
        )
    if not cached.files:
        raise HydrodaskError(
            f"{title} has nothing for a forecast from {label(need.last, 'month')}. Check as_of, "
            "and the source's 'url' if it has one."
        )
    if update_error:
        newest = Window.single(int(to_steps(cached.newest, "month")), "month")
        Caveat(
            "source_not_updated",
            {"source": title, "last": newest},
            f"{title} could not be brought up to date; its copy ends in {cached.newest}.",
        ).report()
        warn(str(update_error))
    for caveat in cached.caveats:
        caveat.report()
    return TableFiles(tuple(map(str, cached.files)), [cached.credit], cached.by_model)


@contextmanager
def reading_from(job: Job, table: Sourced) -> Iterator[None]:
    """Add the remedy to an error in reading a source's cached files. A fetch may not mend them."""
    try:
        yield
    except HydrodaskError as error:
        if not table.source:
            raise
        folder = Location.parse(_cache_folder(job, table))
        raise HydrodaskError(f"{error} To fetch it again, delete the folder {folder}.") from None


def check_source(job: Job, log: RunLog, table: Sourced) -> str:
    """Make one small request to a table's source, and say what it answered."""
    return _load_source(table).check(_state_need(job, log, table))


def source_name(table: Sourced) -> str:
    """Return the key of a table's source in run.json, such as "ersst" or "seas5 system 52"."""
    system = _system(table)
    return f"{table.source} system {system}" if system else str(table.source)


def _system(table: Sourced) -> str | None:
    return table.system if isinstance(table, GuidanceTable) else None


def _load_source(table: Sourced) -> DataSource:
    return cast(DataSource, importlib.import_module(f"hydrodask.io.sources.{table.source}"))


def _cache_folder(job: Job, table: Sourced) -> Path:
    return Path(job.cache) / str(table.source)


def _state_need(
    job: Job,
    log: RunLog,
    table: Sourced,
    box: tuple[float, ...] | None = None,
    last_rain: int | None = None,
) -> Need:
    last = _last_month_needed(job.as_of)
    return Need(
        folder=_cache_folder(job, table),
        url=table.url,
        box=box,
        last=last if last_rain is None else min(last, last_rain),
        progress=log.progress,
        announce=log.announce,
        system=_system(table),
    )


def _update_cache(source: DataSource, need: Need) -> int:
    """Update a source's cache under its lock, and return how many files were fetched."""
    folder = Location.parse(need.folder)
    close_leftovers()
    refusal = f"Another run is fetching into {folder}. Run again when it has ended."
    try:
        with exclusive(folder / "lock", folder, refusal):
            return source.update(need)
    except OSError as error:
        raise RunError(
            f"Writing to {folder} failed: {error.strerror or error}. Make room, or set 'cache' to "
            "another folder."
        ) from None


def _last_month_needed(as_of: str | None) -> int:
    """Return the step of the last month that has ended, or that of `as_of` if it is earlier."""
    last_ended = current_month(utc_now()) - 1
    if not as_of:
        return last_ended
    _, last_day = first_and_last_day(as_of, "as_of")
    return min(last_ended, last_whole_step(last_day, "month"))
