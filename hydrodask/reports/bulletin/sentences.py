"""Sentences on rain that are said both of the region and of each area."""

from collections.abc import Sequence

from hydrodask.core.windows import Window
from hydrodask.reports.bulletin.words import Words


def rank(say: Words, drier_years: int, earlier_years: int) -> str:
    """Counted from whichever end of the record is nearer."""
    wetter_years = earlier_years - drier_years
    key, count = ("drier", drier_years) if drier_years <= wetter_years else ("wetter", wetter_years)
    return say(f"rain.{key}" if count else f"rain.none_{key}", count=count, years=earlier_years)


def expected_rain(say: Words, months: Window, amounts: Sequence[float], normal: float) -> str:
    """`amounts` are the 90% interval's low end, the median and the high end."""
    low, median, high = map(say.number, amounts)
    return say(
        "rain.expected", months=months, rain=median, low=low, high=high, normal=say.number(normal)
    )
