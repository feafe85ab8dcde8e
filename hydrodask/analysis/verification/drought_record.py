"""Whether past forecasts for this season told each area's droughts from its other years."""

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.pools import Pool
from hydrodask.core.arrays import Array, copy_gaps, paired, ratio

YEARS_TO_VERIFY = 8
"""No score or verdict is given on fewer years of hindcasts than this."""

# The verdicts. Each is stored as its index here.
DROUGHT_RECORDS = ("not verified", "poor", "fair", "good")
UNTESTED, POOR, FAIR, GOOD = range(len(DROUGHT_RECORDS))

_FAIR_ROC_AREA = 0.6
_GOOD_ROC_AREA = 0.75
_DROUGHT_YEARS_TO_VERIFY = 2
_DROUGHT_YEARS_FOR_GOOD = 3


def drought_record(chance: Array, spi: Array, pools: list[Pool]) -> tuple[Array, Array]:
    """Return the regional ROC area for drought, and its verdict, both on (area, ...).

    `chance` and the `spi` that followed are on (area, ..., year). Give NaN as the chance where the
    season was normally dry.

    The ROC area is the share of pairs, of a drought year and another year of the same area, in
    which the drought year had the higher chance. Over the areas of a pool it is::

        sum(A * d * n) / sum(d * n)

    where A is an area's own ROC area, and d and n count its years with and without drought. Pairs
    from two different areas would only show that drought is more usual in one of them.
    """
    chance, spi = paired(chance, spi)
    event = copy_gaps(spi <= DROUGHT, spi)  # 1, 0 or NaN
    pairs, pairs_in_order = _count_pairs(chance, dryness=event.astype(np.float32))

    regional_roc = np.full(pairs.shape, np.nan)
    verdicts = np.zeros(pairs.shape, dtype=np.int8)
    has_case = np.ascontiguousarray(~np.isnan(event))
    is_drought = np.ascontiguousarray(event == 1)
    for pool in pools:
        years = _years_in_any_area(has_case[pool.sources])
        drought_years = _years_in_any_area(is_drought[pool.sources])
        roc = ratio(pool.total(pairs_in_order), pool.total(pairs))

        is_verified = (years >= YEARS_TO_VERIFY) & (drought_years >= _DROUGHT_YEARS_TO_VERIFY)
        is_good = (roc >= _GOOD_ROC_AREA) & (drought_years >= _DROUGHT_YEARS_FOR_GOOD)
        is_fair = roc >= _FAIR_ROC_AREA
        regional_roc[pool.served] = np.where(is_verified, roc, np.nan)
        verdicts[pool.served] = np.select(
            [~is_verified, is_good, is_fair], [UNTESTED, GOOD, FAIR], default=POOR
        )
    return regional_roc, verdicts


def discrimination(chance: Array, spi: Array, pools: list[Pool]) -> Array:
    """Return the regional share of pairs of years in which the drier had the higher chance.

    The arrays are as for `drought_record`. The score is::

        (1 + (C - D) / N) / 2

    where N counts the pairs of years of one area whose SPI differs, over all the areas of a pool.
    In C of them the drier year had the higher chance, and in D the lower, so that equal chances
    count half. It is the ROC area for every level of SPI at once, and is much steadier: it does not
    hang on which three or four years fell just below -1.
    """
    chance, spi = paired(chance, spi)
    pairs, pairs_in_order = _count_pairs(chance, dryness=-spi)

    regional = np.full(pairs.shape, np.nan)
    has_case = np.ascontiguousarray(~np.isnan(spi))
    for pool in pools:
        years = _years_in_any_area(has_case[pool.sources])
        share = ratio(pool.total(pairs_in_order), pool.total(pairs))
        regional[pool.served] = np.where(years >= YEARS_TO_VERIFY, share, np.nan)
    return regional


def _count_pairs(chance: Array, dryness: Array) -> tuple[Array, Array]:
    """Count the pairs of years whose dryness differs, and those of them that are in order.

    A pair is in order if its drier year had the higher chance, and equal chances count half. The
    arrays are on (..., year) and have the same gaps. A year with a gap is in no pair.
    """
    # With the years first, each comparison runs along all the areas at once.
    chance = np.ascontiguousarray(np.moveaxis(chance, -1, 0))
    dryness = np.ascontiguousarray(np.moveaxis(dryness, -1, 0))
    count_type = np.min_scalar_type(len(chance))
    pairs = np.zeros(chance.shape[1:])
    in_order = np.zeros(chance.shape[1:])
    for year_chance, year_dryness in zip(chance, dryness, strict=True):
        is_wetter = dryness < year_dryness
        pairs += is_wetter.sum(axis=0, dtype=count_type)
        in_order += (is_wetter & (chance < year_chance)).sum(axis=0, dtype=count_type)
        in_order += (is_wetter & (chance == year_chance)).sum(axis=0, dtype=count_type) / 2
    return pairs, in_order


def _years_in_any_area(mask: Array) -> Array:
    """Count the years in which an (area, ..., year) mask is true for at least one area."""
    return np.asarray(mask.any(axis=0).sum(axis=-1))
