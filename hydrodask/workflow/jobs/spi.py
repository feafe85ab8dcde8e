"""A drought index for every site, or for every basin."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from hydrodask.analysis.indices.events import drought_events
from hydrodask.analysis.indices.protocol import RainRecord
from hydrodask.analysis.indices.spi import spi_method, spi_plan
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import count_statuses
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.storage.store import open_store
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import known_record, subject
from hydrodask.workflow.products import TABLED_SITES, Products


def spi_job(run: Run, inputs: JobInputs) -> Products:
    settings = run.job.spi
    series = subject(run, inputs)
    method = spi_method(series.axis, settings.calibration, settings.zeros, settings.distribution)
    plan = spi_plan(series, settings.scales, method)
    return _products(run, "spi", ["normally_dry"], series, plan)


def index_job(run: Run, inputs: JobInputs) -> Products:
    """For any other index, such as the SPEI."""
    (index,) = inputs.drought_indices
    at_sites = known_record(run, inputs)
    rain = RainRecord(at_sites, at_sites, None)
    if inputs.layers and run.job.basins:
        areas = inputs.layers.areas
        rain = RainRecord(areas.history(at_sites, run.executor).required().series, at_sites, areas)
    plan = index.history_plan(rain, run.job.spi, run.executor)
    products = _products(run, index.name, index.inputs, rain.series, plan)
    products.summary += index.remarks()
    return products


def _products(
    run: Run, name: str, beside: Sequence[str], series: SiteSeries, plan: BlockPlan
) -> Products:
    """`beside` are the outputs that the table shows beside the index."""
    run.executor.run(name, plan)
    store = run.executor.stores[name]
    scales = run.job.spi.scales
    result = open_store(store)
    products = Products({name: store}, lambda: _table(result, name, beside, series.sites.dims))
    products.optional_files = ("droughts.csv",)
    if series.sites.size <= TABLED_SITES:
        products.tabled = True
        index = result[name].drop_vars("window_start").assign_attrs(period=series.axis.period)
        events = [drought_events(index.sel(scale=s)).assign(scale=s) for s in scales]
        products.files["droughts.csv"] = csv_text(pd.concat(events).round(3))
    first, last = plan.attrs["calibration"]
    products.summary = [
        f"{name.upper()} at scales {', '.join(map(str, scales))} for {series.axis.span}, "
        f"calibrated on {first}-{last}. Each value covers the {series.axis.period}s from its "
        "window_start to its time."
    ]
    products.counts["sites"] = count_statuses(result[f"{name}_status"].values.max(0))
    return products


def _table(
    result: xr.Dataset, name: str, beside: Sequence[str], dims: Sequence[str]
) -> pd.DataFrame:
    table = long_table(result[[name, *beside]], [*dims, "scale", "time"])
    reported = table.groupby(list(dims))[name].transform("count") > 0
    return table[reported | ("lat" not in dims)].round({name: 6} | dict.fromkeys(beside, 3))
