"""`hydrodask fetch` brings a job's sources up to date, and makes no bulletin."""

from collections.abc import Iterator
from contextlib import contextmanager

from hydrodask.core.errors import HydrodaskError, RunError, listed, warn
from hydrodask.core.sites import SiteSeries
from hydrodask.workflow.inputs.extent import rain_region
from hydrodask.workflow.inputs.layers import read_polygons
from hydrodask.workflow.inputs.predictors import resolve_guidance
from hydrodask.workflow.inputs.record import read_data
from hydrodask.workflow.inputs.sources import check_source, resolve_files, source_name
from hydrodask.workflow.run_log import Announce, Progress, RunLog
from hydrodask.workflow.schedule.dates import each_issue
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import for_own_kinds

_NO_SOURCES = "The job names no source, so there is nothing to fetch."


def fetch_job(job: Job, progress: Progress, announce: Announce) -> Iterator[str]:
    """Update the job's sources, and yield a line on the state of each.

    A source that fails does not keep the others out, and fails the command only at the end.
    """
    job = for_own_kinds(each_issue(job)[-1], from_flags=False)
    log = RunLog(progress, announce=announce)
    errors: list[HydrodaskError] = []
    rain = None
    with _noting_error(errors):
        rain = _fetch_rain(job, log)
    if job.ocean:
        with _noting_error(errors):
            resolve_files(job, log, job.ocean)
    if rain is not None:
        for table in job.guidance.values():
            with _noting_error(errors):
                resolve_guidance(job, log, table, rain)

    if not job.source_tables:
        yield _NO_SOURCES
    yield from log.describe_sources()
    for error in errors[1:]:
        warn(str(error))
    if errors:
        raise errors[0]
    failed = [name for name, state in log.sources.items() if state["failed"]]
    if failed:
        raise RunError(f"Not up to date: {listed(failed)}. Run again later; it resumes.")


def check_job(job: Job, announce: Announce) -> Iterator[str]:
    """Make one small request to each of the job's sources, and yield a line on each answer."""
    job = for_own_kinds(each_issue(job)[-1], from_flags=False)
    if not job.source_tables:
        yield _NO_SOURCES
    log = RunLog(announce=announce)
    failed = []
    for table in job.source_tables:
        name = source_name(table)
        try:
            yield f"{name.upper()}: ok. {check_source(job, log, table)}"
        except HydrodaskError as error:
            failed.append(name)
            yield f"{name.upper()}: failed. {error}"
    if failed:
        raise RunError(f"The check failed for {listed(failed)}.")


def _fetch_rain(job: Job, log: RunLog) -> SiteSeries | None:
    """Update the rain's source. Return the rain too, if guidance is to be fetched around it."""
    polygons = read_polygons(job, log)
    if any(table.source for table in job.guidance.values()):
        return read_data(job, log, polygons).series
    resolve_files(job, log, job.data, rain_region(job, polygons))
    return None


@contextmanager
def _noting_error(errors: list[HydrodaskError]) -> Iterator[None]:
    try:
        yield
    except HydrodaskError as error:
        errors.append(error)
