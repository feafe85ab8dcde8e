"""Copies files within one disk or one object storage. On a disk, it makes hard links if it can."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from hydrodask.io.storage.locations import Location

Copy = Callable[[Location, Location, list[str]], None]
"""Does what `copy_files` does, perhaps with the help of other processes."""


def copy_files(source: Location, target: Location, names: list[str]) -> None:
    """Copy the named files below `source` to `target`."""
    if target.is_local:
        source_path = source.path
        target_path = target.path
        for folder in {name.rpartition("/")[0] for name in names}:
            (target_path / folder).mkdir(parents=True, exist_ok=True)
        for name in names:
            _link_or_copy(source_path / name, target_path / name)
    elif names:
        sources = [(source / name).address for name in names]
        targets = [(target / name).address for name in names]
        source.fs.copy(sources, targets)


def copy_store(source: Location, target: Location, copy: Copy = copy_files) -> None:
    """Copy a store, without the files that a frozen or killed worker left half written."""
    copy(source, target, [name for name in source.sizes() if not name.endswith(".partial")])


def copy_whole(source: Location, target: Location) -> None:
    """Copy a file, a link, or a folder with all that is in it. A link leads where it led before."""
    if not target.is_local:
        if source.is_folder():
            copy_files(source, target, [name for name in source.sizes() if name])
        else:
            source.fs.cp_file(source.address, target.address)
        return
    target.path.parent.mkdir(parents=True, exist_ok=True)
    if source.is_link:
        leads_to = Path(os.path.realpath(source.path))
        target.path.symlink_to(leads_to, target_is_directory=leads_to.is_dir())
    elif source.is_folder():
        target.path.mkdir()
        for child in source.path.iterdir():
            copy_whole(source / child.name, target / child.name)
    else:
        _link_or_copy(source.path, target.path)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
