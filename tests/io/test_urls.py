"""Synthetic files at loopback URLs. Expected values are those that were served."""

import gc
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.cli.main import main
from hydrodask.core.errors import RunError
from hydrodask.io.storage import remote_file, retries, web
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.jobs import JOBS
from tests.io.loopback import serving

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
MONTHS = pd.date_range("2001-01", periods=24, freq="MS")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(retries, "PAUSE", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    # A collection in the server's thread can wait for the HDF5 lock that its client holds.
    gc.disable()
    with serving() as server:
        yield server
    gc.enable()


def table(last):
    rows = [f"{month:%Y-%m},{100 + 7 * n}" for n, month in enumerate(MONTHS[:-1])]
    return "\n".join(["date,Pos A", *rows, f"2002-12,{last}\n"]).encode()


def grid(server, folder, name, monkeypatch):
    """Served so that it is read lazily, in several requests."""
    monkeypatch.setattr(web, "SMALL_BYTES", 1000)
    monkeypatch.setattr(sys.modules["hydrodask.io.read"], "LOADED_BYTES", 0)
    monkeypatch.setattr(web, "RANGE_BYTES", 4096)
    monkeypatch.setattr(remote_file._BlockCache, "_KEPT_BYTES", 40_000)
    values = np.random.default_rng(0).gamma(4, 40, (24, 100, 130)).astype("float32")
    coords = {"time": MONTHS, "lat": -np.arange(100) / 10, "lon": np.arange(130) / 10}
    rain = xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})
    if name.endswith(".nc"):
        rain.to_netcdf(folder / name)
    else:
        layout = {"chunks": (24, 50, 65), "shards": (24, 100, 65)}
        rain.to_zarr(folder / name, encoding={"rain": layout})
    for file in folder.rglob("*"):
        if file.is_file():
            server.files[file.relative_to(folder).as_posix()] = file.read_bytes()
    return values


def ingest(url, folder):
    job = folder / "job.toml"
    job.write_text(f'job = "ingest"\noutput = "out"\n[data]\nfiles = "{url}"\n')
    return main(["run", str(job)])


def test_a_table_of_unchanged_size_is_read_afresh_and_fetched_once(server, tmp_path):
    server.tags = False
    for run, last in enumerate((111, 222), 1):
        server.files["rain.csv"] = table(last)
        assert ingest(f"{server.url}/rain.csv", tmp_path) == 0
        assert hd.read(tmp_path / "out/rain.zarr").rain.values[-1].item() == last
        assert len(server.asked) == run


@pytest.mark.parametrize("tags", [True, False])
@pytest.mark.parametrize("small", [5, 5000])
def test_a_fingerprint_follows_the_content(server, monkeypatch, tags, small):
    monkeypatch.setattr(web, "SMALL_BYTES", small)
    server.tags, prints = tags, []
    for last in (111, 111, 222):
        server.files["a"] = table(last)
        with web.fetched_once():
            prints.append(Location.parse(f"{server.url}/a").fingerprint())
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.parametrize("name", ["a.csv", "a.nc", "a.zarr"])
@pytest.mark.parametrize(("status", "words"), [(401, "sign-in"), (403, "refused"), (503, "busy")])
def test_the_cause_is_named(server, name, status, words):
    server.always = status
    with pytest.raises(hd.HydrodaskError, match=words) as caught:
        hd.read(f"{server.url}/{name}")
    assert "not found" not in str(caught.value)


@pytest.mark.parametrize("name", ["rain.nc", "rain.zarr"])
def test_lazy_reads_go_through_the_proxy_and_retry(server, tmp_path, monkeypatch, name):
    values = grid(server, tmp_path, name, monkeypatch)
    with serving() as origin:
        monkeypatch.setenv("http_proxy", server.url)
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.delenv("NO_PROXY", raising=False)
        rain = pickle.loads(pickle.dumps(hd.read(f"{origin.url}/{name}").rain))
        server.faults = [503, "cut"]
        np.testing.assert_array_equal(rain.values, values)
    assert not origin.asked
    assert not server.faults


def test_a_proxy_that_is_down_is_named(server, monkeypatch):
    with serving() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//me:secret@"))
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.delenv("NO_PROXY", raising=False)
    with pytest.raises(RunError, match="the proxy") as caught:
        hd.read(f"{server.url}/a.csv")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("name", ["rain.nc", "rain.zarr"])
def test_a_lazy_read_that_fails_gives_no_values_and_can_be_repeated(
    server, tmp_path, monkeypatch, name
):
    values = grid(server, tmp_path, name, monkeypatch)
    sent_to_a_worker = pickle.dumps(hd.read(f"{server.url}/{name}").rain)
    server.always = 503
    rain = pickle.loads(sent_to_a_worker)
    with pytest.raises(RunError, match="busy"):
        rain.compute()
    server.always = None
    np.testing.assert_array_equal(rain.values, values)


def test_a_timeout_keeps_the_checkpoints_and_is_the_machines_fault(
    server, tmp_path, monkeypatch, capsys
):
    def stalling(run, inputs):
        run.executor.store("data", inputs.data.series.data.to_dataset(), [])
        monkeypatch.setattr(retries, "TIMEOUT", (5, 0.02))
        server.always = "hang"
        Location.parse(f"{server.url}/more.csv").read()

    server.files["rain.csv"] = table(111)
    monkeypatch.setitem(JOBS, "ingest", stalling)
    assert ingest(f"{server.url}/rain.csv", tmp_path) == 1
    assert "timed out" in capsys.readouterr().err
    assert list((tmp_path / "out/.work").glob("data*"))


def test_other_storage_that_cannot_be_reached_is_the_machines_fault():
    errors = pytest.importorskip("botocore.exceptions")
    for kind in (errors.EndpointConnectionError, errors.ReadTimeoutError):
        with pytest.raises(RunError, match="not be reached"), Location("s3://b/a.nc").access():
            raise kind(endpoint_url="http://127.0.0.1")
