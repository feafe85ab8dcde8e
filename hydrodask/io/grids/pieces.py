"""One file's variable, with all that the file shows of its product, period and units."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import SourcePeriod
from hydrodask.io.coverage import DAY_SECONDS, Clues, Cover, period_lasting, period_named
from hydrodask.io.grids import era5
from hydrodask.io.grids.array_files import open_members
from hydrodask.io.grids.axes import canonical
from hydrodask.io.grids.times import Steps, on_valid_time, steps_of
from hydrodask.io.providers import PROVIDERS, Provider, provider_of, version_of
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.layouts.entries import Request
from hydrodask.io.units import rain_units

_NAMED_FOLDERS = 5


@dataclass(frozen=True)
class Piece:
    place: Location
    member: str
    """Its name within a zip."""
    steps: Steps
    others: list[xr.DataArray]
    """Further releases of the same steps, which fill its gaps."""
    clues: Clues
    history: str
    product: str
    version: str

    @property
    def data(self) -> xr.DataArray:
        return self.steps.data


def pieces_of(place: Location, request: Request, together: list[Location]) -> list[Piece]:
    members = open_members(place, request, together)
    # ECMWF's store puts each kind of variable in a file of its own.
    wanted = request.options.column[0] if request.options.column else "tp"
    holders = {name: dataset for name, dataset in members.items() if wanted in dataset}
    return [_piece(place, *member, request) for member in (holders or members).items()]


def units_of(piece: Piece, cover: Cover, request: Request) -> str:
    data, findings = piece.data, request.findings
    if request.options.units:
        return request.options.units
    methods = re.findall(r"time: *(\w+)", str(data.attrs.get("cell_methods")))
    if request.kind == "rain" and {"maximum", "minimum"} & set(methods):
        raise HydrodaskError(
            f"{piece.place}: its cell_methods ('{data.attrs['cell_methods']}') say that it holds "
            f"extremes. Use a file of totals, or if these are totals, set {option('units', 'mm')}."
        )
    if era5.is_tp(data):
        return era5.units_of(data, piece.history, cover.source, piece.place, findings)
    units = str(data.attrs.get("units", data.attrs.get("Units", "")))
    known = rain_units(units)
    if request.kind != "rain" or not known or cover.source in ("hour", "day"):
        return units
    # Tools that total or average over time leave the units as they were.
    if known.per_day and methods[-1:] == ["sum"]:
        if known.millimetres == 1 and re.search(r"\b(mon|year)sum\b", piece.history):
            findings.note(
                f"Sums of daily values in {units} were read as mm.",
                Caveat("taken_as_sums_of_days", {"files": [str(piece.place)]}),
            )
            return "mm"
        findings.warn(
            f"{piece.place} says both '{units}' and 'time: sum', and was read as a rate. "
            f"If it holds totals, set {option('units', 'mm')}.",
            Caveat("taken_as_averages", {"files": [str(piece.place)]}),
        )
    elif not known.per_day and not known.period and methods == ["mean"]:
        findings.warn(
            f"{piece.place} says both '{units}' and 'time: mean', and was read as totals. "
            f"If it holds daily means, set {option('units', units + '/day')}.",
            Caveat("taken_as_totals", {"files": [str(piece.place)]}),
        )
    return units


def _piece(place: Location, member: str, dataset: xr.Dataset, request: Request) -> Piece:
    dataset = on_valid_time(dataset)
    text = f"{member} {dataset.attrs.get('title', '')}"
    provider = provider_of(text)
    wanted = request if request.options.column else _naming_the_rain(request, provider, dataset)
    # ERA5's latest months are provisional, and older downloads keep them on an axis of their own.
    releases = [dataset.isel(expver=n) for n in range(dataset.sizes.get("expver", 0))]
    data, *others = (canonical(each, place, wanted) for each in releases or [dataset])
    provider = provider or PROVIDERS.get(era5.product_of(dataset, data))
    steps = steps_of(data, place, request.findings)
    land = provider is PROVIDERS["ERA5-Land"]
    steps = era5.as_totals(steps, dataset, land, place, request.findings, request.options)
    others = [other.sel(time=steps.data["time"]) for other in others]
    product, version = (str(data.attrs.get(key, "")) for key in ("product", "product_version"))
    if provider and not product:
        product = provider.name
        version = version_of(provider, text, "/".join(place.path.parts[-1 - _NAMED_FOLDERS : -1]))
        if "expver" in dataset.variables and np.isin(dataset["expver"], (5, "0005")).any():
            version = "preliminary"
    clues = _clues(steps, provider, place, member, request)
    history = str(dataset.attrs.get("history", ""))
    return Piece(place, member, steps, others, clues, history, product, version)


def _naming_the_rain(request: Request, provider: Provider | None, dataset: xr.Dataset) -> Request:
    names = [name for name in (provider.variables if provider else ()) if name in dataset]
    if request.kind != "rain" or not names:
        return request
    options = request.options.model_copy(update={"column": (names[0],)})
    return Request(request.kind, options, request.findings)


def _clues(
    steps: Steps, provider: Provider | None, place: Location, member: str, request: Request
) -> Clues:
    attrs, where, seconds = steps.data.attrs, str(place), None
    stated: SourcePeriod | None = attrs.get("period")
    if steps.days is not None and request.options.source_period in (None, "hour"):
        stated = period_lasting(steps.days, where)
        seconds = 60 * round(np.median(steps.days) * DAY_SECONDS / 60) if stated == "hour" else None
    if provider and not stated and len(steps.times) == 1:
        named = [p for p, mark in provider.periods.items() if re.search(mark, member.lower())]
        stated = named[0] if named else None
    said = (str(attrs.get(key, "")) for key in ("time_step", "units"))
    hinted = period_named(str(place.path.parent / member), *said)
    if str(attrs.get("GRIB_stepType")).startswith("avg"):
        hinted = "month"
    if provider and provider.name in ("GPCP", "CMAP") and hinted == "pentad":
        raise HydrodaskError(
            f"{place}: {provider.name}'s pentads run 73 to a year, and cross the ends of months. "
            "Use its daily or monthly files."
        )
    return Clues(
        where, np.unique(steps.times), stated, hinted or attrs.get("named_period"), seconds
    )
