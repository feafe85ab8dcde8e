"""Sentences on rain that are said both of the region and of each area."""

from collections.abc import Sequence

from hydrodask.core.windows import Window
from hydrodask.reports.bulletin.words import Words


def rank(say: Words, drier_years: int, earlier_years: int) -> str:
    if drier_years == 0:
        return say("rain.driest", years=earlier_years + 1)
    return say("rain.rank", count=drier_years, years=earlier_years)


def expected_rain(say: Words, months: Window, amounts: Sequence[float], normal: float) -> str:
    """`amounts` are the 90% interval's low end, the median and the high end."""
    low, median, high = map(say.number, amounts)
    return say(
        "rain.expected", months=months, rain=median, low=low, high=high, normal=say.number(normal)
    )
