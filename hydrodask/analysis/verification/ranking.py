"""Which of several models did best on the same cases, and whether that is more than luck."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydrodask.core.arrays import (
    Array,
    Arrays,
    count_present,
    filled,
    nanmean,
    paired,
    quantiles,
    ratio,
)
from hydrodask.stats.scores import BOOTSTRAP_BAND, bootstrap_sums, score_cases, skill_band

MAX_FALLBACK_SHARE = 0.5
"""With more of its forecasts from climatology than this, a model's scores are not its own."""
NOT_RANKED = "not ranked"
_YEARS_TO_RESAMPLE = 5
_RANKING_SCORES = ("crps", "crpss", "mae", "rmse", "mape", "coverage_90", "cases")


def bootstrap_blocks(issues: Array) -> Array:
    """Label each issue date with the block that a bootstrap draws it in.

    The blocks are calendar years. If the hindcast spans too few of those, they are runs of n^(1/3)
    issue dates, where n is the number of dates.
    """
    years = issues.astype("datetime64[Y]")
    if len(np.unique(years)) >= _YEARS_TO_RESAMPLE:
        return years
    block_length = max(round(len(issues) ** (1 / 3)), 1)
    return np.arange(len(issues)) // block_length


def pooled_scores(cases: Arrays) -> dict[str, float]:
    """Return every score over all the cases together, whatever their site, lead or date."""
    flattened = {name: values.ravel() for name, values in cases.items()}
    return {name: score.item() for name, score in score_cases(flattened).items()}


def pooled_skill_band(cases: Arrays, blocks: Array) -> Array:
    """Return the ends of the 90% band of the cases' pooled CRPSS. Their last axis is the issue."""
    crps, crps_reference = paired(cases["crps"], cases["crps_reference"])
    return skill_band(_sum_by_issue(crps), _sum_by_issue(crps_reference), blocks)


def ranking(models: Mapping[str, Arrays], blocks: Array) -> pd.DataFrame:
    """Return a row for each model, the best CRPS first, over the cases that all of them have.

    A model comes last, with no rank, if it mostly fell back to climatology or has no such case.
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
    verdicts = _against_best(ranked_crps, blocks)

    rows = []
    for model, cases in common_cases.items():
        scores = pooled_scores(cases)
        low, high = pooled_skill_band(cases, blocks)
        rows.append(
            {
                "model": model,
                **{name: scores[name] for name in _RANKING_SCORES},
                "crpss_low": low,
                "crpss_high": high,
                "share_first": shares_first.get(model, np.nan),
                "against_best": verdicts.get(model, NOT_RANKED),
                "fell_back": fell_back[model],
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


def _against_best(crps: Mapping[str, Array], blocks: Array) -> dict[str, str]:
    """Call each model "best", "worse" or "within noise".

    A model is worse only if the bootstrap's band for its CRPS less the best one's lies above zero.
    """
    if not crps:
        return {}
    best = min(crps, key=lambda model: np.nansum(crps[model]))
    verdicts = {best: "best"}
    for model in crps.keys() - {best}:
        gap = _sum_by_issue(crps[model] - crps[best])
        low, _ = quantiles(bootstrap_sums(gap, blocks), BOOTSTRAP_BAND)
        verdicts[model] = "worse" if low > 0 else "within noise"
    return verdicts


def _sum_by_issue(values: Array) -> Array:
    """Sum over all axes but the last, which is the issue date. Gaps count as zero."""
    issue_count = values.shape[-1]
    return np.asarray(filled(values).reshape(-1, issue_count).sum(axis=0))
