"""Droughts caught and alerts wasted, from the ocean alone: three months ahead, and standing.

Alerts are issued from 2003 on. The chance that one needs is set at each date from the record up
to that date, and from the forecasts of the 20 years before it.
"""

from dataclasses import dataclass

import common
import numpy as np
import regions
import statsmodels.api as sm
from scipy.special import expit, logit

import hydrodask as hd
from hydrodask.analysis.forecast.fitting import seeded_shocks
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.climate import usual_chance
from hydrodask.analysis.indices.spi import spi_history
from hydrodask.analysis.indices.spi_fit import DROUGHT, SpiMethod
from hydrodask.analysis.indices.sums import joined_sums
from hydrodask.analysis.outlook.standing import standing_level
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.verification.alerts import NO_ALERT, WATCH, lowest_alert_chance
from hydrodask.analysis.verification.design import (
    FEWEST_TRAINING_YEARS,
    TESTED_YEARS,
    HindcastDesign,
)
from hydrodask.analysis.verification.drought_record import discrimination
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries

FIRST_YEAR = 2003
THRESHOLDS = (0.4, 0.6, 0.8)
WET_MM = 60
DRY_SEASON = range(5, 10)
ALL_YEAR = range(1, 13)


@dataclass
class Replay:
    """Every month's forecast of SPI-3, on (site, lead, issue) or (site, issue)."""

    years: np.ndarray
    months: np.ndarray
    chance: np.ndarray
    spi: np.ndarray
    is_wet: np.ndarray
    """The three months ahead usually bring WET_MM or more."""
    alerted: np.ndarray
    standing: np.ndarray
    in_drought: np.ndarray

    def cases(self, months, everywhere=False):
        """(site, issue): those that count."""
        issued = np.isin(self.months, months) & (self.years >= FIRST_YEAR)
        checked = ~np.isnan(self.chance[:, -1] + self.spi[:, -1])
        return issued & checked & (self.is_wet | everywhere)


def replay(rain, model="teleconnection"):
    series = SiteSeries.from_array(rain)
    axis = series.axis
    values = series.sites.rows(series.data).astype(float)
    setup = ModelSetup.from_series(series, model, Predictors.from_arguments(sst=regions.ocean()))
    lengths = tuple(range(12 * FEWEST_TRAINING_YEARS, axis.length - 2))
    method = SpiMethod((0, 0))
    design = HindcastDesign(
        lengths, 3, seeded_shocks(200, 0), True, (3,), method, lengths[0], with_point=False
    )
    forecasts = PastForecasts(setup, DIRECT, "")
    cases = forecasts.site_cases(design).transpose(..., "lead", "issue")
    members = forecasts.site_members(design).transpose("issue", ..., "ahead", "member").values
    sums = np.stack(
        [
            joined_sums(values[:, :length], paths[..., 1:], 3, 1).astype(np.float32)
            for length, paths in zip(lengths, members, strict=True)
        ]
    )
    chance, spi, normally_dry = (
        cases.sel(target="spi3", field=name).values
        for name in ("chance", "observed", "normally_dry")
    )
    telling = np.where(normally_dry == 1, np.nan, chance)
    totals = cases.sel(target="total", field="observed", lead=3).values
    years = axis.years[np.array(lengths) - 1]
    months = axis.seasons[np.array(lengths) - 1] + 1
    pools = pools_at(series.sites.positions())

    alerted = np.zeros(chance.shape, bool)
    standing, in_drought, is_wet = np.zeros((3, *totals.shape), bool)
    for now in np.flatnonzero(years >= FIRST_YEAR):
        known = axis.head(lengths[now])
        so_far = SpiMethod((int(known.years[0]), int(known.years[-1])))
        indices, fit = spi_history(values[:, : known.length], known, [3], so_far)
        history = indices["spi"][:, 0]
        seasons = known.following(3).seasons
        usual = usual_chance(history, known, seasons)
        earlier = np.arange(now % 12, now, 12)[-TESTED_YEARS:]
        skill = discrimination(telling[..., earlier], spi[..., earlier], pools)
        rescored = [(fit.score(each, seasons) <= DROUGHT).mean(-1) for each in sums[earlier]]
        least = lowest_alert_chance(usual, np.stack(rescored, -1), skill, THRESHOLDS)
        alerted[..., now] = chance[..., now].round(6) >= least
        levels = np.where(alerted[..., now], WATCH, NO_ALERT)
        standing[:, now] = standing_level(levels, history[:, -1]) >= WATCH
        in_drought[:, now] = history[:, -1] <= DROUGHT
        is_wet[:, now] = np.nanmean(totals[:, months == months[now]], -1) >= WET_MM
    return Replay(years, months, chance, spi, is_wet, alerted, standing, in_drought)


def scores(what, alert, drought):
    caught = alert[drought].mean()
    false = 1 - drought[alert].mean()
    print(f"  {what}: {alert.mean():.1%} alerted, {caught:.0%} caught, {false:.0%} false")
    return caught, false


def report(name, past, months):
    """Returns the droughts caught and the false alerts, three months ahead."""
    print(f"{name}, data to the end of months {list(months)}:")
    cases = past.cases(months)
    third = past.spi[:, -1] <= DROUGHT
    result = scores("three months ahead", past.alerted[:, -1][cases], third[cases])
    within_three = (past.spi <= DROUGHT).any(1)
    scores("standing", past.standing[cases], within_three[cases])
    new = cases & ~past.in_drought
    scores("standing, with no drought yet", past.standing[new], within_three[new])
    warning = months_of_warning(past, cases)
    shares = ", ".join(f"{n}: {(warning >= n).mean():.0%}" for n in (1, 2, 3))
    print(f"  of {len(warning)} onsets, those with so many months of warning or more: {shares}")
    print(f"  months of warning, median of those that had any: {np.median(warning[warning > 0])}")
    print(f"  Brier score if recalibrated: {recalibration_change(past, cases):+.1%}", flush=True)
    return result


def months_of_warning(past, cases):
    """For each drought that comes the month after a case with none: how many bulletins in a row
    had a standing alert, since the last that showed drought."""
    warned = past.standing & ~past.in_drought
    run = np.zeros(warned.shape, int)
    for issue in range(1, warned.shape[1]):
        run[:, issue] = warned[:, issue] * (run[:, issue - 1] + 1)
    return run[cases & ~past.in_drought & (past.spi[:, 0] <= DROUGHT)]


def recalibration_change(past, cases):
    """By a logistic regression on the chances of all the sites in that season's earlier years."""
    chance = past.chance[:, -1]
    log_odds = logit(chance.clip(0.005, 0.995))
    drought = past.spi[:, -1] <= DROUGHT
    recalibrated = chance.copy()
    for now in np.flatnonzero(cases.any(0)):
        earlier = np.arange(now % 12, now, 12)[-TESTED_YEARS:]
        known = ~np.isnan(chance[:, earlier] + past.spi[:, -1, earlier])
        given = sm.add_constant(log_odds[:, earlier][known])
        fit = sm.GLM(drought[:, earlier][known], given, sm.families.Binomial()).fit()
        recalibrated[:, now] = expit(fit.params[0] + fit.params[1] * log_odds[:, now])
    before, after = (((each - drought)[cases] ** 2).mean() for each in (chance, recalibrated))
    return after / before - 1


def share_alerted(rain, model="teleconnection"):
    past = replay(rain, model)
    return past.alerted[:, -1][past.cases(ALL_YEAR, everywhere=True)].mean()


def alike_noise(seed):
    """Synthetic rain whose sites move together, as a small region's do."""
    own, shared = regions.noise(seed, 8), regions.noise(100 + seed, 1)
    return 0.2 * own + 0.8 * shared.values


def rainless_noise(dry_shares):
    """Synthetic rain at 60 gauges, each with such a share of rainless months."""
    rain = regions.noise(0, 60)
    draws = np.random.default_rng(7).random(rain.shape)
    return rain.where(draws >= np.resize(dry_shares, 60), 0)


def agrees_with_the_bulletin(past):
    """The share of provinces for which `outlook` gives the alerts that are counted here."""
    options = {"as_of": "2019-06", "scales": 3, "horizon": 3, "calibration": (1985, 2019)}
    result = hd.outlook(regions.indonesia(), sst=regions.ocean(), **options)
    (issue,) = np.flatnonzero((past.years == 2019) & (past.months == 6))
    alerted = result["alert_level"].sel(scale=3, lead=3).values >= WATCH
    standing = result["standing_alert"].values >= WATCH
    return ((alerted == past.alerted[:, -1, issue]) & (standing == past.standing[:, issue])).mean()


if __name__ == "__main__":
    for name, least, most in (("Indonesia", 0.62, 0.52), ("Java", 0.55, 0.55)):
        past = replay(regions.REGIONS[name]())
        caught, false = report(name, past, DRY_SEASON)
        common.target(f"{name}, droughts caught", caught, low=least)
        common.target(f"{name}, alerts false", false, high=most)
        if name == "Indonesia":
            common.target("agreement with a bulletin", agrees_with_the_bulletin(past), low=1)
    report("Ceara", replay(regions.ceara()), (12, 1, 2, 3))
    report("Southern Africa", replay(regions.southern_africa()), range(9, 13))
    common.target("synthetic noise, alerted", share_alerted(regions.noise()), high=0.02)
    for dry_shares in ([0.65], [0.6, 0]):
        for model in ("teleconnection", "climatology"):
            alerted = share_alerted(rainless_noise(dry_shares), model)
            common.target(f"noise, rainless in {dry_shares}, {model}, alerted", alerted, high=0.02)
    alike = np.mean([share_alerted(alike_noise(seed)) for seed in range(4)])
    common.target("synthetic noise that all sites share, alerted", alike, high=0.05)
    common.finish()
