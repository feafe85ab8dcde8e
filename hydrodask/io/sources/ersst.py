"""Fetches NOAA's Extended Reconstructed Sea Surface Temperature (ERSST), in version 5.

The server has a small NetCDF file for each month.
"""

import io
import threading
from functools import partial
from pathlib import Path

import xarray as xr
from scipy.io import netcdf_file

from hydrodask.core.errors import HydrodaskError, redacted
from hydrodask.core.periods import label, to_steps
from hydrodask.io.grids.ocean import read_sst
from hydrodask.io.sources.archive import ServerFolder, find_months, join_url, path_endings
from hydrodask.io.sources.monthly_cache import Damaged, MonthlyCache, MonthToFetch
from hydrodask.io.sources.protocol import CachedFiles, Need
from hydrodask.io.storage.download import discard, download
from hydrodask.io.storage.locations import Location

_PATH = "pub/data/cmb/ersst/v5/netcdf"
ADDRESS = f"https://www.ncei.noaa.gov/{_PATH}"
_STEM = "ersst.v5"
_FILE_NAMES = _STEM + ".{year}{month:02}.nc"
_FIRST_MONTH = int(to_steps("1950-01", "month"))
# NOAA writes the latest months again, as late reports from ships come in.
_REVISED_MONTHS = 3
# The NetCDF library is not safe in threads.
_NETCDF_LOCK = threading.Lock()


def update(need: Need) -> int:
    """Fetch the months that are not cached, and those that NOAA may have revised."""
    cache = MonthlyCache(need.folder, _STEM)
    url = need.url or ADDRESS
    candidates = [[ServerFolder(join_url(url, path), _FILE_NAMES)] for path in path_endings(_PATH)]
    folders = find_months(url, candidates, range(_FIRST_MONTH, need.last + 1), cache.is_final)
    last_final = max(folders) - _REVISED_MONTHS
    to_fetch = {}
    for month, folder in folders.items():
        if not cache.is_final.get(month):
            is_final = month <= last_final
            copy = need.folder / "recent" / folder.file_name(month)
            fetch = partial(_fetch_map, folder.file_url(month), copy, month, is_final=is_final)
            to_fetch[month] = MonthToFetch(fetch, is_final)
    return cache.add(to_fetch, need)


def cached_files(need: Need) -> CachedFiles:
    """Return the cached files. They need no caveat: a bulletin says where its ocean ends."""
    cache = MonthlyCache(need.folder, _STEM)
    months = cache.months(need.last)
    if not months:
        return CachedFiles()
    return CachedFiles(cache.files(need.last), label(months[-1], "month"))


def _fetch_map(url: str, copy: Path, month: int, *, is_final: bool) -> xr.DataArray:
    """Download one month to `copy`, and return its map.

    The copy of a month that may yet change is kept, to ask the server next time whether it has.
    """
    download(url, copy, conditional=True)
    try:
        field = _read_whole_map(copy, month)
    except HydrodaskError as error:
        discard(copy)
        raise Damaged(
            f"{redacted(url)} is not a whole map of that month's ocean. Run again later. ({error})"
        ) from None
    if is_final:
        discard(copy)
    return field


def _read_whole_map(copy: Path, month: int) -> xr.DataArray:
    """Read a download, and raise if it is cut short, empty or of another month."""
    place = Location.parse(copy)
    if place.head(3) == b"CDF":
        # The NetCDF library would read the lost end of a classic file as zeros. SciPy refuses it.
        with place.access():
            netcdf_file(io.BytesIO(place.read())).close()
    with _NETCDF_LOCK:
        sst = read_sst(copy).load()
    if to_steps(sst["time"].values, "month").tolist() != [month] or sst.isnull().all():
        raise HydrodaskError("It is empty, or has another date.")
    return sst[0]
