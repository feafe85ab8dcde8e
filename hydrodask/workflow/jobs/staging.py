"""Staging copies a job's record into a Zarr store, from which workers read blocks of sites."""

import math
from dataclasses import replace

import xarray as xr

from hydrodask.analysis.outlook.issue_date import KnownRain, RecordWithCounts
from hydrodask.analysis.outlook.issue_dekad import rain_at_dekad
from hydrodask.core.arrays import Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.periods import label
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.read import to_requested_period
from hydrodask.io.storage.store import open_lazily, open_store, stored_chunks
from hydrodask.workflow.inputs.arrival import require_reports
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.record import DataFiles
from hydrodask.workflow.inputs.reservoirs import check_reservoirs
from hydrodask.workflow.jobs.correction import correct_known_rain, correct_record
from hydrodask.workflow.jobs.run import Run

DATA_STEP = "data"
# A record that would be stored in more chunks than this goes through a store of wide tiles.
_MAX_CHUNKS = 50_000
# Reading a tile in up to this many chunks of time in each pass costs less than joining them once.
_MAX_TIME_CHUNKS_ON_DISK = 128
_MAX_TIME_CHUNKS_AS_OBJECTS = 4


def stage_files(run: Run, data_files: DataFiles) -> RecordWithCounts:
    """Copy the whole record into the work folder, and count the sites that report at each step.

    The series that comes back reads lazily from the store. The workers are started here.
    """
    series = data_files.series
    _start_workers(run, data_files)
    file_names = [file.name for file in data_files.files]
    depends_on = [data_files.fingerprints, file_names, data_files.options, series.data.attrs]
    depends_on.append(series.axis)  # The same files give a month more once that month is over.
    data = _in_long_chunks(run, series, depends_on)
    store = run.executor.store(DATA_STEP, data.to_dataset(), depends_on)

    name = series.data.name
    stored = open_lazily(store)[name]
    steps_per_chunk = stored.encoding["preferred_chunks"]["time"]
    most_chunks = _MAX_TIME_CHUNKS_ON_DISK if store.is_local else _MAX_TIME_CHUNKS_AS_OBJECTS
    if most_chunks * steps_per_chunk < series.axis.length and run.job.job != "ingest":
        # Maps that came a few at a time are joined along time once, not in every pass.
        stored = _store_in_blocks(run, "join", stored, series.sites)
    return _count_stored(run, series, stored, data_files)


def stage_record(run: Run, inputs: JobInputs) -> SiteSeries:
    """Stage the job's record up to `as_of`, and correct it if the job has gauges."""
    series = stage_uncorrected(run, inputs)
    return correct_record(run, series, inputs.gauges) if inputs.gauges else series


def stage_uncorrected(run: Run, inputs: JobInputs) -> SiteSeries:
    """Stage the job's record, and return it up to `as_of`, or whole if that is not set."""
    record = stage_files(run, inputs.data)
    require_reports(run.job, record, None, run.executor)
    record = record.until(run.job.as_of, str(inputs.data.files[0]))
    record.question_end()
    _log_last_date(run, record.series)
    return record.series


def stage_basins_or_sites(run: Run, inputs: JobInputs) -> SiteSeries:
    """Stage the record, and return the basins' means if the job has basins, or else the sites."""
    series = stage_record(run, inputs)
    if inputs.layers is None or not run.job.basins:
        return series
    history = inputs.layers.areas.history(series, run.executor)
    return history.load_nonempty().series


def stage_rain_at_issue(run: Run, inputs: JobInputs, with_days: bool = False) -> KnownRain:
    """Stage the job's record, and return what is known of it at the issue date.

    With `with_days`, the daily values are staged first, and then totalled from their store. A
    ten-day bulletin does the same with rain by dekad.
    """
    is_ten_day = run.job.bulletin.every == "dekad"
    if with_days or is_ten_day:
        days = stage_files(run, inputs.data.untotalled())
        lazy_totals = SiteSeries.from_array(to_requested_period(days.series, inputs.data.options))
        stored = _store_in_blocks(run, "totals", lazy_totals.data, lazy_totals.sites)
        totals = _count_stored(run, lazy_totals, stored, inputs.data)
    else:
        days = None
        totals = stage_files(run, inputs.data)
    require_reports(run.job, totals, days, run.executor)
    source = str(inputs.data.files[0])
    if is_ten_day and days is not None:
        rain = rain_at_dekad(totals, days, run.job.as_of, source, run.executor)
    else:
        rain = KnownRain.at_issue(totals, days, run.job.as_of, source)
    _log_last_date(run, rain.series)
    # Only now is the issue date known for certain, and no forecast has been made yet.
    check_reservoirs(inputs.reservoirs, rain.series.axis, run.job.forecast.horizon)
    return correct_known_rain(run, rain, inputs.gauges) if inputs.gauges else rain


def _start_workers(run: Run, data_files: DataFiles) -> None:
    """Start or join the cluster, and check that its workers can reach the files that they need."""
    engine = run.executor.engine
    with run.log.timed("start workers"):
        engine.prepare(data_files.series.sites.size)
        # Only a lazy record is read by the workers themselves.
        shared_files = []
        if data_files.series.data.chunks:
            shared_files = [
                file for file in data_files.files if not file.address.startswith("http")
            ]
        engine.check(run.executor.work, shared_files[:1])


def _store_in_blocks(run: Run, step: str, data: xr.DataArray, sites: Sites) -> xr.DataArray:
    """Write the data to a store whose chunks hold the whole time axis, and open that lazily."""
    plan = BlockPlan(_unchanged, {"observed": data}, sites, {"observed": Output(("time",))})
    return run.executor.run(step, plan)["observed"].transpose(*data.dims)


def _count_stored(
    run: Run, series: SiteSeries, stored: xr.DataArray, data_files: DataFiles
) -> RecordWithCounts:
    """Give the series the values of its stored copy, and count the sites that report."""
    series = replace(series, data=series.data.copy(data=stored.data))
    record = RecordWithCounts.count(series, run.executor)
    if not record.reporting.any():
        data_files.report_emptiness()
    return record


def _in_long_chunks(run: Run, series: SiteSeries, depends_on: object) -> xr.DataArray:
    """Return the data in chunks that are long enough in time to be cut into tiles of sites.

    Large maps come a few steps at a time, and cut straight into tiles they would make millions of
    tiny files. So they go through a store of wide tiles, of which a task can hold many steps.
    """
    data = series.data
    store_chunks, task_chunks = stored_chunks(data)
    if not data.chunks or data.size <= _MAX_CHUNKS * math.prod(store_chunks):
        return data

    # The two stores have the fewest files if a wide tile is halfway, on a log scale, between a
    # task's part of the map and a tile.
    tiles_per_task = math.prod(task_chunks.values()) / math.prod(store_chunks)
    tiles_across = round(tiles_per_task ** (1 / (2 * len(series.sites.dims))))
    if tiles_across == 1:
        return data
    store = run.executor.store("wide tiles", data.to_dataset(), depends_on, across=tiles_across)
    wide = open_store(store)[data.name]
    _, long_chunks = stored_chunks(wide.chunk(wide.encoding["preferred_chunks"]))
    return data.copy(data=wide.chunk(long_chunks).data)


def _log_last_date(run: Run, series: SiteSeries) -> None:
    """Note the record's last date as the run's `as_of`."""
    run.log.facts["as_of"] = label(series.axis.last, series.axis.period)


def _unchanged(block: Arrays) -> Arrays:
    """Return a block as it is, for a plan whose only purpose is to store its input anew."""
    return block
