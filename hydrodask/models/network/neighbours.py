"""Who a site's neighbours are, for the models that use them."""

import numpy as np

from hydrodask.core.arrays import Array, count_present
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.geometry import nearest_sites
from hydrodask.core.sites import Sites
from hydrodask.models.protocol import Record


def neighbours_of(record: Record, most: int) -> tuple[Array, Array]:
    """(site, most) rows of the nearest sites and their kilometres; -1 where there is none.

    Only sites with data in the training years count. With no coordinates, it is all the others.
    """
    present = count_present(record.values[:, : record.trained]) > 0
    if not np.isnan(record.positions).all():
        return nearest_sites(np.where(present[:, None], record.positions, np.nan), most)
    assert record.names is not None
    ordered, rows = (
        [row for row in np.argsort(record.names) if present[row]],
        np.full((len(record), most), -1),
    )
    for row in ordered:
        others = [other for other in ordered[: most + 1] if other != row][:most]
        rows[row, : len(others)] = others
    return rows, np.full(rows.shape, np.nan)


def require_positions(model: str, sites: Sites, needed: bool, otherwise: str) -> None:
    unplaced = np.isnan(sites.positions()).any(1)
    if unplaced.all() and needed:
        raise HydrodaskError(
            f"{model} needs to know where the sites are. Give their coordinates with "
            f"{option('stations', 'stations.csv')}, or {otherwise}."
        )
    if unplaced.any() and not unplaced.all():
        names = np.array(sites.names())[unplaced].tolist()
        warning = f"{model}: no coordinates, and so no neighbours, for {listed(names)}."
        Caveat("no_neighbours", {"names": names}, warning).report()
