"""Weights are kept between runs, and never outlive what they were found from."""

import numpy as np
import pytest
import shapely

from hydrodask.analysis.basins.weights import basin_weights
from hydrodask.core.basins import Basins
from hydrodask.core.sites import Sites
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.inputs.kept_weights import KeptWeights
from tests.support import grid

RAIN = grid(4, 5, years=1)
WEST = float(RAIN.lon.min())
EAST = float(RAIN.lon.max())


def shares(work, rain=RAIN, east=EAST):
    outline = shapely.box(WEST, float(RAIN.lat.min()), east, float(RAIN.lat.max()))
    arguments = (Sites.from_array(rain), Basins(("a",), ("A",), (outline,)))
    if work is None:
        return basin_weights(*arguments).shares.toarray()
    kept = KeptWeights(Location.parse(work))
    weights = basin_weights(*arguments, keeper=kept)
    kept.save()
    return weights.shares.toarray()


def test_a_second_run_does_not_weigh_again(tmp_path, monkeypatch):
    first = shares(tmp_path)
    monkeypatch.setattr("hydrodask.analysis.basins.weights._grid_weights", pytest.fail)
    np.testing.assert_array_equal(shares(tmp_path), first)


@pytest.mark.parametrize(
    "change", [{"east": (WEST + EAST) / 2}, {"rain": RAIN.assign_coords(lon=RAIN.lon + 0.01)}]
)
def test_other_outlines_or_cells_are_weighed_anew(tmp_path, change):
    first = shares(tmp_path)
    second = shares(tmp_path, **change)
    np.testing.assert_array_equal(second, shares(None, **change))
    assert (second != first).any()


def test_damaged_weights_are_found_anew(tmp_path):
    first = shares(tmp_path)
    (file,) = tmp_path.iterdir()
    value = first[first > 0][0]
    damaged = file.read_bytes().replace(value.tobytes(), np.float64(0.9).tobytes())
    assert damaged != file.read_bytes()
    file.write_bytes(damaged)
    np.testing.assert_array_equal(shares(tmp_path), first)
