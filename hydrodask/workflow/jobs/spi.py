"""These jobs compute the history of a drought index at every site, or for every basin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.indices.history import (
    INDEX_DECIMALS,
    IndexHistory,
    class_codes,
    spread_sites,
)
from hydrodask.analysis.indices.protocol import IndexPlan, RainRecord
from hydrodask.analysis.indices.spi import index_name, spi_method, spi_plan
from hydrodask.core.periods import label
from hydrodask.core.status import count_statuses
from hydrodask.io.export import long_table
from hydrodask.io.storage.store import open_store
from hydrodask.reports.studies.index_report import FEW_SITES, IndexReport
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_basins_or_sites, stage_record
from hydrodask.workflow.products import MAX_SITES_IN_TABLE, Products


def spi_job(run: Run, inputs: JobInputs) -> Products:
    """Return the SPI at each of the job's scales, and the droughts that it shows."""
    settings = run.job.spi
    series = stage_basins_or_sites(run, inputs)
    method = spi_method(
        series.axis,
        settings.calibration,
        settings.zeros,
        settings.distribution,
        index_name(series.variable),
    )
    plan = spi_plan(series, settings.scales, method)
    planned = IndexPlan(plan, series, replace(method, no_leap=series.no_leap))
    return _run_index_plan(run, "spi", ["normally_dry"], planned, notes=[])


def index_job(run: Run, inputs: JobInputs) -> Products:
    """Return any other drought index, such as the SPEI, in the same form as the SPI."""
    (index,) = inputs.drought_indices
    site_rain = stage_record(run, inputs)
    if inputs.layers and run.job.basins:
        areas = inputs.layers.areas
        basin_rain = areas.history(site_rain, run.executor).load_nonempty().series
        rain = RainRecord(basin_rain, site_rain, areas)
    else:
        rain = RainRecord(site_rain, site_rain, None)
    planned = index.history_plan(rain, run.job.spi, run.executor)
    notes = [run.say(f"{index.name}.{index.method}")]
    products = _run_index_plan(run, index.name, index.inputs, planned, notes)
    products.summary += index.remarks()
    return products


def _run_index_plan(
    run: Run, name: str, extra_columns: Sequence[str], planned: IndexPlan, notes: list[str]
) -> Products:
    """Compute the index called `name`, and return its store, tables, report and summary.

    `extra_columns` are the plan's outputs that the table shows beside the index. `notes` are the
    report's sentences on what else the index was made from.
    """
    run.executor.run(name, planned.plan)
    store = run.executor.stores[name]
    result = open_store(store)
    axis = planned.series.axis
    sites = planned.series.sites
    status = sites.rows(result[f"{name}_status"])

    is_small = sites.size <= MAX_SITES_IN_TABLE
    chosen = np.arange(sites.size) if is_small else spread_sites(status, FEW_SITES)
    history = IndexHistory.gather(name, planned, result, chosen, run.executor)

    first_year, last_year = planned.method.calibration
    summary = (
        f"{name.upper()} at scales {', '.join(map(str, history.scales))} for {axis.span}, "
        f"calibrated on {first_year}-{last_year}. Each value covers the {axis.period}s "
        "from its window_start to its time."
    )
    package = run.data_package(issue=label(axis.last, axis.period))

    def table() -> pd.DataFrame:
        rows = _index_table(result, name, extra_columns, planned)
        return package.add(f"{name}.csv", "index", rows)

    return Products(
        stores={name: store},
        table=table,
        package=package,
        write_table=is_small,
        report=IndexReport(run.say, history, notes).part(),
        optional_files=("droughts.csv", "sample-droughts.csv"),
        summary=[summary],
        # A site is counted once, under the highest status code among its scales.
        counts={"sites": count_statuses(status.max(axis=1))},
    )


def _index_table(
    result: xr.Dataset, name: str, extra_columns: Sequence[str], planned: IndexPlan
) -> pd.DataFrame:
    """Return a row for each site, scale and time. A grid's empty cells are left out."""
    sites = planned.series.sites
    table = long_table(result[[name, *extra_columns]], [*sites.dims, "scale", "time"])
    if sites.is_grid:
        values_in_cell = table.groupby(list(sites.dims))[name].transform("count")
        table = table[values_in_cell > 0]
    normally_dry = table["normally_dry"].to_numpy(bool) if "normally_dry" in table else False
    classes = class_codes(table[name].to_numpy(), normally_dry, planned.method)
    decimals = {name: INDEX_DECIMALS} | dict.fromkeys(extra_columns, 3)
    return table.round(decimals).assign(**{"class": classes})
