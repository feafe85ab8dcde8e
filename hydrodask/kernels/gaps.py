"""One pass that prepares values with gaps for sums and products."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


def zero_gaps(values: Array) -> tuple[Array, Array]:
    """Return `filled(values)` and `count_present(values)` for single-precision values."""
    rows = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    known = np.empty_like(rows)
    counts = np.empty(len(rows), np.int32)
    _zero_gaps(rows, known, counts)
    return known.reshape(values.shape), counts.reshape(values.shape[:-1])


@kernel
def _zero_gaps(rows: Array, known: Array, counts: Array) -> None:
    for row in range(len(rows)):
        count = np.int32(0)
        for column in range(rows.shape[1]):
            value = rows[row, column]
            known[row, column] = np.float32(0) if np.isnan(value) else value
            count = np.int32(count + (not np.isnan(value)))
        counts[row] = count
