"""A dry run says how the input is read, and what the job would do. It writes and starts nothing."""

import math
from dataclasses import replace

import dask.array as da
from dask.utils import format_bytes

from hydrodask.analysis.forecast.fitting import seeded_shocks
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign, outlook_plan
from hydrodask.analysis.indices.spi import spi_plan
from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.analysis.outlook.issue_dekad import rain_at_dekad
from hydrodask.analysis.records.generate import generation_plan, synthetic_future
from hydrodask.analysis.records.generators import set_up_generators
from hydrodask.analysis.records.screen_checks import values_plan
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.errors import listed
from hydrodask.core.execution import DIRECT
from hydrodask.core.periods import TimeAxis, first_and_last_day, label, last_whole_step
from hydrodask.core.sites import SiteSeries
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import stored_chunks
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.inputs.arrival import require_dates, require_reports
from hydrodask.workflow.inputs.job_inputs import JobInputs, read_inputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.inputs.reservoirs import check_reservoirs, columns_read
from hydrodask.workflow.jobs.reading_summary import describe_dry_run
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.schedule.staleness import warn_if_stale
from hydrodask.workflow.settings import Job
from hydrodask.workflow.workers.engine import TaskEngine

# A worker's memory is estimated as that of its libraries, plus some copies of the largest block.
_LIBRARY_BYTES = 400e6
_COPIES_OF_A_BLOCK = 5


def preview(job: Job, to_file: bool = False) -> list[str]:
    """Return the lines of a dry run: the job's sites, blocks, tasks, memory and disk space."""
    job = job.model_copy(update={"offline": True})
    output = Location.parse(job.output)
    log = RunLog()
    inputs = read_inputs(job, Destination(output, to_file), log)
    job = inputs.job
    if not job.data.source:  # The run would first fetch the months that the cache lacks.
        require_dates(inputs, log)
    plan = _main_plan(job, log, inputs)
    size_lines = _describe_size(plan, inputs.series.sites.size)

    series = inputs.data.series
    record = _question_end(job, inputs)
    if not job.data.source:
        warn_if_stale(job, label(record.last, record.period), inputs.is_synthetic)
    reservoir_lines = _describe_reservoirs(inputs, record)
    venue = TaskEngine(job.cluster).venue(series.sites.size)
    # Tables are in memory already. A grid's values are read only when its reading is the job.
    shows_reading = job.job == "ingest" or inputs.data.findings.table_count
    lines = describe_dry_run(inputs.data) if shows_reading else []
    if job.job == "ingest":
        # An ingest may be tried before its output has a name.
        lines.append(f"Job: {job.job}, on {venue.name}.")
    else:
        lines.append(f"Job: {', '.join(job.kinds)}, into {output}, on {venue.name}.")

    basins = ""
    if inputs.layers:
        for key in job.layer_tables:
            layer = inputs.layers.polygons[key]
            parents = layer.details.parents
            basins += f"; {len(layer):,} {key}" + (f" within {parents.layer}" if parents else "")
    lines.append(f"Sites: {series.sites.size:,}, empty ones included; {series.axis.span}{basins}.")
    if inputs.gauges:
        lines.append(inputs.gauges.describe())
    lines += inputs.predictors.describe()
    for index in inputs.drought_indices:
        lines += index.describe()
    return lines + reservoir_lines + size_lines


def _question_end(job: Job, inputs: JobInputs) -> TimeAxis:
    """Give the run's own warnings of zeros and copies, and return the axis up to the issue date.

    A record that is not in memory is not read, and is taken to end at `as_of` or its last date.
    """
    data = inputs.data
    source = str(data.files[0])
    if data.series.data.chunks or data.append:
        axis = data.series.axis
        if not job.as_of or not inputs.reservoirs:
            return axis
        _, last_day = first_and_last_day(job.as_of, "as_of")
        return axis.head(last_whole_step(last_day, axis.period) - axis.start + 1)
    record = RecordWithCounts.count(data.series, DIRECT)
    is_ten_day = job.bulletin.every == "dekad"
    needs_days = is_ten_day or (job.awaits and job.job == "bulletin" and data.is_daily)
    native = RecordWithCounts.count(data.native, DIRECT) if needs_days else None
    require_reports(job, record, native, DIRECT)
    if is_ten_day and native is not None:
        return rain_at_dekad(record, native, job.as_of, source, DIRECT).series.axis
    if "bulletin" in job.kinds or "forecast" in job.kinds:
        return record.at_issue(job.as_of, source).series.axis
    record = record.until(job.as_of, source)
    record.question_end()
    return record.series.axis


def _describe_reservoirs(inputs: JobInputs, record: TimeAxis) -> list[str]:
    """Say what was read of each reservoir, all in hm3, so that a wrong unit or column shows."""
    check_reservoirs(inputs.reservoirs, record, inputs.job.forecast.horizon)
    ahead = record.following(inputs.job.forecast.horizon)
    flow = inputs.rivers.flow if inputs.rivers else inputs.series
    lines = []
    for gauged in inputs.reservoirs:
        plan = gauged.reservoir.plan(ahead)
        storage = gauged.storage_at_issue(record)
        held = "not known" if math.isnan(storage) else f"{storage:,.1f} hm3"
        gauges = listed(flow.sites.names()[index] for index in gauged.gauges)
        evaporation = f"{plan.evaporation.sum():,.1f} hm3"
        if plan.evaporation_depth.any():
            evaporation = f"{plan.evaporation_depth.sum():,.0f} mm"
        at_end = {name: curve[-1] for name, curve in plan.rule_curves.items()}
        at_end["carryover"] = plan.carryover
        lines += [
            f"Reservoir {gauged.name}: fed by {gauges}, in {flow.attrs['units']}.",
            *(f"  {key}: {place}" for key, place in columns_read(gauged).items()),
            f"  Storage: {held} on {record.last_day}; capacity {plan.capacity:,.1f} hm3, of which "
            f"{plan.dead_storage:,.1f} is dead.",
            f"  Up to {ahead.last_day}: demand {plan.demand.sum():,.1f} hm3; evaporation "
            f"{evaporation}.",
            f"  On that day: {listed(f'{name} {hm3:,.1f} hm3' for name, hm3 in at_end.items())}.",
        ]
    return lines


def _describe_size(plan: BlockPlan, site_count: int) -> list[str]:
    """Return lines on the plan's blocks and tasks, and on the memory and disk that it needs."""
    block_shape = " x ".join(str(max(sizes)) for sizes in plan.chunks)
    # The graph is only counted, so any function can stand in for the one that writes a block.
    task_count = len(plan.tasks(print)[0].dask)
    block_bytes = plan.site_bytes * max(math.prod(block.shape) for block in plan.blocks)
    worker_bytes = int(_LIBRARY_BYTES + _COPIES_OF_A_BLOCK * block_bytes)
    return [
        f"Blocks: {len(plan.blocks):,}, of up to {block_shape} sites.",
        f"Tasks: {task_count:,} in the main pass.",
        f"Memory: about {format_bytes(worker_bytes)} for each worker, as an estimate.",
        f"Disk: up to {format_bytes(plan.site_bytes * site_count)} before compression.",
    ]


def _blank_like_staged(series: SiteSeries) -> SiteSeries:
    """Return a lazy series with no values, chunked as this one would be after staging."""
    data = series.data
    chunks, _ = stored_chunks(data)
    blank = da.empty(data.shape, dtype=data.dtype, chunks=chunks)
    return replace(series, data=data.copy(data=blank).chunk(time=-1))


def _main_plan(job: Job, log: RunLog, inputs: JobInputs) -> BlockPlan:
    """Return the plan of the pass that needs most memory; for a hindcast, that of one forecast."""
    series = _blank_like_staged(inputs.series)
    if "generate" in job.kinds:
        settings = job.generate
        models = [read_model(log, spec) for spec in settings.specs]
        shocks = seeded_shocks(settings.members, settings.seed)
        plans = []
        for setup in set_up_generators(series, models, settings, DIRECT).values():
            future, kept_axis = synthetic_future(
                setup.model, setup.series.axis, settings.years, shocks, settings.warmup
            )
            plans.append(generation_plan(setup, future, kept_axis))
        return max(plans, key=lambda plan: plan.site_bytes)
    if set(job.kinds) <= {"ingest", "screen", "record-length", "flow-duration", "merge"}:
        return values_plan(series)
    design = OutlookDesign.from_settings(series.axis, job.spi, job.forecast, series.variable)
    if set(job.kinds).isdisjoint({"bulletin", "forecast", "hindcast"}):
        return spi_plan(series, job.spi.scales, design.method)
    setup = ModelSetup.from_series(series, read_model(log, job.forecast.model), inputs.predictors)
    return outlook_plan(setup, design, weights=None, keep_members=job.forecast.keep_members)
