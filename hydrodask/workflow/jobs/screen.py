"""The screen job checks and tests every site's record, and fills its gaps on request."""

import pandas as pd

from hydrodask.analysis.records.screen import run_screening
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import count_statuses
from hydrodask.io.export import csv_text, long_table
from hydrodask.reports.studies.screen_report import (
    NO_FAULT,
    screen_report,
    screen_table,
    variance_table,
)
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_record
from hydrodask.workflow.products import Files, Products

_SHOWN_SITES = 10


def screen_job(run: Run, inputs: JobInputs) -> Products:
    """Return each site's test results, with their tables and report."""
    settings = run.job.screen
    series = stage_record(run, inputs)
    sites = series.sites
    result = run_screening(series, settings, run.executor)
    table = screen_table(result, sites)

    description, remarks = _describe_verdicts(table, series, settings.season)
    summary = [description, *remarks]
    title = run.job.title("Screening")
    synthetic = run.job.data.synthetic
    files: Files = {
        "report.html": screen_report(title, description, result, sites, table, synthetic),
        "anova.csv": csv_text(variance_table(result, sites).round(6)),
    }
    if settings.fill:
        filled_table = long_table(result[[series.variable, "filled"]], [*sites.dims, "time"])
        files["filled.csv"] = csv_text(filled_table.dropna(subset=series.variable).round(3))
        filled_count = result["filled"].values.sum()
        summary.append(f"{filled_count} gaps were filled by {settings.fill}, and flagged.")
    counts = {"sites": count_statuses(result["status"].values)}
    return Products(
        stores={"screen": run.executor.store("screen", result)},
        table=lambda: table,
        write_table=True,
        files=files,
        optional_files=("filled.csv",),
        summary=summary,
        counts=counts,
    )


def _describe_verdicts(
    table: pd.DataFrame, series: SiteSeries, season: int | None
) -> tuple[str, list[str]]:
    """Return a sentence on what was tested, and a line for each of the first sites with a fault."""
    verdicts = table.loc[table["verdict"] != NO_FAULT, "verdict"]
    tested = f"{series.axis.period} {season} of each year" if season else "annual values"
    description = (
        f"{series.axis.span}; tests of {tested}. {len(verdicts)} of {len(table)} sites have a "
        "remark."
    )
    names = series.sites.names()
    remarks = [f"  {names[site]}: {text}" for site, text in verdicts.head(_SHOWN_SITES).items()]
    return description, remarks
