"""Whether past forecasts for this season told each area's droughts from its other years."""

import numpy as np

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.pools import Pool
from hydrodask.core.arrays import Array, filled, paired, ratio, with_gaps_of
from hydrodask.stats.scores import roc_area

YEARS_TO_VERIFY = 8
DROUGHT_RECORDS = ("not verified", "poor", "fair", "good")
UNTESTED, POOR, FAIR, GOOD = range(len(DROUGHT_RECORDS))
_FAIR_ROC = 0.6
_GOOD_ROC = 0.75
_DROUGHT_YEARS_TO_JUDGE = 2
_DROUGHT_YEARS_FOR_GOOD = 3


def drought_record(chance: Array, spi: Array, pools: list[Pool]) -> tuple[Array, Array]:
    """The region's ROC area and its verdict, from (area, ..., year) chances and what followed.

    The ROC area is the share of pairs, of a drought and another year of the same area, in which
    the drought had the higher chance. Pairs from two areas would only show that drought is more
    usual in one of them. Leave the chance blank where the season was normally dry.
    """
    chance, spi = paired(chance, spi)
    event = with_gaps_of(spi <= DROUGHT, spi)
    pairs = (event == 1).sum(-1) * (event == 0).sum(-1)
    pairs_in_order = filled(roc_area(chance, event)) * pairs
    regional = np.full(pairs.shape, np.nan)
    verdicts = np.zeros(pairs.shape, np.int8)
    for pool in pools:
        years = (~np.isnan(event[pool.pooled])).any(0).sum(-1)
        drought_years = (event[pool.pooled] == 1).any(0).sum(-1)
        area = ratio(pairs_in_order[pool.pooled].sum(0), pairs[pool.pooled].sum(0))
        tested = (years >= YEARS_TO_VERIFY) & (drought_years >= _DROUGHT_YEARS_TO_JUDGE)
        good = (area >= _GOOD_ROC) & (drought_years >= _DROUGHT_YEARS_FOR_GOOD)
        regional[pool.served] = np.where(tested, area, np.nan)
        verdicts[pool.served] = np.select(
            [~tested, good, area >= _FAIR_ROC], [UNTESTED, GOOD, FAIR], POOR
        )
    return regional, verdicts


def discrimination(chance: Array, spi: Array, pools: list[Pool]) -> Array:
    """The share of pairs of an area's years in which the drier had the higher chance, regionally.

    Equal chances count half. It is the ROC area for every level of SPI at once, and much steadier:
    it does not hang on which three or four years fell just below -1.
    """
    chance, spi = paired(chance, spi)
    pairs = np.zeros(chance.shape[:-1])
    in_order_less_reversed = np.zeros(chance.shape[:-1])
    for apart in range(1, chance.shape[-1]):
        drier = filled(np.sign(spi[..., :-apart] - spi[..., apart:]))
        likelier = filled(np.sign(chance[..., apart:] - chance[..., :-apart]))
        pairs += np.abs(drier).sum(-1)
        in_order_less_reversed += (drier * likelier).sum(-1)
    regional = np.full(pairs.shape, np.nan)
    for pool in pools:
        years = (~np.isnan(spi[pool.pooled])).any(0).sum(-1)
        lead = ratio(in_order_less_reversed[pool.pooled].sum(0), pairs[pool.pooled].sum(0))
        regional[pool.served] = np.where(years >= YEARS_TO_VERIFY, (1 + lead) / 2, np.nan)
    return regional
