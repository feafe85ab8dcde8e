"""The reservoirs' CSV tables. The heading of each volume and rate ends with its unit."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, ReservoirAnswer, Reservoirs
from hydrodask.analysis.reservoirs.figures import PLAN_TERMS, SAFE_DEPENDABILITIES, YEAR_TYPES
from hydrodask.core.periods import label
from hydrodask.stats.intervals import MEDIAN, interval_indices

SUMMARY = f"{RESERVOIRS}-summary"
PLANS = f"{RESERVOIRS}-plans"
CURVES = f"{RESERVOIRS}-curves"
RESERVOIR_FILES = tuple(f"{name}.csv" for name in (SUMMARY, RESERVOIRS, PLANS, CURVES))
_DECIMALS = 4
_RECORD_COUNTS = ("years_short", "years_warned", "years_short_warned")

_Columns = dict[str, Any]


def reservoir_tables(reservoirs: Reservoirs, issue: str) -> dict[str, pd.DataFrame]:
    """Return the tables by name. That of the rule curves is left out if there are none."""
    makers: dict[str, Callable[[ReservoirAnswer], Iterator[_Columns]]] = {
        SUMMARY: _summary,
        RESERVOIRS: _periods,
        PLANS: _year_plans,
        CURVES: _curves,
    }
    tables = {}
    for name, make_rows in makers.items():
        parts = [
            pd.DataFrame({"reservoir": answer.name, "issue": issue, **columns})
            for answer in reservoirs.answers
            for columns in make_rows(answer)
        ]
        if parts:
            tables[name] = pd.concat(parts, ignore_index=True).round(_DECIMALS)
    return tables


def _summary(answer: ReservoirAnswer) -> Iterator[_Columns]:
    arrays = answer.arrays
    first = answer.first_shortfall
    low, high = answer.storage_range[:, -1]
    row = {
        "first_day": answer.window(1).first_day.isoformat(),
        "last_day": answer.end.last_day.isoformat(),
        "verdict": answer.verdict,
        "cautions": " ".join(answer.cautions),
        "p_shortfall": answer.chance,
        "first_shortfall": "" if first is None else label(first.first, first.period),
        "shortfall_if_any_hm3": arrays["shortfall_if_any"],
        "capacity_hm3": arrays["capacity"],
        "dead_storage_hm3": arrays["dead_storage"],
        "carryover_hm3": arrays["carryover"],
        "initial_storage_hm3": arrays["initial_storage"],
        "usual_initial_storage_hm3": arrays["usual_initial_storage"][MEDIAN],
        "initial_level": answer.level(arrays["initial_storage"]),
        "level_units": answer.level_units,
        "final_storage_hm3": arrays["storage"][MEDIAN, -1],
        "final_storage_low_90_hm3": low,
        "final_storage_high_90_hm3": high,
        "demand_hm3": arrays["demand"].sum(),
    }
    for index, percent in enumerate(SAFE_DEPENDABILITIES):
        row[f"safe_release_{percent}_hm3"] = arrays["safe_release"][index].sum()
        row[f"safe_share_{percent}"] = arrays["safe_share"][index]
    columns: _Columns = {name: [np.asarray(value).item()] for name, value in row.items()}
    yield columns | _track_record(answer)


def _track_record(answer: ReservoirAnswer) -> _Columns:
    """Return the columns of the track record, which are empty if it has too few years."""
    arrays = answer.arrays
    index = answer.checked_lead - 1
    counts: _Columns = {name: arrays[name] for name in _RECORD_COUNTS}
    counts["years_in_range"] = arrays["years_in_range"][index]
    for percent, held in zip(SAFE_DEPENDABILITIES, arrays["years_safe_held"], strict=True):
        counts[f"years_safe_{percent}_held"] = held if arrays["demand"].any() else np.nan
    counts["checked_lead"] = answer.checked_lead
    shown = 1 if answer.is_verified else np.nan
    return {
        "years_verified": int(arrays["years_verified"]),
        **{name: pd.array([count * shown], dtype="Int64") for name, count in counts.items()},
        "storage_error_hm3": arrays["storage_error"][index] * shown,
        "storage_error_usual_hm3": arrays["storage_error_usual"][index] * shown,
    }


def _dates(answer: ReservoirAnswer) -> _Columns:
    leads = range(1, answer.ahead.length + 1)
    return {
        "lead": leads,
        "first_day": [answer.window(lead).first_day.isoformat() for lead in leads],
        "last_day": [answer.window(lead).last_day.isoformat() for lead in leads],
    }


def _periods(answer: ReservoirAnswer) -> Iterator[_Columns]:
    arrays = answer.arrays
    columns = _dates(answer) | {"storage_hm3": arrays["storage"][MEDIAN]}
    for percent in (50, 90):
        low, high = arrays["storage"][list(interval_indices(percent))]
        columns[f"storage_low_{percent}_hm3"] = low
        columns[f"storage_high_{percent}_hm3"] = high
    usual_low, usual_high = arrays["usual_storage"][list(interval_indices(80))]
    low_level, high_level = answer.level(answer.storage_range)
    columns |= {
        "usual_storage_hm3": arrays["usual_storage"][MEDIAN],
        "usual_storage_low_80_hm3": usual_low,
        "usual_storage_high_80_hm3": usual_high,
        "level": answer.level(arrays["storage"][MEDIAN]),
        "level_low_90": low_level,
        "level_high_90": high_level,
        "level_units": answer.level_units,
        **{name: arrays[name] for name in ("p_shortfall", "p_shortfall_by", "p_spill")},
        "inflow_hm3": arrays["inflow"][MEDIAN],
        "usual_inflow_hm3": arrays["usual_inflow"],
        "demand_hm3": arrays["demand"],
        "demand_m3s": answer.rate(arrays["demand"]),
    }
    for percent, release in zip(SAFE_DEPENDABILITIES, arrays["safe_release"], strict=True):
        columns[f"safe_release_{percent}_hm3"] = release
        columns[f"safe_release_{percent}_m3s"] = answer.rate(release)
    change = answer.change
    columns["previous_storage_hm3"] = change.storage if change else np.nan
    columns["previous_p_shortfall_by"] = change.p_shortfall_by if change else np.nan
    yield columns


def _year_plans(answer: ReservoirAnswer) -> Iterator[_Columns]:
    arrays = answer.arrays
    for index, year_type in enumerate(YEAR_TYPES):
        yield {
            "year_type": year_type,
            **_dates(answer),
            **{f"{term}_hm3": arrays[f"plan_{term}"][index] for term in PLAN_TERMS},
            "inflow_m3s": answer.rate(arrays["plan_inflow"][index]),
            "release_m3s": answer.rate(arrays["plan_release"][index]),
            "level": answer.level(arrays["plan_storage"][index]),
            "level_units": answer.level_units,
        }


def _curves(answer: ReservoirAnswer) -> Iterator[_Columns]:
    arrays = answer.arrays
    for name, index in answer.curves.items():
        yield {
            "curve": name,
            **_dates(answer),
            "curve_storage_hm3": arrays["rule_curve"][index],
            "curve_level": answer.level(arrays["rule_curve"][index]),
            "level_units": answer.level_units,
            "p_under_curve": arrays["p_under_curve"][index],
            "p_under_curve_by": arrays["p_under_curve_by"][index],
        }
