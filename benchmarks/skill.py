"""Skill of the next three months' total, from each of the last 238 months that can be checked.

Usage: skill.py [ocean | indices | leads | noise | guidance ...]; by default all of them.
"""

import sys

import common
import numpy as np
import pandas as pd
import regions
import xarray as xr
from scipy import stats

import hydrodask as hd
from hydrodask.analysis.forecast.fitting import seeded_shocks
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import SpiMethod
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.verification.design import HindcastDesign
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.core.arrays import nanmean, take
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from hydrodask.stats.scores import fair_crps

ISSUES, MEMBERS, WET_MM = 238, 200, 60
# For each region: skill and ROC area from the ocean; skill from indices at the last release.
# Ceara's last is from 3,000 members, since 200 independent ones move it by 0.01 between seeds.
FLOORS = {
    "Java": (0.115, 0.69, 0.109),
    "Indonesia": (0.145, 0.76, 0.145),
    "Ceara": (0.05, 0.69, 0.018),
    "Southern Africa": (-0.005, 0.56, -0.018),
}
GAINS = (12, 9, 7, 5, 3, 2)


def past_members(rain, lengths, horizon, model="teleconnection", **given):
    """(issue, site, lead, member), as `hindcast` draws them."""
    setup = ModelSetup.from_series(
        SiteSeries.from_array(rain), model, Predictors.from_arguments(**given)
    )
    design = HindcastDesign(
        tuple(lengths), horizon, seeded_shocks(MEMBERS, 0), True, (), SpiMethod((0, 0)), lengths[0]
    )
    members = PastForecasts(setup, DIRECT, "").site_members(design)
    return members.transpose("issue", ..., "ahead", "member").values[..., 1:]


def seasons(rain, model="teleconnection", **given):
    """A row for each issue date and site."""
    values, axis = rain.values.T.astype(float), SiteSeries.from_array(rain).axis
    lengths, tables = range(axis.length - 2 - ISSUES, axis.length - 2), []
    for length, paths in zip(lengths, past_members(rain, lengths, 3, model, **given), strict=True):
        members, known = np.sort(paths.sum(1)), axis.head(length)
        totals = np.stack([values[:, s : s + 3].sum(1) for s in range(length, -1, -12)], 1)
        observed, earlier = totals[:, 0], totals[:, 1:]
        years = SpiMethod((int(known.years[0]), int(known.years[-1])))
        fit = calibrate(values[:, :length], known, 3, years)[1]
        drought = fit.sums_at(-1, known.following(3).seasons)[:, 2:]
        low, high = np.quantile(members, [0.05, 0.95], axis=1)
        # Members are balanced, so the fair score would flatter them: they get the plain one.
        apart = members @ (2 * np.arange(MEMBERS) - MEMBERS + 1) / MEMBERS**2
        table = {
            "month": known.last % 12 + 1,
            "crps": np.abs(members - observed[:, None]).mean(1) - apart,
            "reference": fair_crps(earlier, observed),
            "wet": nanmean(earlier) >= WET_MM,
            "chance": (members <= drought).mean(1),
            "drought": observed <= drought[:, 0],
            "covered": (low <= observed) & (observed <= high),
            "spread": np.sqrt(members).var(1),
            "error": (np.sqrt(members).mean(1) - np.sqrt(observed)) ** 2,
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables).dropna()


def figures(cases):
    wet = cases[cases.wet]
    came, not_come = wet.chance[wet.drought], wet.chance[~wet.drought]
    usual = stats.norm.cdf(-1)
    return {
        "skill": 1 - cases.crps.sum() / cases.reference.sum(),
        "Brier skill": 1
        - ((wet.chance - wet.drought) ** 2).sum() / ((usual - wet.drought) ** 2).sum(),
        "ROC area": stats.mannwhitneyu(came, not_come).statistic / len(came) / len(not_come),
        "covers": wet.covered.mean(),
    }


def show(name, cases):
    print(f"{name}:", ", ".join(f"{key} {value:.3f}" for key, value in figures(cases).items()))
    months = cases.groupby("month").sum()
    print("  skill by month:", *(f"{each:.2f}" for each in 1 - months.crps / months.reference))
    print("  spread / error:", *(f"{each:.2f}" for each in np.sqrt(months.spread / months.error)))
    middle = cases[cases.wet & cases.month.between(5, 9)]
    bins = middle.groupby(np.digitize(middle.chance, [0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5]))
    pairs = zip(bins.chance.mean(), bins.drought.mean(), strict=True)
    print("  May-September, given > came:", *(f"{a:.0%}>{b:.0%}" for a, b in pairs), flush=True)
    return figures(cases)


def ocean():
    for name, read in regions.REGIONS.items():
        got = show(f"{name}, from the ocean", seasons(read(), sst=regions.ocean()))
        common.target(f"{name} skill", got["skill"], low=FLOORS[name][0])
        common.target(f"{name} ROC area", got["ROC area"], low=FLOORS[name][1])
        common.target(f"{name} coverage", got["covers"], 0.86, 0.93)


def indices():
    for name, read in regions.REGIONS.items():
        got = show(f"{name}, from indices", seasons(read(), indices=regions.indices()))
        common.target(f"{name} skill from indices", got["skill"], low=FLOORS[name][2])


def leads():
    """Percent less absolute error than the earlier years' mean, for the months of 2005-2022."""
    rain = regions.indonesia()
    values, first = rain.values.T, int((rain.time.dt.year < 2005).sum())
    lengths = np.arange(first - len(GAINS) + 1, values.shape[1])
    medians = np.median(past_members(rain, lengths.tolist(), len(GAINS), sst=regions.ocean()), -1)
    for lead, floor in enumerate(GAINS):
        chosen = (lengths + lead >= first) & (lengths + lead < values.shape[1])
        months = lengths[chosen] + lead
        earlier = nanmean(take(values, months[:, None] - 12 * np.arange(1, 60)))
        errors = [
            np.abs(each - values[:, months]).sum() for each in (medians[chosen, :, lead].T, earlier)
        ]
        common.target(
            f"provinces' gain at lead {lead + 1}", 100 * (1 - errors[0] / errors[1]), floor
        )


def noise():
    ours = seasons(regions.noise(), sst=regions.ocean()).crps.sum()
    usual = seasons(regions.noise(), "climatology").crps.sum()
    common.target("loss on synthetic noise", ours / usual - 1, high=0.015)


def monthly_skill(rain, **given):
    """By lead."""
    result = hd.hindcast(rain, scales=(), **given).sel(target="rain")
    crps, reference = (result[f"{name}_by_issue"] for name in ("crps", "crps_reference"))
    others = [dim for dim in crps.dims if dim != "lead"]
    return (1 - crps.sum(others) / reference.sum(others)).values


def synthetic_guidance(rain, correlation):
    """Three leads of ten members, from 1993 on: a third too dry, and half as wide as its errors."""
    rng, by_month = np.random.default_rng(1), np.sqrt(rain).groupby("time.month")
    mean, spread = (
        each.sel(month=rain.time.dt.month).values for each in (by_month.mean(), by_month.std())
    )
    truth = (np.sqrt(rain.values) - mean) / spread
    places = np.minimum(np.arange(len(truth))[:, None] + np.arange(3), len(truth) - 1)
    unexplained = np.sqrt(1 - correlation**2)
    signal = correlation * truth[places] + unexplained * rng.normal(size=truth[places].shape)
    scatter = rng.normal(size=(10, *signal.shape))
    members = signal + 0.5 * unexplained * (scatter - scatter.mean(0))
    amounts = 0.67 * np.maximum(mean[places] + 0.6 * spread[places] * members, 0) ** 2
    coords = {"start": rain.time.values, "lead": [1, 2, 3], "station": rain.station.values}
    guidance = xr.DataArray(amounts, coords, ("member", "start", "lead", "station"))
    return guidance.sel(start=slice("1993", None))


def guidance():
    table = pd.read_csv(common.data("guidance/exmoor/observed.csv"), index_col=0, parse_dates=True)
    rain = xr.DataArray(table["obs"].to_numpy(), {"time": table.index.to_numpy()})
    ecmwf = hd.read_guidance(common.data("guidance/exmoor/hindcast.csv"))
    added = monthly_skill(rain, guidance=ecmwf) - monthly_skill(rain)
    common.target("Exmoor's guidance adds at lead 1", added[0], low=0.05)
    common.target("Exmoor's guidance adds at lead 3", added[2], low=-0.01)
    rain, sst = regions.indonesia(), regions.ocean()
    alone = monthly_skill(rain, sst=sst)
    good, useless = (
        monthly_skill(rain, sst=sst, guidance=synthetic_guidance(rain, each)) for each in (0.7, 0)
    )
    print("Provinces' monthly skill by lead from the ocean alone:", alone.round(3))
    common.target("with synthetic guidance of correlation 0.7, at worst", good.min(), low=0.24)
    common.target(
        "cost of useless synthetic guidance, at worst", (alone - useless).max(), high=0.01
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ocean, indices, leads, noise, guidance)}
    for name in sys.argv[1:] or parts:
        parts[name]()
    common.finish()
