"""A flow that is given as volumes keeps units that say what its numbers are."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd


def write(path, heading, start="2020-01-01", periods=60, freq="D"):
    dates = pd.date_range(start, periods=periods, freq=freq, name="date")
    pd.Series(1000.0, dates, name=heading).to_csv(path)
    return path


@pytest.mark.parametrize(
    ("heading", "units"),
    [
        ("inflow_hm3", "hm3"),
        ("Sempor juta m3", "juta m3"),
        ("flow_ML", "ML"),
        ("Q_ML_day", "ML/day"),
        ("inflow_acre-feet", "acre-feet"),
        ("Kayes ML", None),
        ("Pos M3", None),
    ],
)
def test_units_at_the_end_of_a_heading_count_and_leave_the_name(tmp_path, heading, units):
    with warnings.catch_warnings(record=True, action="always") as caught:
        flow = hd.read(write(tmp_path / "a.csv", heading), variable="flow").flow
    assert flow.units == (units or "m3 s-1")
    assert flow.station.item() == heading
    assert bool(caught) == (units is None)


@pytest.mark.parametrize(
    ("units", "freq", "periods", "labelled", "january_hm3"),
    [
        ("ML", "D", 60, "ML/day", 31),
        ("ML", "h", 1440, "ML/hour", 744),
        ("l/s", "D", 60, "l/s", 2.6784),
    ],
)
def test_a_mean_of_volumes_is_a_rate(tmp_path, units, freq, periods, labelled, january_hm3):
    path = write(tmp_path / "a.csv", "Dam", periods=periods, freq=freq)
    flow = hd.read(path, variable="flow", units=units, period="month").flow
    assert flow.units == labelled
    result = hd.reservoir_outlook(flow, storage=0, capacity=5000, demand=0)
    assert result.storage.sel(quantile=0.5).values.ravel()[0] == pytest.approx(january_hm3)


@pytest.mark.parametrize("is_older", [False, True])
def test_a_store_of_such_means_is_read_and_appended_to(cli, tmp_path, is_older):
    store = tmp_path / "flow.zarr"
    flags = ("--variable", "flow", "--units", "ML", "--period", "month", "-o", store)
    cli("ingest", write(tmp_path / "a.csv", "Dam"), *flags)
    if is_older:  # Such a store had the units of its files.
        stored = xr.load_dataset(store).drop_encoding()
        for key in ("units", "hydrodask_assumed"):
            stored.flow.attrs[key] = stored.flow.attrs[key].replace("ML/day", "ML")
        stored.to_zarr(store, mode="w", zarr_format=2)
    with warnings.catch_warnings(action="error"):
        assert hd.read(store, variable="flow", units="ML").flow.units == "ML/day"
    later = write(tmp_path / "b.csv", "Dam", "2020-03-01", 31)
    cli("ingest", later, "--variable", "flow", "-o", store, "--append")
    flow = hd.read(store, variable="flow").flow
    assert flow.units == "ML/day"
    np.testing.assert_array_equal(flow, [[1000]] * 3)
