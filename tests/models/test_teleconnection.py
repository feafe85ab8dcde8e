import numpy as np
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.core.status import Status
from tests.support import gauges, noise_index


def driven(delay):
    """Synthetic rain that follows an index by `delay` months, and that index."""
    rain = gauges(4, 40)
    index = noise_index(rain)
    index.noise[-delay] = -2
    return rain * np.exp(0.8 * index.noise.shift(time=delay, fill_value=0)), index


def test_an_index_moves_the_forecast_at_the_lead_that_it_drives():
    rain, index = driven(1)
    ratio = hd.predict(hd.fit(rain, indices=index), 3) / hd.predict(hd.fit(rain, "climatology"), 3)
    assert (ratio[0] < 0.65).all()
    assert (abs(ratio[2] - 1) < 0.3).all()


def test_a_late_index_is_used_at_its_lag_in_training_too():
    rain, index = driven(3)
    late = hd.fit(rain, indices=index.isel(time=slice(-2)))
    assert "noise (lag 2)" in late.predictors
    shifted = index.assign_coords(time=index.time.to_index().shift(2, "MS"))
    xr.testing.assert_allclose(hd.predict(late), hd.predict(hd.fit(rain, indices=shifted)))


def test_with_no_usable_index_it_says_so():
    rain = gauges()
    assert "no climate index" in hd.fit(rain).predictors
    with pytest.warns(hd.HydrodaskWarning, match="unused"):
        assert "no climate index" in hd.fit(rain, indices=noise_index(rain[:200])).predictors


@pytest.mark.parametrize("model", ["teleconnection", "climatology"])
@pytest.mark.parametrize("alike", [0.1, 0.8])
def test_the_mean_of_sites_spreads_as_their_correlation_implies(model, alike):
    members = hd.forecast(hd.fit(gauges(30, 60, alike=alike), model), 12, members=1000)
    ratio = members.mean("station").var("member") / members.var("member").mean("station")
    # The variance of a mean of n values with correlation r is r + (1 - r) / n of one's.
    assert ratio.mean().item() == pytest.approx(alike + (1 - alike) / 30, abs=0.04)


def test_members_keep_the_share_of_dry_months():
    rain = gauges(8, 60)
    rain = rain.where(np.random.default_rng(0).random(rain.shape) > 0.4, 0)
    assert (hd.forecast(hd.fit(rain), 12) == 0).mean().item() == pytest.approx(0.4, abs=0.05)


def test_a_short_record_falls_back_to_climatology():
    rain = gauges(years=7)
    fitted = hd.fit(rain)
    assert (fitted.status == Status.FELL_BACK).all()
    assert (fitted.fit_status == Status.TOO_SHORT).all()
    xr.testing.assert_equal(hd.forecast(fitted), hd.forecast(hd.fit(rain, "climatology")))


def test_a_lone_series_works_in_memory_and_lazily():
    rain = gauges(1).isel(station=0, drop=True)
    np.testing.assert_array_equal(hd.forecast(hd.fit(rain.chunk())), hd.forecast(hd.fit(rain)))


def test_mistakes_are_named():
    with pytest.raises(hd.HydrodaskError, match="Did you mean 'climatology'"):
        hd.fit(gauges(), "climatolgy")
    with pytest.raises(hd.HydrodaskError, match="cannot move back"):
        hd.update(hd.fit(gauges()), gauges()[:-1])
