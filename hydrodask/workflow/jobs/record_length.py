"""The record-length job estimates how many years of record are enough at each site or basin."""

import numpy as np

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.generators import join_models, set_up_generators
from hydrodask.analysis.records.record_length import (
    CURVES_STEP,
    OWN_VALUES,
    by_month_or_longer,
    curves_plan,
    run_record_length_study,
)
from hydrodask.analysis.records.site_sample import SiteSample
from hydrodask.core.status import Status, count_statuses
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.record_length_report import LengthReport
from hydrodask.reports.studies.record_length_tables import LengthTables
from hydrodask.reports.studies.report import MOST_SITES
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_basins_or_sites
from hydrodask.workflow.products import Products


def record_length_job(run: Run, inputs: JobInputs) -> Products:
    """Return the curves of error against record length, with their tables and report."""
    settings = run.job.record_length
    series = by_month_or_longer(stage_basins_or_sites(run, inputs), run.job.data.min_complete)
    sites = series.sites
    models = [read_model(run.log, spec) for spec in settings.specs]
    setups = set_up_generators(series, models, settings, run.executor)
    results = run_record_length_study(setups, settings, run.executor)
    is_comparison = bool(settings.models)
    if is_comparison:
        store = run.executor.store("join curves", join_models(results))
    else:
        store = run.executor.stores[CURVES_STEP]

    if settings.generation:
        own_setup = ModelSetup.from_series(series, "climatology")
        own_plan = curves_plan(own_setup, settings.model_copy(update={"generation": False}))
        shown = {OWN_VALUES: run.executor.run("own values", own_plan).compute(), **results}
    else:
        results = {OWN_VALUES: next(iter(results.values()))}
        shown = results
        setups = {}

    statuses = {name: sites.rows(result["status"]) for name, result in results.items()}
    is_studied = np.isin(list(statuses.values()), (Status.OK, Status.UNSTABLE)).any(axis=0)
    sample = SiteSample.choose(sites, np.flatnonzero(is_studied), MOST_SITES)
    tables = LengthTables.build(results, shown, sample, is_comparison)
    counts = {}
    for name, status in statuses.items():
        counts[f"sites of {name}" if is_comparison else "sites"] = count_statuses(status)
    return Products(
        stores={"record-length": store},
        table=lambda: tables.main.rows,
        write_table=True,
        report=LengthReport(run.say, series, setups, settings, tables, sample).part(),
        summary=LengthReport(Words("en"), series, setups, settings, tables, sample).summary(),
        counts=counts,
    )
