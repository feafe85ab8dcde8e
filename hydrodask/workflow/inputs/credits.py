"""A public page credits a job's data by the names of their providers and files."""

from collections.abc import Iterable
from pathlib import PureWindowsPath

from hydrodask.core.errors import redacted
from hydrodask.workflow.settings import Job, Sourced

_PROVIDERS = {
    "chirps": "CHIRPS v3 (Climate Hazards Center)",
    "ersst": "ERSST v5 (NOAA)",
    "seas5": "SEAS5 (ECMWF, Copernicus Climate Change Service)",
}


def source_names(job: Job) -> dict[str, list[str]]:
    """Return the names to credit, for each kind of data that the job has."""
    guidance = []
    for table in job.guidance.values():
        guidance += _provider_or_file_names(table)
    weather = job.temperature or job.evaporation
    outline_files = [layer.file for layer in (job.basins, job.districts) if layer]
    names_by_kind = {
        "rain": _provider_or_file_names(job.data),
        "ocean": _provider_or_file_names(job.ocean) if job.ocean else [],
        "guidance": guidance,
        "indices": _file_names(job.index_files),
        "flow": _file_names(job.flow.files) if job.flow else [],
        "weather": _file_names(weather.files) if weather else [],
        "outlines": _file_names(outline_files),
    }
    return {kind: names for kind, names in names_by_kind.items() if names}


def _provider_or_file_names(table: Sourced) -> list[str]:
    return [_PROVIDERS[table.source]] if table.source else _file_names(table.files)


def _file_names(paths: Iterable[str]) -> list[str]:
    """Return each file's name once, without its folders or any password."""
    # A Windows path splits at either kind of slash.
    names = [PureWindowsPath(redacted(path)).name for path in paths]
    return list(dict.fromkeys(names))
