"""Finds the sites that `diagnose` names."""

from collections.abc import Sequence

import numpy as np

from hydrodask.core.errors import HydrodaskError, did_you_mean
from hydrodask.core.geometry import wrap_longitudes
from hydrodask.core.sites import Sites, name_key


def find_site(sites: Sites, name: str) -> int | None:
    """Return the number of the station that has a name, or of the cell nearest to "LAT,LON"."""
    if sites.is_grid:
        return _nearest_cell(sites, name)
    names = sites.names()
    if name in names:
        return names.index(name)
    keys = [name_key(each) for each in names]
    return keys.index(name_key(name)) if name_key(name) in keys else None


def find_sites(sites: Sites, names: Sequence[str]) -> list[int]:
    """Return the numbers of those of the named sites that are among these, each once."""
    numbers = [find_site(sites, name) for name in names]
    return [number for number in dict.fromkeys(numbers) if number is not None]


def require_sites(networks: Sequence[Sites], names: Sequence[str]) -> None:
    """Raise an error unless each name is that of a site in one of the networks."""
    for name in names:
        if any(find_site(sites, name) is not None for sites in networks):
            continue
        stations = []
        for sites in networks:
            stations += [] if sites.is_grid else sites.names()
        if not stations:
            raise HydrodaskError(f"diagnose: name a cell as LAT,LON, not '{name}'.")
        # The rain and the flow may share a name.
        suggestion = did_you_mean(name, dict.fromkeys(stations))
        raise HydrodaskError(
            f"diagnose: there is no station '{name}'. {suggestion} Name a station or a flow gauge "
            "at which the model is fitted; a basin has no model."
        )


def _nearest_cell(sites: Sites, name: str) -> int | None:
    """Return the number of the cell that is nearest in degrees, or None if `name` is no place."""
    try:
        wanted_lat, wanted_lon = np.array(name.split(","), dtype=float).reshape(2)
    except ValueError:
        return None
    if not np.isfinite(wanted_lat + wanted_lon):
        return None
    lat, lon = sites.positions().T
    distances = np.hypot(lat - wanted_lat, wrap_longitudes(lon, wanted_lon) - wanted_lon)
    return int(np.argmin(distances))
