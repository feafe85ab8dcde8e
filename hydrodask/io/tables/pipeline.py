"""The table pipeline: bytes, cells, layout, values, and one array on (time, station)."""

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, ratio
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.sites import name_key
from hydrodask.io import limits
from hydrodask.io.coverage import Cover
from hydrodask.io.plausible import impossible
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.cells import sheets_of
from hydrodask.io.tables.layouts.entries import Entries, Request
from hydrodask.io.tables.layouts.table_entries import entries_of
from hydrodask.io.tables.layouts.timing import timing_of
from hydrodask.io.tables.roles.advice import not_understood
from hydrodask.io.tables.roles.propose import wanted_sheets
from hydrodask.io.tables.stations import placed
from hydrodask.io.tables.values import Amounts, amounts_of, require_some_value, stated_units
from hydrodask.io.tables.words import WEATHER
from hydrodask.io.units import ASSUMED, flow_units, require_rain_units


def read_tables(places: list[Location], request: Request) -> xr.DataArray:
    tables = [entries for place in places for entries in file_entries(place, request)]
    return assemble(tables, request)


def file_entries(place: Location, request: Request) -> list[Entries]:
    found, skipped = [], []
    sheets = wanted_sheets(sheets_of(place, request.options, request.findings), request)
    for sheet in sheets:
        if sheet.hints.format and request.kind in WEATHER:
            raise HydrodaskError(
                f"{place}: of the format {sheet.hints.format}, only the rain can be read. Give "
                f"the {request.kind} as a plain table."
            )
        entries = entries_of(sheet, request) if sheet.codes.any() else []
        found += entries
        skipped += [sheet.name] if sheet.codes.any() and not entries else []
    if not found:
        advice = next((not_understood(s) for s in sheets if s.codes.any()), "It is empty.")
        raise HydrodaskError(f"{place}: no table with dates was found. {advice}")
    if skipped:
        request.findings.warn(
            f"{place}: sheets with no table of dates: {listed(skipped)}.",
            Caveat("sheets_left_out", {"files": [str(place)], "names": skipped}),
        )
    return found


def assemble(tables: list[Entries], request: Request) -> xr.DataArray:
    timing = timing_of(tables, request)
    axis = timing.axis
    numbers: dict[str, int] = {}
    names: list[str] = []
    for name in (name for entries in tables for name in entries.names):
        if numbers.setdefault(name_key(name), len(numbers)) == len(names):
            names.append(name)
    where = tables[0].sheet.file
    limits.require_within(
        len(names) * timing.length, limits.TABLE_CELLS, "values", where, "Split it."
    )
    parts, places = [], []
    for entries, step in zip(tables, timing.places, strict=True):
        request.findings.fact("layout", entries.sheet.hints.format or entries.layout)
        parts.append(_converted(amounts_of(entries, request), request, timing.cover))
        station = np.array([numbers[name_key(name)] for name in entries.names])[entries.station]
        places.append((step, station))
    require_some_value(parts, request.kind)
    values = _scatter(parts, places, (timing.length, len(names)), request)
    units = tables[0].units or tables[0].sheet.hints.units
    stated = {flow_units(entries.units) for entries in tables if entries.units}
    if len(stated) > 1 and request.kind == "flow" and not request.options.units:
        raise HydrodaskError(
            f"{where}: the tables are in different units, {listed(sorted(stated))}. "
            f"Convert them to one; or if those mean the same, set {option('units')}."
        )
    if units and request.kind == "flow":
        request.findings.fact("units", flow_units(request.options.units or units))
    data = xr.DataArray(
        timing.joined(values, where, request),
        {"time": axis.times, "station": np.array(names, dtype=object)},
        attrs={"period": axis.period, "units": flow_units(request.options.units or units)},
    )
    positions = {n: p for t in tables for n, p in (t.positions | t.sheet.hints.positions).items()}
    return placed(data, positions, request.findings)


def _converted(amounts: Amounts, request: Request, cover: Cover) -> Amounts:
    entries, values, period = amounts.entries, amounts.values, cover.period
    if request.is_depth:
        stated = request.options.units or stated_units(entries)
        request.findings.fact("units", stated or ASSUMED)
        units = require_rain_units(cover.plain_units(stated or "mm"), period, entries.sheet.where)
        if units.per_day:
            dates = np.where(np.isnat(entries.dates), np.datetime64(0, "D"), entries.dates)
            values = values * cover.days(cover.slots(dates))
        if units.millimetres != 1:
            values = np.round(values * units.millimetres, 9)
    while request.options.impossible != "keep" and (
        fault := impossible(values, request.kind, period)
    ):
        if request.options.impossible == "refuse":
            raise amounts.error(*fault)
        request.findings.counts["impossible values read as missing"] += int(fault[0].sum())
        values = np.where(fault[0], np.nan, values)
    return Amounts(entries, values)


def _scatter(
    parts: list[Amounts],
    places: list[tuple[Array, Array]],
    shape: tuple[int, int],
    request: Request,
) -> Array:
    """Put each value in its cell. Equal repeats merge; unequal ones need a rule."""
    in_order = zip(places[0], np.indices(shape, sparse=True), strict=True)
    if len(parts) == 1 and all(np.array_equal(*pair) for pair in in_order):
        return parts[0].values
    cells = [
        np.broadcast_to(step * shape[1] + station, part.values.shape)
        for part, (step, station) in zip(parts, places, strict=True)
    ]
    size = shape[0] * shape[1]
    out, given = np.full(size, np.nan), 0
    known = [~np.isnan(part.values) & (cell >= 0) for part, cell in zip(parts, cells, strict=True)]
    pairs = [
        (cell.ravel(), part.values.ravel()) if ok.all() else (cell[ok], part.values[ok])
        for part, cell, ok in zip(parts, cells, known, strict=True)
    ]
    for cell, values in pairs:
        out[cell] = values
        given += len(cell)
    repeats = given - np.count_nonzero(~np.isnan(out))
    if not repeats:
        return out
    cell, values = (np.concatenate(each) for each in zip(*pairs, strict=True))
    clashing = np.unique(cell[out[cell] != values])
    rule, counts = request.options.duplicates, request.findings.counts
    if repeats > len(clashing):
        counts["equal repeats merged"] += int(repeats - len(clashing))
    if not len(clashing):
        return out
    if rule is None:
        part, faulty = next(
            (part, faulty)
            for part, own, ok in zip(parts, cells, known, strict=True)
            if (faulty := ok & (own == clashing[0])).any()
        )
        remedy = part.entries.advice_on_repeats() or (
            f"Correct them, or choose with {option('duplicates', 'first')}, last, mean or missing. "
            f"If the table holds several stations, set {option('station_column')}."
        )
        error = part.error(
            faulty,
            f"this date is repeated with another value ({listed(values[cell == clashing[0]])}); "
            f"{len(clashing)} are",
        )
        raise HydrodaskError(f"{error}. {remedy}")
    counts[f"unequal repeats settled by '{rule}'"] += len(clashing)
    if rule == "first":
        out[cell[::-1]] = values[::-1]
    elif rule == "mean":
        out = ratio(np.bincount(cell, values, size), np.bincount(cell, minlength=size))
    elif rule == "missing":
        out[clashing] = np.nan
    return out
