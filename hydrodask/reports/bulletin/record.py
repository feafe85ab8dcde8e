"""One area's record, in words and as a strip, for the window on which its alert rests."""

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.analysis.verification.alerts import PAST_COUNTS
from hydrodask.core.periods import calendar_years, to_steps
from hydrodask.reports.bulletin.words import Words
from hydrodask.reports.chart import BLUE, BROWN, INK, Chart

_OTHER_YEARS = "#a9b3bd"


def record_words(say: Words, layer: AreaFigures, place: int) -> str:
    if not _at_peak(layer, place, "years_verified"):
        return say("verdicts.not_verified")
    given, caught, missed = (int(_at_peak(layer, place, name)) for name in PAST_COUNTS)
    alerts = say(
        "record.given" if given else "record.never",
        given=say("record.times", count=given),
        caught=say("record.times", count=caught),
    )
    key = "missed" if missed else "none_missed" if caught else "none_came"
    return f"{alerts}; {say(f'record.{key}', count=missed)}"


def record_sentence(say: Words, layer: AreaFigures, place: int) -> str:
    if not (years := int(_at_peak(layer, place, "years_verified"))):
        return say("record.untested")
    return say("record.sentence", count=years, record=record_words(say, layer, place))


def record_strip(say: Words, layer: AreaFigures, place: int) -> Chart | None:
    """Each past year's chance, coloured by what followed, and then this year's."""
    lead = int(layer.peak_lead[place])
    chance = layer.arrays["past_chance"][place, :, SEVERITIES.index(DROUGHT), lead]
    spi = layer.arrays["past_spi"][place, :, lead]
    if not (checked := np.isfinite(chance + spi)).any():
        return None
    period = layer.axis.period
    issues = to_steps(layer.figures["past_issue"].values[checked], period)
    years = calendar_years(np.append(issues, layer.axis.last) + lead, period)
    past = years[:-1]
    chance = chance[checked]
    dry = spi[checked] <= DROUGHT
    today, least = (_at_peak(layer, place, name) for name in ("p_drought", "alert_chance"))
    top = 1 if (chance > 0.5).any() or today > 0.5 or least > 0.5 else 0.5
    title = say("record.strip", months=say.short_window(layer.peak_window(place)))
    chart = Chart(title, (years[0] - 0.7, years[-1] + 1), (0, top * 1.05))
    chart.axes(
        [(year, str(year)) for year in range(years[-1], years[0] - 1, -4)],
        [(share, say.percent(share)) for share in (0, top / 2, top)],
    )
    chart.bars(past[~dry], chance[~dry], _OTHER_YEARS, say("record.no_drought"))
    chart.bars(past[dry], chance[dry], BROWN)
    # A dot, because the worst miss is a drought whose bar has no height.
    chart.dots(past[dry], chance[dry], BROWN, say("record.drought"), 11)
    chart.bars(years[-1:], today, BLUE, say("record.today"))
    return chart.rule(least, INK, say("record.line", chance=say.percent(least)))


def _at_peak(layer: AreaFigures, place: int, name: str) -> float:
    return float(layer.arrays[name][place, layer.peak_lead[place]])
