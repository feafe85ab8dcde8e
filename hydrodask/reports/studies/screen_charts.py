"""The charts of one site's screening."""

import numpy as np

from hydrodask.core.arrays import Array, quantiles
from hydrodask.reports.chart import BLUE, BROWN, Chart, axis_limits, round_ticks
from hydrodask.reports.language.words import Words
from hydrodask.stats.distributions import PARAMETERS, probabilities


def trend_chart(say: Words, years: Array, values: Array, slope: float, units: str) -> Chart:
    """Chart the annual values with Sen's line, whose intercept is median(value - slope * year)."""
    recorded_years = years[~np.isnan(values)]
    intercept = quantiles(values - slope * years, [0.5])
    title = say("screen.charts.by_year", units=units)
    chart = Chart(title, axis_limits(recorded_years), axis_limits(values, zero=True))
    year_labels = [(year, f"{year:.0f}") for year in round_ticks(*chart.x_limits, about=5)]
    chart.axes(x_labels=year_labels, number=say.tick)
    chart.line(years, values, BLUE, width=1)
    chart.dots(years, values, BLUE, size=4)
    trend = intercept + slope * recorded_years
    chart.line(recorded_years, trend, BROWN, say("screen.charts.sen"), dashed=True)
    return chart


def double_mass_chart(say: Words, values: Array, neighbours: Array) -> Chart:
    """Plot a site's running total against its neighbours', both over the neighbours' total."""
    both_present = ~np.isnan(values + neighbours)
    total = neighbours[both_present].sum()
    x = np.cumsum(np.r_[0, neighbours[both_present]]) / total
    y = np.cumsum(np.r_[0, values[both_present]]) / total
    limits = (0, max(1, y.max()))
    chart = Chart(say("screen.charts.double_mass"), limits, limits)
    chart.axes(number=say.tick)
    chart.diagonal()
    chart.dots(x, y, BLUE, size=4)
    return chart


def distribution_chart(say: Words, values: Array, distribution: str, units: str) -> Chart:
    """Chart a fitted distribution, with the i-th smallest of n values plotted at i / (n + 1)."""
    ordered = np.sort(values[~np.isnan(values)])
    empirical = np.arange(1, len(ordered) + 1) / (len(ordered) + 1)
    fitted = probabilities(ordered[np.newaxis])[0, list(PARAMETERS).index(distribution)]
    chart = Chart(say("screen.charts.distribution", units=units), axis_limits(ordered), (0, 1))
    chart.axes(number=say.tick)
    chart.dots(ordered, empirical, BLUE, say("screen.charts.recorded"), size=4)
    chart.line(ordered, fitted, BROWN, say(f"screen.distribution_names.{distribution}"))
    return chart
