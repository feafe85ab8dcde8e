"""Which of several models did best on the same cases, and whether that is more than luck."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydrodask.analysis.verification.sampling import (
    block_sums,
    p_value_for_worse,
    pooled_skill_band,
)
from hydrodask.core.arrays import (
    Array,
    Arrays,
    count_present,
    nanmean,
    ratio,
)
from hydrodask.stats.scores import score_cases

MAX_FALLBACK_SHARE = 0.5
"""With more of its forecasts from climatology than this, a model's scores are not its own."""
# What the column `against_best` says of a model.
BEST = "best"
WORSE = "worse"
WITHIN_NOISE = "within noise"
CANNOT_TELL = "cannot tell"
NOT_RANKED = "not ranked"
_SIGNIFICANCE_LEVEL = 0.05
_RANKING_SCORES = ("crps", "crpss", "mae", "rmse", "mape", "coverage_90", "cases")


def pooled_scores(cases: Arrays) -> dict[str, float]:
    """Return every score over all the cases together, whatever their site, lead or date."""
    flattened = {name: values.ravel() for name, values in cases.items()}
    return {name: score.item() for name, score in score_cases(flattened).items()}


def ranking(models: Mapping[str, Arrays], blocks: Array) -> pd.DataFrame:
    """Return a row for each model, the best CRPS first, over the cases that all of them have.

    A model comes last, with no rank, if it mostly fell back to climatology or has no such case.
    `blocks` labels the issue dates, which are the cases' last axis.
    """
    common_cases = _common_cases(models)
    fell_back = {
        model: nanmean(cases["fell_back"], axis=None).item()
        for model, cases in common_cases.items()
    }
    # With no case the share is NaN, which leaves the model out too.
    ranked_crps = {
        model: cases["crps"]
        for model, cases in common_cases.items()
        if fell_back[model] <= MAX_FALLBACK_SHARE
    }
    shares_first = _shares_first(ranked_crps)
    verdicts, p_values = verdicts_against_best(ranked_crps, blocks)

    rows = []
    for model, cases in common_cases.items():
        scores = pooled_scores(cases)
        low, high = pooled_skill_band(cases["crps"], cases["crps_reference"], blocks)
        rows.append(
            {
                "model": model,
                **{name: scores[name] for name in _RANKING_SCORES},
                "crpss_low": low,
                "crpss_high": high,
                "share_first": shares_first.get(model, np.nan),
                "against_best": verdicts.get(model, NOT_RANKED),
                "fell_back": fell_back[model],
                "p_value": p_values.get(model, np.nan),
                "blocks": len(block_sums(cases["crps"], blocks)),
            }
        )
    return _sorted_with_ranks(pd.DataFrame(rows))


def _common_cases(models: Mapping[str, Arrays]) -> dict[str, Arrays]:
    """Blank every case that some model lacks.

    A model that has no case at all does not take those of the others away.
    """
    has_case = {model: ~np.isnan(cases["crps"]) for model, cases in models.items()}
    in_all = np.all([mask for mask in has_case.values() if mask.any()], axis=0)
    common = {}
    for model, cases in models.items():
        keep = in_all & has_case[model]
        common[model] = {name: np.where(keep, values, np.nan) for name, values in cases.items()}
    return common


def _sorted_with_ranks(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the models by CRPS, with the unranked ones last, and add the column `rank`."""
    is_unranked = table["against_best"] == NOT_RANKED
    order = np.lexsort([table["crps"], is_unranked])  # The last key is sorted on first.
    table = table.iloc[order].reset_index(drop=True)
    ranks = pd.Series(table.index + 1, dtype="Int64")
    table.insert(0, "rank", ranks.where(table["against_best"] != NOT_RANKED))
    return table


def _shares_first(crps: Mapping[str, Array]) -> dict[str, float]:
    """Return the share of the cases in which each model did best. Models that tie share a case."""
    if not crps:
        return {}
    scores = np.stack([values.ravel() for values in crps.values()])  # (model, case)
    is_winner = scores == scores.min(axis=0)
    credit = ratio(is_winner, is_winner.sum(axis=0), otherwise=0)
    shares = credit.sum(axis=1) / count_present(scores[0])
    return dict(zip(crps, shares, strict=True))


def verdicts_against_best(
    crps: Mapping[str, Array], blocks: Array
) -> tuple[dict[str, str], dict[str, float]]:
    """Test each model against the one with the least CRPS. Return the verdicts and the p-values.

    Any model might have come first, so each p-value is multiplied by the number of pairs
    (Bonferroni). With too few blocks, not even the best is named.
    """
    if not crps:
        return {}, {}
    best = min(crps, key=lambda model: np.nansum(crps[model]))
    others = [model for model in crps if model != best]
    pair_count = math.comb(len(crps), 2)
    verdicts = {best: BEST}
    p_values = {}
    for model in others:
        p_value = p_value_for_worse(block_sums(crps[model] - crps[best], blocks))
        if np.isnan(p_value):
            return dict.fromkeys(crps, CANNOT_TELL), {}
        p_values[model] = min(pair_count * p_value, 1.0)
        verdicts[model] = WORSE if p_values[model] < _SIGNIFICANCE_LEVEL else WITHIN_NOISE
    return verdicts, p_values
