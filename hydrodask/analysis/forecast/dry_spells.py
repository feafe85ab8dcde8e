"""What daily rain adds to a bulletin: the dry spell, the season, and the next dekad's outlook.

The rules are those of BMKG, Indonesia's weather service. A dekad is a third of a month.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.core.arrays import Array, Arrays, copy_gaps, count_present, nanmean, take
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import PER_YEAR, TimeAxis, label, to_dates, to_steps
from hydrodask.core.sites import SiteSeries, leap_days
from hydrodask.models.fallback import fit_block, simulate_block
from hydrodask.models.protocol import FutureSteps
from hydrodask.models.shocks import Shocks

_RAINY_DAY_MM = 1
_WET_DEKAD_MM = 50
_DRY_DEKAD_MM = 20
_DEKADS_TO_START_SEASON = 3
# A site that has not reported for this long has no current dry spell, or no current season.
_STALE_DAYS = 10
_STALE_DEKADS = 3
# A dry spell is counted back no further than this.
_RECENT_DAYS = 1100
# The dekad itself is listed twice, which gives those beside it half its weight.
_NEARBY_DEKADS = (-1, 0, 0, 1)
_FEWEST_FOR_USUAL_CHANCE = 9
_OUTPUTS = {
    "dry_days": Output((), "days in a row under 1 mm, up to the last observation"),
    "wet_season": Output((), "1 in the wet season, 0 in the dry one"),
    "onset": Output((), "number of the dekad in which that season began; 0 is 1-10 January 1970"),
}
_DEKAD_OUTPUTS = {
    "forecast": Output(("issue",), "chance of under 20 mm in the next whole dekad", "1"),
    "usual": Output(("issue",), "share of the earlier years in which that came", "1"),
    "dry": Output(("issue",), "whether it came", "1"),
}


def dry_spell_plan(days: SiteSeries, dekads: SiteSeries) -> BlockPlan:
    """Plan each site's current dry spell and season, from one record by day and by dekad."""
    daily = days.data
    if days.no_leap:
        daily = daily.isel(time=~leap_days(days.axis))
    inputs = {"observed": dekads.data, "days": daily.isel(time=slice(-_RECENT_DAYS, None))}
    attrs = {"last_day": label(days.axis.last, "day"), "next_dekad": next_dekad(days.axis)}
    work = partial(_dry_spell_block, dekads.axis)
    return BlockPlan(work, inputs, dekads.sites, _OUTPUTS, attrs=attrs)


def next_dekad(days: TimeAxis) -> int:
    """Return the step number of the first dekad that begins after the record's last day."""
    last_day = to_dates(days.last, "day")
    return int(to_steps(last_day, "dekad")) + 1


def dry_dekad_plan(
    setup: ModelSetup, lengths: Sequence[int], lead: int, shocks: Shocks
) -> BlockPlan:
    """Plan forecasts of a dry dekad, `lead` dekads after each of these lengths of the record.

    Each forecast uses only the steps up to its issue date.
    """
    work = partial(_dry_dekad_block, setup.for_blocks_at(lengths), tuple(lengths), lead, shocks)
    return setup.plan(work, _DEKAD_OUTPUTS, coords={})


def _dry_spell_block(axis: TimeAxis, block: Arrays) -> Arrays:
    wet_season, onset = _current_season(block["observed"], axis)
    return {"dry_days": _dry_spell_length(block["days"]), "wet_season": wet_season, "onset": onset}


def _dry_spell_length(rain: Array) -> Array:
    """Count the dry days in a row up to each site's last observation, in (site, day) rain.

    A gap ends a spell. A site that has not reported for ten days gets NaN.
    """
    newest_first = rain[:, ::-1]
    is_missing = np.isnan(newest_first)
    days_since_report = np.argmax(~is_missing, axis=1)
    up_to_last_report = np.arange(rain.shape[1]) >= days_since_report[:, None]
    is_dry = newest_first < _RAINY_DAY_MM
    breaks_spell = ~is_dry & up_to_last_report
    # The start of the record breaks a spell too.
    breaks_spell = np.pad(breaks_spell, ((0, 0), (0, 1)), constant_values=True)
    length = np.argmax(breaks_spell, axis=1) - days_since_report
    is_stale = is_missing[:, :_STALE_DAYS].all(axis=1)
    return np.where(is_stale, np.nan, length)


def _current_season(rain: Array, axis: TimeAxis) -> tuple[Array, Array]:
    """Return each site's season (1 for wet, 0 for dry) and the dekad in which it began.

    Three dekads in a row of 50 mm or more start the wet season, and three under it the dry one.
    The onset is NaN until the (site, dekad) rain has shown a change from one to the other.
    """
    season = np.full(len(rain), np.nan)
    onset = np.full(len(rain), np.nan)
    for step in range(axis.length - _DEKADS_TO_START_SEASON + 1):
        dekads = rain[:, step : step + _DEKADS_TO_START_SEASON]
        all_wet = (dekads >= _WET_DEKAD_MM).all(axis=1)
        all_dry = (dekads < _WET_DEKAD_MM).all(axis=1)
        changes = (all_wet & (season == 0)) | (all_dry & (season == 1))
        onset[changes] = axis.start + step
        season[all_wet] = 1
        season[all_dry] = 0
    is_stale = np.isnan(rain[:, -_STALE_DEKADS:]).all(axis=1)
    return np.where(is_stale, np.nan, season), np.where(is_stale, np.nan, onset)


def _dry_dekad_block(
    setup: BlockSetup, lengths: tuple[int, ...], lead: int, shocks: Shocks, block: Arrays
) -> Arrays:
    """Return the forecast chance, the usual chance and the outcome, each as (site, issue)."""
    record = replace(setup.record(block), horizon=lead)
    forecast_chances = []
    usual_chances = []
    for length in lengths:
        known = record.head(length)
        fitted = fit_block(setup.model, known)
        future = FutureSteps(known.axis.following(lead), shocks)
        members = simulate_block(setup.model, fitted, known, future)[:, -1]
        share_dry = (members < _DRY_DEKAD_MM).mean(axis=1)
        forecast_chances.append(copy_gaps(share_dry, members[:, 0]))
        usual_chances.append(_usual_dry_chance(known.values, length + lead - 1))
    observed = take(record.values, np.array(lengths) + lead - 1)
    return {
        "forecast": np.array(forecast_chances).T,
        "usual": np.array(usual_chances).T,
        "dry": copy_gaps(observed < _DRY_DEKAD_MM, observed),
    }


def _usual_dry_chance(rain: Array, step: int) -> Array:
    """Return each site's share of dry dekads at this step's time of year, in the years before."""
    year = PER_YEAR["dekad"]
    # This runs down to step -1, whose later neighbour is the first dekad of the record.
    same_dekads = np.arange(step - year, -2, -year)
    steps = same_dekads[:, None] + _NEARBY_DEKADS
    earlier = take(rain, steps.ravel())
    share = nanmean(copy_gaps(earlier < _DRY_DEKAD_MM, earlier))
    return np.where(count_present(earlier) >= _FEWEST_FOR_USUAL_CHANCE, share, np.nan)
