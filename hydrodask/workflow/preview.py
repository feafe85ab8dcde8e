"""What a job would do, worked out from the shape of its input. Nothing is written or started."""

import math
from dataclasses import replace

import dask.array as da
from dask.utils import format_bytes

from hydrodask.analysis.forecast.fitting import seeded
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign, outlook_plan
from hydrodask.analysis.indices.spi import spi_plan
from hydrodask.analysis.records.generate import generation_plan, synthetic_future
from hydrodask.analysis.records.screening import values_plan
from hydrodask.core.blocks import BlockPlan
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import stored_chunks
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.inputs.drought_indices import READERS
from hydrodask.workflow.inputs.job_inputs import JobInputs, read_inputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.jobs.understood import tried
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.workers.engine import Engine

_LIBRARY_BYTES = 400e6
_COPIES_OF_A_BLOCK = 5


def preview(job: Job, to_file: bool = False) -> list[str]:
    job = job.model_copy(update={"offline": True})
    output = Location.of(job.output)
    log = RunLog()
    inputs = read_inputs(job, Destination(output, to_file), log)
    plan = _main_plan(job, log, inputs)
    series = inputs.data.series
    basins = ""
    if inputs.layers and job.basins:
        basins = f"; {len(inputs.layers.polygons['basins']):,} basins"
    block = plan.site_bytes * max(math.prod(block.shape) for block in plan.blocks)
    tasks = len(plan.tasks(print)[0].dask)
    tile = " x ".join(str(max(sizes)) for sizes in plan.chunks)
    # An ingest may be tried before its output has a name.
    read, into = (tried(inputs.data), "") if job.job == "ingest" else ([], f" into {output},")
    return [
        *read,
        f"Job: {job.job},{into} on {Engine(job.cluster).venue(series.sites.size).name}.",
        f"Sites: {series.sites.size:,}, empty ones included; {series.axis.span}{basins}.",
        *inputs.predictors.describe(),
        *(line for index in inputs.drought_indices for line in index.describe()),
        f"Blocks: {len(plan.blocks):,}, of up to {tile} sites.",
        f"Tasks: {tasks:,} in the main pass.",
        f"Memory: about {format_bytes(int(_LIBRARY_BYTES + _COPIES_OF_A_BLOCK * block))} for each "
        "worker, as an estimate.",
        f"Disk: up to {format_bytes(plan.site_bytes * series.sites.size)} before compression.",
    ]


def _main_plan(job: Job, log: RunLog, inputs: JobInputs) -> BlockPlan:
    """The pass that needs the most memory; for a hindcast, that of one forecast."""
    source = inputs.data.series
    blank = da.empty(
        source.data.shape, dtype=source.data.dtype, chunks=stored_chunks(source.data)[0]
    )
    series = replace(source, data=source.data.copy(data=blank).chunk(time=-1))
    if job.job == "generate":
        settings = job.generate
        setup = ModelSetup.of(series, read_model(log, settings.model))
        shocks = seeded(settings.members, settings.seed)
        return generation_plan(
            setup,
            *synthetic_future(setup.model, series.axis, settings.years, shocks, settings.warmup),
        )
    if job.job in ("ingest", "screen", "record-length"):
        return values_plan(series)
    forecast = job.forecast
    design = OutlookDesign.from_settings(series.axis, job.spi, forecast)
    if job.job == "spi" or job.job in READERS:
        return spi_plan(series, job.spi.scales, design.method)
    setup = ModelSetup.of(series, read_model(log, forecast.model), inputs.predictors)
    return outlook_plan(setup, design, None, forecast.keep_members)
