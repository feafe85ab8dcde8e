"""Fetches CHIRPS, the Climate Hazards Center's monthly rain, in version 3.

The server has a GeoTIFF of the globe for each month. Only the region around the basins is read and
cached. The latest months come from preliminary files, until the final ones are out.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, redacted
from hydrodask.core.geometry import west_and_east, wrap_longitudes
from hydrodask.core.periods import label, to_steps
from hydrodask.core.windows import Window
from hydrodask.io.grids.geotiff import cell_centres, require_rasterio
from hydrodask.io.sources.archive import ServerFolder, find_months, join_url, path_endings
from hydrodask.io.sources.monthly_cache import Damaged, MonthlyCache, MonthToFetch
from hydrodask.io.sources.protocol import CachedFiles, Need
from hydrodask.io.storage.download import discard, download
from hydrodask.io.storage.remote_file import RemoteFile
from hydrodask.io.storage.transfer_faults import NoRanges, NotThere, Refused

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

ADDRESS = "https://data.chc.ucsb.edu/products/CHIRPS/v3.0"
_STEM = "chirps-v3.0"
_COG_NAMES = _STEM + ".{year}.{month:02}.cog"
_TIF_NAMES = _STEM + ".{year}.{month:02}.tif"
_FIRST_MONTH = int(to_steps("1981-01", "month"))
_PRELIMINARY_MONTHS = 3
# A region runs on to the next multiple of these degrees, so that a redrawn outline still fits.
_SNAP_DEGREES = 0.25
# The reader keeps a ring of cells around the basins, so every cache must hold that ring too.
_MARGIN_DEGREES = 0.1
_SEA_CODE = -9999
_ATTRS = {"units": "mm", "period": "month", "product": "CHIRPS", "product_version": "3.0"}


class _Region(NamedTuple):
    """The part of the globe that one cache holds, in degrees."""

    west: float
    south: float
    east: float
    north: float

    def covers(self, other: "_Region") -> bool:
        return (
            self.west <= other.west
            and self.south <= other.south
            and other.east <= self.east
            and other.north <= self.north
        )


def update(need: Need) -> int:
    """Fetch the final months that are not cached, and preliminary ones after them."""
    require_rasterio("CHIRPS")
    region, cache = _choose_cache(need)
    months = range(_FIRST_MONTH, need.last + 1)
    if months and cache.is_whole and all(cache.is_final.get(month) for month in months):
        return 0
    url = need.url or ADDRESS
    folders = find_months(url, _candidate_folders(url), months, cache.is_final)
    scratch = need.folder / "incoming"

    to_fetch = {}
    for month, folder in folders.items():
        if not cache.is_final.get(month):
            copy = scratch / folder.file_name(month)
            fetch = partial(_fetch_map, folder.file_url(month), copy, region)
            to_fetch[month] = MonthToFetch(fetch, is_final=True)

    newest_final = max(folders)
    folder = _preliminary_folder(folders[newest_final])
    for month in range(newest_final + 1, months.stop)[:_PRELIMINARY_MONTHS]:
        if month not in cache.is_final:
            copy = scratch / f"prelim-{folder.file_name(month)}"
            fetch = partial(_fetch_preliminary_map, folder.file_url(month), copy, region)
            to_fetch[month] = MonthToFetch(fetch, is_final=False)
    return cache.add(to_fetch, need)


def cached_files(need: Need) -> CachedFiles:
    """Return the cached files, with caveats on months that are preliminary, late or absent."""
    _, cache = _choose_cache(need)
    months = cache.months(need.last)
    if not months:
        return CachedFiles()
    preliminary = [month for month in months if not cache.is_final[month]]
    caveats = _caveats(months, preliminary, need.last)
    return CachedFiles(cache.files(need.last), label(months[-1], "month"), tuple(caveats))


def _caveats(months: list[int], preliminary: list[int], last_wanted: int) -> Iterator[Caveat]:
    def labels(steps: list[int]) -> str:
        return listed(label(step, "month") for step in steps)

    def window(step: int) -> Window:
        return Window.single(step, "month")

    if preliminary:
        yield Caveat(
            "source_preliminary",
            {"source": "CHIRPS", "names": [window(month) for month in preliminary]},
            f"The rain of {labels(preliminary)} is CHIRPS's preliminary estimate, from fewer "
            "gauges. The final one may differ.",
        )
    last = months[-1]
    lag = last_wanted - last
    if lag:
        yield Caveat(
            "source_behind",
            {"source": "CHIRPS", "count": lag, "last": window(last), "wanted": window(last_wanted)},
            f"CHIRPS is {lag} {'month' if lag == 1 else 'months'} behind: the rain ends in "
            f"{label(last, 'month')}, not in {label(last_wanted, 'month')}.",
        )
    gaps = sorted(set(range(months[0], last)) - set(months))
    if gaps:
        yield Caveat(
            "source_gaps",
            {"source": "CHIRPS", "names": [window(month) for month in gaps]},
            f"CHIRPS lacks {labels(gaps)}.",
        )


def _choose_cache(need: Need) -> tuple[_Region, MonthlyCache]:
    """Return the fullest cache that covers the job's box, or else a new one, and its region.

    Each cache is in a folder that is named for its region, such as 105.00_-9.00_115.00_-5.50.
    """
    if need.box is None:
        raise HydrodaskError("CHIRPS is fetched for a region. Add [basins], or a 'box' to [data].")
    west, east = west_and_east(need.box)
    south, north = need.box[1], need.box[3]
    needed = _Region(
        west=west - _MARGIN_DEGREES,
        south=south - _MARGIN_DEGREES,
        east=east + _MARGIN_DEGREES,
        north=north + _MARGIN_DEGREES,
    )
    covering = []
    for folder in sorted(need.folder.glob("*_*_*_*")):
        region = _parse_region(folder.name)
        if region and region.covers(needed):
            covering.append((region, MonthlyCache(folder, _STEM)))
    if covering:
        return max(covering, key=lambda pair: len(pair[1].is_final))

    region = _Region(
        west=_snap_down(needed.west),
        south=_snap_down(needed.south),
        east=_snap_up(needed.east),
        north=_snap_up(needed.north),
    )
    folder_name = "_".join(f"{edge:.2f}" for edge in region)
    return region, MonthlyCache(need.folder / folder_name, _STEM)


def _parse_region(folder_name: str) -> _Region | None:
    try:
        west, south, east, north = map(float, folder_name.split("_"))
    except ValueError:
        return None
    return _Region(west, south, east, north)


def _snap_down(degrees: float) -> float:
    """Return the nearest multiple of `_SNAP_DEGREES` that is strictly lower."""
    return _SNAP_DEGREES * (math.ceil(degrees / _SNAP_DEGREES) - 1)


def _snap_up(degrees: float) -> float:
    """Return the nearest multiple of `_SNAP_DEGREES` that is strictly higher."""
    return _SNAP_DEGREES * (math.floor(degrees / _SNAP_DEGREES) + 1)


def _candidate_folders(url: str) -> list[list[ServerFolder]]:
    """Return where the monthly files may lie below an address, the likeliest first."""
    paths = path_endings("products/CHIRPS/v3.0/monthly/global")
    # The address is likeliest to be the product's root, and next the host's.
    paths.sort(key=lambda path: not path.startswith(("monthly", "products")))
    candidates = []
    for path in paths:
        root = join_url(url, path)
        # The tiled files of `cogs` give a region for fewer bytes than the strips of `tifs`.
        cogs = ServerFolder(join_url(root, "cogs"), _COG_NAMES)
        tifs = ServerFolder(join_url(root, "tifs"), _TIF_NAMES)
        candidates.append([cogs, tifs])
    # The second guess is that the address is the files' own folder.
    candidates.insert(1, [ServerFolder(url, _COG_NAMES), ServerFolder(url, _TIF_NAMES)])
    return candidates


def _preliminary_folder(final: ServerFolder) -> ServerFolder:
    """Return the folder of the preliminary files, which have the same names as the final ones."""
    parts = urlsplit(final.url)
    path, replacements = re.subn(r"monthly/global/\w+/?$", "prelim/monthly/global/tifs", parts.path)
    if replacements:
        return ServerFolder(parts._replace(path=path).geturl(), _TIF_NAMES)
    return ServerFolder(join_url(final.url, "prelim"), _TIF_NAMES)


def _fetch_preliminary_map(url: str, copy: Path, region: _Region) -> xr.DataArray:
    try:
        return _fetch_map(url, copy, region)
    except Refused as refusal:
        # Object stores refuse what they do not have.
        raise NotThere(str(refusal)) from None


def _fetch_map(url: str, copy: Path, region: _Region) -> xr.DataArray:
    """Return one month's rain in the region, on (lat, lon)."""
    rasterio = require_rasterio("CHIRPS")
    try:
        with _open_on_server(url, copy) as file:
            # A file that was cut short has lost its last cell.
            last_cell = ((file.height - 1, file.height), (file.width - 1, file.width))
            file.read(1, window=last_cell)
            return _read_region(file, region, redacted(url))
    except rasterio.errors.RasterioError:
        raise Damaged(f"{redacted(url)} is not a whole GeoTIFF. Run again later.") from None


@contextmanager
def _open_on_server(url: str, copy: Path) -> Iterator["DatasetReader"]:
    """Open a GeoTIFF where it is. If the server sends only whole files, use `copy` for a while."""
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


def _read_region(file: "DatasetReader", region: _Region, where: str) -> xr.DataArray:
    """Read the cells that touch the region."""
    if file.transform.is_identity:
        raise Damaged(f"{where} does not say where its cells lie. Run again later.")
    west, south, east, north = region
    lat, lon = cell_centres(file)
    lon = wrap_longitudes(lon, (west + east) / 2)
    # The transform's cell height is negative, since rows run from north to south.
    rows = _cells_touching(lat, south, north, cell_size=-file.transform.e)
    columns = _cells_touching(lon, west, east, cell_size=file.transform.a)

    values = np.empty((0, 0), np.float32)
    if len(rows) and len(columns):
        # Across the date line, the region is at both ends of the file, and the far end comes first.
        breaks = np.flatnonzero(np.diff(columns) > 1) + 1
        column_runs = np.split(columns, breaks)[::-1]
        columns = np.concatenate(column_runs)
        raw = np.hstack([_read_window(file, rows, run) for run in column_runs])
        values = np.where(raw == _SEA_CODE, np.nan, raw * file.scales[0] + file.offsets[0])
    if np.isnan(values).all():
        raise HydrodaskError(
            f"{where} has no rain from {west:g} to {east:g} east and {south:g} to {north:g} north. "
            "CHIRPS covers land between 60 south and 60 north: check where the basins lie."
        )
    coords = {"lat": lat[rows].round(4), "lon": lon[columns].round(4)}
    return xr.DataArray(
        values.astype(np.float32), coords, dims=("lat", "lon"), name="precip", attrs=_ATTRS
    )


def _cells_touching(centres: Array, low: float, high: float, cell_size: float) -> Array:
    """Return the indices of the cells that reach into a range of degrees."""
    # The files' cell size is rounded, so a cell that only meets the edge must not count.
    reach = (high - low + 0.9 * cell_size) / 2
    return np.flatnonzero(np.abs(centres - (low + high) / 2) < reach)


def _read_window(file: "DatasetReader", rows: Array, columns: Array) -> Array:
    window = ((rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1))
    masked = file.read(1, window=window, masked=True, out_dtype="float32")
    return np.asarray(masked.filled(np.nan))
