"""The standing alert and the drought's course. Figures are made up, and judged by hand."""

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.outlook.standing import ABSENT, COURSES, STANDING_CHANGES, standing_figures
from hydrodask.analysis.verification.alerts import ALERT_LEVELS
from hydrodask.core.basins import Basins
from hydrodask.core.periods import TimeAxis

ALERTED = ALERT_LEVELS[ALERT_LEVELS.index("watch") :]
CALM = ("none",) * 3
NAN = np.nan


def standing(spi, windows=CALM, before=None, dry_months=0):
    """The alert, its change and the course. `windows` are from lead 1; the last months are dry."""
    normally_dry = np.arange(len(spi)) >= len(spi) - dry_months
    levels = [ALERT_LEVELS.index(level) for level in ("none", *windows)]
    figures = xr.Dataset(
        {
            "spi": (("scale", "time", "basin"), np.array(spi, float)[None, :, None]),
            "normally_dry": (("scale", "time", "basin"), normally_dry[None, :, None]),
            "alert_level": (("scale", "lead", "basin"), np.array(levels)[None, :, None]),
        },
        {"scale": [3], "time": TimeAxis("month", 600, len(spi)).times},
        {"period": "month"},
    )
    layer = AreaFigures(Basins(("a",), ("a",), (shapely.Point(),)), figures)
    found = standing_figures(layer, np.array([ALERT_LEVELS.index(before) if before else ABSENT]))
    return (
        ALERT_LEVELS[found.standing_alert.item()],
        STANDING_CHANGES[found.standing_change.item()],
        COURSES[found.course.item()],
    )


@pytest.mark.parametrize(
    ("windows", "before", "expected"),
    [
        (("none", "likely", "none"), "possible", ("likely", "raised")),  # The window slid on.
        (("watch", "none", "none"), "likely", ("watch", "lowered")),
        (("none", "none", "watch"), "watch", ("watch", "held")),
        (("possible", "watch", "none"), "no_skill", ("possible", "new")),
        ((*CALM, "very_likely"), "watch", ("none", "lifted")),  # Four months ahead is too far.
        (CALM, "none", ("none", "none")),
        (("likely",), None, ("likely", "not compared")),
    ],
)
def test_the_alert_is_the_highest_of_three_windows(windows, before, expected):
    assert standing([0.2, -0.4], windows, before)[:2] == expected


def test_drought_keeps_a_watch_whatever_the_forecast():
    assert standing([-1.3, -1.0], before="likely") == ("watch", "lowered", "going on")
    assert standing([-1.3, -0.99], before="likely") == ("none", "lifted", "easing")


@pytest.mark.parametrize(
    ("spi", "windows"),
    [([0.3, NAN], CALM), ([0.3, NAN], ("no_data",) * 3), ([0.3, 0.3], ("no_data", "none", "none"))],
)
def test_missing_data_never_lifts_an_alert(spi, windows):
    assert standing(spi, windows, "likely")[:2] == ("likely", "held")
    assert standing(spi, windows, "none")[1] == "none"


def test_a_gap_keeps_an_alert_for_a_year_and_then_it_lapses_unlifted():
    nothing = ("no_data",) * 3
    assert standing([-1.4, *[NAN] * 11], nothing)[0] == "watch"
    assert standing([-1.4, *[NAN] * 11], nothing, "likely")[:2] == ("likely", "held")
    assert standing([-1.4, *[NAN] * 12], nothing, "likely")[:2] == ("no_data", "not compared")


@pytest.mark.parametrize("score", [-0.3, 0.0, 1.2])
def test_a_month_that_is_always_dry_ends_no_drought(score):
    told = standing([-1.8, score, score], ("normally_dry",) * 3, "watch", dry_months=2)
    assert told == ("watch", "held", "easing")


@pytest.mark.parametrize(
    ("spi", "course"),
    [
        ([0.5, -0.9], "no drought"),
        ([-0.9, -1.0], "begun"),
        ([-1.2, 0.0, -1.1], "begun"),
        ([-1.1, -1.4], "deepening"),
        ([-1.2, -0.9, -1.05], "deepening"),
        ([-1.3, -1.4], "going on"),
        ([-2.0, -1.1], "going on"),
        ([-1.3, NAN, -1.6], "going on"),
        ([-1.2, -0.5, -0.01], "easing"),
        ([-1.2, NAN, -0.5], "easing"),
        ([-1.2, -0.5, 0.0], "ended"),
        ([-1.2, 0.1, -0.5], "no drought"),
        ([-1.2, NAN], "no data"),
    ],
)
def test_the_course(spi, course):
    assert standing(spi)[2] == course


def test_a_drought_is_coming_where_there_is_only_an_alert():
    assert standing([0.5, -0.9], ("none", "watch", "none"))[2] == "coming"


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(-3, 3) | st.just(NAN), min_size=2, max_size=5),
    st.lists(st.sampled_from(ALERT_LEVELS), min_size=3, max_size=3),
    st.sampled_from(ALERT_LEVELS),
)
def test_no_alert_is_lifted_in_drought_under_an_alerted_window_or_a_gap(spi, windows, before):
    level, change, _ = standing(spi, windows, before)
    needs_alert = spi[-1] <= -1 or set(windows) & set(ALERTED)
    if needs_alert:
        assert level in ALERTED
    if needs_alert or np.isnan(spi[-1]) or "no_data" in windows:
        assert change != "lifted"
    if not np.isnan(spi).all():
        assert (change == "lifted") == (before in ALERTED and level not in ALERTED)
