"""A cell beside a gap does not stretch over it (after roocs/clisops#137).

The expected values are worked out by hand from the cells' own widths.
"""

import base64
import io
import re

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from PIL import Image

import hydrodask as hd
from hydrodask import HydrodaskError
from hydrodask.analysis.predictors.model_runs import ModelRuns
from hydrodask.core.grid_axis import cells_along, find_gaps
from hydrodask.core.sites import Sites
from hydrodask.reports.cell_picture import CellPicture
from hydrodask.reports.maps import Atlas
from tests.io.curved_grids import (
    JAVA,
    UTM,
    UTM_X,
    UTM_Y,
    basins,
    in_utm,
    on_axes,
    squares,
    true_mean,
)
from tests.io.geotiff_files import as_geotiff

# The roots of a Legendre polynomial, as in a T62 model.
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(94)[0]))


def islands(lon=(110.5, 111.5, 112.5, 120.5, 121.5, 122.5)):
    """One-degree cells, each of which holds its own longitude."""
    rain = on_axes([0.5, -0.5], list(lon), ("lat", "lon")).pr
    return rain.copy(data=np.broadcast_to(lon, rain.shape))


@pytest.mark.parametrize(
    ("centres", "gaps"),
    [
        ([0, 1, 2, 4, 5], [2]),
        ([0, 1, 2, 4], [2]),
        ([0, 9, 10], [0]),
        ([0, 1, 2, 10, 15, 16], [2, 3]),
        ([0, 1, 2, 4, 6, 7], [2, 3]),
        ([9, 8, 7, 2.6, 1.6], [2]),
        (np.delete(GAUSSIAN, [30, 60, 61]), [29, 58]),
        (GAUSSIAN, []),
        ([0, 1, 2, 4, 6, 8], []),
        ([0, 1, 3, 7, 15], []),
        ([0, 1, 2.7, 3.7], []),
        ([0, 1, 2.8, 3.8], [1]),
    ],
)
def test_dropped_cells_are_gaps_and_uneven_spacing_is_not(centres, gaps):
    assert np.flatnonzero(find_gaps(np.array(centres, float))).tolist() == gaps


def test_a_cell_beside_a_gap_is_as_wide_as_those_on_its_side():
    edges, cells = cells_along(np.array([0.5, 1.5, 21, 23]))
    assert edges.tolist() == [0, 1, 2, 20, 22, 24]
    assert cells.tolist() == [0, 1, -1, 2, 3]


def test_a_gap_counts_as_no_part_of_a_basins_cover():
    across = shapely.box(112, -1, 122, 1)
    within = shapely.box(114, -1, 116, 1)
    means = hd.basin_mean(islands(), basins(across, within), min_coverage=0.2)[0]
    np.testing.assert_allclose(means, [(112.5 + 120.5 + 121.5) / 3, np.nan])
    assert hd.basin_mean(islands(), basins(across)).isnull().all()


def test_a_crop_keeps_enough_cells_to_show_a_gap(tmp_path):
    islands((110.5, 111.5, 112.5, 114.5, 115.5, 116.5)).to_netcdf(tmp_path / "rain.nc")
    within = shapely.box(113.1, -1, 113.4, 1)
    rain = hd.read(tmp_path / "rain.nc", box=within.bounds).rain
    with pytest.raises(HydrodaskError, match="No basin touches"):
        hd.basin_mean(rain, basins(within))


def test_a_projected_grid_has_gaps_too(tmp_path):
    x = np.delete(UTM_X, [4, 5])
    dataset = in_utm(x=x)
    dataset.to_netcdf(tmp_path / "rain.nc")
    mean = hd.basin_mean(hd.read(tmp_path / "rain.nc").rain, basins(JAVA))[0, 0].item()
    expected = true_mean(UTM, squares(UTM_Y, x), dataset.pr.values[0], JAVA)
    assert mean == pytest.approx(expected, rel=1e-4)


def test_a_map_leaves_a_gap_clear():
    rain = islands()
    frame = np.array([110, -1, 123, 1])
    picture = CellPicture.from_grid(Sites.from_array(rain).grid, frame, frame)
    painted = picture.paint(picture.select(rain.to_dataset()).pr.values[0], blank=-1)
    pixels = xr.DataArray(painted, picture.pixels.coords)
    shown = pixels.sel(lat=0.5, lon=[112.9, 113.1, 119.9, 120.1], method="nearest")
    assert shown.values.tolist() == [112.5, -1, -1, 120.5]


def test_a_studys_map_of_uneven_cells_is_painted_on_finer_pixels():
    sites = Sites.from_array(islands())
    atlas = Atlas("m", (shapely.box(110, -1, 123, 1),), sites.positions())
    drawing = atlas.draw_sites("", sites, np.zeros(sites.size, int), ["#000"])
    content = base64.b64decode(re.search(r'base64,([^"]+)', drawing)[1])
    is_painted = np.asarray(Image.open(io.BytesIO(content))).any(axis=0)
    painted = np.flatnonzero(is_painted)
    assert len(painted) / np.ptp(painted) == pytest.approx(6 / 13, abs=0.01)


def test_a_geotiff_leaves_a_gap_empty_and_refuses_uneven_cells(tmp_path):
    with rasterio.open(as_geotiff(islands(), tmp_path)) as file:
        found = [values[0] for values in file.sample([(112.9, 0.5), (113.1, 0.5), (120.1, 0.5)])]
    np.testing.assert_array_equal(found, [112.5, np.nan, 120.5])
    with pytest.raises(HydrodaskError, match="cells of one size"):
        as_geotiff(islands((100.0, 101, 103, 107, 115)), tmp_path)


def test_guidance_is_not_interpolated_across_a_gap():
    runs = ModelRuns("model", islands()[0].sortby("lat"))
    places = {"lat": ("station", [0.0] * 3), "lon": ("station", [112, 113, 116.5])}
    sites = Sites.from_array(xr.DataArray(np.zeros(3), places, "station"))
    points, weights = runs.interpolation(sites)
    assert (runs.data.values.ravel()[points] * weights).sum(axis=1).tolist() == [112, 112.5, 0]
