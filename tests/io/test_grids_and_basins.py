import http.server
import io
import threading
import zipfile
from functools import partial

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hydrodask as hd
from tests.support import grid, write_polygons


@given(
    st.sampled_from(
        [("lat", "lon", "time"), ("latitude", "longitude", "valid_time"), ("Y", "X", "T")]
    ),
    st.permutations(range(3)),
    st.booleans(),
    st.sampled_from(["mm", "m", "inches", "mm/day", "mm hr-1", "kg m**-2 s**-1"]),
)
def test_any_names_order_direction_and_units(tmp_path, names, order, flipped, units):
    rain = grid(years=2)
    rain = rain.assign_coords(lon=rain.lon - 150)
    days = rain.time.dt.days_in_month
    per_unit = {"mm": 1, "m": 1000, "inches": 25.4, "mm/day": days, "mm hr-1": 24 * days}.get(
        units, 86400 * days
    )
    given = (
        (rain / per_unit)
        .assign_coords(lon=rain.lon % 360)
        .assign_attrs(units=units)
        .rename("precip")
    )
    given = given[:, ::-1, ::-1] if flipped else given
    given = given.transpose(*np.take(given.dims, order)).rename(
        dict(zip(("lat", "lon", "time"), names, strict=True))
    )
    path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
    given.to_netcdf(path)
    xr.testing.assert_allclose(hd.read(path).rain, rain)


def test_era5_monthly_means_are_metres_a_day(tmp_path):
    (grid(years=1) * 0 + 0.002).rename("tp").assign_attrs(units="m").to_netcdf(tmp_path / "era5.nc")
    np.testing.assert_allclose(hd.read(tmp_path / "era5.nc").rain[:2, 0, 0], [62, 56])


def test_a_360_day_calendar_and_time_bounds(tmp_path):
    days = xr.date_range("2000-01-06", "2000-12-30", calendar="360_day", use_cftime=True)
    daily = (grid(years=1)[0] * 0 + 1).drop_vars("time").expand_dims(time=days)
    daily.assign_attrs(units="mm/day").to_netcdf(tmp_path / "model.nc")
    assert hd.read(tmp_path / "model.nc", period="month").rain[:, 0, 0].values.tolist() == [30] * 11
    rain = grid(years=1)
    ends = rain.time.to_index().shift(1, "MS")
    stamped = rain.assign_coords(time=("time", ends, {"bounds": "tb"})).to_dataset()
    stamped["tb"] = ("time", "nv"), np.column_stack([rain.time, ends])
    stamped.to_netcdf(tmp_path / "ends.nc", encoding={"time": {"units": "days since 1970-01-01"}})
    xr.testing.assert_equal(hd.read(tmp_path / "ends.nc").rain, rain)


def test_negative_rain_names_the_cell(tmp_path):
    rain = grid(years=1)
    rain[3, 1, 2] = -4
    rain.to_netcdf(tmp_path / "rain.nc")
    with pytest.raises(
        hd.HydrodaskError, match=r"1981-04, lat -7.1\d+, lon 110.25: rain cannot be negative"
    ):
        hd.read(tmp_path / "rain.nc")


class RangeHandler(http.server.SimpleHTTPRequestHandler):
    sent = 0

    def send_head(self):
        if "Range" not in self.headers:
            return super().send_head()
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        with open(self.translate_path(self.path), "rb") as file:  # noqa: PTH123
            file.seek(first)
            part = file.read(last - first + 1)
        RangeHandler.sent += len(part)
        self.send_response(206)
        self.send_header("Content-Length", str(len(part)))
        self.send_header("Content-Range", f"bytes {first}-{last}/*")
        self.end_headers()
        return io.BytesIO(part)


@pytest.mark.parametrize("handler", [http.server.SimpleHTTPRequestHandler, RangeHandler])
def test_urls_are_cropped_and_their_secrets_kept(tmp_path, handler):
    rain = grid(130, 130, years=12)
    rain.to_netcdf(tmp_path / "rain.nc", encoding={"rain": {"chunksizes": (144, 10, 10)}})
    (tmp_path / "index.csv").write_text("date,x\n2000-01,-1\n2000-02,0.5\n")
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    try:
        cropped = hd.read(f"{url}/rain.nc", box=(110.11, -7.29, 110.29, -7.11)).rain
        assert hd.read_indices({"x": f"{url}/index.csv"}).x.values.tolist() == [-1, 0.5]
        with pytest.raises(hd.HydrodaskError, match="not found") as caught:
            hd.read(f"{url}/none.csv?token=hush")
    finally:
        server.shutdown()
        server.server_close()
    assert "hush" not in str(caught.value)
    xr.testing.assert_equal(cropped, rain[:, :4, :4])
    if handler is RangeHandler:
        assert 0 < RangeHandler.sent < rain.nbytes / 2


@pytest.mark.parametrize("name", ["b.gpkg", "b.shp", "b.zip"])
def test_projected_basins(tmp_path, name):
    box = shapely.box(110, -8, 111, -7)
    move = pyproj.Transformer.from_crs(4326, 32749, always_xy=True).transform
    shapes = shapely.to_wkb([shapely.transform(box, move, interleaved=False)])
    written = tmp_path / name.replace("zip", "shp")
    pyogrio.raw.write(
        written,
        shapes,
        [np.array(["Solo"], object)],
        ["NAMA_DAS"],
        crs="EPSG:32749",
        geometry_type="Polygon",
    )
    if name == "b.zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    basins = hd.read_basins(tmp_path / name)
    assert basins.names == ("Solo",)
    assert basins.bounds == pytest.approx(box.bounds)


def test_invalid_multi_part_and_same_named_basins(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    islands = shapely.box(5, 0, 6, 1) | shapely.box(7, 0, 8, 1)
    path = write_polygons(
        tmp_path / "b.geojson", [("A", islands), ("A", bow_tie), ("B", shapely.Point(0, 0))]
    )
    with pytest.warns(hd.HydrodaskWarning, match="no area: B"):
        basins = hd.read_basins(path)
    assert basins.ids == ("A #2", "A #1")
    assert shapely.area(basins.geometries).tolist() == [2, 2]
    assert hd.read_basins(path, id="name").geometries[0].area == 4
