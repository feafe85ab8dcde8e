"""Projected, rotated and curvilinear grids. Positions come from pyproj, and areas from Shapely."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask import HydrodaskError
from hydrodask.analysis.predictors.model_runs import ModelRuns
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.appending.join import join_to_record
from hydrodask.io.export import long_table
from hydrodask.io.netcdf_export import write_netcdf
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import write_store
from hydrodask.reports.cell_picture import CellPicture
from tests.io.curved_grids import (
    BRITAIN,
    JAVA,
    POLE,
    ROTATED,
    ROTATED_X,
    ROTATED_Y,
    UTM,
    UTM_X,
    UTM_Y,
    basins,
    in_utm,
    lat_lon,
    on_axes,
    rain_maps,
    squares,
    true_mean,
    with_mapping,
)
from tests.io.geotiff_files import as_geotiff

UTM_LAT, UTM_LON = lat_lon(UTM, UTM_Y, UTM_X)
UTM_MEAN = true_mean(UTM, squares(UTM_Y, UTM_X), rain_maps(UTM_Y, UTM_X)[0], JAVA)
# CF 1.11, appendix F.
UTM_PARAMETERS = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 111.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500_000.0,
    "false_northing": 10_000_000.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(dataset, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        dataset.to_netcdf(path)
        return hd.read(path, **options).rain

    return save_and_read


def first_mean(rain, basin=JAVA):
    return hd.basin_mean(rain, basins(basin)).values[0, 0]


def in_metres():
    return on_axes(UTM_Y, UTM_X, axis_attrs={"units": "m"})


def in_km():
    return on_axes(UTM_Y / 1000, UTM_X / 1000, axis_attrs={"units": "km"})


def curvilinear(names=("lat", "lon"), dims=("j", "i")):
    dataset = on_axes(UTM_Y, UTM_X, dims).drop_vars(dims)
    return dataset.assign({names[0]: (dims, UTM_LAT), names[1]: (dims, UTM_LON)})


def as_wrf():
    dims = ("Time", "south_north", "west_east")
    times = np.array([f"2001-0{month}-01_00:00:00" for month in (1, 2, 3)], "S19")
    dataset = xr.Dataset({"Times": ("Time", times)})
    dataset["rain"] = (dims, rain_maps(UTM_Y, UTM_X), {"units": "mm"})
    dataset["XLAT"] = (dims, np.float32([UTM_LAT] * 3), {"units": "degree_north"})
    dataset["XLONG"] = (dims, np.float32([UTM_LON] * 3), {"units": "degree_east"})
    return dataset


def with_holes_in_positions():
    is_sea = np.eye(*UTM_LAT.shape, dtype=bool)
    lat, lon = np.where(is_sea, np.nan, [UTM_LAT, UTM_LON])
    return in_utm().assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))


ONE_GRID = {
    "crs_wkt": in_utm,
    "CF parameters": lambda: with_mapping(in_metres(), UTM_PARAMETERS),
    "spatial_ref": lambda: in_metres().assign_coords(
        spatial_ref=((), 0, {"spatial_ref": UTM.to_wkt("WKT1_GDAL")})
    ),
    "PROJ string": lambda: in_metres().assign_attrs(proj4="+proj=utm +zone=49 +south +datum=WGS84"),
    "EPSG number": lambda: on_axes(UTM_Y, UTM_X, ("northing", "easting")).assign_attrs(EPSG=32749),
    "km, with WKT in metres": lambda: with_mapping(in_km(), UTM.to_cf()),
    "km, with a false origin in km": lambda: with_mapping(
        in_km(), UTM_PARAMETERS | {"false_easting": 500.0, "false_northing": 10_000.0}
    ),
    "km, with a false origin in metres": lambda: with_mapping(in_km(), UTM_PARAMETERS),
    "x first, and a level": lambda: in_utm().transpose("x", "time", "y").expand_dims(height=1),
    "positions with holes": with_holes_in_positions,
    "a projection that belies the positions": lambda: with_mapping(
        in_metres().assign_coords(lat=(("y", "x"), UTM_LAT), lon=(("y", "x"), UTM_LON)),
        UTM_PARAMETERS | {"false_easting": 0.0},
    ),
    "curvilinear": curvilinear,
    "NEMO": lambda: curvilinear(("nav_lat", "nav_lon"), ("y", "x")),
    "WRF": as_wrf,
}


@pytest.mark.parametrize("name", ONE_GRID)
def test_each_way_to_state_a_grid_gives_its_own_cells_and_true_basin_mean(name, read):
    rain = read(ONE_GRID[name]())
    assert rain.dims == ("time", "y", "x")
    south_first = rain.isel(y=np.argsort(rain.lat.values[:, 0]))
    np.testing.assert_array_equal(south_first, rain_maps(UTM_Y, UTM_X))
    np.testing.assert_allclose(south_first.lat, UTM_LAT, atol=1e-5)
    np.testing.assert_allclose(south_first.lon, UTM_LON, atol=1e-5)
    assert first_mean(rain) == pytest.approx(UTM_MEAN, rel=1e-4)


@pytest.mark.parametrize(
    ("dims", "units"),
    [(("rlat", "rlon"), "degrees"), (("y", "x"), "degrees_north"), (("lat", "lon"), "degrees")],
)
def test_a_rotated_pole_is_never_taken_for_plain_degrees(dims, units, read):
    dataset = with_mapping(on_axes(ROTATED_Y, ROTATED_X, dims), POLE)
    dataset[dims[0]].attrs["units"] = units
    rain = read(dataset)
    values = rain_maps(ROTATED_Y, ROTATED_X)[0]
    expected = true_mean(ROTATED, squares(ROTATED_Y, ROTATED_X), values, BRITAIN)
    assert first_mean(rain, BRITAIN) == pytest.approx(expected, rel=1e-3)


def test_a_rotated_pole_in_a_proj_string_is_stored(read, tmp_path):
    rain = read(on_axes(ROTATED_Y, ROTATED_X, ("rlat", "rlon")).assign_attrs(crs=ROTATED.srs))
    write_store(rain.to_dataset(), Location.parse(tmp_path / "rain.zarr"))
    lat, _ = lat_lon(ROTATED, ROTATED_Y[::-1], ROTATED_X)
    np.testing.assert_allclose(hd.read(tmp_path / "rain.zarr").lat, lat)


def test_a_grid_across_the_date_line_is_cropped_and_weighed(read):
    crs = pyproj.CRS("EPSG:3460")
    y = 3_950_000 + 10_000.0 * np.arange(10)
    x = 2_050_000 + 10_000.0 * np.arange(20)
    basin = shapely.box(179.8, -17.2, 180.2, -16.9)
    rain = read(on_axes(y, x).assign_attrs(crs="EPSG:3460"), box=(179.8, -17.2, -179.8, -16.9))
    assert rain.sizes["x"] < len(x)
    expected = true_mean(crs, squares(y, x), rain_maps(y, x)[0], basin)
    assert first_mean(rain, basin) == pytest.approx(expected, rel=1e-4)
    west_of_zero = shapely.box(-180.2, -17.2, -179.8, -16.9)
    assert first_mean(rain, west_of_zero) == pytest.approx(expected, rel=1e-4)


def test_stated_corners_count_and_are_stored(read, tmp_path):
    # CF 1.11, section 7.1. These cells lie 3 km east of where their centres alone would put them.
    dataset = curvilinear()
    offsets = [(-5e3, -2e3), (-5e3, 8e3), (5e3, 8e3), (5e3, -2e3)]
    corners = np.stack([lat_lon(UTM, UTM_Y + dy, UTM_X + dx) for dy, dx in offsets], axis=-1)
    for name, values in zip(("lat", "lon"), corners, strict=True):
        dataset[f"{name}_vertices"] = (("j", "i", "vertex"), values)
        dataset[name].attrs["bounds"] = f"{name}_vertices"
    rain = read(dataset)
    write_store(rain.to_dataset(), Location.parse(tmp_path / "rain.zarr"))
    expected = true_mean(UTM, squares(UTM_Y, UTM_X + 3000), rain.values[0], JAVA)
    assert first_mean(hd.read(tmp_path / "rain.zarr").rain) == pytest.approx(expected, rel=1e-4)
    columns = long_table(rain.to_dataset(), ["time", "y", "x"]).columns
    assert set(columns) == {"time", "y", "x", "lat", "lon", "rain"}


def test_a_users_own_array_is_weighed_by_area_too():
    rain = curvilinear().set_coords(["lat", "lon"]).pr.transpose("i", "time", "j")
    assert first_mean(rain) == pytest.approx(UTM_MEAN, rel=1e-4)


def test_a_single_row_has_square_cells(read):
    rain = read(in_utm(y=UTM_Y[4:5]))
    expected = true_mean(UTM, squares(UTM_Y[4:5], UTM_X), rain.values[0], JAVA)
    mean = hd.basin_mean(rain, basins(JAVA), min_coverage=0)
    assert mean[0, 0].item() == pytest.approx(expected, rel=1e-3)


def test_true_degrees_outrank_a_projection_that_was_left_behind(read):
    regridded = on_axes([-7.0, -8.0], [110.0, 111.0], ("lat", "lon"))
    assert read(with_mapping(regridded, UTM.to_cf())).dims == ("time", "lat", "lon")


def test_positions_that_follow_parallels_and_meridians_make_a_plain_grid(read):
    lon, lat = np.meshgrid(110 + np.arange(12) / 10, -7 - np.arange(10) / 10)
    rain = read(curvilinear().assign(lat=(("j", "i"), lat), lon=(("j", "i"), lon)))
    assert rain.sel(lat=-7.1, lon=110.2)[0] == rain_maps(UTM_Y, UTM_X)[0, 1, 2]


def test_axes_with_no_projection_are_refused_and_the_remedy_works(read):
    mislabelled = with_mapping(in_metres(), pyproj.CRS(4326).to_cf())
    for dataset in (in_metres(), mislabelled):
        with pytest.raises(HydrodaskError, match=r"attribute 'crs'.*crs,global,o,c,EPSG:32749"):
            read(dataset)
    remedied = mislabelled.assign_attrs(crs="EPSG:32749")
    assert first_mean(read(remedied)) == pytest.approx(UTM_MEAN, rel=1e-4)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (on_axes([10.0, 20], [30.0, 40], axis_attrs={"units": "km"}), "what projection"),
        (on_axes([0, 1], [0, 1, 2]), "what projection"),
        (on_axes(ROTATED_Y, ROTATED_X, ("rlat", "rlon")), "what projection"),
        (in_metres().assign_attrs(projection="Mercator"), "what projection"),
        (on_axes(UTM_Y / 1000, UTM_X / 1000).assign_attrs(crs="EPSG:32749"), "m or km"),
        (with_mapping(in_metres(), {"grid_mapping_name": "lambert_conformal_conic"}), "incomplete"),
        (with_holes_in_positions().drop_vars("mapping"), "10 of its cells have no latitude"),
        (as_wrf().assign(XLAT=lambda wrf: wrf.XLAT + wrf.Time), "moving nest"),
    ],
)
def test_a_grid_whose_place_is_in_doubt_is_refused(dataset, message, read):
    with pytest.raises(HydrodaskError, match=message):
        read(dataset)


def test_wrfs_running_sums_are_not_taken_for_totals(read):
    wrf = as_wrf().rename(rain="RAINNC")
    wrf["RAINNC"].attrs["description"] = "ACCUMULATED TOTAL GRID SCALE PRECIPITATION"
    with pytest.raises(HydrodaskError, match="summed since the run began"):
        read(wrf, column="RAINNC")


def test_a_box_keeps_every_cell_that_it_touches(read):
    basin = shapely.box(110.42, -7.31, 110.53, -7.22)
    rain = read(in_utm(), box=basin.bounds)
    assert rain.size < in_utm().pr.size / 2
    expected = true_mean(UTM, squares(UTM_Y, UTM_X), rain_maps(UTM_Y, UTM_X)[0], basin)
    assert first_mean(rain, basin) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(HydrodaskError, match="miss it"):
        read(in_utm(), box=(20, -8, 21, -7))


def test_the_same_axes_in_another_zone_are_another_grid(read, tmp_path):
    later = with_mapping(in_metres(), pyproj.CRS("EPSG:32750").to_cf())
    later["time"] = pd.date_range("2001-04", periods=3, freq="MS")
    old, new = (SiteSeries.from_array(read(dataset)) for dataset in (in_utm(), later))
    with pytest.raises(HydrodaskError, match="differ in lon"):
        hd.read(tmp_path / "*.nc")
    with pytest.raises(HydrodaskError, match="do not hold every cell"):
        join_to_record(old, new, Location("store"))
    with pytest.raises(HydrodaskError, match="lie elsewhere"):
        hd.update(hd.fit(old.data, "climatology"), new.data)


def test_an_append_finds_the_stored_cells_by_their_places(read):
    stored = read(curvilinear().isel(time=[0, 1], j=slice(2, 6), i=slice(3, 8)))
    new = read(curvilinear().isel(time=[1, 2]))
    join = join_to_record(*map(SiteSeries.from_array, (stored, new)), Location("store"))
    np.testing.assert_array_equal(join.joined, rain_maps(UTM_Y, UTM_X)[:, 2:6, 3:8])


def test_netcdf_and_geotiff_results_lie_where_gdal_says(read, tmp_path):
    rain = read(with_mapping(in_km(), UTM.to_cf()))
    store = Location.parse(tmp_path / "rain.zarr")
    write_store(rain.to_dataset(), store)
    write_netcdf(store, Location.parse(tmp_path / "out.nc"))
    xr.testing.assert_equal(hd.read(tmp_path / "out.nc").rain, rain)
    for address in (f"netcdf:{tmp_path}/out.nc:rain", as_geotiff(rain, tmp_path)):
        with rasterio.open(address) as file:
            assert file.crs.to_epsg() == 32749
            assert next(file.sample([(UTM_X[2], UTM_Y[1])]))[0] == in_utm().pr[0, 1, 2]


def test_a_geotiff_of_a_grid_with_no_projection_is_refused(read, tmp_path):
    with pytest.raises(HydrodaskError, match="cannot hold the cells"):
        as_geotiff(read(curvilinear()), tmp_path)


def test_guidance_is_brought_to_each_cells_own_position(read):
    lat = np.array([-9.0, -6.0])
    lon = np.array([109.0, 112.0])
    plane = xr.DataArray(10 * lat[:, None] + lon, {"lat": lat, "lon": lon})
    sites = Sites.from_array(read(curvilinear()))
    points, weights = ModelRuns("model", plane).interpolation(sites)
    at_cells = (plane.values.ravel()[points] * weights).sum(axis=1)
    np.testing.assert_allclose(at_cells, (10 * UTM_LAT + UTM_LON).ravel(), atol=1e-5)


def test_each_pixel_of_a_map_shows_the_cell_that_it_lies_in(read, monkeypatch):
    monkeypatch.setattr("hydrodask.reports.cell_picture._PIXELS_ACROSS", 60)
    rain = read(with_mapping(on_axes(ROTATED_Y, ROTATED_X, ("rlat", "rlon")), POLE))
    frame = np.array([-5, 51, 9, 59])
    picture = CellPicture.from_grid(Sites.from_array(rain).grid, frame, frame)
    painted = picture.paint(picture.select(rain.to_dataset()).rain.values[0], blank=-1)
    to_rotated = pyproj.Transformer.from_crs(4326, ROTATED, always_xy=True)
    x, y = to_rotated.transform(*np.meshgrid(picture.lon, picture.lat))
    rows = np.clip(np.round((y - ROTATED_Y[0]) / 0.44), -1, len(ROTATED_Y)).astype(int)
    columns = np.clip(np.round((x - ROTATED_X[0]) / 0.44), -1, len(ROTATED_X)).astype(int)
    framed = np.pad(rain_maps(ROTATED_Y, ROTATED_X)[0], 1, constant_values=-1)
    assert (painted > 0).mean() > 0.1
    assert (painted == framed[rows + 1, columns + 1]).mean() > 0.995


def test_a_group_takes_the_positions_of_its_cells_from_the_root(tmp_path):
    lat, lon = lat_lon(UTM, UTM_Y, UTM_X)
    path = tmp_path / "rain.nc"
    xr.Dataset({"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}).to_netcdf(path)
    on_axes(UTM_Y, UTM_X).drop_vars(["y", "x"]).to_netcdf(path, mode="a", group="monthly")
    np.testing.assert_allclose(hd.read(path).rain.lat, lat, atol=1e-6)
