"""What one small synthetic bulletin gives to a GIS and to a river model."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.geojson import attribute_names
from hydrodask.workflow.jobs import kept_members
from hydrodask.workflow.jobs.editions import Edition
from tests.support import edit, grid

JOB = """
name = "Jawa"
data.files = "rain.nc"
basins = { file = "basins.geojson", id = "code", name = "code", people = "pop" }
flow = { files = "flow.csv", units = "m3/s", basins = { Weir = "São" }, model = "naive" }
spi.scales = [1, 3]
forecast = { model = "climatology", horizon = 3, members = 11, member_files = "csv" }
bulletin = { track_record = false, geotiff = true }
"""
# The last two features become one area.
ATTRIBUTES = {
    "code": ["São", "007", "007"],
    "pop": [5, 1, 2],
    "SPI": [2**53 + 1, [1, "a"], [1, "a"]],
    "Region": ["x", "y", "y"],
    "km2": [1.5, 2, 3],
    "depth": [float("nan"), {"m": float("inf")}, {"m": float("inf")}],
}


def write_job(folder):
    rain = grid(2, 3, 20)
    rain.to_netcdf(folder / "rain.nc")
    rain.mean(["lat", "lon"]).to_pandas().rename("Weir").to_csv(folder / "flow.csv")
    features = []
    for row in range(3):
        outline = shapely.box(110 + row / 10, -7.2, 110.1 + row / 10, -7).__geo_interface__
        properties = {name: values[row] for name, values in ATTRIBUTES.items()}
        features.append({"type": "Feature", "properties": properties, "geometry": outline})
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "basins.geojson").write_text(json.dumps(collection))
    (folder / "job.toml").write_text(JOB, "utf-8")
    return folder / "job.toml"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kept_members, "_ROWS_AT_ONCE", 1)  # Each area is then a part.
        return hd.run(write_job(tmp_path_factory.mktemp("exports")))


def table(out, name):
    return pd.read_csv(out / name, dtype={"basin_id": str})


def test_features_have_their_sources_attributes_beside_our_figures(out):
    text = (out / "basins.geojson").read_text("utf-8")
    features = json.loads(text, parse_constant=pytest.fail)["features"]
    first, second = (feature["properties"] for feature in features)
    names = ["code", "pop", "source_SPI", "source_Region", "km2", "depth"]
    assert [first[name] for name in names] == ["São", 5, 2**53 + 1, "x", 1.5, None]
    assert [second[name] for name in names] == ["007", 3, [1, "a"], "y", None, {"m": None}]
    assert "source_pop" not in first

    ours = pd.DataFrame([first, second])
    shared = ["basin_id", "standing_alert", "standing_change", "region", "issue", "model"]
    assert ours[shared].equals(table(out, "summary.csv")[shared])
    observed = table(out, "basins.csv").query("scale == 3 and lead == 0")
    assert ours.spi.tolist() == observed.spi.tolist()


def test_a_renamed_attribute_takes_no_other_ones_name():
    names = ["spi", "SPI", "Source_spi", "Name", "NAME"]
    expected = ["source_source_spi", "source_source_source_SPI", "Source_spi", "Name", "NAME"]
    assert attribute_names(names, our_names=["spi"]) == expected


def test_the_forecast_spi_map_says_what_each_band_holds(out):
    sites = xr.open_zarr(out / "sites.zarr", chunks=None)
    with rasterio.open(out / "forecast_spi.tif") as file:
        tags = {"region": "Jawa", "issue": "2000-12", "model": "climatology", "units": "1"}
        assert tags.items() <= file.tags().items()
        # The fifth band is the second lead of the second scale.
        assert file.descriptions[4] == "scale 3, 2001-02"
        window = {"window_start": "2000-12", "window_end": "2001-02", "lead": "2"}
        assert window.items() <= file.tags(5).items()
        expected = sites.spi_quantiles.sel(scale=3, lead=2, quantile=0.5)
        np.testing.assert_array_equal(file.read(5), expected)
    with rasterio.open(out / "percent_of_normal.tif") as file:
        assert file.units == ("%",) * 8


@pytest.mark.parametrize(
    ("name", "site", "variable", "model"),
    [("basins", "basin_id", "rain", "climatology"), ("inflow", "station", "flow", "naive")],
)
def test_the_members_give_the_bulletins_quantiles(out, name, site, variable, model):
    members = table(out, f"{name}-members.csv")
    published = table(out, f"{name}.csv").query("scale == 1 and lead > 0")
    published = published.set_index([site, "month"]).sort_index()
    assert len(members) == 11 * len(published)
    by_month = members.groupby([site, "month"])[variable]
    np.testing.assert_allclose(by_month.median(), published[variable], atol=1e-3)
    assert set(members.model) == {model}

    resources = json.loads((out / "datapackage.json").read_text("utf-8"))["resources"]
    (schema,) = [each["schema"] for each in resources if each["path"] == f"{name}-members.csv"]
    assert schema["primaryKey"] == ["region", "issue", "model", site, "member", "lead"]
    assert not members.duplicated(schema["primaryKey"]).any()


def test_no_cell_keeps_its_members(out):
    assert not (out / "sites.zarr/members").exists()
    assert not list(out.glob("sites-members*"))


def test_a_forecast_writes_the_same_members_as_a_cf_ensemble(out, tmp_path):
    job = write_job(tmp_path)
    edit(job, '"csv" }', '"netcdf" }\njob = "forecast"')
    folder = hd.run(job)
    members = xr.load_dataset(folder / "basins-members.nc")
    expected = table(out, "basins-members.csv").query("basin_id == 'São'")
    expected = expected.pivot(index="month", columns="member", values="rain")
    np.testing.assert_allclose(members.rain.sel(basin="São").T, expected, atol=1e-4)
    edges = pd.date_range("2001-01", "2001-04", freq="MS")
    np.testing.assert_array_equal(members.time_bnds, np.column_stack([edges[:-1], edges[1:]]))
    np.testing.assert_allclose(members.lon, [110.05, 110.2])
    assert members.forecast_reference_time == edges[0]

    # The names are those of CF's standard names, and of its chapter on time series.
    with netCDF4.Dataset(folder / "inflow-members.nc") as file:
        assert (file.issue, file.model, file.featureType) == ("2000-12", "naive", "timeSeries")
        assert file["flow"].dimensions == ("realization", "station", "time")
        assert (file["flow"].units, file["flow"].cell_methods) == ("m3 s-1", "time: mean")
        assert file["realization"].standard_name == "realization"
        assert file["station_id"].cf_role == "timeseries_id"
        assert netCDF4.chartostring(file["station_id"][0]) == "Weir"


def test_members_that_cannot_be_written_are_refused_before_the_forecast(cli, tmp_path):
    write_job(tmp_path)
    command = ["forecast", tmp_path / "rain.nc", "--member-files", "csv", "-o", tmp_path / "f.nc"]
    assert "this grid has no basins" in cli(*command, status=2).err
    many = ["--keep-members", "--members", "100000", "--horizon", "34"]
    assert "20,400,000 rows" in cli(*command, *many, status=2).err


def test_a_layer_whose_name_ends_like_a_file_of_members_is_still_revised(tmp_path):
    names = ["sadc-members.csv", "sadc-members.geojson", "basins-members.csv"]
    for name in names:
        (tmp_path / name).touch()
    edition = Edition(Location.parse(tmp_path), {"checksums": dict.fromkeys(names, "0")})
    assert edition.changed_tables({}) == ["sadc-members.csv"]


@pytest.mark.slow
def test_leaving_the_members_out_is_no_revision(tmp_path):
    job = write_job(tmp_path)
    hd.run(job)
    edit(job, ', member_files = "csv"', "")
    folder = hd.run(job)
    assert not list(folder.glob("revision-*"))
    assert not list(folder.glob("*-members.csv"))
