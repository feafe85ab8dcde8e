"""From members to what is published: intervals, tercile chances, and forecast SPI by class."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.basin_mean import TERMS, combined, covers_enough, site_normals, terms
from hydrodask.analysis.basins.weights import Weights
from hydrodask.analysis.forecast.fitting import seeded
from hydrodask.analysis.forecast.rain_inputs import future_inputs
from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.indices.climate import usual_chance
from hydrodask.analysis.indices.spi import SPI_OUTPUTS, spi_history, spi_method, spi_plan
from hydrodask.analysis.indices.spi_fit import CLASSES, SpiFit, SpiMethod, class_chances
from hydrodask.analysis.indices.sums import calibration_sample, joined_sums
from hydrodask.analysis.settings import Members, Spi
from hydrodask.core.arrays import Array, Arrays, nanmean, ratio, with_gaps_of
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block, simulate_block
from hydrodask.models.protocol import FutureSteps
from hydrodask.models.shocks import Shocks
from hydrodask.stats.ensemble import Ranked
from hydrodask.stats.intervals import LEVELS

TERCILES = ("below_normal", "near_normal", "above_normal")
DRY_CLASSES = 3
# Lead 0 is the issue date itself: every member there is the observation.
OUTLOOK_OUTPUTS = SPI_OUTPUTS | {
    "quantiles": Output(("lead", "quantile"), "quantiles of the members"),
    "normal": Output(("lead",), "mean of the calibration years"),
    "p_tercile": Output(("lead", "tercile"), "chance of each third of the calibration years", "1"),
    "spi_quantiles": Output(("scale", "lead", "quantile"), "quantiles of the members' SPI", "1"),
    "percent_of_normal": Output(
        ("scale", "lead"), "percent of normal of the window's sum; ahead, the members' mean", "%"
    ),
    "p_class": Output(("scale", "lead", "spi_class"), "chance of each SPI class", "1"),
    "p_drought": Output(("scale", "lead"), "chance of SPI <= -1", "1"),
    "p_drought_usual": Output(("scale", "lead"), "share of the record's years with SPI <= -1", "1"),
    "normally_dry_ahead": Output(("scale", "lead"), "even no rain would score above -1"),
}
MEMBER_TERMS = {
    f"member_{name}": Output(("ahead", "member") if name == "sum" else ("ahead",)) for name in TERMS
}


@dataclass(frozen=True)
class OutlookDesign:
    """How far ahead an outlook goes, how its members are drawn, and how they are scored."""

    horizon: int
    shocks: Shocks
    scales: tuple[int, ...]
    method: SpiMethod

    @classmethod
    def from_settings(cls, axis: TimeAxis, spi: Spi, members: Members) -> "OutlookDesign":
        method = spi_method(axis, spi.calibration, spi.zeros, spi.distribution)
        return cls(members.horizon, seeded(members.members, members.seed), spi.scales, method)

    def leads(self, axis: TimeAxis) -> TimeAxis:
        return TimeAxis(axis.period, axis.last, self.horizon + 1)

    def coords(self, axis: TimeAxis) -> dict[str, Any]:
        return {
            "time": axis.times,
            "scale": list(self.scales),
            "lead": np.arange(self.horizon + 1),
            "valid_time": ("lead", self.leads(axis).times),
            "quantile": list(LEVELS),
            "tercile": np.array(TERCILES, dtype=object),
            "spi_class": np.array(CLASSES, dtype=object),
        }

    def summarise(self, values: Array, axis: TimeAxis, paths: Array) -> tuple[Arrays, list[SpiFit]]:
        """OUTLOOK_OUTPUTS from a record and its (site, lead, member) paths; and the SPI fits."""
        history, fits = spi_history(values, axis, self.scales, self.method)
        seasons = self.leads(axis).calendar_seasons
        sample = calibration_sample(values, axis, self.method.calibration, seasons)
        # At lead 0 all members are the same, so one stands for them.
        observed = self._summarise_leads(values, paths[:, :0, :1], fits, seasons, sample, first=0)
        ahead = self._summarise_leads(values, paths, fits, seasons, sample, first=1)
        summary = {}
        for name in observed:
            lead_axis = ("site", *OUTLOOK_OUTPUTS[name].dims).index("lead")
            summary[name] = np.concatenate([observed[name], ahead[name]], lead_axis)
        dry = np.stack([fit.normally_dry[:, seasons] for fit in fits], axis=1)
        usual = [usual_chance(scores, axis, seasons) for scores in history["spi"].swapaxes(0, 1)]
        summary["p_drought_usual"] = np.stack(usual, 1)
        summary = {name: array.astype(np.float32) for name, array in summary.items()}
        return history | summary | {"normally_dry_ahead": dry}, fits

    def _summarise_leads(
        self,
        values: Array,
        paths: Array,
        fits: list[SpiFit],
        seasons: Array,
        sample: Array,
        first: int,
    ) -> Arrays:
        """For the leads from the first to the end of the paths."""
        leads = slice(first, paths.shape[1] + 1)
        seasons, sample = seasons[leads], sample[:, leads]
        paths, by_scale = np.ascontiguousarray(paths, float), []
        for scale, fit in zip(self.scales, fits, strict=True):
            sums = joined_sums(values, paths, scale, first)
            scores = Ranked.of(fit.score(sums, seasons))
            mean = np.einsum("...i->...", sums) / sums.shape[-1]
            percent = 100 * ratio(mean, fit.normal[:, seasons])
            by_scale.append((scores.quantiles(LEVELS), class_chances(scores), percent))
        spi, chances, percent = (np.stack(each, 1) for each in zip(*by_scale, strict=True))
        members = Ranked.of(joined_sums(values, paths, 1, first), np.float32)
        return {
            "quantiles": members.quantiles(LEVELS),
            "normal": nanmean(sample),
            "p_tercile": tercile_chances(members, Ranked.of(sample, np.float32)),
            "spi_quantiles": spi,
            "percent_of_normal": with_gaps_of(percent, chances[..., 0]),
            "p_class": chances,
            "p_drought": chances[..., :DRY_CLASSES].sum(-1),
        }


def outlook_plan(
    setup: ModelSetup,
    design: OutlookDesign,
    weights: Weights | None,
    keep_members: bool = False,
    inputs: xr.DataArray | None = None,
) -> BlockPlan:
    """Fit, draw and reduce in one task a block. Basins get their members through the sums."""
    setup.for_blocks.require_horizon(design.horizon)
    axis = setup.series.axis
    more = {}
    if setup.inputs is not None:
        ahead = axis.following(design.horizon)
        more["future_inputs"] = future_inputs(inputs, setup.series, ahead, design.shocks.members)
    history = spi_plan(setup.series, design.scales, design.method)
    plan = setup.fit_plan(
        partial(_outlook_block, setup.for_blocks, design, weights is not None, keep_members),
        more,
    )
    units = setup.series.attrs["units"]
    outputs = OUTLOOK_OUTPUTS | {
        "observed": Output(("time",), "the record", units),
        "members": Output(("member", "lead"), "equally likely futures", units),
    }
    outputs |= {name: replace(outputs[name], units=units) for name in ("quantiles", "normal")}
    sums = {}
    if weights is not None:
        sums = dict.fromkeys((*MEMBER_TERMS, "area", "area_known"), weights.shares)
        outputs |= MEMBER_TERMS | {
            "area": Output(("scale", "lead", "spi_class")),
            "area_known": Output(("scale", "lead", "one")),
        }
        if "push" in plan.outputs:
            sums["push_sum"], outputs["push_sum"] = weights.shares, Output(("driver", "ahead"))
    return replace(
        plan,
        outputs={**plan.outputs, **outputs},
        coords={**plan.coords, **history.coords, **design.coords(axis)},
        attrs={**plan.attrs, **history.attrs},
        sums=sums,
    )


def tercile_chances(members: Ranked, sample: Ranked) -> Array:
    """The members' shares in the thirds of a sample. A value on a bound is near normal."""
    lower, upper = np.split(sample.quantiles([1 / 3, 2 / 3]), 2, -1)
    thirds = members.shares_between(
        np.concatenate([members.below(lower), members.up_to(upper)], -1)
    )
    return np.where(sample.size[..., None] < 3, np.nan, thirds)


def member_terms(values: Array, axis: TimeAxis, paths: Array, ahead: TimeAxis) -> Arrays:
    """What a block's (site, lead, member) paths add to its basins' members."""
    parts = terms(paths, site_normals(values, axis, ahead), ~np.isnan(paths[..., 0]))
    return {f"member_{name}": part for name, part in parts.items()}


def basin_members(sums: xr.Dataset, expected: xr.DataArray, min_coverage: float) -> xr.DataArray:
    """(basin, ..., ahead, member) from the sums of `member_terms`."""
    parts = {name.removeprefix("member_"): sums[name] for name in MEMBER_TERMS}
    return combined(parts, expected, min_coverage)


def area_shares(sums: xr.Dataset, expected: Array, min_coverage: float) -> Array:
    """(basin, scale, lead, class): the share of the area in each class; ahead, the expected one."""
    known = sums["area_known"].values
    enough = covers_enough(known, expected[:, None, None, None], min_coverage)
    return np.where(enough, ratio(sums["area"].values, known), np.nan)


def _outlook_block(
    setup: BlockSetup, design: OutlookDesign, for_basins: bool, keep_members: bool, block: Arrays
) -> Arrays:
    record = setup.record(block)
    fitted = fit_block(setup.model, record)
    future = FutureSteps(
        record.axis.following(design.horizon), design.shocks, block.get("future_inputs")
    )
    paths = simulate_block(setup.model, fitted, record, future)
    out = fitted | design.summarise(record.values, record.axis, paths)[0]
    out["observed"] = block["observed"]
    if keep_members:
        out["members"] = joined_sums(record.values, paths, 1).swapaxes(1, 2).astype(np.float32)
    if for_basins:
        out |= member_terms(record.values, record.axis, paths, future.axis)
        out |= {"area": out["p_class"], "area_known": ~np.isnan(out["p_class"][..., :1])}
        if "push" in fitted:
            served = (fitted["status"] == Status.OK)[:, None, None]
            out["push_sum"] = np.where(served, fitted["push"][..., : design.horizon], 0)
    return out
