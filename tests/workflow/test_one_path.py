"""The Python functions and the jobs are one path, so they give the same numbers."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.settings import Alerting, Averaging, Members, RecordLength, Screen, Spi
from hydrodask.workflow.example import write_example
from hydrodask.workflow.settings import Cluster
from hydrodask.workflow.workers.engine import TaskEngine
from tests.support import (
    boxes,
    edit,
    example_predictors,
    gauges,
    leave_out_the_river,
    make_quick,
    noise_index,
    nothing_computed,
    series,
    use_the_index,
)


def without_bounds(store):
    return xr.load_dataset(store, drop_variables="time_bnds")


def read_example(folder):
    return (
        hd.read(folder / "rain.csv", stations=folder / "stations.csv").rain,
        hd.read_basins(folder / "basins.geojson"),
        example_predictors(folder),
    )


@pytest.fixture(scope="module")
def short_gauges(tmp_path_factory):
    """The example with every fourth gauge cut to its last 30 months, and its bulletin."""
    job = write_example(tmp_path_factory.mktemp("short"))
    leave_out_the_river(job)
    table = pd.read_csv(job.parent / "rain.csv", index_col=0)
    table.iloc[:-30, ::4] = np.nan
    table.to_csv(job.parent / "rain.csv")
    written = hd.run(job)
    assert written == job.parent / "out/2023-08"
    return job, without_bounds(written / "basins.zarr")


@pytest.mark.xdist_group("short gauges")
def test_outlook_is_what_the_bulletin_stores(short_gauges):
    job, stored = short_gauges
    rain, basins, predictors = read_example(job.parent)

    result = hd.outlook(rain, basins, **predictors)
    assert set(result.variables) == set(stored.variables)
    xr.testing.assert_allclose(result, stored, rtol=1e-9)


@pytest.mark.xdist_group("short gauges")
@pytest.mark.parametrize("chunks", [None, {"station": 9}])
def test_step_by_step_members_stand_on_the_level_of_the_record(short_gauges, chunks):
    job, stored = short_gauges
    rain, basins, predictors = read_example(job.parent)

    rain = rain.chunk(chunks) if chunks else rain
    members = hd.forecast(hd.fit(rain, **predictors))
    np.testing.assert_allclose(hd.basin_mean(members, basins), stored.members[:, 1:])
    some = members.isel(station=slice(None, None, -1), time=2)
    np.testing.assert_allclose(hd.basin_mean(some, basins), stored.members[:, 3])


def test_members_that_lost_their_record_say_so(tmp_path):
    rain = gauges()
    rain[:-30, 0] = np.nan
    members = hd.forecast(hd.fit(rain), 2, members=5)
    assert xr.concat([rain, members], "time").sizes["time"] == 362
    members.to_netcdf(tmp_path / "members.nc")
    with pytest.warns(hd.HydrodaskWarning, match="no members for s0"):
        hd.basin_mean(xr.load_dataarray(tmp_path / "members.nc"), boxes(a=(110, -7.4, 110.4, -7)))


def test_without_basins_each_gauge_is_a_basin_and_days_add_the_dry_spell(tmp_path):
    days = series(np.random.default_rng(0).gamma(0.4, 14, (4100, 2)).round(1), freq="D")
    days.to_pandas().to_csv(tmp_path / "rain.csv")
    (tmp_path / "job.toml").write_text('[data]\nfiles = "rain.csv"')
    result = hd.outlook(hd.read(tmp_path / "rain.csv").rain)
    assert result.basin.values.tolist() == ["s0", "s1"]
    assert "dry_days" in result
    xr.testing.assert_allclose(
        result, without_bounds(hd.run(tmp_path / "job.toml") / "basins.zarr")
    )


@pytest.mark.parametrize(
    ("function", "tables"),
    [
        (hd.outlook, (Spi, Members, Alerting, Averaging)),
        (hd.screen, (Screen,)),
        (hd.record_length, (RecordLength,)),
    ],
)
def test_the_keywords_have_the_job_files_defaults(function, tables):
    parameters = inspect.signature(function).parameters
    for table in tables:
        for name, field in table.model_fields.items():
            # A keyword has None where a job file has an empty table.
            assert parameters[name].default == (None if field.default_factory else field.default)


@pytest.mark.parametrize(
    ("command", "flags", "call"),
    [
        ("screen", ["--fill", "normal-ratio"], lambda x: hd.screen(x, fill="normal-ratio")),
        ("record-length", ["--error", 0.1], lambda x: hd.record_length(x, error=0.1)),
    ],
)
def test_studies_give_what_their_jobs_store(cli, tmp_path, command, flags, call):
    rain = gauges(3).assign_attrs(units="mm")
    rain[50, 1] = np.nan
    rain.to_netcdf(tmp_path / "rain.nc")
    cli(command, tmp_path / "rain.nc", *flags, "-o", tmp_path / "out.zarr")
    xr.testing.assert_allclose(
        call(hd.read(tmp_path / "rain.nc").rain), without_bounds(tmp_path / "out.zarr")
    )


def test_new_months_of_an_index_join_the_stored_ones():
    rain = gauges(3)
    index = noise_index(rain)
    fitted = hd.fit(rain[:-5], indices=index.isel(time=slice(-5)))
    whole = hd.update(fitted, rain, indices=index)
    xr.testing.assert_identical(
        hd.update(fitted, rain, indices=index.isel(time=slice(-5, None))), whole
    )


def test_a_model_that_never_ran_is_not_ranked(cli, tmp_path):
    # The default model needs ten years, and so falls back at every one of these dates.
    gauges(3, 9).to_pandas().to_csv(tmp_path / "rain.csv")
    flags = ("--models", "teleconnection", "climatology", "--start", "1987-01", "--every", 4)
    said = cli("hindcast", tmp_path / "rain.csv", *flags, "-o", tmp_path / "h.zarr").out
    assert "Not ranked: teleconnection" in said
    table = pd.read_csv(tmp_path / "h.ranking.csv", index_col="model")
    assert table.fell_back.to_dict() == {"climatology": 0, "teleconnection": 1}
    assert table["rank"].isna().to_dict() == {"climatology": False, "teleconnection": True}
    basin = boxes(a=(110, -7.4, 110.4, -7))
    with pytest.warns(hd.HydrodaskWarning, match="fell back to climatology in 100%"):
        assert hd.hindcast(gauges(3, 9), start="1988-01", basins=basin).fell_back == 1


def test_a_hindcast_of_basins_is_lazy():
    with nothing_computed():
        result = hd.hindcast(
            gauges().chunk(station=3), start="2010-01", basins=boxes(a=(110, -7.4, 110.4, -7))
        )
    assert result.crpss.chunks


def test_an_inflow_hindcast_verifies_what_the_bulletin_published(cli, example):
    folder = example.parent
    rain, basins, _ = read_example(folder)
    own = hd.basin_mean(rain, basins).sel(basin="Kali Tengah").to_pandas()
    noise = np.random.default_rng(1).lognormal(0, 0.1, len(own))
    (5 + (0.3 * own + 0.1 * own.shift()) * noise).rename("Dam").to_csv(folder / "flow.csv")
    flow = (
        "[flow]\nfiles = 'flow.csv'\nbasins = { Dam = 'Kali Tengah' }\nmodel = 'lagged-regression'"
    )
    edit(example, "[bulletin]", f"{flow}\n[bulletin]")
    edit(example, "track_record = true", "track_record = false")
    published = xr.load_dataset(hd.run(example, as_of="2020-07") / "inflow.zarr").members[:, 1:, 0]
    edit(example, 'job = "bulletin"', 'job = "hindcast"')
    edit(example, "[spi]", "[hindcast]\nstart = '2020-07'\nend = '2020-07'\n[spi]")
    result = xr.load_dataset(hd.run(example) / "hindcast.zarr").squeeze()
    # The CRPS of the published members, which are balanced.
    members, size = published.values, len(published)
    spread = np.abs(members[:, None] - members).sum((0, 1)) / (2 * size**2)
    expected = np.abs(members - result.observed.values).mean(0) - spread
    np.testing.assert_allclose(result.crps.sel(target="flow"), expected, rtol=1e-4)


@pytest.mark.parametrize("in_folder", [False, True])
def test_an_append_with_no_revision_leaves_no_old_list_of_them(cli, tmp_path, in_folder):
    def append(text):
        (tmp_path / "new.csv").write_text(f"time,A\n{text}")
        if not in_folder:
            cli("ingest", tmp_path / "new.csv", "--append", "-o", tmp_path / "rain.zarr")
            return tmp_path / "rain.revisions.csv"
        job = tmp_path / "job.toml"
        job.write_text("job = 'ingest'\n[data]\nfiles = 'new.csv'\n[ingest]\nappend = true")
        return hd.run(job) / "revisions.csv"

    append("2020-01,5\n2020-02,6\n")
    assert append("2020-02,7\n2020-03,8\n").exists()
    assert not append("2020-04,9\n2020-05,1\n").exists()


def test_the_dry_run_names_the_place_where_the_job_runs(cli, example):
    edit(example, "[cluster]", "[cluster]\nslurm = { jobs = 2 }")
    assert "on a local cluster" in cli("run", example, "--workers", 1, "--dry-run").out
    assert TaskEngine(Cluster(slurm={"jobs": 2})).venue(1).name == "SLURM"


def test_a_changed_index_is_not_served_from_a_checkpoint(example):
    def reused():
        return json.loads((hd.run(example) / "run.json").read_text())["steps"]["forecast"]["reused"]

    use_the_index(example)
    make_quick(example)
    assert [reused(), reused()] == [0, 1]
    table = pd.read_csv(example.parent / "enso.csv", index_col=0)
    (table + np.eye(len(table))[:, [100]]).to_csv(example.parent / "enso.csv")
    assert reused() == 0
