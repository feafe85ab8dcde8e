"""Which station's evaporation a gauge's SPEI takes. All is synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from tests.support import gauges, series

RAIN = gauges(1).assign_coords(lat=("station", [-7.0]), lon=("station", [110.0]))
QUICK = {"scales": 3, "horizon": 1, "members": 10, "track_record": False, "model": "climatology"}


def stations(names=("Near", "Far")):
    """Near is 11 km from the gauge, and Far 22 km."""
    pet = series(np.random.default_rng(1).normal([100, 140], 10, (360, 2)), name="pet")
    return pet.assign_coords(
        station=list(names), lat=("station", [-7.1, -7.2]), lon=("station", [110.0, 110.0])
    )


def pet_taken(pet, **options):
    return hd.outlook(RAIN, pet=pet, **QUICK, **options).pet[:, 0]


@pytest.mark.parametrize("names", [("Near", "Far"), ("s0", "Far")], ids=["nearest", "namesake"])
@pytest.mark.parametrize(
    "gap",
    [slice("2001", None), slice("2010-12", None), slice("2005")],
    ids=["closed years ago", "a month late", "too short to calibrate"],
)
def test_a_station_that_gives_no_spei_now_is_passed_over_and_named(gap, names):
    pet = stations(names)
    pet.loc[gap, names[0]] = np.nan
    with pytest.warns(hd.HydrodaskWarning, match=f"at {names[0]} is too short or lacks"):
        result = hd.outlook(RAIN, pet=pet, **QUICK)
    expected = hd.spei(RAIN, pet.sel(station="Far", drop=True))
    np.testing.assert_allclose(result.spei.sel(scale=3), expected, atol=1e-4)


def test_the_nearest_serves_through_an_old_gap_or_if_no_other_is_better():
    pet = stations()
    pet.loc["1990", "Near"] = np.nan
    np.testing.assert_allclose(pet_taken(pet), pet[:, 0], rtol=1e-6)
    pet.loc["2001":] = np.nan
    np.testing.assert_allclose(pet_taken(pet), pet[:, 0], rtol=1e-6)


def test_a_gap_that_blanks_only_the_longest_scale_counts_too():
    pet = stations()
    pet.loc["2010-08", "Near"] = np.nan
    assert hd.outlook(RAIN, pet=pet, **QUICK | {"scales": (3, 12)}).spei[:, -1].notnull().all()


@pytest.mark.parametrize(
    ("gap", "other_lat", "other_opens"),
    [("2010-12", -9.5, "1981"), ("2010-12", -7.2, "2000"), (slice("2001", None), -12, "1981")],
    ids=["late, and the other far", "late, and the other short", "closed, and no other in reach"],
)
def test_a_station_with_no_good_stand_in_is_kept_and_named(gap, other_lat, other_opens):
    pet = stations().assign_coords(lat=("station", [-7.1, other_lat]))
    pet.loc[gap, "Near"] = np.nan
    pet.loc[:other_opens, "Far"] = np.nan
    with pytest.warns(hd.HydrodaskWarning, match="at Near .* no place nearby can stand in"):
        np.testing.assert_allclose(pet_taken(pet), pet[:, 0], rtol=1e-6)


@pytest.mark.parametrize("placed", [True, False])
def test_a_station_that_opens_later_changes_no_past_outlook(placed):
    pet = stations() if placed else stations().reset_coords(drop=True)
    pet.loc[:"2005", "Near"] = np.nan
    as_it_was = pet.sel(station=["Far"], time=slice("2004-06"))
    then, now = (hd.outlook(RAIN, pet=each, as_of="2004-06", **QUICK) for each in (as_it_was, pet))
    assert now.spei[0, -1].notnull().all()
    xr.testing.assert_identical(then, now)


def test_a_job_takes_the_open_station_and_its_page_says_so(tmp_path):
    heat = (stations() / 5).rename("tmean").assign_attrs(units="degC")
    heat.loc["2001":, "Near"] = np.nan
    heat.to_netcdf(tmp_path / "heat.nc")
    RAIN.assign_attrs(units="mm").to_netcdf(tmp_path / "rain.nc")
    (tmp_path / "job.toml").write_text(
        'data.files = "rain.nc"\ntemperature.files = "heat.nc"\nbulletin.track_record = false'
    )
    out = hd.run(tmp_path / "job.toml")
    assert pd.read_csv(out / "basins.csv").spei.notna().all()
    assert "at Near is too short or lacks" in (out / "bulletin.html").read_text("utf-8")
