"""The checksums of a record, which is synthetic. Each test holds a property that defines them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.core.checksums import value_checksums
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from tests.support import gauges, grid

GRID = grid(years=2).round(1).transpose("time", "lat", "lon")
GAUGES = gauges(years=2).round(1).transpose("time", "station")


def checksums(rain):
    return RecordWithCounts.count(SiteSeries.from_array(rain), DIRECT).counts["checksum"]


@pytest.mark.parametrize("rain", [GRID, GAUGES])
def test_they_do_not_depend_on_chunks_order_or_precision(rain):
    dim = rain.dims[-1]
    other = rain.astype("float32").isel({dim: slice(None, None, -1)}).transpose(..., "time")
    other = other.assign_coords(lat=other["lat"].astype("float32"), lon=other["lon"] - 360)
    np.testing.assert_array_equal(checksums(other.chunk({dim: 2})), checksums(rain))


@settings(max_examples=8)
@given(st.integers(0, 23), st.integers(0, 3), st.sampled_from(["least change", "gap", "swap"]))
def test_a_revision_shows_in_its_own_month_alone(month, row, kind):
    rain = GRID.astype("float32").copy()
    cells = rain.values[month, row]
    cells[:2] = 10, 20
    before = checksums(rain)
    revised = {"least change": (np.nextafter(cells[0], cells[1]), 20), "gap": (np.nan, 20)}
    cells[:2] = revised.get(kind, (20, 10))
    assert np.flatnonzero(checksums(rain) != before).tolist() == [month]


def test_they_are_those_that_a_published_run_json_holds():
    """The expected numbers are the formula's, in Python's own integers."""

    def mixed(bits):
        bits = bits * 0x9E3779B1 % 2**32
        return (bits ^ bits >> 15) * 0x85EBCA6B % 2**32

    one = 0x3F800000  # IEEE 754's bits for 1.0
    expected = [mixed(one ^ mixed(7)) >> 6, mixed(mixed(7)) >> 6, mixed(mixed(7)) >> 6, 0]
    values = np.array([[1.0, 0.0, -0.0, np.nan]])
    assert value_checksums(values, np.array([7], np.uint32))[0].tolist() == expected
