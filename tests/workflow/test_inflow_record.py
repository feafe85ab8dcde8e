"""A flow gauge's volumes, record and alert. Rivers are synthetic unless a test says otherwise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import hydrodask as hd
from hydrodask.core.units import FlowVolume
from tests.support import gauges, outside, published


def rivers_of(rain):
    """Slow stores, which keep 0.8 of their water from month to month."""
    stored = signal.lfilter([0.2], [1, -0.8], rain.values, axis=0)
    noise = np.random.default_rng(2).lognormal(0, 0.05, rain.shape)
    return rain.copy(data=stored * noise).rename("flow").drop_attrs()


def write_job(folder, rain, flow, more="", top=""):
    rain.assign_attrs(units="mm").to_netcdf(folder / "rain.nc")
    flow.to_pandas().to_csv(folder / "flow.csv")
    text = f"{top}\ndata.files = 'rain.nc'\nspi.scales = [1, 3]\n[flow]\nfiles = 'flow.csv'\n{more}"
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def bulletin(tmp_path_factory):
    """s0 ends in a drought, s1's flow is two months late, and Spring has no basin."""
    folder, rain = tmp_path_factory.mktemp("inflow"), gauges(3, 22)
    rain[-5:, 0] *= 0.3
    flow = rivers_of(rain).assign_coords(station=["s0", "s1", "Spring"])
    flow[-2:, 1] = np.nan
    with pytest.warns(hd.HydrodaskWarning, match="flow at Spring"):
        out = hd.run(write_job(folder, rain[:, :2], flow))
    return rain, flow, out


def test_volumes_are_quantiles_of_each_members_total(bulletin):
    out = bulletin[2]
    members = xr.open_zarr(out / "inflow.zarr", chunks=None).members.values[:, 1:, 0]
    seconds = 86400 * np.array([31, 28, 31, 30, 31, 30])
    rows = pd.read_csv(out / "inflow.csv").query("station == 's0' and scale == 3").set_index("lead")
    for months in (3, 6):
        totals = members[:, :months] @ seconds[:months] / 1e6
        expected = np.quantile(totals, [0.5, 0.2, 0.1], method="weibull")
        found = rows.loc[months, ["volume_50", "volume_80", "volume_90"]].astype(float)
        np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert rows.volume_units[3] == "1e6 m3"


def test_the_table_has_the_normal_volume_and_the_years_that_reached_each_volume(bulletin):
    """The store's own counts are worked out by hand in analysis/test_inflow_rules.py."""
    _, flow, out = bulletin
    stored = xr.open_zarr(out / "inflow.zarr", chunks=None).volume_reached.sel(
        station="Spring", lead=3
    )
    reached = stored.sel(dependability=[50, 80, 90]).values.tolist()
    assert 0 < reached[0] < reached[2]
    table = pd.read_csv(out / "inflow.csv")
    row = table.query("station == 'Spring' and scale == 3 and lead == 3").iloc[0]
    assert [row.volume_50_reached, row.volume_80_reached, row.volume_90_reached] == reached
    normal_flows = flow.values[:, 2].reshape(22, 12)[:, :3].mean(0)
    assert row.volume_normal == pytest.approx(normal_flows @ [31, 28, 31] * 0.0864, rel=1e-4)


def test_low_flow_has_an_alert_and_the_page_says_what_it_rests_on(bulletin):
    out = bulletin[2]
    rows = pd.read_csv(out / "inflow.csv").query("scale == 3 and lead == 3").set_index("station")
    assert rows.alert["s0"] in ("likely", "very_likely")
    assert rows.years_verified.tolist() == [12, 12, 12]
    assert (rows.volume_years == 12).all()
    assert rows.volume_90_reached.min() >= 8
    assert rows.basin_id.isna().tolist() == [False, False, True]
    page = (out / "bulletin.html").read_text()
    for words in (
        "low flow is under watch or higher at s0",
        "without rain",
        "cubic metres a second",
    ):
        assert words in page
    assert "Its last value is for October" in page


def test_a_gauge_with_no_basin_is_forecast_from_its_own_past(bulletin):
    _, flow, out = bulletin
    stored = xr.open_zarr(out / "inflow.zarr", chunks=None).members[:, 1:, 2]
    np.testing.assert_allclose(stored, hd.forecast(hd.fit(flow[:, 2], "river-blend")), rtol=1e-4)


def test_the_record_is_of_the_bulletin_that_would_have_been_published(bulletin, tmp_path):
    """A year earlier, with s1 as late then as it is now."""
    rain, flow, out = bulletin
    then = flow[:-12, :2].copy()
    then[-2:, 1] = np.nan
    job = write_job(tmp_path, rain[:-12, :2], then, top="bulletin.track_record = false")
    earlier = xr.open_zarr(hd.run(job) / "inflow.zarr", chunks=None).members.values[:, 1:4]
    stored = xr.open_zarr(out / "inflow.zarr", chunks=None).sel(scale=3, lead=3).isel(past_issue=-1)
    for gauge in range(2):
        # The sum at an index of -1, by Thom's estimator.
        sums = flow[:-12, gauge].rolling(time=3).sum().values[2::12]
        thom = np.log(sums.mean()) - np.log(sums).mean()
        shape = (1 + np.sqrt(1 + 4 * thom / 3)) / (4 * thom)
        low = stats.gamma.ppf(stats.norm.cdf(-1), shape, scale=sums.mean() / shape)
        chance = (earlier[..., gauge].sum(1) <= low).mean()
        assert 0 < stored.past_chance[0, gauge] == pytest.approx(chance, abs=0.006)


@pytest.mark.parametrize("name", ["s0", "Spring"])
def test_a_river_with_no_rain_at_all_still_gets_its_record(tmp_path, name):
    """Its basin has no data, or it has no basin."""
    rain = gauges(2, 22)
    flow = rivers_of(rain)[:, :1].assign_coords(station=[name])
    rain[:, 0] = np.nan
    job = write_job(tmp_path, rain, flow, top="forecast = { horizon = 3, members = 20 }")
    rows = pd.read_csv(hd.run(job) / "inflow.csv")
    assert rows.query("scale == 3 and lead == 3").years_verified.tolist() == [12]


def test_a_model_that_needs_rain_still_needs_a_basin(cli, tmp_path):
    rain = gauges(2, 12)
    flow = rivers_of(rain).assign_coords(station=["s0", "Spring"])
    job = write_job(tmp_path, rain, flow, "model = 'transfer-function'")
    assert "'Spring' has no rain" in cli("run", job, status=2).err


@pytest.mark.parametrize(
    ("units", "source", "in_thirty_days"),
    [
        ("m3 s-1", "month", 2.592),
        ("liter/detik", "day", 0.002592),
        ("cfs", "day", 0.073397),
        ("ML/day", "month", 0.03),
        ("juta m³", "month", 1),
        ("hm3", "dekad", 3),
        ("acre-ft/month", "month", 0.00123348),
        ("mm", "day", 30),
        ("mm", "month", 1),
    ],
)
def test_a_mean_flow_of_one_as_a_volume(units, source, in_thirty_days):
    """By hand: 86,400 seconds a day, 0.3048 m a foot, 43,560 square feet an acre."""
    volume = FlowVolume.from_units(units, source, "month")
    assert volume.factors(np.array([30]))[0] == pytest.approx(in_thirty_days, rel=1e-5)
    assert volume.units == ("mm" if units == "mm" else "1e6 m3")


def test_unknown_units_give_no_volume(cli, tmp_path):
    rain = gauges(1, 12)
    job = write_job(tmp_path, rain, rivers_of(rain), "units = 'buckets'", "job = 'forecast'")
    assert "no volumes are given" in cli("run", job).err
    assert pd.read_csv(next(tmp_path.glob("out/**/inflow.csv"))).volume_80.isna().all()


def test_flows_in_different_units_are_converted_or_refused(tmp_path):
    def read(**units_by_file):
        for name, units in units_by_file.items():
            text = f"date,Debit ({units})\n2020-01,4\n2020-02,5\n"
            (tmp_path / f"{name}.csv").write_text(text)
        return hd.read(str(tmp_path / "*.csv"), variable="flow").flow

    flow = read(a="m3/s", b="l/s")
    assert flow.units == "m3 s-1"
    np.testing.assert_allclose(flow, [[4, 0.004], [5, 0.005]])
    with pytest.raises(hd.HydrodaskError, match="different units"):
        read(a="m3/s", b="mm")


def test_the_blend_leans_on_the_transfer_function_only_where_that_did_better():
    rain = gauges(2, 40)
    # The first is just what a transfer function describes; the second changes with the season.
    flow = rain.copy(data=signal.lfilter([0, 0.2], [1, -0.8], rain.values, axis=0)).rename("flow")
    flow += np.random.default_rng(1).normal(0, 0.5, flow.shape)
    wet_half = (flow.time.dt.month <= 6).values
    scores = np.random.default_rng(0).normal(size=len(flow))
    for step in range(1, len(flow)):
        scores[step] += (0.9 if wet_half[step] else -0.5) * scores[step - 1]
    flow[:, 1] = 50 + 5 * scores
    shares = hd.fit(flow, "river-blend", inputs=rain).transfer_share
    assert shares[0] > 0.5 > 0.2 > shares[1]


def test_real_rivers_have_skill_from_their_own_past():
    cirata = published("java_rivers_monthly", variable="flow").sel(station="Cirata").dropna("time")
    scores = hd.hindcast(cirata, "river-blend", every=5, horizon=1)
    assert scores.crpss.sel(target="flow").item() > 0.08


def test_australian_inflow_has_skill():
    flow = hd.read(outside("australia/flow.csv"), variable="flow").flow.loc["1970":][:, ::4]
    rain = hd.read(outside("australia/rain.csv")).rain.loc["1970":]
    scores = hd.hindcast(flow, "river-blend", inputs=rain, every=7, horizon=1, refit=False)
    assert scores.crpss.sel(target="flow").mean() > 0.15
