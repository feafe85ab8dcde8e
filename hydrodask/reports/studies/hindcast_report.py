"""The hindcast report."""

import calendar
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from hydrodask.analysis.verification.comparison import ALL_MONTHS, Comparison
from hydrodask.analysis.verification.design import Cases
from hydrodask.analysis.verification.ranking import (
    MOST_FALLBACK,
)
from hydrodask.core.arrays import Array, ratio
from hydrodask.core.sites import Sites
from hydrodask.reports.chart import BLUE, MUTED, SERIES, Chart, axis_limits, legend
from hydrodask.reports.maps import Atlas, Scale
from hydrodask.reports.report import MONTH_LETTERS, Chapter, report_page
from hydrodask.stats.scores import BINS, WATCH_CHANCE, histograms, roc_curve

_SKILL = Scale(
    (-0.1, 0, 0.1, 0.2, 0.3),
    ("#a6611a", "#dfc27d", "#e6f0f6", "#9ecae1", "#4292c6", "#08519c"),
    ("under -0.1", "-0.1 to 0", "0 to 0.1", "0.1 to 0.2", "0.2 to 0.3", "over 0.3"),
)
_TABLED = (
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
_FEWEST_PLOTTED = 10
_SHOWN_LEAD = 3


@dataclass(frozen=True)
class SiteSkill:
    """What the maps are drawn from."""

    by_model: Mapping[str, Array]
    """Each site's skill for the total over the whole horizon."""
    sites: Sites
    shapes: tuple[Any, ...]
    """Their outlines, if they are basins."""


def hindcast_report(
    title: str, about: str, comparison: Comparison, site_skill: SiteSkill, synthetic: bool
) -> str:
    ranks = comparison.ranks
    skills = comparison.skills
    choices = comparison.trigger_choices
    sections = [
        Chapter(
            "Ranking",
            "By the CRPS of each period's value, over all leads and the cases that every model "
            "has. "
            "crpss is skill against the earlier years: 0 is no better, 1 is perfect; low and high "
            "are its 90% bootstrap band. A model is worse than the best only if the band of their "
            "difference excludes 0. mape leaves out observed zeros. fell_back is the share of "
            "forecasts that came from climatology because the model could not serve; above a "
            "half, or with no case to compare, the model is not ranked.",
            ranks,
        )
    ]
    for model in ranks["model"]:
        own = skills[skills["model"] == model]
        table = own.loc[own["issue_month"] == ALL_MONTHS, ["target", "lead", *_TABLED]].dropna(
            axis=1, how="all"
        )
        cases = comparison.cases[model]
        skill_map = _skill_map(site_skill, model, cases.targets.total)
        figures = [*_skill_by_month(own), *skill_map, *_calibration(cases)]
        text = (
            "Flat rank histograms, and reliability on the diagonal, mean that the chances can "
            "be taken at their word. hit rate is the share of droughts (SPI ≤ -1) that had an "
            "alert, and false alarm ratio the share of alerts with no drought; an alert is a "
            f"chance of {WATCH_CHANCE:.0%} or more."
        )
        if ranks.set_index("model")["fell_back"][model] > MOST_FALLBACK:
            text = "Most of these forecasts came from climatology, not from this model."
        sections.append(Chapter(model, text, table, figures))
        sections += _reliability(cases, model)
        if len(choices):
            sections += _triggers(model, choices[choices["model"] == model])
    return report_page(title, about, sections, synthetic)


def _skill_by_month(skills: pd.DataFrame) -> list[Chart]:
    monthly, charts = skills[skills["issue_month"] != ALL_MONTHS], []
    if monthly["issue_month"].nunique() < 3:
        return []
    for target, rows in monthly.groupby("target", sort=False):
        leads = rows["lead"].unique()
        leads = leads[np.unique(np.linspace(0, len(leads) - 1, 3).astype(int))]
        last = rows[rows["lead"] == leads[-1]]
        span = axis_limits(rows["crpss"], last["crpss_low"], last["crpss_high"], 0)
        chart = Chart(f"Skill by issue month: {target}", (0.6, 12.4), span).axes(MONTH_LETTERS)
        chart.band(
            last["issue_month"],
            last["crpss_low"],
            last["crpss_high"],
            "#e3e9ef",
            f"90% band, lead {leads[-1]}",
        )
        for lead, colour in zip(leads, SERIES, strict=False):
            own = rows[rows["lead"] == lead]
            chart.line(own["issue_month"], own["crpss"], colour, f"lead {lead}")
        charts.append(chart.rule(0))
    return charts


def _skill_map(site_skill: SiteSkill, model: str, target: str) -> list[Markup]:
    sites = site_skill.sites
    number = list(site_skill.by_model).index(model)
    atlas = Atlas(f"m{number}-", site_skill.shapes, sites.positions())
    if atlas.is_blank:
        return []
    title = f"Skill of the {target} over the whole horizon"
    skill = site_skill.by_model[model]
    if "basin" in sites.dims:
        drawing = atlas.areas(title, _SKILL.fills(skill))
    else:
        drawing = atlas.sites(title, sites, _SKILL.classes(skill), _SKILL.colours)
    template = Markup("<figure><figcaption>{}</figcaption>{}{}{}</figure>")
    return [template.format(title, atlas.definitions(), drawing, legend(_SKILL.key))]


def _calibration(hindcast: Cases) -> list[Chart]:
    charts = []
    for target in hindcast.targets.names:
        cases = {name: field.ravel() for name, field in hindcast.select(target).items()}
        counted = histograms(cases)
        if not counted["rank_histogram"].any():
            continue
        shares = ratio(counted["rank_histogram"], counted["rank_histogram"].sum())
        chart = Chart(
            f"Rank histogram: {target}", (0.4, BINS + 0.6), axis_limits(shares, 0.15, zero=True)
        )
        chart.axes([(1.3, "lowest"), (BINS - 0.3, "highest")]).bars(
            np.arange(1, BINS + 1), shares, BLUE
        )
        charts.append(chart.rule(1 / BINS, "#000", "calibrated"))
        if not (cases["event"] == 1).any():
            continue
        x, y = roc_curve(cases["chance"], cases["event"])
        charts.append(_on_diagonal(f"ROC (hits against false alarms): {target} ≤ -1", x, y))
    return charts


def _on_diagonal(title: str, x: Array, y: Array, top: float = 1) -> Chart:
    chart = Chart(title, (0, top), (0, top)).axes()
    chart.line((0, top), (0, top), MUTED, dashed=True, width=1)
    return chart.line(x, y, BLUE).dots(x, y, BLUE, size=4)


def reliability_table(chance: Array, event: Array) -> pd.DataFrame:
    """A row for each bin of chances that was used. A bin holds its lower edge."""
    cases = pd.DataFrame({"chance": chance, "event": event}).dropna()
    bins = np.digitize((100 * cases["chance"]).round(4), _CHANCE_EDGES[1:-1])
    table = cases.groupby(bins).agg(
        forecasts=("chance", "size"),
        droughts=("event", "sum"),
        mean_chance=("chance", "mean"),
        share_with_drought=("event", "mean"),
    )
    names = [f"{_CHANCE_EDGES[n]} to {_CHANCE_EDGES[n + 1]}%" for n in table.index]
    table.insert(0, "chance_given", names)
    return table.astype({"droughts": int})


def _reliability(hindcast: Cases, model: str) -> Iterator[Chapter]:
    for target in hindcast.targets.names:
        cases = hindcast.select(target)
        if not (cases["event"] == 1).any():
            continue
        # At shorter leads, part of the window has already been observed.
        lead = min(_SHOWN_LEAD, hindcast.leads[-1])
        cases = hindcast.select(target, lead)
        table = reliability_table(cases["chance"].ravel(), cases["event"].ravel())
        shown = table[table["forecasts"] >= _FEWEST_PLOTTED]
        points = shown[["mean_chance", "share_with_drought"]].to_numpy()
        title = f"Reliability (how often, against chance given): {target} ≤ -1"
        top = min(points.max(initial=0.4) + 0.1, 1)
        chart = _on_diagonal(title, points[:, 0], points[:, 1], top)
        yield Chapter(
            f"{model}: chances of drought, {target} at lead {lead}",
            f"The diagram leaves out bins with fewer than {_FEWEST_PLOTTED} forecasts.",
            table,
            [chart] if len(shown) else [],
        )


def _triggers(model: str, choices: pd.DataFrame) -> Iterator[Chapter]:
    for target, rows in choices.groupby("target", sort=False):
        lead = min(_SHOWN_LEAD, rows["lead"].max())
        rows = rows[rows["lead"] == lead]
        yield Chapter(
            f"{model}: triggers, {target} at lead {lead}",
            "What acting about one year in n would have done, over all sites and issue months. "
            "Each year is judged by a threshold found without it. A trigger is of use only if it "
            "caught clearly more than acting as often at random. triggers.csv has every lead and "
            "month.",
            rows.loc[rows["issue_month"] == ALL_MONTHS, "severity":]
            .drop(columns=["threshold", "threshold_low", "threshold_high"])
            .assign(severity=lambda table: table["severity"].map("{:g}".format))
            .round({"caught_at_random": 0})
            .astype({"caught_at_random": int}),
        )
        monthly = rows[rows["issue_month"] != ALL_MONTHS].pivot_table(
            "threshold", ["severity", "one_year_in"], "issue_month", sort=False
        )
        yield Chapter(
            f"{model}: thresholds, {target} at lead {lead}",
            "The chance from which to act, by the last month of data. Where far-apart sites have "
            "their own, this is the median.",
            monthly.sort_index(axis=1)
            .rename(columns=lambda month: calendar.month_abbr[month])
            .reset_index()
            .assign(severity=lambda table: table["severity"].map("{:g}".format)),
        )
