"""The array pipeline: files with named axes, as one lazy array on (time, lat, lon) or stations."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import Period
from hydrodask.core.periods import calendar_months, days_in, label, to_dates, to_steps
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io import limits
from hydrodask.io.coverage import Cover, cover_of
from hydrodask.io.grids.pieces import Piece, pieces_of, units_of
from hydrodask.io.plausible import impossible
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import as_dask
from hydrodask.io.tables.layouts.entries import Request
from hydrodask.io.tables.numbers import parse_numbers
from hydrodask.io.units import ASSUMED, flow_units, rain_units, require_rain_units

# Packing and spectral models leave rain a hair below zero.
_ROUNDING_MM = 0.01
_KEPT = ("synthetic", "totalled_from")


def read_arrays(places: list[Location], request: Request) -> xr.DataArray:
    pieces = [piece for place in places for piece in pieces_of(place, request, places)]
    pieces.sort(key=lambda piece: piece.steps.times.min())
    first, cover = pieces[0], _cover(pieces, request)
    sites, parts = Sites.of(first.data), []
    for piece in pieces:
        _require_same_sites(piece, first)
        units = _units(piece, cover, request)
        parts.append(_values(piece, cover, units, sites, request))
    slots = np.concatenate([cover.slots(piece.steps.times) for piece in pieces])
    values = da.concatenate(parts)
    if cover.parts > 1 and (np.diff(slots) < 0).any():
        values, slots = values[np.argsort(slots)], np.sort(slots)
    totals, steps = cover.joined(values, slots, not request.is_depth, str(first.place))
    attrs = {"period": cover.period, "units": flow_units(units)} | _product(pieces, request)
    if first.steps.calendar in ("noleap", "365_day") and cover.period == "day":
        attrs["source_calendar"] = first.steps.calendar
    attrs |= {key: text for key in _KEPT if (text := first.data.attrs.get(key))}
    times = to_dates(steps, cover.period).astype("datetime64[s]")
    data = xr.DataArray(totals, sites.coords.assign(time=times), ("time", *sites.dims))
    return SiteSeries.of(data.assign_attrs(attrs)).data


def _cover(pieces: list[Piece], request: Request) -> Cover:
    times, where = np.concatenate([piece.steps.times for piece in pieces]), str(pieces[0].place)
    span = int(np.ptp(to_steps(times, "year")))
    limits.require_within(span, limits.YEARS, "years are spanned", where, "Check the time axis.")
    cover = cover_of([piece.clues for piece in pieces], request.options, request.findings)
    slots, repeats = np.unique(cover.slots(times), return_counts=True)
    if (repeats > 1).any():
        slot = slots[np.argmax(repeats > 1)]
        holders = [piece.place for piece in pieces if slot in cover.slots(piece.steps.times)]
        raise HydrodaskError(
            f"{listed(holders)}: there are several values for one {cover.source}, in "
            f"{label(slot // cover.parts, cover.period)}. Keep one file for each date."
        )
    return cover


def _values(piece: Piece, cover: Cover, units: str, sites: Sites, request: Request) -> da.Array:
    """In mm, and checked as they are read."""
    slots, options = cover.slots(piece.steps.times), request.options
    days = (
        cover.days(slots) if cover.parts > 1 else _days(slots, cover.period, piece.steps.calendar)
    )
    factors = np.ones(len(slots))
    if request.is_depth:
        factors = require_rain_units(units, cover.period, str(piece.place)).factors(days)
    bounded = np.ndim(piece.data.attrs.get("covered_days", 0))
    if bounded and piece.steps.days is not None and not options.source_period:
        factors = np.where(_partial(piece, piece.steps.days - days, request), np.nan, factors)
    stamp = (piece.place.fingerprint(), options, piece.data.name, piece.member)
    values = as_dask(piece.data.variable, piece.place, stamp)
    for number, other in enumerate(piece.others):
        filling = as_dask(other.variable, piece.place, (*stamp, number))
        values = da.where(da.isnan(values), filling, values)
    if len(values) > len(slots):
        values = da.coarsen(np.mean, values, {0: len(values) // len(slots)})
    check = _Check(
        str(piece.place),
        request.kind,
        cover.period,
        slots // cover.parts,
        factors,
        sites,
        _codes(request),
        options.impossible,
    )
    dtype = np.result_type(values.dtype, np.float32)
    checked: da.Array = values.map_blocks(
        partial(check, dtype), meta=np.empty((0,) * values.ndim, dtype)
    )
    return checked


def _partial(piece: Piece, excess: Array, request: Request) -> Array:
    """Steps whose bounds are not their period's. Bounds may stop at the start of its last day."""
    short = np.asarray(np.abs(excess) > 1.05)
    if short.any():
        dates = piece.steps.times[short].astype("datetime64[D]")
        request.findings.warn(
            f"{piece.place}: by their time bounds, the values of {listed(dates)} do not cover "
            "their period, and were read as missing.",
            Caveat("periods_incomplete", {"files": [str(piece.place)], "names": dates.tolist()}),
        )
    return short


def _product(pieces: list[Piece], request: Request) -> dict[str, str]:
    """The product and its version, where the files show them."""
    found = {
        "product": list(dict.fromkeys(piece.product for piece in pieces if piece.product)),
        "product_version": list(dict.fromkeys(piece.version for piece in pieces if piece.version)),
    }
    for key, texts in found.items():
        for text in texts:
            request.findings.fact(key.replace("_", " "), text)
    numbers = {text.split()[0] for text in found["product_version"] if text[0].isdigit()}
    if len(found["product"]) > 1 or len(numbers) > 1:
        kinds = dict.fromkeys(f"{p.product} {p.version}".strip() for p in pieces if p.product)
        request.findings.warn(
            f"The files join {listed(kinds)}. Each has its own climate, so the join may pass for "
            "a drought or a wet spell. Use one throughout.",
            Caveat("products_joined", {"names": _product_names(pieces)}),
        )
    return {key: ", ".join(texts) for key, texts in found.items() if texts}


def _product_names(pieces: list[Piece]) -> list[str]:
    """With each version's number, but not its English words, such as "preliminary"."""
    names = []
    for piece in pieces:
        number = piece.version.split()[0] if piece.version[:1].isdigit() else ""
        names.append(f"{piece.product} {number}".strip())
    return list(dict.fromkeys(filter(None, names)))


def _require_same_sites(piece: Piece, first: Piece) -> None:
    for dim in Sites.of(first.data).dims:
        ours, theirs = first.data[dim].values, piece.data.coords.get(dim, np.array([]))
        same = np.allclose if ours.dtype.kind == "f" else np.array_equal
        if ours.shape != theirs.shape or not same(ours, np.asarray(theirs)):
            raise HydrodaskError(
                f"{piece.place} and {first.place} differ in {dim}. Files read together must "
                "share one grid or one set of stations."
            )


def _units(piece: Piece, cover: Cover, request: Request) -> str:
    units = units_of(piece, cover, request)
    request.findings.fact("units", units or "not stated")
    units = "mm" if units == ASSUMED else units
    total = rain_units(units)
    if len(piece.data) > len(piece.steps.times) and total and not total.per_day:
        units += "/day"
    return cover.plain_units(re.sub(r"\s+", " ", units))


def _days(steps: Array, period: Period, calendar: str) -> Array:
    """The length of each period in the file's own calendar."""
    days = days_in(steps, period)
    if calendar == "360_day":
        return np.full(
            len(steps), {"dekad": 10, "half-month": 15, "month": 30, "year": 360}[period]
        )
    if calendar in ("noleap", "365_day") and period != "day":
        leap_day = to_steps(to_dates(steps, period), "year").astype(
            "datetime64[Y]"
        ) + np.timedelta64(59, "D")
        is_leap = calendar_months(to_steps(leap_day, "day"), "day") == 2
        return np.asarray(days - (is_leap & (to_steps(leap_day, period) == steps)))
    return days


def _codes(request: Request) -> Array:
    return parse_numbers(request.options.missing, ".", "", "missing")[0]


@dataclass(frozen=True)
class _Check:
    """Converts one chunk, and says where in the file a value is impossible."""

    file: str
    kind: str
    period: Period
    steps: Array
    factors: Array
    sites: Sites
    codes: Array
    rule: str

    def __call__(self, dtype: Any, raw: Array, block_info: Any) -> Array:
        corner = [start for start, _ in block_info[0]["array-location"]]
        factors = self.factors[corner[0] : corner[0] + len(raw)].reshape(-1, *[1] * (raw.ndim - 1))
        values = np.asarray(raw if (factors == 1).all() else raw * factors, dtype)
        if len(self.codes):
            values = np.where(np.isin(raw, self.codes.astype(raw.dtype)), np.nan, values)
        if self.kind == "rain" and np.fmin.reduce(values, None) < 0:
            values = np.where((values < 0) & (values > -_ROUNDING_MM), 0, values)
        while self.rule != "keep" and (fault := impossible(values, self.kind, self.period)):
            if self.rule == "missing":
                values = np.where(fault[0], np.nan, values)
                continue
            inside = np.unravel_index(np.argmax(fault[0]), values.shape)
            step, *site = np.add(inside, corner)
            at = [
                f"{dim} {self.sites.coords[dim].values[n]}"
                for dim, n in zip(self.sites.dims, site, strict=True)
            ]
            where = ", ".join([self.file, label(self.steps[step], self.period), *at])
            raise HydrodaskError(f"{where}: {fault[1].replace('{}', format(raw[inside], 'g'))}")
        return values
