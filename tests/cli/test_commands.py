import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from hydrodask.cli.main import main; main([]);"
        "assert not {'numpy', 'dask', 'xarray', 'numba'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "forecast" in done.stdout


@pytest.mark.parametrize("suffix", ["zarr", "nc", "csv"])
def test_ingest_then_spi_in_each_format(cli, example, suffix):
    folder = example.parent
    stored, result = folder / f"stored.{suffix}", folder / f"spi.{suffix}"
    assert "Stations: 28" in cli("ingest", folder / "rain.csv", "-o", stored).out
    rain = hd.read(folder / "rain.csv").rain
    xr.testing.assert_equal(hd.read(stored).rain, rain)
    cli("spi", stored, "-o", result, "--scale", 3)
    if suffix == "csv":
        got = pd.read_csv(result).pivot(index="time", columns="station", values="spi")
    else:
        got = xr.open_dataset(result).spi.sel(scale=3)
    np.testing.assert_allclose(got, hd.spi(rain, 3), atol=1e-6)
    assert (folder / "spi.droughts.csv").exists()
    assert [hidden.name for hidden in folder.glob(".*")] == [".hydrodask"]


def test_forecast_takes_a_model_table_indices_and_basins(cli, example, monkeypatch):
    monkeypatch.chdir(example.parent)
    cli(
        "forecast", "rain.csv", "-o", "sites.csv", "--model", '{name="climatology"}', "--horizon", 2
    )
    assert pd.read_csv("sites.csv").shape[0] == 28 * 3 * 4
    flags = ("--stations", "stations.csv", "--basins", "basins.geojson", "--index", "enso=enso.csv")
    assert "enso (lag 0)" in cli("forecast", "rain.csv", "-o", "basins.nc", *flags).out
    assert xr.load_dataset("basins.nc").members.sizes == {"member": 200, "lead": 7, "basin": 6}


def test_nothing_of_the_users_is_overwritten(cli, example):
    folder = example.parent
    (folder / "mine.zarr").mkdir()
    (folder / "mine.zarr/notes.txt").write_text("keep")
    assert (
        "not a Zarr store"
        in cli("ingest", folder / "rain.csv", "-o", folder / "mine.zarr", status=2).err
    )
    assert (
        "also an input" in cli("spi", folder / "rain.csv", "-o", folder / "rain.csv", status=2).err
    )
    example.write_text("# my own job")
    assert "job.toml" in cli("example", folder, status=2).err


def test_a_bulletins_code_loads_no_library_that_few_runs_need():
    script = (
        "import sys, numpy as np, hydrodask.workflow.runner;"
        "from hydrodask.analysis.verification.pools import pools_at;"
        "from hydrodask.stats.scores import roc_area;"
        "pools_at(np.zeros((1, 2))); roc_area(np.ones(2), np.arange(2)); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "hydrodask.workflow.jobs.bulletin" in loaded
    heavy = {"aiohttp", "h5py", "rasterio", "requests", "statsmodels", "xlsxwriter"}
    heavy |= {f"scipy.{part}" for part in ("optimize", "signal", "spatial", "stats")}
    assert not heavy & set(loaded)
