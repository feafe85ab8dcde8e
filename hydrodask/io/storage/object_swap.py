"""Replaces output on object storage, which cannot rename.

The new output is written whole to a folder beside its place, and then a note says so. Only then is
the old one touched, and every later step can be repeated from the note. So the whole output is at
its own address while there is no note, and in that folder while there is one.
"""

import errno
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import PurePosixPath
from typing import Any

from hydrodask.core.errors import HydrodaskError, RunError, listed, redacted
from hydrodask.io.storage.copying import Copy, copy_files
from hydrodask.io.storage.lease import LostClaim
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm

_NOTE = "swap.json"


def is_pending(incoming: Location) -> bool:
    """Return whether a swap from this folder was begun, and has not been finished."""
    return (incoming / _NOTE).exists()


@dataclass(frozen=True)
class ObjectSwap:
    """Moves what is in `incoming` up into the folder that holds it. The caller holds the lock."""

    incoming: Location
    """The staging folder, which holds the whole new output."""
    confirm: Confirm
    copy: Copy = copy_files

    def publish(self, to_remove: Iterable[str], index_pages: Mapping[str, tuple[str, str]]) -> None:
        """Write the note, and carry it out.

        `to_remove` are the files and folders that the new output displaces. An index page links
        to the output, so it has one text for during the swap and one for after it.
        """
        # A later release may have to finish this note, and so must still know its keys.
        # That is why the index pages keep the key "signposts".
        note = {"files": self.incoming.sizes(), "remove": list(to_remove), "signposts": index_pages}
        self.confirm()
        (self.incoming / _NOTE).write(json.dumps(note))
        self.finish()

    def finish(self) -> None:
        """Carry out the note, however much of that was done before."""
        note = json.loads((self.incoming / _NOTE).read())
        folder = self.incoming.parent
        self._require_whole(note["files"])
        self.confirm()
        try:
            for name, (during, _) in note["signposts"].items():
                (folder / name).write(during)
            self._replace(list(note["files"]), _paths_to_remove(note) - set(note["signposts"]))
            self.confirm()
            for name, (_, after) in note["signposts"].items():
                (folder / name).write(after)
            self._remove(self.incoming, [_NOTE])
        except LostClaim:
            raise
        except Exception as error:
            # Each storage library has its own exceptions, with no common base.
            reason = redacted(str(error) or type(error).__name__).rstrip(".")
            raise RunError(
                f"Publishing to {folder} was cut short: {reason}. The new output is whole in "
                f"{self.incoming}. Run again to put it in place."
            ) from None
        # The output is in place, so a leftover can wait for the next run.
        with suppress(OSError, LostClaim):
            self._remove(self.incoming, note["files"])

    def _require_whole(self, files: Mapping[str, int]) -> None:
        """Raise unless `incoming` still has each of these files, at its size."""
        found = self.incoming.sizes()
        lost = [name for name, size in files.items() if found.get(name) != size]
        if lost:
            raise HydrodaskError(
                f"An earlier run left its output in {self.incoming}, which has since lost "
                f"{listed(lost, 3)}. Delete that folder, and write that output again."
            )

    def _replace(self, files: list[str], to_remove: set[str]) -> None:
        """Remove all the old files, and only then copy the new, so that the two never mix."""
        folder = self.incoming.parent
        present = _list_files(folder, [*files, *to_remove])
        displaced = to_remove | set(files)
        old = [file for file in present if displaced & _path_and_folders(file)]
        # A lone file is replaced in one step.
        if len({*old, *files}) > 1:
            self._remove(folder, old)
        for batch in _batches_in_write_order(files):
            self.confirm()
            self.copy(self.incoming, folder, batch)

    def _remove(self, folder: Location, files: Iterable[str]) -> None:
        """Remove files in the reverse of the order in which they are written."""
        for batch in reversed(_batches_in_write_order(files)):
            self.confirm()
            folder.remove_objects([(folder / name).address for name in batch])
            # S3 answers a refused deletion of several objects with success.
            if (folder / batch[0]).exists():
                raise PermissionError(errno.EACCES, f"{folder / batch[0]} may not be deleted")


def _list_files(folder: Location, paths: list[str]) -> list[str]:
    """Return every file at or below the top-level names that these paths start with."""
    files = []
    for top_name in sorted({path.partition("/")[0] for path in paths}):
        for name in (folder / top_name).sizes():
            # A top-level file lists itself, under an empty name.
            files.append(f"{top_name}/{name}" if name else top_name)
    return files


def _paths_to_remove(note: Mapping[str, Any]) -> set[str]:
    if "remove" in note:
        return set(note["remove"])
    # An early release's note has no such list. Its stores must go whole, or old chunks would stay.
    paths = set()
    for file in note["files"]:
        paths |= _path_and_folders(file)
    stores = {path for path in paths if path.endswith(".zarr")}
    return stores | set(note["stale"])


def _path_and_folders(file: str) -> set[str]:
    return {file, *map(str, PurePosixPath(file).parents)}


def _batches_in_write_order(files: Iterable[str]) -> list[list[str]]:
    """Return batches to write in turn, so that each file comes after all that it vouches for."""
    ordered = sorted(files, key=_write_rank)
    return [list(batch) for _, batch in groupby(ordered, key=_write_rank)]


def _write_rank(file: str) -> tuple[int, int]:
    """Put chunks and plain files first; then Zarr's metadata, deepest first; and run.json last."""
    name = file.rpartition("/")[2]
    if name == "run.json":
        return 2, 0
    # Zarr reads an absent chunk as missing values, and a group as the arrays that it finds.
    if name in ("zarr.json", ".zarray", ".zgroup", ".zmetadata"):
        return 1, -file.count("/")
    return 0, 0
