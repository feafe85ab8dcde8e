"""The sites that a study of records lists and draws. On a large map they are an even sample."""

from dataclasses import dataclass

import xarray as xr

from hydrodask.core.arrays import Array, evenly_spaced
from hydrodask.core.sites import Sites

SITE_NUMBER = "site_number"
_MOST_LISTED = 20_000
_MOST_DETAILED = 1000


@dataclass(frozen=True)
class SiteSample:
    """Three sets of site numbers, each of which is part of the one before."""

    sites: Sites
    count: int
    """How many sites have a result."""
    listed: Array
    """The sites in the main tables."""
    detailed: Array
    """Those in the tables of tests, parameters and windows."""
    charted: Array
    """Those that get a chapter of their own."""

    @classmethod
    def choose(cls, sites: Sites, with_result: Array, most_charted: int) -> "SiteSample":
        """Choose evenly among the sites with these numbers."""
        listed = evenly_spaced(with_result, _MOST_LISTED)
        detailed = evenly_spaced(listed, _MOST_DETAILED)
        return cls(sites, len(with_result), listed, detailed, evenly_spaced(detailed, most_charted))

    def gather(self, result: xr.Dataset, chosen: Array) -> xr.Dataset:
        """Load some sites of a result along SITE_NUMBER, with their labels as coordinates."""
        sites = self.sites
        variables = {}
        for name, array in result.data_vars.items():
            if set(sites.dims) <= set(array.dims) and "bnds" not in array.dims:
                others = [dim for dim in array.dims if dim not in sites.dims]
                variables[name] = ((SITE_NUMBER, *others), sites.rows(array)[chosen])
        labels = dict.fromkeys([*sites.dims, *map(str, sites.coords)])
        coords = {name: (SITE_NUMBER, sites.flat(name)[chosen]) for name in labels}
        axes = {dim: index.to_numpy() for dim, index in result.indexes.items() if dim not in labels}
        return xr.Dataset(variables, {SITE_NUMBER: chosen, **coords, **axes}, result.attrs)
