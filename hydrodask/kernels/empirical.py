"""The inner loop of the empirical SPI: a sample's distribution, smoothed by a normal kernel."""

from functools import cache

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import kernel

_REACH = 5.0
"""Beyond so many bandwidths the normal distribution function is 0 or 1, to within 3e-7."""
_KNOTS = 2049


def smoothed_levels(values: Array, seasons: Array, sample: Array, bandwidth: Array) -> Array:
    """Return the mean of Phi((value - sample) / bandwidth) over the sample, to within 1e-6.

    `values` are on (site, time, member), and `bandwidth` on (site, season). `sample` is on
    (site, season, year), and rises, with its gaps last. A gap or an empty sample gives NaN.
    """
    return _levels(values, seasons, sample, bandwidth, _normal_table())


@cache
def _normal_table() -> Array:
    return np.asarray(special.ndtr(np.linspace(-_REACH, _REACH, _KNOTS)))


@kernel
def _levels(values: Array, seasons: Array, sample: Array, bandwidth: Array, table: Array) -> Array:
    sites, steps, members = values.shape
    levels = np.full(values.shape, np.nan)
    last_knot = _KNOTS - 1
    for site in range(sites):
        for step in range(steps):
            years = sample[site, seasons[step]]
            size = len(years)
            while size and np.isnan(years[size - 1]):
                size -= 1
            knots_per_unit = last_knot / (2 * _REACH * bandwidth[site, seasons[step]])
            for member in range(members):
                value = values[site, step, member]
                if size == 0 or np.isnan(value):
                    continue
                total = 0.0
                for year in range(size):
                    position = (value - years[year]) * knots_per_unit + last_knot / 2
                    if position <= 0:
                        break
                    if position >= last_knot:
                        total += 1
                    else:
                        knot = np.uint32(position)
                        total += table[knot] + (position - knot) * (table[knot + 1] - table[knot])
                levels[site, step, member] = total / size
    return levels
