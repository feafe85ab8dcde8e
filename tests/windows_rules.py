"""Windows' rules for files, enforced on Linux and macOS. On Windows the system does it."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from hydrodask.io.storage import windows

DESCRIPTORS = Path("/proc/self/fd")


def enforce(monkeypatch, root):
    """Below `root`, no open file is removed, renamed or replaced, nor is a folder that holds one
    renamed. No path has over 259 characters or one of <>:"|?*, and NetCDF's has no accents."""
    monkeypatch.setattr(windows, "ON_WINDOWS", True)
    monkeypatch.setattr(windows, "_PAUSES", (0,))
    monkeypatch.setattr(windows, "_allows_long_paths", lambda: False)
    if sys.platform == "win32":
        return

    def check_name(path):
        text = os.fsdecode(path)
        if text.startswith(str(root)) and (len(text) > 259 or set(text) & set('<>:"|?*')):
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path", text)

    def check_closed(path, folder=None):
        # The system's own list, so that files opened by C libraries count too.
        target = identity(path, folder)
        if target is not None and target in map(identity, in_use(root)):
            raise PermissionError(errno.EACCES, "The file is in use", os.fsdecode(path))

    def removing(real):
        def remove(path, *, dir_fd=None):
            check_closed(path, dir_fd)
            real(path, dir_fd=dir_fd)

        return remove

    def renaming(real, replaces):
        def rename(source, target):
            for path in (source, target):
                check_name(path)
                check_closed(path)
            taken = Path(target).is_dir() if replaces else Path(target).exists()
            if taken and source != target:
                raise FileExistsError(errno.EEXIST, "The name is taken", os.fsdecode(target))
            real(source, target)

        return rename

    def making(real):
        def make(path, *arguments, **options):
            check_name(path)
            return real(path, *arguments, **options)

        return make

    def open_netcdf(cls, filename, *arguments, **options):
        if not str(filename).isascii():
            raise PermissionError(errno.EACCES, "Permission denied", filename)
        return real_netcdf(cls, filename, *arguments, **options)

    from xarray.backends import NetCDF4DataStore

    real_netcdf = NetCDF4DataStore.open.__func__
    monkeypatch.setattr(NetCDF4DataStore, "open", classmethod(open_netcdf))
    for name in ("remove", "unlink", "rmdir"):
        monkeypatch.setattr(os, name, removing(getattr(os, name)))
    monkeypatch.setattr(os, "rename", renaming(os.rename, replaces=False))
    monkeypatch.setattr(os, "replace", renaming(os.replace, replaces=True))
    monkeypatch.setattr(os, "mkdir", making(os.mkdir))


def open_files(root):
    files = [Path(name) for name in open_names() if name.startswith(f"{root}{os.sep}")]
    return [file for file in files if file.is_file()]


def open_names():
    """The files that this process has open. On Linux, reading the links is much the quicker way."""
    if not DESCRIPTORS.is_dir():
        return [file.path for file in psutil.Process().open_files()]
    names = []
    for descriptor in os.listdir(DESCRIPTORS):  # noqa: PTH208
        with suppress(FileNotFoundError):  # It has been closed meanwhile.
            names.append(os.readlink(f"{DESCRIPTORS}/{descriptor}"))  # noqa: PTH115
    return names


def in_use(root):
    """The open files below `root`, and the folders that hold them."""
    paths = set()
    for file in open_files(root):
        paths.add(file)
        paths.update(file.parents[: len(file.parts) - len(root.parts)])
    return paths


def identity(path, folder=None):
    """What tells a file from all others, whatever its name. None if it does not exist."""
    try:
        status = os.stat(path, dir_fd=folder)
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
