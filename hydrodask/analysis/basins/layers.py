"""Basins and districts are computed as one set of areas, and parted at the end."""

from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.basin_mean import basin_coords
from hydrodask.core.basins import Basins


@dataclass(frozen=True)
class AreaLayers:
    polygons: Mapping[str, Basins]
    """By key: "basins", and perhaps "districts"."""
    areas: Areas
    """Those of all the layers."""

    @classmethod
    def stack(cls, basins: Areas, districts: Areas | None = None) -> "AreaLayers":
        if districts is None:
            return cls({"basins": basins.basins}, basins)
        polygons = {"basins": basins.basins, "districts": districts.basins}
        return cls(polygons, basins.followed_by(districts, "district "))

    def noun(self, key: str) -> str:
        """What a layer's areas are: its key, unless no polygons were given for it."""
        if key != "basins":
            return key
        return {"polygons": "basins", "grid": "areas", "gauges": "gauges"}[self.areas.origin]

    def split(self, dataset: xr.Dataset) -> dict[str, xr.Dataset]:
        """A result for `areas`, by layer."""
        parts = {}
        start = 0
        for key, layer in self.polygons.items():
            own = dataset.isel(basin=slice(start, start + len(layer)))
            parts[key] = own.assign_coords(basin_coords(layer))
            start += len(layer)
        return parts
