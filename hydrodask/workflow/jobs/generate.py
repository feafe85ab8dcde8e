"""The generate job draws synthetic records, and compares their statistics with the observed."""

from collections.abc import Mapping
from dataclasses import dataclass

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
from hydrodask.analysis.records.generation_study import GenerationStudy, study_generation
from hydrodask.analysis.records.generators import join_models, set_up_generators
from hydrodask.analysis.records.pieces import FEWEST_PIECES, settings_for_range
from hydrodask.analysis.records.site_sample import SITE_NUMBER, SiteSample
from hydrodask.analysis.records.validation import validation_plan
from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.status import Status, count_statuses
from hydrodask.io.export import long_table, require_csv_size
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_lazily, open_store
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.generation_report import GenerationReport, describe_generation
from hydrodask.reports.studies.generation_tables import TABLE_NAMES
from hydrodask.reports.studies.report import MOST_SITES
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_basins_or_sites
from hydrodask.workflow.products import Products

_WITH_RECORDS = (Status.OK, Status.FELL_BACK)


@dataclass(frozen=True)
class _Drawn:
    """One model's synthetic records, and the store of their validation."""

    setup: ModelSetup
    synthetic: xr.DataArray
    axis: TimeAxis
    status: Array
    store: Location
    validation_store: Location


def generate_job(run: Run, inputs: JobInputs) -> Products:
    """Return the synthetic records, and their validation as a store, tables and a report."""
    settings = run.job.generate
    series = stage_basins_or_sites(run, inputs)
    sites = series.sites
    models = [read_model(run.log, spec) for spec in settings.specs]
    setups = set_up_generators(series, models, settings, run.executor)
    drawn = {name: _draw(run, setup) for name, setup in setups.items()}

    statuses = np.stack([each.status for each in drawn.values()])
    has_records = np.isin(statuses, _WITH_RECORDS)
    if not has_records.any():
        raise HydrodaskError(
            f"No site has the {YEARS_FOR_CLIMATE} years in each season that a model needs. Use a "
            "longer record."
        )
    by_model = [sites.rows(open_store(each.store)["years_recorded"]) for each in drawn.values()]
    years_recorded = np.max(by_model, axis=0)
    warn_of_short_records(years_recorded, sites)
    sample = SiteSample.choose(sites, np.flatnonzero(has_records.any(axis=0)), MOST_SITES)
    studies = {}
    for name, each in drawn.items():
        # An annual model finds no data in a record that has no whole year.
        lacks_years = (each.status == Status.NO_DATA) & (years_recorded > 0)
        _report_unfitted_sites(np.where(lacks_years, Status.TOO_SHORT, each.status), sites, name)
        validation = open_store(each.validation_store)
        if each.axis.period != series.axis.period:
            validation = _without_seasons(validation)
        studies[name] = study_generation(
            each.setup, each.synthetic, each.axis, each.status, validation, sample, run.executor
        )
    _report_missing_ranges(studies, sites, settings.years)

    is_comparison = bool(settings.models)
    report = GenerationReport(run.say, series, studies, sample, is_comparison)
    summary = describe_generation(Words("en"), series, studies, settings.members, settings.years)
    about = describe_generation(run.say, series, studies, settings.members, settings.years)
    counts = {}
    for name, each in drawn.items():
        counts[f"sites of {name}" if is_comparison else "sites"] = count_statuses(each.status)
    return Products(
        stores=_join_stores(run, drawn, series) if is_comparison else _own_stores(*drawn.values()),
        table=lambda: _member_table(drawn, is_comparison),
        report=report.part(about),
        optional_files=tuple(f"{name}.csv" for name in TABLE_NAMES),
        summary=[summary],
        counts=counts,
    )


def _draw(run: Run, setup: ModelSetup) -> _Drawn:
    """Generate one model's records, and validate them."""
    settings = run.job.generate
    series = setup.series
    shocks = seeded_shocks(settings.members, settings.seed)
    future, axis = synthetic_future(
        setup.model, series.axis, settings.years, shocks, settings.warmup
    )
    synthetic = run.executor.run("generate", generation_plan(setup, future, axis))[series.variable]
    run.executor.run("validate", validation_plan(series, synthetic, axis))
    stores = run.executor.stores
    status = series.sites.rows(open_store(stores["generate"])["status"])
    return _Drawn(setup, synthetic, axis, status, stores["generate"], stores["validate"])


def _report_unfitted_sites(status: Array, sites: Sites, model_name: str) -> None:
    """Name the sites that got no synthetic record, and those that got climatology."""
    if not np.isin(status, (Status.TOO_SHORT, Status.FELL_BACK)).any():
        return
    names = np.array(sites.names())
    too_short = names[status == Status.TOO_SHORT].tolist()
    if too_short:
        warning = (
            f"Nothing was generated by {model_name}, for want of {YEARS_FOR_CLIMATE} years in each "
            f"season: {listed(too_short)}."
        )
        values = {"names": too_short, "model": model_name, "years": YEARS_FOR_CLIMATE}
        Caveat("nothing_generated", values, warning).report()
    fell_back = names[status == Status.FELL_BACK].tolist()
    if fell_back:
        warning = (
            f"{model_name} could not be fitted, so climatology was drawn: {listed(fell_back)}."
        )
        Caveat("climatology_generated", {"names": fell_back, "model": model_name}, warning).report()


def _report_missing_ranges(
    studies: Mapping[str, GenerationStudy], sites: Sites, years: int
) -> None:
    """Name the sites with too few synthetic years for a range, and the settings that give one."""
    spans = np.zeros(sites.size, int)
    for study in studies.values():
        validation = study.validation
        has_records = validation["years"].sel(source="generated") > 0
        lacking = validation["span"][has_records & (validation["pieces"] < FEWEST_PIECES)]
        np.maximum.at(spans, lacking[SITE_NUMBER].values, lacking.values)
    if not spans.any():
        return
    names = np.array(sites.names())[spans > 0].tolist()
    enough_years, members = settings_for_range(years, spans[spans > 0])
    warning = (
        f"A 90% range needs {FEWEST_PIECES} synthetic pieces as long as the real record, so no "
        f"range or verdict is given for {listed(names)}. Set 'years' to {enough_years} and "
        f"'members' to {members} or more."
    )
    values = {"names": names, "pieces": FEWEST_PIECES, "years": enough_years, "members": members}
    Caveat("no_synthetic_range", values, warning).report()


def _own_stores(drawn: _Drawn) -> dict[str, Location]:
    return {"generated": drawn.store, "validation": drawn.validation_store}


def _join_stores(run: Run, drawn: Mapping[str, _Drawn], series: SiteSeries) -> dict[str, Location]:
    """Store the models' records and their validation along `model`.

    Beside models of a shorter period, an annual model's records are `annual_flow` or `annual_rain`.
    """
    is_mixed = len({each.axis.period for each in drawn.values()}) > 1
    records = {}
    validations = {}
    attrs = {}
    for name, each in drawn.items():
        stored = open_lazily(each.store).drop_vars("time_bnds", errors="ignore")
        validation = open_lazily(each.validation_store)
        if is_mixed and each.axis.period == "year":
            stored = stored.rename({"time": "year", series.variable: f"annual_{series.variable}"})
            stored = stored.assign_coords(year=each.axis.years)
            validation = _without_seasons(validation)
        else:
            attrs = stored.attrs
        records[name] = stored
        validations[name] = validation
    joined = join_models(records)
    joined.attrs = attrs | {"model": joined.attrs["model"]}
    return {
        "generated": run.executor.store("join records", joined),
        "validation": run.executor.store("join validation", join_models(validations)),
    }


def _without_seasons(validation: xr.Dataset) -> xr.Dataset:
    """Drop the seasonal figures of an annual model, whose one season is none of the record's."""
    chi_square = [name for name in validation.data_vars if str(name).startswith("chi_square")]
    return validation.drop_dims("season").drop_vars(chi_square)


def _member_table(drawn: Mapping[str, _Drawn], is_comparison: bool) -> pd.DataFrame:
    """Return the synthetic records with a row for each site, member and time."""
    require_csv_size(sum(each.synthetic.size for each in drawn.values()))
    tables = []
    for name, each in drawn.items():
        series = each.setup.series
        values = open_store(each.store)[[series.variable]].reset_coords(drop=True)
        table = long_table(values, [*series.sites.dims, "member", "time"]).dropna()
        tables.append(table.assign(model=name, period=each.axis.period) if is_comparison else table)
    return pd.concat(tables)
