"""The Climate Hazards Center's monthly rain, version 3: a GeoTIFF of the globe for each month."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, redacted
from hydrodask.core.geometry import turned, west_and_east
from hydrodask.core.periods import label, to_steps
from hydrodask.core.windows import Window
from hydrodask.io.grids.geotiff import require_rasterio
from hydrodask.io.sources.archive import Folder, below, offered, ways_down
from hydrodask.io.sources.protocol import Held, Need
from hydrodask.io.sources.record import Damaged, Record, Wanted
from hydrodask.io.storage.download import discard, download
from hydrodask.io.storage.remote_file import RemoteFile
from hydrodask.io.storage.transfer_faults import NoRanges, NotThere, Refused

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

ADDRESS = "https://data.chc.ucsb.edu/products/CHIRPS/v3.0"
_STEM = "chirps-v3.0"
_COG, _TIF = (_STEM + ".{year}.{month:02}." + ending for ending in ("cog", "tif"))
_FIRST = int(to_steps("1981-01", "month"))
_PRELIMINARY_MONTHS = 3
# A window runs on to the next multiple of these degrees, so that a redrawn outline still fits.
_SNAP = 0.25
# The reader keeps a ring of cells around the basins, which must not depend on the window.
_MARGIN = 0.1
_SEA = -9999
_ATTRS = {"units": "mm", "period": "month", "product": "CHIRPS", "product_version": "3.0"}

_Window = tuple[float, ...]


def update(need: Need) -> int:
    require_rasterio("CHIRPS")
    (window, record), url = _cached(need), need.url or ADDRESS
    months = range(_FIRST, need.last + 1)
    if months and record.is_whole and all(map(record.final.get, months)):
        return 0
    folders = offered(url, _places(url), months, record.final)
    scratch, newest = need.folder / "incoming", max(folders)
    wanted = {
        month: Wanted(partial(_map, folder.file(month), scratch / folder.name(month), window), True)
        for month, folder in folders.items()
        if not record.final.get(month)
    }
    early = _preliminary(folders[newest])
    for month in range(newest + 1, months.stop)[:_PRELIMINARY_MONTHS]:
        if month not in record.final:
            copy = scratch / f"prelim-{early.name(month)}"
            wanted[month] = Wanted(partial(_early_map, early.file(month), copy, window), False)
    return record.add(wanted, need)


def held(need: Need) -> Held:
    record = _cached(need)[1]
    if not (months := record.months(need.last)):
        return Held()
    early = [month for month in months if not record.final[month]]
    caveats = _caveats(months, early, need.last)
    return Held(record.files(need.last), label(months[-1], "month"), tuple(caveats))


def _caveats(months: list[int], early: list[int], wanted: int) -> Iterator[Caveat]:
    """From the months that are held, those of them that are preliminary, and the last wanted."""

    def labels(steps: list[int]) -> str:
        return listed(label(step, "month") for step in steps)

    month = partial(Window.single, period="month")
    if early:
        yield Caveat(
            "source_preliminary",
            {"source": "CHIRPS", "names": list(map(month, early))},
            f"The rain of {labels(early)} is CHIRPS's preliminary estimate, from fewer gauges. "
            "The final one may differ.",
        )
    if lag := wanted - months[-1]:
        yield Caveat(
            "source_behind",
            {"source": "CHIRPS", "count": lag, "last": month(months[-1]), "wanted": month(wanted)},
            f"CHIRPS is {lag} {'month' if lag == 1 else 'months'} behind: the rain ends in "
            f"{labels(months[-1:])}, not in {labels([wanted])}.",
        )
    if holes := sorted(set(range(months[0], months[-1])) - set(months)):
        values = {"source": "CHIRPS", "names": list(map(month, holes))}
        yield Caveat("source_gaps", values, f"CHIRPS lacks {labels(holes)}.")


def _cached(need: Need) -> tuple[_Window, Record]:
    """The fullest record that covers the region. Each is in a folder named for its window."""
    if need.box is None:
        raise HydrodaskError("CHIRPS is fetched for a region. Add [basins], or a 'box' to [data].")
    (west, east), south, north = west_and_east(need.box), need.box[1], need.box[3]
    west, south, east, north = west - _MARGIN, south - _MARGIN, east + _MARGIN, north + _MARGIN
    covering = []
    for folder in sorted(need.folder.glob("*_*_*_*")):
        with suppress(ValueError):
            left, bottom, right, top = window = tuple(map(float, folder.name.split("_")))
            if left <= west and bottom <= south and east <= right and north <= top:
                covering.append((window, Record(folder, _STEM)))
    if covering:
        return max(covering, key=lambda each: len(each[1].final))
    window = (
        *(_SNAP * (math.ceil(edge / _SNAP) - 1) for edge in (west, south)),
        *(_SNAP * (math.floor(edge / _SNAP) + 1) for edge in (east, north)),
    )
    return window, Record(need.folder / "_".join(f"{edge:.2f}" for edge in window), _STEM)


def _places(url: str) -> list[list[Folder]]:
    """The tiled files of `cogs` give a window for fewer bytes than the strips of `tifs`."""
    ways = ways_down("products/CHIRPS/v3.0/monthly/global")
    # The product's root is the likeliest, and the host's the next.
    ways.sort(key=lambda way: not way.startswith(("monthly", "products")))
    places = [
        [Folder(below(root, "cogs"), _COG), Folder(below(root, "tifs"), _TIF)]
        for root in (below(url, way) for way in ways)
    ]
    return [places[0], [Folder(url, _COG), Folder(url, _TIF)], *places[1:]]


def _preliminary(final: Folder) -> Folder:
    """Its files have the same names as the final ones."""
    parts = urlsplit(final.url)
    path, usual = re.subn(r"monthly/global/\w+/?$", "prelim/monthly/global/tifs", parts.path)
    return Folder(parts._replace(path=path).geturl() if usual else below(final.url, "prelim"), _TIF)


def _early_map(url: str, copy: Path, window: _Window) -> xr.DataArray:
    try:
        return _map(url, copy, window)
    except Refused as refusal:
        # Object stores refuse what they do not have.
        raise NotThere(str(refusal)) from None


def _map(url: str, copy: Path, window: _Window) -> xr.DataArray:
    rasterio = require_rasterio("CHIRPS")
    try:
        with _opened(url, copy) as file:
            # A file that was cut short has lost its last cell.
            file.read(1, window=((file.height - 1, file.height), (file.width - 1, file.width)))
            return _cut(file, window, redacted(url))
    except rasterio.errors.RasterioError:
        raise Damaged(f"{redacted(url)} is not a whole GeoTIFF. Run again later.") from None


@contextmanager
def _opened(url: str, copy: Path) -> Iterator["DatasetReader"]:
    """On the server if it sends parts of files; or else as a copy, which is then discarded."""
    rasterio = require_rasterio("CHIRPS")
    try:
        remote = RemoteFile(url)
    except NoRanges:
        download(url, copy)
        try:
            with rasterio.open(copy, driver="GTiff") as file:
                yield file
        finally:
            discard(copy)
    else:
        with (
            remote.reporting(),
            rasterio.open(remote.name, driver="GTiff", opener=remote.opener) as file,
        ):
            yield file


def _cut(file: "DatasetReader", window: _Window, where: str) -> xr.DataArray:
    """The cells that touch the window."""
    (west, south, east, north), cell = window, file.transform
    if cell.is_identity:
        raise Damaged(f"{where} does not say where its cells lie. Run again later.")
    lat = cell.f + cell.e * (np.arange(file.height) + 0.5)
    lon = turned(cell.c + cell.a * (np.arange(file.width) + 0.5), (west + east) / 2)
    # The files' cell size is rounded, so a cell that only meets the edge must not count.
    rows = np.flatnonzero(np.abs(lat - (south + north) / 2) < (north - south - 0.9 * cell.e) / 2)
    columns = np.flatnonzero(np.abs(lon - (west + east) / 2) < (east - west + 0.9 * cell.a) / 2)
    values = np.empty((0, 0), np.float32)
    if len(rows) and len(columns):
        # Across the date line, the window is at both ends of the file.
        runs = np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1)[::-1]
        columns = np.concatenate(runs)
        spans = [((rows[0], rows[-1] + 1), (run[0], run[-1] + 1)) for run in runs]
        parts = [file.read(1, window=span, masked=True, out_dtype="float32") for span in spans]
        values = np.hstack([part.filled(np.nan) for part in parts])
        values = np.where(values == _SEA, np.nan, values * file.scales[0] + file.offsets[0])
    if np.isnan(values).all():
        raise HydrodaskError(
            f"{where} has no rain from {west:g} to {east:g} east and {south:g} to {north:g} north. "
            "CHIRPS covers land between 60 south and 60 north: check where the basins lie."
        )
    coords = {"lat": lat[rows].round(4), "lon": lon[columns].round(4)}
    return xr.DataArray(values.astype(np.float32), coords, ("lat", "lon"), "precip", _ATTRS)
