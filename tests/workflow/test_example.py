"""The example's synthetic ocean and guidance are what the docs say that they are."""

import numpy as np
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.workflow.example import example_grids, holds_grid, write_example
from tests.support import ROOT

SAMPLE = ROOT / "jobs/example"


def anomalies(values):
    months = values.groupby("time.month")
    return (months - months.mean()).groupby("time.month") / months.std()


def test_the_sample_grids_are_the_examples_and_are_marked():
    for name, grid in example_grids().items():
        assert holds_grid(SAMPLE / name, grid)
        assert xr.load_dataset(SAMPLE / name).attrs["synthetic"]


def test_a_copy_is_known_by_its_values_and_another_file_is_kept(tmp_path):
    example = write_example(tmp_path)
    path = example.parent / "ocean.nc"
    ocean = xr.load_dataset(path)
    ocean.drop_encoding().to_netcdf(path, format="NETCDF3_CLASSIC")
    assert write_example(example.parent) == example
    ocean.sst[100, 3, 20] += 0.1
    for content in (bytes(ocean.drop_encoding().to_netcdf(engine="scipy")), b"my own"):
        path.write_bytes(content)
        with pytest.raises(hd.HydrodaskError, match=r"another ocean\.nc"):
            write_example(example.parent)
        assert path.read_bytes() == content


def test_the_pacific_follows_the_index():
    index = hd.read_indices({"enso": SAMPLE / "enso.csv"}).enso
    sea = anomalies(hd.read_sst(SAMPLE / "ocean.nc").sel(lat=[-5, 5]).mean("lat"))
    assert xr.corr(sea.sel(lon=215), index) > 0.9
    assert abs(xr.corr(sea.sel(lon=345), index)) < 0.25


def test_the_guidance_is_biased_narrow_and_fades_with_lead():
    rain = hd.read(SAMPLE / "rain.csv").rain.sel(time=slice("1993-06", None))
    runs = xr.load_dataset(SAMPLE / "guidance.nc").rain.mean(["lat", "lon"])
    for lead, expected in ((1, 0.6), (6, 0.2)):
        members = runs.sel(lead=lead).rename(start="time")
        members["time"] = members.time.to_index().shift(lead - 1, "MS")
        mean = members.mean("member")
        skill = xr.corr(anomalies(mean), anomalies(rain), "time").mean()
        np.testing.assert_allclose(skill, expected, atol=0.08)
        assert (mean - rain).mean() > 30
        assert members.std("member").mean() < 0.5 * (mean - rain).std()
    septembers = runs.mean("member").sel(start=runs.start.dt.month == 9)
    assert (septembers.sel(start="2023-09-01") < septembers.mean("start"))[:3].all()
