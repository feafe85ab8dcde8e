"""The generate job draws synthetic records, and compares their statistics with the observed."""

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.fitting import seeded_shocks
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.generate import (
    generation_plan,
    synthetic_future,
    warn_of_short_records,
)
from hydrodask.analysis.records.validation import BY_SEASON, site_pair_correlations, validation_plan
from hydrodask.core.arrays import Array, evenly_spaced
from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.status import Status, count_statuses
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.storage.store import open_store
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.reports.report import MOST_SITES
from hydrodask.reports.studies.generation_report import generation_report
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_basins_or_sites
from hydrodask.workflow.products import Files, Products

# Correlations between sites are computed in this process, from about this many values of each.
_VALUES_FOR_CORRELATION = 120_000
_MAX_SITES_IN_VALIDATION_TABLES = 20_000


def generate_job(run: Run, inputs: JobInputs) -> Products:
    """Return the synthetic records, and their validation as a store, tables and a report."""
    settings = run.job.generate
    series = stage_basins_or_sites(run, inputs)
    sites = series.sites
    model = read_model(run.log, settings.model)
    shocks = seeded_shocks(settings.members, settings.seed)
    future, synthetic_axis = synthetic_future(
        model, series.axis, settings.years, shocks, settings.warmup
    )
    plan = generation_plan(ModelSetup.from_series(series, model), future, synthetic_axis)
    synthetic = run.executor.run("generate", plan)[series.variable]

    stored = open_store(run.executor.stores["generate"])
    status = sites.rows(stored["status"])
    generated_sites = np.flatnonzero(np.isin(status, (Status.OK, Status.FELL_BACK)))
    if not len(generated_sites):
        raise HydrodaskError(
            f"No site has the {YEARS_FOR_CLIMATE} years in each season that a model needs. Use a "
            "longer record."
        )
    warn_of_short_records(sites.rows(stored["years_recorded"]), sites)
    _warn_of_unfitted_sites(status, sites, model.name)

    plan = validation_plan(series, synthetic, synthetic_axis)
    validation = run.executor.run("validate", plan).compute()
    correlations = _site_correlations(run, series, synthetic, synthetic_axis, generated_sites)
    description = (
        f"{settings.members} synthetic records of {settings.years} years, by {model.name} fitted "
        f"to {series.axis.span}."
    )
    title = run.job.title("Synthetic records")
    units = series.attrs["units"]
    files: Files = {
        "report.html": generation_report(title, description, validation, sites, correlations, units)
    }
    if sites.size <= _MAX_SITES_IN_VALIDATION_TABLES:
        files |= _validation_tables(validation, sites)
    return Products(
        stores={
            "generated": run.executor.stores["generate"],
            "validation": run.executor.stores["validate"],
        },
        table=lambda: _member_table(stored, series.variable, sites),
        files=files,
        optional_files=("validation.csv", "droughts.csv", "storage.csv"),
        summary=[description],
        counts={"sites": count_statuses(status)},
    )


def _warn_of_unfitted_sites(status: Array, sites: Sites, model_name: str) -> None:
    """Name the sites that got no synthetic record, and those that got climatology."""
    messages = {
        Status.TOO_SHORT: (
            f"Nothing was generated, for want of {YEARS_FOR_CLIMATE} years in each season"
        ),
        Status.FELL_BACK: f"{model_name} could not be fitted, so climatology was drawn",
    }
    for code, message in messages.items():
        has_status = status == code
        if has_status.any():
            names = np.array(sites.names())[has_status]
            warn(f"{message}: {listed(names)}.")


def _site_correlations(
    run: Run,
    observed: SiteSeries,
    synthetic: xr.DataArray,
    synthetic_axis: TimeAxis,
    generated_sites: Array,
) -> Array:
    """Return (2, pair): the observed and the synthetic correlation of each pair of sites.

    Only an even sample of the sites, and the first members, are used.
    """
    sites = observed.sites
    sample = evenly_spaced(generated_sites, MOST_SITES)
    member_count = max(_VALUES_FOR_CORRELATION // synthetic_axis.length, 1)
    first_members = synthetic.isel(member=slice(member_count))

    observed_rows = run.executor.rows("validate", observed.data, sites, sample)
    # The observed record counts as a single member.
    observed_correlations = site_pair_correlations(observed_rows[:, None], observed.axis)
    synthetic_rows = run.executor.rows("validate", first_members, sites, sample)
    synthetic_correlations = site_pair_correlations(synthetic_rows, synthetic_axis)
    return np.array([observed_correlations, synthetic_correlations])


def _validation_tables(validation: xr.Dataset, sites: Sites) -> Files:
    """Return the CSV files of seasonal statistics, drought return periods and storage."""
    by_season = long_table(validation[list(BY_SEASON)], [*sites.dims, "season", "source"])
    droughts = long_table(validation[["return_period"]], [*sites.dims, "run_years", "source"])
    storage = long_table(validation[["storage"]], [*sites.dims, "yield_share", "case"])
    return {
        "validation.csv": csv_text(by_season.dropna(subset="mean").round(4)),
        "droughts.csv": csv_text(droughts.dropna(subset="return_period").round(1)),
        "storage.csv": csv_text(storage.dropna(subset="storage").round(4)),
    }


def _member_table(stored: xr.Dataset, variable: str, sites: Sites) -> pd.DataFrame:
    """Return the synthetic records with a row for each site, member and time."""
    values = stored[[variable]].reset_coords(drop=True)
    return long_table(values, [*sites.dims, "member", "time"]).dropna()
