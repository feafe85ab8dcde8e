"""A bulletin's track record: how its forecast did when issued in the same month of past years."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.settings import SEVERITIES
from hydrodask.analysis.verification.area_hindcast import REFITTED_BASINS, STEP, AreaHindcast
from hydrodask.analysis.verification.design import (
    CASE_DIMS,
    CHANCE_FIELDS,
    FEWEST_TRAINING_YEARS,
    TESTED_YEARS,
    TRACK_RECORD_FIELDS,
    TRIGGER_CHANCE_FIELDS,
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
from hydrodask.analysis.verification.pools import Pool, pools_by_layer
from hydrodask.core.arrays import Array, Arrays, count_present, nanmean
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.periods import TimeAxis, to_times
from hydrodask.core.sites import Sites
from hydrodask.core.status import flag_attrs
from hydrodask.stats.scores import skill, skill_band

# The values of the variable `track_record`. Each is stored as its index here.
SKILL_VERDICTS = ("not verified", "no skill", "unproven", "skilful")
NOT_VERIFIED, NO_SKILL, UNPROVEN, SKILFUL = range(len(SKILL_VERDICTS))

_BANDS_AT_ONCE = 512
"""A band takes a thousand resamples. Those of this many windows still fit a processor's cache."""

_TRACK_RECORD_OUTPUTS = {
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
    verify: bool,
    executor: Executor,
) -> xr.Dataset:
    """Hindcast the areas' outlook in past years, and return its scores by scale, lead and basin.

    The attribute `track_record_method` says how the hindcasts were made. It is `sites` if every
    site was forecast, and `basin_series` if only each area's mean rain was. It is `off` if `verify`
    is false, and `too_short` if the record is too short; the variables are then present, but blank.
    """
    axis = setup.series.axis
    design = track_record_design(axis, outlook_design) if verify else None
    method: object
    if design is None:
        method = "too_short" if verify else "off"
        cases = None
    else:
        hindcast = AreaHindcast.prepare(
            setup, replace(design, is_brief=True), areas, history, executor
        )
        method = hindcast.method
        cases = hindcast.cases()

    # Scoring is quick, so it is worth sending to the workers only for very many areas.
    has_many_cases = cases is not None and len(areas) > REFITTED_BASINS
    scoring_executor = executor if has_many_cases else DIRECT
    sites = Sites(("basin",), (len(areas),), xr.Coordinates())
    targets = Targets(setup.series.variable, outlook_design.scales, with_total=False)
    scores = score_track_record(cases, sites, targets, outlook_design.horizon, scoring_executor)
    scores = with_drought_record(scores, design, axis, pools_by_layer(areas))
    return scores.assign_attrs(track_record_method=method)


# Designing the hindcasts


def track_record_design(
    axis: TimeAxis, outlook_design: OutlookDesign, unusable_steps: int = 0
) -> HindcastDesign | None:
    """Design the hindcast that repeats an outlook in past years, or None if they are too few."""
    lengths = past_lengths(axis, unusable_steps)
    return repeated_outlook(outlook_design, lengths) if lengths else None


def repeated_outlook(outlook_design: OutlookDesign, lengths: Sequence[int]) -> HindcastDesign:
    """Design the hindcast that makes an outlook again when the record had these lengths."""
    return HindcastDesign(
        lengths=tuple(lengths),
        horizon=outlook_design.horizon,
        shocks=outlook_design.shocks,
        refit=True,
        scales=outlook_design.scales,
        method=outlook_design.method,
        first_length=lengths[0],
        with_point=False,
        trigger_calibration=outlook_design.method.calibration,
    )


def past_lengths(axis: TimeAxis, unusable_steps: int = 0) -> list[int]:
    """Return the record's length at this season of each past year to verify, the oldest first.

    Each of those years needs enough training years before it, and the record's first
    `unusable_steps` do not count towards them. The list is empty if too few years are left.
    """
    shortest = unusable_steps + FEWEST_TRAINING_YEARS * axis.cycle
    lengths = [axis.length - years_back * axis.cycle for years_back in range(TESTED_YEARS, 0, -1)]
    lengths = [length for length in lengths if length >= shortest]
    return lengths if len(lengths) >= YEARS_TO_VERIFY else []


# Scoring them


def score_track_record(
    cases: xr.DataArray | None, sites: Sites, targets: Targets, horizon: int, executor: Executor
) -> xr.Dataset:
    """Return the track record of sites that lie along one dimension. With no cases, it is blank."""
    dims = (*sites.dims, *CASE_DIMS)
    if cases is None:
        # One issue date with nothing in it gives every variable its shape.
        shape = (sites.size, 1, len(targets.names), horizon, len(TRACK_RECORD_FIELDS))
        labels = {"field": list(TRACK_RECORD_FIELDS)}
        cases = xr.DataArray(np.broadcast_to(np.nan, shape), labels, dims)
    work = partial(_track_record_block, targets, cases["field"].values.tolist())
    plan = BlockPlan(work, {"case": cases.transpose(*dims)}, sites, _TRACK_RECORD_OUTPUTS)
    result = executor.readable(STEP, executor.run(STEP, plan)).compute()
    scores = xr.Dataset({name: result[name].variable for name in _TRACK_RECORD_OUTPUTS})
    scores["track_record"].attrs = flag_attrs(SKILL_VERDICTS)
    return scores


def with_drought_record(
    scores: xr.Dataset, design: HindcastDesign | None, axis: TimeAxis, pools: list[Pool]
) -> xr.Dataset:
    """Add the past issue dates, and the scores for drought that each site shares with its pool."""
    # A blank track record has one issue date, which is labelled as a year ago.
    issue_steps = design.issue_steps(axis) if design else np.array([axis.last - axis.cycle])
    scores = scores.assign_coords(
        past_issue=to_times(issue_steps, axis.period), severity=list(SEVERITIES)
    )
    site_dim = scores["skill"].dims[-1]
    dims = (site_dim, "scale", "lead")

    past_chance = scores["past_chance"].sel(severity=DROUGHT)
    # It takes no skill to give a normally dry season no chance.
    past_chance = past_chance.where(scores["past_normally_dry"] == 0)
    chance = past_chance.transpose(*dims, "past_issue").values
    spi = scores["past_spi"].transpose(*dims, "past_issue").values
    roc_area, verdicts = drought_record(chance, spi, pools)

    def variable(values: Array, attrs: Mapping[str, object]) -> xr.DataArray:
        return xr.DataArray(values, dims=dims, attrs=attrs).transpose(..., site_dim)

    return scores.assign(
        regional_roc_area=variable(
            roc_area, {"long_name": "ROC area for drought at this season, regional"}
        ),
        drought_record=variable(verdicts, flag_attrs(DROUGHT_RECORDS)),
        regional_discrimination=variable(
            discrimination(chance, spi, pools),
            {"long_name": "share of pairs of years in which the drier had the higher chance"},
        ),
    )


def _track_record_block(targets: Targets, field_names: Sequence[str], block: Arrays) -> Arrays:
    """Turn one block's cases into the track record's outputs."""
    cases = Cases.from_rows(block["case"], targets, field_names)
    spi = _from_lead_zero(cases.select_spi())
    rain = _from_lead_zero(cases.select(targets.value))
    rain_years = count_present(rain["crps"] + rain["crps_reference"])
    rain_skill = _skill(rain, "crps")
    chances = np.stack([spi[name] for name in CHANCE_FIELDS], axis=1)
    calibrated_chances = np.stack([spi[name] for name in TRIGGER_CHANCE_FIELDS], axis=1)
    return {
        **_spi_scores(spi),
        "rain_skill": _if_verified(rain_skill, rain_years),
        "past_chance": _by_past_issue(chances),
        "past_spi": _by_past_issue(spi["observed"]),
        "past_normally_dry": _by_past_issue(spi["normally_dry"]) == 1,
        "calibrated_past_chance": _by_past_issue(calibrated_chances),
        "calibrated_past_spi": _by_past_issue(spi["trigger_observed"]),
    }


def _spi_scores(spi: Arrays) -> Arrays:
    """Return the SPI's scores and verdict on (site, scale, lead), from its fields by year.

    A skill is 1 - mean(S) / mean(R), where S is the forecast's score in each year and R is that of
    climatology. By the skill of its CRPS, the forecast is `skilful` if the whole 90% band is
    above zero, and `unproven` if only the skill itself is.
    """
    crps = spi["crps"]
    crps_reference = spi["crps_reference"]
    years = count_present(crps + crps_reference)
    crps_skill = _skill(spi, "crps")
    band = _skill_band(crps, crps_reference, years)
    skill_low = band[..., 0]
    skill_high = band[..., 1]
    verdicts = np.select(
        [years < YEARS_TO_VERIFY, skill_low > 0, crps_skill > 0],
        [NOT_VERIFIED, SKILFUL, UNPROVEN],
        default=NO_SKILL,
    )
    return {
        "skill": _if_verified(crps_skill, years),
        "skill_low": _if_verified(skill_low, years),
        "skill_high": _if_verified(skill_high, years),
        "brier_skill": _if_verified(_skill(spi, "brier"), years),
        "coverage_90": _if_verified(nanmean(spi["coverage_90"]), years),
        "years_verified": years,
        "track_record": verdicts.astype(np.int8),
    }


def _skill(fields: Arrays, score: str) -> Array:
    """Return the skill by a score, with its years added up in double precision."""
    return skill(fields[score].astype(float), fields[f"{score}_reference"].astype(float))


def _skill_band(crps: Array, crps_reference: Array, years: Array) -> Array:
    """Return the (..., 2) ends of the skill's band, or NaN where too few years were verified."""
    band = np.full((*years.shape, 2), np.nan)
    one_block_per_year = np.arange(crps.shape[-1])
    verified = np.argwhere(years >= YEARS_TO_VERIFY)
    for first in range(0, len(verified), _BANDS_AT_ONCE):
        windows = tuple(verified[first : first + _BANDS_AT_ONCE].T)
        band[windows] = skill_band(crps[windows], crps_reference[windows], one_block_per_year)
    return band


def _from_lead_zero(fields: Arrays) -> Arrays:
    """Pick the (..., lead, issue) fields that are needed, and add a blank lead 0, the observed."""
    padded = {}
    for name in TRACK_RECORD_FIELDS:
        values = fields[name]
        blank = np.full_like(values[..., :1, :], np.nan)
        padded[name] = np.concatenate([blank, values], axis=-2)
    return padded


def _by_past_issue(values: Array) -> Array:
    """Turn (site, ..., issue) into (site, issue, ...), in the single precision that is stored."""
    return np.moveaxis(values, -1, 1).astype(np.float32)


def _if_verified(scores: Array, years: Array) -> Array:
    """Blank the scores that rest on too few years."""
    return np.where(years >= YEARS_TO_VERIFY, scores, np.nan)
