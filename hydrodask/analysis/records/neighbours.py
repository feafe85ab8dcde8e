"""What a site's neighbours say of it: a reference for its record, and values for its gaps."""

from collections.abc import Iterator

import numpy as np

from hydrodask.analysis.settings import Filling
from hydrodask.core.arrays import Array, count_present, filled, nanmean, paired, ratio, within_span
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.geometry import nearest_sites

# At each step, the nearest five that report are used, out of the nearest twelve.
_CANDIDATE_NEIGHBOURS = 12
_USED_NEIGHBOURS = 5
# In a network of up to this many sites with no coordinates, all are one another's neighbours.
_MOST_SITES_WITHOUT_POSITIONS = 200
_FEWEST_SHARED_STEPS = 5
_LEAST_DISTANCE_KM = 0.01


def reference_series(annual: Array, positions: Array) -> Array:
    """Return the mean of each site's neighbours as (site, year), each scaled to the site's mean."""
    return _estimate_from_neighbours(annual, positions, "normal-ratio")


def fill_gaps(values: Array, positions: Array, method: Filling) -> Array:
    """Fill the gaps within each site's own span of (site, time) values, from its neighbours."""
    if method == "inverse-distance" and np.isnan(positions).all():
        raise HydrodaskError(
            f"Inverse distance needs coordinates. Set {option('stations', 'stations.csv')}, or "
            f"{option('fill', 'normal-ratio')}."
        )
    is_gap = within_span(values) & np.isnan(values)
    return np.where(is_gap, _estimate_from_neighbours(values, positions, method), values)


def nearest_reporting(values: Array, positions: Array) -> Iterator[Array]:
    """Yield each site's neighbours' values as (time, neighbour), scaled to the site's own mean.

    At each time only the five nearest that report are kept, and the others are NaN. With no
    coordinates, all are kept.
    """
    neighbours, distances_km = _find_neighbours(values, positions)
    for site in range(len(values)):
        nearby = _rows_or_nan(values, neighbours[site])
        site_values = np.broadcast_to(values[site], nearby.shape)
        nearby *= _normal_ratio(site_values, nearby)[:, None]
        rank = np.cumsum(~np.isnan(nearby), axis=0)
        is_kept = (rank <= _USED_NEIGHBOURS) | np.isnan(distances_km[site])[:, None]
        yield np.where(is_kept, nearby, np.nan).T


def _find_neighbours(values: Array, positions: Array) -> tuple[Array, Array]:
    """Return the numbers and distances in km of the nearest sites that have data.

    Both are (site, neighbour), nearest first, and the number is -1 where there is none. In a small
    network with no coordinates, all the other sites are neighbours, at a distance of NaN.
    """
    site_count = len(values)
    if np.isnan(positions).all() and site_count <= _MOST_SITES_WITHOUT_POSITIONS:
        others = (np.arange(site_count)[:, None] + np.arange(1, site_count)) % site_count
        return others, np.full(others.shape, np.nan)
    has_data = count_present(values) > 0
    return nearest_sites(np.where(has_data[:, None], positions, np.nan), _CANDIDATE_NEIGHBOURS)


def _estimate_from_neighbours(values: Array, positions: Array, method: Filling) -> Array:
    """Estimate every (site, time) value from the five nearest sites that report at that time.

    With x_i a neighbour's value, "normal-ratio" gives the mean of x_i N / N_i, where N and N_i are
    the site's and the neighbour's means. "inverse-distance" weights each x_i by 1 / d_i^2,
    where d_i is the neighbour's distance. With no coordinates, all the other sites are used.
    """
    neighbours, distances_km = _find_neighbours(values, positions)
    weighted_sum = np.zeros(values.shape)
    weight_sum = np.zeros(values.shape)
    used_count = np.zeros(values.shape, dtype=int)
    # Each pass takes one neighbour of every site, starting with the nearest.
    for neighbour, distance in zip(neighbours.T, distances_km.T, strict=True):
        nearby = _rows_or_nan(values, neighbour)
        if method == "normal-ratio":
            nearby = nearby * _normal_ratio(values, nearby)[:, None]
            weight = np.ones((len(values), 1))
        else:
            weight = filled(np.maximum(distance, _LEAST_DISTANCE_KM)[:, None] ** -2.0)
        is_wanted = (used_count < _USED_NEIGHBOURS) | np.isnan(distance)[:, None]
        is_used = is_wanted & ~np.isnan(nearby)
        weight = np.where(is_used, weight, 0)
        weighted_sum += filled(nearby) * weight
        weight_sum += weight
        used_count += is_used.astype(int)
    return ratio(weighted_sum, weight_sum)


def _rows_or_nan(values: Array, sites: Array) -> Array:
    """Return the rows of these sites, with a row of NaN for the number -1."""
    return np.where(sites[:, None] >= 0, values[sites], np.nan)


def _normal_ratio(site_values: Array, nearby: Array) -> Array:
    """Divide each row's mean by its neighbour's, at the steps that both have; NaN if too few."""
    site_values, nearby = paired(site_values, nearby)
    normal_ratio = ratio(nanmean(site_values), nanmean(nearby))
    return np.where(count_present(site_values) >= _FEWEST_SHARED_STEPS, normal_ratio, np.nan)
