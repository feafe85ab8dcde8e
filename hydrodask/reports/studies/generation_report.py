"""The report that compares synthetic records with the record that they were generated from.

In this module `statistics` holds the arrays of the validation, each with the site as its first
axis. The next axis of most is the source: recorded, and then generated.
"""

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.validation import BY_SEASON, RUN_YEARS, SOURCES
from hydrodask.analysis.records.worst_droughts import YIELDS
from hydrodask.core.arrays import Array, Arrays, count_present, evenly_spaced, nanmean, ratio
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart, axis_limits
from hydrodask.reports.report import (
    MONTH_LETTERS,
    MOST_REPORT_ROWS,
    MOST_SITES,
    Chapter,
    report_page,
)

_RECORDED, _GENERATED = range(2)
_COMPARED = {
    **BY_SEASON,
    "annual_mean": "annual mean",
    "annual_sd": "annual standard deviation",
    "annual_lag_one": "correlation with the year before",
}
# These are compared in percent, and the others by their difference.
_RELATIVE = ("mean", "sd", "dependable_80", "dependable_90", "annual_mean", "annual_sd")
_WORST_DROUGHTS = {
    "longest_drought": "longest drought, years",
    "deepest_drought": "deepest drought",
    "driest_five_years": "driest five years, share of the mean",
    "storage": "storage for a yield of 80%",
}
_TABLED_YIELD = 0.8
_SIGNIFICANCE_LEVEL = 0.05
_PALE_BLUE = "#c9dcee"


def generation_report(
    title: str, about: str, result: xr.Dataset, sites: Sites, pairs: Array, units: str
) -> str:
    """The report's HTML. `pairs` holds correlations between some sites, on (source, pair)."""
    statistics = {str(name): sites.rows(array) for name, array in result.data_vars.items()}
    names = np.array(sites.names(), dtype=object)
    generated_sites = np.flatnonzero(count_present(statistics["mean"][:, _GENERATED]))
    tabled_sites = evenly_spaced(generated_sites, MOST_REPORT_ROWS // len(_WORST_DROUGHTS))
    chapters = [
        Chapter(
            "Agreement",
            "Before you size a reservoir, look at the dependable amounts and the annual spread "
            "here, and at the worst droughts below.",
            _agreement_table(statistics, pairs),
            [_correlation_chart(pairs)] if pairs.size else [],
        ),
        Chapter(
            "Worst droughts and storage",
            "The record, beside the median and the middle 90% of synthetic records of its length. "
            "A drought is a run of years below the recorded mean. Its depth, and the storage, are "
            "in years of mean inflow. Storage is by sequent peak: full at the start, with a steady "
            "yield and no evaporation. Where the record is worse than that range, do not size a "
            "reservoir on these synthetic records alone.",
            _worst_droughts_table(statistics, names, tabled_sites),
        ),
        Chapter(
            "Tests",
            "Seasons that fail at 5%. The model was fitted to this record, so passing shows that "
            "it keeps the statistics, not that the record is long enough.",
            _tests_table(statistics, names).iloc[generated_sites],
        ),
    ]
    for site in evenly_spaced(generated_sites, MOST_SITES):
        site_statistics = {name: values[site] for name, values in statistics.items()}
        chapters.append(_site_chapter(names[site], site_statistics, result["season"].values, units))
    return report_page(title, about, chapters, synthetic=False)


def _agreement_table(statistics: Arrays, pairs: Array) -> pd.DataFrame:
    """How far the generated statistics lie from the recorded ones, over all sites and seasons."""
    comparisons = []
    for name, meaning in _COMPARED.items():
        values = statistics[name]
        if name in _RELATIVE:
            gaps = ratio(values[:, _GENERATED], values[:, _RECORDED]) - 1
            comparisons.append((meaning, gaps, ".1%"))
        else:
            comparisons.append((meaning, np.diff(values, axis=1), ".3f"))
    comparisons.append(("correlation between sites", pairs[_GENERATED] - pairs[_RECORDED], ".3f"))

    rows = []
    for meaning, gaps, number_format in comparisons:
        if count_present(gaps, axis=None):
            bias = float(nanmean(gaps, axis=None))
            mean_size = float(nanmean(np.abs(gaps), axis=None))
            rows.append((meaning, format(bias, number_format), format(mean_size, number_format)))
    columns = ["statistic", "generated less recorded", "mean size of the gap"]
    return pd.DataFrame(rows, columns=columns)


def _worst_droughts_table(statistics: Arrays, names: Array, sites: Array) -> pd.DataFrame:
    storage = statistics["storage"][..., YIELDS.tolist().index(_TABLED_YIELD)]
    statistics = statistics | {"storage": storage}
    rows = []
    for site in sites:
        for name, meaning in _WORST_DROUGHTS.items():
            recorded, low, median, high = statistics[name][site].tolist()
            is_worse = recorded < low if name == "driest_five_years" else recorded > high
            remark = "the record is worse" if is_worse else ""
            rows.append((names[site], meaning, recorded, median, low, high, remark))
    columns = ["site", "figure", "recorded", "generated", "from", "to", "remark"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="recorded")


def _tests_table(statistics: Arrays, names: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "site": names,
            "seasons": count_present(statistics["t_p"]),
            "means_differ_(t)": (statistics["t_p"] < _SIGNIFICANCE_LEVEL).sum(axis=1),
            "spreads_differ_(F)": (statistics["f_p"] < _SIGNIFICANCE_LEVEL).sum(axis=1),
            "chi_square": statistics["chi_square"],
            "chi_square_p": statistics["chi_square_p"],
        }
    )


def _site_chapter(site_name: str, site_statistics: Arrays, seasons: Array, units: str) -> Chapter:
    columns = {"season": seasons}
    for name in ("mean", "dependable_80", "dependable_90"):
        for index, source in enumerate(SOURCES):
            columns[f"{name}_{source}"] = site_statistics[name][index]
    charts = []
    if len(seasons) > 1:
        for name in ("mean", "sd", "skewness", "lag_one", "dependable_80"):
            charts.append(_seasonal_chart(BY_SEASON[name].capitalize(), site_statistics[name]))
    charts.append(_storage_chart(site_statistics["storage"]))
    charts.append(_return_period_chart(site_statistics["return_period"]))
    text = f"In {units}. A dependable amount is reached in 80% or 90% of years."
    return Chapter(site_name, text, pd.DataFrame(columns).dropna(), charts)


def _correlation_chart(pairs: Array) -> Chart:
    limits = axis_limits(pairs, 0, 1)
    chart = Chart("Correlation between sites: generated against recorded", limits, limits)
    chart.axes()
    chart.diagonal()
    chart.dots(pairs[_RECORDED], pairs[_GENERATED], BLUE, size=4)
    return chart


def _seasonal_chart(title: str, values: Array) -> Chart:
    """Chart one statistic, from its values on (source, season)."""
    seasons = np.arange(values.shape[1]) + 1
    chart = Chart(title, (0.5, len(seasons) + 0.5), axis_limits(values, zero=True))
    chart.axes(x_labels=MONTH_LETTERS if len(seasons) == MONTHS_A_YEAR else None)
    chart.line(seasons, values[_GENERATED], BLUE, "generated")
    chart.dots(seasons, values[_GENERATED], BLUE, size=3)
    chart.dots(seasons, values[_RECORDED], INK, "recorded")
    return chart


def _storage_chart(storage: Array) -> Chart:
    recorded, low, median, high = storage
    title = "Storage, in years of mean inflow, for a yield of this share of the mean"
    chart = Chart(title, axis_limits(YIELDS), axis_limits(storage, zero=True))
    chart.axes(x_labels=[(share, f"{share:.0%}") for share in YIELDS.tolist()])
    chart.band(YIELDS, low, high, _PALE_BLUE, "middle 90%")
    chart.line(YIELDS, median, BLUE, "generated")
    chart.dots(YIELDS, recorded, INK, "recorded")
    return chart


def _return_period_chart(return_periods: Array) -> Chart:
    """Chart return periods on (source, length of run), on a log axis up to at least 100 years."""
    logs = np.log10(return_periods)
    _, highest = axis_limits(logs)
    top = max(int(np.ceil(highest)), 2)
    title = "Return period, in years, of so many dry years running"
    chart = Chart(title, (0.5, RUN_YEARS[-1] + 0.5), (0, top))
    chart.axes(
        x_labels=[(years, str(years)) for years in RUN_YEARS.tolist()],
        y_labels=[(power, f"{10**power:,}") for power in range(top + 1)],
    )
    chart.line(RUN_YEARS, logs[_GENERATED], BROWN, "generated")
    chart.dots(RUN_YEARS, logs[_RECORDED], INK, "recorded")
    return chart
