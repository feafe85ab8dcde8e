"""Commands under Windows' rules for files. The rain is synthetic."""

import codecs
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.io.storage import windows
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.publish import publish
from hydrodask.workflow.example import write_example
from hydrodask.workflow.job_file import load_job
from tests.support import contents

pytestmark = pytest.mark.usefixtures("windows_rules")


def write_rain(path, name="Citeko", seed=0):
    months = pd.date_range("1991-01", "2020-12", freq="MS", name="time")
    rain = pd.Series(np.random.default_rng(seed).gamma(4, 40, 360).round(), months, name=name)
    rain.to_csv(path)
    return rain


@pytest.fixture
def rain(tmp_path):
    write_rain(tmp_path / "rain.csv")
    return tmp_path / "rain.csv"


def test_the_rules_hold(rain, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    with (folder / "held").open("wb"):
        for act in (
            (folder / "held").unlink,
            lambda: rain.replace(folder / "held"),
            lambda: folder.rename(tmp_path / "other"),
            lambda: shutil.rmtree(folder),
        ):
            with pytest.raises(PermissionError):
                act()
    shutil.rmtree(folder)


@pytest.mark.parametrize("name", ["out.zarr", "out.nc", "out.csv"])
def test_a_single_command_replaces_its_output_and_leaves_no_work(cli, rain, tmp_path, name):
    for _ in range(2):
        cli("ingest", rain, "-o", tmp_path / name)
    assert {path.name for path in tmp_path.iterdir()} == {"rain.csv", name, ".hydrodask"}


def test_bad_input_leaves_no_work(cli, rain, tmp_path):
    cli("spi", rain, "--as-of", "1900-01", "-o", tmp_path / "spi.csv", status=2)
    assert list(tmp_path.iterdir()) == [rain]


@pytest.mark.parametrize("held", ["spi.csv", "spi.droughts.csv"])
def test_a_single_command_s_output_is_open(cli, rain, tmp_path, held):
    command = ("spi", rain, "--scale", 3, "-o", tmp_path / "spi.csv")
    cli(*command)
    write_rain(rain, seed=1)
    before = {path: path.read_bytes() for path in tmp_path.glob("spi.*")}
    with (tmp_path / held).open("rb"):
        assert f"{held} cannot be replaced while open" in cli(*command, status=1).err
    assert {path: path.read_bytes() for path in before} == before
    cli(*command)
    unchanged = [path.name for path, old in before.items() if path.read_bytes() == old]
    assert unchanged == ["spi.datapackage.json"]


def test_a_job_s_output_is_open_and_the_rerun_resumes(cli, rain, tmp_path):
    job, out = tmp_path / "job.toml", tmp_path / "out"
    job.write_text('job = "spi"\ndata.files = "rain.csv"\nspi.scales = [3]')
    cli("run", job)
    write_rain(rain, seed=1)
    before = contents(out)
    with (out / "droughts.csv").open("rb"):
        assert "droughts.csv cannot be replaced while open" in cli("run", job, status=1).err
    assert contents(out) == before
    cli("run", job)
    steps = json.loads((out / "run.json").read_bytes())["steps"].values()
    assert sum(step["reused"] for step in steps) == sum(step["blocks"] for step in steps) > 0


def test_a_month_s_folder_stays_whole_while_a_file_in_it_is_open(tmp_path):
    new, month = Location.parse(tmp_path / "new"), Location.parse(tmp_path / "2020-01")
    (new / "basins.csv").write("new")
    (month / "basins.csv").write("old")
    with (month.path / "basins.csv").open("rb") as file:
        with pytest.raises(hd.HydrodaskError, match=r"basins\.csv cannot be replaced"):
            publish(new, month, ["2020-01/basins.csv"])
        assert file.read() == (month / "basins.csv").read() == b"old"
    publish(new, month, ["2020-01/basins.csv"])
    assert (month / "basins.csv").read() == b"new"
    assert list(tmp_path.iterdir()) == [month.path]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\data\rain.csv"', "C:/data/rain.csv"),
        (r'"C:\Users\nur\rain.csv"', "C:/Users/nur/rain.csv"),
        (r'"C:\temp\new\basins\feb\rain.csv"', "C:/temp/new/basins/feb/rain.csv"),
        (r'"C:\\data\\rain.csv"', "C:/data/rain.csv"),
        (r"'C:\data\rain.csv'", "C:/data/rain.csv"),
        ("\u201cdata\\2020\\rain.csv\u201d", "data/2020/rain.csv"),
        (r'"\\server\data\rain.csv"', "//server/data/rain.csv"),
        (r'"\\nas\rain\totals.csv"', "//nas/rain/totals.csv"),
        (r'"data\rain\"', "data/rain"),
        (r'"Cear\u00e1.csv"', "Ceará.csv"),
    ],
)
def test_backslashes_in_a_job_file(tmp_path, typed, meant):
    text = f'name = "a\\tb"\n[data]\nfiles = {typed}  # from C:\\data\n'
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    job = load_job(tmp_path / "job.toml", {})
    assert (job.name, job.data.files) == ("a\tb", (str(tmp_path / meant),))


def test_netcdf_in_a_folder_with_accents(cli, tmp_path):
    folder = write_example(tmp_path / "Ceará").parent
    write_example(folder)
    rain = write_rain(folder / "chuva.csv", "Icó")
    cli("ingest", folder / "chuva.csv", "-o", folder / "chuva.nc")
    classic = xr.DataArray(rain, name="rain", attrs={"units": "mm"})
    classic.to_netcdf(folder / "classic.nc", engine="scipy")
    for name in ("chuva.nc", "classic.nc"):
        np.testing.assert_array_equal(hd.read(folder / name)["rain"].squeeze(), rain)
    assert hd.read(folder / "chuva.nc")["station"].item() == "Icó"


def test_the_longest_output_path_works_and_a_longer_one_is_refused(cli, rain, tmp_path):
    room = windows.LONGEST_PATH - windows.WORK_PATH_ROOM - len(str(tmp_path / "..csv.work"))
    if room < 1:
        pytest.skip("the temporary folder's own path is too long")
    cli("spi", rain, "-o", tmp_path / f"{'x' * room}.csv")
    refused = cli("spi", rain, "-o", tmp_path / f"{'x' * (room + 7)}.csv", status=2)
    assert "at least 7 shorter" in refused.err
    with pytest.raises(hd.HydrodaskError, match="within 259 characters"):
        hd.read(tmp_path / ("x" * 130) / ("x" * 130) / "rain.csv")


@pytest.mark.parametrize(
    ("name", "on_windows", "marked"),
    [("Icó", True, True), ("Ico", True, False), ("Icó", False, False)],
)
def test_a_byte_order_mark_only_where_excel_needs_it(
    cli, tmp_path, monkeypatch, name, on_windows, marked
):
    monkeypatch.setattr(windows, "ON_WINDOWS", on_windows)
    write_rain(tmp_path / "rain.csv", name)
    cli("ingest", tmp_path / "rain.csv", "-o", tmp_path / "out.csv")
    start = codecs.BOM_UTF8 * marked + f"time,{name}\n".encode()
    assert (tmp_path / "out.csv").read_bytes().startswith(start)
    assert hd.read(tmp_path / "out.csv")["station"].item() == name
