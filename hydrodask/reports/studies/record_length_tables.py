"""The tables of a record-length study."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.error_curve import describe_readings
from hydrodask.analysis.records.length_windows import STATISTICS
from hydrodask.analysis.records.site_sample import SITE_NUMBER, SiteSample
from hydrodask.core.sites import Sites
from hydrodask.reports.studies.record_rows import DECIMALS, site_rows, stack_models
from hydrodask.reports.studies.report import Table
from hydrodask.reports.tables import site_table

_COLUMN_SUFFIXES = {"years_needed": "", "years_low": "_low", "years_high": "_high"}
_LINE_COLUMNS = ["windows", "slope", "intercept", "r_squared", *_COLUMN_SUFFIXES, "sampling_error"]


@dataclass(frozen=True)
class LengthTables:
    """The three tables. The index of each is the site's number."""

    main: Table
    """The years needed at every site, by the models that were asked for."""
    lines: Table
    windows: Table

    @classmethod
    def build(
        cls,
        results: Mapping[str, xr.Dataset],
        with_own_values: Mapping[str, xr.Dataset],
        sample: SiteSample,
        is_comparison: bool,
    ) -> "LengthTables":
        sites = sample.sites
        by_model = [
            _main_rows(result, sites).assign(model=name) for name, result in results.items()
        ]
        main = pd.concat(by_model).sort_index(kind="stable")
        lines = {}
        windows = {}
        for name, result in with_own_values.items():
            listed = sample.gather(result, sample.listed)
            lines[name] = _line_rows(listed, sites)
            windows[name] = _window_rows(listed.sel({SITE_NUMBER: sample.detailed}), sites)
        return cls(
            Table("record-length", main if is_comparison else main.drop(columns="model")),
            Table("length_lines", stack_models(lines, sites).round(DECIMALS)),
            Table("length_windows", stack_models(windows, sites).round(DECIMALS)),
        )


def _main_rows(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """Return a row for each site, with the years needed for each statistic and their 90% band."""
    table = site_table(result[["status", "cv", "years_for_true_mean", "years_recorded"]], sites)
    for index, statistic in enumerate(STATISTICS):
        for name, suffix in _COLUMN_SUFFIXES.items():
            table[f"years_for_{statistic}{suffix}"] = sites.rows(result[name])[:, index]
    if sites.is_grid:
        table = table[table["status"] != "no_data"]
    return table.round(3)


def _line_rows(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """Return a row for each site and statistic, with the fitted line and what is read from it."""
    years_needed = result["years_needed"]
    readings = describe_readings(
        years_needed.values, result["slope"].values, result["years_recorded"].values[:, None]
    )
    values = result[_LINE_COLUMNS].assign(reading=(years_needed.dims, readings))
    return site_rows(values, sites, ["statistic"])


def _window_rows(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """Return a row for each window that counts, and a last one for each site's whole record."""
    first_year = result["window_first_year"]
    windows = xr.Dataset(
        {"first_year": first_year, "last_year": first_year + result["window_years"] - 1}
    )
    whole = xr.Dataset(
        {
            "window_years": result["years_recorded"],
            "first_year": result["record_years"].isel(end=0),
            "last_year": result["record_years"].isel(end=1),
        }
    )
    for statistic in STATISTICS:
        one = result.sel(statistic=statistic, drop=True)
        windows[statistic] = one["window_value"]
        windows[f"{statistic}_error"] = one["error"]
        whole[statistic] = one["record_value"]
        whole[f"{statistic}_error"] = 0 * one["record_value"]
    window_rows = site_rows(windows, sites, ["window_years", "window"]).drop(columns="window")
    rows = pd.concat(
        [window_rows.assign(whole_record=False), site_rows(whole, sites).assign(whole_record=True)]
    )
    return rows.dropna(subset="mean").astype({"first_year": np.int64, "last_year": np.int64})
