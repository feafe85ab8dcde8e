"""Each basin's own outlook, from its averaged rain and members."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import History
from hydrodask.analysis.forecast.summary import OUTLOOK_OUTPUTS, OutlookDesign
from hydrodask.analysis.indices.climate import fits_badly
from hydrodask.analysis.indices.events import droughts
from hydrodask.analysis.indices.spi_fit import SpiFit
from hydrodask.analysis.indices.sums import joined_sums, same_window_sums
from hydrodask.core.arrays import Array, Arrays, count_present, quantiles, with_gaps_of
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.stats.intervals import LEVELS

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
}


def basin_summary(history: History, design: OutlookDesign, paths: Array, area: Array) -> xr.Dataset:
    """`paths` are (basin, lead, member), and `area` comes from `area_shares`."""
    sites, axis = history.series.sites, history.series.axis
    rain, coverage = history.series.data.values, history.coverage.values
    status = first_status(
        ((coverage == 0).all(1), Status.NO_DATA), (np.isnan(rain).all(1), Status.LOW_COVERAGE)
    )
    inputs = {
        # Never NaN, so that no basin is skipped: an empty one keeps the status that says why.
        "coverage": sites.wrap(coverage, "time"),
        "observed": sites.wrap(rain, "time"),
        "status": sites.wrap(status),
        "paths": sites.wrap(paths, "ahead", "member"),
        "area_share": sites.wrap(area, "scale", "lead", "spi_class"),
    }
    work = _BasinWork(axis, design)
    return BlockPlan(work, inputs, sites, _OUTPUTS, design.coords(axis)).dataset()


@dataclass(frozen=True)
class _BasinWork:
    axis: TimeAxis
    design: OutlookDesign

    def __call__(self, block: Arrays) -> Arrays:
        values, paths = block["observed"], block["paths"]
        out, fits = self.design.summarise(values, self.axis, paths)
        seasons = self.design.leads(self.axis).calendar_seasons
        unfitted = np.stack([np.isnan(fit.zero_score[:, seasons]) for fit in fits], 1)
        members = joined_sums(values, paths, 1)
        no_members = np.isnan(members[:, None, :, 0]) & (np.arange(len(seasons)) > 0)
        status = block["status"][:, None, None]
        out["row_status"] = first_status(
            (status == Status.NO_DATA, Status.NO_DATA),
            ((status == Status.LOW_COVERAGE) | no_members, Status.LOW_COVERAGE),
            (unfitted & (out["spi_status"][..., None] == Status.NO_SPREAD), Status.NO_SPREAD),
            (unfitted, Status.TOO_SHORT),
            (np.isnan(out["p_drought"]), Status.RECENT_GAP),
            (out["normally_dry_ahead"], Status.NORMALLY_DRY),
        )
        carried = {name: block[name] for name in ("observed", "coverage", "status", "area_share")}
        out |= self._recovery(out["spi"], fits, values, paths)
        out |= self._rank(values)
        out |= _totals(paths, out["normal"])
        misfits = [
            fits_badly(values, self.axis, scale, self.design.method, seasons)
            for scale in self.design.scales
        ]
        out["spi_fits_badly"] = np.stack(misfits, 1)
        return out | carried | {"members": members.swapaxes(1, 2)}

    def _rank(self, values: Array) -> Arrays:
        """Both counts are 0 where the latest window has a gap."""
        sums = np.stack([same_window_sums(values, self.axis, s) for s in self.design.scales], 1)
        now = sums[..., -1:]
        earlier = with_gaps_of(sums[..., :-1], now)
        return {
            "earlier_years": count_present(earlier),
            "drier_years": (earlier <= now).sum(-1, dtype=np.int32),
        }

    def _recovery(self, spi: Array, fits: list[SpiFit], values: Array, paths: Array) -> Arrays:
        """What it takes to end each current drought, which is when its SPI is back at zero."""
        runs, length = droughts(spi.reshape(-1, spi.shape[-1])), np.zeros(spi.shape[:2], np.int32)
        current = runs["end"] == spi.shape[-1] - 1
        length.flat[runs["site"][current]] = (runs["end"] - runs["start"] + 1)[current]
        seasons, needed, chances = self.design.leads(self.axis).calendar_seasons, [], []
        for scale, fit in zip(self.design.scales, fits, strict=True):
            enough, sums = fit.sums_at(0, seasons), joined_sums(values, paths, scale)
            fallen = joined_sums(values, np.zeros_like(paths[..., :1]), scale)[..., 0]
            needed.append(np.maximum(enough - fallen, 0))
            chances.append(with_gaps_of((sums >= enough[..., None]).mean(-1), enough, sums[..., 0]))
        asked = (length > 0)[..., None] & (np.arange(len(seasons)) > 0)
        return {
            "drought_length": length,
            "rain_to_end": np.where(asked, np.stack(needed, 1), np.nan),
            "p_end": np.where(asked, np.stack(chances, 1), np.nan),
        }


def _totals(paths: Array, normal: Array) -> Arrays:
    """Each member is added up first: a sum of the months' ranges would be far too wide."""
    totals = {
        "total_quantiles": quantiles(paths.cumsum(1), LEVELS),
        "total_normal": normal[:, 1:].cumsum(1),
    }
    return {
        name: np.insert(values, 0, np.nan, axis=1).astype(np.float32)
        for name, values in totals.items()
    }
