"""Sentences on rain that are said both of the whole region and of each area."""

from collections.abc import Sequence

from hydrodask.core.windows import Window
from hydrodask.reports.language.words import Words


def rank_sentence(say: Words, drier_years: int, earlier_years: int) -> str:
    """Say how many earlier years were drier, or how many were wetter if those are fewer."""
    wetter_years = earlier_years - drier_years
    if drier_years <= wetter_years:
        key = "rain.drier" if drier_years else "rain.none_drier"
        return say(key, count=drier_years, years=earlier_years)
    key = "rain.wetter" if wetter_years else "rain.none_wetter"
    return say(key, count=wetter_years, years=earlier_years)


def expected_rain_sentence(
    say: Words, months: Window, amounts: Sequence[float], normal: float
) -> str:
    """Say how much rain to expect. `amounts` are the 5th, 50th and 95th percentiles."""
    low, median, high = amounts
    return say(
        "rain.expected",
        months=months,
        rain=say.number(median),
        low=say.number(low),
        high=say.number(high),
        normal=say.number(normal),
    )
