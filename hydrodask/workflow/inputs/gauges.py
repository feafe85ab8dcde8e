"""This module reads the rain gauges that correct a job's [data]."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.merging.gauges import MERGED_PERIODS, GaugeRecord
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.geometry import inside_box
from hydrodask.core.options import Period
from hydrodask.core.periods import nests
from hydrodask.core.sites import SiteSeries
from hydrodask.io.emptiness import explain_emptiness, is_known_empty
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.read import read_unaggregated
from hydrodask.io.storage.locations import Location, expand
from hydrodask.workflow.inputs.as_published import series_as_published
from hydrodask.workflow.inputs.credits import file_names
from hydrodask.workflow.inputs.record import DataFiles, read_options, station_files
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import SETTINGS_BY_KIND

# A reader's message names options as those of [data] are named.
_WHERE_OPTIONS_GO = (
    "These are the gauges, so a reading option for them goes in [gauges]. On the command line, "
    "use its --gauges-... flag, or else ingest them with that option and give --gauges the store."
)


@dataclass(frozen=True)
class GaugeFiles:
    """The gauges that correct a job's rain. They are in memory."""

    series: SiteSeries
    """Their totals on the rain's time axis."""
    record: GaugeRecord
    fill: bool
    """Whether the job works on the gauges themselves, and not on the sites of [data]."""

    @property
    def native(self) -> SiteSeries:
        """Their record in the files' own period, before any totalling."""
        return self.record.series

    @property
    def is_daily(self) -> bool:
        return self.native.axis.period == "day"

    @property
    def has_dekads(self) -> bool:
        """Whether they were read by dekad or by day."""
        return nests(self.native.axis.period, "dekad")

    def describe(self) -> str:
        """Return a line for a dry run."""
        use = "are filled from the satellite" if self.fill else "correct the rain"
        axis = self.native.axis
        return f"Gauges: {self.native.sites.size:,}, by {axis.period}, {axis.span}; they {use}."


def require_kinds_for_gauges(job: Job) -> None:
    """Refuse a study of which only some parts would use the gauges."""
    uncorrected = [kind for kind in job.kinds if "gauges" not in SETTINGS_BY_KIND[kind]]
    if job.gauges and uncorrected:
        raise HydrodaskError(
            f"[gauges] does not correct the rain for {listed(uncorrected)}, so the parts of this "
            "study would rest on different rain. Run those in a job of their own. To run them on "
            "the corrected rain, name the store of a merge job in [data]."
        )


def read_gauges(job: Job, log: RunLog, data: DataFiles) -> GaugeFiles | None:
    """Read [gauges], or return None if the job has no such table."""
    settings = job.gauges
    if settings is None and "merge" in job.kinds:
        raise HydrodaskError("A merge needs gauges. Name their files in [gauges] (--gauges).")
    if settings is None:
        return None
    rain = data.series
    _require_correctable(rain, listed(data.files, most=2))
    files = expand(settings.files)
    where = listed(files, most=2)
    log.record_inputs(files + station_files(settings))
    log.credits["gauges"] = file_names(settings.files)

    findings = Findings()
    options = read_options(settings, rain.axis.period)
    with log.timed("read"):
        native = _read_native(files, options, findings)
    findings.report("gauges", _WHERE_OPTIONS_GO)
    log.findings["gauges"] = findings
    _require_gauges(native, rain.axis.period, where)
    if settings.fill and job.bulletin.every == "dekad" and not nests(native.axis.period, "dekad"):
        raise HydrodaskError(
            f"A ten-day bulletin on filled gauges needs them by day or by dekad, and {where} is by "
            f"{native.axis.period}. Remove 'fill' from [gauges], or 'every' from [bulletin]."
        )
    if data.options.box:
        native = _within_region(native, data.options.box, where)
    native = series_as_published(job, "gauges", native)
    record = GaugeRecord.from_array(native.data, settings.stated_min_complete)
    if is_known_empty(record.whole_totals(rain.axis.period)):
        raise HydrodaskError(f"{explain_emptiness(native, options, where)} {_WHERE_OPTIONS_GO}")
    return GaugeFiles(record.totals(rain.axis), record, settings.fill)


def _require_correctable(rain: SiteSeries, where: str) -> None:
    if rain.variable != "rain":
        raise HydrodaskError("With [gauges], [data] must be rain. Remove its 'variable'.")
    if not _has_positions(rain):
        raise HydrodaskError(
            f"{where} gives no coordinates, so [gauges] cannot correct it. Name a table of "
            "station, lat and lon as 'stations' in [data] (--stations)."
        )
    if rain.axis.period not in MERGED_PERIODS:
        raise HydrodaskError(
            f"Gauges correct rain by month, half-month or dekad, and this job works on {where} by "
            f"{rain.axis.period}. Set {option('period', 'month')} in [data], or leave out [gauges]."
        )


def _read_native(files: list[Location], options: ReadOptions, findings: Findings) -> SiteSeries:
    """Read the gauges in their own period. A grid is refused."""
    try:
        native = read_unaggregated(files, options, findings)
    except HydrodaskError as error:
        raise type(error)(f"{error} {_WHERE_OPTIONS_GO}") from None
    if native.sites.dims != ("station",):
        raise HydrodaskError(
            f"{listed(files, most=2)} is a grid, and [gauges] takes a table of gauges. The "
            "satellite's grid goes in [data]."
        )
    return native


def _require_gauges(native: SiteSeries, rain_period: Period, where: str) -> None:
    """Refuse gauges that cannot be placed, or that cannot be totalled to the rain's period."""
    if not _has_positions(native):
        raise HydrodaskError(
            f"{where} gives no coordinates for the gauges. Name a table of station, lat and lon "
            "as 'stations' in [gauges] (--gauges-stations)."
        )
    period = native.axis.period
    if not nests(period, "month"):
        raise HydrodaskError(
            f"{where} holds totals by {period}. Give the gauges by month or a shorter period; or "
            "if their dates mislead, set 'source_period' in [gauges]."
        )
    if not nests(period, rain_period):
        raise HydrodaskError(
            f"{where} holds totals by {period}, which cannot correct rain by {rain_period}. "
            f"Set {option('period', 'month')} in [data]."
        )


def _has_positions(series: SiteSeries) -> bool:
    return series.sites.is_grid or bool(np.isfinite(series.sites.positions()).all(axis=1).any())


def _within_region(gauges: SiteSeries, box: tuple[float, ...], where: str) -> SiteSeries:
    """Leave out the gauges beyond the box that the rain was cropped to, which are not faulty."""
    positions = gauges.sites.positions()
    is_inside = inside_box(positions, box)
    if not is_inside.any():
        limits = ", ".join(f"{limit:g}" for limit in box)
        raise HydrodaskError(
            f"{where}: no gauge lies in the region that the rain was cropped to ({limits}: west, "
            "south, east, north). Check their coordinates, or set a wider 'box' in [data]."
        )
    is_beyond = ~is_inside & ~np.isnan(positions).any(axis=1)
    if not is_beyond.any():
        return gauges
    names = np.array(gauges.sites.names())[is_beyond].tolist()
    Caveat(
        "gauges_beyond_region",
        {"names": names},
        f"These gauges lie beyond the region that the rain was cropped to, and are not used: "
        f"{listed(names)}. If one should count, check its coordinates, or set a wider 'box' in "
        "[data].",
        Weight.SLIGHT,
    ).report()
    return SiteSeries.from_array(gauges.data.isel(station=~is_beyond))
