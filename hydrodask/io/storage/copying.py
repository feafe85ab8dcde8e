"""Copies within one disk or one object storage. On a disk they share their bytes if it allows."""

import os
import shutil
from pathlib import Path

from hydrodask.io.storage.locations import Location


def copy_store(source: Location, target: Location, names: list[str] | None = None) -> None:
    """The files named, or else all but those that a frozen or killed worker left half written."""
    if names is None:
        names = [name for name in source.sizes() if not name.endswith(".partial")]
    if target.is_local:
        old, new = source.path, target.path
        for folder in {name.rpartition("/")[0] for name in names}:
            (new / folder).mkdir(parents=True, exist_ok=True)
        for name in names:
            _share(old / name, new / name)
    elif names:
        source.fs.copy([(source / n).address for n in names], [(target / n).address for n in names])


def copy_whole(source: Location, target: Location) -> None:
    """A file, a link, or a folder with all that is in it. A link leads where it led before."""
    if not target.is_local:
        if source.is_folder():
            copy_store(source, target, [name for name in source.sizes() if name])
        else:
            source.fs.cp_file(source.address, target.address)
        return
    target.path.parent.mkdir(parents=True, exist_ok=True)
    if source.is_link:
        leads_to = Path(os.path.realpath(source.path))
        target.path.symlink_to(leads_to, leads_to.is_dir())
    elif source.is_folder():
        target.path.mkdir()
        for child in source.path.iterdir():
            copy_whole(source / child.name, target / child.name)
    else:
        _share(source.path, target.path)


def _share(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
