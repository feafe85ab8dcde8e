"""Stratified sampling of each site's totals, so that chances counted from members err little.

The members' weights are shared by all sites (see `shocks.py`), so they cannot sample every site
evenly. This module corrects that for each site and each group of three leads:

1. It draws a stratified sample from the members' distribution. The draws lie in even steps along
   the direction in which the group's total grows.
2. It ranks the members and the draws by their totals.
3. It scales each member to the total of a draw with the same rank.

A member keeps its rank, and the way in which it splits its total between the leads.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from hydrodask.core.arrays import Array, count_present, filled, ratio, sort_amounts
from hydrodask.core.periods import TimeAxis
from hydrodask.core.seeds import uniforms
from hydrodask.kernels.members import scale_to_draws, window_totals
from hydrodask.models.shocks import Shocks, scale_residuals, widening_factors

ToValues = Callable[[Array, Array], Array]
"""Turns (site, lead, any) shocks and the leads' seasons into values, each lead on its own."""

_GROUP_LEADS = 3
_LEADS_PER_PRODUCT = 2 * _GROUP_LEADS
_DRAWS_PER_MEMBER = 2
# A stream of random numbers that `shocks.py` does not use.
_SHIFT_STREAM = 4
# The fractional parts of multiples of these fill a cube evenly (a Kronecker sequence).
_KRONECKER_STRIDES = np.array([np.sqrt(3), (1 + np.sqrt(5)) / 2, np.sqrt(2)])
# Added to the variances, so that a season with no spread has a Cholesky factor too.
_JITTER = 1e-10


def stratified_paths(
    shocks: Shocks, residuals: Array, ahead: TimeAxis, to_values: ToValues
) -> Array:
    """Return (site, lead, member) paths from (site, lead, years back) residuals.

    The shocks are widened for the length of the record. If they are balanced, the totals are also
    stratified. The last group of three leads is then completed where the residuals allow, so that
    no lead depends on the horizon. `to_values` may therefore be asked for leads beyond `ahead`.
    """
    leads = ahead.length
    if shocks.balanced:
        leads = min(round_up_leads(leads), residuals.shape[1])
    scaled = scale_residuals(residuals[:, :leads].astype(float))
    sizes = count_present(residuals[:, :leads])
    seasons = replace(ahead, length=leads).seasons

    member_shocks = _combine_in_float32(shocks, scaled)
    member_shocks *= shocks.widening(sizes, np.float32)
    paths = to_values(member_shocks, seasons)

    if shocks.balanced and leads >= _GROUP_LEADS:
        grouped = slice(leads // _GROUP_LEADS * _GROUP_LEADS)
        sample = _stratified_sample(
            shocks, scaled[:, grouped], sizes[:, grouped], seasons[grouped], to_values
        )
        _match_totals(paths, sample)
    return paths[:, : ahead.length]


def round_up_leads(leads: int) -> int:
    """Round a number of leads up to whole groups of three, which stratification needs."""
    return math.ceil(leads / _GROUP_LEADS) * _GROUP_LEADS


def _combine_in_float32(shocks: Shocks, scaled: Array) -> Array:
    """Do `Shocks.combine_scaled` in single precision, which is faster and is how members are kept.

    The leads are padded so that all the matrix products have one shape. Their rounding would
    otherwise depend on the horizon.
    """
    sites, leads, years = scaled.shape
    padding = -leads % _LEADS_PER_PRODUCT
    padded = np.zeros((sites, leads + padding, years), np.float32)
    padded[:, :leads] = scaled
    combined = shocks.combine_scaled(padded.reshape(-1, _LEADS_PER_PRODUCT, years))
    members = combined.shape[-1]
    return combined.reshape(sites, leads + padding, members)[:, :leads]


def _stratified_sample(
    shocks: Shocks, scaled: Array, sizes: Array, seasons: Array, to_values: ToValues
) -> Array:
    """Return (site, lead, draw) values that cover the distribution of each group's total evenly.

    Each group of leads has the members' distribution. Nothing ties one group to another. `scaled`
    are the residuals from `scale_residuals`, and `sizes` the numbers of years that have one.
    """
    sites, leads, years = scaled.shape
    groups = leads // _GROUP_LEADS
    grouped = scaled.reshape(sites, groups, _GROUP_LEADS, years)
    covariance = grouped @ grouped.swapaxes(-1, -2)
    cholesky = np.linalg.cholesky(covariance + _JITTER * np.eye(_GROUP_LEADS))

    # Find the direction in which the total grows, from each lead's value at -1 and +1 spread.
    spread = np.linalg.norm(cholesky, axis=-1).reshape(sites, leads, 1)
    low_and_high = to_values((spread * [-1, 1]).astype(np.float32), seasons)
    slopes = filled(np.diff(low_and_high) / spread).reshape(sites, groups, _GROUP_LEADS, 1)
    gradient = (slopes * cholesky).sum(axis=-2)

    # The points are stratified along their first axis, so turn that axis along the gradient.
    points, widening_levels = _stratified_normals(shocks)
    to_shocks = (cholesky @ _householder_reflection(gradient)).astype(np.float32)
    draws = (to_shocks @ points).reshape(sites, leads, len(widening_levels))
    draws *= widening_factors(sizes, widening_levels, np.float32)
    return to_values(draws, seasons)


def _householder_reflection(direction: Array) -> Array:
    """Return (..., 3, 3) reflections that lay the first axis along a (..., 3) direction.

    A reflection leaves standard normals standard normal.
    """
    normal = ratio(direction, np.linalg.norm(direction, axis=-1, keepdims=True), otherwise=0)
    normal[..., 0] += np.where(normal[..., 0] < 0, -1, 1)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    return np.asarray(np.eye(_GROUP_LEADS) - 2 * normal[..., :, None] * normal[..., None, :])


@lru_cache(maxsize=4)
def _stratified_normals(shocks: Shocks) -> tuple[Array, Array]:
    """Return (3, draw) evenly spread standard normals, and each draw's level of widening.

    The seed shifts the whole pattern, so that over many seeds no value is favoured.
    """
    assert shocks.seed is not None
    draws = np.arange(_DRAWS_PER_MEMBER * shocks.members)
    shifts = uniforms(shocks.seed, _SHIFT_STREAM, np.arange(_GROUP_LEADS + 1))
    first_axis = (draws + shifts[0]) / len(draws)
    kronecker = (shifts[1:, None] + _KRONECKER_STRIDES[:, None] * draws) % 1
    widening_levels, second_axis, third_axis = kronecker
    points = ndtri(np.stack([first_axis, second_axis, third_axis]))
    return points.astype(np.float32), widening_levels


def _match_totals(paths: Array, sample: Array) -> None:
    """Scale the (site, lead, member) paths, in place, to each group's totals in the sample."""
    groups = sample.shape[1] // _GROUP_LEADS
    member_totals = _group_totals(paths, groups)
    draw_totals = _group_totals(sample, groups)
    order = _fast_argsort(member_totals)
    scratch = np.empty(paths.shape[-1], np.float32)
    ranked_totals = sort_amounts(draw_totals.copy())
    scale_to_draws(paths, member_totals, order, sample, draw_totals, ranked_totals, scratch)


def _group_totals(values: Array, groups: int) -> Array:
    """Sum (site, lead, member) values over the leads of each group.

    A season that is not on record has no values, and must not void the others.
    """
    starts = _GROUP_LEADS * np.arange(groups)
    totals = window_totals(values, starts, starts + _GROUP_LEADS)
    has_gap = np.isnan(totals[..., 0]).any(axis=1)
    if has_gap.any():
        totals[has_gap] = window_totals(filled(values[has_gap]), starts, starts + _GROUP_LEADS)
    return totals


def _fast_argsort(totals: Array) -> Array:
    """Do a stable argsort of float32 values that are not negative.

    Such values have the same order as their bits. The bits go in the high half of a 64-bit integer
    and the index in the low half, since NumPy sorts integers several times as fast as it argsorts.
    """
    keys = totals.view(np.int32).astype(np.int64)
    keys <<= 32
    keys |= np.arange(totals.shape[-1])
    keys.sort()
    return keys.astype(np.uint32)
