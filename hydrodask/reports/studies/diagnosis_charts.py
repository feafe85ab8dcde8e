"""The charts of one model's diagnostics at one site."""

import numpy as np

from hydrodask.analysis.diagnosis.diagnose import Diagnosis
from hydrodask.analysis.diagnosis.residuals import normal_plot
from hydrodask.core.arrays import Array
from hydrodask.core.periods import TimeAxis
from hydrodask.models.site_diagnostics import Correlogram
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart, axis_limits
from hydrodask.reports.language.words import Words
from hydrodask.reports.time_axes import time_chart

_THIN = 0.9


def record_chart(say: Words, diagnosis: Diagnosis) -> Chart:
    """Chart the whole record that the model was fitted to."""
    title = _title(say, "record", diagnosis)
    axis, steps = _span(diagnosis.axis, diagnosis.observed)
    observed = diagnosis.observed[steps]
    chart = time_chart(say, title, axis, axis_limits(observed, zero=True))
    draw_series(chart, axis, observed, INK)
    return chart


def fit_chart(say: Words, diagnosis: Diagnosis, wide: bool) -> Chart:
    """Chart the fitted values against the record, over the periods that have them."""
    axis, steps = _span(diagnosis.axis, diagnosis.fitted)
    observed = diagnosis.observed[steps]
    fitted = diagnosis.fitted[steps]
    limits = axis_limits(observed, fitted, zero=True)
    chart = time_chart(say, _title(say, "fit", diagnosis), axis, limits, wide)
    draw_series(chart, axis, observed, INK, say("diagnosis.charts.observed"))
    draw_series(chart, axis, fitted, BROWN, say("diagnosis.charts.fitted"))
    return chart


def scatter_chart(say: Words, diagnosis: Diagnosis) -> Chart:
    """Plot each observed value over its fitted one."""
    observed = np.where(np.isnan(diagnosis.fitted), np.nan, diagnosis.observed)
    limits = axis_limits(observed, diagnosis.fitted, zero=True)
    chart = Chart(_title(say, "scatter", diagnosis), limits, limits)
    chart.axes(number=say.tick)
    chart.diagonal()
    chart.dots(diagnosis.fitted, observed, BLUE, size=3)
    return chart


def residual_chart(say: Words, diagnosis: Diagnosis) -> Chart:
    """Chart the residuals in time, in units of their standard deviation."""
    axis, steps = _span(diagnosis.axis, diagnosis.residuals)
    residuals = diagnosis.residuals[steps] / np.nanstd(diagnosis.residuals, ddof=1)
    chart = time_chart(say, _title(say, "residuals", diagnosis), axis, axis_limits(residuals))
    draw_series(chart, axis, residuals, BLUE)
    return chart


def normal_chart(say: Words, diagnosis: Diagnosis) -> Chart:
    """Plot the residuals over their normal scores. Normal residuals follow the diagonal."""
    expected, ordered = normal_plot(diagnosis.residuals)
    y_limits = axis_limits(ordered, axis_limits(expected))
    chart = Chart(_title(say, "normal", diagnosis), axis_limits(expected), y_limits)
    chart.axes(number=say.tick)
    chart.diagonal()
    chart.dots(expected, ordered, BLUE, size=3)
    return chart


def correlogram_chart(say: Words, site: str, correlogram: Correlogram) -> Chart:
    """Chart correlations by lag, with a line at each of their 95% limits."""
    kind = "network" if correlogram.is_of_network else "correlogram"
    title = say(
        "diagnosis.charts.cross" if correlogram.function == "ccf" else f"diagnosis.charts.{kind}",
        site=site,
        function=correlogram.function.upper(),
        series=say.texts["diagnosis"]["series"].get(correlogram.series, correlogram.series),
    )
    lags = correlogram.lags
    limits = (-correlogram.limit, correlogram.limit)
    chart = Chart(title, (lags[0] - 1, lags[-1] + 1), axis_limits(correlogram.correlations, limits))
    chart.axes(number=say.tick)
    chart.bars(lags, correlogram.correlations, BLUE, width=0.6)
    for limit in limits:
        chart.rule(limit, BROWN)
    return chart


def draw_series(chart: Chart, axis: TimeAxis, values: Array, colour: str, name: str = "") -> None:
    """Draw a series as a line, with a dot for each value that lies between two gaps."""
    chart.line(axis.steps, values, colour, name, width=_THIN)
    is_gap = np.isnan(np.pad(values, 1, constant_values=np.nan))
    is_alone = is_gap[:-2] & is_gap[2:]
    chart.dots(axis.steps[is_alone], values[is_alone], colour, size=3)


def _title(say: Words, key: str, diagnosis: Diagnosis) -> str:
    variable = say(f"variables.{diagnosis.variable}")
    return say(
        f"diagnosis.charts.{key}",
        site=diagnosis.site,
        variable=variable,
        units=say.units(diagnosis.units),
    )


def _span(axis: TimeAxis, values: Array) -> tuple[TimeAxis, slice]:
    """Return the part of the axis from the first value to the last, and its slice."""
    first, last = np.flatnonzero(~np.isnan(values))[[0, -1]].tolist()
    return TimeAxis(axis.period, axis.start + first, last - first + 1), slice(first, last + 1)
