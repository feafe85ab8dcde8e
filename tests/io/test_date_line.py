"""Basins, gauges and grids at 180 and at 0 degrees, in either way of counting longitude."""

import re

import numpy as np
import pytest
import shapely
import xarray as xr
from shapely.affinity import translate

import hydrodask as hd
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning
from hydrodask.core.sites import Sites
from hydrodask.reports.maps import Atlas
from tests.support import gauges, outside, series, write_polygons


def reported(name):
    path = outside("../inputs/reported") / name
    if not path.exists():
        pytest.skip("the reported inputs are not available")
    return path


def first_means(rain, basins):
    return hd.basin_mean(rain, hd.read_basins(basins)).isel(time=0).values.tolist()


def ingested(file, basins, folder):
    store = folder / "out"
    job = folder / "job.toml"
    job.write_text(
        f"job = 'ingest'\noutput = '{store}'\n[data]\nfiles = '{file}'\n[basins]\nfile = '{basins}'"
    )
    hd.run(job)
    return hd.read(store / "rain.zarr").rain


def cut(shape, west):
    """As a GIS saves it: in pieces that lie between `west` and a turn further east."""
    world = shapely.box(west, -90, west + 360, 90)
    pieces = [translate(shape, turn) & world for turn in (-720, -360, 0, 360)]
    return shapely.union_all([piece for piece in pieces if piece.area])


def on_grid(values, lon):
    lat = -15.5 - np.arange(values.shape[1])
    coords = {"time": series(values[:, 0, 0]).time, "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})


# The right values come with the files.
@pytest.mark.parametrize(
    ("rain", "basins", "right"),
    [
        ("global_0_360.nc", "fiji_epsg3460.geojson", [633]),
        ("global_0_360.nc", "touches_180.geojson", [500, 500]),
        ("global_0_360.nc", "basin_0_360.geojson", [100]),
        ("fiji_rain.nc", "fiji_two_sides.geojson", [300, 600]),
    ],
)
def test_reported_grids(rain, basins, right, tmp_path):
    rain, basins = reported(rain), reported(basins)
    assert first_means(hd.read(rain).rain, basins) == pytest.approx(right, abs=1)
    cropped = ingested(rain, basins, tmp_path)
    assert first_means(cropped, basins) == pytest.approx(right, abs=1)
    assert np.ptp(cropped.lon.values) < 15


def test_reported_gauges():
    rain = hd.read(reported("fiji_gauges.csv"), stations=reported("fiji_stations.csv")).rain
    assert first_means(rain, reported("fiji_split.geojson")) == pytest.approx([230], abs=0.1)


@pytest.mark.parametrize("kind", ["regional", "global", "thiessen", "mean", "isohyets"])
def test_basin_rain_is_the_same_wherever_the_problem_is_moved(kind, tmp_path):
    seed = 0
    rng = np.random.default_rng(seed)
    shapes = [
        shapely.MultiPoint(rng.uniform([west, -18], [west + 3, -16], (7, 2))).convex_hull
        for west in (-3, -1.5, 0)
    ]
    lon = np.arange(-180.0, 180) if kind == "global" else np.arange(-4.5, 5)
    cells, network = rng.gamma(4, 40, (2, 4, len(lon))), gauges(12, 1, seed)
    spots = rng.uniform([-3, -18], [3, -16], (12, 2))

    def means(shift, data_west, basins_west):
        named = [(f"b{n}", cut(translate(s, shift), basins_west)) for n, s in enumerate(shapes)]
        basins = hd.read_basins(write_polygons(tmp_path / "basins.geojson", named))
        assert basins.bounds[2] - basins.bounds[0] < 6
        if kind not in ("regional", "global"):
            moved = (spots[:, 0] + shift - data_west) % 360 + data_west
            rain = network.assign_coords(lon=("station", moved), lat=("station", spots[:, 1]))
            return [hd.basin_mean(rain, basins, method=kind, reach=500)]
        rain = on_grid(cells, (lon + shift - data_west) % 360 + data_west).sortby("lon")
        rain.to_netcdf(file := tmp_path / f"{shift} {data_west} {basins_west}.nc")
        read = [hd.read(file, box=box).rain for box in (None, basins.bounds)]
        return [hd.basin_mean(each, basins) for each in (rain, *read)]

    right = means(100, -180, -180)[0]
    assert right.notnull().all()
    for shift in (0, 180, float(rng.integers(-180, 180))):
        for wests in ((-180, -180), (-180, 0), (0, -180), (0, 0)):
            for found in means(shift, *wests):
                # Isohyets are summed on a lattice, which starts anew where an outline was cut.
                np.testing.assert_allclose(found, right, rtol=2e-3 if kind == "isohyets" else 1e-5)


def test_an_outline_that_jumps_goes_the_short_way(tmp_path):
    ring = shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])
    with pytest.warns(HydrodaskWarning, match="short way"):
        basins = hd.read_basins(write_polygons(tmp_path / "a.geojson", [("A", ring)]))
    assert basins.bounds == (179, -17, 181, -16)
    assert basins.centres.tolist() == [[-16.5, 180]]
    band = write_polygons(tmp_path / "b.geojson", [("B", shapely.box(-180, -5, 180, 5))])
    assert hd.read_basins(band).bounds == (-180, -5, 180, 5)


@pytest.mark.parametrize("box", [(179, -18, -179, -15), (179, -18, 181, -15)])
def test_a_box_may_cross_the_date_line(box, tmp_path):
    on_grid(np.ones((2, 2, 360)), np.arange(-179.5, 180)).to_netcdf(tmp_path / "grid.nc")
    lon = hd.read(tmp_path / "grid.nc", box=box).lon.values
    assert lon.tolist() == [177.5, 178.5, 179.5, 180.5, 181.5, 182.5]
    rain = gauges(3, 1).assign_attrs(units="mm")
    rain = rain.assign_coords(lon=("station", [179.5, 0, -179.5]), lat=("station", [-16.0] * 3))
    rain.to_netcdf(tmp_path / "gauges.nc")
    assert hd.read(tmp_path / "gauges.nc", box=box).station.values.tolist() == ["s0", "s2"]
    with pytest.raises(HydrodaskError, match="ends west"):
        hd.read(tmp_path / "gauges.nc", box=(112, -18, 108, -15))


def test_a_map_draws_sites_on_their_basin_across_the_date_line():
    def drawn(middle):
        lon = (np.array([-0.5, 0.5]) + middle + 180) % 360 - 180
        rain = gauges(2, 1).assign_coords(lon=("station", lon), lat=("station", [-16.5] * 2))
        sites = Sites.from_array(rain)
        atlas = Atlas("m", (shapely.box(middle - 1, -17, middle + 1, -16),), sites.positions())
        cells = Sites.from_array(on_grid(np.ones((2, 2, 2)), np.array([-0.5, 0.5]) + middle - 360))
        page = atlas.draw_sites("", sites, np.zeros(2, int), ["#000"])
        page += atlas.draw_sites("", cells, np.zeros(4, int), ["#000"])
        return re.findall(r'<(?:circle c|image )x="([^"]+)"', page)

    assert drawn(180) == drawn(100)
    assert len(drawn(180)) == 3


@pytest.mark.parametrize("depth", [200, 5000, 200_000])
def test_deeply_nested_geojson_is_refused(depth, tmp_path):
    file = tmp_path / "deep.geojson"
    file.write_text('{"type": "Polygon", "coordinates": ' + "[" * depth + "]" * depth + "}")
    with pytest.raises(HydrodaskError, match=r"deep\.geojson"):
        hd.read_basins(file)


def test_a_bulletin_across_the_date_line_is_that_of_the_same_region_elsewhere(tmp_path):
    def bulletin(middle):
        folder = tmp_path / str(middle)
        folder.mkdir()
        rain = gauges(6, 12).assign_attrs(units="mm")
        lon = (rain.lon.values - 110.2 + middle + 180) % 360 - 180
        rain.assign_coords(lon=("station", lon)).to_netcdf(folder / "rain.nc")
        shapes = [shapely.box(middle + x, -7.4, middle + x + 0.2, -7) for x in (-0.15, 0.05)]
        write_polygons(
            folder / "b.geojson", [(f"b{n}", cut(s, -180)) for n, s in enumerate(shapes)]
        )
        (folder / "job.toml").write_text(
            "[data]\nfiles = 'rain.nc'\n[basins]\nfile = 'b.geojson'\n[forecast]\nmembers = 20\n"
            "model = 'climatology'\n[bulletin]\ntrack_record = false\nlanguage = 'EN'"
        )
        out = hd.run(folder / "job.toml")
        page = next(out.rglob("bulletin.html")).read_text(encoding="utf-8")
        spi = xr.open_zarr(next(out.rglob("basins.zarr")))["spi"].values
        return spi, re.findall(r'<svg class="map"[^>]*viewBox="([^"]+)"', page), page

    (right, frames, _), (found, own_frames, page) = bulletin(100), bulletin(180)
    np.testing.assert_allclose(found, right, atol=1e-4)
    assert frames
    assert own_frames == frames
    assert re.search(r">179\.\d+°W<", page)
