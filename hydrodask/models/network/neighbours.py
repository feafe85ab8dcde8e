"""Finds each site's neighbours, for the models that use them."""

import numpy as np

from hydrodask.core.arrays import Array, count_present
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.geometry import nearest_sites
from hydrodask.core.sites import Sites
from hydrodask.models.protocol import Record


def find_neighbours(record: Record, count: int) -> tuple[Array, Array]:
    """Return the (site, count) rows of the nearest sites, and their distances in kilometres.

    The row is -1 where there is no such neighbour. Only sites with data in the training period
    count. With no coordinates, the neighbours are the other sites in order of name.
    """
    has_data = has_training_data(record)
    if not np.isnan(record.positions).all():
        return nearest_sites(np.where(has_data[:, None], record.positions, np.nan), count)

    assert record.names is not None
    by_name = [site for site in np.argsort(record.names) if has_data[site]]
    neighbours = np.full((len(record), count), -1)
    for site in by_name:
        others = [other for other in by_name[: count + 1] if other != site][:count]
        neighbours[site, : len(others)] = others
    return neighbours, np.full(neighbours.shape, np.nan)


def has_training_data(record: Record) -> Array:
    """Return a (site,) mask of the sites with any value in the training period."""
    return count_present(record.values[:, : record.trained]) > 0


def check_positions(model_name: str, sites: Sites, *, required: bool, alternative: str) -> None:
    """Raise an error if coordinates are required and no site has any. Warn if only some have.

    `alternative` ends the error's message, and says what the user can do instead.
    """
    missing = np.isnan(sites.positions()).any(axis=1)
    if missing.all() and required:
        raise HydrodaskError(
            f"{model_name} needs to know where the sites are. Give their coordinates with "
            f"{option('stations', 'stations.csv')}, or {alternative}."
        )
    if missing.any() and not missing.all():
        names = np.array(sites.names())[missing].tolist()
        warning = f"{model_name}: no coordinates, and so no neighbours, for {listed(names)}."
        Caveat("no_neighbours", {"names": names}, warning).report()
