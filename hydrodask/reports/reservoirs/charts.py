"""The charts of a reservoir's storage. Each point is the storage at the end of a period.

Every mark has a shape or a dash of its own, so that the charts can be read in grey.
"""

import math
from itertools import cycle

import numpy as np

from hydrodask.analysis.outlook.reservoir_answers import ReservoirAnswer
from hydrodask.analysis.reservoirs.figures import YEAR_TYPES
from hydrodask.core.periods import MONTHS_A_YEAR, PER_YEAR
from hydrodask.reports.chart import BLUE, BROWN, INK, MUTED, Chart, axis_limits, round_ticks
from hydrodask.reports.language.words import Words
from hydrodask.stats.intervals import MEDIAN, interval_indices

_FAN_COLOURS = {90: "#d3e4f3", 50: "#8fb8dd"}
_DEAD_STORAGE_COLOUR = "#968f82"
_CURVE_STYLES = (("#7b3294", "7 3"), ("#c44e06", "2 2"), ("#00785a", "7 2 2 2"), (INK, "1 4"))
_YEAR_STYLES = {"dry": (BROWN, 3.2), "normal": (INK, 1.9), "wet": ("#5aa5c4", 3.2)}
_MOST_LABELS = 6
_MOST_WHISKERS = 12
_FEWEST_PAST_PERIODS = 3


def storage_charts(say: Words, answer: ReservoirAnswer) -> list[Chart]:
    """Return the chart of the storage's fan and that of the three kinds of year, if it has any."""
    if not answer.has_outlook:
        return []
    return [_fan_chart(say, answer), _year_chart(say, answer)]


def _fan_chart(say: Words, answer: ReservoirAnswer) -> Chart:
    arrays = answer.arrays
    horizon = answer.ahead.length
    recorded = arrays["recorded_storage"][-max(horizon // 2, _FEWEST_PAST_PERIODS) - 1 :]
    is_measured = not np.isnan(recorded).all()
    past_leads = np.arange(1 - len(recorded), 1)
    leads = np.arange(horizon + 1)
    fan = np.insert(arrays["storage"], 0, arrays["initial_storage"], axis=1)

    chart = _empty_chart(say, answer, "storage", int(past_leads[0]) if is_measured else 0)
    for percent, colour in _FAN_COLOURS.items():
        low, high = fan[list(interval_indices(percent))]
        chart.band(leads, low, high, colour, say("reservoir_charts.range", percent=percent))
    _add_earlier_years(say, answer, chart)
    _add_limits(say, answer, chart)
    chart.line(leads, fan[MEDIAN], BLUE, say("card.median"), width=2.4)
    if is_measured:
        chart.line(past_leads, recorded, INK, width=1.2)
        chart.dots(past_leads, recorded, INK, say("reservoir_charts.measured"), size=4)
    if arrays["storage_is_stated"]:
        chart.dots(0, arrays["initial_storage"], BROWN, say("reservoir_charts.stated"), size=7)
    return chart


def _year_chart(say: Words, answer: ReservoirAnswer) -> Chart:
    arrays = answer.arrays
    leads = np.arange(answer.ahead.length + 1)
    storages = np.insert(arrays["plan_storage"], 0, arrays["initial_storage"], axis=1)
    chart = _empty_chart(say, answer, "years", first_lead=0)
    by_year_type = dict(zip(YEAR_TYPES, storages, strict=True))
    # The thin line of the normal year comes last, so that it shows where the lines coincide.
    for year_type in ("wet", "dry", "normal"):
        colour, width = _YEAR_STYLES[year_type]
        name = say(f"reservoir_years.{year_type}")
        chart.line(leads, by_year_type[year_type], colour, name, width=width)
    _add_limits(say, answer, chart)
    return chart


def _empty_chart(say: Words, answer: ReservoirAnswer, subject: str, first_lead: int) -> Chart:
    """Return the axes, whose x is the lead, with the dead storage. Levels stand on the right."""
    arrays = answer.arrays
    horizon = answer.ahead.length
    margin = 0.04 * (horizon - first_lead)
    x_limits = (first_lead - margin, horizon + margin)
    highest = np.nanmax(np.append(arrays["recorded_storage"], arrays["capacity"]))
    y_limits = axis_limits(highest, zero=True)

    title = say(f"reservoir_charts.{subject}", units=say("reservoirs.units"))
    if answer.level_units:
        title = say("reservoir_charts.with_level", title=title, units=answer.level_units)
    chart = Chart(title, x_limits, y_limits, right_axis=bool(answer.level_units))
    if arrays["dead_storage"]:
        name = say("reservoir_charts.dead_storage")
        chart.band(x_limits, 0, arrays["dead_storage"], _DEAD_STORAGE_COLOUR, name)

    step = _label_step(answer, horizon - first_lead)
    labelled = [lead for lead in range(first_lead, horizon + 1) if lead % step == 0]
    labels = [(lead, say.short_last_day(answer.window(lead))) for lead in labelled]
    chart.axes(x_labels=labels, number=say.tick)
    volumes = round_ticks(*y_limits)
    levels = zip(volumes.tolist(), answer.level(volumes).tolist(), strict=True)
    chart.right_labels((y, say.number(level, 1)) for y, level in levels if not math.isnan(level))
    return chart


def _label_step(answer: ReservoirAnswer, periods: int) -> int:
    """Return the periods between labels. For dekads and half-months, they make whole months."""
    step = periods // _MOST_LABELS + 1
    if step > 1:
        periods_a_month = PER_YEAR[answer.ahead.period] // MONTHS_A_YEAR
        return math.ceil(step / periods_a_month) * periods_a_month
    return step


def _add_earlier_years(say: Words, answer: ReservoirAnswer, chart: Chart) -> None:
    usual = np.column_stack(
        [answer.arrays["usual_initial_storage"], answer.arrays["usual_storage"]]
    )
    leads = np.flatnonzero(~np.isnan(usual[MEDIAN]))
    if not len(leads):
        return
    leads = leads[:: math.ceil(max(len(leads) - 1, 1) / _MOST_WHISKERS)]
    low, high = usual[list(interval_indices(80))][:, leads]
    chart.whiskers(leads, low, usual[MEDIAN, leads], high, say("reservoir_charts.earlier_years"))


def _add_limits(say: Words, answer: ReservoirAnswer, chart: Chart) -> None:
    """Add the capacity, the top of the dead storage, the rule curves and the carryover."""
    arrays = answer.arrays
    horizon = answer.ahead.length
    chart.line(chart.x_limits, arrays["capacity"], INK, say("reservoir_charts.capacity"), width=0.8)
    if arrays["dead_storage"]:
        # The fan may cover the dead storage's band.
        chart.line(chart.x_limits, arrays["dead_storage"], MUTED, width=0.6)
    # A curve of one period would be a point, so it is drawn as a short line.
    leads = np.arange(1, horizon + 1) if horizon > 1 else np.array([0.8, 1])
    for (name, index), (colour, dashes) in zip(answer.curves.items(), cycle(_CURVE_STYLES)):
        chart.line(leads, arrays["rule_curve"][index], colour, name, dashed=dashes, width=1.5)
    if answer.keeps_carryover:
        chart.dots(horizon, arrays["carryover"], MUTED, say("reservoir_charts.carryover"), size=8)
