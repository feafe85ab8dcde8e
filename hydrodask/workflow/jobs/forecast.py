"""The forecast job gives intervals, chances and forecast SPI for every site and basin."""

import json
from dataclasses import replace

import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.site_forecasts import SiteKind
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.outlook.flow_hindcast import FlowHindcast
from hydrodask.analysis.outlook.forecasts import (
    SITES_STEP,
    Forecasts,
    describe_forecast,
    make_forecasts,
)
from hydrodask.analysis.outlook.inflow import Inflow
from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS
from hydrodask.analysis.outlook.reservoirs import FlowMembers, reservoir_outlooks
from hydrodask.analysis.predictors.collection import lags_by_kind
from hydrodask.analysis.verification.track_record import track_record_design
from hydrodask.core.execution import Executor
from hydrodask.core.status import count_statuses
from hydrodask.io.storage.store import open_store
from hydrodask.reports.data_package.package import DataPackage
from hydrodask.reports.reservoirs.tables import RESERVOIR_FILES
from hydrodask.reports.studies.model_sheet import model_table, term_columns
from hydrodask.reports.studies.reservoir_report import with_reservoirs
from hydrodask.reports.tables import inflow_table, outlook_table
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.forecast_index import without_impossible_index
from hydrodask.workflow.jobs.forecast_pages import PAGE_TABLES, ForecastPages
from hydrodask.workflow.jobs.kept_members import (
    MEMBER_FILES,
    check_member_files,
    keeps_site_members,
    member_files,
)
from hydrodask.workflow.jobs.reservoirs import add_reservoirs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_rain_at_issue
from hydrodask.workflow.products import MAX_SITES_IN_TABLE, Files, Products

_MAX_SITES_IN_MODEL_TABLE = 200_000


def forecast_job(run: Run, inputs: JobInputs) -> Products:
    """Return the forecasts of the sites, and those of the basins and rivers if there are any."""
    executor = run.executor
    model = read_model(run.log, run.job.forecast.model)
    check_member_files(run, inputs)
    series = stage_rain_at_issue(run, inputs).series
    job = without_impossible_index(run, series.axis).job
    design = OutlookDesign.from_settings(series.axis, job.spi, job.forecast, series.variable)
    design = replace(design, with_formula=True, with_window_totals=not job.basins)
    setup = ModelSetup.at_issue(series, model, inputs.predictors, executor)
    run.log.facts["predictor_lags"] = lags_by_kind(setup.lags)
    areas = inputs.layers.areas if inputs.layers else None
    feeds_reservoirs = bool(inputs.reservoirs) and inputs.rivers is None
    keep_members = keeps_site_members(run, inputs) or feeds_reservoirs
    forecasts = make_forecasts(setup, design, areas, executor, keep_members)
    inflow = None
    flow = _flow_members(forecasts, executor) if feeds_reservoirs else None
    if inputs.rivers and job.flow:
        flow_model = read_model(run.log, job.flow.model)
        inflow_setup = Inflow.prepare(
            forecasts, inputs.rivers, flow_model, inputs.predictors, job.spi.calibration, executor
        )
        inflow = inflow_setup.forecast(executor)
        if inputs.reservoirs:
            past = inflow_setup.hindcast(executor)
            flow = FlowMembers.from_outlook(inflow_setup.flow_setup.series, inflow, past)

    package = forecast_package(run, forecasts.sites, inflow, forecasts.sites.attrs["issued"])
    products = fit_products(run, forecasts.sites, inflow, package)
    outlooks = _fitted_outlooks(forecasts.sites, inflow)
    if inflow is not None:
        products.files = package.csv("inflow", inflow_table(inflow)) | products.files
    if forecasts.basins is not None:
        summary = forecasts.basins.summary
        products.counts["basins"] = count_statuses(summary["status"].values)
        if job.basins:
            # The basins come first, which makes them the main result.
            products.stores = {"basins": executor.store("basins", summary)} | products.stores
            outlooks = {"basin": summary, **outlooks}
    main_result = open_store(next(iter(products.stores.values())))
    main_file = f"{next(iter(products.stores))}.csv"
    products.table = lambda: package.add(main_file, "forecast", outlook_table(main_result))
    products.write_table = main_result["status"].size <= MAX_SITES_IN_TABLE
    products.files |= member_files(run, inputs, products)
    products.optional_files += (*MEMBER_FILES, *RESERVOIR_FILES, f"{RESERVOIRS}.zarr")

    pages = ForecastPages.from_outlooks(run, outlooks)
    products.report = pages.report.part()
    if flow is not None:
        reservoirs = reservoir_outlooks(inputs.reservoirs, flow)
        add_reservoirs(run, products, reservoirs)
        products.report = with_reservoirs(run.say, products.report, reservoirs)
    if len(job.kinds) == 1:  # A study of several kinds has one report, and no sheets beside it.
        products.files |= pages.sheets(package)
    return products


def _flow_members(forecasts: Forecasts, executor: Executor) -> FlowMembers:
    """Return the members of a job whose [data] is the flow, today and in past years."""
    flow = forecasts.setup.series
    design = track_record_design(flow.axis, forecasts.design)
    past = None if design is None else FlowHindcast.run(forecasts.setup, design, None, executor)
    return FlowMembers.from_outlook(flow, forecasts.sites, past)


def forecast_package(
    run: Run, sites: xr.Dataset, inflow: xr.Dataset | None, issue: str
) -> DataPackage:
    """Start the package of a forecast's or a bulletin's tables, with the names of its models."""
    flow_model = None if inflow is None else _model_name(inflow)
    return run.data_package(issue, _model_name(sites), flow_model)


def _model_name(outlook: xr.Dataset) -> str:
    return str(json.loads(outlook.attrs["model"])["name"])


def fit_products(
    run: Run, sites: xr.Dataset, inflow: xr.Dataset | None, package: DataPackage
) -> Products:
    """Return the stores of the sites' and rivers' fits, and the tables that show them.

    A bulletin starts its products from these too.
    """
    settings = run.job.forecast
    products = Products(
        stores={"sites": run.executor.stores[SITES_STEP]},
        package=package,
        optional_files=(
            "models.csv",
            "sheet-*.html",
            "inflow.csv",
            "inflow-models.csv",
            *PAGE_TABLES,
        ),
        summary=[describe_forecast(sites, settings.members)],
        counts={"sites": count_statuses(sites["status"].values)},
    )
    if "term" in sites.dims and sites["status"].size <= _MAX_SITES_IN_MODEL_TABLE:
        products.files |= package.csv("models", model_table(sites), term_columns(sites))
    if inflow is not None:
        products.stores["inflow"] = run.executor.store("inflow outlook", inflow)
        products.counts["flow gauges"] = count_statuses(inflow["status"].values)
        if "term" in inflow.dims:
            products.files |= package.csv(
                "inflow-models", model_table(inflow), term_columns(inflow)
            )
    return products


def model_sheets(
    run: Run, sites: xr.Dataset, inflow: xr.Dataset | None, package: DataPackage
) -> Files:
    """Return the sheets of a bulletin's `diagnose`, with their tables."""
    if not run.job.forecast.diagnose:
        return {}
    outlooks = _fitted_outlooks(sites, inflow)
    return ForecastPages.from_outlooks(run, outlooks, only_diagnosed=True).sheets(package)


def _fitted_outlooks(sites: xr.Dataset, inflow: xr.Dataset | None) -> dict[SiteKind, xr.Dataset]:
    """Return the outlooks that hold a fit, in the order in which a report shows them."""
    return {"site": sites} if inflow is None else {"gauge": inflow, "site": sites}
