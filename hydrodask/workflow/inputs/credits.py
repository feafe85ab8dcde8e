"""The names by which a public page credits a job's data."""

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
    """For each kind of data that the job has. A file keeps its name, and loses its folders."""
    indices = (spec if isinstance(spec, str) else spec["file"] for spec in job.indices.values())
    weather = job.temperature or job.evaporation
    names = {
        "rain": _names(job.data),
        "ocean": _names(job.ocean) if job.ocean else [],
        "guidance": [name for model in job.guidance.values() for name in _names(model)],
        "indices": _file_names(indices),
        "flow": _file_names(job.flow.files if job.flow else ()),
        "weather": _file_names(weather.files if weather else ()),
        "outlines": _file_names(layer.file for layer in (job.basins, job.districts) if layer),
    }
    return {kind: own for kind, own in names.items() if own}


def _names(table: Sourced) -> list[str]:
    return [_PROVIDERS[table.source]] if table.source else _file_names(table.files)


def _file_names(places: Iterable[str]) -> list[str]:
    # A Windows path splits at either kind of slash.
    return list(dict.fromkeys(PureWindowsPath(redacted(place)).name for place in places))
