import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.io.export import csv_text, workbook
from hydrodask.io.storage import store
from hydrodask.io.storage.locations import Location
from tests.support import contents, grid


@pytest.fixture
def ingest(cli, tmp_path):
    def run(text, *flags, status=0):
        (tmp_path / "new.csv").write_text(text)
        return cli(
            "ingest", tmp_path / "new.csv", "-o", tmp_path / "rain.zarr", *flags, status=status
        )

    return run


@pytest.mark.filterwarnings("error")
def test_append_aligns_by_name_reports_revisions_and_can_be_repeated(ingest, tmp_path):
    ingest("date,A,B\n2020-01,1,2\n2020-02,3,4\n", "--append")
    update = "date,b,Sebuah pos dengan nama panjang é,A\n2020-02,4.5,7,\n2020-04,5,8,6\n"
    said = ingest(update, "--append").out
    assert "1 revised" in said
    assert "B, 2020-02: 4 to 4.5" in said
    assert "0 new values, 0 revised" in ingest(update, "--append").out
    rain = xr.open_zarr(tmp_path / "rain.zarr").rain.load()
    assert rain.station.values.tolist() == ["A", "B", "Sebuah pos dengan nama panjang é"]
    np.testing.assert_array_equal(rain.time, pd.date_range("2020-01", "2020-04", freq="MS"))
    np.testing.assert_array_equal(rain, [[1, 2, np.nan], [3, 4.5, 7], [np.nan] * 3, [6, 5, 8]])


def test_days_are_appended_to_a_monthly_store_as_totals(ingest, tmp_path):
    ingest("date,A\n2021-01,9\n")
    ingest("date,A\n" + "".join(f"2021-02-{day:02},1\n" for day in range(1, 29)), "--append")
    assert hd.read(tmp_path / "rain.zarr").rain.values.ravel().tolist() == [9, 28]


@pytest.mark.parametrize("where", [(store, "mark_complete"), (Path, "rename")])
def test_an_interrupted_append_leaves_the_old_store_whole(ingest, tmp_path, monkeypatch, where):
    ingest("date,A\n2020-01,1\n")
    before, original = contents(tmp_path / "rain.zarr"), getattr(*where)

    def interrupt(first, *rest):
        if not rest or "staged" in str(first):
            raise KeyboardInterrupt
        return original(first, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(*where, interrupt)
        ingest("date,A\n2020-02,2\n", "--append", status=1)
    assert contents(tmp_path / "rain.zarr") == before
    ingest("date,A\n2020-02,2\n", "--append")
    assert hd.read(tmp_path / "rain.zarr").rain.sum().compute() == 3


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_subset_of_a_chunked_source_is_written_with_one_task_a_chunk(tmp_path):
    grid(20, 20, 2).chunk(lat=7, lon=3, time=5).to_zarr(tmp_path / "source.zarr")
    subset = xr.open_zarr(tmp_path / "source.zarr").isel(lat=slice(2, None), time=slice(3, None))
    store.write_store(subset, Location.parse(tmp_path / "out.zarr"))
    xr.testing.assert_equal(
        xr.load_dataset(tmp_path / "out.zarr").drop_vars("crs"), subset.compute()
    )
    stored, task = store.stored_chunks(subset.rain)
    assert all(task[dim] % size == 0 for dim, size in zip(subset.rain.dims, stored, strict=True))


def test_a_chunk_never_written_is_missing_and_not_computed(cli, example):
    out = example.parent / "spi.zarr"
    cli("spi", example.parent / "rain.csv", "-o", out)
    for name in ("spi", "spi_status"):
        shutil.rmtree(out / name / "c")
    result = xr.load_dataset(out)
    assert result.spi.isnull().all()
    assert (result.spi_status == 0).all()


def test_daily_maps_are_totalled_before_they_are_rechunked(cli, tmp_path):
    daily = grid(3, 3, 5).assign_coords(time=pd.date_range("2020-01-01", periods=60))
    for day in range(60):
        daily[[day]].to_netcdf(tmp_path / f"day{day}.nc")
    cli("ingest", tmp_path / "day*.nc", "--period", "month", "-o", tmp_path / "out.zarr")
    xr.testing.assert_allclose(
        hd.read(tmp_path / "out.zarr").rain.compute(), daily.resample(time="MS").sum()
    )


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [("hydrodask_format", 99, "Upgrade"), ("hydrodask_complete", False, "never finished")],
)
def test_a_newer_or_unfinished_store_is_refused(ingest, tmp_path, key, value, words):
    ingest("date,A\n2020-01,1\n")
    path = tmp_path / "rain.zarr/zarr.json"
    metadata = json.loads(path.read_text())
    metadata["attributes"][key] = value
    path.write_text(json.dumps(metadata))
    with pytest.raises(hd.HydrodaskError, match=words):
        hd.read(tmp_path / "rain.zarr")


def test_csv_is_as_pandas_writes_it():
    numbers = [0.0, -0.0, np.nan, np.inf, 1e-5, 1e22, 0.1 + 0.2, -1234.5678]
    table = pd.DataFrame(
        {
            "double": numbers,
            "single": np.float32(numbers),
            'a "b", c': ["a,b", 'say "x"', None, "two\nlines", "", " é ", "a,b", "1.0"],
            "whole": np.arange(-4, 4, dtype=np.int8),
            "gappy": pd.array([1, None] * 4, "Int64"),
            "flag": [True, False] * 4,
            "day": pd.to_datetime(["2020-01-31", None] * 4),
        }
    )
    for part in (table, table[:0], table[["double"]]):
        written = csv_text(part).removeprefix("\ufeff")
        assert written == part.to_csv(index=False, lineterminator="\n")


def test_a_table_too_long_for_a_sheet_is_refused():
    with pytest.raises(hd.HydrodaskError, match="1,048,576 rows, more than a sheet"):
        workbook({"basins": pd.DataFrame({"spi": np.zeros(2**20)})})
