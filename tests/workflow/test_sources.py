"""Named sources, against loopback mirrors. Expected values are the synthetic ones served."""

import json
import shutil
import sys
import tomllib
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
import shapely

import hydrodask as hd
from hydrodask.core.periods import to_steps
from hydrodask.io.sources import chirps, ersst
from hydrodask.io.sources.protocol import Need
from hydrodask.io.storage import retries
from hydrodask.workflow.run_log import no_progress
from tests.io.loopback import Files, serving
from tests.io.mirrors import (
    CHIRPS,
    COGS,
    ERSST,
    PRELIM,
    TIFS,
    chirps_files,
    ersst_files,
    synthetic_ocean,
    synthetic_rain,
    with_listings,
)

BOX = (110.1, -7.4, 110.4, -7.1)
RAIN, OCEAN = synthetic_rain("2019-11", "2020-03"), synthetic_ocean("2019-10", "2020-03")


@pytest.fixture(autouse=True)
def _basins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(retries, "PAUSE", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    shape = json.loads(shapely.to_geojson(shapely.box(*BOX)))
    feature = {"type": "Feature", "properties": {"AREA": 9, "NAMA_DAS": "Solo"}, "geometry": shape}
    Path("basins.geojson").write_text(json.dumps(feature))


@pytest.fixture
def server():
    with serving() as server:
        yield server


def need(url, box=BOX, last="2026-11"):
    return Need(Path("cache").absolute(), url, box, int(to_steps(last, "month")), no_progress)


def assert_holds(wanted, rain):
    held = hd.read(chirps.cached_files(wanted).files).rain
    served = rain.sel(lat=held.lat, lon=held.lon, method="nearest", tolerance=1e-3)
    np.testing.assert_array_equal(held.time, rain.time)
    np.testing.assert_array_equal(held, served)
    west, south, east, north = wanted.box
    assert held.lon[0] < west < east < held.lon[-1]
    assert held.lat[-1] < south < north < held.lat[0]


def taken(server):
    """The files that were asked for since the last look, and are there."""
    paths = {path[1:] for path, _ in server.asked} & set(server.files)
    server.asked.clear()
    return sorted(Path(path).name for path in paths if not path.endswith("/"))


def start(cli, server):
    mirrors = [f"--mirror={name}={server.url}" for name in ("chirps", "ersst")]
    cli("start", "basins.geojson", "-o", "solo", *mirrors)


@pytest.mark.usefixtures("windows_rules")
def test_two_commands_give_a_bulletin_and_each_later_month_takes_one(cli, server):
    rain, sst = synthetic_rain("2009-01", "2020-03"), synthetic_ocean("2019-09", "2020-03")
    old = chirps_files(rain[:-2]) | ersst_files(sst[:-1])
    server.files = with_listings(old | chirps_files(rain[-2:-1] * 2, PRELIM))
    start(cli, server)
    assert "hydrodask fetch" in cli("run", "solo/job.toml", "--offline", status=2).err
    with pytest.raises(hd.HydrodaskError, match="holds no CHIRPS record"):
        hd.run("solo/job.toml", offline=True)
    assert not server.asked
    server.faults = ["drop", 503, None, None, None, "cut", 503, "drop", None, "cut"]
    cli("run", "solo/job.toml")
    assert "February 2020 is a preliminary" in Path("solo/out/2020-02/bulletin.html").read_text()

    sst[-2] += 0.5
    server.files = with_listings(old | chirps_files(rain[-2:]) | ersst_files(sst[-2:]))
    server.asked.clear()
    said = cli("run", "solo/job.toml", "--as-of", "2020-03").out
    assert "CHIRPS: up to 2020-03; 2 new or revised" in said
    assert "ERSST: up to 2020-03; 2 new or revised" in said
    assert sum("If-None-Match" in headers for _, headers in server.asked) == 3
    assert taken(server) == [
        *("chirps-v3.0.2020.02.tif", "chirps-v3.0.2020.03.tif"),
        *(f"ersst.v5.{month}.nc" for month in (201912, 202001, 202002, 202003)),
    ]
    page = Path("solo/out/2020-03/bulletin.html").read_text()
    assert "preliminary" not in page
    assert "behind" not in page
    np.testing.assert_array_equal(hd.read_sst("solo/cache/ersst/*.nc"), sst)
    assert_holds(replace(need(None), folder=Path("solo/cache/chirps")), rain)

    assert "1 basins" in cli("run", "solo/job.toml", "--dry-run").out
    assert not server.asked

    server.always = 503
    assert "HTTP 503" in cli("fetch", "solo/job.toml", status=1).err
    cli("run", "solo/job.toml", "--as-of", "2020-03")
    page = Path("solo/out/2020-03/bulletin.html").read_text()
    assert "ERSST could not be brought up to date, and end in March 2020" in page
    assert "127.0.0.1" not in page


@pytest.mark.parametrize(
    ("path", "folder", "listed"),
    [("", TIFS, False), (CHIRPS, COGS, True), (CHIRPS, COGS, False), (TIFS + "/", TIFS, True)],
)
def test_a_mirror_is_found_from_any_of_its_folders(server, path, folder, listed):
    rain = synthetic_rain("1990-11", "1991-03")
    files = chirps_files(rain[:-1], folder) | chirps_files(rain[-1:], PRELIM)
    server.files = with_listings(files) if listed else files
    wanted = need(f"{server.url}/{path}")
    assert chirps.update(wanted) == 5
    assert len(server.asked) < 70
    assert_holds(wanted, rain)
    early, late = (caveat.warning for caveat in chirps.cached_files(wanted).caveats)
    assert "1991-03 is CHIRPS's preliminary" in early
    assert "428 months behind" in late
    assert chirps.update(wanted) == 0


def test_pythons_own_static_server_is_a_mirror(tmp_path):
    for path, content in (chirps_files(RAIN) | ersst_files(OCEAN)).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(content)
    with serving(partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        wanted = need(server.url)
        assert [chirps.update(wanted), chirps.update(wanted)] == [5, 0]
        assert not list(Path("cache").rglob("*.tif*"))
        assert_holds(wanted, RAIN)
        shutil.rmtree("cache")
        assert [ersst.update(wanted), ersst.update(wanted)] == [6, 0]
    np.testing.assert_array_equal(hd.read_sst(ersst.cached_files(wanted).files), OCEAN)


def test_only_the_window_is_fetched_even_across_the_date_line(server):
    lon, lat = np.arange(-179.875, 180, 0.25), np.arange(59.875, -60, -0.25)
    rain = synthetic_rain("2020-01", "2020-02", lon, lat)
    server.files = with_listings(chirps_files(rain))
    wanted = need(server.url, (178.2, -18.2, 181.1, -16.1))
    chirps.update(wanted)
    assert_holds(wanted, rain.assign_coords(lon=lon % 360).sortby("lon"))
    spans = [headers["Range"][6:].split("-") for path, headers in server.asked if ".tif" in path]
    assert sum(int(last) - int(first) for first, last in spans) < rain.nbytes / 5


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("kept", [0, 0.5, 0.97])
def test_a_truncated_file_is_never_cached(server, ranges, kept):
    whole = with_listings(chirps_files(RAIN) | ersst_files(OCEAN))
    names = (f"{TIFS}/chirps-v3.0.2020.03.tif", f"{ERSST}/ersst.v5.202003.nc")
    server.ranges, wanted = ranges, need(server.url)
    for source, name in zip((chirps, ersst), names, strict=True):
        shutil.rmtree("cache", ignore_errors=True)
        server.files = whole | {name: whole[name][: int(kept * len(whole[name]))]}
        with pytest.raises(hd.HydrodaskError, match=Path(name).name):
            source.update(wanted)
        assert source.cached_files(wanted).newest == "2020-02"
        server.files = whole
        assert source.update(wanted) == 1
        assert source.cached_files(wanted).newest == "2020-03"


def test_a_file_that_is_truncated_once_is_fetched_again():
    files, name = with_listings(chirps_files(RAIN[:1])), f"{TIFS}/chirps-v3.0.2019.11.tif"

    class Mending(Files):
        def answer(self, status, content, headers, cut=False):
            if self.path.endswith(name):
                self.server.files = files
            super().answer(status, content, headers, cut)

    with serving(Mending) as server:
        server.files = files | {name: files[name][:3000]}
        assert chirps.update(need(server.url)) == 1


def test_a_spell_of_too_many_requests_is_waited_out(server):
    server.files = with_listings(chirps_files(RAIN[:1]))
    server.faults = [None, None, *[429] * 12]
    assert chirps.update(need(f"{server.url}/{CHIRPS}", last="2019-11")) == 1
    assert not server.faults


def test_half_a_first_fetch_gives_no_bulletin_and_resumes(cli, server):
    whole = with_listings(chirps_files(RAIN) | ersst_files(OCEAN))
    server.files = whole | {name: b"II*\0" for name in whole if "v3.0.2020" in name}
    start(cli, server)
    assert "could not be fetched, and is not cached" in cli("run", "solo/job.toml", status=1).err
    server.files = whole
    assert "CHIRPS: up to 2020-03; 3 new" in cli("fetch", "solo/job.toml").out


def test_later_months_are_not_needed_and_a_region_that_moves_is_fetched_again(server):
    server.files = with_listings(chirps_files(RAIN))
    wanted = need(server.url, last="2020-01")
    assert chirps.update(wanted) == 3
    assert_holds(wanted, RAIN[:3])
    assert not chirps.cached_files(wanted).caveats
    assert chirps.update(need(server.url, (110.2, -7.3, 110.45, -7.2), "2020-01")) == 0
    moved = need(server.url, (110.1, -7.4, 110.9, -7.1))
    assert not chirps.cached_files(moved).files
    assert chirps.update(moved) == 5
    assert_holds(moved, RAIN)


def test_a_hole_in_a_mirror_with_no_listing_is_not_its_end(server):
    rain = synthetic_rain("1981-01", "1981-08")
    for hole in (3, 5):
        shutil.rmtree("cache", ignore_errors=True)
        server.files = chirps_files(rain.drop_isel(time=hole))
        wanted = need(server.url, last="1981-10")
        assert chirps.update(wanted) == 7
        warnings = [caveat.warning for caveat in chirps.cached_files(wanted).caveats]
        assert f"CHIRPS lacks 1981-0{hole + 1}." in warnings


def test_start_writes_a_short_job_once(cli, monkeypatch):
    url = "http://127.0.0.1:9/a?b=c"
    cli("start", "basins.geojson", "-o", "solo", "--seas5", "--mirror", f"seas5={url}")
    text = Path("solo/job.toml").read_text()
    job = tomllib.loads(text)
    assert job["basins"] == {"file": "../basins.geojson", "name": "NAMA_DAS"}
    assert (job["data"], job["ocean"]) == ({"source": "chirps"}, {"source": "ersst"})
    assert job["guidance"] == {"seas5": {"source": "seas5", "url": url}}
    assert "there already" in cli("start", "basins.geojson", "-o", "solo", status=2).err
    assert Path("solo/job.toml").read_text() == text
    for flag, words in [
        ("--name=NAMA", "no field 'NAMA'"),
        (f"--mirror={url}", "chirps=URL"),
        (f"--mirror=chirp={url}", "Did you mean 'chirps'"),
        ("--mirror=ersst=folder", "must start with http"),
    ]:
        assert words in cli("start", "basins.geojson", "-o", "other", flag, status=2).err
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "'geotiff' extra" in cli("start", "basins.geojson", "-o", "other", status=2).err
    assert not Path("other").exists()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("source = 'chirps'\nfiles = 'a.nc'", "both 'files' and 'source'"),
        ("source = 'chirps'", "Add [basins]"),
        ("url = 'http://127.0.0.1:9/a.nc'", "A file goes in 'files'"),
        ("files = 'http://127.0.0.1:9/a.nc'", "the run is offline"),
    ],
)
def test_a_mistake_is_named(cli, table, words):
    Path("job.toml").write_text(f"[data]\n{table}")
    assert words in cli("run", "job.toml", "--offline", status=2).err
