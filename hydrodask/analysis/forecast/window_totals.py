"""The two amounts behind each window's percent of normal."""

from collections.abc import Sequence

import numpy as np

from hydrodask.analysis.indices.spi_fit import SpiFit
from hydrodask.analysis.indices.sums import fallen_sums, mean_sums
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import Output


def window_outputs(units: str) -> dict[str, Output]:
    """Describe what `totals_and_normals` returns, for a record in these units."""
    dims = ("scale", "lead")
    return {
        "window_total": Output(dims, "sum over the window; ahead, the members' mean", units),
        "window_normal": Output(dims, "mean of that sum in the calibration years", units),
    }


def totals_and_normals(
    values: Array, paths: Array, scales: Sequence[int], fits: Sequence[SpiFit], seasons: Array
) -> Arrays:
    """Return each window's total and its normal, as (site, scale, lead).

    `values` is the (site, time) record, and `paths` its (site, ahead, member) forecast.
    """
    totals = mean_sums(fallen_sums(values, scales, paths.shape[1]), paths, scales)
    normals = [fit.normal[:, seasons] for fit in fits]
    return {
        "window_total": totals.astype(np.float32),
        "window_normal": np.stack(normals, axis=1).astype(np.float32),
    }
