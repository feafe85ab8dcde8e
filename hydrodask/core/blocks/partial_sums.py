"""Sums over sites, such as a basin's rain, put together from the part that each block holds.

A group is whatever the sites are summed into, usually a basin. A block touches few of the groups,
so its partial sums hold only those.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed
from scipy import sparse

from hydrodask.core.arrays import Array, Arrays, as_slice, filled

_PARTS_A_TASK = 32

PartialSums = dict[str, tuple[Array, Array]]
"""For each summed output: the indices of the groups that a block touches, and its sum for each."""
PartialSumsSource = Delayed | Callable[[], PartialSums]
"""The task that computes a block's partial sums, or a function that reads them from disk."""
Layouts = Mapping[str, tuple[tuple[int, ...], Any]]
"""The shape and dtype of each summed output, with all the groups."""


def add_lazily(parts: list[Delayed]) -> Delayed:
    """Add delayed partial sums in a tree, so that no task holds many of them."""
    branches = add_in_batches(parts)
    if len(branches) == 1:
        return branches[0]
    total: Delayed = dask.delayed(add_partial_sums, pure=True)(branches)
    return total


def add_in_batches(parts: list[Delayed]) -> list[Delayed]:
    """Add delayed partial sums in batches, until few enough are left for one task to add."""
    while len(parts) > _PARTS_A_TASK:
        starts = range(0, len(parts), _PARTS_A_TASK)
        batches = [parts[start : start + _PARTS_A_TASK] for start in starts]
        parts = [dask.delayed(add_partial_sums, pure=True)(batch) for batch in batches]
    return parts


def add_partial_sums(parts: Iterable[PartialSums]) -> PartialSums:
    """Add partial sums. The result holds every group that any of them touches."""
    parts = list(parts)
    result = {}
    for name, (_, first_sums) in parts[0].items():
        pairs = [part[name] for part in parts]
        all_groups = np.unique(np.concatenate([groups for groups, _ in pairs]))
        total = np.zeros((len(all_groups), *first_sums.shape[1:]))
        for groups, sums in pairs:
            total[np.searchsorted(all_groups, groups)] += sums
        result[name] = (all_groups, total)
    return result


def to_full_arrays(layouts: Layouts, partial_sums: PartialSums) -> Arrays:
    """Return each sum with a row for every group. A group that nothing touched gets zeros."""
    totals = {name: np.zeros(shape, dtype) for name, (shape, dtype) in layouts.items()}
    for name, (groups, sums) in partial_sums.items():
        totals[name][groups] = sums
    return totals


def select_groups(source: PartialSums | Callable[[], PartialSums], wanted: Array) -> PartialSums:
    """Keep a block's sums for the `wanted` groups, and number those by their index in `wanted`."""
    partial_sums = source() if callable(source) else source
    selected = {}
    for name, (groups, sums) in partial_sums.items():
        _, new_numbers, rows = np.intersect1d(wanted, groups, return_indices=True)
        selected[name] = (new_numbers, sums[rows])
    return selected


def finish_groups(
    finish: Callable[[Array, Arrays], Array], groups: Array, partial_sums: PartialSums
) -> Array:
    """Call `finish` with some groups and their totals, which `select_groups` has numbered."""
    layouts = {}
    for name, (_, sums) in partial_sums.items():
        layouts[name] = ((len(groups), *sums.shape[1:]), float)
    return finish(groups, to_full_arrays(layouts, partial_sums))


def sums_for_groups(parts: Iterable[PartialSums], groups: Array) -> Arrays:
    """Add up the blocks' partial sums for some groups, and return a row for each of those."""
    totals: Arrays = {}
    for part in parts:
        for name, (numbers, sums) in select_groups(part, groups).items():
            if name not in totals:
                totals[name] = np.zeros((len(groups), *sums.shape[1:]))
            totals[name][numbers] += sums
    return totals


def join_groups(parts: Iterable[xr.Dataset], indices: Sequence[Array]) -> xr.Dataset:
    """Put each part at its indices along `group`. Unlike `xr.concat`, it holds no second copy."""
    count = sum(len(part_indices) for part_indices in indices)
    variables: dict[Hashable, xr.Variable] = {}
    for part, part_indices in zip(parts, indices, strict=True):
        for name, array in part.data_vars.items():
            if name not in variables:
                shape = [count if dim == "group" else size for dim, size in array.sizes.items()]
                variables[name] = xr.Variable(array.dims, np.empty(shape, array.dtype), array.attrs)
            variables[name][{"group": as_slice(part_indices)}] = array.variable
    return xr.Dataset(variables, part.coords)


def touched_groups(weights: Any) -> tuple[Array, Any]:
    """Return the groups that have any weight in a (group, site) CSC matrix, and their rows."""
    groups, rows = np.unique(weights.indices, return_inverse=True)
    # This is `weights[groups]`, which takes several times as long.
    shape = (len(groups), weights.shape[1])
    indices = (rows.astype(np.int32), weights.indptr.astype(np.int32))
    return groups, sparse.csc_array((weights.data, *indices), shape)


def accumulate(total: Array, groups: Array, weights: Any, values: Array) -> None:
    """Add weights @ values to those groups' rows of `total`. A gap in the values counts as 0."""
    if not len(groups):
        return
    flat = values.reshape(len(values), -1)
    if flat.dtype == bool and (flat.all() or not flat.any()):
        # Most masks are the same throughout, and one column then stands for all.
        flat = flat[:, :1]
    flat = np.asarray(flat, np.float64)
    sums = weights @ flat
    # Gaps are rare, so it is quicker to fill them only once they show.
    if np.isnan(sums).any():
        sums = weights @ filled(flat)
    total.reshape(len(total), -1)[as_slice(groups)] += sums
