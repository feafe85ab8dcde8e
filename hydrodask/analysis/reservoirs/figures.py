"""What the members' water balances say of a reservoir: its storage, its chances and its plans."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.reservoirs.amounts import HM3
from hydrodask.analysis.reservoirs.balance import (
    Balance,
    Plan,
    largest_share,
    run_balance,
    storage_needed,
)
from hydrodask.core.arrays import Array, Arrays, copy_gaps, quantiles, ratio
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.stats.intervals import QUANTILE_LEVELS

SAFE_DEPENDABILITIES = (80, 90)
"""The chances, in percent, with which a safe release holds."""
YEAR_TYPES = {"dry": 80, "normal": 50, "wet": 20}
"""The chance, in percent, that the total inflow of each kind of year is reached."""
PLAN_TERMS = ("inflow", "evaporation", "release", "shortfall", "spill", "storage")

_FAN = ("quantile", "time")
_OUTPUTS = {
    "initial_storage": Output((), "storage at the start", HM3),
    "capacity": Output((), "storage when full", HM3),
    "dead_storage": Output((), "storage from which nothing can be released", HM3),
    "carryover": Output((), "storage that a safe release leaves at the end, at least", HM3),
    "demand": Output(("time",), "planned release", HM3),
    "rule_curve": Output(("curve", "time"), "storage of each rule curve", HM3),
    "storage": Output(_FAN, "storage at the end of the period", HM3),
    "p_shortfall": Output(("time",), "chance that this period's demand is not met", "1"),
    "p_shortfall_by": Output(("time",), "chance of a shortfall in this period or before", "1"),
    "p_spill": Output(("time",), "chance of a spill in this period", "1"),
    "p_under_curve": Output(("curve", "time"), "chance of ending the period under the curve", "1"),
    "p_under_curve_by": Output(("curve", "time"), "chance of having been under the curve", "1"),
    "shortfall": Output(("quantile",), "total shortfall, over all the members", HM3),
    "shortfall_if_any": Output((), "median total shortfall of the members that have one", HM3),
    "first_shortfall_lead": Output((), "median first period of a shortfall, counted from 1"),
    "safe_share": Output(("dependability",), "largest multiple of the demand that holds", "1"),
    "safe_release": Output(("dependability", "time"), "largest release that holds throughout", HM3),
    "reliability": Output((), "share of the periods with a demand in which it is met", "1"),
    "volume_reliability": Output((), "share of the demand's volume that is released", "1"),
    "resilience": Output((), "chance that a period of shortfall is followed by none", "1"),
    "storage_needed": Output(
        ("dependability",), "storage above the dead storage that meets the whole demand", HM3
    ),
    **{
        f"plan_{term}": Output(("year_type", "time"), f"{term} in each kind of year", HM3)
        for term in PLAN_TERMS
    },
}
_LEVEL_OUTPUTS = {
    "initial_level": Output((), "level at the start"),
    "level": Output(_FAN, "level at the end of the period"),
    "plan_level": Output(("year_type", "time"), "level in each kind of year"),
}


def reservoir_figures(
    inflow: xr.DataArray,
    axis: TimeAxis,
    sites: Sites,
    plans: Sequence[Plan],
    storages: Sequence[float],
) -> xr.Dataset:
    """Run every member of each site's inflow through its plan, from its storage, and summarise.

    `inflow` is in hm3, on the sites, `time` and `member`. The result is lazy if the inflow is.
    A reservoir gets NaN if its storage is NaN, or if all its members have gaps.
    """
    curve_names = list(dict.fromkeys(name for plan in plans for name in plan.rule_curves))
    tables = [plan.level_volume for plan in plans]
    outputs = _OUTPUTS | _LEVEL_OUTPUTS if any(tables) else _OUTPUTS
    coords = {
        "time": axis.times,
        "quantile": list(QUANTILE_LEVELS),
        "dependability": ("dependability", list(SAFE_DEPENDABILITIES), {"units": "%"}),
        "year_type": np.array(list(YEAR_TYPES), dtype=object),
        "curve": np.array(curve_names, dtype=object),
    }
    inputs = {
        # The number comes first, so that a reservoir with no inflow still states its size.
        "number": sites.wrap(np.arange(sites.size)),
        "inflow": inflow.transpose(*sites.dims, "time", "member"),
    }
    work = partial(_figures_block, plans, storages, curve_names, tuple(outputs))
    # The sites may have a coordinate such as `capacity`, which must make way for the figure.
    labels = sites.coords.to_dataset().drop_vars(outputs, errors="ignore")
    sites = replace(sites, coords=labels.coords)
    figures = BlockPlan(work, inputs, sites, outputs, coords, {"period": axis.period}).dataset()
    if any(tables):
        units = np.array([table.units if table else "" for table in tables], dtype=object)
        figures = figures.assign_coords(level_units=sites.wrap(units))
    return figures if curve_names else figures.drop_dims("curve")


def _figures_block(
    plans: Sequence[Plan],
    storages: Sequence[float],
    curve_names: list[str],
    names: tuple[str, ...],
    block: Arrays,
) -> Arrays:
    rows = [
        _one_reservoir(plans[number], storages[number], inflow, curve_names)
        for number, inflow in zip(block["number"], block["inflow"], strict=True)
    ]
    return {name: np.stack([row[name] for row in rows]).astype(float) for name in names}


def _one_reservoir(plan: Plan, storage: float, inflow: Array, curve_names: list[str]) -> Arrays:
    """Return one reservoir's outputs, from its (time, member) inflow."""
    curves = np.full((len(curve_names), len(inflow)), np.nan)
    for name, curve in plan.rule_curves.items():
        curves[curve_names.index(name)] = curve
    stated = {
        "initial_storage": np.array(storage),
        "initial_level": _levels(plan, np.array(storage)),
        "capacity": np.array(plan.capacity),
        "dead_storage": np.array(plan.dead_storage),
        "carryover": np.array(plan.carryover),
        "demand": plan.demand,
        "rule_curve": curves,
    }

    members = whole_members(inflow)
    if members.size and not np.isnan(storage):
        return stated | _forecast_figures(plan, storage, members, curves)
    # A run on no water shows the shapes. Its chances must not pass for a forecast.
    shapes = _forecast_figures(plan, 0.0, np.zeros((len(inflow), 1)), curves)
    return stated | {name: np.full(np.shape(array), np.nan) for name, array in shapes.items()}


def whole_members(inflow: Array) -> Array:
    """Return those members of a (time, member) inflow that have no gap."""
    return inflow[:, np.isfinite(inflow).all(axis=0)].astype(float)


def _forecast_figures(plan: Plan, storage: float, members: Array, curves: Array) -> Arrays:
    balance = run_balance(plan, storage, members)
    fan = quantiles(balance.storage, QUANTILE_LEVELS).T
    safe_shares = safe_share(plan, storage, members)
    needed = quantiles(storage_needed(plan, members), np.divide(SAFE_DEPENDABILITIES, 100))
    return {
        "storage": fan,
        "level": _levels(plan, fan),
        "p_spill": (balance.spill > plan.tolerance).mean(axis=1),
        "safe_share": safe_shares,
        "safe_release": np.outer(safe_shares, plan.demand),
        "storage_needed": needed,
        **_shortfall_figures(plan, balance),
        **_performance(plan, balance),
        **_curve_chances(plan, balance, curves),
        **_year_plans(plan, storage, members),
    }


def safe_share(plan: Plan, storage: float, members: Array) -> Array:
    """Return the largest multiple of the demand that holds with each of SAFE_DEPENDABILITIES.

    It is one member's own, and not interpolated. So it is 1 or more just when the demand itself
    holds in that share of the members.
    """
    shares = np.sort(largest_share(plan, storage, members))
    may_fail = [len(shares) * (100 - percent) // 100 for percent in SAFE_DEPENDABILITIES]
    return shares[may_fail]


def _shortfall_figures(plan: Plan, balance: Balance) -> Arrays:
    is_short = balance.shortfall > plan.tolerance
    has_been_short = np.logical_or.accumulate(is_short, axis=0)
    totals = np.where(is_short, balance.shortfall, 0).sum(axis=0)
    falls_short = has_been_short[-1]
    size = np.nan
    first_lead = np.nan
    if falls_short.any():
        size = float(np.median(totals[falls_short]))
        first_leads = is_short[:, falls_short].argmax(axis=0) + 1
        first_lead = float(np.quantile(first_leads, 0.5, method="lower"))
    return {
        "p_shortfall": is_short.mean(axis=1),
        "p_shortfall_by": has_been_short.mean(axis=1),
        "shortfall": quantiles(totals, QUANTILE_LEVELS),
        "shortfall_if_any": np.array(size),
        "first_shortfall_lead": np.array(first_lead),
    }


def _performance(plan: Plan, balance: Balance) -> Arrays:
    """Return the reliability and the resilience, over all the members' periods with a demand."""
    is_short = (balance.shortfall > plan.tolerance)[plan.demand > 0]
    recoveries = is_short[:-1] & ~is_short[1:]
    return {
        "reliability": 1 - ratio(is_short.sum(), is_short.size),
        "volume_reliability": ratio(balance.release.sum(axis=0).mean(), plan.demand.sum()),
        "resilience": ratio(recoveries.sum(), is_short[:-1].sum()),
    }


def _curve_chances(plan: Plan, balance: Balance, curves: Array) -> Arrays:
    is_under = balance.storage < curves[..., None] - plan.tolerance  # (curve, time, member)
    has_been_under = np.logical_or.accumulate(is_under, axis=1)
    return {
        "p_under_curve": copy_gaps(is_under.mean(axis=-1), curves),
        "p_under_curve_by": copy_gaps(has_been_under.mean(axis=-1), curves),
    }


def _year_plans(plan: Plan, storage: float, members: Array) -> Arrays:
    """Run the balance on a dry, a normal and a wet year's inflow."""
    balance = run_balance(plan, storage, _year_inflows(members))
    terms = {f"plan_{term}": getattr(balance, term).T for term in PLAN_TERMS}
    return terms | {"plan_level": _levels(plan, balance.storage.T)}


def _year_inflows(members: Array) -> Array:
    """Return the (time, year type) inflows, whose totals have the chances of YEAR_TYPES.

    All the periods of a year have the same rank among the members, so a dry year is never wetter
    than a wet one. Each period's own 80% flow would add up to a year far rarer than one in five.
    """
    levels = [1 - percent / 100 for percent in YEAR_TYPES.values()]
    totals = quantiles(members.sum(axis=0), levels)
    by_rank = np.sort(members, axis=1)
    totals_by_rank = by_rank.sum(axis=0)
    return np.array([np.interp(totals, totals_by_rank, period) for period in by_rank])


def _levels(plan: Plan, storage: Array) -> Array:
    if plan.level_volume is None:
        return np.full(storage.shape, np.nan)
    return plan.level_volume.level(storage)
