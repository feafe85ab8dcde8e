"""The layout of the GeoTIFFs that we write, as GDAL reads it back. The maps are synthetic."""

import numpy as np
import rasterio
import xarray as xr

from hydrodask.io import geotiff_export
from tests.io.geotiff_files import as_geotiff


def test_a_large_map_is_written_in_strips_and_its_overviews_invent_no_value(tmp_path, monkeypatch):
    monkeypatch.setattr(geotiff_export, "_STRIP_VALUES", 50_000)
    values = np.random.default_rng(0).choice([-2, 2, np.nan], (2, 530, 300)).astype(np.float32)
    coords = {"time": [0, 1], "lat": -0.1 * np.arange(530), "lon": 0.1 * np.arange(300)}
    # The rows that are left out make a gap that is wider than a strip.
    rows = np.r_[:100, 300:530]
    path = as_geotiff(xr.DataArray(values, coords)[:, rows], tmp_path)

    values[:, 100:300] = np.nan
    with rasterio.open(path) as file:
        # GDAL says so only of a file whose parts still lie in the cloud-optimised order.
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert file.overviews(1) == [2, 4]
        np.testing.assert_array_equal(file.read(), values)
    for level in range(2):
        with rasterio.open(path, overview_level=level) as overview:
            np.testing.assert_array_equal(np.unique(overview.read()), [-2, 2, np.nan])
    assert list(tmp_path.iterdir()) == [path]
