"""The charts of one site's forecast: the amounts, the drought index, and the chance of drought."""

import numpy as np

from hydrodask.analysis.forecast.site_forecasts import SiteForecast
from hydrodask.analysis.forecast.summary import FORMULA
from hydrodask.analysis.indices.spi import index_name
from hydrodask.core.arrays import Array
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis
from hydrodask.reports.chart import BLUE, BROWN, INK, PALE_BLUE, SERIES, Chart, axis_limits
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.diagnosis_charts import draw_series
from hydrodask.reports.time_axes import time_chart
from hydrodask.stats.intervals import MEDIAN, interval_indices

# The wider band is drawn first, and the narrower one over it.
_BAND_COLOURS = {95: PALE_BLUE, 90: "#94b9de"}
_FEWEST_PAST_PERIODS = 18
_CHARTED_MONTHS = 3
_DROUGHT_INDEX = -1


def fan_chart(say: Words, forecast: SiteForecast) -> Chart:
    """Chart the end of the record, the forecast with its intervals, and any formula's beside it."""
    figures = forecast.figures
    variable = say(f"variables.{forecast.variable}")
    title = say(
        "forecast_report.charts.fan",
        site=forecast.name,
        variable=variable,
        units=say.units(forecast.units),
    )
    if not forecast.has_formula:
        return _fan(say, title, forecast.axis, figures["observed"], figures["quantiles"])

    # The formula's lines start from the last observation, as the members do.
    formula = np.vstack([figures["quantiles"][:1], figures[FORMULA][1:]])
    low, high = interval_indices(90)
    chart = _fan(
        say, title, forecast.axis, figures["observed"], figures["quantiles"], formula[:, high]
    )
    steps = forecast.axis.last + np.arange(len(formula))
    for level in (low, MEDIAN, high):
        name = say("forecast_report.charts.formula") if level == MEDIAN else ""
        chart.line(steps, formula[:, level], BROWN, name, dashed=True, width=1)
    return chart


def charted_scale(forecast: SiteForecast) -> int:
    """Return the scale that is nearest to three months, or to three days or years."""
    periods_a_month = max(forecast.axis.cycle // MONTHS_A_YEAR, 1)
    return min(forecast.scales, key=lambda scale: abs(scale - _CHARTED_MONTHS * periods_a_month))


def index_chart(say: Words, forecast: SiteForecast) -> Chart:
    """Chart the observed and the forecast index, at the `charted_scale`."""
    row = forecast.scales.index(charted_scale(forecast))
    title = say(
        "forecast_report.charts.index",
        site=forecast.name,
        index=index_name(forecast.variable),
        scale=forecast.scales[row],
    )
    history = forecast.figures["spi"][row]
    quantiles = forecast.figures["spi_quantiles"][row]
    chart = _fan(say, title, forecast.axis, history, quantiles, np.array(_DROUGHT_INDEX))
    chart.rule(_DROUGHT_INDEX, BROWN, say("forecast_report.charts.drought"))
    return chart


def chance_chart(say: Words, forecast: SiteForecast) -> Chart:
    """Chart the chance of drought in the periods ahead, with a line for each scale."""
    percents = 100 * forecast.figures["p_drought"][:, 1:]
    ahead = forecast.axis.following(percents.shape[1])
    title = say("forecast_report.charts.chance", site=forecast.name)
    chart = time_chart(say, title, ahead, (0, 100))
    for row, scale in enumerate(forecast.scales):
        colour = SERIES[row % len(SERIES)]
        chart.line(ahead.steps, percents[row], colour, f"{index_name(forecast.variable)}-{scale}")
        chart.dots(ahead.steps, percents[row], colour)
    return chart


def _fan(
    say: Words, title: str, axis: TimeAxis, history: Array, quantiles: Array, *in_view: Array
) -> Chart:
    """Draw the end of a (time,) history, and then (lead, level) quantiles from lead 0.

    The chart's limits also hold the values `in_view`.
    """
    horizon = len(quantiles) - 1
    past_length = min(max(axis.cycle, horizon, _FEWEST_PAST_PERIODS), axis.length)
    shown = TimeAxis(axis.period, axis.last - past_length + 1, past_length + horizon)
    past = history[-past_length:]
    chart = time_chart(say, title, shown, axis_limits(past, quantiles, *in_view, zero=True))

    steps = shown.steps[past_length - 1 :]
    for percent, colour in _BAND_COLOURS.items():
        low, high = interval_indices(percent)
        name = say("forecast_report.charts.interval", percent=say.percent_sign(percent))
        chart.band(steps, quantiles[:, low], quantiles[:, high], colour, name)
        # A lead between two gaps has no band, and so each gets a bar too.
        chart.bars(steps[1:], quantiles[1:, high], colour, base=quantiles[1:, low], width=0.15)
    draw_series(chart, shown.head(past_length), past, INK, say("forecast_report.charts.observed"))
    chart.line(steps, quantiles[:, MEDIAN], BLUE, say("forecast_report.charts.median"))
    chart.dots(steps[1:], quantiles[1:, MEDIAN], BLUE, size=4)
    return chart
