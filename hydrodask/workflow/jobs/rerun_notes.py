"""A bulletin notes in run.json what a rerun needs: its inputs' values, and its defaults."""

from collections.abc import Mapping

from pydantic import BaseModel

from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.core.sites import SiteSeries
from hydrodask.models.protocol import Model
from hydrodask.models.registry import as_model
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.workflow.code_version import source_digest
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.previous import EarlierBulletins
from hydrodask.workflow.jobs.fingerprints import UsedInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.published.record import published_run
from hydrodask.workflow.setting_paths import each_setting

# A model's tables of these may come from files.
_MODEL_TABLES = {"distances", "weights"}


def log_inputs(
    run: Run,
    inputs: JobInputs,
    outlook_inputs: OutlookInputs,
    options: OutlookOptions,
    earlier: EarlierBulletins,
) -> UsedInputs:
    """Note where each input ended and a fingerprint of its values, and return those."""
    rain = outlook_inputs.rain
    with run.log.timed("fingerprints"):
        used = UsedInputs.from_outlook_inputs(outlook_inputs, run.job.forecast.horizon)
        if inputs.gauges:
            assert rain.last_day is not None
            used.add_series("gauges", inputs.gauges.native, rain.last_day)
        if inputs.rivers:
            flow = _at_gauges(run.log.records["flow"], inputs.rivers.flow)
            used.add_series("flow", flow, rain.series.axis.last_day)
        for key in run.job.layer_tables:
            used.add_polygons(key, outlook_inputs.layers.polygons[key])
        for name, model in {"model": options.model, "flow model": options.flow_model}.items():
            if model and (tables := _model_tables(as_model(model))):
                used.add_undated(name, tables)
        for issue, figures in earlier.figures_read.items():
            used.add_earlier_issue(issue.name, figures)

    run.log.facts["code"] = source_digest()
    run.log.facts["extents"] = _plain(used.extents)
    run.log.facts["fingerprints"] = _plain(used.fingerprints)
    run.log.facts["earlier_issues"] = _plain(earlier.editions_read())
    return used


def log_defaults(run: Run, contents: Contents) -> None:
    """Note the value that each setting took which the job left to the data or the day."""
    job = run.job
    published = published_run(job)
    outlook = contents.outlook
    defaults = run.log.defaults
    # A rerun states these two itself.
    if not job.as_of or (published and published.left_open("as_of")):
        defaults["as_of"] = outlook.issue.name
    if not job.bulletin.issued or (published and published.left_open("bulletin.issued")):
        defaults["bulletin.issued"] = contents.date_of_issue.isoformat()
    if job.spi.calibration is None:
        years = outlook.layers[0].figures.attrs["calibration"]
        defaults["spi.calibration"] = [int(year) for year in years]
    # If this one is stated, it binds the dekads too.
    for name, table in {"data": job.data, "gauges": job.gauges}.items():
        if table and table.stated_min_complete is None:
            defaults[f"{name}.min_complete"] = table.min_complete


def _model_tables(model: Model) -> list[tuple[str, object]]:
    """Return each entry of a model's tables. Its other settings are in run.json already."""
    entries = each_setting(model.settings())
    return [(path, value) for path, value in entries if _MODEL_TABLES & set(path.split("."))]


def _plain(entries: Mapping[str, BaseModel]) -> dict[str, object]:
    return {name: entry.model_dump(exclude_defaults=True) for name, entry in entries.items()}


def _at_gauges(record: SiteSeries, used: SiteSeries) -> SiteSeries:
    """Return a record at those of its gauges that the job uses."""
    return SiteSeries.from_array(record.data.sel(station=used.data["station"].values))
