"""Members whose totals are evenly spread over the forecast, so that counting them errs little.

Weights that all sites share cannot sample every site evenly. Guides can: they are made for one
site and three leads, in even steps along the direction in which the total grows. A member keeps
its rank and the way it splits its total, and takes the total of the guide with the same rank.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from hydrodask.core.arrays import Array, count_present, filled, ratio
from hydrodask.core.periods import TimeAxis
from hydrodask.core.seeds import uniforms
from hydrodask.models.shocks import Shocks, scaled_by_years, widening_at

_RUN = 3
_LEADS_A_PRODUCT = 2 * _RUN
_GUIDES_A_MEMBER = 2
_SHIFT = 4
# Multiples of these, less their whole parts, fill a cube evenly (a Kronecker sequence).
_STRIDES = np.array([np.sqrt(3), (1 + np.sqrt(5)) / 2, np.sqrt(2)])


def evened_paths(
    shocks: Shocks, residuals: Array, ahead: TimeAxis, to_values: Callable[[Array, Array], Array]
) -> Array:
    """(site, lead, member) paths from (site, lead, years back) residuals, widened as new draws.

    `to_values` turns (site, lead, any) shocks and the leads' seasons into values, each lead on its
    own. Both it and the residuals may be asked for leads beyond `ahead`: the last run of three is
    completed where it can be, so that no lead depends on the horizon.
    """
    leads = ahead.length
    if shocks.balanced:
        leads = min(whole_runs(leads), residuals.shape[1])
    residuals, seasons = residuals[:, :leads].astype(float), replace(ahead, length=leads).seasons
    drawn = _in_single_precision(shocks, residuals)
    drawn *= shocks.widening(count_present(residuals), np.float32)
    paths = to_values(drawn, seasons)
    if shocks.balanced and (whole := leads // _RUN * _RUN):
        guides = _guides(shocks, residuals[:, :whole], lambda at: to_values(at, seasons[:whole]))
        for first in range(0, whole, _RUN):
            _take_totals(paths[:, first : first + _RUN], guides[:, first : first + _RUN])
    return paths[:, : ahead.length]


def _in_single_precision(shocks: Shocks, residuals: Array) -> Array:
    """`combine`, as members are kept, and faster. Its products all have one shape, since their
    rounding would otherwise depend on the horizon."""
    sites, leads, years = residuals.shape
    if spare := -leads % _LEADS_A_PRODUCT:
        residuals = np.pad(residuals, ((0, 0), (0, spare), (0, 0)))
    drawn = shocks.combine(residuals.reshape(-1, _LEADS_A_PRODUCT, years), dtype=np.float32)
    return drawn.reshape(sites, leads + spare, drawn.shape[-1])[:, :leads]


def whole_runs(leads: int) -> int:
    """How many leads are needed to even out so many."""
    return -(-leads // _RUN) * _RUN


def _guides(shocks: Shocks, residuals: Array, to_values: Callable[[Array], Array]) -> Array:
    """(site, lead, guide) values. Each run has the members' distribution, and nothing ties runs."""
    sites, leads, years = residuals.shape
    runs = scaled_by_years(residuals).reshape(sites, leads // _RUN, _RUN, years)
    # The small addition lets a season with no spread have a root too.
    root = np.linalg.cholesky(runs @ runs.swapaxes(-1, -2) + 1e-10 * np.eye(_RUN))
    spread = np.linalg.norm(root, axis=-1).reshape(sites, leads, 1)
    slopes = filled(np.diff(to_values((spread * [-1, 1]).astype(np.float32))) / spread)
    growth = (slopes.reshape(*root.shape[:-1], 1) * root).sum(-2)
    points, levels = _even_points(shocks)
    turned = (root @ _turning_first_axis_to(growth)).astype(np.float32)
    drawn = (turned @ points).reshape(sites, leads, len(levels))
    drawn *= widening_at(count_present(residuals), levels, np.float32)
    return to_values(drawn)


def _turning_first_axis_to(direction: Array) -> Array:
    """Householder's reflection, which leaves standard normals standard normal."""
    mirror = ratio(direction, np.linalg.norm(direction, axis=-1, keepdims=True), 0)
    mirror[..., 0] += np.where(mirror[..., 0] < 0, -1, 1)
    mirror /= np.linalg.norm(mirror, axis=-1, keepdims=True)
    return np.asarray(np.eye(_RUN) - 2 * mirror[..., :, None] * mirror[..., None, :])


@lru_cache(maxsize=4)
def _even_points(shocks: Shocks) -> tuple[Array, Array]:
    """(axis, guide) standard normals, and each guide's level of widening.

    The seed shifts the whole pattern, so that over seeds no value is favoured.
    """
    assert shocks.seed is not None
    guides = np.arange(_GUIDES_A_MEMBER * shocks.members)
    shift = uniforms(shocks.seed, _SHIFT, np.arange(_RUN + 1))
    steps = (guides + shift[0]) / len(guides)
    levels, *others = (shift[1:, None] + _STRIDES[:, None] * guides) % 1
    return ndtri(np.stack([steps, *others])).astype(np.float32), levels


def _take_totals(paths: Array, guides: Array) -> None:
    """Scale each of a run's (site, lead, member) paths to the total of the guide of its rank."""
    totals = _run_totals(paths)
    offered = _run_totals(guides)
    ranks = np.arange(totals.shape[-1])
    # Of the guides that share a rank, each is taken in turn, so that neither side is favoured.
    ranked = np.sort(offered)[:, _GUIDES_A_MEMBER * ranks + ranks % _GUIDES_A_MEMBER]
    wanted = np.empty_like(totals)
    wanted.put(_order(totals) + len(ranks) * np.arange(len(totals))[:, None], ranked)
    paths *= ratio(wanted, totals, 1)[:, None]
    # A rainless member has no split to keep, and takes its guide's.
    site, member = np.nonzero((totals == 0) & (wanted > 0))
    guide = np.argmax(offered[site] == wanted[site, member, None], -1)
    paths[site, :, member] = guides[site, :, guide]


def _run_totals(values: Array) -> Array:
    """(site, member). A season that is not on record has no values, and must not void the rest."""
    totals = values.sum(1)
    gappy = np.isnan(totals[:, 0])
    totals[gappy] = filled(values[gappy]).sum(1)
    return np.asarray(totals)


def _order(totals: Array) -> Array:
    """A stable argsort of float32 values that are not negative, and so rise with their bits.

    Each one's place rides along in the low half of a 64-bit number, since NumPy sorts those
    several times as fast as it finds an order.
    """
    keys = totals.view(np.int32).astype(np.int64) << 32 | np.arange(totals.shape[-1])
    keys.sort()
    return np.asarray(keys & 0xFFFFFFFF)
