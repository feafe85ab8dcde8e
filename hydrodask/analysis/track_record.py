"""How the forecast in a bulletin did when issued in the same month of past years."""

from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.analysis.hindcast import FEWEST_TRAINING_YEARS, TESTED_YEARS, by_name
from hydrodask.analysis.outlook import Outlook
from hydrodask.analysis.scores import FIELDS, skill, skill_band
from hydrodask.analysis.setting import Setting
from hydrodask.analysis.trials import Trials
from hydrodask.core.arrays import Array, count, mean
from hydrodask.core.periods import TimeAxis

FEWEST_YEARS = 8
VERDICTS = ("not verified", "no skill", "unproven", "skilful")
NOT_VERIFIED, NO_SKILL, UNPROVEN, SKILFUL = range(len(VERDICTS))
_BASINS_AT_ONCE = 100


def track_trials(axis: TimeAxis, outlook: Outlook) -> Trials | None:
    """None if the record is too short."""
    years = range(TESTED_YEARS, 0, -1)
    lengths = [axis.length - back * axis.cycle for back in years]
    lengths = [length for length in lengths if length >= FEWEST_TRAINING_YEARS * axis.cycle]
    if len(lengths) < FEWEST_YEARS:
        return None
    return Trials(
        tuple(lengths), outlook.horizon, outlook.shocks, True, outlook.scales, outlook.method
    )


def as_issued(setting: Setting) -> Setting:
    """With each index as late at every past date as it is now."""
    return replace(
        setting, indices=setting.indices and setting.indices.delayed(setting.series.axis)
    )


def track_record(cases: Array | None, basins: int, outlook: Outlook) -> xr.Dataset:
    """From (basin, issue, target, lead, field) cases, or None: figures by scale, lead and basin."""
    if cases is None:
        cases = np.full((basins, 1, 2 + len(outlook.scales), outlook.horizon, len(FIELDS)), np.nan)
    fields = by_name(cases)
    crps, reference = fields["crps"], fields["crps_reference"]
    years = count(crps + reference)
    starts = range(0, basins, _BASINS_AT_ONCE)
    parts = (slice(start, start + _BASINS_AT_ONCE) for start in starts)
    band = np.concatenate(
        [skill_band(crps[p], reference[p], np.arange(crps.shape[-1])) for p in parts]
    )
    figures = {
        "skill": skill(crps, reference),
        "skill_low": band[..., 0],
        "skill_high": band[..., 1],
        "brier_skill": skill(fields["brier"], fields["brier_reference"]),
        "coverage_90": mean(fields["coverage_90"]),
    }
    figures = {
        name: np.where(years >= FEWEST_YEARS, each, np.nan) for name, each in figures.items()
    }
    verdict = np.select(
        [years < FEWEST_YEARS, figures["skill_low"] > 0, figures["skill"] > 0],
        [NOT_VERIFIED, SKILFUL, UNPROVEN],
        NO_SKILL,
    )
    dims = ("basin", "scale", "lead")
    figures |= {"years_verified": years, "track_record": verdict.astype(np.int8)}
    record = xr.Dataset(
        {name: (dims, each[:, 2:]) for name, each in figures.items()}
        | {"rain_skill": (("basin", "lead"), figures["skill"][:, 0])},
        {"lead": np.arange(1, outlook.horizon + 1)},
    )
    record = record.reindex(
        lead=np.arange(outlook.horizon + 1),
        fill_value={"years_verified": 0, "track_record": NOT_VERIFIED},
    )
    meanings = " ".join(verdict.replace(" ", "_") for verdict in VERDICTS)
    record["track_record"].attrs = {
        "flag_values": list(range(len(VERDICTS))),
        "flag_meanings": meanings,
    }
    return record.transpose(..., "basin")
