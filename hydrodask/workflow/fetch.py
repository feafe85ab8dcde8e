"""A job's sources brought up to date, with no bulletin."""

from collections.abc import Iterator

from hydrodask.core.errors import RunError, listed
from hydrodask.workflow.inputs.extent import box_over
from hydrodask.workflow.inputs.layers import read_polygons
from hydrodask.workflow.inputs.predictors import fetch_predictors, needs_rain_sites
from hydrodask.workflow.inputs.record import read_data
from hydrodask.workflow.inputs.sources import files_behind
from hydrodask.workflow.run_log import Progress, RunLog
from hydrodask.workflow.settings import Job


def fetch_job(job: Job, progress: Progress) -> Iterator[str]:
    """A line on each source. It fails at the end if one of them could not be reached."""
    log = RunLog(progress)
    polygons = read_polygons(job, log)
    if needs_rain_sites(job):
        # Reading the rain fetches it too.
        sites = read_data(job, log, polygons).series.sites
    else:
        files_behind(job, log, job.data, job.data.box or box_over(polygons))
        sites = None
    fetch_predictors(job, log, sites)
    yield from log.describe_sources() or ["The job names no source, so there is nothing to fetch."]
    if failed := [name for name, state in log.sources.items() if state["failed"]]:
        raise RunError(f"Not up to date: {listed(failed)}. Run again later; it resumes.")
