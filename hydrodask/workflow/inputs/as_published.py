"""A rerun cuts each input to the dates and the gauges that it had when the bulletin was made.

Whatever has been added since is then left out, even if it is about a month before the issue date.
For any other job, these functions leave out nothing.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.indices.water_balance import Spei
from hydrodask.analysis.outlook.agency_chances import AgencyChances
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import ONE_DAY, TimeAxis, label, to_dates
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.sources.protocol import DataSource, Need
from hydrodask.workflow.published.record import Extent, published_run
from hydrodask.workflow.settings import Job

# The day before any record, at which a gauge that had no value ends.
_NEVER = "0000-01-01"


def published_extent(job: Job, name: str) -> Extent | None:
    """Return where an input began and ended on the day, if the job is a rerun and knows that."""
    published = published_run(job)
    return published.record.extents.get(name) if published else None


def went_without(job: Job, name: str) -> bool:
    """Tell whether the job is a rerun of a bulletin that was made without this input."""
    published = published_run(job)
    return published is not None and published.lacked(name)


def last_day_used(job: Job) -> str | None:
    """Return the last day of rain that the published bulletin saw, if that is known."""
    published = published_run(job)
    fingerprint = (published.record.fingerprints or {}).get("rain") if published else None
    return fingerprint.until if fingerprint else None


def is_cached_as_published(job: Job, name: str, source: DataSource, need: Need) -> bool:
    """Tell whether the job is a rerun, and a source's cache reaches as far as it did on the day."""
    published = published_run(job)
    if published is None or name not in published.record.sources:
        return False
    cached = source.cached_files(need)
    wanted = min(published.record.sources[name].newest, label(need.last, "month"))
    return bool(cached.files) and cached.newest >= wanted


def series_as_published(job: Job, name: str, series: SiteSeries) -> SiteSeries:
    """Cut a record to its dates and gauges of that day, and each gauge where it then ended."""
    extent = published_extent(job, name)
    if extent is None:
        return series
    data = _within(series.data, "time", extent)
    if not data.size:
        raise _nothing_left(job, name, f"from {extent.first} to {extent.last}")
    if extent.sites is not None and len(series.sites.dims) == 1:
        (dim,) = series.sites.dims
        indices = {site: index for index, site in enumerate(series.sites.names())}
        ends = {indices[site]: end for site, end in extent.sites.items() if site in indices}
        if not ends:
            raise _nothing_left(job, name, "at the gauges")
        data = data.isel({dim: list(ends)})
        last_days = np.array([end or _NEVER for end in ends.values()], "datetime64[D]")
        is_known = data["time"].variable <= xr.Variable(dim, last_days.astype("datetime64[s]"))
        data = data.copy(data=data.variable.where(is_known).transpose(*data.dims).data)
    first = int(np.searchsorted(series.data["time"].values, data["time"].values[0]))
    axis = replace(series.axis, start=series.axis.start + first, length=data.sizes["time"])
    return SiteSeries(data, axis, Sites.from_array(data))


def predictor_as_published(
    job: Job, name: str, data: xr.DataArray, dim: str = "time"
) -> xr.DataArray:
    """Cut a predictor along its dates. It is then as late as it was on the day."""
    extent = published_extent(job, name) or _extent_by_lag(job, name)
    if extent is None:
        return data
    if extent.last is None:
        return data.where(False)
    known = _within(data, dim, extent)
    if not known.size:
        raise _nothing_left(job, name, f"up to {extent.last}")
    return known


def reservoir_as_published(job: Job, gauged: GaugedReservoir) -> GaugedReservoir:
    """Leave out the readings of a reservoir's storage that have been added since."""
    extent = published_extent(job, f"storage {gauged.name}")
    record = gauged.record
    if extent is None or record is None:
        return gauged
    first = np.datetime64(extent.first or _NEVER)
    last = np.datetime64(extent.last or _NEVER)
    is_known = (record.days >= first) & (record.days <= last)
    known = replace(record, days=record.days[is_known], volumes=record.volumes[is_known])
    return replace(gauged, record=known)


def indices_at_issue(
    job: Job, indices: Iterable[DroughtIndex], months: TimeAxis
) -> tuple[DroughtIndex, ...]:
    """Load the weather up to the issue date, so that it is read once for all who need it."""
    known = []
    for index in indices:
        if isinstance(index, Spei):
            records = {
                name: series_as_published(job, f"weather {name}", record)
                for name, record in index.weather.records.items()
            }
            index = Spei(replace(index.weather, records=records).until(months))
        known.append(index)
    return tuple(known)


def chances_as_published(job: Job, chances: AgencyChances | None) -> AgencyChances | None:
    """Leave out the agency's chances if it had given none for this issue on the day."""
    if chances is None or not went_without(job, "dry chances"):
        return chances
    return replace(chances, rows=chances.rows[:0])


def _within(data: xr.DataArray, dim: str, extent: Extent) -> xr.DataArray:
    """Keep the periods that begin within an extent."""
    days = data[dim].values.astype("datetime64[D]")
    first = np.datetime64(extent.first or _NEVER)
    last = np.datetime64(extent.last or _NEVER)
    indices = np.flatnonzero((days >= first) & (days <= last))
    if len(indices) and np.ptp(indices) + 1 == len(indices):
        return data.isel({dim: slice(indices[0], indices[-1] + 1)})  # This keeps the chunks.
    return data.isel({dim: indices})


def _extent_by_lag(job: Job, name: str) -> Extent | None:
    """Work out a predictor's end from its lag, which is all that earlier releases noted."""
    published = published_run(job)
    issue = Issue.from_name(published.record.as_of) if published else None
    if published is None or issue is None:
        return None
    kind, _, series = name.partition(" ")
    lags = published.record.predictor_lags.get("indices" if kind == "index" else kind, {})
    lag = lags.get(series or "sst")
    if lag is None:
        return None
    # The newest run of guidance starts in the month after the issue's.
    newest = issue.month + 1 if kind == "guidance" else issue.month
    return Extent(last=str(to_dates(newest - lag + 1, "month") - ONE_DAY))


def _nothing_left(job: Job, name: str, where: str) -> HydrodaskError:
    return HydrodaskError(
        f"{job.origin}: the {name} no longer has the values {where} that this bulletin was made "
        "from. Restore its files."
    )
