"""The flow-duration job gives each site's curves, and the dependable flow of each period."""

import numpy as np

from hydrodask.analysis.records.flow_duration import DURATION_STEP, duration_plan, report_caveats
from hydrodask.analysis.records.site_sample import SiteSample
from hydrodask.core.status import Status, count_statuses
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.duration_report import DurationReport
from hydrodask.reports.studies.duration_tables import DurationTables
from hydrodask.reports.studies.report import MOST_SITES
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_record
from hydrodask.workflow.products import Products


def flow_duration_job(run: Run, inputs: JobInputs) -> Products:
    """Return the flow-duration curves, with their tables and report."""
    series = stage_record(run, inputs)
    sites = series.sites
    stored = run.executor.run(DURATION_STEP, duration_plan(series, run.job.flow_duration))
    curves = run.executor.readable(DURATION_STEP, stored)
    report_caveats(curves, sites)
    # The page states the units beside every figure, so it must say if they were assumed.
    for caveat in run.log.findings[series.variable].caveats(series.variable):
        if caveat.kind == "assumed_m3":
            caveat.report()
    status = sites.rows(curves["status"])
    sample = SiteSample.choose(sites, np.flatnonzero(status != Status.NO_DATA), MOST_SITES)
    tables = DurationTables.build(curves, sample)
    return Products(
        stores={"flow-duration": run.executor.stores[DURATION_STEP]},
        table=lambda: tables.main.rows,
        write_table=True,
        report=DurationReport(run.say, curves, tables, sample).part(),
        summary=DurationReport(Words("en"), curves, tables, sample).summary(),
        counts={"sites": count_statuses(status)},
    )
