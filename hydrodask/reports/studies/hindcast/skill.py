"""The chapter on one model: its skill by lead, season and place, and its calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from hydrodask.analysis.indices.spi import index_name
from hydrodask.analysis.verification.comparison import ALL_MONTHS
from hydrodask.analysis.verification.design import Cases, Targets
from hydrodask.analysis.verification.ranking import MAX_FALLBACK_SHARE
from hydrodask.analysis.verification.result import HindcastResult
from hydrodask.core.arrays import Array, ratio
from hydrodask.reports.chart import BLUE, SERIES, Chart, axis_limits, legend
from hydrodask.reports.language.words import Words
from hydrodask.reports.maps import Atlas, ColourScale
from hydrodask.reports.studies.report import Block, Table
from hydrodask.reports.time_axes import month_letters
from hydrodask.stats.scores import BINS, TERCILE_ROC_AREAS, histograms, roc_curve

_SKILL_BREAKS = (-0.1, 0, 0.1, 0.2, 0.3)
_SKILL_COLOURS = ("#a6611a", "#dfc27d", "#e6f0f6", "#9ecae1", "#4292c6", "#08519c")
_SCORES_OF_AMOUNTS = ("me", "mae", "rmse", "mape", "theil_u", "correlation", "nse", "kge")
_SKILLS = ("crpss", "crpss_low", "crpss_high", "rpss", "coverage_90")
_SCORES_OF_DROUGHT = ("bss", "roc_area", "hit_rate", "false_alarm_ratio")
_FEWEST_MONTHS_PLOTTED = 3
_LEADS_PLOTTED = 3
# With fewer, the shape of a histogram or a curve is mostly chance.
_FEWEST_CASES_PLOTTED = 5 * BINS
_FEWEST_DROUGHTS_PLOTTED = 10
_BAND_COLOUR = "#e3e9ef"


def target_names(say: Words, targets: Targets) -> dict[str, str]:
    """Word each thing that was forecast. The index of a flow is the SSI, and not the SPI."""
    names = {target: say(f"hindcast.targets.{target}") for target in (targets.value, targets.total)}
    index = index_name(targets.variable)
    for target, scale in zip(targets.indices, targets.scales, strict=True):
        names[target] = f"{index}-{scale}"
    return names


def skill_blocks(say: Words, result: HindcastResult, skills: Table, model: str) -> Iterator[Block]:
    """Yield one model's scores by lead, and then its charts and its map."""
    comparison = result.comparison
    share_fallen_back = comparison.ranks.set_index("model")["fell_back"][model]
    if share_fallen_back > MAX_FALLBACK_SHARE:
        yield say("hindcast.mostly_climatology")

    names = target_names(say, comparison.targets)
    rows = skills.rows
    all_year = (rows["model"] == model) & (rows["issue_month"] == ALL_MONTHS)
    for target in comparison.targets.names:
        # With one lead, the total is the period's own value.
        if target == comparison.targets.total and result.design.horizon == 1:
            continue
        is_index = target in comparison.targets.indices
        scores = (*_SKILLS, *_SCORES_OF_DROUGHT) if is_index else (*_SCORES_OF_AMOUNTS, *_SKILLS)
        yield skills.excerpt(
            say("hindcast.by_lead", model=model, target=names[target]),
            ["lead", "cases", *scores],
            where=all_year & (rows["target"] == target),
        )

    has_areas = all_year & rows[list(TERCILE_ROC_AREAS)].notna().any(axis="columns")
    if has_areas.any():
        yield skills.excerpt(
            say("terciles_report.roc_caption", model=model),
            ["target", "lead", "rpss", *TERCILE_ROC_AREAS],
            where=has_areas,
            worded={"target": rows["target"].map(names)},
        )

    monthly = rows[(rows["model"] == model) & (rows["issue_month"] != ALL_MONTHS)]
    yield from _monthly_skill_charts(say, monthly, names)
    yield from _skill_map(say, result, model)
    yield from _calibration_charts(say, comparison.cases[model])


def _monthly_skill_charts(
    say: Words, monthly: pd.DataFrame, names: dict[str, str]
) -> Iterator[Chart]:
    """For each target, chart the CRPSS by issue month at the first, middle and last lead."""
    if monthly["issue_month"].nunique() < _FEWEST_MONTHS_PLOTTED:
        return
    for target, rows in monthly.groupby("target", sort=False):
        leads = rows["lead"].unique()
        plotted = np.linspace(0, len(leads) - 1, _LEADS_PLOTTED).astype(int)
        leads = leads[np.unique(plotted)].tolist()
        last = rows[rows["lead"] == leads[-1]]
        y_limits = axis_limits(rows["crpss"], last["crpss_low"], last["crpss_high"], 0)
        title = say("hindcast.skill_by_month", target=names[str(target)])
        has_band = last["crpss_low"].notna().any()
        if not has_band:
            title += f" ({say('hindcast.few_years')})"
        chart = Chart(title, (0.6, 12.4), y_limits)
        chart.axes(x_labels=month_letters(say), number=say.tick)
        band = say("hindcast.band_at_lead", lead=leads[-1]) if has_band else ""
        chart.band(last["issue_month"], last["crpss_low"], last["crpss_high"], _BAND_COLOUR, band)
        for lead, colour in zip(leads, SERIES, strict=False):
            at_lead = rows[rows["lead"] == lead]
            name = say("hindcast.lead", lead=lead)
            chart.line(at_lead["issue_month"], at_lead["crpss"], colour, name)
        chart.rule(0)
        yield chart


def _skill_map(say: Words, result: HindcastResult, model: str) -> Iterator[Markup]:
    """Yield the map of a model's skill over the whole horizon, if the sites have positions."""
    sites = result.sites
    model_number = list(result.models).index(model)
    atlas = Atlas(f"m{model_number}-", result.shapes, sites.positions())
    if atlas.is_blank:
        return
    target = result.comparison.targets.total
    crpss = result.scores["crpss"].sel(model=model, target=target, lead=result.design.horizon)
    skill = sites.rows(crpss)
    title = say("hindcast.skill_map", target=say(f"hindcast.targets.{target}"))
    scale = ColourScale(_SKILL_BREAKS, _SKILL_COLOURS, tuple(say.labels("hindcast.skill_classes")))
    if "basin" in sites.dims:
        drawing = atlas.draw_areas(title, scale.fills(skill))
    else:
        drawing = atlas.draw_sites(title, sites, scale.classes(skill), scale.colours)
    template = Markup("<figure><figcaption>{}</figcaption>{}{}{}</figure>")
    yield template.format(title, atlas.definitions(), drawing, legend(scale.key))


def _calibration_charts(say: Words, hindcast: Cases) -> Iterator[Chart]:
    """For each target with enough cases, yield a rank histogram, and a ROC curve of droughts."""
    for target, name in target_names(say, hindcast.targets).items():
        if target == hindcast.targets.total and len(hindcast.leads) == 1:
            continue
        cases = {field: values.ravel() for field, values in hindcast.select(target).items()}
        rank_counts = histograms(cases)["rank_histogram"]
        if rank_counts.sum() >= _FEWEST_CASES_PLOTTED:
            yield _rank_histogram(say, say("hindcast.rank_histogram", target=name), rank_counts)
        if (cases["event"] == 1).sum() >= _FEWEST_DROUGHTS_PLOTTED:
            false_alarm_rates, hit_rates = roc_curve(cases["chance"], cases["event"])
            title = say("hindcast.roc", target=name)
            yield _roc_chart(say, title, false_alarm_rates, hit_rates)


def _roc_chart(say: Words, title: str, false_alarm_rates: Array, hit_rates: Array) -> Chart:
    chart = Chart(title, (0, 1), (0, 1))
    chart.axes(number=say.tick)
    chart.diagonal()
    chart.line(false_alarm_rates, hit_rates, BLUE)
    chart.dots(false_alarm_rates, hit_rates, BLUE, size=4)
    return chart


def _rank_histogram(say: Words, title: str, counts: Array) -> Chart:
    shares = ratio(counts, counts.sum())
    chart = Chart(title, (0.4, BINS + 0.6), axis_limits(shares, 0.15, zero=True))
    ends = [(1.3, say("hindcast.lowest")), (BINS - 0.3, say("hindcast.highest"))]
    chart.axes(x_labels=ends, number=say.tick)
    chart.bars(np.arange(1, BINS + 1), shares, BLUE)
    chart.rule(1 / BINS, "#000", say("hindcast.calibrated"))
    return chart
