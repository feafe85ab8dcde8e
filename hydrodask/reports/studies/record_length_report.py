"""How long a record is enough: the table and its report."""

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.record_length import STATISTICS
from hydrodask.core.arrays import evenly
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart, axis_limits
from hydrodask.reports.report import MOST_SITES, Chapter, report_page
from hydrodask.reports.tables import site_table

CAVEAT = (
    "Windows are compared with the record that contains them, so the answer grows with the record "
    "and cannot much exceed it. Knowing the true mean that well, with 95% confidence, takes far "
    "longer: see the years for the true mean."
)


def length_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    table = site_table(result, sites)
    for place, statistic in enumerate(STATISTICS):
        for name, end in (("years_needed", ""), ("years_low", "_low"), ("years_high", "_high")):
            table[f"years_for_{statistic}{end}"] = sites.rows(result[name])[:, place]
    return table[(table["status"] != "no_data") | (not sites.is_grid)].round(3)


def length_report(
    title: str, about: str, result: xr.Dataset, sites: Sites, table: pd.DataFrame, synthetic: bool
) -> str:
    names = sites.names()
    sections = [
        Chapter(
            "Years needed", f"Low and high are a 90% band, from resampled windows. {CAVEAT}", table
        )
    ]
    errors, slopes, intercepts = (sites.rows(result[n]) for n in ("error", "slope", "intercept"))
    done = table.index[table["status"] == "ok"]
    for site in evenly(done, MOST_SITES):
        years, charts = np.linspace(4, table["years_recorded"][site], 40), []
        for place, statistic in enumerate(("mean", "spread")):
            own = 100 * errors[site, place]
            chart = Chart(
                f"Error of the annual {statistic}, %, by years of record",
                (0, years[-1] + 2),
                axis_limits(own, 110 * result.attrs["error"], zero=True),
            ).axes()
            lengths = np.repeat(result["window_years"].values, own.shape[1])
            curve = 100 * (slopes[site, place] * np.log(years) + intercepts[site, place])
            chart.dots(lengths, own.ravel(), BLUE, "a window", 4).line(years, curve, INK, "fitted")
            charts.append(chart.rule(100 * result.attrs["error"], BROWN, "chosen error"))
        sections.append(Chapter(names[site], figures=charts))
    return report_page(title, about, sections, synthetic)
