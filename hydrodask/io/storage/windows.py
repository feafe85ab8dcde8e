"""Works around what only Windows refuses: moving open files, long paths, and some names."""

import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from xarray.backends.file_manager import FILE_CACHE

from hydrodask.core.errors import HydrodaskError, RunError, listed
from hydrodask.io.storage.locations import LONGEST_PATH, Location

ON_WINDOWS = sys.platform == "win32"
# The most that a step, a store, a variable and Zarr's name for an unfinished chunk add to a path.
WORK_PATH_ROOM = 120
# A virus scanner or the search index holds a fresh file for a moment.
_PAUSES = (0.1, 0.4, 1.5)


def move(source: Path, target: Path) -> None:
    """Rename a file over another, or a folder to a free name."""
    rename = source.rename if source.is_dir() else source.replace
    pauses = _PAUSES if ON_WINDOWS else ()
    for pause in pauses:
        try:
            rename(target)
            return
        except PermissionError:
            time.sleep(pause)
    try:
        rename(target)
    except PermissionError:
        require_closed([Location(str(source)), Location(str(target))])
        if ON_WINDOWS and source.is_dir():
            raise RunError(
                f"The folder {Location(str(source))} is in use or protected. Close any window or "
                "terminal that is in it, and run again to resume. Earlier output is untouched."
            ) from None
        raise


def require_closed(places: Iterable[Location]) -> None:
    """On Windows, raise if a program holds one of these files, or any in these folders."""
    if not ON_WINDOWS:
        return
    paths = []
    for place in places:
        if place.is_local:
            paths += [place.path, *place.path.rglob("*")]
    files = [path for path in paths if path.is_file()]
    held = [Location(str(file)) for file in files if _is_held(file)]
    if held:
        # A RunError is not the input's fault, so the finished blocks are kept.
        raise RunError(
            f"{listed(held, 3)} cannot be replaced while open in another program, such as Excel. "
            "Close it, and run again to resume. Earlier output is untouched."
        )


def _is_held(file: Path) -> bool:
    """Return whether a program holds a file.

    Renaming a file to its own name changes nothing, and needs what replacing it needs.
    """
    try:
        file.rename(file)
    except PermissionError:
        return True
    return False


def close_leftovers() -> None:
    """On Windows, close the files that xarray keeps open. It reopens them at need.

    An earlier job's open inputs could not be replaced by newer ones.
    """
    if ON_WINDOWS:
        size = FILE_CACHE.maxsize
        FILE_CACHE.maxsize = 0  # Shrinking the cache closes the files in it.
        FILE_CACHE.maxsize = size


def require_short_path(work: Location, output: Location) -> None:
    """On Windows, raise if the work folder's path leaves no room for the files in it.

    Past its limit, Windows says only that a file was not found, and late in the run.
    """
    excess = len(work.address) + WORK_PATH_ROOM - LONGEST_PATH
    if ON_WINDOWS and work.is_local and excess > 0 and not _allows_long_paths():
        raise HydrodaskError(
            f"The path of the output {output.address} is too long: Windows allows {LONGEST_PATH} "
            f"characters, and the work files need room. Choose one at least {excess} shorter, "
            r"such as C:\drought, or switch on long paths in Windows (LongPathsEnabled)."
        )


def _allows_long_paths() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        try:
            Path(scratch, "x" * 130, "x" * 130).mkdir(parents=True)
        except OSError:
            return False
    return True


def netcdf_engine(path: Path, signature: bytes = b"") -> Literal["netcdf4", "h5netcdf", "scipy"]:
    """Return the xarray engine for a local NetCDF file, whose first bytes are `signature`.

    On Windows, the netCDF library fails on a path with accents.
    """
    if not ON_WINDOWS or str(path.absolute()).isascii():
        return "netcdf4"
    return "scipy" if signature.startswith(b"CDF") else "h5netcdf"


def csv_mark(text: str) -> str:
    """Return the byte-order mark that should lead this CSV text, or an empty string.

    Excel takes a CSV for UTF-8 only if that mark leads it. Some programs take the mark for part of
    the first heading, so only a file that Excel would garble gets one, and only on Windows.
    """
    return "\ufeff" if ON_WINDOWS and not text.isascii() else ""
