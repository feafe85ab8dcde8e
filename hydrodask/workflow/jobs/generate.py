"""Synthetic records, and their validation."""

import numpy as np

from hydrodask.analysis.forecast.fitting import seeded
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.generate import (
    generation_plan,
    synthetic_future,
    warn_of_short_records,
)
from hydrodask.analysis.records.validation import BY_SEASON, between_sites, validation_plan
from hydrodask.core.arrays import evenly
from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.status import Status, count_statuses
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.storage.store import open_store
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.reports.report import MOST_SITES
from hydrodask.reports.studies.generation_report import generation_report
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import subject
from hydrodask.workflow.products import Files, Products

_PAIRED_VALUES = 120_000
_TABLED_SITES = 20_000


def generate_job(run: Run, inputs: JobInputs) -> Products:
    settings, series = run.job.generate, subject(run, inputs)
    model, sites, variable = read_model(run.log, settings.model), series.sites, series.variable
    shocks = seeded(settings.members, settings.seed)
    future, kept = synthetic_future(model, series.axis, settings.years, shocks, settings.warmup)
    generated = run.executor.run(
        "generate", generation_plan(ModelSetup.of(series, model), future, kept)
    )[variable]
    made = open_store(run.executor.stores["generate"])
    status = sites.rows(made["status"])
    drawn = np.flatnonzero(np.isin(status, (Status.OK, Status.FELL_BACK)))
    if not len(drawn):
        raise HydrodaskError(
            f"No site has the {YEARS_FOR_CLIMATE} years in each season that a model needs. Use a "
            "longer record."
        )
    warn_of_short_records(sites.rows(made["years_recorded"]), sites)
    for code, text in (
        (
            Status.TOO_SHORT,
            f"Nothing was generated, for want of {YEARS_FOR_CLIMATE} years in each season",
        ),
        (Status.FELL_BACK, f"{model.name} could not be fitted, so climatology was drawn"),
    ):
        if (status == code).any():
            warn(f"{text}: {listed(np.array(sites.names())[status == code])}.")

    result = run.executor.run("validate", validation_plan(series, generated, kept)).compute()
    paired = evenly(drawn, MOST_SITES)
    some = generated.isel(member=slice(max(_PAIRED_VALUES // kept.length, 1)))
    pairs = [
        between_sites(
            run.executor.rows("validate", series.data, sites, paired)[:, None], series.axis
        ),
        between_sites(run.executor.rows("validate", some, sites, paired), kept),
    ]
    about = (
        f"{settings.members} synthetic records of {settings.years} years, by {model.name} fitted "
        f"to {series.axis.span}."
    )
    title = run.job.title("Synthetic records")
    files: Files = {
        "report.html": generation_report(
            title, about, result, sites, np.array(pairs), series.attrs["units"]
        )
    }
    if sites.size <= _TABLED_SITES:
        by_season = long_table(result[list(BY_SEASON)], [*sites.dims, "season", "source"])
        runs = long_table(result[["return_period"]], [*sites.dims, "run_years", "source"])
        files["validation.csv"] = csv_text(by_season.dropna(subset="mean").round(4))
        files["droughts.csv"] = csv_text(runs.dropna(subset="return_period").round(1))
        storage = long_table(result[["storage"]], [*sites.dims, "yield_share", "case"])
        files["storage.csv"] = csv_text(storage.dropna(subset="storage").round(4))
    return Products(
        {
            "generated": run.executor.stores["generate"],
            "validation": run.executor.stores["validate"],
        },
        lambda: long_table(
            made[[variable]].reset_coords(drop=True), [*sites.dims, "member", "time"]
        ).dropna(),
        files=files,
        optional_files=("validation.csv", "droughts.csv", "storage.csv"),
        summary=[about],
        counts={"sites": count_statuses(status)},
    )
