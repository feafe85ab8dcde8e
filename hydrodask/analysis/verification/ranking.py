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
from hydrodask.stats.scores import BAND, resampled, scores_of, skill_band

_YEARS_TO_RESAMPLE = 5
# With more of its forecasts from climatology than this, a model's scores are not its own.
MOST_FALLBACK = 0.5
NOT_RANKED = "not ranked"
_SHOWN = ("crps", "crpss", "mae", "rmse", "mape", "coverage_90", "cases")


def bootstrap_blocks(issues: Array) -> Array:
    """Years; or runs of issue dates, where the hindcast spans too few years."""
    years = issues.astype("datetime64[Y]")
    if len(np.unique(years)) >= _YEARS_TO_RESAMPLE:
        return years
    return np.arange(len(issues)) // max(round(len(issues) ** (1 / 3)), 1)


def pooled(cases: Arrays) -> Arrays:
    return scores_of({name: field.ravel() for name, field in cases.items()})


def pooled_band(cases: Arrays, blocks: Array) -> Array:
    """The band of the skill of all cases; their last axis is the issue date."""
    both = paired(cases["crps"], cases["crps_reference"])
    score, reference = (_by_issue(each) for each in both)
    return skill_band(score, reference, blocks)


def ranking(models: Mapping[str, Arrays], blocks: Array) -> pd.DataFrame:
    """A row for each model, best CRPS first, over the cases that all of them have.

    A model comes last, with no rank, if it mostly fell back to climatology or has no such case. A
    model with no case at all does not take those of the others away.
    """
    checked = {name: ~np.isnan(cases["crps"]) for name, cases in models.items()}
    common = np.all([own for own in checked.values() if own.any()], axis=0)
    compared = {
        name: {field: np.where(common & checked[name], cases[field], np.nan) for field in cases}
        for name, cases in models.items()
    }
    fell_back = {name: nanmean(cases["fell_back"], None).item() for name, cases in compared.items()}
    # With no case the share is NaN, which leaves the model out too.
    rivals = {name: compared[name]["crps"] for name in models if fell_back[name] <= MOST_FALLBACK}
    shares_first = _shares_first(rivals)
    verdicts = _against_best(rivals, blocks)
    rows = []
    for name, cases in compared.items():
        scores = pooled(cases)
        low, high = pooled_band(cases, blocks)
        rows.append(
            {
                "model": name,
                **{score: scores[score].item() for score in _SHOWN},
                "crpss_low": low,
                "crpss_high": high,
                "share_first": shares_first.get(name, np.nan),
                "against_best": verdicts.get(name, NOT_RANKED),
                "fell_back": fell_back[name],
            }
        )
    table = pd.DataFrame(rows)
    unranked = table["against_best"] == NOT_RANKED
    table = table.iloc[np.lexsort([table["crps"], unranked])].reset_index(drop=True)
    ranks = pd.Series(table.index + 1, dtype="Int64")
    table.insert(0, "rank", ranks.where(table["against_best"] != NOT_RANKED))
    return table


def _shares_first(crps: Mapping[str, Array]) -> dict[str, float]:
    """The share of the cases in which each model did best. Those that tie share the case."""
    if not crps:
        return {}
    scores = np.stack([each.ravel() for each in crps.values()])
    winners = scores == scores.min(0)
    firsts = ratio(winners, winners.sum(0), 0).sum(1)
    return dict(zip(crps, firsts / count_present(scores[0]), strict=True))


def _against_best(crps: Mapping[str, Array], blocks: Array) -> dict[str, str]:
    """A model is worse only if the bootstrap's band for its gap to the best lies above zero."""
    if not crps:
        return {}
    best = min(crps, key=lambda name: np.nansum(crps[name]))
    verdicts = {best: "best"}
    for name in crps.keys() - {best}:
        low, _ = quantiles(resampled(_by_issue(crps[name] - crps[best]), blocks), BAND)
        verdicts[name] = "worse" if low > 0 else "within noise"
    return verdicts


def _by_issue(values: Array) -> Array:
    return np.asarray(filled(values).reshape(-1, values.shape[-1]).sum(0))
