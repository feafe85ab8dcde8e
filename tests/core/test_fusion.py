"""A block is one task for the scheduler, and gives what the unjoined graph gives."""

import dask
import dask.array as da
import numpy as np
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrodask.core.blocks import BlockPlan, Output, fewest_tiles
from hydrodask.core.blocks.partial_sums import accumulate, join_groups, sums_for_groups
from hydrodask.core.sites import Sites


def scaled(block):
    return {"total": block["rain"] * block["factor"][:, None] + block["offset"]}


def sums_plan(values, weights, chunk):
    sites = Sites(("station",), (len(values),), xr.Coordinates())
    lazy = da.from_array(values, (chunk, -1))[:, :-1]
    inputs = {
        "rain": xr.DataArray(lazy, dims=("station", "time")),
        "factor": sites.wrap(np.full(len(values), 2.0)),
        "offset": xr.DataArray(np.ones(1)),
    }
    outputs = {"total": Output(("time",))}
    shared = frozenset({"offset"})
    return BlockPlan(scaled, inputs, sites, outputs, sums={"total": weights}, shared=shared)


def partial_sums(block, work):
    return work().partial_sums


def test_a_block_is_one_task_and_the_work_is_one_more():
    tasks = sums_plan(np.ones((12, 4)), np.ones((1, 12)), chunk=2).tasks(partial_sums)
    assert len(tasks[0].dask) == 6 + 1


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 99), chunk=st.integers(1, 9), size=st.integers(1, 7))
def test_sums_by_neighbourhood_are_the_matrix_product(seed, chunk, size):
    random = np.random.default_rng(seed)
    values = random.gamma(2, 50, (9, 4))
    weights = random.random((6, 9)) * (random.random((6, 9)) < 0.2)
    plan = sums_plan(values, weights, chunk)
    by_block = dask.compute(*plan.tasks(partial_sums), scheduler="sync")
    neighbourhoods = plan.neighbourhoods(size)
    parts = []
    for groups, blocks in neighbourhoods:
        sums = sums_for_groups([by_block[number] for number in blocks], groups)
        parts.append(plan.label(sums))
    joined = join_groups(parts, [groups for groups, _ in neighbourhoods])
    np.testing.assert_allclose(joined["total"], weights @ (2 * values[:, :-1] + 1))


def test_a_mask_is_summed_alike_whether_or_not_it_varies():
    weights = np.array([[0.25, 0.5], [1.0, 0.0]])
    for mask in (np.ones((2, 3), bool), np.zeros((2, 3), bool), np.eye(2, 3, dtype=bool)):
        total = np.zeros((3, 3))
        accumulate(total, np.array([0, 2]), weights, mask)
        np.testing.assert_array_equal(total, np.insert(weights @ mask, 1, 0, axis=0))


def test_a_large_grid_is_divided_into_nearly_full_tiles():
    # 9 by 16 tiles. Halving would give 256 of 63 by 32.
    assert fewest_tiles((500, 1000), 3600) == (56, 63)
