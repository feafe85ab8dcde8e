"""ECMWF's real client against a loopback imitation of the store, which serves synthetic GRIB.

Expected rain is the served rate times the days of the calendar month. The imitation's routes are
those that the client asks for, and its refusals are worded as users of the store report them.
"""

import json
import sys
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import shapely

import hydrodask as hd
from hydrodask.core.caveats import collect_caveats
from hydrodask.core.errors import HydrodaskWarning, RunError
from hydrodask.io.guidance import amounts
from hydrodask.io.sources import climate_data_store, seas5
from hydrodask.io.sources.protocol import Need
from hydrodask.io.storage import retries
from tests.io.guidance_files import assert_same, grib, rates, totals
from tests.io.loopback import Files, serving
from tests.io.mirrors import (
    chirps_files,
    ersst_files,
    synthetic_ocean,
    synthetic_rain,
    with_listings,
)

pytest.importorskip("ecmwf.datastores")
pytest.importorskip("cfgrib")
KEY = "dummy-key"
GRID = {"leads": range(1, 7), "lat": np.arange(2.5, -2, -1), "lon": np.arange(8.5, 13)}


class Store(Files):
    def do_GET(self):
        server = self.server
        if server.always or self.path == "/result":
            return super().do_GET()
        if self.path.endswith("/results"):
            asset = {"href": "/result", "file:size": len(server.files["result"]) + server.lost}
            return self.send(200, {"asset": {"value": asset}})
        polled = "/jobs/" in self.path and server.statuses
        return self.send(200, {"status": server.statuses.pop(0) if polled else "successful"})

    def do_POST(self):
        server = self.server
        asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["inputs"]
        server.requests.append((self.path, asked))
        if self.headers["PRIVATE-TOKEN"] != KEY:
            return self.send(401, {"title": "Authentication failed"})
        if server.refusal:
            return self.send(server.refusal[0], {"title": server.refusal[1]})
        starts = [f"{asked['year'][0]}-{month}" for month in asked["month"]]
        if not (starts := [start for start in starts if start in server.starts]):
            return self.send(400, {"detail": "Request has not produced a valid combination"})
        file = server.folder / f"{len(server.requests)}.grib"
        runs = server.spoil(rates(starts, members=members(starts[0]), **GRID))
        server.files["result"] = grib(file, runs).read_bytes()[: server.length]
        link = {"rel": "monitor", "href": f"{server.url}/api/retrieve/v1/jobs/1"}
        return self.send(201, {"links": [link]})

    def send(self, status, document):
        self.answer(status, json.dumps(document).encode(), {})


def members(start):
    return 1 if start < "2017" else 2


def step(month):
    return int(np.datetime64(month, "M").astype(int))


@pytest.fixture
def store(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("ECMWF_DATASTORES_KEY", "ECMWF_DATASTORES_RC_FILE", "CDSAPI_KEY", "CDSAPI_RC"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / ".cdsapirc").write_text(f"key: {KEY}\n")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(retries, "PAUSE", 0)
    monkeypatch.setattr(seas5, "FIRST_YEAR", 2016)
    with serving(Store) as server:
        monkeypatch.setattr(climate_data_store, "SITE", server.url)
        vars(server).update(folder=tmp_path, requests=[], statuses=[], refusal=None, lost=0)
        vars(server).update(starts=["2016-01", "2016-02"], spoil=lambda runs: runs, length=None)
        yield server


@pytest.fixture
def need(store, tmp_path):
    box, url = (10.2, 0.2, 10.8, 0.8), f"{store.url}/api"
    return Need(tmp_path / "cache", url, box, step("2015-12"), lambda *_: nullcontext(lambda: None))


def test_hindcasts_once_and_then_each_new_start(store, need):
    store.starts = [f"2016-{month:02}" for month in range(1, 13)] + ["2017-01"]
    store.statuses, store.faults = ["accepted", "running"], [503, "cut"]
    need = replace(need, last=step("2016-12"))
    assert seas5.update(need) == 2
    assert store.requests[0] == (
        "/api/retrieve/v1/processes/seasonal-monthly-single-levels/execution",
        {
            "originating_centre": "ecmwf",
            "system": "51",
            "variable": ["total_precipitation"],
            "product_type": ["monthly_mean"],
            "year": ["2017"],
            "month": ["01"],
            "leadtime_month": ["1", "2", "3", "4", "5", "6"],
            "area": [3, 8, -2, 13],
            "data_format": "grib",
        },
    )
    assert seas5.update(replace(need, box=(10.2, 0.2, 11.3, 0.8))) == 0
    assert len(store.requests) == 2

    need = replace(need, last=step("2017-01"))
    with pytest.warns(HydrodaskWarning, match="2017-02 is not out yet"):
        assert seas5.update(need) == 0
    assert seas5.cached_files(need).newest == "2017-01"
    store.starts.append("2017-02")
    assert seas5.update(need) == 1
    assert [asked["month"] for _, asked in store.requests[2:]] == [["02"], ["02"]]

    held = seas5.cached_files(need)
    assert (held.newest, held.caveats) == ("2017-02", ())
    expected = totals(store.starts, members=2, **GRID)
    expected = expected.where((expected.member < 1) | (expected.start.dt.year > 2016))
    assert_same(hd.read_guidance(held.files), expected)
    earlier = seas5.cached_files(replace(need, last=step("2016-05")))
    assert (earlier.files, earlier.newest) == (held.files[:1], "2016-06")


FAULTS = [
    ({"always": 503}, "busy or down", True),
    ({"refusal": (403, "required licences not accepted")}, "licence has not been", False),
    ({"refusal": (401, "Authentication failed")}, "key was not accepted", False),
    ({"refusal": (400, f"odd {KEY}")}, "request failed.*odd", True),
    ({"statuses": ["accepted"]}, "still queued", True),
    ({"lost": 100}, "cut short", True),
    ({"length": -50}, "not usable", True),
    ({"spoil": lambda runs: runs.isel(lead=[0, 1])}, "leads or cells", True),
    ({"spoil": lambda runs: runs.assign_coords(lon=runs.lon + 9)}, "not cover", True),
    ({"spoil": lambda runs: rates(["2016-05"], **GRID)}, "other starts", True),
    ({"spoil": lambda runs: runs * 1000}, "not usable", True),
]


def test_a_fault_is_named_and_leaves_the_cache(store, need, monkeypatch):
    seas5.update(need)
    before = {file: file.read_bytes() for file in seas5.cached_files(need).files}
    need = replace(need, last=step("2016-01"))
    monkeypatch.setattr(climate_data_store, "PATIENCE", 0)
    for fault, words, machines in FAULTS:
        with monkeypatch.context() as patch:
            for name, value in fault.items():
                patch.setattr(store, name, value.copy() if isinstance(value, list) else value)
            with pytest.raises(hd.HydrodaskError, match=words) as caught:
                seas5.update(need)
        assert isinstance(caught.value, RunError) == machines, words
        assert KEY not in str(caught.value)
        assert {file: file.read_bytes() for file in seas5.cached_files(need).files} == before != {}


def test_no_caveat_names_the_temporary_file(store, need, monkeypatch):
    monkeypatch.setattr(amounts, "_WETTEST_MEAN_MM", 0)
    with collect_caveats() as caveats:
        assert seas5.update(need) == 1
    assert not caveats


def test_gaps_are_told_and_a_damaged_file_is_fetched_again(store, need):
    store.starts = ["2016-02"]
    seas5.update(need := replace(need, last=step("2016-01")))
    held = seas5.cached_files(need)
    assert "without 1 of its past runs, from 2016" in held.caveats[0].warning
    held.files[0].write_bytes(held.files[0].read_bytes()[:900])
    assert not seas5.cached_files(need).files
    assert seas5.update(need) == 1
    assert seas5.cached_files(need) == held


def test_what_is_lacking_is_named_before_any_request(store, need, tmp_path, monkeypatch):
    with pytest.raises(hd.HydrodaskError, match="coordinates"):
        seas5.update(replace(need, box=None))
    (tmp_path / ".cdsapirc").unlink()
    with pytest.raises(hd.HydrodaskError, match=r"No key.*\.cdsapirc"):
        seas5.update(need)
    monkeypatch.setitem(sys.modules, "ecmwf.datastores", None)
    with pytest.raises(hd.HydrodaskError, match="'seas5' extra"):
        seas5.update(need)
    assert not store.requests


def test_a_started_job_fetches_it_for_the_cells_of_its_rain(cli, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = 0.025 + 0.05 * np.arange(20)
    rain = synthetic_rain("2015-10", "2015-12", 10 + cells, cells[::-1])
    (tmp_path / "a.json").write_text(shapely.to_geojson(shapely.box(10.3, 0.3, 10.6, 0.6)))
    with serving() as mirror:
        ocean = ersst_files(synthetic_ocean("2015-11", "2015-12"))
        mirror.files = with_listings(chirps_files(rain) | ocean)
        urls = {"chirps": mirror.url, "ersst": mirror.url, "seas5": f"{store.url}/api"}
        mirrors = [f"--mirror={name}={url}" for name, url in urls.items()]
        cli("start", "a.json", "-o", ".", "--seas5", *mirrors)
        assert "SEAS5: up to 2016-01" in cli("fetch", "job.toml", "--as-of", "2015-12").out
    plan = cli("run", "job.toml", "--as-of", "2015-12", "--dry-run").out
    assert "Guidance 'seas5': 1 starts, 2016-01" in plan
    assert len(store.requests) == 1
