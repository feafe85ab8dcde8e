"""Droughts caught and alerts wasted, three months ahead, from the ocean alone.

Alerts are issued with data to the end of May ... September, from 2003 on. Whether a watch may be
given is decided at each date from the forecasts of the 20 years before it.
"""

import common
import numpy as np
import regions

import hydrodask as hd
from hydrodask.analysis.forecast.fitting import seeded
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.spi_fit import DROUGHT, SpiMethod
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.verification.alerts import WATCH, least_alerted
from hydrodask.analysis.verification.design import (
    FEWEST_TRAINING_YEARS,
    TESTED_YEARS,
    HindcastDesign,
)
from hydrodask.analysis.verification.drought_record import drought_record
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries

FIRST_YEAR, POSSIBLE, WET_MM = 2003, 0.4, 60
DRY_SEASON = range(5, 10)


def past_forecasts(rain, months):
    """For each month: the years; (site, year) chances and outcomes; and the wet enough sites."""
    series = SiteSeries.of(rain)
    axis, setup = (
        series.axis,
        ModelSetup.of(series, "teleconnection", Predictors.from_arguments(sst=regions.ocean())),
    )
    lengths = np.arange(12 * FEWEST_TRAINING_YEARS, axis.length - 2)
    lengths = lengths[np.isin(axis.seasons[lengths - 1] + 1, months)]
    design = HindcastDesign(
        tuple(lengths.tolist()), 3, seeded(200, 0), True, (3,), SpiMethod((0, 0)), int(lengths[0])
    )
    cases = PastForecasts(setup, DIRECT, "").site_cases(design).sel(lead=3).transpose(..., "issue")
    for month in months:
        chosen = axis.seasons[lengths - 1] + 1 == month
        own = cases.isel(issue=chosen)
        chance = own.sel(target="spi3", field="chance").values
        spi = own.sel(target="spi3", field="observed").values
        wet = np.nanmean(own.sel(target="total", field="observed"), -1) >= WET_MM
        yield axis.years[lengths[chosen] - 1], chance, spi, wet


def outcomes(rain, months=DRY_SEASON, everywhere=False):
    """For every case: whether there was a watch or more, a 'possible' or more, and a drought."""
    pools, rows = pools_at(SiteSeries.of(rain).sites.positions()), []
    for years, chance, spi, wet in past_forecasts(rain, list(months)):
        for now in np.flatnonzero(years >= FIRST_YEAR):
            earlier = slice(max(now - TESTED_YEARS, 0), now)
            record = drought_record(chance[:, earlier], spi[:, earlier], pools)[1]
            given, came = chance[:, now].round(6), spi[:, now]
            row = [given >= least_alerted(record, POSSIBLE), given >= POSSIBLE, came <= DROUGHT]
            rows.append(np.array(row)[:, (wet | everywhere) & ~np.isnan(given + came)])
    return np.concatenate(rows, 1)


def report(name, rain, months=DRY_SEASON):
    watch, possible, drought = outcomes(rain, months)
    for level, alert in (("'possible' or more", possible), ("a watch or more", watch)):
        caught, false = alert[drought].mean(), 1 - drought[alert].mean()
        print(
            f"{name}, {level}: {alert.mean():.1%} alerted, {caught:.0%} caught, {false:.0%} false"
        )
    return caught, false, watch.mean()


def alike_noise(seed):
    """Synthetic rain whose sites move together, as a small region's do."""
    own, shared = regions.noise(seed, 8), regions.noise(100 + seed, 1)
    return 0.2 * own + 0.8 * shared.values


def agrees_with_the_bulletin():
    """The share of provinces for which `outlook` gives the alert that is counted here."""
    rain = regions.indonesia().sel(time=slice("2019-09"))
    result = hd.outlook(
        rain, sst=regions.ocean(), as_of="2019-06", scales=3, horizon=3, calibration=(1985, 2019)
    )
    published = result["alert_level"].sel(scale=3, lead=3).values >= WATCH
    return (published == outcomes(rain, [6], True)[0, -len(published) :]).mean()


if __name__ == "__main__":
    for name, least, most in (("Indonesia", 0.55, 0.55), ("Java", 0.5, 0.6)):
        caught, false, _ = report(name, regions.REGIONS[name]())
        common.target(f"{name}, droughts caught", caught, low=least)
        common.target(f"{name}, alerts false", false, high=most)
    report("Ceara, data to December ... March", regions.ceara(), (12, 1, 2, 3))
    report(
        "Southern Africa, data to September ... December", regions.southern_africa(), range(9, 13)
    )
    common.target("synthetic noise, alerted", report("Noise", regions.noise())[2], high=0.05)
    alike = np.mean([outcomes(alike_noise(seed))[0].mean() for seed in range(4)])
    common.target("synthetic noise that all sites share, alerted", alike, high=0.05)
    common.target("agreement with a bulletin", agrees_with_the_bulletin(), low=1)
    common.finish()
