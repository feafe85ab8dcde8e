"""Balanced members, against formulae and against very many independent members. Synthetic rain."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hydrodask as hd
from hydrodask.core.periods import TimeAxis
from hydrodask.models.shocks import Shocks
from hydrodask.models.stratification import stratified_paths
from tests.support import boxes, gauges

BALANCED = Shocks(200, 0, balanced=True)
AHEAD = TimeAxis("month", 0, 3)
both_models = pytest.mark.parametrize("model", ["teleconnection", "climatology"])


def residuals(sites=4, years=40):
    rng = np.random.default_rng(0)
    return rng.normal(size=(sites, 3, years)) + 0.6 * rng.normal(size=years)


def test_shocks_have_the_moments_of_the_residuals_exactly():
    past = residuals()
    shocks, past = BALANCED.combine(past).reshape(12, -1), past.reshape(12, -1)
    np.testing.assert_allclose(shocks.mean(-1), 0, atol=1e-12)
    np.testing.assert_allclose(shocks @ shocks.T / 200, past @ past.T / 40, atol=1e-12)


def test_empty_early_years_change_no_shock():
    longer = np.pad(residuals(), ((0, 0), (0, 0), (0, 200)), constant_values=np.nan)
    np.testing.assert_allclose(BALANCED.combine(longer), BALANCED.combine(residuals()), atol=1e-12)


def test_totals_follow_students_t():
    # A new draw beside n past ones is t with n - 1 degrees of freedom (Geisser 1993).
    past = residuals(years=15)
    scale = np.sqrt((past.sum(1) ** 2).mean(-1) * 16 / 14)[:, None]
    levels = np.array([0.05, 0.16, 0.5, 0.95])
    limits, gaps = 100 + scale * stats.t.ppf(levels, 14), []
    for seed in range(40):
        paths = stratified_paths(
            replace(BALANCED, seed=seed), past, AHEAD, lambda x, _: x + 100 / 3
        )
        gaps.append((paths.sum(1)[:, None] <= limits[..., None]).mean(-1) - levels)
    assert np.sqrt(np.mean(np.square(gaps))) < 0.006
    assert abs(np.mean(gaps, 0)).max() < 0.003


def test_rainless_months_and_seasons_keep_their_shares():
    def to_rain(shocks, _):
        return np.maximum(shocks - 0.3, 0) ** 2

    def shares(shocks):
        paths = stratified_paths(shocks, residuals(), AHEAD, to_rain)
        return (paths == 0).mean((1, 2)), (paths.sum(1) == 0).mean(1), (paths.sum(1) < 1).mean(1)

    gaps = np.array([shares(replace(BALANCED, seed=seed)) for seed in range(40)])
    gaps -= shares(Shocks(100_000, 99))
    assert abs(gaps.mean(0)).max() < 0.006
    assert np.sqrt(np.mean(gaps[:, 1:] ** 2)) < 0.01


@both_models
def test_chances_err_little_although_seeds_give_unrelated_members(model):
    fitted = hd.fit(gauges(), model)
    totals = np.array([hd.forecast(fitted, 3, seed=seed).sum("time") for seed in range(12)])
    reference = hd.forecast(fitted, 3, members=20_000, seed=99).sum("time").values
    chances = (totals <= np.quantile(reference, 0.16, axis=0)).mean(1)
    # Independent members would err by 0.026.
    assert np.sqrt(np.mean((chances - 0.16) ** 2)) < 0.01
    between_seeds = np.corrcoef(totals[..., 0])[np.triu_indices(12, 1)]
    assert abs(between_seeds).max() < 0.3
    between_sites = np.mean([np.corrcoef(each.T) for each in totals], 0)
    np.testing.assert_allclose(between_sites, np.corrcoef(reference.T), atol=0.03)


@both_models
def test_horizon_chunks_order_and_bad_sites_change_nothing(model):
    rain = gauges(7)
    rain[:, 0], rain[:, 1], rain[:, 2], rain[50:70, 3] = np.nan, 0, 80, np.nan
    fitted = hd.fit(rain, model)
    members = hd.forecast(fitted, 12)
    assert members[..., 0].isnull().all()
    assert (members[..., 1:] >= 0).all()
    np.testing.assert_allclose(members[..., 1:3], np.broadcast_to([0, 80], (200, 12, 2)), atol=1e-3)
    for horizon in (1, 2, 4):
        np.testing.assert_allclose(hd.forecast(fitted, horizon), members[:, :horizon])
    lazy = hd.forecast(hd.fit(rain.chunk(station=2), model), 12)
    xr.testing.assert_equal(lazy.compute(), members)
    turned = hd.forecast(hd.fit(rain[:, ::-1], model), 12)
    xr.testing.assert_allclose(turned[..., ::-1], members, rtol=1e-6)


def test_a_basins_chance_is_a_count_of_its_sites_members():
    rain, basins = gauges(), boxes(a=(110, -7.4, 110.4, -7))
    result = hd.outlook(rain, basins, track_record=False)
    members = hd.basin_mean(hd.forecast(hd.fit(rain)), basins)
    published = result.members.isel(lead=slice(1, None)).transpose("member", "lead", "basin")
    np.testing.assert_allclose(published, members, rtol=1e-5)
    counts = 200 * result.p_drought.values
    np.testing.assert_allclose(counts, counts.round(), atol=1e-3)


def test_synthetic_records_stay_independent():
    fitted = hd.fit(gauges(1), "climatology")
    few, many = (hd.generate(fitted, 2, members=members) for members in (5, 200))
    np.testing.assert_allclose(many[:5], few)
