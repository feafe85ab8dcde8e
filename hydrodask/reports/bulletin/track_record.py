"""One area's track record, in words and as a chart, for the window on which its alert rests."""

from functools import lru_cache

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.core.periods import calendar_years
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart
from hydrodask.reports.language.words import Words

_NO_DROUGHT_COLOUR = "#a9b3bd"
_YEARS_BETWEEN_LABELS = 4


def record_phrase(say: Words, layer: AreaFigures, area: int) -> str:
    """A phrase such as "given 6 times, drought followed once; no drought was missed"."""
    if not _at_peak_lead(layer, area, "years_verified"):
        return say("verdicts.not_verified")
    alerts = int(_at_peak_lead(layer, area, "past_alerts"))
    hits = int(_at_peak_lead(layer, area, "droughts_caught"))
    misses = int(_at_peak_lead(layer, area, "droughts_missed"))
    return _counts_in_words(say, alerts, hits, misses)


@lru_cache(maxsize=256)
def _counts_in_words(say: Words, alerts: int, hits: int, misses: int) -> str:
    """Word a track record's counts. They are small numbers, so many areas have the same."""
    on_alerts = say(
        "record.given" if alerts else "record.never",
        given=say("record.times", count=alerts),
        caught=say("record.times", count=hits),
    )
    if misses:
        key = "record.missed"
    elif hits:
        key = "record.none_missed"
    else:
        key = "record.none_came"
    return say.join_clauses([on_alerts, say(key, count=misses)])


def record_sentence(say: Words, layer: AreaFigures, area: int) -> str:
    """The `record_phrase` with the number of years that it covers."""
    years = int(_at_peak_lead(layer, area, "years_verified"))
    if not years:
        return say("record.untested")
    return say("record.sentence", count=years, record=record_phrase(say, layer, area))


def record_strip(say: Words, layer: AreaFigures, area: int) -> Chart | None:
    """A bar for each past year's chance of drought, coloured by what followed, and this year's.

    It returns None if no past year was verified.
    """
    lead = int(layer.peak_lead[area])
    chances = layer.arrays["past_chance"][area, :, SEVERITIES.index(DROUGHT), lead]
    observed_spi = layer.arrays["past_spi"][area, :, lead]
    verified = np.isfinite(chances + observed_spi)
    if not verified.any():
        return None
    chances = chances[verified]
    dry = observed_spi[verified] <= DROUGHT

    issues = np.append(layer.past_issues[verified], layer.axis.last)
    years = calendar_years(issues + lead, layer.axis.period)
    past_years = years[:-1]

    chance_now = _at_peak_lead(layer, area, "p_drought")
    alert_threshold = _at_peak_lead(layer, area, "alert_chance")
    needs_full_axis = (chances > 0.5).any() or chance_now > 0.5 or alert_threshold > 0.5
    top = 1 if needs_full_axis else 0.5

    title = say("record.strip", months=say.short_window(layer.peak_window(area)))
    chart = Chart(title, (years[0] - 0.7, years[-1] + 1), (0, top * 1.05))
    labelled_years = range(years[-1], years[0] - 1, -_YEARS_BETWEEN_LABELS)
    chart.axes(
        x_labels=[(year, str(year)) for year in labelled_years],
        y_labels=[(share, say.percent(share)) for share in (0, top / 2, top)],
    )
    chart.bars(past_years[~dry], chances[~dry], _NO_DROUGHT_COLOUR, say("record.no_drought"))
    chart.bars(past_years[dry], chances[dry], BROWN)
    # A dot too, because the worst miss is a drought whose bar has no height.
    chart.dots(past_years[dry], chances[dry], BROWN, say("record.drought"), size=11)
    chart.bars(years[-1:], chance_now, BLUE, say("record.today"))
    chart.rule(alert_threshold, INK, say("record.line", chance=say.percent(alert_threshold)))
    return chart


def _at_peak_lead(layer: AreaFigures, area: int, name: str) -> float:
    """An area's value of a figure, at the lead on which its alert rests."""
    return float(layer.arrays[name][area, layer.peak_lead[area]])
