"""Loops over a series whose statistics change with the season."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel


@kernel
def periodic_filter(
    shocks: Array, slopes: Array, spreads: Array, fades: Array, seasons: Array, start: Array
) -> Array:
    """Run an autoregression whose coefficients change with the season.

        value = spread * shock + sum(slope[lag] * state[lag])

    `shocks` are (site, time, member), `slopes` (site, season, lag) and `spreads` (site, season).
    `start` is the first (site, lag) state, newest first. At each step, an older part of the state
    keeps the share `fades` (site,) of itself, and takes the rest from the next newer part.
    """
    out = np.empty(shocks.shape)
    lags = slopes.shape[2]
    state = np.empty((shocks.shape[2], lags))
    for site in range(shocks.shape[0]):
        kept = fades[site]
        for member in range(shocks.shape[2]):
            for lag in range(lags):
                state[member, lag] = start[site, lag]
        for step in range(shocks.shape[1]):
            season = seasons[step]
            for member in range(shocks.shape[2]):
                value = spreads[site, season] * shocks[site, step, member]
                for lag in range(lags - 1, -1, -1):
                    past = state[member, lag]
                    value += slopes[site, season, lag] * past
                    state[member, lag] = (
                        kept * past + (1 - kept) * state[member, lag - 1] if lag else value
                    )
                out[site, step, member] = value
    return out


@kernel
def standardised_by_season(values: Array, cycle: int, trained: int) -> Array:
    """Return (site, time) values as (value - mean) / standard deviation of their season.

    Both come from the first `trained` steps alone. A season that never varies gives 0.
    """
    out = np.empty(values.shape)
    for site in range(len(values)):
        for season in range(cycle):
            total = size = squares = 0.0
            for step in range(season, trained, cycle):
                if not np.isnan(values[site, step]):
                    total += values[site, step]
                    size += 1
            mean = total / size
            for step in range(season, trained, cycle):
                if not np.isnan(values[site, step]):
                    squares += (values[site, step] - mean) ** 2
            spread = np.sqrt(squares / size)
            scale = 0.0 if spread < 1e-9 else 1 / spread
            for step in range(season, values.shape[1], cycle):
                out[site, step] = (values[site, step] - mean) * scale
    return out


@kernel
def from_running_mean(values: Array, cycle: int) -> Array:
    """Return (site, time) values less the mean of their season up to and including that year."""
    out = np.empty(values.shape)
    total = np.empty(cycle)
    count = np.empty(cycle)
    for site in range(len(values)):
        for season in range(cycle):
            total[season] = count[season] = 0
        for first in range(0, values.shape[1], cycle):
            year = values[site, first : first + cycle]
            anomalies = out[site, first:]
            for season in range(len(year)):
                present = not np.isnan(year[season])
                total[season] += year[season] if present else 0.0
                count[season] += present
                anomalies[season] = year[season] - total[season] / count[season]
    return out
