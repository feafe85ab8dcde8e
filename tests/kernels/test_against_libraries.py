import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, optimize, stats

from hydrodask.core.arrays import sort_amounts
from hydrodask.io.tables.text_cells import text_sheet
from hydrodask.kernels import blend
from hydrodask.kernels.gamma import fast_scores, gamma_quantiles, sums_by_scale
from hydrodask.kernels.gaps import zero_gaps
from hydrodask.kernels.interpolate import locate, look_up, squared_look_up
from hydrodask.kernels.members import scale_to_draws, window_totals
from hydrodask.kernels.periodic import from_running_mean, standardised_by_season
from hydrodask.kernels.ridge import averaged_ridge
from hydrodask.stats.ensemble import SortedEnsemble


@given(st.floats(-0.15, 4), st.floats(0.01, 3000), st.booleans())
def test_scores_match_scipy(log_shape, mean, as_members):
    shape, scores = 10**log_shape, np.linspace(-4.5, 4.5, 301)
    sums = stats.gamma.ppf(stats.norm.cdf(scores), shape, scale=mean / shape)
    sums = sums.reshape((1, 1, -1) if as_members else (1, -1, 1))
    got = fast_scores(sums, np.zeros(sums.shape[1], int), np.array([[shape]]), np.array([[mean]]))
    np.testing.assert_allclose(got.ravel(), scores.clip(-3.09, 3.09), atol=5e-6)


def test_gamma_quantiles_match_scipy():
    shape = np.geomspace(0.7, 1e4, 500)
    found = gamma_quantiles(shape, (-2.0, 1.5)) * shape[:, None]
    scores = stats.norm.ppf(stats.gamma.cdf(found, shape[:, None]))
    np.testing.assert_allclose(scores, np.tile([-2, 1.5], (500, 1)), atol=5e-6, rtol=0)
    assert np.isnan(gamma_quantiles(np.array([0.6, np.nan]), (1.0,))).all()


def test_interpolation_matches_scipy_and_numpy():
    rng = np.random.default_rng(0)
    tables, seasons = np.cumsum(rng.random((1, 2, 9)), -1).astype(np.float32), np.array([1])
    places = rng.uniform(-2, 11, (1, 1, 50))
    line = interpolate.make_interp_spline(np.arange(9), tables[0, 1], k=1)
    np.testing.assert_allclose(look_up(tables, seasons, places), line(places), atol=1e-5)
    bent = np.maximum(line(-1 + places * np.where(places > 0, 0.8, 1.5)), 0) ** 2
    got = squared_look_up(tables, seasons, places, np.array([[[-1, 1.5, 0.8]]]))
    np.testing.assert_allclose(got, bent, atol=1e-5)
    values = rng.uniform(-1, 7, (1, 50))
    expected = np.interp(values, tables[0, 1], np.arange(9))
    np.testing.assert_allclose(locate(tables, np.ones(50, int), values), expected, atol=1e-5)


@pytest.mark.parametrize(("dtype", "within"), [(np.float64, 1e-8), (np.float32, 5e-6)])
def test_ridge_matches_refitting_without_each_year(dtype, within):
    rng = np.random.default_rng(1)
    x, weights, emphasis = (
        rng.normal(size=(4, 3, 15)),
        np.array([1, 0.4, 0.4]),
        np.array([1, 1, 0.5, 1]),
    )
    y = 0.5 * x[0] + rng.normal(size=(3, 15))
    root = np.sqrt(weights)[:, None]
    scale = emphasis * np.sqrt(15 * weights.sum() / ((x * root) ** 2).sum((1, 2)))

    def solve(years):
        design = (x * root * scale[:, None, None])[..., years].reshape(4, -1).T
        target = (y * root)[:, years].ravel()
        return scale * np.linalg.solve(design.T @ design + 8 * np.eye(4), design.T @ target)

    left_out = np.stack([y[:, n] - solve(np.arange(15) != n) @ x[..., n] for n in range(15)], 1)
    likelihood = [
        ((error * root) ** 2).sum() ** (-15 * weights.sum() / 2) for error in (y, left_out)
    ]
    share = likelihood[1] / sum(likelihood)
    coefficients, residuals = averaged_ridge(
        x[None].astype(dtype),
        y[None, None].astype(dtype),
        np.ones((1, 3, 15), bool),
        weights,
        emphasis,
        np.array([8.0]),
    )
    np.testing.assert_allclose(coefficients[0, :, 0], share * solve(np.arange(15)), atol=within)
    np.testing.assert_allclose(residuals[0, 0], share * left_out + (1 - share) * y, atol=within)


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_counts_and_quantiles_of_members_match_numpy(seed, size):
    rng = np.random.default_rng(seed)
    members, limits = rng.integers(0, 9, (3, size)).astype(float), np.arange(-1, 10.0)
    members[0, 1::3] = np.nan
    ranked = SortedEnsemble.from_members(members)
    np.testing.assert_array_equal(ranked.up_to(limits), (members[..., None] <= limits).sum(1))
    np.testing.assert_array_equal(ranked.below(limits), (members[..., None] < limits).sum(1))
    expected = np.nanquantile(members, [0.1, 0.5], axis=1, method="weibull").T
    np.testing.assert_allclose(ranked.quantiles([0.1, 0.5]), expected, atol=1e-12)


def test_seasons_are_standardised_as_by_scipy_and_pandas():
    values = np.random.default_rng(0).gamma(2, size=(2, 40))
    values[0, 5] = np.nan
    years = values.reshape(2, 10, 4)
    expected = stats.zmap(years, years[:, :7], axis=1, nan_policy="omit")
    np.testing.assert_allclose(standardised_by_season(values, 4, 28), expected.reshape(2, 40))
    means = (
        pd.Series(values[0, :39])
        .groupby(np.arange(39) % 4)
        .transform(lambda s: s.expanding().mean())
    )
    np.testing.assert_allclose(from_running_mean(values[:, :39], 4)[0], values[0, :39] - means)


@given(st.integers(0, 10**6), st.booleans())
def test_the_blend_matches_its_equations_solved_by_scipy(seed, with_gaps):
    rng = np.random.default_rng(seed)
    parts, weights = rng.normal(size=(4, 90)), np.repeat([1, 0.4, 0.4], 30)
    pasts = 0.3 * np.stack([parts[0] + parts[1], parts[0] + parts[2]])
    scores = parts[:3].sum(0) * 0.3 + parts[3]
    known = np.ones(pasts.shape)
    known[1, ::3] = not with_gaps
    said = pasts * known
    covariance = np.maximum((said * weights) @ said.T / ((known * weights) @ known.T), 0)
    own = np.diag(covariance)
    noisy = (1 + blend.OWN_NOISE) * own
    shares = optimize.nnls(covariance + np.diag(noisy - own), noisy)[0]
    together = shares @ said
    squares = weights @ together**2
    shares *= min(
        blend.FAINT_GAIN + blend.GAIN_BY_STRENGTH * np.sqrt(shares @ covariance @ shares),
        max(weights @ (together * scores) / squares + squares**-0.5, 1),
    )
    errors, lacking = scores - shares @ said, (shares**2 * own) @ (1 - known)
    variance = np.average(errors**2 - lacking, weights=weights)
    given = (scores[None], np.where(known, pasts, np.nan)[:, None], weights)
    got, _, residuals = blend.blended(
        *(each.astype(np.float32) for each in given), np.zeros(len(pasts), bool)
    )
    np.testing.assert_allclose(got[:, 0], shares, atol=1e-3)
    expected = errors * np.sqrt(variance / (variance + lacking))
    np.testing.assert_allclose(residuals[0], expected, atol=1e-3)


@given(st.lists(st.lists(st.text('ab1 ,"\né', max_size=4), min_size=3, max_size=3), min_size=1))
def test_cells_are_split_as_the_csv_module_wrote_them(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    sheet = text_sheet(text.getvalue(), "test", ",")
    assert sheet.texts[sheet.codes].tolist() == [[cell.strip() for cell in row] for row in rows]


def test_more_distinct_cells_than_the_first_table_holds():
    numbers = list(map(str, range(70_000)))
    sheet = text_sheet("\n".join(numbers), "test", ",")
    assert sheet.texts[sheet.codes[:, 0]].tolist() == numbers


def test_a_quantile_that_falls_on_a_member_is_that_member_exactly():
    # Of 3k - 1 values, the thirds end at the k-th and the 2k-th.
    for k in range(1, 20):
        members = SortedEnsemble.from_members(np.arange(1.0, 3 * k))
        assert members.quantiles([1 / 3, 2 / 3]).tolist() == [k, 2 * k]


def test_gaps_are_zeroed_and_windows_summed_as_by_numpy():
    values = np.random.default_rng(0).normal(size=(2, 5, 43)).astype(np.float32)
    values[values > 1] = np.nan
    known, counts = zero_gaps(values)
    np.testing.assert_array_equal(known, np.nan_to_num(values))
    np.testing.assert_array_equal(counts, np.isfinite(values).sum(-1))
    totals = window_totals(values, np.array([0, 1, 3]), np.array([0, 5, 4]))
    expected = [values[:, :0].sum(1), values[:, 1:].sum(1), values[:, 3]]
    np.testing.assert_allclose(totals, np.stack(expected, axis=1), atol=1e-6)


def test_members_take_the_totals_of_the_draws_of_their_rank():
    # By rank the members are 2, 0 and 1, and they take the 1st, 4th and 5th of the six draws.
    paths = np.float32([[[1, 6, 0], [3, 2, 0], [7, 7, 7]]])
    sample = np.float32([[[30, 1, 10, 5, 20, 40], [20, 9, 10, 25, 20, 20]]])
    draw_totals = sample.sum(axis=1, keepdims=True)
    order = np.uint32([[[2, 0, 1]]])
    totals = paths[:, :2].sum(axis=1, keepdims=True)
    scratch = np.empty(3, np.float32)
    scale_to_draws(paths, totals, order, sample, draw_totals, np.sort(draw_totals), scratch)
    assert paths.tolist() == [[[10, 37.5, 1], [30, 12.5, 9], [7, 7, 7]]]


@given(st.integers(0, 10**6), st.lists(st.integers(1, 25), min_size=1, max_size=4))
def test_sums_at_any_scales_match_numpy(seed, scales):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0, 0.1, 7.3, 250, np.nan], (2, 20), p=[0.3, 0.3, 0.1, 0.1, 0.15, 0.05])
    sums = sums_by_scale(values, scales)
    for index, scale in enumerate(scales):
        padded = np.pad(values, ((0, 0), (scale - 1, 0)), constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(padded, scale, axis=1)
        np.testing.assert_allclose(sums[:, index], windows.sum(axis=-1), rtol=1e-14)


def test_amounts_are_sorted_as_by_numpy_with_gaps_of_either_sign():
    amounts = np.float32([[3, -np.nan, 0, 1e-40, np.inf, np.nan, 0.5, 3]])
    np.testing.assert_array_equal(sort_amounts(amounts.copy()), np.sort(amounts))


@pytest.mark.parametrize(("size", "rows", "years"), [(1, 1, 9), (6, 3, 8), (9, 5, 13)])
def test_ridge_with_gaps_and_any_number_of_predictors_matches_the_hat_matrix(size, rows, years):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(2, size, rows, years))
    y = x[:, :1] + rng.normal(size=(2, 2, rows, years))
    y[1, 1, 0, 3] = np.nan
    usable = np.ones((2, rows, years), bool)
    _, residuals = averaged_ridge(x, y, usable, np.ones(rows), np.ones(size), np.array([3.0, 9]))

    design = x[1].reshape(size, -1).T
    design = design / np.sqrt(np.mean(design**2, axis=0))
    target = y[1, 1].ravel()
    year = np.tile(np.arange(years), rows)
    errors = [np.nan_to_num(target)]
    for strength in (3, 9):
        hat = design @ np.linalg.solve(design.T @ design + strength * np.eye(size), design.T)
        own_year = np.eye(len(hat)) - hat * (year[:, None] == year)
        errors.append(np.linalg.solve(own_year, errors[0] - hat @ errors[0]))
    errors = np.where(np.isnan(target), np.nan, errors)
    likelihood = np.nansum(errors**2, axis=1) ** (-(len(target) - 1) / 2)
    expected = np.average(errors, axis=0, weights=likelihood)
    np.testing.assert_allclose(residuals[1, 1].ravel(), expected, atol=1e-8)
