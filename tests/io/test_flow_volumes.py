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


@pytest.mark.parametrize(
    ("first_days", "period"), [((1, 11, 21), "dekad"), ((1, 16), "half-month")]
)
def test_a_months_volume_is_the_sum_of_its_parts(tmp_path, first_days, period):
    dates = [f"2021-{month:02}-{day:02}" for month in (1, 2, 3) for day in first_days]
    volumes = np.random.default_rng(0).uniform(0, 99, (3, len(first_days))).round(1)
    pd.Series(volumes.ravel(), pd.Index(dates, name="date"), name="Dam").to_csv(tmp_path / "a.csv")
    flow = hd.read(tmp_path / "a.csv", variable="flow", units="hm3", period="month").flow
    assert flow.units == f"hm3/{period}"
    np.testing.assert_allclose(flow[:, 0] * len(first_days), volumes.sum(axis=1), 1e-6)


def label_as_older_store(store, units):
    """Give a store of means the units of its files, as it once had."""
    for path in store.rglob("zarr.json"):
        path.write_text(path.read_text().replace(units, "ML"))


def test_an_older_store_of_means_of_hours_is_appended_to_with_a_warning(cli, tmp_path):
    flags = ("--variable", "flow", "--units", "ML", "-o", tmp_path / "flow.zarr")
    cli("ingest", write(tmp_path / "a.csv", "Dam", periods=48, freq="h"), *flags)
    label_as_older_store(tmp_path / "flow.zarr", "ML/hour")
    later = write(tmp_path / "b.csv", "Dam", "2020-01-03", 48, "h")
    assert "means in ML/hour" in cli("ingest", later, *flags, "--append").err
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "flow.zarr").flow, [[1000]] * 4)


@pytest.mark.parametrize("is_older", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_store_of_such_means_is_read_and_appended_to(cli, tmp_path, is_older):
    store = tmp_path / "flow.zarr"
    flags = ("--variable", "flow", "--units", "ML", "--period", "month", "-o", store)
    cli("ingest", write(tmp_path / "a.csv", "Dam"), *flags)
    if is_older:
        label_as_older_store(store, "ML/day")
    with warnings.catch_warnings(action="error"):
        assert hd.read(store, variable="flow", units="ML").flow.units == "ML/day"
    later = write(tmp_path / "b.csv", "Dam", "2020-03-01", 31)
    cli("ingest", later, "--variable", "flow", "-o", store, "--append")
    flow = hd.read(store, variable="flow").flow
    assert flow.units == "ML/day"
    np.testing.assert_array_equal(flow, [[1000]] * 3)
