"""The source, put into a store that the workers read in blocks of sites."""

import math
from dataclasses import replace

import xarray as xr

from hydrodask.analysis.outlook.issue_date import CountedRecord, KnownRain
from hydrodask.core.arrays import Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import label
from hydrodask.core.sites import SiteSeries
from hydrodask.io.read import as_asked
from hydrodask.io.storage.store import open_lazily, open_store, stored_chunks
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.record import DataFiles
from hydrodask.workflow.jobs.run import Run

DATA_STEP = "data"
_MOST_CHUNKS = 50_000
# Reading a tile in so many pieces in each pass costs less than joining them once.
_MOST_PIECES = 4


def staged(run: Run, source: DataFiles) -> CountedRecord:
    series = source.series
    with run.log.timed("start workers"):
        run.executor.engine.prepare(series.sites.size)
        shared = [place for place in source.files if not place.address.startswith("http")]
        run.executor.engine.check(run.executor.work, shared[:1] if series.data.chunks else [])
    depends_on = [source.fingerprints, [place.name for place in source.files], source.options]
    depends_on = [depends_on, series.data.attrs]
    store = run.executor.store(
        DATA_STEP, _in_long_chunks(run, series, depends_on).to_dataset(), depends_on
    )
    stored = open_lazily(store)[series.data.name]
    steps_a_chunk = open_store(store)[series.data.name].encoding["preferred_chunks"]["time"]
    if _MOST_PIECES * steps_a_chunk < series.axis.length and run.job.job != "ingest":
        # Maps that came a few at a time are joined along time once, not in every pass.
        plan = BlockPlan(
            _unchanged, {"observed": stored}, series.sites, {"observed": Output(("time",))}
        )
        stored = run.executor.run("join", plan)["observed"].transpose(*stored.dims)
    return CountedRecord.count(
        replace(series, data=series.data.copy(data=stored.data)), run.executor
    )


def known_record(run: Run, inputs: JobInputs) -> SiteSeries:
    """The staged record, up to `as_of` or else whole."""
    known = staged(run, inputs.data).until(run.job.as_of, str(inputs.data.files[0]))
    _log_last_date(run, known.series)
    return known.series


def known_rain(run: Run, inputs: JobInputs, with_days: bool = False) -> KnownRain:
    """The staged record at the issue date. Days are staged, and then totalled from the store."""
    days = None
    if with_days:
        days = staged(run, inputs.data.by_day())
        totals = _staged_totals(run, SiteSeries.of(as_asked(days.series, inputs.data.options)))
    else:
        totals = staged(run, inputs.data)
    known = KnownRain.at_issue(totals, days, run.job.as_of, str(inputs.data.files[0]))
    _log_last_date(run, known.series)
    return known


def _staged_totals(run: Run, series: SiteSeries) -> CountedRecord:
    outputs = {"observed": Output(("time",))}
    plan = BlockPlan(_unchanged, {"observed": series.data}, series.sites, outputs)
    stored = run.executor.run("totals", plan)["observed"].transpose(*series.data.dims)
    series = replace(series, data=series.data.copy(data=stored.data))
    return CountedRecord.count(series, run.executor)


def _in_long_chunks(run: Run, series: SiteSeries, depends_on: object) -> xr.DataArray:
    """Large maps come a few at a time, and cut straight into tiles they would make millions of
    tiny files. So they go through a store of wide tiles, of which a task can hold many steps."""
    data, dims = series.data, series.sites.dims
    chunks, task = stored_chunks(data)
    if not data.chunks or data.size <= _MOST_CHUNKS * math.prod(chunks):
        return data
    # Halfway between a task's part of the map and a tile, the two stores have the fewest files.
    tiles = math.prod(task.values()) / math.prod(chunks)
    across = round(tiles ** (1 / (2 * len(dims))))
    if across == 1:
        return data
    store = run.executor.store("wide tiles", data.to_dataset(), depends_on, across=across)
    wide = open_store(store)[data.name]
    _, task = stored_chunks(wide.chunk(wide.encoding["preferred_chunks"]))
    return data.copy(data=wide.chunk(task).data)


def _log_last_date(run: Run, series: SiteSeries) -> None:
    run.log.facts["as_of"] = label(series.axis.last, series.axis.period)


def subject(run: Run, inputs: JobInputs) -> SiteSeries:
    """What a study works on: the basins' rain if basins are given, and else the sites'."""
    series = known_record(run, inputs)
    if inputs.layers is None or not run.job.basins:
        return series
    return inputs.layers.areas.history(series, run.executor).required().series


def _unchanged(block: Arrays) -> Arrays:
    return block
