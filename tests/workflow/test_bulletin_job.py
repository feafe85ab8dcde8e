import json
import socket

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.workflow.example import example_files
from hydrodask.workflow.settings import Job
from tests.support import ROOT, contents, edit, example_predictors, grid, make_quick, write_polygons


def table_of(folder):
    return pd.read_csv(folder / "basins.csv", dtype={"basin_id": str})


def test_the_bulletin_agrees_with_the_python_functions(cli, example):
    edit(example, "track_record = true", "track_record = false")
    assert "bulletin.html" in cli("run", example).out
    folder, out = example.parent, example.parent / "out/2023-08"
    rain = hd.read(folder / "rain.csv", stations=folder / "stations.csv").rain
    basins = hd.read_basins(folder / "basins.geojson")
    members = hd.forecast(hd.fit(rain, **example_predictors(folder)))
    joined = xr.concat(
        [hd.basin_mean(d, basins) for d in (rain, members)],
        "time",
        data_vars="all",
        coords="minimal",
        compat="override",
    )
    index = hd.spi(joined, 3, calibration=(1991, 2020)).isel(time=slice(-7, None))
    rows = table_of(out).query("scale == 3").set_index(["basin_id", "lead"])
    for basin in basins.ids:
        own = index.sel(basin=basin)
        np.testing.assert_allclose(rows.spi[basin], own.median("member"), atol=1e-3)
        np.testing.assert_allclose(rows.p_drought[basin], (own <= -1).mean("member"), atol=1e-3)
    assert rows.month[basins.ids[0]].tolist()[:2] == ["2023-08", "2023-09"]
    np.testing.assert_allclose(
        rows.filter(regex="^p_.*(dry|wet|normal)$").sum(axis=1), 1, atol=1e-3
    )
    sites = xr.open_zarr(out / "sites.zarr")
    np.testing.assert_array_equal(sites.spi.sel(scale=6), hd.spi(rain, 6))
    np.testing.assert_allclose(hd.forecast(sites), members)
    assert "ynthetic" in (out / "bulletin.html").read_text()
    assert json.loads((out / "run.json").read_text())["counts"]["basins"] == {"ok": 6}
    assert len(json.loads((out / "basins.geojson").read_text())["features"]) == 6


def test_as_of_is_the_same_as_cutting_the_files(cli, example):
    folder = example.parent
    edit(example, "[spi]", '[indices]\nenso = "enso.csv"\n[spi]')
    cli("run", example, "--as-of", "2015-07", "--output", folder / "whole")
    for name in ("rain.csv", "enso.csv"):
        text = (folder / name).read_text()
        (folder / name).write_text(text[: text.index("2015-08-01")])
    for name, known in (("ocean.nc", {"time": "2015-07"}), ("guidance.nc", {"start": "2015-08"})):
        whole = xr.load_dataset(folder / name)
        whole.sel({dim: slice(last) for dim, last in known.items()}).to_netcdf(folder / name)
    cli("run", example, "--output", folder / "cut")
    whole, cut = (folder / name / "2015-07" for name in ("whole", "cut"))
    assert (whole / "basins.csv").read_text() == (cut / "basins.csv").read_text()
    xr.testing.assert_identical(*(xr.open_zarr(each / "sites.zarr") for each in (whole, cut)))


def test_two_processes_give_the_same_numbers(cli, tmp_path):
    grid(10, 12).to_netcdf(tmp_path / "rain.nc")
    shapes = [("in", shapely.box(110.1, -7.8, 111, -7.2)), ("far", shapely.box(0, 0, 1, 1))]
    write_polygons(tmp_path / "basins.geojson", shapes)
    job = tmp_path / "job.toml"
    job.write_text('[data]\nfiles = "rain.nc"\n[basins]\nfile = "basins.geojson"')
    cli("run", job, "--output", tmp_path / "here")
    cli("run", job, "--output", tmp_path / "there", "--workers", 2)
    here, there = (tmp_path / name / "2010-12" for name in ("here", "there"))
    assert json.loads((there / "run.json").read_text())["ran_on"].startswith(
        "2 workers at tcp://127.0.0.1"
    )
    assert (here / "basins.csv").read_text() == (there / "basins.csv").read_text()
    xr.testing.assert_identical(*(xr.open_zarr(each / "sites.zarr") for each in (here, there)))
    assert table_of(here).groupby("basin").status.first().to_dict() == {
        "far": "no_data",
        "in": "ok",
    }


def test_the_default_issue_date_waits_for_most_gauges(cli, example):
    make_quick(example)
    with (example.parent / "rain.csv").open("a") as file:
        file.write("2023-09-01,5,7\n")
    assert "Most sites report up to 2023-08" in cli("run", example).err


def test_without_basins_each_gauge_is_reported(cli, example):
    example.write_text('data.files = "rain.csv"\nbulletin.track_record = false')
    cli("run", example)
    assert table_of(example.parent / "out/2023-08").basin.nunique() == 28


def test_bad_input_gives_one_message_and_leaves_output_whole(cli, example):
    folder = example.parent
    edit(example, "track_record = true", "track_record = false")
    cli("run", example)
    before = contents(folder / "out")
    write_polygons(folder / "far.geojson", [("far", shapely.box(0, 0, 1, 1))])
    grid().assign_attrs(units="furlongs").to_netcdf(folder / "odd.nc")
    (folder / "negative.csv").write_text("time,A\n2000-01,5\n2000-02,-3\n")
    original = example.read_text()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        for old, new, words in [
            ('"rain.csv"', '"rian.csv"', "rian.csv was not found. Did you mean 'rain.csv'?"),
            ("horizon", "horizen", "unknown key 'horizen' in [forecast]. Did you mean 'horizon'?"),
            ("horizon = 6", "horizon = 0", "'horizon' in [forecast] cannot be 0"),
            ('"rain.csv"', '"negative.csv"', "row 3, column 2: rain cannot be negative"),
            ('"rain.csv"', '"odd.nc"', "'furlongs' are not known"),
            ('"basins.geojson"', '"far.geojson"', "No basin touches the data"),
            ('# as_of = "2023-08"', 'as_of = "2030-01"', "data run from 1984-01 to 2023-08"),
            (
                "[cluster]",
                f'[cluster]\nscheduler = "{address}"\ntimeout = 0.1',
                "No Dask scheduler",
            ),
        ]:
            edit(example, old, new)
            message = cli("run", example, status=2).err
            assert words in message
            assert message.count("\n") == 1
            assert contents(folder / "out") == before
            example.write_text(original)


def test_the_sample_job_is_the_example_and_shows_every_setting():
    files = example_files()
    sample = (ROOT / "jobs/drought-bulletin.toml").read_text()
    assert sample.replace("example/", "") == files.pop("job.toml")
    for name, text in files.items():
        assert (ROOT / "jobs/example" / name).read_text() == text
    for table in ("data", "basins", "ocean", "spi", "forecast", "bulletin", "cluster"):
        shown = sample.split(f"\n[{table}]")[1].split("\n[")[0]
        assert [key for key in Job.section(table).model_fields if f"{key} = " not in shown] == []


@pytest.mark.xdist_group("real")
@pytest.mark.parametrize(("region", "basins", "sites"), [("java", 96, 4908), ("ceara", 19, 192)])
def test_real_bulletins(real_bulletin, region, basins, sites):
    folder = real_bulletin(region)
    rows = table_of(folder)
    assert len(rows) == basins * 7 * 4
    assert rows.p_drought.notna().mean() > 0.8
    assert rows.spi.notna().equals(rows.status.isin(["ok", "normally_dry"]))
    assert json.loads((folder / "run.json").read_text())["counts"]["sites"]["ok"] == sites
