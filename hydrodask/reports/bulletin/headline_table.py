"""headline.csv: every figure that the first screen gives of a whole layer."""

from collections.abc import Iterator

import pandas as pd

from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.periods import label
from hydrodask.core.windows import Window

_Figure = tuple[str, Window, float | Extent | None]
"""A figure's name, the window that it is for, and its value."""


def headline_table(layer: Layer) -> pd.DataFrame:
    """A row for each figure.

    Where a figure is a group of areas, `value` is their share of the land and `areas` their count.
    """
    figures = [*_figures_now(layer), *_figures_ahead(layer), *_track_record_figures(layer)]
    rows = []
    for name, window, value in figures:
        row = {
            "layer": layer.key,
            "figure": name,
            "window_start": label(window.first, window.period),
            "month": label(window.last, window.period),
            "value": value,
            "areas": None,
        }
        if isinstance(value, Extent):
            row |= {"value": value.share, "areas": len(value)}
        rows.append(row)
    return pd.DataFrame(rows).astype({"value": float, "areas": "Int64"}).round(4)


def _figures_now(layer: Layer) -> Iterator[_Figure]:
    window = layer.observed
    now = layer.drought_now
    yield "region", window, Extent(layer.largest_first, 1)
    yield "in_drought", window, now.areas
    yield "not_over", window, now.not_over
    for name, extent in (now.courses | now.others).items():
        yield f"now_{name}", window, extent
    if now.lone_area_share is not None:
        yield "area_drought", window, now.lone_area_share
    for name, drought in layer.index_droughts.items():
        yield f"in_{name}_drought", window, drought.areas
    if past := layer.past_season_rain:
        yield "rain", window, past.rain
        yield "rain_normal", window, past.normal
        yield "drier_years", window, past.drier_years
        yield "wetter_years", window, past.earlier_years - past.drier_years
        yield "earlier_years", window, past.earlier_years


def _figures_ahead(layer: Layer) -> Iterator[_Figure]:
    window = layer.coming
    ahead = layer.drought_ahead
    changes = layer.changes.groups if layer.changes else {}
    yield "standing_alert", window, ahead.alerted
    for name, extent in (ahead.by_level | changes | ahead.others).items():
        yield f"alert_{name}", window, extent
    for forecast in ahead.chances:
        yield "p_drought", forecast.window, forecast.chance
        yield "p_drought_usual", forecast.window, forecast.usual
        yield "p_drought_previous", forecast.window, forecast.previous
    if coming := layer.coming_rain:
        yield "rain", window, coming.expected.median
        yield "rain_low_90", window, coming.expected.low
        yield "rain_high_90", window, coming.expected.high
        yield "rain_normal", window, coming.normal
    for group, push in layer.drivers.pushes.items():
        yield f"push_{group}", window, push


def _track_record_figures(layer: Layer) -> Iterator[_Figure]:
    if trust := layer.trust:
        tested = layer.window(layer.scale, trust.lead)
        yield "years_verified", tested, trust.years
        yield "alerts_followed", tested, trust.followed
        for lead, share in trust.caught.items():
            yield "droughts_caught", layer.window(layer.scale, lead), share
    if back := layer.look_back:
        window = layer.window(layer.lead, 0)
        yield "earlier_p_drought", layer.observed, back.chance
        yield "earlier_rain", window, back.expected.median
        yield "earlier_rain_low_90", window, back.expected.low
        yield "earlier_rain_high_90", window, back.expected.high
        yield "earlier_rain_observed", window, back.rain
