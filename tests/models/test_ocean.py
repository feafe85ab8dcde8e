"""Forecasts from a synthetic ocean with a planted driver."""

import numpy as np
import pandas as pd
import pytest

import hydrodask as hd
from hydrodask.analysis.predictors import ocean_patterns as step
from hydrodask.analysis.predictors.ocean import Ocean
from hydrodask.kernels.shared_ridge import averaged_fits
from hydrodask.models.predictors.ocean import OCEAN_PATTERNS
from tests.models.planted import ATLANTIC, PACIFIC, expected, known, ocean, rain

RAIN, SST = rain(), ocean()


def pushes(fitted):
    """The ocean's patterns alone: recent rain follows the driver too."""
    return fitted.push.sel(step_ahead=2, driver=list(OCEAN_PATTERNS))


@pytest.mark.parametrize(
    ("box", "name"), [(PACIFIC, "central_pacific"), (ATLANTIC, "atlantic_gradient")]
)
def test_a_planted_driver_is_found_and_named(box, name):
    warm, cold = (hd.fit(known(RAIN), sst=ocean(box, last)) for last in (2, -2))
    moved = cold.expected_score - warm.expected_score
    # As planted: the driver's 4 units, times 0.92 a month later and 0.7, in a spread of about 1.
    np.testing.assert_allclose(moved.sel(step_ahead=1), 4 * 0.92 * 0.7, rtol=0.25)
    assert (moved.sel(step_ahead=[2, 3]) > 0.5).all()
    assert (pushes(warm).idxmin("driver") == name).all()
    assert (pushes(cold).idxmax("driver") == name).all()


def test_the_ocean_may_be_written_in_any_usual_way():
    other = SST.assign_coords(lon=(SST.lon + 180) % 360 - 180).sortby("lon") + 273.15
    other = other.isel(lat=slice(None, None, -1)).rename(lat="latitude", lon="longitude")
    other = other.assign_coords(time=SST.time + pd.Timedelta(days=14)).expand_dims(lev=[0.0])
    other = other.transpose("longitude", ...).chunk(time=100)
    np.testing.assert_allclose(expected(RAIN, sst=other), expected(RAIN, sst=SST), atol=1e-3)


@pytest.mark.parametrize(
    ("sst", "words"),
    [
        (SST.to_dataset(name="sst"), "sst must be a DataArray"),
        (SST.mean(["lat", "lon"]), "indices="),
        (SST.fillna(-999), "-999"),
    ],
)
def test_what_is_no_ocean_is_refused(sst, words):
    with pytest.raises(hd.HydrodaskError, match=words):
        hd.fit(RAIN, sst=sst)


@pytest.mark.parametrize("years", [slice("2005", None), slice("2012"), slice("2016", None)])
def test_a_short_or_old_ocean_is_unused_with_a_warning(years):
    with pytest.warns(hd.HydrodaskWarning, match="ocean.* unused"):
        scores = expected(RAIN, sst=SST.sel(time=years))
    np.testing.assert_allclose(scores, expected(RAIN), atol=1e-6)


def test_a_regional_ocean_is_used_with_a_warning():
    with pytest.warns(hd.HydrodaskWarning, match="does not cover.*atlantic_gradient"):
        fitted = hd.fit(known(RAIN), sst=SST.sel(lon=slice(120, 280)))
    assert (pushes(fitted).idxmin("driver") == "central_pacific").all()


def test_an_ocean_that_ends_early_is_used_at_its_lag():
    early = SST.sel(time=slice("2015-05"))
    fitted = hd.fit(known(RAIN), sst=early)
    assert "the ocean (lag 2)" in fitted.attrs["predictors"]
    assert (fitted.push.sel(step_ahead=1, driver="central_pacific") < -0.2).all()


def test_the_track_record_is_as_late_as_the_ocean(monkeypatch):
    lags, outlooks = set(), Ocean.outlooks

    def watched(self, months, executor):
        found = outlooks(self, months, executor)
        lags.update((month, month - latest) for month, latest in found.latest.items())
        return found

    monkeypatch.setattr(Ocean, "outlooks", watched)
    early = SST.sel(time=slice("1992", "2015-05"))
    hd.outlook(known(RAIN), sst=early, scales=3, horizon=3, members=20)
    assert len(lags) > 5
    assert {lag for _, lag in lags} == {2}


def test_sites_need_no_coordinates():
    fitted = hd.fit(known(RAIN).drop_vars(["lat", "lon"]), sst=SST)
    assert (pushes(fitted).idxmin("driver") == "central_pacific").all()


def test_each_year_of_the_ocean_step_is_a_refit_without_it():
    rng, years, month = np.random.default_rng(0), 9, 1
    state, later = rng.normal(size=(12 * years + 12, 4)), rng.normal(size=(12 * years, 3))
    usable = rng.random(12 * years - 6) > 0.1
    found = step._forecasts_from(month, state, later, usable)
    for year in range(years + 1):
        matrix, products = step._RIDGE_STRENGTH * np.eye(4), np.zeros((4, 3))
        for other in set(range(years)) - {year}:
            for beside in step._MONTHS_BESIDE:
                row = 12 * other + month + beside
                if 0 <= row < len(usable) and usable[row]:
                    weight = step._BESIDE_WEIGHT if beside else 1
                    matrix += weight * np.outer(state[row], state[row])
                    products += weight * np.outer(state[row], later[row])
        refit = state[12 * year + month] @ np.linalg.solve(matrix, products)
        np.testing.assert_allclose(found[year], refit, atol=1e-10)


def test_averaged_fits_are_ridge_refits_without_each_year():
    rng, weights, sets = np.random.default_rng(0), np.array([1, 0.5]), ([0], [0, 1, 2])
    x = rng.normal(size=(3, 2, 12))
    y = 0.5 * x[0] + rng.normal(size=(2, 12))
    y[1, 4] = np.nan
    left_out, refits = [], np.zeros((3, 2, 12))
    for number, own in enumerate(sets):
        solved = np.empty((len(own), 2, 12))
        for year in range(12):
            rest, target = np.delete(x[own], year, 2), np.nan_to_num(np.delete(y, year, 1))
            matrix = np.einsum("ary,bry,r->ab", rest, rest, weights) + 3 * np.eye(len(own))
            slopes = np.linalg.solve(matrix, np.einsum("ary,ry,r->a", rest, target, weights))
            refits[number, :, year] = slopes @ x[own, :, year]
            solved[..., year] = np.linalg.solve(matrix, x[own, :, year])
        left_out.append(solved)
    prior = np.array([0.3, 0.0, -0.2])
    # The types are the model's own, so the kernel is not compiled a second time.
    predicted, _, _, shares, _ = averaged_fits(
        np.float32(x * weights[:, None])[None],
        np.float32(np.concatenate(left_out))[None],
        np.array([0, 0, 1, 2]),
        np.array([0, 1, 1, 1]),
        np.float32(weights).repeat(12).reshape(1, 2, 12),
        np.float32(y)[None, None],
        prior[None, None],
        0.5,
    )
    squares = np.nansum((y - refits) ** 2 * weights[:, None], (1, 2))
    odds = squares ** (-0.25 * (~np.isnan(y) * weights[:, None]).sum()) * np.exp(prior)
    # The kernel works in single precision.
    np.testing.assert_allclose(shares[0, 0], odds / odds.sum(), rtol=1e-5)
    np.testing.assert_allclose(predicted[0, 0], np.average(refits, 0, odds), atol=1e-6)
