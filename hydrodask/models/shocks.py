"""Random shocks that are correlated between sites and leads, with no covariance matrix.

A member's shock at a site is a weighted sum of that site's own residuals in past years:

    shock[site, step, member] = sum over y of w[y, member] r[site, step, y] / sqrt(n)

Here r[site, step, y] is the residual at the same time of year, y years back, n is the number of
years that have one, and the weights w are standard normal. The weights are the same at every site
and throughout a run, which is usually a year of steps. So whatever moved together in the past
moves together in the members.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from hydrodask.core.arrays import Array, count_present, filled, ratio, take
from hydrodask.core.seeds import normals, uniforms

# Fewer members stay independent: the quantiles of a small balanced set would lie too far out.
FEWEST_BALANCED = 100
# The weights of any earlier years are left as they were drawn.
_MAX_BALANCED_YEARS = 96
_MAX_CACHED_WEIGHTS = 4_000_000
_MIN_WIDENING_SIZE = 3

# Each use of the seed has its own stream of random numbers.
_WEIGHTS_STREAM = 0
_WIDENING_STREAM = 1
_STRATA_STREAM = 3
# The lasting shocks take the weights of a run that no forecast reaches.
_LASTING_RUN = 2**30


@dataclass(frozen=True)
class Shocks:
    """The source of an ensemble's randomness.

    With no seed there is one member and every shock is zero, which gives the point forecast.
    """

    members: int = 1
    seed: int | None = None
    plain: bool = False
    """If true, shocks are independent standard normals, the same whatever the site's record."""
    balanced: bool = False
    """If true, the members' shocks have the residuals' covariance exactly, not just on average."""

    def draw(self, residuals: Array, cycle: int, horizon: int) -> Array:
        """Return (site, lead, member) shocks from (site, time) residuals up to the issue date.

        New weights are drawn every `cycle` steps.
        """
        past = self.past_runs(residuals, cycle)[:, :horizon]
        return self.combine(past, runs=math.ceil(horizon / cycle))[:, :horizon]

    def draw_lasting(self, residuals: Array, steps_per_year: int) -> Array:
        """Return (site, member) shocks from the past years' means of (site, time) residuals.

        Their weights are independent of those of `draw`. Within a year, a gap counts as zero.
        """
        if self.seed is None:
            return np.zeros((len(residuals), 1))
        past = self.past_runs(residuals, steps_per_year)
        means = np.where(np.isnan(past).all(axis=1), np.nan, filled(past).mean(axis=1))
        years = means.shape[-1]
        weights = _draw_weights(self, _LASTING_RUN, _LASTING_RUN + 1, _round_up_years(years))
        # Each site has a product of its own, so that its rounding does not depend on the block.
        return np.asarray(scale_residuals(means)[:, None] @ weights[0, :years])[:, 0]

    def past_runs(self, residuals: Array, cycle: int) -> Array:
        """Rearrange (site, time) residuals as (site, step, years back).

        Each past year gives the `cycle` steps that followed the anniversary of the issue date.
        """
        sites, length = residuals.shape
        if self.plain:
            # Each step gets a "year" to itself, so `combine` returns the weights unchanged.
            return np.tile(np.eye(cycle) * np.sqrt(cycle), (sites, 1, 1))
        years_back = np.arange(1, math.ceil(length / cycle) + 1)
        anniversaries = length - cycle * years_back
        return take(residuals, anniversaries + np.arange(cycle)[:, None])

    def combine(self, residuals: Array, runs: int = 1) -> Array:
        """Return (site, run x step, member) shocks from (site, step, years back) residuals.

        Each of the `runs` weights the same residuals with a new draw.
        """
        return self.combine_scaled(scale_residuals(residuals).astype(float, copy=False), runs)

    def combine_scaled(self, scaled: Array, runs: int = 1) -> Array:
        """Do `combine` for the results of `scale_residuals`, in their own precision."""
        sites, steps, years = scaled.shape
        dtype = scaled.dtype
        if self.seed is None:
            return np.zeros((sites, runs * steps, 1), dtype)

        shocks: Array = np.empty((sites, runs, steps, self.members), dtype)
        cached_years = _round_up_years(years)
        runs_per_batch = max(1, _MAX_CACHED_WEIGHTS // (cached_years * self.members))
        for start in range(0, runs, runs_per_batch):
            stop = min(start + runs_per_batch, runs)
            weights = _draw_weights(self, start, stop, cached_years)
            np.matmul(scaled[:, None], weights[:, :years], dtype=dtype, out=shocks[:, start:stop])
        return shocks.reshape(sites, runs * steps, self.members)

    def widening(self, sizes: Array, dtype: type = float) -> Array:
        """Return (..., member) factors that widen shocks estimated from `sizes` past years.

        They turn normal shocks into Student's t; see `widening_factors`. A member has the same
        chi-square quantile at every site, so the sites stay correlated.
        """
        if self.seed is None:
            return np.ones((*sizes.shape, 1))
        return widening_factors(sizes, _widening_levels(self), dtype)


def scale_residuals(residuals: Array) -> Array:
    """Divide (..., year) residuals by the root of their count, and set gaps to zero.

    Their sum under standard normal weights then has a variance equal to their mean square.
    """
    scale = ratio(1, np.sqrt(count_present(residuals)), otherwise=0)
    return np.asarray(filled(residuals) * scale[..., None])


def widening_factors(sizes: Array, levels: Array, dtype: type = float) -> Array:
    """Return (..., level) factors that allow for a mean and spread known from only n values.

        factor = sqrt((n + 1) / c)

    Here n is the sample size, at least 3, and c is the quantile at the given level of the
    chi-square distribution with n - 1 degrees of freedom.
    """
    distinct_sizes, rows = np.unique(np.maximum(sizes, _MIN_WIDENING_SIZE), return_inverse=True)
    factors = [_widening_for_size(int(size), levels.tobytes()) for size in distinct_sizes]
    table: Array = np.stack(factors, dtype=dtype)
    if len(distinct_sizes) == 1:
        return np.broadcast_to(table[0], (*sizes.shape, len(levels)))
    return np.asarray(table[rows.reshape(sizes.shape)])


@lru_cache(maxsize=4)
def _widening_levels(shocks: Shocks) -> Array:
    """Return each member's level in the chi-square distribution of `widening_factors`."""
    assert shocks.seed is not None
    members = np.arange(shocks.members)
    levels = uniforms(shocks.seed, _WIDENING_STREAM, members)
    if shocks.balanced:
        # Put one member in each stratum of the distribution, in a random order.
        strata = np.argsort(uniforms(shocks.seed, _STRATA_STREAM, members))
        levels = (strata + levels) / shocks.members
    return levels


@lru_cache(maxsize=256)
def _widening_for_size(size: int, levels: bytes) -> Array:
    """Return one row of `widening_factors`. The levels come as bytes so that it can be cached."""
    chi_square = 2 * gammaincinv((size - 1) / 2, np.frombuffer(levels))
    return np.asarray(np.sqrt((size + 1) / chi_square))


def _round_up_years(years: int) -> int:
    """Round a record's length up, so that records of nearly one length share cached weights."""
    multiple = 16 if years < 512 else 4096
    return math.ceil(max(years, 1) / multiple) * multiple


@lru_cache(maxsize=4)
def _draw_weights(shocks: Shocks, start: int, stop: int, years: int) -> Array:
    """Return (run, years back, member) standard normal weights for the runs from start to stop."""
    assert shocks.seed is not None
    runs = np.arange(start, stop)[:, None, None]
    years_back = np.arange(years)[:, None]
    members = np.arange(shocks.members)
    weights = normals(shocks.seed, _WEIGHTS_STREAM, runs, years_back, members)
    if shocks.balanced:
        for run in weights:
            run[:_MAX_BALANCED_YEARS] = _orthonormalise(run[:_MAX_BALANCED_YEARS])
    return weights


def _orthonormalise(rows: Array) -> Array:
    """Give the rows mean 0, variance 1 and no correlation. No row depends on those after it."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    basis, triangle = np.linalg.qr(centred.T)
    signs = np.sign(np.diag(triangle))
    return np.asarray((basis * signs).T * np.sqrt(rows.shape[1]))
