"""The state of the region around each site, from one pass before the blocks.

Sites feed the four nearest nodes of a fixed lattice, and read the state back from the same four.
Nothing depends on the chunks, or on data later than the step itself. Where the same places come
several times, as for two products side by side, each product has a lattice of its own.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import sparse

from hydrodask.core.arrays import Array, Arrays, filled, ratio
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.kernels.periodic import from_running_mean

SPACING_DEGREES = 8.0
_NODES_AROUND = round(360 / SPACING_DEGREES)
_NOWHERE = -1
# More than the nodes of one lattice, so that the numbers of two products never meet.
_NODES_A_PRODUCT = _NODES_AROUND**2
_BOX_DEGREES = 0.5


def region_plan(series: SiteSeries) -> BlockPlan:
    nodes, shares = _nearest_nodes(series.sites.positions(), series.sites.product_numbers())
    is_used = np.bincount(nodes.ravel() - _NOWHERE) > 0
    used, rows = np.flatnonzero(is_used) + _NOWHERE, (is_used.cumsum() - 1)[nodes - _NOWHERE]
    starts = np.arange(0, nodes.size + 1, nodes.shape[1])
    matrix = sparse.csc_array((shares.ravel(), rows.ravel(), starts), (len(used), len(nodes)))
    return BlockPlan(
        partial(_region_block, series.axis),
        {"observed": series.data},
        replace(series.sites, coords=xr.Coordinates()),
        dict.fromkeys(("anomaly", "present"), Output(("time",))),
        {"group": used},
        sums=dict.fromkeys(("anomaly", "present"), matrix),
    )


def region_state(sums: xr.Dataset) -> xr.DataArray:
    """(node, time): the mean anomaly at each node."""
    state = sums["anomaly"] / sums["present"].where(sums["present"] > 0)
    return state.rename(group="node").assign_attrs(long_name="mean anomaly of the square root")


def region_at(positions: Array, products: Array, nodes: Array, state: Array) -> Array:
    """(site, time): the state around each site."""
    # The state changes slowly, so the sites of one small box read it at the box's middle. On a
    # fine grid they can then share one regression for their region.
    middles = (positions // _BOX_DEGREES + 0.5) * _BOX_DEGREES
    boxes = filled(middles, 0) @ [1, 1j] + 360 * products
    _, first, box = np.unique(boxes, return_index=True, return_inverse=True)
    own, shares = _nearest_nodes(middles[first], products[first])
    near = state[np.minimum(np.searchsorted(nodes, own), len(nodes) - 1)]
    shares = shares[..., None]
    return ratio((filled(near) * shares).sum(1), (~np.isnan(near) * shares).sum(1))[box]


def _nearest_nodes(positions: Array, products: Array) -> tuple[Array, Array]:
    """(site, 4) node numbers and shares. Sites with no position form one region."""
    placed = ~np.isnan(positions.sum(1, keepdims=True))
    cell, part = np.divmod((filled(positions) + np.array([90, 0])) / SPACING_DEGREES, 1)
    up, right = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    nodes = (cell[:, :1] + up) * _NODES_AROUND + (cell[:, 1:] + right) % _NODES_AROUND
    shares = np.where(up, part[:, :1], 1 - part[:, :1]) * np.where(
        right, part[:, 1:], 1 - part[:, 1:]
    )
    nodes = np.where(placed, nodes, _NOWHERE) + _NODES_A_PRODUCT * products[:, None]
    return nodes.astype(np.int64), _coarse(shares)


def _region_block(axis: TimeAxis, block: Arrays) -> Arrays:
    # Each site is measured from its own first years, so that a gauge which opens or closes
    # barely moves the mean. The baseline never uses a later value.
    roots = np.sqrt(np.maximum(block["observed"], 0), dtype=float)
    anomaly = _coarse(from_running_mean(roots, axis.cycle))
    return {"anomaly": anomaly, "present": ~np.isnan(anomaly)}


def _coarse(values: Array) -> Array:
    """With few binary digits, sums are exact, and so the same in any order."""
    return np.asarray(np.round(values * 2**14) / 2**14)
