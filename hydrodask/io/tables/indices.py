"""Climate indices, through the same pipeline as any table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.sites import SiteSeries
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location, expand
from hydrodask.io.tables.cells import sheets_of
from hydrodask.io.tables.layouts.entries import Entries, Request
from hydrodask.io.tables.layouts.table_entries import entries_of
from hydrodask.io.tables.pipeline import assemble, file_entries
from hydrodask.io.tables.roles.stated import stated_names
from hydrodask.io.tables.sheet import Sheet

# CPC's tables head each region's temperature with its name, and every anomaly with just "ANOM".
_REGIONS_ACROSS = re.compile(r"(?i)(nino ?[\d.+]+\W+anom\W+){2}")
# PSL names the series in the notes under a table, or in the heading of a CSV.
_PSL_ONI_NOTE = re.compile(r"(?im)^\s*(r?oni\b|(relative )?oceanic ni\S+o index)")
_PSL_ONI_HEADING = re.compile(r"(?i)\W*date\W+r?oni\b.*psl\.noaa\.gov")
_RUNNING_MEAN = re.compile(r"(?i)\b([357])[ -]month running mean")


def read_indices(files: Mapping[str, str | Path | Mapping[str, Any]]) -> xr.Dataset:
    r"""Read monthly climate indices, such as Nino 3.4, for the models that forecast from them.

    Parameters
    ----------
    files : mapping
        For each index's name, a path or URL; or a mapping of `file` and any option of `read`,
        such as `column`. Date each value by the last month that went into it, or a forecast will
        see the future; NOAA's ONI files are dated so for you. Of several series in a file, the
        one with the index's name is read, and of a Nino region its anomaly.

    Returns
    -------
    xarray.Dataset
        A variable for each index, on `time`; NaN in the months that an index lacks.

    Raises
    ------
    HydrodaskError
        If a file cannot be read, is not monthly, or holds several series and none is chosen.

    Examples
    --------
    >>> from pathlib import Path
    >>> import hydrodask as hd
    >>> text = "date,nino34,dmi\n2020-01,0.5,0.1\n2020-02,0.4,0.2\n2020-03,-0.1,0.3\n"
    >>> _ = Path("indices.csv").write_text(text)
    >>> indices = hd.read_indices({"enso": {"file": "indices.csv", "column": "nino34"}})
    >>> indices.enso.values.tolist()
    [0.5, 0.4, -0.1]
    """
    if not isinstance(files, Mapping):
        raise HydrodaskError('Name each index: read_indices({"nino34": "nino34.csv"}).')
    series = {str(name): _read_index(str(name), source) for name, source in files.items()}
    if not series:
        return xr.Dataset()
    joined = xr.concat(list(series.values()), "index", join="outer").assign_coords(
        index=list(series)
    )
    return SiteSeries.of(joined).data.to_dataset("index").drop_attrs()


def _read_index(name: str, source: str | Path | Mapping[str, Any]) -> xr.DataArray:
    settings = dict(source) if isinstance(source, Mapping) else {"file": source}
    if "file" not in settings:
        raise HydrodaskError(f"The index '{name}' needs a 'file'.")
    places = expand([settings.pop("file")])
    request = Request("index", ReadOptions.parse(settings, f"Index {name}"), Findings())
    tables = [table for place in places for table in _tables(name, place, request)]
    data = assemble(tables, request)
    request.findings.report("index")
    if data.sizes["station"] > 1:
        data = data.sel(station=[_chosen(name, list(data["station"].values), places[0])])
    known = np.flatnonzero(data.notnull().values[:, 0])
    if data.attrs["period"] != "month" or not len(known):
        raise HydrodaskError(
            f"{places[0]}: an index needs monthly values, and this has {len(known)} by "
            f"{data.attrs['period']}. Average it to months, or set {option('date_order')}."
        )
    return data.isel(station=0, drop=True)[known[0] : known[-1] + 1].reset_coords(drop=True)


def _tables(name: str, place: Location, request: Request) -> list[Entries]:
    text = place.read().decode("latin-1")
    if _REGIONS_ACROSS.search(text[:1000]):
        return _region_tables(name, place, request)
    tables = file_entries(place, request)
    return [_later(table, _months_ahead(table, text, place)) for table in tables]


def _region_tables(name: str, place: Location, request: Request) -> list[Entries]:
    """One series of a table that has a temperature and an anomaly for each Nino region."""
    sheet = sheets_of(place, request.options, request.findings)[0]
    rows, anomalies = [sheet.row(number) for number in range(len(sheet.codes))], []
    for row in rows:
        for column in range(1, len(row)):
            if re.fullmatch(r"(?i)anom(\.\d)?", row[column]):
                row[column] = f"{row[column - 1]} ANOM"
                anomalies.append(row[column])
    options = request.options
    stated = [str(heading) for role, heading in stated_names(options) if role == "value"]
    if anomalies and [heading.casefold() for heading in stated] in ([], ["anom"]):
        columns = {**(options.columns or {}), "value": _chosen(name, anomalies, place)}
        options = options.model_copy(update={"columns": columns, "column": ()})
    named = Sheet.of_rows(rows, sheet.file, separator=sheet.separator, hints=sheet.hints)
    request = replace(request, options=options)
    return entries_of(named, request) or file_entries(place, request)


def _chosen(name: str, headings: list[str], place: Location) -> str:
    """The series that the index's name asks for."""
    asked = [heading for heading in headings if _series_key(heading) == _series_key(name)]
    asked = [heading for heading in asked if "anom" in heading.casefold()] or asked
    if len(asked) == 1:
        return asked[0]
    # Nino 3.4 is the usual measure of El Nino. Among other series, none is the likelier.
    usual = [heading for heading in headings if _series_key(heading) == "nino34"]
    best = sorted(asked or usual, key=lambda heading: "anom" not in heading.casefold())
    ranked = best + [heading for heading in headings if heading not in best]
    purpose = "For El Nino, choose" if best and not asked else "Choose one"
    raise HydrodaskError(
        f"{place} holds several series ({listed(ranked)}), and the name '{name}' does not say "
        f'which. {purpose}: {name} = {{ file = "{place.name}", column = '
        f'"{best[0] if best else "..."}" }}. Or give the index the name of its series.'
    )


def _series_key(text: str) -> str:
    """The same for "Niño 3.4", "nino34_anom" and PSL's "NINA34"."""
    letters = re.sub(r"[\W_]|anom(aly)?|ssta?", "", text.casefold())
    return re.sub(r"^ni[nñ][oa]", "nino", letters)


def _months_ahead(table: Entries, text: str, place: Location) -> int:
    """How far a value looks past its date: PSL files a running mean under its middle month."""
    if table.sheet.hints.format != "NOAA PSL":
        return 1 if _PSL_ONI_HEADING.match(text) else 0
    if _PSL_ONI_NOTE.search(text) or re.match(r"(?i)r?oni(?![a-z])", place.name):
        return 1
    running = _RUNNING_MEAN.search(text)
    return int(running[1]) // 2 if running else 0


def _later(table: Entries, months: int) -> Entries:
    if not months:
        return table
    dates = table.dates.astype("datetime64[M]") + np.timedelta64(months, "M")
    return replace(table, dates=dates.astype("datetime64[D]"))
