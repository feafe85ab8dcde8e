"""The files behind a table of a job: its own, or those of its source, brought up to date."""

import datetime
import importlib
from pathlib import Path
from typing import cast

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, RunError, warn
from hydrodask.core.periods import last_whole_step, span_of, to_steps
from hydrodask.core.windows import Window
from hydrodask.io.sources.protocol import Need, Source
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import exclusive
from hydrodask.io.storage.windows import close_leftovers
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Data, GuidanceTable, Job, OceanTable


def files_behind(
    job: Job,
    log: RunLog,
    table: Data | OceanTable | GuidanceTable,
    box: tuple[float, ...] | None = None,
) -> tuple[str, ...]:
    if not table.source:
        return table.files
    name = table.source
    source = cast(Source, importlib.import_module(f"hydrodask.io.sources.{name}"))
    need = Need(Path(job.cache) / name, table.url, box, _last_month(job.as_of), log.progress)
    fetched = 0
    fault = None
    with log.timed("fetch"):
        if not job.offline:
            try:
                fetched = _updated(source, need)
            except HydrodaskError as error:
                fault = error
        held = source.held(need)
    if fault and not held.files:
        raise type(fault)(f"{name.upper()} could not be fetched, and is not cached. {fault}")
    if not held.files:
        raise HydrodaskError(
            f"{Location.of(need.folder)} holds no {name.upper()} record for this job. Get it with "
            "'hydrodask fetch JOB.toml', which needs the network."
        )
    if fault:
        newest = Window.single(int(to_steps(held.newest, "month")), "month")
        Caveat(
            "source_not_updated",
            {"source": name.upper(), "last": newest},
            f"{name.upper()} could not be brought up to date; its copy ends in {held.newest}.",
        ).report()
        warn(str(fault))
    for caveat in held.caveats:
        caveat.report()
    log.sources[name] = {"newest": held.newest, "fetched": fetched, "failed": bool(fault)}
    return tuple(map(str, held.files))


def _updated(source: Source, need: Need) -> int:
    folder = Location.of(need.folder)
    close_leftovers()
    try:
        with exclusive(folder / "lock", folder):
            return source.update(need)
    except OSError as error:
        raise RunError(
            f"Writing to {folder} failed: {error.strerror or error}. Make room, or set 'cache' to "
            "another folder."
        ) from None


def _last_month(as_of: str | None) -> int:
    today = datetime.datetime.now(datetime.UTC).date().isoformat()
    ended = last_whole_step(span_of(today[:7], "today")[1], "month") - 1
    return min(ended, last_whole_step(span_of(as_of, "as_of")[1], "month")) if as_of else ended
