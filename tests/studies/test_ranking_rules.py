"""What a ranking may claim from a sample. The data are synthetic, with the truth built in."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from hydrodask.analysis.verification.ranking import ranking, verdicts_against_best
from hydrodask.analysis.verification.sampling import (
    independent_blocks,
    p_value_for_worse,
    pooled_skill_band,
)
from hydrodask.stats.scores import SCORED_FIELDS

TRIALS = 200


def dates(count, months_apart):
    return pd.date_range("1990-01", periods=count, freq=f"{months_apart}MS").to_numpy()


def errors_of_rivals(rng, issues, horizon, months_apart, model_count=2, sites=4):
    """Return equally good models' absolute errors on (site, lead, issue).

    A model's error belongs to the month forecast. It lingers, and all the sites share most of it,
    so the cases are far from independent.
    """
    months = np.arange(horizon)[:, None] + months_apart * np.arange(issues)
    length = months.max() + 1
    weather = rng.normal(size=length)
    errors = {}
    for model in range(model_count):
        shared = signal.lfilter([1], [1, -0.5], rng.normal(size=length))
        by_site = weather + shared + 0.3 * rng.normal(size=(sites, length))
        errors[f"model {model}"] = np.abs(by_site[:, months])
    return errors


def share_called_different(issues, horizon, months_apart, model_count=2, handicap=1.0):
    overlapping = -(-horizon // months_apart)
    blocks = independent_blocks(dates(issues, months_apart), overlapping)
    called = 0
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        errors = errors_of_rivals(rng, issues, horizon, months_apart, model_count)
        errors["model 0"] *= handicap
        verdicts, _ = verdicts_against_best(errors, blocks)
        called += "worse" in verdicts.values()
    return called / TRIALS


@pytest.mark.parametrize("issues", [1, 3, 20])
@pytest.mark.parametrize(("horizon", "months_apart"), [(1, 1), (3, 1), (12, 12)])
def test_equally_good_models_are_seldom_called_different(issues, horizon, months_apart):
    assert share_called_different(issues, horizon, months_apart) <= 0.1


def test_a_long_list_of_equal_models_does_not_make_one_worse():
    assert share_called_different(20, 12, 12, model_count=5) <= 0.1


def test_a_model_with_half_as_much_error_again_is_found_in_twenty_years():
    assert share_called_different(20, 12, 12, handicap=1.5) >= 0.9


def test_the_p_value_is_that_of_scipys_t_test():
    gaps = np.array([10.3, 20.8, -6.8, 23.8, 27.1])
    assert p_value_for_worse(gaps) == pytest.approx(stats.ttest_1samp(gaps, 0).pvalue)


@pytest.mark.parametrize(
    ("count", "verdicts", "has_band"),
    [
        (1, ["cannot tell", "cannot tell"], False),
        (2, ["cannot tell", "cannot tell"], False),
        (3, ["best", "worse"], False),
        (4, ["best", "worse"], False),
        (5, ["best", "worse"], True),
    ],
)
def test_a_verdict_needs_three_blocks_with_cases_and_a_band_five(count, verdicts, has_band):
    def cases(crps):
        values = np.where(np.arange(8) < count, crps + 0.01 * crps * np.arange(8), np.nan)
        fields = dict.fromkeys([*SCORED_FIELDS, "previous"], values)
        return fields | {"crps_reference": 0 * values + 3, "fell_back": 0 * values}

    table = ranking({"poor": cases(2), "good": cases(1)}, np.arange(8))
    assert table.model.tolist() == ["good", "poor"]
    assert table.against_best.tolist() == verdicts
    assert table.blocks.tolist() == [count, count]
    assert table.crpss_low.notna().tolist() == [has_band, has_band]


def test_gaps_that_persist_count_for_less():
    # By hand: their lag-one correlation is 3 / 6, so the six count as two.
    gaps = np.array([1.0, 1, 1, 3, 3, 3])
    t_value = 2 / (gaps.std(ddof=1) / 2**0.5)
    assert p_value_for_worse(gaps) == pytest.approx(2 * stats.t.sf(t_value, 5))


def test_forecasts_that_overlap_are_one_block():
    assert len(set(independent_blocks(dates(3, 1), overlapping=12))) == 1
    assert len(set(independent_blocks(dates(3, 12), overlapping=1))) == 3


def test_a_band_from_six_years_holds_the_true_skill_about_nine_times_in_ten():
    rng = np.random.default_rng(0)
    held = 0
    for _ in range(100):
        score = rng.gamma(8, 0.7, 6)
        reference = rng.gamma(8, 1.0, 6)
        low, high = pooled_skill_band(score, reference, np.arange(6))
        held += low <= 0.3 <= high
    assert 83 <= held <= 97
