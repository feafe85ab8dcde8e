"""Expected labels are read off a calendar."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.core.periods import PERIODS, TimeAxis, to_steps
from hydrodask.core.windows import Window


def record_to(date, period="month"):
    return TimeAxis(period, int(to_steps(date, period)) - 99, 100)


@pytest.mark.parametrize(
    ("record", "scale", "lead", "label"),
    [
        (record_to("2019-07"), 3, 3, "Aug-Oct 2019"),
        (record_to("2019-11"), 3, 3, "Dec 2019-Feb 2020"),
        (record_to("1969-12"), 1, 0, "Dec 1969"),
        (record_to("2020-02-11", "dekad"), 2, 1, "2020-02-11 to 2020-02-29"),
    ],
)
def test_labels(record, scale, lead, label):
    assert Window.at_lead(record, scale, lead).label == label


@given(st.sampled_from(PERIODS), st.integers(1, 24), st.integers(1, 12))
def test_the_next_issue_has_the_same_window_one_lead_nearer(period, scale, lead):
    record = record_to("2019-07-01", period)
    longer = record.head(record.length + 1)
    window = Window.at_lead(record, scale, lead)
    assert window == Window.at_lead(longer, scale, lead - 1)
    assert window != Window.at_lead(longer, scale, lead)
    assert (window.scale, window.lead(longer)) == (scale, lead - 1)
    assert len(window.leads_to_come(record)) == min(scale, lead)
