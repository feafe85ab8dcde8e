"""Written files follow CF 1.11. benchmarks/conventions.py puts every kind through a checker."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import hydrodask as hd
from hydrodask.io.netcdf_export import write_netcdf
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_store, write_store

NAMES = ["Pos 01", "Čačak ☂", "007"]
# From the calendar: where each period starts.
STARTS = {
    "day": ["2020-02-01", "2020-02-02", "2020-02-03", "2020-02-04"],
    "dekad": ["2020-02-01", "2020-02-11", "2020-02-21", "2020-03-01"],
    "half-month": ["2020-02-01", "2020-02-16", "2020-03-01", "2020-03-16"],
    "month": ["2020-02-01", "2020-03-01", "2020-04-01", "2020-05-01"],
    "year": ["2020-01-01", "2021-01-01", "2022-01-01", "2023-01-01"],
}
MONTHS = pd.date_range("1991", periods=240, freq="MS")
GRID = {"lat": [-7.25, -7.75], "lon": [110.125, 110.375, 110.625]}


def rain(times, sites, period="month"):
    axes = {"time": pd.to_datetime(times), **sites}
    values = np.random.default_rng(0).gamma(4, 20, [len(axis) for axis in axes.values()])
    return xr.DataArray(values, axes, name="rain", attrs={"units": "mm", "period": period})


def written(dataset, folder):
    store, file = folder / "out.zarr", folder / "out.nc"
    write_store(dataset, Location.parse(store))
    write_netcdf(Location.parse(store), Location.parse(file))
    return store, file


@pytest.mark.parametrize("period", STARTS)
def test_time_is_bounded_and_reads_back_as_it_was(period, tmp_path):
    starts = pd.to_datetime(STARTS[period])
    given = rain(starts[:-1], GRID, period)
    for path in written(given.to_dataset(), tmp_path):
        plain = xr.load_dataset(path)
        np.testing.assert_array_equal(
            plain[plain.time.attrs["bounds"]], np.column_stack([starts[:-1], starts[1:]])
        )
        assert list(plain.data_vars) == ["rain"]
        assert plain.rain.attrs["cell_methods"] == "time: sum"
        found = hd.read(path).rain
        xr.testing.assert_equal(found, given)
        assert set(found.attrs) == {"units", "period", "standard_name", "cell_methods"}
        assert found.attrs["period"] == period


@pytest.mark.parametrize("order", [1, -1])
def test_gdal_puts_a_grid_in_its_place(order, tmp_path):
    given = rain(STARTS["month"], GRID)
    _, file = written(given.isel(lat=slice(None, None, order)).to_dataset(), tmp_path)
    with rasterio.open(file) as raster:
        assert raster.crs.to_epsg() == 4326
        assert raster.transform.almost_equals(rasterio.Affine(0.25, 0, 110, 0, -0.5, -7))
        np.testing.assert_array_equal(raster.read(), given)


def test_a_fit_at_gauges_is_described_and_selected_by_name(tmp_path):
    fitted = hd.fit(rain(MONTHS, {"station": NAMES}), "climatology")
    _, file = written(fitted, tmp_path)
    plain = xr.load_dataset(file)
    assert set(plain.data_vars) == set(fitted.data_vars)
    for name in NAMES:
        np.testing.assert_array_equal(
            plain.observed.sel(station=name), fitted.observed.sel(station=name)
        )
    with netCDF4.Dataset(file) as raw:
        assert raw["time"].standard_name == "time"
        assert raw["status"].flag_values.dtype == raw["status"].dtype
        for name, variable in raw.variables.items():
            assert name == "time_bnds" or variable.long_name
            if variable.dimensions == (name,):
                assert (np.diff(variable[:]) > 0).all()
                assert "_FillValue" not in variable.ncattrs()


def test_a_stored_fit_of_a_grid_updates_and_forecasts_as_the_fit_does(tmp_path):
    record = rain(MONTHS, GRID)
    fitted = hd.fit(record[:-1], "climatology")
    expected = hd.forecast(hd.update(fitted, record[-1:]), 2, members=5)
    store, file = written(fitted, tmp_path)
    assert set(open_store(Location.parse(store)).variables) == set(fitted.variables)
    for path in (store, file):
        members = hd.forecast(hd.update(xr.load_dataset(path), record[-1:]), 2, members=5)
        xr.testing.assert_equal(members.drop_vars("crs"), expected)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_exports_a_store_by_itself(engine, tmp_path):
    store, _ = written(hd.fit(rain(MONTHS, {"station": NAMES}), "climatology"), tmp_path)
    stored = xr.open_zarr(store, chunks=None)
    stored.to_netcdf(tmp_path / "plain.nc", engine=engine)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "plain.nc"), stored)


def test_a_store_of_an_earlier_release_exports_once_we_have_opened_it(tmp_path):
    store, _ = written(rain(STARTS["month"], GRID).to_dataset(), tmp_path)
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["hydrodask_complete"] = True  # As ba08340 wrote it.
    (store / "zarr.json").write_text(json.dumps(metadata))
    open_store(Location.parse(store)).to_netcdf(tmp_path / "old.nc")
    assert xr.load_dataset(tmp_path / "old.nc").attrs["hydrodask_complete"] == 1
