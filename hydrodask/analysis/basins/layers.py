"""Basins and districts are computed as one set of areas, and split into layers at the end."""

from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.basin_mean import basin_coords
from hydrodask.core.basins import Basins


@dataclass(frozen=True)
class AreaLayers:
    """The layers of areas in a report."""

    polygons: Mapping[str, Basins]
    """Each layer's outlines, under the key "basins" or "districts"."""
    areas: Areas
    """The areas of all the layers, one layer after another."""

    @classmethod
    def stack(cls, basins: Areas, districts: Areas | None = None) -> "AreaLayers":
        """Make the layers from the basins, and from the districts if there are any."""
        if districts is None:
            return cls({"basins": basins.basins}, basins)
        polygons = {"basins": basins.basins, "districts": districts.basins}
        return cls(polygons, basins.followed_by(districts, prefix="district "))

    def noun(self, key: str) -> str:
        """Return what a layer's areas are called: its key, unless no polygons were given for it."""
        if key != "basins":
            return key
        return {"polygons": "basins", "grid": "areas", "gauges": "gauges"}[self.areas.origin]

    def split(self, dataset: xr.Dataset) -> dict[str, xr.Dataset]:
        """Split a result for all the `areas` into one for each layer, under the layer's own ids."""
        by_layer = {}
        start = 0
        for key, layer in self.polygons.items():
            part = dataset.isel(basin=slice(start, start + len(layer)))
            by_layer[key] = part.assign_coords(basin_coords(layer))
            start += len(layer)
        return by_layer
