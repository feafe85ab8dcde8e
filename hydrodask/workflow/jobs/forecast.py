"""The forecast job gives intervals, chances and forecast SPI for every site and basin."""

import xarray as xr

from hydrodask.analysis.forecast.box_jenkins import diagnose, find_site_to_diagnose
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
from hydrodask.workflow.jobs.staging import stage_rain_at_issue
from hydrodask.workflow.products import MAX_SITES_IN_TABLE, Products

_MAX_SITES_IN_MODEL_TABLE = 200_000


def forecast_job(run: Run, inputs: JobInputs) -> Products:
    """Return the forecasts of the sites, and those of the basins and rivers if there are any."""
    job = run.job
    executor = run.executor
    series = stage_rain_at_issue(run, inputs).series
    design = OutlookDesign.from_settings(series.axis, job.spi, job.forecast)
    model = forecast_model(run, series.sites)
    setup = ModelSetup.at_issue(series, model, inputs.predictors, executor)
    run.log.facts["predictor_lags"] = lags_by_kind(setup.lags)
    areas = inputs.layers.areas if inputs.layers else None
    forecasts = make_forecasts(setup, design, areas, executor, job.forecast.keep_members)
    inflow = None
    if inputs.rivers and job.flow:
        flow_model = read_model(run.log, job.flow.model)
        inflow_setup = Inflow.prepare(
            forecasts, inputs.rivers, flow_model, inputs.predictors, job.spi.calibration, executor
        )
        inflow = inflow_setup.forecast(executor)

    products = fit_products(run, forecasts.sites, inflow)
    if inflow is not None:
        products.files = {"inflow.csv": csv_text(inflow_table(inflow)), **products.files}
    if forecasts.basins is not None:
        summary = forecasts.basins.summary
        products.counts["basins"] = count_statuses(summary["status"].values)
        if job.basins:
            # The basins come first, which makes them the main result.
            products.stores = {"basins": executor.store("basins", summary)} | products.stores
    main_result = open_store(next(iter(products.stores.values())))
    products.table = lambda: outlook_table(main_result)
    products.write_table = main_result["status"].size <= MAX_SITES_IN_TABLE
    return products


def forecast_model(run: Run, sites: Sites) -> Model:
    """Return the job's model, after refusing any site in `diagnose` that cannot be diagnosed."""
    model = read_model(run.log, run.job.forecast.model)
    for name in run.job.forecast.diagnose:
        find_site_to_diagnose(sites, name, model)
    return model


def fit_products(run: Run, sites: xr.Dataset, inflow: xr.Dataset | None) -> Products:
    """Return the stores of the sites' and rivers' fits, and the tables and sheets that show them.

    A bulletin starts its products from these too.
    """
    settings = run.job.forecast
    products = Products(
        stores={"sites": run.executor.stores[SITES_STEP]},
        optional_files=("models.csv", "sheet-*.html", "inflow.csv", "inflow-models.csv"),
        summary=[describe_forecast(sites, settings.members)],
        counts={"sites": count_statuses(sites["status"].values)},
    )
    if "term" in sites.dims and sites["status"].size <= _MAX_SITES_IN_MODEL_TABLE:
        products.files["models.csv"] = csv_text(model_table(sites))
    for number, name in enumerate(settings.diagnose, start=1):
        sheet = diagnose(sites, name, settings.horizon)
        products.files[f"sheet-{number}.html"] = model_sheet(sheet, run.job.data.synthetic)
    if inflow is not None:
        products.stores["inflow"] = run.executor.store("inflow outlook", inflow)
        products.counts["flow gauges"] = count_statuses(inflow["status"].values)
        if "term" in inflow.dims:
            products.files["inflow-models.csv"] = csv_text(model_table(inflow))
    return products
