"""From ensemble members to what is published: quantiles, tercile chances and forecast SPI.

Two dimensions count periods from the issue date. `lead` starts at 0, the issue date itself, where
every member is the observation. `ahead` starts at the first period that is forecast.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.basin_mean import (
    TERMS,
    covers_enough,
    mean_from_sums,
    site_normals,
    site_terms,
)
from hydrodask.analysis.basins.weights import Weights
from hydrodask.analysis.forecast.fitting import seeded_shocks
from hydrodask.analysis.forecast.rain_inputs import future_inputs
from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.forecast.window_totals import totals_and_normals, window_outputs
from hydrodask.analysis.indices.climate import usual_chance
from hydrodask.analysis.indices.spi import (
    SPI_OUTPUTS,
    can_have_index,
    index_name,
    record_years,
    spi_history,
    spi_method,
    spi_plan,
)
from hydrodask.analysis.indices.spi_fit import CLASSES, SpiFit, SpiMethod, class_chances
from hydrodask.analysis.indices.sums import (
    calibration_sample,
    fallen_sums,
    joined_sums,
    mean_sums,
    sorted_sums_to_come,
)
from hydrodask.analysis.settings import Members, Spi
from hydrodask.core.arrays import Array, Arrays, copy_gaps, filled, nanmean, ratio, take
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block, formula_block, simulate_block
from hydrodask.models.protocol import FutureSteps, Model
from hydrodask.models.shocks import Shocks
from hydrodask.stats.ensemble import SortedEnsemble
from hydrodask.stats.intervals import QUANTILE_LEVELS
from hydrodask.stats.terciles import TERCILE_LEVELS, TERCILES, tercile_chances

DRY_CLASS_COUNT = 3
"""How many of the SPI's classes, from the driest, are drought."""
OUTLOOK_OUTPUTS = SPI_OUTPUTS | {
    "quantiles": Output(("lead", "quantile"), "quantiles of the members"),
    "normal": Output(("lead",), "mean of the calibration years"),
    "p_tercile": Output(("lead", "tercile"), "chance of each third, for this period alone", "1"),
    "spi_quantiles": Output(("scale", "lead", "quantile"), "quantiles of the members' SPI", "1"),
    "percent_of_normal": Output(
        ("scale", "lead"), "percent of normal of the window's sum; ahead, the members' mean", "%"
    ),
    "p_class": Output(("scale", "lead", "spi_class"), "chance of each SPI class", "1"),
    "p_drought": Output(("scale", "lead"), "chance of SPI <= -1", "1"),
    "p_drought_usual": Output(("scale", "lead"), "share of the record's years with SPI <= -1", "1"),
    "normally_dry_ahead": Output(("scale", "lead"), "even no rain would score above -1"),
}
FORMULA = "formula_quantiles"
"""The output that holds the quantiles by the model's own formula, beside those of the members."""
MEMBER_TERMS = {
    f"member_{name}": Output(("ahead", "member") if name == "sum" else ("ahead",)) for name in TERMS
}
"""The terms of a basin's mean that `member_terms` returns. Only the sum differs by member."""
_SUMMED_FIT_OUTPUTS = {"push": "push_sum", "explained_variance": "explained_sum"}
"""The outputs of a fit that say what its forecast rests on, and the names of their basins' sums."""


@dataclass(frozen=True)
class OutlookDesign:
    """How far ahead an outlook goes, how its members are drawn, and how their SPI is found."""

    horizon: int
    shocks: Shocks
    scales: tuple[int, ...]
    method: SpiMethod
    with_formula: bool = False
    """Whether a model that has a formula for its quantiles gives those too."""
    with_window_totals: bool = False
    """Whether the sites get each window's total and normal, as their own table needs."""

    @classmethod
    def from_settings(
        cls, axis: TimeAxis, spi: Spi, members: Members, variable: Variable = "rain"
    ) -> "OutlookDesign":
        if can_have_index(axis) or spi.calibration:
            method = spi_method(
                axis, spi.calibration, spi.zeros, spi.distribution, index_name(variable)
            )
        else:  # No index will be given, so nothing is to be said of its calibration.
            method = SpiMethod(record_years(axis), spi.zeros, spi.distribution)
        return cls(
            members.horizon, seeded_shocks(members.members, members.seed), spi.scales, method
        )

    def leads(self, axis: TimeAxis) -> TimeAxis:
        """Return the periods of leads 0 to `horizon`. Lead 0 is the last period of the record."""
        return TimeAxis(axis.period, axis.last, self.horizon + 1)

    def coords(self, axis: TimeAxis) -> dict[str, Any]:
        """Return the coordinates of OUTLOOK_OUTPUTS, for a record on this axis."""
        return {
            "time": axis.times,
            "scale": list(self.scales),
            "lead": np.arange(self.horizon + 1),
            "valid_time": ("lead", self.leads(axis).times),
            "quantile": list(QUANTILE_LEVELS),
            "tercile": np.array(TERCILES, dtype=object),
            "spi_class": np.array(CLASSES, dtype=object),
        }

    def summarise(self, values: Array, axis: TimeAxis, paths: Array) -> tuple[Arrays, list[SpiFit]]:
        """Return OUTLOOK_OUTPUTS, and the SPI's fit at each scale.

        `values` is the (site, time) record, and `paths` its (site, ahead, member) forecast.
        """
        history, fit = spi_history(values, axis, self.scales, self.method)
        seasons = self.leads(axis).calendar_seasons
        sample = calibration_sample(values, axis, self.method.calibration, seasons)
        terciles = _tercile_limits(sample)
        paths = np.ascontiguousarray(paths, np.result_type(paths, np.float32))
        to_come = sorted_sums_to_come(paths, (*self.scales, 1))

        # At lead 0 all members are the same, so one member stands for them.
        last_value = SortedEnsemble.from_members(values[:, -1:, None], np.float32)
        observed = _summarise_amounts(last_value, terciles[:, :1])
        ahead = _summarise_amounts(to_come.take(-1, axis=1), terciles[:, 1:])
        summary = _join_leads(observed, ahead)
        summary["normal"] = nanmean(sample)
        summary["p_drought_usual"] = usual_chance(history["spi"], axis, seasons)

        by_scale = to_come.take(range(len(self.scales)), axis=1)
        summary |= self._summarise_windows(values, paths, by_scale, history["spi"], fit, seasons)
        for name in ("normal", "p_drought_usual"):
            summary[name] = summary[name].astype(np.float32)
        return history | summary, fit.by_scale(len(self.scales))

    def _summarise_windows(
        self,
        values: Array,
        paths: Array,
        to_come: SortedEnsemble,
        past_spi: Array,
        fit: SpiFit,
        seasons: Array,
    ) -> Arrays:
        """Return the (site, scale, lead, ...) figures of the windows that end at each lead."""
        fallen = fallen_sums(values, self.scales, paths.shape[1])
        # As in the fit, each site has a row for each scale.
        shape = (len(fit.shape), len(seasons))
        observed = _summarise_observed_spi(past_spi[..., -1].reshape(-1, 1))
        ahead = _summarise_forecast_spi(
            fit, fallen.reshape(shape)[:, 1:], to_come.reshape(shape[0], -1), seasons[1:]
        )
        figures = _join_leads(observed, ahead)
        mean_sum = mean_sums(fallen, paths, self.scales).reshape(shape)
        percent = 100 * ratio(mean_sum, fit.normal[:, seasons])
        figures["percent_of_normal"] = copy_gaps(percent, figures["p_drought"]).astype(np.float32)
        figures["normally_dry_ahead"] = fit.normally_dry[:, seasons]
        return {name: rows.reshape(fallen.shape + rows.shape[2:]) for name, rows in figures.items()}


def outlook_plan(
    setup: ModelSetup,
    design: OutlookDesign,
    weights: Weights | None,
    keep_members: bool = False,
    inputs: xr.DataArray | None = None,
) -> BlockPlan:
    """Plan to fit the model, draw members and summarise them, in one task for each block.

    With `weights`, the plan also sums over each basin what `basin_members` and `area_shares` need.
    `inputs` are the future of the model's inputs, if it has any.
    """
    setup.for_blocks.require_horizon(design.horizon)
    axis = setup.series.axis
    more_inputs = {}
    if setup.inputs is not None:
        ahead = axis.following(design.horizon)
        members = design.shocks.members
        more_inputs["future_inputs"] = future_inputs(inputs, setup.series, ahead, members)
    history = spi_plan(setup.series, design.scales, design.method)
    for_basins = weights is not None
    work = partial(_outlook_block, setup.for_blocks, design, for_basins, keep_members)
    plan = setup.fit_plan(work, more_inputs)

    outputs = _site_outputs(setup.series.attrs["units"])
    sums = {}
    if weights is not None:
        # `area` is the share of a basin in each class, and `area_known` the share that has an SPI.
        summed = MEMBER_TERMS | {
            "area": Output(("scale", "lead", "spi_class")),
            "area_known": Output(("scale", "lead", "one")),
        }
        for name, sum_name in _SUMMED_FIT_OUTPUTS.items():
            # A user's subclass may inherit an output that its own `update` does not return.
            if name in plan.outputs and name in plan.empty_site:
                summed[sum_name] = Output((plan.outputs[name].dims[0], "ahead"))
        outputs |= summed
        sums = dict.fromkeys(summed, weights.shares)
    return replace(
        plan,
        outputs={**plan.outputs, **outputs},
        coords={**plan.coords, **history.coords, **design.coords(axis)},
        attrs={**plan.attrs, **history.attrs},
        sums=sums,
    )


def member_terms(values: Array, axis: TimeAxis, paths: Array, ahead: TimeAxis) -> Arrays:
    """Return what a block's (site, ahead, member) paths add to the members of its basins.

    The sites' normals come from their record, `values`.
    """
    normals = site_normals(values, axis, ahead)
    terms = site_terms(paths, normals, present=~np.isnan(paths[..., 0]))
    return {f"member_{name}": term for name, term in terms.items()}


def basin_members(sums: xr.Dataset, expected: xr.DataArray, min_coverage: float) -> xr.DataArray:
    """Return members on (basin, ..., ahead, member), from the basins' sums of `member_terms`."""
    terms = {name.removeprefix("member_"): sums[name] for name in MEMBER_TERMS}
    return mean_from_sums(terms, expected, min_coverage)


def area_shares(sums: xr.Dataset, expected: Array, min_coverage: float) -> Array:
    """Return the share of each basin's area in each SPI class, as (basin, scale, lead, class).

    After lead 0 it is the expected share: the mean of the sites' chances, weighted by area.
    """
    known = sums["area_known"].values
    enough = covers_enough(known, expected[:, None, None, None], min_coverage)
    return np.where(enough, ratio(sums["area"].values, known), np.nan)


def _site_outputs(units: str) -> dict[str, Output]:
    """Describe the outputs that are kept for each site, for a record in these units."""
    outputs = OUTLOOK_OUTPUTS | window_outputs(units)
    outputs["observed"] = Output(("time",), "the record", units)
    outputs["members"] = Output(("member", "lead"), "equally likely futures", units)
    outputs[FORMULA] = Output(("lead", "quantile"), "quantiles by the model's formula", units)
    for name in ("quantiles", "normal"):
        outputs[name] = replace(outputs[name], units=units)
    return outputs


def _tercile_limits(sample: Array) -> Array:
    """Return the (..., 2) limits between the thirds of a (..., year) sample."""
    years = SortedEnsemble.from_members(sample, np.float32)
    too_few_years = years.size[..., None] < len(TERCILES)
    return np.where(too_few_years, np.nan, years.quantiles(TERCILE_LEVELS))


def _summarise_amounts(members: SortedEnsemble, terciles: Array) -> Arrays:
    """Summarise the (site, lead) rain of single periods."""
    return {
        "quantiles": members.quantiles(QUANTILE_LEVELS),
        "p_tercile": tercile_chances(members, terciles),
    }


def _summarise_observed_spi(scores: Array) -> Arrays:
    """Summarise (site, lead) scores that are certain."""
    chances = class_chances(SortedEnsemble.from_members(scores[..., None]))
    return _spi_figures(scores[..., None].repeat(len(QUANTILE_LEVELS), axis=-1), chances)


def _summarise_forecast_spi(
    fit: SpiFit, fallen: Array, to_come: SortedEnsemble, seasons: Array
) -> Arrays:
    """Summarise the SPI of (site, lead) windows that have a part fallen and a part to come."""

    def to_spi(members: Array) -> Array:
        return fit.score(fallen[..., None] + members, seasons)

    quantiles = to_come.quantiles(QUANTILE_LEVELS, rising=to_spi)
    return _spi_figures(quantiles, fit.class_chances(fallen, to_come, seasons))


def _spi_figures(quantiles: Array, chances: Array) -> Arrays:
    p_drought = sum(chances[..., number] for number in range(DRY_CLASS_COUNT))
    return {"spi_quantiles": quantiles, "p_class": chances, "p_drought": np.asarray(p_drought)}


def _join_leads(observed: Arrays, ahead: Arrays) -> Arrays:
    """Join the (site, lead, ...) figures of lead 0 to the later ones, in single precision."""
    return {
        name: np.concatenate([observed[name], ahead[name]], axis=1, dtype=np.float32)
        for name in observed
    }


def _has_formula(model: Model) -> bool:
    return type(model).quantiles is not Model.quantiles


def _outlook_block(
    setup: BlockSetup, design: OutlookDesign, for_basins: bool, keep_members: bool, block: Arrays
) -> Arrays:
    """Fit, simulate and summarise one block of sites."""
    record = setup.record(block)
    stored_fit = fit_block(setup.model, record)
    fitted = setup.for_horizon(stored_fit, record, design.horizon)
    ahead = record.axis.following(design.horizon)
    future = FutureSteps(ahead, design.shocks, block.get("future_inputs"))
    paths = simulate_block(setup.model, fitted, record, future)
    summary, fits = design.summarise(record.values, record.axis, paths)

    result = stored_fit | summary
    result["observed"] = block["observed"]
    if design.with_formula and _has_formula(setup.model):
        by_formula = formula_block(setup.model, fitted, record, future, np.array(QUANTILE_LEVELS))
        # Lead 0 is observed, so it gets NaN.
        result[FORMULA] = np.insert(by_formula, 0, np.nan, axis=1).astype(np.float32)
    if keep_members:
        members = joined_sums(record.values, paths, scale=1)
        result["members"] = members.swapaxes(1, 2).astype(np.float32)
    if design.with_window_totals:
        seasons = design.leads(record.axis).calendar_seasons
        result |= totals_and_normals(record.values, paths, design.scales, fits, seasons)
    if for_basins:
        result |= member_terms(record.values, record.axis, paths, ahead)
        result["area"] = result["p_class"]
        result["area_known"] = ~np.isnan(result["p_class"][..., :1])
        has_model = (fitted["status"] == Status.OK)[:, None, None]
        for name, sum_name in _SUMMED_FIT_OUTPUTS.items():
            if name in fitted:
                # Past the leads that were solved for, nothing moves the forecast.
                by_lead = filled(take(fitted[name], np.arange(design.horizon), np.float32))
                result[sum_name] = np.where(has_model, by_lead, 0)
    return result
