"""This module reads a job's [data], and the store that an ingest appends them to."""

from dataclasses import dataclass, replace

from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.options import Period
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.appending.earlier_files import Append, in_units_of_older_store
from hydrodask.io.appending.gauges import Gauges
from hydrodask.io.appending.stored_options import IngestFiles, StoredOptions
from hydrodask.io.assumptions import Assumptions
from hydrodask.io.coverage import require_known_months
from hydrodask.io.emptiness import explain_emptiness, is_known_empty
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.read import read_unaggregated, read_variable, to_requested_period
from hydrodask.io.storage.locations import Location, expand
from hydrodask.workflow.inputs.as_published import published_extent, series_as_published
from hydrodask.workflow.inputs.extent import rain_region
from hydrodask.workflow.inputs.gappy_months import allowing_for_gaps
from hydrodask.workflow.inputs.layers import PolygonLayers
from hydrodask.workflow.inputs.sources import resolve_files
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job

_MAX_UNCROPPED_CELLS = 100_000
_SYNTHETIC_ATTRS = {"synthetic": "Marked as synthetic when it was ingested."}


@dataclass(frozen=True)
class DataFiles:
    """The job's main record, and the files that it came from. A grid's values are still lazy."""

    series: SiteSeries
    """The record in the period that the job works in."""
    files: list[Location]
    options: ReadOptions
    fingerprints: list[str]
    findings: Findings
    native: SiteSeries
    """The record in the files' own period, before any totalling."""
    append: Append | None = None
    """For an append, the record beside the stored one."""
    is_cropped: bool = False
    """Whether it is a grid that was cropped to the job's polygons."""

    @property
    def is_daily(self) -> bool:
        """Whether the files hold days, whichever period the job works in."""
        return self.native.axis.period == "day"

    def report_emptiness(self) -> None:
        """Refuse the record, which has no value. An append only warns, as it then loses nothing."""
        message = explain_emptiness(self.native, self.options, listed(self.files, most=2))
        if not self.append:
            raise HydrodaskError(message)
        warn(message)

    def untotalled(self) -> "DataFiles":
        """Return the same files read in their own period, such as by day."""
        options = self.options.model_copy(update={"period": self.native.axis.period})
        series = SiteSeries.from_array(to_requested_period(self.native, options))
        return replace(self, series=series, options=options)


@dataclass(frozen=True)
class StoredRecord:
    """The record that an earlier ingest wrote, and where it is."""

    location: Location
    series: SiteSeries


def read_stored_record(job: Job, location: Location) -> StoredRecord | None:
    """Read the record that an ingest appends to; None if it does not, or there is none yet."""
    if not job.appends:
        return None
    if location.suffix != ".zarr":
        raise HydrodaskError(
            f"Only a store can be appended to, and {location} does not end in .zarr."
        )
    if not location.exists():
        return None
    return StoredRecord(location, read_record(location, job.data.variable))


def read_record(location: Location, variable: str) -> SiteSeries:
    """Read what an earlier ingest wrote as it is, with even its impossible values and dates."""
    options = ReadOptions.model_validate({"variable": variable, "impossible": "keep"})
    return SiteSeries.from_array(read_variable([location], options, Findings()))


def read_data(
    job: Job, log: RunLog, polygons: PolygonLayers, stored: StoredRecord | None = None
) -> DataFiles:
    """Read the files of [data], and total them to the job's period.

    An ingest notes in the record's attributes how its files were read and what was assumed. An
    append to the `stored` record reads the new files in the same way.
    """
    settings = job.data
    findings = Findings()
    options = _data_options(job, stored)
    region = rain_region(job, polygons)
    table_files = resolve_files(job, log, settings, region)
    log.credits["rain"] = table_files.credits
    files = expand(table_files.files)
    with log.timed("read"):
        # This comes first, so that a file which changes while it is read counts as new next time.
        fingerprints = log.record_inputs(files + station_files(settings))
        ingest_files = IngestFiles(files, options, settings.model_fields_set, findings)
        stored_options = StoredOptions()
        if stored:
            stored_options = StoredOptions.from_store(stored.location, settings.variable)
            options = ingest_files.options_for_append(stored_options, stored.series)
        native = read_unaggregated(files, options, findings)
        if job.job == "merge" and native.axis.period == "day" and not options.period:
            options = options.model_copy(update={"period": "month"})  # Days are never merged.
        is_cropped = _should_crop(job, native.sites, polygons)
        if is_cropped:
            options = options.model_copy(update={"box": region})
            native = read_unaggregated(files, options, findings)
        native = series_as_published(job, "rain", native)
        options = allowing_for_gaps(job, native, options)
        series = SiteSeries.from_array(to_requested_period(native, options))
        if stored:
            series = in_units_of_older_store(series, stored.series, stored.location)
        if stored and stored.series.sites.dims == series.sites.dims == ("station",):
            gauges = Gauges(stored.series, series, listed(files, most=2), findings)
            series = gauges.match(places_are_given=bool(options.stations))
        if extent := published_extent(job, "rain"):
            fingerprints.append(extent.model_dump_json())  # A stored copy of it all will not do.
        if job.job == "ingest":
            attrs = ingest_files.options_to_store(stored_options, options).attrs
            attrs |= Assumptions.from_findings(findings, series, options).attrs
            attrs |= _SYNTHETIC_ATTRS if settings.synthetic else {}
            series = replace(series, data=series.data.assign_attrs(attrs))

    findings.report(series.variable)
    append = None
    if stored:
        require_known_months(findings, stored.series.data.attrs)
        append = Append.from_records(stored.location, stored.series, series, files)
        append.check()
    elif job.job == "ingest" and native.axis.period != series.axis.period:
        series = replace(series, data=series.data.assign_attrs(totalled_from=native.axis.period))
    log.findings[series.variable] = findings
    data_files = DataFiles(
        series, files, options, fingerprints, findings, native, append, is_cropped
    )
    if is_known_empty(series.data):
        data_files.report_emptiness()
    return data_files


def _should_crop(job: Job, sites: Sites, polygons: PolygonLayers) -> bool:
    """Return whether the record is a grid that is to be cropped to the job's polygons."""
    if job.main_layer not in polygons or not sites.is_grid:
        return False
    if job.data.crop is not None:
        return job.data.crop
    return sites.size > _MAX_UNCROPPED_CELLS or job.job == "ingest" or bool(job.data.source)


def read_options(table: ReadOptions, period: Period | None) -> ReadOptions:
    """Return only the reader's options from a table of the job, with the period to total to."""
    values = table.model_dump(include=set(ReadOptions.model_fields))
    return ReadOptions.model_validate(values | {"period": period})


def station_files(options: ReadOptions) -> list[Location]:
    """Return the table of stations that the options name, as a list that may be empty."""
    return expand([options.stations]) if options.stations else []


def _data_options(job: Job, stored: StoredRecord | None) -> ReadOptions:
    """Return the options of [data], with the defaults that the kind of job implies."""
    settings = job.data
    period = "month" if job.job == "bulletin" else settings.period
    if period is None and stored:
        period = stored.series.axis.period
    options = read_options(settings, period)
    if job.job == "screen" and "impossible" not in settings.model_fields_set:
        # Screening is there to find such values.
        options = options.model_copy(update={"impossible": "keep"})
    if stored and stored.series.sites.is_grid and not settings.box:
        # New maps are cropped to the stored ones.
        positions = stored.series.sites.positions()
        south, west = positions.min(axis=0).tolist()
        north, east = positions.max(axis=0).tolist()
        options = options.model_copy(update={"box": (west, south, east, north)})
    return options
