"""`river-blend` on synthetic rivers, whose true distribution is known, with and without a shift."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import hydrodask as hd
from hydrodask.core.periods import TimeAxis
from hydrodask.models.inflow.shifting_errors import ShiftingErrors
from hydrodask.models.protocol import FutureSteps
from hydrodask.models.shocks import Shocks
from tests.support import gauges, series

MEAN = 100
SPREAD = 10
PERSISTENCE = 0.5
SHIFTED_FROM = 360


def rivers(shift):
    """Forty years of normal AR(1) flow, which moves by `shift` deviations for the last ten."""
    shocks = np.random.default_rng(0).normal(size=(480, 40))
    scores = signal.lfilter([np.sqrt(1 - PERSISTENCE**2)], [1, -PERSISTENCE], shocks, axis=0)
    scores[SHIFTED_FROM:] += shift
    return series(MEAN + SPREAD * scores, name="flow")


def true_chance_of_reaching(volumes, flow, shift):
    """By the AR(1)'s own formulas for the mean and variance of its next three values' sum."""
    level = MEAN + SPREAD * shift
    carried = PERSISTENCE + PERSISTENCE**2 + PERSISTENCE**3
    mean = 3 * level + carried * (flow.values[-1] - level)
    responses = np.cumsum(PERSISTENCE ** np.arange(3))
    spread = SPREAD * np.sqrt((1 - PERSISTENCE**2) * (responses**2).sum())
    return stats.norm.sf(volumes, mean, spread).mean()


def errors_without_rain(residuals, period="month"):
    axis = TimeAxis(period, 0, residuals.shape[1])
    return ShiftingErrors(residuals, np.zeros_like(residuals), axis)


# The shift lags behind a rise as behind a fall, and both widen the members. So after a rise the
# volume errs on the safe side.
@pytest.mark.parametrize(("shift", "highest"), [(-1, 0.86), (0, 0.86), (1, 0.9)])
@pytest.mark.parametrize("fitted_steps", [SHIFTED_FROM, 480], ids=["updated", "refitted"])
def test_the_dependable_volume_is_dependable_after_a_shift(shift, highest, fitted_steps):
    flow = rivers(shift)
    fitted = hd.update(hd.fit(flow[:fitted_steps], "river-blend"), flow)
    volumes = hd.forecast(fitted, 3).sum("time").quantile(0.2, "member").values
    assert 0.75 <= true_chance_of_reaching(volumes, flow, shift) <= highest


def test_the_transfer_function_follows_a_loss_of_yield_too():
    rain = gauges(4, 40)
    noise = np.random.default_rng(1).normal(0, 2, rain.shape)
    flow = (100 + 0.2 * rain + noise).rename("flow")
    fitted = hd.fit(flow[:SHIFTED_FROM], "river-blend", inputs=rain[:SHIFTED_FROM])
    fitted["transfer_share"] = xr.ones_like(fitted["transfer_share"])

    def predict_after(loss):
        lowered = flow.copy()
        lowered[SHIFTED_FROM:] -= loss
        updated = hd.update(fitted, lowered[:-1], inputs=rain[:-1])
        return hd.predict(updated, 1, inputs=rain[-1:]).mean().item()

    # The last ten years weigh 4 (1 - exp(-10 / 4)) years, out of 4 and a half.
    followed = 4 * (1 - np.exp(-10 / 4)) / 4.5
    assert predict_after(0) - predict_after(5) == pytest.approx(5 * followed, rel=0.05)


@pytest.mark.parametrize(("period", "per_year"), [("month", 12), ("half-month", 24), ("dekad", 36)])
def test_the_shift_is_counted_in_years_whatever_the_period(period, per_year):
    # Four years of errors of 1 weigh 4 (1 - 1/e) years, by integration, beside half a year of 0.
    weight = 4 * (1 - 1 / np.e)
    errors = errors_without_rain(np.ones((1, 4 * per_year)), period)
    ahead = FutureSteps(errors.axis.following(4 * per_year + 1), Shocks())
    shifts = errors.lasting(ahead)[0, :, 0]
    assert shifts[0] == pytest.approx(weight / (weight + 0.5), rel=0.005)
    assert shifts[-1] == pytest.approx(shifts[0] / np.e)


def test_a_gap_is_not_taken_for_an_error_of_zero():
    residuals = np.ones((2, 480))
    residuals[0, ::2] = np.nan
    residuals[1] = np.nan
    # Half the months of a memory of four years weigh two years, beside half a year of 0.
    assert errors_without_rain(residuals).shifts[:, -1] == pytest.approx([2 / 2.5, 0], rel=0.01)


def test_lasting_shocks_move_together_only_where_past_years_did():
    # Three sites' means in four years: the second mirrors the first, and the third is unrelated.
    means = np.array([[2, -2, 2, -2], [-1, 1, -1, 1], [3, 3, -3, -3]], dtype=float)
    residuals = np.repeat(means, 12, axis=1)
    shocks = Shocks(400, seed=0, balanced=True)
    lasting = shocks.draw_lasting(residuals, 12)
    expected = [[4, -2, 0], [-2, 1, 0], [0, 0, 9]]
    np.testing.assert_allclose(np.cov(lasting, bias=True), expected, atol=1e-9)
    first_step = shocks.draw(residuals, 12, 1)[:, 0]
    assert abs(np.corrcoef(lasting[0], first_step[0])[0, 1]) < 3 / np.sqrt(400)


@pytest.mark.parametrize("sign", [1, -1])
def test_shocks_lean_as_the_errors_do(sign):
    truth = stats.gamma(4, loc=-4)
    residuals = sign * truth.rvs((1, 6000), random_state=0)
    errors = errors_without_rain(residuals)
    ahead = FutureSteps(errors.axis.following(12), Shocks(2000, seed=0))
    shocks = sign * errors.passing(ahead)
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(shocks, levels) == pytest.approx(truth.ppf(levels), abs=0.15)


def test_a_fit_with_the_released_seven_slopes_still_updates_and_forecasts():
    flow = rivers(0)[:, :2]
    fitted = hd.fit(flow[:-3], "river-blend")
    # With no rain the last slope is zero, so the two fits are the same model.
    released = fitted.isel(predictor=slice(7))
    xr.testing.assert_equal(hd.forecast(released), hd.forecast(fitted))
    xr.testing.assert_equal(hd.update(released, flow), hd.update(fitted, flow))


@pytest.mark.parametrize(("period", "leads"), [("half-month", 24), ("dekad", 36)])
def test_a_year_ahead_the_members_have_the_usual_climate(period, leads):
    axis = TimeAxis(period, 0, 30 * leads)
    shocks = np.random.default_rng(0).normal(size=(axis.length, 10))
    scores = signal.lfilter([0.6], [1, -0.8], shocks, axis=0)
    flow = xr.DataArray(MEAN + SPREAD * scores, {"time": axis.times, "station": range(10)})
    last = hd.forecast(hd.fit(flow.rename("flow"), "river-blend"), leads).isel(time=-1)
    assert last.mean() == pytest.approx(MEAN, abs=0.25 * SPREAD)
    # Thirty years leave the climate itself a little uncertain, so the members may spread more.
    assert 0.95 * SPREAD < last.std("member").mean() < 1.25 * SPREAD


def test_annual_flows_get_members_of_their_own_spread():
    time = xr.date_range("1951", periods=60, freq="YS")
    independent = np.random.default_rng(0).normal(MEAN, SPREAD, (60, 40))
    flow = xr.DataArray(independent, {"time": time, "station": range(40)}, name="flow")
    members = hd.forecast(hd.fit(flow, "river-blend"), 1)
    assert members.std("member").mean() == pytest.approx(SPREAD, rel=0.1)


@pytest.mark.parametrize("name", ["flow", None])
def test_no_member_of_a_short_flashy_record_passes_the_limit_for_flow(name):
    flow = series(np.random.default_rng(0).lognormal(0, 2, (72, 5))).rename(name)
    largest = hd.forecast(hd.fit(flow, "river-blend"), 12).max(["member", "time"])
    # The methods page gives the limits: twice the record for rain, and ten times for flow.
    assert 2 < (largest / flow.max("time")).max() < 10
