"""A job's predictors, each kind from its own table."""

import xarray as xr

from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.predictors.ocean_patterns import BAND
from hydrodask.core.caveats import Caveat
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.grids.ocean import read_sst_between
from hydrodask.io.guidance.read import read_guidance
from hydrodask.io.storage.locations import expand
from hydrodask.io.tables.indices import read_indices
from hydrodask.workflow.inputs.extent import box_around
from hydrodask.workflow.inputs.sources import files_behind
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job


def read_predictors(job: Job, log: RunLog, rain: SiteSeries, is_synthetic: bool) -> Predictors:
    with log.timed("read"):
        indices = _indices(job, log)
        sst = _ocean(job, log)
        guidance = _guidance(job, log, rain.sites)
        if not is_synthetic:
            _report_if_synthetic("ocean", "ocean", sst)
            for name, runs in guidance.items():
                _report_if_synthetic(name, f"guidance '{name}'", runs)
        return Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)


def needs_rain_sites(job: Job) -> bool:
    """Whether a predictor's source is cropped to the rain's sites."""
    return any(model.source for model in job.guidance.values())


def fetch_predictors(job: Job, log: RunLog, rain_sites: Sites | None) -> None:
    """Only bring their sources up to date."""
    box = None if rain_sites is None else box_around(rain_sites)
    for model in job.guidance.values():
        files_behind(job, log, model, box)
    if job.ocean:
        files_behind(job, log, job.ocean)


def _indices(job: Job, log: RunLog) -> xr.Dataset:
    indices = read_indices(job.indices)
    if job.indices:
        specs = job.indices.values()
        log.fingerprint(expand(spec if isinstance(spec, str) else spec["file"] for spec in specs))
    return indices


def _ocean(job: Job, log: RunLog) -> xr.DataArray | None:
    if job.ocean is None:
        return None
    files = files_behind(job, log, job.ocean)
    log.fingerprint(expand(files))
    return read_sst_between(files, job.ocean.column, job.ocean.units, *BAND)


def _guidance(job: Job, log: RunLog, sites: Sites) -> dict[str, xr.DataArray]:
    guidance = {}
    for name, model in job.guidance.items():
        box = box_around(sites)
        files = files_behind(job, log, model, box)
        log.fingerprint(expand(files))
        guidance[name] = read_guidance(files, units=model.units, column=model.column, box=box)
    return guidance


def _report_if_synthetic(name: str, title: str, data: xr.DataArray | None) -> None:
    if data is not None and data.attrs.get("synthetic"):
        Caveat(
            "synthetic_predictor",
            {"name": name},
            f"The {title} is synthetic, and the rain is not marked so. With real rain, "
            "replace or remove the example's [ocean] and [guidance].",
        ).report()
