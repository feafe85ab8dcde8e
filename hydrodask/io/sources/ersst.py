"""NOAA's Extended Reconstructed Sea Surface Temperature, version 5: a small file for each month."""

import io
import threading
from functools import partial
from pathlib import Path

import xarray as xr
from scipy.io import netcdf_file

from hydrodask.core.errors import HydrodaskError, redacted
from hydrodask.core.periods import label, to_steps
from hydrodask.io.grids.ocean import read_sst
from hydrodask.io.sources.archive import Folder, below, offered, ways_down
from hydrodask.io.sources.protocol import Held, Need
from hydrodask.io.sources.record import Damaged, Record, Wanted
from hydrodask.io.storage.download import discard, download
from hydrodask.io.storage.locations import Location

_PATH = "pub/data/cmb/ersst/v5/netcdf"
ADDRESS = f"https://www.ncei.noaa.gov/{_PATH}"
_STEM = "ersst.v5"
_NAMES = _STEM + ".{year}{month:02}.nc"
_FIRST = int(to_steps("1950-01", "month"))
# NOAA writes the latest months again, as late reports from ships come in.
_REVISED_MONTHS = 3
_ONE_READER = threading.Lock()


def update(need: Need) -> int:
    record, url = Record(need.folder, _STEM), need.url or ADDRESS
    places = [[Folder(below(url, way), _NAMES)] for way in ways_down(_PATH)]
    folders = offered(url, places, range(_FIRST, need.last + 1), record.final)
    settled, wanted = max(folders) - _REVISED_MONTHS, {}
    for month, folder in folders.items():
        if not record.final.get(month):
            copy, final = need.folder / "recent" / folder.name(month), month <= settled
            wanted[month] = Wanted(partial(_map, folder.file(month), copy, month, final), final)
    return record.add(wanted, need)


def held(need: Need) -> Held:
    """The bulletin itself says to which month it has the ocean."""
    record = Record(need.folder, _STEM)
    months = record.months(need.last)
    return Held(record.files(need.last), label(months[-1], "month")) if months else Held()


def _map(url: str, copy: Path, month: int, final: bool) -> xr.DataArray:
    """The copy of a month that may yet change is kept, to ask the server whether it has."""
    download(url, copy, conditional=True)
    try:
        field = _checked(copy, month)
    except HydrodaskError as error:
        discard(copy)
        raise Damaged(
            f"{redacted(url)} is not a whole map of that month's ocean. Run again later. ({error})"
        ) from None
    if final:
        discard(copy)
    return field


def _checked(copy: Path, month: int) -> xr.DataArray:
    place = Location.of(copy)
    if place.head(3) == b"CDF":
        # The NetCDF library would read the lost end of a classic file as zeros. SciPy refuses it.
        with place.access():
            netcdf_file(io.BytesIO(place.read())).close()
    # The NetCDF library is not safe in threads.
    with _ONE_READER:
        sst = read_sst(copy).load()
    if to_steps(sst["time"].values, "month").tolist() != [month] or sst.isnull().all():
        raise HydrodaskError("It is empty, or has another date.")
    return sst[0]
