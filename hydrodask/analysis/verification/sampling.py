"""How far a hindcast's scores could be luck.

Forecasts of one date, or of dates close together, share their weather at all sites and leads. So
the unit of evidence is not the case but the *block*: a run of issue dates that is nearly
independent of the next. With few blocks, nothing is claimed.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from hydrodask.core.arrays import Array, count_present, filled, paired, ratio
from hydrodask.stats.scores import BOOTSTRAP_BAND, skill, skill_band

FEWEST_BLOCKS_TO_TEST = 3
FEWEST_BLOCKS_FOR_A_BAND = 5


def independent_blocks(issues: Array, overlapping: int = 1) -> Array:
    """Label each issue date with its block.

    `overlapping` is the number of issue dates whose forecasts can cover one period. The blocks are
    calendar years, if the dates span enough of those. Otherwise they are equal runs of at least
    n^(1/3) of the n dates, and long enough that most of their forecasts overlap no other run's.
    """
    date_count = len(issues)
    years = issues.astype("datetime64[Y]")
    year_count = len(np.unique(years))
    if year_count >= FEWEST_BLOCKS_FOR_A_BAND and overlapping <= math.ceil(date_count / year_count):
        return years
    run_length = max(round(date_count ** (1 / 3)), 2 * overlapping - 1)
    run_count = max(date_count // run_length, 1)
    return np.arange(date_count) * run_count // date_count


def block_sums(values: Array, blocks: Array) -> Array:
    """Return the sum of each block that has any value. The values' last axis is the issue date."""
    by_issue = values.reshape(-1, values.shape[-1]).T
    _, block_numbers = np.unique(blocks, return_inverse=True)
    sums = np.bincount(block_numbers, filled(by_issue).sum(axis=1))
    counts = np.bincount(block_numbers, count_present(by_issue))
    return np.asarray(sums[counts > 0])


def p_value_for_worse(gaps: Array) -> float:
    """Test whether a model is worse than another, from the blocks' sums of its excess error.

    For n such sums, t = mean / (sd / sqrt(n)) has n - 1 degrees of freedom (Ibragimov and Müller,
    2010). The p-value is two-sided, because the better model was picked after seeing the scores.
    It is NaN with too few blocks.

    If successive sums have a positive correlation r, as in a wet spell, they count for less: the
    standard error is multiplied by sqrt((1 + r) / (1 - r)).
    """
    count = len(gaps)
    if count < FEWEST_BLOCKS_TO_TEST:
        return math.nan
    mean = gaps.mean()
    if mean <= 0:
        return 1.0
    departures = gaps - mean
    lag_one = ratio(departures[1:] @ departures[:-1], departures @ departures, otherwise=0)
    persistence = max(float(lag_one), 0)
    effective_count = count * (1 - persistence) / (1 + persistence)
    standard_error = gaps.std(ddof=1) / math.sqrt(effective_count)
    t_value = mean / standard_error if standard_error else math.inf
    return float(2 * stdtr(count - 1, -t_value))


def pooled_skill_band(score: Array, reference: Array, blocks: Array) -> Array:
    """Return the ends of the 90% band of a pooled skill, or NaN with too few blocks.

    The scores' last axis is the issue date. A bootstrap of n blocks is too narrow, so its band is
    widened about the skill by sqrt(n / (n - 1)) times Student's quantile over the normal one.
    """
    score, reference = paired(score, reference)
    score_sums = block_sums(score, blocks)
    reference_sums = block_sums(reference, blocks)
    count = len(score_sums)
    if count < FEWEST_BLOCKS_FOR_A_BAND:
        return np.full(2, np.nan)

    centre = skill(score_sums, reference_sums)
    band = skill_band(score_sums, reference_sums, np.arange(count))
    _, level = BOOTSTRAP_BAND
    widening = math.sqrt(count / (count - 1)) * stdtrit(count - 1, level) / ndtri(level)
    return np.asarray(np.minimum(centre + widening * (band - centre), 1))
