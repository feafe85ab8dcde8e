"""Writes a record's maps as a bulletin writes its own."""

from hydrodask.io.geotiff_export import Band, Raster, write_geotiff
from hydrodask.io.storage.locations import Location


def as_geotiff(rain, folder):
    bands = [Band(f"step {step}", {}) for step in range(len(rain))]
    write_geotiff(Raster(rain, bands, "mm", {}), Location.parse(folder / "out.tif"))
    return folder / "out.tif"
