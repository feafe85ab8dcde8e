"""This module reads a job's predictors: climate indices, the ocean and dynamical guidance.

A bulletin has a deadline, so it goes on without a predictor whose provider fails, and says so.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import xarray as xr

from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.predictors.guidance import Guidance
from hydrodask.analysis.predictors.ocean_patterns import OCEAN_LATITUDE_LIMITS
from hydrodask.core.caveats import Caveat, unreported
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import SiteSeries
from hydrodask.io.findings import Findings
from hydrodask.io.grids.ocean import read_sst_between
from hydrodask.io.guidance.read import read_guidance
from hydrodask.io.storage.locations import expand
from hydrodask.io.storage.transfer_faults import Unreachable
from hydrodask.io.tables.indices import index_file, read_index_files
from hydrodask.workflow.inputs.as_published import predictor_as_published, went_without
from hydrodask.workflow.inputs.credits import file_names
from hydrodask.workflow.inputs.extent import box_around_sites
from hydrodask.workflow.inputs.sources import TableFiles, reading_from, resolve_files
from hydrodask.workflow.published.record import published_run
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import GuidanceTable, Job


def read_predictors(job: Job, log: RunLog, rain: SiteSeries, is_synthetic: bool) -> Predictors:
    """Read every predictor, and warn of a synthetic one if the rain is not synthetic too."""
    with log.timed("read"):
        indices = _read_climate_indices(job, log)
        sst = _read_ocean(job, log)
        guidance = _read_guidance_models(job, log, rain)
        if not is_synthetic:
            _report_if_synthetic("ocean", "ocean", sst)
            for name, runs in guidance.items():
                _report_if_synthetic(name, f"guidance '{name}'", runs)
        return Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)


def resolve_guidance(job: Job, log: RunLog, table: GuidanceTable, rain: SiteSeries) -> TableFiles:
    """Return a table's files of guidance. A source is fetched around the rain, up to its end."""
    return resolve_files(job, log, table, box_around_sites(rain.sites), rain.axis.issue_month)


@contextmanager
def _left_out_if_failing(job: Job, caveat: Caveat, is_from_source: bool = False) -> Iterator[None]:
    """Let a bulletin go on, with the caveat, if the enclosed reading fails through a provider.

    A fault in the user's own files is theirs to mend, and stops the job, unless their server is
    down. So does any fault in a study, whose figures would otherwise be those of another forecast.
    """
    try:
        yield
    except HydrodaskError as error:
        is_providers_fault = is_from_source or isinstance(error, Unreachable)
        if job.job != "bulletin" or not is_providers_fault:
            raise
        replace(caveat, warning=f"{caveat.warning} {error}").report()


def _read_climate_indices(job: Job, log: RunLog) -> xr.Dataset:
    at_hand = {}
    for name, spec in job.indices.items():
        file = index_file(name, spec)
        warning = f"The bulletin is made without the index '{name}'."
        caveat = Caveat("index_failed", {"name": name}, warning)
        if went_without(job, f"index {name}"):
            caveat.report()
            continue
        with _left_out_if_failing(job, caveat):
            # This fetches a file that is on a server, and the run keeps it.
            log.record_inputs(expand([file]))
            log.credits["indices"] = file_names([*log.credits["indices"], file])
            at_hand[name] = spec
    findings = Findings()
    indices = read_index_files(at_hand, findings)
    if at_hand:
        log.findings["index"] = findings
    if published_run(job) is None:
        return indices
    cut = {name: predictor_as_published(job, f"index {name}", indices[name]) for name in at_hand}
    return xr.merge([xr.Dataset({name: index}) for name, index in cut.items()], join="outer")


def _read_ocean(job: Job, log: RunLog) -> xr.DataArray | None:
    table = job.ocean
    if table is None:
        return None
    caveat = Caveat("ocean_failed", {}, "The bulletin is made without the ocean.")
    if went_without(job, "ocean"):
        caveat.report()
        return None
    with _left_out_if_failing(job, caveat, is_from_source=bool(table.source)):
        found = resolve_files(job, log, table)
        log.record_inputs(expand(found.files))
        south, north = OCEAN_LATITUDE_LIMITS
        with reading_from(job, table):
            sst = read_sst_between(found.files, table.column, table.units, south, north)
        log.credits["ocean"] = found.credits
        return predictor_as_published(job, "ocean", sst)
    return None


def _read_guidance_models(job: Job, log: RunLog, rain: SiteSeries) -> dict[str, xr.DataArray]:
    """Return each dynamical model's forecasts around the sites, by the model's name."""
    guidance: dict[str, xr.DataArray] = {}
    for table_name, table in job.guidance.items():
        title = table.source.upper() if table.source else table_name
        if _had_no_guidance(job, table_name, table):
            _guidance_failed(title).report()
            continue
        with _left_out_if_failing(job, _guidance_failed(title), bool(table.source)):
            found = resolve_guidance(job, log, table, rain)
            if found.by_model:
                taken_names = {*job.guidance, *guidance}
                guidance |= _read_each_model(job, log, found, rain, table_name, taken_names)
            else:
                guidance[table_name] = _read_model(job, log, table_name, table, found.files, rain)
            log.credits["guidance"] += found.credits
    return guidance


def _had_no_guidance(job: Job, table_name: str, table: GuidanceTable) -> bool:
    """Tell whether the job is a rerun of a bulletin for which this table gave nothing."""
    published = published_run(job)
    if published is None or table.source != "nmme":
        return went_without(job, f"guidance {table_name}")
    # Its models go by their own names.
    state = published.record.sources.get(table.source)
    return state is None or not state.newest


def _read_each_model(
    job: Job,
    log: RunLog,
    found: TableFiles,
    rain: SiteSeries,
    table_name: str,
    taken_names: set[str],
) -> dict[str, xr.DataArray]:
    """Read the several models of one source. One whose name is taken gets the table's before it."""
    table = job.guidance[table_name]
    models = {}
    for model, files in found.by_model.items():
        name = f"{table_name} {model}" if model in taken_names else model
        if went_without(job, f"guidance {name}"):
            continue
        with _left_out_if_failing(job, _guidance_failed(name), is_from_source=True):
            models[name] = _read_model(job, log, name, table, tuple(map(str, files)), rain)
    return models


def _read_model(
    job: Job, log: RunLog, name: str, table: GuidanceTable, files: tuple[str, ...], rain: SiteSeries
) -> xr.DataArray:
    log.record_inputs(expand(files))
    box = box_around_sites(rain.sites)
    with reading_from(job, table):
        runs = read_guidance(files, units=table.units, column=table.column, box=box)
    runs = predictor_as_published(job, f"guidance {name}", runs, "start")
    if table.source:
        _try_at_sites(name, runs, rain)
    return runs


def _try_at_sites(name: str, runs: xr.DataArray, rain: SiteSeries) -> None:
    """Make now the checks that would stop the forecast later, when it is too late to do without."""
    with unreported():
        guidance = Guidance.from_argument({name: runs})
        known = guidance and guidance.until(rain.axis)
        if known:
            known.around(rain.sites)


def _guidance_failed(name: str) -> Caveat:
    warning = f"The bulletin is made without the guidance '{name}'."
    return Caveat("guidance_failed", {"name": name}, warning)


def _report_if_synthetic(name: str, title: str, data: xr.DataArray | None) -> None:
    """Report a caveat if the data are synthetic. The page uses `name`, and the warning `title`."""
    if data is not None and data.attrs.get("synthetic"):
        Caveat(
            "synthetic_predictor",
            {"name": name},
            f"The {title} is synthetic, and the rain is not marked so. With real rain, "
            "replace or remove the example's [ocean] and [guidance].",
        ).report()
