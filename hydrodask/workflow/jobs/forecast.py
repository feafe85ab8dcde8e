"""Intervals, chances and forecast SPI for every site, and for every basin."""

import xarray as xr

from hydrodask.analysis.forecast.box_jenkins import chosen_site, diagnose
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.outlook.forecasts import SITES_STEP, describe_forecast, make_forecasts
from hydrodask.analysis.outlook.inflow import Inflow
from hydrodask.analysis.predictors.collection import lags_by_kind
from hydrodask.core.sites import Sites
from hydrodask.core.status import count_statuses
from hydrodask.io.export import csv_text
from hydrodask.io.storage.store import open_store
from hydrodask.models.protocol import Model
from hydrodask.reports.studies.model_sheet import model_sheet, model_table
from hydrodask.reports.tables import inflow_table, outlook_table
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import known_rain
from hydrodask.workflow.products import TABLED_SITES, Products

_TABLED_MODELS = 200_000


def forecast_job(run: Run, inputs: JobInputs) -> Products:
    job = run.job
    executor = run.executor
    series = known_rain(run, inputs).series
    design = OutlookDesign.from_settings(series.axis, job.spi, job.forecast)
    model = forecast_model(run, series.sites)
    setup = ModelSetup.at_issue(series, model, inputs.predictors, executor)
    run.log.facts["predictor_lags"] = lags_by_kind(setup.lags)
    areas = inputs.layers.areas if inputs.layers else None
    forecasts = make_forecasts(setup, design, areas, executor, job.forecast.keep_members)
    inflow = None
    if inputs.rivers and job.flow:
        flow_model = read_model(run.log, job.flow.model)
        inflow = Inflow.prepare(
            forecasts, inputs.rivers, flow_model, inputs.predictors, job.spi.calibration, executor
        ).forecast(executor)

    products = fit_products(run, forecasts.sites, inflow)
    if inflow is not None:
        products.files = {"inflow.csv": csv_text(inflow_table(inflow)), **products.files}
    if forecasts.basins is not None:
        summary = forecasts.basins.summary
        products.counts["basins"] = count_statuses(summary["status"].values)
        if job.basins:
            products.stores = {"basins": executor.store("basins", summary)} | products.stores
    main = open_store(next(iter(products.stores.values())))
    products.table = lambda: outlook_table(main)
    products.tabled = main["status"].size <= TABLED_SITES
    return products


def forecast_model(run: Run, sites: Sites) -> Model:
    """The job's model. A site to diagnose that is not there is refused before the fit."""
    model = read_model(run.log, run.job.forecast.model)
    for name in run.job.forecast.diagnose:
        chosen_site(sites, name, model)
    return model


def fit_products(run: Run, sites: xr.Dataset, inflow: xr.Dataset | None) -> Products:
    """The stores of the sites' and the rivers' fits, and the tables and sheets that show them."""
    settings = run.job.forecast
    products = Products(
        {"sites": run.executor.stores[SITES_STEP]},
        optional_files=("models.csv", "sheet-*.html", "inflow.csv", "inflow-models.csv"),
        summary=[describe_forecast(sites, settings.members)],
        counts={"sites": count_statuses(sites["status"].values)},
    )
    if "term" in sites.dims and sites["status"].size <= _TABLED_MODELS:
        products.files["models.csv"] = csv_text(model_table(sites))
    for number, name in enumerate(settings.diagnose, 1):
        sheet = diagnose(sites, name, settings.horizon)
        products.files[f"sheet-{number}.html"] = model_sheet(sheet, run.job.data.synthetic)
    if inflow is not None:
        products.stores["inflow"] = run.executor.store("inflow outlook", inflow)
        products.counts["flow gauges"] = count_statuses(inflow["status"].values)
        if "term" in inflow.dims:
            products.files["inflow-models.csv"] = csv_text(model_table(inflow))
    return products
