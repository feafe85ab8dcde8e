"""Verify one or several models at past dates, and rank them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.basins.basin_mean import basin_sites
from hydrodask.analysis.forecast.fitting import seeded
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.spi_fit import SpiMethod
from hydrodask.analysis.verification.design import (
    HindcastDesign,
    by_name,
    default_scales,
    issue_lengths,
)
from hydrodask.analysis.verification.hindcast import verify
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain, default_rain_model, spanning
from hydrodask.analysis.verification.ranking import bootstrap_blocks, ranking
from hydrodask.core.arrays import evenly
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, label, to_dates
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.storage.store import open_store
from hydrodask.models.protocol import Model
from hydrodask.reports.studies.hindcast_report import Hindcasts, hindcast_report
from hydrodask.stats.scores import SCORES
from hydrodask.workflow.reading import Given, read_model
from hydrodask.workflow.run import TABLED_SITES, Files, Products, Run
from hydrodask.workflow.staging import known_record

# Pooled scores are worked out in this process, from evenly spread sites that fit in this much.
_POOLED_BYTES = 120e6


def hindcast_job(run: Run, given: Given) -> Products:
    job, settings, forecast, rivers = run.job, run.job.hindcast, run.job.forecast, given.rivers
    record = known_record(run, given).series
    # With [flow], it is the flow that is verified; the basins only supply its rain.
    series = rivers.until(record.axis.last, padded=False) if rivers else record
    areas = given.layers.areas if given.layers and not rivers else None
    axis, design = series.axis, _design(run, series.axis)
    specs = settings.models or ((job.flow or forecast).model,)
    models = _named([read_model(run, spec) for spec in specs])
    sites = basin_sites(areas.basins) if areas else series.sites
    fallen, rain = _rain_of_rivers(run, given, record, design) if rivers else (None, None)
    results, samples, sampled = {}, {}, np.arange(0)
    for name, model in models.items():
        setup = ModelSetup.at_issue(series, model, given.predictors, run, fallen)
        driving = rain if setup.inputs is not None else None
        cases, results[name] = verify(setup, design, areas, driving, run, name)
        if not len(sampled):
            checked = np.flatnonzero(sites.rows(results[name]["cases"]).any((1, 2)))
            most = max(int(_POOLED_BYTES / len(models) / (cases.nbytes / sites.size)), 1)
            sampled = evenly(checked, most)
        if not len(sampled):
            raise HydrodaskError(
                "No forecast could be checked: the sites' records are too short. Try a later start."
            )
        samples[name] = by_name(run.rows("pool", cases, sites, sampled))

    steps = design.issue_steps(axis)
    issues, targets = to_dates(steps, axis.period), design.targets(series.variable)
    site_skill = {
        n: np.ravel(r["crpss"][1, -1].compute(scheduler="synchronous")) for n, r in results.items()
    }
    made = Hindcasts(
        samples,
        site_skill,
        targets,
        issues,
        sites,
        areas.basins.geometries if areas else (),
        (areas.basins.centres if areas else sites.positions())[sampled],
    )
    ranks = ranking({name: made.chosen(name, 0) for name in models}, bootstrap_blocks(issues))
    skills, choices = made.skill_table(), made.trigger_table()
    about = (
        f"{len(steps)} issue dates from {label(steps[0], axis.period)} to "
        f"{label(steps[-1], axis.period)}, "
        f"{design.horizon} ahead, {forecast.members} members, "
        f"{'refitted each time' if settings.refit else 'fitted once'}. "
        f"Pooled over {len(sampled)} of {len(checked)} {'basins' if areas else 'sites'}."
    )
    if rivers:
        about += " The flow is driven by forecast rain, not by what later fell."
    labels = xr.Variable("model", np.array(list(models), dtype=object))
    joined = xr.concat(
        list(results.values()), "model", data_vars="all", coords="minimal", compat="override"
    )
    store = run.store(
        "hindcast", joined.assign_coords(model=labels).assign_attrs(model=", ".join(models))
    )
    files: Files = {
        "report.html": hindcast_report(
            job.title("Hindcast"), about, made, ranks, skills, choices, job.data.synthetic
        ),
        "ranking.csv": csv_text(ranks.round(5)),
        "skill.csv": csv_text(skills.round(5)),
    }
    if len(choices):
        files["triggers.csv"] = csv_text(choices.round(5))
    return Products(
        {"hindcast": store},
        lambda: _table(open_store(store), sites),
        sites.size <= TABLED_SITES,
        files,
        summary=[about, *_ranked(ranks)],
    )


def _design(run: Run, axis: TimeAxis) -> HindcastDesign:
    settings, forecast, spi = run.job.hindcast, run.job.forecast, run.job.spi
    horizon = forecast.horizon if "horizon" in forecast.model_fields_set else 3
    lengths = issue_lengths(axis, settings.start, settings.end, settings.every, horizon)
    return HindcastDesign(
        lengths,
        horizon,
        seeded(forecast.members, forecast.seed),
        settings.refit,
        spi.scales if "scales" in spi.model_fields_set else default_scales(axis),
        SpiMethod((0, 0), spi.zeros, spi.distribution),
        lengths[0],
    )


def _rain_of_rivers(
    run: Run, given: Given, record: SiteSeries, design: HindcastDesign
) -> tuple[xr.DataArray, PastRain]:
    """Each flow gauge's rain, and its forecasts by the model that the job's bulletin would use."""
    assert given.rivers is not None
    assert given.layers is not None
    rivers, areas = given.rivers, given.layers.areas
    record = spanning(record, rivers.until(record.axis.last, padded=False).axis)
    history = areas.history(record, run, design.issue_steps(rivers.flow.axis)[0]).required()
    model = read_model(run, run.job.forecast.model)
    if "model" not in run.job.forecast.model_fields_set:
        model = default_rain_model(record.axis, design.horizon)
    past = PastForecasts(
        ModelSetup.at_issue(record, model, given.predictors, run), run, "hindcast rain"
    )
    return rivers.of_gauges(history.series.data), PastRain.of_basins(past, areas, history, rivers)


def _ranked(ranks: pd.DataFrame) -> Iterator[str]:
    for row in ranks.itertuples():
        fell_back = f"fell back to climatology in {row.fell_back:.0%}"
        if not row.cases:
            yield f"Not ranked: {row.model}, which has no forecast that can be compared."
        elif pd.isna(row.rank):
            yield f"Not ranked: {row.model}, which {fell_back} of its forecasts."
        else:
            line = (
                f"{row.rank}. {row.model}: skill {row.crpss:.3f}, MAE {row.mae:.4g}, first in "
                f"{row.share_first:.0%} ({row.against_best})"
            )
            yield f"{line}; {fell_back}" if row.fell_back >= 0.005 else line


def _named(models: list[Model]) -> dict[str, Model]:
    seen: Counter[str] = Counter()
    named = {}
    for model in models:
        seen[model.name] += 1
        repeated = sum(other.name == model.name for other in models) > 1
        named[f"{model.name} {seen[model.name]}" if repeated else model.name] = model
    return named


def _table(result: xr.Dataset, sites: Sites) -> pd.DataFrame:
    table = long_table(result[list(SCORES)], ["model", *sites.dims, "target", "lead"])
    return table[table["cases"] > 0].round(6)
