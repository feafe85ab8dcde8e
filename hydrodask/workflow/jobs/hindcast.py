"""Verify one or several models at past dates, and rank them."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.basins.basin_mean import basin_sites
from hydrodask.analysis.forecast.fitting import seeded
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.spi import default_calibration
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES, SpiMethod
from hydrodask.analysis.verification.comparison import Comparison
from hydrodask.analysis.verification.design import (
    Cases,
    HindcastDesign,
    default_scales,
    issue_lengths,
)
from hydrodask.analysis.verification.hindcast import verify
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain, default_rain_model, spanning
from hydrodask.core.arrays import Array, evenly
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, label, to_dates
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.storage.store import open_store
from hydrodask.models.protocol import Model
from hydrodask.reports.studies.hindcast_report import SiteSkill, hindcast_report
from hydrodask.stats.scores import SCORES
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import known_record
from hydrodask.workflow.products import TABLED_SITES, Files, Products

# Pooled scores are worked out in this process, from evenly spread sites that fit in this much.
_POOLED_BYTES = 120e6


def hindcast_job(run: Run, inputs: JobInputs) -> Products:
    job = run.job
    executor = run.executor
    rivers = inputs.rivers
    record = known_record(run, inputs)
    # With [flow], it is the flow that is verified; the basins only supply its rain.
    series = rivers.until(record.axis.last, padded=False) if rivers else record
    areas = inputs.layers.areas if inputs.layers and not rivers else None
    sites = basin_sites(areas.basins) if areas else series.sites
    design = _design(run, series.axis)
    targets = design.targets(series.variable)
    specs = job.hindcast.models or ((job.flow or job.forecast).model,)
    models = _named([read_model(run.log, spec) for spec in specs])
    fallen, rain = _rain_of_rivers(run, inputs, record, design) if rivers else (None, None)
    cases = {}
    scores = {}
    for name, model in models.items():
        setup = ModelSetup.at_issue(series, model, inputs.predictors, executor, fallen)
        setup.report_unused()
        driving = rain if setup.inputs is not None else None
        cases[name], scores[name] = verify(setup, design, areas, driving, executor, name)

    checked = _checked_sites(sites, scores.values())
    site_bytes = sum(each.nbytes for each in cases.values()) / sites.size
    sampled = evenly(checked, max(int(_POOLED_BYTES / site_bytes), 1))
    comparison = Comparison(
        cases={
            name: Cases.from_rows(executor.rows("pool", each, sites, sampled), targets)
            for name, each in cases.items()
        },
        issues=to_dates(design.issue_steps(series.axis), series.axis.period),
        positions=(areas.basins.centres if areas else sites.positions())[sampled],
    )
    about = _describe(design, series.axis)
    about += f" Pooled over {len(sampled)} of {len(checked)} {'basins' if areas else 'sites'}."
    if rivers:
        about += " The flow is driven by forecast rain, not by what later fell."
    whole_horizon = {"target": targets.total, "lead": design.horizon}
    skill = {
        name: np.ravel(each["crpss"].sel(whole_horizon).compute(scheduler="synchronous"))
        for name, each in scores.items()
    }
    site_skill = SiteSkill(skill, sites, areas.basins.geometries if areas else ())
    title = job.title("Hindcast")
    files: Files = {
        "report.html": hindcast_report(title, about, comparison, site_skill, job.data.synthetic),
        "ranking.csv": csv_text(comparison.ranks.round(5)),
        "skill.csv": csv_text(comparison.skills.round(5)),
    }
    if len(comparison.trigger_choices):
        files["triggers.csv"] = csv_text(comparison.trigger_choices.round(5))
    store = executor.store("hindcast", _side_by_side(scores))
    return Products(
        {"hindcast": store},
        lambda: _table(open_store(store), sites),
        sites.size <= TABLED_SITES,
        files,
        summary=[about, *_ranked(comparison.ranks)],
    )


def _checked_sites(sites: Sites, scores: Iterable[xr.Dataset]) -> Array:
    """The places of those at which some forecast of some model could be checked."""
    cases = [sites.rows(each["cases"].sum(["target", "lead"])) for each in scores]
    checked = np.flatnonzero(np.any(cases, axis=0))
    if not len(checked):
        raise HydrodaskError(
            "No forecast could be checked: the sites' records are too short. Try a later start."
        )
    return checked


def _describe(design: HindcastDesign, axis: TimeAxis) -> str:
    steps = design.issue_steps(axis)
    return (
        f"{len(steps)} issue dates from {label(steps[0], axis.period)} to "
        f"{label(steps[-1], axis.period)}, {design.horizon} ahead, {design.shocks.members} "
        f"members, {'refitted each time' if design.refit else 'fitted once'}."
    )


def _side_by_side(scores: dict[str, xr.Dataset]) -> xr.Dataset:
    joined = xr.concat(
        list(scores.values()), "model", data_vars="all", coords="minimal", compat="override"
    )
    labels = xr.Variable("model", np.array(list(scores), dtype=object))
    return joined.assign_coords(model=labels).assign_attrs(model=", ".join(scores))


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
        trigger_calibration=_trigger_calibration(axis, spi.calibration),
    )


def _trigger_calibration(axis: TimeAxis, asked: tuple[int, int] | None) -> tuple[int, int]:
    """As in a bulletin, where a river's record may hold too few of the years set for the rain."""
    if asked is not None:
        held = min(asked[1], axis.years[-1]) - max(asked[0], axis.years[0]) + 1
        if held >= FEWEST_VALUES:
            return asked
    return default_calibration(axis)


def _rain_of_rivers(
    run: Run, inputs: JobInputs, record: SiteSeries, design: HindcastDesign
) -> tuple[xr.DataArray, PastRain]:
    """Each flow gauge's rain, and its forecasts by the model that the job's bulletin would use."""
    assert inputs.rivers is not None
    assert inputs.layers is not None
    rivers, areas = inputs.rivers, inputs.layers.areas
    record = spanning(record, rivers.until(record.axis.last, padded=False).axis)
    history = areas.history(
        record, run.executor, design.issue_steps(rivers.flow.axis)[0]
    ).required()
    model = read_model(run.log, run.job.forecast.model)
    if "model" not in run.job.forecast.model_fields_set:
        model = default_rain_model(record.axis, design.horizon)
    setup = ModelSetup.at_issue(record, model, inputs.predictors, run.executor)
    setup.report_unused()
    past = PastForecasts(setup, run.executor, "hindcast rain")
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
