"""How the forecast in a bulletin did when issued in the same month of past years."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.analysis.verification.design import (
    CASE_DIMS,
    CASE_FIELDS,
    CHANCE_FIELDS,
    FEWEST_TRAINING_YEARS,
    TESTED_YEARS,
    TRIGGER_CHANCE_FIELDS,
    TRIGGER_FIELDS,
    Cases,
    HindcastDesign,
    Targets,
)
from hydrodask.analysis.verification.drought_record import (
    DROUGHT_RECORDS,
    YEARS_TO_VERIFY,
    discrimination,
    drought_record,
)
from hydrodask.analysis.verification.hindcast import past_cases
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.pools import Pool, pools_by_layer
from hydrodask.core.arrays import Array, Arrays, count_present, nanmean
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.periods import TimeAxis, to_times
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.status import flag_attrs
from hydrodask.stats.scores import skill, skill_band

# Above these, twenty refits at every site would be most of the job's time or memory.
_REFITTED_SITES = 10_000
_REFITTED_BASINS = 1000
_BASINS_A_BLOCK = 256
_STEP = "track record"
VERDICTS = ("not verified", "no skill", "unproven", "skilful")
NOT_VERIFIED, NO_SKILL, UNPROVEN, SKILFUL = range(len(VERDICTS))
_FIELDS_USED = (
    *("observed", "crps", "crps_reference", "brier", "brier_reference", "coverage_90"),
    *CHANCE_FIELDS,
    "normally_dry",
    *TRIGGER_FIELDS,
)
_OUTPUTS = {
    "skill": Output(("scale", "lead"), "skill of the SPI's CRPS"),
    "skill_low": Output(("scale", "lead"), "low end of the skill's 90% band"),
    "skill_high": Output(("scale", "lead"), "high end of the skill's 90% band"),
    "brier_skill": Output(("scale", "lead"), "Brier skill of the chance of drought"),
    "coverage_90": Output(("scale", "lead"), "share of outcomes in the 90% interval"),
    "years_verified": Output(("scale", "lead")),
    "track_record": Output(("scale", "lead")),
    "rain_skill": Output(("lead",), "skill of that month's rain alone"),
    "past_chance": Output(
        ("past_issue", "severity", "scale", "lead"),
        "chance of an SPI at or below the severity",
        "1",
    ),
    "past_spi": Output(("past_issue", "scale", "lead"), "the SPI that followed", "1"),
    "past_normally_dry": Output(
        ("past_issue", "scale", "lead"), "by the years before, even no rain would score above -1"
    ),
    "calibrated_past_chance": Output(
        ("past_issue", "severity", "scale", "lead"), "past_chance, by today's calibration", "1"
    ),
    "calibrated_past_spi": Output(
        ("past_issue", "scale", "lead"), "past_spi, by today's calibration", "1"
    ),
}


def track_record(
    setup: ModelSetup,
    outlook_design: OutlookDesign,
    areas: Areas,
    history: History,
    wanted: bool,
    executor: Executor,
) -> xr.Dataset:
    """Figures by scale, lead and basin. `track_record_method` tells how they were made."""
    axis = setup.series.axis
    design = track_record_design(axis, outlook_design) if wanted else None
    method = "too_short" if wanted else "off"
    cases = None
    if design is not None:
        if not history.unscaled:
            # Gaps are made up for with the sites' normals, which must not come from later years.
            history = areas.history(setup.series, executor, design.issue_steps(axis)[0], _STEP)
        method, cases = _cases(as_issued(setup), design, areas, history, executor)
    worth_sending = design is not None and len(areas) > _REFITTED_BASINS
    sites = Sites(("basin",), (len(areas),), xr.Coordinates())
    targets = Targets(setup.series.variable, outlook_design.scales)
    scorer = executor if worth_sending else DIRECT
    record = score_cases(cases, sites, targets, outlook_design.horizon, scorer)
    record = with_drought_record(record, design, axis, pools_by_layer(areas))
    return record.assign_attrs(track_record_method=method)


def as_issued(setup: ModelSetup) -> ModelSetup:
    """With each predictor as late, at every date, as it is today."""
    return replace(setup, predictors=setup.predictors.as_issued(setup.series.axis))


def score_cases(
    cases: xr.DataArray | None, sites: Sites, targets: Targets, horizon: int, executor: Executor
) -> xr.Dataset:
    """The track record of sites along one dimension. With no cases, it is blank."""
    dims = (*sites.dims, *CASE_DIMS)
    if cases is None:
        shape = (sites.size, 1, len(targets.names), horizon, len(CASE_FIELDS))
        cases = xr.DataArray(np.broadcast_to(np.nan, shape), dims=dims)
    plan = BlockPlan(partial(_figures, targets), {"case": cases.transpose(*dims)}, sites, _OUTPUTS)
    stored = executor.run(_STEP, plan).compute()
    record = xr.Dataset({name: stored[name].variable for name in _OUTPUTS})
    record["track_record"].attrs = flag_attrs(VERDICTS)
    return record


def with_drought_record(
    record: xr.Dataset, design: HindcastDesign | None, axis: TimeAxis, pools: list[Pool]
) -> xr.Dataset:
    """With its dates, and the verdict on droughts that each site shares with its pool."""
    issues = design.issue_steps(axis) if design else np.array([axis.last - axis.cycle])
    record = record.assign_coords(
        past_issue=to_times(issues, axis.period), severity=list(SEVERITIES)
    )
    dims = (record["skill"].dims[-1], "scale", "lead")
    # It takes no skill to give a normally dry season no chance.
    chance = record["past_chance"].sel(severity=DROUGHT).where(record["past_normally_dry"] == 0)
    chance = chance.transpose(*dims, "past_issue")
    spi = record["past_spi"].transpose(*dims, "past_issue")
    area, verdict = drought_record(chance.values, spi.values, pools)
    described = {
        "regional_roc_area": (area, {"long_name": "ROC area for drought at this season, regional"}),
        "drought_record": (verdict, flag_attrs(DROUGHT_RECORDS)),
        "regional_discrimination": (
            discrimination(chance.values, spi.values, pools),
            {"long_name": "share of pairs of years in which the drier had the higher chance"},
        ),
    }
    return record.assign(
        {
            name: xr.DataArray(values, dims=dims, attrs=attrs).transpose(..., dims[0])
            for name, (values, attrs) in described.items()
        }
    )


def past_lengths(axis: TimeAxis, unusable: int = 0) -> list[int]:
    """The record as it stood at this season in each year to be tested; none if they are too few.

    Its first `unusable` steps do not count as training.
    """
    lengths = [axis.length - back * axis.cycle for back in range(TESTED_YEARS, 0, -1)]
    lengths = [each for each in lengths if each - unusable >= FEWEST_TRAINING_YEARS * axis.cycle]
    return lengths if len(lengths) >= YEARS_TO_VERIFY else []


def track_record_design(
    axis: TimeAxis, outlook_design: OutlookDesign, unusable: int = 0
) -> HindcastDesign | None:
    """None if the record is too short."""
    if not (lengths := past_lengths(axis, unusable)):
        return None
    return HindcastDesign(
        tuple(lengths),
        outlook_design.horizon,
        outlook_design.shocks,
        True,
        outlook_design.scales,
        outlook_design.method,
        lengths[0],
        with_point=False,
        trigger_calibration=outlook_design.method.calibration,
    )


def _cases(
    setup: ModelSetup, design: HindcastDesign, areas: Areas, history: History, executor: Executor
) -> tuple[str, xr.DataArray]:
    weighted = len(np.unique(areas.weights.shares.indices))
    large = weighted > _REFITTED_SITES or len(areas) > _REFITTED_BASINS
    # A predictor that is given by station has no value for a basin's centre.
    by_station = setup.predictors.are_tied_to_names
    if setup.model.network or by_station or not (setup.model.costly or large):
        past = PastForecasts(setup, executor, _STEP)
        return "sites", past_cases(past, design, areas, history=history)
    rain = history.series.data.compute()
    # With its centre, each basin has its own region.
    lat, lon = areas.positions(setup.series.sites).T
    series = SiteSeries.of(rain.assign_coords(lat=("basin", lat), lon=("basin", lon)))
    predictors = setup.predictors
    if areas.origin == "grid":
        # The middle of a whole grid may be open sea, and says little of its ends.
        predictors = predictors.averaged_over(setup.series.sites)
    own = replace(ModelSetup.of(series, setup.model), predictors=predictors)
    own = replace(own, series=replace(series, data=series.data.chunk(basin=_BASINS_A_BLOCK)))
    return "basin_series", PastForecasts(own, executor, _STEP).site_cases(design)


def _figures(targets: Targets, block: Arrays) -> Arrays:
    cases = Cases.from_rows(block["case"], targets)
    spi = _from_lead_zero(cases.select_indices())
    rain = _from_lead_zero(cases.select(targets.value))
    years = count_present(spi["crps"] + spi["crps_reference"])
    each_year = np.arange(spi["crps"].shape[-1])
    band = skill_band(spi["crps"], spi["crps_reference"], each_year)
    figures = {
        "skill": skill(spi["crps"], spi["crps_reference"]),
        "skill_low": band[..., 0],
        "skill_high": band[..., 1],
        "brier_skill": skill(spi["brier"], spi["brier_reference"]),
        "coverage_90": nanmean(spi["coverage_90"]),
    }
    figures = {name: _if_verified(values, years) for name, values in figures.items()}
    verdict = np.select(
        [years < YEARS_TO_VERIFY, figures["skill_low"] > 0, figures["skill"] > 0],
        [NOT_VERIFIED, SKILFUL, UNPROVEN],
        NO_SKILL,
    )
    rain_years = count_present(rain["crps"] + rain["crps_reference"])
    chances = np.stack([spi[name] for name in CHANCE_FIELDS], 1)
    trigger_chances = np.stack([spi[name] for name in TRIGGER_CHANCE_FIELDS], 1)
    return figures | {
        "years_verified": years,
        "track_record": verdict.astype(np.int8),
        "rain_skill": _if_verified(skill(rain["crps"], rain["crps_reference"]), rain_years),
        "past_chance": _by_past_issue(chances),
        "past_spi": _by_past_issue(spi["observed"]),
        "past_normally_dry": _by_past_issue(spi["normally_dry"]) == 1,
        "calibrated_past_chance": _by_past_issue(trigger_chances),
        "calibrated_past_spi": _by_past_issue(spi["trigger_observed"]),
    }


def _by_past_issue(values: Array) -> Array:
    return np.moveaxis(values, -1, 1).astype(np.float32)


def _from_lead_zero(fields: Arrays) -> Arrays:
    """The fields that a track record needs, with a blank for lead 0, which was observed."""
    padded = {}
    for name in _FIELDS_USED:
        values = fields[name]
        blank = np.full_like(values[..., :1, :], np.nan)
        padded[name] = np.concatenate([blank, values], -2)
    return padded


def _if_verified(values: Array, years: Array) -> Array:
    return np.where(years >= YEARS_TO_VERIFY, values, np.nan)
