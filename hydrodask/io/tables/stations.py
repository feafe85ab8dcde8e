"""Where the stations are."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.sites import name_key
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.cells import sheets_of
from hydrodask.io.tables.layouts import rows as down
from hydrodask.io.tables.layouts.entries import HEAD_ROWS
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.words import plain

Positions = Mapping[str, tuple[float, float]]


def placed(data: xr.DataArray, positions: Positions, findings: Findings) -> xr.DataArray:
    """The data with `lat` and `lon`, where any station's are known."""
    if not positions:
        return data
    by_key = {name_key(name): spot for name, spot in positions.items()}
    names = data["station"].values
    lat, lon = np.array([by_key.get(name_key(name), (np.nan, np.nan)) for name in names]).T
    given = np.array([name_key(name) in by_key for name in names])
    swapped = (np.abs(lat) > 90) & (np.abs(lat) <= 180) & (np.abs(lon) <= 90)
    lat, lon = np.where(swapped, lon, lat), np.where(swapped, lat, lon)
    usable = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
    if swapped.any():
        findings.warn(
            f"Latitude and longitude were swapped back at {listed(names[swapped])}.",
            Caveat("coordinates_swapped", {"names": names[swapped].tolist()}),
        )
    if (given & ~usable).any():
        findings.warn(
            f"Coordinates that are not degrees were set aside at {listed(names[given & ~usable])}. "
            "Give them in a stations table.",
            Caveat("coordinates_unusable", {"names": names[given & ~usable].tolist()}),
        )
    lon = np.where(lon > 180, lon - 360, lon)
    coords = {
        name: ("station", np.where(usable, new, data.coords.get(name, np.nan)))
        for name, new in (("lat", lat), ("lon", lon))
    }
    return data.assign_coords(coords) if usable.any() else data


def with_stations_table(data: xr.DataArray, place: Location, findings: Findings) -> xr.DataArray:
    if "station" not in data.dims:
        raise HydrodaskError(f"{place}: a grid needs no stations table. Remove that setting.")
    names = list(data["station"].values)
    for sheet in sheets_of(place, ReadOptions(), findings):
        for header in range(min(HEAD_ROWS, len(sheet.codes))):
            headings = dict(enumerate(sheet.row(header)))
            headings = {c: {"y": "lat", "x": "lon"}.get(plain(t), t) for c, t in headings.items()}
            if down.columns_with(headings, "lat") and down.columns_with(headings, "lon"):
                positions = _matched(sheet, header, headings, names)
                if absent := [name for name in names if name not in positions]:
                    findings.warn(
                        f"{place} gives no coordinates for {listed(absent)}.",
                        Caveat(
                            "coordinates_not_listed",
                            {"files": [str(place)], "names": list(map(str, absent))},
                        ),
                    )
                return placed(data, positions, findings)
    raise HydrodaskError(
        f"{place}: no columns named lat and lon (or latitude, lintang; longitude, bujur) were "
        "found. A stations table needs those, and the stations' names."
    )


def _matched(sheet: Sheet, header: int, headings: dict[int, str], names: list[str]) -> Positions:
    """Join on whichever column holds the most of the data's names."""
    rows, wanted = np.arange(header + 1, len(sheet.codes)), {_key(name): name for name in names}
    keys = {c: [_key(sheet.text(code)) for code in sheet.codes[rows, c]] for c in headings}
    order = [*down.columns_with(headings, "station"), *headings]
    column = max(order, key=lambda each: len(wanted.keys() & set(keys[each])))
    chosen = np.array([key in wanted for key in keys[column]], dtype=bool)
    if not chosen.any():
        raise sheet.error(f"none of the stations ({listed(names, 4)}) is here. Use the same names.")
    labels = [str(row) for row in rows[chosen]]
    by_row = down.positions_of(sheet, rows[chosen], headings, np.arange(len(labels)), labels)
    positions: dict[str, tuple[float, float]] = {}
    for row, spot in by_row.items():
        name = wanted[keys[column][int(row) - header - 1]]
        if not np.allclose(positions.setdefault(name, spot), spot, equal_nan=True):
            raise sheet.error(f"'{name}' is listed at two places. Keep one.", int(row))
    return positions


def _key(name: str) -> str:
    """Spreadsheets drop the leading zeros of station numbers."""
    return str(int(name)) if name.isdecimal() else name_key(name)
