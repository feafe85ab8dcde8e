"""The name of a job's region, which sets its rows apart from other regions' in a database."""

from pathlib import Path, PurePath

from hydrodask.core.errors import redacted
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import uses

# These names are alike in every region.
_GENERIC_NAMES = ("job", "jobs")


def region_name(job: Job, job_file: Path | None = None) -> str:
    """Return the job's `region`, or else its `name`, or else a name that its files give it.

    The files' names serve, and not their contents, which change as gauges come and go.
    """
    stated = job.region.strip() or job.name.strip()
    if stated:
        return stated
    if job_file is not None:
        # Several regions may link to one job file. Like its paths, the name starts at the link.
        return _short_name(job_file.parent.resolve() / job_file.name)
    return _name_by_inputs(job)


def with_region(job: Job, job_file: Path | None) -> Job:
    """Return the job with its region stated, so that run.json holds it wherever that is moved."""
    if not uses(job, "region"):
        return job
    return job.model_copy(update={"region": region_name(job, job_file)})


def _name_by_inputs(job: Job) -> str:
    """Name a job that has no file after its polygons, or else after its data and their box."""
    polygons = next(iter(job.layer_tables.values()), None)
    if polygons is not None:
        parts = [_short_name(_path(polygons.file)), polygons.layer]
    else:
        parts = [job.data.source or _short_name(_path(job.data.files[0]))]
    if job.data.box:
        parts.append(",".join(f"{edge:g}" for edge in job.data.box))
    return " ".join(part for part in parts if part)


def _path(address: str) -> PurePath:
    """Return a file's path. Of a URL, that has the bucket or host, but no password or query."""
    if "://" not in address:
        return PurePath(address)
    return PurePath("/", redacted(address).rpartition("://")[2])


def _short_name(file: PurePath) -> str:
    """Return "java" for java/job.toml and for jobs/java.toml, and "java/dry" for java/dry.toml."""
    names = [*file.parent.parts[1:], file.stem]
    telling = [name for name in names[-2:] if name not in _GENERIC_NAMES]
    return "/".join(telling or names[-3:-2]) or file.name
