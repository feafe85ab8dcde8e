"""Every site's record, checked and tested; with its gaps filled on request."""

from hydrodask.analysis.records.screen import screened
from hydrodask.core.status import count_statuses
from hydrodask.io.export import csv_text, long_table
from hydrodask.reports.studies.screen_report import (
    SOUND,
    screen_report,
    screen_table,
    variance_table,
)
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import known_record
from hydrodask.workflow.products import Files, Products

_SHOWN_SITES = 10


def screen_job(run: Run, inputs: JobInputs) -> Products:
    settings, series = run.job.screen, known_record(run, inputs)
    result, sites = screened(series, settings, run.executor), series.sites
    table = screen_table(result, sites)
    remarked, names = table[table["verdict"] != SOUND], sites.names()
    tested = (
        f"{series.axis.period} {settings.season} of each year"
        if settings.season
        else "annual values"
    )
    about = (
        f"{series.axis.span}; tests of {tested}. {len(remarked)} of {len(table)} sites have a "
        "remark."
    )
    summary = [
        about,
        *(f"  {names[n]}: {text}" for n, text in remarked["verdict"].head(_SHOWN_SITES).items()),
    ]
    files: Files = {
        "report.html": screen_report(
            run.job.title("Screening"), about, result, sites, table, run.job.data.synthetic
        ),
        "anova.csv": csv_text(variance_table(result, sites).round(6)),
    }
    if settings.fill:
        filled = result[[series.variable, "filled"]]
        files["filled.csv"] = csv_text(
            long_table(filled, [*sites.dims, "time"]).dropna(subset=series.variable).round(3)
        )
        summary.append(
            f"{filled['filled'].values.sum()} gaps were filled by {settings.fill}, and flagged."
        )
    counts = {"sites": count_statuses(result["status"].values)}
    return Products(
        {"screen": run.executor.store("screen", result)},
        lambda: table,
        True,
        files,
        optional_files=("filled.csv",),
        summary=summary,
        counts=counts,
    )
