"""The diagnostics that only GSTAR has: its weights, and correlations in space and time."""

import numpy as np

from hydrodask.core.arrays import Array, Arrays, count_present
from hydrodask.models.network.gstar_estimate import NetworkRegression
from hydrodask.models.protocol import Record
from hydrodask.models.site_diagnostics import Correlogram, Row
from hydrodask.stats.series_checks import correlation_limit
from hydrodask.stats.space_time import space_time_correlations

_MOST_TIME_LAGS = 12
# The names of spatial lags 0 and 1.
_SPATIAL_LAGS = ("own", "neighbours")


def space_time_correlograms(series: str, network: NetworkRegression) -> list[Correlogram]:
    """Return a network's space-time ACF and PACF, at each spatial lag."""
    sizes = count_present(network.z)
    lag_count = min(_MOST_TIME_LAGS, int(sizes.max()) // 3)
    lags = np.arange(1, lag_count + 1)
    limit = correlation_limit(int(sizes.sum()))
    plain, partial = space_time_correlations(network.z, network.neighbour_mean, lag_count)
    correlograms = []
    for index, spatial_lag in enumerate(_SPATIAL_LAGS):
        name = f"{series}_{spatial_lag}"
        correlograms += [
            Correlogram("acf", name, lags, plain[index], limit, is_of_network=True),
            Correlogram("pacf", name, lags, partial[index], limit, is_of_network=True),
        ]
    return correlograms


def list_neighbours(
    fitted: Arrays, record: Record, site: int, neighbours: Array, residuals: Array
) -> list[Row]:
    """List a site's neighbours, with their weights and the cross-correlations of the residuals.

    `neighbours` are their rows, with -1 for none, and `residuals` are those of all the sites.
    """
    assert record.names is not None
    rows = []
    for slot in np.flatnonzero(neighbours >= 0):
        neighbour = neighbours[slot]
        row = {"neighbour": str(record.names[neighbour]), "weight": fitted["weight"][site, slot]}
        for lag, correlation in enumerate(fitted["cross_correlation"][site, slot]):
            row[f"correlation_{lag}"] = correlation
        pairs = count_present(residuals[site] + residuals[neighbour])
        row["limit"] = correlation_limit(int(pairs))
        rows.append(row)
    return rows
