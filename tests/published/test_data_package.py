"""Tables of many regions and months stack in one database. All the data are synthetic."""

import csv
import json
import re
import shutil
import sqlite3
from contextlib import chdir, closing
from pathlib import Path

import frictionless
import numpy as np
import pandas as pd
import pytest

import hydrodask as hd
from hydrodask.io.export import csv_text
from hydrodask.models.registry import registered
from hydrodask.reports.data_package.catalogue import Column, table_kind
from hydrodask.reports.data_package.package import DataPackage, Stamp
from hydrodask.workflow.example import write_example
from hydrodask.workflow.job_file import build_job, load_job
from tests.support import ROOT, edit, gauges, series

JOB = """
data.files = "rain.csv"
spi.scales = [3]
forecast = { model = "climatology", horizon = 3, members = 20 }
[bulletin]
track_record = false
"""
WITH_TRIGGER = JOB.replace("track_record = false", "trigger = {}")
YEARS = 12
MONTHS = ("1992-10", "1992-11", "1992-12")
ROWS_IN_AN_ISSUE = 2 * 4  # Two gauges, at leads 0 to 3.


def write_region(folder, rain, job=JOB):
    """Every region has the gauges s0 and s1, and a job with no name."""
    folder.mkdir()
    rain.to_pandas().to_csv(folder / "rain.csv")
    (folder / "job.toml").write_text(job)
    return folder / "job.toml"


def daily_rain():
    days = np.random.default_rng(0).gamma(0.5, 10, (4383, 2)).round(1)
    return series(days, freq="D")


def load_by_the_recipe(folder):
    """Run the code in docs/files.md, and return its database and its function `load`."""
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    recipe = re.search(r"## Tables in a database.*?```py\n(.*?)```", page, re.DOTALL)[1]
    names = {}
    with chdir(folder):
        exec(recipe, names)

    def load(database, name):
        with chdir(folder):
            names["load"](database, name)

    return names["database"], load


def check_package(file):
    """The package must be valid, describe every column, and have no key with an empty part."""
    assert frictionless.validate(str(file)).flatten(["type", "message"]) == []
    resources = json.loads(file.read_text(encoding="utf-8"))["resources"]
    for resource in resources:
        schema = resource["schema"]
        assert [each for each in schema["fields"] if each["type"] == "any"] == []
        assert all(each["description"] for each in schema["fields"])
        assert schema["primaryKey"][:3] == ["region", "issue", "model"]
        with (file.parent / resource["path"]).open(encoding="utf-8-sig", newline="") as table:
            assert all(row[name] for row in csv.DictReader(table) for name in schema["primaryKey"])
    assert {each["path"] for each in resources} == {each.name for each in file.parent.glob("*.csv")}


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    """Two regions that differ in their data and their settings. East's s1 has no last month."""
    folder = tmp_path_factory.mktemp("centre")
    rain = gauges(2, YEARS).round(1)
    rain[-1, 1] = np.nan
    east = write_region(folder / "east", rain)
    west = write_region(folder / "west", daily_rain(), WITH_TRIGGER)
    for job, month in ((east, MONTHS[1]), (east, MONTHS[2]), (west, MONTHS[2])):
        hd.run(job, as_of=month)
    return folder


def test_unlike_regions_and_months_load_into_one_table(centre):
    database, load = load_by_the_recipe(centre)
    with closing(database):
        for name in ("basins", "summary", "headline", "basins-daily"):  # East lacks the last.
            load(database, name)
        counts = "SELECT region, issue, model, count(*) FROM basins GROUP BY 1, 2, 3"
        assert database.execute(counts).fetchall() == [
            ("east", "1992-11", "climatology", ROWS_IN_AN_ISSUE),
            ("east", "1992-12", "climatology", ROWS_IN_AN_ISSUE),
            ("west", "1992-12", "climatology", ROWS_IN_AN_ISSUE),
        ]
        with_days = "SELECT DISTINCT region FROM summary WHERE blank_days IS NOT NULL"
        assert database.execute(with_days).fetchall() == [("west",)]
    check_package(centre / "west/out/1992-12/datapackage.json")


def write_issue(folder, region, own_columns):
    """Write an issue whose basins.csv has one row, with these columns of the user's."""
    package = DataPackage(Stamp(region, "2019-06"))
    row = pd.DataFrame({"basin_id": ["a"], "lead": 0, "scale": 3, **own_columns})
    own = dict.fromkeys(own_columns, Column("string", "", "The user's."))
    issue = folder / "out/2019-06"
    issue.mkdir(parents=True)
    table = package.add("basins.csv", "areas", row, own)
    (issue / "basins.csv").write_text(csv_text(table), encoding="utf-8")
    (issue / "datapackage.json").write_text(package.json(), encoding="utf-8")


def test_the_recipe_takes_unlike_columns_and_refuses_a_region_that_comes_twice(tmp_path):
    write_issue(tmp_path / "east", "east", {"Crop": "rice", "soil": "clay"})
    write_issue(tmp_path / "west", "west", {"crop": "maize", "chief": "none"})
    database, load = load_by_the_recipe(tmp_path)
    write_issue(tmp_path / "copy", "west", {})
    with closing(database):
        with pytest.raises(sqlite3.IntegrityError, match="UNIQUE constraint failed"):
            load(database, "basins")
        rows = database.execute("SELECT region, crop, soil, chief FROM basins ORDER BY 1")
        assert rows.fetchall() == [("east", "rice", "clay", None), ("west", "maize", None, "none")]


def test_a_users_column_does_not_choose_the_model():
    stamp = Stamp("java", "2019-06", model="sarima", flow_model="river-blend")
    table = stamp.apply("areas-summary", pd.DataFrame({"variable": ["flow"]}), {})
    assert table.model.tolist() == ["sarima"]


def test_a_windows_total_and_normal_are_sums_of_the_record(centre):
    rain = pd.read_csv(centre / "east/rain.csv", index_col=0, parse_dates=True)["s0"]
    sums = rain.rolling(3).sum()
    table = pd.read_csv(centre / "east/out/1992-12/basins.csv").set_index(["basin_id", "lead"])
    rows = table.loc["s0"]
    normals = [sums[sums.index.month == month].mean() for month in (12, 1, 2, 3)]
    assert rows.window_normal.tolist() == pytest.approx(normals, abs=1e-3)
    assert rows.window_total[0] == pytest.approx(sums.iloc[-1], abs=1e-3)
    assert rows.window_total[1] > rain[-2:].sum()
    percents = 100 * rows.window_total / rows.window_normal
    assert percents.tolist() == pytest.approx(rows.percent_of_normal.tolist(), abs=1e-3)


def test_a_drought_has_no_length_where_there_are_no_data(centre):
    table = pd.read_csv(centre / "east/out/1992-12/basins.csv", dtype=str, keep_default_na=False)
    assert set(table.query("basin_id == 's1'").drought_length) == {""}
    assert table.query("basin_id == 's0'").drought_length.str.isdigit().all()


def test_an_edition_in_the_earlier_form_is_not_revised(centre, tmp_path):
    """Earlier releases ended at `tercile_period`, and had 0 for the length with no data."""
    region = shutil.copytree(centre / "east", tmp_path / "east")
    issue = region / "out/1992-12"
    table = pd.read_csv(issue / "basins.csv").loc[:, :"tercile_period"]
    earlier = table.fillna({"drought_length": 0})
    earlier.to_csv(issue / "basins.csv", index=False)
    record = json.loads((issue / "run.json").read_text())
    del record["checksums"]
    (issue / "run.json").write_text(json.dumps(record))
    hd.run(region / "job.toml", as_of="1992-12")
    assert "revision" not in json.loads((issue / "run.json").read_text())
    assert "window_total" in pd.read_csv(issue / "basins.csv")


def test_a_commands_package_names_its_files(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("java").mkdir()
    gauges(1, YEARS).to_pandas().to_csv("java/rain.csv")
    cli("spi", "java/rain.csv", "--scales", "3", "-o", "Dry months.csv")
    check_package(Path("Dry months.datapackage.json"))
    first = pd.read_csv("Dry months.csv").iloc[0]
    assert first[-3:].tolist() == ["java/rain", "1992-12", "observed"]


@pytest.mark.parametrize(
    ("file", "keys", "region"),
    [
        ("java/job.toml", "", "java"),
        ("jobs/java.toml", "", "java"),
        ("java/jobs/job.toml", "", "java"),
        ("java/dry.toml", "", "java/dry"),
        ("java/job.toml", 'name = "Pulau Jawa"', "Pulau Jawa"),
        ("java/job.toml", 'name = "Pulau Jawa"\nregion = "ID-JW"', "ID-JW"),
    ],
)
def test_a_job_file_names_its_region_whatever_the_output(tmp_path, file, keys, region):
    path = tmp_path / file
    path.parent.mkdir(parents=True)
    path.write_text(f'{keys}\ndata.files = "rain.csv"')
    job = load_job(path, {"output": "elsewhere"})
    assert job.region == region
    settings = job.model_dump(mode="json", include={"region", "name"})
    assert build_job(settings | {"data": {"files": "x.csv"}}, tmp_path, "").region == region


def test_regions_that_link_to_one_job_file_keep_their_own_names(tmp_path):
    shared = tmp_path / "monthly.toml"
    shared.write_text('data.files = "rain.csv"')
    link = tmp_path / "bali/job.toml"
    link.parent.mkdir()
    link.symlink_to(shared)
    assert load_job(link, {}).region == "bali"


@pytest.mark.parametrize(
    ("settings", "region"),
    [
        ({"basins": {"file": "shapes/all.gpkg", "layer": "bali"}}, "shapes/all bali"),
        ({"data": {"files": "a/b.nc", "box": [110, -8, 112.5, -6]}}, "a/b 110,-8,112.5,-6"),
        ({"data": {"files": "https://me:secret@example.org/rain.csv?key=a/b"}}, "example.org/rain"),
        ({"data": {"files": "s3://bali/rain.zarr"}}, "bali/rain"),
    ],
)
def test_a_job_with_no_file_is_named_by_its_inputs(tmp_path, settings, region):
    assert build_job({"data": {"files": "x.csv"}} | settings, tmp_path, "").region == region


def test_a_table_or_column_with_no_description_fails_any_test_that_writes_it():
    package = DataPackage(Stamp("java", "2019-06"))
    with pytest.raises(LookupError, match="no description"):
        package.csv("novelty", pd.DataFrame({"layer": ["basins"]}))
    with pytest.raises(RuntimeWarning, match="'novelty' of headline"):
        package.csv("headline", pd.DataFrame({"novelty": [1]}))
    with pytest.raises(RuntimeWarning, match="'areas' of headline"):
        package.csv("headline", pd.DataFrame({"areas": [1.5]}))


def test_each_single_figure_of_a_built_in_model_is_described():
    figures = {
        name
        for model in registered().values()
        if model.__module__.startswith("hydrodask.")
        for name, output in model().outputs.items()
        if not output.dims
    }
    assert "aic" in figures
    assert figures - set(table_kind("models").columns) == set()


def test_a_gap_does_not_turn_whole_numbers_into_fractions():
    rows = pd.DataFrame({"figure": ["a", "b"], "areas": [3.0, np.nan]})
    text = DataPackage(Stamp("=java", "2019-06")).csv("headline", rows)["headline.csv"]
    assert text.splitlines()[1:] == ["a,3,'=java,2019-06,observed", "b,,'=java,2019-06,observed"]


@pytest.mark.parametrize("spread", [0.001, 1, 1e5, 1e9, 1e12])
def test_rounded_numbers_are_written_as_python_writes_them(spread):
    numbers = np.random.default_rng(0).normal(0, spread, 3000).round(4)
    numbers = [*numbers.tolist(), *np.arange(-0.1, 0.1, 1e-4).round(4).tolist(), -0.0, 0.0, 7.0]
    for last in (np.nan, np.inf, 0.00001):
        text = csv_text(pd.DataFrame({"x": [*numbers, last]}))
        assert text.splitlines()[1:] == [*map(str, numbers), '""' if np.isnan(last) else str(last)]


@pytest.mark.slow
def test_three_regions_and_three_months_load_into_one_table(tmp_path):
    jobs = [
        write_region(tmp_path / "east", gauges(2, YEARS)),
        write_region(tmp_path / "north", gauges(2, YEARS, seed=1), WITH_TRIGGER),
        write_region(tmp_path / "west", daily_rain()),
    ]
    for job in jobs:
        for month in MONTHS:
            check_package(hd.run(job, as_of=month) / "datapackage.json")
    database, _ = load_by_the_recipe(tmp_path)
    with closing(database):
        counts = "SELECT count(*), count(DISTINCT region), count(DISTINCT issue) FROM basins"
        assert database.execute(counts).fetchall() == [(9 * ROWS_IN_AN_ISSUE, 3, 3)]


@pytest.mark.slow
def test_a_bulletin_with_everything_describes_every_table(tmp_path):
    job = write_example(tmp_path)
    basins = hd.read_basins(tmp_path / "basins.geojson").names
    census = {"name": basins, "people": range(len(basins)), "region": "North", '=é, "x"': 1.5}
    pd.DataFrame(census).to_csv(tmp_path / "census.csv", index=False)
    edit(job, "members = 200", 'members = 20\ndiagnose = ["Pos 01", "Waduk Contoh"]')
    edit(job, "# [layers.villages]", '[layers."Área"]\nfile = "basins.geojson"\n#')
    for key in ("table =", "seasons =", "season_under =", "triggers =", "trigger =", "xlsx ="):
        edit(job, f"# {key}", key)
    edit(job, '# people = "population"', 'people = "people"')
    edit(job, "xlsx = false", "xlsx = true")
    issue = hd.run(job)
    check_package(issue / "datapackage.json")
    check_package(hd.run(tmp_path / "ten-days.toml") / "datapackage.json")

    tables = {file.stem: pd.read_csv(file) for file in issue.glob("*.csv")}
    assert {"exposure", "seasons", "trigger-areas", "diagnosis-tests", "Área"} <= set(tables)
    assert set(tables["summary"].table_region) == {"North"}
    assert set(tables["summary"].region) == {"Pulau Contoh"}
    assert set(tables["guidance"].model) == {"contoh"}
    for name in ("inflow", "inflow-models", "reservoirs"):
        assert set(tables[name].model) == {"river-blend"}
    shown = tables["forecast-intervals"]
    assert set(zip(shown.variable, shown.model, strict=True)) == {
        ("rain", "teleconnection"),
        ("flow", "river-blend"),
    }
    inflow = tables["inflow"].query("scale == 3 and lead == 0").iloc[0]
    flow = hd.read(tmp_path / "flow.csv", variable="flow", period="month").flow[-3:].values
    assert inflow.window_mean == pytest.approx(flow.mean(), abs=1e-3)
    for name, sheet in pd.read_excel(issue / "bulletin.xlsx", None, engine="openpyxl").items():
        assert sheet.shape == tables[name].shape
