"""Verification scores, on plain arrays.

A case is one forecast beside what then happened, reduced to the few numbers in SCORED_FIELDS.
Scores are taken over any set of cases. The reference is the forecast to beat: the same season's
values in the earlier years, taken as an ensemble.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import (
    Array,
    Arrays,
    copy_gaps,
    correlation,
    count_present,
    filled,
    nanmean,
    nanstd,
    paired,
    quantiles,
    ratio,
)
from hydrodask.core.seeds import uniforms
from hydrodask.stats.ensemble import SortedEnsemble
from hydrodask.stats.intervals import INTERVALS, QUANTILE_LEVELS, interval_indices
from hydrodask.stats.terciles import TERCILE_LEVELS, TERCILES, observed_tercile, tercile_chances

SCORED_FIELDS = (
    "point",
    "observed",
    "crps",
    "crps_reference",
    "rps",
    "rps_reference",
    "chance",
    "event",
    "brier",
    "brier_reference",
    "rank",
    *(f"coverage_{percent}" for percent in INTERVALS),
    *(f"width_{percent}" for percent in INTERVALS),
)
TERCILE_FIELDS = ("chance_below", "chance_above", "tercile")
"""The chances of the two outer categories, and the index in TERCILES of the one that came."""
SHOWN_INTERVALS = (90, 95)
"""The intervals whose ends a case keeps too, to be shown beside what happened."""
INTERVAL_END_FIELDS = ("low_90", "high_90", "low_95", "high_95")
WATCH_CHANCE = 0.24
"""The chance of drought from which a watch is given: half as much again as the usual 16%."""
_ALERT = f"an alert is a chance of {WATCH_CHANCE:.0%} or more"
SCORES = {
    "cases": "forecasts that could be checked",
    "me": "mean error, forecast less observed",
    "mae": "mean absolute error",
    "mse": "mean squared error",
    "rmse": "root mean squared error",
    "mpe": "mean percentage error; observed zeros are left out",
    "mape": "mean absolute percentage error; observed zeros are left out",
    "theil_u": "Theil's U2, against the value verified at the issue date before",
    "correlation": "Pearson correlation",
    "nse": "Nash-Sutcliffe efficiency",
    "kge": "Kling-Gupta efficiency",
    "crps": "continuous ranked probability score; the fair one for independent members",
    "crps_reference": "the same for the earlier years",
    "crpss": "skill of the CRPS against the earlier years",
    "rpss": "skill of the ranked probability score for terciles",
    "bss": "skill of the Brier score for SPI <= -1",
    "roc_area": "area under the ROC curve for SPI <= -1",
    **{f"coverage_{p}": f"share of outcomes in the {p}% interval" for p in INTERVALS},
    **{f"width_{p}": f"mean width of the {p}% interval" for p in INTERVALS},
    "hit_rate": f"share of droughts (SPI <= -1) that had an alert; {_ALERT}",
    "false_alarm_ratio": f"share of alerts that no drought (SPI <= -1) followed; {_ALERT}",
}
TERCILE_ROC_AREAS = tuple(f"roc_area_{name}" for name in TERCILES)
"""In a table, these columns hold the ROC area for each category."""
BINS = 10
"""The number of bins in the rank histogram and in the reliability table."""
RESAMPLES = 1000
BOOTSTRAP_BAND = (0.05, 0.95)
"""The quantile levels at the two ends of a bootstrap's band."""


def fair_crps(members: Array, observed: Array, balanced: bool = False) -> Array:
    """Return the CRPS of (..., member) forecasts. `SortedEnsemble.crps` gives the formula."""
    return SortedEnsemble.from_members(members).crps(observed, balanced)


def fair_brier(
    members: SortedEnsemble, observed: Array, thresholds: Array, balanced: bool
) -> tuple[Array, Array]:
    """Return the chance of a value at or below each threshold, and its Brier score.

    Both are (..., threshold). For the chance p from n members, and an outcome o of 0 or 1, the
    score is (p - o)^2. For independent members, their sampling error p (1 - p) / (n - 1) is taken
    off. With w members on the wrong side, that leaves w (w - 1) / (n (n - 1)). This form is exactly
    zero for one wrong member, so that no skill is divided by a rounding error.
    """
    n = members.size[..., None]
    observed = observed[..., None]
    count = members.up_to(thresholds)
    chance = ratio(count, n)
    wrong = np.where(observed <= thresholds, n - count, count)
    score = ratio(wrong, n) ** 2 if balanced else ratio(wrong, n) * ratio(wrong - 1, n - 1)
    return chance, np.where(np.isnan(observed + thresholds), np.nan, score)


def reduce_case(
    members: SortedEnsemble,
    reference: SortedEnsemble,
    observed: Array,
    threshold: float,
    tie_break: float,
    balanced: bool = False,
) -> Arrays:
    """Return the fields that come from the ensembles, or NaN where the forecast has no CRPS.

    The event is a value at or below `threshold`, such as -1 for the SPI. For a target with no
    event, `threshold` is NaN. The ranked probability score is the sum of the Brier scores at the
    reference's two terciles.
    """
    event_limit = np.full(observed.shape, threshold)
    limits = np.concatenate([reference.quantiles(TERCILE_LEVELS), event_limit[..., None]], axis=-1)
    _, reference_briers = fair_brier(reference, observed, limits, balanced=False)
    chances, briers = fair_brier(members, observed, limits, balanced)
    fields = {
        "crps_reference": reference.crps(observed, balanced=False),
        "rps_reference": reference_briers[..., 0] + reference_briers[..., 1],
        "brier_reference": reference_briers[..., 2],
        "crps": members.crps(observed, balanced),
        "rps": briers[..., 0] + briers[..., 1],
        "brier": briers[..., 2],
        "chance": copy_gaps(chances[..., 2], event_limit),
        "event": copy_gaps(observed <= event_limit, event_limit),
        "rank": _relative_rank(members, observed, tie_break),
    }
    ends = members.quantiles(QUANTILE_LEVELS)
    for percent in INTERVALS:
        low_index, high_index = interval_indices(percent)
        low = ends[..., low_index]
        high = ends[..., high_index]
        fields[f"coverage_{percent}"] = (low <= observed) & (observed <= high)
        fields[f"width_{percent}"] = high - low
        if percent in SHOWN_INTERVALS:
            fields[f"low_{percent}"] = low
            fields[f"high_{percent}"] = high
    is_scored = ~np.isnan(fields["crps"])
    return {name: np.where(is_scored, values, np.nan) for name, values in fields.items()}


def tercile_fields(members: SortedEnsemble, reference: SortedEnsemble, observed: Array) -> Arrays:
    """Return TERCILE_FIELDS, or NaN where ties leave an outer category with no earlier year.

    That is so in a season that is rainless one year in three. It takes no skill to give such a
    category no chance, but among other cases it would count as skill.
    """
    terciles = reference.quantiles(TERCILE_LEVELS)
    lower = terciles[..., :1]
    upper = terciles[..., 1:]
    has_years_below = reference.below(lower)[..., 0] > 0
    has_years_above = reference.up_to(upper)[..., 0] < reference.size
    is_scored = has_years_below & has_years_above
    limits = np.where(is_scored[..., None], terciles, np.nan)

    chances = tercile_chances(members, limits)
    came = observed_tercile(observed, limits) @ np.arange(len(TERCILES))
    fields = {"chance_below": chances[..., 0], "chance_above": chances[..., -1], "tercile": came}
    return {name: copy_gaps(values, chances[..., 0], came) for name, values in fields.items()}


def _relative_rank(members: SortedEnsemble, observed: Array, tie_break: float) -> Array:
    """Return the outcome's rank among the members, from 0 to 1.

    `tie_break`, a uniform random number, places it among the members that equal it.
    """
    below = members.below(observed[..., None])[..., 0]
    up_to = members.up_to(observed[..., None])[..., 0]
    rank = below + tie_break * (up_to - below + 1)
    return np.asarray(rank / (members.member_count + 1))


def score_cases(cases: Arrays) -> Arrays:
    """Return SCORES over the last axis, from SCORED_FIELDS and the `previous` observation."""
    scores = _point_scores(cases["point"], cases["observed"], cases["previous"])
    scores["crpss"] = skill(cases["crps"], cases["crps_reference"])
    scores["rpss"] = skill(cases["rps"], cases["rps_reference"])
    scores["bss"] = skill(cases["brier"], cases["brier_reference"])
    scores["roc_area"] = roc_area(cases["chance"], cases["event"])
    scores |= _alert_scores(cases["chance"], cases["event"])
    for name in SCORES:
        if name in SCORED_FIELDS:
            scores[name] = nanmean(cases[name])
    return scores


def _point_scores(forecast: Array, observed: Array, previous: Array) -> Arrays:
    """Score single-valued forecasts f against observations o. r is their correlation.

    NSE = 1 - mean((f - o)^2) / var(o)
    KGE = 1 - sqrt((r - 1)^2 + (sd(f) / sd(o) - 1)^2 + (mean(f) / mean(o) - 1)^2)
    U2 = sqrt(mean(((f - o) / p)^2) / mean(((o - p) / p)^2)), where p is the previous observation
    """
    error = forecast - observed
    forecast, observed = paired(forecast, observed)
    percent_error = 100 * ratio(error, observed)
    mse = nanmean(error**2)

    model_change = nanmean(ratio(error, previous) ** 2)
    naive_change = nanmean(ratio(observed - previous, previous) ** 2)

    r = correlation(forecast, observed)
    observed_sd = nanstd(observed, ddof=0)
    sd_ratio = ratio(nanstd(forecast, ddof=0), observed_sd)
    mean_ratio = ratio(nanmean(forecast), nanmean(observed))
    return {
        "cases": count_present(error),
        "me": nanmean(error),
        "mae": nanmean(np.abs(error)),
        "mse": mse,
        "rmse": np.sqrt(mse),
        "mpe": nanmean(percent_error),
        "mape": nanmean(np.abs(percent_error)),
        "theil_u": np.sqrt(ratio(model_change, naive_change)),
        "correlation": r,
        "nse": 1 - ratio(mse, observed_sd**2),
        "kge": 1 - np.sqrt((r - 1) ** 2 + (sd_ratio - 1) ** 2 + (mean_ratio - 1) ** 2),
    }


def _alert_scores(chance: Array, event: Array) -> Arrays:
    """Return the hit rate and false-alarm ratio of alerts at the level of a watch."""
    # A chance of 0.24 that was stored in single precision is a little under it.
    is_alert = chance.astype(float).round(6) >= WATCH_CHANCE
    hits = (is_alert & (event == 1)).sum(axis=-1)
    false_alarms = (is_alert & (event == 0)).sum(axis=-1)
    return {
        "hit_rate": ratio(hits, (event == 1).sum(axis=-1)),
        "false_alarm_ratio": ratio(false_alarms, hits + false_alarms),
    }


def tercile_roc_areas(cases: Arrays) -> Array:
    """Return the (..., tercile) ROC areas of (..., case) TERCILE_FIELDS."""
    areas = [roc_area(chance, event) for chance, event in _tercile_forecasts(cases)]
    return np.stack(areas, axis=-1)


def tercile_reliability(cases: Arrays) -> Arrays:
    """Return `reliability` for each category, as three arrays on (..., tercile, bin)."""
    tables = [reliability(chance, event) for chance, event in _tercile_forecasts(cases)]
    return {name: np.stack([table[name] for table in tables], axis=-2) for name in tables[0]}


def _tercile_forecasts(cases: Arrays) -> Iterator[tuple[Array, Array]]:
    """Yield the chances of each of TERCILES, and whether it came."""
    below = cases["chance_below"].astype(float)
    above = cases["chance_above"].astype(float)
    came = cases["tercile"]
    for index, chance in enumerate((below, 1 - below - above, above)):
        # Rounding keeps equal chances tied, and a chance on the edge of a bin in that bin.
        yield chance.round(6), copy_gaps(came == index, came)


def skill(score: Array, reference: Array) -> Array:
    """Return 1 - mean(score) / mean(reference), over the cases that have both."""
    score, reference = paired(score, reference)
    return 1 - ratio(nanmean(score), nanmean(reference))


def bootstrap_sums(values: Array, blocks: Array) -> Array:
    """Return the (..., RESAMPLES) sums of a block bootstrap over the last axis.

    `blocks` gives each case a label, such as its year. Cases with one label are drawn together.
    The draws are the same at every call, so two resampled scores can be compared draw by draw.
    """
    labels, block_numbers = np.unique(blocks, return_inverse=True)
    return np.asarray(filled(values) @ _times_drawn(len(labels))[block_numbers])


@lru_cache(maxsize=8)
def _times_drawn(count: int) -> Array:
    """Return how often each of so many blocks is drawn, as (block, RESAMPLES).

    They are in double precision, or a site's band would change with the sites beside it.
    """
    random = uniforms(0, np.arange(RESAMPLES)[:, None], np.arange(count))
    draws = (random * count).astype(int)
    counts = [np.bincount(draw, minlength=count) for draw in draws]
    return np.stack(counts, axis=1).astype(float)


def skill_band(score: Array, reference: Array, blocks: Array) -> Array:
    """Return the (..., 2) ends of the block bootstrap's 90% band for a skill."""
    score, reference = paired(score, reference)
    skills = 1 - ratio(bootstrap_sums(score, blocks), bootstrap_sums(reference, blocks))
    return quantiles(skills, BOOTSTRAP_BAND)


def histograms(cases: Arrays) -> Arrays:
    """Return the rank histogram, and the reliability table for drought, each as (..., bin)."""
    rank_histogram = _bin_masks(cases["rank"]).sum(axis=-1)
    return {"rank_histogram": rank_histogram} | reliability(cases["chance"], cases["event"])


def reliability(chance: Array, event: Array) -> Arrays:
    """Return the reliability table of (..., case) forecasts, as three arrays on (..., bin).

    For the forecasts whose chance fell in a bin, the table has their number, their mean chance, and
    how often the event came.
    """
    in_chance_bin = _bin_masks(chance)
    counts = in_chance_bin.sum(axis=-1)

    def mean_by_bin(values: Array) -> Array:
        return ratio((in_chance_bin * filled(values)[..., None, :]).sum(axis=-1), counts)

    return {
        "reliability_cases": counts,
        "reliability_chance": mean_by_bin(chance),
        "reliability_frequency": mean_by_bin(event),
    }


def _bin_masks(values: Array) -> Array:
    """Return a (..., bin, case) mask for (..., case) values from 0 to 1. A gap is in no bin."""
    bins = np.minimum(np.floor(values * BINS), BINS - 1)
    return np.asarray(bins[..., None, :] == np.arange(BINS)[:, None])


def roc_curve(chance: Array, event: Array) -> tuple[Array, Array]:
    """Return the false-alarm rates and hit rates as the chance needed for an alert falls to 0."""
    # Steps of 0.02, from just over 1 so that the curve starts with no alerts.
    thresholds = np.linspace(1.02, 0, 52)
    is_alert = chance >= thresholds[:, None]
    false_alarm_rate = ratio((is_alert & (event == 0)).sum(axis=1), (event == 0).sum())
    hit_rate = ratio((is_alert & (event == 1)).sum(axis=1), (event == 1).sum())
    return false_alarm_rate, hit_rate


def roc_area(chance: Array, event: Array) -> Array:
    """Return the area under the ROC curve, along the last axis.

    It is the probability that a drought was given a higher chance than a case with none. With d
    droughts whose chances have the ranks R, and m other cases, Mann and Whitney's form is
    (sum(R) - d (d + 1) / 2) / (d m).
    """
    # Gaps rank above every chance, and so leave the other ranks as they are.
    ranks = _ranks(filled(chance, 2))
    droughts = (event == 1).sum(axis=-1)
    others = (event == 0).sum(axis=-1)
    rank_sum = (ranks * (event == 1)).sum(axis=-1)
    return ratio(rank_sum - droughts * (droughts + 1) / 2, droughts * others)


def _ranks(values: Array) -> Array:
    """Rank values from 1 along the last axis. Equal values share the mean of their ranks.

    This is scipy.stats.rankdata, but scipy.stats is slow to import.
    """
    size = values.shape[-1]
    order = np.argsort(values, axis=-1)
    ordered = np.take_along_axis(values, order, axis=-1)
    positions = np.arange(1, size + 1)
    starts_tie = np.ones(values.shape, bool)
    starts_tie[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    ends_tie = np.roll(starts_tie, -1, axis=-1)
    first = np.maximum.accumulate(np.where(starts_tie, positions, 1), axis=-1)
    ends_backwards = np.where(ends_tie, positions, size)[..., ::-1]
    last = np.minimum.accumulate(ends_backwards, axis=-1)[..., ::-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (first + last) / 2, axis=-1)
    return ranks
