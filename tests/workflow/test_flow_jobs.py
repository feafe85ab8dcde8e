import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.models.registry import registered
from tests.support import edit, gauges, outside


@pytest.fixture
def nanjung(tmp_path):
    path, job = outside("flow/nanjung_daily.csv"), tmp_path / "job.toml"
    job.write_text(
        f"[data]\nfiles = '{path}'\ncolumn = 'P_Wilayah'\nperiod = 'month'\n"
        f"[flow]\nfiles = '{path}'\ncolumn = 'Debit'\nstation = 'Nanjung'\n"
    )
    return job


def test_a_bulletin_chains_inflow_to_its_rain_members(cli, nanjung):
    assert "Flow gauges: 1 ok" in cli("run", nanjung, "--as-of", "2007-10").out
    folder = nanjung.parent / "out/2007-10"
    path = outside("flow/nanjung_daily.csv")
    rain = hd.read(path, column="P_Wilayah", period="month").rain.sel(time=slice("2007-10"))
    flow = hd.read(path, variable="flow", period="month").flow.sel(time=slice("2007-10"))
    members = hd.forecast(
        hd.fit(flow, "river-blend", inputs=rain), inputs=hd.forecast(hd.fit(rain))
    )
    rows = pd.read_csv(folder / "inflow.csv").query("scale == 1")
    np.testing.assert_allclose(rows.flow[1:], members.median("member")[:, 0], rtol=1e-3)
    assert rows.ssi.iloc[0] == pytest.approx(hd.spi(flow, 1)[-1, 0].item(), abs=1e-3)
    assert "gain" in xr.open_zarr(folder / "inflow.zarr")


def test_a_flow_hindcast_is_driven_by_forecast_rain(cli, nanjung):
    edit(nanjung, "[data]", "job = 'hindcast'\n[hindcast]\nrefit = false\nevery = 5\n[data]")
    assert "forecast rain" in cli("run", nanjung).out
    path = outside("flow/nanjung_daily.csv")
    rain = hd.read(path, column="P_Wilayah", period="month").rain
    flow = hd.read(path, variable="flow", period="month").flow
    expected = hd.hindcast(flow, "river-blend", inputs=rain, refit=False, every=5)
    np.testing.assert_allclose(
        xr.load_dataset(nanjung.parent / "out/hindcast.zarr").crps[0], expected.crps, rtol=1e-5
    )


def test_a_gauge_needs_a_basin(cli, example):
    (example.parent / "flow.csv").write_text("time,Dam\n2020-01,1\n2020-02,2\n")
    edit(
        example,
        "[bulletin]",
        "[flow]\nfiles = 'flow.csv'\nbasins = { Dam = 'Kali Tenga' }\n[bulletin]",
    )
    assert "Did you mean 'Kali Tengah'" in cli("run", example, status=2).err


@pytest.mark.parametrize("model", registered())
def test_every_model_runs_in_a_job_and_reopens(cli, tmp_path, model):
    rain = gauges(4, 20).assign_attrs(units="mm")
    rain.to_netcdf(tmp_path / "rain.nc")
    flags, store = ["--model", model], "sites"
    if registered()[model]().uses_inputs:
        (rain / 3 + gauges(4, 20, seed=1).values / 9).rename("flow").to_netcdf(tmp_path / "flow.nc")
        flags, store = ["--flow", tmp_path / "flow.nc", "--flow-model", model], "inflow"
    cli("forecast", tmp_path / "rain.nc", *flags, "--horizon", 2, "-o", tmp_path / "sites.zarr")
    if store == "inflow":
        assert pd.read_csv(tmp_path / "sites.inflow.csv").flow.notna().all()
    else:
        fitted = xr.open_zarr(tmp_path / "sites.zarr")
        np.testing.assert_allclose(
            hd.forecast(fitted, 2).median("member"),
            fitted.quantiles.sel(quantile=0.5)[1:],
            rtol=1e-4,
        )
