"""`hydrodask fetch` brings a job's sources up to date, and makes no bulletin."""

from collections.abc import Iterator

from hydrodask.core.errors import RunError, listed
from hydrodask.workflow.inputs.extent import box_around_polygons
from hydrodask.workflow.inputs.layers import read_polygons
from hydrodask.workflow.inputs.predictors import fetch_predictors, needs_rain_sites
from hydrodask.workflow.inputs.record import read_data
from hydrodask.workflow.inputs.sources import resolve_files
from hydrodask.workflow.run_log import Progress, RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import for_own_kinds


def fetch_job(job: Job, progress: Progress) -> Iterator[str]:
    """Update the job's sources, and yield a line on the state of each.

    A source that cannot be reached fails the command only at the end, if it has a cached copy.
    """
    job = for_own_kinds(job, from_flags=False)
    log = RunLog(progress)
    polygons = read_polygons(job, log)
    if needs_rain_sites(job):
        # Reading the rain fetches it too.
        sites = read_data(job, log, polygons).series.sites
    else:
        resolve_files(job, log, job.data, job.data.box or box_around_polygons(polygons))
        sites = None
    fetch_predictors(job, log, sites)

    if not log.sources:
        yield "The job names no source, so there is nothing to fetch."
    yield from log.describe_sources()
    failed = [name for name, state in log.sources.items() if state["failed"]]
    if failed:
        raise RunError(f"Not up to date: {listed(failed)}. Run again later; it resumes.")
