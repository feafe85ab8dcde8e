"""GSTAR's spatial weights: for each site, a few neighbours and weights that sum to one."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat

from hydrodask.core.arrays import Array, correlation, count_present, filled, ratio, shifted
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.models.network.neighbours import find_neighbours, has_training_data
from hydrodask.models.protocol import Record

WeightScheme = Literal[
    "inverse-distance", "distance-share", "uniform", "binary", "cross-correlation"
]
# Sites in the same place count as this far apart, so that an inverse distance is finite.
_MIN_DISTANCE_KM = 0.01


def _as_pair_table(value: object) -> object:
    """Turn a square DataArray or DataFrame into a table of tables, for pydantic to check."""
    if hasattr(value, "to_pandas"):
        value = value.to_pandas()
    if hasattr(value, "to_dict"):
        value = value.to_dict("index")
    if not isinstance(value, Mapping):
        return value
    return {str(site): _without_gaps(row) for site, row in value.items()}


def _without_gaps(row: Any) -> Any:
    """Drop a row's NaN entries. Anything that is not a table is left for pydantic to refuse."""
    if not isinstance(row, Mapping):
        return row
    # The entries may be of any type, and only NaN differs from itself.
    return {str(other): number for other, number in row.items() if number == number}


PairTable = Annotated[dict[str, dict[str, NonNegativeFloat]], BeforeValidator(_as_pair_table)]
"""A number for each pair of sites, by name: a square DataFrame, or a table of tables."""


def require_rows(table: PairTable, names: list[str], table_name: str) -> None:
    """Raise an error unless the table has a row for every site."""
    absent = [name for name in names if name not in table]
    if absent:
        raise HydrodaskError(
            f"gstar: the table of {table_name} has no row for {listed(absent)}. "
            "Use the sites' names."
        )


def max_neighbours(weights: PairTable) -> int:
    """Return the most neighbours that any site has in a user's weights, and at least one."""
    most = 1
    for site, row in weights.items():
        neighbours = [other for other, weight in row.items() if other != site and weight > 0]
        most = max(most, len(neighbours))
    return most


def spatial_weights(
    weights: WeightScheme | PairTable,
    distances: PairTable | None,
    count: int,
    record: Record,
    z: Array,
) -> tuple[Array, Array]:
    """Return the (site, neighbour) rows of each site's neighbours, and their weights.

    The row is -1 where there is no such neighbour. Under a scheme a site has at most `count`
    neighbours. `z` is the (site, time) series that the model is trained on.
    """
    if isinstance(weights, dict):
        neighbours, raw = _top_entries(weights, record, max_neighbours(weights), largest=True)
    else:
        if distances:
            neighbours, km = _top_entries(distances, record, count, largest=False)
        else:
            neighbours, km = find_neighbours(record, count)
        km = np.where(neighbours >= 0, np.maximum(km, _MIN_DISTANCE_KM), np.nan)
        raw = _scheme_weights(weights, neighbours, km, z)
    raw = filled(np.where(neighbours >= 0, raw, 0))
    return neighbours, ratio(raw, raw.sum(axis=1, keepdims=True), otherwise=0)


def _scheme_weights(scheme: WeightScheme, neighbours: Array, km: Array, z: Array) -> Array:
    """Return (site, neighbour) weights under a scheme, before they are scaled to sum to one."""
    if scheme == "inverse-distance":
        return 1 / km
    if scheme == "uniform":
        return np.ones(neighbours.shape)
    if scheme == "binary":
        return np.where(km == km[:, :1], 1.0, 0.0)
    if scheme == "distance-share":
        # Each neighbour gets the total distance to the others. A lone one would get nothing.
        total_km = filled(km).sum(axis=1, keepdims=True)
        return np.where(count_present(km)[:, None] > 1, total_km - km, 1)
    # Cross-correlation: that of the site with its neighbour a step earlier.
    previous = shifted(z, 1)
    correlations = [correlation(z, previous[rows]) for rows in neighbours.T]
    return np.asarray(np.abs(np.column_stack(correlations)))


def _top_entries(
    table: PairTable, record: Record, count: int, *, largest: bool
) -> tuple[Array, Array]:
    """Return the (site, count) rows and values of each site's smallest or largest entries.

    Only sites with data in the training period count. Ties go by name.
    """
    assert record.names is not None
    with_data = np.flatnonzero(has_training_data(record))
    rows = dict(zip(record.names[with_data].tolist(), with_data, strict=True))
    neighbours = np.full((len(record), count), -1)
    values = np.full((len(record), count), np.nan)
    for name, site in rows.items():
        entries = table[name]
        others = sorted(other for other in entries if other in rows and other != name)
        others.sort(key=entries.__getitem__, reverse=largest)
        for slot, other in enumerate(others[:count]):
            neighbours[site, slot] = rows[other]
            values[site, slot] = entries[other]
    return neighbours, values
