"""What earlier releases left on users' disks. Never write the samples in tests/stores again."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from tests.support import ROOT, contents

FORMAT_1_MODELS = (
    *("climatology", "gstar", "harmonic", "kalman", "lagged-regression", "markov"),
    *("multi-regression", "naive", "sarima", "teleconnection", "thomas-fiering"),
    *("transfer-function", "year-lag-ar"),
)


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    """Synthetic rain at four gauges, 1981-2000, and each model's fit to it, or to a flow."""
    folder = tmp_path_factory.mktemp("format-1")
    shutil.unpack_archive(ROOT / "tests/stores/format-1.zip", folder)
    return folder


@pytest.fixture(params=["f5de6a0", "ba08340"])
def released(request, tmp_path):
    """See tests/stores/write_bulletin_sample.py."""
    shutil.unpack_archive(ROOT / f"tests/stores/bulletin-{request.param}.zip", tmp_path)
    return tmp_path


def test_rain_of_format_1_opens(format_1):
    expected = pd.read_csv(format_1 / "rain.csv", index_col=0)
    np.testing.assert_array_equal(hd.read(format_1 / "rain.zarr").rain, expected)


@pytest.mark.parametrize("model", FORMAT_1_MODELS)
def test_a_fit_of_format_1_opens_forecasts_and_updates(format_1, model):
    """A method may improve, so the members need only be of the size that they were."""
    fitted = xr.open_zarr(format_1 / f"{model}.zarr")
    rain = hd.read(format_1 / "rain.zarr").rain.compute()
    record = fitted.observed.compute().transpose(*rain.dims)
    dates = pd.date_range("2001", periods=4, freq="MS")
    coming = record[:2].assign_coords(time=dates[:2])
    # The stored members of flow were driven by the record's last two months, repeated.
    driving = rain[[-2, -1, -2, -1]].assign_coords(time=dates)

    def inputs(months):
        return driving[months] if "inputs" in fitted else None

    updated = hd.update(fitted, coming, inputs=inputs(slice(2)))
    np.testing.assert_array_equal(updated.status, fitted.status)
    np.testing.assert_array_equal(updated.observed.transpose(*rain.dims), [*record, *coming])
    then = pd.read_csv(format_1 / "forecasts.csv")[model].mean()
    for each, months in ((fitted, slice(2)), (updated, slice(2, 4))):
        members = hd.forecast(each, 2, members=100, inputs=inputs(months)).compute()
        np.testing.assert_array_equal(members.time, dates[months])
        assert members.attrs["model"] == model
        assert (members >= 0).all()
        assert (members.std("member") > 0).all()
        assert then / 2 < members.mean() < then * 2


def test_a_released_bulletins_stores_open_update_and_forecast(released):
    folder = released / "out/2010-11"
    basins, table = xr.load_dataset(folder / "basins.zarr"), pd.read_csv(folder / "basins.csv")
    np.testing.assert_allclose(basins.p_drought.T.values.ravel(), table.p_drought, atol=1e-4)
    sites, december = xr.open_zarr(folder / "sites.zarr"), hd.read(released / "december.csv").rain
    indices = hd.read_indices({"enso": released / "enso.csv"})
    for fitted, first in (
        (sites, "2010-12"),
        (hd.update(sites, december), "2011-01"),
        (hd.update(sites, december, indices=indices), "2011-01"),
    ):
        members = hd.forecast(fitted, 3).compute()
        assert members.time[0] == np.datetime64(first)
        np.testing.assert_array_equal(fitted.status, sites.status)
        # The sample's normals for these months are 190 to 230 mm.
        assert (abs(members.mean("member") - 210) < 100).all()


def test_a_released_store_takes_a_month_and_the_next_bulletin_compares(cli, released):
    november = contents(released / "out/2010-11")
    said = cli("ingest", released / "december.csv", "-o", released / "rain.zarr", "--append").out
    assert "2 new values, 0 revised" in said
    rain = hd.read(released / "rain.zarr").rain
    parts = [pd.read_csv(released / name, index_col=0) for name in ("rain.csv", "december.csv")]
    np.testing.assert_array_equal(rain, pd.concat(parts))
    assert rain.lon.values.tolist() == [110.1, 110.3]

    cli("run", released / "job.toml")
    page = (released / "out/2010-12/bulletin.html").read_text(encoding="utf-8")
    assert "Since the bulletin of November 2010" in page
    assert "Drought has begun in 50% of the region: East." in page
    summary = pd.read_csv(released / "out/2010-12/summary.csv", index_col="basin")
    # In November's basins.csv, West is in drought, and East has an alert for a nearer window.
    assert summary.standing_change.to_dict() == {"West": "lifted", "East": "raised"}
    index = (released / "out/index.html").read_text(encoding="utf-8")
    assert set(re.findall(r'href="(\d{4}-\d\d)/', index)) == {"2010-11", "2010-12"}
    assert contents(released / "out/2010-11") == november
    # No ledger vouches for what a release without one wrote, so it is kept the first time.
    assert [each.name for each in released.glob("hydrodask-kept/*/*")] == ["rain.zarr"]


def test_a_released_bulletin_that_has_lost_its_alerts_is_not_compared(released):
    store = released / "out/2010-11/basins.zarr"
    for chunks in (store / "alert/c", store / "alert_level/c"):
        shutil.rmtree(chunks, ignore_errors=True)
    rain = hd.read([released / "rain.csv", released / "december.csv"]).rain
    with pytest.raises(hd.HydrodaskError, match="chances of drought with no alert level"):
        hd.outlook(rain, previous=xr.open_zarr(store), track_record=False)


@pytest.mark.parametrize("released", ["ba08340"], indirect=True)
def test_a_released_fit_gives_back_its_ocean_guidance_and_index(released):
    """Updated with no new month, it must find in the store what the release forecast from."""
    fitted = xr.open_zarr(released / "out/2010-11/sites.zarr")
    updated = hd.update(fitted, hd.read(released / "rain.zarr").rain)
    assert updated.attrs["predictors"] == fitted.attrs["predictors"]
    assert "enso (lag 0), the ocean (lag 0), guidance 'model' (lag 0)" in fitted.attrs["predictors"]
    for name in ("indices", "ocean", "guidance1"):
        np.testing.assert_array_equal(updated[name], fitted[name])


@pytest.mark.parametrize("released", ["ba08340"], indirect=True)
def test_a_released_river_forecasts_the_members_that_it_stored(released):
    folder = released / "out/2010-11"
    inflow = xr.load_dataset(folder / "inflow.zarr")
    rain = xr.load_dataset(folder / "basins.zarr").members.sel(basin="West", lead=slice(1, None))
    rain = rain.swap_dims(lead="valid_time").rename(valid_time="time").reset_coords(drop=True)
    members = hd.forecast(inflow, 3, inputs=rain)
    np.testing.assert_allclose(members.mean("member"), inflow.members[:, 1:].mean("member"), 0.1)
