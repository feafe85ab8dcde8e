"""How long a record is enough: the table and its report."""

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.record_length import STATISTICS
from hydrodask.core.arrays import Array, evenly_spaced
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart, axis_limits
from hydrodask.reports.report import MOST_SITES, Chapter, report_page
from hydrodask.reports.tables import site_table

RECORD_LENGTH_CAUTION = (
    "Windows are compared with the record that contains them, so the answer grows with the record "
    "and cannot much exceed it. Knowing the true mean that well, with 95% confidence, takes far "
    "longer: see the years for the true mean."
)
_COLUMN_SUFFIXES = {"years_needed": "", "years_low": "_low", "years_high": "_high"}
# The fitted curve is drawn from this many years up to the length of the record.
_CURVE_START = 4
_CURVE_POINTS = 40


def length_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """A row for each site, with the years needed for each statistic and their 90% band."""
    table = site_table(result, sites)
    for index, statistic in enumerate(STATISTICS):
        for name, suffix in _COLUMN_SUFFIXES.items():
            table[f"years_for_{statistic}{suffix}"] = sites.rows(result[name])[:, index]
    if sites.is_grid:
        table = table[table["status"] != "no_data"]
    return table.round(3)


def length_report(
    title: str, about: str, result: xr.Dataset, sites: Sites, table: pd.DataFrame, synthetic: bool
) -> str:
    """The report's HTML. `table` is the result of `length_table`."""
    text = f"Low and high are a 90% band, from resampled windows. {RECORD_LENGTH_CAUTION}"
    chapters = [Chapter("Years needed", text, table)]
    names = sites.names()
    errors = sites.rows(result["error"])
    slopes = sites.rows(result["slope"])
    intercepts = sites.rows(result["intercept"])
    analysed_sites = table.index[table["status"] == "ok"]
    for site in evenly_spaced(analysed_sites, MOST_SITES):
        years = np.linspace(_CURVE_START, table["years_recorded"][site], _CURVE_POINTS)
        charts = []
        for index, statistic in enumerate(("mean", "spread")):
            curve = slopes[site, index] * np.log(years) + intercepts[site, index]
            charts.append(_error_chart(statistic, result, errors[site, index], years, curve))
        chapters.append(Chapter(names[site], figures=charts))
    return report_page(title, about, chapters, synthetic)


def _error_chart(
    statistic: str, result: xr.Dataset, errors: Array, years: Array, curve: Array
) -> Chart:
    """Chart the errors on (window length, window), with the `curve` fitted to them at `years`."""
    chosen_error = result.attrs["error"]
    percents = 100 * errors
    chart = Chart(
        f"Error of the annual {statistic}, %, by years of record",
        (0, years[-1] + 2),
        axis_limits(percents, 110 * chosen_error, zero=True),
    )
    chart.axes()
    window_lengths = np.repeat(result["window_years"].values, errors.shape[1])
    chart.dots(window_lengths, percents.ravel(), BLUE, "a window", size=4)
    chart.line(years, 100 * curve, INK, "fitted")
    chart.rule(100 * chosen_error, BROWN, "chosen error")
    return chart
