"""Sums and counts over the members of an ensemble, which lie along the last axis."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


@kernel
def sums_ahead(fallen: Array, paths: Array, scale: int, first: int) -> Array:
    """Return each member's total over the window that ends at each lead, from lead `first` on.

    `fallen` (site, lead) is the part of each window that has been observed, and `paths` are the
    (site, step, member) forecasts. The result is (site, lead, member).
    """
    sites, horizon, members = paths.shape
    sums = np.zeros((sites, horizon + 1 - first, members))
    for site in range(sites):
        for lead in range(first, horizon + 1):
            out = sums[site, lead - first]
            for step in range(max(lead - scale, 0), lead):
                path = paths[site, step]
                for member in range(members):
                    out[member] += path[member]
            observed = fallen[site, lead]
            for member in range(members):
                out[member] += observed
    return sums


@kernel
def count_up_to(values: Array, limits: Array) -> Array:
    """Count each row's values at or below each of its limits, as (row, limit)."""
    counts = np.empty(limits.shape, np.int32)
    for row in range(len(values)):
        members = values[row]
        for column in range(limits.shape[1]):
            limit = values.dtype.type(limits[row, column])
            count = np.int32(0)
            # Rounding the limit to single precision must not let a larger value in.
            if limit > limits[row, column]:
                limit = np.nextafter(limit, values.dtype.type(-np.inf))
            for member in range(len(members)):
                count = np.int32(count + (members[member] <= limit))
            counts[row, column] = count
    return counts


@kernel
def distances(ordered: Array, sizes: Array, outcomes: Array) -> tuple[Array, Array]:
    """Return the two sums of the CRPS for each row: sum |x_i - y|, and sum |x_i - x_j| over i < j.

    A row has n = `sizes` sorted values, so the second sum is that of x_i (2i + 1 - n), from i = 0.
    """
    to_outcome = np.empty(len(ordered))
    between_pairs = np.empty(len(ordered))
    for row in range(len(ordered)):
        values = ordered[row]
        outcome = outcomes[row]
        size = sizes[row]
        from_outcome = from_others = 0.0
        for rank in range(size):
            from_outcome += abs(values[rank] - outcome)
            from_others += values[rank] * np.float64(np.int32(2 * rank + 1 - size))
        to_outcome[row] = from_outcome
        between_pairs[row] = from_others
    return to_outcome, between_pairs
