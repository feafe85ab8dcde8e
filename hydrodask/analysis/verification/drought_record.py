"""Whether past forecasts for this season told each area's droughts from its other years."""

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.pools import Pool
from hydrodask.core.arrays import Array, copy_gaps, filled, paired, ratio
from hydrodask.stats.scores import roc_area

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
    pairs = (event == 1).sum(axis=-1) * (event == 0).sum(axis=-1)
    pairs_in_order = filled(roc_area(chance, event)) * pairs

    regional_roc = np.full(pairs.shape, np.nan)
    verdicts = np.zeros(pairs.shape, dtype=np.int8)
    for pool in pools:
        pool_events = event[pool.sources]
        years = _years_in_any_area(~np.isnan(pool_events))
        drought_years = _years_in_any_area(pool_events == 1)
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
    pairs = np.zeros(chance.shape[:-1])
    net_concordant = np.zeros(chance.shape[:-1])
    for years_apart in range(1, chance.shape[-1]):
        earlier = slice(None, -years_apart)
        later = slice(years_apart, None)
        # Each is 1 if true of the later year, -1 if true of the earlier, and 0 for a tie or a gap.
        drier = filled(np.sign(spi[..., earlier] - spi[..., later]))
        likelier = filled(np.sign(chance[..., later] - chance[..., earlier]))
        pairs += np.abs(drier).sum(axis=-1)
        net_concordant += (drier * likelier).sum(axis=-1)

    regional = np.full(pairs.shape, np.nan)
    for pool in pools:
        years = _years_in_any_area(~np.isnan(spi[pool.sources]))
        net_share = ratio(pool.total(net_concordant), pool.total(pairs))
        regional[pool.served] = np.where(years >= YEARS_TO_VERIFY, (1 + net_share) / 2, np.nan)
    return regional


def _years_in_any_area(mask: Array) -> Array:
    """Count the years in which an (area, ..., year) mask is true for at least one area."""
    return np.asarray(mask.any(axis=0).sum(axis=-1))
