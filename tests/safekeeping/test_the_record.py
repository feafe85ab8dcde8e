"""The store of observations, under mistakes, damage and other runs. The rain is synthetic."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import hydrodask as hd
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import exclusive
from hydrodask.workflow import runner
from hydrodask.workflow.jobs import staging
from tests.io.loopback import serving
from tests.support import contents

APPEND = ("ingest", "new.csv", "--append", "-o", "rain.zarr")


@pytest.fixture
def store(cli, rain):
    """All but the last two months, which are in new.csv."""
    rain[:-2].to_csv("old.csv")
    rain[-2:].to_csv("new.csv")
    cli("ingest", "old.csv", "-o", "rain.zarr")
    return Path("rain.zarr")


def kept(name):
    return list(Path("hydrodask-kept").glob(f"*/{name}"))


def test_append_forgotten_and_the_remedy(cli, rain, store):
    before = contents(store)
    said = cli("ingest", "new.csv", "-o", store).err
    (copy,) = kept("rain.zarr")
    assert contents(copy) == before
    assert "714 of its 714 values are gone or changed. If you meant to add to it" in said
    assert f"kept as {copy}" in said
    shutil.rmtree(store)
    copy.rename(store)
    cli(*APPEND)
    np.testing.assert_array_equal(hd.read(store).rain, rain)


@pytest.mark.parametrize("name", ["r.zarr", "r.nc", "r.csv"])
def test_a_record_is_kept_only_if_a_value_would_be_lost(cli, rain, name):
    for table in (rain[:-2], rain):
        table.to_csv("given.csv")
        cli("ingest", "given.csv", "-o", name)
    assert not kept(name)
    rain.iloc[0, 0] += 1
    rain.to_csv("given.csv")
    assert "1 of its 720 values" in cli("ingest", "given.csv", "-o", name).err
    assert hd.read(kept(name)[0]).rain[0, 0] == rain.iloc[0, 0] - 1


def test_a_result_does_not_take_the_place_of_a_record_unseen(cli, store):
    before = contents(store)
    cli("spi", "rain.csv", "-o", store)
    assert contents(kept("rain.zarr")[0]) == before


def test_an_append_onto_a_screened_store(cli, rain, store):
    cli("screen", store, "--fill", "normal-ratio", "-o", "screened.zarr")
    before = contents(Path("screened.zarr"))
    said = cli(*APPEND[:-1], "screened.zarr").err
    assert "filled in now pass for observed" in said
    assert contents(kept("screened.zarr")[0]) == before
    np.testing.assert_array_equal(hd.read("screened.zarr").rain, rain)


def test_revised_values_outlast_the_next_append(cli, rain, store):
    (rain[-4:] + 7).to_csv("new.csv")
    assert "A copy of rain.revisions.csv is kept" in cli(*APPEND).out
    cli(*APPEND)
    (copy,) = kept("*")
    np.testing.assert_array_equal(pd.read_csv(copy)["old"], rain[-4:-2].T.to_numpy().ravel())


def test_the_store_is_kept_if_the_table_cannot_list_all_revisions(cli, rain, store, monkeypatch):
    monkeypatch.setattr("hydrodask.workflow.jobs.ingest._MAX_REVISIONS_IN_TABLE", 3)
    before = contents(store)
    (rain[-4:] + 7).to_csv("new.csv")
    assert "revises 3 more values" in cli(*APPEND).err
    assert [contents(copy) for copy in kept("rain.zarr")] == [before]


def test_an_append_through_a_link(cli, rain, store):
    Path("link.zarr").symlink_to(store)
    cli(*APPEND[:-1], "link.zarr")
    assert Path("link.zarr").is_symlink()
    np.testing.assert_array_equal(hd.read(store).rain, rain)
    assert not kept("*")


def once_after(monkeypatch, module, name, act):
    """`act` happens when the function has first returned."""
    real = getattr(module, name)

    def then_act(*arguments):
        monkeypatch.setattr(module, name, real)
        result = real(*arguments)
        act()
        return result

    monkeypatch.setattr(module, name, then_act)


def test_two_first_appends_at_once(cli, rain, store, monkeypatch):
    shutil.rmtree(store)
    once_after(monkeypatch, runner, "read_inputs", lambda: cli(*APPEND))
    cli("ingest", "old.csv", "--append", "-o", store)
    np.testing.assert_array_equal(hd.read(store).rain, rain)


def test_a_job_and_a_command_do_not_append_at_once(cli, store):
    Path("job.toml").write_text(
        'job = "ingest"\noutput = "."\ndata.files = "new.csv"\ningest.append = true'
    )
    with exclusive(Location.parse(".rain.zarr.work/lock"), Location.parse(store)):
        assert "Another run is writing" in cli("run", "job.toml", status=2).err


@pytest.mark.parametrize("lists_chunks", [True, False])
def test_an_append_while_a_run_reads(cli, store, monkeypatch, lists_chunks):
    """The record then starts earlier, so that every chunk is another."""
    Path("new.csv").write_text("time,s0\n1980-11,100\n1980-12,200\n")
    if not lists_chunks:
        xr.load_dataset(store).to_zarr("early.zarr")
        shutil.rmtree(store)
        Path("early.zarr").rename(store)
    once_after(monkeypatch, staging, "_in_long_chunks", lambda: cli(*APPEND))
    command = ("spi", store, "--scale", 3, "-o", "spi.zarr")
    assert "rain.zarr was replaced while it was being read" in cli(*command, status=1).err
    cli(*command)
    assert xr.open_zarr("spi.zarr").sizes["time"] == 240


def test_a_lazy_result_can_be_added_to_the_store_that_it_reads(rain, store):
    doubled = 2 * hd.read(store).rain
    xr.Dataset({"doubled": doubled.variable}).to_zarr(store, mode="a")
    np.testing.assert_array_equal(xr.open_zarr(store).doubled, 2 * rain[:-2])


def lose_a_chunk(store):
    (store / "rain/c/0/0").unlink()


def cut_a_chunk(store):
    chunk = store / "rain/c/0/0"
    content = chunk.read_bytes()
    chunk.unlink()
    chunk.write_bytes(content[:-9])


def lose_the_list_too(store):
    lose_a_chunk(store)
    shutil.rmtree(store / "hydrodask_chunks", ignore_errors=True)


@pytest.mark.parametrize("damage", [lose_a_chunk, cut_a_chunk, lose_the_list_too])
def test_a_damaged_store_is_neither_read_nor_added_to(cli, store, damage):
    damage(store)
    before = contents(store)
    for command in (APPEND, ("spi", store, "-o", "spi.csv")):
        assert "is damaged: it has lost all or part of rain/c/0/0" in cli(*command, status=2).err
    with pytest.raises(hd.HydrodaskError, match="is damaged"):
        hd.read(store)
    assert contents(store) == before
    cli("ingest", "rain.csv", "-o", store)
    assert hd.read(store).rain.notnull().all()


def test_a_damaged_store_on_a_server(store):
    with serving() as server:
        files = (file for file in store.rglob("*") if file.is_file())
        server.files = {file.as_posix(): file.read_bytes() for file in files}
        del server.files["rain.zarr/rain/c/0/0"]
        with pytest.raises(hd.HydrodaskError, match="is damaged"):
            hd.read(f"{server.url}/rain.zarr").compute()


def test_a_store_that_the_user_corrected_or_derived_is_not_damaged(store):
    stored = xr.load_dataset(store)
    stored[["rain"]].isel(station=[0]).drop_encoding().to_zarr("part.zarr")
    assert hd.read("part.zarr").rain.shape == (238, 1)
    xr.Dataset({"rain": (stored.rain * 0 + 7).variable}).to_zarr(store, mode="r+")
    assert (hd.read(store).rain == 7).all()


def test_a_store_from_which_the_user_dropped_or_emptied_a_variable(cli, rain):
    rain.iloc[5, 0] = np.nan
    rain.to_csv("rain.csv")
    cli("screen", "rain.csv", "--fill", "normal-ratio", "-o", "r.zarr")
    del zarr.open_group("r.zarr", use_consolidated=False)["filled"]
    zarr.consolidate_metadata("r.zarr")
    assert hd.read("r.zarr").rain.notnull().all()

    zarr.open_array("r.zarr/rain")[:] = np.nan
    with pytest.raises(hd.HydrodaskError, match="delete its folder hydrodask_chunks"):
        hd.read("r.zarr")
    shutil.rmtree("r.zarr/hydrodask_chunks")
    zarr.consolidate_metadata("r.zarr")
    assert hd.read("r.zarr").rain.isnull().all()


@pytest.mark.parametrize("lost", ["basins.zarr/standing_alert/c", "basins.zarr", "run.json"])
def test_last_month_s_alerts_are_missing(cli, rain, job, lost):
    rain.loc["2000-05":"2000-08"] *= 0.1
    rain.to_csv("rain.csv")
    cli("run", job, "--as-of", "2000-07")
    Location.parse(f"out/2000-07/{lost}").remove()
    assert "Nothing is compared with last month" in cli("run", job).err
    assert Path("out/2000-08/summary.csv").read_text().count("not compared") == 3
    assert "its figures could not be read" in Path("out/2000-08/bulletin.html").read_text()


def test_metadata_cut_short_in_the_work_folder(cli, job):
    cli("run", job)
    table = Path("out/2000-08/basins.csv").read_bytes()
    for metadata in Path("out/.work").rglob("zarr.json"):
        metadata.unlink()
        metadata.write_text('{"zarr_for')
    cli("run", job)
    assert Path("out/2000-08/basins.csv").read_bytes() == table


def test_a_chunk_that_a_killed_worker_left_half_written_is_not_delivered(cli, job):
    cli("run", job)
    for chunks in Path("out/.work").glob("*/*.zarr/*/c"):
        (chunks / "0.5f3a.partial").write_bytes(b"half")
    assert list(Path("out/.work").rglob("*.partial"))
    cli("run", job)
    assert not list(Path("out/2000-08").rglob("*.partial"))
