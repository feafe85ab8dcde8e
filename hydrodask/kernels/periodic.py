"""An autoregression whose coefficients change with the season."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


@kernel
def periodic_filter(
    shocks: Array, slopes: Array, spreads: Array, seasons: Array, start: Array
) -> Array:
    """Paths from (site, time, member) shocks.

    `slopes` are (site, season, lag), `spreads` (site, season), and `start` (site, lag) holds the
    last values, newest first.
    """
    out = np.empty(shocks.shape)
    for site in range(shocks.shape[0]):
        for step in range(shocks.shape[1]):
            season = seasons[step]
            for member in range(shocks.shape[2]):
                value = spreads[site, season] * shocks[site, step, member]
                for lag in range(slopes.shape[2]):
                    before = (
                        out[site, step - lag - 1, member] if lag < step else start[site, lag - step]
                    )
                    value += slopes[site, season, lag] * before
                out[site, step, member] = value
    return out
