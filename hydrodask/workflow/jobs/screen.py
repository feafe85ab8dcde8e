"""The screen job checks and tests every site's record, and fills its gaps on request."""

from hydrodask.analysis.records.screen import run_screening
from hydrodask.core.status import count_statuses
from hydrodask.io.export import csv_text, long_table
from hydrodask.reports.studies.screen_report import ScreenReport
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_record
from hydrodask.workflow.products import Files, Products

_SHOWN_SITES = 10


def screen_job(run: Run, inputs: JobInputs) -> Products:
    """Return each site's test results, with their tables and report."""
    settings = run.job.screen
    series = stage_record(run, inputs)
    result = run_screening(series, settings, run.executor)
    report = ScreenReport(run.say, series, settings, result)

    summary = _describe_verdicts(report)
    files: Files = {}
    if settings.fill:
        filled_table = long_table(result[[series.variable, "filled"]], [*series.sites.dims, "time"])
        files["filled.csv"] = csv_text(filled_table.dropna(subset=series.variable).round(3))
        filled_count = result["filled"].values.sum()
        summary.append(f"{filled_count} gaps were filled by {settings.fill}, and flagged.")
    return Products(
        stores={"screen": run.executor.store("screen", result)},
        table=lambda: report.table.rows,
        write_table=True,
        report=report.part(),
        files=files,
        optional_files=("filled.csv", "distributions.csv"),
        summary=summary,
        counts={"sites": count_statuses(result["status"].values)},
    )


def _describe_verdicts(report: ScreenReport) -> list[str]:
    """Return a sentence on what was tested, and a line for each of the first sites with a fault."""
    axis = report.series.axis
    season = report.settings.season
    verdicts = report.with_faults["verdict"]
    tested = f"{axis.period} {season} of each year" if season else "annual values"
    description = (
        f"{axis.span}; tests of {tested}. {len(verdicts)} of {len(report.table.rows)} sites have a "
        "remark."
    )
    names = report.sites.names()
    remarks = [f"  {names[site]}: {text}" for site, text in verdicts.head(_SHOWN_SITES).items()]
    return [description, *remarks]
