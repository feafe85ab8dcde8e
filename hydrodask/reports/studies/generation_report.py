"""The validation of synthetic records."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.validation import BY_SEASON, RUN_YEARS, SOURCES
from hydrodask.analysis.records.worst_droughts import YIELDS
from hydrodask.core.arrays import Array, Arrays, count_present, evenly, nanmean, ratio
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, BROWN, INK, MUTED, Chart, axis_limits
from hydrodask.reports.report import MONTH_LETTERS, MOST_ROWS, MOST_SITES, Chapter, report_page

_RELATIVE = ("mean", "sd", "dependable_80", "dependable_90", "annual_mean", "annual_sd")
_COMPARED = {
    **BY_SEASON,
    "annual_mean": "annual mean",
    "annual_sd": "annual standard deviation",
    "annual_lag_one": "correlation with the year before",
}
_WORST = {
    "longest_drought": "longest drought, years",
    "deepest_drought": "deepest drought",
    "driest_five_years": "driest five years, share of the mean",
    "storage": "storage for a yield of 80%",
}
_PALE_BLUE = "#c9dcee"


def agreement(figures: Arrays, pairs: Array) -> pd.DataFrame:
    """How far the generated statistics lie from the recorded ones, over all sites and seasons."""
    gaps = {
        meaning: ratio(figures[name][:, 1], figures[name][:, 0]) - 1
        if name in _RELATIVE
        else np.diff(figures[name], axis=1)
        for name, meaning in _COMPARED.items()
    } | {"correlation between sites": pairs[1] - pairs[0]}
    relative = {_COMPARED[name] for name in _RELATIVE}
    rows = [
        (
            name,
            *(
                format(float(nanmean(each, None)), ".1%" if name in relative else ".3f")
                for each in (gap, np.abs(gap))
            ),
        )
        for name, gap in gaps.items()
        if count_present(gap, None)
    ]
    return pd.DataFrame(
        rows, columns=["statistic", "generated less recorded", "mean size of the gap"]
    )


def generation_report(
    title: str, about: str, result: xr.Dataset, sites: Sites, pairs: Array, units: str
) -> str:
    """`pairs` holds the recorded and the generated correlations of some pairs of sites."""
    figures = {str(name): sites.rows(array) for name, array in result.data_vars.items()}
    live, names = (
        np.flatnonzero(count_present(figures["mean"][:, 1])),
        np.array(sites.names(), dtype=object),
    )
    tests = pd.DataFrame(
        {
            "site": names,
            "seasons": count_present(figures["t_p"]),
            "means_differ_(t)": (figures["t_p"] < 0.05).sum(1),
            "spreads_differ_(F)": (figures["f_p"] < 0.05).sum(1),
            "chi_square": figures["chi_square"],
            "chi_square_p": figures["chi_square_p"],
        }
    )
    span = axis_limits(pairs, 0, 1)
    scatter = Chart("Correlation between sites: generated against recorded", span, span)
    scatter.axes().line(scatter.x, scatter.y, MUTED, dashed=True, width=1).dots(
        pairs[0], pairs[1], BLUE, size=4
    )
    sections = [
        Chapter(
            "Agreement",
            "Before you size a reservoir, look at the dependable amounts and the annual spread "
            "here, and at the worst droughts below.",
            agreement(figures, pairs),
            [scatter] if pairs.size else [],
        ),
        Chapter(
            "Worst droughts and storage",
            "The record, beside the median and the middle 90% of synthetic records of its length. "
            "A drought is a run of years below the recorded mean. Its depth, and the storage, are "
            "in years of mean inflow. Storage is by sequent peak: full at the start, with a steady "
            "yield and no evaporation. Where the record is worse than that range, do not size a "
            "reservoir on these synthetic records alone.",
            _worst_droughts(figures, names, evenly(live, MOST_ROWS // len(_WORST))),
        ),
        Chapter(
            "Tests",
            "Seasons that fail at 5%. The model was fitted to this record, so passing shows that "
            "it keeps the statistics, not that the record is long enough.",
            tests.iloc[live],
        ),
    ]
    for site in evenly(live, MOST_SITES):
        own = {name: values[site] for name, values in figures.items()}
        table = pd.DataFrame(
            {"season": result["season"].values}
            | {
                f"{name}_{source}": own[name][place]
                for name in ("mean", "dependable_80", "dependable_90")
                for place, source in enumerate(SOURCES)
            }
        )
        text = f"In {units}. A dependable amount is reached in 80% or 90% of years."
        sections.append(Chapter(names[site], text, table.dropna(), list(_charts(own))))
    return report_page(title, about, sections, synthetic=False)


def _worst_droughts(figures: Arrays, names: Array, shown: Array) -> pd.DataFrame:
    figures = figures | {"storage": figures["storage"][..., YIELDS.tolist().index(0.8)]}
    rows = []
    for site in shown:
        for name, meaning in _WORST.items():
            real, low, median, high = figures[name][site].tolist()
            worse = real < low if name == "driest_five_years" else real > high
            remark = "the record is worse" if worse else ""
            rows.append((names[site], meaning, real, median, low, high, remark))
    columns = ["site", "figure", "recorded", "generated", "from", "to", "remark"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="recorded")


def _storage_chart(storage: Array) -> Chart:
    real, low, median, high = storage
    title = "Storage, in years of mean inflow, for a yield of this share of the mean"
    chart = Chart(title, axis_limits(YIELDS), axis_limits(storage, zero=True))
    chart.axes([(share, f"{share:.0%}") for share in YIELDS.tolist()])
    chart.band(YIELDS, low, high, _PALE_BLUE, "middle 90%").line(YIELDS, median, BLUE, "generated")
    return chart.dots(YIELDS, real, INK, "recorded")


def _charts(own: Arrays) -> Iterator[Chart]:
    seasons = np.arange(own["mean"].shape[1]) + 1
    for name in ("mean", "sd", "skewness", "lag_one", "dependable_80") if len(seasons) > 1 else ():
        chart = Chart(
            BY_SEASON[name].capitalize(),
            (0.5, len(seasons) + 0.5),
            axis_limits(own[name], zero=True),
        )
        chart.axes(MONTH_LETTERS if len(seasons) == MONTHS_A_YEAR else None)
        chart.line(seasons, own[name][1], BLUE, "generated").dots(
            seasons, own[name][1], BLUE, size=3
        )
        yield chart.dots(seasons, own[name][0], INK, "recorded")
    yield _storage_chart(own["storage"])
    logs = np.log10(own["return_period"])
    top = max(int(np.ceil(axis_limits(logs)[1])), 2)
    chart = Chart(
        "Return period, in years, of so many dry years running",
        (0.5, RUN_YEARS[-1] + 0.5),
        (0, top),
    )
    chart.axes(
        [(n, str(n)) for n in RUN_YEARS.tolist()], [(n, f"{10**n:,}") for n in range(top + 1)]
    )
    yield chart.line(RUN_YEARS, logs[1], BROWN, "generated").dots(
        RUN_YEARS, logs[0], INK, "recorded"
    )
