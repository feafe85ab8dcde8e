"""A job as a mapping. Expected values are those of the same job in a file."""

import copy
import json
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.workflow.api import _job_from_mapping
from tests.support import boxes, gauges

RAIN = gauges(2, years=12)
DATA = {"files": "rain.csv"}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_mapping_is_the_same_job_as_its_file(tmp_path):
    RAIN.assign_attrs(units="mm").to_netcdf("rain.nc")  # As the refusal of an array advises.
    Path("job.toml").write_text(
        'job = "spi"\nname = "A"\nas_of = "1992-06"\n'
        '[data]\nfiles = "rain.nc"\n[spi]\nscales = [1, 3]'
    )
    job = {
        "job": "spi",
        "name": "A",
        "output": "unused",
        "as_of": np.datetime64("1992-06"),
        "basins": None,
        "data": {"files": (Path("rain.nc"),)},
        "spi": {"scales": [np.int64(1), 3]},
    }
    before = copy.deepcopy(job)
    folders = [hd.run("job.toml"), hd.run(MappingProxyType(job), output="other")]
    assert job == before
    assert folders[1] == tmp_path / "other"

    settings = [json.loads((folder / "run.json").read_text())["settings"] for folder in folders]
    assert settings[0] | {"output": ""} == settings[1] | {"output": ""}
    stored = xr.open_zarr(folders[1] / "spi.zarr").spi.sel(scale=3).transpose("time", ...)
    np.testing.assert_allclose(stored, hd.spi(RAIN.sel(time=slice("1992-06"))), atol=1e-4)


def test_a_row_of_numpy_or_pandas_is_a_list():
    job = {"data": DATA, "spi": {"scales": np.array([3, 6]), "calibration": pd.Index([1991, 2020])}}
    spi = _job_from_mapping(job, {}).spi
    assert (*spi.scales, *spi.calibration) == (3, 6, 1991, 2020)


def test_an_argument_overrules_the_place_to_run_and_keeps_the_rest():
    cluster = {"slurm": {"jobs": 2}, "timeout": 3}
    job = _job_from_mapping({"data": DATA, "cluster": cluster}, {"cluster": {"workers": 1}})
    assert (job.cluster.slurm, job.cluster.workers, job.cluster.timeout) == (None, 1, 3)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({}, "'data' is required"),
        ({"data": DATA, "spi": {"scale": 3}}, r"unknown key 'scale' in \[spi\]. Did you mean"),
        ({"data": DATA, "forecast": {"horizon": 0}}, r"'horizon' in \[forecast\] cannot be 0"),
        ({"data": DATA}, "rain.csv was not found"),
        ({"data": {"files": [RAIN]}}, r"'files' in \[data\] .* DataArray.*to_netcdf"),
        ({"data": RAIN.to_dataset()}, "'data' .* Dataset.*to_netcdf"),
        ({"data": DATA | {"stations": pd.DataFrame()}}, "'stations' .* DataFrame.*to_csv"),
        ({"data": DATA, "basins": {"file": shapely.box(0, 0, 1, 1)}}, "'file' .*to_file"),
        ({"data": DATA, "basins": boxes(a=(0, 0, 1, 1))}, "'basins' .* read from"),
        ({"data": DATA, "forecast": {"model": hd.models.Sarima()}}, "'name': 'sarima'"),
        ({"data": DATA, "spi": {"scales": {3}}}, "'scales' .* lists"),
        ({"data": DATA, "spi": {"calibration": (None, 2005)}}, "'calibration.* cannot be None"),
        (RAIN.to_dataset(), "A job cannot be an object of type Dataset"),
    ],
)
def test_a_fault_names_its_key_and_the_remedy(job, message, tmp_path):
    with pytest.raises(hd.HydrodaskError, match=message):
        hd.run(job)
    assert list(tmp_path.iterdir()) == []
