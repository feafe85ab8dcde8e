"""Expected values come from the `scores` library."""

import numpy as np
import pytest
import scores
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from hydrodask.analysis.verification.ranking import ranking
from hydrodask.stats.ensemble import SortedEnsemble
from hydrodask.stats.scores import (
    fair_brier,
    fair_crps,
    histograms,
    reduce_case,
    score_cases,
    skill,
)


def cases_of(members, reference, observed, threshold=-1.0):
    fields = reduce_case(
        SortedEnsemble.from_members(members),
        SortedEnsemble.from_members(reference),
        observed,
        threshold,
        0.5,
    )
    return fields | {
        "point": members.mean(-1),
        "observed": observed,
        "previous": np.roll(observed, 1),
        "fell_back": np.zeros_like(observed),
    }


def sample(seed, size=80):
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=(size, 1))
    return (
        signal + rng.normal(size=(size, 30)),
        rng.normal(size=(size, 11)),
        signal[:, 0] + rng.normal(size=size),
    )


@given(st.integers(0, 1000))
def test_scores_agree_with_the_scores_library(seed):
    members, reference, observed = sample(seed)
    cases = cases_of(members, reference, observed)
    ours = score_cases(cases)
    point, truth = (xr.DataArray(each, dims="case") for each in (cases["point"], observed))
    both = [xr.DataArray(each, dims=("case", "member")) for each in (members, reference)]
    crps = [
        scores.probability.crps_for_ensemble(each, truth, "member", method="fair") for each in both
    ]

    def brier(ensemble, threshold):
        return scores.probability.brier_score_for_ensemble(
            -ensemble, -truth, "member", -threshold
        ).item()

    bounds = xr.DataArray(
        np.quantile(reference, [1 / 3, 2 / 3], 1, method="weibull"), dims=("third", "case")
    )
    rps = [
        sum(
            scores.probability.brier_score_for_ensemble(b - each, b - truth, "member", 0).item()
            for b in bounds
        )
        for each in both
    ]
    chance = (both[0] <= -1).mean("member")
    roc = scores.probability.roc_curve_data(
        chance, (truth <= -1) * 1.0, np.arange(0, 1.02, 0.01).clip(max=1)
    )
    expected = {
        "me": scores.continuous.additive_bias(point, truth),
        "mae": scores.continuous.mae(point, truth),
        "mse": scores.continuous.mse(point, truth),
        "rmse": scores.continuous.rmse(point, truth),
        "correlation": scores.continuous.correlation.pearsonr(point, truth),
        "nse": scores.continuous.nse(point, truth),
        "kge": scores.continuous.kge(point, truth),
        "crps": crps[0],
        "crpss": 1 - crps[0] / crps[1],
        "bss": 1 - brier(both[0], -1) / brier(both[1], -1),
        "rpss": 1 - rps[0] / rps[1],
        "roc_area": roc.AUC,
    }
    for name, value in expected.items():
        assert ours[name] == pytest.approx(float(value), abs=1e-9), name


def test_missing_members_are_left_out():
    # By hand: mean |x - 2| = 1, less half the mean distance between the two members, 1.
    assert fair_crps(np.array([1, np.nan, 3]), np.array(2.0)) == 0


def test_percentage_errors_leave_out_zeros():
    observed = np.array([0.0, 10, 20])
    got = score_cases(cases_of(np.tile([[5.0], [12], [10]], 4), np.ones((3, 4)), observed))
    assert (got["mpe"], got["mape"]) == pytest.approx((-15, 35))


def test_a_calibrated_forecast_covers_what_it_says_and_ranks_flat():
    cases = cases_of(*sample(0, 20_000))
    assert score_cases(cases)["coverage_80"] == pytest.approx(0.8, abs=0.015)
    np.testing.assert_allclose(histograms(cases)["rank_histogram"] / 20_000, 0.1, atol=0.035)


def test_the_ranking_tells_a_real_difference_from_noise():
    members, reference, observed = sample(1, 400)
    twin = members + 0.02 * np.random.default_rng(5).normal(size=members.shape)
    models = {"biased": members + 2, "good": members, "twin": twin}
    table = ranking(
        {n: cases_of(m, reference, observed) for n, m in models.items()}, np.arange(400) // 20
    )
    assert table.against_best.tolist() == ["best", "within noise", "worse"]
    assert table.model[2] == "biased"
    assert table.share_first.sum() == pytest.approx(1)


def test_a_model_with_no_case_is_not_ranked_and_voids_no_other():
    members, reference, observed = sample(1)
    models = {"blank": members * np.nan, "biased": members + 2, "good": members}
    cases = {name: cases_of(each, reference, observed) for name, each in models.items()}
    table = ranking(cases, np.arange(80) // 4)
    assert table.model.tolist() == ["good", "biased", "blank"]
    assert table.against_best.tolist() == ["best", "worse", "not ranked"]
    assert table.cases.tolist() == [80, 80, 0]


def test_models_that_share_no_case_have_no_best():
    members, reference, observed = sample(1)
    early = np.arange(80)[:, None] < 40
    models = {"early": np.where(early, members, np.nan), "late": np.where(early, np.nan, members)}
    cases = {name: cases_of(each, reference, observed) for name, each in models.items()}
    table = ranking(cases, np.arange(80) // 4)
    assert table.against_best.tolist() == ["not ranked"] * 2
    assert table["rank"].isna().all()


def test_balanced_members_are_scored_as_the_distribution_that_they_stand_for():
    # Even quantiles of a standard normal. Its CRPS: Gneiting and Raftery (2007), section 4.2.
    members, observed = norm.ppf((np.arange(200) + 0.5) / 200), np.array(0.7)
    reference = np.array([-1.5, -0.2, 0.4, 1.0])
    fields = reduce_case(
        SortedEnsemble.from_members(members),
        SortedEnsemble.from_members(reference),
        observed,
        norm.ppf(0.16),
        0.5,
        balanced=True,
    )
    exact = 0.7 * (2 * norm.cdf(0.7) - 1) + 2 * norm.pdf(0.7) - np.pi**-0.5
    assert fields["crps"] == pytest.approx(exact, abs=1e-4)
    assert fields["brier"] == pytest.approx(0.16**2)
    assert fields["crps_reference"] == fair_crps(reference, observed)


def test_a_reference_with_one_wrong_year_gives_no_brier_skill():
    """By hand, (1/n)^2 - (1/n)(1 - 1/n)/(n - 1) is 0, and no skill can be measured against 0."""
    for years in range(10, 40):
        reference = SortedEnsemble.from_members(np.append(-2.0, np.zeros(years - 1))[None])
        _, brier = fair_brier(reference, np.zeros(1), np.array([-1.0]), balanced=False)
        assert np.isnan(skill(np.array([0.01]), brier[0]))
