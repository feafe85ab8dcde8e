"""The report that ranks models by their hindcasts, and shows each one's skill and calibration."""

import calendar
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from hydrodask.analysis.verification.comparison import ALL_MONTHS, Comparison
from hydrodask.analysis.verification.design import Cases
from hydrodask.analysis.verification.ranking import MAX_FALLBACK_SHARE
from hydrodask.core.arrays import Array, ratio
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, SERIES, Chart, axis_limits, legend
from hydrodask.reports.maps import Atlas, ColourScale
from hydrodask.reports.report import MONTH_LETTERS, Chapter, report_page
from hydrodask.stats.scores import BINS, WATCH_CHANCE, histograms, roc_curve

_SKILL_SCALE = ColourScale(
    (-0.1, 0, 0.1, 0.2, 0.3),
    ("#a6611a", "#dfc27d", "#e6f0f6", "#9ecae1", "#4292c6", "#08519c"),
    ("under -0.1", "-0.1 to 0", "0 to 0.1", "0.1 to 0.2", "0.2 to 0.3", "over 0.3"),
)
_TABLED_SCORES = (
    "cases",
    "me",
    "mae",
    "rmse",
    "mape",
    "correlation",
    "nse",
    "kge",
    "crpss",
    "rpss",
    "bss",
    "roc_area",
    "hit_rate",
    "false_alarm_ratio",
    "coverage_90",
)
# In percent. Most chances of drought are low, so the bins are narrow there.
_CHANCE_EDGES = np.array([0, 5, 10, 15, 20, 25, 30, 40, 60, 80, 100])
_FEWEST_FORECASTS_PLOTTED = 10
_FEWEST_MONTHS_PLOTTED = 3
_LEADS_PLOTTED = 3
# At shorter leads, part of the window has already been observed.
_SHOWN_LEAD = 3
_BAND_COLOUR = "#e3e9ef"


@dataclass(frozen=True)
class SiteSkill:
    """What the maps of skill are drawn from."""

    by_model: Mapping[str, Array]
    """Each site's skill for the total over the whole horizon."""
    sites: Sites
    shapes: tuple[shapely.Geometry, ...]
    """The sites' outlines, if they are basins."""


def hindcast_report(
    title: str, about: str, comparison: Comparison, site_skill: SiteSkill, synthetic: bool
) -> str:
    """The report's HTML: the ranking, and then the chapters of each model in its order."""
    chapters = [
        Chapter(
            "Ranking",
            "By the CRPS of each period's value, over all leads and the cases that every model "
            "has. "
            "crpss is skill against the earlier years: 0 is no better, 1 is perfect; low and high "
            "are its 90% bootstrap band. A model is worse than the best only if the band of their "
            "difference excludes 0. mape leaves out observed zeros. fell_back is the share of "
            "forecasts that came from climatology because the model could not serve; above a "
            "half, or with no case to compare, the model is not ranked.",
            comparison.ranks,
        )
    ]
    choices = comparison.trigger_choices
    for model in comparison.ranks["model"]:
        chapters.append(_skill_chapter(model, comparison, site_skill))
        chapters += _reliability_chapters(model, comparison.cases[model])
        if len(choices):
            chapters += _trigger_chapters(model, choices[choices["model"] == model])
    return report_page(title, about, chapters, synthetic)


def _skill_chapter(model: str, comparison: Comparison, site_skill: SiteSkill) -> Chapter:
    skills = comparison.skills[comparison.skills["model"] == model]
    all_year = skills[skills["issue_month"] == ALL_MONTHS]
    table = all_year[["target", "lead", *_TABLED_SCORES]].dropna(axis=1, how="all")
    hindcast = comparison.cases[model]
    figures: list[Chart | Markup] = [
        *_monthly_skill_charts(skills),
        *_skill_map(site_skill, model, hindcast.targets.total),
        *_calibration_charts(hindcast),
    ]
    share_fallen_back = comparison.ranks.set_index("model")["fell_back"][model]
    if share_fallen_back > MAX_FALLBACK_SHARE:
        text = "Most of these forecasts came from climatology, not from this model."
    else:
        text = (
            "Flat rank histograms, and reliability on the diagonal, mean that the chances can "
            "be taken at their word. hit rate is the share of droughts (SPI ≤ -1) that had an "
            "alert, and false alarm ratio the share of alerts with no drought; an alert is a "
            f"chance of {WATCH_CHANCE:.0%} or more."
        )
    return Chapter(model, text, table, figures)


def _monthly_skill_charts(skills: pd.DataFrame) -> list[Chart]:
    """For each target, chart the CRPSS by issue month at the first, middle and last lead."""
    monthly = skills[skills["issue_month"] != ALL_MONTHS]
    if monthly["issue_month"].nunique() < _FEWEST_MONTHS_PLOTTED:
        return []
    charts = []
    for target, rows in monthly.groupby("target", sort=False):
        leads = rows["lead"].unique()
        plotted = np.linspace(0, len(leads) - 1, _LEADS_PLOTTED).astype(int)
        leads = leads[np.unique(plotted)]
        last = rows[rows["lead"] == leads[-1]]
        y_limits = axis_limits(rows["crpss"], last["crpss_low"], last["crpss_high"], 0)
        chart = Chart(f"Skill by issue month: {target}", (0.6, 12.4), y_limits)
        chart.axes(x_labels=MONTH_LETTERS)
        chart.band(
            last["issue_month"],
            last["crpss_low"],
            last["crpss_high"],
            _BAND_COLOUR,
            f"90% band, lead {leads[-1]}",
        )
        for lead, colour in zip(leads, SERIES, strict=False):
            at_lead = rows[rows["lead"] == lead]
            chart.line(at_lead["issue_month"], at_lead["crpss"], colour, f"lead {lead}")
        chart.rule(0)
        charts.append(chart)
    return charts


def _skill_map(site_skill: SiteSkill, model: str, target: str) -> list[Markup]:
    """The map of a model's skill, in a list that is empty if the sites have no positions."""
    sites = site_skill.sites
    model_number = list(site_skill.by_model).index(model)
    atlas = Atlas(f"m{model_number}-", site_skill.shapes, sites.positions())
    if atlas.is_blank:
        return []
    title = f"Skill of the {target} over the whole horizon"
    skill = site_skill.by_model[model]
    if "basin" in sites.dims:
        drawing = atlas.draw_areas(title, _SKILL_SCALE.fills(skill))
    else:
        drawing = atlas.draw_sites(title, sites, _SKILL_SCALE.classes(skill), _SKILL_SCALE.colours)
    template = Markup("<figure><figcaption>{}</figcaption>{}{}{}</figure>")
    return [template.format(title, atlas.definitions(), drawing, legend(_SKILL_SCALE.key))]


def _calibration_charts(hindcast: Cases) -> list[Chart]:
    """For each target, a rank histogram, and a ROC curve if there were any droughts."""
    charts = []
    for target in hindcast.targets.names:
        cases = {name: field.ravel() for name, field in hindcast.select(target).items()}
        rank_counts = histograms(cases)["rank_histogram"]
        if not rank_counts.any():
            continue
        charts.append(_rank_histogram(f"Rank histogram: {target}", rank_counts))
        if (cases["event"] == 1).any():
            false_alarm_rates, hit_rates = roc_curve(cases["chance"], cases["event"])
            title = f"ROC (hits against false alarms): {target} ≤ -1"
            charts.append(_chart_against_diagonal(title, false_alarm_rates, hit_rates))
    return charts


def _rank_histogram(title: str, counts: Array) -> Chart:
    shares = ratio(counts, counts.sum())
    chart = Chart(title, (0.4, BINS + 0.6), axis_limits(shares, 0.15, zero=True))
    chart.axes(x_labels=[(1.3, "lowest"), (BINS - 0.3, "highest")])
    chart.bars(np.arange(1, BINS + 1), shares, BLUE)
    chart.rule(1 / BINS, "#000", "calibrated")
    return chart


def _chart_against_diagonal(title: str, x: Array, y: Array, top: float = 1) -> Chart:
    chart = Chart(title, (0, top), (0, top))
    chart.axes()
    chart.diagonal()
    chart.line(x, y, BLUE)
    chart.dots(x, y, BLUE, size=4)
    return chart


def reliability_table(chance: Array, event: Array) -> pd.DataFrame:
    """How often drought came, for each bin of chances that was used. A bin holds its lower edge."""
    cases = pd.DataFrame({"chance": chance, "event": event}).dropna()
    percents = (100 * cases["chance"]).round(4)
    bins = np.digitize(percents, _CHANCE_EDGES[1:-1])
    table = cases.groupby(bins).agg(
        forecasts=("chance", "size"),
        droughts=("event", "sum"),
        mean_chance=("chance", "mean"),
        share_with_drought=("event", "mean"),
    )
    names = [f"{_CHANCE_EDGES[n]} to {_CHANCE_EDGES[n + 1]}%" for n in table.index]
    table.insert(0, "chance_given", names)
    return table.astype({"droughts": int})


def _reliability_chapters(model: str, hindcast: Cases) -> Iterator[Chapter]:
    """Yield a reliability table and diagram for each target that had any drought."""
    for target in hindcast.targets.names:
        if not (hindcast.select(target)["event"] == 1).any():
            continue
        lead = min(_SHOWN_LEAD, hindcast.leads[-1])
        cases = hindcast.select(target, lead)
        table = reliability_table(cases["chance"].ravel(), cases["event"].ravel())
        plotted = table[table["forecasts"] >= _FEWEST_FORECASTS_PLOTTED]
        points = plotted[["mean_chance", "share_with_drought"]].to_numpy()
        title = f"Reliability (how often, against chance given): {target} ≤ -1"
        top = min(points.max(initial=0.4) + 0.1, 1)
        chart = _chart_against_diagonal(title, points[:, 0], points[:, 1], top)
        yield Chapter(
            f"{model}: chances of drought, {target} at lead {lead}",
            f"The diagram leaves out bins with fewer than {_FEWEST_FORECASTS_PLOTTED} forecasts.",
            table,
            [chart] if len(plotted) else [],
        )


def _trigger_chapters(model: str, choices: pd.DataFrame) -> Iterator[Chapter]:
    """For each target, yield what each trigger would have done, and then its thresholds."""
    for target, rows in choices.groupby("target", sort=False):
        lead = min(_SHOWN_LEAD, rows["lead"].max())
        at_lead = rows[rows["lead"] == lead]
        yield Chapter(
            f"{model}: triggers, {target} at lead {lead}",
            "What acting about one year in n would have done, over all sites and issue months. "
            "Each year is judged by a threshold found without it. A trigger is of use only if it "
            "caught clearly more than acting as often at random. triggers.csv has every lead and "
            "month.",
            _trigger_outcomes_table(at_lead),
        )
        yield Chapter(
            f"{model}: thresholds, {target} at lead {lead}",
            "The chance from which to act, by the last month of data. Where far-apart sites have "
            "their own, this is the median.",
            _monthly_thresholds_table(at_lead),
        )


def _trigger_outcomes_table(choices: pd.DataFrame) -> pd.DataFrame:
    table = choices.loc[choices["issue_month"] == ALL_MONTHS, "severity":]
    table = table.drop(columns=["threshold", "threshold_low", "threshold_high"])
    table["severity"] = table["severity"].map("{:g}".format)
    table["caught_at_random"] = table["caught_at_random"].round().astype(int)
    return table


def _monthly_thresholds_table(choices: pd.DataFrame) -> pd.DataFrame:
    monthly = choices[choices["issue_month"] != ALL_MONTHS]
    table = monthly.pivot_table(
        values="threshold", index=["severity", "one_year_in"], columns="issue_month", sort=False
    )
    table = table.sort_index(axis=1)
    table = table.rename(columns=lambda month: calendar.month_abbr[month]).reset_index()
    table["severity"] = table["severity"].map("{:g}".format)
    return table
