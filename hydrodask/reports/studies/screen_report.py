"""The screening table, in plain verdicts, and its report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.screening import YEARS_TO_TEST
from hydrodask.core.arrays import filled, quantiles
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, BROWN, MUTED, Chart, axis_limits
from hydrodask.reports.report import MOST_SITES, Chapter, report_page
from hydrodask.reports.tables import site_table
from hydrodask.stats.distributions import PARAMETERS, probabilities
from hydrodask.stats.homogeneity import analysis_of_variance

LEVEL = 0.05
SOUND = "no fault found"
_COMPLETE = 0.9
_SHIFT = 0.1


def screen_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    """A row for each site: its verdict, and every statistic."""
    table, distances = site_table(result, sites), filled(sites.rows(result["ks"]), np.inf)
    best = distances.argmin(1)
    names = np.array(list(PARAMETERS), dtype=object)
    table["best_distribution"] = np.where(np.isfinite(distances.min(1)), names[best], None)
    for name in ("ks", "ks_p", "chi_square", "chi_square_p"):
        table[name] = sites.rows(result[name])[np.arange(sites.size), best]
    verdicts = [
        "; ".join(_faults(row, result.attrs["stuck"])) or SOUND for row in table.itertuples()
    ]
    table.insert(len(sites.dims) + 1, "verdict", verdicts)
    return table[table["completeness"].notna() | (not sites.is_grid)].round(5)


def variance_table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    rows = analysis_of_variance(sites.rows(result["annual"]))
    table = pd.DataFrame(rows, columns=["test", "f", "df1", "df2", "p"])
    return table.assign(verdict=np.where(table["p"] < LEVEL, "they differ", "no difference shown"))


def screen_report(
    title: str, about: str, result: xr.Dataset, sites: Sites, table: pd.DataFrame, synthetic: bool
) -> str:
    keys = list(sites.dims)
    tests = [
        "mann_kendall_p",
        "sen_slope",
        "turning_points_p",
        "split_t_p",
        "split_f_p",
        "pettitt_p",
        "double_mass_p",
        "lag_one",
    ]
    sections = [
        Chapter(
            "Verdicts",
            "Each test is made at 5% and there are seven, so a sound record often gets a remark "
            "by chance. A remark is a reason to look, not to discard.",
            table[[*keys, "years", "completeness", "verdict"]],
        ),
        Chapter("Tests", "A p-value under 0.05 gives a remark.", table[[*keys, *tests]]),
        Chapter(
            "Distributions",
            "The best of normal, lognormal, Pearson III, log-Pearson III and Gumbel, by "
            "Kolmogorov and Smirnov's distance. Its p-value is lenient, because the parameters "
            "come from the same years.",
            table[
                [
                    *keys,
                    "mean",
                    "sd",
                    "skewness",
                    "best_distribution",
                    "ks",
                    "ks_p",
                    "chi_square",
                    "chi_square_p",
                ]
            ],
        ),
    ]
    if len(between := variance_table(result, sites)):
        sections.append(
            Chapter(
                "Between sites",
                "Analysis of variance. The two-way tests use the years that all sites have.",
                between,
            )
        )
    years, names = result["year"].values, sites.names()
    values, near = sites.rows(result["annual"]), sites.rows(result["neighbours"])
    tested = table[table["status"] == "ok"]
    for site, row in (
        tested.sort_values("verdict", key=lambda v: v == SOUND, kind="stable")
        .head(MOST_SITES)
        .iterrows()
    ):
        charts = list(
            _charts(years, values[site], near[site], row, result["annual"].attrs["units"])
        )
        sections.append(Chapter(names[site], f"Verdict: {row['verdict']}.", figures=charts))
    return report_page(title, about, sections, synthetic)


def _faults(row: Any, stuck: int) -> Iterator[str]:
    if np.isnan(row.completeness):
        yield "no data"
        return
    way = "rising" if row.mann_kendall_z > 0 else "falling"
    shift = f"changed by {row.double_mass_ratio - 1:+.0%} against its neighbours"
    cases = {
        f"{1 - row.completeness:.0%} missing": row.completeness < _COMPLETE,
        f"impossible values: {row.impossible}": row.impossible,
        f"stuck: {row.longest_repeat} equal values in a row": row.longest_repeat >= stuck,
        f"outliers: {row.outliers}": row.outliers,
        f"under {YEARS_TO_TEST} whole years, so not tested": row.status == "too_short",
        "the same every year": row.status == "no_spread",
        f"{way} trend": row.mann_kendall_p < LEVEL,
        "its ups and downs are not random": row.turning_points_p < LEVEL,
        "the two parts differ in mean": row.split_t_p < LEVEL,
        "the two parts differ in spread": row.split_f_p < LEVEL,
        f"break after {row.pettitt_year:.0f}": row.pettitt_p < LEVEL,
        f"{shift} after {row.double_mass_year:.0f}": row.double_mass_p < LEVEL
        and abs(row.double_mass_ratio - 1) > _SHIFT,
        "one year depends on the last": row.lag_one < row.anderson_low
        or row.lag_one > row.anderson_high,
        "no distribution fits well": row.ks_p < LEVEL,
    }
    yield from (text for text, holds in cases.items() if holds)


def _charts(years: Any, values: Any, near: Any, row: Any, units: str) -> Iterator[Chart]:
    span = years[~np.isnan(values)]
    chart = Chart(f"By year, {units}", axis_limits(span), axis_limits(values, zero=True)).axes()
    level = quantiles(values - row["sen_slope"] * years, [0.5])
    chart.line(years, values, BLUE, width=1).dots(years, values, BLUE, size=4)
    yield chart.line(span, level + row["sen_slope"] * span, BROWN, "Sen's slope", dashed=True)
    if not np.isnan(row["double_mass_p"]):
        both = ~np.isnan(values + near)
        x, y = (np.cumsum(np.r_[0, each[both]]) / near[both].sum() for each in (near, values))
        chart = Chart("Double mass, against its neighbours", (0, 1), (0, 1)).axes()
        yield chart.line((0, 1), (0, 1), MUTED, dashed=True, width=1).dots(x, y, BLUE, size=4)
    ordered = np.sort(values[~np.isnan(values)])
    fitted = probabilities(ordered[None])[0, list(PARAMETERS).index(row["best_distribution"])]
    chart = Chart("Chance of a smaller value", axis_limits(ordered), (0, 1)).axes()
    chart.dots(ordered, np.arange(1, len(ordered) + 1) / (len(ordered) + 1), BLUE, "recorded", 4)
    yield chart.line(ordered, fitted, BROWN, row["best_distribution"])
