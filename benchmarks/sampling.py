"""Sampling error of 200 members, against 20,000 independent ones, in six months of issue.

The chance is that of SPI-3 <= -1 three months ahead. Independent members are measured beside it.
"""

from dataclasses import replace

import common
import numpy as np

import hydrodask as hd
from hydrodask.analysis.basins.weights import basin_weights
from hydrodask.analysis.forecast.fitting import labelled_paths, paths_plan, seeded_shocks
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import DROUGHT, SpiMethod
from hydrodask.core.arrays import quantiles
from hydrodask.core.sites import SiteSeries
from hydrodask.models.protocol import FutureSteps

ISSUES = [f"2019-{month:02}" for month in range(1, 13, 2)]
MEMBERS, SEEDS, REFERENCE_SETS, REFERENCE_MEMBERS = 200, 20, 10, 2000


def draw(fitted, members, seed, balanced, horizon=3):
    setup = ModelSetup.from_fit(fitted)
    ahead = setup.series.axis.following(horizon)
    future = FutureSteps(ahead, replace(seeded_shocks(members, seed), balanced=balanced))
    return labelled_paths(setup, paths_plan(setup, fitted, future, ahead))


def drought_test(values, axis):
    """A function that tells which (place, member) totals of the next three months are droughts."""
    fit = calibrate(values.astype(float), axis, 3, SpiMethod((1985, 2018)))[1]
    season = axis.following(3).calendar_seasons[-1:]
    return lambda totals: fit.score(totals[:, None], season)[:, 0] <= DROUGHT


def figures(paths, is_drought, chosen, reference):
    """Of (place, lead, member) paths, at the chosen places. `reference` holds totals."""
    chance, paths, reference = is_drought(paths.sum(1))[chosen], paths[chosen], reference[chosen]
    totals, scores = paths.sum(1), (paths - paths.mean(-1, keepdims=True))
    scores /= np.maximum(paths.std(-1, keepdims=True), 1e-9)
    low, high = quantiles(totals, [0.05, 0.95]).T[..., None]
    return {
        "chance": 100 * chance.mean(1),
        "coverage": 100 * ((low <= reference) & (reference <= high)).mean(1),
        "width": 100 * np.log(high - low)[:, 0],
        "between places": np.corrcoef(totals)[np.triu_indices(len(totals), 1)],
        "between leads": (scores[:, 0] * scores[:, 1]).mean(-1),
    }


def errors(rain, basins):
    """By kind of place, kind of member and figure: (seed, case) gaps from the reference."""
    record, shares = rain.values.T, None
    if basins is not None:
        record = hd.basin_mean(rain, basins).values.T
        shares = basin_weights(SiteSeries.from_array(rain).sites, basins).shares
        used = np.flatnonzero(shares.sum(0))
        if rain.ndim > 2:
            rain = rain.stack(cell=("lat", "lon")).reset_index("cell")
        rain, shares = rain[:, used], shares[:, used].toarray()

    def seen(members):
        """(place, lead, member)."""
        paths = members.values.T
        if shares is None:
            return paths
        known = ~np.isnan(paths[:, 0, 0])
        weights = shares[:, known] / shares[:, known].sum(1, keepdims=True)
        return np.tensordot(weights, paths[known], 1)

    gaps = {"independent": {}, "balanced": {}}
    for turn, issue in enumerate(ISSUES):
        known = rain.sel(time=slice(issue))
        fitted, axis = hd.fit(known), SiteSeries.from_array(known).axis
        is_drought = drought_test(record[:, : axis.length], axis)
        seeds = 1000 * turn + np.arange(SEEDS + REFERENCE_SETS)
        reference = np.concatenate(
            [seen(draw(fitted, REFERENCE_MEMBERS, int(seed), False)) for seed in seeds[SEEDS:]], -1
        )
        totals = reference.sum(1)
        chosen = is_drought(totals).mean(1) > 0.01
        if chosen.sum() < 2:
            continue
        true = figures(reference, is_drought, chosen, totals)
        for name, found in gaps.items():
            sets = (draw(fitted, MEMBERS, int(seed), name == "balanced") for seed in seeds[:SEEDS])
            each = [figures(seen(members), is_drought, chosen, totals) for members in sets]
            for figure in true:
                found.setdefault(figure, []).append([one[figure] - true[figure] for one in each])
    return {
        name: {figure: np.concatenate(parts, 1) for figure, parts in found.items()}
        for name, found in gaps.items()
    }


def data_sets():
    solo = hd.read_basins(common.data("java/bengawan_solo_basins.geojson"), "NAMA_DAS")
    rivers = hd.read_basins(common.data("ceara/basins.geojson"), "MAIN_BAS")
    ceara = hd.read(
        common.data("ceara/rain_monthly.csv"), stations=common.data("ceara/stations.csv")
    ).rain
    return {
        "Java, cells": (common.java_cells()[:, ::41], None),
        "Indonesia, provinces": (
            hd.read(common.data("indonesia/rain_monthly.csv")).rain[:, :38],
            None,
        ),
        "Ceara, gauges": (ceara[:, ceara.isnull().mean("time") < 0.05], None),
        "Ceara, basins": (ceara, rivers),
        "Java, basins": (hd.read(common.data("java/chirps_monthly.nc")).rain, solo),
    }


if __name__ == "__main__":
    for name, (rain, basins) in data_sets().items():
        for members, gaps in errors(rain, basins).items():
            error = np.sqrt(np.mean(gaps["chance"] ** 2))
            print(
                f"{name}, {members}: error {error:.2f} points; bias in",
                ", ".join(f"{figure} {gap.mean():+.3f}" for figure, gap in gaps.items()),
                flush=True,
            )
            if members == "balanced":
                common.target(f"{name}: error", error, high=1)
                common.target(f"{name}: bias", gaps["chance"].mean(), -0.3, 0.3)
    fitted = hd.fit(java := common.java_cells())
    fitting = common.best_time(lambda: hd.fit(java))
    before, after = (
        common.best_time(lambda b=b: draw(fitted, MEMBERS, 0, b, 6)) for b in (False, True)
    )
    print(f"Java: fit {fitting:.2f} s, independent members {before:.2f} s, balanced {after:.2f} s")
    common.finish()
