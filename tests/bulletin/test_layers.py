"""Three nested layers on a synthetic grid, with people in the smallest areas."""

import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.outlook.exposure import find_exposures
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.verification import area_hindcast
from hydrodask.core.area_details import AreaDetails
from hydrodask.core.basins import Basins
from hydrodask.workflow.inputs.layers import read_polygons
from hydrodask.workflow.job_file import build_job
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.usage import for_own_kinds
from tests.support import gauges, grid

JOB = """
data.files = "rain.nc"
spi.scales = [3]
forecast = { model = "climatology", horizon = 3, members = 40 }
bulletin = { track_record = false, xlsx = true }
[layers.provinces]
file = "provinces.geojson"
[layers.districts]
file = "districts.geojson"
[layers.posts]
file = "posts.geojson"
name = "name"
id = "code"
label = "sub-districts"
table = "census.csv"
people = "population"
"""
# The post 02 has no row, and 05 lies over cells that have no data.
CENSUS = 'code,population,Status\n1,"1,000",=a\n3,300,é\n4,40,c\n5,7,d\n'


def write_strips(path, edges, **fields):
    """Write areas between columns of the grid's cells."""
    lon = 110 + 0.1 * np.array(edges)
    shapes = shapely.box(lon[:-1], -7.2, lon[1:], -7)
    features = [
        {"type": "Feature", "properties": row, "geometry": shape.__geo_interface__}
        for shape, row in zip(shapes, pd.DataFrame(fields).to_dict("records"), strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_job(folder):
    rain = grid(2, 5, 20)
    rain[-3:, :, :2] *= 0.05  # The two western columns are in drought, and the others are wet.
    rain[-3:, :, 2:] *= 3
    rain[:, :, 4] = np.nan
    rain.to_netcdf(folder / "rain.nc")
    write_strips(folder / "provinces.geojson", [0, 3, 5], name=["West", "East"])
    write_strips(folder / "districts.geojson", [0, 2, 3, 5], name=["A", "B", "C"])
    names = ["Suka", "Two", "Suka", "Four", "Five"]
    write_strips(folder / "posts.geojson", range(6), name=names, code=[f"0{n}" for n in "12345"])
    (folder / "census.csv").write_text(CENSUS, encoding="utf-8")
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def run(job, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hd.HydrodaskWarning)
        return hd.run(job, **settings)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(write_job(tmp_path_factory.mktemp("layers")))


def table(out, name):
    return pd.read_csv(out / name, dtype={"basin_id": str})


def test_the_first_layer_leads_and_each_has_its_files(out):
    for key in ("provinces", "districts", "posts"):
        for ending in (".csv", ".geojson", ".zarr", "-summary.csv"):
            assert (out / f"{key}{ending}").exists()
    assert not list(out.glob("basins*"))
    assert table(out, "summary.csv").basin.tolist() == ["West", "East"]
    assert "provinces.csv" in (out.parent / "index.html").read_text("utf-8")


def test_parents_and_the_users_columns_are_alike_in_every_file(out):
    features = json.loads((out / "posts.geojson").read_text("utf-8"))["features"]
    for rows in (
        table(out, "posts-summary.csv"),
        table(out, "posts.csv").query("lead == 1"),
        pd.DataFrame(feature["properties"] for feature in features),
    ):
        assert rows.basin_id.tolist() == ["01", "02", "03", "04", "05"]
        assert rows.basin.tolist() == ["Suka", "Two", "Suka", "Four", "Five"]
        assert rows.parent_id.tolist() == rows.parent_name.tolist() == ["A", "A", "B", "C", "C"]
        np.testing.assert_array_equal(rows.population, [1000, np.nan, 300, 40, 7])
        assert rows.table_Status.tolist()[2:] == ["é", "c", "d"]
    assert table(out, "posts.csv").table_Status[0] == "'=a"
    assert table(out, "districts-summary.csv").parent_id.tolist() == ["West", "West", "East"]
    assert table(out, "provinces.csv").parent_id.isna().all()


def test_a_row_says_that_its_terciles_are_one_months(out):
    row = table(out, "provinces.csv").query("lead == 3").iloc[0]
    assert (row.window_start, row.month) == ("2001-01", "2001-03")
    assert row.tercile_period == "2001-03 alone"


def test_people_are_added_up_to_each_parent_and_gaps_are_not_zeros(out):
    rows = table(out, "exposure.csv").set_index(["layer", "basin"])
    columns = ["total", "in_drought", "without_data", "areas", "areas_without_count"]
    assert rows.loc[("all", "all areas"), columns].tolist() == [1347, 1000, 7, 5, 1]
    assert rows.loc[("provinces", "West"), columns].tolist() == [1300, 1000, 0, 3, 1]
    assert rows.loc[("districts", "C"), columns].tolist() == [47, 0, 7, 2, 0]
    assert rows.loc[("districts", "A"), "under_alert"] == 1000
    for name in ("Two", "Five"):
        assert rows.loc[("posts", name), ["in_drought", "under_alert", "expected"]].isna().all()
    chances = table(out, "posts.csv").query("lead == 3")
    expected = (chances.p_drought * chances.population).sum()
    assert rows.loc[("all", "all areas"), "expected"] == pytest.approx(expected, abs=0.5)


def test_the_page_tells_namesakes_apart_and_says_what_it_counts(out):
    page = (out / "bulletin.html").read_text("utf-8")
    assert set(re.findall(r">(Suka[^<]*)</a>", page)) == {"Suka (A)", "Suka (B)"}
    for words in (
        "Find your area",
        "Sub-districts and their alerts",
        "Areas in drought now are home to 1,000 of them.",
        # No province is in drought as a whole. Two of the five columns of cells are.
        "Among the districts, however, there is drought in 40% of the region.",
        "Among the districts, however, there is an alert in 40% of the region.",
        "For 7 people there are too few data",
        "There is no count for Two",
        "census.csv has no row for these areas: 02.",
        "everyone and everything in an area whose drought index (SPI-3) is \N{MINUS SIGN}1 or less",
    ):
        assert words in page


def test_each_layers_maps_have_their_own_outlines_and_the_cells_are_drawn(out):
    page = (out / "bulletin.html").read_text("utf-8")
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert "<small>Grid cells</small>" in page


@pytest.mark.slow
@pytest.mark.parametrize("most_areas", [1, 2, 5])
def test_a_layer_of_many_areas_changes_no_others_track_record(tmp_path, monkeypatch, most_areas):
    monkeypatch.setattr(area_hindcast, "REFITTED_BASINS", most_areas)
    job = write_job(tmp_path)
    grid(2, 5, 30).to_netcdf(tmp_path / "rain.nc")
    text = JOB.replace("track_record = false", 'seasons = ["JFM"]')
    text = text.replace("climatology", "teleconnection")
    job.write_text(text.partition("[layers.districts]")[0])
    alone = xr.load_dataset(run(job) / "provinces.zarr")
    job.write_text(text)
    out = run(job)
    together = xr.load_dataset(out / "provinces.zarr")
    xr.testing.assert_allclose(together, alone)
    assert together.track_record_method == ("basin_series" if most_areas < 2 else "sites")
    posts = xr.open_zarr(out / "posts.zarr")
    assert posts.track_record_method == ("basin_series" if most_areas < 5 else "sites")


@pytest.mark.slow
def test_each_layer_is_compared_and_revised_and_changes_no_other(tmp_path):
    job = write_job(tmp_path)
    run(job, as_of="2000-11")
    out = run(job)
    assert table(out, "posts-summary.csv").standing_change[0] == "held"
    before = xr.load_dataset(out / "districts.zarr")
    job.write_text(JOB.partition("[layers.posts]")[0])
    run(job)
    xr.testing.assert_allclose(xr.load_dataset(out / "districts.zarr"), before)
    assert "This bulletin no longer covers posts" in (out / "bulletin.html").read_text("utf-8")
    assert (out / "revision-0/posts.csv").exists()


@pytest.mark.filterwarnings("ignore::hydrodask.HydrodaskWarning")
@pytest.mark.parametrize(("distribution", "horizon"), [("gamma", 3), ("empirical", 2)])
def test_areas_that_are_dry_together_have_a_range_of_all_or_nothing(distribution, horizon):
    # Twenty copies of one area. If they were independent, all would never be dry at once.
    settings = {"distribution": distribution, "horizon": horizon, "model": "climatology"}
    rain = gauges(1)
    rain[-1] = rain[11::12].quantile(0.3)  # A rather dry December leaves drought in doubt.
    one = hd.outlook(rain, scales=3, members=200, track_record=False, **settings)
    chance = one.p_drought.sel(scale=3, lead=horizon).item()
    assert 0.05 < chance < 0.95
    names = tuple(map(str, range(20)))
    areas = Basins(names, names, (shapely.Point(),) * 20)
    areas = replace(areas, details=AreaDetails(counts={"people": np.full(20, 100.0)}))
    (exposure,) = find_exposures(AreaFigures(areas, one.isel(basin=[0] * 20)))
    assert exposure.whole.expected == pytest.approx(2000 * chance)
    assert (exposure.whole.expected_low_90, exposure.whole.expected_high_90) == (0, 2000)


def job_with(folder, **tables):
    return build_job({"data": {"files": "rain.nc"}} | tables, folder, "job.toml")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["../up"], "must start with a letter"),
        (["a/b"], "must start with a letter"),
        (["a" * 21], "at most 20"),
        (["Summary"], "kept for other uses"),
        (["inflow-models"], "kept for other uses"),
        (["nul"], "kept for other uses"),
        (["zones", "Zones"], "files of the same name"),
        (["zones-summary", "zones"], "files of the same name"),
        (["basins"], "files of the same name"),
    ],
)
def test_a_name_that_would_collide_or_escape_is_refused(tmp_path, names, message):
    layers = {name: {"file": "a.geojson"} for name in names}
    with pytest.raises(hd.HydrodaskError, match=message):
        job_with(tmp_path, basins={"file": "a.geojson"}, layers=layers)


def test_no_output_of_a_bulletin_has_a_name_that_a_layer_may_take(out, tmp_path):
    for file in out.iterdir():
        if not file.name.startswith(("provinces", "districts", "posts")):
            with pytest.raises(hd.HydrodaskError, match="kept for other uses"):
                job_with(tmp_path, layers={file.stem: {"file": "a.geojson"}})


def test_a_key_of_a_layer_is_honoured_or_refused(tmp_path):
    first = {"file": "a.geojson", "min_coverage": 0.9}
    job = job_with(tmp_path, layers={"file": first, "b": {"file": "b.geojson", "table": "t.csv"}})
    assert job.averaging.min_coverage == 0.9
    assert job.layers["b"].table.file == str(tmp_path / "t.csv")
    with pytest.raises(hd.HydrodaskError, match=r"min_coverage from \[layers.a\] to \[layers.b\]"):
        job_with(tmp_path, layers={"b": {"file": "b.geojson"}, "a": first})
    assert (
        job_with(tmp_path, districts={"file": "d"}, layers={"a": first}).averaging == job.averaging
    )
    with pytest.raises(hd.HydrodaskError, match="'provinse', which is no other layer"):
        job_with(tmp_path, layers={"a": first | {"within": "provinse"}})
    index_job = job_with(tmp_path, job="spi", basins=first | {"people": "n"}, layers={"a": first})
    with pytest.warns(hd.HydrodaskWarning, match=r"unread.*\[basins\] people, \[layers\]"):
        for_own_kinds(index_job, from_flags=False)


def test_counts_and_parents_in_the_fields_of_joined_features(tmp_path):
    fields = {"name": ["A", "A", "B"], "parts": [1, 2, None], "whole": [5, 5, 6]}
    write_strips(tmp_path / "a.geojson", range(4), **fields)

    def read(**keys):
        job = job_with(tmp_path, layers={"a": {"file": "a.geojson", "id": "name"} | keys})
        return read_polygons(job, RunLog())["a"].details

    np.testing.assert_array_equal(read(people="parts").counts["people"], [3, np.nan])
    with pytest.warns(hd.HydrodaskWarning, match="counted once"):
        assert read(hectares="whole").counts["hectares"].tolist() == [5, 6]
    with pytest.raises(hd.HydrodaskError, match="would be one area, but lie in 1, 2"):
        read(parent="parts")
    with pytest.raises(hd.HydrodaskError, match="Did you mean 'whole'"):
        read(people="hole")


def test_one_odd_island_does_not_multiply_the_other_districts_people(tmp_path):
    people = [5, 5, None, 7, 7, 1, 2]
    write_strips(
        tmp_path / "a.geojson", range(8), name=list("AAABBCC"), n=pd.Series(people, dtype=object)
    )
    job = job_with(tmp_path, layers={"a": {"file": "a.geojson", "id": "name", "people": "n"}})
    with pytest.warns(hd.HydrodaskWarning, match="A, B have the same 'n'"):
        assert read_polygons(job, RunLog())["a"].details.counts["people"].tolist() == [5, 7, 3]
