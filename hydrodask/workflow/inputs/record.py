"""A job's [data], and the store that an ingest appends them to."""

from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Period
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.memory import Memory, Reading
from hydrodask.io.coverage import require_known_months
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.read import as_asked, read_locations, read_own_period
from hydrodask.io.storage.locations import Location, expand
from hydrodask.workflow.inputs.extent import box_over
from hydrodask.workflow.inputs.layers import PolygonLayers
from hydrodask.workflow.inputs.sources import files_behind
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job

_CROPPED_ABOVE_CELLS = 100_000


@dataclass(frozen=True)
class DataFiles:
    """The data as the files hold them; not yet read if they are a grid."""

    series: SiteSeries
    files: list[Location]
    options: ReadOptions
    fingerprints: list[str]
    findings: Findings
    untotalled: SiteSeries
    """In the files' own period."""

    @property
    def is_daily(self) -> bool:
        return self.untotalled.axis.period == "day"

    def by_day(self) -> "DataFiles":
        options = self.options.model_copy(update={"period": "day"})
        days = SiteSeries.of(as_asked(self.untotalled, options))
        return replace(self, series=days, options=options)


@dataclass(frozen=True)
class StoredRecord:
    place: Location
    series: SiteSeries


def read_stored_record(job: Job, place: Location) -> StoredRecord | None:
    """What an ingest appends to; None if it does not, or there is nothing there yet."""
    if not (job.job == "ingest" and job.ingest.append):
        return None
    if place.suffix != ".zarr":
        raise HydrodaskError(f"Only a store can be appended to, and {place} does not end in .zarr.")
    if not place.exists():
        return None
    return StoredRecord(place, read_record(place, job.data.variable))


def read_record(place: Location, variable: str) -> SiteSeries:
    """What an earlier ingest wrote, as it is."""
    options = ReadOptions.model_validate({"variable": variable, "impossible": "keep"})
    return SiteSeries.of(read_locations([place], options, Findings()))


def read_data(
    job: Job, log: RunLog, polygons: PolygonLayers, stored: StoredRecord | None = None
) -> DataFiles:
    data = job.data
    findings = Findings()
    options = _data_options(job, stored)
    region = data.box or box_over(polygons)
    files = expand(files_behind(job, log, data, region))
    with log.timed("read"):
        reading = Reading(files, options, data.model_fields_set, findings)
        memory = Memory()
        if stored:
            memory = Memory.of(stored.place, data.variable)
            options = reading.recalled(memory, stored.series)
        own = read_own_period(files, options, findings)
        large = own.sites.size > _CROPPED_ABOVE_CELLS or job.job == "ingest" or data.source
        crop = large if data.crop is None else data.crop
        if crop and "basins" in polygons and "lat" in own.sites.dims:
            options = options.model_copy(update={"box": region})
            own = read_own_period(files, options, findings)
        series = SiteSeries.of(as_asked(own, options))
        fingerprints = log.fingerprint(files + stations_table(data))
        if job.job == "ingest":
            attrs = reading.remembered(memory, options).attrs
            series = replace(series, data=series.data.assign_attrs(attrs))
    findings.report(series.variable)
    if stored:
        require_known_months(findings, stored.series.data.attrs)
    elif job.job == "ingest" and own.axis.period != series.axis.period:
        series = replace(series, data=series.data.assign_attrs(totalled_from=own.axis.period))
    log.findings[series.variable] = findings
    return DataFiles(series, files, options, fingerprints, findings, own)


def read_options(table: ReadOptions, period: Period | None) -> ReadOptions:
    values = table.model_dump(include=set(ReadOptions.model_fields))
    return ReadOptions.model_validate(values | {"period": period})


def stations_table(options: ReadOptions) -> list[Location]:
    return expand([options.stations]) if options.stations else []


def _data_options(job: Job, stored: StoredRecord | None) -> ReadOptions:
    data = job.data
    period = "month" if job.job == "bulletin" else data.period
    options = read_options(data, period or (stored.series.axis.period if stored else None))
    if job.job == "screen" and "impossible" not in data.model_fields_set:
        options = options.model_copy(update={"impossible": "keep"})
    if stored and stored.series.sites.is_grid and not data.box:
        positions = stored.series.sites.positions()
        south, west = np.min(positions, 0).tolist()
        north, east = np.max(positions, 0).tolist()
        options = options.model_copy(update={"box": (west, south, east, north)})
    return options
