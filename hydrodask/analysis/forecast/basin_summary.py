"""Each basin's outlook, from its mean rain and the means of its sites' members."""

from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import History
from hydrodask.analysis.forecast.summary import OUTLOOK_OUTPUTS, OutlookDesign
from hydrodask.analysis.forecast.window_totals import totals_and_normals, window_outputs
from hydrodask.analysis.indices.climate import fits_badly
from hydrodask.analysis.indices.events import droughts
from hydrodask.analysis.indices.spi_fit import SpiFit
from hydrodask.analysis.indices.sums import joined_sums, same_window_sums
from hydrodask.core.arrays import Array, Arrays, copy_gaps, count_present, quantiles
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.stats.intervals import QUANTILE_LEVELS

_OUTPUTS = OUTLOOK_OUTPUTS | {
    "observed": Output(("time",), "basin rain", "mm"),
    "coverage": Output(("time",), "share of the basin that its reporting sites cover", "1"),
    "members": Output(("member", "lead"), "equally likely futures", "mm"),
    "area_share": Output(("scale", "lead", "spi_class"), "expected share of the area", "1"),
    "status": Output((), "whether the basin has a record"),
    "row_status": Output(("scale", "lead"), "whether each SPI has a value, or why not"),
    "drought_length": Output(("scale",), "periods that the current drought has lasted; 0 if none"),
    "rain_to_end": Output(
        ("scale", "lead"), "in the window's periods to come, for an SPI of 0", "mm"
    ),
    "p_end": Output(("scale", "lead"), "chance of that much", "1"),
    "spi_fits_badly": Output(("scale", "lead"), "the record rejects the distribution"),
    "earlier_years": Output(("scale",), "years before this one that have the latest window"),
    "drier_years": Output(("scale",), "those of them that had as little rain in it, or less"),
    "total_quantiles": Output(("lead", "quantile"), "of the rain from lead 1 to this one", "mm"),
    "total_normal": Output(("lead",), "its mean in the calibration years", "mm"),
    **window_outputs("mm"),
}


def basin_summary(history: History, design: OutlookDesign, paths: Array, area: Array) -> xr.Dataset:
    """Summarise each basin's forecast as a site's is, and add what only basins have.

    `paths` are the (basin, ahead, member) members, and `area` comes from `area_shares`.
    """
    sites = history.series.sites
    axis = history.series.axis
    rain = history.series.data.values
    coverage = history.coverage.values
    status = first_status(
        ((coverage == 0).all(axis=1), Status.NO_DATA),
        (np.isnan(rain).all(axis=1), Status.LOW_COVERAGE),
    )
    inputs = {
        # The first input is never NaN, so that no basin is skipped. An empty basin then keeps the
        # status that says why it is empty.
        "coverage": sites.wrap(coverage, "time"),
        "observed": sites.wrap(rain, "time"),
        "status": sites.wrap(status),
        "paths": sites.wrap(paths, "ahead", "member"),
        "area_share": sites.wrap(area, "scale", "lead", "spi_class"),
    }
    work = partial(_basin_block, axis, design)
    return BlockPlan(work, inputs, sites, _OUTPUTS, design.coords(axis)).dataset()


def _basin_block(axis: TimeAxis, design: OutlookDesign, block: Arrays) -> Arrays:
    """Compute _OUTPUTS for a block of basins."""
    rain = block["observed"]
    paths = block["paths"]
    seasons = design.leads(axis).calendar_seasons
    members = joined_sums(rain, paths, scale=1)

    result, fits = design.summarise(rain, axis, paths)
    result["row_status"] = _row_status(result, fits, seasons, members, block["status"])
    result["drought_length"] = _current_drought_length(result["spi"])
    result |= _recovery(rain, paths, design.scales, fits, seasons, result["drought_length"])
    result |= _rank_among_years(rain, axis, design.scales)
    result |= _running_totals(paths, result["normal"])
    result |= totals_and_normals(rain, paths, design.scales, fits, seasons)
    misfits = [fits_badly(rain, axis, scale, design.method, seasons) for scale in design.scales]
    result["spi_fits_badly"] = np.stack(misfits, axis=1)
    for name in ("observed", "coverage", "status", "area_share"):
        result[name] = block[name]
    result["members"] = members.swapaxes(1, 2)
    return result


def _row_status(
    summary: Arrays, fits: list[SpiFit], seasons: Array, members: Array, basin_status: Array
) -> Array:
    """Return a (basin, scale, lead) status that says whether the SPI has a value, or why not."""
    status = basin_status[:, None, None]
    is_ahead = np.arange(len(seasons)) > 0
    no_members = np.isnan(members[:, None, :, 0]) & is_ahead
    unfitted = np.stack([np.isnan(fit.zero_score[:, seasons]) for fit in fits], axis=1)
    no_spread = summary["spi_status"][..., None] == Status.NO_SPREAD
    return first_status(
        (status == Status.NO_DATA, Status.NO_DATA),
        ((status == Status.LOW_COVERAGE) | no_members, Status.LOW_COVERAGE),
        (unfitted & no_spread, Status.NO_SPREAD),
        (unfitted, Status.TOO_SHORT),
        (np.isnan(summary["p_drought"]), Status.RECENT_GAP),
        (summary["normally_dry_ahead"], Status.NORMALLY_DRY),
    )


def _current_drought_length(spi: Array) -> Array:
    """Count the periods that the current drought has lasted, in (basin, scale, time) SPI.

    The count is 0 where the record does not end in a drought.
    """
    steps = spi.shape[-1]
    runs = droughts(spi.reshape(-1, steps))
    is_current = runs["end"] == steps - 1
    durations = runs["end"] - runs["start"] + 1
    length = np.zeros(spi.shape[:2], np.int32)
    length.flat[runs["site"][is_current]] = durations[is_current]
    return length


def _recovery(
    rain: Array,
    paths: Array,
    scales: tuple[int, ...],
    fits: list[SpiFit],
    seasons: Array,
    drought_length: Array,
) -> Arrays:
    """Find the rain that would end each current drought by each lead, and the chance of it.

    A drought ends when its SPI is back at zero. Both results are (basin, scale, lead), and are NaN
    at lead 0 and where there is no drought.
    """
    no_more_rain = np.zeros_like(paths[..., :1])
    needed = []
    chances = []
    for scale, fit in zip(scales, fits, strict=True):
        enough = fit.sums_at(score=0, seasons=seasons)
        fallen = joined_sums(rain, no_more_rain, scale)[..., 0]
        needed.append(np.maximum(enough - fallen, 0))
        sums = joined_sums(rain, paths, scale)
        chance = (sums >= enough[..., None]).mean(axis=-1)
        chances.append(copy_gaps(chance, enough, sums[..., 0]))
    is_ahead = np.arange(len(seasons)) > 0
    applies = (drought_length > 0)[..., None] & is_ahead
    return {
        "rain_to_end": np.where(applies, np.stack(needed, axis=1), np.nan),
        "p_end": np.where(applies, np.stack(chances, axis=1), np.nan),
    }


def _rank_among_years(rain: Array, axis: TimeAxis, scales: tuple[int, ...]) -> Arrays:
    """Count the earlier years that have the latest window, and those that were at least as dry.

    Both counts are (basin, scale), and are 0 where the latest window has a gap.
    """
    sums = np.stack([same_window_sums(rain, axis, scale) for scale in scales], axis=1)
    latest = sums[..., -1:]
    earlier = copy_gaps(sums[..., :-1], latest)
    return {
        "earlier_years": count_present(earlier),
        "drier_years": (earlier <= latest).sum(axis=-1, dtype=np.int32),
    }


def _running_totals(paths: Array, normal: Array) -> Arrays:
    """Return the quantiles and the normal of the rain from lead 1 to each lead; NaN at lead 0.

    Each member is added up first, since a sum of the months' ranges would be far too wide.
    """
    totals = {
        "total_quantiles": quantiles(paths.cumsum(axis=1), QUANTILE_LEVELS),
        "total_normal": normal[:, 1:].cumsum(axis=1),
    }
    return {
        name: np.insert(values, 0, np.nan, axis=1).astype(np.float32)
        for name, values in totals.items()
    }
