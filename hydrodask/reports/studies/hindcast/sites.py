"""The chapters on single sites: their scores, and what was forecast beside what happened."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydrodask.analysis.verification.result import HindcastResult
from hydrodask.core.arrays import Array, evenly_spaced
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, INK, PALE_BLUE, Chart, axis_limits
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.hindcast.tables import (
    forecast_table,
    score_table,
    site_key_names,
    site_score_table,
)
from hydrodask.reports.studies.names import site_titles
from hydrodask.reports.studies.report import MOST_SITES, Block, Chapter, Excerpt, Table
from hydrodask.reports.time_axes import time_chart

_SCORES_SHOWN = ("cases", "me", "mae", "rmse", "mape", "correlation", "nse", "crpss", "coverage_90")
_LEAD_COLUMNS = ("model", "lead", "cases", "me", "mae", "rmse", "mape", "theil_u", "crpss")
_FEWEST_CASES_AT_A_LEAD = 3
_MOST_LEADS_TABLED = 6
_MOST_FORECASTS_IN_CSV = 300_000
_MOST_DATES_TABLED = 24
# Up to this many forecasts are drawn one by one, and more as a line in a band.
_MOST_DRAWN_SINGLY = 36
_LABELLED_AT = np.array([0.15, 0.5, 0.8])


def site_chapters(say: Words, result: HindcastResult, with_every_site: bool) -> list[Chapter]:
    """Return the chapter of the sites' scores, and then one for each of a few sites.

    Without `with_every_site`, or if the forecasts are very many, the tables hold only those few.
    """
    verified = result.verified_sites
    shown = evenly_spaced(verified, MOST_SITES)
    scored = verified if with_every_site else shown
    design = result.design
    forecast_count = len(scored) * len(result.models) * len(design.lengths) * design.horizon
    listed = scored if forecast_count <= _MOST_FORECASTS_IN_CSV else shown
    scores = Table("site-scores", site_score_table(result, scored))
    forecasts = Table("observed-and-forecast", forecast_table(result, listed))

    site_column = site_key_names(result.sites)[-len(result.sites.dims) :]
    score_blocks: list[Block] = [
        say("hindcast.site_scores_text", units=say.units(result.units)),
        scores.excerpt(
            say("hindcast.site_scores_caption"),
            [*site_column, "model", *_SCORES_SHOWN],
            where=scores.rows["target"] == result.comparison.targets.value,
        ),
    ]
    if len(scored) < len(verified):
        score_blocks.append(say("hindcast.some_sites", shown=len(scored), count=len(verified)))

    # Where forecasts overlap, a date has several, and the page follows those of one lead.
    lead = int(forecasts.rows["lead"].min()) if design.overlapping > 1 else None
    introduction = [say("hindcast.observed_text")]
    if lead is not None:
        introduction.append(say("hindcast.one_lead", lead=lead))
    if len(shown) < len(verified):
        key = "hindcast.some_sites_drawn" if len(listed) > len(shown) else "hindcast.some_sites"
        introduction.append(say(key, shown=len(shown), count=len(verified)))

    chapters = [
        Chapter(say("hindcast.site_scores"), score_blocks),
        Chapter(say("hindcast.observed"), [" ".join(introduction)]),
    ]
    titles = site_titles(result.sites)
    by_lead = _scores_by_lead(result) if with_every_site and len(verified) > 1 else None
    for site in shown:
        blocks = list(_site_blocks(say, result, forecasts, site, titles[site], lead))
        if by_lead is not None:
            caption = say("hindcast.site_leads_caption", site=titles[site])
            is_value = by_lead.rows["target"] == result.comparison.targets.value
            is_shown = is_value & _is_at_site(by_lead.rows, result.sites, site)
            blocks.append(by_lead.excerpt(caption, _LEAD_COLUMNS, is_shown))
        chapters.append(Chapter(titles[site], blocks, is_subchapter=True))
    return chapters


def _scores_by_lead(result: HindcastResult) -> Table | None:
    """Return the main table, or None unless a few leads have enough cases each to be shown."""
    design = result.design
    if (
        len(design.lengths) < _FEWEST_CASES_AT_A_LEAD
        or not 1 < design.horizon <= _MOST_LEADS_TABLED
    ):
        return None
    return Table("hindcast", score_table(result.scores, result.sites))


def _is_at_site(rows: pd.DataFrame, sites: Sites, site: int) -> Array:
    matches = [rows[dim] == sites.flat(dim)[site] for dim in sites.dims]
    return np.asarray(np.all(matches, axis=0))


def _site_blocks(
    say: Words, result: HindcastResult, forecasts: Table, site: int, title: str, lead: int | None
) -> Iterator[Block]:
    """Yield a chart for each model, all on one scale, and then a table with the models abreast."""
    rows = forecasts.rows[forecasts.rows.index == site]
    if lead is not None:
        rows = rows[rows["lead"] == lead]
    if rows.empty:
        return
    y_limits = axis_limits(rows[["observed", "forecast", "low_90", "high_90"]], zero=True)
    for model, model_rows in rows.groupby("model", sort=False):
        chart_title = f"{title}, {model} ({say.units(result.units)})"
        if len(model_rows) <= _MOST_DRAWN_SINGLY:
            yield _chart_one_by_one(say, chart_title, model_rows, y_limits)
        else:
            yield _chart_in_time(say, chart_title, model_rows, y_limits, result.axis)

    decimals = 1 if rows["observed"].abs().mean() >= 10 else 3
    abreast = _models_abreast(say, rows, decimals)
    caption = say("hindcast.observed_caption", site=title, units=say.units(result.units))
    if len(abreast) > _MOST_DATES_TABLED:
        caption += " " + say("hindcast.last_dates", shown=_MOST_DATES_TABLED, count=len(abreast))
    yield Excerpt(
        caption,
        forecasts,
        abreast.tail(_MOST_DATES_TABLED),
        named_columns=list(result.models),
        decimals={"observed": decimals},
    )


def _models_abreast(say: Words, rows: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Return a row for each date, and a column for each model with its forecast and interval."""

    def write(point: float, low: float, high: float) -> str:
        ends = f"{say.number(low, decimals)}\N{EN DASH}{say.number(high, decimals)}"
        return f"{say.number(point, decimals)} ({ends})"

    keys = ["time", "lead", "observed"]
    texts = list(map(write, rows["forecast"], rows["low_90"], rows["high_90"]))
    table = rows.assign(text=texts).pivot_table(
        index=keys, columns="model", values="text", aggfunc="first"
    )
    return table[rows["model"].unique()].reset_index()


def _chart_one_by_one(
    say: Words, title: str, rows: pd.DataFrame, y_limits: tuple[float, float]
) -> Chart:
    """Draw each forecast as a bar for its interval, with the dates evenly spaced."""
    count = len(rows)
    places = np.arange(count)
    chart = Chart(title, (-0.7, count - 0.3), y_limits)
    labelled = np.unique((count * _LABELLED_AT).astype(int))
    dates = rows["time"].tolist()
    chart.axes(x_labels=[(place, dates[place]) for place in labelled.tolist()], number=say.tick)
    interval = say("hindcast.interval")
    chart.bars(places, rows["high_90"], PALE_BLUE, interval, base=rows["low_90"], width=0.6)
    chart.line(places, rows["forecast"], BLUE, say("hindcast.forecast"))
    chart.dots(places, rows["forecast"], BLUE, size=3.5)
    chart.dots(places, rows["observed"], INK, say("hindcast.happened"))
    return chart


def _chart_in_time(
    say: Words, title: str, rows: pd.DataFrame, y_limits: tuple[float, float], record: TimeAxis
) -> Chart:
    """Draw the forecasts as a line in a band, which break where dates could not be checked."""
    steps = to_steps(rows["time"].to_numpy(dtype=str), record.period)
    axis = TimeAxis(record.period, int(steps[0]), int(steps[-1] - steps[0]) + 1)
    before_gaps = _places_of_gaps(steps)

    def broken(values: "pd.Series[float] | Array") -> Array:
        return np.insert(np.asarray(values, dtype=float), before_gaps, np.nan)

    x = broken(steps)
    chart = time_chart(say, title, axis, y_limits, wide=True)
    interval = say("hindcast.interval")
    chart.band(x, broken(rows["low_90"]), broken(rows["high_90"]), PALE_BLUE, interval)
    chart.line(x, broken(rows["forecast"]), BLUE, say("hindcast.forecast"), width=1.2)
    chart.dots(steps, rows["observed"], INK, say("hindcast.happened"), size=4)
    return chart


def _places_of_gaps(steps: Array) -> Array:
    """Return the index of each date that comes much later after the last than is usual."""
    intervals = np.diff(steps)
    return np.flatnonzero(intervals > 2 * np.quantile(intervals, 0.75)) + 1
