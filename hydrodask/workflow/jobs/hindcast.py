"""The hindcast job verifies one or several models at past issue dates, and ranks them."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.basins.basin_mean import basin_sites
from hydrodask.analysis.forecast.fitting import seeded_shocks
from hydrodask.analysis.forecast.held_powers import report_powers_held_at
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.indices.spi import can_have_index, default_calibration
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES, SpiMethod
from hydrodask.analysis.verification.comparison import Comparison
from hydrodask.analysis.verification.design import (
    Cases,
    HindcastDesign,
    default_scales,
    issue_lengths,
)
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.analysis.verification.hindcast import verify
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain, pad_to_cover, rain_model
from hydrodask.analysis.verification.ranking import CANNOT_TELL
from hydrodask.analysis.verification.result import HindcastResult
from hydrodask.core.arrays import Array, evenly_spaced
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, to_dates
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.storage.store import open_store
from hydrodask.models.naming import name_models
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.diagnosis_tables import DIAGNOSIS_FILES
from hydrodask.reports.studies.hindcast.part import OPTIONAL_FILES, describe_hindcast, hindcast_part
from hydrodask.reports.studies.hindcast.tables import score_table
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.diagnosis import diagnosis_chapters
from hydrodask.workflow.jobs.forecast_index import without_impossible_index, without_spi_keys
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_record
from hydrodask.workflow.products import MAX_SITES_IN_TABLE, Products

# Up to this size, a result is quicker to handle in memory than as a graph of tasks.
_SMALL_BYTES = 20e6
# Pooled scores are worked out in this process, from evenly spread sites that fit in this much.
_POOLED_BYTES = 120e6
_DEFAULT_HORIZON = 3
# These read [spi] too, when they are in one job with a hindcast.
_INDEX_KINDS = {"spi", "spei", "forecast"}
# A smaller share of forecasts that fell back would be printed as 0%.
_MIN_SHARE_SHOWN = 0.005


def hindcast_job(run: Run, inputs: JobInputs) -> Products:
    """Verify each model, and return the scores of every site with a report that ranks them."""
    rivers = inputs.rivers
    record = stage_record(run, inputs)
    if inputs.gauges:
        Caveat("hindcast_of_corrected_rain", weight=Weight.MINOR).report()
    if rivers:
        # With [flow], it is the flow that is verified. The basins only supply its rain.
        series = rivers.until(record.axis.last, padded=False)
        areas = None
    else:
        series = record
        areas = inputs.layers.areas if inputs.layers else None
    sites = basin_sites(areas.basins) if areas else series.sites
    design = _hindcast_design(without_impossible_index(run, series.axis), series.axis)
    _set_aside_idle_index(run, series.axis, design)
    setups, forecast_rain = _set_up_models(run, inputs, record, series, design)
    diagnostics = diagnosis_chapters(run, setups, design.first_length)

    cases = {}
    scores = {}
    for name, setup in setups.items():
        driving_rain = forecast_rain if setup.inputs is not None else None
        cases[name], scores[name] = verify(setup, design, areas, driving_rain, run.executor, name)
    store = run.executor.store("hindcast", _concat_models(scores))

    verified_sites = _verified_sites(sites, scores.values())
    pooled_sites = _sites_to_pool(verified_sites, sites, cases.values())
    targets = design.targets(series.variable)
    pooled_cases = {}
    for name, model_cases in cases.items():
        rows = run.executor.rows("pool", model_cases, sites, pooled_sites)
        pooled_cases[name] = Cases.from_rows(rows, targets)
    positions = areas.basins.centres if areas else sites.positions()
    result = HindcastResult(
        models={name: setup.model for name, setup in setups.items()},
        design=design,
        axis=series.axis,
        sites=sites,
        shapes=areas.basins.geometries if areas else (),
        scores=open_store(store),
        verified_sites=verified_sites,
        comparison=Comparison(
            cases=pooled_cases,
            issues=to_dates(design.issue_steps(series.axis), series.axis.period),
            positions=positions[pooled_sites],
            overlapping=design.overlapping,
            period=series.axis.period,
        ),
        is_driven_by_rain=any(setup.inputs is not None for setup in setups.values()),
    )

    writes_every_site = sites.size <= MAX_SITES_IN_TABLE
    return Products(
        stores={"hindcast": store},
        table=lambda: score_table(result.scores, sites),
        write_table=writes_every_site,
        report=hindcast_part(run.say, result, writes_every_site, diagnostics),
        optional_files=(*OPTIONAL_FILES, *DIAGNOSIS_FILES),
        summary=[
            describe_hindcast(Words("en"), result),
            *_describe_ranking(result.comparison.ranks),
        ],
    )


def _set_up_models(
    run: Run, inputs: JobInputs, record: SiteSeries, series: SiteSeries, design: HindcastDesign
) -> tuple[dict[str, ModelSetup], PastRain | None]:
    """Return each model's setup by its name, and the hindcasts of the rain that drives a flow.

    `record` is the job's [data]. It is also `series`, unless the job verifies river flow.
    """
    job = run.job
    default_spec = job.flow.model if job.flow else job.forecast.model
    specs = job.hindcast.models or (default_spec,)
    models = name_models([read_model(run.log, spec) for spec in specs], series.axis)
    observed_rain = None
    forecast_rain = None
    if inputs.rivers:
        observed_rain, forecast_rain = _rain_for_rivers(run, inputs, record, design)

    setups = {}
    for name, model in models.items():
        setup = ModelSetup.at_issue(series, model, inputs.predictors, run.executor, observed_rain)
        setup.report_unused()
        report_powers_held_at(setup, design.first_length, run.executor, f"powers {name}")
        setups[name] = setup
    return setups, forecast_rain


def _verified_sites(sites: Sites, scores: Iterable[xr.Dataset]) -> Array:
    """Return the indices of the sites at which some forecast of some model could be verified."""
    case_counts = [sites.rows(score["cases"].sum(["target", "lead"])) for score in scores]
    indices = np.flatnonzero(np.any(case_counts, axis=0))
    if not len(indices):
        raise HydrodaskError(
            "No forecast could be checked: the sites' records are too short. Try a later start."
        )
    return indices


def _sites_to_pool(verified_sites: Array, sites: Sites, cases: Iterable[xr.DataArray]) -> Array:
    """Return as many of the verified sites, evenly spread, as have room for their cases."""
    bytes_per_site = sum(model_cases.nbytes for model_cases in cases) / sites.size
    max_sites = max(int(_POOLED_BYTES / bytes_per_site), 1)
    return evenly_spaced(verified_sites, max_sites)


def _concat_models(scores: dict[str, xr.Dataset]) -> xr.Dataset:
    """Join the models' scores along a new dimension, `model`."""
    parts = list(scores.values())
    if sum(part.nbytes for part in parts) <= _SMALL_BYTES:
        parts = [part.compute(scheduler="synchronous") for part in parts]
    joined = xr.concat(parts, "model", data_vars="all", coords="minimal", compat="override")
    labels = xr.Variable("model", np.array(list(scores), dtype=object))
    return joined.assign_coords(model=labels).assign_attrs(model=", ".join(scores))


def _hindcast_design(run: Run, axis: TimeAxis) -> HindcastDesign:
    """Return the issue dates and the targets of the hindcast.

    Where the job does not state the horizon or the SPI's scales, a hindcast has defaults of its
    own, and not those of a forecast.
    """
    settings = run.job.hindcast
    forecast = run.job.forecast
    spi = run.job.spi
    horizon = forecast.horizon if "horizon" in forecast.model_fields_set else _DEFAULT_HORIZON
    lengths = issue_lengths(axis, settings.start, settings.end, settings.every, horizon)
    shocks = seeded_shocks(forecast.members, forecast.seed)
    scales = spi.scales if "scales" in spi.model_fields_set else default_scales(axis)
    # The years are a placeholder: each issue date is calibrated on the years before it.
    method = SpiMethod((0, 0), spi.zeros, spi.distribution)
    return HindcastDesign(
        lengths=lengths,
        horizon=horizon,
        shocks=shocks,
        refit=settings.refit,
        scales=scales,
        method=method,
        first_length=lengths[0],
        trigger_calibration=_trigger_calibration(axis, spi.calibration),
    )


def _set_aside_idle_index(run: Run, axis: TimeAxis, design: HindcastDesign) -> None:
    """Refuse, or warn of, the keys of [spi] that neither this design nor another kind reads."""
    if _INDEX_KINDS.intersection(run.job.kinds) or not can_have_index(axis):
        return
    issue_years = np.unique(axis.years[np.array(design.lengths) - 1])
    if not design.scales:
        reason = f"of no use, as a hindcast by {axis.period} verifies no index unless asked to"
        remedy = "To verify one, set 'scales' (--scales)."
        without_spi_keys(run, run.job.spi.changed, reason, remedy)
    elif len(issue_years) < YEARS_TO_VERIFY:
        reason = f"of use only for triggers, which need issue dates in {YEARS_TO_VERIFY} years"
        remedy = "The scores calibrate the index on the years before each issue date."
        without_spi_keys(run, {"calibration"}, reason, remedy)
    elif design.trigger_calibration != run.job.spi.calibration:
        reason = f"of no use, as under {FEWEST_VALUES} of its years lie in the record ({axis.span})"
        without_spi_keys(run, {"calibration"}, reason, "Choose years in it.")


def _trigger_calibration(axis: TimeAxis, requested: tuple[int, int] | None) -> tuple[int, int]:
    """Return the calibration period that a bulletin would use for this record.

    A river's record may hold too few of the years that are set for the rain. It then gets the
    default period.
    """
    if requested is not None:
        first_year = max(requested[0], axis.years[0])
        last_year = min(requested[1], axis.years[-1])
        if last_year - first_year + 1 >= FEWEST_VALUES:
            return requested
    return default_calibration(axis)


def _rain_for_rivers(
    run: Run, inputs: JobInputs, record: SiteSeries, design: HindcastDesign
) -> tuple[xr.DataArray, PastRain]:
    """Return the observed rain of each flow gauge's basin, and the hindcasts of that rain.

    The rain is forecast by the model that the job's bulletin would use.
    """
    assert inputs.rivers is not None
    assert inputs.layers is not None
    rivers = inputs.rivers
    areas = inputs.layers.areas
    flow = rivers.until(record.axis.last, padded=False)
    record = pad_to_cover(record, flow.axis)
    first_issue = design.issue_steps(rivers.flow.axis)[0]
    history = areas.history(record, run.executor, first_issue).load_nonempty()

    model = read_model(run.log, run.job.forecast.model)
    if "model" not in run.job.forecast.model_fields_set:
        model = rain_model(record.axis)
    setup = ModelSetup.at_issue(record, model, inputs.predictors, run.executor)
    setup.report_unused()
    hindcasts = PastForecasts(setup, run.executor, "hindcast rain")
    observed_rain = rivers.at_gauges(history.series.data)
    return observed_rain, PastRain.from_basins(hindcasts, areas, history, rivers)


def _describe_ranking(ranks: pd.DataFrame) -> Iterator[str]:
    """Yield a line of the summary for each model, and one more if the dates are too few."""
    has_rivals = len(ranks) > 1
    for row in ranks.itertuples():
        fell_back = f"fell back to climatology in {row.fell_back:.0%}"
        if not row.cases:
            yield f"Not ranked: {row.model}, which has no forecast that can be compared."
        elif pd.isna(row.rank):
            yield f"Not ranked: {row.model}, which {fell_back} of its forecasts."
        else:
            line = f"{row.rank}. {row.model}: skill {row.crpss:.3f}, MAE {row.mae:.4g}"
            if has_rivals:
                line += f", first in {row.share_first:.0%} ({row.against_best})"
            yield f"{line}; {fell_back}" if row.fell_back >= _MIN_SHARE_SHOWN else line
    if (ranks["against_best"] == CANNOT_TELL).any():
        yield (
            "There are too few issue dates to tell the models apart, so this order may be luck. "
            "An earlier 'start' gives more."
        )
