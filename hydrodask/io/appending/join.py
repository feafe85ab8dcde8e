"""This month's files joined to the store of earlier months."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, as_slice
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.io.storage.locations import Location

# Single and double precision copies of one value differ by less than this share.
_SAME = 1e-6
# A span this small is read once, and travels with the tasks that compare, list and write it.
_READ_ONCE_BYTES = 4e6


@dataclass(frozen=True)
class Appended:
    """Lazy, on the stations of both."""

    joined: xr.DataArray
    """The whole record."""
    old: xr.DataArray
    new: xr.DataArray
    """With `old`, only over the span of the new files."""
    first: int
    """Where that span starts in `joined`."""
    new_stations: list[str]

    @property
    def revised(self) -> xr.DataArray:
        return abs(self.new - self.old) > _SAME * abs(self.old)

    @property
    def added(self) -> xr.DataArray:
        return self.new.notnull() & self.old.isnull()


def appended(
    old: SiteSeries,
    new: SiteSeries,
    store: Location,
    compute: Callable[[xr.DataArray], Array] = np.asarray,
) -> Appended:
    """New values replace old ones; a gap in the new files erases nothing."""
    kinds = [
        f"{each.variable} in {each.attrs['units']} by {each.axis.period} on {each.sites.dims}"
        for each in (old, new)
    ]
    if kinds[0] != kinds[1]:
        raise HydrodaskError(
            f"{store} holds {kinds[0]}, and the files hold {kinds[1]}. Use another store."
        )
    start = min(old.axis.start, new.axis.start)
    axis = TimeAxis(old.axis.period, start, max(old.axis.last, new.axis.last) - start + 1)
    attrs = old.data.attrs | _product(old, new, store)
    if old.sites.is_grid:
        sites, fresh = old.sites.coords, list[str]()
        incoming = da.asarray(_on_grid(old, new, store).data)
    else:
        sites, incoming, fresh = _on_stations(old, new)
    # Padded and sliced, since to reindex a lazy array makes a task for every few dates.
    record = _padded(da.asarray(old.data.data), 1, 0, len(fresh))
    record = _padded(record, 0, old.axis.start - start, axis.last - old.axis.last)
    first, stop = new.axis.start - start, new.axis.last - start + 1
    before = record[first:stop]
    after = incoming.rechunk(before.chunks)
    if before.nbytes + after.nbytes <= _READ_ONCE_BYTES:
        pair = (compute(xr.DataArray(each)) for each in (before, incoming))
        before, after = (da.from_array(each, chunks=-1) for each in pair)
    unchanged = da.isnan(after) | (abs(after - before) <= _SAME * abs(before))
    values = da.concatenate([record[:first], da.where(unchanged, before, after), record[stop:]])
    joined = xr.DataArray(
        values, sites.assign(time=axis.times), old.data.dims, old.data.name, attrs
    )
    span = joined[first:stop].reset_coords(drop=True).drop_attrs()
    return Appended(joined, span.copy(data=before), span.copy(data=after), first, fresh)


def _padded(values: da.Array, axis: int, before: int, after: int) -> da.Array:
    def gap(length: int) -> da.Array:
        chunks = [*values.chunks[:axis], max(values.chunks[axis]), *values.chunks[axis + 1 :]]
        shape = (*values.shape[:axis], length, *values.shape[axis + 1 :])
        blank: da.Array = da.full(shape, np.nan, dtype=values.dtype, chunks=tuple(chunks))
        return blank

    padded: da.Array = da.concatenate([gap(before), values, gap(after)], axis)
    return padded


def _on_stations(old: SiteSeries, new: SiteSeries) -> tuple[xr.Coordinates, da.Array, list[str]]:
    """The stations of both, the new values on them, and the names that the store lacks."""
    known = {name_key(name): name for name in old.sites.names()}
    columns = {name_key(name): column for column, name in enumerate(new.sites.names())}
    fresh = [name for name in new.sites.names() if name_key(name) not in known]
    names = [*known.values(), *fresh]
    # A station that the files lack takes the blank column after their last.
    taken = np.array([columns.get(name_key(name), new.sites.size) for name in names])
    rows = _padded(da.asarray(new.data.data), 1, 0, 1).rechunk({0: "auto", 1: -1})
    values = rows.map_blocks(
        partial(np.take, indices=taken, axis=1),
        chunks=(rows.chunks[0], len(taken)),
        dtype=rows.dtype,
    )
    sites = xr.Coordinates({"station": np.array(names, dtype=object)})
    if old.sites.coordinate_names or new.sites.coordinate_names:
        older = np.vstack([old.sites.positions(), np.full((len(fresh), 2), np.nan)])
        newer = np.vstack([new.sites.positions(), [np.nan, np.nan]])[taken]
        lat, lon = np.where(np.isnan(newer), older, newer).T
        sites = sites.assign(lat=("station", lat), lon=("station", lon))
    return sites, values, fresh


def _product(old: SiteSeries, new: SiteSeries, store: Location) -> dict[str, str]:
    """The joined record's product, and the version of its latest values."""
    (ours, our_version), (theirs, their_version) = (
        [str(each.data.attrs.get(key, "")) for key in ("product", "product_version")]
        for each in (old, new)
    )
    if not theirs:
        return {}
    held, given = f"{ours} {our_version}".strip(), f"{theirs} {their_version}".strip()
    # What follows the number (a letter, "preliminary") is a release of the same version.
    our_numbers, their_numbers = (
        set(re.findall(r"\d+(?:\.\d+)?", text)) for text in (our_version, their_version)
    )
    if not ours or (theirs == ours and their_numbers and not our_numbers):
        warn(
            f"{store} does not say which product or version it holds, and the files are {given}. "
            "If its record is of another, ingest the whole record into a new store."
        )
    elif set(theirs.split(", ")) - set(ours.split(", ")) or (
        our_numbers and their_numbers - our_numbers
    ):
        raise HydrodaskError(
            f"{store} holds {held}, and the files are {given}. Each has its own climate, so the "
            f"join could pass for a drought or a wet spell. Append files of {held}, or ingest the "
            f"whole record of {given} into a new store."
        )
    is_draft = all("preliminary" in each for each in their_version.split(", "))
    if is_draft and "preliminary" not in our_version and new.axis.start <= old.axis.last:
        warn(f"The files are {given}, and replace what {store} holds for the same dates.")
    is_latest = new.axis.last >= old.axis.last and their_numbers >= our_numbers
    version = their_version if is_latest or not our_version else our_version
    return {"product": ours or theirs} | ({"product_version": version} if version else {})


def _on_grid(old: SiteSeries, new: SiteSeries, store: Location) -> xr.DataArray:
    """The store's own cells out of a grid that may be larger."""
    cells = {
        name: new.data.get_index(name).get_indexer(old.data.get_index(name), "nearest", None, 1e-3)
        for name in ("lat", "lon")
    }
    if any((places < 0).any() for places in cells.values()):
        raise HydrodaskError(
            f"The files do not hold every cell of {store}. Use the same grid, or another store."
        )
    return new.data.isel({name: as_slice(places) for name, places in cells.items()})
