"""The mean rain anomaly of the region around each site, from one pass before the blocks.

Each site adds its anomaly to the four nearest nodes of a fixed lattice, with bilinear weights, and
reads the regional anomaly back from the same four. Nothing depends on the chunks, or on data later
than the step itself. Where the same places come several times, as for two products side by side,
each product has a lattice of its own.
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

_SPACING_DEGREES = 8.0
_NODES_PER_ROW = round(360 / _SPACING_DEGREES)
# The node of the sites that have no position. It is the lowest node number.
_UNPLACED_NODE = -1
# More than the nodes of one lattice, so that the numbers of two products never meet.
_NODES_PER_PRODUCT = _NODES_PER_ROW**2
_BOX_DEGREES = 0.5
_BINARY_DIGITS = 14
_CORNERS = 4
# The arrays on the way to a site's weights take some 300 bytes.
_SITES_AT_ONCE = 20_000


def region_plan(series: SiteSeries) -> BlockPlan:
    """Plan the weighted sums, at each node, of the sites' anomalies and of their presence."""
    sites = series.sites
    used_nodes, matrix = _node_weights(sites.positions(), sites.product_numbers())
    outputs = dict.fromkeys(("anomaly", "present"), Output(("time",)))
    return BlockPlan(
        partial(_region_block, series.axis),
        {"observed": series.data},
        replace(sites, coords=xr.Coordinates()),
        outputs,
        coords={"group": used_nodes},
        sums=dict.fromkeys(outputs, matrix),
    )


def region_state(sums: xr.Dataset) -> xr.DataArray:
    """Return the mean anomaly on (node, time), from the sums of `region_plan`."""
    state = sums["anomaly"] / sums["present"].where(sums["present"] > 0)
    return state.rename(group="node").assign_attrs(long_name="mean anomaly of the square root")


def region_at(positions: Array, products: Array, nodes: Array, state: Array) -> Array:
    """Interpolate the (node, time) state to the sites, and return it as (site, time).

    `nodes` holds the node number of each row of `state`, and `products` each site's product.
    """
    # The state changes slowly, so the sites of one small box read it at the box's middle. On a
    # fine grid they can then share one regression for their region.
    middles = (positions // _BOX_DEGREES + 0.5) * _BOX_DEGREES
    lat, lon = filled(middles, 0).T
    # One complex number names each box, which lets np.unique work on a flat array.
    box_keys = (lat + 360 * products) + 1j * lon
    _, first_site, box_of_site = np.unique(box_keys, return_index=True, return_inverse=True)

    corners, weights = _nearest_nodes(middles[first_site], products[first_site])
    rows = np.minimum(np.searchsorted(nodes, corners), len(nodes) - 1)
    at_corners = state[rows]
    weights = weights[..., None]
    total = (filled(at_corners) * weights).sum(axis=1)
    weight_present = (~np.isnan(at_corners) * weights).sum(axis=1)
    return ratio(total, weight_present)[box_of_site]


def _node_weights(positions: Array, products: Array) -> tuple[Array, sparse.csc_array]:
    """Return the nodes that are in use, and the (node, site) matrix with a row for each."""
    from_zero = np.empty((len(positions), _CORNERS), np.int32)
    weights = np.empty(from_zero.shape)
    for start in range(0, len(positions), _SITES_AT_ONCE):
        part = slice(start, start + _SITES_AT_ONCE)
        nodes, weights[part] = _nearest_nodes(positions[part], products[part])
        from_zero[part] = nodes - _UNPLACED_NODE
    # Counting finds the nodes that are in use without sorting those of a large grid.
    is_used = np.bincount(from_zero.ravel()) > 0
    row_of_node = is_used.cumsum(dtype=np.int32) - 1
    column_starts = np.arange(0, weights.size + 1, _CORNERS, dtype=np.int32)
    matrix = sparse.csc_array(
        (weights.ravel(), row_of_node[from_zero.ravel()], column_starts),
        shape=(is_used.sum(), len(positions)),
    )
    return np.flatnonzero(is_used) + _UNPLACED_NODE, matrix


def _nearest_nodes(positions: Array, products: Array) -> tuple[Array, Array]:
    """Return the numbers and bilinear weights of the nodes around each site, both (site, 4).

    Sites with no position form one region.
    """
    has_position = ~np.isnan(positions.sum(axis=1, keepdims=True))
    lat, lon = np.split(filled(positions), 2, axis=1)
    row, north_fraction = np.divmod((lat + 90) / _SPACING_DEGREES, 1)
    column, east_fraction = np.divmod(lon / _SPACING_DEGREES, 1)
    # The corners are south-west, south-east, north-west and north-east.
    north = np.array([0, 0, 1, 1])
    east = np.array([0, 1, 0, 1])
    nodes = (row + north) * _NODES_PER_ROW + (column + east) % _NODES_PER_ROW
    nodes = np.where(has_position, nodes, _UNPLACED_NODE) + _NODES_PER_PRODUCT * products[:, None]
    lat_weights = np.where(north, north_fraction, 1 - north_fraction)
    lon_weights = np.where(east, east_fraction, 1 - east_fraction)
    return nodes.astype(np.int64), _round_for_exact_sums(lat_weights * lon_weights)


def _region_block(axis: TimeAxis, block: Arrays) -> Arrays:
    """Take each site's anomaly: the root of its rain, less that season's mean root so far."""
    # Each site is measured against its own past, so that a gauge which opens or closes barely
    # moves the region's mean.
    roots = np.sqrt(np.maximum(block["observed"], 0), dtype=float)
    anomaly = _round_for_exact_sums(from_running_mean(roots, axis.cycle))
    return {"anomaly": anomaly, "present": ~np.isnan(anomaly)}


def _round_for_exact_sums(values: Array) -> Array:
    """Round to few binary digits. Sums are then exact, and so the same in any order."""
    return np.asarray(np.round(values * 2**_BINARY_DIGITS) / 2**_BINARY_DIGITS)
